#pragma once

#include <complex>
#include <deal.II/lac/solver_control.h>
#include <deal.II/multigrid/mg_base.h>
#include <map>
#include <optional>
#include <unke/detail/dealii_block.hpp>
#include <unke/detail/dealii_matrix.hpp>
#include <unke/detail/dealii_native.hpp>
#include <unke/detail/dealii_spaces.hpp>
#include <unke/detail/dealii_unknowns.hpp>
#include <unke/detail/dealii_vector.hpp>
#include <utility>
#ifdef DEAL_II_WITH_TRILINOS
#include <unke/detail/teuchos.hpp>
#endif

namespace unke {

/// A multi-level overlapping Schwarz preconditioner for deal.II's solvers.
///
/// `Number` is `double` or `std::complex<double>`; vectors may be of `float`. A matrix is a
/// `SparseMatrix` or `BlockSparseMatrix` of deal.II or of its Trilinos, Tpetra or PETSc wrappers, a
/// `Tpetra::CrsMatrix`, or anything with `get_mpi_communicator()`, `locally_owned_range_indices()`
/// and iterators over its rows. It is copied.
///
/// All but levels(), plan(), set_schur_complement() and clear() is collective.
/// Bad input throws unke::Error on every rank.
template <class Number = double>
class PreconditionSchwarz : public detail::Observable {
  static_assert(std::is_same_v<Number, double> || std::is_same_v<Number, std::complex<double>>,
                "Number is double or std::complex<double>; those take vectors of float as well");

public:
  enum class CoarseSpace { none, nicolaides, gdsw, gdsw_star, rgdsw, spectral, geneo, aggregation };

  /// What is left unset follows the FROSch list if there is one, and else unke's defaults.
  struct AdditionalData {
    /// Whether the defaults must suit CG. For GMRES, false is somewhat faster.
    bool symmetric = true;
    /// Over all ranks.
    std::optional<unsigned int> n_subdomains;
    std::optional<unsigned int> n_levels;
    /// In layers of nodes, or of cells if the overlap is geometric.
    std::optional<unsigned int> overlap;
    std::optional<bool> geometric_overlap;
    std::optional<CoarseSpace> coarse_space;
    /// The factor of the face matrices in optimized Schwarz; 1 if unset.
    std::optional<Number> robin_parameter;

    /// The field of each vector component. If it is empty, each base element is one.
    std::vector<unsigned int> fields;
    /// A `Mapping`, if the cells are curved.
    const detail::Observable* mapping = nullptr;
    /// For the matrix of a multigrid level.
    unsigned int mg_level = dealii::numbers::invalid_unsigned_int;

#ifdef DEAL_II_WITH_TRILINOS
    /// A FROSch list.
    Teuchos::RCP<const Teuchos::ParameterList> parameter_list;
#endif
    /// An XML or YAML file with a FROSch list, whose keys win over `parameter_list`.
    std::string parameter_file;
    /// Any keys, such as `{"Reuse", "Coarse Basis"}`. They win over both.
    std::map<std::string, std::string> options;

    /// For one diagonal block of the DoFHandler's system: its vector components, or its field.
    /// Neither is needed if only one field has as many unknowns as the matrix has rows.
    dealii::ComponentMask components = {};
    std::optional<unsigned int> block = {};
    /// The cells of each subdomain, without overlap. A cell stands for its descendants too. The
    /// lists count alike on all ranks, and each rank needs only its own cells in them.
    std::vector<std::vector<dealii::CellId>> subdomains = {};
  };

  /// From the matrix alone, as for a scalar problem.
  template <class Matrix>
  void initialize(const Matrix& matrix, const AdditionalData& data = AdditionalData()) {
    orClear([&] {
      create(matrix, data, false);
      compute(matrix, rowsOf(matrix));
    });
  }

  /// With the fields, null space, coordinates, cells and coarser spaces of `dof_handler`.
  template <class Matrix, int dim, int spacedim>
  void initialize(const Matrix& matrix, const dealii::DoFHandler<dim, spacedim>& dof_handler,
                  const AdditionalData& data = AdditionalData()) {
    initialize(matrix, dof_handler, dealii::AffineConstraints<double>(), data);
  }

