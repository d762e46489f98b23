// 3D linear elasticity from Galeri, solved through Stratimikos. See README.md beside this file.
#include "../models/stratimikos.hpp"

#include <Galeri_XpetraMaps.hpp>
#include <Galeri_XpetraProblemFactory.hpp>
#include <Galeri_XpetraUtils.hpp>
#include <Teuchos_CommandLineProcessor.hpp>
#include <Teuchos_XMLParameterListHelpers.hpp>
#include <Tpetra_Core.hpp>
#include <Xpetra_MapFactory.hpp>
#include <cstdio>

#include <unke/stratimikos.hpp> // was <Stratimikos_FROSch_def.hpp>

using LO = Tpetra::Map<>::local_ordinal_type;
using GO = Tpetra::Map<>::global_ordinal_type;
using NO = Tpetra::Map<>::node_type;
using Map = Tpetra::Map<LO, GO, NO>;
using Matrix = Tpetra::CrsMatrix<double, LO, GO, NO>;
using Vectors = Tpetra::MultiVector<double, LO, GO, NO>;
using Teuchos::RCP;

struct Problem {
  RCP<const Tpetra::Operator<double, LO, GO, NO>> matrix;
  RCP<Vectors> coordinates;
};

/// A block with one cube of `edge`³ nodes on each rank.
Problem assemble(const RCP<const Teuchos::Comm<int>>& comm, GO edge) {
  int ranks[3] = {0, 0, 0};
  MPI_Dims_create(comm->getSize(), 3, ranks);
  Teuchos::ParameterList grid;
  for (int axis = 0; axis < 3; ++axis) {
    const std::string name(1, "xyz"[axis]);
    grid.set("m" + name, GO{ranks[axis]}).set("n" + name, ranks[axis] * edge);
  }
  const auto nodes =
      Galeri::Xpetra::CreateMap<LO, GO, NO>(Xpetra::UseTpetra, "Cartesian3D", comm, grid)
          .getConst();
  const auto rows = Xpetra::toTpetra(Xpetra::MapFactory<LO, GO, NO>::Build(nodes, 3).getConst());
  return {
      Galeri::Xpetra::BuildProblem<double, LO, GO, Map, Matrix, Vectors>("Elasticity3D", rows, grid)
          ->BuildMatrix(),
      Galeri::Xpetra::Utils::CreateCartesianCoordinates<double, LO, GO, Map, Vectors>(
          "3D", Xpetra::toTpetra(nodes), grid)};
}

bool solve(const RCP<const Teuchos::Comm<int>>& comm, const Problem& problem,
           const std::string& listFile) {
  const auto list = Teuchos::getParametersFromXmlFile(listFile);
  list->sublist("Preconditioner Types")
      .sublist("FROSch")
      .set("Coordinates List", problem.coordinates);

  Stratimikos::DefaultLinearSolverBuilder builder;
  unke::enableStratimikos<LO, GO, NO>(builder, "FROSch"); // was Stratimikos::enableFROSch
  builder.setParameterList(list);

  const auto x = Teuchos::rcp(new Vectors(problem.matrix->getDomainMap(), 1));
  const auto b = Teuchos::rcp(new Vectors(problem.matrix->getRangeMap(), 1));
  b->putScalar(1);
  const auto result = models::solve(builder, problem.matrix, b, x);
  if (comm->getRank() == 0) std::cout << "RESULT {" << result << "}\n";
  return result.converged;
}

int main(int argc, char** argv) {
  Tpetra::ScopeGuard scope(&argc, &argv);
  const auto comm = Tpetra::getDefaultComm();
  int edge = 10;
  std::string listFile = DEFAULT_LIST;
  Teuchos::CommandLineProcessor flags(false);
  flags.setOption("nodes", &edge, "nodes along an edge of each rank's cube, at least 2");
  flags.setOption("xml", &listFile, "the Stratimikos list");
  if (const auto parsed = flags.parse(argc, argv); parsed != flags.PARSE_SUCCESSFUL)
    return parsed == flags.PARSE_HELP_PRINTED ? 0 : 2;

  try {
    if (edge < 2) throw std::invalid_argument("--nodes must be at least 2");
    return solve(comm, assemble(comm, edge), listFile) ? 0 : 1;
  } catch (const std::exception& error) {
    // unke throws on all ranks alike, so one report is enough and nobody is left waiting.
    if (comm->getRank() == 0) std::fprintf(stderr, "%s\n", error.what());
    return 2;
  }
}
