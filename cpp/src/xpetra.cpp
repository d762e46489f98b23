#include "compatibility.hpp"
#include "underneath.hpp"

#include <Xpetra_TpetraMultiVector.hpp>
#include <unke/xpetra.hpp>

namespace unke {
namespace {

template <class Matrix>
auto unwrapped(const Teuchos::RCP<const Matrix>& matrix) {
  const auto tpetra = detail::underneath(matrix.get());
  if (tpetra.is_null() && !matrix.is_null())
    throw Error(
        "unke: the Xpetra matrix must wrap one Tpetra::CrsMatrix; merge a blocked matrix first");
  return tpetra;
}

} // namespace

template <class SC, class LO, class GO, class NO>
XpetraPreconditioner<SC, LO, GO, NO>::XpetraPreconditioner(const Teuchos::RCP<const Matrix>& matrix,
                                                           const Teuchos::ParameterList& list)
    : tpetra_(unwrapped(matrix), list) {}

template <class SC, class LO, class GO, class NO>
XpetraPreconditioner<SC, LO, GO, NO>::XpetraPreconditioner(
    const Teuchos::RCP<const Matrix>& matrix,
    const Teuchos::RCP<const Teuchos::ParameterList>& list)
    : tpetra_(unwrapped(matrix), list) {}

template <class SC, class LO, class GO, class NO>
void XpetraPreconditioner<SC, LO, GO, NO>::resetMatrix(const Teuchos::RCP<const Matrix>& matrix) {
  tpetra_.resetMatrix(unwrapped(matrix));
}

template <class SC, class LO, class GO, class NO>
void XpetraPreconditioner<SC, LO, GO, NO>::setLocalMatrices(
    const std::vector<Teuchos::RCP<const Matrix>>& neumann,
    const std::vector<Teuchos::RCP<const Matrix>>& robin) {
  const auto all = [](const auto& matrices) {
    std::vector<Teuchos::RCP<const Tpetra::CrsMatrix<SC, LO, GO, NO>>> tpetra;
    for (const auto& matrix : matrices) tpetra.push_back(detail::underneath(matrix.get()));
    return tpetra;
  };
  tpetra_.setLocalMatrices(all(neumann), all(robin));
}

template <class SC, class LO, class GO, class NO>
void XpetraPreconditioner<SC, LO, GO, NO>::apply(const MultiVector& X, MultiVector& Y,
                                                 Teuchos::ETransp mode, SC alpha, SC beta) const {
  tpetra_.apply(Xpetra::toTpetra(X), Xpetra::toTpetra(Y), mode, alpha, beta);
}

template <class SC, class LO, class GO, class NO>
void XpetraPreconditioner<SC, LO, GO, NO>::residual(const MultiVector& X, const MultiVector& B,
                                                    MultiVector& R) const {
  const SC one = Teuchos::ScalarTraits<SC>::one();
  R = B;
  apply(X, R, Teuchos::NO_TRANS, -one, one);
}

template <class SC, class LO, class GO, class NO>
auto XpetraPreconditioner<SC, LO, GO, NO>::getDomainMap() const -> Teuchos::RCP<const Map> {
  return Xpetra::toXpetra(tpetra_.getDomainMap());
}

template <class SC, class LO, class GO, class NO>
auto XpetraPreconditioner<SC, LO, GO, NO>::getRangeMap() const -> Teuchos::RCP<const Map> {
  return Xpetra::toXpetra(tpetra_.getRangeMap());
}

UNKE_INSTANTIATE(XpetraPreconditioner);

} // namespace unke
