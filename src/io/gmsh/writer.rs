//! Writes a mesh in ASCII, in each version.

use std::fmt::Display;
use std::io::{Result, Write};

use super::blocks::{self, Blocks};
use super::contents::{ELEMENT_TYPES, Model, Name, Version};
use super::periodic;
use crate::mesh::SimplexMesh;

pub fn write(file: &mut dyn Write, mesh: &SimplexMesh, model: &Model) -> Result<()> {
    let number = match model.version {
        Version::Two => "2.2",
        Version::FourZero => "4.0",
        Version::FourOne => "4.1",
    };
    writeln!(file, "$MeshFormat\n{number} 0 8\n$EndMeshFormat")?;
    if !model.names.is_empty() {
        writeln!(file, "$PhysicalNames\n{}", model.names.len())?;
        for Name { dimension, tag, text } in &model.names {
            write!(file, "{dimension} {tag} \"")?;
            file.write_all(text)?;
            writeln!(file, "\"")?;
        }
        writeln!(file, "$EndPhysicalNames")?;
    }
    let (blocks, is_newest) = (blocks::sort(mesh, model), model.version == Version::FourOne);
    if model.version == Version::Two {
        flat_lists(file, mesh, &blocks)?;
    } else {
        entities(file, &blocks, is_newest)?;
        nodes(file, &blocks, is_newest)?;
        elements(file, &blocks, is_newest)?;
    }
    periodic::write(file, &model.links, model.version)
}

fn spaced(file: &mut dyn Write, items: &[impl Display]) -> Result<()> {
    items.iter().try_for_each(|item| write!(file, " {item}"))
}

/// Version 2.2 lists an element once for each of its groups.
fn flat_lists(file: &mut dyn Write, mesh: &SimplexMesh, blocks: &Blocks) -> Result<()> {
    writeln!(file, "$Nodes\n{}", mesh.vertices().len())?;
    for (id, [x, y, z]) in mesh.vertices() {
        writeln!(file, "{id} {x:?} {y:?} {z:?}")?;
    }
    let count: usize = blocks.values().map(|block| block.elements.len() * block.groups.len()).sum();
    writeln!(file, "$EndNodes\n$Elements\n{count}")?;
    let mut number = 0;
    for (&(dimension, tag), block) in blocks {
        for corners in &block.elements {
            for group in &block.groups {
                number += 1;
                write!(file, "{number} {} 2 {group} {tag}", ELEMENT_TYPES[dimension as usize])?;
                spaced(file, corners)?;
                writeln!(file)?;
            }
        }
    }
    writeln!(file, "$EndElements")
}

fn entities(file: &mut dyn Write, blocks: &Blocks, is_newest: bool) -> Result<()> {
    let [points, curves, surfaces, volumes] =
        [0, 1, 2, 3].map(|dimension| blocks.keys().filter(|key| key.0 == dimension).count());
    writeln!(file, "$Entities\n{points} {curves} {surfaces} {volumes}")?;
    for (&(dimension, tag), block) in blocks {
        write!(file, "{tag}")?;
        for [x, y, z] in &block.entity.extent[..if dimension == 0 && is_newest { 1 } else { 2 }] {
            write!(file, " {x:?} {y:?} {z:?}")?;
        }
        let groups: Vec<_> = block.groups.iter().copied().filter(|&group| group != 0).collect();
        for list in [&groups, &block.entity.boundary].iter().take(1 + usize::from(dimension > 0)) {
            write!(file, " {}", list.len())?;
            spaced(file, list)?;
        }
        writeln!(file)?;
    }
    writeln!(file, "$EndEntities")
}

fn nodes(file: &mut dyn Write, blocks: &Blocks, is_newest: bool) -> Result<()> {
    let filled = || blocks.iter().filter(|(_, block)| !block.nodes.is_empty());
    let ids = || blocks.values().flat_map(|block| &block.nodes).map(|&(id, _)| id);
    write!(file, "$Nodes\n{} {}", filled().count(), ids().count())?;
    if is_newest {
        spaced(file, &[ids().min(), ids().max()].map(Option::unwrap_or_default))?;
    }
    for (&(dimension, tag), block) in filled() {
        if is_newest {
            write!(file, "\n{dimension} {tag} 0 {}", block.nodes.len())?;
            block.nodes.iter().try_for_each(|(id, _)| write!(file, "\n{id}"))?;
            block
                .nodes
                .iter()
                .try_for_each(|(_, [x, y, z])| write!(file, "\n{x:?} {y:?} {z:?}"))?;
        } else {
            write!(file, "\n{tag} {dimension} 0 {}", block.nodes.len())?;
            let mut nodes = block.nodes.iter();
            nodes.try_for_each(|(id, [x, y, z])| write!(file, "\n{id} {x:?} {y:?} {z:?}"))?;
        }
    }
    writeln!(file, "\n$EndNodes")
}

fn elements(file: &mut dyn Write, blocks: &Blocks, is_newest: bool) -> Result<()> {
    let filled = || blocks.iter().filter(|(_, block)| !block.elements.is_empty());
    let count: usize = blocks.values().map(|block| block.elements.len()).sum();
    write!(file, "$Elements\n{} {count}", filled().count())?;
    if is_newest {
        spaced(file, &[1, count])?;
    }
    let mut number = 0;
    for (&(dimension, tag), block) in filled() {
        let [first, second] = if is_newest { [dimension, tag] } else { [tag, dimension] };
        let kind = ELEMENT_TYPES[dimension as usize];
        write!(file, "\n{first} {second} {kind} {}", block.elements.len())?;
        for corners in &block.elements {
            number += 1;
            write!(file, "\n{number}")?;
            spaced(file, corners)?;
        }
    }
    writeln!(file, "\n$EndElements")
}
