//! The rules against a table of diagnoses.

use super::*;
use crate::coarse::{CoarseSpace, NullSpace};
use crate::decomposition::{FirstLayer, Subdomains};
use crate::local::InnerSolver;
use crate::plan::diagnosis::{FieldFacts, Given};
use crate::plan::tree::Check;
use crate::plan::values::Symmetry;
use crate::plan::{Candidate, Combine, Failed, LevelPlan, Method, Order, Space, Tried};
use crate::problem::Cut;

const SOLID: FieldFacts = FieldFacts { dofs: 3, dimension: 3, has_null_space: false };
const SCALAR: FieldFacts = FieldFacts { dofs: 1, ..SOLID };

/// A solid of 600,000 rows on four ranks, for which aggregation has failed, asked for CG, after a `change`.
fn planned(change: Change) -> (Planned, Diagnosis) {
    let mut diagnosis = Diagnosis {
        ranks: 4,
        rows: 600_000,
        nodes: 200_000,
        fields: vec![SOLID],
        has_places: true,
        has_even_nodes: true,
        entries: 45_000_000,
        compact_rows: 1500,
        failed: Failed::Candidates(Tried::ALL),
        ..Diagnosis::default()
    };
    let mut request = Options::symmetric();
    change(&mut request, &mut diagnosis);
    (finest_level(&request, &diagnosis).unwrap(), diagnosis)
}

/// The same in 400 subdomains, once the values are known.
fn completed(change: Change, has_jumps: Option<bool>) -> (Planned, Diagnosis) {
    let (Planned { mut plan, request }, diagnosis) = planned(change);
    for_subdomains(&mut plan, &request, 400, 1);
    for_values(&mut plan, &request, has_jumps);
    (Planned { plan, request }, diagnosis)
}

/// The level below, if it has so many `rows`.
fn below(fine: &Planned, rows: usize, diagnosis: &Diagnosis) -> LevelPlan {
    let problem = CoarseProblem {
        rows,
        nodes: rows / 6,
        entries: 100 * rows,
        fine_nodes: diagnosis.nodes,
        ranks: 1,
    };
    coarser_level(&fine.plan, &fine.request, problem, diagnosis).unwrap().plan
}

type Change = fn(&mut Options, &mut Diagnosis);

#[test]
fn the_finest_level() {
    use {Combine::*, FirstLayer::*};
    let boxes = Cut::Boxes(400);
    let table: [(Change, Cut, Combine, FirstLayer); 13] = [
        (|_, it| it.compact_rows *= 4, Cut::Boxes(200), SymmetricSweep, AroundOwnNodes),
        (|_, _| {}, boxes, SymmetricSweep, AroundOwnNodes),
        (|request, _| *request = Options::default(), boxes, Sweep, AroundOwnNodes),
        (|_, it| it.values.symmetry = Symmetry::Unsymmetric, boxes, SymmetricSweep, AroundOwnNodes),
        (
            |_, it| (it.fields, it.nodes) = (vec![SCALAR], it.rows),
            boxes,
            SymmetricSweep,
            InterfaceOnly,
        ),
        (|_, it| it.has_places = false, Cut::Graph, SymmetricSweep, AroundOwnNodes),
        (|_, it| it.given = Given::Mesh, boxes, SymmetricSweep, AroundOwnNodes),
        (|_, it| it.rows *= 100, Cut::BoxesOfEachRank, SymmetricSweep, AroundOwnNodes),
        (|_, it| it.ranks = 200, boxes, Additive, AroundOwnNodes),
        (|request, _| request.local_solver = InnerSolver::Ilu(0), boxes, Additive, AroundOwnNodes),
        (|_, it| it.fields.push(SCALAR), boxes, SymmetricSweep, AroundInterface),
        (|_, it| it.given = Given::Partition, Cut::Labels, Additive, AroundInterface),
        (
            |request, it| {
                (request.subdomains, it.given) = (Subdomains::OnePerRank, Given::RepeatedMap)
            },
            Cut::RepeatedMap,
            Additive,
            AroundInterface,
        ),
    ];
    for (line, (change, cut, combine, layer)) in table.into_iter().enumerate() {
        let LevelPlan { division, method, .. } = planned(change).0.plan;
        assert_eq!(
            (division.cut, method.combine(), division.overlap.and_then(|it| it.first_layer)),
            (cut, combine, Some(layer)),
            "line {line}"
        );
    }
}

