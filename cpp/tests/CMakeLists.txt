# The tests of the C, C++ and Fortran interfaces, and the driver that compares with FROSch.

set(root "${PROJECT_SOURCE_DIR}")
set(mpirun "${UNKE_MPIRUN}")

# Their time is all in the library, and templates are slow to optimize.
function(add_test_program name)
  cmake_parse_arguments(PARSE_ARGV 1 "" "" "" "SOURCES;LIBRARIES")
  add_executable(${name} ${_SOURCES})
  target_link_libraries(${name} PRIVATE ${_LIBRARIES})
  target_compile_options(${name} PRIVATE -O0)
  foreach(ranks 1 3)
    add_test(NAME ${name}_on_${ranks} COMMAND "${mpirun}" -np ${ranks} $<TARGET_FILE:${name}>)
  endforeach()
endfunction()

add_test_program(c_tests LIBRARIES unke::unke ${CMAKE_DL_LIBS}
  SOURCES c/allocations.cpp c/bad_input.cpp c/coupling.cpp c/life_cycle.cpp c/main.cpp c/mathematics.cpp
    c/multigrid.cpp c/optimized.cpp c/solves.cpp)
# Only malloc can be watched, so one more run, and the one on three ranks, have all blocks come from it.
add_test(NAME c_tests_with_malloc COMMAND "${mpirun}" -np 1 $<TARGET_FILE:c_tests>)
set_tests_properties(c_tests_with_malloc c_tests_on_3 PROPERTIES ENVIRONMENT UNKE_ALLOCATOR=system)

find_package(OpenMP REQUIRED COMPONENTS CXX)
add_executable(guest c/guest.cpp)
target_link_libraries(guest PRIVATE unke::unke OpenMP::OpenMP_CXX)
function(add_guest_tests ranks)
  foreach(case IN LISTS ARGN)
    add_test(NAME guest_${case}_on_${ranks} COMMAND "${mpirun}" -np ${ranks} $<TARGET_FILE:guest> ${case})
  endforeach()
endfunction()
add_guest_tests(1 signals memory subdomain_memory single_thread_level bound_host one_thread host_threads traps
  environment penalty reports)
add_guest_tests(3 memory subdomain_memory lone_option failing_sends unreachable_ranks traps penalty reports)
set_tests_properties(guest_bound_host_on_1 PROPERTIES ENVIRONMENT "OMP_PROC_BIND=true;OMP_PLACES=threads")
set_tests_properties(guest_unreachable_ranks_on_3 PROPERTIES
  PASS_REGULAR_EXPRESSION "unke_set_option and others unke_set_rows[^\n]*aborting")

add_test_program(fortran_test LIBRARIES unke::unke SOURCES ../include/unke/unke.f90 c/fortran.f90)
add_test(NAME c_poisson_under_valgrind COMMAND "${root}/cpp/tests/c/memcheck" $<TARGET_FILE:c-poisson> 90)
add_test(NAME installed_package
  COMMAND "${root}/cpp/tests/package/check" "${PROJECT_BINARY_DIR}" "${CMAKE_CURRENT_BINARY_DIR}/package")

if(TARGET unke::petsc)
  add_subdirectory(petsc)
endif()

if(TARGET unke::dealii)
  add_test_program(dealii_tests LIBRARIES unke::dealii
    SOURCES dealii/families.cpp dealii/main.cpp dealii/matrix_free.cpp dealii/meshes.cpp
      dealii/spaces.cpp)
  add_library(dealii_unsupported OBJECT EXCLUDE_FROM_ALL dealii/unsupported.cpp)
  target_link_libraries(dealii_unsupported PRIVATE unke::dealii)
  add_test(NAME dealii_tests_of_unsupported_types
    COMMAND "${CMAKE_COMMAND}" --build "${PROJECT_BINARY_DIR}" --target dealii_unsupported)
  set_tests_properties(dealii_tests_of_unsupported_types PROPERTIES PASS_REGULAR_EXPRESSION
    "assertion failed[^\n]*unke needs an assembled matrix.*assertion failed[^\n]*unke takes a Vector")
endif()

if(NOT UNKE_WITH_TRILINOS)
  return()
endif()
unke_find_trilinos(with_galeri Galeri Stratimikos Xpetra)
unke_find_trilinos(with_frosch Galeri Stratimikos Xpetra ShyLU_DDFROSch)

add_library(models STATIC "${root}/examples/models/trilinos.cpp")
target_link_libraries(models PUBLIC with_galeri)

