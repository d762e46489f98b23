// The FSI-1 benchmark: monolithic ALE, Newton's method and two-level RAS. See README.md.
#include "../models/flags.hpp"
#include "channel.hpp"
#include "equations.hpp"

#include <deal.II/base/conditional_ostream.h>
#include <deal.II/base/function.h>
#include <deal.II/base/timer.h>
#include <deal.II/distributed/tria.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_dgp.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/fe_system.h>
#include <deal.II/fe/mapping_q.h>
#include <deal.II/lac/dynamic_sparsity_pattern.h>
#include <deal.II/lac/solver_gmres.h>
#include <deal.II/lac/sparsity_tools.h>
#include <deal.II/lac/trilinos_sparse_matrix.h>
#include <deal.II/lac/trilinos_vector.h>
#include <deal.II/numerics/data_out.h>
#include <deal.II/numerics/vector_tools_boundary.h>
#include <unke/dealii.hpp>

namespace {

using namespace dealii;
using namespace equations;
using Field = TrilinosWrappers::MPI::Vector;
using Schwarz = unke::PreconditionSchwarz<>;
using Dofs = std::vector<types::global_dof_index>;

constexpr double mean_inflow = 0.2;

class Fsi {
public:
  Fsi(unsigned int refinements, double time_step, const Schwarz::AdditionalData& data)
      : time_step_(time_step), data_(data) {
    channel::create(mesh_);
    mesh_.refine_global(refinements);
    dofs_.distribute_dofs(fe_);
    data_.mapping = &mapping_;
    const IndexSet& owned = dofs_.locally_owned_dofs();
    const IndexSet relevant = DoFTools::extract_locally_relevant_dofs(dofs_);
    find_solid(relevant);
    constraints_.copy_from(boundary_values(relevant, 0));

    DynamicSparsityPattern pattern(relevant);
    DoFTools::make_sparsity_pattern(dofs_, pattern, constraints_, false);
    SparsityTools::distribute_sparsity_pattern(pattern, owned, MPI_COMM_WORLD, relevant);
    jacobian_.reinit(owned, owned, pattern, MPI_COMM_WORLD);
    residual_.reinit(owned, MPI_COMM_WORLD);
    state_.reinit(owned, relevant, MPI_COMM_WORLD);
    previous_.reinit(state_);
    Field start(residual_);
    boundary_values(relevant, mean_inflow).distribute(start);
    state_ = start;
  }

  /// One backward Euler step. Returns the GMRES iterations of each Newton step.
  std::vector<unsigned int> advance() {
    std::vector<unsigned int> iterations;
    for (assemble(false); residual_.l2_norm() > 1e-6; assemble(false)) {
      if (iterations.size() == 20) throw std::runtime_error("Newton's method does not converge");
      assemble(true);
      solver_time.start();
      if (schwarz.levels().empty())
        schwarz.initialize(jacobian_, dofs_, constraints_, data_);
      else
        schwarz.update(jacobian_);

      Field step(residual_), state(residual_);
      step = 0;
      SolverControl control(3000, 1e-6 * residual_.l2_norm());
      const SolverGMRES<Field>::AdditionalData from_the_right(1000, true);
      SolverGMRES<Field>(control, from_the_right).solve(jacobian_, step, residual_, schwarz);
      solver_time.stop();
      iterations.push_back(control.last_step());
      constraints_.distribute(step);
      state = state_;
      state_ = state -= step;
    }
    previous_ = state_;
    return iterations;
  }

  /// The displacement at (0.6, 0.2), which is a node.
  Tensor<1, 2> tip() const {
    Tensor<1, 2> found;
    const auto& nodes = fe_.base_element(1).get_unit_support_points();
    Dofs dofs(fe_.n_dofs_per_cell());
    double times = 0;
    for (const auto& cell : dofs_.active_cell_iterators()) {
      if (!cell->is_locally_owned() || cell->material_id() != channel::solid) continue;
      cell->get_dof_indices(dofs);
      for (unsigned int node = 0; node < nodes.size(); ++node) {
        if (mapping_.transform_unit_to_real_cell(cell, nodes[node]).distance({0.6, 0.2}) > 1e-9)
          continue;
        for (unsigned int i = 0; i < 2; ++i)
          found[i] += state_(dofs[fe_.component_to_system_index(displacement + i, node)]);
        ++times;
      }
    }
    return Utilities::MPI::sum(found, MPI_COMM_WORLD) / Utilities::MPI::sum(times, MPI_COMM_WORLD);
  }

