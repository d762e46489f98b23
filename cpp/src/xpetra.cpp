#include "underneath.hpp"

#include <Xpetra_TpetraMultiVector.hpp>
#include <unke/xpetra.hpp>

namespace unke {
namespace {

template <class Matrix>
auto unwrapped(const Teuchos::RCP<const Matrix>& matrix) {
  const auto tpetra = detail::underneath(matrix.get());
  if (tpetra.is_null() && !matrix.is_null())
    throw Error("unke: the Xpetra matrix must be a CrsMatrixWrap; merge a blocked matrix first");
  return tpetra;
}

template <class From, class To>
void copy(const From& from, To& to) {
  if (from.getLocalLength() != to.getLocalLength())
    throw Error("unke: mismatched sizes: the vectors do not fit the maps of the matrix");
  for (std::size_t column = 0; column < to.getNumVectors(); ++column)
    std::copy_n(from.getData(column).get(), to.getLocalLength(), to.getDataNonConst(column).get());
}

} // namespace

template <class SC, class LO, class GO, class NO>
XpetraPreconditioner<SC, LO, GO, NO>::XpetraPreconditioner(const Teuchos::RCP<const Matrix>& matrix,
                                                           const Teuchos::ParameterList& list)
    : matrix_(matrix), tpetra_(unwrapped(matrix), list) {}

template <class SC, class LO, class GO, class NO>
XpetraPreconditioner<SC, LO, GO, NO>::XpetraPreconditioner(
    const Teuchos::RCP<const Matrix>& matrix,
    const Teuchos::RCP<const Teuchos::ParameterList>& list)
    : matrix_(matrix), tpetra_(unwrapped(matrix), list) {}

template <class SC, class LO, class GO, class NO>
void XpetraPreconditioner<SC, LO, GO, NO>::resetMatrix(const Teuchos::RCP<const Matrix>& matrix) {
  tpetra_.resetMatrix(unwrapped(matrix));
  matrix_ = matrix;
}

template <class SC, class LO, class GO, class NO>
void XpetraPreconditioner<SC, LO, GO, NO>::compute() {
  tpetra_.resetMatrix(unwrapped(matrix_));
  tpetra_.compute();
}

template <class SC, class LO, class GO, class NO>
void XpetraPreconditioner<SC, LO, GO, NO>::setLocalMatrices(
    const std::vector<Teuchos::RCP<const Matrix>>& neumann,
    const std::vector<Teuchos::RCP<const Matrix>>& robin) {
  const auto all = [](const auto& matrices) {
    std::vector<Teuchos::RCP<const Tpetra::CrsMatrix<SC, LO, GO, NO>>> tpetra;
    for (const auto& matrix : matrices)
      tpetra.push_back(Teuchos::rcp_dynamic_cast<const Tpetra::CrsMatrix<SC, LO, GO, NO>>(
          detail::underneath(matrix.get())));
    return tpetra;
  };
  tpetra_.setLocalMatrices(all(neumann), all(robin));
}

template <class SC, class LO, class GO, class NO>
void XpetraPreconditioner<SC, LO, GO, NO>::apply(const MultiVector& X, MultiVector& Y,
                                                 Teuchos::ETransp mode, SC alpha, SC beta) const {
  if (X.getMap()->lib() == Xpetra::UseTpetra)
    return tpetra_.apply(Xpetra::toTpetra(X), Xpetra::toTpetra(Y), mode, alpha, beta);
  const bool transposes = mode != Teuchos::NO_TRANS;
  Tpetra::MultiVector<SC, LO, GO, NO> x(transposes ? tpetra_.getRangeMap() : tpetra_.getDomainMap(),
                                        X.getNumVectors()),
      y(transposes ? tpetra_.getDomainMap() : tpetra_.getRangeMap(), Y.getNumVectors());
  copy(X, x), copy(Y, y);
  tpetra_.apply(x, y, mode, alpha, beta);
  copy(y, Y);
}

template <class SC, class LO, class GO, class NO>
void XpetraPreconditioner<SC, LO, GO, NO>::residual(const MultiVector& X, const MultiVector& B,
                                                    MultiVector& R) const {
  const SC one = Teuchos::ScalarTraits<SC>::one();
  R = B;
  apply(X, R, Teuchos::NO_TRANS, -one, one);
}

#define INSTANTIATE(LO, GO, NO) UNKE_FOR_SCALARS(XpetraPreconditioner, LO, GO, NO)
UNKE_FOR_NODES(INSTANTIATE)

} // namespace unke
