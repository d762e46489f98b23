//! The caller's rows, owned or partial, and how its vectors and values become the library's.

use std::rc::Rc;

use crate::comm::{Address, Comm, Directory};
use crate::error::{Result, error};
use crate::ffi::coupled::{Coupled, TypedCoupled};
use crate::jagged::Jagged;
use crate::linalg::{Import, MultiVector, Structure};
use crate::threads::Threads;
use crate::{Complex64, Coupling};

/// What a vector holds in a row that several ranks have.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Summed,
    Duplicated,
}

pub struct Rows {
    /// Of the caller's rows.
    pub ids: Vec<i64>,
    /// Where each of them has its entries.
    offsets: Vec<usize>,
    /// In each scalar.
    doubles: usize,
    pub structure: Rc<Structure>,
    kind: Kind,
    /// The positions and the ids that were last handed out, which must stay where they are.
    pub own: [Vec<i64>; 2],
}

enum Kind {
    Owned,
    Partial(Sharing),
    /// Partial rows that have values and interfaces. They are shared again if those change.
    Coupled(Sharing, Box<dyn Coupled>),
}

/// A partial row is owned by the lowest rank that has it, and the other parts are appended there.
struct Sharing {
    /// The caller's row for each owned one.
    owned: Vec<usize>,
    /// The position of each entry's column.
    columns: Vec<u32>,
    /// Fill the caller's rows, and their doubles, from the owned ones.
    rows: Import,
    doubles: Import,
    /// The doubles of one vector in the caller's rows, and in the owned ones.
    buffers: [MultiVector<f64>; 2],
}

impl Rows {
    fn new(
        ids: Vec<i64>,
        offsets: &[usize],
        doubles: usize,
        structure: Rc<Structure>,
        kind: Kind,
    ) -> Self {
        Self { ids, offsets: offsets.to_vec(), doubles, structure, kind, own: Default::default() }
    }

    pub fn owned(
        comm: &Comm,
        ids: Vec<i64>,
        columns: &Jagged<i64>,
        doubles: usize,
    ) -> Result<Self> {
        let structure = structure(comm, &ids, columns)?;
        Ok(Self::new(ids, columns.offsets(), doubles, structure, Kind::Owned))
    }

    pub fn partial(
        comm: &Comm,
        ids: Vec<i64>,
        columns: &Jagged<u32>,
        doubles: usize,
    ) -> Result<Self> {
        let firsts = Directory::first_holders(comm, &ids);
        let owned: Vec<_> =
            (0..ids.len()).filter(|&row| firsts[row] == comm.address(row)).collect();
        let address = |row| comm.address(owned.partition_point(|&other| other < row));
        let owners: Vec<Address> = Import::new(comm, &firsts).fetch(address);
        let rows = Import::new(comm, &owners);

        let entries = rows.send_back_lists(&columns.map(|&at| ids[at as usize]));
        let summed = Jagged::grouped(owned.len(), entries.iter().copied());
        drop(entries);
        let owned_ids: Vec<_> = owned.iter().map(|&row| ids[row]).collect();
        let structure = structure(comm, &owned_ids, &summed)?;
        let starts: Vec<_> = (0..=ids.len()).map(|row| row * doubles).collect();
        let buffers = [ids.len(), owned.len()].map(|rows| MultiVector::zeros(rows * doubles, 1));
        let sharing = Sharing {
            owned,
            columns: columns.items().to_vec(),
            doubles: rows.of_rows(&starts, &starts),
            rows,
            buffers,
        };
        Ok(Self::new(ids, columns.offsets(), doubles, structure, Kind::Partial(sharing)))
    }

    pub fn are_partial(&self) -> bool {
        !matches!(self.kind, Kind::Owned)
    }

    pub fn are_coupled(&self) -> bool {
        matches!(self.kind, Kind::Coupled(..))
    }

    pub fn coupled(&mut self) -> Result<&mut dyn Coupled> {
        match &mut self.kind {
            Kind::Coupled(_, coupled) => Ok(&mut **coupled),
            _ => Err(error!(Input, "the parts have not been coupled; call unke_couple first")),
        }
    }

    pub fn uncouple(&mut self) {
        self.kind = match std::mem::replace(&mut self.kind, Kind::Owned) {
            Kind::Coupled(sharing, _) => Kind::Partial(sharing),
            other => other,
        };
    }

