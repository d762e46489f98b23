// The Tpetra and Xpetra operators: apply, life cycle and errors.
#include "support.hpp"

#include <unke/xpetra.hpp>

namespace tests {
namespace {

TEUCHOS_UNIT_TEST(Apply, OneSubdomainIsTheInverse) {
  const auto problem = plate();
  const auto matrix =
      transformed(*tpetraMatrix(problem), same, [](GO row, GO column, double value) {
        return row < column ? 0.8 * value : value;
      });
  const auto inverse = computed(matrix, gdsw(problem).set("Subdomains", 1));
  const auto x = patterned(matrix->getRowMap(), 2);
  TEST_EQUALITY(inverse->levels().size(), 1U);
  for (const auto mode : {Teuchos::NO_TRANS, Teuchos::TRANS, Teuchos::CONJ_TRANS})
    TEST_COMPARE(difference(applied(*inverse, applied(*matrix, x, mode), mode), x), <, 1e-11);
}

TEUCHOS_UNIT_TEST(Apply, AlphaBetaAliasingAndViews) {
  const auto problem = plate();
  const auto m = computed(tpetraMatrix(problem), gdsw(problem).set("Subdomains", 6));
  const auto x = patterned(m->getDomainMap(), 3), mx = applied(*m, x);

  Vectors y(x, Teuchos::Copy), expected(x, Teuchos::Copy);
  expected.update(2, mx, -1);
  m->apply(x, y, Teuchos::NO_TRANS, 2, -1);
  TEST_COMPARE(difference(y, expected), <, 1e-14);

  y.assign(x);
  m->apply(y, y, Teuchos::NO_TRANS, 2, -1);
  TEST_COMPARE(difference(y, expected), <, 1e-14);

  y.putScalar(NAN);
  const auto outer = Teuchos::tuple<std::size_t>(0, 2);
  m->apply(*x.subView(outer), *y.subViewNonConst(outer));
  m->apply(*x.getVector(1), *y.getVectorNonConst(1));
  TEST_COMPARE(difference(y, mx), <, 1e-14);
}

TEUCHOS_UNIT_TEST(Apply, OneThenThreeThenOneColumn) {
  const auto problem = plate();
  const auto m = computed(tpetraMatrix(problem), gdsw(problem).set("Subdomains", 6));
  const auto one = patterned(m->getDomainMap()), first = applied(*m, one);
  TEST_COMPARE(difference(*applied(*m, patterned(m->getDomainMap(), 3)).getVector(0), first), <,
               1e-14);
  TEST_EQUALITY(difference(applied(*m, one), first), 0.0);
}

TEUCHOS_UNIT_TEST(Apply, XpetraGivesTheSame) {
  const auto problem = plate();
  unke::XpetraPreconditioner<> xpetra(problem.matrix, gdsw(problem));
  xpetra.initialize();
  xpetra.compute();
  const auto x = patterned(tpetraMatrix(problem)->getRowMap());
  Vectors y(x, Teuchos::Copy), input(x, Teuchos::Copy);
  Xpetra::TpetraMultiVector<double, LO, GO, NO> wrappedX(Teuchos::rcpFromRef(input)),
      wrappedY(Teuchos::rcpFromRef(y));
  xpetra.apply(wrappedX, wrappedY);
  TEST_EQUALITY(difference(y, applied(*computed(tpetraMatrix(problem), gdsw(problem)), x)), 0.0);
  TEST_ASSERT(xpetra.getDomainMap()->isSameAs(*problem.matrix->getRowMap()));
}

TEUCHOS_UNIT_TEST(Apply, DomainMapOtherThanRowMap) {
  const auto matrix = transformed(*tpetraMatrix(plate()), same);
  const auto linear = rcp(new Map(matrix->getGlobalNumRows(), 0, world()));
  std::vector<GO> reversed = idsOf(*linear);
  for (GO& id : reversed) id = matrix->getGlobalNumRows() - 1 - id;
  matrix->resumeFill();
  matrix->fillComplete(linear, mapOf(reversed));
  const auto inverse = computed(matrix, ParameterList().set("Subdomains", 1));
  const auto x = patterned(linear), y = patterned(matrix->getRangeMap());
  TEST_COMPARE(difference(applied(*inverse, applied(*matrix, x)), x), <, 1e-11);
  TEST_COMPARE(
      difference(applied(*inverse, applied(*matrix, y, Teuchos::TRANS), Teuchos::TRANS), y), <,
      1e-11);
}

TEUCHOS_UNIT_TEST(Belos, UsesTheOperatorDirectly) {
  const auto problem = models::galeri(world(), "Elasticity", 2, 60);
  const auto matrix = tpetraMatrix(problem);
  ParameterList defaults;
  defaults.set("DofsPerNode", 2).set("Coordinates List", problem.coordinates);
  const auto tuned = computed(matrix, defaults);
  TEST_COMPARE(tuned->levels()[0].subdomains, >, 3U);
  for (const int count :
       {iterations(matrix, tuned, "CG"),
        iterations(matrix, computed(matrix, gdsw(problem).set("Subdomain Size", 400)))}) {
    TEST_COMPARE(count, >, 1);
    TEST_COMPARE(count, <, 70);
  }
}

TEUCHOS_UNIT_TEST(LifeCycle, InitializeBeforeTheValuesAndComputeAgain) {
  const auto problem = plate();
  const auto source = tpetraMatrix(problem);
  auto list = gdsw(problem).set("Subdomains", 6);
  list.sublist("IPOUHarmonicCoarseOperator").set("Reuse: Coarse Basis", false);
  const auto matrix = rcp(new Matrix(source->getCrsGraph()));
  Preconditioner m(matrix, list);
  m.initialize();
  TEST_ASSERT(m.isInitialized() && !m.isComputed());
  TEST_FAILS(m.compute(), "fill-complete");

  Kokkos::deep_copy(matrix->getLocalMatrixHost().values, source->getLocalMatrixHost().values);
  matrix->fillComplete();
  m.compute();
  const auto x = patterned(source->getRowMap());
  TEST_COMPARE(difference(applied(m, x), applied(*computed(source, list), x)), <, 1e-12);

  matrix->resumeFill();
  if (isLastRank()) matrix->sumIntoLocalValues(5, Teuchos::tuple<LO>(5), Teuchos::tuple(1e9));
  matrix->fillComplete();
  m.compute();
  TEST_COMPARE(difference(applied(m, x), applied(*computed(matrix, list), x)), <, 1e-12);
  TEST_COMPARE(difference(applied(m, x), applied(*computed(source, list), x)), >, 1e-6);
}

TEUCHOS_UNIT_TEST(LifeCycle, AChangedPatternIsNoticed) {
  const auto first = tpetraMatrix(models::galeri(world(), "Laplace", 2, 8));
  const auto second = tpetraMatrix(models::galeri(world(), "Laplace", 3, 4));
  const auto list = ParameterList().set("FROSch Preconditioner Type", "GDSWPreconditioner");
  const auto m = computed(first, list);
  m->resetMatrix(second);
  m->compute();
  const auto x = patterned(second->getRowMap());
  TEST_EQUALITY(difference(applied(*m, x), applied(*computed(second, list), x)), 0.0);
}

TEUCHOS_UNIT_TEST(LifeCycle, TpetraAndMpiStayTheHosts) {
  computed(tpetraMatrix(plate()), ParameterList());
  int finalized = 1;
  MPI_Finalized(&finalized);
  TEST_ASSERT(Tpetra::isInitialized() && Kokkos::is_initialized() && !finalized);
}

TEUCHOS_UNIT_TEST(LifeCycle, SplitCommunicator) {
  const auto part = world()->split(isLastRank(), 0);
  const auto problem = models::galeri(part, "Elasticity", 2, 8);
  const auto m = computed(tpetraMatrix(problem), gdsw(problem));
  TEST_EQUALITY(m->levels()[0].subdomains, std::size_t(part->getSize()));
  TEST_COMPARE(iterations(tpetraMatrix(problem), m), >, 0);
}

TEUCHOS_UNIT_TEST(Errors, AreTheSameOnEveryRank) {
  const auto problem = plate();
  const auto matrix = tpetraMatrix(problem);
  const GO last = matrix->getGlobalNumRows() - 3;
  const auto withRow = [&](double value) {
    return transformed(*matrix, same,
                       [&](GO row, GO, double old) { return row == last ? value : old; });
  };
  const auto zero = transformed(*matrix, same, [](GO, GO, double) { return 0.0; });
  TEST_FAILS(computed(zero, gdsw(problem)), "is singular");
  TEST_ASSERT(
      computed(withRow(0), gdsw(problem))->plan(unke::PlanFormat::json).find("no equation") !=
      std::string::npos);
  TEST_FAILS(computed(withRow(NAN), gdsw(problem)),
             "NaN or an infinity in row " + std::to_string(last));
  TEST_FAILS(computed(matrix, gdsw(problem).set("Overlap", isLastRank() ? -2 : 1)),
             "\"Overlap\" is -2");
  TEST_FAILS(computed(matrix, gdsw(problem).set("Overlap", "one")), "must be an integer");
  TEST_FAILS(computed(matrix, gdsw(problem).set("DofOrdering", "Both")), "one of NodeWise");
  TEST_FAILS(computed(matrix, gdsw(problem).set("DofsPerNode", 7)), "mismatched sizes");
  TEST_FAILS(computed(matrix, gdsw(problem).set("Coordinates List", problem.nullSpace)),
             "mismatched sizes");
  TEST_FAILS(computed(matrix, gdsw(problem).set("Coordinates List", 3)), "must be an RCP");
  TEST_FAILS(computed(matrix, gdsw(problem).set("Null Space Type", "Input")), "none is");
  TEST_FAILS(computed(matrix, gdsw(problem).set("Repeated Map", mapOf({isLastRank() ? 99999 : 0}))),
             "id 99999");
  TEST_FAILS(Preconditioner(Teuchos::null), "null");

  const auto x = patterned(matrix->getRowMap());
  TEST_FAILS(applied(Preconditioner(matrix), x), "compute()");
  const auto m = computed(matrix, gdsw(problem));
  auto ids = idsOf(*matrix->getRowMap());
  if (isLastRank()) ids.pop_back();
  TEST_FAILS(applied(*m, patterned(mapOf(ids))), "mismatched sizes");
  TEST_COMPARE(iterations(matrix, m), >, 0);
}

} // namespace
} // namespace tests
