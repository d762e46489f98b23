//! Sorts the rows of a matrix into blocks, and cuts those out.

use bytemuck::{Pod, Zeroable};

use crate::comm::Address;
use crate::error::{Result, ensure};
use crate::linalg::{
    DistributedMatrix, Import, Interpolation, Numbering, RowSize, Rows, TripleProduct,
};
use crate::plan::{Block, Pivot, Schur, Selection};
use crate::problem::PlacedRows;
use crate::scalar::Scalar;
use crate::tree::system::System;

pub struct Split<'a, T: Scalar> {
    pub system: &'a System<T>,
    /// Of each block: its owned rows, and the numbering of those and of their ghosts.
    pub rows: Vec<Vec<u32>>,
    numberings: Vec<Numbering>,
    /// Of the owned rows and those of the halo.
    places: Vec<Place>,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Place {
    block: u32,
    /// A block on the diagonal keeps only the couplings between rows of one kind.
    kind: u32,
    /// Within its block. For a ghost the index becomes its local number.
    address: Address,
}

impl<'a, T: Scalar> Split<'a, T> {
    /// Collective.
    pub fn new(system: &'a System<T>, blocks: &[Block]) -> Result<Self> {
        let (pattern, comm, diagonal) =
            (&system.matrix.pattern, system.comm(), system.matrix.diagonal());
        let is_described = !system.setting.diagnosis.is_undescribed();
        let others = blocks.iter().position(|it| it.rows == Selection::Others).unwrap_or(0);
        let (mut rows, mut places) =
            (vec![Vec::new(); blocks.len()], Vec::with_capacity(diagonal.len()));
        for (node, field) in system.layout().nodes.iter().map(|it| it.field).enumerate() {
            for (component, row) in pattern.local.rows(node).enumerate() {
                let entries = || system.matrix.entries(node, component);
                let size =
                    || RowSize::of(row, entries().map(|(column, it)| (column, it.modulus())));
                let kind = [field, component as u32];
                let selects = |block: &Block| match block.rows {
                    Selection::Fields(ref fields) => fields.contains(&field),
                    Selection::Constraints(own) => own.include(kind, diagonal[row], size),
                    // A node that is described keeps all its rows.
                    Selection::Fixed(own) => {
                        (!is_described || own.include(kind, T::ONE, size))
                            && entries()
                                .all(|(column, value)| (column == row) != (value == T::ZERO))
                    }
                    Selection::Others => false,
                };
                let block = blocks.iter().position(selects).unwrap_or(others);
                let is_apart = blocks[block].pivot == Pivot::Components;
                let kind = if is_apart { field << 8 | component as u32 } else { 0 };
                places.push(Place {
                    block: block as u32,
                    kind,
                    address: comm.address(rows[block].len()),
                });
                rows[block].push(row as u32);
            }
        }
        for (block, rows) in blocks.iter().zip(&rows) {
            let (what, needs) = match &block.rows {
                Selection::Fields(fields) => (
                    "block factorization",
                    format!("rows of the fields {fields:?} on level {}", system.setting.depth),
                ),
                _ if block.pivot == Pivot::Schur(Schur::Given) => (
                    "given Schur complement",
                    "the fields, or pressures that the matrix shows".into(),
                ),
                _ => (
                    "block-triangular splitting",
                    "a saddle point, with zeros on the diagonal in some rows".into(),
                ),
            };
            ensure!(
                comm.any(!rows.is_empty()) || block.pivot == Pivot::Diagonal,
                Parameter,
                "a {what} needs {needs}; choose another"
            );
        }
        let mut numberings: Vec<_> =
            rows.iter().map(|rows| Numbering::new(comm, rows.len())).collect();
        let mut places = pattern.row_halo.extended(places);
        for Place { block, address, .. } in &mut places {
            address.index = numberings[*block as usize].number(*address);
        }
        Ok(Self { system, rows, numberings, places })
    }

    pub fn block_of(&self, row: usize) -> usize {
        self.places[row].block as usize
    }

