# The tutorials in C and C++. examples/check tests them.

function(add_tutorial name source optimization)
  add_executable(${name} ${name}/${source})
  target_compile_options(${name} PRIVATE ${optimization})
  target_link_libraries(${name} PRIVATE ${ARGN})
  add_test(NAME example_${name} COMMAND "${CMAKE_CURRENT_SOURCE_DIR}/check" $<TARGET_FILE:${name}>)
endfunction()

add_tutorial(c-poisson main.c -O2 unke::unke m)

# It stands in for Open MPI's functions and for glibc's allocator, which the library must find in it.
if(MPI_C_LIBRARY_VERSION_STRING MATCHES "Open MPI" OR MPI_C_INCLUDE_DIRS MATCHES "openmpi")
  add_tutorial(many-ranks main.c "-O2;-std=gnu2x" unke::unke m ${CMAKE_DL_LIBS})
  target_sources(many-ranks PRIVATE many-ranks/ranks.c)
  set_target_properties(many-ranks PROPERTIES ENABLE_EXPORTS ON)
endif()
add_tutorial(extrusion-die main.cpp -O3 unke::unke)

# Trilinos's and deal.II's templates are slow to optimize, and little of the time is spent in them.
if(UNKE_WITH_TRILINOS)
  unke_find_trilinos(with_galeri Galeri Stratimikos Xpetra)
  add_tutorial(elasticity main.cpp -O0 unke::trilinos with_galeri)
  target_compile_definitions(elasticity PRIVATE DEFAULT_LIST="${CMAKE_CURRENT_SOURCE_DIR}/elasticity/parameters.xml")

  find_library(GMSH_LIBRARY gmsh)
  if(GMSH_LIBRARY)
    add_tutorial(connecting-rod main.cpp -O0 unke::trilinos rod_model)
    target_compile_definitions(connecting-rod PRIVATE FOLDER="${CMAKE_CURRENT_SOURCE_DIR}/connecting-rod")
    add_library(rod_model STATIC connecting-rod/assembly.cpp connecting-rod/mesh.cpp)
    target_link_libraries(rod_model PRIVATE "${GMSH_LIBRARY}" unke::unke)
  endif()
endif()
if(TARGET unke::dealii)
  foreach(name elasticity maxwell fsi stokes)
    add_tutorial(dealii-${name} main.cpp -O1 unke::dealii)
  endforeach()
  # It times the adapter, which is in headers.
  add_tutorial(dealii-adaptive main.cpp -O2 unke::dealii)
endif()
