//! What the caller says of its rows: fields, nodes, coordinates, null space, other spaces and partition.

use std::ffi::c_int;

use super::arrays::{Array, Integers, count};
use super::calls::{Call, run};
use super::handle::{GivenUnknowns, Handle};
use super::status::Status;
use crate::error::{Result, ensure};
use crate::linalg::MultiVector;
use crate::problem::{Description, GivenSpace};
use crate::{DofOrdering, Gradient, Prolongation, SchurComplement, Unknowns};

/// There are fewer nodes and subdomains than this.
pub const ANY: usize = i32::MAX as usize;

/// `UNKE_NO_COMPONENT`
const NO_COMPONENT: i64 = -1;

impl Handle {
    /// Of the owned rows. Collective.
    pub(super) fn describe(&self) -> Result<Description<f64>> {
        let (comm, rows, given) = (&self.engine.comm, self.rows()?, &self.unknowns);
        let (count, configuration) = (rows.ids.len(), &self.engine.configuration);
        let mut unknowns = Unknowns::<f64> {
            fields: given.fields.clone(),
            partition: given.partition.clone(),
            repeated_ids: (given.repeated_ids.clone())
                .or_else(|| rows.are_partial().then(|| rows.ids.clone()))
                .filter(|_| !rows.are_coupled()),
            dimension: configuration.dimension,
            ..Unknowns::default()
        };
        if given.nodes.is_none() {
            ensure!(
                configuration.ordering != DofOrdering::Custom,
                Parameter,
                "the ordering Custom needs the node of each row; call unke_set_nodes"
            );
            unknowns.dofs_per_node = configuration.dofs_per_node;
            unknowns.ordering = configuration.ordering;
            unknowns.coordinates = given.coordinates.clone();
        }
        let mut all = unknowns.describe(comm, count)?;
        if let Some(nodes) = &given.nodes {
            self.place(nodes, &mut all)?;
            all.has_node_size = true;
        }

        match (&given.space, given.edges.clone()) {
            (Some(space), edges) => {
                ensure!(
                    edges.is_some() == space.edge_ids.is_some(),
                    Input,
                    "a coarse basis or a curl that has edges must be followed by unke_set_gradient"
                );
                all.space = Some(GivenSpace { edges: edges.unwrap_or_default(), ..space.clone() });
            }
            (None, Some(edges)) => all = all.with_edges(edges),
            (None, None) => {}
        }
        all.schur_complement = given.schur_complement.clone();
        all.null_space = given.null_space.clone();
        Ok(all.select(
            &rows.owned_rows().collect::<Vec<_>>(),
            self.engine.numeric.doubles_per_scalar(),
        ))
    }

    /// Puts rows into the `nodes` that the caller has named. Collective.
    fn place(&self, nodes: &[(usize, Option<usize>)], all: &mut Description<f64>) -> Result<()> {
        let comm = &self.engine.comm;
        let last_field = all.rows.iter().map(|row| row.field).max().unwrap_or(0);
        let mut dofs = vec![1.0_f64; comm.max(last_field.into()) as usize + 1];
        for (row, &(_, component)) in all.rows.iter().zip(nodes) {
            let most = &mut dofs[row.field as usize];
            *most = most.max(component.map_or(0, |component| component + 1) as f64);
        }
        comm.max_each(&mut dofs);
        comm.agree(all.rows.iter_mut().zip(nodes).try_for_each(|(row, &(node, component))| {
            row.node = node as i64;
            row.dofs = dofs[row.field as usize] as u32;
            row.component = component.map_or(row.dofs, |component| component as u32);
            let Some(places) = &self.unknowns.coordinates else { return Ok(()) };
            self.indices.position(node as i64 + self.indices.base, places.rows(), "nodes")?;
            row.dimension = places.columns() as u32;
            (0..places.columns()).for_each(|axis| row.position[axis] = places.column(axis)[node]);
            Ok(())
        }))
    }

