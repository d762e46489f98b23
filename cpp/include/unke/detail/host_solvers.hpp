// How Rust calls back for inner solvers that only the host has. It needs no Trilinos header.
#pragma once

#include "rust/cxx.h"
#include <cstddef>
#include <cstdint>
#include <memory>

namespace unke::bridge {

class HostSolver {
public:
  virtual ~HostSolver() = default;
  virtual void apply(bool adjoint, rust::Slice<const double> x, rust::Slice<double> y) const = 0;
};

class HostSolvers {
public:
  virtual ~HostSolvers() = default;

  /// Whether there is a solver of this name that runs on several ranks.
  virtual bool has(rust::Str name) const = 0;

  /// The solver that the list at `path` describes, for a matrix in compressed rows. If that is
  /// `distributed`, all ranks call, and count their rows from 0 one after another.
  virtual std::unique_ptr<HostSolver> build(rust::Slice<const rust::String> path,
                                            rust::Slice<const std::size_t> offsets,
                                            rust::Slice<const std::uint32_t> columns,
                                            rust::Slice<const double> values,
                                            bool distributed) const = 0;
};

} // namespace unke::bridge
