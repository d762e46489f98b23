//! The flags, and the options that they select.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};
use unke::parameters::Configuration;
use unke::{
    CoarseSpace, Combine, KrylovMethod, KrylovOptions, LevelCombination, NullSpace, Options,
    Subdomains,
};

/// Overlapping Schwarz solvers for sparse linear systems, with or without mpirun.
#[derive(Parser)]
#[command(
    version,
    after_help = "Exit status: 0 solved, 1 not converged, 2 bad input or a failed set-up."
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Solve a system from files: Matrix Market, Harwell-Boeing, PETSc, NumPy or CSV, gzipped or not.
    Solve(Box<Solve>),
    /// Show what each FROSch list in an XML or YAML file selects, and what in it is ignored.
    Check(Check),
    /// Coarsen a mesh of triangles or tetrahedra, keeping its boundary and its materials.
    Coarsen(Coarsen),
}

#[derive(Args)]
pub struct Coarsen {
    /// A Gmsh file of version 2.2, 4.0 or 4.1
    pub mesh: PathBuf,
    /// Where to write the coarse mesh: for ParaView if it ends in .vtu, else for Gmsh
    #[arg(long, value_name = "FILE")]
    pub output: PathBuf,
    /// How often to remove an independent set of vertices [default: 4 in 2D, 8 in 3D]
    #[arg(long, value_name = "N")]
    pub passes: Option<usize>,
    /// Print one JSON object
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct Check {
    /// A Teuchos XML or YAML file
    pub list: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct Solve {
    /// The matrix
    pub matrix: PathBuf,
    /// One or more right-hand sides [default: those in the matrix's file, else ones]
    #[arg(long, value_name = "FILE")]
    pub rhs: Option<PathBuf>,
    /// Where to write the solution
    #[arg(long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Print one JSON object instead of the report
    #[arg(long)]
    pub json: bool,
    /// Print the plan: what was found out about the matrix, and every choice with its reason
    #[arg(long)]
    pub explain: bool,
    /// Where to write the plan as a parameter list, with which --params repeats the run
    #[arg(long, value_name = "FILE")]
    pub save_plan: Option<PathBuf>,
    /// Where to draw the convergence history and the time of each phase, as SVG
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
    /// Where to write the solution and the subdomains on the coordinates, for ParaView
    #[arg(long, value_name = "FILE", requires = "coordinates")]
    pub vtu: Option<PathBuf>,
    /// Log each phase with its time, and each iteration, to standard error
    #[arg(long)]
    pub verbose: bool,

    /// A row for each node and a column for each dimension
    #[arg(long, value_name = "FILE", help_heading = "Unknowns")]
    pub coordinates: Option<PathBuf>,
    /// Rows that make a node; as many as dimensions give rigid body modes. Or those of each field, as 3,1 for a velocity and a pressure [default: as the coordinates or the values imply, else 1]
    #[arg(long, value_name = "N[,N...]", value_delimiter = ',', action = clap::ArgAction::Set, help_heading = "Unknowns")]
    pub dofs_per_node: Vec<NonZeroUsize>,
    /// The null space of the matrix without boundary conditions, a column for each vector
    #[arg(long, value_name = "FILE", help_heading = "Unknowns")]
    pub null_space: Option<PathBuf>,
    /// One integer a row: its physical component
    #[arg(long, value_name = "FILE", help_heading = "Unknowns")]
    pub fields: Option<PathBuf>,
    /// The discrete gradient of edge elements: a row for each edge and a column for each vertex
    #[arg(long, value_name = "FILE", requires = "vertices", help_heading = "Unknowns")]
    pub gradient: Option<PathBuf>,
    /// The coordinates of its vertices, a row for each
    #[arg(long, value_name = "FILE", requires = "gradient", help_heading = "Unknowns")]
    pub vertices: Option<PathBuf>,
    /// A sparse matrix whose columns span a first coarse space: a lower order, continuous elements, or a coarser mesh. A gradient is then that of its columns
    #[arg(long, value_name = "FILE", help_heading = "Unknowns")]
    pub coarse_basis: Option<PathBuf>,
    /// The discrete curl of face elements: a row for each face and a column for each edge of the gradient
    #[arg(
        long,
        value_name = "FILE",
        requires = "gradient",
        conflicts_with = "coarse_basis",
        help_heading = "Unknowns"
    )]
    pub curl: Option<PathBuf>,
    /// A sparse matrix of the system's size, whose block in the pressures, or else in the last field, stands in for their Schur complement
    #[arg(long, value_name = "FILE", help_heading = "Unknowns")]
    pub schur: Option<PathBuf>,

