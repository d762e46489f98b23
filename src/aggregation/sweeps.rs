//! Gauss-Seidel on nodes, or on [`Lines`] of them, whose couplings are then in `D`.
//!
//! A rank's nodes are cut into *runs* of consecutive ones, which are swept at the same time, as the
//! ranks are. So `A = D + L + U + E`, where `L` and `U` lie within the runs, and `E` has what couples
//! them. The runs do not depend on the number of threads, and so nor does the result.

use std::cmp::Ordering;
use std::ops::Range;

use super::lines::{DOMINANCE, Lines};
use super::packed::Packed;
use super::tridiagonal::Tridiagonals;
use crate::error::{Result, error};
use crate::factor::SINGULAR_NODE;
use crate::linalg::simd::dispatch;
use crate::linalg::small::{Block, balanced_norm, inverse, mapped, norm, product};
use crate::linalg::{Footprint, Pattern, Rows, View};
use crate::threads::{Strided, Threads};

/// A run has at least so many values, to be worth a thread, and so many nodes, to have an inside.
const RUN_VALUES: usize = 1 << 18;
const RUN_NODES: usize = 1 << 12;

/// The runs cut at most this share of the couplings, as so many nodes tell. What they cut is smoothed poorly.
const CUT_SHARE: f64 = 0.03;
const SAMPLED_NODES: usize = 500;

/// Sweeps converge if `D` is over half the sum of the true diagonal and the couplings in `E`. Where
/// it would be under this share of that sum, it is raised, and `E` takes the difference.
pub const SHARE_OF_ROW: f64 = 0.6;

/// Vectors have the owned rows.
pub trait Sweeps {
    /// `x = (D + L)⁻¹ b`, and `r = −U x` unless that is empty.
    fn forward(&self, b: &[f64], x: &mut [f64], r: &mut [f64], threads: &Threads);

    /// `r −= E x`, where `x` has the owned rows and then those of the halo.
    fn subtract_between_runs(&self, x: [&[f64]; 2], r: &mut [f64], threads: &Threads);

    /// `x ← (D + U)⁻¹ (b − L x)`
    fn backward(&self, b: &[f64], x: &mut [f64], threads: &Threads);

    /// `x ← (D + U)⁻¹ (D x + r)`, which reads half as much, and does the same straight after a forward
    /// sweep if `r = −E x`. It is not for lines.
    fn sweep_back(&self, r: &[f64], x: &mut [f64], threads: &Threads);

    /// `x ← (D + triangle)⁻ᵀ x`
    fn solve_transposed(&self, triangle: Triangle, x: &mut [f64]);

    /// `r −= (triangle + E)ᵀ x`, where `r` has the owned rows and then those of the halo.
    fn subtract_transposed(&self, triangle: Triangle, x: &[f64], r: [&mut [f64]; 2]);

