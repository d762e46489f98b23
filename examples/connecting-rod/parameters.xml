<ParameterList name="Solver">
  <Parameter name="Linear Solver Type" type="string" value="Belos"/>
  <ParameterList name="Linear Solver Types">
    <ParameterList name="Belos">
      <Parameter name="Solver Type" type="string" value="Pseudo Block CG"/>
      <ParameterList name="Solver Types">
        <ParameterList name="Pseudo Block CG">
          <Parameter name="Convergence Tolerance" type="double" value="1e-8"/>
        </ParameterList>
      </ParameterList>
    </ParameterList>
  </ParameterList>

  <Parameter name="Preconditioner Type" type="string" value="Unke"/>
  <ParameterList name="Preconditioner Types">
    <ParameterList name="Unke">
      <Parameter name="Verbose" type="bool" value="true"/>
    </ParameterList>
  </ParameterList>
</ParameterList>