    /// The number of subdomains over all ranks [default: automatic]
    #[arg(long, value_name = "N", conflicts_with = "partition", help_heading = "Method")]
    subdomains: Option<NonZeroUsize>,
    /// One integer a row, or a node: its subdomain
    #[arg(long, value_name = "FILE", help_heading = "Method")]
    pub partition: Option<PathBuf>,
    /// Layers of overlap [default: 1]
    #[arg(long, value_name = "K", help_heading = "Method")]
    overlap: Option<usize>,
    /// The number of levels [default: automatic]
    #[arg(long, value_name = "L", help_heading = "Method")]
    levels: Option<NonZeroUsize>,
    /// Threads a rank [default: its share of the cores]
    #[arg(long, value_name = "T", help_heading = "Method")]
    threads: Option<NonZeroUsize>,
    /// How overlapping solutions are combined [default: a sweep on automatic subdomains, else restricted; for CG their symmetric forms]
    #[arg(long, help_heading = "Method")]
    combine: Option<CombineFlag>,
    /// How levels are combined [default: multiplicative; for CG without a sweep additive, or balanced if the coarse space is spectral]
    #[arg(long, help_heading = "Method")]
    level_combination: Option<LevelCombinationFlag>,
    /// [default: aggregation where it suits; else spectral if coefficients jump, else rgdsw]
    #[arg(long, help_heading = "Method")]
    coarse_space: Option<CoarseSpaceFlag>,
    /// The spectral space keeps modes with a larger ratio of energies [default: 0.025]
    #[arg(long, value_name = "RATIO", help_heading = "Method")]
    spectral_threshold: Option<f64>,
    /// The most modes that it keeps on a subdomain [default: 64]
    #[arg(long, value_name = "N", help_heading = "Method")]
    spectral_modes: Option<NonZeroUsize>,
    /// [default: cg if the matrix and its plan allow it, else gmres; a list's own; gmres for any other method that is named]
    #[arg(long, help_heading = "Method")]
    krylov: Option<KrylovFlag>,
    /// The relative residual to reach. The estimated error must be small too
    #[arg(long, default_value = "1e-8", help_heading = "Method")]
    pub tol: f64,
    /// When to give up
    #[arg(long, value_name = "N", default_value_t = KrylovOptions::default().max_iterations, help_heading = "Method")]
    max_iterations: usize,
    /// A FROSch list in XML or YAML. It selects the preconditioner and the kind of Krylov method,
    /// but not when to stop; flags win over it
    #[arg(long, value_name = "FILE", help_heading = "Method")]
    pub params: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum CombineFlag {
    Additive,
    Restricted,
    Averaging,
    Multiplicative,
    Sweep,
    SymmetricSweep,
}

#[derive(Clone, Copy, ValueEnum)]
enum LevelCombinationFlag {
    Additive,
    Multiplicative,
}

#[derive(Clone, Copy, ValueEnum)]
enum CoarseSpaceFlag {
    None,
    Nicolaides,
    Gdsw,
    GdswStar,
    Rgdsw,
    Aggregation,
    Spectral,
}

#[derive(Clone, Copy, ValueEnum)]
enum KrylovFlag {
    Cg,
    Gmres,
    Fgmres,
}

impl Solve {
    /// The method: the flags, over the list, over the defaults.
    pub fn method(&self, list: Option<&Configuration>, ranks: usize) -> (Options, KrylovOptions) {
        let flagged = self.krylov.map(|flag| match flag {
            KrylovFlag::Cg => KrylovMethod::Cg,
            KrylovFlag::Gmres => KrylovMethod::Gmres,
            KrylovFlag::Fgmres => KrylovMethod::Fgmres,
        });
        let names_method = list.is_some()
            || (self.subdomains, self.overlap, self.levels, &self.partition)
                != (None, None, None, &None)
            || self.combine.is_some()
            || self.level_combination.is_some()
            || self.coarse_space.is_some();
        let open = if names_method { KrylovMethod::Gmres } else { KrylovMethod::Automatic };
        let method = flagged.or(list.and_then(|list| list.krylov)).unwrap_or(open);
        let mut options =
            list.map_or(Options::default(), |list| list.options.clone()).suited_to(method);

        // The first rank may keep all rows, so "one a rank" has to be counted out.
        if options.subdomains == Subdomains::OnePerRank {
            options.subdomains = Subdomains::Count(ranks);
        }
        options.subdomains =
            self.subdomains.map_or(options.subdomains, |count| Subdomains::Count(count.get()));
        options.overlap = self.overlap.unwrap_or(options.overlap);
        options.threads = self.threads.map(NonZeroUsize::get).or(options.threads);
        if self.coarse_space.is_some() && options.levels == Some(1) {
            options.levels = Some(2);
        }
        options.levels = self.levels.map(NonZeroUsize::get).or(options.levels);
        self.override_level(&mut options);

        let mut krylov = KrylovOptions::default();
        let flexible =
            flagged.is_none() && method == KrylovMethod::Gmres && options.needs_flexible_krylov();
        krylov.method = if flexible { KrylovMethod::Fgmres } else { method };
        krylov.tolerance = self.tol;
        krylov.max_iterations = self.max_iterations;
        (options, krylov)
    }

