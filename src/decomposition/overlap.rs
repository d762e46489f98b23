//! Algebraic overlap: layers of neighbours in the graph of the matrix.

use crate::comm::Address;
use crate::jagged::Jagged;
use crate::linalg::{Import, Pattern};

/// Adds `layers` layers to each of `sets`. Collective.
///
/// Returns the pattern with rows for all ghosts that it had or that a set reached, and how many
/// such *covered* ghosts there are. The ghosts after them occur only as columns of those rows.
pub fn grow(mut pattern: Pattern, sets: &mut [Vec<u32>], layers: usize) -> (Pattern, usize) {
    let owned = pattern.owned_nodes();
    let mut ghost_rows: Jagged<Address> = Jagged::default();
    // The outermost layer of each set begins here.
    let mut frontiers = vec![0; sets.len()];
    let mut member_of: Vec<usize> = Vec::new();
    let mut visit = 0;
    for _ in 0..layers {
        fetch_rows(&pattern, &mut ghost_rows);
        let Pattern { local, numbering, .. } = &mut pattern;
        member_of.resize(owned + ghost_rows.len() + ghost_rows.items().len(), 0);
        let mut grew = false;
        for (set, frontier) in sets.iter_mut().zip(&mut frontiers) {
            visit += 1;
            set.iter().for_each(|&node| member_of[node as usize] = visit);
            for index in std::mem::replace(frontier, set.len())..set.len() {
                let node = set[index] as usize;
                let is_new = |&other: &u32| {
                    std::mem::replace(&mut member_of[other as usize], visit) != visit
                };
                match node.checked_sub(owned) {
                    None => set.extend(local.graph()[node].iter().copied().filter(is_new)),
                    Some(ghost) => set.extend(
                        ghost_rows[ghost]
                            .iter()
                            .map(|&other| numbering.number(other))
                            .filter(is_new),
                    ),
                }
            }
            grew |= set.len() > *frontier;
        }
        if layers > 1 && !pattern.comm.any(grew) {
            break;
        }
    }
    fetch_rows(&pattern, &mut ghost_rows);

    let rows = pattern.numbering.number_all(&ghost_rows);
    let sizes =
        ghosts_from(&pattern, pattern.local.nodes() - owned).fetch(|node| pattern.local.size(node));
    pattern.local = pattern.local.enlarged(sizes, &rows);
    (pattern, rows.len())
}

/// Appends the rows of the ghosts that have none yet.
fn fetch_rows(pattern: &Pattern, ghost_rows: &mut Jagged<Address>) {
    let Pattern { local, numbering, .. } = pattern;
    let row =
        |node: usize| local.graph()[node].iter().map(|&other| numbering.address(other as usize));
    let fetched = ghosts_from(pattern, ghost_rows.len()).fetch_lists(row);
    ghost_rows.extend(fetched.iter().map(|row| row.iter().copied()));
}

fn ghosts_from(pattern: &Pattern, first: usize) -> Import {
    Import::new(&pattern.comm, &pattern.numbering.ghosts()[first..])
}
