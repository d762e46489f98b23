//! Partitions of unity: how the interface is shared out among patches.

use bytemuck::{Pod, Zeroable};

use super::slopes::slopes;
use crate::coarse::{CoarseSpace, FieldOptions, Modes, Weights};
use crate::decomposition::{Decomposition, Entity, Interface, Node, SubdomainId};
use crate::error::{Result, ensure};
use crate::indices::Interner;
use crate::jagged::Jagged;
use crate::scalar::Scalar;

/// Names a patch alike on all ranks.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable)]
#[repr(C)]
pub struct PatchKey {
    /// The id of one of an entity's nodes, or the label of a subdomain.
    id: i64,
    field: u16,
    is_subdomain: u16,
    /// The rank that owns the patch's coarse node.
    pub leader: u32,
}

pub struct Patch {
    /// The coarse node that it becomes.
    pub node: Node,
    pub modes: Modes,
}

/// The patches that reach into one rank's subdomains.
#[derive(Default)]
pub struct PartitionOfUnity {
    pub keys: Interner<PatchKey>,
    pub patches: Vec<Patch>,
    /// For each node, its `(patch, weight)`. Where no patch is left out, the weights sum to 1.
    pub weights: Jagged<(u32, f64)>,
    /// Whether a node's values come from the harmonic extension, and not from its weights.
    pub interior: Vec<bool>,
}

struct Builder<'a, T> {
    decomposition: &'a Decomposition<T>,
    options: &'a FieldOptions<'a>,
    sloped: &'a [u32],
    unity: PartitionOfUnity,
    weights: Vec<(usize, (u32, f64))>,
}

impl PartitionOfUnity {
    pub fn new<T: Scalar>(
        decomposition: &Decomposition<T>,
        dirichlet: &[bool],
        options: &FieldOptions<'_>,
        sloped: &[u32],
    ) -> Result<Self> {
        let nodes = &decomposition.layout.nodes;
        let extends = |node: usize| {
            !matches!(
                options.of(nodes[node].field).space,
                CoarseSpace::None | CoarseSpace::Nicolaides
            )
        };
        let free = |node: usize| dirichlet[decomposition.pattern.local.rows(node)].contains(&false);
        let interior = (0..nodes.len())
            .map(|node| decomposition.sharers[node].len() == 1 && extends(node))
            .collect();
        let mut builder = Builder {
            decomposition,
            options,
            sloped,
            unity: Self { interior, ..Self::default() },
            weights: Vec::new(),
        };

        let interface = Interface::new(
            decomposition,
            |node| extends(node) && free(node),
            options.split_entities,
        );
        for entity in 0..interface.entities.len() {
            builder.share_out(&interface, entity)?;
        }
        builder.add_volumes();
        Ok(Self {
            weights: Jagged::grouped(nodes.len(), builder.weights.iter().copied()),
            ..builder.unity
        })
    }
}

