// The coarser and auxiliary spaces that come from a DoFHandler.
#include "support.hpp"

#include <deal.II/fe/fe_dgq.h>
#include <deal.II/fe/fe_interface_values.h>
#include <deal.II/fe/fe_nedelec_sz.h>
#include <deal.II/fe/fe_raviart_thomas.h>
#include <deal.II/lac/sparse_matrix.h>

namespace tests {
namespace {

/// A serial matrix on a distorted cube, of which each rank has its own.
template <int dim>
struct Cube {
  Cube(const FiniteElement<dim>& fe, unsigned int cells) : dofs(mesh) {
    GridGenerator::subdivided_hyper_cube(mesh, cells);
    for (const auto& cell : mesh.active_cell_iterators())
      cell->vertex(0)[0] += 0.2 / cells * std::sin(7.0 * cell->index()) * !cell->at_boundary();
    dofs.distribute_dofs(fe);
    DynamicSparsityPattern entries(dofs.n_dofs());
    fe.n_components() == 1 ? DoFTools::make_flux_sparsity_pattern(dofs, entries)
                           : DoFTools::make_sparsity_pattern(dofs, entries);
    pattern.copy_from(entries);
    matrix.reinit(pattern);
  }

  /// Adds the integral of `form(values, i, j, q)` over the cells.
  template <class Form>
  void integrate(Form form) {
    const auto& fe = dofs.get_fe();
    FEValues<dim> values(fe, QGauss<dim>(fe.degree + 1),
                         update_values | update_gradients | update_JxW_values);
    Dofs rows(fe.n_dofs_per_cell());
    for (const auto& cell : dofs.active_cell_iterators()) {
      values.reinit(cell);
      cell->get_dof_indices(rows);
      for (const unsigned int q : values.quadrature_point_indices())
        for (const unsigned int i : values.dof_indices())
          for (const unsigned int j : values.dof_indices())
            matrix.add(rows[i], rows[j], form(values, i, j, q) * values.JxW(q));
    }
  }

  void solvesBy(const std::string& method, unsigned int most) const {
    Schwarz schwarz;
    schwarz.initialize(matrix, dofs);
    Vector<double> exact(dofs.n_dofs());
    fillSolution(dofs.locally_owned_dofs(), AffineConstraints<double>(), exact);
    const unsigned int iterations = iterationsOf<SolverCG<>>(matrix, exact, schwarz);
    std::cout << iterations << " iterations for " << dofs.get_fe().get_name() << std::endl;
    CHECK(schwarz.plan().find(method) != std::string::npos && iterations <= most);
  }

  Triangulation<dim> mesh;
  DoFHandler<dim> dofs;
  SparsityPattern pattern;
  SparseMatrix<double> matrix;
};

const FEValuesExtractors::Vector field(0);

template <int dim>
void faces(unsigned int cells) {
  Cube<dim> cube(FE_RaviartThomas<dim>(0), cells);
  cube.integrate([](const auto& values, unsigned int i, unsigned int j, unsigned int q) {
    const auto& u = values[field];
    return u.divergence(i, q) * u.divergence(j, q) + u.value(i, q) * u.value(j, q);
  });
  cube.solvesBy("auxiliary spaces", 40);
}

void edgesOfSecondOrder() {
  Cube<2> cube(FE_NedelecSZ<2>(1), 32);
  cube.integrate([](const auto& values, unsigned int i, unsigned int j, unsigned int q) {
    const auto& u = values[field];
    return u.curl(i, q) * u.curl(j, q) + u.value(i, q) * u.value(j, q);
  });
  cube.solvesBy("coarse basis", 80);
}

void interiorPenalties() {
  constexpr unsigned int cells = 48;
  Cube<2> cube(FE_DGQ<2>(1), cells);
  cube.integrate([](const auto& u, unsigned int i, unsigned int j, unsigned int q) {
    return u.shape_grad(i, q) * u.shape_grad(j, q) + u.shape_value(i, q) * u.shape_value(j, q);
  });
  FEInterfaceValues<2> u(cube.dofs.get_fe(), QGauss<1>(2),
                         update_values | update_gradients | update_normal_vectors |
                             update_JxW_values);
  constexpr unsigned int whole = numbers::invalid_unsigned_int;
  for (const auto& cell : cube.dofs.active_cell_iterators())
    for (const unsigned int face : {1, 3}) {
      if (cell->at_boundary(face)) continue;
      u.reinit(cell, face, whole, cell->neighbor(face), face - 1, whole);
      const Dofs rows = u.get_interface_dof_indices();
      for (unsigned int q = 0; q < 2; ++q) {
        const auto jump = [&](unsigned int i) { return u.jump_in_shape_values(i, q); };
        const auto flux = [&](unsigned int i) {
          return u.average_of_shape_gradients(i, q) * u.get_normal_vectors()[q];
        };
        for (unsigned int i = 0; i < rows.size(); ++i)
          for (unsigned int j = 0; j < rows.size(); ++j)
            cube.matrix.add(
                rows[i], rows[j],
                (6.0 * cells * jump(i) * jump(j) - jump(i) * flux(j) - flux(i) * jump(j)) *
                    u.JxW(q));
      }
    }
  cube.solvesBy("coarse basis", 40);
}

} // namespace

void spaces() {
  faces<2>(64);
  faces<3>(14);
  edgesOfSecondOrder();
  interiorPenalties();
}

} // namespace tests
