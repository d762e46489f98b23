// What all adapters need to cross the bridge. Real and complex arrays cross it as doubles.
#pragma once

#include <cstddef>
#include <string>
#include <unke/detail/bridge.hpp>
#include <unke/error.hpp>
#include <unke/levels.hpp>
#include <unke/mesh.hpp>
#include <unke/plan.hpp>
#include <vector>

namespace unke::detail {

template <class T>
rust::Slice<const T> slice(const std::vector<T>& items) {
  return {items.data(), items.size()};
}

template <class SC>
rust::Slice<const double> asDoubles(const SC* values, std::size_t count) {
  return {reinterpret_cast<const double*>(values), count * (sizeof(SC) / sizeof(double))};
}

template <class SC>
const SC* asScalars(rust::Slice<const double> doubles) {
  return reinterpret_cast<const SC*>(doubles.data());
}

template <class SC>
SC* asScalars(rust::Slice<double> doubles) {
  return reinterpret_cast<SC*>(doubles.data());
}

/// Rethrows the bridge's exceptions as unke's.
template <class Call>
auto translated(Call call) {
  try {
    return call();
  } catch (const rust::Error& error) {
    throw Error(std::string("unke: ") + error.what());
  }
}

/// What `call` throws on this rank, or nothing; for the ranks to agree on.
template <class Call>
std::string failureOf(Call call) {
  try {
    call();
    return {};
  } catch (const std::exception& cause) {
    return *cause.what() ? cause.what() : "an exception without a message";
  }
}

inline std::vector<LevelSize> levelsOf(const bridge::Preconditioner& core) {
  std::vector<LevelSize> sizes;
  for (const auto& level : core.levels()) sizes.push_back({level.rows, level.subdomains});
  return sizes;
}

inline std::string planOf(const bridge::Preconditioner& core, PlanFormat format) {
  return translated([&] { return std::string(core.plan(static_cast<int>(format))); });
}

struct Access {
  static const bridge::Mesh& of(const Mesh& mesh) { return *mesh.mesh_; }

  template <class SC>
  static const bridge::Elements& of(const ElementMatrices<SC>& matrices) {
    return *matrices.elements_;
  }
};

} // namespace unke::detail
