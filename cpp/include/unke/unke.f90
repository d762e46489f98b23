! unke for Fortran: the functions and constants of unke.h, multigrid.h and coupling.h, which
! document them. Compile this file with the program.
! A solver is a type(c_ptr), and an array that C may leave null is optional.
module unke
  use, intrinsic :: iso_c_binding, only: c_char, c_double, c_f_pointer, c_int, c_int64_t, &
    c_null_char, c_ptr, c_size_t
  implicit none
  private :: c_char, c_double, c_f_pointer, c_int, c_int64_t, c_null_char, c_ptr, c_size_t, text_of

  enum, bind(c)
    enumerator :: UNKE_SUCCESS = 0, UNKE_NOT_CONVERGED, UNKE_ERROR_INPUT, UNKE_ERROR_PARAMETER, &
      UNKE_ERROR_SINGULAR, UNKE_ERROR_FILE, UNKE_ERROR_INTERNAL
    enumerator :: UNKE_COMPLEX = 1, UNKE_ONE_BASED = 2, UNKE_INDEX_64 = 4
    enumerator :: UNKE_FGMRES = 0, UNKE_GMRES, UNKE_CG
    enumerator :: UNKE_SUMMED = 0, UNKE_DUPLICATED
    enumerator :: UNKE_NO_COMPONENT = -1
    enumerator :: UNKE_FORWARD = 0, UNKE_TRANSPOSE, UNKE_ADJOINT
    enumerator :: UNKE_ITERATIONS = 0, UNKE_RELATIVE_RESIDUAL, UNKE_CONDITION_ESTIMATE, &
      UNKE_SOLVES, UNKE_TOTAL_ITERATIONS, UNKE_SETUP_SECONDS, UNKE_SOLVE_SECONDS, UNKE_LEVELS, &
      UNKE_ROWS, UNKE_FLAGS, UNKE_BACKWARD_ERROR, UNKE_ERROR_ESTIMATE
    enumerator :: UNKE_PLAN_TEXT = 0, UNKE_PLAN_JSON, UNKE_PLAN_XML
    enumerator :: UNKE_SUBDOMAIN_NUMBER = 0, UNKE_ROW_IDS, UNKE_VERTEX_IDS, &
      UNKE_VERTEX_COORDINATES, UNKE_CELL_IDS, UNKE_CELL_IN_OVERLAP, UNKE_CELL_DATA, &
      UNKE_CELL_ROW_OFFSETS, UNKE_CELL_ROWS, UNKE_CELL_VERTEX_OFFSETS, UNKE_CELL_VERTICES, &
      UNKE_FACE_CELLS, UNKE_FACE_NEIGHBOURS, UNKE_FACE_VERTEX_OFFSETS, UNKE_FACE_VERTICES
    enumerator :: UNKE_ON_VERTICES = 1, UNKE_ON_EDGES = 2, UNKE_ON_FACES = 4, UNKE_ON_CELLS = 8
    enumerator :: UNKE_DEFAULT_PASSES = -1
    enumerator :: UNKE_LEVEL_OWN_ROW_IDS = 0, UNKE_LEVEL_ROW_IDS, UNKE_LEVEL_ROW_COORDINATES, &
      UNKE_LEVEL_VERTEX_IDS, UNKE_LEVEL_VERTEX_COORDINATES, UNKE_LEVEL_CELL_VERTICES, &
      UNKE_LEVEL_CELL_TAGS, UNKE_LEVEL_CELL_ROWS, UNKE_LEVEL_MARK_OFFSETS, &
      UNKE_LEVEL_MARK_VERTICES, UNKE_LEVEL_MARK_TAGS
    enumerator :: UNKE_COARSEST_SCHWARZ = 0, UNKE_COARSEST_SMOOTHED
    enumerator :: UNKE_INTERPOLATION = 0, UNKE_PROJECTION, UNKE_MORTAR
    enumerator :: UNKE_COUPLED_PRODUCT = 0, UNKE_COUPLED_DIAGONAL, UNKE_COUPLED_ACCUMULATE, &
      UNKE_COUPLED_EXTEND
  end enum

  type, bind(c) :: unke_field
    integer(c_int) :: components, places, degree
  end type

  type, bind(c) :: unke_side
    integer(c_int64_t) :: nodes
    type(c_ptr) :: coordinates, row_ids
    integer(c_int64_t) :: facets
    type(c_ptr) :: offsets, corners
  end type

  type, bind(c) :: unke_weights
    integer(c_int64_t) :: entries
    type(c_ptr) :: row_ids, column_ids, values
  end type

  type, bind(c) :: unke_local_matrix
    integer(c_int64_t) :: rows
    type(c_ptr) :: offsets, columns, values
  end type

  interface
    ! With mpi_f08, the communicator is comm%MPI_VAL.
    integer(c_int) function unke_create(communicator, flags, solver) &
        bind(c, name="unke_create_fortran")
      import
      integer(c_int), value :: communicator, flags
      type(c_ptr), intent(out) :: solver
    end function

    integer(c_int) function unke_create_serial(flags, solver) bind(c)
      import
      integer(c_int), value :: flags
      type(c_ptr), intent(out) :: solver
    end function

    subroutine unke_destroy(solver) bind(c)
      import
      type(c_ptr), value :: solver
    end subroutine

    integer(c_int) function unke_set_krylov(solver, method, max_iterations, restart) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int), value :: method, max_iterations, restart
    end function

    integer(c_int) function unke_set_rows(solver, rows, ids, offsets, columns) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int64_t), value :: rows
      type(*), intent(in), optional :: ids(*)
      type(*), intent(in) :: offsets(*), columns(*)
    end function

    integer(c_int) function unke_set_partial_rows(solver, rows, ids, offsets, columns) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int64_t), value :: rows
      type(*), intent(in) :: ids(*), offsets(*), columns(*)
    end function

    integer(c_int) function unke_set_vector_forms(solver, right_hand_sides, solutions) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int), value :: right_hand_sides, solutions
    end function

    integer(c_int) function unke_set_fields(solver, fields) bind(c)
      import
      type(c_ptr), value :: solver
      type(*), intent(in) :: fields(*)
    end function

    integer(c_int) function unke_set_nodes(solver, nodes, components) bind(c)
      import
      type(c_ptr), value :: solver
      type(*), intent(in) :: nodes(*), components(*)
    end function

    integer(c_int) function unke_set_coordinates(solver, nodes, dimension, coordinates) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int64_t), value :: nodes
      integer(c_int), value :: dimension
      real(c_double), intent(in) :: coordinates(*)
    end function

    integer(c_int) function unke_set_gradient(solver, offsets, columns, values, vertices, ids, &
                                              dimension, coordinates) bind(c)
      import
      type(c_ptr), value :: solver
      type(*), intent(in) :: offsets(*), columns(*)
      real(c_double), intent(in) :: values(*), coordinates(*)
      integer(c_int64_t), value :: vertices
      type(*), intent(in), optional :: ids(*)
      integer(c_int), value :: dimension
    end function

    integer(c_int) function unke_set_coarse_basis(solver, offsets, columns, values, edges, ids) &
      bind(c)
      import
      type(c_ptr), value :: solver
      type(*), intent(in) :: offsets(*), columns(*)
      real(c_double), intent(in) :: values(*)
      integer(c_int64_t), value :: edges
      type(*), intent(in), optional :: ids(*)
    end function

    integer(c_int) function unke_set_curl(solver, offsets, columns, values, edges, ids) &
      bind(c)
      import
      type(c_ptr), value :: solver
      type(*), intent(in) :: offsets(*), columns(*)
      real(c_double), intent(in) :: values(*)
      integer(c_int64_t), value :: edges
      type(*), intent(in), optional :: ids(*)
    end function

    integer(c_int) function unke_set_schur_complement(solver, offsets, columns, values) bind(c)
      import
      type(c_ptr), value :: solver
      type(*), intent(in) :: offsets(*), columns(*)
      real(c_double), intent(in) :: values(*)
    end function

    integer(c_int) function unke_set_null_space(solver, vectors, values) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int), value :: vectors
      type(*), intent(in) :: values(*)
    end function

    integer(c_int) function unke_set_partition(solver, subdomains) bind(c)
      import
      type(c_ptr), value :: solver
      type(*), intent(in) :: subdomains(*)
    end function

    integer(c_int) function unke_set_repeated_rows(solver, rows, ids) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int64_t), value :: rows
      type(*), intent(in) :: ids(*)
    end function

    integer(c_int) function unke_initialize(solver) bind(c)
      import
      type(c_ptr), value :: solver
    end function

    integer(c_int) function unke_compute(solver, values) bind(c)
      import
      type(c_ptr), value :: solver
      type(*), intent(in) :: values(*)
    end function

    integer(c_int) function unke_solve(solver, tolerance, b, x) bind(c)
      import
      type(c_ptr), value :: solver
      real(c_double), value :: tolerance
      type(*), intent(in) :: b(*)
      type(*), intent(inout) :: x(*)
    end function

    integer(c_int) function unke_apply(solver, x, y) bind(c)
      import
      type(c_ptr), value :: solver
      type(*), intent(in) :: x(*)
      type(*), intent(inout) :: y(*)
    end function

    integer(c_int) function unke_apply_many(solver, operation, columns, alpha, x, x_stride, &
        beta, y, y_stride) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int), value :: operation, columns
      integer(c_int64_t), value :: x_stride, y_stride
      type(*), intent(in) :: alpha, beta, x(*)
      type(*), intent(inout) :: y(*)
    end function

    integer(c_int) function unke_multiply(solver, x, y) bind(c)
      import
      type(c_ptr), value :: solver
      type(*), intent(in) :: x(*)
      type(*), intent(inout) :: y(*)
    end function

    integer(c_int) function unke_get_statistic(solver, statistic, value) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int), value :: statistic
      real(c_double), intent(out) :: value
    end function

    integer(c_int) function unke_get_field_error(solver, field, error) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int), value :: field
      real(c_double), intent(out) :: error
    end function

    integer(c_int) function unke_get_level(solver, level, rows, subdomains) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int), value :: level
      integer(c_int64_t), intent(out) :: rows, subdomains
    end function

    integer(c_int) function unke_set_cells(solver, dimension, cells, ids, offsets, row_ids) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int), value :: dimension
      integer(c_int64_t), value :: cells
      type(*), intent(in), optional :: ids(*)
      type(*), intent(in) :: offsets(*), row_ids(*)
    end function

    integer(c_int) function unke_set_cell_vertices(solver, offsets, vertex_ids) bind(c)
      import
      type(c_ptr), value :: solver
      type(*), intent(in) :: offsets(*), vertex_ids(*)
    end function

    integer(c_int) function unke_set_cell_neighbours(solver, offsets, cell_ids) bind(c)
      import
      type(c_ptr), value :: solver
      type(*), intent(in) :: offsets(*), cell_ids(*)
    end function

    integer(c_int) function unke_set_cell_partition(solver, subdomains) bind(c)
      import
      type(c_ptr), value :: solver
      type(*), intent(in) :: subdomains(*)
    end function

    integer(c_int) function unke_set_cell_data(solver, width, data) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int), value :: width
      real(c_double), intent(in) :: data(*)
    end function

    integer(c_int) function unke_set_vertices(solver, vertices, dimension, ids, coordinates) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int64_t), value :: vertices
      integer(c_int), value :: dimension
      type(*), intent(in), optional :: ids(*)
      real(c_double), intent(in) :: coordinates(*)
    end function

    integer(c_int) function unke_set_element_matrices(solver, cell_values, faces, face_cells, &
        face_offsets, face_ids, face_values) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int64_t), value :: faces
      type(*), intent(in) :: cell_values(*), face_cells(*), face_ids(*), face_values(*)
      type(*), intent(in), optional :: face_offsets(*)
    end function

    integer(c_int) function unke_build_subdomains(solver, subdomains) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int64_t), intent(out) :: subdomains
    end function

    integer(c_int) function unke_get_subdomain_array(solver, subdomain, which, length, &
        array) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int64_t), value :: subdomain
      integer(c_int), value :: which
      integer(c_int64_t), intent(out) :: length
      type(c_ptr), intent(out) :: array
    end function

    integer(c_int) function unke_set_local_matrices(solver, subdomains, neumann, robin) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int64_t), value :: subdomains
      type(unke_local_matrix), intent(in) :: neumann(*), robin(*)
    end function

    integer(c_int) function unke_set_robin_parameter(solver, real, imaginary) bind(c)
      import
      type(c_ptr), value :: solver
      real(c_double), value :: real, imaginary
    end function

    integer(c_int) function unke_get_own_rows(solver, count, positions, ids) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int64_t), intent(out) :: count
      type(c_ptr), intent(out) :: positions, ids
    end function

    integer(c_int) function unke_set_simplices(solver, dimension, vertices, vertex_ids, &
        coordinates, elements, ids, offsets, corners, tags) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int), value :: dimension
      integer(c_int64_t), value :: vertices, elements
      type(*), intent(in), optional :: vertex_ids(*), ids(*)
      real(c_double), intent(in) :: coordinates(*)
      type(*), intent(in) :: offsets(*), corners(*)
      integer(c_int), intent(in) :: tags(*)
    end function

    integer(c_int) function unke_set_field_nodes(solver, nodes, fields, coordinates) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int64_t), value :: nodes
      type(*), intent(in) :: fields(*)
      real(c_double), intent(in) :: coordinates(*)
    end function

    integer(c_int) function unke_build_hierarchy(solver, levels, passes, fields, field_list) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int), value :: levels, passes, fields
      type(unke_field), intent(in) :: field_list(*)
    end function

    integer(c_int) function unke_get_level_array(solver, level, which, length, array) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int), value :: level, which
      integer(c_int64_t), intent(out) :: length
      type(c_ptr), intent(out) :: array
    end function

    integer(c_int) function unke_set_coarse_matrix(solver, level, offsets, columns, values) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int), value :: level
      type(*), intent(in) :: offsets(*), columns(*), values(*)
    end function

    integer(c_int) function unke_set_cycle(solver, smoothing_steps, coarsest) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int), value :: smoothing_steps, coarsest
    end function

    integer(c_int) function unke_add_interface(solver, dimension, components, dirichlet, &
        neumann, scheme, tolerance) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int), value :: dimension, components, scheme
      type(unke_side), intent(in) :: dirichlet, neumann
      real(c_double), value :: tolerance
    end function

    integer(c_int) function unke_add_transmission(solver, dirichlet, neumann) bind(c)
      import
      type(c_ptr), value :: solver
      type(unke_weights), intent(in) :: dirichlet
      type(unke_weights), intent(in), optional :: neumann
    end function

    integer(c_int) function unke_couple(solver, values) bind(c)
      import
      type(c_ptr), value :: solver
      type(*), intent(in) :: values(*)
    end function

    integer(c_int) function unke_apply_coupled(solver, operation, x, y) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int), value :: operation
      type(*), intent(in) :: x(*)
      type(*) :: y(*)
    end function

    integer(c_int) function unke_dot(solver, x, y, product) bind(c)
      import
      type(c_ptr), value :: solver
      type(*), intent(in) :: x(*), y(*)
      type(*) :: product(*)
    end function
  end interface

