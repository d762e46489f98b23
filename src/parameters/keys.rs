//! The table of all keys. Translation takes types and defaults from it, reports are made from it,
//! and a test checks `docs/parameters.md` against it.

use super::names;
use Effect::{Added, Honoured, Inert, Substituted};
use Kind::{
    Choice, Count, Flag, Foreign, List, Numbered, Object, Open, Real, Signed, Switch, Text,
};

/// A kind of list.
pub struct Section {
    pub title: &'static str,
    pub keys: &'static [Key],
    /// Another section whose keys it also takes.
    pub base: Option<&'static Section>,
}

pub struct Key {
    pub name: &'static str,
    pub kind: Kind,
    /// Empty if there is none, or if it depends on other keys.
    pub default: &'static str,
    pub effect: Effect,
    pub meaning: &'static str,
}

#[derive(Clone, Copy)]
pub enum Kind {
    Flag,
    /// A flag, or a word of the application's own, which counts as false.
    Switch,
    /// An integer of at least this value.
    Count(i64),
    /// A number that is not negative.
    Real,
    /// Any finite number.
    Signed,
    Choice(&'static [&'static str]),
    /// A choice where FROSch takes any other word for this one.
    Open(&'static [&'static str], &'static str),
    Text,
    /// A C++ object.
    Object,
    List(&'static Section),
    /// Lists called 1, 2, and so on.
    Numbered(&'static Section),
    /// A list whose keys belong to another package.
    Foreign,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    Honoured,
    /// FROSch does not have it.
    Added,
    Substituted,
    Inert,
}

impl Section {
    pub fn all(&self) -> impl Iterator<Item = &'static Key> {
        std::iter::successors(Some(self), |section| section.base).flat_map(|section| section.keys)
    }

    pub fn find(&self, name: &str) -> Option<&'static Key> {
        self.all().find(|key| key.name == name)
    }
}

macro_rules! sections {
    ($($section:ident $title:literal $(also $base:ident)? {
        $($effect:ident $name:literal: $kind:expr, $default:literal, $meaning:literal;)*
    })*) => {
        $(pub static $section: Section = Section {
            title: $title,
            keys: &[$(Key { name: $name, kind: $kind, default: $default, effect: $effect, meaning: $meaning }),*],
            base: sections!(@base $($base)?),
        };)*
        pub static SECTIONS: &[&Section] = &[$(&$section),*];
    };
    (@base) => { None };
    (@base $base:ident) => { Some(&$base) };
}

const TYPES: &[&str] = &[
    "OneLevelPreconditioner",
    "AlgebraicOverlappingPreconditioner",
    "TwoLevelPreconditioner",
    "TwoLevelBlockPreconditioner",
    "GDSWPreconditioner",
    "RGDSWPreconditioner",
    "GeometricOneLevelPreconditioner",
    "GeometricTwoLevelPreconditioner",
];
const NULL_SPACES: &[&str] = &[
    "Laplace",
    "Linear Elasticity",
    "Input",
    "Stokes",
    "LaplaceBlocks",
    "Stokes-Feat-Pres-P1Disc",
    "Stokes-Feat-P1Disc",
];
const SOLVER_TYPES: &[&str] = &[
    "Amesos",
    "Amesos2",
    "Ifpack2",
    "Belos",
    "MueLu",
    "ThyraSolver",
    "ThyraPreconditioner",
    "Thyra",
    "FROSchPreconditioner",
    "TwoLevelPreconditioner",
    "TwoLevelBlockPreconditioner",
];
const GDSW_TYPES: &[&str] = &[
    "Full",
    "Vertices",
    "ShortEdges",
    "StraightEdges",
    "Edges",
    "AllEdges",
    "Faces",
    "NoVertices",
    "NoShortEdges",
    "NoStraightEdges",
    "NoEdges",
    "NoAllEdges",
    "NoFaces",
    "Custom",
];
const VERBOSITY: Kind = Choice(&["None", "All"]);
const COMMUNICATION: Kind = Choice(&["CrsMatrix", "CrsGraph", "CreateOneToOneMap"]);

