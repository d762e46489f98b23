#include "compatibility.hpp"
#include "geometry.hpp"
#include "lists.hpp"
#include "thyra_solvers.hpp"

#include <Tpetra_CrsMatrix.hpp>
#include <Tpetra_Import.hpp>
#include <algorithm>
#include <unke/tpetra.hpp>

namespace unke {
namespace detail {
namespace {

using Teuchos::ParameterList;
using Teuchos::RCP;

template <class Matrix>
const RCP<const Matrix>& required(const RCP<const Matrix>& matrix) {
  if (matrix.is_null()) throw Error("unke: the matrix is null");
  return matrix;
}

/// A Tpetra graph with the lifetime that Rust's view of it needs.
template <class Graph>
class GraphView {
public:
  explicit GraphView(const Graph& graph)
      : local_(graph.getLocalGraphHost()), rowIds_(widened(*graph.getRowMap())),
        columnIds_(widened(*graph.getColMap())),
        offsets_(local_.row_map.data(), local_.row_map.data() + local_.row_map.extent(0)) {
    offsets_.resize(rowIds_.size() + 1, 0);
  }

  std::size_t entries() const { return offsets_.back(); }

  bridge::Graph slices() const {
    return {{rowIds_.data(), rowIds_.size()},
            {columnIds_.data(), columnIds_.size()},
            {offsets_.data(), offsets_.size()},
            {local_.entries.data(), entries()}};
  }

private:
  static std::vector<std::int64_t> widened(const typename Graph::map_type& map) {
    const auto ids = globalIds(map);
    return {ids.begin(), ids.end()};
  }

  typename Graph::local_graph_host_type local_;
  std::vector<std::int64_t> rowIds_, columnIds_;
  std::vector<std::size_t> offsets_;
};

} // namespace

template <class SC, class LO, class GO, class NO>
class Adapter {
public:
  using Matrix = Tpetra::CrsMatrix<SC, LO, GO, NO>;
  using Map = Tpetra::Map<LO, GO, NO>;
  using MultiVector = Tpetra::MultiVector<SC, LO, GO, NO>;
  using Import = Tpetra::Import<LO, GO, NO>;
  using Traits = Teuchos::ScalarTraits<SC>;

  Adapter(const RCP<const Matrix>& matrix, const ParameterList& list,
          const ParameterList& solverList)
      : matrix(required(matrix)), list_(list),
        hostSolvers_(std::make_shared<ThyraSolvers>(list, bool{Traits::isComplex})),
        core_(newCore(*matrix->getComm(), solverList)) {
    RCP<const Mesh> mesh;
    core_->agree(failureOf([&] {
      mesh = objectIn<Mesh>(list, "Mesh", "a unke::Mesh");
      listedElements_ =
          objectIn<ElementMatrices<SC>>(list, "Element Matrices", "unke::ElementMatrices");
    }));
    const auto everywhere = [&](const auto& object, const std::string& key) {
      const bool given = core_->any(!object.is_null());
      core_->agree(given && object.is_null()
                       ? "\"" + key + "\" must be in the list on all ranks or on none"
                       : "");
      return given;
    };
    if (everywhere(mesh, "Mesh")) core_->set_mesh(Access::of(*mesh));
    everywhere(listedElements_, "Element Matrices");
  }

  void setMesh(const Mesh& mesh) {
    core_->set_mesh(Access::of(mesh));
    initialized = computed = false;
  }

  std::vector<SubdomainMesh> subdomainMeshes() {
    std::vector<SubdomainMesh> meshes;
    for (const auto& mesh : core_->subdomain_meshes()) meshes.push_back(copyOf(mesh));
    return meshes;
  }

  void setLocalMatrices(const std::vector<RCP<const Matrix>>& neumann,
                        const std::vector<RCP<const Matrix>>& robin) {
    std::vector<bridge::Triplets> matrices;
    core_->agree(failureOf([&] {
      if (neumann.size() != robin.size())
        throw Error("mismatched sizes: there must be as many Robin as Neumann matrices");
      for (std::size_t index = 0; index < neumann.size(); ++index)
        matrices.insert(matrices.end(), {tripletsOf(neumann[index]), tripletsOf(robin[index])});
    }));
    core_->set_local_matrices(slice(matrices));
    listedElements_.reset();
    computed = false;
  }

