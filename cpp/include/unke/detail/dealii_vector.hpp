// Copies the owned entries of deal.II's vectors to and from the bridge.
#pragma once

#include <algorithm>
#include <unke/detail/bridging.hpp>
#include <unke/detail/dealii_types.hpp>

namespace unke::detail {

/// With ghosts, the vectors of Trilinos and PETSc may only be read.
template <class Vector>
constexpr bool mayBeReadOnly = supports<HasGhosts, Vector> && !supports<HasGhostValues, Vector>;

/// Calls `visit(entries, count)` with those that this rank stores, but for any ghosts at their end.
template <class Vector, class Visit>
void withEntries(Vector& vector, Visit visit) {
  using Plain = std::remove_const_t<Vector>;
  if constexpr (supports<TpetraVector, Plain>) {
    if constexpr (std::is_const_v<Vector>)
      visit(vector.getData(0).get(), vector.getLocalLength());
    else
      visit(vector.getDataNonConst(0).get(), vector.getLocalLength());
  } else if constexpr (supports<WrappedTpetraVector, Plain>) {
    withEntries(vector.trilinos_vector(), visit);
#ifdef DEAL_II_WITH_PETSC
  } else if constexpr (supports<PetscVector, Plain> && std::is_const_v<Vector>) {
    const PetscScalar* entries = nullptr;
    if (VecGetArrayRead(vector, &entries)) throw Error("unke: PETSc cannot read the vector");
    visit(entries, vector.locally_owned_size());
    VecRestoreArrayRead(vector, &entries);
  } else if constexpr (supports<PetscVector, Plain>) {
    PetscScalar* entries = nullptr;
    if (VecGetArray(vector, &entries)) throw Error("unke: PETSc cannot write to the vector");
    visit(entries, vector.locally_owned_size());
    VecRestoreArray(vector, &entries);
#endif
  } else if constexpr (supports<IterableEntries, Plain>) {
    visit(vector.begin(), vector.locally_owned_size());
  } else {
    static_assert(isSupported<Vector>,
                  "unke takes a Vector or BlockVector of deal.II, LinearAlgebra::distributed, "
                  "TrilinosWrappers, TpetraWrappers or PETScWrappers, or a Tpetra::Vector");
  }
}

/// Which entries of a vector are this rank's rows of the matrix.
class OwnedEntries {
public:
  /// As `CompressedRows` has them.
  explicit OwnedEntries(std::vector<std::vector<Id>> blocks = {}) : blocks_(std::move(blocks)) {}

  template <class Vector>
  std::size_t count(const Vector& vector) const {
    std::size_t total = 0;
    forEachRun(vector, 0, [&](auto, std::size_t count) { total += count; });
    return total;
  }

  template <class Vector, class Number>
  void read(const Vector& vector, Number* values) const {
    forEachRun(vector, 0, [&](auto entries, std::size_t count) {
      values = std::copy_n(entries, count, values);
    });
  }

  /// The vector must not be read-only.
  template <class Vector, class Number>
  void write(Vector& vector, const Number* values) const {
    forEachRun(vector, 0, [&](auto entries, std::size_t count) {
      static_assert(std::is_assignable_v<decltype(*entries), Number>,
                    "a complex preconditioner needs complex vectors");
      std::copy_n(values, count, entries);
      values += count;
    });
    if constexpr (supports<HasGhostValues, Vector>) vector.zero_out_ghost_values();
  }

private:
  /// Trilinos keeps ghosts among the owned entries, which are then visited one by one.
  template <class Vector, class Visit>
  void forEachRun(Vector& vector, [[maybe_unused]] std::size_t block, const Visit& visit) const {
    using Plain = std::remove_const_t<Vector>;
    if constexpr (supports<BlockVector, Plain>) {
      for (unsigned int b = 0; b < vector.n_blocks(); ++b) forEachRun(vector.block(b), b, visit);
    } else {
      if constexpr (mayBeReadOnly<Plain> &&
                    (supports<WrappedEpetraVector, Plain> || supports<WrappedTpetraVector, Plain>))
        if (vector.has_ghost_elements() && block < blocks_.size())
          return withEntries(vector, [&](auto entries, std::size_t) {
            for (const Id row : blocks_[block])
              if (const int place = placeOf(vector, row); place >= 0) visit(entries + place, 1);
          });
      withEntries(vector, visit);
    }
  }

  /// Negative if the vector lacks it.
  template <class Vector>
  static int placeOf(const Vector& vector, Id row) {
    if constexpr (supports<WrappedTpetraVector, Vector>)
      return vector.trilinos_vector().getMap()->getLocalElement(row);
    else if (const auto& map = vector.trilinos_vector().Map(); map.GlobalIndicesInt())
      return map.LID(int(row));
    else
      return map.LID(static_cast<long long>(row));
  }

  std::vector<std::vector<Id>> blocks_;
};

} // namespace unke::detail
