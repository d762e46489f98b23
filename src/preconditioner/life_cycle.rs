//! The life cycle of the preconditioner. `numeric` has what depends on the values.

use std::any::Any;
use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use super::analysis::{Analysis, Inputs};
use super::boundary::Boundary;
use crate::Complex64;
use crate::comm::Comm;
use crate::decomposition::LocalProblems;
use crate::error::{Result, ensure};
use crate::krylov::RowClasses;
use crate::linalg::{Matrix, Mode, MultiVector, Operator, ScalarRows, Structure};
use crate::local::HostSolvers;
use crate::plan::{
    Decider, Failed, LevelSize, Options, Plan, Scaling, ValueFacts, imbalance_warning,
};
use crate::problem::{Description, Problem, Repair, Unknowns};
use crate::scalar::Scalar;
use crate::schwarz::check_robin_parameter;
use crate::threads::Threads;
use crate::tree::{Change, Part, factory};

/// A preconditioner: algebraic multigrid, overlapping Schwarz, a block factorization or a direct solve,
/// as its [plan](Self::plan) says.
///
/// It keeps its own copy of the matrix, and applies to vectors that have the matrix's rows.
pub struct Schwarz<T: Scalar> {
    /// The pattern as the user has it.
    pub(super) given: Rc<Structure>,
    pub(super) repair: Option<Rc<RefCell<Repair>>>,
    /// The rows of the finest level that a repair has added to, and what.
    pub(super) fillers: Vec<(usize, T)>,
    pub(super) inputs: Inputs<T>,
    pub(super) analysis: Analysis<T>,
    /// With geometric overlap.
    pub(super) problems: Option<LocalProblems<T>>,
    /// The one that is in use, if it is not the request's.
    pub(super) matched_robin_parameter: Option<Complex64>,
    pub(super) phase: Phase,
    /// That of the plan, if it has one.
    pub(super) has_passed_check: bool,
    /// That of one application and one product with the matrix, for the last numeric phase.
    pub(super) iteration_work: f64,
    /// As far as that phase and the solves since have shown.
    pub(super) suits_cg: Cell<bool>,
    /// By the host's Krylov method since then, until they have paid for a thorough trial.
    pub(super) applies: Cell<Option<usize>>,
    /// Found when a solve first asks, and from then on with each new matrix.
    pub(super) boundary: OnceCell<Boundary<T>>,
    /// Found with each new matrix, unless this is only a part or a smoother of another preconditioner.
    pub(super) row_classes: OnceCell<RowClasses>,
    /// That it has been applied to at once.
    pub(super) most_columns: Cell<usize>,
    pub(crate) vectors: RefCell<[MultiVector<T>; 2]>,
    /// For a right-hand side whose equations a repair has reordered.
    pub(super) reordered: RefCell<MultiVector<T>>,
}

/// How far the last numeric phase got.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Phase {
    Analyzed,
    HasValues,
    Computed,
}

impl<T: Scalar> Schwarz<T> {
    /// Decomposes and factors `matrix`. Collective.
    ///
    /// # Errors
    /// If `unknowns` does not fit the matrix, an option is wrong or differs between ranks, an entry
    /// is not finite, or a subdomain's matrix is singular.
    pub fn new(matrix: &Matrix<T>, unknowns: &Unknowns<T>, options: &Options) -> Result<Self> {
        let comm = matrix.comm();
        comm.guarded(|| {
            Self::described(matrix, unknowns.describe(comm, matrix.rows())?, None, options)
                .inspect(|schwarz| _ = schwarz.row_classes())
        })
    }

