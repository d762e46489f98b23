//! The matrix of a finest level that has no overlap, with its rows where the plan wants them.

use std::rc::Rc;

use crate::comm::Address;
use crate::decomposition::{Layout, Partition, Relocation};
use crate::linalg::{DistributedMatrix, Pattern, Slabs};
use crate::scalar::Scalar;
use crate::threads::{Ragged, Threads};

pub struct Placed<T> {
    /// `None` if the rows stay as they are given.
    relocation: Option<Relocation>,
    pub matrix: DistributedMatrix<T>,
    pub layout: Layout<T>,
}

impl<T: Scalar> Placed<T> {
    /// With a `partition`, also returns where each of the given rows has gone. Collective.
    pub fn new(
        given: &Rc<Pattern>,
        layout: Layout<T>,
        partition: Option<&Partition>,
        threads: &Threads,
    ) -> (Self, Option<Vec<Address>>) {
        let (mut relocation, pattern, layout) = match partition {
            Some(partition) => {
                let (relocation, pattern, layout, _) =
                    Relocation::new(given, &layout, partition, threads);
                (Some(relocation), Rc::new(pattern), layout)
            }
            None => (None, given.clone(), layout),
        };
        let addresses = relocation.as_mut().map(|moved| std::mem::take(&mut moved.row_addresses));
        let matrix = DistributedMatrix::new(pattern, Vec::new(), threads.clone());
        (Self { relocation, matrix, layout }, addresses)
    }

    /// Returns whether those of this rank may have changed. Collective.
    pub fn take_values(&mut self, given: &dyn Slabs<T>) -> bool {
        let threads = self.matrix.threads().clone();
        let DistributedMatrix { pattern, values, .. } = &mut self.matrix;
        if let Some(relocation) = &self.relocation {
            return relocation.move_values(given, pattern, values, &threads).contains(&true);
        }
        let (slabs, nodes) = (pattern.local.slabs(), pattern.owned_nodes());
        if values.is_empty() {
            *values = bytemuck::zeroed_vec(pattern.local.value_count());
        }
        let share = nodes.div_ceil(threads.count()).max(pattern.grain());
        threads.for_ranges(nodes, share, Ragged(values, slabs), |nodes, Ragged(values, _)| {
            let (first, mut scratch) = (slabs[nodes.start], Vec::new());
            for node in nodes {
                given(
                    &mut scratch,
                    node,
                    &mut values[slabs[node] - first..slabs[node + 1] - first],
                );
            }
        });
        true
    }

    /// The reverse of [`Self::take_values`]. Collective.
    pub fn given_values(&self) -> Vec<T> {
        let DistributedMatrix { pattern, values, .. } = &self.matrix;
        let moved_back = |relocation: &Relocation| relocation.given_values(pattern, values);
        self.relocation.as_ref().map_or_else(|| values.clone(), moved_back)
    }
}