  /// The same, where the interface follows the `constraints` that the matrix was assembled with.
  template <class Matrix, int dim, int spacedim, class Weight>
  void initialize(const Matrix& matrix, const dealii::DoFHandler<dim, spacedim>& dof_handler,
                  const dealii::AffineConstraints<Weight>& constraints,
                  const AdditionalData& data = AdditionalData()) {
    orClear([&] {
      create(matrix, data, false);
      const auto rows = rowsOf(matrix);
      describe(matrix, rows, dof_handler, constraints, data);
      compute(matrix, rows);
    });
  }

  /// Optimized Schwarz, with geometric overlap. Both workers add to a `FullMatrix<Number>` of
  /// zeros.
  ///
  /// `cell_worker(cell, matrix)` adds what the cell adds to the global matrix, before constraints.
  /// `face_worker(fe_face_values, matrix)` adds the Robin term on an artificial boundary. Its
  /// `FEFaceValuesBase` has values, gradients, points, normals and weights.
  template <class Matrix, int dim, int spacedim, class Weight, class CellWorker, class FaceWorker>
  void initialize(const Matrix& matrix, const dealii::DoFHandler<dim, spacedim>& dof_handler,
                  const dealii::AffineConstraints<Weight>& constraints,
                  const CellWorker& cell_worker, const FaceWorker& face_worker,
                  const AdditionalData& data = AdditionalData()) {
    orClear([&] {
      create(matrix, data, true);
      const auto rows = rowsOf(matrix);
      const auto cells = describe(matrix, rows, dof_handler, constraints, data);
      const auto faces = core().artificial_faces();
      ElementMatrices<Number> elements;
      onAllRanks([&] {
        elements = detail::elementsOf<Number>(cells, constraints, faces, cell_worker, face_worker);
      });
      core().set_elements(detail::Access::of(elements));
      elements.clear();
      compute(matrix, rows);
    });
  }

  /// For the next initialize() with a DoFHandler: a real matrix of the system's size, whose block
  /// in the pressures, or else in the last field, stands in for their Schur complement. Its sign
  /// and scale do not matter. It is copied.
  template <class Matrix>
  void set_schur_complement(const Matrix& matrix) {
    bridge::Sparse copy{true, {}, {}, {}, {}};
    schur_failure_ = detail::failureOf([&] {
      const detail::CompressedRows<double> rows(matrix);
      for (const Id id : rows.rowIds) copy.row_ids.push_back(id);
      for (const std::size_t offset : rows.offsets) copy.offsets.push_back(offset);
      for (std::size_t at = 0; at < rows.offsets.back(); ++at) {
        copy.columns.push_back(rows.columnIds[rows.columns.first()[at]]);
        copy.values.push_back(rows.values.first()[at]);
      }
    });
    schur_complement_ = std::move(copy);
  }

  /// Follows new values on the same unknowns. It keeps the symbolic work, what the option "Reuse"
  /// allows, and the local matrices of optimized Schwarz.
  template <class Matrix>
  void update(const Matrix& matrix) {
    detail::translated([&] { compute(matrix, rowsOf(matrix)); });
  }

  /// Factors the subdomains of optimized Schwarz anew, without assembling anything.
  void set_robin_parameter(Number alpha) {
    detail::translated([&] { core().set_robin_parameter(std::real(alpha), std::imag(alpha)); });
  }

  /// The vectors may be the same, and `src` may be ghosted. A ghosted `dst` must be one of
  /// `LinearAlgebra::distributed`, and its ghost entries are zeroed.
  template <class Vector>
  void vmult(Vector& dst, const Vector& src) const {
    apply(false, dst, src);
  }

  /// The transpose, without conjugation.
  template <class Vector>
  void Tvmult(Vector& dst, const Vector& src) const {
    apply(true, dst, src);
  }

