//! The sizes of a compact subdomain and of a separator, from how balls grow in the graph of the
//! matrix. That sees the dimension and the stencil without being told either.

use crate::comm::Post;
use crate::indices::scrambled;
use crate::linalg::Pattern;

/// One bit for each ball.
type Balls = u16;
const BALLS: usize = Balls::BITS as usize;

/// A subdomain is compact if a layer of overlap grows it by no more than this factor.
const OVERLAP_GROWTH: f64 = 2.2;

/// The rows of the smallest compact ball, away from the boundary. The centres follow from the `id`
/// of each node, and balls cross the ranks, so the result does not depend on those. Collective.
pub fn compact_rows(pattern: &Pattern, id: impl Fn(usize) -> i64) -> usize {
    let Pattern { comm, local, numbering, .. } = pattern;
    let mut within: Vec<Balls> = vec![0; pattern.owned_nodes()];
    let (mut rows, mut growing) = ([0.0; BALLS], Balls::MAX);
    let mut arrivals = centres(pattern, id);
    while growing != 0 {
        let (mut added, mut layer) = ([0.0; BALLS], Vec::new());
        for [node, ball] in arrivals.into_iter().map(|pair| pair.map(|index| index as usize)) {
            if within[node] >> ball & 1 == 0 {
                within[node] |= 1 << ball;
                added[ball] += local.size(node) as f64;
                layer.push((node, ball));
            }
        }
        comm.sum_each(&mut added);
        for (ball, (rows, added)) in rows.iter_mut().zip(added).enumerate() {
            match *rows + added > OVERLAP_GROWTH * *rows {
                true => *rows += added,
                false => growing &= !(1 << ball),
            }
        }
        let steps =
            layer.iter().filter(|&(_, ball)| growing >> ball & 1 == 1).flat_map(|&(node, ball)| {
                let others =
                    local.graph()[node].iter().map(|&other| numbering.address(other as usize));
                others.map(move |other| (other.rank, [other.index, ball as u32]))
            });
        arrivals = steps.collect::<Post<_>>().deliver_flat(comm);
    }
    // Balls that meet the boundary stop early, so the largest speaks for the interior.
    rows.into_iter().fold(0.0, f64::max) as usize
}

/// The rows in the largest layer of a ball that grows until it holds all that it can reach, or all
/// rows if that is not most of them. A dissection's first separator is about half a layer. Collective.
pub fn cross_section(pattern: &Pattern) -> usize {
    let Pattern { comm, local, numbering, .. } = pattern;
    let mut is_within = vec![false; pattern.owned_nodes()];
    let is_first = comm.sum_below(is_within.len()) == 0;
    let centre = (0..is_within.len()).max_by_key(|&node| local.graph()[node].len());
    let mut layer = Vec::from_iter(centre.filter(|_| is_first).map(|node| node as u32));
    let (all, mut reached, mut largest) = (comm.sum(pattern.owned_rows()), 0, 0);
    loop {
        layer.retain(|&node| !std::mem::replace(&mut is_within[node as usize], true));
        match comm.sum(layer.iter().map(|&node| local.size(node as usize)).sum()) {
            0 => return if 2 * reached > all { largest } else { all },
            rows => (reached, largest) = (reached + rows, largest.max(rows)),
        }
        let others = layer.iter().flat_map(|&node| &local.graph()[node as usize]);
        let steps = others.map(|&other| numbering.address(other as usize));
        layer = steps.map(|to| (to.rank, to.index)).collect::<Post<_>>().deliver_flat(comm);
    }
}

/// The `[node, ball]` of the centres that this rank owns: in each ball, the lowest lot. Collective.
fn centres(pattern: &Pattern, id: impl Fn(usize) -> i64) -> Vec<[u32; 2]> {
    let nodes = 0..pattern.owned_nodes();
    let first = pattern.comm.range(nodes.clone().map(&id)).map_or(0, |(first, _)| first);
    let mut best = [(f64::NEG_INFINITY, 0); BALLS];
    for node in nodes {
        let lot = scrambled(id(node).abs_diff(first)) >> 16;
        let (ball, merit) = (lot as usize % BALLS, -(lot as f64));
        if merit > best[ball].0 {
            best[ball] = (merit, node as u32);
        }
    }
    let mut overall = best.map(|(merit, _)| merit);
    pattern.comm.max_each(&mut overall);
    let is_here = |&ball: &usize| overall[ball].is_finite() && overall[ball] == best[ball].0;
    (0..BALLS).filter(is_here).map(|ball| [best[ball].1, ball as u32]).collect()
}