  void write(const std::string& file) const {
    std::vector kinds(pressure, DataComponentInterpretation::component_is_part_of_vector);
    kinds.push_back(DataComponentInterpretation::component_is_scalar);
    DataOut<2> out;
    out.add_data_vector(
        dofs_, state_, {"velocity", "velocity", "displacement", "displacement", "pressure"}, kinds);
    out.build_patches(mapping_, 2);
    out.write_vtu_in_parallel(file, MPI_COMM_WORLD);
  }

  Schwarz schwarz;
  Timer solver_time;

private:
  void find_solid(const IndexSet& relevant) {
    in_solid_.set_size(relevant.size());
    Dofs dofs(fe_.n_dofs_per_cell());
    for (const auto& cell : dofs_.active_cell_iterators()) {
      if (cell->is_artificial() || cell->material_id() != channel::solid) continue;
      cell->get_dof_indices(dofs);
      for (unsigned int i = 0; i < dofs.size(); ++i)
        component(i) == pressure ? solid_pressures_.push_back(dofs[i])
                                 : in_solid_.add_index(dofs[i]);
    }
    in_solid_.compress();
  }

  AffineConstraints<double> boundary_values(const IndexSet& relevant, double mean) const {
    const auto profile = [&](const Point<2>& p) {
      return p[0] > 0 ? 0
                      : 6 * mean * p[1] * (channel::height - p[1]) / std::pow(channel::height, 2);
    };
    const VectorFunctionFromScalarFunctionObject<2> values(profile, velocity, components);
    AffineConstraints<double> fixed(relevant);
    for (const auto id : {channel::wall, channel::inflow, channel::outflow}) {
      const bool held = id != channel::outflow;
      const ComponentMask mask({held, held, true, true, false});
      VectorTools::interpolate_boundary_values(mapping_, dofs_, id, values, fixed, mask);
    }
    for (const auto row : solid_pressures_) fixed.add_line(row);
    fixed.close();
    return fixed;
  }

  unsigned int component(unsigned int i) const { return fe_.system_to_component_index(i).first; }

  /// The equation that test function `i` is put to, or none. Where the solid is, the displacement's
  /// rows balance the forces and the velocity's follow it, which makes the diagonal strong.
  std::optional<unsigned int> equation(unsigned int i, types::global_dof_index row,
                                       bool solid) const {
    if (!in_solid_.is_element(row)) return component(i);
    if (component(i) >= displacement) return component(i) - displacement;
    return solid ? std::optional(component(i) + displacement) : std::nullopt;
  }

  void assemble(bool with_jacobian) {
    residual_ = 0;
    if (with_jacobian) jacobian_ = 0;
    FEValues<2> values(mapping_, fe_, QGauss<2>(3),
                       update_values | update_gradients | update_JxW_values);
    const unsigned int n = fe_.n_dofs_per_cell();
    Dofs dofs(n);
    Vector<double> now(n), before(n);
    std::vector<std::array<double, 3>> shapes(n);
    std::vector<std::optional<unsigned int>> tested(n);
    const auto dot = [](const auto& a, const auto& b) {
      return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
    };
    for (const auto& cell : dofs_.active_cell_iterators()) {
      if (!cell->is_locally_owned()) continue;
      const bool solid = cell->material_id() == channel::solid;
      values.reinit(cell);
      cell->get_dof_indices(dofs);
      cell->get_dof_values(state_, now);
      cell->get_dof_values(previous_, before);
      for (unsigned int i = 0; i < n; ++i) tested[i] = equation(i, dofs[i], solid);
      FullMatrix<double> matrix(n, n);
      Vector<double> vector(n);
      for (const unsigned int q : values.quadrature_point_indices()) {
        Place place{solid, time_step_, cell->measure(), {}};
        Jet<double> state{};
        for (unsigned int i = 0; i < n; ++i) {
          shapes[i] = {values.shape_value(i, q), values.shape_grad(i, q)[0],
                       values.shape_grad(i, q)[1]};
          for (unsigned int k = 0; k < 3; ++k) state[component(i)][k] += now(i) * shapes[i][k];
          place.previous[component(i)][0] += before(i) * shapes[i][0];
        }
        const auto add_tested = [&](const Jet<double>& terms, const auto& target) {
          for (unsigned int i = 0; i < n; ++i)
            if (tested[i]) target(i) += dot(terms[*tested[i]], shapes[i]) * values.JxW(q);
        };
        add_tested(residual(place, state), [&](unsigned int i) -> double& { return vector(i); });
        if (!with_jacobian) continue;

        std::array<std::array<Jet<double>, 3>, components> derivatives;
        for (unsigned int c = 0; c < components; ++c)
          for (unsigned int k = 0; k < 3; ++k) derivatives[c][k] = derivative(place, state, c, k);
        for (unsigned int j = 0; j < n; ++j) {
          const auto& by = derivatives[component(j)];
          Jet<double> change;
          for (unsigned int c = 0; c < components; ++c)
            for (unsigned int k = 0; k < 3; ++k)
              change[c][k] = dot(std::array{by[0][c][k], by[1][c][k], by[2][c][k]}, shapes[j]);
          add_tested(change, [&](unsigned int i) -> double& { return matrix(i, j); });
        }
      }
      constraints_.distribute_local_to_global(vector, dofs, residual_);
      if (with_jacobian) constraints_.distribute_local_to_global(matrix, dofs, jacobian_);
    }
    residual_.compress(VectorOperation::add);
    if (with_jacobian) jacobian_.compress(VectorOperation::add);
  }

