# Builds the crate. Defines the target unke_cargo, and says where its products are.

find_program(CARGO cargo HINTS "$ENV{CARGO_HOME}/bin" "$ENV{HOME}/.cargo/bin" REQUIRED)

# Cargo takes the mpicc on the path unless it is told another, and would not notice a change of it.
set(environment)
find_program(UNKE_DEFAULT_MPICC mpicc)
file(REAL_PATH "${UNKE_DEFAULT_MPICC}" default_mpicc)
if(MPI_C_COMPILER)
  file(REAL_PATH "${MPI_C_COMPILER}" found_mpicc)
  if(NOT found_mpicc STREQUAL default_mpicc)
    set(environment "MPICC=${MPI_C_COMPILER}")
  endif()
endif()

# One target folder for CMake and for cargo by hand spares compiling the dependencies twice.
if(environment)
  set(default_target "${PROJECT_BINARY_DIR}/target")
elseif(DEFINED ENV{CARGO_TARGET_DIR})
  set(default_target "$ENV{CARGO_TARGET_DIR}")
elseif(EXISTS "${PROJECT_SOURCE_DIR}/target")
  set(default_target "${PROJECT_SOURCE_DIR}/target")
else()
  set(default_target "${PROJECT_BINARY_DIR}/target")
endif()
set(UNKE_CARGO_TARGET_DIR "${default_target}" CACHE PATH "Where cargo builds")

set(features mpi,bridge)
if(UNKE_WITH_ZOLTAN)
  string(APPEND features ",zoltan")
  # build.rs knows where Debian has it, and setting these would rebuild what cargo by hand has built.
  if(NOT ZOLTAN_INCLUDE_DIR STREQUAL "/usr/include/trilinos")
    list(APPEND environment "ZOLTAN_INCLUDE_DIR=${ZOLTAN_INCLUDE_DIR}" "ZOLTAN_LIBRARY=${ZOLTAN_LIBRARY}")
  endif()
endif()

# Copies, since a later cargo build with other features overwrites the originals.
set(products "${PROJECT_BINARY_DIR}/cargo")
set(UNKE_PROGRAM "${products}/unke")
set(UNKE_ARCHIVE "${products}/libunke.a")
set(UNKE_BRIDGE_HEADERS "${products}/include")
# CMake insists that an imported include directory exists before anything is built.
file(MAKE_DIRECTORY "${UNKE_BRIDGE_HEADERS}/unke/detail")
set(copies "release/unke" "${UNKE_PROGRAM}" "release/libunke_archive.a" "${UNKE_ARCHIVE}"
  "cxxbridge/rust/cxx.h" "${UNKE_BRIDGE_HEADERS}/unke/detail/rust/cxx.h"
  "cxxbridge/unke/src/ffi/bridge.rs.h" "${UNKE_BRIDGE_HEADERS}/unke/detail/bridge.hpp")
set(copy_commands)
set(byproducts)
while(copies)
  list(POP_FRONT copies from to)
  list(APPEND copy_commands COMMAND "${CMAKE_COMMAND}" -E copy_if_different "${UNKE_CARGO_TARGET_DIR}/${from}" "${to}")
  list(APPEND byproducts "${to}")
endwhile()

# Always the release profile: an unoptimized factorization is of no use even for debugging a host.
add_custom_target(unke_cargo ALL
  COMMAND "${CMAKE_COMMAND}" -E env ${environment}
    "${CARGO}" build --release --locked --workspace --exclude unke-python --features ${features} --target-dir "${UNKE_CARGO_TARGET_DIR}"
  ${copy_commands}
  BYPRODUCTS ${byproducts}
  WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
  USES_TERMINAL VERBATIM)
