#include "thyra_operators.hpp"

#include <Thyra_DefaultPreconditioner.hpp>
#include <unke/detail/thyra_factory.hpp>
#include <unke/tpetra.hpp>

namespace unke::detail {
namespace {

using Teuchos::ParameterList;
using Teuchos::RCP;

/// The Stratimikos list two levels up, whose Krylov method decides whether the preconditioner must
/// be symmetric. Teuchos::sublist() embeds each parent in the pointer to its child.
ParameterList solverListAround(RCP<ParameterList> list) {
  for (int level = 0; level < 2 && !list.is_null(); ++level) {
    const auto parent = Teuchos::getOptionalEmbeddedObj<ParameterList, RCP<ParameterList>>(list);
    list = parent.get() ? *parent : Teuchos::null;
  }
  return list.is_null() ? ParameterList() : *list;
}

template <class SC, class LO, class GO, class NO>
struct WithinSolver : TpetraPreconditioner<SC, LO, GO, NO> {
  WithinSolver(const Flattened<SC, LO, GO, NO>& flat, const RCP<ParameterList>& list)
      : TpetraPreconditioner<SC, LO, GO, NO>(flat.matrix, withBlocks(*list, flat),
                                             solverListAround(list)) {}

  /// The blocks of the operator are fields, unless the list describes the rows itself.
  static ParameterList withBlocks(ParameterList list, const Flattened<SC, LO, GO, NO>& flat) {
    for (const char* key : {"Repeated Map Vector", "Dofs Maps Vector", "Repeated Map",
                            "Coordinates List", "Null Space", "DofsPerNode"})
      if (list.isParameter(key)) return list;
    return flat.blocks.size() > 1 ? list.set("Dofs Maps Vector", flat.blocks) : list;
  }
};

template <class Preconditioner>
struct Holder {
  virtual ~Holder() = default;
  RCP<Preconditioner> held;
};

/// Thyra's own wrapper would describe only itself.
template <class Wrapper, class Preconditioner>
struct Described : Wrapper, Holder<Preconditioner> {
  template <class Forward>
  Described(const Forward& forward, const RCP<Preconditioner>& preconditioner) {
    this->held = preconditioner;
    this->initialize(forward.domain(), forward.range(), preconditioner);
  }

  void describe(Teuchos::FancyOStream& out, Teuchos::EVerbosityLevel level) const override {
    this->held->describe(out, level);
  }
};

} // namespace

template <class SC, class LO, class GO, class NO>
bool ThyraFactory<SC, LO, GO, NO>::isCompatible(const Thyra::LinearOpSourceBase<SC>& source) const {
  return Flattened<SC, LO, GO, NO>::hasEntries(source.getOp().get());
}

template <class SC, class LO, class GO, class NO>
RCP<Thyra::PreconditionerBase<SC>> ThyraFactory<SC, LO, GO, NO>::createPrec() const {
  return Teuchos::rcp(new Thyra::DefaultPreconditioner<SC>);
}

template <class SC, class LO, class GO, class NO>
void ThyraFactory<SC, LO, GO, NO>::initializePrec(const Source& source,
                                                  Thyra::PreconditionerBase<SC>* target,
                                                  Thyra::ESupportSolveUse) const {
  using Preconditioner = TpetraPreconditioner<SC, LO, GO, NO>;
  if (source.is_null() || !isCompatible(*source))
    throw Error(
        "unke: the Thyra operator must have entries: a Tpetra::RowMatrix, an Epetra_RowMatrix "
        "where Thyra has Epetra, their multiples and adjoints, or blocks of these");
  const auto forward = source->getOp();
  const Flattened<SC, LO, GO, NO> flat(forward.get());
  const auto list = list_.is_null() ? Teuchos::parameterList() : list_;
  auto& holder = dynamic_cast<Thyra::DefaultPreconditioner<SC>&>(*target);
  const auto* last =
      dynamic_cast<const Holder<Preconditioner>*>(holder.getUnspecifiedPrecOp().get());
  const bool recycles =
      list->template isType<bool>("Recycling") && list->template get<bool>("Recycling");
  RCP<Preconditioner> preconditioner = last && recycles ? last->held : Teuchos::null;
  holder.uninitialize();
  if (preconditioner.is_null())
    preconditioner = Teuchos::rcp(new WithinSolver<SC, LO, GO, NO>(flat, list));
  preconditioner->resetMatrix(flat.matrix);
  preconditioner->compute();
  preconditioner->store(*list);

  RCP<Thyra::LinearOpBase<SC>> wrapper;
  if (flat.wrappedBy(forward.get()).is_null())
    wrapper.reset(
        new Described<Unflattened<SC, LO, GO, NO>, Preconditioner>(*forward, preconditioner));
  else
    wrapper.reset(new Described<Thyra::TpetraLinearOp<SC, LO, GO, NO>, Preconditioner>(
        *forward, preconditioner));
  holder.initializeUnspecified(wrapper);
}

template <class SC, class LO, class GO, class NO>
void ThyraFactory<SC, LO, GO, NO>::uninitializePrec(Thyra::PreconditionerBase<SC>* target,
                                                    Source* source,
                                                    Thyra::ESupportSolveUse* use) const {
  if (source) *source = Teuchos::null;
  if (use) *use = Thyra::SUPPORT_SOLVE_UNSPECIFIED;
  dynamic_cast<Thyra::DefaultPreconditioner<SC>&>(*target).uninitialize();
}

#define INSTANTIATE(LO, GO, NO) UNKE_FOR_SCALARS(ThyraFactory, LO, GO, NO)
UNKE_FOR_NODES(INSTANTIATE)

} // namespace unke::detail