  const double time_step_;
  Schwarz::AdditionalData data_;
  parallel::distributed::Triangulation<2> mesh_{MPI_COMM_WORLD};
  MappingQ<2> mapping_{2};
  FESystem<2> fe_{FE_Q<2>(2), 2, FE_Q<2>(2), 2, FE_DGP<2>(1), 1};
  DoFHandler<2> dofs_{mesh_};
  IndexSet in_solid_;
  Dofs solid_pressures_;
  AffineConstraints<double> constraints_;
  TrilinosWrappers::SparseMatrix jacobian_;
  Field residual_, state_, previous_;
};

bool run(const models::Flags& flags) {
  using Space = Schwarz::CoarseSpace;
  const Space spaces[] = {Space::none, Space::nicolaides, Space::gdsw, Space::rgdsw};
  Schwarz::AdditionalData data;
  data.symmetric = false;
  if (flags.choice("method", {"paper", "open"}) == 0) {
    data.coarse_space =
        spaces[flags.choice("coarse-space", {"none", "nicolaides", "gdsw", "rgdsw"})];
    data.n_subdomains = flags.number("subdomains", 1, 1 << 20);
    data.overlap = flags.number("overlap", 0, 1000);
    data.options["Reuse"] =
        flags.choice("reuse", {"basis", "nothing"}) == 0 ? "Coarse Basis" : "Nothing";
  }
  data.parameter_file = flags.text("params");

  ConditionalOStream out(std::cout, Utilities::MPI::this_mpi_process(MPI_COMM_WORLD) == 0);
  Fsi fsi(flags.number("refinements", 0, 8), flags.number("time-step", 1e-6, 1e6), data);
  fsi.solver_time.reset();
  std::vector<unsigned int> all;
  for (int step = 1, steps = flags.number("steps", 1, 1 << 20); step <= steps; ++step) {
    const auto iterations = fsi.advance();
    const auto tip = fsi.tip();
    out << "step " << step << ": tip " << tip << ", GMRES iterations";
    for (const unsigned int count : iterations) out << " " << count;
    out << std::endl;
    all.insert(all.end(), iterations.begin(), iterations.end());
  }
  if (!flags.text("output").empty()) fsi.write(flags.text("output"));
  const auto tip = fsi.tip();
  out << "RESULT {\"converged\": true, \"iterations\": "
      << std::accumulate(all.begin(), all.end(), 0.0) / all.size()
      << ", \"most_iterations\": " << *std::max_element(all.begin(), all.end())
      << ", \"newton_steps\": " << all.size() << ", \"unknowns\": " << fsi.schwarz.levels()[0].rows
      << ", \"solver_seconds\": " << fsi.solver_time.wall_time() << ", \"displacement\": ["
      << tip[0] << ", " << tip[1] << "]}\n";
  return true;
}

} // namespace

int main(int argc, char** argv) {
  const Utilities::MPI::MPI_InitFinalize mpi(argc, argv, 1);
  return models::exitStatus([&] {
    return run({argc,
                argv,
                {{"refinements", "1"},
                 {"method", "paper"},
                 {"subdomains", "16"},
                 {"overlap", "1"},
                 {"coarse-space", "gdsw"},
                 {"reuse", "basis"},
                 {"steps", "25"},
                 {"time-step", "1"},
                 {"params", ""},
                 {"output", "fsi.vtu"}}});
  });
}
