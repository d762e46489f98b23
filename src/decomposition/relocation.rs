//! Moves each node to the host of its home subdomain, and sorts the nodes there by subdomain.

use bytemuck::{Pod, Zeroable};

use super::{Layout, Partition, SubdomainId};
use crate::comm::{Address, Post};
use crate::indices::{Interner, NONE};
use crate::jagged::{Jagged, prefix_sums};
use crate::linalg::{Import, MultiVector, Numbering, Pattern, Slabs};
use crate::scalar::Scalar;
use crate::threads::{Ragged, Strided, Threads};

/// The way from a matrix as it was given to the same matrix in subdomain order.
pub struct Relocation {
    /// For each node, its given number if it was on this rank already, and else `NONE`.
    origins: Vec<u32>,
    /// The other nodes, and their import.
    newcomers: Vec<usize>,
    import: Import,
    /// Where the given matrix has each node's values.
    given_slabs: Vec<usize>,
    /// The new place of each given row.
    pub row_addresses: Vec<Address>,
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Arrival {
    home: SubdomainId,
    from: Address,
    /// See [`Node::order`](super::Node::order).
    order: [i64; 2],
}

impl Relocation {
    /// Also returns the three arguments as they are after the move. Collective.
    pub fn new<T: Scalar>(
        given: &Pattern,
        layout: &Layout<T>,
        partition: &Partition,
        threads: &Threads,
    ) -> (Self, Pattern, Layout<T>, Partition) {
        let (comm, old) = (&given.comm, &given.local);
        let departure = |(index, (&home, node)): (usize, (&SubdomainId, &super::Node))| {
            (
                home.host,
                Arrival { home, from: comm.address(index), order: [node.id, node.field.into()] },
            )
        };
        let departures = partition.homes.iter().zip(&layout.nodes).enumerate().map(departure);
        let (homes, sources) = sorted(&departures.collect::<Post<_>>().deliver_flat(comm));
        let all = Import::new(comm, &sources);
        let mut relocation = Self::between(given, &sources);
        let addresses = given.with_ghosts(&new_addresses(given, &all, |node| node));
        let sizes = all.fetch(|node| old.size(node));
        let (graph, numbering) = relocation.move_graph(given, &addresses, threads);
        let pattern = Pattern::new(comm, &sizes, graph, numbering);

        let starts = pattern.local.starts();
        let mut null_space = MultiVector::zeros(pattern.owned_rows(), layout.null_space.columns());
        all.of_rows(old.starts(), starts).forward(&layout.null_space, &mut null_space);
        let layout = Layout { nodes: all.fetch(|node| layout.nodes[node]), null_space };
        let moved = |ids: &Jagged<SubdomainId>| all.fetch_lists(|node| ids[node].iter().copied());
        let (sharers, cover) = (moved(&partition.sharers), partition.cover.as_ref().map(moved));
        relocation.row_addresses.reserve_exact(given.owned_rows());
        for (first, size) in
            new_addresses(given, &all, |node| starts[node]).into_iter().zip(old.sizes())
        {
            let rows =
                (first.index..first.index + size as u32).map(|index| Address { index, ..first });
            relocation.row_addresses.extend(rows);
        }
        (relocation, pattern, layout, Partition { homes, sharers, cover })
    }

    fn between(given: &Pattern, sources: &[Address]) -> Self {
        let me = given.comm.rank() as u32;
        let newcomers: Vec<_> =
            (0..sources.len()).filter(|&node| sources[node].rank != me).collect();
        Self {
            origins: sources
                .iter()
                .map(|from| if from.rank == me { from.index } else { NONE })
                .collect(),
            import: Import::new(
                &given.comm,
                &newcomers.iter().map(|&node| sources[node]).collect::<Vec<_>>(),
            ),
            newcomers,
            given_slabs: given.local.slabs().to_vec(),
            row_addresses: Vec::new(),
        }
    }

    /// The graph after the move, given the new `addresses` of the given nodes and their ghosts.
    fn move_graph(
        &self,
        given: &Pattern,
        addresses: &[Address],
        threads: &Threads,
    ) -> (Jagged<u32>, Numbering) {
        let (old, origins, me) = (given.local.graph(), &self.origins, given.comm.rank() as u32);
        let addressed = |node: usize| old[node].iter().map(|&other| addresses[other as usize]);
        let arrived = self.import.fetch_lists(addressed);
        let mut newcomers = arrived.iter();
        let offsets = prefix_sums(origins.iter().map(|&origin| match origin {
            NONE => newcomers.next().map_or(0, <[_]>::len),
            origin => old[origin as usize].len(),
        }));

        // Threads do what stays on this rank; ghosts are numbered one after another.
        let own = |address: Address| if address.rank == me { address.index } else { NONE };
        let mut items = bytemuck::zeroed_vec(offsets[origins.len()]);
        threads.for_ranges(
            origins.len(),
            given.grain(),
            Ragged(&mut items, &offsets),
            |nodes, Ragged(items, _)| {
                let first = offsets[nodes.start];
                for node in nodes.filter(|&node| origins[node] != NONE) {
                    let slots = items[offsets[node] - first..].iter_mut();
                    addressed(origins[node] as usize)
                        .zip(slots)
                        .for_each(|(address, slot)| *slot = own(address));
                }
            },
        );
        let (mut graph, mut numbering) =
            (Jagged::from_parts(offsets, items), Numbering::new(&given.comm, origins.len()));
        let mut newcomers = arrived.iter();
        for (node, &origin) in origins.iter().enumerate().filter(|_| given.comm.size() > 1) {
            let (slots, number) = (&mut graph[node], |(address, slot): (Address, &mut u32)| {
                *slot = numbering.number(address)
            });
            if origin == NONE {
                newcomers.next().into_iter().flatten().copied().zip(slots).for_each(number);
            } else if slots.contains(&NONE) {
                addressed(origin as usize).zip(slots).for_each(number);
            }
        }
        (graph, numbering)
    }

