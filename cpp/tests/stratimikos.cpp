// The Thyra factory, and Trilinos preconditioners as inner solvers.
#include "support.hpp"

#include <Teuchos_XMLParameterListCoreHelpers.hpp>
#include <Thyra_PreconditionerFactoryHelpers.hpp>
#include <Thyra_TpetraThyraWrappers.hpp>
#include <unke/stratimikos.hpp>

namespace tests {
namespace {

using Factory = RCP<Thyra::PreconditionerFactoryBase<double>>;

Factory factoryFor(const ParameterList& own, const std::string& krylov = "Block GMRES") {
  const auto list = Teuchos::parameterList();
  list->set("Linear Solver Type", "Belos")
      .sublist("Linear Solver Types")
      .sublist("Belos")
      .set("Solver Type", krylov);
  list->set("Preconditioner Type", "Unke")
      .sublist("Preconditioner Types")
      .sublist("Unke")
      .setParameters(own);
  Stratimikos::DefaultLinearSolverBuilder builder;
  unke::enableStratimikos(builder);
  builder.setParameterList(list);
  return builder.createPreconditioningStrategy("");
}

RCP<const Thyra::LinearOpBase<double>> thyra(const RCP<const Tpetra::Operator<>>& matrix) {
  return Thyra::createConstLinearOp(matrix);
}

RCP<const Tpetra::Operator<>> operatorOf(const Thyra::PreconditionerBase<double>& holder) {
  return Thyra::TpetraOperatorVectorExtraction<double, LO, GO, NO>::getConstTpetraOperator(
      holder.getUnspecifiedPrecOp());
}

TEUCHOS_UNIT_TEST(Stratimikos, TheDefaultsAreSymmetricOnlyForCg) {
  const auto matrix = tpetraMatrix(models::galeri(world(), "Laplace", 2, 20));
  const auto asymmetry = [&](const std::string& krylov) {
    const auto m = operatorOf(
        *Thyra::prec(*factoryFor(ParameterList().set("Subdomains", 9), krylov), thyra(matrix)));
    const auto x = patterned(matrix->getRowMap());
    return difference(applied(*m, x), applied(*m, x, Teuchos::TRANS));
  };
  TEST_COMPARE(asymmetry("Pseudo Block CG"), <, 1e-12);
  TEST_COMPARE(asymmetry("Block GMRES"), >, 1e-3);
}

TEUCHOS_UNIT_TEST(Stratimikos, ElasticityIsRecognizedWithoutCoordinates) {
  const auto planOf = [](const std::string& name) {
    const auto matrix = tpetraMatrix(models::galeri(world(), name, 2, 60));
    const auto held = Thyra::prec(*factoryFor({}), thyra(matrix));
    return dynamic_cast<const Preconditioner&>(*operatorOf(*held)).plan(unke::PlanFormat::json);
  };
  TEST_INEQUALITY(planOf("Elasticity").find(R"("dofs_per_node":2)"), std::string::npos);
  TEST_INEQUALITY(planOf("Laplace").find(R"("dofs_per_node":1)"), std::string::npos);
}

TEUCHOS_UNIT_TEST(Stratimikos, ThePlanIsDescribedAndSelectsItselfAgain) {
  const auto problem = models::galeri(world(), "Elasticity", 2, 60);
  const auto matrix = tpetraMatrix(problem);
  const auto objects = ParameterList().set("Coordinates List", problem.coordinates);
  const auto held = Thyra::prec(*factoryFor(objects, "Pseudo Block CG"), thyra(matrix));
  std::ostringstream text;
  text << Teuchos::describe(*held->getUnspecifiedPrecOp(), Teuchos::VERB_MEDIUM);
  TEST_EQUALITY(text.str().find("Gauss-Seidel") != std::string::npos, world()->getRank() == 0);

  const auto& first = dynamic_cast<const Preconditioner&>(*operatorOf(*held));
  const auto saved = Teuchos::getParametersFromXmlString(first.plan(unke::PlanFormat::xml));
  const auto again = Thyra::prec(*factoryFor(saved->setParameters(objects)), thyra(matrix));
  const auto x = patterned(matrix->getRowMap());
  TEST_EQUALITY(difference(applied(*operatorOf(*again), x), applied(first, x)), 0);
}

TEUCHOS_UNIT_TEST(Stratimikos, RecyclingKeepsTheCoarseBasis) {
  const auto problem = plate();
  const auto first = tpetraMatrix(problem);
  const auto second = transformed(*first, same, [](GO row, GO column, double value) {
    return row == column ? 1.2 * value : value;
  });
  const auto x = patterned(first->getRowMap());
  const auto againstFresh = [&](bool recycling, bool reuseBasis) {
    auto list = gdsw(problem).set("Subdomains", 6).set("Recycling", recycling);
    list.sublist("IPOUHarmonicCoarseOperator").set("Reuse: Coarse Basis", reuseBasis);
    const auto factory = factoryFor(list);
    const auto holder = Thyra::prec(*factory, thyra(transformed(*first, same)));
    Thyra::initializePrec(*factory, thyra(second), holder.ptr());
    return difference(applied(*operatorOf(*holder), x), applied(*computed(second, list), x));
  };
  TEST_COMPARE(againstFresh(false, true), <, 1e-12);
  TEST_COMPARE(againstFresh(true, false), <, 1e-12);
  TEST_COMPARE(againstFresh(true, true), >, 1e-3);
}

TEUCHOS_UNIT_TEST(Stratimikos, ANameIsRegisteredOnce) {
  Stratimikos::DefaultLinearSolverBuilder builder;
  unke::enableStratimikos<LO, GO, NO>(builder, "FROSch");
  TEST_THROW(unke::enableStratimikos(builder, "FROSch"), unke::Error);
}

TEUCHOS_UNIT_TEST(InnerSolvers, MueLuAndIfpack2InEveryRole) {
  const auto matrix = tpetraMatrix(models::galeri(world(), "Laplace", 2, 40));
  const auto count = [&](const std::string& where, const std::string& role,
                         const ParameterList& solver) {
    auto list = ParameterList()
                    .set("FROSch Preconditioner Type", "TwoLevelPreconditioner")
                    .set("Subdomains", 9)
                    .set("Threads", 2);
    list.sublist(where).sublist(role).setParameters(solver);
    return iterations(matrix, computed(matrix, list));
  };
  const int exact = count("AlgebraicOverlappingOperator", "Solver", {});

  ParameterList toTolerance, oneCycle, jacobi;
  toTolerance.set("SolverType", "MueLu")
      .sublist("MueLu")
      .set("tol", 1e-12)
      .sublist("MueLu Parameter")
      .set("coarse: max size", 10);
  auto& thyra = oneCycle.set("SolverType", "ThyraPreconditioner")
                    .sublist("ThyraPreconditioner")
                    .set("Preconditioner Type", "MueLu");
  thyra.sublist("Preconditioner Types")
      .sublist("MueLu")
      .set("coarse: max size", 10)
      .set("verbosity", "none");
  jacobi.set("SolverType", "Ifpack2")
      .set("Solver", "RELAXATION")
      .sublist("Ifpack2")
      .set("relaxation: sweeps", 2);
  TEST_EQUALITY(count("AlgebraicOverlappingOperator", "Solver", toTolerance), exact);
  TEST_EQUALITY(count("IPOUHarmonicCoarseOperator", "ExtensionSolver", toTolerance), exact);
  TEST_EQUALITY(count("IPOUHarmonicCoarseOperator", "CoarseSolver", toTolerance), exact);
  const int cycles = count("AlgebraicOverlappingOperator", "Solver", oneCycle);
  TEST_COMPARE(cycles, >=, exact);
  TEST_COMPARE(count("AlgebraicOverlappingOperator", "Solver", jacobi), >, cycles);
  TEST_THROW(count("AlgebraicOverlappingOperator", "Solver", jacobi.set("Solver", "No such thing")),
             unke::Error);
}

TEUCHOS_UNIT_TEST(InnerSolvers, MueLuSolvesTheCoarseProblemOnSeveralRanks) {
  const auto matrix = tpetraMatrix(models::galeri(world(), "Laplace", 2, 40));
  auto list = ParameterList()
                  .set("FROSch Preconditioner Type", "TwoLevelPreconditioner")
                  .set("Subdomains", 36);
  const auto x = patterned(matrix->getRowMap());
  const auto exact = applied(*computed(matrix, list), x);
  auto& coarse = list.sublist("IPOUHarmonicCoarseOperator");
  auto& muelu = coarse.sublist("CoarseSolver").set("SolverType", "MueLu").sublist("MueLu");
  muelu.set("tol", 1e-12)
      .sublist("MueLu Parameter")
      .set("coarse: max size", 20)
      .set("coarse: type", "RELAXATION");
  for (const int ranks : {2, 0}) {
    coarse.sublist("Distribution").set("NumProcs", ranks);
    const auto spread = computed(matrix, list);
    TEST_EQUALITY(int(spread->levels()[1].subdomains),
                  std::min(ranks ? ranks : 99, world()->getSize()));
    TEST_COMPARE(difference(applied(*spread, x), exact), <, 1e-9);
    const auto saved = Teuchos::getParametersFromXmlString(spread->plan(unke::PlanFormat::xml));
    TEST_EQUALITY(computed(matrix, *saved)->plan(unke::PlanFormat::xml),
                  spread->plan(unke::PlanFormat::xml));
  }
}

} // namespace
} // namespace tests
