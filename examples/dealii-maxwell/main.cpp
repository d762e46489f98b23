// Light in a waveguide and in a beam splitter: time-harmonic Maxwell with ORAS. See README.md.
#include "../models/flags.hpp"
#include "owned_rows.hpp"

#include <deal.II/base/conditional_ostream.h>
#include <deal.II/base/timer.h>
#include <deal.II/distributed/shared_tria.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_nedelec.h>
#include <deal.II/grid/grid_generator.h>
#include <deal.II/lac/la_parallel_vector.h>
#include <deal.II/lac/sparse_direct.h>
#include <deal.II/numerics/data_out.h>
#include <unke/dealii.hpp>

namespace {

using namespace dealii;
using Complex = std::complex<double>;
using Field = LinearAlgebra::distributed::Vector<Complex>;
using Schwarz = unke::PreconditionSchwarz<Complex>;

/// A helium-neon laser in quartz. Lengths are in micrometres.
constexpr double omega = 2 * numbers::PI / 0.6328, quartz = 1.457;
constexpr types::global_dof_index largest_direct_solve = 30000;

/// A box that light enters at the middle of its lower face, and passes along its last axis.
template <int dim>
struct Device {
  Point<dim> size;
  std::vector<unsigned int> cells;
  /// Given the offset from the axis, and the way along it.
  bool (*in_core)(double x, double y, double z);

  Tensor<1, 2> offset(const Point<dim>& p) const {
    return Tensor<1, 2>({p[0] - size[0] / 2, dim == 3 ? p[1] - size[1] / 2 : 0});
  }

  double refractive_index(const Point<dim>& p) const {
    return in_core(offset(p)[0], offset(p)[1], p[dim - 1]) ? quartz : 1;
  }
};

bool in_fibre(double x, double y, double) { return std::hypot(x, y) < 0.4; }

bool in_splitter(double x, double y, double z) {
  const double arm = 0.6 * std::max(z - 0.8, 0.0) / 5.6;
  return std::abs(std::abs(x) - arm) < 0.4 && std::abs(y) < 0.4;
}

template <int dim>
class Maxwell {
public:
  Maxwell(const Device<dim>& device, unsigned int refinements) : device_(device) {
    auto cells = device.cells;
    for (auto& count : cells) count <<= refinements;
    GridGenerator::subdivided_hyper_rectangle(mesh_, cells, Point<dim>(), device.size);
    dofs_.distribute_dofs(fe_);
  }

  bool run(const models::Flags& flags) {
    const IndexSet& owned = dofs_.locally_owned_dofs();
    OwnedRows matrix(dofs_, owned, MPI_COMM_WORLD);
    Field source(owned, DoFTools::extract_locally_relevant_dofs(dofs_), MPI_COMM_WORLD),
        field(source);
    assemble(matrix, source);

    typename Schwarz::AdditionalData data;
    data.symmetric = false;
    data.coarse_space = Schwarz::CoarseSpace::none;
    data.geometric_overlap = true;
    data.n_subdomains = flags.number("subdomains", 1, 1 << 20);
    data.overlap = flags.number("overlap", 0, 1000);
    data.robin_parameter = flags.number("alpha", 0.0, 1e6);
    Timer timer;
    Schwarz schwarz;
    if (flags.choice("method", {"oras", "ras"}) == 0)
      schwarz.initialize(
          matrix, dofs_, AffineConstraints<double>(),
          [&](const auto& cell, auto& local) { add_cell(cell, local); },
          [&](const auto& face, auto& local) { add_impedance(face, local); }, data);
    else
      schwarz.initialize(matrix, dofs_, data);
    const double setup_seconds = timer.wall_time();

    bool converged = true;
    unsigned int iterations = 0;
    try {
      iterations = schwarz.solve(field, source, 1e-8, flags.number("max-iterations", 1, 1 << 20));
    } catch (const SolverControl::NoConvergence& failure) {
      converged = false;
      iterations = failure.last_step;
    }
    const double solve_seconds = timer.wall_time() - setup_seconds;

    if (!flags.text("output").empty()) write(field, flags.text("output"));
    const auto difference =
        dofs_.n_dofs() <= largest_direct_solve ? from_direct_solve(field) : "null";
    ConditionalOStream out(std::cout, Utilities::MPI::this_mpi_process(MPI_COMM_WORLD) == 0);
    out << "RESULT {\"converged\": " << (converged ? "true" : "false")
        << ", \"iterations\": " << iterations << ", \"unknowns\": " << dofs_.n_dofs()
        << ", \"subdomains\": " << schwarz.levels()[0].subdomains
        << ", \"setup_seconds\": " << setup_seconds << ", \"solve_seconds\": " << solve_seconds
        << ", \"difference_from_direct\": " << difference << "}\n";
    return converged;
  }

private:
  using Cell = typename DoFHandler<dim>::active_cell_iterator;

  /// curl E · curl φ − ε ω² E · φ, and the absorbing condition on the boundary of the box.
  void add_cell(const Cell& cell, FullMatrix<Complex>& local) {
    on_cell_.reinit(cell);
    std::vector<Tensor<1, dim>> values(local.m());
    std::vector<typename FEValuesViews::Vector<dim>::curl_type> curls(local.m());
    for (const unsigned int q : on_cell_.quadrature_point_indices()) {
      const double k = omega * device_.refractive_index(on_cell_.quadrature_point(q));
      for (const unsigned int i : on_cell_.dof_indices()) {
        values[i] = on_cell_[E].value(i, q);
        curls[i] = on_cell_[E].curl(i, q);
      }
      for (const unsigned int i : on_cell_.dof_indices())
        for (const unsigned int j : on_cell_.dof_indices())
          local(i, j) += (curls[i] * curls[j] - k * k * values[i] * values[j]) * on_cell_.JxW(q);
    }
    for (const unsigned int face : cell->face_indices())
      if (cell->at_boundary(face)) {
        on_face_.reinit(cell, face);
        add_impedance(on_face_, local);
      }
  }