    /// As [`Self::new`], on the subdomains of a [`GeometricOverlap`](crate::GeometricOverlap),
    /// which also gives the exact interface. With Robin problems this is OAS if the options combine
    /// additively, and else ORAS. Collective.
    ///
    /// # Errors
    /// As for [`Self::new`], and if the rows of the mesh are not those of the matrix.
    pub fn geometric(
        matrix: &Matrix<T>,
        unknowns: &Unknowns<T>,
        problems: &LocalProblems<T>,
        options: &Options,
    ) -> Result<Self> {
        matrix.comm().guarded(|| {
            let description = unknowns.describe(matrix.comm(), matrix.rows())?;
            Self::described(matrix, description, Some(problems), options)
                .inspect(|schwarz| _ = schwarz.row_classes())
        })
    }

    /// Follows a change of the matrix, which must keep its rows. On the same pattern only numeric
    /// work is repeated, subdomains whose values are the same keep their factors, and
    /// [`Options::reuse`] may spare more. Collective.
    ///
    /// # Errors
    /// As for [`Self::new`]. After a singular subdomain, applying fails until an update succeeds.
    pub fn update(&mut self, matrix: &Matrix<T>) -> Result<()> {
        let has_classes = self.row_classes.get().is_some();
        self.comm().clone().guarded(|| {
            (compiled::<T>().update)(self, matrix)?;
            has_classes.then(|| self.row_classes());
            Ok(())
        })
    }

    /// As [`Self::update`], with new local problems on the same overlap. Collective.
    ///
    /// # Errors
    /// As for [`Self::update`], and if the overlap is another.
    pub fn update_geometric(
        &mut self,
        matrix: &Matrix<T>,
        problems: &LocalProblems<T>,
    ) -> Result<()> {
        self.set_problems(problems)?;
        self.update(matrix)
    }

    /// Factors the subdomains anew with another Robin parameter. Nothing is assembled or sent
    /// again, and the coarse levels stay. Collective.
    ///
    /// # Errors
    /// If it is not finite or differs between the ranks, or a Robin problem becomes singular.
    pub fn set_robin_parameter(&mut self, alpha: T) -> Result<()> {
        let alpha = Complex64::new(alpha.re(), alpha.im());
        check_robin_parameter::<T>(self.comm(), alpha)?;
        self.inputs.request.insist_on_robin_parameter(alpha);
        let optimized = self.problems.as_ref().is_some_and(LocalProblems::are_optimized);
        if !optimized {
            return Ok(());
        }
        self.release_factors();
        if self.phase == Phase::Analyzed {
            return Ok(());
        }
        self.phase = Phase::HasValues;
        self.comm().clone().guarded(|| (compiled::<T>().factor)(self).map(drop))
    }

    /// The levels, finest first.
    pub fn levels(&self) -> Vec<LevelSize> {
        let finest = self.analysis.level.describe();
        std::iter::successors(Some(&finest), |it| it.coarser.as_deref()).map(|it| it.size).collect()
    }

    /// The options of the finest level, with the choices made that were automatic.
    pub fn options(&self) -> &Options {
        &self.analysis.options
    }

    /// What was chosen for this matrix, and why.
    pub fn plan(&self) -> Plan {
        self.plan_for(Decider::Host)
    }

    pub(crate) fn plan_for(&self, decider: Decider) -> Plan {
        let (Analysis { diagnosis, threads_reason, level, .. }, request) =
            (&self.analysis, &self.inputs.request);
        let mut finest = level.describe();
        let absorbs = finest.opens_cuts() || self.matched_robin_parameter.is_some();
        finest.method.local_solves_mut().into_iter().for_each(|solves| solves.absorbs = absorbs);
        Plan {
            diagnosis: (**diagnosis).clone(),
            finest,
            robin_parameter: self.matched_robin_parameter.unwrap_or(request.robin_parameter),
            requested_threads: request.threads,
            threads: (self.threads().count(), threads_reason),
            warnings: self.warnings(decider),
        }
    }

