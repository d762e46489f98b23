#include "adapter.hpp"

#include <unke/tpetra.hpp>

namespace unke {

template <class SC, class LO, class GO, class NO>
TpetraPreconditioner<SC, LO, GO, NO>::TpetraPreconditioner(
    const Teuchos::RCP<const RowMatrix>& matrix, const Teuchos::ParameterList& list,
    const Teuchos::ParameterList& solverList)
    : adapter_(detail::translated([&] {
        return std::make_unique<detail::Adapter<SC, LO, GO, NO>>(matrix, list, solverList);
      })) {}

template <class SC, class LO, class GO, class NO>
TpetraPreconditioner<SC, LO, GO, NO>::TpetraPreconditioner(
    const Teuchos::RCP<const RowMatrix>& matrix, const Teuchos::ParameterList& list)
    : TpetraPreconditioner(matrix, list, Teuchos::ParameterList()) {}

template <class SC, class LO, class GO, class NO>
TpetraPreconditioner<SC, LO, GO, NO>::TpetraPreconditioner(
    const Teuchos::RCP<const RowMatrix>& matrix,
    const Teuchos::RCP<const Teuchos::ParameterList>& list)
    : TpetraPreconditioner(matrix, list.is_null() ? Teuchos::ParameterList() : *list) {}

template <class SC, class LO, class GO, class NO>
TpetraPreconditioner<SC, LO, GO, NO>::~TpetraPreconditioner() = default;

template <class SC, class LO, class GO, class NO>
void TpetraPreconditioner<SC, LO, GO, NO>::initialize() {
  detail::translated([&] { adapter_->initialize(); });
}

template <class SC, class LO, class GO, class NO>
void TpetraPreconditioner<SC, LO, GO, NO>::compute() {
  detail::translated([&] { adapter_->compute(); });
}

template <class SC, class LO, class GO, class NO>
void TpetraPreconditioner<SC, LO, GO, NO>::resetMatrix(
    const Teuchos::RCP<const RowMatrix>& matrix) {
  adapter_->given = detail::required(matrix);
}

template <class SC, class LO, class GO, class NO>
void TpetraPreconditioner<SC, LO, GO, NO>::setMesh(const Mesh& mesh) {
  adapter_->setMesh(mesh);
}

template <class SC, class LO, class GO, class NO>
std::vector<SubdomainMesh> TpetraPreconditioner<SC, LO, GO, NO>::subdomainMeshes() {
  return detail::translated([&] { return adapter_->subdomainMeshes(); });
}

template <class SC, class LO, class GO, class NO>
void TpetraPreconditioner<SC, LO, GO, NO>::setLocalMatrices(
    const std::vector<Teuchos::RCP<const Matrix>>& neumann,
    const std::vector<Teuchos::RCP<const Matrix>>& robin) {
  detail::translated([&] { adapter_->setLocalMatrices(neumann, robin); });
}

template <class SC, class LO, class GO, class NO>
void TpetraPreconditioner<SC, LO, GO, NO>::setElementMatrices(const ElementMatrices<SC>& elements) {
  detail::translated([&] { adapter_->setElementMatrices(elements); });
}

template <class SC, class LO, class GO, class NO>
void TpetraPreconditioner<SC, LO, GO, NO>::setRobinParameter(SC alpha) {
  detail::translated([&] { adapter_->setRobinParameter(alpha); });
}

template <class SC, class LO, class GO, class NO>
void TpetraPreconditioner<SC, LO, GO, NO>::store(Teuchos::ParameterList& list) {
  detail::translated([&] { adapter_->store(list); });
}

template <class SC, class LO, class GO, class NO>
bool TpetraPreconditioner<SC, LO, GO, NO>::isInitialized() const {
  return adapter_->initialized;
}

template <class SC, class LO, class GO, class NO>
bool TpetraPreconditioner<SC, LO, GO, NO>::isComputed() const {
  return adapter_->computed;
}

template <class SC, class LO, class GO, class NO>
std::vector<LevelSize> TpetraPreconditioner<SC, LO, GO, NO>::levels() const {
  return adapter_->levels();
}

template <class SC, class LO, class GO, class NO>
std::string TpetraPreconditioner<SC, LO, GO, NO>::plan(PlanFormat format) const {
  return adapter_->plan(format);
}

template <class SC, class LO, class GO, class NO>
void TpetraPreconditioner<SC, LO, GO, NO>::apply(const MultiVector& X, MultiVector& Y,
                                                 Teuchos::ETransp mode, SC alpha, SC beta) const {
  detail::translated([&] { adapter_->apply(X, Y, mode, alpha, beta); });
}

template <class SC, class LO, class GO, class NO>
bool TpetraPreconditioner<SC, LO, GO, NO>::hasTransposeApply() const {
  return true;
}

template <class SC, class LO, class GO, class NO>
auto TpetraPreconditioner<SC, LO, GO, NO>::getDomainMap() const -> Teuchos::RCP<const Map> {
  return adapter_->given->getRangeMap();
}

template <class SC, class LO, class GO, class NO>
auto TpetraPreconditioner<SC, LO, GO, NO>::getRangeMap() const -> Teuchos::RCP<const Map> {
  return adapter_->given->getDomainMap();
}

template <class SC, class LO, class GO, class NO>
std::string TpetraPreconditioner<SC, LO, GO, NO>::description() const {
  return "unke::TpetraPreconditioner";
}

template <class SC, class LO, class GO, class NO>
void TpetraPreconditioner<SC, LO, GO, NO>::describe(Teuchos::FancyOStream& out,
                                                    Teuchos::EVerbosityLevel level) const {
  if (level == Teuchos::VERB_NONE || adapter_->given->getComm()->getRank() > 0) return;
  out << description() << '\n';
  const Teuchos::OSTab indented(out);
  if (level != Teuchos::VERB_LOW) out << (isComputed() ? plan() : "not computed") << '\n';
}

#define INSTANTIATE(LO, GO, NO) UNKE_FOR_SCALARS(TpetraPreconditioner, LO, GO, NO)
UNKE_FOR_NODES(INSTANTIATE)

} // namespace unke
