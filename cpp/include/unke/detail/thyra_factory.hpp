// The preconditioner factory that Stratimikos is given.
#pragma once

#include <Stratimikos_DefaultLinearSolverBuilder.hpp>
#include <Teuchos_AbstractFactoryStd.hpp>
#include <Thyra_PreconditionerFactoryBase.hpp>
#include <unke/detail/types.hpp>
#include <unke/error.hpp>

namespace unke::detail {

template <class SC, class LO, class GO, class NO>
class ThyraFactory : public Thyra::PreconditionerFactoryBase<SC>, Supported<SC, LO> {
  using Source = Teuchos::RCP<const Thyra::LinearOpSourceBase<SC>>;
  using List = Teuchos::RCP<Teuchos::ParameterList>;

public:
  bool isCompatible(const Thyra::LinearOpSourceBase<SC>& source) const override;
  Teuchos::RCP<Thyra::PreconditionerBase<SC>> createPrec() const override;
  void
  initializePrec(const Source& source, Thyra::PreconditionerBase<SC>* target,
                 Thyra::ESupportSolveUse use = Thyra::SUPPORT_SOLVE_UNSPECIFIED) const override;
  void uninitializePrec(Thyra::PreconditionerBase<SC>* target, Source* source = nullptr,
                        Thyra::ESupportSolveUse* use = nullptr) const override;

  void setParameterList(const List& list) override { list_ = list; }
  List getNonconstParameterList() override { return list_; }
  Teuchos::RCP<const Teuchos::ParameterList> getParameterList() const override { return list_; }
  List unsetParameterList() override { return std::exchange(list_, Teuchos::null); }

  /// Empty, so that Stratimikos lets any key through. Rust checks them.
  Teuchos::RCP<const Teuchos::ParameterList> getValidParameters() const override {
    return Teuchos::parameterList();
  }

  std::string description() const override { return "unke"; }

private:
  List list_;
};

template <class Factory, class SC, class Builder>
void enable(Builder& builder, const std::string& name) {
  if (builder.getValidParameters()->sublist("Preconditioner Types").isParameter(name))
    throw Error("unke: Stratimikos already has a preconditioner called \"" + name +
                "\"; enable only one under that name");
  builder.setPreconditioningStrategyFactory(
      Teuchos::abstractFactoryStd<Thyra::PreconditionerFactoryBase<SC>, Factory>(), name);
}

} // namespace unke::detail
