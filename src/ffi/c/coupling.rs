//! `coupling.h`: interfaces, and the operations on consistent vectors.

use std::ffi::c_int;

use super::arrays::{Array, Indices, Integers, count, required};
use super::calls::{Call, run};
use super::handle::{Handle, no_rows};
use super::status::Status;
use crate::error::{Result, error};
use crate::ffi::coupled::{Coupled, Operation};
use crate::{Coupling, Scheme, Side};

/// `unke_side`
#[repr(C)]
struct SideArrays {
    nodes: i64,
    coordinates: Array<f64>,
    row_ids: Integers,
    facets: i64,
    offsets: Integers,
    corners: Integers,
}

impl SideArrays {
    fn read(&self, indices: Indices, dimension: usize, components: usize) -> Result<Side> {
        let (nodes, facets) = (count(self.nodes, "nodes")?, count(self.facets, "facets")?);
        // SAFETY: these are the lengths in the header.
        let (coordinates, row_ids, facets) = unsafe {
            (
                self.coordinates.read(nodes * dimension, "coordinates")?,
                indices.read(self.row_ids, nodes * components, "row_ids")?,
                indices.lists(facets, [self.offsets, self.corners], ["offsets", "corners"])?,
            )
        };
        let mut side = Side::default();
        for ((node, at), ids) in
            (indices.base..).zip(coordinates.chunks(dimension)).zip(row_ids.chunks(components))
        {
            side.add_node(node, at, ids);
        }
        facets.iter().for_each(|corners| side.add_facet(corners));
        Ok(side)
    }
}

/// `unke_weights`
#[repr(C)]
struct Weights {
    entries: i64,
    row_ids: Integers,
    column_ids: Integers,
    values: Array<f64>,
}

impl Weights {
    fn read(&self, indices: Indices) -> Result<Vec<(i64, i64, f64)>> {
        let entries = count(self.entries, "entries")?;
        // SAFETY: each has one for each entry.
        let (rows, columns, values) = unsafe {
            (
                indices.read(self.row_ids, entries, "row_ids")?,
                indices.read(self.column_ids, entries, "column_ids")?,
                self.values.read(entries, "values")?,
            )
        };
        Ok((0..entries).map(|entry| (rows[entry], columns[entry], values[entry])).collect())
    }
}

impl Handle {
    fn change_coupling(&mut self, change: impl FnOnce(&mut Coupling) -> Result<()>) -> Result<()> {
        match &mut self.coupling {
            Some(coupling) => change(coupling)?,
            None => {
                let mut coupling = Coupling::new(&self.engine.comm);
                change(&mut coupling)?;
                self.coupling = Some(coupling);
            }
        }
        let warnings = self.coupling.iter().flat_map(Coupling::warnings);
        warnings.for_each(|warning| self.engine.warn(warning.clone()));
        self.engine.numeric.forget_set_up();
        self.rows.iter_mut().for_each(|rows| rows.uncouple());
        Ok(())
    }

    /// Collective.
    pub(super) fn couple(&mut self, values: &[f64]) -> Result<()> {
        let none = Coupling::new(&self.engine.comm);
        let rows = self.rows.as_mut().ok_or_else(no_rows)?;
        rows.couple(self.coupling.as_ref().unwrap_or(&none), values, self.engine.threads()?)
    }

    fn coupled(&mut self) -> Result<(&mut dyn Coupled, usize)> {
        let rows = self.rows.as_mut().ok_or_else(no_rows)?;
        let length = rows.vector_doubles();
        Ok((rows.coupled()?, length))
    }
}