sections! {
    PRECONDITIONER "Preconditioner" {
        Honoured "FROSch Preconditioner Type": Choice(TYPES), "",
            "The method. If absent, two levels where the list has a coarse operator, else one.";
        Honoured "OverlappingOperator Type": Choice(&["AlgebraicOverlappingOperator", "GeometricOverlappingOperator"]), "AlgebraicOverlappingOperator",
            "Which list describes the first level.";
        Honoured "CoarseOperator Type": Choice(&["IPOUHarmonicCoarseOperator", "GDSWCoarseOperator", "RGDSWCoarseOperator"]), "IPOUHarmonicCoarseOperator",
            "Which list describes the coarse level. If absent, the one of them that is there.";
        Honoured "Overlap": Count(0), "1", "Layers of nodes, or of cells, added to each subdomain; on coarse levels, layers of subdomains.";
        Honoured "Level Combination": Open(&names::LEVEL_COMBINATIONS.names, "Additive"), "Additive",
            "Multiplicative solves the coarse problem first. Balanced, which FROSch lacks, is its symmetric form and replaces it under CG, except within a symmetric sweep.";
        Honoured "Dimension": Count(1), "", "Further columns of the coordinates are ignored, unless the rigid body modes need them.";
        Honoured "DofsPerNode": Count(1), "1", "Unknowns a node, which by default follow from any maps or coordinates, or for automatic subdomains from the values.";
        Honoured "DofOrdering": Choice(&names::ORDERINGS.names), "NodeWise",
            "Whether global ids run through a node's unknowns first, or through the nodes. Custom needs `Dofs Maps Vector`.";
        Honoured "Null Space Type": Choice(NULL_SPACES), "Laplace",
            "For the IPOU operator: constants (Laplace, LaplaceBlocks, Stokes), rigid body modes, the vectors given, or constants with only the first unknown of each pressure node.";
        Honoured "Recycling": Switch, "false", "Whether Stratimikos updates the preconditioner for a new matrix, keeping what the `Reuse` keys allow.";
        Added "Verbose": Flag, "false", "Whether the first rank prints the plan after a set-up that has changed it.";
        Honoured "Repeated Map": Object, "", "The rows that a rank's elements touch. Without it the interface comes from the matrix.";
        Honoured "Coordinates List": Object, "", "A multivector on a map of nodes or of rows, unique or repeated.";
        Honoured "Null Space": Object, "", "A multivector on a map of rows, unique or repeated.";
        Honoured "Repeated Map Vector": Object, "", "A repeated map for each block. Each counts from 0, or all use the matrix's ids.";
        Honoured "DofsPerNode Vector": Object, "", "Unknowns a node for each block.";
        Honoured "DofOrdering Vector": Object, "", "An ordering for each block.";
        Honoured "Coordinates List Vector": Object, "", "Coordinates for each block; null where there are none.";
        Honoured "Dofs Maps Vector": Object, "", "For each block with a custom ordering, a map for each component: its row at each node.";
        Honoured "Nodes Map Vector": Object, "", "For each block with a custom ordering, the ids by which the coordinates know its nodes.";
        Added "Null Space Vector": Object, "", "A null space for each block; null where there is none.";
        Honoured "AlgebraicOverlappingOperator": List(&OVERLAPPING), "", "The first level.";
        Honoured "GeometricOverlappingOperator": List(&OVERLAPPING), "", "The first level, with layers of cells. Without a mesh, the overlap is algebraic.";
        Honoured "Alpha": Signed, "1", "The Robin parameter of optimized Schwarz. If unset, `Absorbing Cuts` may choose it.";
        Added "Alpha Imaginary": Signed, "0", "Its imaginary part.";
        Added "Absorbing Cuts": Flag, "", "Whether subdomains let a complex scalar wave out: by a matching `Alpha`, or without a mesh by a change to their matrices. If unset, they do where a wave is recognized and the combination is left open.";
        Added "D0": Object, "", "The discrete gradient of edge elements, as for MueLu's RefMaxwell: a matrix with a column for each vertex, and the rows of the system or else a row for each column of `Coarse Basis` or `D1`.";
        Added "D1": Object, "", "The discrete curl of face elements: a matrix with the rows of the system and a column for each edge.";
        Added "Coarse Basis": Object, "", "A matrix with the rows of the system, whose columns span a first coarse space.";
        Added "Schur Complement Matrix": Object, "", "A real matrix of the size of the system, whose block in the pressures, or else in the last field, stands in for their Schur complement.";
        Added "Coordinates": Object, "", "With `D0`, a multivector on a map of its columns, unique or repeated.";
        Added "Mesh": Object, "", "A `unke::Mesh`, for the exact interface and for geometric overlap.";
        Added "Element Matrices": Object, "", "`unke::ElementMatrices` on that mesh, for optimized Schwarz.";
        Honoured "IPOUHarmonicCoarseOperator": List(&COARSE), "", "A coarse level from a partition of unity and a null space.";
        Honoured "GDSWCoarseOperator": List(&COARSE), "", "A GDSW coarse level.";
        Honoured "RGDSWCoarseOperator": List(&COARSE), "", "An RGDSW coarse level.";
        Added "Method": List(&METHOD), "", "A method of your own composition. Of the keys beside it, only those count that describe the problem or the machine, and `Reuse`.";
        Added "Overlap Type": Choice(&["Algebraic", "Geometric"]), "", "Short for `OverlappingOperator Type`, and keeps unke's defaults.";
        Added "Combine": Choice(&names::COMBINES.names), "", "As `Combine Values in Overlap`, but keeps unke's defaults. Sweep solves on the subdomains in turn, Symmetric Sweep forward and back for CG, and Multiplicative within each rank.";
        Added "First Layer": Choice(&names::FIRST_LAYERS.names), "", "With a coarse space, the first layer of overlap: the neighbours of the subdomain with its interface, as in FROSch; those of its own nodes; or the interface alone.";
        Added "Coarse Space": Choice(&names::SPACES.names), "", "The space of every block that has one; Spectral, GenEO and Aggregation span all blocks, and the last is algebraic multigrid. It keeps unke's defaults.";
        Added "Velocity Slopes": Flag, "", "Whether GDSW gives the velocities of a flow several functions along a long entity. If unset, it does unless the list names a method of FROSch's.";
        Added "Adjoint Restriction": Flag, "", "Whether GDSW and its kin restrict by the harmonic extensions for the adjoint matrix, so that the units of coupled equations do not matter. If unset, they do for an unsymmetric system of several unknowns a node that is no flow, unless the list names a method of FROSch's.";
        Added "Restriction": Choice(&names::RESTRICTIONS.names), "", "For Aggregation: the transpose of the prolongation, as CG needs, or sums over the aggregates, which suit convection.";
        Added "Linear Level": Flag, "", "For Aggregation of scalars: whether the first coarse level is that of the linear elements, where those are known, as from a DoFHandler. If unset, it is for a symmetric matrix, unless a trial speaks against it.";
        Added "Scaling Passes": Count(0), "", "For a real matrix of one field: how often it is set up to find the scaling that makes it symmetric and the constant its smoothest vector. 0 leaves the matrix as it is. If unset, a plan that is left open takes up to 3 where the rows call for it.";
        Added "Algebraic Distance": Flag, "", "For Aggregation of real scalars: whether a coupling is strong only if the errors that sweeps leave are alike at its ends, as stretched cells need. If unset, a plan that is left open tries it after a poor trial.";
        Added "Patches": Flag, "", "Whether the nodes where the method's slowest errors sit are solved for on overlapping patches, before and after it. If unset, a plan that is left open adds them after a poor trial.";
        Added "Joint Nodes": Flag, "", "Whether fields that share their nodes are the components of one, for a smoother on nodes and for aggregation. If unset, they are in a plan that is left open.";
        Added "Splitting": Choice(&names::SPLITTINGS.names), "", "Auxiliary Spaces is for edge elements, Face Spaces for a given curl, Coarse Basis for a given basis, and Lowest Order for one that is found from the matrix. Two Stages is CPR. The flows and Given Schur Complement are block triangular, and differ in the Schur complement. Augmented Lagrangian is for multipliers that tie unknowns together. Each part gets a plan of its own, unless `Parts` of a `Method` says otherwise.";
        Added "Spectral Threshold": Real, "", "Modes with a larger ratio of energies are kept. If unset, 0.025 for Spectral and 3 for GenEO.";
        Added "Spectral Modes": Count(1), "64", "The most modes that Spectral and GenEO keep on a subdomain.";
        Added "Reuse": Choice(&names::REUSES.names), "", "Short for the `Reuse` keys of the coarse operator, and keeps unke's defaults.";
        Added "Expected Solves": Count(1), "1", "How many right-hand sides will be solved for with each matrix. With more, the plan may factor it whole.";
        Added "Subdomain Size": Count(1), "", "Subdomains of about this many rows: boxes if all nodes have coordinates, else METIS parts.";
        Added "Subdomains": Count(1), "", "The number of subdomains over all ranks.";
        Added "Levels": Count(1), "", "The number of levels. Those without a list of their own follow the last that has one. If unset, a direct coarse solve of over 20,000 rows, or 100,000 in a plane, becomes a further level.";
        Added "Threads": Count(0), "", "Threads a rank; 0 for the rank's share of its cores. If unset, a FROSch list has 1, and any other that share.";
        Added "Memory Limit": Count(1), "", "The MiB a rank that the set-up and the solves may take, by unke's estimates. The plan fits it if it can, and else fails. If unset, the rank's share of what the system allows.";
        Added "Factor Precision": Choice(&names::PRECISIONS.names), "", "Of the subdomain factors, or in a solver list of its own. Solves with them are in double. If unset, a FROSch list has Double for one level, and on subdomains of under 2,000 rows.";
        Added "Whole Factor Precision": Choice(&names::PRECISIONS.names), "", "Of the arithmetic and the storage, where a matrix of over 6,000 rows is one subdomain. Single needs a few iterations. If unset, it is Single only where the plan factors for waves or edge elements.";
        Substituted "Use Half Precision": Flag, "false", "Subdomain factors are stored in single precision; all else stays double.";
        Inert "Level ID": Count(0), "", "Levels know their depth.";
        Inert "Continuous Blocks": Flag, "", "How blocks are numbered is seen from their maps.";
        Inert "Reduce approx repeated map": Flag, "", "The algebraic interface is always one node thick.";
        Inert "Main Map Vector": Object, "", "Coarse levels build their own maps.";
    }
    METHOD "Method" also PRECONDITIONER {
        Added "Smoother": Choice(&names::SMOOTHERS.names), "", "If unset, Gauss-Seidel for Aggregation and else Subdomains. With any other than Subdomains, the coarse space is Aggregation by default; with the space None it works alone.";
        Added "Smoothing Steps": Count(1), "1", "Each time that the smoother has its turn.";
        Added "Degree": Count(1), "2", "Of Chebyshev.";
        Added "Local Solver": Choice(&["Direct", "ILU"]), "", "On the subdomains, in a sum or in a sweep.";
        Added "Fill": Count(0), "0", "The level of fill of ILU, as the smoother or as the local solver.";
        Added "Coarse Method": List(&METHOD), "", "That of the next level. If unset, the next follows this one, or is solved directly once it is small.";
        Added "Coarse Visits": Count(1), "", "How often a cycle visits the next level; 2 makes a W-cycle. If unset, the first level of aggregates that is cheap is visited twice.";
        Added "Block Shape": Choice(&names::SHAPES.names), "", "Of a block factorization by fields. If unset where `Parts` have `Fields`, it is Upper, or Full for CG.";
        Added "Parts": Numbered(&PART), "", "The blocks of that, in the order of elimination; if unset, each field is one. With a `Splitting`, the methods of its parts, in the order in which a plan lists them.";
    }
    PART "Part" also METHOD {
        Added "Fields": Text, "", "Its fields, from 0 and separated by commas. Parts within a part use the same numbers.";
        Added "Schur Complement": Choice(&names::SCHURS.names), "", "What the part solves with, if not its own block. Diagonal eliminates the earlier parts by their diagonals. The flows are for a pressure that follows its velocity.";
    }
    OVERLAPPING "Overlapping operator" {
        Honoured "Combine Values in Overlap": Open(&["Full", "Restricted", "Averaging", "Scaled"], "Averaging"), "Restricted", "Only Full is symmetric, as CG needs. Scaled is Averaging.";
        Honoured "Solver": List(&SOLVER), "", "The solver on the subdomains.";
        Inert "Adding Layers Strategy": Choice(&["CrsGraph", "CrsMatrix", "Old"]), "", "All strategies give the same overlap.";
        Inert "Reuse: Symbolic Factorization": Flag, "", "Symbolic work is kept whenever the pattern is.";
        Inert "Sort Overlapping Map": Flag, "", "Subdomains are always sorted by global id.";
        Inert "Verbosity": VERBOSITY, "", "`Verbose` prints the plan instead.";
        Inert "Level ID": Count(0), "", "Levels know their depth.";
    }
    COARSE "Coarse operator" {
        Honoured "Blocks": Numbered(&BLOCK), "", "The coarse space of each block.";
        Honoured "ExtensionSolver": List(&SOLVER), "", "The solver in the interiors.";
        Honoured "CoarseSolver": List(&SOLVER), "", "The solver of the coarse problem, which may be a further level.";
        Honoured "Distribution": List(&DISTRIBUTION), "", "The subregions of a further level.";
        Honoured "Test Unconnected Interface": Flag, "true", "Whether an entity in several pieces is split.";
        Honoured "Reuse: Coarse Basis": Flag, "true", "Whether an update keeps the coarse basis.";
        Honoured "Reuse: Coarse Matrix": Flag, "false", "Whether an update that keeps the basis also keeps the coarse matrix.";
        Honoured "Store Phi": Flag, "false", "Whether Stratimikos and FROSch's classes write the coarse basis into this list, as `RCP(Phi)`.";
        Honoured "Store Coarse Matrix": Flag, "false", "Likewise the coarse matrix, as `RCP(Coarse Matrix)`.";
        Honoured "Extensions: Remove Coupling": Flag, "false", "Whether the extension ignores some couplings.";
        Honoured "Extensions: Coupling IDs to Remove": Text, "", "An n x 4 array: block and component of the row, then of the column, from 0.";
        Inert "Reuse: Coarse Matrix Symbolic Factorization": Flag, "", "Symbolic work is kept whenever the pattern is.";
        Inert "Skip DetectLinearDependencies": Flag, "", "Dependent functions are always pruned; it is cheap.";
        Inert "Phi: Dropping Threshold": Signed, "", "The basis is kept in dense blocks, so nothing is dropped.";
        Inert "Phi: Orthogonalization Threshold": Signed, "", "Pruning follows the rounding errors of the null space.";
        Inert "Use Triple MatrixMultiply": Flag, "", "The coarse matrix is summed subdomain by subdomain.";
        Inert "Remove Dirichlet Nodes": Flag, "", "Coarse functions always vanish in Dirichlet rows.";
        Inert "RCP(Phi)": Object, "", "What `Store Phi` has written.";
        Inert "RCP(Coarse Matrix)": Object, "", "What `Store Coarse Matrix` has written.";
        Inert "bool(CoarseSolveComm)": Flag, "", "Likewise.";
        Inert "InterfacePartitionOfUnity": Foreign, "", "Only that of a block counts.";
        Inert "Level ID": Count(0), "", "Levels know their depth.";
    }
    BLOCK "Block" {
        Honoured "Use For Coarse Space": Flag, "true", "Whether the block has coarse functions.";
        Honoured "Exclude": Text, "0", "The blocks, from 1 and separated by commas, in which this block's functions stay zero.";
        Honoured "InterfacePartitionOfUnity": List(&UNITY), "", "For the IPOU operator.";
        Honoured "Rotations": Flag, "true", "For the GDSW and RGDSW operators: whether coordinates give rotations.";
        Honoured "Option": Choice(&["1", "2.2"]), "1", "For the RGDSW operator: equal weights, or inverse distances.";
        Honoured "Custom": List(&MODES), "", "For the GDSW operator.";
        Added "Functions": List(&MODES), "", "The same for GDSW in the IPOU operator.";
        Added "Null Space Modes": Choice(&names::NULL_SPACES.names), "", "The null space of this block, in place of what `Null Space Type` or `Rotations` says.";
        Inert "Interface Communication Strategy": COMMUNICATION, "", "All strategies give the same interface.";
        Inert "LocalPartitionOfUnityBasis": Foreign, "", "The null space is always carried to the next level.";
        Inert "PartitionOfUnity": Foreign, "", "A block without an interface always gets one patch a subdomain.";
        Inert "Verbosity": VERBOSITY, "", "`Verbose` prints the plan instead.";
    }
    MODES "Functions of the GDSW operator" {
        Honoured "Vertices: translations": Flag, "true", "On entities of one node.";
        Honoured "ShortEdges: translations": Flag, "true", "On entities of two nodes.";
        Honoured "ShortEdges: rotations": Flag, "true", "Likewise.";
        Honoured "StraightEdges: translations": Flag, "true", "On entities whose nodes are in line.";
        Honoured "StraightEdges: rotations": Flag, "true", "Likewise.";
        Honoured "Edges: translations": Flag, "true", "On other entities in more than two subdomains.";
        Honoured "Edges: rotations": Flag, "true", "Likewise.";
        Honoured "Faces: translations": Flag, "true", "On other entities in two subdomains.";
        Honoured "Faces: rotations": Flag, "true", "Likewise.";
    }
    UNITY "Partition of unity" {
        Honoured "Type": Choice(&["GDSW", "GDSWStar", "RGDSW", "Nicolaides"]), "GDSW", "The coarse space. FROSch lacks Nicolaides.";
        Honoured "GDSW": List(&GDSW), "", "Options for that type.";
        Honoured "GDSWStar": List(&REDUCED), "", "Options for that type.";
        Honoured "RGDSW": List(&REDUCED), "", "Options for that type.";
        Inert "Test Unconnected Interface": Flag, "", "Only that of the coarse operator counts.";
    }
    GDSW "GDSW partition of unity" {
        Honoured "Type": Choice(GDSW_TYPES), "Full", "The entities that get functions.";
        Honoured "Custom": List(&ENTITIES), "", "The entities for the type Custom.";
        Inert "Distance Function": Text, "", "GDSW has no weights.";
        Inert "Test Unconnected Interface": Flag, "", "Only that of the coarse operator counts.";
        Inert "Interface Communication Strategy": COMMUNICATION, "", "All strategies give the same interface.";
    }
    REDUCED "GDSW* and RGDSW partitions of unity" {
        Honoured "Type": Choice(&["Full", "Roots", "Leafs", "Custom"]), "Full", "The entities that get functions. The leaves of GDSW* are the faces.";
        Honoured "Distance Function": Choice(&["Constant", "Inverse Euclidean"]), "Constant", "RGDSW option 1 or 2.2.";
        Honoured "Custom": List(&ENTITIES), "", "The entities for the type Custom.";
        Inert "Test Unconnected Interface": Flag, "", "Only that of the coarse operator counts.";
        Inert "Interface Communication Strategy": COMMUNICATION, "", "All strategies give the same interface.";
    }
    ENTITIES "Custom entities" {
        Honoured "Vertices": Flag, "false", "For GDSW.";
        Honoured "ShortEdges": Flag, "", "For GDSW; by default as `Vertices`.";
        Honoured "StraightEdges": Flag, "", "Likewise.";
        Honoured "Edges": Flag, "", "Likewise.";
        Honoured "Faces": Flag, "", "Likewise.";
        Honoured "Roots": Flag, "false", "For GDSW* and RGDSW.";
        Honoured "Leafs": Flag, "false", "For GDSW*.";
    }
    DISTRIBUTION "Distribution" {
        Honoured "NumProcs": Count(0), "1", "The subregions of a further level, or the ranks of MueLu and of the host's MUMPS or SuperLU_DIST; 0 for all. Any other coarse solver runs on one rank.";
        Honoured "Factor": Real, "0", "Divides `NumProcs`, unless it is 0.";
        Substituted "Type": Choice(&["linear", "ZoltanDual", "Zoltan2"]), "linear", "Subregions always come from the graph of the subdomains.";
        Inert "GatheringSteps": Count(0), "", "Coarse vectors move in one step.";
        Inert "MLGatheringSteps": Count(0), "", "Coarse vectors move in one step.";
        Inert "Gathering Communication": Foreign, "", "Messages are always non-blocking.";
        Inert "Zoltan2 Parameter": Foreign, "", "The partitioner's settings are fixed.";
    }
    SOLVER "Solver" also PRECONDITIONER {
        Honoured "SolverType": Choice(SOLVER_TYPES), "Amesos2",
            "The package. For a coarse solver, the last three select a further level; the last two have its keys in this list.";
        Substituted "Solver": Text, "", "unke's own direct solver, ILU(k) or Krylov method takes the place of the one named.";
        Honoured "Ifpack2": Foreign, "", "For RILUK, `fact: iluk level-of-fill`. Any other Ifpack2 preconditioner is called with the whole list.";
        Honoured "Belos": Foreign, "", "`Convergence Tolerance`, `Maximum Iterations` and `Num Blocks`, here or in a list named as the solver.";
        Honoured "MueLu": Foreign, "", "MueLu is called with `MueLu Parameter`, within GMRES that stops after `mgridSweeps` or at `tol`.";
        Honoured "ThyraSolver": Foreign, "", "A Stratimikos list: a direct solver, or a Belos method with any preconditioner.";
        Honoured "ThyraPreconditioner": Foreign, "", "A Stratimikos list whose preconditioner is called.";
        Honoured "Thyra": Foreign, "", "The older name of `ThyraSolver`.";
        Honoured "FROSchPreconditioner": List(&NESTED), "", "A further level.";
        Inert "Amesos": Foreign, "", "The direct solver chooses its own settings.";
        Inert "Amesos2": Foreign, "", "The direct solver chooses its own settings.";
        Inert "RILUK: use reordering": Flag, "", "ILU(k) keeps the order of the global ids.";
        Inert "RILUK: reordering list": Foreign, "", "Likewise.";
        Inert "Build Repeated Map": Flag, "", "Coarse levels build their own maps.";
    }
    NESTED "Further level" also PRECONDITIONER {
        Honoured "TwoLevelPreconditioner": List(&PRECONDITIONER), "", "Its keys, if `Solver` has this name. They may also stand in this list.";
        Honoured "TwoLevelBlockPreconditioner": List(&PRECONDITIONER), "", "Likewise.";
        Honoured "OneLevelPreconditioner": List(&PRECONDITIONER), "", "Likewise.";
    }
}