    pub(crate) fn warnings(&self, decider: Decider) -> Vec<String> {
        let Analysis { diagnosis, level, .. } = &self.analysis;
        let mut warnings = diagnosis.warnings(&self.inputs.request, &level.record.floating);
        let imbalance = self.row_classes.get().and_then(|classes| classes.imbalance);
        warnings.extend(imbalance.filter(|_| decider == Decider::Host).map(imbalance_warning));
        let comm = self.comm();
        if !comm.allows_this_thread() {
            warnings.push("MPI was initialized for calls from another thread; ask MPI_Init_thread for MPI_THREAD_SERIALIZED".into());
        } else if self.threads().count() > 1 && !comm.allows_threads() {
            warnings.push("there are several threads, but MPI was initialized for one; ask MPI_Init_thread for MPI_THREAD_FUNNELED".into());
        }
        warnings
    }

    /// As [`Self::new`] or [`Self::geometric`]. Collective.
    pub(crate) fn described(
        matrix: &Matrix<T>,
        description: Description<T>,
        problems: Option<&LocalProblems<T>>,
        request: &Options,
    ) -> Result<Self> {
        (compiled::<T>().build)(matrix, description, problems, request)
    }

    fn build(
        matrix: &Matrix<T>,
        description: Description<T>,
        problems: Option<&LocalProblems<T>>,
        request: &Options,
    ) -> Result<Self> {
        request.check(matrix.comm())?;
        let overlap = problems.map(|problems| problems.overlap.clone());
        let description = Rc::new(Description { overlap, ..description });
        let problem = Problem { structure: matrix.structure().clone(), description };
        let (mut schwarz, repaired) =
            Self::analyze_with(problem, request, Some(matrix.values()), None)?;
        problems.map_or(Ok(()), |problems| schwarz.set_problems(problems))?;
        schwarz.compute_or_fall_back(repaired.as_deref().unwrap_or(matrix.values()))?;
        Ok(schwarz)
    }

    fn follow(&mut self, matrix: &Matrix<T>) -> Result<()> {
        let (old, new) = (&self.given, matrix.structure());
        ensure!(
            !self.comm().any(old.ids != new.ids),
            Input,
            "the rows of the matrix have changed; build a new preconditioner"
        );
        if !self.comm().any(!old.same_as(new)) {
            return self.compute(matrix.values());
        }
        self.start_over(new.clone(), matrix.values())
    }

    /// For another pattern, or another repair of it.
    pub(super) fn start_over(&mut self, structure: Rc<Structure>, values: &[T]) -> Result<()> {
        // Bad values must leave the old set-up as it is.
        structure.check_values(values, self.threads())?;
        let Inputs { problem, request, host_solvers, .. } = self.inputs.clone();
        let (next, repaired) = Self::analyze_with(
            Problem { structure, ..problem },
            &request,
            Some(values),
            host_solvers,
        )?;
        *self = Self { problems: self.problems.take(), ..next };
        self.compute_or_fall_back(repaired.as_deref().unwrap_or(values))
    }

    /// The symbolic phase, for a request that has been checked. Without `values` it may have to be
    /// repeated once they are known. Collective.
    #[cfg(feature = "bridge")]
    pub(crate) fn analyze(
        problem: Problem<T>,
        request: &Options,
        values: Option<&[T]>,
        host_solvers: Option<Arc<HostSolvers<T>>>,
    ) -> Result<Self> {
        Ok(Self::analyze_with(problem, request, values, host_solvers)?.0)
    }

