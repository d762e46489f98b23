! The Fortran module, on a complex wave in one dimension that is given in partial rows.
program fortran
  use, intrinsic :: iso_c_binding
  use mpi
  use unke
  implicit none
  integer, parameter :: cells = 40, rows = cells + 1
  complex(c_double), parameter :: diagonal = (0.99d0, 0.01d0)
  complex(c_double) :: values(4 * cells), exact(rows), b(rows), x(rows), y(rows)
  integer :: ids(rows), offsets(rows + 1), columns(4 * cells), rank, ranks, row, next, error
  integer(c_int64_t) :: total, subdomains
  real(c_double) :: iterations
  type(c_ptr) :: solver
  character(:), allocatable :: plan

  call MPI_Init(error)
  call MPI_Comm_rank(MPI_COMM_WORLD, rank, error)
  call MPI_Comm_size(MPI_COMM_WORLD, ranks, error)
  ids = [(rank * cells + row, row = 1, rows)]
  exact = cmplx(sin(1d0 * ids), 1d0 / ids, c_double)
  next = 1
  do row = 1, rows
    offsets(row) = next
    b(row) = 0
    if (row > 1) call add(row - 1)
    if (row < rows) call add(row + 1)
  end do
  offsets(rows + 1) = next

  call check(unke_create(MPI_COMM_WORLD, UNKE_COMPLEX + UNKE_ONE_BASED, solver))
  if (unke_compute(solver, values) /= UNKE_ERROR_INPUT) error stop "no error without rows"
  if (index(unke_message(), "unke_set_rows") == 0) error stop "the message does not help"
  call check(unke_set_option(solver, "Subdomains  ", "6"))
  call check(unke_set_partial_rows(solver, int(rows, c_int64_t), ids, offsets, columns))
  call check(unke_compute(solver, values))
  x = 0
  call check(unke_solve(solver, 1d-12, b, x))
  if (.not. all(abs(x - exact) < 1d-8)) error stop "the solution is wrong"
  call check(unke_get_statistic(solver, UNKE_ITERATIONS, iterations))
  call check(unke_get_level(solver, 1, total, subdomains))
  if (iterations < 2 .or. total /= ranks * cells + 1 .or. subdomains /= 6) error stop "statistics"
  call check(unke_get_plan(solver, UNKE_PLAN_TEXT, plan))
  if (index(plan, "rows in 6 subdomains") == 0) error stop "the plan"

  call check(unke_apply(solver, b, x))
  y = x
  call check(unke_apply_many(solver, UNKE_FORWARD, 1, (0d0, 2d0), b, int(rows, c_int64_t), &
                             (1d0, 0d0), y, int(rows, c_int64_t)))
  if (.not. all(abs(y - (1d0, 2d0) * x) < 1d-10)) error stop "alpha and beta"
  call couple()
  call coarsen()
  call give_matrices()
  call MPI_Finalize(error)
  call unke_destroy(solver)

contains

  subroutine add(column)
    integer, intent(in) :: column
    columns(next:next + 1) = [row, column]
    values(next:next + 1) = [diagonal, (-1d0, 0d0)]
    b(row) = b(row) + diagonal * exact(row) - exact(column)
    next = next + 2
  end subroutine

  ! On each rank, two points that are one unknown.
  subroutine couple()
    integer, target :: own(2)
    real(c_double), target :: weight(1) = 1
    real(c_double) :: ones(2), product(1)
    type(c_ptr) :: parts
    own = [2 * rank, 2 * rank + 1]
    ones = 1
    call check(unke_create(MPI_COMM_WORLD, 0, parts))
    call check(unke_set_partial_rows(parts, 2_c_int64_t, own, [0, 2, 4], [0, 1, 0, 1]))
    call check(unke_add_transmission(parts, &
                                     unke_weights(1, c_loc(own(1)), c_loc(own(2)), c_loc(weight))))
    call check(unke_couple(parts, [1d0, 2d0, 3d0, 4d0]))
    call check(unke_apply_coupled(parts, UNKE_COUPLED_PRODUCT, [1d0, 1d0], ones))
    call check(unke_dot(parts, ones, ones, product))
    if (abs(product(1) - 100 * ranks) > 1d-12) error stop "the coupled product is wrong"
    call unke_destroy(parts)
  end subroutine

  ! A triangle in three pieces becomes one.
  subroutine coarsen()
    type(c_ptr) :: meshes, array
    integer(c_int64_t) :: length
    call check(unke_create_serial(UNKE_ONE_BASED, meshes))
    call check(unke_set_simplices(meshes, 2, 4_c_int64_t, elements=3_c_int64_t, tags=[1, 1, 1], &
                                  coordinates=[0d0, 0d0, 3d0, 0d0, 0d0, 3d0, 1d0, 1d0], &
                                  offsets=[1, 4, 7, 10], corners=[1, 2, 4, 2, 3, 4, 3, 1, 4]))
    call check(unke_build_hierarchy(meshes, 2, UNKE_DEFAULT_PASSES, 1, &
                                    [unke_field(1, UNKE_ON_VERTICES + UNKE_ON_EDGES, 2)]))
    call check(unke_get_level_array(meshes, 2, UNKE_LEVEL_ROW_IDS, length, array))
    if (length /= 6) error stop "the coarse mesh is wrong"
    call unke_destroy(meshes)
  end subroutine

  ! For two unknowns, the identity serves as a coarse basis and as a Schur complement.
  subroutine give_matrices()
    integer, parameter :: starts(3) = [1, 2, 3], diagonal(2) = [1, 2]
    real(c_double), parameter :: ones(2) = 1
    character(22), parameter :: names(2) = [character(22) :: "Coarse Basis", "Given Schur Complement"]
    real(c_double) :: solution(2)
    type(c_ptr) :: small
    integer :: given
    do given = 1, 2
      call check(unke_create_serial(UNKE_ONE_BASED, small))
      call check(unke_set_option(small, "Splitting", names(given)))
      call check(unke_set_rows(small, 2_c_int64_t, diagonal, [1, 3, 5], [1, 2, 1, 2]))
      if (unke_set_curl(small, starts, diagonal, ones, 0_c_int64_t) /= UNKE_ERROR_INPUT) &
        error stop "a curl without edges"
      if (given == 1) then
        call check(unke_set_coarse_basis(small, starts, diagonal, ones, 0_c_int64_t))
      else
        call check(unke_set_fields(small, diagonal))
        call check(unke_set_schur_complement(small, starts, diagonal, ones))
      end if
      call check(unke_compute(small, [2d0, 1d0, 1d0, 3d0]))
      solution = 0
      call check(unke_solve(small, 1d-12, [3d0, 4d0], solution))
      if (.not. all(abs(solution - 1) < 1d-10)) error stop "the solution with given matrices"
      call unke_destroy(small)
    end do
  end subroutine

  subroutine check(status)
    integer(c_int), intent(in) :: status
    if (status /= UNKE_SUCCESS) error stop unke_message()
  end subroutine
end program
