// What the tests of the C API share: checks, and a plate of square cells in both forms of input.
#pragma once

#include <array>
#include <cmath>
#include <complex>
#include <cstdio>
#include <cstring>
#include <map>
#include <unke/unke.h>
#include <vector>

#define CHECK(condition) tests::check(condition, #condition, __FILE__, __LINE__)
#define OK(call) CHECK((call) == UNKE_SUCCESS)
#define FAILS(call, status, words) CHECK((call) == (status) && std::strstr(unke_message(), words))

namespace tests {

inline void check(bool holds, const char* what, const char* file, int line) {
  if (holds) return;
  std::fprintf(stderr, "%s:%d: %s\n  last message: %s\n", file, line, what, unke_message());
  MPI_Abort(MPI_COMM_WORLD, 1);
}

inline int rank() {
  int rank = 0;
  return MPI_Comm_rank(MPI_COMM_WORLD, &rank), rank;
}

inline int ranks() {
  int ranks = 0;
  return MPI_Comm_size(MPI_COMM_WORLD, &ranks), ranks;
}

template <class Number>
double* words(std::vector<Number>& numbers) {
  return reinterpret_cast<double*>(numbers.data());
}

template <class Number>
bool near(const std::vector<Number>& a, const std::vector<Number>& b, double tolerance = 1e-9) {
  bool near = a.size() == b.size();
  for (std::size_t i = 0; near && i < a.size(); ++i) near = std::abs(a[i] - b[i]) <= tolerance;
  return near;
}

template <class Number, class Index>
struct Rows {
  std::vector<int> vertices;
  std::vector<Index> ids, offsets, columns;
  std::vector<Number> values;

  template <class Value>
  std::vector<Number> vector(Value value) const {
    std::vector<Number> entries;
    for (const int vertex : vertices) entries.push_back(value(vertex));
    return entries;
  }
};

/// Bilinear cells with an unsymmetric operator. The second of three ranks has nothing.
template <class Number, class Index, int base>
struct Plate {
  static constexpr int side = 12, vertices = (side + 1) * (side + 1);
  static constexpr int flags = (sizeof(Number) > sizeof(double) ? UNKE_COMPLEX : 0) +
                               (base ? UNKE_ONE_BASED : 0) +
                               (sizeof(Index) == 8 ? UNKE_INDEX_64 : 0);
  double shift = 0.01;

  static Index id(int vertex) { return (Index(1) << (sizeof(Index) * 8 - 20)) + 3 * vertex; }
  static bool isMine(int item) { return item / 50 % 2 * (ranks() - 1) == rank(); }
  static int subdomain(int cell) { return cell % side / 4 + cell / side / 4 * 3; }

  static Number number(double real, double imaginary) {
    const double parts[] = {real, imaginary};
    return *reinterpret_cast<const Number*>(parts);
  }

  static Number solution(int vertex) { return number(std::sin(vertex), std::cos(2 * vertex)); }

  static std::array<int, 4> corners(int cell) {
    const int first = cell + cell / side;
    return {first, first + 1, first + side + 2, first + side + 1};
  }

  Number entry(int i, int j) const {
    return i == j ? number(3 + shift, shift) : number(-1 + 0.02 * (i - j), 0);
  }

  Number product(int vertex) const {
    Number sum = 0;
    const auto whole = sumOver([](int) { return true; });
    for (const auto& [column, value] : whole.at(vertex)) sum += value * solution(column);
    return sum;
  }

  Rows<Number, Index> owned() const {
    auto whole = sumOver([](int) { return true; });
    for (int vertex = 0; vertex < vertices; ++vertex)
      if (!isMine(vertex + 17)) whole.erase(vertex);
    return compressed(whole, id);
  }

  Rows<Number, Index> partial() const {
    const auto part = sumOver(isMine);
    return compressed(
        part, [&](int vertex) { return base + std::distance(part.begin(), part.find(vertex)); });
  }

  /// A solver with the cells, in 3 x 3 subdomains.
  static unke_solver* solver() {
    unke_solver* solver = nullptr;
    OK(unke_create(MPI_COMM_WORLD, flags, &solver));
    std::vector<Index> ids, offsets{base}, rows, labels;
    for (int cell = 0; cell < side * side; ++cell) {
      if (!isMine(cell)) continue;
      ids.push_back(cell);
      for (const int vertex : corners(cell)) rows.push_back(id(vertex));
      offsets.push_back(base + rows.size());
      labels.push_back(base + subdomain(cell));
    }
    OK(unke_set_cells(solver, 2, ids.size(), ids.data(), offsets.data(), rows.data()));
    OK(unke_set_cell_vertices(solver, offsets.data(), rows.data()));
    OK(unke_set_cell_partition(solver, labels.data()));
    OK(unke_set_option(solver, "Factor Precision", "Double"));
    return solver;
  }

private:
  using Entries = std::map<int, std::map<int, Number>>;

  template <class Wanted>
  Entries sumOver(Wanted wanted) const {
    Entries sum;
    for (int cell = 0; cell < side * side; ++cell)
      for (int k = 0; k < 16 && wanted(cell); ++k)
        sum[corners(cell)[k / 4]][corners(cell)[k % 4]] += entry(k / 4, k % 4);
    return sum;
  }

  template <class Name>
  static Rows<Number, Index> compressed(const Entries& entries, Name name) {
    Rows<Number, Index> rows{{}, {}, {base}, {}, {}};
    for (const auto& [vertex, row] : entries) {
      for (const auto& [column, value] : row)
        rows.columns.push_back(name(column)), rows.values.push_back(value);
      rows.vertices.push_back(vertex);
      rows.ids.push_back(id(vertex));
      rows.offsets.push_back(base + rows.columns.size());
    }
    return rows;
  }
};

template <class Number, class Index>
void compute(unke_solver* solver, Rows<Number, Index>& rows, bool partial) {
  OK((partial ? unke_set_partial_rows : unke_set_rows)(solver, rows.ids.size(), rows.ids.data(),
                                                       rows.offsets.data(), rows.columns.data()));
  OK(unke_compute(solver, words(rows.values)));
}

inline double statistic(unke_solver* solver, unke_statistic which) {
  double value = 0;
  OK(unke_get_statistic(solver, which, &value));
  return value;
}

inline std::array<std::int64_t, 2> level(unke_solver* solver, int number) {
  std::array<std::int64_t, 2> size{};
  OK(unke_get_level(solver, number, &size[0], &size[1]));
  return size;
}

void solves();
void optimizedSchwarz();
void badInput();
void mathematics();
void lifeCycle();
void multigrid();
void coupling();
void noAllocation();

#ifdef UNKE_SANITIZED
constexpr bool seesMalloc = false;
#else
constexpr bool seesMalloc = true;
#endif

/// All that the program has asked for so far, whether or not it has been freed.
double allocatedBytes();

} // namespace tests
