//! Gmsh's MSH format.

mod blocks;
mod contents;
mod cursor;
mod element;
mod periodic;
mod sections;
mod writer;

use std::io::Read;
use std::path::Path;

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::memory::{self, exhausted};
use super::text;
use crate::comm::Comm;
use crate::error::{Result, ensure, error};
use crate::mesh::{Bounds, SimplexMesh};
use contents::{Contents, Model, Name, Record};

/// A mesh of triangles or tetrahedra in a Gmsh file, with its physical groups and periodic links.
///
/// It reads the versions 2.2, 4.0 and 4.1, ASCII or binary and gzipped or not, and writes the same
/// version in ASCII. Elements of higher order become the straight ones on their corners. An
/// element's tag is its physical group, or 0. A mark that is in several groups is there once for
/// each. Cells that are in several get a new tag; and if no cell is in any, their tags are the
/// geometric entities.
#[derive(Clone, Debug)]
pub struct Gmsh {
    /// It may be replaced, as by a coarser one, before it is written.
    pub mesh: SimplexMesh,
    model: Model,
}

impl Gmsh {
    /// Of version 2.2, with each tag as a physical group that has no name.
    pub fn new(mesh: SimplexMesh) -> Self {
        Self { mesh, model: Model::default() }
    }

    /// Cells with a negative volume are turned round.
    ///
    /// # Errors
    /// If the file is malformed or cut short, or has other elements. The message names the place.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        text::read_file(path.as_ref(), Self::from_reader)
    }

    /// As [`Self::read`], from any source.
    ///
    /// # Errors
    /// As for [`Self::read`].
    pub fn from_reader(source: impl Read) -> Result<Self> {
        let Contents { nodes, mut records, mut group_sets, mut model } = sections::parse(source)?;
        let dimension = records.iter().map(|record| record.dimension).max().unwrap_or(0);
        ensure!(dimension >= 2, File, "it has no triangles or tetrahedra");
        let mut mesh = SimplexMesh::new(dimension);
        let marks = || records.iter().filter(|record| record.dimension < dimension);
        let copies = marks().map(|mark| group_sets[mark.groups].len().max(1)).sum();
        mesh.try_reserve(nodes.len(), records.len(), copies).map_err(exhausted)?;
        model.mark_entities.try_reserve(marks().count()).map_err(exhausted)?;
        for record in &records {
            for id in record.corners() {
                let missing =
                    || error!(File, "element {} has the node {id}, which is not there", record.id);
                mesh.add_vertex(*id, nodes.get(id).ok_or_else(missing)?);
            }
        }
        mesh.check(&Comm::serial())?;

        for mark in marks() {
            let groups = &group_sets[mark.groups];
            let tags = if groups.is_empty() { &[0][..] } else { groups };
            tags.iter().for_each(|&tag| mesh.add_element(mark.id, mark.corners(), tag));
            model.mark_entities.insert((mark.dimension, mark.nodes), mark.entity);
        }
        records.retain(|record| record.dimension == dimension);
        let cells = merge_repeats(records, &mut group_sets)?;
        add_cells(&mut mesh, &cells, &group_sets, &mut model);
        check_plane(&mesh)?;
        mesh.orient();
        // Links also list the nodes that are no corners.
        for link in &mut model.links {
            link.nodes.retain(|pair| pair.iter().all(|&node| mesh.position(node).is_some()));
        }
        Ok(Self { mesh, model })
    }

    /// The tag of the physical group that has this name and dimension.
    pub fn tag(&self, dimension: usize, name: &str) -> Option<i32> {
        let is_it = |known: &&Name| known.dimension == dimension && known.text == name.as_bytes();
        self.model.names.iter().find(is_it).map(|known| known.tag)
    }

    /// Writes this rank's mesh, whole or not at all. Nodes keep their ids; elements are renumbered.
    ///
    /// # Errors
    /// If an element lacks a vertex, an id is negative, a periodic node is gone, or the file
    /// cannot be written.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        self.mesh.check(&Comm::serial())?;
        if let Some((id, _)) = self.mesh.vertices().find(|&(id, _)| id < 0) {
            return Err(error!(Input, "Gmsh has no negative ids, but there is a vertex {id}"));
        }
        periodic::check(&self.model.links, &self.mesh)?;
        text::write_file(path.as_ref(), |file| writer::write(file, &self.mesh, &self.model))
    }
}

fn check_plane(mesh: &SimplexMesh) -> Result<()> {
    let slack = 1e-9 * Bounds::of(mesh.vertices().map(|(_, at)| at)).diameter();
    let height = mesh.vertices().next().map_or(0.0, |(_, at)| at[2]);
    let is_off =
        |vertex: &i64| mesh.position(*vertex).is_some_and(|at| (at[2] - height).abs() > slack);
    match mesh.elements().find(|element| element.corners().iter().any(is_off)) {
        Some(element) if mesh.dimension() == 2 => Err(error!(
            File,
            "element {} leaves the plane z = {height}; surfaces in space are not supported, and a volume needs its tetrahedra",
            element.id()
        )),
        _ => Ok(()),
    }
}

/// Version 2.2 lists a cell once for each of its groups.
fn merge_repeats(records: Vec<Record>, sets: &mut IndexSet<Vec<i32>>) -> Result<Vec<Record>> {
    let (mut cells, mut seen) =
        (memory::with_capacity::<Record>(records.len())?, FxHashMap::default());
    seen.try_reserve(records.len()).map_err(exhausted)?;
    for record in records {
        let first = *seen.entry((record.nodes, record.entity)).or_insert(cells.len());
        match (cells.get(first).map(|cell| &sets[cell.groups]), &sets[record.groups][..]) {
            (Some(known), &[group]) if !known.is_empty() && !known.contains(&group) => {
                let mut groups = known.clone();
                groups.insert(groups.partition_point(|&other| other < group), group);
                cells[first].groups = sets.insert_full(groups).0;
            }
            _ => cells.push(record),
        }
    }
    Ok(cells)
}

/// Notes in the `model` what their tags stand for.
fn add_cells(
    mesh: &mut SimplexMesh,
    cells: &[Record],
    sets: &IndexSet<Vec<i32>>,
    model: &mut Model,
) {
    let last = cells.iter().filter_map(|cell| sets[cell.groups].last()).max();
    let mut several = IndexSet::new();
    for cell in cells {
        let (tag, groups) = match (last, &sets[cell.groups][..]) {
            (None, _) => (cell.entity, &[0][..]),
            (_, []) => (0, &[0][..]),
            (_, groups @ &[group]) => (group, groups),
            (Some(last), groups) => {
                (last.wrapping_add(1 + several.insert_full(cell.groups).0 as i32), groups)
            }
        };
        model.cell_groups.entry(tag).or_insert_with(|| groups.to_vec());
        model.cell_entities.entry(tag).or_insert(cell.entity);
        mesh.add_element(cell.id, cell.corners(), tag);
    }
}