  /// i √ε ω (n × E) · (n × φ). It absorbs waves on real and on artificial boundaries alike.
  void add_impedance(const FEFaceValuesBase<dim>& face, FullMatrix<Complex>& local) const {
    std::vector<Tensor<1, dim>> traces(local.m());
    for (const unsigned int q : face.quadrature_point_indices()) {
      const Complex factor(0, omega * device_.refractive_index(face.quadrature_point(q)) *
                                  face.JxW(q));
      for (const unsigned int i : face.dof_indices()) {
        const auto value = face[E].value(i, q);
        traces[i] = value - (value * face.normal_vector(q)) * face.normal_vector(q);
      }
      for (const unsigned int i : face.dof_indices())
        for (const unsigned int j : face.dof_indices())
          local(i, j) += factor * (traces[i] * traces[j]);
    }
  }

  /// Every rank has the whole mesh, and so assembles its rows without a message.
  template <class Vector>
  void assemble(OwnedRows& matrix, Vector& source) {
    OwnedRows::Dofs dofs(fe_.n_dofs_per_cell());
    // The beam is narrower than the cells of the coarsest meshes.
    FEFaceValues<dim> inlet(fe_, QGauss<dim - 1>(6),
                            update_values | update_quadrature_points | update_JxW_values);
    for (const auto& cell : dofs_.active_cell_iterators()) {
      cell->get_dof_indices(dofs);
      if (!matrix.has_any(dofs)) continue;
      FullMatrix<Complex> local(dofs.size(), dofs.size());
      add_cell(cell, local);
      matrix.add(dofs, local);
      if (!cell->at_boundary(2 * (dim - 1))) continue;
      inlet.reinit(cell, 2 * (dim - 1));
      for (const unsigned int q : inlet.quadrature_point_indices()) {
        const double beam =
            std::exp(-100 * device_.offset(inlet.quadrature_point(q)).norm_square());
        for (const unsigned int i : inlet.dof_indices())
          if (matrix.locally_owned_range_indices().is_element(dofs[i]))
            source(dofs[i]) += beam * inlet[E].value(i, q)[0] * inlet.JxW(q);
      }
    }
  }

  /// The largest difference from UMFPACK's solution, over the largest entry of that.
  std::string from_direct_solve(const Field& field) {
    OwnedRows whole(dofs_, complete_index_set(dofs_.n_dofs()), MPI_COMM_SELF);
    Vector<Complex> direct(dofs_.n_dofs());
    assemble(whole, direct);
    SparseDirectUMFPACK().solve(whole.rows(), direct);
    double largest = 0;
    for (const auto row : dofs_.locally_owned_dofs())
      largest = std::max(largest, std::abs(field(row) - direct(row)));
    std::ostringstream text;
    text << Utilities::MPI::max(largest, MPI_COMM_WORLD) / direct.linfty_norm();
    return text.str();
  }

  void write(const Field& field, const std::string& file) const {
    field.update_ghost_values();
    DataOut<dim> out;
    out.add_data_vector(dofs_, field, std::vector<std::string>(dim, "E"),
                        {dim, DataComponentInterpretation::component_is_part_of_vector});
    out.build_patches();
    out.write_vtu_in_parallel(file, MPI_COMM_WORLD);
  }

  using Mesh = parallel::shared::Triangulation<dim>;
  const FEValuesExtractors::Vector E{0};
  const Device<dim> device_;
#ifdef DEAL_II_WITH_METIS
  Mesh mesh_{MPI_COMM_WORLD, Mesh::none, false, Mesh::partition_metis};
#else
  Mesh mesh_{MPI_COMM_WORLD};
#endif
  FE_Nedelec<dim> fe_{0};
  DoFHandler<dim> dofs_{mesh_};
  const UpdateFlags needed_ = update_values | update_quadrature_points | update_JxW_values;
  FEValues<dim> on_cell_{fe_, QGauss<dim>(2), needed_ | update_gradients};
  FEFaceValues<dim> on_face_{fe_, QGauss<dim - 1>(2), needed_ | update_normal_vectors};
};

bool run(const models::Flags& flags) {
  const int refinements = flags.number("refinements", 0, 10);
  switch (flags.choice("problem", {"waveguide-2d", "waveguide-3d", "splitter"})) {
  case 0:
    return Maxwell<2>({{2, 6}, {8, 24}, in_fibre}, refinements).run(flags);
  case 1:
    return Maxwell<3>({{2, 2, 6}, {8, 8, 24}, in_fibre}, refinements).run(flags);
  default:
    return Maxwell<3>({{3.2, 1.2, 6.4}, {16, 6, 32}, in_splitter}, refinements).run(flags);
  }
}

} // namespace

int main(int argc, char** argv) {
  const Utilities::MPI::MPI_InitFinalize mpi(argc, argv, 1);
  return models::exitStatus([&] {
    return run({argc,
                argv,
                {{"problem", "waveguide-2d"},
                 {"refinements", "1"},
                 {"subdomains", "8"},
                 {"overlap", "2"},
                 {"method", "oras"},
                 {"alpha", "1"},
                 {"max-iterations", "3000"},
                 {"output", "maxwell.vtu"}}});
  });
}
