find_package(Threads REQUIRED)
unke_find_mpi()

# All of the Rust, with the C API and the bridge.
add_library(unke SHARED src/mesh.cpp)
add_library(unke::unke ALIAS unke)
add_dependencies(unke unke_cargo)
set(exports "${CMAKE_CURRENT_SOURCE_DIR}/src/exports.map")
set_target_properties(unke PROPERTIES
  VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR} INSTALL_RPATH_USE_LINK_PATH ON LINK_DEPENDS "${exports}")
target_compile_features(unke PRIVATE cxx_std_17)
target_include_directories(unke PUBLIC
  "$<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>" "$<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>")
target_include_directories(unke SYSTEM PUBLIC
  "$<BUILD_INTERFACE:${UNKE_BRIDGE_HEADERS}>" "$<BUILD_INTERFACE:${UNKE_BRIDGE_HEADERS}/unke/detail>")
if(CMAKE_VERSION VERSION_GREATER_EQUAL 3.24)
  set(whole_archive "$<LINK_LIBRARY:WHOLE_ARCHIVE,${UNKE_ARCHIVE}>")
elseif(APPLE)
  set(whole_archive "-Wl,-force_load,${UNKE_ARCHIVE}")
else()
  set(whole_archive -Wl,--whole-archive "${UNKE_ARCHIVE}" -Wl,--no-whole-archive)
endif()
target_link_libraries(unke
  PRIVATE ${whole_archive} Threads::Threads ${CMAKE_DL_LIBS} MPI::MPI_C
  INTERFACE unke::mpi)
target_link_options(unke PRIVATE ${UNKE_EXPORTS} ${UNKE_GC_SECTIONS} ${UNKE_AS_NEEDED} ${UNKE_NO_UNDEFINED})

install(TARGETS unke EXPORT unkeTargets)
install(EXPORT unkeTargets NAMESPACE unke:: DESTINATION "${package_folder}")
install(DIRECTORY include/unke "${UNKE_BRIDGE_HEADERS}/unke" TYPE INCLUDE)

file(RELATIVE_PATH pc_to_prefix "${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig" "${CMAKE_INSTALL_PREFIX}")
list(TRANSFORM MPI_C_INCLUDE_DIRS PREPEND -I OUTPUT_VARIABLE pc_mpi_includes)
list(JOIN pc_mpi_includes " " pc_mpi_includes)
list(JOIN MPI_C_LIBRARIES " " pc_mpi_libraries)
configure_file(cmake/unke.pc.in unke.pc @ONLY)
install(FILES "${CMAKE_CURRENT_BINARY_DIR}/unke.pc" DESTINATION "${CMAKE_INSTALL_LIBDIR}/pkgconfig")

unke_find_dealii(GLOBAL)
include(cmake/UnkePetsc.cmake)

if(NOT UNKE_WITH_TRILINOS)
  return()
endif()

# A shared library on a static Trilinos would bring a second Kokkos into the program.
find_library(UNKE_TPETRA_LIBRARY NAMES trilinos_tpetra tpetra HINTS "${Tpetra_DIR}/../..")
set(is_static OFF)
if(UNKE_TPETRA_LIBRARY MATCHES "\\.a$")
  set(is_static ON)
endif()
option(UNKE_STATIC_ADAPTERS "Make unke::trilinos a static library, as a static Trilinos needs" ${is_static})
set(kind SHARED)
if(UNKE_STATIC_ADAPTERS)
  set(kind STATIC)
endif()

add_library(unke_trilinos ${kind} src/lists.cpp src/stratimikos.cpp src/thyra_solvers.cpp src/tpetra.cpp)
add_library(unke::trilinos ALIAS unke_trilinos)
set_target_properties(unke_trilinos PROPERTIES EXPORT_NAME trilinos POSITION_INDEPENDENT_CODE ON
  VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR} INSTALL_RPATH "$ORIGIN" INSTALL_RPATH_USE_LINK_PATH ON)
target_compile_features(unke_trilinos PUBLIC cxx_std_17)
target_link_libraries(unke_trilinos PUBLIC unke unke::trilinos_packages)
target_link_options(unke_trilinos PRIVATE ${UNKE_AS_NEEDED} ${UNKE_NO_UNDEFINED})

if(TARGET unke_Xpetra)
  target_sources(unke_trilinos PRIVATE src/xpetra.cpp)
  target_compile_definitions(unke_trilinos PRIVATE UNKE_HAVE_XPETRA)
  include(cmake/UnkeFrosch.cmake)
endif()

foreach(package Amesos2 Ifpack2 MueLu ThyraEpetraAdapters)
  string(TOUPPER ${package} name)
  unke_find_trilinos(unke_${package} ${package})
  if(TARGET unke_${package})
    target_link_libraries(unke_trilinos PRIVATE $<BUILD_INTERFACE:unke_${package}>)
    target_compile_definitions(unke_trilinos PRIVATE UNKE_HAVE_${name})
    if(UNKE_STATIC_ADAPTERS)
      list(APPEND UNKE_TRILINOS_PACKAGES ${package})
    endif()
  endif()
endforeach()
# What an application must find.
set(UNKE_TRILINOS_PACKAGES ${UNKE_TRILINOS_PACKAGES} PARENT_SCOPE)

install(TARGETS unke_trilinos EXPORT unkeTrilinosTargets)
install(EXPORT unkeTrilinosTargets NAMESPACE unke:: DESTINATION "${package_folder}")
