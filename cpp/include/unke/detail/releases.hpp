// What Trilinos has renamed between its releases.
#pragma once

#include <Trilinos_version.h>

namespace unke::detail {

/// Of a Tpetra or an Xpetra map.
template <class Map>
auto globalIds(const Map& map) {
#if TRILINOS_MAJOR_MINOR_VERSION >= 130400
  return map.getLocalElementList();
#else
  return map.getNodeElementList();
#endif
}

} // namespace unke::detail
