//! What the other methods would cost, against the iterations that are foretold for this one.
//!
//! Work is counted in the bytes that a rank reads. Arithmetic counts as the bytes that one core of a
//! server reads meanwhile, at 10 GB/s. The figures are good to a factor of two.

use super::openness::is_open;
use crate::plan::costs::NODE_WORK;
use crate::plan::diagnosis::FieldFacts;
use crate::plan::values::Symmetry;
use crate::plan::{Candidate, Constant, Diagnosis, Failed, Options};

/// Up to this many rows, factoring the whole matrix is faster than iterating.
pub const DIRECT_ROWS: usize = 6000;

/// Where no other method is known, a matrix of so many rows is factored whatever its estimate says.
/// That errs far upwards unless the pattern is that of a mesh.
const ATTEMPTED_ROWS: usize = 300_000;

/// Overlapping subdomains cost as much as so many iterations of multigrid, which read so many bytes
/// for each entry of the matrix. Their own iterations cannot be known before they are set up.
pub const SUBDOMAINS: f64 = 165.0;
const MULTIGRID_ITERATION: f64 = 33.0;

/// With several fields, subdomains need a wider overlap, which makes them this much dearer.
pub const COUPLED_SUBDOMAINS: f64 = 2.5;

/// Where the constant has failed multigrid on a symmetric matrix, it serves them no better. They then cost
/// this factor more.
const WITHOUT_VECTORS: f64 = 5.0;

/// A smoother alone leaves multigrid untried, which as a rule takes no more than this.
pub const FIRST_MULTIGRID: f64 = 30.0;

/// Counted work is good to this factor, so a change must promise as much.
pub const DOUBT: f64 = 2.0;

/// A matrix of up to so many rows is factored in a few milliseconds, whatever it is.
pub const TINY_ROWS: usize = 3000;

/// Subdomains may fail in turn, and a factor cannot. So it is taken even if it costs this much more, and
/// twice that where their coarse space would lack the rotations too.
const CERTAINTY: f64 = 1.5;

/// The entries of a factor, over the root of the product of the rows, the entries and the cross-section.
const FILL: f64 = 1.25;

/// The ordering on one rank: for each node and each row of the cross-section, within these
/// bounds for each node.
const ORDERING: f64 = 40.0;
const ORDERING_BOUNDS: [f64; 2] = [2e4, 1e5];

/// For each entry of a factor: its share of the small fronts, that of the large ones for each row of the
/// cross-section, and a solve.
const SMALL_FRONTS: f64 = 400.0;
const LARGE_FRONTS: f64 = 0.1;
const SUBSTITUTION: f64 = 20.0;

/// A front has one rank, so those near the root keep more ranks than these from helping much.
const FACTORING_RANKS: usize = 4;

pub fn multigrid_iteration(diagnosis: &Diagnosis) -> f64 {
    (MULTIGRID_ITERATION * diagnosis.entries as f64 + NODE_WORK * diagnosis.nodes as f64)
        / diagnosis.ranks as f64
}

/// Whether the theory vouches for one solve with it: a scalar M-matrix.
pub fn is_plain_diffusion(request: &Options, diagnosis: &Diagnosis) -> bool {
    let values = diagnosis.values;
    diagnosis.is_scalar()
        && values.symmetry == Symmetry::Symmetric
        && values.equilibrium.constant == Constant::Smooth
        && !(values.has_mixed_signs || values.has_varying_null_space)
        && request.expected_solves == 1
}

/// Whether it is small enough for a direct solve, but multigrid is certain to work too. A scalar part need
/// not be plain, since the other parts make up for some of what its cycle leaves.
pub fn is_small_but_plain(request: &Options, diagnosis: &Diagnosis) -> bool {
    let is_scalar_part = request.is_part
        && diagnosis.is_scalar()
        && diagnosis.values.symmetry == Symmetry::Symmetric
        && diagnosis.values.equilibrium.constant == Constant::Smooth
        && diagnosis.failed == Failed::Nothing;
    (TINY_ROWS..=DIRECT_ROWS).contains(&diagnosis.rows)
        && !diagnosis.is_complex
        && is_open(request, diagnosis)
        && (is_scalar_part || !request.is_part && is_plain_diffusion(request, diagnosis))
}

