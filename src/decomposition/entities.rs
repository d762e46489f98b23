//! The interface between subdomains, cut into vertices, edges and faces.
//!
//! Any subdomain that holds an entity holds all of it, and all its ancestors. So every rank finds
//! the same entities without a message.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use super::{Decomposition, Node, SubdomainId};
use crate::graph::UnionFind;
use crate::indices::{Interner, NONE};
use crate::jagged::Jagged;
use crate::scalar::Scalar;
use crate::threads::Strided;

/// The sine of an angle below which three nodes are in line.
const STRAIGHT: f64 = 1e-8;

/// The classes that FROSch sorts entities into.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EntityKind {
    /// One node.
    Vertex,
    /// Two nodes.
    ShortEdge,
    /// More nodes, in line.
    StraightEdge,
    /// Any other in more than two subdomains.
    Edge,
    /// Any other in two subdomains.
    Face,
}

/// A connected set of interface nodes of one field that the same subdomains share.
pub struct Entity {
    /// By ascending global id.
    pub nodes: Vec<u32>,
    pub kind: EntityKind,
    /// How many subdomains share it.
    pub multiplicity: usize,
    class: u32,
}

/// The entities in the closures of one rank's subdomains.
pub struct Interface {
    pub entities: Vec<Entity>,
    /// For each class, the root entities whose subdomains include the class's.
    roots: Vec<Vec<u32>>,
}

/// A field and a set of subdomains.
type Class<'a> = (u32, &'a [SubdomainId]);

impl Interface {
    /// Leaves out the shared nodes that are not `wanted`. Unless `split`, entities may be disconnected.
    pub fn new<T: Scalar>(
        decomposition: &Decomposition<T>,
        wanted: impl Fn(usize) -> bool,
        split: bool,
    ) -> Self {
        let Decomposition { subdomains, sharers, layout, .. } = decomposition;
        let mut classes: Interner<Class<'_>> = Interner::default();
        let mut class_of = vec![NONE; layout.nodes.len()];
        let mut shared = Vec::new();
        for &node in subdomains.iter().flat_map(|subdomain| &subdomain.closure) {
            let index = node as usize;
            if sharers[index].len() > 1 && class_of[index] == NONE && wanted(index) {
                class_of[index] = classes.number((layout.nodes[index].field, &sharers[index]));
                shared.push(node);
            }
        }
        let shared = Jagged::grouped(
            classes.keys().len(),
            shared.iter().map(|&node| (class_of[node as usize] as usize, node)),
        );

        let (local, all_nodes) = (&decomposition.pattern.local, &layout.nodes);
        let mut of_classes: Vec<Vec<Entity>> = (0..shared.len()).map(|_| Vec::new()).collect();
        let share = shared.len().div_ceil(decomposition.threads.count());
        decomposition.threads.for_ranges(
            shared.len(),
            share,
            Strided(&mut of_classes, 1),
            |range, Strided(of_classes, _)| {
                let mut first_reached_by = vec![NONE; local.nodes()];
                for (class, entities) in range.zip(of_classes) {
                    let mut nodes = shared[class].to_vec();
                    nodes.sort_unstable_by_key(|&node| all_nodes[node as usize].id);
                    let multiplicity = sharers[nodes[0] as usize].len();
                    let pieces = if split {
                        pieces(local.graph(), &nodes, &mut first_reached_by)
                    } else {
                        vec![nodes]
                    };
                    entities.extend(pieces.into_iter().map(|nodes| Entity {
                        kind: kind(&nodes, multiplicity, all_nodes),
                        nodes,
                        multiplicity,
                        class: class as u32,
                    }));
                }
            },
        );
        let entities: Vec<_> = of_classes.into_iter().flatten().collect();

        let entities_of = Jagged::grouped(
            classes.keys().len(),
            entities.iter().map(|entity| entity.class as usize).zip(0..),
        );
        let mut roots = vec![Vec::new(); entities_of.len()];
        let mut last_seen_by = vec![NONE; roots.len()];
        for (number, subdomain) in (0..).zip(subdomains) {
            let present = subdomain
                .closure
                .iter()
                .map(|&node| class_of[node as usize])
                .filter(|&class| class != NONE);
            let is_new = |&class: &u32| {
                std::mem::replace(&mut last_seen_by[class as usize], number) != number
            };
            find_roots(present.filter(is_new).collect(), classes.keys(), &entities_of, &mut roots);
        }
        Self { entities, roots }
    }