    /// The offsets, columns and values of a real matrix. Collective.
    ///
    /// # Safety
    /// The arrays hold so many compressed `rows`.
    unsafe fn sparse(
        &self,
        rows: usize,
        pattern: [Integers; 2],
        values: Array<f64>,
    ) -> Result<(Vec<usize>, Vec<i64>, Vec<f64>)> {
        let comm = &self.engine.comm;
        // SAFETY: as the caller promises.
        let lists =
            comm.agree(unsafe { self.indices.lists(rows, pattern, ["offsets", "columns"]) })?;
        // SAFETY: the same.
        let values = comm.agree(unsafe { values.read(lists.items().len(), "values") })?;
        let (offsets, columns) = lists.into_parts();
        Ok((offsets, columns, values.to_vec()))
    }

    /// Reads something of the rows, and keeps it if all ranks could. Collective.
    fn give<V>(
        &mut self,
        slot: fn(&mut GivenUnknowns) -> &mut Option<V>,
        read: impl FnOnce(&Self, usize) -> Result<V>,
    ) -> Result<()> {
        let value = self.engine.comm.agree(read(self, self.rows()?.ids.len()))?;
        *slot(&mut self.unknowns) = Some(value);
        self.engine.numeric.forget_set_up();
        Ok(())
    }
}

#[unsafe(no_mangle)]
extern "C" fn unke_set_fields(solver: Option<&mut Handle>, fields: Integers) -> Status {
    let read = |handle: &Handle, rows| {
        // SAFETY: there is one for each row.
        let fields = unsafe { handle.indices.read(fields, rows, "fields") }?;
        handle.indices.positions(&fields, 1 << 16, "fields")
    };
    run(solver, Call::SetFields, |handle| handle.give(|given| &mut given.fields, read))
}

#[unsafe(no_mangle)]
extern "C" fn unke_set_nodes(
    solver: Option<&mut Handle>,
    nodes: Integers,
    components: Integers,
) -> Status {
    let read = |&Handle { indices, .. }: &Handle, rows| {
        // SAFETY: both have one for each row.
        let (nodes, components) = unsafe {
            (indices.read(nodes, rows, "nodes")?, indices.read(components, rows, "components")?)
        };
        let place = |(node, component)| {
            let known = (component != NO_COMPONENT)
                .then(|| indices.position(component, 1 << 10, "components"));
            Ok((indices.position(node, ANY, "nodes")?, known.transpose()?))
        };
        nodes.into_iter().zip(components).map(place).collect()
    };
    run(solver, Call::SetNodes, |handle| handle.give(|given| &mut given.nodes, read))
}

#[unsafe(no_mangle)]
extern "C" fn unke_set_coordinates(
    solver: Option<&mut Handle>,
    nodes: i64,
    dimension: c_int,
    coordinates: Array<f64>,
) -> Status {
    let read = |handle: &Handle, _| {
        let (dimension, nodes) =
            (handle.common(dimension, 3, "dimension")?, count(nodes, "nodes")?);
        // SAFETY: this is the length in the header.
        let values = unsafe { coordinates.read_finite(nodes * dimension, "coordinates") }?;
        Ok(MultiVector::from_fn(nodes, dimension, |node, axis| values[node * dimension + axis]))
    };
    run(solver, Call::SetCoordinates, |handle| handle.give(|given| &mut given.coordinates, read))
}

#[unsafe(no_mangle)]
extern "C" fn unke_set_null_space(
    solver: Option<&mut Handle>,
    vectors: c_int,
    values: Array<f64>,
) -> Status {
    let read = |handle: &Handle, _| {
        let (vectors, doubles) =
            (handle.common(vectors, 1 << 10, "vectors")?, handle.rows()?.vector_doubles());
        // SAFETY: this is the length in the header.
        let values = unsafe { values.read_finite(doubles * vectors, "values") }?;
        Ok(MultiVector::from_fn(doubles, vectors, |entry, column| values[column * doubles + entry]))
    };
    run(solver, Call::SetNullSpace, |handle| handle.give(|given| &mut given.null_space, read))
}

