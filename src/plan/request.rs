//! What the user asks for. Whatever is left automatic is the plan's to choose.

use super::composition::{Composition, SmootherKind};
use crate::Complex64;
use crate::aggregation::Restriction;
use crate::coarse::{CoarseOptions, CoarseSpace, Extension, FieldOptions};
use crate::comm::Comm;
use crate::decomposition::{FirstLayer, Subdomains};
use crate::error::{Result, ensure};
use crate::factor::Precision;
use crate::krylov::KrylovMethod;
use crate::local::InnerSolver;

/// How the solutions on overlapping subdomains become one vector.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Combine {
    /// `Σ Rᵢᵀ Aᵢ⁻¹ Rᵢ`. It is symmetric, as CG needs.
    Additive,
    /// Each row takes the value of the subdomain that it belongs to without overlap.
    Restricted,
    /// Each row takes the mean over the subdomains that cover it.
    Averaging,
    /// As [`Self::Sweep`], but each rank sweeps on its own and keeps its own rows. That takes one
    /// exchange and not one for each colour, but the iterations rise with the ranks.
    Multiplicative,
    /// A sweep where that pays, else restricted.
    Automatic,
    /// Multiplicative Schwarz: the subdomains are solved in turn, colour by colour over all ranks,
    /// each with what the earlier ones found. That takes far fewer iterations than any sum. It needs
    /// solves with the matrix itself, not with Robin matrices.
    Sweep,
    /// A sweep forward and then backward, for CG. A multiplicative coarse correction stands between
    /// the two. It is as nearly symmetric as the factors are exact.
    SymmetricSweep,
    /// The fastest that is sound for CG: a symmetric sweep where that pays, else additive.
    Symmetric,
}

impl Combine {
    pub(crate) fn sweeps(self) -> bool {
        matches!(self, Self::Multiplicative | Self::Sweep | Self::SymmetricSweep)
    }
}

/// How the subdomain solves `M` and the coarse correction `Q` make one operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LevelCombination {
    /// `Q + M`
    Additive,
    /// `Q + M (I − A Q)`, or `Q` between the halves of a [symmetric sweep](Combine::SymmetricSweep).
    Multiplicative,
    /// `Q + (I − Q A) M (I − A Q)`: the symmetric multiplicative form, for CG.
    Balanced,
    /// The fastest that is sound for CG: multiplicative within a symmetric sweep; else balanced with
    /// a spectral coarse space, and additive with any other.
    Symmetric,
}

/// What an update keeps from the first set-up, beyond the symbolic work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reuse {
    /// The result equals a fresh build.
    Nothing,
    /// The coarse basis. The coarse matrix follows the new values. Aggregation keeps nothing.
    CoarseBasis,
    /// The whole coarse correction.
    CoarseMatrix,
}

/// How a problem is reduced to parts that are like diffusion.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Splitting {
    None,
    /// For edge elements: gradients and vector fields.
    AuxiliarySpaces,
    /// For face elements: curls and vector fields.
    FaceSpaces,
    /// Sweeps, and a correction in the given basis.
    CoarseBasis,
    /// The same in the linear elements, which are found from the matrix.
    LowestOrder,
    /// A correction of the one unknown of each node that diffuses, and then block ILU.
    TwoStages,
    /// Block triangular in velocity and pressure, for a velocity whose own block is like a mass.
    Porous,
    /// The same with the Schur complement of a flow that creeps.
    Viscous,
    /// The same with the least-squares commutator, for convection.
    Commutator,
    /// The same with the Schur complement that is given.
    GivenSchur,
    /// For Lagrange multipliers that tie unknowns together.
    AugmentedLagrangian,
}