    /// The rows of one `block`, without zeros, in the columns of each block that is `wanted`.
    pub fn cut(&self, block: usize, wanted: impl Fn(usize) -> bool) -> Vec<Option<Rows<T>>> {
        let (matrix, count) = (&self.system.matrix, self.rows[block].len());
        let room = |other: usize| {
            if other == block {
                matrix.values.len() * count / matrix.pattern.owned_rows().max(1)
            } else {
                0
            }
        };
        let mut cuts: Vec<_> = (0..self.rows.len())
            .map(|it| wanted(it).then(|| Rows::with_capacity([count, room(it)])))
            .collect();
        let (local, is_wanted) = (&matrix.pattern.local, cuts.iter().any(Option::is_some));
        let mut places = Vec::new();
        for node in (0..matrix.pattern.owned_nodes()).filter(|_| is_wanted) {
            let (values, size) = (&matrix.values[local.slab(node)], local.size(node));
            places.clear();
            for (component, row) in
                local.rows(node).enumerate().filter(|it| self.block_of(it.1) == block)
            {
                if places.is_empty() {
                    let of_node = |&other: &u32| &self.places[local.rows(other as usize)];
                    local.graph()[node].iter().flat_map(of_node).for_each(|&it| places.push(it));
                }
                let kind = self.places[row].kind;
                for (other, rows) in (0..).zip(&mut cuts) {
                    let Some(rows) = rows else { continue };
                    let entries = places.iter().zip(values[component..].iter().step_by(size));
                    rows.push_row_if(entries.map(|(place, &value)| {
                        let is_alike = (other != block as u32) | (place.kind == kind);
                        (
                            place.address.index,
                            value,
                            (place.block == other) & is_alike & (value != T::ZERO),
                        )
                    }));
                }
            }
        }
        cuts
    }

    /// From `rows` that have been cut in the columns of this `block`. Collective.
    pub fn coupling(&self, rows: Rows<T>, block: usize) -> Interpolation<T> {
        Interpolation::new(self.system.comm(), rows, self.numberings[block].clone())
    }

    /// The same for its own rows. Collective.
    pub fn square(&self, rows: Rows<T>, block: usize) -> DistributedMatrix<T> {
        DistributedMatrix::of_rows(
            self.system.comm(),
            rows,
            self.numberings[block].clone(),
            self.system.threads(),
        )
    }

    /// What these `given` rows have within a `block`. Collective.
    pub fn square_of(&self, given: &PlacedRows, block: usize) -> DistributedMatrix<T> {
        let (comm, own) = (self.system.comm(), &self.rows[block]);
        let columns = own.iter().flat_map(|&row| &given[row as usize]).map(|entry| entry.0);
        let places = Import::new(comm, &columns.collect::<Vec<_>>()).fetch(|row| self.places[row]);
        let (mut places, mut numbering) = (places.into_iter(), Numbering::new(comm, own.len()));
        let mut rows = Rows::default();
        for &row in own {
            let entries = given[row as usize]
                .iter()
                .zip(places.by_ref())
                .filter(|it| it.1.block as usize == block);
            rows.push_row(entries.map(|(entry, place)| {
                (numbering.number(place.address) as usize, T::from(entry.1))
            }));
        }
        DistributedMatrix::of_rows(comm, rows, numbering, self.system.threads())
    }

    /// `Aᵢᵢ − Σ Aᵢⱼ Wⱼ Aⱼᵢ` for the `block` i, where the diagonal `W` has a weight for each owned row of
    /// the matrix. That is `[0 I] A [−W Aⱼᵢ; I]`. Collective.
    pub fn schur_complement(&self, block: usize, weights: &[T]) -> Result<DistributedMatrix<T>> {
        let mut prolongation = Rows::with_capacity([weights.len(); 2]);
        let (matrix, local) = (&self.system.matrix, &self.system.matrix.pattern.local);
        let places = (0..matrix.pattern.owned_nodes())
            .flat_map(|node| (0..local.size(node)).map(move |at| (node, at)));
        for (row, (&weight, (node, component))) in weights.iter().zip(places).enumerate() {
            let number = |row: usize| self.places[row].address.index as usize;
            if self.block_of(row) == block {
                prolongation.push(number(row), T::ONE);
            } else if weight != T::ZERO {
                let entries = matrix
                    .entries(node, component)
                    .filter(|it| self.block_of(it.0) == block && it.1 != T::ZERO);
                entries
                    .for_each(|(column, value)| prolongation.push(number(column), -weight * value));
            }
            prolongation.graph.end_list();
        }
        let numbering = self.numberings[block].clone();
        let selected = |at: usize| self.rows[block].get(at).map(|&row| (row as usize, T::ONE));
        let selection: Rows<T> = (0..numbering.len()).map(selected).collect();
        let (comm, threads) = (self.system.comm(), self.system.threads());
        TripleProduct {
            comm,
            numbering,
            restriction: selection.view(),
            prolongation: prolongation.view(),
            threads,
        }
        .of(matrix)
    }
}