#[test]
fn what_is_aggregated() {
    use crate::aggregation::Restriction::*;
    use crate::krylov::KrylovMethod::*;
    fn scalar(it: &mut Diagnosis) {
        (it.fields, it.nodes) = (vec![SCALAR], it.rows);
    }
    let table: [(Change, _); 13] = [
        (|_, _| {}, Some((Smoothed, Some(Cg)))),
        (|_, it| scalar(it), Some((Smoothed, None))),
        (
            |_, it| {
                scalar(it);
                it.values.has_mixed_signs = true;
            },
            Some((Smoothed, Some(Cg))),
        ),
        (
            |request, it| {
                scalar(it);
                (*request, it.values.symmetry) = (Options::default(), Symmetry::Unsymmetric);
            },
            Some((Plain, Some(Gmres))),
        ),
        (|request, _| request.coarse.space = CoarseSpace::Aggregation, Some((Smoothed, None))),
        (
            |_, it| {
                scalar(it);
                it.values.equilibrium.constant = crate::plan::Constant::Rough;
            },
            Some((Smoothed, Some(Cg))),
        ),
        (|_, it| it.values.is_incompressible = true, None),
        (|_, it| it.fields[0].dimension = 0, Some((Smoothed, Some(Cg)))),
        (|_, it| it.fields.push(SCALAR), None),
        (|_, it| it.is_complex = true, None),
        (|_, it| (it.rows, it.nodes) = (6000, 2000), None),
        (|request, _| request.overlap = 2, None),
        (|request, _| request.subdomains = Subdomains::Size(500), None),
    ];
    for (line, (change, expected)) in table.into_iter().enumerate() {
        let (mut request, mut diagnosis) = (Options::symmetric(), planned(|_, _| {}).1);
        diagnosis.failed = Failed::Nothing;
        change(&mut request, &mut diagnosis);
        let LevelPlan { method, check, reasons, .. } =
            finest_level(&request, &diagnosis).unwrap().plan;
        let found = method.is_algebraic_multigrid().then(|| (method.space().cloned(), check));
        let expected =
            expected.map(|(it, trial)| (Some(Space::Aggregates(it)), trial.map(Check::Rate)));
        assert_eq!(found, expected, "line {line}");
        let is_explained = reasons.passed_over.iter().any(|it| it.0 == "algebraic multigrid");
        assert_eq!(is_explained, expected.is_none() && line < 12, "line {line}");
    }
}

#[test]
fn what_takes_over_from_multigrid() {
    use Failed::*;
    for (iterations, solves, ranks, section, gibibytes, expected) in [
        (30.0, 1, 2, 2000, 8, None),
        (30.0, 100, 2, 2000, 8, Some(Speed)),
        (30.0, 100, 64, 2000, 8, None),
        (30.0, 100, 2, 2000, 1, None),
        (30.0, 100, 2, 40_000, 64, None),
        (300.0, 1, 1, 2000, 8, Some(Speed)),
        (
            300.0,
            1,
            16,
            2000,
            8,
            Some(Candidates(Tried::default().with(Some(Candidate::Multigrid)))),
        ),
    ] {
        let (Planned { plan, .. }, diagnosis) = planned(|_, it| {
            (it.rows, it.nodes, it.entries, it.failed) = (210_000, 70_000, 14_000_000, Nothing)
        });
        let diagnosis = &Diagnosis { ranks, memory: gibibytes << 30, ..diagnosis };
        let iteration = 30.0 * diagnosis.entries as f64 / ranks as f64;
        let standing =
            Standing { request: &Options::symmetric(), diagnosis, plan: &plan, iteration, solves };
        let other = standing.alternatives(iterations * iteration * solves as f64, || section);
        assert_eq!(
            other.first().copied(),
            expected,
            "{iterations}, {solves} solves, {ranks} ranks"
        );
    }
}

#[test]
fn what_is_factored_whole() {
    let table: [(Change, bool); 5] = [
        (|_, it| it.rows = 6000, true),
        (|_, it| it.failed = Failed::Subdomains, true),
        (|_, it| (it.rows, it.values.has_zero_diagonal) = (it.nodes, true), true),
        (|_, it| (it.nodes, it.values.has_zero_diagonal) = (it.rows, true), false),
        (|request, it| (request.subdomains, it.rows) = (Subdomains::Count(4), 6000), false),
    ];
    for (line, (change, is_whole)) in table.into_iter().enumerate() {
        assert_eq!(
            planned(change).0.request.subdomains == Subdomains::Count(1),
            is_whole,
            "line {line}"
        );
    }
}

#[test]
fn what_is_split() {
    use crate::plan::Splitting::*;
    use crate::plan::flow::Flow;
    fn flow(request: &mut Options, it: &mut Diagnosis, convection: f64, mixing: f64) {
        (*request, it.values.has_zero_diagonal) = (Options::default(), true);
        it.values.flow = Some(Flow { convection, mixing, ..Flow::default() });
    }
    fn edges(it: &mut Diagnosis) {
        (it.fields, it.nodes, it.has_gradient) = (vec![SCALAR], it.rows, true);
    }
    let table: [(Change, _); 8] = [
        (|_, it| edges(it), Some(AuxiliarySpaces)),
        (
            |request, it| {
                flow(request, it, 0.5, 0.0);
                it.fields.push(SCALAR);
            },
            Option::None,
        ),
        (|request, it| flow(request, it, 0.0, 0.27), Some(Viscous)),
        (|request, it| flow(request, it, 0.5, 0.0), Some(Commutator)),
        (|request, it| flow(request, it, 0.95, 0.0), Option::None),
        (|request, it| flow(request, it, 0.5, 0.6), Option::None),
        (|_, it| flow(&mut Options::default(), it, 0.0, 0.0), Option::None),
        (
            |request, it| {
                edges(it);
                request.subdomains = Subdomains::Count(8);
            },
            Option::None,
        ),
    ];
    for (line, (change, expected)) in table.into_iter().enumerate() {
        let (mut request, mut diagnosis) = (Options::symmetric(), planned(|_, _| {}).1);
        diagnosis.failed = Failed::Nothing;
        change(&mut request, &mut diagnosis);
        assert_eq!(
            finest_level(&request, &diagnosis).unwrap().plan.method.splitting(),
            expected,
            "line {line}"
        );
    }
}