/// The options of a [`Schwarz`](crate::Schwarz) preconditioner. They must be equal on all ranks.
///
/// The default is the fastest method for GMRES; for CG, start from [`Options::symmetric`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// Automatic by default. A partition given with the unknowns takes its place.
    pub subdomains: Subdomains,
    /// Layers of nodes added to each subdomain; 1 by default.
    pub overlap: usize,
    /// The `α` of optimized Schwarz, which counts only with [`LocalProblems`](crate::LocalProblems)
    /// that have Robin matrices; 1 by default. If it and `combine` are left as they are, a complex
    /// scalar wave with real Robin matrices gets the `α` that matches its impedance.
    pub robin_parameter: Complex64,
    /// Automatic by default.
    pub combine: Combine,
    /// Multiplicative by default.
    pub level_combination: LevelCombination,
    /// The solver on the overlapping subdomains: direct by default, with factors in single precision.
    pub local_solver: InnerSolver,
    /// The coarse space of every field that `fields` does not cover. A spectral one spans all.
    pub coarse: CoarseOptions,
    /// The coarse spaces of the fields 0, 1, and so on. Empty by default.
    pub fields: Vec<CoarseOptions>,
    /// How the coarse functions are extended into the subdomains.
    pub extension: Extension,
    /// The solver on the coarsest level: direct by default.
    pub coarse_solver: InnerSolver,
    /// The number of levels, this one included. By default, levels are added until one is small.
    /// There are fewer if the subdomains run out.
    pub levels: Option<usize>,
    /// The options of the next level, unless that is solved directly. By default it follows this one.
    pub next_level: Option<Box<Options>>,
    /// Nothing by default.
    pub reuse: Reuse,
    /// How many right-hand sides will be solved for with each matrix; 1 by default. With more, a
    /// dearer set-up may pay.
    pub expected_solves: usize,
    /// Threads a rank; only the finest level's counts. By default, the rank's share of its cores.
    pub threads: Option<usize>,
    /// The bytes a rank that the set-up and the solves may take, by unke's estimates. By default, the
    /// rank's share of what the machine, its control group and its resource limits allow.
    pub memory_limit: Option<usize>,
    pub(crate) composition: Composition<Options>,
    /// Automatic if `None`.
    pub(crate) splitting: Option<Splitting>,
    /// The ranks on which `coarse_solver` runs, if it is the host's and they are not just one.
    pub(crate) coarse_ranks: Option<Subdomains>,
    /// Whether GDSW's velocities slope along the interface, unlike FROSch's.
    pub(crate) has_slopes: bool,
    /// Whether a list has named a method of FROSch's, which is then not improved on.
    pub(crate) follows_frosch: bool,
    /// Whether large subdomains may have their factors in single precision after all.
    pub(crate) may_round: bool,
    /// Whether a last level that is too large for a direct solve may get levels below it after all.
    pub(crate) may_deepen: bool,
    /// Whether `robin_parameter` counts even if it is the default.
    pub(crate) has_robin_parameter: bool,
    /// Whether the subdomains let scalar waves out. Automatic if `None`.
    pub(crate) absorbs: Option<bool>,
    /// Of a factorization of the whole matrix by all ranks. Automatic if `None`.
    pub(crate) whole_precision: Option<Precision>,
    /// Automatic if `None`. Without a coarse space it is always around the own nodes.
    pub(crate) first_layer: Option<FirstLayer>,
    /// For aggregation. Automatic if `None`.
    pub(crate) restriction: Option<Restriction>,
    /// For aggregation: whether the next level is that of linear elements. Automatic if `None`.
    pub(crate) linear_level: Option<bool>,
    /// See [`LevelPlan::scaling_passes`](super::LevelPlan::scaling_passes). Automatic if `None`.
    pub(crate) scaling_passes: Option<usize>,
    /// See [`LevelPlan::has_patches`](super::LevelPlan::has_patches). Automatic if `None`.
    pub(crate) has_patches: Option<bool>,
    /// See [`LevelPlan::measures_distance`](super::LevelPlan::measures_distance). Automatic if `None`.
    pub(crate) measures_distance: Option<bool>,
    /// See [`Regrouping::Joined`](crate::problem::Regrouping::Joined). Automatic if `None`.
    pub(crate) joins_fields: Option<bool>,
    /// Whether it is for a part of another preconditioner. One application of that need not be a solve, so
    /// a factor saves it no iterations.
    pub(crate) is_part: bool,
    /// Whether a disconnected interface entity is split into its pieces.
    pub(crate) split_entities: bool,
    /// See [`Threads::new`](crate::threads::Threads::new). Hosts in other languages have no rayon.
    pub(crate) caller_joins_threads: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            subdomains: Subdomains::Automatic,
            overlap: 1,
            robin_parameter: Complex64::ONE,
            combine: Combine::Automatic,
            level_combination: LevelCombination::Multiplicative,
            local_solver: InnerSolver::Direct(Precision::Single),
            coarse: CoarseOptions::default(),
            fields: Vec::new(),
            extension: Extension::default(),
            coarse_solver: InnerSolver::Direct(Precision::Double),
            levels: None,
            next_level: None,
            reuse: Reuse::Nothing,
            expected_solves: 1,
            threads: None,
            memory_limit: None,
            composition: Composition::default(),
            splitting: None,
            coarse_ranks: None,
            has_slopes: true,
            follows_frosch: false,
            may_round: false,
            may_deepen: false,
            has_robin_parameter: false,
            absorbs: None,
            whole_precision: None,
            first_layer: None,
            restriction: None,
            linear_level: None,
            scaling_passes: None,
            has_patches: None,
            measures_distance: None,
            joins_fields: None,
            is_part: false,
            split_entities: true,
            caller_joins_threads: false,
        }
    }
}