    /// The caller's row for each owned one.
    pub fn owned_rows(&self) -> impl ExactSizeIterator<Item = usize> {
        let owned = match &self.kind {
            Kind::Owned => None,
            Kind::Partial(sharing) => Some(&sharing.owned[..]),
            Kind::Coupled(_, coupled) => Some(coupled.neumann_rows()),
        };
        (0..owned.map_or(self.ids.len(), <[_]>::len))
            .map(move |row| owned.map_or(row, |owned| owned[row]))
    }

    /// Collective.
    pub fn couple(&mut self, coupling: &Coupling, values: &[f64], threads: Threads) -> Result<()> {
        if self.coupled().is_ok_and(|coupled| coupled.take_values(values)) {
            return Ok(());
        }
        self.uncouple();
        let Kind::Partial(sharing) = &self.kind else {
            return Err(error!(Input, "coupling needs partial rows; call unke_set_partial_rows"));
        };
        let columns: Vec<_> = sharing.columns.iter().map(|&at| at as usize).collect();
        let couple = if self.doubles == 1 {
            TypedCoupled::<f64>::boxed
        } else {
            TypedCoupled::<Complex64>::boxed
        };
        let coupled = couple(coupling, &self.ids, &self.offsets, &columns, values, threads)?;
        if let Kind::Partial(sharing) = std::mem::replace(&mut self.kind, Kind::Owned) {
            self.kind = Kind::Coupled(sharing, coupled);
        }
        Ok(())
    }

    pub fn value_doubles(&self) -> usize {
        self.offsets[self.ids.len()] * self.doubles
    }

    pub fn vector_doubles(&self) -> usize {
        self.ids.len() * self.doubles
    }

    /// The values of the structure, unless they are the caller's as they are. Collective.
    pub fn summed_values(&self, given: &[f64]) -> Option<Vec<f64>> {
        let (Kind::Partial(sharing), doubles) = (&self.kind, self.doubles) else { return None };
        let pattern = &self.structure.pattern.local;
        let mut next: Vec<_> = pattern.slabs().iter().map(|start| start * doubles).collect();
        let mut values = vec![0.0; pattern.value_count() * doubles];
        sharing.rows.send_back_slices(
            |row| &given[self.offsets[row] * doubles..self.offsets[row + 1] * doubles],
            |row, part| {
                values[next[row]..][..part.len()].copy_from_slice(part);
                next[row] += part.len();
            },
        );
        Some(values)
    }

    /// One of the caller's vectors in the owned rows. Collective.
    pub fn load(&mut self, given: &[f64], form: Form, owned: &mut [f64]) {
        match (&mut self.kind, form) {
            (Kind::Coupled(_, coupled), _) => coupled.load(given, form == Form::Summed, owned),
            (Kind::Owned, _) => owned.copy_from_slice(given),
            (Kind::Partial(sharing), Form::Duplicated) => {
                for (value, &row) in owned.chunks_exact_mut(self.doubles).zip(&sharing.owned) {
                    value.copy_from_slice(&given[row * self.doubles..][..self.doubles]);
                }
            }
            (Kind::Partial(Sharing { doubles, buffers: [parts, sums], .. }), Form::Summed) => {
                parts.values_mut().copy_from_slice(given);
                sums.values_mut().fill(0.0);
                doubles.add_back(parts, sums);
                owned.copy_from_slice(sums.values());
            }
        }
    }

    /// The reverse of [`Self::load`]. Of a summed vector, the owner of a row gets all. Collective.
    pub fn unload<'a>(&'a mut self, owned: &'a [f64], form: Form) -> &'a [f64] {
        let sharing = match &mut self.kind {
            Kind::Owned => return owned,
            Kind::Partial(sharing) => sharing,
            Kind::Coupled(_, coupled) => return coupled.unload(owned, form == Form::Summed),
        };
        let [given, sums] = &mut sharing.buffers;
        if form == Form::Duplicated {
            sums.values_mut().copy_from_slice(owned);
            sharing.doubles.forward(sums, given);
        } else {
            given.values_mut().fill(0.0);
            for (value, &row) in owned.chunks_exact(self.doubles).zip(&sharing.owned) {
                given.values_mut()[row * self.doubles..][..self.doubles].copy_from_slice(value);
            }
        }
        given.values()
    }
}

pub fn structure(comm: &Comm, ids: &[i64], columns: &Jagged<i64>) -> Result<Rc<Structure>> {
    Structure::from_ids(comm, ids, columns.offsets(), columns.items()).map(Rc::new)
}
