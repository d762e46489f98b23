// MueLu, Ifpack2, the other Stratimikos preconditioners and Amesos2 as inner solvers.
#pragma once

#include <Teuchos_Comm.hpp>
#include <Teuchos_ParameterList.hpp>
#include <string>
#include <unke/detail/host_solvers.hpp>
#include <utility>

namespace unke::detail {

class ThyraSolvers : public bridge::HostSolvers {
public:
  ThyraSolvers(const Teuchos::ParameterList& list, Teuchos::RCP<const Teuchos::Comm<int>> comm,
               bool complex)
      : list_(list), comm_(std::move(comm)), complex_(complex) {}

  bool has(rust::Str name) const override;

  std::unique_ptr<bridge::HostSolver> build(rust::Slice<const rust::String> path,
                                            rust::Slice<const std::size_t> offsets,
                                            rust::Slice<const std::uint32_t> columns,
                                            rust::Slice<const double> values,
                                            bool distributed) const override;

  /// What a solver has thrown since the last call, or nothing. Rust must go on communicating after
  /// a failure, so the message waits here until the ranks can agree on it.
  std::string takeFailure() { return std::exchange(*failure_, {}); }

private:
  Teuchos::ParameterList list_;
  Teuchos::RCP<const Teuchos::Comm<int>> comm_;
  bool complex_;
  std::shared_ptr<std::string> failure_ = std::make_shared<std::string>();
};

} // namespace unke::detail
