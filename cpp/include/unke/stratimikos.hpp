#pragma once

#include <Tpetra_Map.hpp>
#include <string>
#include <unke/detail/thyra_factory.hpp>

namespace unke {

/// Registers unke as the "Preconditioner Type" `name`. With "FROSch", existing lists select it.
///
/// Throws unke::Error if the builder already has a preconditioner of that name.
template <class LO = Tpetra::Map<>::local_ordinal_type,
          class GO = Tpetra::Map<>::global_ordinal_type, class NO = Tpetra::Map<>::node_type>
void enableStratimikos(Stratimikos::DefaultLinearSolverBuilder& builder,
                       const std::string& name = "Unke") {
  detail::enable<detail::ThyraFactory<double, LO, GO, NO>, double>(builder, name);
}

/// The same for a `Stratimikos::LinearSolverBuilder<SC>`, as newer releases of Trilinos have it.
template <class SC, class LO, class GO, class NO, class Builder>
void enableStratimikos(Builder& builder, const std::string& name = "Unke") {
  detail::enable<detail::ThyraFactory<SC, LO, GO, NO>, SC>(builder, name);
}

} // namespace unke
