# The PC for PETSc. It uses PETSc's private headers, and so fits the one build that it is compiled for.

# Defines the library NAME, which is libunke_petsc.so in FOLDER, for the imported target PETSC.
function(unke_add_petsc_adapter name petsc folder)
  set(sources options.c pc.c rows.c unknowns.c)
  list(TRANSFORM sources PREPEND "${PROJECT_SOURCE_DIR}/cpp/petsc/")
  add_library(${name} SHARED ${sources})
  # PETSc finds the function that registers it by the name of the file, which therefore has no version.
  set_target_properties(${name} PROPERTIES OUTPUT_NAME unke_petsc LIBRARY_OUTPUT_DIRECTORY "${folder}"
    INSTALL_RPATH "$ORIGIN" INSTALL_RPATH_USE_LINK_PATH ON C_STANDARD 11)
  target_link_libraries(${name} PUBLIC unke ${petsc})
  target_link_options(${name} PRIVATE ${UNKE_AS_NEEDED} ${UNKE_NO_UNDEFINED})
endfunction()

unke_find_petsc(unke::petsc_library)
set(petsc_found OFF)
if(TARGET unke::petsc_library)
  set(petsc_found ON)
endif()
option(UNKE_WITH_PETSC "Build the PC for PETSc" ${petsc_found})
message(STATUS "unke: PETSc adapter ${UNKE_WITH_PETSC}")
if(NOT UNKE_WITH_PETSC)
  return()
elseif(NOT petsc_found)
  message(FATAL_ERROR "The PC needs PETSc 3.18 or later, and pkg-config; set PETSC_DIR and PETSC_ARCH.")
endif()

unke_add_petsc_adapter(unke_petsc unke::petsc_library "${CMAKE_CURRENT_BINARY_DIR}")
add_library(unke::petsc ALIAS unke_petsc)
set_target_properties(unke_petsc PROPERTIES EXPORT_NAME petsc)
install(TARGETS unke_petsc EXPORT unkePetscTargets)
install(EXPORT unkePetscTargets NAMESPACE unke:: DESTINATION "${package_folder}")
