//! Where one rank's rows end and the next one's begin: as evenly as can be without splitting a node.

use std::collections::{BTreeMap, BTreeSet};

use crate::comm::{Comm, Post};
use crate::error::Result;
use crate::io::entries::Entries;
use crate::problem::{Row, Shares};
use crate::scalar::Scalar;

/// So many places are tried for each cut.
const CANDIDATES: usize = 16;

/// Most sizes of nodes divide the first of these.
const MULTIPLES: [usize; 3] = [60, 6, 1];

/// The first of these `rows` for each of so many `ranks`, and then their number.
pub fn between_described_nodes(rows: &[Row], ranks: usize) -> Vec<usize> {
    // Between nodes, the rows that have begun one are as many as those that would complete them.
    let (mut starts, mut missing) = (vec![0], 0);
    for (number, row) in rows.iter().enumerate() {
        if missing == 0 && number * ranks >= starts.len() * rows.len() {
            starts.push(number);
        }
        missing += if row.component == 0 { i64::from(row.dofs) - 1 } else { -1 };
    }
    starts.resize(ranks + 1, rows.len());
    starts
}

/// The same where only the matrix tells the nodes, of which each rank has some `entries`. The rows of one have
/// about the same columns, and if all have one size, it divides the number of rows. Collective.
pub fn between_unlike_rows<T: Scalar>(comm: &Comm, entries: &Entries) -> Result<Vec<usize>> {
    let (rows, ranks) = (entries.rows, comm.size());
    let divisors = MULTIPLES.map(|most| (1..=most).rfind(|&it| most % it == 0 && rows % it == 0));
    let step = divisors.into_iter().flatten().find(|it| 8 * CANDIDATES * it * ranks <= rows);
    let (step, count) = step.map_or((1, 1), |step| (step, CANDIDATES));
    let even = (0..ranks).map(|rank| rank * rows / ranks / step * step).chain([rows]);
    let even = Shares::new(comm, even.collect());
    let mut post = Post::new();
    entries.all::<T>()?.for_each(|(row, column, _)| {
        let owner = even.owner(row);
        if row - even.start(owner) < count * step {
            post.to(owner).push([row, column]);
        }
    });
    let mut columns = BTreeMap::<usize, BTreeSet<usize>>::new();
    for [row, column] in post.deliver_flat(comm) {
        columns.entry(row).or_default().insert(column);
    }
    let likeness = |row: usize| match [row - 1, row].map(|it| columns.get(&it)) {
        [Some(a), Some(b)] => a.intersection(b).count() as f64 / a.union(b).count() as f64,
        _ => 0.0,
    };
    let first = even.own().start;
    let candidates = (1..count).map(|number| first + number * step).filter(|_| comm.rank() > 0);
    let own = candidates.min_by(|&a, &b| likeness(a).total_cmp(&likeness(b))).unwrap_or(first);
    let mut starts = vec![0.0; ranks];
    starts[comm.rank()] = own as f64;
    comm.max_each(&mut starts);
    Ok(starts.into_iter().map(|start| start as usize).chain([rows]).collect())
}

/// Of the rows, those that have a column in the other half. Collective.
pub fn share_across_the_middle<T: Scalar>(comm: &Comm, entries: &Entries) -> Result<f64> {
    const STRIDE: usize = 61;
    let (middle, mut post) = (entries.rows / 2, Post::new());
    entries.all::<T>()?.for_each(|(row, column, _)| {
        if row % STRIDE == 0 && (row < middle) != (column < middle) {
            post.to((row / STRIDE % comm.size()) as u32).push(row);
        }
    });
    let rows = BTreeSet::from_iter(post.deliver_flat(comm));
    Ok((comm.sum(rows.len()) * STRIDE) as f64 / entries.rows as f64)
}
