// Maps, coordinates and null spaces in the list, for one block and for several.
#include "staggered.hpp"
#include "support.hpp"

#include <Teuchos_TwoDArray.hpp>
#include <Tpetra_Import.hpp>
#include <random>

namespace tests {
namespace {

using Teuchos::ArrayRCP;

template <class Item>
ArrayRCP<Item> arrayOf(std::initializer_list<Item> items) {
  ArrayRCP<Item> array;
  array.assign(items.begin(), items.end());
  return array;
}

RCP<const Map> renamed(const models::Map& map, const std::function<GO(GO)>& rename) {
  auto ids = idsOf(Xpetra::toTpetra(map));
  std::transform(ids.begin(), ids.end(), ids.begin(), rename);
  return mapOf(ids);
}

/// The same local values on another map.
RCP<Vectors> relabelled(const Vectors& vectors, const RCP<const Map>& map) {
  const auto copy = rcp(new Vectors(vectors, Teuchos::Copy));
  copy->replaceMap(map);
  return copy;
}

/// Compares two preconditioners for matrices that differ only in the names of their rows.
double apart(const Preconditioner& a, const Preconditioner& b) {
  const auto x = patterned(a.getDomainMap());
  return difference(applied(a, x), applied(b, *relabelled(x, b.getDomainMap())));
}

TEUCHOS_UNIT_TEST(Objects, AGradientUnderTheNamesOfRefMaxwell) {
  const Staggered grid(1e-3);
  const auto edges = rcp(new Map(grid.edges, 0, world()));
  const auto vertices = rcp(new Map(grid.vertices, 0, world()));
  const auto matrix = rcp(new Matrix(edges, 7));
  for (const GO edge : idsOf(*edges))
    for (const auto& [column, value] : grid.rows[edge])
      matrix->insertGlobalValues(edge, Teuchos::tuple<GO>(column), Teuchos::tuple(value));
  matrix->fillComplete();

  auto backwards = idsOf(*edges);
  for (GO& edge : backwards) edge = grid.edges - 1 - edge;
  const auto gradient = rcp(new Matrix(mapOf(backwards), 2));
  for (const GO edge : backwards)
    gradient->insertGlobalValues(edge, Teuchos::tuple<GO>(grid.ends(edge)[0], grid.ends(edge)[1]),
                                 Teuchos::tuple(-1.0, 1.0));
  gradient->fillComplete(vertices, edges);
  const auto coordinates = rcp(new Vectors(vertices, 2));
  for (const GO vertex : idsOf(*vertices))
    for (const int axis : {0, 1})
      coordinates->replaceGlobalValue(vertex, axis, grid.coordinate(vertex, axis));

  ParameterList list;
  TEST_THROW(computed(matrix, list.set("D0", gradient)), unke::Error);
  const auto preconditioner = computed(matrix, list.set("Coordinates", coordinates));
  TEST_ASSERT(preconditioner->plan().find("auxiliary spaces") != std::string::npos);
  const int count = iterations(matrix, preconditioner);
  TEST_ASSERT(count > 0 && count <= 25);

  const auto identity = rcp(new Matrix(mapOf(backwards), 1));
  for (const GO edge : backwards)
    identity->insertGlobalValues(edge, Teuchos::tuple<GO>(edge), Teuchos::tuple(1.0));
  identity->fillComplete(edges, edges);
  const auto nested = computed(matrix, list.set("Coarse Basis", identity));
  TEST_ASSERT(nested->plan().find("coarse basis") != std::string::npos);
  const int fewer = iterations(matrix, nested);
  TEST_ASSERT(fewer > 0 && fewer <= count);
  TEST_THROW(computed(matrix, list.set("D1", identity)), unke::Error);
}

TEUCHOS_UNIT_TEST(Objects, AGivenNullSpaceOnAnyMap) {
  const auto problem = plate();
  const auto matrix = tpetraMatrix(problem);
  const auto expected = computed(matrix, gdsw(problem).set("Subdomains", 6));
  const auto linear = rcp(new Map(matrix->getGlobalNumRows(), 0, world()));
  const auto moved = rcp(new Vectors(linear, 3));
  moved->doImport(Xpetra::toTpetra(*problem.nullSpace),
                  Tpetra::Import<>(matrix->getRowMap(), linear), Tpetra::INSERT);
  auto list = gdsw(problem).set("Subdomains", 6).set("Null Space Type", "Input");
  list.remove("Coordinates List");
  TEST_COMPARE(apart(*expected, *computed(matrix, list.set("Null Space", problem.nullSpace))), <,
               1e-11);
  TEST_COMPARE(apart(*expected, *computed(matrix, list.set("Null Space", moved.getConst()))), <,
               1e-11);
  TEST_COMPARE(apart(*expected, *computed(matrix, list.set("Null Space Type", "Laplace"))), >,
               1e-3);
}

/// On a row of boxes, the interface that the matrix gives is the one that the elements have.
TEUCHOS_UNIT_TEST(Objects, ARepeatedMapInAnyOrder) {
  const auto problem = plate();
  auto ids = idsOf(Xpetra::toTpetra(*problem.blocks[0].repeated));
  std::shuffle(ids.begin(), ids.end(), std::mt19937(1));
  const auto matrix = tpetraMatrix(problem);
  TEST_COMPARE(apart(*computed(matrix, gdsw(problem)),
                     *computed(matrix, gdsw(problem).set("Repeated Map", mapOf(ids)))),
               <, 1e-12);
}

TEUCHOS_UNIT_TEST(Objects, OrderingsAndOddIds) {
  const auto problem = plate();
  const auto matrix = tpetraMatrix(problem);
  const auto expected = computed(matrix, gdsw(problem));
  const GO nodes = matrix->getGlobalNumRows() / 2;
  const auto inOrdering = [&](const std::function<GO(GO)>& rename, const ParameterList& list) {
    return apart(*expected, *computed(transformed(*matrix, rename), list));
  };
  TEST_COMPARE(inOrdering([&](GO id) { return id / 2 + id % 2 * nodes; },
                          gdsw(problem).set("DofOrdering", "DimensionWise")),
               <, 1e-11);
  TEST_COMPARE(inOrdering([](GO id) { return id + 1; }, gdsw(problem)), <, 1e-11);
  TEST_COMPARE(inOrdering([](GO id) { return (GO{1} << 40) + 7 * id; }, gdsw(problem)), <, 1e-11);

  const auto scattered = [&](GO id) { return id % 2 ? 5 * nodes - id / 2 : 3 * (id / 2); };
  const auto nodeMap = problem.coordinates->getMap();
  const auto component = [&](GO dof) {
    return renamed(*nodeMap, [&](GO node) { return scattered(2 * node + dof); });
  };
  auto custom = gdsw(problem)
                    .set("DofOrdering", "Custom")
                    .set("Dofs Maps Vector", arrayOf({arrayOf({component(0), component(1)})}));
  TEST_COMPARE(
      inOrdering(scattered, custom.set("Nodes Map Vector", arrayOf({renamed(*nodeMap, same)}))), <,
      1e-11);
}

ParameterList monolithic(const RCP<const Map>& velocity, const RCP<const Map>& pressure,
                         unsigned pressureDofs) {
  ParameterList list;
  list.set("FROSch Preconditioner Type", "TwoLevelBlockPreconditioner")
      .set("Repeated Map Vector", arrayOf({velocity, pressure}));
  return list.set("DofsPerNode Vector", arrayOf({2U, pressureDofs}))
      .set("DofOrdering Vector", arrayOf({0, 0}));
}

TEUCHOS_UNIT_TEST(Blocks, MapsMayCountFromZeroOrUseTheMatrixIds) {
  for (const bool continuous : {true, false}) {
    const auto problem = models::stokes(world(), continuous, 6);
    const auto matrix = tpetraMatrix(problem);
    const auto velocity = renamed(*problem.blocks[0].repeated, same);
    const auto list = [&](GO offset) {
      const auto pressure =
          renamed(*problem.blocks[1].repeated, [&](GO id) { return id + offset; });
      return monolithic(velocity, pressure, problem.blocks[1].dofsPerNode)
          .set("Null Space Type", "Stokes-Feat-Pres-P1Disc");
    };
    const auto m = computed(matrix, list(0));
    TEST_EQUALITY(apart(*m, *computed(matrix, list(velocity->getMaxAllGlobalIndex() + 1))), 0.0);
    // Between boxes in a row: two velocities on each face, and a pressure on each face or in each
    // box.
    const std::size_t faces = world()->getSize() - 1;
    if (faces > 0) TEST_EQUALITY(m->levels()[1].rows, 3 * faces + !continuous);
    const int count = iterations(matrix, m);
    TEST_ASSERT(count > 0 && count < 40);
  }
}

TEUCHOS_UNIT_TEST(Blocks, ASchurComplementMatrix) {
  const auto matrix = tpetraMatrix(models::stokes(world(), true, 6));
  const auto identity = rcp(new Matrix(matrix->getRowMap(), 1));
  for (const GO row : idsOf(*matrix->getRowMap()))
    identity->insertGlobalValues(row, Teuchos::tuple<GO>(row), Teuchos::tuple(1.0));
  identity->fillComplete();
  ParameterList list;
  TEST_THROW(computed(matrix, list.set("Splitting", "Given Schur Complement")), unke::Error);
  const auto preconditioner = computed(matrix, list.set("Schur Complement Matrix", identity));
  TEST_COMPARE(iterations(matrix, preconditioner), >, 0);
}

TEUCHOS_UNIT_TEST(Blocks, EachHasItsOwnNullSpaceAndCoarseSpace) {
  const auto problem = models::stokes(world(), true, 6);
  const auto matrix = tpetraMatrix(problem);
  const auto pressure = renamed(*problem.blocks[1].repeated, same);
  const auto list = [&] {
    return monolithic(renamed(*problem.blocks[0].repeated, same), pressure, 1).set("Subdomains", 6);
  };
  const auto coarseRows = [&](const ParameterList& list) {
    return computed(matrix, list)->levels()[1].rows;
  };

  auto withoutPressure = list();
  withoutPressure.sublist("IPOUHarmonicCoarseOperator")
      .sublist("Blocks")
      .sublist("2")
      .set("Use For Coarse Space", false);
  TEST_COMPARE(coarseRows(withoutPressure), <, coarseRows(list()));
  TEST_COMPARE(iterations(matrix, computed(matrix, withoutPressure)), >, 0);

  auto richer = list().set("CoarseOperator Type", "GDSWCoarseOperator");
  const std::size_t plain = coarseRows(richer);
  richer.set("Null Space Vector",
             arrayOf<RCP<Vectors>>({Teuchos::null, rcp(new Vectors(patterned(pressure, 2)))}));
  TEST_COMPARE(coarseRows(richer), >, plain);
}

/// FEAT3 gives its null spaces so.
TEUCHOS_UNIT_TEST(Blocks, ObjectsMayBeOnTheMergedMap) {
  const auto problem = models::stokes(world(), true, 6);
  const auto matrix = tpetraMatrix(problem);
  const auto velocity = renamed(*problem.blocks[0].repeated, same);
  const auto pressure = renamed(*problem.blocks[1].repeated, same);
  const GO offset = velocity->getMaxAllGlobalIndex() + 1;
  const auto shifted = renamed(*problem.blocks[1].repeated, [&](GO id) { return id + offset; });
  auto ids = idsOf(*velocity);
  for (const GO id : idsOf(*shifted)) ids.push_back(id);
  const auto merged = mapOf(ids);

  // Two columns, which are `value` of the block's own id from the map's id `first` on, and else 0.
  const auto table = [](const RCP<const Map>& map, GO first, double (*value)(GO, int)) {
    const auto vectors = rcp(new Vectors(map, 2));
    for (const GO id : idsOf(*map))
      for (const int column : {0, 1})
        vectors->replaceGlobalValue(id, column, id < first ? 0 : value(id - first, column));
    return vectors;
  };
  const auto modes = [](GO id, int column) { return column == 0 ? 1 : std::sin(id); };
  const auto places = [](GO id, int axis) { return std::cos(id * (1.0 + axis)); };
  auto plain = monolithic(velocity, pressure, 1).set("Subdomains", 6);
  plain.set("CoarseOperator Type", "GDSWCoarseOperator");
  const auto on = [&](const RCP<const Map>& map, GO first) {
    auto list = plain;
    list.set("Null Space Vector", arrayOf<RCP<Vectors>>({Teuchos::null, table(map, first, modes)}))
        .set("Coordinates List Vector",
             arrayOf<RCP<Vectors>>({Teuchos::null, table(map, first, places)}));
    return computed(matrix, list);
  };
  const auto own = on(pressure, 0);
  const auto constantsOnly = computed(matrix, plain);
  TEST_COMPARE(own->levels()[1].rows, >, constantsOnly->levels()[1].rows);
  TEST_EQUALITY(apart(*own, *on(merged, offset)), 0.0);
  TEST_EQUALITY(apart(*own, *on(shifted, offset)), 0.0);
  TEST_THROW(on(velocity, 0), unke::Error);
}

/// As in FROSch, they count whatever the ordering says.
TEUCHOS_UNIT_TEST(Objects, ComponentMapsOverruleTheOrdering) {
  const auto problem = plate();
  const auto matrix = tpetraMatrix(problem);
  const GO nodes = matrix->getGlobalNumRows() / 2;
  const auto nodeMap = problem.coordinates->getMap();
  const auto component = [&](GO dof) {
    return renamed(*nodeMap, [&](GO node) { return node + dof * nodes; });
  };
  auto list =
      gdsw(problem).set("Dofs Maps Vector", arrayOf({arrayOf({component(0), component(1)})}));
  const auto reordered = transformed(*matrix, [&](GO id) { return id / 2 + id % 2 * nodes; });
  TEST_COMPARE(apart(*computed(matrix, gdsw(problem)), *computed(reordered, list)), <, 1e-11);
}

TEUCHOS_UNIT_TEST(Blocks, EachOptionalInputMayBeLeftOut) {
  const auto problem = models::stokes(world(), true, 6);
  const auto matrix = tpetraMatrix(problem);
  const auto velocity = renamed(*problem.blocks[0].repeated, same);
  const auto pressure = renamed(*problem.blocks[1].repeated, same);
  std::vector<GO> nodeIds, components[2];
  for (const GO id : idsOf(*velocity)) {
    components[id % 2].push_back(id);
    if (id % 2 == 0) nodeIds.push_back(id / 2);
  }
  const RCP<const Map> nodes = mapOf(nodeIds), noMap;
  const auto constant = rcp(new Vectors(pressure, 1));
  constant->putScalar(1);
  const auto places = [](const RCP<const Map>& map) { return rcp(new Vectors(patterned(map, 2))); };
  auto full = monolithic(velocity, pressure, 1).set("Nodes Map Vector", arrayOf({nodes, pressure}));
  full.set("Dofs Maps Vector",
           arrayOf({arrayOf({mapOf(components[0]), mapOf(components[1])}), arrayOf({pressure})}))
      .set("Coordinates List Vector", arrayOf({places(nodes), places(pressure)}))
      .set("Null Space Vector", arrayOf<RCP<Vectors>>({Teuchos::null, constant}));

  std::vector<ParameterList> lists{full};
  for (const char* key :
       {"Nodes Map Vector", "Dofs Maps Vector", "Coordinates List Vector", "Null Space Vector",
        "DofsPerNode Vector", "DofOrdering Vector", "Repeated Map Vector"})
    lists.push_back(full), lists.back().remove(key);
  for (const char* key : {"Dofs Maps Vector", "Nodes Map Vector"}) {
    lists.push_back(full), lists.back().remove("DofsPerNode Vector"),
        lists.back().remove("Dofs Maps Vector");
    lists.back().remove(key, false);
  }
  lists.push_back(ParameterList(full).set("Nodes Map Vector", arrayOf({noMap, pressure})));
  lists.push_back(ParameterList(full).set("Coordinates List Vector", arrayOf({places(nodes)})));
  for (const ParameterList& list : lists) {
    const int count = iterations(matrix, computed(matrix, list));
    TEST_ASSERT(count > 0 && count < 40);
  }
}

TEUCHOS_UNIT_TEST(Blocks, RemovedCouplingsLeaveTheComponentsApart) {
  const auto problem = plate();
  const auto matrix = tpetraMatrix(problem);
  const auto uncoupled = transformed(*matrix, same, [](GO row, GO column, double value) {
    return (row - column) % 2 ? 0 : value;
  });
  const auto change = [&](const RCP<const Matrix>& matrix) {
    auto list = gdsw(problem).set("Subdomains", 6);
    const auto before = computed(matrix, list);
    Teuchos::TwoDArray<int> couplings(2, 4, 0);
    couplings[0][3] = couplings[1][1] = 1;
    list.sublist("IPOUHarmonicCoarseOperator")
        .set("Extensions: Remove Coupling", true)
        .set("Extensions: Coupling IDs to Remove", couplings);
    return apart(*before, *computed(matrix, list));
  };
  TEST_COMPARE(change(matrix), >, 1e-3);
  TEST_COMPARE(change(uncoupled), <, 1e-11);
}

} // namespace
} // namespace tests
