<ParameterList>
  <Parameter name="Recycling" type="bool" value="true"/>
  <Parameter name="Reuse" type="string" value="Coarse Matrix"/>
</ParameterList>
