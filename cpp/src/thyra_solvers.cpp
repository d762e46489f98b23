#include "thyra_solvers.hpp"

#include "crs.hpp"

#include <Stratimikos_DefaultLinearSolverBuilder.hpp>
#include <Teuchos_AbstractFactoryStd.hpp>
#include <Thyra_PreconditionerFactoryHelpers.hpp>
#include <Thyra_TpetraThyraWrappers.hpp>
#include <Tpetra_CrsMatrix.hpp>
#include <algorithm>
#include <functional>
#include <unke/error.hpp>
#ifdef UNKE_HAVE_IFPACK2
#include <Thyra_Ifpack2PreconditionerFactory.hpp>
#endif
#ifdef UNKE_HAVE_MUELU
#include <Stratimikos_MueLuHelpers.hpp>
#endif
#ifdef UNKE_HAVE_AMESOS2
#include <Amesos2_config.h>
#endif
#if defined HAVE_AMESOS2_MUMPS || defined HAVE_AMESOS2_SUPERLUDIST
#define WITH_DISTRIBUTED_AMESOS2
#include <Amesos2.hpp>
#include <Teuchos_StrUtils.hpp>
#endif

namespace unke::detail {
namespace {

using Teuchos::ParameterList;
using Teuchos::RCP;
using Map = Tpetra::Map<DefaultLO, DefaultGO, DefaultNO>;
using Matrix = Tpetra::CrsMatrix<double, DefaultLO, DefaultGO, DefaultNO>;
using Vector = Tpetra::MultiVector<double, DefaultLO, DefaultGO, DefaultNO>;

/// The Stratimikos list for the preconditioner of one of FROSch's solver lists.
RCP<ParameterList> stratimikosList(ParameterList solver) {
  const auto type = solver.get<std::string>("SolverType");
  const auto list = Teuchos::parameterList();
  auto& types = list->sublist("Preconditioner Types");
  if (type == "MueLu") {
    list->set("Preconditioner Type", type);
    types.sublist(type) = solver.sublist(type).sublist("MueLu Parameter");
    // Every subdomain would print its hierarchy.
    types.sublist(type).get("verbosity", "none");
  } else if (type == "Ifpack2") {
    const auto name = solver.get<std::string>("Solver");
    auto& settings = solver.sublist(type);
    list->set("Preconditioner Type", type);
    types.sublist(type).set("Prec Type", name);
    types.sublist(type).set("Ifpack2 Settings",
                            settings.isSublist(name) ? settings.sublist(name) : settings);
  } else {
    list->set("Preconditioner Type", solver.sublist(type).get<std::string>("Preconditioner Type"));
    types.setParameters(solver.sublist(type).sublist("Preconditioner Types"));
  }
  return list;
}

RCP<Thyra::PreconditionerFactoryBase<double>> factoryFor(const RCP<ParameterList>& list) {
  Stratimikos::DefaultLinearSolverBuilder builder;
  [[maybe_unused]] const auto lacks = [&](const char* name) {
    return !builder.getValidParameters()->sublist("Preconditioner Types").isSublist(name);
  };
#ifdef UNKE_HAVE_IFPACK2
  if (lacks("Ifpack2")) {
    using Base = Thyra::PreconditionerFactoryBase<double>;
    using Ifpack2 = Thyra::Ifpack2PreconditionerFactory<Matrix>;
    builder.setPreconditioningStrategyFactory(Teuchos::abstractFactoryStd<Base, Ifpack2>(),
                                              "Ifpack2");
  }
#endif
#if defined UNKE_HAVE_MUELU && __has_include(<Stratimikos_LinearSolverBuilder.hpp>)
  if (lacks("MueLu")) Stratimikos::enableMueLu<double, DefaultLO, DefaultGO, DefaultNO>(builder);
#elif defined UNKE_HAVE_MUELU
  if (lacks("MueLu")) Stratimikos::enableMueLu<DefaultLO, DefaultGO, DefaultNO>(builder);
#endif
  builder.setParameterList(list);
  const auto factory = builder.createPreconditioningStrategy("");
  factory->setVerbLevel(Teuchos::VERB_NONE);
  return factory;
}

/// Solves for `y`, given `x`.
using Solve = std::function<void(bool adjoint)>;

Solve byStratimikos(const RCP<const Matrix>& matrix, const ParameterList& solver,
                    const RCP<Vector>& x, const RCP<Vector>& y) {
  const RCP<const Tpetra::Operator<double, DefaultLO, DefaultGO, DefaultNO>> forward = matrix;
  const auto thyra = Thyra::createConstLinearOp(forward);
  return
      [inverse =
           Thyra::prec<double>(*factoryFor(stratimikosList(solver)), thyra)->getUnspecifiedPrecOp(),
       x = Thyra::createMultiVector(x, thyra->range()),
       y = Thyra::createMultiVector(y, thyra->domain())](bool adjoint) {
        Thyra::apply<double>(*inverse, adjoint ? Thyra::TRANS : Thyra::NOTRANS, *x, y.ptr());
      };
}

#ifdef WITH_DISTRIBUTED_AMESOS2
Solve byAmesos2(const RCP<const Matrix>& matrix, ParameterList list, const RCP<Vector>& x,
                const RCP<Vector>& y) {
  const bool isMumps = Teuchos::StrUtils::allCaps(list.get<std::string>("Solver")).find("MUMPS") !=
                       std::string::npos;
  const auto solver =
      Amesos2::create<Matrix, Vector>(isMumps ? "MUMPS" : "SuperLU_DIST", matrix, y, x);
  solver->setParameters(Teuchos::parameterList(list.sublist("Amesos2").setName("Amesos2")));
  solver->symbolicFactorization().numericFactorization();
  return [solver](bool adjoint) {
    if (adjoint) throw Error("Amesos2's distributed solvers have no transpose");
    solver->solve();
  };
}
#endif

class InnerSolver : public bridge::HostSolver {
public:
  /// Without a `matrix` this rank takes no part.
  InnerSolver(const RCP<const Matrix>& matrix, const ParameterList& list,
              std::shared_ptr<std::string> failure)
      : failure_(std::move(failure)) {
    if (matrix.is_null()) return;
    x_.reset(new Vector(matrix->getRowMap(), 1)), y_.reset(new Vector(matrix->getRowMap(), 1));
#ifdef WITH_DISTRIBUTED_AMESOS2
    if (!list.isParameter("SolverType") ||
        list.get<std::string>("SolverType").rfind("Amesos", 0) == 0)
      solve_ = byAmesos2(matrix, list, x_, y_);
#endif
    if (!solve_) solve_ = byStratimikos(matrix, list, x_, y_);
  }

