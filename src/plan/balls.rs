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
    let (Pattern { comm, local, node_halo, .. }, owned) = (pattern, pattern.owned_nodes());
    let mut within: Vec<Balls> = vec![0; owned];
    let mut reached: Vec<Balls> = vec![0; owned + node_halo.targets()];
    let (mut rows, mut growing) = ([0.0; BALLS], Balls::MAX);
    for [node, ball] in centres(pattern, id) {
        reached[node as usize] |= 1 << ball;
    }
    while growing != 0 {
        let (mut added, mut layer) = ([0.0; BALLS], Vec::new());
        for (node, (within, &reached)) in within.iter_mut().zip(&reached).enumerate() {
            let new = reached & !std::mem::replace(within, reached);
            if new != 0 {
                let balls = (0..BALLS).filter(|ball| new >> ball & 1 == 1);
                balls.for_each(|ball| added[ball] += local.size(node) as f64);
                layer.push((node, new));
            }
        }
        comm.sum_each(&mut added);
        for (ball, (rows, added)) in rows.iter_mut().zip(added).enumerate() {
            match *rows + added > OVERLAP_GROWTH * *rows {
                true => *rows += added,
                false => growing &= !(1 << ball),
            }
        }
        for (node, new) in layer.into_iter().filter(|(_, new)| new & growing != 0) {
            local.graph()[node].iter().for_each(|&other| reached[other as usize] |= new & growing);
        }
        for (node, balls) in node_halo.send_back(|ghost| reached[owned + ghost]) {
            reached[node] |= balls;
        }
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
