# Applications that know only the installed package.
cmake_minimum_required(VERSION 3.21)
project(application C CXX)
find_package(unke CONFIG REQUIRED COMPONENTS trilinos dealii)
add_executable(application main.cpp)
target_link_libraries(application PRIVATE unke::trilinos)
add_executable(dealii_application dealii.cpp)
target_link_libraries(dealii_application PRIVATE unke::dealii $<TARGET_NAME_IF_EXISTS:Tpetra::all_libs>)

if(TARGET Trilinos::all_libs OR TARGET Trilinos::all_selected_libs OR DEFINED Trilinos_LIBRARIES)
  message(FATAL_ERROR "Finding unke has settled what the application gets from Trilinos")
endif()

if(TARGET unke::petsc)
  add_executable(petsc_application petsc.c)
  target_link_libraries(petsc_application PRIVATE unke::petsc)
endif()

# As FROSch's users have it, with the folder of the real headers named first.
if(TARGET unke::frosch)
  find_package(Trilinos REQUIRED COMPONENTS Xpetra)
  add_executable(frosch_application frosch.cpp)
  target_include_directories(frosch_application PRIVATE ${Trilinos_INCLUDE_DIRS})
  target_link_libraries(frosch_application PRIVATE unke::frosch)
endif()
