//! What C++ sees. Real and complex arrays alike cross as borrowed `f64`, real part first.

use super::opaque::{Elements, List, Mesh, Preconditioner};

#[allow(clippy::missing_safety_doc, clippy::undocumented_unsafe_blocks)]
#[cxx::bridge(namespace = "unke::bridge")]
pub mod ffi {
    /// A rank's compressed rows, whose `columns` are positions in `column_ids`.
    struct Graph<'a> {
        row_ids: &'a [i64],
        column_ids: &'a [i64],
        offsets: &'a [usize],
        columns: &'a [i32],
    }

    /// Vectors on a map of their own, one after another.
    struct Table {
        given: bool,
        ids: Vec<i64>,
        columns: usize,
        values: Vec<f64>,
    }

    struct Map {
        given: bool,
        ids: Vec<i64>,
    }

    /// The objects that a list holds for one block.
    struct Block {
        repeated: Map,
        nodes: Map,
        components: Vec<Map>,
        /// Negative where the keys `DofsPerNode` and `DofOrdering` count instead.
        dofs_per_node: i64,
        ordering: i64,
        coordinates: Table,
        null_space: Table,
    }

    /// A real matrix in compressed rows, on a map of its own. Its `columns` are ids.
    struct Sparse {
        given: bool,
        row_ids: Vec<i64>,
        offsets: Vec<usize>,
        columns: Vec<i64>,
        values: Vec<f64>,
    }

    /// The matrices beside that of the system.
    struct Spaces {
        coarse_basis: Sparse,
        curl: Sparse,
        gradient: Sparse,
        vertices: Table,
        schur_complement: Sparse,
    }

    /// An entry of a `problem::Embedding`, in one of this rank's rows.
    struct VertexWeight {
        row: u32,
        weight: f32,
        vertex: i64,
    }

    /// See `problem::Row`.
    struct Row {
        node: i64,
        field: u32,
        component: u32,
        dofs: u32,
        dimension: u32,
        position: [f64; 3],
    }

    /// The entries of a local matrix, counted from 0.
    struct Triplets {
        height: usize,
        width: usize,
        rows: Vec<i64>,
        columns: Vec<i64>,
        values: Vec<f64>,
    }

    struct SubdomainCell {
        id: i64,
        in_overlap: bool,
        vertices: Vec<usize>,
        rows: Vec<usize>,
        data: Vec<f64>,
    }

    struct ArtificialFace {
        cell: usize,
        neighbour: i64,
        vertices: Vec<usize>,
    }

    struct SubdomainMesh {
        number: usize,
        vertex_ids: Vec<i64>,
        /// Vertex after vertex.
        coordinates: Vec<f64>,
        row_ids: Vec<i64>,
        cells: Vec<SubdomainCell>,
        artificial_faces: Vec<ArtificialFace>,
    }

    /// Where a preconditioner lives, and what it is for.
    struct Setting {
        /// The Fortran handle of a live intracommunicator, unless `serial`.
        communicator: i32,
        serial: bool,
        complex: bool,
        /// Whether the defaults must suit CG, where no Stratimikos list says so.
        symmetric: bool,
    }

    struct LevelSize {
        rows: usize,
        subdomains: usize,
    }

    struct Convergence {
        converged: bool,
        iterations: usize,
        relative_residual: f64,
    }

    extern "Rust" {
        type List;
        #[Self = "List"]
        fn create() -> Box<List>;
        fn set_flag(self: &mut List, name: &CxxString, value: bool);
        fn set_integer(self: &mut List, name: &CxxString, value: i64);
        fn set_real(self: &mut List, name: &CxxString, value: f64);
        fn set_text(self: &mut List, name: &CxxString, value: &CxxString);
        fn set_list(self: &mut List, name: &CxxString, value: Box<List>);
        /// `path` has `>` between its names. The type of `value` follows from its text.
        fn set_path(self: &mut List, path: &CxxString, value: &CxxString) -> Result<()>;
        fn merge_file(self: &mut List, path: &CxxString) -> Result<()>;

        type Mesh;
        #[Self = "Mesh"]
        fn create(dimension: usize) -> Box<Mesh>;
        fn add_cell(self: &mut Mesh, id: i64, vertices: &[i64], rows: &[i64], data: &[f64]);
        fn add_vertex(self: &mut Mesh, id: i64, coordinates: &[f64]);
        fn add_neighbours(self: &mut Mesh, cell: i64, neighbour: i64);
        fn set_partition(self: &mut Mesh, subdomains: &[usize]);

        type Elements;
        #[Self = "Elements"]
        fn create() -> Box<Elements>;
        fn add_cell(self: &mut Elements, cell: i64, values: &[f64]);
        fn add_face(self: &mut Elements, cell: i64, vertices: &[i64], values: &[f64]);
        fn add_face_towards(self: &mut Elements, cell: i64, neighbour: i64, values: &[f64]);

        type Preconditioner;
        /// `solver` is the Stratimikos list around `list`, or empty. `host` may be null. It fails on
        /// all ranks if `failure` is not empty on any.
        #[Self = "Preconditioner"]
        unsafe fn create(
            setting: Setting,
            list: &List,
            solver: &List,
            host: SharedPtr<HostSolvers>,
            failure: &CxxString,
        ) -> Result<Box<Preconditioner>>;
        /// Fails on all ranks if `failure` is not empty on any.
        fn agree(self: &Preconditioner, failure: &CxxString) -> Result<()>;
        /// Whether `condition` holds on any rank.
        fn any(self: &Preconditioner, condition: bool) -> Result<bool>;
        fn calls_host(self: &Preconditioner) -> bool;
        fn is_geometric(self: &Preconditioner) -> bool;
        /// Whether a mesh without a partition can change the plan, for rows that all have places or not.
        fn heeds_mesh(self: &Preconditioner, has_places: bool) -> bool;

        fn set_mesh(self: &mut Preconditioner, mesh: &Mesh);
        fn subdomain_meshes(self: &mut Preconditioner) -> Result<Vec<SubdomainMesh>>;
        /// The ids of a cell and of its neighbour for each, in ascending order.
        fn artificial_faces(self: &mut Preconditioner) -> Result<Vec<i64>>;
        /// The Neumann and the Robin matrix of each subdomain in turn.
        fn set_local_matrices(self: &mut Preconditioner, matrices: &[Triplets]) -> Result<()>;
        fn set_elements(self: &mut Preconditioner, elements: &Elements) -> Result<()>;
        fn set_robin_parameter(self: &mut Preconditioner, real: f64, imaginary: f64) -> Result<()>;

        /// Whether `graph` is, on all ranks, the one last analyzed.
        fn has_analyzed(self: &Preconditioner, graph: &Graph) -> Result<bool>;
        /// `values` are empty on all ranks if they are not known yet.
        fn analyze(
            self: &mut Preconditioner,
            graph: &Graph,
            values: &[f64],
            blocks: &[Block],
            spaces: &Spaces,
        ) -> Result<()>;
        fn analyze_rows(
            self: &mut Preconditioner,
            graph: &Graph,
            values: &[f64],
            rows: &[Row],
            embedding: &[VertexWeight],
            spaces: &Spaces,
        ) -> Result<()>;
        fn compute(self: &mut Preconditioner, values: &[f64]) -> Result<()>;
        /// `Φ`, or else the coarse matrix, with global ids and rows of any rank. `width` is the number
        /// of coarse rows that this rank owns; they count from 0, rank after rank.
        fn coarse_entries(self: &mut Preconditioner, basis: bool) -> Result<Triplets>;
        fn levels(self: &Preconditioner) -> Vec<LevelSize>;
        /// `format` is a `unke_plan_format`.
        fn plan(self: &Preconditioner, format: i32) -> Result<String>;

        /// Where to put the vectors for `apply`, or the right-hand sides for `solve`.
        fn input(self: &mut Preconditioner, rows: usize, columns: usize) -> &mut [f64];
        /// `rows` and `columns` are the shape of the result that the caller expects. If it has
        /// `checked` the shapes on all ranks, there is no reduction.
        fn apply(
            self: &mut Preconditioner,
            adjoint: bool,
            rows: usize,
            columns: usize,
            checked: bool,
        ) -> Result<&[f64]>;
        /// The initial guesses for `solve`, and then the solutions.
        fn solutions(self: &mut Preconditioner, rows: usize, columns: usize) -> &mut [f64];
        /// By FGMRES.
        fn solve(
            self: &mut Preconditioner,
            tolerance: f64,
            max_iterations: usize,
        ) -> Result<Convergence>;
    }

    unsafe extern "C++" {
        include!("unke/detail/host_solvers.hpp");

        type HostSolver;
        fn apply(self: &HostSolver, adjoint: bool, x: &[f64], y: &mut [f64]) -> Result<()>;

        type HostSolvers;
        fn build(
            self: &HostSolvers,
            path: &[String],
            offsets: &[usize],
            columns: &[u32],
            values: &[f64],
            distributed: bool,
        ) -> Result<UniquePtr<HostSolver>>;
        /// Whether it has a solver that runs on several ranks: "mumps", "superludist" or "muelu".
        fn has(self: &HostSolvers, name: &str) -> bool;
    }
}
