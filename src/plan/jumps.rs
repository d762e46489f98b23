//! Tells from the matrix whether its coefficients jump where subdomains meet.

use crate::decomposition::Decomposition;
use crate::scalar::Scalar;

/// Neighbours whose diagonals differ by this factor lie in different materials.
const JUMP: f64 = 100.0;

/// A few jumps cost GDSW a few iterations, which is cheaper than eigenproblems everywhere.
const SHARE_OF_SUBDOMAINS: f64 = 0.1;

/// Whether stiff parts cross the interfaces of many subdomains. Collective.
pub fn has_jumps<T: Scalar>(
    decomposition: &Decomposition<T>,
    values: &[T],
    dirichlet: &[bool],
) -> bool {
    let Decomposition { pattern, subdomains, sharers, layout, .. } = decomposition;
    let (comm, local) = (&pattern.comm, &pattern.local);
    let diagonal = decomposition.pattern.diagonal(values, &decomposition.threads);
    let stiffness = |node: usize| {
        let free = local.rows(node).filter(|&row| !dirichlet[row]);
        free.map(|row| diagonal[row].modulus()).fold(0.0, f64::max)
    };
    let stiffness =
        pattern.with_ghosts(&decomposition.threads.map(pattern.owned_nodes(), stiffness));
    let fields = layout.nodes[..pattern.owned_nodes()].iter().map(|node| node.field);
    let fields = pattern.with_ghosts(&Vec::from_iter(fields));
    let softest =
        stiffness.iter().copied().filter(|&size| size > 0.0).fold(f64::INFINITY, f64::min);

    // Across a true jump the couplings are those of the softer side. Scaled rows have larger ones.
    let is_at_jump = |node: usize| {
        // Another field has other units.
        let is_softer = |other: usize| {
            stiffness[other] > 0.0
                && JUMP * stiffness[other] < stiffness[node]
                && fields[other] == fields[node]
        };
        let couplings = local.blocks::<0>(node).filter(|&(other, _)| is_softer(other));
        let strongest = couplings
            .flat_map(|(other, block)| block.map(move |place| (other, place)))
            .map(|(other, place)| values[place].modulus() / stiffness[other])
            .fold(0.0, f64::max);
        (1e-3..=1.0).contains(&strongest)
    };
    let affected = subdomains.iter().filter(|subdomain| {
        let mut nodes = subdomain.home.clone();
        nodes.any(|node| {
            stiffness[node] > JUMP * softest && sharers[node].len() > 1 && is_at_jump(node)
        })
    });
    comm.sum(affected.count()) as f64 > SHARE_OF_SUBDOMAINS * comm.sum(subdomains.len()) as f64
}