    /// Applies the flags that hold on every level.
    fn override_level(&self, options: &mut Options) {
        options.combine = self.combine.map_or(options.combine, |flag| match flag {
            CombineFlag::Additive => Combine::Additive,
            CombineFlag::Restricted => Combine::Restricted,
            CombineFlag::Averaging => Combine::Averaging,
            CombineFlag::Multiplicative => Combine::Multiplicative,
            CombineFlag::Sweep => Combine::Sweep,
            CombineFlag::SymmetricSweep => Combine::SymmetricSweep,
        });
        // A list's additive levels are not sound with a spectral space.
        if matches!(self.coarse_space, Some(CoarseSpaceFlag::Spectral)) {
            options.level_combination = LevelCombination::Multiplicative;
        }
        options.level_combination =
            self.level_combination.map_or(options.level_combination, |flag| match flag {
                LevelCombinationFlag::Additive => LevelCombination::Additive,
                LevelCombinationFlag::Multiplicative => LevelCombination::Multiplicative,
            });
        for field in options.fields.iter_mut().chain([&mut options.coarse]) {
            field.space = self.coarse_space.map_or(field.space, |flag| match flag {
                CoarseSpaceFlag::None => CoarseSpace::None,
                CoarseSpaceFlag::Nicolaides => CoarseSpace::Nicolaides,
                CoarseSpaceFlag::Gdsw => CoarseSpace::Gdsw,
                CoarseSpaceFlag::GdswStar => CoarseSpace::GdswStar,
                CoarseSpaceFlag::Aggregation => CoarseSpace::Aggregation,
                CoarseSpaceFlag::Rgdsw => CoarseSpace::Rgdsw,
                CoarseSpaceFlag::Spectral => CoarseSpace::Spectral,
            });
            field.threshold = self.spectral_threshold.or(field.threshold);
            field.max_modes = self.spectral_modes.map_or(field.max_modes, NonZeroUsize::get);
            let has_rotations = field.null_space == NullSpace::RigidBody;
            if self.null_space.is_some() || (self.coordinates.is_some() && !has_rotations) {
                field.null_space = NullSpace::Automatic;
            }
        }
        if let Some(next) = &mut options.next_level {
            self.override_level(next);
        }
    }
}
