#include "compatibility.hpp"

#include <Teuchos_AbstractFactoryStd.hpp>
#include <Thyra_DefaultPreconditioner.hpp>
#include <Thyra_PreconditionerFactoryBase.hpp>
#include <Thyra_TpetraLinearOp.hpp>
#include <Thyra_TpetraThyraWrappers.hpp>
#include <Tpetra_CrsMatrix.hpp>
#include <unke/stratimikos.hpp>
#include <unke/tpetra.hpp>

namespace unke {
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

template <class LO, class GO, class NO>
class Factory : public Thyra::PreconditionerFactoryBase<double> {
  using Base = TpetraPreconditioner<double, LO, GO, NO>;
  using Matrix = typename Base::Matrix;
  using Operator = Tpetra::Operator<double, LO, GO, NO>;
  using ThyraOperator = Thyra::TpetraLinearOp<double, LO, GO, NO>;
  using Source = RCP<const Thyra::LinearOpSourceBase<double>>;

  struct Preconditioner : Base {
    Preconditioner(const RCP<const Matrix>& matrix, const RCP<ParameterList>& list)
        : Base(matrix, *list, solverListAround(list)) {}
  };

  /// Thyra's own wrapper would describe only itself.
  struct Described : ThyraOperator {
    void describe(Teuchos::FancyOStream& out, Teuchos::EVerbosityLevel level) const override {
      this->getConstTpetraOperator()->describe(out, level);
    }
  };

public:
  bool isCompatible(const Thyra::LinearOpSourceBase<double>& source) const override {
    return !matrixOf(source).is_null();
  }

  RCP<Thyra::PreconditionerBase<double>> createPrec() const override {
    return Teuchos::rcp(new Thyra::DefaultPreconditioner<double>);
  }

  void initializePrec(const Source& source, Thyra::PreconditionerBase<double>* target,
                      Thyra::ESupportSolveUse) const override {
    const auto matrix = source.is_null() ? Teuchos::null : matrixOf(*source);
    if (matrix.is_null())
      throw Error("unke: the Thyra operator must wrap one Tpetra::CrsMatrix; Epetra and blocked "
                  "operators are not supported");
    auto& holder = dynamic_cast<Thyra::DefaultPreconditioner<double>&>(*target);
    const auto list = list_.is_null() ? Teuchos::parameterList() : list_;
    auto preconditioner = list->isType<bool>("Recycling") && list->get<bool>("Recycling")
                              ? heldBy(holder)
                              : Teuchos::null;
    holder.uninitialize();
    if (preconditioner.is_null()) preconditioner = Teuchos::rcp(new Preconditioner(matrix, list));
    preconditioner->resetMatrix(matrix);
    preconditioner->compute();
    const auto forward = source->getOp();
    const auto wrapper = Teuchos::rcp(new Described);
    wrapper->initialize(forward->domain(), forward->range(), preconditioner);
    holder.initializeUnspecified(RCP<Thyra::LinearOpBase<double>>(wrapper));
  }

  void uninitializePrec(Thyra::PreconditionerBase<double>* target, Source* source,
                        Thyra::ESupportSolveUse* use) const override {
    if (source) *source = Teuchos::null;
    if (use) *use = Thyra::SUPPORT_SOLVE_UNSPECIFIED;
    dynamic_cast<Thyra::DefaultPreconditioner<double>&>(*target).uninitialize();
  }

  void setParameterList(const RCP<ParameterList>& list) override { list_ = list; }
  RCP<ParameterList> getNonconstParameterList() override { return list_; }
  RCP<const ParameterList> getParameterList() const override { return list_; }
  RCP<ParameterList> unsetParameterList() override { return std::exchange(list_, Teuchos::null); }

  /// Empty, so that Stratimikos lets any key through. Rust checks them.
  RCP<const ParameterList> getValidParameters() const override { return Teuchos::parameterList(); }

  std::string description() const override { return "unke"; }

private:
  static RCP<const Matrix> matrixOf(const Thyra::LinearOpSourceBase<double>& source) {
    const auto thyra = Teuchos::rcp_dynamic_cast<const ThyraOperator>(source.getOp());
    return thyra.is_null()
               ? Teuchos::null
               : Teuchos::rcp_dynamic_cast<const Matrix>(thyra->getConstTpetraOperator());
  }

  static RCP<Base> heldBy(Thyra::DefaultPreconditioner<double>& holder) {
    const auto thyra =
        Teuchos::rcp_dynamic_cast<ThyraOperator>(holder.getNonconstUnspecifiedPrecOp());
    return thyra.is_null() ? Teuchos::null
                           : Teuchos::rcp_dynamic_cast<Base>(thyra->getTpetraOperator());
  }

  RCP<ParameterList> list_;
};

} // namespace

template <class LO, class GO, class NO>
void enableStratimikos(Stratimikos::DefaultLinearSolverBuilder& builder, const std::string& name) {
  if (builder.getValidParameters()->sublist("Preconditioner Types").isParameter(name))
    throw Error("unke: Stratimikos already has a preconditioner called \"" + name +
                "\"; enable only one under that name");
  using Base = Thyra::PreconditionerFactoryBase<double>;
  builder.setPreconditioningStrategyFactory(
      Teuchos::abstractFactoryStd<Base, Factory<LO, GO, NO>>(), name);
}

template void enableStratimikos<detail::DefaultLO, detail::DefaultGO, detail::DefaultNO>(
    Stratimikos::DefaultLinearSolverBuilder&, const std::string&);

} // namespace unke
