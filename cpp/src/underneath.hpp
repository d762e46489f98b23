// The Tpetra matrix in an Xpetra one.
#pragma once

#include <Xpetra_CrsMatrixWrap.hpp>
#include <Xpetra_TpetraCrsMatrix.hpp>

namespace unke::detail {

/// Null if there is no Tpetra matrix underneath.
template <class SC, class LO, class GO, class NO>
Teuchos::RCP<const Tpetra::CrsMatrix<SC, LO, GO, NO>>
underneath(const Xpetra::Matrix<SC, LO, GO, NO>* matrix) {
  const auto* wrap = dynamic_cast<const Xpetra::CrsMatrixWrap<SC, LO, GO, NO>*>(matrix);
  if (!wrap) return Teuchos::null;
  const auto* crs =
      dynamic_cast<const Xpetra::TpetraCrsMatrix<SC, LO, GO, NO>*>(wrap->getCrsMatrix().get());
  return crs ? crs->getTpetra_CrsMatrix() : Teuchos::null;
}

} // namespace unke::detail