impl<T: Scalar> Builder<'_, T> {
    fn share_out(&mut self, interface: &Interface, index: usize) -> Result<()> {
        let (entity, nodes) = (&interface.entities[index], &self.decomposition.layout.nodes);
        let first = &nodes[entity.nodes[0] as usize];
        let options = self.options.of(first.field);
        let own_patch = match options.space {
            CoarseSpace::Gdsw => Some(options.modes_on(entity.kind)),
            CoarseSpace::GdswStar if entity.multiplicity == 2 => Some(options.face_modes),
            _ => None,
        };
        if let Some(modes) = own_patch {
            self.keep_whole(entity, modes, self.sloped.contains(&first.field));
            return Ok(());
        }

        ensure!(
            options.weights != Weights::InverseDistance || first.has_position(),
            Input,
            "inverse distance weights (RGDSW option 2.2) need the coordinates of the nodes; pass them, or choose option 1"
        );
        let roots: Vec<_> = interface.roots(index).map(|root| &interface.entities[root]).collect();
        let patches: Vec<_> = roots
            .iter()
            .map(|root| self.entity_patch(root, root.nodes[0], options.root_modes))
            .collect();
        let by_distance = options.weights == Weights::InverseDistance && roots.len() > 1;
        let mut shares = vec![1.0; roots.len()];
        for node in entity.nodes.iter().map(|&node| node as usize) {
            if by_distance {
                for (share, root) in shares.iter_mut().zip(&roots) {
                    let distances = root
                        .nodes
                        .iter()
                        .map(|&other| nodes[node].distance(&nodes[other as usize]));
                    // A node that coincides with a root belongs to it alone.
                    *share = distances.fold(f64::INFINITY, f64::min).max(1e-300).recip();
                }
            }
            let total: f64 = shares.iter().sum();
            self.weights.extend(
                patches.iter().zip(&shares).map(|(&patch, share)| (node, (patch, share / total))),
            );
        }
        Ok(())
    }

    /// Gives an entity one patch, or if it `may_slope` a few that rise and fall along it.
    fn keep_whole(&mut self, entity: &Entity, modes: Modes, may_slope: bool) {
        let (graph, nodes) = (self.decomposition.pattern.local.graph(), &entity.nodes);
        let sloped = may_slope.then(|| slopes(graph, nodes)).flatten();
        for (weights, &name) in
            sloped.unwrap_or_else(|| vec![vec![1.0; nodes.len()]]).iter().zip(nodes)
        {
            let patch = self.entity_patch(entity, name, modes);
            let share = |(&node, &weight): (&u32, &f64)| (node as usize, (patch, weight));
            self.weights.extend(nodes.iter().zip(weights).map(share));
        }
    }

    /// Makes one patch of a field's nodes in a subdomain: for the Nicolaides space, and where the
    /// field has no interface though others have, as with a discontinuous pressure.
    fn add_volumes(&mut self) {
        let Decomposition { subdomains, layout, homes, sharers, .. } = self.decomposition;
        let has_volumes =
            |node: &Node| node.field > 0 || self.options.of(0).space == CoarseSpace::Nicolaides;
        if !layout.nodes.iter().any(has_volumes) {
            return;
        }
        let mut done = vec![false; layout.nodes.len()];
        for subdomain in subdomains {
            let closure = subdomain.closure.iter().map(|&node| node as usize);
            let mut shared_fields: Vec<_> = closure
                .clone()
                .filter(|&node| sharers[node].len() > 1)
                .map(|node| layout.nodes[node].field)
                .collect();
            shared_fields.sort_unstable();
            shared_fields.dedup();
            // A subdomain with no interface at all is solved exactly.
            for node in closure.filter(|_| !shared_fields.is_empty()) {
                let field = layout.nodes[node].field;
                let modes = match self.options.of(field).space {
                    CoarseSpace::None => continue,
                    CoarseSpace::Nicolaides => Modes { translations: true, rotations: false },
                    _ if shared_fields.contains(&field) => continue,
                    _ => Modes::ALL,
                };
                if !std::mem::replace(&mut done[node], true) {
                    let patch = self.volume_patch(homes[node], layout.nodes[node], modes);
                    self.weights.push((node, (patch, 1.0)));
                    self.unity.interior[node] = false;
                }
            }
        }
    }

    /// It is named after one `member` of the entity.
    fn entity_patch(&mut self, entity: &Entity, member: u32, modes: Modes) -> u32 {
        let (first, nodes) = (member as usize, &self.decomposition.layout.nodes);
        let leader = self.decomposition.pattern.numbering.address(first).rank;
        let key = PatchKey {
            id: nodes[first].id,
            field: nodes[first].field as u16,
            is_subdomain: 0,
            leader,
        };
        self.patch(key, || {
            let mean = |axis| {
                entity.nodes.iter().map(|&node| nodes[node as usize].position[axis]).sum::<f64>()
                    / entity.nodes.len() as f64
            };
            Patch { node: Node { position: [0, 1, 2].map(mean), ..nodes[first] }, modes }
        })
    }

    fn volume_patch(&mut self, subdomain: SubdomainId, member: Node, modes: Modes) -> u32 {
        let key = PatchKey {
            id: subdomain.label.into(),
            field: member.field as u16,
            is_subdomain: 1,
            leader: subdomain.host,
        };
        // Negative, so as not to meet the id of an entity's node.
        self.patch(key, || Patch { node: Node { id: i64::MIN + key.id, ..member }, modes })
    }

    fn patch(&mut self, key: PatchKey, new: impl FnOnce() -> Patch) -> u32 {
        let number = self.unity.keys.number(key);
        if number as usize == self.unity.patches.len() {
            self.unity.patches.push(new());
        }
        number
    }
}