#[unsafe(no_mangle)]
extern "C" fn unke_set_gradient(
    solver: Option<&mut Handle>,
    offsets: Integers,
    columns: Integers,
    values: Array<f64>,
    vertices: i64,
    ids: Integers,
    dimension: c_int,
    coordinates: Array<f64>,
) -> Status {
    let read = |handle: &Handle, rows| {
        let (comm, dimension) = (&handle.engine.comm, handle.common(dimension, 3, "dimension")?);
        let (vertices, space) = (comm.agree(count(vertices, "vertices"))?, &handle.unknowns.space);
        ensure!(
            space.as_ref().is_none_or(|space| space.edge_ids.is_some()),
            Input,
            "a gradient is that of the columns of the coarse basis, but that was given without edges"
        );
        let rows = space.as_ref().map_or(rows, GivenSpace::edge_count);
        // SAFETY: these are the lengths in the header.
        let ((offsets, columns, values), places, ids) = unsafe {
            (
                handle.sparse(rows, [offsets, columns], values)?,
                comm.agree(coordinates.read_finite(vertices * dimension, "coordinates"))?,
                handle.ids(ids, vertices, "ids")?,
            )
        };
        let places =
            MultiVector::from_fn(vertices, dimension, |at, axis| places[at * dimension + axis]);
        Gradient::from_rows(offsets, columns, values).with_vertices(ids, places).edges(comm, rows)
    };
    run(solver, Call::SetGradient, |handle| handle.give(|given| &mut given.edges, read))
}

#[unsafe(no_mangle)]
extern "C" fn unke_set_coarse_basis(
    solver: Option<&mut Handle>,
    offsets: Integers,
    columns: Integers,
    values: Array<f64>,
    edges: i64,
    ids: Integers,
) -> Status {
    set_space(solver, Call::SetCoarseBasis, [offsets, columns, ids], values, edges)
}

#[unsafe(no_mangle)]
extern "C" fn unke_set_curl(
    solver: Option<&mut Handle>,
    offsets: Integers,
    columns: Integers,
    values: Array<f64>,
    edges: i64,
    ids: Integers,
) -> Status {
    set_space(solver, Call::SetCurl, [offsets, columns, ids], values, edges)
}

fn set_space(
    solver: Option<&mut Handle>,
    call: Call,
    [offsets, columns, ids]: [Integers; 3],
    values: Array<f64>,
    edges: i64,
) -> Status {
    let read = |handle: &Handle, rows| {
        let comm = &handle.engine.comm;
        let edges = comm.agree(count(edges, "edges"))?;
        // SAFETY: these are the lengths in the header.
        let ((offsets, columns, values), ids) = unsafe {
            (handle.sparse(rows, [offsets, columns], values)?, handle.ids(ids, edges, "ids")?)
        };
        let given = Prolongation::from_rows(offsets, columns, values).with_edges(ids);
        given.checked(comm, rows, comm.any(edges > 0), matches!(call, Call::SetCurl))
    };
    run(solver, call, |handle| {
        handle.give(|given| &mut given.space, read).map(|()| handle.unknowns.edges = None)
    })
}

#[unsafe(no_mangle)]
extern "C" fn unke_set_schur_complement(
    solver: Option<&mut Handle>,
    offsets: Integers,
    columns: Integers,
    values: Array<f64>,
) -> Status {
    let read = |handle: &Handle, rows| {
        // SAFETY: these are the lengths in the header.
        let (offsets, columns, values) =
            unsafe { handle.sparse(rows, [offsets, columns], values) }?;
        SchurComplement::from_rows(offsets, columns, values).checked(&handle.engine.comm, rows)
    };
    run(solver, Call::SetSchurComplement, |handle| {
        handle.give(|given| &mut given.schur_complement, read)
    })
}

#[unsafe(no_mangle)]
extern "C" fn unke_set_partition(solver: Option<&mut Handle>, subdomains: Integers) -> Status {
    let read = |handle: &Handle, rows| {
        // SAFETY: there is one for each row.
        let labels = unsafe { handle.indices.read(subdomains, rows, "subdomains") }?;
        handle.indices.positions(&labels, ANY, "subdomains")
    };
    run(solver, Call::SetPartition, |handle| handle.give(|given| &mut given.partition, read))
}

#[unsafe(no_mangle)]
extern "C" fn unke_set_repeated_rows(
    solver: Option<&mut Handle>,
    rows: i64,
    ids: Integers,
) -> Status {
    // SAFETY: this is the length in the header.
    let read =
        |handle: &Handle, _| unsafe { handle.indices.read(ids, count(rows, "rows")?, "ids") };
    run(solver, Call::SetRepeatedRows, |handle| handle.give(|given| &mut given.repeated_ids, read))
}
