//! `multigrid.h`: the simplex mesh, its hierarchy, and the matrices of the coarse levels.

use std::ffi::{c_int, c_void};

use indexmap::IndexSet;

use super::arrays::{Array, Integers, Out, count};
use super::caller_rows;
use super::calls::{Call, query, run, set};
use super::handle::{GivenMultigrid, Handle};
use super::status::Status;
use crate::error::{Result, ensure, error};
use crate::ffi::numeric::LevelMatrix;
use crate::jagged::prefix_sums;
use crate::{
    Field, Hierarchy, HierarchyOptions, MultigridOptions, Node, Place, SimplexMesh, Space,
};

/// `UNKE_DEFAULT_PASSES`
const DEFAULT_PASSES: c_int = -1;

/// `unke_field`
#[repr(C)]
struct FieldSpec {
    components: c_int,
    places: c_int,
    degree: c_int,
}

impl FieldSpec {
    fn field(&self) -> Result<Field> {
        let all = [Place::Vertices, Place::Edges, Place::Faces, Place::Cells];
        ensure!((0..16).contains(&self.places), Input, "{} is no sum of places", self.places);
        let places: Vec<_> =
            (0..4).filter(|bit| self.places >> bit & 1 == 1).map(|bit| all[bit]).collect();
        Ok(Field::new(
            count(self.components.into(), "components")?,
            &places,
            count(self.degree.into(), "degree")?,
        ))
    }
}

impl GivenMultigrid {
    fn mesh(&self) -> Result<&SimplexMesh> {
        self.mesh.as_ref().ok_or_else(|| {
            error!(Input, "the solver has no simplices yet; call unke_set_simplices first")
        })
    }

    fn hierarchy(&self) -> Result<&Hierarchy> {
        let missing =
            || error!(Input, "the solver has no hierarchy yet; call unke_build_hierarchy first");
        self.hierarchy.as_ref().ok_or_else(missing)
    }
}

impl Handle {
    /// Collective.
    pub(super) fn compute_cycle(&mut self, hierarchy: &Hierarchy, values: &[f64]) -> Result<()> {
        let (rows, GivenMultigrid { coarse, cycle, .. }) = (self.rows()?, &self.multigrid);
        ensure!(!rows.are_partial(), Input, "multigrid needs owned rows; call unke_set_rows");
        let missing = (1..hierarchy.spaces().len()).find(|level| !coarse.contains_key(level));
        if let Some(level) = missing.filter(|_| !coarse.is_empty()) {
            let level = level as i64 + self.indices.base;
            return Err(error!(
                Input,
                "level {level} has no matrix; give all coarse levels one, or none"
            ));
        }
        let options = cycle.smoothing_by(&self.engine.configuration.options);
        let finest = LevelMatrix { structure: rows.structure.clone(), values: values.to_vec() };
        let levels: Vec<_> = std::iter::once(&finest).chain(coarse.values()).collect();
        self.engine.numeric.compute_cycle(hierarchy, &levels, &options)?;
        self.engine.report()
    }
}