impl Splitting {
    /// How many parts with plans of their own it can have.
    pub(crate) fn parts(self) -> usize {
        match self {
            Self::None => 0,
            Self::AugmentedLagrangian | Self::CoarseBasis | Self::LowestOrder | Self::TwoStages => {
                1
            }
            Self::Porous | Self::Commutator | Self::GivenSchur => 2,
            Self::Viscous => 3,
            Self::AuxiliarySpaces | Self::FaceSpaces => 4,
        }
    }

    /// Whether its parts are the coarse spaces of a cycle, and not blocks.
    pub(crate) fn has_cycle(self) -> bool {
        matches!(
            self,
            Self::AuxiliarySpaces
                | Self::FaceSpaces
                | Self::CoarseBasis
                | Self::LowestOrder
                | Self::TwoStages
        )
    }
}

impl Options {
    /// The defaults for CG: a preconditioner that is Hermitian and definite if the matrix is.
    pub fn symmetric() -> Self {
        Self {
            combine: Combine::Symmetric,
            level_combination: LevelCombination::Symmetric,
            ..Self::default()
        }
    }

    /// The same request for use in `method`. For CG, what is automatic becomes symmetric, and so do
    /// multiplicative levels. [`Solver::new`](crate::Solver::new) does this itself.
    #[must_use]
    pub fn suited_to(&self, method: KrylovMethod) -> Self {
        let mut suited = self.clone();
        suited.next_level = self.next_level.as_ref().map(|next| Box::new(next.suited_to(method)));
        suited
            .composition
            .parts
            .iter_mut()
            .for_each(|it| it.request = it.request.suited_to(method));
        let is_multiplicative = self.level_combination == LevelCombination::Multiplicative;
        match self.combine {
            _ if method != KrylovMethod::Cg => {}
            Combine::Automatic => {
                suited.combine = Combine::Symmetric;
                if is_multiplicative {
                    suited.level_combination = LevelCombination::Symmetric;
                }
            }
            Combine::SymmetricSweep => {}
            _ if is_multiplicative => suited.level_combination = LevelCombination::Balanced,
            _ => {}
        }
        suited
    }

    /// Whether an inner solver iterates, so that the outer method should be FGMRES.
    pub fn needs_flexible_krylov(&self) -> bool {
        self.tree()
            .iter()
            .any(|level| level.local_solver.iterates() || level.coarse_solver.iterates())
    }

    /// Whether an inner solver is [`InnerSolver::Trilinos`].
    pub fn calls_trilinos(&self) -> bool {
        let solvers = self
            .tree()
            .into_iter()
            .flat_map(|level| [&level.local_solver, &level.extension.solver, &level.coarse_solver]);
        solvers.into_iter().any(|solver| solver.host_list().is_some())
    }

