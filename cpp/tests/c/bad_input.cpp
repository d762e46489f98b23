// A mistake on the last rank is a status and a message on all, and the solver goes on working.
#include "plate.hpp"

namespace tests {

void badInput() {
  using Model = Plate<double, std::int32_t, 1>;
  constexpr auto input = UNKE_ERROR_INPUT, parameter = UNKE_ERROR_PARAMETER;
  const bool culprit = rank() + 1 == ranks();
  const auto unless = [&](auto* pointer) { return culprit ? nullptr : pointer; };
  const auto with = [&](auto items, std::size_t at, auto value) {
    if (culprit) items[at] = value;
    return items;
  };
  auto rows = Model().owned(), parts = Model().partial();
  auto b = rows.vector([](int vertex) { return Model().product(vertex); }),
       x = rows.vector([](int) { return 0; });
  const std::int64_t n = rows.ids.size();
  const auto *ids = rows.ids.data(), *offsets = rows.offsets.data(), *columns = rows.columns.data();
  double value = 0;
  std::int64_t count = 0;

  unke_solver* solver = nullptr;
  FAILS(unke_create(MPI_COMM_NULL, 0, &solver), input, "communicator is null");
  FAILS(unke_create(MPI_COMM_WORLD, 64, &solver), parameter, "flags");
  FAILS(unke_create(MPI_COMM_WORLD, 0, unless(&solver)), input, "null pointer");
  CHECK(solver == nullptr);
  FAILS(unke_compute(solver, b.data()), input, "the solver is a null pointer");
  unke_destroy(solver);

  OK(unke_create(MPI_COMM_WORLD, Model::flags, &solver));
  FAILS(unke_compute(solver, b.data()), input, "no rows yet");
  FAILS(unke_set_fields(solver, ids), input, "no rows yet");
  FAILS(unke_solve(solver, 1e-8, b.data(), x.data()), input, "no rows yet");
  FAILS(unke_set_cell_partition(solver, ids), input, "no cells yet");
  FAILS(unke_get_statistic(solver, UNKE_ITERATIONS, &value), input, "nothing has been solved");
  FAILS(unke_get_level(solver, 1, &count, &count), input, "no levels yet");

  FAILS(unke_set_option(solver, unless("Levels"), "2"), input, "key is a null pointer");
  FAILS(unke_set_option(solver, "Levels", culprit ? "two" : "2"), parameter,
        "\"Levels\" is \"two\"");
  FAILS(unke_set_option(solver, "A > > B", "1"), parameter, "no key");
  FAILS(unke_read_options(solver, "no/such/list.xml"), UNKE_ERROR_FILE, "no/such/list.xml");
  FAILS(unke_set_krylov(solver, 9, 10, 10), parameter, "no Krylov method");
  FAILS(unke_set_vector_forms(solver, 2, 0), parameter, "no form");
  if (ranks() > 1)
    FAILS(unke_set_option(solver, "Overlap", culprit ? "1" : "2"), parameter,
          "differ between the ranks");

  FAILS(unke_set_rows(solver, culprit ? -1 : n, ids, offsets, columns), input, "rows is -1");
  FAILS(unke_set_rows(solver, n, ids, unless(offsets), columns), input,
        "offsets is a null pointer");
  FAILS(unke_set_rows(solver, n, ids, offsets, unless(columns)), input,
        "columns is a null pointer");
  FAILS(unke_set_rows(solver, n, ids, with(rows.offsets, 0, 0).data(), columns), input,
        "begins with 0, but must with 1");
  FAILS(unke_set_rows(solver, n, ids, with(rows.offsets, 3, 2).data(), columns), input,
        "offsets decreases");
  FAILS(unke_set_rows(solver, n, ids, offsets, with(rows.columns, 5, 7).data()), input,
        "column with id 7");
  for (const int column : {0, 1000})
    FAILS(unke_set_partial_rows(solver, parts.ids.size(), parts.ids.data(), parts.offsets.data(),
                                with(parts.columns, 5, column).data()),
          input, "out of the range from 1");

  OK(unke_set_rows(solver, n, ids, offsets, columns));
  OK(unke_set_option(solver, "Subdomains", "4"));
  OK(unke_initialize(solver));
  FAILS(unke_apply(solver, b.data(), x.data()), input, "not been computed");
  FAILS(unke_compute(solver, unless(rows.values.data())), input, "values is a null pointer");
  FAILS(unke_compute(solver, with(rows.values, 2, NAN).data()), input, "NaN");
  FAILS(unke_compute(solver, std::vector<double>(rows.values.size()).data()), UNKE_ERROR_SINGULAR,
        "singular");
  OK(unke_compute(solver, rows.values.data()));

  const std::vector<std::int32_t> ones(n, 1);
  FAILS(unke_set_fields(solver, with(ones, 0, 0).data()), input, "fields has the index 0");
  FAILS(unke_set_partition(solver, with(ones, 0, -1).data()), input, "subdomains has the index -1");
  FAILS(unke_set_coordinates(solver, n, 4, b.data()), input, "dimension is 4");
  FAILS(unke_set_null_space(solver, 1, unless(b.data())), input, "null pointer");
  FAILS(unke_set_robin_parameter(solver, 1, 1), parameter, "the matrix is real");
  FAILS(unke_solve(solver, 1e-8, b.data(), unless(x.data())), input, "x is a null pointer");
  FAILS(unke_solve(solver, culprit ? -1 : 1e-8, b.data(), x.data()), parameter, "tolerance");
  FAILS(unke_solve(solver, 1e-8, with(b, 0, INFINITY).data(), x.data()), input, "right-hand side");
  FAILS(
      unke_apply_many(solver, UNKE_FORWARD, 1, &value, b.data(), n - culprit, &value, x.data(), n),
      input, "leading dimension");
  FAILS(unke_get_level(solver, 0, &count, &count), input, "out of the range");
  FAILS(unke_get_statistic(solver, 99, &value), input, "no statistic");
  if (ranks() > 1)
    FAILS(unke_solve(solver, culprit ? 1e-2 : 1e-8, b.data(), x.data()), parameter,
          "differs between the ranks");

  OK(unke_set_krylov(solver, UNKE_FGMRES, 2, 30));
  FAILS(unke_solve(solver, 1e-12, b.data(), x.data()), UNKE_NOT_CONVERGED, "in 2 iterations");
  OK(unke_set_krylov(solver, UNKE_GMRES, INT32_MAX, 30));
  OK(unke_solve(solver, 1e-12, b.data(), x.data()));
  CHECK(near(x, rows.vector(Model::solution)));
  unke_destroy(solver);
}

} // namespace tests