add_executable(driver_unke "${root}/benches/frosch/driver.cpp")
target_link_libraries(driver_unke PRIVATE unke::frosch models)
target_compile_options(driver_unke PRIVATE -O0)

if(TARGET with_frosch)
  # Minutes to compile, so only when asked for.
  add_executable(driver_frosch EXCLUDE_FROM_ALL "${root}/benches/frosch/driver.cpp")
  find_path(SCOTCH_INCLUDE_DIR ptscotch.h PATH_SUFFIXES scotch)
  target_include_directories(driver_frosch SYSTEM PRIVATE "$<$<BOOL:${SCOTCH_INCLUDE_DIR}>:${SCOTCH_INCLUDE_DIR}>")
  # Debian installs the headers of Amesos2's interface to MUMPS, but leaves it switched off.
  target_compile_definitions(driver_frosch PRIVATE HAVE_AMESOS2_MUMPS)
  target_compile_options(driver_frosch PRIVATE -O2 -w)
  target_link_libraries(driver_frosch PRIVATE with_frosch models dmumps mumps_common)
endif()

if(TARGET with_frosch)
  add_subdirectory("${root}/benches/race" race)

  add_library(on_real_frosch SHARED beside_frosch/library.cpp)
  target_include_directories(on_real_frosch SYSTEM PRIVATE "$<$<BOOL:${SCOTCH_INCLUDE_DIR}>:${SCOTCH_INCLUDE_DIR}>")
  target_compile_options(on_real_frosch PRIVATE -O0 -w)
  target_link_libraries(on_real_frosch PRIVATE with_frosch)
  add_test_program(beside_frosch LIBRARIES unke::frosch on_real_frosch SOURCES beside_frosch/main.cpp)
  # Hosts with plug-ins export all their symbols.
  set_target_properties(beside_frosch PROPERTIES ENABLE_EXPORTS ON)
endif()

add_test_program(adapter_tests LIBRARIES unke::frosch models
  SOURCES frosch_classes.cpp geometric.cpp main.cpp maps.cpp objects.cpp operators.cpp other_matrices.cpp stratimikos.cpp)
add_test(NAME no_symbol_is_one_of_froschs COMMAND "${root}/cpp/tests/beside_frosch/symbols" $<TARGET_FILE:adapter_tests>
  $<TARGET_FILE:driver_unke>)
unke_find_trilinos(with_ifpack2 Ifpack2)
target_link_libraries(adapter_tests PRIVATE $<TARGET_NAME_IF_EXISTS:with_ifpack2>)

# tests/suite/entry_points.rs runs it.
if(TARGET unke::dealii)
  add_executable(entry_points entry_points/dealii.cpp entry_points/main.cpp entry_points/tpetra.cpp)
  target_link_libraries(entry_points PRIVATE unke::dealii unke::trilinos)
  target_compile_options(entry_points PRIVATE -O0)
endif()

# Each line of these tables is a run with FROSch's count, which may be exceeded by 10% or 2.
function(add_comparisons table)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${table}")
  file(STRINGS "${table}" lines REGEX "^[0-9]")
  foreach(line IN LISTS lines)
    separate_arguments(flags UNIX_COMMAND "${line}")
    list(POP_FRONT flags ranks count)
    if(count GREATER_EQUAL 20)
      math(EXPR limit "${count} * 11 / 10")
    else()
      math(EXPR limit "${count} + 2")
    endif()
    string(REGEX REPLACE ";?--[a-z]+=([^;]*/)?" "_" name "frosch_${ranks};${flags}")
    add_test(NAME ${name} WORKING_DIRECTORY "${root}"
      COMMAND "${mpirun}" -np ${ranks} $<TARGET_FILE:driver_unke> ${flags} --limit=${limit})
  endforeach()
endfunction()

add_comparisons("${root}/benches/frosch/table.txt")
if(IS_DIRECTORY "${root}/../shared/data/lists")
  add_comparisons("${root}/benches/frosch/lists.txt")
  target_compile_definitions(adapter_tests PRIVATE SHARED_LISTS="${root}/../shared/data/lists")
else()
  foreach(name frosch_counts_of_real_lists geometric_overlap_from_real_lists)
    add_test(NAME ${name} COMMAND "${CMAKE_COMMAND}" -E echo "skipped: there is no ../shared/data/lists")
    set_tests_properties(${name} PROPERTIES SKIP_REGULAR_EXPRESSION skipped)
  endforeach()
endif()
