// FROSch's classes and helpers, against the lists that select the same methods.
#include "support.hpp"

#include <FROSch_GeometricTwoLevelPreconditioner_def.hpp>
#include <FROSch_TpetraPreconditioner_def.hpp>
#include <FROSch_TwoLevelPreconditioner_def.hpp>
#include <Stratimikos_FROSch_def.hpp>

namespace tests {
namespace {

using Teuchos::null;
using XMap = RCP<const models::Map>;
using XMatrix = Xpetra::Matrix<double, LO, GO, NO>;
using Schwarz = FROSch::SchwarzPreconditioner<double, LO, GO, NO>;

/// How far `own` is from what the list selects for the matrix of the problem.
double against(const RCP<Schwarz>& own, const models::Problem& problem, const ParameterList& list) {
  const auto matrix = tpetraMatrix(problem);
  const auto x = patterned(matrix->getRowMap());
  return difference(applied(FROSch::TpetraPreconditioner<>(own), x),
                    applied(*computed(matrix, list), x));
}

template <class Class, class... Arguments>
RCP<Schwarz> built(const models::Problem& problem, const RCP<ParameterList>& list,
                   Arguments... arguments) {
  const auto own = rcp(new Class(problem.matrix, list));
  own->initialize(arguments...);
  own->compute();
  return own;
}

ParameterList ofType(const std::string& type) {
  return ParameterList().set("FROSch Preconditioner Type", type + "Preconditioner");
}

TEUCHOS_UNIT_TEST(Classes, TheClassAndItsArgumentsSelectTheMethod) {
  const auto problem = plate();
  const XMap repeated = problem.blocks[0].repeated;
  const RCP<const models::Vectors> places = problem.coordinates;
  // The class wins over the type in the list, and the arguments over its keys.
  const auto list = [&] { return Teuchos::parameterList(gdsw(problem).set("Overlap", 3)); };
  const auto elastic = [&](const std::string& type) {
    return ofType(type)
        .setParametersNotAlreadySet(gdsw(problem))
        .set("Repeated Map", repeated)
        .set("Overlap", 2);
  };
  using namespace FROSch;
  TEST_EQUALITY(against(built<OneLevelPreconditioner<>>(problem, list(), false), problem,
                        ofType("OneLevel").set("DofsPerNode", 2).set("Overlap", 3)),
                0);
  TEST_EQUALITY(against(built<AlgebraicOverlappingPreconditioner<>>(problem, list(), 2, repeated),
                        problem, elastic("OneLevel")),
                0);
  TEST_EQUALITY(against(built<TwoLevelPreconditioner<>>(problem, list(), 2u, 2, repeated, 2u,
                                                        NodeWise, places),
                        problem, elastic("TwoLevel")),
                0);
  TEST_EQUALITY(
      against(built<TwoLevelPreconditioner<>>(problem, null), problem, ofType("TwoLevel")), 0);
  TEST_EQUALITY(
      against(built<GDSWPreconditioner<>>(problem, null, 2u, 2u, NodeWise, 2, repeated, places),
              problem, elastic("GDSW")),
      0);
  TEST_EQUALITY(
      against(built<RGDSWPreconditioner<>>(problem, null, 2u, 2u, NodeWise, 2, repeated, places),
              problem, elastic("RGDSW")),
      0);
}

TEUCHOS_UNIT_TEST(Classes, TheListIsReadAtInitializeAndAtCompute) {
  const auto problem = plate();
  const auto list = Teuchos::parameterList();
  const auto own = rcp(new FROSch::TwoLevelPreconditioner<>(problem.matrix, list));
  TEST_THROW(own->compute(), std::logic_error);
  list->set("Null Space Type", "Linear Elasticity").set("Subdomains", 6);
  own->initialize(2, 2, 1, null, problem.coordinates);
  own->compute();
  auto expected = gdsw(problem).set("Subdomains", 6);
  TEST_EQUALITY(against(own, problem, expected), 0);
  for (auto* each : {list.get(), &expected}) each->set("Level Combination", "Multiplicative");
  TEST_COMPARE(against(own, problem, expected), >, 1e-3);
  own->compute();
  TEST_EQUALITY(against(own, problem, expected), 0);
}

TEUCHOS_UNIT_TEST(Classes, BlocksSolveStokes) {
  const auto problem = models::stokes(world(), true, 8);
  Teuchos::ArrayRCP<XMap> maps(2);
  Teuchos::ArrayRCP<unsigned> dofs(2);
  for (int block : {0, 1})
    maps[block] = problem.blocks[block].repeated, dofs[block] = problem.blocks[block].dofsPerNode;
  const auto own = built<FROSch::TwoLevelBlockPreconditioner<>>(
      problem, null, 2u, dofs, Teuchos::ArrayRCP<FROSch::DofOrdering>(2, FROSch::NodeWise), 2,
      maps);
  const int count = iterations(tpetraMatrix(problem), rcp(new FROSch::TpetraPreconditioner<>(own)));
  TEST_ASSERT(0 < count && count < 40);
  const auto merged = FROSch::BuildUniqueMap(FROSch::MergeMaps(maps));
  TEST_EQUALITY(merged->getGlobalNumElements(), problem.matrix->getGlobalNumRows());
  TEST_EQUALITY(merged->getMaxAllGlobalIndex() + 1, GO(problem.matrix->getGlobalNumRows()));
}

TEUCHOS_UNIT_TEST(Classes, TheStoredCoarseMatrixIsTheGalerkinProduct) {
  const auto problem = plate();
  const auto list = Teuchos::parameterList(gdsw(problem).set("Subdomains", 6));
  auto& coarse = list->sublist("IPOUHarmonicCoarseOperator")
                     .set("Store Phi", true)
                     .set("Store Coarse Matrix", true);
  built<FROSch::TwoLevelPreconditioner<>>(problem, list, false);
  const auto stored = [&](const char* key) {
    return tpetraMatrix({2,
                         Teuchos::rcp_dynamic_cast<models::Matrix>(coarse.get<RCP<XMatrix>>(key)),
                         {},
                         {},
                         {},
                         {}});
  };
  const auto phi = stored("RCP(Phi)"), matrix = stored("RCP(Coarse Matrix)");
  TEST_EQUALITY(matrix->getGlobalNumRows(),
                computed(tpetraMatrix(problem), *list)->levels()[1].rows);
  const auto c = patterned(matrix->getDomainMap());
  TEST_COMPARE(
      difference(applied(*phi, applied(*tpetraMatrix(problem), applied(*phi, c)), Teuchos::TRANS),
                 applied(*matrix, c)),
      <, 1e-10);
}

TEUCHOS_UNIT_TEST(Helpers, MapsAndNullSpacesFitTheMatrix) {
  const auto problem = plate();
  const RCP<const XMatrix> matrix = problem.matrix;
  const auto idsIn = [](const XMap& map) { return idsOf(*Xpetra::toTpetra(map)); };
  const XMap repeated = FROSch::BuildRepeatedMap(matrix);
  TEST_EQUALITY(repeated->getGlobalNumElements() > matrix->getGlobalNumRows(),
                world()->getSize() > 1);
  const auto x = patterned(tpetraMatrix(problem)->getRowMap());
  const auto with = [&](ParameterList list) {
    return applied(*computed(tpetraMatrix(problem), list), x);
  };
  TEST_EQUALITY(difference(with(gdsw(problem).set("Repeated Map", repeated)), with(gdsw(problem))),
                0);

  XMap nodes;
  Teuchos::ArrayRCP<XMap> components;
  FROSch::BuildDofMaps(matrix->getRowMap(), 2, FROSch::NodeWise, nodes, components);
  TEST_ASSERT(idsIn(nodes) == idsIn(problem.coordinates->getMap()));
  TEST_ASSERT(idsIn(FROSch::BuildMapFromNodeMap(nodes, 2, FROSch::NodeWise)) ==
              idsIn(matrix->getRowMap()));
  TEST_ASSERT(idsIn(FROSch::BuildMapFromDofMaps(components, 2, FROSch::NodeWise)) ==
              idsIn(matrix->getRowMap()));
  const auto modes =
      FROSch::BuildNullSpace(2, FROSch::NullSpaceType::Elasticity, matrix->getRowMap(), 2,
                             components, problem.coordinates.getConst());
  const auto given = gdsw(problem).set("Null Space Type", "Input").set("Null Space", modes);
  TEST_COMPARE(difference(with(given), with(gdsw(problem))), <, 1e-10);
}

TEUCHOS_UNIT_TEST(Helpers, CoordinatesMayBeOnTheMapOfRows) {
  const auto problem = plate();
  const auto matrix = tpetraMatrix(problem);
  const auto& places = Xpetra::toTpetra(*problem.coordinates);
  const auto ofRows = rcp(new Vectors(matrix->getRowMap(), 2)),
             ofFirstIds = rcp(new Vectors(matrix->getRowMap(), 2));
  for (std::size_t entry = 0; entry < 2 * ofRows->getLocalLength(); ++entry)
    ofRows->replaceLocalValue(entry / 2, entry % 2, places.getData(entry % 2)[entry / 4]);
  ofFirstIds->doExport(places, Tpetra::Export<>(places.getMap(), matrix->getRowMap()),
                       Tpetra::INSERT);
  const auto with = [&](const auto& coordinates) {
    const auto list = gdsw(problem).set("Subdomains", 6).set("Coordinates List", coordinates);
    return applied(*computed(matrix, list), patterned(matrix->getRowMap()));
  };
  for (const auto& coordinates : {ofRows, ofFirstIds})
    TEST_EQUALITY(difference(with(coordinates), with(problem.coordinates)), 0);
}

/// On a line of cells, the exact Robin parameter makes ORAS converge in as many steps as there are
/// ranks.
TEUCHOS_UNIT_TEST(Classes, GeometricOnesTakeTheApplicationsSubdomain) {
  using Factory = Xpetra::MultiVectorFactory<double, LO, GO, NO>;
  const GO each = 10, count = each * world()->getSize();
  const double shift = 0.01, alpha = std::sqrt(shift * (2 + shift));
  const auto mapOn = [](GO size, const models::Comm& comm) -> XMap {
    return Xpetra::MapFactory<LO, GO, NO>::Build(Xpetra::UseTpetra, size, 0, comm);
  };
  const XMap cells = mapOn(count, world()), vertices = mapOn(count + 1, world());
  const auto dual = Xpetra::CrsGraphFactory<LO, GO, NO>::Build(cells, 2);
  auto corners = Factory::Build(cells, 2), names = Factory::Build(cells, 1),
       places = Factory::Build(vertices, 1);
  for (const GO cell : unke::detail::globalIds(*cells)) {
    for (const GO other : {cell - 1, cell + 1})
      if (0 <= other && other < count) dual->insertGlobalIndices(cell, Teuchos::tuple(other));
    for (const int end : {0, 1}) corners->replaceGlobalValue(cell, end, cell + end);
  }
  dual->fillComplete();
  for (const GO vertex : unke::detail::globalIds(*vertices))
    places->replaceGlobalValue(vertex, 0, vertex);

  // A chain whose ends absorb, or only those that are `cut`, on the `map` of some consecutive
  // vertices.
  const auto chain = [&](const XMap& map, double inner, double atStart, double atEnd) {
    const auto matrix = Xpetra::MatrixFactory<double, LO, GO, NO>::Build(map, 5);
    const GO last = map->getMaxAllGlobalIndex();
    for (const GO row : unke::detail::globalIds(*map)) {
      matrix->insertGlobalValues(row, Teuchos::tuple(row),
                                 Teuchos::tuple(atStart * (row == 0) + atEnd * (row == last)));
      for (const GO other : {row - 1, row + 1})
        if (0 <= other && other <= last)
          matrix->insertGlobalValues(row, Teuchos::tuple(row, other),
                                     Teuchos::tuple(inner * (1 + shift), -inner));
    }
    matrix->fillComplete();
    return matrix;
  };
  const auto matrix = chain(vertices, 1, alpha, alpha);
  const auto list = Teuchos::parameterList(ParameterList().set("Overlap", 1).set("Alpha", alpha));
  const auto own = rcp(new FROSch::GeometricOneLevelPreconditioner<>(matrix, dual, list));
  own->communicateOverlappingTriangulation(places, corners, names, places, corners, names);
  const GO first = places->getData(0)[0], size = places->getLocalLength();
  TEST_EQUALITY(first, std::max<GO>(each * world()->getRank() - 2, 0));
  TEST_EQUALITY(first + corners->getData(1)[0], each * world()->getRank() + 1);

  // The local rows run backwards.
  Teuchos::Array<GO> rows;
  for (GO row = first + size; row-- > first;) rows.push_back(row);
  own->initialize(Xpetra::MapFactory<LO, GO, NO>::Build(Xpetra::UseTpetra, -1, rows(), 0, world()));
  const XMap local = mapOn(size, rcp(new Teuchos::MpiComm<int>(MPI_COMM_SELF)));
  const bool isFirst = first == 0, isLast = isLastRank();
  own->compute(chain(local, 1, alpha * isLast, alpha * isFirst),
               chain(local, 0, !isLast, !isFirst));
  const models::Problem problem{1, Teuchos::rcp_dynamic_cast<models::Matrix>(matrix), {}, {}, {},
                                {}};
  const int steps = iterations(tpetraMatrix(problem), rcp(new FROSch::TpetraPreconditioner<>(own)));
  TEST_ASSERT(0 < steps && steps <= world()->getSize());
}

TEUCHOS_UNIT_TEST(Classes, EnableFroschTakesThreeOrFourTypes) {
  Stratimikos::DefaultLinearSolverBuilder builder;
  Stratimikos::enableFROSch<LO, GO, NO>(builder);
  Stratimikos::enableFROSch<double, LO, GO, NO>(builder, "Again");
  builder.setParameterList(Teuchos::parameterList());
  for (const char* name : {"FROSch", "Again"})
    TEST_ASSERT(!(Teuchos::rcp_dynamic_cast<Thyra::FROSchFactory<double, LO, GO, NO>>(
                      builder.createPreconditioningStrategy(name))
                      .is_null()));
}

} // namespace
} // namespace tests