/// Whether multigrid is then the faster of the two. At that size an ordering costs little.
pub fn is_slow_to_factor(request: &Options, diagnosis: &Diagnosis) -> bool {
    is_small_but_plain(request, diagnosis)
        && SMALL_FRONTS * fill(diagnosis, diagnosis.cross_section)
            > DOUBT * FIRST_MULTIGRID * MULTIGRID_ITERATION * diagnosis.entries as f64
}

/// For so many `solves`, if one takes this `work`. Half of that is the set-up.
pub fn repeated(work: f64, solves: usize) -> f64 {
    work * (1 + solves) as f64 / 2.0
}

pub fn certainty(diagnosis: &Diagnosis) -> f64 {
    let is_known = |it: &FieldFacts| it.dofs <= 1 || it.has_null_space || it.dimension == it.dofs;
    CERTAINTY * if diagnosis.fields.iter().all(is_known) { 1.0 } else { 2.0 }
}

/// Whether factoring the whole matrix is likely to be faster than overlapping subdomains.
pub fn factoring_beats_subdomains(diagnosis: &Diagnosis, solves: usize) -> bool {
    let lacks_vectors = diagnosis.is_scalar()
        && diagnosis.values.symmetry == Symmetry::Symmetric
        && (diagnosis.failed.tried().has(Candidate::Multigrid)
            || diagnosis.values.equilibrium.constant == Constant::Absent);
    let iterations = match diagnosis.has_one_field() {
        _ if lacks_vectors => SUBDOMAINS * WITHOUT_VECTORS,
        true => SUBDOMAINS,
        false => SUBDOMAINS * COUPLED_SUBDOMAINS,
    };
    factoring(diagnosis, diagnosis.cross_section, solves)
        < certainty(diagnosis) * repeated(iterations * multigrid_iteration(diagnosis), solves)
}

/// Whether the whole matrix is worth an attempt to factor it, where nothing else works.
pub fn may_factor(diagnosis: &Diagnosis) -> bool {
    diagnosis.rows <= ATTEMPTED_ROWS || factoring(diagnosis, diagnosis.cross_section, 1).is_finite()
}

/// That of a square in a plane. Only a slender strip has less.
pub(super) fn least_section(diagnosis: &Diagnosis) -> usize {
    diagnosis.rows.isqrt()
}

/// The work for a matrix with this cross-`section`. It is infinite if the factor would not fit in memory.
pub(super) fn factoring(diagnosis: &Diagnosis, section: usize, solves: usize) -> f64 {
    let Diagnosis { nodes, entries, ranks, memory, is_complex, values, .. } = *diagnosis;
    let width = if is_complex { 2.0 } else { 1.0 };
    let triangles = if values.symmetry == Symmetry::Symmetric { 1.0 } else { 2.0 };
    let (fill, helpers) = (fill(diagnosis, section), ranks.min(FACTORING_RANKS) as f64);
    // The fronts take about as much as the factor, and one rank has a few copies of the matrix.
    if 8.0 * width * (2.0 * triangles * fill / helpers + 4.0 * entries as f64) > memory as f64 {
        return f64::INFINITY;
    }
    let ordering = (ORDERING * section as f64).clamp(ORDERING_BOUNDS[0], ORDERING_BOUNDS[1]);
    let fronts = triangles * (SMALL_FRONTS + width * LARGE_FRONTS * section as f64);
    ordering * nodes as f64 / helpers.sqrt()
        + width * fill * (fronts + solves as f64 * SUBSTITUTION) / helpers
}

/// The entries of a factor. In a dissection, a row has about as many as the root of a cross-section
/// has stencils.
fn fill(&Diagnosis { rows, entries, .. }: &Diagnosis, section: usize) -> f64 {
    FILL * (rows as f64 * entries as f64 * section as f64).sqrt()
}

/// The bytes a rank for the factors of so many `subdomains` in single precision, and twice as many for
/// their fronts and matrices.
pub fn factor_bytes(diagnosis: &Diagnosis, subdomains: usize) -> usize {
    let Diagnosis { cross_section, entries, ranks, is_complex, .. } = *diagnosis;
    let factors = fill(diagnosis, cross_section) / (subdomains as f64).cbrt();
    let numbers = 3.0 * (factors + 2.0 * entries as f64);
    numbers as usize * if is_complex { 8 } else { 4 } / ranks.min(FACTORING_RANKS.max(subdomains))
}