  void setElementMatrices(const ElementMatrices<SC>& elements) {
    core_->set_elements(Access::of(elements));
    listedElements_.reset();
    computed = false;
  }

  void setRobinParameter(SC alpha) {
    core_->set_robin_parameter(Traits::real(alpha), Traits::imag(alpha));
  }

  void initialize() {
    const int complete = matrix->getCrsGraph()->isFillComplete();
    int completeEverywhere = 0;
    Teuchos::reduceAll(*matrix->getComm(), Teuchos::REDUCE_MIN, 1, &complete, &completeEverywhere);
    if (completeEverywhere) analyze(GraphView(*matrix->getCrsGraph()), {});
    initialized = true;
  }

  void compute() {
    core_->agree(matrix->isFillComplete() ? ""
                                          : "the matrix must be fill-complete before compute()");
    computed = false;
    const GraphView graph(*matrix->getCrsGraph());
    const auto local = matrix->getLocalMatrixHost().values;
    const auto values = asDoubles(local.data(), graph.entries());
    analyze(graph, values);
    initialized = true;
    domain_ = importToRows(matrix->getDomainMap());
    range_ = importToRows(matrix->getRangeMap());
    if (!listedElements_.is_null()) core_->set_elements(Access::of(*listedElements_));
    core_->compute(values);
    computed = true;
  }

  void apply(const MultiVector& X, MultiVector& Y, Teuchos::ETransp mode, SC alpha, SC beta) {
    if (!computed)
      throw Error("unke: the preconditioner has not been computed; call compute() first");
    if (domain_.is_null() && range_.is_null()) return applyOnRows(X, Y, mode, alpha, beta);

    // The preconditioner maps the matrix's range to its domain, and its transpose the other way.
    const auto& from = mode == Teuchos::NO_TRANS ? range_ : domain_;
    const auto& to = mode == Teuchos::NO_TRANS ? domain_ : range_;
    const auto fits = [&](const MultiVector& vectors, const RCP<const Import>& import) {
      const auto map = import.is_null() ? matrix->getRowMap() : import->getSourceMap();
      return vectors.getLocalLength() == static_cast<std::size_t>(globalIds(*map).size());
    };
    const bool sized = fits(X, from) && fits(Y, to) && X.getNumVectors() == Y.getNumVectors();
    core_->agree(sized ? "" : "mismatched sizes: the vectors do not fit the maps of the matrix");
    MultiVector onRows(matrix->getRowMap(), X.getNumVectors());
    from.is_null() ? onRows.assign(X) : onRows.doImport(X, *from, Tpetra::INSERT);
    if (to.is_null()) return applyOnRows(onRows, Y, mode, alpha, beta);
    applyOnRows(onRows, onRows, mode, Traits::one(), Traits::zero());
    MultiVector result(Y.getMap(), Y.getNumVectors());
    result.doExport(onRows, *to, Tpetra::INSERT);
    beta == Traits::zero() ? Y.scale(alpha, result) : Y.update(alpha, result, beta);
  }

  std::vector<LevelSize> levels() const { return levelsOf(*core_); }

  std::string plan(PlanFormat format) const { return planOf(*core_, format); }

  RCP<const Matrix> matrix;
  bool initialized = false;
  bool computed = false;

private:
  rust::Box<bridge::Preconditioner> newCore(const Teuchos::Comm<int>& comm,
                                            const ParameterList& solverList) const {
    const auto* mpi = dynamic_cast<const Teuchos::MpiComm<int>*>(&comm);
    const int handle = mpi ? MPI_Comm_c2f((*mpi->getRawMpiComm())()) : 0;
    // A symmetric preconditioner suits whatever method the host turns out to use.
    return bridge::Preconditioner::create({handle, !mpi, Traits::isComplex, true}, *convert(list_),
                                          *convert(solverList), hostSolvers_, "");
  }

  void analyze(const GraphView<typename Matrix::crs_graph_type>& graph,
               rust::Slice<const double> values) {
    if (core_->has_analyzed(graph.slices())) return;
    computed = false;
    std::vector<bridge::Block> blocks;
    bridge::Gradient gradient{};
    core_->agree(failureOf([&] {
      blocks = Objects<SC, LO, GO, NO>::blocks(list_);
      gradient = Objects<SC, LO, GO, NO>::gradient(list_);
    }));
    core_->analyze(graph.slices(), values, slice(blocks), gradient);
  }

