#include "system.hpp"

#include <Thyra_LinearOpWithSolveFactoryHelpers.hpp>
#include <Thyra_PreconditionerFactoryHelpers.hpp>
#include <Thyra_TpetraThyraWrappers.hpp>
#include <Tpetra_Core.hpp>
#include <unke/stratimikos.hpp>
#include <unke/tpetra.hpp>

using Preconditioner = unke::TpetraPreconditioner<>;
using Map = Preconditioner::Map;
using Vectors = Preconditioner::MultiVector;
using GO = Map::global_ordinal_type;
using Teuchos::RCP;
using Teuchos::rcp;

namespace {

RCP<const Map> mapOf(const std::vector<GO>& ids) {
  const auto unknown = Teuchos::OrdinalTraits<Tpetra::global_size_t>::invalid();
  return rcp(new Map(unknown, ids, 0, Tpetra::getDefaultComm()));
}

/// The fields are FROSch's blocks, each of which counts its rows and nodes from 0.
void describe(const System& system, Teuchos::ParameterList& list) {
  const int blocks = system.isDefinite ? 1 : 3;
  Teuchos::ArrayRCP<RCP<const Map>> maps(blocks);
  Teuchos::ArrayRCP<RCP<Vectors>> coordinates(blocks);
  for (GO block = 0, firstId = 0, firstNode = 0; block < blocks; ++block) {
    std::vector<GO> nodes;
    for (std::size_t row = 0; row < system.ids.size(); row += system.dofsPerNode)
      if (system.fields[row] == block)
        nodes.push_back((system.ids[row] - firstId) / system.dofsPerNode);
    maps[block] = mapOf(nodes);
    coordinates[block] = rcp(new Vectors(maps[block], 2));
    for (std::size_t index = 0; index < 2 * nodes.size(); ++index)
      coordinates[block]->replaceLocalValue(index / 2, index % 2,
                                            system.coordinates[2 * firstNode + index]);
    firstId += maps[block]->getGlobalNumElements(), firstNode += nodes.size();
  }
  if (blocks == 1)
    list.set("Coordinates List", coordinates[0]);
  else
    list.set("Repeated Map Vector", maps).set("Coordinates List Vector", coordinates);
}

} // namespace

Report throughTpetra(const System& system) {
  const auto rows = mapOf({system.ids.begin(), system.ids.end()});
  const std::vector<GO> columns(system.columns.begin(), system.columns.end());
  const auto matrix = rcp(new Preconditioner::Matrix(rows, 80));
  const auto x = rcp(new Vectors(rows, 1)), b = rcp(new Vectors(rows, 1));
  for (std::size_t row = 0; row < system.ids.size(); ++row) {
    const int first = system.offsets[row], count = system.offsets[row + 1] - first;
    matrix->insertGlobalValues(system.ids[row], count, &system.values[first], &columns[first]);
    b->replaceLocalValue(row, 0, system.rhs[row]);
  }
  matrix->fillComplete();

  const std::string krylov = system.isDefinite ? "Pseudo Block CG" : "Pseudo Block GMRES";
  const auto list = Teuchos::parameterList();
  list->set("Linear Solver Type", "Belos").set("Preconditioner Type", "Unke");
  auto& belos = list->sublist("Linear Solver Types").sublist("Belos").set("Solver Type", krylov);
  belos.sublist("Solver Types").sublist(krylov).set("Convergence Tolerance", tolerance);
  describe(system, list->sublist("Preconditioner Types").sublist("Unke"));
  Stratimikos::DefaultLinearSolverBuilder builder;
  unke::enableStratimikos(builder);
  builder.setParameterList(list);

  const auto factory = builder.createLinearSolveStrategy("");
  factory->setVerbLevel(Teuchos::VERB_NONE);
  const auto forward = Thyra::createConstLinearOp(RCP<const Tpetra::Operator<>>(matrix));
  const auto held = Thyra::prec(*factory->getPreconditionerFactory(), forward);
  const auto solver = factory->createOp();
  Thyra::initializePreconditionedOp<double>(*factory, forward, held, solver.ptr());
  const auto status = Thyra::solve<double>(*solver, Thyra::NOTRANS, *Thyra::createMultiVector(b),
                                           Thyra::createMultiVector(x).ptr());
  const auto inner = Thyra::TpetraOperatorVectorExtraction<
      double, int, GO, Map::node_type>::getConstTpetraOperator(held->getUnspecifiedPrecOp());
  return {status.extraParameters->get<int>("Belos/Iteration Count"),
          dynamic_cast<const Preconditioner&>(*inner).plan(unke::PlanFormat::json)};
}