    /// The *roots* above an entity: those among its ancestors, itself included, that have no ancestor.
    /// An ancestor is shared by more subdomains, among them all of the entity's.
    pub fn roots(&self, entity: usize) -> impl Iterator<Item = usize> + Clone {
        let class = self.entities[entity].class;
        let roots = self.roots[class as usize].iter().map(|&root| root as usize);
        roots.filter(move |&root| root == entity || self.entities[root].class != class)
    }
}

/// Splits `nodes` into connected pieces. Two nodes are connected if they are neighbours or have one
/// in common, for pressures do not couple to each other, nor do the steps of a staircase interface.
fn pieces(graph: &Jagged<u32>, nodes: &[u32], first_reached_by: &mut [u32]) -> Vec<Vec<u32>> {
    let reach =
        |node: u32| graph[node as usize].iter().map(|&other| other as usize).chain([node as usize]);
    let mut sets = UnionFind::new(nodes.len());
    for (index, &node) in (0..).zip(nodes) {
        let mut joined = index;
        reach(node).for_each(|other| match first_reached_by[other] {
            NONE => first_reached_by[other] = index,
            earlier if std::mem::replace(&mut joined, earlier) != earlier => {
                sets.join(earlier, index)
            }
            _ => {}
        });
    }
    nodes.iter().flat_map(|&node| reach(node)).for_each(|other| first_reached_by[other] = NONE);
    let mut members: Vec<_> =
        (0..).zip(nodes).map(|(index, &node)| (sets.find(index), node)).collect();
    members.sort_by_key(|&(set, _)| set);
    members
        .chunk_by(|a, b| a.0 == b.0)
        .map(|piece| piece.iter().map(|&(_, node)| node).collect())
        .collect()
}

fn kind(members: &[u32], multiplicity: usize, nodes: &[Node]) -> EntityKind {
    let from_first = |member: u32| -> [f64; 3] {
        std::array::from_fn(|axis| {
            nodes[member as usize].position[axis] - nodes[members[0] as usize].position[axis]
        })
    };
    let length = |v: [f64; 3]| v.iter().map(|x| x * x).sum::<f64>().sqrt();
    let in_line = |&member: &u32| {
        let (a, b) = (from_first(members[1]), from_first(member));
        let cross = std::array::from_fn(|i| {
            a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3]
        });
        length(cross) <= STRAIGHT * length(a) * length(b)
    };
    match members {
        [_] => EntityKind::Vertex,
        [_, _] => EntityKind::ShortEdge,
        _ if members[2..].iter().all(in_line) => EntityKind::StraightEdge,
        _ if multiplicity > 2 => EntityKind::Edge,
        _ => EntityKind::Face,
    }
}

/// Fills in `roots` for the classes `present` in one subdomain.
fn find_roots(
    mut present: Vec<u32>,
    classes: &[Class<'_>],
    entities_of: &Jagged<u32>,
    roots: &mut [Vec<u32>],
) {
    present.sort_unstable_by_key(|&class| (Reverse(classes[class as usize].1.len()), class));
    // The maximal classes that each subdomain shares. Only the shortest such list need be searched.
    let mut maximal: FxHashMap<SubdomainId, Vec<usize>> = FxHashMap::default();
    for class in present.into_iter().map(|class| class as usize) {
        let (field, sharers) = classes[class];
        let includes = |&other: &usize| {
            classes[other].0 == field
                && sharers.iter().all(|id| classes[other].1.binary_search(id).is_ok())
        };
        let lists = sharers.iter().map(|id| maximal.get(id).map_or(&[][..], Vec::as_slice));
        let shortest = lists.min_by_key(|list| list.len()).unwrap_or_default();
        let mut above: Vec<_> = shortest.iter().copied().filter(includes).collect();
        if above.is_empty() {
            above.push(class);
            sharers.iter().for_each(|&id| maximal.entry(id).or_default().push(class));
        }
        if roots[class].is_empty() {
            roots[class] = above.iter().flat_map(|&other| &entities_of[other]).copied().collect();
        }
    }
}
