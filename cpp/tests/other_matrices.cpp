// Matrices that are no Tpetra::CrsMatrix, against the one with the same entries.
#include "support.hpp"

#include <Thyra_DefaultBlockedLinearOp.hpp>
#include <Thyra_DefaultIdentityLinearOp.hpp>
#include <Thyra_DefaultScaledAdjointLinearOp.hpp>
#include <Thyra_PreconditionerFactoryHelpers.hpp>
#include <Thyra_ProductVectorBase.hpp>
#include <Thyra_SpmdLocalDataAccess.hpp>
#include <Thyra_TpetraThyraWrappers.hpp>
#include <Thyra_VectorStdOps.hpp>
#include <Tpetra_BlockCrsMatrix.hpp>
#include <unke/stratimikos.hpp>
#if __has_include(<Ifpack2_DiagonalFilter.hpp>)
#include <Ifpack2_DiagonalFilter.hpp>
#endif
#if __has_include(<Thyra_EpetraLinearOp.hpp>)
#include <Epetra_CrsMatrix.h>
#include <Epetra_MpiComm.h>
#include <Thyra_EpetraLinearOp.hpp>
#endif

namespace tests {
namespace {

using ThyraOperator = RCP<const Thyra::LinearOpBase<double>>;

void forEachEntry(const Matrix& matrix, const std::function<void(GO, GO, double)>& visit) {
  transformed(matrix, same,
              [&](GO row, GO column, double value) { return visit(row, column, value), value; });
}

ParameterList twoLevels() {
  return ParameterList()
      .set("FROSch Preconditioner Type", "TwoLevelPreconditioner")
      .set("Subdomains", 6);
}

ThyraOperator preconditionerOf(const ThyraOperator& matrix, const ParameterList& list) {
  unke::detail::ThyraFactory<double, LO, GO, NO> factory;
  factory.setParameterList(Teuchos::parameterList(list));
  return Thyra::prec<double>(factory, matrix)->getUnspecifiedPrecOp();
}

/// Applies `op` to `x`, whose local rows are those of its blocks one after another.
Vectors appliedInBlocks(const Thyra::LinearOpBase<double>& op, const Vectors& x) {
  const auto exchange = [](const RCP<Thyra::VectorBase<double>>& vector, Vectors& flat) {
    const auto product = Teuchos::rcp_dynamic_cast<Thyra::ProductVectorBase<double>>(vector);
    auto* next = flat.getDataNonConst(0).get();
    for (int block = 0; block < (product.is_null() ? 1 : product->productSpace()->numBlocks());
         ++block) {
      const auto view = Thyra::getNonconstLocalSubVectorView(
          product.is_null() ? vector : product->getNonconstVectorBlock(block));
      for (int row = 0; row < view.subDim(); ++row) std::swap(view[row], *next++);
    }
  };
  Vectors flat(x, Teuchos::Copy);
  const auto input = Thyra::createMember(op.domain()), output = Thyra::createMember(op.range());
  exchange(input, flat);
  Thyra::apply<double>(op, Thyra::NOTRANS, *input, output.ptr());
  exchange(output, flat);
  return flat;
}

TEUCHOS_UNIT_TEST(OtherMatrices, BlockCrsBringsItsBlockSize) {
  const auto problem = plate();
  const auto points =
      transformed(*tpetraMatrix(problem), same, [](GO row, GO column, double value) {
        return row < column ? 1.1 * value : value;
      });
  Tpetra::CrsGraph<> graph(Xpetra::toTpetra(problem.coordinates->getMap()), 36);
  forEachEntry(*points, [&](GO row, GO column, double) {
    graph.insertGlobalIndices(row / 2, Teuchos::tuple(column / 2));
  });
  graph.fillComplete();
  const auto blocks = rcp(new Tpetra::BlockCrsMatrix<double, LO, GO, NO>(graph, 2));
  blocks->setAllToScalar(0);
  forEachEntry(*points, [&](GO row, GO column, double value) {
    const LO node = graph.getColMap()->getLocalElement(column / 2);
    double block[2][2] = {};
    block[row % 2][column % 2] = value;
    blocks->sumIntoLocalValues(graph.getRowMap()->getLocalElement(row / 2), &node, block[0], 1);
  });
  const auto list = twoLevels().set("Subdomains", world()->getSize());
  Preconditioner own(blocks, list);
  own.compute();
  const auto x = patterned(own.getDomainMap());
  TEST_COMPARE(difference(applied(own, x),
                          applied(*computed(points, ParameterList(list).set("DofsPerNode", 2)), x)),
               <, 1e-10);
}

#if __has_include(<Ifpack2_DiagonalFilter.hpp>)
TEUCHOS_UNIT_TEST(OtherMatrices, AnyRowMatrixIsReadByItsRows) {
  const auto matrix = tpetraMatrix(models::galeri(world(), "Laplace", 2, 12));
  const auto doubled = transformed(*matrix, same, [](GO row, GO column, double value) {
    return row == column ? 2 * value : value;
  });
  Preconditioner own(
      rcp(new Ifpack2::DiagonalFilter<Tpetra::RowMatrix<double, LO, GO, NO>>(matrix, 0, 2)),
      twoLevels());
  own.compute();
  const auto x = patterned(matrix->getRowMap());
  TEST_COMPARE(difference(applied(own, x), applied(*computed(doubled, twoLevels()), x)), <, 1e-12);
}
#endif

TEUCHOS_UNIT_TEST(OtherMatrices, ThyrasBlocksAreMergedAndBecomeFields) {
  const auto problem = models::stokes(world(), true, 8);
  const auto whole = tpetraMatrix(problem);
  const GO first[] = {0, problem.blocks[0].repeated->getMaxAllGlobalIndex() + 1};
  std::vector<GO> ids[2], all;
  for (const GO id : idsOf(*whole->getRowMap()))
    ids[id >= first[1]].push_back(id - first[id >= first[1]]);
  for (const int i : {0, 1})
    for (const GO id : ids[i]) all.push_back(id + first[i]);
  const RCP<const Map> maps[] = {mapOf(ids[0]), mapOf(ids[1])};
  const auto block = [&](int i, int j, double factor) -> ThyraOperator {
    const auto part = rcp(new Matrix(maps[i], whole->getGlobalMaxNumRowEntries()));
    forEachEntry(*whole, [&](GO row, GO column, double value) {
      if ((row >= first[1]) == i && (column >= first[1]) == j)
        part->insertGlobalValues(row - first[i], Teuchos::tuple(column - first[j]),
                                 Teuchos::tuple(factor * value));
    });
    part->fillComplete(maps[j], maps[i]);
    return Thyra::createConstLinearOp(RCP<const Operator>(part));
  };
  const auto velocity = block(0, 0, 1), gradient = block(0, 1, 1);
  const auto blocked = Thyra::block2x2<double>(velocity, Thyra::scale(0.5, block(0, 1, 2)),
                                               Thyra::adjoint(gradient), Teuchos::null);
  const auto x = patterned(mapOf(all));
  const auto exact = preconditionerOf(blocked, ParameterList().set("Subdomains", 1));
  TEST_COMPARE(difference(appliedInBlocks(*exact, appliedInBlocks(*blocked, x)), x), <, 1e-8);

  std::ostringstream plan;
  plan << Teuchos::describe(*preconditionerOf(blocked, twoLevels()), Teuchos::VERB_MEDIUM);
  TEST_EQUALITY(plan.str().find("field 1") != std::string::npos, world()->getRank() == 0);
  TEST_FAILS(preconditionerOf(Thyra::identity(velocity->range()), {}), "must have entries");
}

#if __has_include(<Thyra_EpetraLinearOp.hpp>)
TEUCHOS_UNIT_TEST(OtherMatrices, EpetraIsTakenThroughThyra) {
  const auto matrix = tpetraMatrix(models::galeri(world(), "Laplace", 2, 12));
  const auto wide = idsOf(*matrix->getRowMap());
  const std::vector<int> ids(wide.begin(), wide.end());
  const auto epetra = rcp(new Epetra_CrsMatrix(
      Copy, Epetra_Map(-1, ids.size(), ids.data(), 0, Epetra_MpiComm(MPI_COMM_WORLD)), 5));
  forEachEntry(*matrix, [&](int row, int column, double value) {
    epetra->InsertGlobalValues(row, 1, &value, &column);
  });
  epetra->FillComplete();
  const auto x = patterned(matrix->getRowMap());
  const auto own = preconditionerOf(Thyra::epetraLinearOp(epetra), twoLevels());
  TEST_COMPARE(difference(appliedInBlocks(*own, x), applied(*computed(matrix, twoLevels()), x)), <,
               1e-12);
}
#endif

} // namespace
} // namespace tests
