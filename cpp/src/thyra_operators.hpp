// Thyra's blocked and Epetra operators as one Tpetra matrix, and their vectors as its vectors.
#pragma once

#include "crs.hpp"

#include <Thyra_BlockedLinearOpBase.hpp>
#include <Thyra_LinearOpDefaultBase.hpp>
#include <Thyra_ProductMultiVectorBase.hpp>
#include <Thyra_ProductVectorSpaceBase.hpp>
#include <Thyra_ScaledAdjointLinearOpBase.hpp>
#include <Thyra_SpmdLocalDataAccess.hpp>
#include <Thyra_TpetraLinearOp.hpp>
#include <Thyra_ZeroLinearOpBase.hpp>
#include <Tpetra_RowMatrixTransposer.hpp>
#ifdef UNKE_HAVE_THYRAEPETRAADAPTERS
#include <Epetra_Map.h>
#include <Epetra_MpiComm.h>
#include <Epetra_RowMatrix.h>
#include <Thyra_EpetraLinearOp.hpp>
#endif

namespace unke::detail {

/// The matrix of a Thyra operator.
template <class SC, class LO, class GO, class NO>
struct Flattened {
  using Map = Teuchos::RCP<const Tpetra::Map<LO, GO, NO>>;
  using Matrix = Teuchos::RCP<const Tpetra::RowMatrix<SC, LO, GO, NO>>;
  using Builder = CrsBuilder<SC, LO, GO, NO>;

  /// Null for a zero.
  Matrix matrix;
  /// If it is blocked, the ids that the rows of each block have got.
  Teuchos::ArrayRCP<Teuchos::ArrayRCP<Map>> blocks;

  /// The matrix that `op` wraps as it is, or null.
  static Matrix wrappedBy(const Thyra::LinearOpBase<SC>* op) {
    const auto* tpetra = dynamic_cast<const Thyra::TpetraLinearOp<SC, LO, GO, NO>*>(op);
    if (!tpetra) return Teuchos::null;
    return Teuchos::rcp_dynamic_cast<typename Matrix::element_type>(
        tpetra->getConstTpetraOperator());
  }

  /// Whether the constructor can take it.
  static bool hasEntries(const Thyra::LinearOpBase<SC>* op) {
    if (const auto* blocked = dynamic_cast<const Thyra::BlockedLinearOpBase<SC>*>(op)) {
      for (int i = 0; i < blocked->productRange()->numBlocks(); ++i)
        for (int j = 0; j < blocked->productDomain()->numBlocks(); ++j)
          if (const auto block = blocked->getBlock(i, j);
              !isZero(block.get()) && !hasEntries(block.get()))
            return false;
      return true;
    }
    if (const auto* scaled = dynamic_cast<const Thyra::ScaledAdjointLinearOpBase<SC>*>(op))
      return hasEntries(scaled->getOrigOp().get());
    return !wrappedBy(op).is_null() || epetraMatrix(op);
  }

  /// Collective.
  explicit Flattened(const Thyra::LinearOpBase<SC>* op) : matrix(wrappedBy(op)) {
    if (const auto* blocked = dynamic_cast<const Thyra::BlockedLinearOpBase<SC>*>(op))
      merge(*blocked);
    else if (const auto* scaled = dynamic_cast<const Thyra::ScaledAdjointLinearOpBase<SC>*>(op))
      matrix = scaledCopy(Flattened(scaled->getOrigOp().get()).matrix, scaled->overallScalar(),
                          scaled->overallTransp());
    else if (epetraMatrix(op))
      copy(*epetraMatrix(op));
  }

private:
  static bool isZero(const Thyra::LinearOpBase<SC>* op) {
    return !op || dynamic_cast<const Thyra::ZeroLinearOpBase<SC>*>(op);
  }

  static Matrix scaledCopy(Matrix matrix, SC factor, Thyra::EOpTransp mode) {
    if (Thyra::real_trans(mode) == Thyra::TRANS)
      matrix = Tpetra::RowMatrixTransposer<SC, LO, GO, NO>(asCrs(matrix)).createTranspose();
    const bool conjugates = mode == Thyra::CONJ || mode == Thyra::CONJTRANS;
    const auto crs = asCrs(matrix);
    Builder copy(crs->getRowMap());
    forEachEntry(*crs, [&](LO row, GO column, SC value) {
      copy.add(row, column,
               factor * (conjugates ? Teuchos::ScalarTraits<SC>::conjugate(value) : value));
    });
    return copy.build(crs->getDomainMap(), crs->getRangeMap());
  }