  /// Improves `x` by unke's FGMRES until `|b - A x| <= relative_tolerance |b|`, and returns the
  /// iterations. Unlike deal.II's GMRES, it takes complex numbers. Throws
  /// `SolverControl::NoConvergence` if it runs out of them.
  template <class Vector>
  unsigned int solve(Vector& x, const Vector& b, double relative_tolerance,
                     unsigned int max_iterations = 1000) const {
    const auto solutions = [&] {
      return detail::asScalars<Number>(core().solutions(entries_.count(x), 1));
    };
    load(b, x);
    entries_.read(x, solutions());
    const auto result =
        detail::translated([&] { return core().solve(relative_tolerance, max_iterations); });
    entries_.write(x, solutions());
    if (!result.converged)
      throw dealii::SolverControl::NoConvergence(result.iterations, result.relative_residual);
    return result.iterations;
  }

  /// The levels, finest first.
  std::vector<LevelSize> levels() const {
    return core_ ? detail::levelsOf(*core_) : std::vector<LevelSize>();
  }

  /// What was chosen for the matrix, and why.
  std::string plan(PlanFormat format = PlanFormat::text) const {
    return detail::planOf(core(), format);
  }

  // For the solvers of the matrix's own family. The reference lasts until the next set-up.
#ifdef DEAL_II_WITH_TRILINOS
  operator const dealii::TrilinosWrappers::PreconditionBase&() const {
    return native<detail::ForEpetra>("TrilinosWrappers");
  }
#endif
#ifdef UNKE_DEALII_HAS_TPETRA
  operator const dealii::LinearAlgebra::TpetraWrappers::PreconditionBase<double>&() const {
    return native<detail::ForTpetra>("TpetraWrappers");
  }

  /// A `Tpetra::Operator`, as for Belos.
  auto trilinos_rcp() const { return native<detail::ForTpetra>("TpetraWrappers").trilinos_rcp(); }
#endif
#ifdef UNKE_DEALII_HAS_PETSC
  operator const dealii::PETScWrappers::PreconditionBase&() const {
    return native<detail::ForPetsc>("PETScWrappers");
  }
#endif

  void clear() {
    native_.reset();
    core_.reset();
    unknowns_.reset();
  }

private:
  using Rows = detail::CompressedRows<Number>;

  bridge::Preconditioner& core() const {
    if (!core_) throw Error("unke: the preconditioner is empty; call initialize() first");
    return *core_;
  }

  template <class Native>
  const Native& native(const std::string& family) const {
    core();
    if (const auto* found = dynamic_cast<const Native*>(native_.get())) return *found;
    throw Error("unke: the solvers of " + family + " need a real SparseMatrix of that family");
  }

  /// What `work` throws on any rank is thrown on all.
  template <class Work>
  void onAllRanks(Work work) const {
    core().agree(detail::failureOf(work));
  }

  /// Half a set-up may differ between the ranks, and so must not be used.
  template <class SetUp>
  void orClear(SetUp setUp) {
    try {
      detail::translated(setUp);
    } catch (...) {
      clear();
      throw;
    }
  }

  static rust::Box<bridge::List> listOf(const AdditionalData& data, bool optimized) {
    auto list = bridge::List::create();
#ifdef DEAL_II_WITH_TRILINOS
    if (!data.parameter_list.is_null()) list = detail::convert(*data.parameter_list);
#endif
    if (!data.parameter_file.empty()) list->merge_file(data.parameter_file);
    for (const auto& [key, value] : data.options) list->set_path(key, value);
    if (data.n_subdomains) list->set_integer("Subdomains", *data.n_subdomains);
    if (data.n_levels) list->set_integer("Levels", *data.n_levels);
    if (data.overlap) list->set_integer("Overlap", *data.overlap);
    if (data.geometric_overlap || optimized)
      list->set_text("Overlap Type",
                     data.geometric_overlap.value_or(true) ? "Geometric" : "Algebraic");
    if (data.coarse_space) {
      const char* names[] = {"None",  "Nicolaides", "GDSW",  "GDSWStar",
                             "RGDSW", "Spectral",   "GenEO", "Aggregation"};
      list->set_text("Coarse Space", names[static_cast<int>(*data.coarse_space)]);
    }
    if (data.robin_parameter) {
      list->set_real("Alpha", std::real(*data.robin_parameter));
      list->set_real("Alpha Imaginary", std::imag(*data.robin_parameter));
    }
    return list;
  }

