#pragma once

#include <Teuchos_ParameterList.hpp>
#include <Tpetra_CrsMatrix_fwd.hpp>
#include <Tpetra_MultiVector.hpp>
#include <Tpetra_Operator.hpp>
#include <Tpetra_RowMatrix.hpp>
#include <cstddef>
#include <memory>
#include <unke/detail/types.hpp>
#include <unke/error.hpp>
#include <unke/levels.hpp>
#include <unke/mesh.hpp>
#include <unke/plan.hpp>
#include <vector>

namespace unke {

namespace detail {
template <class SC, class LO, class GO, class NO>
class Adapter;
}

/// A Schwarz preconditioner for a Tpetra matrix, configured by a FROSch list.
///
/// All but the queries and resetMatrix() is collective, and throws unke::Error.
/// The library holds it for the ordinals, nodes and floating-point types that Tpetra is built with.
/// It computes on the host, and in double precision.
template <class SC = double, class LO = Tpetra::Map<>::local_ordinal_type,
          class GO = Tpetra::Map<>::global_ordinal_type, class NO = Tpetra::Map<>::node_type>
class TpetraPreconditioner : public Tpetra::Operator<SC, LO, GO, NO>, detail::Supported<SC, LO> {
public:
  using Matrix = Tpetra::CrsMatrix<SC, LO, GO, NO>;
  /// Any other than a Matrix, such as a BlockCrsMatrix, is copied into one at each compute().
  using RowMatrix = Tpetra::RowMatrix<SC, LO, GO, NO>;
  using Map = Tpetra::Map<LO, GO, NO>;
  using MultiVector = Tpetra::MultiVector<SC, LO, GO, NO>;

  /// Copies the list. One that names no method gives unke's defaults, in a form that suits CG.
  explicit TpetraPreconditioner(const Teuchos::RCP<const RowMatrix>& matrix,
                                const Teuchos::ParameterList& list = Teuchos::ParameterList());
  TpetraPreconditioner(const Teuchos::RCP<const RowMatrix>& matrix,
                       const Teuchos::RCP<const Teuchos::ParameterList>& list);
  ~TpetraPreconditioner() override;

  /// The symbolic phase, which needs no values. If the graph is not yet complete, or this is never
  /// called, compute() does it.
  void initialize();

  /// The numeric phase. Call it again when the values have changed; the `Reuse` keys say what is
  /// kept. A changed pattern is noticed and analyzed anew.
  void compute();

  /// Gives the next compute() another matrix on the same communicator.
  void resetMatrix(const Teuchos::RCP<const RowMatrix>& matrix);

  /// Makes subdomains of cells, with the exact interface, unless the plan cuts boxes. If the list
  /// selects the `GeometricOverlappingOperator`, they overlap by cells too. It discards any local
  /// matrices.
  void setMesh(const Mesh& mesh);

  /// The meshes of this rank's overlapping subdomains, of which there may be any number.
  std::vector<SubdomainMesh> subdomainMeshes();

  /// Optimized Schwarz, from the next compute() on. For each of subdomainMeshes(), the Neumann
  /// matrix and the Robin matrix of its artificial boundary: fill-complete, on one rank, and with
  /// consecutive ids. Dirichlet rows and columns are taken from the global matrix.
  void setLocalMatrices(const std::vector<Teuchos::RCP<const Matrix>>& neumann,
                        const std::vector<Teuchos::RCP<const Matrix>>& robin);

  /// The same, where unke sends the matrices to the subdomains and sums them there.
  void setElementMatrices(const ElementMatrices<SC>& elements);

  /// Takes the place of `Alpha`. Once computed, the subdomains are factored anew at once.
  void setRobinParameter(SC alpha);

  /// Once computed, writes into `list` what its keys `Store Phi` and `Store Coarse Matrix` ask for.
  void store(Teuchos::ParameterList& list);

  bool isInitialized() const;
  bool isComputed() const;

  /// The levels, finest first, once computed.
  std::vector<LevelSize> levels() const;

  /// What was chosen for the matrix and why, once computed.
  std::string plan(PlanFormat format = PlanFormat::text) const;

  /// `Y = alpha M X + beta Y`. X and Y may be the same vectors. If beta is 0, Y is not read.
  void apply(const MultiVector& X, MultiVector& Y, Teuchos::ETransp mode = Teuchos::NO_TRANS,
             SC alpha = Teuchos::ScalarTraits<SC>::one(),
             SC beta = Teuchos::ScalarTraits<SC>::zero()) const override;
  bool hasTransposeApply() const override;

  /// The matrix's range map.
  Teuchos::RCP<const Map> getDomainMap() const override;
  /// The matrix's domain map.
  Teuchos::RCP<const Map> getRangeMap() const override;

  std::string description() const override;

  /// The first rank prints the description and, but for `VERB_LOW`, the plan.
  void describe(Teuchos::FancyOStream& out,
                Teuchos::EVerbosityLevel level = Teuchos::VERB_DEFAULT) const override;

protected:
  /// For the Thyra factory, which knows the Stratimikos list that `list` is part of.
  TpetraPreconditioner(const Teuchos::RCP<const RowMatrix>& matrix,
                       const Teuchos::ParameterList& list,
                       const Teuchos::ParameterList& solverList);

private:
  std::unique_ptr<detail::Adapter<SC, LO, GO, NO>> adapter_;
};

} // namespace unke