contains

  integer(c_int) function unke_set_option(solver, key, value)
    type(c_ptr), intent(in) :: solver
    character(*), intent(in) :: key, value
    interface
      integer(c_int) function c_set_option(solver, key, value) bind(c, name="unke_set_option")
        import
        type(c_ptr), value :: solver
        character(kind=c_char), intent(in) :: key(*), value(*)
      end function
    end interface
    unke_set_option = c_set_option(solver, key // c_null_char, value // c_null_char)
  end function

  integer(c_int) function unke_read_options(solver, path)
    type(c_ptr), intent(in) :: solver
    character(*), intent(in) :: path
    interface
      integer(c_int) function c_read_options(solver, path) bind(c, name="unke_read_options")
        import
        type(c_ptr), value :: solver
        character(kind=c_char), intent(in) :: path(*)
      end function
    end interface
    unke_read_options = c_read_options(solver, trim(path) // c_null_char)
  end function

  integer(c_int) function unke_get_plan(solver, format, text)
    type(c_ptr), intent(in) :: solver
    integer(c_int), intent(in) :: format
    character(:), allocatable, intent(out) :: text
    type(c_ptr) :: address
    interface
      integer(c_int) function c_get_plan(solver, format, text) bind(c, name="unke_get_plan")
        import
        type(c_ptr), value :: solver
        integer(c_int), value :: format
        type(c_ptr), intent(out) :: text
      end function
    end interface
    text = ""
    unke_get_plan = c_get_plan(solver, format, address)
    if (unke_get_plan == UNKE_SUCCESS) text = text_of(address)
  end function

  function unke_message() result(text)
    character(:), allocatable :: text
    interface
      type(c_ptr) function c_message() bind(c, name="unke_message")
        import
      end function
    end interface
    text = text_of(c_message())
  end function

  function unke_version() result(text)
    character(:), allocatable :: text
    interface
      type(c_ptr) function c_version() bind(c, name="unke_version")
        import
      end function
    end interface
    text = text_of(c_version())
  end function

  function text_of(address) result(text)
    type(c_ptr), intent(in) :: address
    character(:), allocatable :: text
    character(kind=c_char), pointer :: letters(:)
    interface
      integer(c_size_t) function strlen(text) bind(c)
        import
        type(c_ptr), value :: text
      end function
    end interface
    call c_f_pointer(address, letters, [strlen(address)])
    text = transfer(letters, repeat(" ", size(letters)))
  end function
end module
