// The Tpetra matrix for an Xpetra one.
#pragma once

#include "crs.hpp"

#include <Xpetra_CrsMatrixWrap.hpp>
#include <Xpetra_TpetraBlockCrsMatrix.hpp>
#include <Xpetra_TpetraCrsMatrix.hpp>

namespace unke::detail {

/// What it wraps, or a copy if that is Epetra's. Null for a blocked matrix. A copy is collective.
template <class SC, class LO, class GO, class NO>
Teuchos::RCP<const Tpetra::RowMatrix<SC, LO, GO, NO>>
underneath(const Xpetra::Matrix<SC, LO, GO, NO>* matrix) {
  const auto* wrap = dynamic_cast<const Xpetra::CrsMatrixWrap<SC, LO, GO, NO>*>(matrix);
  if (!wrap) return Teuchos::null;
  const auto* inner = wrap->getCrsMatrix().get();
  if (const auto* crs = dynamic_cast<const Xpetra::TpetraCrsMatrix<SC, LO, GO, NO>*>(inner))
    return crs->getTpetra_CrsMatrix();
  if (const auto* blocks = dynamic_cast<const Xpetra::TpetraBlockCrsMatrix<SC, LO, GO, NO>*>(inner))
    return blocks->getTpetra_BlockCrsMatrix();

  const auto copyOf = [](const auto& map) {
    return mapOf<LO, GO, NO>(Teuchos::createVector(globalIds(*map)), map->getComm());
  };
  CrsBuilder<SC, LO, GO, NO> copy(copyOf(matrix->getRowMap()));
  for (LO row = 0; row < globalIds(*matrix->getRowMap()).size(); ++row) {
    Teuchos::ArrayView<const LO> columns;
    Teuchos::ArrayView<const SC> values;
    matrix->getLocalRowView(row, columns, values);
    for (LO entry = 0; entry < columns.size(); ++entry)
      copy.add(row, matrix->getColMap()->getGlobalElement(columns[entry]), values[entry]);
  }
  return copy.build(copyOf(matrix->getDomainMap()), copyOf(matrix->getRangeMap()));
}

} // namespace unke::detail