    /// Also returns the values after a repair, if there is one.
    fn analyze_with(
        mut problem: Problem<T>,
        request: &Options,
        values: Option<&[T]>,
        host_solvers: Option<Arc<HostSolvers<T>>>,
    ) -> Result<(Self, Option<Vec<T>>)> {
        let given = problem.structure.clone();
        let (mut repair, mut repaired, mut repairs) = Default::default();
        if let Some(values) = values {
            given.check_value_count(values.len())?;
            let rows = ScalarRows { structure: &given, values };
            if let Some(assignment) = Repair::assign(rows)? {
                given.check_values(values, &Threads::default())?;
                let mut new = Repair::new(rows, assignment)?;
                (problem.structure, repairs) = (new.structure.clone(), new.repairs.clone());
                (repaired, repair) = (Some(new.take_values(rows)), Some(Rc::new(new.into())));
            }
        }
        let mut inputs = Inputs {
            problem,
            repairs,
            request: request.clone(),
            host_solvers,
            values: ValueFacts::default(),
            scaling: Scaling::default(),
            uneven_rows: None,
            failed: Failed::Nothing,
            factory: factory(AsPart::<T>::build, AsPart::<f64>::build),
        };
        if let Some(values) = Option::as_deref(&repaired).or(values) {
            inputs = inputs.with_values(values)?;
        }
        Ok((Self::from_inputs(inputs, given, repair)?, repaired))
    }

    fn from_inputs(
        mut inputs: Inputs<T>,
        given: Rc<Structure>,
        repair: Option<Rc<RefCell<Repair>>>,
    ) -> Result<Self> {
        let (problems, matched_robin_parameter, has_passed_check, boundary, vectors, reordered) =
            Default::default();
        let analysis = Self::analyze_or_fall_back(&mut inputs)?;
        Ok(Self {
            given,
            repair,
            fillers: Vec::new(),
            inputs,
            analysis,
            problems,
            matched_robin_parameter,
            phase: Phase::Analyzed,
            has_passed_check,
            iteration_work: 0.0,
            suits_cg: Cell::new(false),
            applies: Cell::new(Some(0)),
            boundary,
            row_classes: OnceCell::new(),
            most_columns: Cell::new(0),
            vectors,
            reordered,
        })
    }

    /// With the same repair and local problems.
    pub(super) fn anew(&self, inputs: Inputs<T>) -> Result<Self> {
        let next = Self::from_inputs(inputs, self.given.clone(), self.repair.clone())?;
        Ok(Self { problems: self.problems.clone(), ..next })
    }

    /// The preconditioner to try if this one has `failed` so, or else has not converged. Collective.
    pub(crate) fn fallback(&self, failed: Option<Failed>) -> Option<Self> {
        (compiled::<T>().fallback)(self, failed)
    }

    /// They count from the next numeric phase on. Collective.
    pub(crate) fn set_problems(&mut self, problems: &LocalProblems<T>) -> Result<()> {
        let same = self
            .inputs
            .problem
            .description
            .overlap
            .as_ref()
            .is_some_and(|own| own.is(&problems.overlap));
        ensure!(
            !self.comm().any(!same),
            Input,
            "the local problems belong to another overlap; build a new preconditioner"
        );
        let problems = &if self.inputs.request.is_geneo() {
            problems.without_empty_robin()
        } else {
            problems.clone()
        };
        ensure!(
            !(problems.are_optimized() && self.inputs.request.combine.sweeps()),
            Parameter,
            "multiplicative Schwarz cannot use Robin matrices; combine restrictedly (ORAS) or additively"
        );
        ensure!(
            self.inputs.request.is_geneo() || problems.are_optimized() || !problems.have_matrices(),
            Input,
            "the face matrices are missing; optimized Schwarz needs them, and only GenEO does without"
        );
        let old = self.problems.replace(problems.clone());
        if old.iter().chain([problems]).any(LocalProblems::have_matrices) {
            self.release_factors();
            self.phase = Phase::Analyzed;
        }
        Ok(())
    }

    pub(crate) fn comm(&self) -> &Comm {
        self.inputs.problem.comm()
    }

    pub(crate) fn threads(&self) -> &Threads {
        self.analysis.level.system.threads()
    }

    /// Of the finest level's rows. Collective.
    pub(super) fn ids_in_level_order(&self) -> Vec<i64> {
        let Analysis { level, to_user, .. } = &self.analysis;
        let (mut ids, user_ids) = (vec![0; level.rows()], &self.inputs.problem.structure.ids);
        to_user.send_back(|row| user_ids[row]).into_iter().for_each(|(row, id)| ids[row] = id);
        ids
    }