  template <class Matrix>
  void create(const Matrix& matrix, const AdditionalData& data, bool optimized) {
    clear();
    auto list = bridge::List::create();
    const auto failure = detail::failureOf([&] { list = listOf(data, optimized); });
    const auto [distributed, handle] = detail::communicatorOf(matrix);
    const bridge::Setting setting{handle, !distributed, !std::is_same_v<Number, double>,
                                  data.symmetric};
    core_ = detail::shared(
        bridge::Preconditioner::create(setting, *list, *bridge::List::create(), nullptr, failure));
  }

  template <class Matrix>
  Rows rowsOf(const Matrix& matrix) const {
    Rows rows;
    onAllRanks([&] { rows = Rows(matrix); });
    return rows;
  }

  /// Finds the unknowns and the mesh, and returns the cells that have them.
  template <class Matrix, int dim, int spacedim, class Weight>
  auto describe(const Matrix& matrix, const Rows& rows,
                const dealii::DoFHandler<dim, spacedim>& dof_handler,
                const dealii::AffineConstraints<Weight>& constraints, const AdditionalData& data) {
    namespace MPI = dealii::Utilities::MPI;
    const auto [distributed, handle] = detail::communicatorOf(matrix);
    const MPI_Comm comm = distributed ? MPI_Comm_f2c(handle) : MPI_COMM_SELF;
    const Id size = distributed ? MPI::sum(rows.rowIds.size(), comm) : rows.rowIds.size();
    detail::OwnedCells<dim, spacedim> cells{
        dof_handler,
        data.mg_level,
        dynamic_cast<const dealii::Mapping<dim, spacedim>*>(data.mapping),
        dealii::numbers::invalid_subdomain_id,
        {0, size}};
    std::vector<unsigned int> fields;
    std::vector<Id> bounds;
    onAllRanks([&] {
      if (data.mapping && !cells.givenMapping)
        throw Error("`mapping` is no Mapping of this dimension");
      const bool isBlock = cells.unknowns() != size || data.block || data.components.size() > 0;
      using Parallel = dealii::parallel::TriangulationBase<dim, spacedim>;
      if (comm != MPI_COMM_SELF && MPI::n_mpi_processes(comm) > 1 &&
          !dynamic_cast<const Parallel*>(&dof_handler.get_triangulation()))
        cells.rank = MPI::this_mpi_process(comm);
      fields = detail::fieldsOf(dof_handler, data.fields);
      if (isBlock) bounds = detail::boundsOfComponents(cells);
    });
    if (distributed && core().any(!bounds.empty())) {
      if (core().any(bounds.empty())) throw Error("unke: the ranks differ in their AdditionalData");
      MPI_Allreduce(MPI_IN_PLACE, bounds.data(), bounds.size(), MPI_INT64_T, MPI_MAX, comm);
    }
    onAllRanks([&] {
      if (!bounds.empty())
        std::tie(cells.rows, fields) =
            detail::diagonalBlock(size, bounds, fields, data.components, data.block);
      unknowns_ = {rows.rowIds, detail::describeRows(cells, fields, rows.rowIds),
                   detail::spacesOf(cells, rows.rowIds)};
      unknowns_->spaces.schur_complement = std::exchange(schur_complement_, {});
    });
    core().agree(std::exchange(schur_failure_, {}));

    const auto isUnplaced = [](const bridge::Row& row) { return row.dimension == 0; };
    const auto& described = unknowns_->described.rows;
    const bool hasPlaces = !core().any(std::any_of(described.begin(), described.end(), isUnplaced));
    const bool isPartitioned = core().any(!data.subdomains.empty());
    if (!isPartitioned && !core().heeds_mesh(hasPlaces)) return cells;
    Mesh mesh(dim);
    onAllRanks([&] {
      mesh = detail::meshOf(cells, constraints, core().is_geometric());
      if (isPartitioned) mesh.setPartition(detail::partitionOf(cells, data.subdomains));
    });
    core().set_mesh(detail::Access::of(mesh));
    return cells;
  }