  /// The ids of some spaces, one after another from 0.
  struct Numbering {
    /// What to add to the ids of each space, and where its own begin.
    std::vector<GO> shifts, starts, ids;

    explicit Numbering(const std::vector<Map>& spaces) {
      GO next = 0;
      for (const auto& space : spaces) {
        if (space.is_null())
          throw Error("unke: a whole row or column of the blocked operator is zero");
        shifts.push_back(next - space->getMinAllGlobalIndex());
        starts.push_back(ids.size());
        for (const GO id : globalIds(*space)) ids.push_back(id + shifts.back());
        next = space->getMaxAllGlobalIndex() + shifts.back() + 1;
      }
      starts.push_back(ids.size());
    }
  };

  void merge(const Thyra::BlockedLinearOpBase<SC>& op) {
    std::vector<Map> ranges(op.productRange()->numBlocks()),
        domains(op.productDomain()->numBlocks());
    std::vector<std::tuple<std::size_t, std::size_t, Matrix>> parts;
    for (std::size_t i = 0; i < ranges.size(); ++i)
      for (std::size_t j = 0; j < domains.size(); ++j) {
        const auto block = op.getBlock(i, j);
        if (isZero(block.get())) continue;
        const auto part = asCrs(Flattened(block.get()).matrix);
        if (ranges[i].is_null()) ranges[i] = part->getRangeMap();
        if (domains[j].is_null()) domains[j] = part->getDomainMap();
        if (!part->getRowMap()->isSameAs(*ranges[i]) ||
            !part->getDomainMap()->isSameAs(*domains[j]))
          throw Error(
              "unke: mismatched sizes: blocks must have their rows on the range map of their "
              "block row, and share the domain map of their block column");
        parts.emplace_back(i, j, part);
      }
    const Numbering rows(ranges), columns(domains);
    const auto mapFrom = [&](const std::vector<GO>& ids) {
      return mapOf<LO, GO, NO>(ids, ranges[0]->getComm());
    };
    const auto range = mapFrom(rows.ids);
    Builder merged(range);
    for (const auto& [i, j, part] : parts)
      forEachEntry(*part, [&, first = rows.starts[i], shift = columns.shifts[j]](LO row, GO column,
                                                                                 SC value) {
        merged.add(first + row, column + shift, value);
      });
    matrix = merged.build(mapFrom(columns.ids), range);
    blocks.resize(ranges.size());
    for (std::size_t i = 0; i < ranges.size(); ++i)
      blocks[i].resize(
          1, mapFrom({rows.ids.begin() + rows.starts[i], rows.ids.begin() + rows.starts[i + 1]}));
  }

#ifdef UNKE_HAVE_THYRAEPETRAADAPTERS
  static const Epetra_RowMatrix* epetraMatrix(const Thyra::LinearOpBase<SC>* op) {
    const auto* epetra = dynamic_cast<const Thyra::EpetraLinearOp*>(op);
    return epetra ? dynamic_cast<const Epetra_RowMatrix*>(epetra->epetra_op().get()) : nullptr;
  }

