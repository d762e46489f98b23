//! Sorts a mesh's elements and nodes into geometric entities, as Gmsh wants them.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::contents::{Entity, EntityKey, Model};
use crate::mesh::{Point, SimplexMesh};

/// All elements of an entity are in the same physical groups.
#[derive(Default)]
pub struct Block<'a> {
    pub entity: Entity,
    /// With 0 for none.
    pub groups: Vec<i32>,
    pub elements: Vec<&'a [i64]>,
    pub nodes: Vec<(i64, Point)>,
}

pub type Blocks<'a> = BTreeMap<EntityKey, Block<'a>>;

/// Marks keep the entities that they had, since periodic links name those.
pub fn sort<'a>(mesh: &'a SimplexMesh, model: &Model) -> Blocks<'a> {
    let mut marks = IndexMap::<_, Vec<_>, FxBuildHasher>::default();
    mesh.marks().iter().for_each(|mark| marks.entry(mark.corners()).or_default().push(mark.tag()));
    let marks = marks.into_iter().map(|(corners, mut groups)| {
        let padded = std::array::from_fn(|at| corners.get(at).copied().unwrap_or(0));
        groups.sort_unstable();
        let known = model.mark_entities.get(&(corners.len() - 1, padded));
        (corners, known.copied().unwrap_or(groups[0]), groups)
    });
    let cells = mesh.cells().iter().map(|cell| {
        let groups = model.cell_groups.get(&cell.tag()).cloned().unwrap_or(vec![cell.tag()]);
        (cell.corners(), *model.cell_entities.get(&cell.tag()).unwrap_or(&cell.tag()), groups)
    });
    let mut wanted = BTreeMap::<_, Vec<_>>::new();
    for (corners, tag, groups) in marks.chain(cells) {
        wanted.entry(((corners.len() as i32 - 1, tag), groups)).or_default().push(corners);
    }

    let taken: BTreeSet<_> =
        wanted.keys().map(|(key, _)| key).chain(model.entities.keys()).map(|key| key.1).collect();
    let mut spare = (1..).filter(|tag| !taken.contains(tag));
    let mut blocks = Blocks::new();
    for (((dimension, mut tag), groups), elements) in wanted {
        if tag <= 0 || blocks.contains_key(&(dimension, tag)) {
            tag = spare.next().unwrap_or(tag);
        }
        blocks.insert((dimension, tag), Block { groups, elements, ..Block::default() });
    }
    place_nodes(&mut blocks, mesh, model);
    blocks
}

/// Each node goes to its entity of old, or else to the first that has it. Entities of cells have
/// been merged, so only the lower ones are those of old.
fn place_nodes(blocks: &mut Blocks, mesh: &SimplexMesh, model: &Model) {
    let is_lower = |key: &EntityKey| (0..mesh.dimension() as i32).contains(&key.0);
    let mut placed = FxHashSet::default();
    for (id, position) in mesh.vertices() {
        if let Some(&home) = model.homes.get(&id).filter(|home| is_lower(home)) {
            blocks.entry(home).or_default().nodes.push((id, position));
            placed.insert(id);
        }
    }
    for block in blocks.values_mut() {
        let corners = block.elements.iter().copied().flatten();
        let corners = corners.filter_map(|&id| Some((id, mesh.position(id)?)));
        block.nodes.extend(corners.clone().filter(|(id, _)| placed.insert(*id)));
        block.nodes.sort_unstable_by_key(|&(id, _)| id);
        let widen = |[low, high]: [Point; 2], [at, _]: [Point; 2]| {
            [[0, 1, 2].map(|k| low[k].min(at[k])), [0, 1, 2].map(|k| high[k].max(at[k]))]
        };
        let places = corners.chain(block.nodes.iter().copied()).map(|(_, at)| [at; 2]);
        block.entity.extent = places.reduce(widen).unwrap_or_default();
    }
    for (key, entity) in &model.entities {
        if is_lower(key) {
            blocks.entry(*key).or_default().entity = entity.clone();
        }
    }
}
