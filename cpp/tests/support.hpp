// What the adapter tests share. They run on any number of ranks.
#pragma once

#include "../../examples/models/trilinos.hpp"

#include <Teuchos_UnitTestHarness.hpp>
#include <Tpetra_Core.hpp>
#include <Tpetra_CrsMatrix.hpp>
#include <Xpetra_TpetraCrsMatrix.hpp>
#include <Xpetra_TpetraMultiVector.hpp>
#include <functional>
#include <unke/tpetra.hpp>

namespace tests {

using models::GO;
using models::LO;
using models::NO;
using Teuchos::ParameterList;
using Teuchos::RCP;
using Teuchos::rcp;
using Preconditioner = unke::TpetraPreconditioner<>;
using Map = Preconditioner::Map;
using Matrix = Preconditioner::Matrix;
using Operator = Tpetra::Operator<>;
using Vectors = Preconditioner::MultiVector;

inline models::Comm world() { return Tpetra::getDefaultComm(); }

inline bool isLastRank() { return world()->getRank() + 1 == world()->getSize(); }

inline models::Problem plate() { return models::galeri(world(), "Elasticity", 2, 10); }

inline RCP<Matrix> tpetraMatrix(const models::Problem& problem) {
  return dynamic_cast<Xpetra::TpetraCrsMatrix<double, LO, GO, NO>&>(*problem.matrix->getCrsMatrix())
      .getTpetra_CrsMatrixNonConst();
}

/// Two-level GDSW with FROSch's defaults, for the plate.
inline ParameterList gdsw(const models::Problem& problem) {
  ParameterList list;
  list.set("FROSch Preconditioner Type", "TwoLevelPreconditioner").set("DofsPerNode", 2);
  return list.set("Null Space Type", "Linear Elasticity")
      .set("Coordinates List", problem.coordinates);
}

inline RCP<Preconditioner> computed(const RCP<const Matrix>& matrix, const ParameterList& list) {
  const auto preconditioner = rcp(new Preconditioner(matrix, list));
  preconditioner->initialize();
  preconditioner->compute();
  return preconditioner;
}

inline RCP<const Map> mapOf(const std::vector<GO>& ids, const models::Comm& comm = world()) {
  return rcp(new Map(Teuchos::OrdinalTraits<Tpetra::global_size_t>::invalid(), ids, 0, comm));
}

inline std::vector<GO> idsOf(const Map& map) {
  const auto ids = map.getMyGlobalIndices();
  return {ids.data(), ids.data() + ids.size()};
}

/// Values that depend only on the global id, however the rows are spread.
inline Vectors patterned(const RCP<const Map>& map, std::size_t columns = 1) {
  Vectors vectors(map, columns);
  for (const GO id : idsOf(*map))
    for (std::size_t column = 0; column < columns; ++column)
      vectors.replaceGlobalValue(id, column, std::sin(id * (1.0 + column) + 1));
  return vectors;
}

inline Vectors applied(const Tpetra::Operator<>& op, const Vectors& x,
                       Teuchos::ETransp mode = Teuchos::NO_TRANS) {
  Vectors y(mode == Teuchos::NO_TRANS ? op.getRangeMap() : op.getDomainMap(), x.getNumVectors());
  op.apply(x, y, mode);
  return y;
}

/// The relative difference of two multivectors whose local rows correspond. NaN counts as infinite.
inline double difference(const Vectors& a, const Vectors& b) {
  double local[2] = {0, 0}, total[2];
  for (std::size_t column = 0; column < a.getNumVectors(); ++column)
    for (std::size_t row = 0; row < a.getLocalLength(); ++row) {
      local[0] += std::pow(a.getData(column)[row] - b.getData(column)[row], 2);
      local[1] += std::pow(b.getData(column)[row], 2);
    }
  Teuchos::reduceAll(*a.getMap()->getComm(), Teuchos::REDUCE_SUM, 2, local, total);
  return std::isnan(total[0]) ? INFINITY : std::sqrt(total[0] / total[1]);
}

/// A copy of `matrix` with every id renamed and every value changed.
inline RCP<Matrix> transformed(
    const Matrix& matrix, const std::function<GO(GO)>& rename,
    const std::function<double(GO, GO, double)>& change = [](GO, GO, double value) {
      return value;
    }) {
  const auto ids = idsOf(*matrix.getRowMap());
  std::vector<GO> renamed(ids.size());
  std::transform(ids.begin(), ids.end(), renamed.begin(), rename);
  const auto copy = rcp(new Matrix(mapOf(renamed), matrix.getGlobalMaxNumRowEntries()));
  for (std::size_t row = 0; row < ids.size(); ++row) {
    Matrix::local_inds_host_view_type columns;
    Matrix::values_host_view_type values;
    matrix.getLocalRowView(row, columns, values);
    for (std::size_t entry = 0; entry < columns.size(); ++entry) {
      const GO column = matrix.getColMap()->getGlobalElement(columns[entry]);
      copy->insertGlobalValues(renamed[row], Teuchos::tuple(rename(column)),
                               Teuchos::tuple(change(ids[row], column, values[entry])));
    }
  }
  copy->fillComplete();
  return copy;
}

inline GO same(GO id) { return id; }

/// Whether `call` throws unke::Error with `words` in it, and with the same text on every rank.
inline bool failsAlike(const std::function<void()>& call, const std::string& words,
                       std::ostream& out) {
  std::string message;
  try {
    call();
  } catch (const unke::Error& error) {
    message = error.what();
  }
  out << "message: " << message << '\n';
  const long digest = std::hash<std::string>()(message) >> 1, mine[] = {digest, -digest};
  long largest[2];
  Teuchos::reduceAll(*world(), Teuchos::REDUCE_MAX, 2, mine, largest);
  return largest[0] == -largest[1] && message.find(words) != std::string::npos;
}

#define TEST_FAILS(call, words) TEST_ASSERT(failsAlike([&] { call; }, words, out))

/// Belos's iterations to 1e-8, or -1 if the true residual is larger. `method` is "CG" or "GMRES".
int solve(const RCP<const Operator>& matrix, const RCP<const Operator>& preconditioner,
          const std::string& method, const RCP<Vectors>& x, const RCP<const Vectors>& b);

inline int iterations(const RCP<const Matrix>& matrix, const RCP<const Operator>& preconditioner,
                      const std::string& method = "GMRES") {
  return solve(matrix, preconditioner, method, rcp(new Vectors(matrix->getDomainMap(), 1)),
               rcp(new Vectors(patterned(matrix->getRangeMap()))));
}

} // namespace tests
