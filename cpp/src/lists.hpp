// The maps and vectors in a Teuchos list, in the form that crosses the bridge.
#pragma once

#include <Teuchos_ParameterList.hpp>
#include <unke/detail/bridge.hpp>
#include <vector>

namespace unke::detail {

template <class SC, class LO, class GO, class NO>
class Objects {
public:
  /// The objects of each block; there is at least one. Throws on this rank alone.
  static std::vector<bridge::Block> blocks(const Teuchos::ParameterList& list);

  /// From "Coarse Basis", "Schur Complement Matrix", "D1", "D0" and "Coordinates". Throws on this
  /// rank alone.
  static bridge::Spaces spaces(const Teuchos::ParameterList& list);
};

} // namespace unke::detail
