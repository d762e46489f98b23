// race_stratimikos FOLDER Unke|MueLu [LIST.xml [SOLVES]]: what a Trilinos application gets on a
// system of benches/suite/models.py.
//
// Each rank owns a range of rows. The preconditioner has its defaults, the coordinates, and any
// keys of the list. Before each further solve the values change by about 1%, as in Newton's method.
#include "arrays.hpp"

#include <Stratimikos_DefaultLinearSolverBuilder.hpp>
#include <Stratimikos_MueLuHelpers.hpp>
#include <Teuchos_XMLParameterListHelpers.hpp>
#include <Thyra_LinearOpWithSolveFactoryHelpers.hpp>
#include <Thyra_TpetraThyraWrappers.hpp>
#include <Tpetra_Core.hpp>
#include <Tpetra_CrsMatrix.hpp>
#include <unke/stratimikos.hpp>

namespace {

using Map = Tpetra::Map<>;
using LO = Map::local_ordinal_type;
using GO = Map::global_ordinal_type;
using NO = Map::node_type;
using Matrix = Tpetra::CrsMatrix<double>;
using Vectors = Tpetra::MultiVector<double>;
using Teuchos::RCP;

struct System {
  System(const std::filesystem::path& raw, const RCP<const Teuchos::Comm<int>>& comm)
      : offsets(load<GO>(raw / "offsets")), columns(load<GO>(raw / "columns")),
        definite(std::filesystem::exists(raw / "spd")) {
    const auto values = load<double>(raw / "values"), rhs = load<double>(raw / "rhs");
    const auto xyz = load<double>(raw / "xyz");
    dofs = static_cast<int>(3 * rhs.size() / xyz.size());
    const auto nodes = Teuchos::rcp(new Map(rhs.size() / dofs, 0, comm));
    const GO firstNode = nodes->getMinGlobalIndex(), endNode = nodes->getMaxGlobalIndex() + 1;
    first = firstNode * dofs, end = endNode * dofs;
    const RCP<const Map> rows = Teuchos::rcp(new Map(rhs.size(), end - first, 0, comm));
    std::vector<size_t> lengths;
    for (GO row = first; row < end; ++row) lengths.push_back(length(row));
    matrix = Teuchos::rcp(new Matrix(rows, Teuchos::ArrayView<const size_t>(lengths)));
    b = Teuchos::rcp(new Vectors(rows, 1));
    for (GO row = first; row < end; ++row) {
      matrix->insertGlobalValues(row, length(row), &values[offsets[row]], &columns[offsets[row]]);
      b->replaceGlobalValue(row, 0, rhs[row]);
    }
    matrix->fillComplete();
    coordinates = Teuchos::rcp(new Vectors(nodes, 3));
    for (GO node = firstNode; node < endNode; ++node)
      for (int axis = 0; axis < 3; ++axis)
        coordinates->replaceGlobalValue(node, axis, xyz[3 * node + axis]);
  }

  LO length(GO row) const { return static_cast<LO>(offsets[row + 1] - offsets[row]); }

  void add(const std::vector<double>& change) {
    matrix->resumeFill();
    for (GO row = first; row < end; ++row)
      matrix->sumIntoGlobalValues(row, length(row), &change.at(offsets[row]),
                                  &columns[offsets[row]]);
    matrix->fillComplete();
  }

  RCP<Vectors> rigidBodyModes() const {
    const auto modes = Teuchos::rcp(new Vectors(b->getMap(), 6));
    for (int i = 0, j = 1; i < 3; ++i, j = (i + 1) % 3) {
      const auto along = coordinates->getData(i), across = coordinates->getData(j);
      for (LO node = 0; node < along.size(); ++node) {
        modes->replaceLocalValue(3 * node + i, i, 1);
        modes->replaceLocalValue(3 * node + i, 3 + i, -across[node]);
        modes->replaceLocalValue(3 * node + j, 3 + i, along[node]);
      }
    }
    return modes;
  }

