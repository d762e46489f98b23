//! Gmsh's MSH format.

mod cursor;
mod sections;

use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::path::Path;

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::text;
use crate::comm::Comm;
use crate::error::{Result, ensure, error};
use crate::indices::Interner;
use crate::mesh::{Bounds, SimplexMesh};
use sections::{Contents, ELEMENT_TYPES, Name, Record};

/// A mesh of linear triangles or tetrahedra in a Gmsh file, with its physical groups.
///
/// It reads the versions 2.2 and 4.1, ASCII and binary, and writes 2.2 in ASCII. An element's tag is
/// its physical group, or 0. A mark that is in several groups is there once for each. Cells that
/// are in several get a new tag; and if no cell is in any, their tags are the geometric entities.
#[derive(Clone, Debug)]
pub struct Gmsh {
    /// It may be replaced, as by a coarser one, before it is written.
    pub mesh: SimplexMesh,
    names: Vec<Name>,
    /// The physical groups of the cells whose tags are not just that.
    groups: BTreeMap<i32, Vec<i32>>,
}

impl Gmsh {
    /// With each tag as a physical group that has no name.
    pub fn new(mesh: SimplexMesh) -> Self {
        Self { mesh, names: Vec::new(), groups: BTreeMap::new() }
    }

    /// Entities that Gmsh has meshed clockwise are turned round.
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
        let Contents { names, nodes, records } = sections::parse(source)?;
        let dimension = records.iter().map(|record| record.corners().len() - 1).max().unwrap_or(0);
        ensure!(dimension >= 2, File, "it has no triangles or tetrahedra");
        let mut mesh = SimplexMesh::new(dimension);
        for record in &records {
            for id in record.corners() {
                let missing =
                    || error!(File, "element {} has the node {id}, which is not there", record.id);
                mesh.add_vertex(*id, nodes.get(id).ok_or_else(missing)?);
            }
        }
        mesh.check(&Comm::serial())?;

        let (cells, marks): (Vec<_>, Vec<_>) =
            records.into_iter().partition(|record| record.corners().len() > dimension);
        for mark in marks {
            let tags = if mark.groups.is_empty() { &[0][..] } else { &mark.groups };
            tags.iter().for_each(|&tag| mesh.add_element(mark.id, mark.corners(), tag));
        }
        let cells = merge_repeats(cells);
        let (tags, groups) = cell_tags(&cells);
        cells
            .iter()
            .zip(&tags)
            .for_each(|(cell, &tag)| mesh.add_element(cell.id, cell.corners(), tag));
        check_plane(&mesh)?;
        let mut entities = Interner::default();
        let pieces = cells.iter().zip(tags).map(|(cell, tag)| entities.number((cell.entity, tag)));
        mesh.orient(&pieces.collect::<Vec<_>>());
        Ok(Self { mesh, names, groups })
    }

    /// The tag of the physical group that has this name and dimension.
    pub fn tag(&self, dimension: usize, name: &str) -> Option<i32> {
        let is_it = |known: &&Name| known.dimension == dimension && known.text == name.as_bytes();
        self.names.iter().find(is_it).map(|known| known.tag)
    }

    /// Writes this rank's mesh, whole or not at all. Nodes keep their ids; elements are renumbered.
    ///
    /// # Errors
    /// If an element lacks a vertex, an id is negative, or the file cannot be written.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        self.mesh.check(&Comm::serial())?;
        if let Some((id, _)) = self.mesh.vertices().find(|&(id, _)| id < 0) {
            return Err(error!(Input, "Gmsh has no negative ids, but there is a vertex {id}"));
        }
        text::write_file(path.as_ref(), |file| self.write_to(file))
    }

    fn write_to(&self, file: &mut dyn Write) -> std::io::Result<()> {
        writeln!(file, "$MeshFormat\n2.2 0 8\n$EndMeshFormat")?;
        if !self.names.is_empty() {
            writeln!(file, "$PhysicalNames\n{}", self.names.len())?;
            for Name { dimension, tag, text } in &self.names {
                write!(file, "{dimension} {tag} \"")?;
                file.write_all(text)?;
                writeln!(file, "\"")?;
            }
            writeln!(file, "$EndPhysicalNames")?;
        }
        writeln!(file, "$Nodes\n{}", self.mesh.vertices().len())?;
        for (id, [x, y, z]) in self.mesh.vertices() {
            writeln!(file, "{id} {x:?} {y:?} {z:?}")?;
        }
        let mut lines: Vec<_> = self.mesh.marks().iter().map(|mark| (mark, mark.tag())).collect();
        for cell in self.mesh.cells() {
            match self.groups.get(&cell.tag()) {
                Some(groups) => lines.extend(groups.iter().map(|&group| (cell, group))),
                None => lines.push((cell, cell.tag())),
            }
        }
        writeln!(file, "$EndNodes\n$Elements\n{}", lines.len())?;
        // Gmsh wants an entity for each dimension and set of groups, and a tag stands for such a set.
        let spare =
            self.mesh.elements().map(|each| each.tag()).max().unwrap_or(0).saturating_add(1);
        for (number, (element, group)) in (1..).zip(lines) {
            let kind = ELEMENT_TYPES[element.corners().len() - 1];
            let entity = if element.tag() > 0 { element.tag() } else { spare.max(1) };
            write!(file, "{number} {kind} 2 {group} {entity}")?;
            element.corners().iter().try_for_each(|corner| write!(file, " {corner}"))?;
            writeln!(file)?;
        }
        writeln!(file, "$EndElements")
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
fn merge_repeats(records: Vec<Record>) -> Vec<Record> {
    let (mut cells, mut seen): (Vec<Record>, _) = (Vec::new(), FxHashMap::default());
    for record in records {
        let first = *seen.entry((record.nodes, record.entity)).or_insert(cells.len());
        match (cells.get_mut(first), &record.groups[..]) {
            (Some(cell), [group]) if !cell.groups.is_empty() && !cell.groups.contains(group) => {
                cell.groups.push(*group);
                cell.groups.sort_unstable();
            }
            _ => cells.push(record),
        }
    }
    cells
}

fn cell_tags(cells: &[Record]) -> (Vec<i32>, BTreeMap<i32, Vec<i32>>) {
    let Some(&last) = cells.iter().flat_map(|cell| &cell.groups).max() else {
        let entities = cells.iter().map(|cell| cell.entity);
        return (entities.clone().collect(), entities.map(|tag| (tag, vec![0])).collect());
    };
    let mut sets = IndexSet::new();
    let tag_of_set = |number: usize| last.wrapping_add(1 + number as i32);
    let tags = cells.iter().map(|cell| match cell.groups[..] {
        [] => 0,
        [group] => group,
        _ => tag_of_set(sets.insert_full(cell.groups.clone()).0),
    });
    (tags.collect(), (0..).map(tag_of_set).zip(sets).collect())
}