  void copy(const Epetra_RowMatrix& epetra) {
    const auto* mpi = dynamic_cast<const Epetra_MpiComm*>(&epetra.Comm());
    const auto comm = Teuchos::rcp(new Teuchos::MpiComm<int>(mpi ? mpi->Comm() : MPI_COMM_SELF));
    const auto copyOf = [&](const Epetra_Map& map) {
      std::vector<GO> ids;
      for (int at = 0; at < map.NumMyElements(); ++at) ids.push_back(map.GID64(at));
      return mapOf<LO, GO, NO>(ids, comm);
    };
    Builder builder(copyOf(epetra.RowMatrixRowMap()));
    std::vector<int> columns(epetra.MaxNumEntries());
    std::vector<double> values(columns.size());
    for (int row = 0, count = 0; row < epetra.NumMyRows(); ++row) {
      epetra.ExtractMyRowCopy(row, columns.size(), count, values.data(), columns.data());
      for (int entry = 0; entry < count; ++entry)
        builder.add(row, epetra.RowMatrixColMap().GID64(columns[entry]), SC(values[entry]));
    }
    const auto domain = copyOf(epetra.OperatorDomainMap());
    matrix = builder.build(domain, copyOf(epetra.OperatorRangeMap()));
  }
#else
  static const std::nullptr_t* epetraMatrix(const Thyra::LinearOpBase<SC>*) { return nullptr; }
  void copy(std::nullptr_t) {}
#endif
};

/// Calls `visit(view, first row)` for this rank's part of each block. Returns where the last ends.
template <class SC, class Vectors, class Visit>
std::size_t forEachBlock(Vectors& vectors, std::size_t first, Visit visit) {
  constexpr bool isConst = std::is_const_v<Vectors>;
  using Product = Thyra::ProductMultiVectorBase<SC>;
  if (auto* product =
          dynamic_cast<std::conditional_t<isConst, const Product, Product>*>(&vectors)) {
    for (int block = 0; block < product->productSpace()->numBlocks(); ++block)
      if constexpr (isConst)
        first = forEachBlock<SC>(*product->getMultiVectorBlock(block), first, visit);
      else
        first = forEachBlock<SC>(*product->getNonconstMultiVectorBlock(block), first, visit);
    return first;
  }
  const auto view = [&] {
    if constexpr (isConst)
      return Thyra::getLocalSubMultiVectorView<SC>(Teuchos::rcpFromRef(vectors));
    else
      return Thyra::getNonconstLocalSubMultiVectorView<SC>(Teuchos::rcpFromRef(vectors));
  }();
  visit(view, first);
  return first + view.subDim();
}

/// An operator on the maps of a Flattened matrix, for the vectors of the Thyra operator.
template <class SC, class LO, class GO, class NO>
class Unflattened : public Thyra::LinearOpDefaultBase<SC> {
  using Space = Teuchos::RCP<const Thyra::VectorSpaceBase<SC>>;
  using Operator = Teuchos::RCP<Tpetra::Operator<SC, LO, GO, NO>>;

public:
  void initialize(const Space& range, const Space& domain, const Operator& op) {
    range_ = range, domain_ = domain, op_ = op;
  }

  Space range() const override { return range_; }
  Space domain() const override { return domain_; }

private:
  bool opSupportedImpl(Thyra::EOpTransp mode) const override { return mode != Thyra::CONJ; }

  void applyImpl(Thyra::EOpTransp mode, const Thyra::MultiVectorBase<SC>& X,
                 const Teuchos::Ptr<Thyra::MultiVectorBase<SC>>& Y, SC alpha,
                 SC beta) const override {
    const bool transposes = Thyra::real_trans(mode) == Thyra::TRANS;
    const std::size_t columns = X.domain()->dim();
    Tpetra::MultiVector<SC, LO, GO, NO> x(transposes ? op_->getRangeMap() : op_->getDomainMap(),
                                          columns),
        y(transposes ? op_->getDomainMap() : op_->getRangeMap(), columns);
    forEachBlock<SC>(X, 0, [&](const auto& view, std::size_t first) {
      for (std::size_t column = 0; column < columns; ++column) {
        const auto values = x.getDataNonConst(column);
        for (Thyra::Ordinal row = 0; row < view.subDim(); ++row)
          values[first + row] = view(row, column);
      }
    });
    op_->apply(x, y,
               !transposes            ? Teuchos::NO_TRANS
               : mode == Thyra::TRANS ? Teuchos::TRANS
                                      : Teuchos::CONJ_TRANS,
               alpha);
    forEachBlock<SC>(*Y, 0, [&](const auto& view, std::size_t first) {
      for (std::size_t column = 0; column < columns; ++column) {
        const auto values = y.getData(column);
        for (Thyra::Ordinal row = 0; row < view.subDim(); ++row)
          view(row, column) =
              values[first + row] + (beta == SC() ? beta : beta * view(row, column));
      }
    });
  }

  Space range_, domain_;
  Operator op_;
};

} // namespace unke::detail
