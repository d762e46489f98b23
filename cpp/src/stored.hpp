// The coarse basis and the coarse matrix as Trilinos objects, for `Store Phi` and `Store Coarse
// Matrix`.
#pragma once

#include "crs.hpp"

#include <Tpetra_Export.hpp>
#include <set>
#include <unke/detail/bridging.hpp>
#ifdef UNKE_HAVE_XPETRA
#include <Xpetra_CrsMatrixWrap.hpp>
#include <Xpetra_TpetraCrsMatrix.hpp>
#endif

namespace unke::detail {

/// With the rows on `rows`, or if that is null on the ranks that solve the coarse problem. It is
/// Xpetra's, as in FROSch, unless the library is without that. Collective.
template <class SC, class LO, class GO, class NO>
auto storedMatrix(const bridge::Triplets& entries, Teuchos::RCP<const Tpetra::Map<LO, GO, NO>> rows,
                  const Teuchos::RCP<const Teuchos::Comm<int>>& comm) {
  using Map = Tpetra::Map<LO, GO, NO>;
  using Matrix = Tpetra::CrsMatrix<SC, LO, GO, NO>;
  const auto unknown = Teuchos::OrdinalTraits<Tpetra::global_size_t>::invalid();
  const Teuchos::RCP<const Map> coarse = Teuchos::rcp(new Map(unknown, entries.width, 0, comm));
  if (rows.is_null()) rows = coarse;

  const std::set<GO> ids(entries.rows.begin(), entries.rows.end());
  const auto here = mapOf<LO, GO, NO>({ids.begin(), ids.end()}, comm);
  const auto* values = reinterpret_cast<const Wide<SC>*>(entries.values.data());
  CrsBuilder<SC, LO, GO, NO> builder(here);
  for (std::size_t entry = 0; entry < entries.rows.size(); ++entry)
    builder.add(here->getLocalElement(entries.rows[entry]), entries.columns[entry],
                SC(values[entry]));
  const Teuchos::RCP<Matrix> matrix = Tpetra::exportAndFillCompleteCrsMatrix<Matrix>(
      builder.build(coarse, rows), Tpetra::Export<LO, GO, NO>(here, rows), coarse, rows);
#ifdef UNKE_HAVE_XPETRA
  const Teuchos::RCP<Xpetra::CrsMatrix<SC, LO, GO, NO>> crs =
      Teuchos::rcp(new Xpetra::TpetraCrsMatrix<SC, LO, GO, NO>(matrix));
  return Teuchos::RCP<Xpetra::Matrix<SC, LO, GO, NO>>(
      new Xpetra::CrsMatrixWrap<SC, LO, GO, NO>(crs));
#else
  return matrix;
#endif
}

} // namespace unke::detail