  /// Null if `map` is the row map.
  RCP<const Import> importToRows(const RCP<const Map>& map) const {
    const auto rows = matrix->getRowMap();
    if (map->isSameAs(*rows)) return Teuchos::null;
    if (map->getGlobalNumElements() != rows->getGlobalNumElements())
      throw Error("unke: mismatched sizes: the matrix must be square, with one owner for each row");
    return Teuchos::rcp(new Import(map, rows));
  }

  /// Copying in and out is cheap beside the solves, and makes strides and aliasing harmless.
  void applyOnRows(const MultiVector& X, MultiVector& Y, Teuchos::ETransp mode, SC alpha, SC beta) {
    // The transpose is the adjoint between two conjugations.
    const auto conjugated = [&](SC value) {
      return mode == Teuchos::TRANS ? Traits::conjugate(value) : value;
    };
    const std::size_t rows = X.getLocalLength();
    SC* input = asScalars<SC>(core_->input(rows, X.getNumVectors()));
    for (std::size_t column = 0; column < X.getNumVectors(); ++column) {
      const auto x = X.getData(column);
      std::transform(x.get(), x.get() + rows, input + column * rows, conjugated);
    }
    const SC* output = asScalars<SC>(
        core_->apply(mode != Teuchos::NO_TRANS, Y.getLocalLength(), Y.getNumVectors()));
    if (core_->calls_host()) core_->agree(hostSolvers_->takeFailure());
    for (std::size_t column = 0; column < Y.getNumVectors(); ++column) {
      const auto y = Y.getDataNonConst(column);
      const auto combine = [&](SC old, SC value) {
        return alpha * conjugated(value) + (beta == Traits::zero() ? beta : beta * old);
      };
      std::transform(y.get(), y.get() + rows, output + column * rows, y.get(), combine);
    }
  }

  ParameterList list_;
  std::shared_ptr<ThyraSolvers> hostSolvers_;
  rust::Box<bridge::Preconditioner> core_;
  RCP<const Import> domain_, range_;
  /// Read at each compute(), since their owner may have filled them anew.
  RCP<const ElementMatrices<SC>> listedElements_;
};

} // namespace detail

template <class SC, class LO, class GO, class NO>
TpetraPreconditioner<SC, LO, GO, NO>::TpetraPreconditioner(const Teuchos::RCP<const Matrix>& matrix,
                                                           const Teuchos::ParameterList& list,
                                                           const Teuchos::ParameterList& solverList)
    : adapter_(detail::translated([&] {
        return std::make_unique<detail::Adapter<SC, LO, GO, NO>>(matrix, list, solverList);
      })) {}

template <class SC, class LO, class GO, class NO>
TpetraPreconditioner<SC, LO, GO, NO>::TpetraPreconditioner(const Teuchos::RCP<const Matrix>& matrix,
                                                           const Teuchos::ParameterList& list)
    : TpetraPreconditioner(matrix, list, Teuchos::ParameterList()) {}

template <class SC, class LO, class GO, class NO>
TpetraPreconditioner<SC, LO, GO, NO>::TpetraPreconditioner(
    const Teuchos::RCP<const Matrix>& matrix,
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
void TpetraPreconditioner<SC, LO, GO, NO>::resetMatrix(const Teuchos::RCP<const Matrix>& matrix) {
  adapter_->matrix = detail::required(matrix);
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
  return adapter_->matrix->getRangeMap();
}

template <class SC, class LO, class GO, class NO>
auto TpetraPreconditioner<SC, LO, GO, NO>::getRangeMap() const -> Teuchos::RCP<const Map> {
  return adapter_->matrix->getDomainMap();
}

template <class SC, class LO, class GO, class NO>
std::string TpetraPreconditioner<SC, LO, GO, NO>::description() const {
  return "unke::TpetraPreconditioner";
}

template <class SC, class LO, class GO, class NO>
void TpetraPreconditioner<SC, LO, GO, NO>::describe(Teuchos::FancyOStream& out,
                                                    Teuchos::EVerbosityLevel level) const {
  if (level == Teuchos::VERB_NONE || adapter_->matrix->getComm()->getRank() > 0) return;
  out << description() << '\n';
  const Teuchos::OSTab indented(out);
  if (level != Teuchos::VERB_LOW) out << (isComputed() ? plan() : "not computed") << '\n';
}

UNKE_INSTANTIATE(TpetraPreconditioner);

} // namespace unke
