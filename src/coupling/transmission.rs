//! The Dirichlet transmission matrix of one interface.

use std::collections::BTreeMap;

use super::Side;
use super::facet::Shapes;
use super::side::Patch;
use crate::comm::{Comm, Directory, Post};
use crate::error::{Result, ensure, error};
use crate::mesh::{Bounds, Nearby, Point, distance};

/// A weight below this share of its row is rounding, and would only widen the stencil.
const NEGLIGIBLE: f64 = 1e-12;

/// How the Dirichlet side takes its values from the Neumann side.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Scheme {
    /// Each node takes the value at the nearest point of the other side.
    Interpolation,
    /// The L2 projection with a lumped mass matrix: each node takes a mean around it.
    Projection,
}

/// `(row id, column id, weight)`
type Entry = (i64, i64, f64);

/// Each row is on one rank, and sums to one. Collective.
pub fn build(
    comm: &Comm,
    dirichlet: &Side,
    neumann: &Side,
    scheme: Scheme,
    tolerance: f64,
) -> Result<Vec<Entry>> {
    let same = comm.all_equal(&(scheme, tolerance.to_bits()));
    ensure!(same, Parameter, "the scheme or the tolerance differs between the ranks");
    ensure!(
        tolerance >= 0.0 && tolerance.is_finite(),
        Parameter,
        "the tolerance of an interface must be finite and not negative, but is {tolerance}"
    );
    let (patches, own) = dirichlet.patches(comm, "Dirichlet")?;
    let (others, theirs) = neumann.patches(comm, "Neumann")?;
    let (fewest, most) = (own.0.min(theirs.0), own.1.max(theirs.1));
    ensure!(
        fewest == most,
        Input,
        "mismatched sizes: the nodes of an interface have {fewest} to {most} rows"
    );
    let kinds =
        comm.range(patches.iter().chain(&others).map(|patch| patch.facet.is_segment().into()));
    ensure!(kinds != Some((0, 1)), Input, "an interface has both segments and polygons");

    let mut nearby =
        Nearby::new(comm, others.iter().map(|patch| (patch.facet.bounds(), *patch)).collect());
    let extent =
        nearby.bounds().map_or(0.0, |all| all.diameter() + distance(all.centre(), [0.0; 3]));
    let reach = tolerance + 64.0 * f64::EPSILON * extent;
    let ball = |patch: &Patch| {
        let bounds = patch.facet.bounds();
        (bounds.centre(), bounds.diameter() / 2.0 + reach)
    };
    nearby.fetch(patches.iter().map(ball));
    let probes = patches
        .iter()
        .flat_map(|Patch { facet, .. }| facet.corners().iter().copied().chain([facet.centre()]));
    let stray = probes.into_iter().find(|&point| nearest(&nearby, point, reach).is_none());
    check_gap(comm, &mut nearby, stray, tolerance)?;

    let mut sums = BTreeMap::new();
    let mut add = |own: &Patch, corner: usize, weight: f64, other: &Patch, shapes: Shapes| {
        for (at, shape) in shapes.into_iter().enumerate().filter(|(_, shape)| *shape != 0.0) {
            for pair in own.rows[corner].into_iter().zip(other.rows[at]).take(most as usize) {
                *sums.entry(pair).or_insert(0.0) += weight * shape;
            }
        }
    };
    for own in &patches {
        // Beside any mass this is negligible, but it ties a node that sticks out beyond the other side.
        let weight = if scheme == Scheme::Interpolation { 1.0 } else { 1e-200 };
        for (corner, &point) in own.facet.corners().iter().enumerate() {
            if let Some((other, shapes, _)) = nearest(&nearby, point, reach) {
                add(own, corner, weight, other, shapes);
            }
        }
        if scheme == Scheme::Interpolation {
            continue;
        }
        let (centre, radius) = ball(own);
        nearby.local().within(centre, radius, |other| {
            let mut mass = [[0.0; 4]; 4];
            own.facet.integrate_overlap(&other.facet, |point, weight| {
                let (shapes, _) = own.facet.nearest(point);
                let on_facet = own.facet.point(shapes);
                let (theirs, gap) = other.facet.nearest(on_facet);
                // Farther facets lie behind, as on the other face of a thin plate.
                if gap <= 2.0 * reach {
                    (0..16).for_each(|at| {
                        mass[at / 4][at % 4] += weight * shapes[at / 4] * theirs[at % 4]
                    });
                }
            });
            (0..own.facet.corners().len())
                .for_each(|corner| add(own, corner, 1.0, other, mass[corner]));
        });
    }
    Ok(normalized(comm, &sums))
}

/// Of equally near facets, that with the lowest rows is taken, whichever rank asks.
fn nearest(nearby: &Nearby<Patch>, point: Point, reach: f64) -> Option<(&Patch, Shapes, f64)> {
    let mut best: Option<(&Patch, Shapes, f64)> = None;
    nearby.local().within(point, reach, |patch| {
        let (shapes, gap) = patch.facet.nearest(point);
        if gap <= reach
            && best.is_none_or(|(known, _, least)| (gap, &patch.rows) < (least, &known.rows))
        {
            best = Some((patch, shapes, gap));
        }
    });
    best
}

/// Fails with the gap at a `stray` point, if any rank has one. Collective.
fn check_gap(
    comm: &Comm,
    nearby: &mut Nearby<Patch>,
    stray: Option<Point>,
    tolerance: f64,
) -> Result<()> {
    let whole = nearby.bounds().unwrap_or(Bounds::of([[0.0; 3]]));
    let (mut reach, mut gap) = (whole.diameter() / 1024.0, None);
    while comm.any(stray.is_some() && gap.is_none()) {
        reach *= 4.0;
        let sought = stray.filter(|_| gap.is_none());
        nearby.fetch(sought.map(|point| (point, reach)).into_iter());
        gap = gap.or(sought.and_then(|point| nearest(nearby, point, reach)).map(|found| found.2));
    }
    comm.agree(stray.zip(gap).map_or(Ok(()), |([x, y, z], gap)| {
        Err(error!(
            Input,
            "the sides of an interface do not meet: at ({x}, {y}, {z}) the gap is {gap:.3e}, and the tolerance {tolerance:e}"
        ))
    }))
}

/// Sums the parts of each row on one rank, and divides by their sum: for a projection, that is the
/// lumped mass. Collective.
fn normalized(comm: &Comm, parts: &BTreeMap<(i64, i64), f64>) -> Vec<Entry> {
    let rows: Vec<_> = parts.keys().map(|&(row, _)| row).collect();
    let packed =
        parts.iter().map(|(&(row, column), weight)| [row, column, weight.to_bits() as i64]);
    let holders = Directory::first_holders(comm, &rows).into_iter().map(|holder| holder.rank);
    let mut sums = BTreeMap::new();
    for [row, column, bits] in holders.zip(packed).collect::<Post<_>>().deliver_flat(comm) {
        *sums.entry((row, column)).or_insert(0.0) += f64::from_bits(bits as u64);
    }
    let entries: Vec<_> = sums.into_iter().map(|((row, column), sum)| (row, column, sum)).collect();
    let rows = entries.chunk_by(|a, b| a.0 == b.0).flat_map(|row| {
        let least = NEGLIGIBLE * row.iter().map(|entry| entry.2).sum::<f64>();
        let kept = row.iter().filter(move |entry| entry.2 > least);
        let sum: f64 = kept.clone().map(|entry| entry.2).sum();
        kept.map(move |&(row, column, weight)| (row, column, weight / sum))
    });
    rows.collect()
}
