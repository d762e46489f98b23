// A program that names nothing of unke's.
#include <FROSch_OneLevelPreconditioner_def.hpp>
#include <Tpetra_Core.hpp>

int main(int argc, char** argv) {
  using GO = FROSch::DefaultGlobalOrdinal;
  using Node = Tpetra::Map<>::node_type;
  Tpetra::ScopeGuard scope(&argc, &argv);
  const auto map =
      Xpetra::MapFactory<int, GO>::Build(Xpetra::UseTpetra, 10, 0, Tpetra::getDefaultComm());
  const auto matrix = Xpetra::MatrixFactory<double, int, GO, Node>::Build(map, 1);
  for (GO row = map->getMinGlobalIndex(); row <= map->getMaxGlobalIndex(); ++row)
    matrix->insertGlobalValues(row, Teuchos::tuple(row), Teuchos::tuple(4.0));
  matrix->fillComplete();

  FROSch::OneLevelPreconditioner<> inverse(matrix, Teuchos::parameterList());
  inverse.initialize();
  inverse.compute();
  const auto x = Xpetra::VectorFactory<double, int, GO, Node>::Build(map);
  x->putScalar(2);
  inverse.apply(*x, *x);
  return x->norm1() == 5 && inverse.description().rfind("unke", 0) == 0 ? 0 : 1;
}
