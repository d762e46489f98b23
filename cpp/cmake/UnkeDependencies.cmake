# Defines the imported target TARGET for some Trilinos packages, if all of them are there.
#
# It loads each package's own file. TrilinosConfig.cmake would define Trilinos::all_libs and its kin
# for these packages, and leave the application's own search with those.
function(unke_find_trilinos target)
  if(TARGET ${target})
    return()
  endif()
  set(CMAKE_CXX_EXTENSIONS OFF) # or Kokkos warns that it has to
  find_package(MPI QUIET COMPONENTS CXX)
  foreach(package IN LISTS ARGN)
    find_package(${package} CONFIG QUIET
      HINTS "${Trilinos_DIR}/../${package}" "${UNKE_TRILINOS_HINT}/../${package}" ${Trilinos_ROOT} $ENV{Trilinos_ROOT})
    if(NOT ${package}_FOUND OR NOT MPI_CXX_FOUND)
      return()
    endif()
    if(TARGET ${package}::all_libs)
      list(APPEND unke_libraries ${package}::all_libs)
    else()
      list(APPEND unke_libraries ${${package}_LIBRARIES})
      foreach(folder IN LISTS ${package}_INCLUDE_DIRS ${package}_TPL_INCLUDE_DIRS)
        get_filename_component(folder "${folder}" ABSOLUTE)
        list(APPEND unke_folders "${folder}")
      endforeach()
    endif()
  endforeach()
  add_library(${target} INTERFACE IMPORTED)
  target_include_directories(${target} INTERFACE ${unke_folders})
  target_link_libraries(${target} INTERFACE ${unke_libraries} MPI::MPI_CXX)
endfunction()

# Defines unke::mpi, which is MPI for whichever languages the project has.
function(unke_find_mpi)
  if(NOT TARGET unke::mpi)
    add_library(unke::mpi INTERFACE IMPORTED)
  endif()
  find_package(MPI QUIET)
  foreach(language C CXX Fortran)
    if(MPI_${language}_FOUND)
      target_link_libraries(unke::mpi INTERFACE MPI::MPI_${language})
    endif()
  endforeach()
endfunction()

# Defines unke::dealii if the project can find deal.II. The adapter is all in headers, so it is
# for that deal.II, whether or not there was one when unke was built.
function(unke_find_dealii)
  if(TARGET unke::dealii OR NOT CMAKE_CXX_COMPILER_LOADED)
    return()
  endif()
  find_package(deal.II 9.4 QUIET HINTS ${DEAL_II_DIR} $ENV{DEAL_II_DIR})
  if(NOT deal.II_FOUND OR NOT DEAL_II_WITH_MPI)
    return()
  endif()
  add_library(unke::dealii INTERFACE IMPORTED ${ARGN})
  target_compile_features(unke::dealii INTERFACE cxx_std_17)
  target_link_libraries(unke::dealii INTERFACE unke::unke)
  if(TARGET dealii::dealii)
    target_link_libraries(unke::dealii INTERFACE dealii::dealii)
    return()
  endif()
  # As deal_ii_setup_target chooses, so that a program may call that too.
  set(debug "$<CONFIG:Debug>")
  if(NOT "RELEASE" IN_LIST DEAL_II_BUILD_TYPES OR NOT "DEBUG" IN_LIST DEAL_II_BUILD_TYPES)
    set(debug "$<STREQUAL:${DEAL_II_BUILD_TYPES},DEBUG>")
  endif()
  target_include_directories(unke::dealii INTERFACE ${DEAL_II_INCLUDE_DIRS})
  target_compile_definitions(unke::dealii INTERFACE
    ${DEAL_II_USER_DEFINITIONS} "$<${debug}:${DEAL_II_USER_DEFINITIONS_DEBUG}>")
  target_link_libraries(unke::dealii INTERFACE
    "$<${debug}:${DEAL_II_LIBRARIES_DEBUG}>" "$<$<NOT:${debug}>:${DEAL_II_LIBRARIES_RELEASE}>")
endfunction()
