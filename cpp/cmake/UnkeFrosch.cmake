# Defines unke::frosch: headers under FROSch's file names, each of which includes one of unke's.

set(frosch_names "${CMAKE_CURRENT_BINARY_DIR}/frosch")

function(forward_to header)
  foreach(name IN LISTS ARGN)
    set(files ${name})
    if(NOT name MATCHES "\\.")
      set(files ${name}_decl.hpp ${name}_def.hpp)
    endif()
    foreach(file IN LISTS files)
      file(CONFIGURE OUTPUT "${frosch_names}/${file}" CONTENT "#include <unke/frosch/${header}>\n")
    endforeach()
  endforeach()
endfunction()

forward_to(types.hpp FROSch_Output.h FROSch_Timers.h FROSch_Types.h)
forward_to(tools.hpp FROSch_Tools)
forward_to(preconditioners.hpp FROSch_SchwarzPreconditioners_fwd.hpp FROSch_SchwarzPreconditioner
  FROSch_AlgebraicOverlappingPreconditioner FROSch_GDSWPreconditioner FROSch_OneLevelPreconditioner
  FROSch_RGDSWPreconditioner FROSch_TwoLevelBlockPreconditioner FROSch_TwoLevelPreconditioner)
forward_to(geometric.hpp FROSch_GeometricOneLevelPreconditioner FROSch_GeometricTwoLevelPreconditioner)
forward_to(tpetra.hpp FROSch_TpetraPreconditioner)
forward_to(thyra.hpp Stratimikos_FROSch Thyra_FROSchFactory Thyra_FROSchLinearOp)
forward_to(config.hpp ShyLU_DDFROSch_config.h)

add_library(unke_frosch INTERFACE)
add_library(unke::frosch ALIAS unke_frosch)
set_target_properties(unke_frosch PROPERTIES EXPORT_NAME frosch)
target_link_libraries(unke_frosch INTERFACE unke_trilinos)
# An imported target's folders would be system folders, in no sure order. With -I this one comes before
# Trilinos's, which unke::trilinos_packages makes a system folder.
target_compile_options(unke_frosch INTERFACE "$<BUILD_INTERFACE:-I${frosch_names}>"
  "$<INSTALL_INTERFACE:-I$<INSTALL_PREFIX>/${CMAKE_INSTALL_INCLUDEDIR}/unke/frosch/names>")
install(DIRECTORY "${frosch_names}/" DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}/unke/frosch/names")
install(TARGETS unke_frosch EXPORT unkeTrilinosTargets)
