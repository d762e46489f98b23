// Non-matching meshes through the C API.
#include "halves.hpp"
#include "plate.hpp"

namespace tests {
namespace {

constexpr double exactly = 1e-8;

void theLibrarySolves() {
  Halves halves(rank(), ranks(), 1);
  unke_solver* solver = nullptr;
  OK(unke_create(MPI_COMM_WORLD, UNKE_ONE_BASED, &solver));
  FAILS(halves.describe(solver, UNKE_INTERPOLATION, 0.25), UNKE_ERROR_INPUT, "the gap is 2.500e-1");
  FAILS(halves.describe(solver, 3), UNKE_ERROR_PARAMETER, "no scheme");
  OK(halves.describe(solver, UNKE_INTERPOLATION));
  OK(unke_set_option(solver, "Subdomains", "8"));
  OK(unke_set_krylov(solver, UNKE_CG, 100, 100));
  OK(unke_initialize(solver));
  for (int update = 0; update < 2; ++update) {
    OK(unke_compute(solver, halves.values.data()));
    std::vector<double> x(halves.ids.size());
    OK(unke_solve(solver, 1e-12, halves.load.data(), x.data()));
    CHECK(near(x, halves.exact, exactly) && statistic(solver, UNKE_ITERATIONS) > 1);
    for (double& value : halves.values) value *= 3;
    for (double& value : halves.load) value *= 3;
  }
  // The fine side's 23 inner nodes on the interface are no unknowns.
  CHECK(level(solver, 1)[0] == 25 * 25 + 7 * 7 - 23);
  unke_destroy(solver);
}

/// Preconditioned CG as a code with its own Krylov method has it.
void theCallerSolves() {
  Halves halves(rank(), ranks(), 0);
  unke_solver* solver = nullptr;
  OK(unke_create(MPI_COMM_WORLD, 0, &solver));
  OK(halves.describe(solver, UNKE_INTERPOLATION));
  using Vector = std::vector<double>;
  const auto apply = [&](int operation, Vector x) {
    OK(unke_apply_coupled(solver, operation, x.data(), x.data()));
    return x;
  };
  const auto dot = [&](const Vector& x, const Vector& y) {
    double product = 0;
    OK(unke_dot(solver, x.data(), y.data(), &product));
    return product;
  };
  const auto plus = [](Vector x, double factor, const Vector& y) {
    for (std::size_t row = 0; row < x.size(); ++row) x[row] += factor * y[row];
    return x;
  };
  FAILS(unke_apply_coupled(solver, 0, nullptr, nullptr), UNKE_ERROR_INPUT, "unke_couple");
  OK(unke_couple(solver, halves.values.data()));

  // The first guess has the boundary values.
  const Vector b = apply(UNKE_COUPLED_ACCUMULATE, halves.load);
  Vector x = apply(UNKE_COUPLED_DIAGONAL, b), r = plus(b, -1, apply(UNKE_COUPLED_PRODUCT, x));
  Vector p(x.size());
  for (double before = 1, step = 0; step < 300 && dot(r, r) > 1e-24; ++step) {
    const Vector z = apply(UNKE_COUPLED_DIAGONAL, r);
    const double rho = dot(r, z);
    p = plus(z, rho / before, p), before = rho;
    const Vector q = apply(UNKE_COUPLED_PRODUCT, p);
    const double alpha = rho / dot(p, q);
    x = plus(x, alpha, p), r = plus(r, -alpha, q);
  }
  CHECK(near(x, halves.exact, exactly) && near(apply(UNKE_COUPLED_EXTEND, x), x, 1e-13));
  unke_destroy(solver);
}

/// Two complex springs in a row, the first held at its far end.
void givenWeights() {
  using Complex = std::complex<double>;
  const Complex k(2, 1);
  const int rows = rank() == 0 ? 4 : 0, ids[] = {1, 2, 3, 4}, offsets[] = {0, 1, 3, 5, 7};
  const int columns[] = {0, 0, 1, 2, 3, 2, 3}, follower = 3, leader = 2;
  std::vector<Complex> values{1, -k, k, k, -k, -k, k}, b{0, 0, 0, k}, x(4);
  const double one = 1, twice = 2;
  const unke_weights dirichlet{1, &follower, &leader, &one}, neumann{1, &leader, &follower, &twice};
  unke_solver* solver = nullptr;
  OK(unke_create(MPI_COMM_WORLD, UNKE_COMPLEX, &solver));
  OK(unke_add_transmission(solver, &dirichlet, &neumann));
  OK(unke_set_partial_rows(solver, rows, ids, offsets, columns));
  OK(unke_compute(solver, words(values)));
  OK(unke_solve(solver, 1e-12, words(b), words(x)));
  CHECK(rows == 0 || near(x, {0, 2, 2, 3}));
  unke_destroy(solver);
}

} // namespace

void coupling() {
  theLibrarySolves();
  theCallerSolves();
  givenWeights();
}

} // namespace tests