  void apply(bool adjoint, rust::Slice<const double> x, rust::Slice<double> y) const override {
    if (!solve_) return;
    try {
      std::copy(x.begin(), x.end(), x_->getDataNonConst(0).get());
      y_->putScalar(0);
      solve_(adjoint);
      std::copy_n(y_->getData(0).get(), y.size(), y.begin());
    } catch (const std::exception& cause) {
      *failure_ = std::string("an inner Trilinos solver failed: ") + cause.what();
      throw;
    }
  }

private:
  RCP<Vector> x_, y_;
  Solve solve_;
  std::shared_ptr<std::string> failure_;
};

} // namespace

bool ThyraSolvers::has([[maybe_unused]] rust::Str name) const {
#ifdef UNKE_HAVE_MUELU
  if (name == "muelu") return true;
#endif
#ifdef HAVE_AMESOS2_MUMPS
  if (name == "mumps") return true;
#endif
#ifdef HAVE_AMESOS2_SUPERLUDIST
  if (name == "superludist") return true;
#endif
  return false;
}

std::unique_ptr<bridge::HostSolver> ThyraSolvers::build(rust::Slice<const rust::String> path,
                                                        rust::Slice<const std::size_t> offsets,
                                                        rust::Slice<const std::uint32_t> columns,
                                                        rust::Slice<const double> values,
                                                        bool distributed) const {
  if (complex_) throw Error("Stratimikos has only real preconditioners");
  const ParameterList* solver = &list_;
  for (const auto& name : path) solver = &solver->sublist(std::string(name));

  const std::size_t rows = offsets.size() - 1;
  RCP<const Teuchos::Comm<int>> comm = Teuchos::rcp(new Teuchos::MpiComm<int>(MPI_COMM_SELF));
  if (distributed) comm = comm_->split(rows > 0, comm_->getRank());
  if (rows == 0) return std::make_unique<InnerSolver>(Teuchos::null, *solver, failure_);
  const auto map = Teuchos::rcp(
      new Map(Teuchos::OrdinalTraits<Tpetra::global_size_t>::invalid(), rows, 0, comm));
  CrsBuilder<double, DefaultLO, DefaultGO, DefaultNO> matrix(map);
  for (std::size_t row = 0; row < rows; ++row)
    for (std::size_t entry = offsets[row]; entry < offsets[row + 1]; ++entry)
      matrix.add(row, columns[entry], values[entry]);
  return std::make_unique<InnerSolver>(matrix.build(map, map), *solver, failure_);
}

} // namespace unke::detail