    /// Of one pass over the couplings.
    fn footprint(&self) -> Footprint;
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Triangle {
    Lower,
    Upper,
}

/// Where a coupling belongs, unless it is in `D`.
#[derive(Clone, Copy)]
enum Term {
    Within(Triangle),
    BetweenRuns,
}

/// What the size of a coupling is measured in.
#[derive(Clone, Copy)]
pub enum Units<'a> {
    /// All unknowns are alike.
    Common,
    /// Those of a node are of several kinds.
    OfComponents,
    /// Each owned scalar and ghost has its own: one over this root of its diagonal.
    OfRows(&'a [f64]),
}

/// The sweeps for a real matrix whose nodes all have this `size`, if there are kernels for it. Collective.
pub fn gauss_seidel(
    (pattern, values): (&Pattern, &[f64]),
    (size, units): (usize, Units<'_>),
    lines: Option<&Lines>,
    threads: &Threads,
) -> Result<Option<Box<dyn Sweeps>>> {
    macro_rules! sizes {
        ($($size:literal)*) => {
            match size {
                $($size => Box::new(GaussSeidel::<$size>::new(pattern, View::of(pattern, values), units, lines, threads)?),)*
                _ => return Ok(None),
            }
        };
    }
    Ok(Some(sizes!(1 2 3 4 5 6)))
}

struct GaussSeidel<const S: usize> {
    runs: Vec<SweptNodes<S>>,
    /// The nodes of each run but the last.
    length: usize,
}

struct SweptNodes<const S: usize> {
    /// `D⁻¹`
    inverses: Vec<Block<S, S>>,
    lines: Option<Tridiagonals<S>>,
    /// What the entries below are multiples of, so that single precision has the range for them.
    unit: f64,
    /// Their columns count from the start of the run.
    lower: Packed<S, S>,
    upper: Packed<S, S>,
    /// `E`, in the owned columns and in those of the halo: the nodes that have such a row, and those rows.
    between: [(Vec<u32>, Packed<S, S>); 2],
}

/// The nodes of each run but the last.
pub fn run_length(pattern: &Pattern) -> usize {
    let (nodes, graph) = (pattern.owned_nodes(), pattern.local.graph());
    let most = (pattern.local.value_count() / RUN_VALUES).min(nodes / RUN_NODES).max(1);
    let sample = (0..nodes).step_by(nodes / SAMPLED_NODES + 1);
    let couplings = sample.flat_map(|node| graph[node].iter().map(move |&it| (node, it as usize)));
    let couplings = couplings.filter(|&(_, other)| other < nodes);
    let allowed = CUT_SHARE * couplings.clone().count() as f64;
    let cuts_few = |&length: &usize| {
        couplings.clone().filter(|(node, other)| node / length != other / length).count() as f64
            <= allowed
    };
    // A single rank's threads need two at least.
    let fewest = most.ilog2().min((pattern.comm.size() == 1).into());
    let mut lengths =
        (fewest..=most.ilog2()).rev().map(|halvings| nodes.div_ceil(1 << halvings).max(1));
    lengths.find(cuts_few).unwrap_or(nodes.div_ceil(1 << fewest).max(1))
}

impl<const S: usize> GaussSeidel<S> {
    /// Collective.
    fn new(
        pattern: &Pattern,
        matrix: View<'_, Block<S, S>>,
        units: Units<'_>,
        lines: Option<&Lines>,
        threads: &Threads,
    ) -> Result<Self> {
        let (nodes, length) = (pattern.owned_nodes(), run_length(pattern));
        let ranges = (0..nodes).step_by(length).map(|first| first..nodes.min(first + length));
        let runs = threads
            .try_map(ranges, |(): &mut (), run| SweptNodes::new(matrix, units, run, nodes, lines));
        Ok(Self { runs: pattern.comm.agree(runs)?, length })
    }

    /// Calls `work(run, its first node, its share of each output)`.
    fn for_runs(
        &self,
        [x, r]: [&mut [f64]; 2],
        threads: &Threads,
        work: impl Fn(&SweptNodes<S>, usize, [&mut [[f64; S]]; 2]) + Sync,
    ) {
        let [x, r] = [x, r].map(|vector| {
            let stride = if vector.is_empty() { 0 } else { self.length };
            Strided(vector.as_chunks_mut().0, stride)
        });
        threads.for_ranges(self.runs.len(), 1, (x, r), |runs, (x, r)| {
            let first = runs.start;
            for (run, index) in self.runs[runs].iter().zip(0..) {
                let (start, count) = (index * self.length, run.inverses.len());
                let [x, r] = [&mut *x.0, &mut *r.0]
                    .map(|all| all.get_mut(start..start + count).unwrap_or_default());
                work(run, first * self.length + start, [x, r]);
            }
        });
    }
}

impl<const S: usize> SweptNodes<S> {
    fn new(
        matrix: View<'_, Block<S, S>>,
        units: Units<'_>,
        nodes: Range<usize>,
        owned: usize,
        lines: Option<&Lines>,
    ) -> Result<Self> {
        // Any typical coupling will do.
        let couplings = |node| matrix.row(node).filter(move |entry| entry.0 != node);
        let sizes = nodes.clone().step_by(16).flat_map(couplings).map(|(_, block)| norm(block));
        let unit = sizes.reduce(f64::max).filter(|size| size.is_normal()).unwrap_or(1.0);
        let (per_unit, offsets) = (unit.recip(), matrix.graph.offsets());
        let narrow = |block: &Block<S, S>| mapped(block, |value| (value * per_unit) as f32);
        let couplings = (offsets[nodes.end] - offsets[nodes.start]).saturating_sub(nodes.len());
        // With room for the zeros that may fill up their rows.
        let triangle = [nodes.len(), couplings / 2 + if S == 1 { 2 * nodes.len() } else { 0 }];
        let mut parts = [triangle, triangle, [0, 0], [0, 0]].map(Rows::with_capacity);
        let (mut inverses, mut edges) = (Vec::with_capacity(nodes.len()), [vec![], vec![]]);
        for node in nodes.clone() {
            let diagonal = matrix.diagonal(node);
            let (mut pivot, mut outside, mut along) = (inverse(diagonal), 0.0, 0.0_f64);
            if !pivot.as_flattened().iter().all(|value| value.is_finite()) {
                return Err(error!(Singular, "{SINGULAR_NODE}"));
            }
            let [lower, upper, between, beyond] = &mut parts;
            let earlier = [between.blocks.len(), beyond.blocks.len()];
            for (other, block) in matrix.row(node) {
                match term_of([node, other], &nodes, lines) {
                    Some(Term::Within(Triangle::Lower)) => {
                        lower.push(other - nodes.start, narrow(block))
                    }
                    Some(Term::Within(Triangle::Upper)) => {
                        upper.push(other - nodes.start, narrow(block))
                    }
                    Some(Term::BetweenRuns) => {
                        let step = product(&pivot, block);
                        let size = match units {
                            Units::Common => norm(&step),
                            Units::OfComponents => balanced_norm(S, step.as_flattened()),
                            Units::OfRows(roots) => norm(&step) * roots[node] / roots[other],
                        };
                        outside += size / (S as f64).sqrt();
                        match other.checked_sub(owned) {
                            None => between.push(other, narrow(block)),
                            Some(ghost) => beyond.push(ghost, narrow(block)),
                        }
                    }
                    None if S == 1 && other != node => along += (pivot[0][0] * block[0][0]).abs(),
                    None => {}
                }
            }
            // In a line, only what the diagonal has beyond the couplings along it holds `E` in check.
            let raised = DOMINANCE * along + SHARE_OF_ROW * ((1.0 - along).max(0.0) + outside);
            if raised > 1.0 {
                pivot = mapped(&pivot, |value| value / raised);
                between.push(node, narrow(&mapped(&diagonal, |value| value * (1.0 - raised))));
            }
            inverses.push(pivot);
            lower.graph.end_list();
            upper.graph.end_list();
            for ((rows, edge), earlier) in
                [between, beyond].into_iter().zip(&mut edges).zip(earlier)
            {
                if rows.blocks.len() > earlier {
                    edge.push((node - nodes.start) as u32);
                    rows.graph.end_list();
                }
            }
        }
        let ([lower, upper, between, beyond], [edge, rim]) = (parts.map(Packed::new), edges);
        let lines = lines.map(|lines| Tridiagonals::new(matrix, lines, nodes, &mut inverses));
        Ok(Self { inverses, lines, unit, lower, upper, between: [(edge, between), (rim, beyond)] })
    }

    /// `D⁻¹ (b − unit · sum)` at one node.
    #[inline(always)]
    fn solve(&self, node: usize, b: &[f64; S], sum: [f64; S]) -> [f64; S] {
        if S == 1 {
            // The next node waits for this one, so as little as possible should wait for the sum.
            let inverse = self.inverses[node][0][0];
            return [inverse * b[0] - inverse * self.unit * sum[0]; S];
        }
        product(&self.inverses[node], &[std::array::from_fn(|i| b[i] - self.unit * sum[i])])[0]
    }

    /// One row of `(L + U) x`, in a backward sweep.
    #[inline(always)]
    fn both_triangles(&self, node: usize, x: &[[f64; S]]) -> [f64; S] {
        let (lower, upper) =
            (self.lower.row_times::<true>(node, x), self.upper.row_times::<true>(node, x));
        std::array::from_fn(|i| lower[i] + upper[i])
    }

    fn triangle(&self, triangle: Triangle) -> &Packed<S, S> {
        if triangle == Triangle::Lower { &self.lower } else { &self.upper }
    }
}

/// Of the coupling of a `node` in a `run` to an `other`.
#[inline(always)]
fn term_of([node, other]: [usize; 2], run: &Range<usize>, lines: Option<&Lines>) -> Option<Term> {
    let order = match lines {
        _ if !run.contains(&other) => return Some(Term::BetweenRuns),
        None => other.cmp(&node),
        Some(Lines { line_of, turn, .. }) => match line_of[other].cmp(&line_of[node]) {
            Ordering::Equal if turn[other].abs_diff(turn[node]) > 1 => {
                return Some(Term::BetweenRuns);
            }
            order => order,
        },
    };
    match order {
        Ordering::Less => Some(Term::Within(Triangle::Lower)),
        Ordering::Equal => None,
        Ordering::Greater => Some(Term::Within(Triangle::Upper)),
    }
}

impl<const S: usize> Sweeps for GaussSeidel<S> {
    fn footprint(&self) -> Footprint {
        let bytes = |run: &SweptNodes<S>| {
            let couplings = [&run.lower, &run.upper, &run.between[0].1, &run.between[1].1];
            size_of_val(&run.inverses[..]) + couplings.map(Packed::bytes).iter().sum::<usize>()
        };
        Footprint::read(self.runs.iter().map(bytes).sum(), 1)
    }

    fn forward(&self, b: &[f64], x: &mut [f64], r: &mut [f64], threads: &Threads) {
        self.for_runs([x, r], threads, |run, first, [x, r]| {
            let b = &b.as_chunks().0[first..][..x.len()];
            dispatch!({
                match &run.lines {
                    Some(Tridiagonals(lines)) if S == 1 => {
                        for line in lines.iter() {
                            Tridiagonals::solve(
                                line,
                                &run.inverses,
                                x,
                                #[inline(always)]
                                |node, x| {
                                    b[node][0] - run.unit * run.lower.row_times::<false>(node, x)[0]
                                },
                            );
                        }
                    }
                    _ => {
                        for node in 0..x.len() {
                            x[node] =
                                run.solve(node, &b[node], run.lower.row_times::<false>(node, x));
                        }
                    }
                }
                for (node, r) in r.iter_mut().enumerate() {
                    let sum = run.upper.row_times::<false>(node, x);
                    (0..S).for_each(|i| r[i] = -run.unit * sum[i]);
                }
            });
        });
    }

    fn subtract_between_runs(&self, x: [&[f64]; 2], r: &mut [f64], threads: &Threads) {
        self.for_runs([&mut [], r], threads, |run, _, [_, r]| {
            dispatch!(for ((edge, rows), x) in run.between.iter().zip(x) {
                for (row, &node) in edge.iter().enumerate() {
                    let sum = rows.row_times::<false>(row, x.as_chunks().0);
                    (0..S).for_each(|i| r[node as usize][i] -= run.unit * sum[i]);
                }
            });
        });
    }

    fn backward(&self, b: &[f64], x: &mut [f64], threads: &Threads) {
        self.for_runs([x, &mut []], threads, |run, first, [x, _]| {
            let b = &b.as_chunks().0[first..][..x.len()];
            dispatch!(match &run.lines {
                Some(Tridiagonals(lines)) if S == 1 =>
                    for line in (0..lines.len()).rev() {
                        Tridiagonals::solve(
                            &lines[line],
                            &run.inverses,
                            x,
                            #[inline(always)]
                            |node, x| b[node][0] - run.unit * run.both_triangles(node, x)[0],
                        );
                    },
                _ =>
                    for node in (0..x.len()).rev() {
                        x[node] = run.solve(node, &b[node], run.both_triangles(node, x));
                    },
            });
        });
    }

    fn sweep_back(&self, r: &[f64], x: &mut [f64], threads: &Threads) {
        self.for_runs([x, &mut []], threads, |run, first, [x, _]| {
            assert!(run.lines.is_none());
            let r = &r.as_chunks().0[first..][..x.len()];
            dispatch!(for node in (0..x.len()).rev() {
                let step = run.solve(node, &r[node], run.upper.row_times::<true>(node, x));
                (0..S).for_each(|i| x[node][i] += step[i]);
            });
        });
    }

    fn solve_transposed(&self, triangle: Triangle, x: &mut [f64]) {
        for (run, x) in self.runs.iter().zip(x.as_chunks_mut::<S>().0.chunks_mut(self.length)) {
            let pass_on = |node, x: &mut [[f64; S]]| {
                run.triangle(triangle).add_row_transposed(node, -run.unit, x[node], x);
            };
            let count = run.lines.as_ref().map_or(run.inverses.len(), |lines| lines.0.len());
            for turn in 0..count {
                let at = if triangle == Triangle::Upper { turn } else { count - 1 - turn };
                if let Some(Tridiagonals(lines)) = &run.lines {
                    Tridiagonals::solve_transposed(&lines[at], &run.inverses, x);
                    lines[at].iter().for_each(|link| pass_on(link.node as usize, x));
                } else {
                    x[at] =
                        run.inverses[at].map(|column| (0..S).map(|i| column[i] * x[at][i]).sum());
                    pass_on(at, x);
                }
            }
        }
    }

    fn subtract_transposed(&self, triangle: Triangle, x: &[f64], r: [&mut [f64]; 2]) {
        let mut r = r.map(|r| r.as_chunks_mut::<S>().0);
        for (run, first) in self.runs.iter().zip((0..).step_by(self.length)) {
            let x = &x.as_chunks::<S>().0[first..][..run.inverses.len()];
            for (node, &x) in x.iter().enumerate() {
                run.triangle(triangle).add_row_transposed(node, -run.unit, x, &mut r[0][first..]);
            }
            for ((edge, rows), r) in run.between.iter().zip(&mut r) {
                for (row, &node) in edge.iter().enumerate() {
                    rows.add_row_transposed(row, -run.unit, x[node as usize], r);
                }
            }
        }
    }
}