  template <class Matrix>
  void compute(const Matrix& matrix, const Rows& rows) {
    if (core().any(unknowns_ && unknowns_->ids != rows.rowIds))
      throw Error("unke: the rows of the matrix have changed; call initialize()");
    const auto values = rows.valueSlice();
    if (!core().has_analyzed(rows.graph())) {
      entries_ = detail::OwnedEntries(rows.blocks);
      if (std::is_same_v<Number, double>) native_ = detail::nativeOf(core_, matrix);
      const std::vector<bridge::Block> nothing{{{}, {}, {}, -1, -1, {}, {}}};
      unknowns_
          ? core().analyze_rows(rows.graph(), values, detail::slice(unknowns_->described.rows),
                                detail::slice(unknowns_->described.embedding), unknowns_->spaces)
          : core().analyze(rows.graph(), values, detail::slice(nothing), {});
    }
    core().compute(values);
  }

  template <class Vector>
  Number* load(const Vector& src, [[maybe_unused]] const Vector& dst) const {
    if constexpr (detail::mayBeReadOnly<Vector>)
      if (core().any(dst.has_ghost_elements()))
        throw Error("unke: a Trilinos or PETSc vector with ghost entries cannot be written to");
    Number* input = detail::asScalars<Number>(core().input(entries_.count(src), 1));
    entries_.read(src, input);
    return input;
  }

  /// The transpose is the adjoint between two conjugations.
  template <class Vector>
  void apply(bool transpose, Vector& dst, const Vector& src) const {
    const auto conjugate = [&](Number* values, std::size_t count) {
      if (transpose)
        std::transform(values, values + count, values,
                       dealii::numbers::NumberTraits<Number>::conjugate);
      return values;
    };
    const std::size_t rows = entries_.count(dst);
    conjugate(load(src, dst), entries_.count(src));
    detail::translated([&] { core().apply(transpose, rows, 1, false); });
    entries_.write(dst, conjugate(detail::asScalars<Number>(core().solutions(rows, 1)), rows));
  }

  struct Unknowns {
    std::vector<Id> ids;
    detail::DescribedRows described;
    bridge::Spaces spaces;
  };

  detail::Core core_;
  std::unique_ptr<detail::Observable> native_;
  detail::OwnedEntries entries_;
  std::optional<Unknowns> unknowns_;
  bridge::Sparse schur_complement_{};
  /// It is thrown once the ranks are known.
  std::string schur_failure_;
};

/// Solves on the coarsest level of a `Multigrid` by FGMRES with a Schwarz preconditioner, to low
/// accuracy. That is not linear, so the outer method should be flexible too.
template <class Vector, class Number = double>
class MGCoarseGridSchwarz : public dealii::MGCoarseGridBase<Vector> {
public:
  /// `schwarz` is that of the coarse matrix, and must outlive this. It may be updated meanwhile.
  explicit MGCoarseGridSchwarz(const PreconditionSchwarz<Number>& schwarz,
                               double relative_tolerance = 1e-1, unsigned int max_iterations = 1000)
      : schwarz_(&schwarz), tolerance_(relative_tolerance), maxIterations_(max_iterations) {}

  void operator()(const unsigned int, Vector& dst, const Vector& src) const override {
    dst = 0;
    iterations_ += schwarz_->solve(dst, src, tolerance_, maxIterations_);
    ++solves_;
  }

  unsigned long n_solves() const { return solves_; }

  /// Over all solves.
  unsigned long n_iterations() const { return iterations_; }

private:
  detail::Observer<const PreconditionSchwarz<Number>> schwarz_;
  double tolerance_;
  unsigned int maxIterations_;
  mutable unsigned long solves_ = 0, iterations_ = 0;
};

} // namespace unke