#[unsafe(no_mangle)]
extern "C" fn unke_add_interface(
    solver: Option<&mut Handle>,
    dimension: c_int,
    components: c_int,
    dirichlet: Option<&SideArrays>,
    neumann: Option<&SideArrays>,
    scheme: c_int,
    tolerance: f64,
) -> Status {
    run(solver, Call::AddInterface, |handle| {
        let (dimension, components) = (
            handle.common(dimension, 3, "dimension")?,
            handle.common(components, 16, "components")?,
        );
        let comm = &handle.engine.comm;
        let read = |side, name| {
            comm.agree(
                required(side, name)
                    .and_then(|side: &SideArrays| side.read(handle.indices, dimension, components)),
            )
        };
        let (dirichlet, neumann) = (read(dirichlet, "dirichlet")?, read(neumann, "neumann")?);
        let known = [Scheme::Interpolation, Scheme::Projection, Scheme::Mortar]
            .get(scheme as usize)
            .copied();
        let scheme = comm.agree(known.ok_or_else(|| error!(Parameter, "{scheme} is no scheme")))?;
        handle.change_coupling(|coupling| {
            coupling.add_interface(&dirichlet, &neumann, scheme, tolerance)
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn unke_add_transmission(
    solver: Option<&mut Handle>,
    dirichlet: Option<&Weights>,
    neumann: Option<&Weights>,
) -> Status {
    run(solver, Call::AddTransmission, |handle| {
        let (comm, indices) = (&handle.engine.comm, handle.indices);
        let dirichlet =
            comm.agree(required(dirichlet, "dirichlet").and_then(|given| given.read(indices)))?;
        let neumann = comm.agree(neumann.map(|given| given.read(indices)).transpose())?;
        handle.change_coupling(|coupling| coupling.add_weights(&dirichlet, neumann.as_deref()))
    })
}

#[unsafe(no_mangle)]
extern "C" fn unke_couple(solver: Option<&mut Handle>, values: Array<f64>) -> Status {
    let couple = |handle: &mut Handle| {
        // SAFETY: there is one for each entry.
        let given = unsafe { values.read(handle.rows()?.value_doubles(), "values") };
        handle.couple(handle.engine.comm.agree(given)?)?;
        handle.engine.numeric.forget_set_up();
        Ok(())
    };
    run(solver, Call::Couple, |handle| handle.timed_set_up(couple))
}

#[unsafe(no_mangle)]
extern "C" fn unke_apply_coupled(
    solver: Option<&mut Handle>,
    operation: c_int,
    x: Array<f64>,
    mut y: Array<f64>,
) -> Status {
    run(solver, Call::ApplyCoupled, |handle| {
        let comm = handle.engine.comm.clone();
        let (coupled, length) = handle.coupled()?;
        let all =
            [Operation::Product, Operation::Diagonal, Operation::Accumulate, Operation::Extend];
        // SAFETY: both have one number for each row.
        let given = unsafe { y.check(length, "y").and(x.read(length, "x")) };
        // One reduction settles both questions, if nothing is wrong.
        if !comm.all_equal(&(operation, given.is_ok())) {
            comm.agree(given)?;
            return Err(error!(Input, "operation differs between the ranks"));
        }
        let operation = all
            .get(operation as usize)
            .ok_or_else(|| error!(Input, "{operation} is no operation"))?;
        let result = coupled.apply(*operation, given?)?;
        // SAFETY: as above. `x` may be the same array, but is no longer in use.
        unsafe { y.fill(result, "y") }
    })
}

#[unsafe(no_mangle)]
extern "C" fn unke_dot(
    solver: Option<&mut Handle>,
    x: Array<f64>,
    y: Array<f64>,
    mut product: Array<f64>,
) -> Status {
    run(solver, Call::Dot, |handle| {
        let (comm, doubles) =
            (handle.engine.comm.clone(), handle.engine.numeric.doubles_per_scalar());
        let (coupled, length) = handle.coupled()?;
        // SAFETY: the vectors have one number for each row, and the product is one.
        let given = unsafe {
            product
                .check(doubles, "product")
                .and_then(|_| Ok([x.read(length, "x")?, y.read(length, "y")?]))
        };
        let sum = coupled.dot(comm.agree(given)?)?;
        // SAFETY: as above. The vectors are no longer in use.
        unsafe { product.fill(&sum[..doubles], "product") }
    })
}
