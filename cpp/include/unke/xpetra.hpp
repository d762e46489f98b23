#pragma once

#include <Xpetra_Matrix.hpp>
#include <Xpetra_Operator.hpp>
#include <unke/tpetra.hpp>

namespace unke {

namespace detail {
/// It is `const` in some releases of Trilinos.
template <class SC, class LO, class GO, class NO>
using XpetraMapPointer = decltype(std::declval<Xpetra::Operator<SC, LO, GO, NO>>().getDomainMap());
} // namespace detail

/// TpetraPreconditioner for an Xpetra matrix that is not blocked. One of Epetra's is copied.
template <class SC = double, class LO = Tpetra::Map<>::local_ordinal_type,
          class GO = Tpetra::Map<>::global_ordinal_type, class NO = Tpetra::Map<>::node_type>
class XpetraPreconditioner : public Xpetra::Operator<SC, LO, GO, NO> {
public:
  using Matrix = Xpetra::Matrix<SC, LO, GO, NO>;
  using Map = Xpetra::Map<LO, GO, NO>;
  using MultiVector = Xpetra::MultiVector<SC, LO, GO, NO>;

  explicit XpetraPreconditioner(const Teuchos::RCP<const Matrix>& matrix,
                                const Teuchos::ParameterList& list = Teuchos::ParameterList());
  XpetraPreconditioner(const Teuchos::RCP<const Matrix>& matrix,
                       const Teuchos::RCP<const Teuchos::ParameterList>& list);

  void initialize() { tpetra_.initialize(); }
  void compute();
  void resetMatrix(const Teuchos::RCP<const Matrix>& matrix);
  void setMesh(const Mesh& mesh) { tpetra_.setMesh(mesh); }
  std::vector<SubdomainMesh> subdomainMeshes() { return tpetra_.subdomainMeshes(); }
  void setLocalMatrices(const std::vector<Teuchos::RCP<const Matrix>>& neumann,
                        const std::vector<Teuchos::RCP<const Matrix>>& robin);
  void setElementMatrices(const ElementMatrices<SC>& elements) {
    tpetra_.setElementMatrices(elements);
  }
  void setRobinParameter(SC alpha) { tpetra_.setRobinParameter(alpha); }
  void store(Teuchos::ParameterList& list) { tpetra_.store(list); }
  bool isInitialized() const { return tpetra_.isInitialized(); }
  bool isComputed() const { return tpetra_.isComputed(); }
  std::vector<LevelSize> levels() const { return tpetra_.levels(); }
  std::string plan(PlanFormat format = PlanFormat::text) const { return tpetra_.plan(format); }

  void apply(const MultiVector& X, MultiVector& Y, Teuchos::ETransp mode = Teuchos::NO_TRANS,
             SC alpha = Teuchos::ScalarTraits<SC>::one(),
             SC beta = Teuchos::ScalarTraits<SC>::zero()) const override;
  bool hasTransposeApply() const override { return true; }

  /// `R = B - M X`
  void residual(const MultiVector& X, const MultiVector& B, MultiVector& R) const override;

  detail::XpetraMapPointer<SC, LO, GO, NO> getDomainMap() const override {
    return matrix_->getRangeMap();
  }
  detail::XpetraMapPointer<SC, LO, GO, NO> getRangeMap() const override {
    return matrix_->getDomainMap();
  }

  std::string description() const override { return "unke::XpetraPreconditioner"; }
  void describe(Teuchos::FancyOStream& out,
                Teuchos::EVerbosityLevel level = Teuchos::VERB_DEFAULT) const override {
    tpetra_.describe(out, level);
  }

private:
  Teuchos::RCP<const Matrix> matrix_;
  TpetraPreconditioner<SC, LO, GO, NO> tpetra_;
};

} // namespace unke
