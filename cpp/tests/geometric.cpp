// Geometric overlap and ORAS through the Tpetra and Xpetra classes, on a chain of cells.
#include "support.hpp"

#include <Teuchos_XMLParameterListCoreHelpers.hpp>
#include <Xpetra_CrsMatrixWrap.hpp>
#include <unke/xpetra.hpp>

namespace tests {
namespace {

/// Cell c joins the rows c and c + 1. Its matrix is [d -1; -1 d].
constexpr GO cells = 48, subdomains = 6;
constexpr double d = 1.02;

RCP<Matrix> chain() {
  const auto matrix = rcp(new Matrix(rcp(new Map(cells + 1, 0, world())), 4));
  for (const GO row : idsOf(*matrix->getRowMap()))
    for (const GO other : {row - 1, row + 1})
      if (other >= 0 && other <= cells)
        matrix->insertGlobalValues(row, Teuchos::tuple(row, other), Teuchos::tuple(d, -1.0));
  matrix->fillComplete();
  return matrix;
}

std::vector<GO> myCells() { return idsOf(Map(cells, 0, world())); }

RCP<unke::Mesh> mesh() {
  const auto mesh = rcp(new unke::Mesh(1));
  std::vector<std::size_t> partition;
  for (const GO cell : myCells()) {
    const std::vector<GO> ends{cell, cell + 1};
    mesh->addCell(cell, ends, ends, {d});
    for (const GO end : ends) mesh->addVertex(end, {0.5 * end});
    partition.push_back(cell * subdomains / cells);
  }
  mesh->setPartition(partition);
  return mesh;
}

RCP<unke::ElementMatrices<>> elements(bool withFaces = true) {
  const auto elements = rcp(new unke::ElementMatrices<>);
  for (const GO cell : myCells()) {
    elements->addCell(cell, {d, -1, -1, d});
    if (withFaces) elements->addFace(cell, {cell}, {1, 0, 0, 0});
    if (withFaces && cell + 1 < cells) elements->addFaceTowards(cell, cell + 1, {0, 0, 0, 1});
  }
  return elements;
}

/// The Neumann or the Robin matrices, with `extra` rows too many.
std::vector<RCP<const Matrix>> assembled(const std::vector<unke::SubdomainMesh>& meshes, bool robin,
                                         int extra = 0) {
  std::vector<RCP<const Matrix>> matrices;
  for (const auto& mesh : meshes) {
    const auto self = rcp(new Teuchos::MpiComm<int>(MPI_COMM_SELF));
    const auto matrix = rcp(new Matrix(rcp(new Map(mesh.rowIds.size() + extra, 0, self)), 4));
    const auto add = [&](GO row, GO column, double value) {
      matrix->insertGlobalValues(row, Teuchos::tuple(column), Teuchos::tuple(value));
    };
    for (const auto& face : mesh.artificialFaces)
      if (robin) add(face.vertices[0], face.vertices[0], 1);
    for (const auto& cell : mesh.cells)
      for (int k = 0; k < 4 && !robin; ++k)
        add(cell.rows[k / 2], cell.rows[k % 2], k % 3 ? -1 : cell.data[0]);
    matrix->fillComplete();
    matrices.push_back(matrix);
  }
  return matrices;
}

ParameterList geometric() {
  return ParameterList()
      .set("OverlappingOperator Type", "GeometricOverlappingOperator")
      .set("Overlap", 1);
}

TEUCHOS_UNIT_TEST(Geometric, BothRoutesAndBothPackagesAgree) {
  const auto matrix = chain();
  const auto x = patterned(matrix->getRowMap());
  const auto summed = computed(
      matrix,
      geometric().set("Alpha", 0.3).set("Mesh", mesh()).set("Element Matrices", elements()));

  Preconditioner byHand(matrix, geometric());
  byHand.setMesh(*mesh());
  const auto meshes = byHand.subdomainMeshes();
  for (const auto& mesh : meshes) {
    const bool outer = mesh.number == 0 || mesh.number + 1 == subdomains;
    TEST_EQUALITY(mesh.cells.size() + mesh.artificialFaces.size(), outer ? 10u : 12u);
    TEST_EQUALITY(mesh.coordinates[1], 0.5 * mesh.vertexIds[1]);
  }
  byHand.compute();
  TEST_COMPARE(difference(applied(byHand, x), applied(*summed, x)), >, 1e-2);
  byHand.setLocalMatrices(assembled(meshes, false), assembled(meshes, true));
  byHand.compute();
  byHand.setRobinParameter(0.3);
  TEST_COMPARE(difference(applied(byHand, x), applied(*summed, x)), <, 1e-12);

  using XpetraMatrix = unke::XpetraPreconditioner<>::Matrix;
  const auto wrapped = [](const RCP<const Matrix>& tpetra) -> RCP<const XpetraMatrix> {
    const RCP<Xpetra::CrsMatrix<double, LO, GO, NO>> crs = rcp(
        new Xpetra::TpetraCrsMatrix<double, LO, GO, NO>(Teuchos::rcp_const_cast<Matrix>(tpetra)));
    return rcp(new Xpetra::CrsMatrixWrap<double, LO, GO, NO>(crs));
  };
  std::vector<RCP<const XpetraMatrix>> local[2];
  for (const bool robin : {false, true})
    for (const auto& tpetra : assembled(meshes, robin)) local[robin].push_back(wrapped(tpetra));
  unke::XpetraPreconditioner<> xpetra(wrapped(matrix), geometric().set("Alpha", 0.3));
  xpetra.setMesh(*mesh());
  xpetra.setLocalMatrices(local[0], local[1]);
  xpetra.compute();
  const auto y = rcp(new Vectors(x, Teuchos::Copy));
  xpetra.apply(*Xpetra::toXpetra(y), *Xpetra::toXpetra(y));
  TEST_COMPARE(difference(*y, applied(*summed, x)), <, 1e-12);
}

// With the Dirichlet-to-Neumann map of the chain as the Robin term, a local solve reflects nothing:
// it is the column of the inverse on an endless chain, which falls by one factor at every step.
TEUCHOS_UNIT_TEST(Geometric, TheExactRobinParameterIsTransparent) {
  const auto matrix = chain();
  const double alpha = std::sqrt(d * d - 1);
  const auto oras = computed(
      matrix,
      geometric().set("Alpha", alpha).set("Mesh", mesh()).set("Element Matrices", elements()));
  Vectors x(matrix->getRowMap(), 1), expected(x, Teuchos::Copy);
  for (const GO row : idsOf(*x.getMap())) {
    x.replaceGlobalValue(row, 0, row == 20);
    if (row > 16 && row <= 24)
      expected.replaceGlobalValue(row, 0, std::pow(d - alpha, std::abs(row - 20)) / (2 * alpha));
  }
  TEST_COMPARE(difference(applied(*oras, x), expected), <, 1e-12);
}

#ifdef SHARED_LISTS // Otherwise CTest lists it as skipped.
TEUCHOS_UNIT_TEST(Geometric, OtherProjectsListsSelectIt) {
  for (const std::string file :
       {"dealii__step-2.xml", "trilinos__GeometricPreconditioner__ParameterList.xml"}) {
    const auto list =
        Teuchos::getParametersFromXmlFile(SHARED_LISTS "/" + file)->sublist("Preconditioner List");
    const auto matrix = chain();
    const auto oras = rcp(new Preconditioner(matrix, list));
    oras->setMesh(*mesh());
    oras->setElementMatrices(*elements());
    oras->compute();
    for (const auto& mesh : oras->subdomainMeshes())
      if (mesh.number == 2) TEST_EQUALITY(int(mesh.cells.size()), 8 + 2 * list.get<int>("Overlap"));
    const int count = iterations(matrix, oras);
    TEST_ASSERT(count > 1 && count <= 2 * subdomains);
  }
}
#endif

TEUCHOS_UNIT_TEST(Geometric, MistakesThrowOnAllRanks) {
  const auto says = [](const std::string& words, const std::function<void()>& call) {
    try {
      call();
    } catch (const unke::Error& error) {
      return std::string(error.what()).find(words) != std::string::npos;
    }
    return false;
  };
  Preconditioner oras(chain(), geometric()), algebraic(chain());
  TEST_ASSERT(says("need the mesh", [&] { oras.subdomainMeshes(); }));
  TEST_ASSERT(says("need geometric overlap", [&] { algebraic.setElementMatrices(*elements()); }));
  oras.setMesh(*mesh());
  const auto meshes = oras.subdomainMeshes();
  TEST_ASSERT(says("Robin matrix of subdomain", [&] {
    oras.setLocalMatrices(assembled(meshes, false), assembled(meshes, true, isLastRank()));
  }));
  TEST_ASSERT(
      says(" missing", [&] { oras.setElementMatrices(*elements(!isLastRank())), oras.compute(); }));
  const auto stray = elements();
  if (isLastRank()) stray->addCell(99, {1});
  TEST_ASSERT(says("unknown cell 99", [&] { oras.setElementMatrices(*stray); }));
  TEST_ASSERT(says("unke::Mesh", [&] { Preconditioner(chain(), geometric().set("Mesh", 1)); }));
}

} // namespace
} // namespace tests
