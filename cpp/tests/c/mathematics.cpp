// Matrices and partitions that have tripped other Schwarz codes.
#include "../staggered.hpp"
#include "system.hpp"

namespace tests {
namespace {

constexpr int edge = 48;

int box(int row) { return row % edge / 12 + row / edge / 12 * 4; }

System boxes(double shift) {
  System system = System::membrane(edge, shift);
  system.subdomain = box;
  return system;
}

System clamped() {
  System system = boxes(0);
  for (int row = 0; row < edge; ++row) system.rows[row] = {{row, 1}};
  return system;
}

void penaltiesAreDirichletRows() {
  System penalized = boxes(0);
  for (int row = 0; row < edge; ++row) penalized.rows[row][row] = 1e30;
  CHECK(std::abs(penalized.iterations() - clamped().iterations()) <= 2);
}

void oddPartitions() {
  System pieces = clamped();
  pieces.subdomain = [](int row) { return box(row) % 8; };
  CHECK(pieces.iterations() <= 1.5 * clamped().iterations());

  System tiny = System::membrane(3, 0.1);
  tiny.with("Subdomains", "50").iterations();
  tiny.subdomain = [](int row) { return 1000 * row; };
  tiny.with("Levels", "4").iterations();
}

/// One field lies within a single subdomain, and one has nothing but Dirichlet rows.
void fieldsWithoutCoarseFunctions() {
  System system = clamped();
  system.field = [](int row) { return row < edge ? 1 : row == 5 * edge + 5 ? 3 : 0; };
  CHECK(system.iterations() <= clamped().iterations() + 4);
}

void anUnsymmetricPattern() {
  System upwind = boxes(0.01);
  for (int row = 2; row < edge * edge; ++row)
    upwind.rows[row][row - 2] -= 1, upwind.rows[row][row] += 1, upwind.rows[row].erase(row + edge);
  CHECK(upwind.iterations() < 30);
}

void rowsOfAnySize() {
  System scaled = clamped();
  for (int row = 0; row < edge * edge; ++row)
    for (auto& entry : scaled.rows[row])
      entry.second *= std::pow(10, 12 * std::sin(1.0 * row * row));
  CHECK(scaled.iterations(1e-4) <= 2 * clamped().iterations());
}

void singularSystems() {
  for (const System& floating :
       {boxes(0), System::membrane(edge, 0), boxes(0).with("Levels", "3")}) {
    const Outcome consistent = floating.solve(), inconsistent = floating.solve(1e-3);
    CHECK(consistent.status == UNKE_SUCCESS && consistent.residual < 2e-10);
    CHECK(inconsistent.status == UNKE_NOT_CONVERGED || inconsistent.status == UNKE_ERROR_SINGULAR);
  }
}

void edgesWithTheirGradient() {
  System system;
  system.rows = Staggered(1e-3).rows;
  system.describe = [](unke_solver* solver, const std::vector<int>& edges) {
    std::vector<int> offsets{0}, columns;
    std::vector<double> values, places;
    for (const int edge : edges) {
      for (const int end : {0, 1})
        columns.push_back(Staggered::ends(edge)[end]), values.push_back(end ? 1 : -1);
      offsets.push_back(columns.size());
    }
    for (int entry = 0; rank() == 0 && entry < 2 * Staggered::vertices; ++entry)
      places.push_back(Staggered::coordinate(entry / 2, entry % 2));
    const auto give = [&](int dimension, const double* coordinates) {
      return unke_set_gradient(solver, offsets.data(), columns.data(), values.data(),
                               places.size() / 2, nullptr, dimension, coordinates);
    };
    FAILS(give(2, nullptr), UNKE_ERROR_INPUT, "coordinates is a null pointer");
    FAILS(give(1, places.data()), UNKE_ERROR_INPUT, "2 or 3 columns");
    OK(give(2, places.data()));
  };
  CHECK(system.with("Splitting", "Auxiliary Spaces").iterations() <= 25);
}

/// Linear interpolation from every other line of the membrane.
void aCoarseBasis() {
  System system = System::membrane(edge, 1e-3);
  system.describe = [](unke_solver* solver, const std::vector<int>& rows) {
    std::vector<int> offsets{0}, columns;
    for (const int row : rows) {
      for (const int up : {0, 1}) columns.push_back(row % edge + (row / edge + up) / 2 * edge);
      offsets.push_back(columns.size());
    }
    const std::vector<double> halves(columns.size(), 0.5);
    const auto give = [&](auto call, int edges) {
      return call(solver, offsets.data(), columns.data(), halves.data(), edges, nullptr);
    };
    FAILS(give(unke_set_curl, 0), UNKE_ERROR_INPUT, "needs the gradient");
    OK(give(unke_set_coarse_basis, 1));
    FAILS(unke_initialize(solver), UNKE_ERROR_INPUT, "followed by unke_set_gradient");
    OK(give(unke_set_coarse_basis, 0));
  };
  CHECK(system.with("Splitting", "Coarse Basis").iterations() <= 12);
}

/// The rows of the last field are their own stand-in, with another sign and scale.
void aSchurComplement() {
  System system = System::membrane(edge, 1);
  system.field = [](int row) { return row >= edge * edge / 2; };
  system.describe = [all = system.rows](unke_solver* solver, const std::vector<int>& rows) {
    std::vector<int> offsets{0}, columns;
    std::vector<double> values;
    for (const int row : rows) {
      for (const auto& [column, value] : all[row])
        columns.push_back(column), values.push_back(-1e6 * value);
      offsets.push_back(columns.size());
    }
    FAILS(unke_set_schur_complement(solver, offsets.data(), columns.data(), nullptr),
          UNKE_ERROR_INPUT, "null pointer");
    OK(unke_set_schur_complement(solver, offsets.data(), columns.data(), values.data()));
  };
  CHECK(system.with("Splitting", "Given Schur Complement").iterations() <= 10);
}

void aZeroRightHandSide() {
  unke_solver* const solver = clamped().solver();
  std::vector<double> zeros(clamped().own().ids.size()), x(zeros.size(), 5), y(zeros.size(), NAN);
  OK(unke_solve(solver, 1e-8, zeros.data(), x.data()));
  OK(unke_apply(solver, zeros.data(), y.data()));
  CHECK(x == zeros && y == zeros && statistic(solver, UNKE_ITERATIONS) == 0);
  unke_destroy(solver);
}

/// The last row, or the last column, or both, couples with all others.
System bordered(int size, bool row, bool column, double shift) {
  System system = System::membrane(size, shift);
  const int last = size * size;
  system.rows.emplace_back();
  if (shift > 0) system.rows[last][last] = 2;
  for (int other = 0; other < last; ++other) {
    if (row) system.rows[last][other] = 1.0 / last;
    if (column) system.rows[other][last] = 1.0 / last;
  }
  return system.with("Subdomain Size", "150");
}

/// The memory that a set-up asks for stands in for its time, which no test should measure.
void setUpGrowsLinearly() {
  const auto roundRobin = [](int size) {
    System system = System::membrane(size, 0.01);
    system.owner = [](int row, int) { return row % ranks(); };
    return system.with("Subdomain Size", "150");
  };
  const std::function<System(int)> kinds[] = {
      [](int size) { return bordered(size, true, true, 0); },
      [](int size) { return bordered(size, true, false, 0.01); },
      [](int size) { return bordered(size, false, true, 0.01); }, roundRobin};
  for (const auto& kind : kinds) {
    double bytes[2];
    for (const int size : {1, 2}) {
      const System system = kind(edge * size);
      const double before = allocatedBytes();
      unke_destroy(system.solver());
      bytes[size - 1] = allocatedBytes() - before;
    }
    // Otherwise only the small blocks have been seen.
    if (seesMalloc && std::getenv("UNKE_ALLOCATOR")) CHECK(bytes[1] < 6 * bytes[0]);
    kind(edge).iterations(1e-4);
  }
  const double plain = System::membrane(edge, 0.01).with("Subdomain Size", "150").iterations();
  CHECK(bordered(edge, true, true, 0.01).iterations() <= plain + 4);
  System whole = bordered(edge, true, true, 0);
  whole.options = {{"Subdomains", "1"}};
  CHECK(whole.iterations() <= 2);
}

} // namespace

void mathematics() {
  penaltiesAreDirichletRows();
  oddPartitions();
  fieldsWithoutCoarseFunctions();
  anUnsymmetricPattern();
  rowsOfAnySize();
  singularSystems();
  aZeroRightHandSide();
  edgesWithTheirGradient();
  aCoarseBasis();
  aSchurComplement();
  setUpGrowsLinearly();
}

} // namespace tests