    pub(super) fn user_rows(&self) -> usize {
        self.inputs.problem.structure.ids.len()
    }

    /// In the finest level's order. Collective.
    pub(crate) fn boundary(&self) -> &Boundary<T> {
        self.boundary.get_or_init(|| Boundary::find(&self.analysis.level))
    }

    /// In the finest level's order. Collective.
    pub(crate) fn row_classes(&self) -> &RowClasses {
        self.row_classes.get_or_init(|| {
            let (Analysis { level, to_user, diagnosis, .. }, mut fields) =
                (&self.analysis, Vec::new());
            if !diagnosis.has_one_field() {
                let rows = &self.inputs.problem.description.rows;
                fields.resize(level.rows(), 0);
                to_user
                    .send_back(|row| rows[row].field)
                    .into_iter()
                    .for_each(|(row, it)| fields[row] = it);
            }
            level.with_given_matrix(|matrix| RowClasses::of_matrix(matrix, &fields))
        })
    }

    pub(crate) fn check_computed(&self) -> Result<()> {
        ensure!(
            self.phase == Phase::Computed,
            Input,
            "the preconditioner has not been computed, or its last computation failed"
        );
        Ok(())
    }

    fn release_factors(&mut self) {
        self.analysis.level.outdate(Change::LocalProblems);
    }
}

/// As a part of another preconditioner, which has checked the vectors.
struct AsPart<T: Scalar>(Schwarz<T>);

impl<T: Scalar> AsPart<T> {
    fn build(
        matrix: &Matrix<T>,
        description: Description<T>,
        request: &Options,
    ) -> Result<Box<dyn Part<T>>> {
        Ok(Box::new(Self(Schwarz::described(matrix, description, None, request)?)))
    }
}

impl<T: Scalar> Part<T> for AsPart<T> {
    fn plan(&self) -> Plan {
        self.0.plan()
    }

    fn follow(&mut self, matrix: &Matrix<T>) -> Result<()> {
        self.0.update(matrix)
    }
}

impl<T: Scalar> Operator<T> for AsPart<T> {
    fn rows(&self) -> usize {
        self.0.user_rows()
    }

    fn apply(&self, mode: Mode, x: &MultiVector<T>, y: &mut MultiVector<T>) -> Result<()> {
        self.0.apply_unchecked(&self.0.analysis.level, mode, x, y)
    }
}

/// The entries to the set-up. Called through these pointers, it is compiled once in this crate, and
/// not anew, with all of faer's kernels, in every program that uses it.
#[expect(clippy::type_complexity, reason = "they are the signatures of the methods")]
struct Compiled<T: Scalar> {
    build:
        fn(&Matrix<T>, Description<T>, Option<&LocalProblems<T>>, &Options) -> Result<Schwarz<T>>,
    update: fn(&mut Schwarz<T>, &Matrix<T>) -> Result<()>,
    factor: fn(&mut Schwarz<T>) -> Result<f64>,
    fallback: fn(&Schwarz<T>, Option<Failed>) -> Option<Schwarz<T>>,
}

impl<T: Scalar> Compiled<T> {
    const ENTRIES: Self = Self {
        build: Schwarz::build,
        update: Schwarz::follow,
        factor: Schwarz::factor,
        fallback: Schwarz::successor,
    };
}

static REAL: Compiled<f64> = Compiled::ENTRIES;
static COMPLEX: Compiled<Complex64> = Compiled::ENTRIES;

fn compiled<T: Scalar>() -> &'static Compiled<T> {
    let all: [&dyn Any; 2] = [&REAL, &COMPLEX];
    all.into_iter().find_map(<dyn Any>::downcast_ref).expect("there are no other scalars")
}