    /// Moves the `given` values into the owned part of `values`, which follow `pattern`, and returns
    /// whether each node's have changed; all have, if `values` is empty. Collective.
    pub fn move_values<T: Scalar>(
        &self,
        given: &dyn Slabs<T>,
        pattern: &Pattern,
        values: &mut Vec<T>,
        threads: &Threads,
    ) -> Vec<bool> {
        let (local, origins, is_first) = (&pattern.local, &self.origins, values.is_empty());
        if is_first {
            *values = bytemuck::zeroed_vec(local.value_count());
        }
        let replace = |old: &mut [T], new: &[T]| {
            let changed = is_first
                || bytemuck::cast_slice::<T, u8>(old) != bytemuck::cast_slice::<T, u8>(new);
            old.copy_from_slice(new);
            changed
        };
        let mut changed = vec![true; origins.len()];
        let share = origins.len().div_ceil(threads.count()).max(pattern.grain());
        let outputs = (Ragged(&mut values[..], local.slabs()), Strided(&mut changed, 1));
        threads.for_ranges(
            origins.len(),
            share,
            outputs,
            |nodes, (Ragged(values, _), Strided(changed, _))| {
                let (first, mut scratch, mut slab) =
                    (local.slabs()[nodes.start], Vec::new(), Vec::new());
                for (node, changed) in nodes.zip(changed).filter(|&(node, _)| origins[node] != NONE)
                {
                    slab.resize(local.slab(node).len(), T::ZERO);
                    given(&mut scratch, origins[node] as usize, &mut slab);
                    *changed =
                        replace(&mut values[local.slabs()[node] - first..][..slab.len()], &slab);
                }
            },
        );

        let mut scratch = Vec::new();
        self.import.fetch_remote(
            |source| self.given_slabs[source + 1] - self.given_slabs[source],
            |source, slab| given(&mut scratch, source, slab),
            |target| local.slab(self.newcomers[target]).len(),
            |target, slab| {
                let node = self.newcomers[target];
                changed[node] = replace(&mut values[local.slab(node)], slab);
            },
        );
        changed
    }

    /// The reverse of [`Self::move_values`]. Collective.
    pub fn given_values<T: Scalar>(&self, pattern: &Pattern, values: &[T]) -> Vec<T> {
        let (local, starts) = (&pattern.local, &self.given_slabs);
        let mut given = vec![T::ZERO; starts[starts.len() - 1]];
        let mut put = |origin: usize, slab: &[T]| {
            given[starts[origin]..starts[origin + 1]].copy_from_slice(slab)
        };
        for (node, &origin) in self.origins.iter().enumerate().filter(|&(_, &at)| at != NONE) {
            put(origin as usize, &values[local.slab(node)]);
        }
        self.import.send_back_slices(|target| &values[local.slab(self.newcomers[target])], put);
        given
    }
}

/// The homes and the sources of `arrivals`, by home and then by id. Each home's come mostly in order.
fn sorted(arrivals: &[Arrival]) -> (Vec<SubdomainId>, Vec<Address>) {
    let mut homes = Interner::default();
    let numbers: Vec<_> =
        arrivals.iter().map(|arrival| homes.number(arrival.home) as usize).collect();
    let mut members = Jagged::grouped(homes.keys().len(), numbers.iter().copied().zip(0_u32..));
    let mut order: Vec<_> = (0..members.len()).collect();
    order.sort_unstable_by_key(|&number| homes.keys()[number]);
    let mut sorted = (Vec::with_capacity(arrivals.len()), Vec::with_capacity(arrivals.len()));
    for number in order {
        members[number].sort_by_key(|&index| arrivals[index as usize].order);
        let members = members[number].iter().map(|&index| &arrivals[index as usize]);
        sorted.extend(members.map(|arrival| (arrival.home, arrival.from)));
    }
    sorted
}

/// For each given node, its new rank with `index` of its new number there.
fn new_addresses(given: &Pattern, import: &Import, index: impl Fn(usize) -> usize) -> Vec<Address> {
    let mut addresses = vec![Address::default(); given.owned_nodes()];
    for (node, address) in import.send_back(|moved| given.comm.address(index(moved))) {
        addresses[node] = address;
    }
    addresses
}