    /// Whether the coarse space is to be smoothed aggregation.
    pub(crate) fn aggregates(&self) -> bool {
        self.has_coarse_space()
            && match self.field_options().of(0).space {
                CoarseSpace::Automatic => self.composition.is_pointwise(),
                space => space == CoarseSpace::Aggregation,
            }
    }

    pub(crate) fn has_subdomain_space(&self) -> bool {
        self.has_coarse_space() && !self.aggregates()
    }

    pub(crate) fn smoother(&self) -> SmootherKind {
        let usual =
            if self.aggregates() { SmootherKind::GaussSeidel } else { SmootherKind::Subdomains };
        self.composition.smoother.unwrap_or(usual)
    }

    pub(crate) fn needs_subdomains(&self) -> bool {
        self.smoother() == SmootherKind::Subdomains || self.has_subdomain_space()
    }

    pub(crate) fn splits(&self) -> bool {
        self.splitting.is_some_and(|splitting| splitting != Splitting::None)
    }

    pub(crate) fn insist_on_robin_parameter(&mut self, alpha: Complex64) {
        (self.robin_parameter, self.has_robin_parameter) = (alpha, true);
    }

    pub(crate) fn robin_parameter_is_open(&self) -> bool {
        !self.has_robin_parameter && self.robin_parameter == Complex64::ONE
    }

    pub(crate) fn is_geneo(&self) -> bool {
        self.coarse.space == CoarseSpace::Geneo && self.has_coarse_space()
    }

    /// Whether the number of subdomains follows from their size, which the plan may then shape.
    pub(crate) fn cuts_by_size(&self) -> bool {
        matches!(self.subdomains, Subdomains::Automatic | Subdomains::Size(_))
    }

    pub(crate) fn has_coarse_space(&self) -> bool {
        let mut spaces = self.fields.iter().chain([&self.coarse]).map(|field| field.space);
        self.levels != Some(1) && spaces.any(|space| space != CoarseSpace::None)
    }

    pub(crate) fn field_options(&self) -> FieldOptions<'_> {
        FieldOptions {
            listed: &self.fields,
            otherwise: &self.coarse,
            split_entities: self.split_entities,
        }
    }

    /// Collective.
    pub(crate) fn check(&self, comm: &Comm) -> Result<()> {
        comm.agree(self.tree().into_iter().try_for_each(|level| {
            ensure!(level.levels != Some(0), Parameter, "the number of levels must be at least 1");
            ensure!(
                level.fields.iter().all(|field| !field.space.is_spectral() || level.coarse.space == field.space),
                Parameter,
                "a spectral coarse space spans all fields; select it for all, not for one"
            );
            ensure!(
                level.coarse.space != CoarseSpace::Geneo || std::ptr::eq(level, self),
                Parameter,
                "GenEO needs Neumann matrices, which only the finest level has; choose the spectral space below it"
            );
            ensure!(level.scaling_passes <= Some(100), Parameter, "\"Scaling Passes\" must be at most 100");
            ensure!(level.expected_solves > 0, Parameter, "the expected solves must be at least 1");
            ensure!(
                level.fields.iter().skip(1).all(|field| field.space != CoarseSpace::Aggregation)
                    || level.field_options().of(0).space == CoarseSpace::Aggregation,
                Parameter,
                "aggregation spans all fields; select it for all, not for one field of several"
            );
            level.coarse.check()?;
            level.subdomains.check()
        }))?;
        // Ranks that disagree would wait for each other's messages for ever.
        ensure!(
            comm.all_equal(&self.common_to_all_ranks()),
            Parameter,
            "the options differ between the ranks; all must pass the same"
        );
        Ok(())
    }

    pub(crate) fn common_to_all_ranks(&self) -> String {
        format!("{:?}", Self { threads: self.threads.map(|_| 1), ..self.clone() })
    }

    /// These options, and all that are nested in them.
    fn tree(&self) -> Vec<&Self> {
        let parts = self.composition.parts.iter().map(|part| &part.request);
        let nested = self.next_level.as_deref().into_iter().chain(parts);
        std::iter::once(self).chain(nested.flat_map(Self::tree)).collect()
    }
}
