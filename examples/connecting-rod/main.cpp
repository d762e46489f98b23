// A connecting rod in tension, solved through Stratimikos with nothing chosen. See README.md beside
// this file.
#include "../models/flags.hpp"
#include "../models/stratimikos.hpp"
#include "model.hpp"

#include <Teuchos_XMLParameterListHelpers.hpp>
#include <Tpetra_Core.hpp>
#include <Tpetra_CrsMatrix.hpp>
#include <unke/stratimikos.hpp>

using Map = Tpetra::Map<>;
using GO = Map::global_ordinal_type;
using Matrix = Tpetra::CrsMatrix<double>;
using Vectors = Tpetra::MultiVector<double>;
using Teuchos::RCP;
using Teuchos::rcp;

constexpr double newtons = 20e3;

bool run(const models::Flags& flags) {
  const auto list = Teuchos::getParametersFromXmlFile(flags.text("xml"));
  const Part part = mesh(flags.text("part"), flags.number("size", 0.2, 20.0));

  const auto comm = Tpetra::getDefaultComm();
  const auto nodes = rcp(new Map(part.nodes.size(), 0, comm));
  const int first = nodes->getMinGlobalIndex(), count = nodes->getMyGlobalIndices().size();
  const auto coordinates = rcp(new Vectors(nodes, 3));
  for (int index = 0; index < 3 * count; ++index)
    coordinates->replaceLocalValue(index / 3, index % 3, part.nodes[first + index / 3][index % 3]);

  const Rows rows = assemble(part, first, count, newtons);
  const RCP<const Map> map = rcp(new Map(3 * part.nodes.size(), 3 * count, 0, comm));
  std::vector<std::size_t> lengths;
  for (int row = 0; row < 3 * count; ++row)
    lengths.push_back(rows.offsets[row + 1] - rows.offsets[row]);
  const auto matrix = rcp(new Matrix(map, Teuchos::ArrayView<const std::size_t>(lengths)));
  const auto x = rcp(new Vectors(map, 1)), b = rcp(new Vectors(map, rows.load, 3 * count, 1));
  const std::vector<GO> columns(rows.columns.begin(), rows.columns.end());
  for (int row = 0; row < 3 * count; ++row)
    matrix->insertGlobalValues(3 * first + row, lengths[row], &rows.values[rows.offsets[row]],
                               &columns[rows.offsets[row]]);
  matrix->fillComplete();

  for (const char* name : {"Unke", "FROSch"})
    list->sublist("Preconditioner Types").sublist(name).set("Coordinates List", coordinates);
  Stratimikos::DefaultLinearSolverBuilder builder;
  unke::enableStratimikos(builder);
  unke::enableStratimikos(builder, "FROSch");
  builder.setParameterList(list);

  const auto solve = models::solve(builder, matrix, b, x);
  const double stretch = x->getVector(0)->dot(*b->getVector(0)) / newtons;
  if (comm->getRank() == 0)
    std::cout << "RESULT {" << solve << ",\"stretch_mm\":" << stretch << "}\n";
  return solve.converged;
}

int main(int argc, char** argv) {
  Tpetra::ScopeGuard scope(&argc, &argv);
  return models::exitStatus([&] {
    return run({argc,
                argv,
                {{"part", FOLDER "/rod.geo"}, {"size", "1.3"}, {"xml", FOLDER "/parameters.xml"}}});
  });
}