#[test]
fn a_wave_gets_the_fewest_subdomains_that_fit() {
    let mut wave = planned(|_, it| (it.fields, it.nodes) = (vec![SCALAR], it.rows)).1;
    (wave.is_complex, wave.entries, wave.cross_section) = (true, 16_000_000, 7000);
    (wave.values.has_many_low_modes, wave.values.has_mostly_negative_sums) = (true, true);
    wave.values.mean_negative_sum = 0.08;
    for (mebibytes, subdomains) in [(4000, 1), (1500, 4), (1000, 16), (1, 128)] {
        wave.memory = mebibytes << 20;
        let LevelPlan { division, method, .. } =
            finest_level(&Options::default(), &wave).unwrap().plan;
        assert_eq!(division.parts, Subdomains::Count(subdomains), "{mebibytes} MiB");
        assert_eq!(method.space(), None);
    }
}

#[test]
fn the_null_space_is_the_largest_that_is_known() {
    let table: [(Change, NullSpace); 3] = [
        (|_, _| {}, NullSpace::RigidBody),
        (|_, it| it.fields[0].dimension = 0, NullSpace::Constants),
        (|_, it| it.fields[0].has_null_space = true, NullSpace::Given),
    ];
    for (change, expected) in table {
        assert_eq!(planned(change).0.plan.null_spaces, [expected]);
    }
}

#[test]
fn jumps_bring_the_spectral_space_and_cg_stays_sound() {
    use {CoarseSpace::*, Order::*};
    let [swept, summed]: [Change; 2] = [|_, _| {}, |_, it| it.ranks = 200];
    for (change, has_jumps, expected) in [
        (swept, false, (Rgdsw, BetweenHalves)),
        (swept, true, (Spectral, BetweenHalves)),
        (summed, false, (Rgdsw, Additive)),
        (summed, true, (Spectral, Balanced)),
    ] {
        let method = completed(change, Some(has_jumps)).0.plan.method;
        assert_eq!(
            (method.subdomain_space().unwrap().kind(), method.cycle().unwrap().schedule.order),
            expected
        );
    }
}

#[test]
fn a_list_for_two_levels_gets_a_third_or_the_hosts_solver() {
    use Subdomains::{Count, OnePerRank};
    let (mut fine, diagnosis) = completed(|request, _| request.levels = Some(2), None);
    assert_eq!(below(&fine, 30_000, &diagnosis).division.parts, Count(1));
    fine.request.may_deepen = true;
    let parts = [20_000, 30_000].map(|rows| below(&fine, rows, &diagnosis).division.parts);
    assert_eq!(parts, [Count(1), Count(10)]);
    for (asked, ranks) in [(Count(3), 3), (Count(9), 4), (OnePerRank, 4)] {
        fine.request.coarse_ranks = Some(asked);
        let LevelPlan { method, division, .. } = below(&fine, 30_000, &diagnosis);
        assert!(matches!(method, Method::Host(_)) && division.parts == Count(ranks), "{asked}");
    }
}

#[test]
fn a_list_has_rounded_factors_only_on_large_subdomains_under_a_coarse_level() {
    use crate::factor::Precision::{Double, Single};
    for (levels, subdomains, precision) in
        [(2, 300, Single), (2, 301, Double), (1, 300, Double), (2, 1, Double)]
    {
        let mut request = Options::symmetric();
        (request.levels, request.may_round) = (Some(levels), true);
        request.local_solver = InnerSolver::Direct(Double);
        let Planned { mut plan, request } = finest_level(&request, &planned(|_, _| {}).1).unwrap();
        for_subdomains(&mut plan, &request, subdomains, 1);
        let solver = &plan.method.local_solves().unwrap().solver;
        assert_eq!(*solver, InnerSolver::Direct(precision), "{levels} levels, {subdomains}");
    }
}

#[test]
fn a_large_coarse_problem_is_cut_again() {
    let (fine, diagnosis) = completed(|_, _| {}, None);
    assert_eq!(below(&fine, 20_000, &diagnosis).division.parts, Subdomains::Count(1));
    let LevelPlan { division, method, .. } = below(&fine, 30_000, &diagnosis);
    assert_eq!(
        (division.parts, method.combine()),
        (Subdomains::Count(10), Combine::SymmetricSweep)
    );
}
