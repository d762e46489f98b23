// An L-shaped bracket under its own weight, on adaptively refined meshes. See README.md.
#include "../models/dealii.hpp"
#include "../models/flags.hpp"
#include "tpetra_matrix.hpp"

#include <Tpetra_Core.hpp>
#include <deal.II/base/conditional_ostream.h>
#include <deal.II/base/function.h>
#include <deal.II/distributed/grid_refinement.h>
#include <deal.II/distributed/tria.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/fe_system.h>
#include <deal.II/grid/grid_generator.h>
#include <deal.II/lac/la_parallel_vector.h>
#include <deal.II/lac/solver_cg.h>
#include <deal.II/lac/sparsity_tools.h>
#include <deal.II/numerics/data_out.h>
#include <deal.II/numerics/error_estimator.h>
#include <unke/dealii.hpp>

namespace {

using namespace dealii;
using Field = LinearAlgebra::distributed::Vector<double>;
constexpr int dim = 3;
constexpr double lambda = 1.5, mu = 1;
constexpr types::boundary_id clamped = 1;

class Bracket {
public:
  explicit Bracket(unsigned int refinements) {
    GridGenerator::subdivided_hyper_L(mesh_, {4, 4, 1}, Point<dim>(), Point<dim>(2, 2, 0.5),
                                      {-2, 2, 1});
    for (const auto& face : mesh_.active_face_iterators())
      if (face->at_boundary() && face->center()[1] < 1e-12) face->set_boundary_id(clamped);
    mesh_.refine_global(refinements);
  }

  void assemble() {
    dofs_.distribute_dofs(fe_);
    const IndexSet& owned = dofs_.locally_owned_dofs();
    const IndexSet relevant = models::constrainHangingNodes(dofs_, constraints_);
    DoFTools::make_zero_boundary_constraints(dofs_, clamped, constraints_);
    constraints_.close();

    DynamicSparsityPattern pattern(relevant);
    DoFTools::make_sparsity_pattern(dofs_, pattern, constraints_, false);
    SparsityTools::distribute_sparsity_pattern(pattern, owned, MPI_COMM_WORLD, relevant);
    matrix_.emplace(owned, pattern, MPI_COMM_WORLD);
    load_.reinit(owned, relevant, MPI_COMM_WORLD);
    displacement_.reinit(load_);

    FEValues<dim> values(fe_, QGauss<dim>(2), update_values | update_gradients | update_JxW_values);
    const auto& u = values[FEValuesExtractors::Vector(0)];
    const unsigned int n = fe_.n_dofs_per_cell();
    std::vector<types::global_dof_index> indices(n);
    std::vector<SymmetricTensor<2, dim>> strains(n);
    for (const auto& cell : dofs_.active_cell_iterators()) {
      if (!cell->is_locally_owned()) continue;
      values.reinit(cell);
      FullMatrix<double> stiffness(n, n);
      Vector<double> weight(n);
      for (const unsigned int q : values.quadrature_point_indices()) {
        for (unsigned int i = 0; i < n; ++i) strains[i] = u.symmetric_gradient(i, q);
        for (unsigned int i = 0; i < n; ++i) {
          const auto stress =
              2 * mu * strains[i] + lambda * trace(strains[i]) * unit_symmetric_tensor<dim>();
          for (unsigned int j = 0; j < n; ++j)
            stiffness(i, j) += stress * strains[j] * values.JxW(q);
          weight(i) -= 1e-2 * u.value(i, q)[1] * values.JxW(q);
        }
      }
      cell->get_dof_indices(indices);
      constraints_.distribute_local_to_global(stiffness, weight, indices, *matrix_, load_);
    }
    matrix_->compress();
    load_.compress(VectorOperation::add);
  }

  unsigned int solve(std::vector<unke::LevelSize>& levels) {
    unke::PreconditionSchwarz<> schwarz;
    schwarz.initialize(*matrix_, dofs_, constraints_);
    levels = schwarz.levels();

    SolverControl control(1000, 1e-8 * load_.l2_norm());
    SolverCG<Field>(control).solve(*matrix_, displacement_, load_, schwarz);
    constraints_.distribute(displacement_);
    displacement_.update_ghost_values();
    return control.last_step();
  }

  void refine() {
    Vector<float> errors(mesh_.n_active_cells());
    KellyErrorEstimator<dim>::estimate(dofs_, QGauss<dim - 1>(2), {}, displacement_, errors);
    parallel::distributed::GridRefinement::refine_and_coarsen_fixed_number(mesh_, errors, 0.2, 0);
    mesh_.execute_coarsening_and_refinement();
  }

  void write(const std::string& file) const {
    DataOut<dim> out;
    out.add_data_vector(dofs_, displacement_, std::vector<std::string>(dim, "displacement"),
                        {dim, DataComponentInterpretation::component_is_part_of_vector});
    out.build_patches();
    out.write_vtu_in_parallel(file, MPI_COMM_WORLD);
  }

  /// The work of the load, which grows towards its limit as the mesh gets finer.
  double compliance() const { return load_ * displacement_; }

private:
  parallel::distributed::Triangulation<dim> mesh_{MPI_COMM_WORLD};
  FESystem<dim> fe_{FE_Q<dim>(1), dim};
  DoFHandler<dim> dofs_{mesh_};
  AffineConstraints<double> constraints_;
  std::optional<TpetraMatrix> matrix_;
  Field load_, displacement_;
};

bool run(const models::Flags& flags) {
  ConditionalOStream out(std::cout, Utilities::MPI::this_mpi_process(MPI_COMM_WORLD) == 0);
  const int cycles = flags.number("cycles", 1, 20);
  Bracket bracket(flags.number("refinements", 0, 8));
  std::vector<unke::LevelSize> levels;
  unsigned int iterations = 0;
  for (int cycle = 0; cycle < cycles; ++cycle) {
    if (cycle > 0) bracket.refine();
    bracket.assemble();
    iterations = bracket.solve(levels);
    const double compliance = bracket.compliance();
    out << "cycle " << cycle << ": " << levels[0].rows << " unknowns, " << levels[0].subdomains
        << " subdomains, " << iterations << " iterations, compliance " << compliance << std::endl;
  }
  if (!flags.text("output").empty()) bracket.write(flags.text("output"));
  out << "RESULT {\"converged\": true, \"iterations\": " << iterations
      << ", \"unknowns\": " << levels[0].rows << ", \"subdomains\": " << levels[0].subdomains
      << "}\n";
  return true;
}

} // namespace

int main(int argc, char** argv) {
  const Utilities::MPI::MPI_InitFinalize mpi(argc, argv, 1);
  const Tpetra::ScopeGuard tpetra(&argc, &argv);
  return models::exitStatus([&] {
    return run({argc, argv, {{"refinements", "2"}, {"cycles", "5"}, {"output", "elasticity.vtu"}}});
  });
}