#[unsafe(no_mangle)]
extern "C" fn unke_set_simplices(
    solver: Option<&mut Handle>,
    dimension: c_int,
    vertices: i64,
    vertex_ids: Integers,
    coordinates: Array<f64>,
    elements: i64,
    ids: Integers,
    offsets: Integers,
    corners: Integers,
    tags: Array<c_int>,
) -> Status {
    run(solver, Call::SetSimplices, |handle| {
        let (comm, dimension) = (&handle.engine.comm, handle.common(dimension, 3, "dimension")?);
        let (vertices, elements) =
            (comm.agree(count(vertices, "vertices"))?, comm.agree(count(elements, "elements"))?);
        // SAFETY: these are the lengths in the header.
        let (vertex_ids, coordinates, ids, corners, tags) = unsafe {
            (
                handle.ids(vertex_ids, vertices, "vertex_ids")?,
                comm.agree(coordinates.read_finite(vertices * dimension, "coordinates"))?,
                handle.ids(ids, elements, "ids")?,
                comm.agree(handle.indices.lists(
                    elements,
                    [offsets, corners],
                    ["offsets", "corners"],
                ))?,
                comm.agree(tags.read(elements, "tags"))?,
            )
        };
        let mut mesh = SimplexMesh::new(dimension);
        vertex_ids
            .into_iter()
            .zip(coordinates.chunks(dimension))
            .for_each(|(id, at)| mesh.add_vertex(id, at));
        (0..elements)
            .for_each(|element| mesh.add_element(ids[element], &corners[element], tags[element]));
        mesh.check(comm)?;
        (handle.multigrid.mesh, handle.multigrid.nodes) = (Some(mesh), None);
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn unke_set_field_nodes(
    solver: Option<&mut Handle>,
    nodes: i64,
    fields: Integers,
    coordinates: Array<f64>,
) -> Status {
    let read = |handle: &Handle| {
        let (nodes, dimension) = (count(nodes, "nodes")?, handle.multigrid.mesh()?.dimension());
        // SAFETY: these are the lengths in the header.
        let (fields, coordinates) = unsafe {
            (
                handle.indices.read(fields, nodes, "fields")?,
                coordinates.read_finite(nodes * dimension, "coordinates")?,
            )
        };
        let node = |(field, at): (usize, &[f64])| {
            Node::new(field, [at[0], at[1], at.get(2).copied().unwrap_or(0.0)])
        };
        let fields = handle.indices.positions(&fields, 1 << 16, "fields")?;
        Ok(fields.into_iter().zip(coordinates.chunks(dimension)).map(node).collect())
    };
    run(solver, Call::SetFieldNodes, |handle| {
        handle.multigrid.nodes = Some(handle.engine.comm.agree(read(handle))?);
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn unke_build_hierarchy(
    solver: Option<&mut Handle>,
    levels: c_int,
    passes: c_int,
    fields: c_int,
    field_list: Array<FieldSpec>,
) -> Status {
    let read = || {
        // SAFETY: this is the length in the header.
        let specs = unsafe { field_list.read(count(fields.into(), "fields")?, "field_list") }?;
        let passes =
            (passes != DEFAULT_PASSES).then(|| count(passes.into(), "passes")).transpose()?;
        let options = HierarchyOptions { levels: count(levels.into(), "levels")?, passes };
        Ok((specs.iter().map(FieldSpec::field).collect::<Result<Vec<_>>>()?, options))
    };
    let build = |Handle { engine, multigrid: given, .. }: &mut Handle| {
        let (fields, options) = engine.comm.agree(read())?;
        let built = Hierarchy::build(
            &engine.comm,
            given.mesh()?,
            &fields,
            given.nodes.clone(),
            &options,
            engine.threads()?,
        )?;
        (given.hierarchy, given.coarse, given.arrays) =
            (Some(built), Default::default(), Default::default());
        engine.numeric.forget_set_up();
        Ok(())
    };
    run(solver, Call::BuildHierarchy, |handle| handle.timed_set_up(build))
}

#[unsafe(no_mangle)]
extern "C" fn unke_get_level_array(
    solver: Option<&mut Handle>,
    level: c_int,
    which: c_int,
    length: Out<i64>,
    array: Out<*const c_void>,
) -> Status {
    query(solver, |Handle { multigrid: given, indices, .. }| {
        let hierarchy = given.hierarchy()?.clone();
        let level = indices.position(level.into(), hierarchy.spaces().len(), "level")?;
        let make = || flattened(&hierarchy.spaces()[level], which, indices.base);
        given.arrays.hand_out((level, which), make, length, array)
    })
}

/// Doubles are kept as their bits.
fn flattened(space: &Space, which: c_int, base: i64) -> Result<Vec<i64>> {
    let mesh = space.mesh();
    let (cells, marks) = (mesh.cells().iter(), mesh.marks().iter());
    let vertices: IndexSet<_> = mesh.vertices().map(|(id, _)| id).collect();
    let position = |id: &i64| vertices.get_index_of(id).unwrap_or_default() as i64 + base;
    let reals =
        |point: [f64; 3]| point.map(|x| x.to_bits() as i64).into_iter().take(mesh.dimension());
    Ok(match which {
        0 => space.row_ids()[..space.own_rows()].to_vec(),
        1 => space.row_ids().to_vec(),
        2 => space.rows().flat_map(|(node, _)| reals(node.position)).collect(),
        3 => vertices.iter().copied().collect(),
        4 => mesh.vertices().flat_map(|(_, at)| reals(at)).collect(),
        5 => cells.flat_map(|cell| cell.corners()).map(position).collect(),
        6 => cells.map(|cell| cell.tag().into()).collect(),
        7 => (0..cells.len())
            .flat_map(|cell| space.cell_rows(cell))
            .map(|&row| row as i64 + base)
            .collect(),
        8 => prefix_sums(marks.map(|mark| mark.corners().len()))
            .iter()
            .map(|&at| at as i64 + base)
            .collect(),
        9 => marks.flat_map(|mark| mark.corners()).map(position).collect(),
        10 => marks.map(|mark| mark.tag().into()).collect(),
        _ => return Err(error!(Input, "{which} is no array of a level")),
    })
}

#[unsafe(no_mangle)]
extern "C" fn unke_set_coarse_matrix(
    solver: Option<&mut Handle>,
    level: c_int,
    offsets: Integers,
    columns: Integers,
    values: Array<f64>,
) -> Status {
    run(solver, Call::SetCoarseMatrix, |Handle { engine, multigrid: given, indices, .. }| {
        let (comm, spaces) = (&engine.comm, given.hierarchy()?.spaces());
        ensure!(comm.all_equal(&level), Input, "level differs between the ranks");
        let level = indices.position(level.into(), spaces.len(), "level")?;
        ensure!(level > 0, Input, "the first level's matrix is for unke_set_rows and unke_compute");
        let ids = &spaces[level].row_ids()[..spaces[level].own_rows()];
        // SAFETY: these are the lengths in the header.
        let (columns, values) = unsafe {
            let columns =
                comm.agree(indices.lists(ids.len(), [offsets, columns], ["offsets", "columns"]))?;
            let doubles = columns.items().len() * engine.numeric.doubles_per_scalar();
            (columns, comm.agree(values.read(doubles, "values"))?.to_vec())
        };
        given.coarse.insert(
            level,
            LevelMatrix { structure: caller_rows::structure(comm, ids, &columns)?, values },
        );
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn unke_set_cycle(
    solver: Option<&mut Handle>,
    smoothing_steps: c_int,
    coarsest: c_int,
) -> Status {
    let prepare = |_: &Handle| {
        ensure!(
            (1..=1000).contains(&smoothing_steps),
            Input,
            "smoothing_steps is {smoothing_steps}, but must be from 1 to 1000"
        );
        ensure!(
            (0..=1).contains(&coarsest),
            Parameter,
            "{coarsest} is no way to treat the coarsest mesh"
        );
        let defaults = MultigridOptions::default();
        let coarsest = defaults.coarsest.filter(|_| coarsest == 0);
        Ok(MultigridOptions { smoothing_steps: smoothing_steps as usize, coarsest, ..defaults })
    };
    set(
        solver,
        Call::SetCycle,
        prepare,
        |_| [smoothing_steps, coarsest],
        |handle, cycle| {
            handle.multigrid.cycle = cycle;
            handle.engine.numeric.forget_set_up();
        },
    )
}