  std::vector<GO> offsets, columns;
  bool definite;
  int dofs;
  GO first, end;
  RCP<Matrix> matrix;
  RCP<Vectors> b, coordinates;
};

RCP<Teuchos::ParameterList> listFor(const System& system, const std::string& type) {
  const auto list = Teuchos::parameterList();
  const std::string krylov = system.definite ? "Pseudo Block CG" : "Pseudo Block GMRES";
  list->set("Linear Solver Type", "Belos").set("Preconditioner Type", type);
  auto& belos = list->sublist("Linear Solver Types").sublist("Belos").set("Solver Type", krylov);
  auto& solver = belos.sublist("Solver Types").sublist(krylov);
  solver.set("Convergence Tolerance", 1e-8).set("Maximum Iterations", 1000);
  solver.set(system.definite ? "Residual Scaling" : "Implicit Residual Scaling", "Norm of RHS");
  auto& own = list->sublist("Preconditioner Types").sublist(type);
  if (type != "MueLu") {
    own.set("Dimension", 3).set("DofsPerNode", system.dofs);
    own.set("Coordinates List", system.coordinates);
    return list;
  }
  own.set("verbosity", "none").set("number of equations", system.dofs);
  own.set("problem: symmetric", system.definite).set("Coordinates", system.coordinates);
  // In Debian's 13.2, KLU on a coarsest level that spans two ranks gives a wrong preconditioner.
  own.set("coarse: type", "RELAXATION").set("coarse: max size", 6 * system.dofs);
  auto& coarsest = own.sublist("coarse: params");
  coarsest.set("relaxation: type", "Symmetric Gauss-Seidel").set("relaxation: sweeps", 30);
  if (system.dofs == 3) own.set("Nullspace", system.rigidBodyModes());
  return list;
}

} // namespace

int main(int argc, char** argv) {
  const Tpetra::ScopeGuard scope(&argc, &argv);
  if (argc < 3) return std::fputs("usage: FOLDER Unke|MueLu [LIST.xml [SOLVES]]\n", stderr), 2;
  const auto comm = Tpetra::getDefaultComm();
  const auto raw = std::filesystem::path(argv[1]) / "raw";
  System system(raw, comm);
  const auto list = listFor(system, argv[2]);
  auto& own = list->sublist("Preconditioner Types").sublist(argv[2]);
  if (argc > 3) Teuchos::updateParametersFromXmlFile(argv[3], Teuchos::ptr(&own));

  Stratimikos::DefaultLinearSolverBuilder builder;
  unke::enableStratimikos<LO, GO, NO>(builder);
  Stratimikos::enableMueLu<LO, GO, NO>(builder);
  builder.setParameterList(list);
  const auto factory = builder.createLinearSolveStrategy("");
  factory->setVerbLevel(Teuchos::VERB_NONE);
  const auto solver = factory->createOp();
  const auto matrix = Thyra::createConstLinearOp<double, LO, GO, NO>(system.matrix);
  const auto x = Teuchos::rcp(new Vectors(system.b->getMap(), 1));
  const auto now = [&] { return comm->barrier(), MPI_Wtime(); };
  double setup = 0, solve = 0;
  int iterations = 0;
  for (int step = 0; step < (argc > 4 ? std::stoi(argv[4]) : 1); ++step) {
    if (step > 0) system.add(load<double>(raw / "change"));
    const double start = now();
    Thyra::initializeOp<double>(*factory, matrix, solver.ptr());
    const double ready = now();
    const auto status =
        Thyra::solve<double>(*solver, Thyra::NOTRANS, *Thyra::createMultiVector(system.b),
                             Thyra::createMultiVector(x).ptr());
    setup += ready - start, solve += now() - ready;
    iterations += status.extraParameters->get<int>("Belos/Iteration Count");
  }
  const double size = system.b->getVector(0)->norm2();
  system.matrix->apply(*x, *system.b, Teuchos::NO_TRANS, -1.0, 1.0);
  const double residual = system.b->getVector(0)->norm2() / size;
  if (comm->getRank() == 0) report(iterations, residual, setup, solve);
}
