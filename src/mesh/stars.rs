//! A distributed mesh in which the owner of a vertex has its whole *star*: all elements around it.

use bytemuck::{Pod, Zeroable};
use rustc_hash::FxHashMap;

use super::geometry::Point;
use super::{Simplex, SimplexMesh};
use crate::comm::{Address, Comm, Directory, Post};
use crate::error::{Result, ensure, error};
use crate::indices::Interner;
use crate::jagged::Jagged;
use crate::linalg::Import;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Vertex {
    pub id: i64,
    pub owner: Address,
    pub position: Point,
}

/// A [`Simplex`] whose corners are positions among this rank's vertices.
#[derive(Clone, Copy, Default)]
pub struct Element {
    pub id: i64,
    pub tag: i32,
    pub count: u32,
    pub corners: [u32; 4],
}

impl Element {
    pub fn corners(&self) -> &[u32] {
        &self.corners[..self.count as usize]
    }
}

/// An element on its way to another rank, with all that is known of its corners.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Parcel {
    id: i64,
    tag: i32,
    count: u32,
    corners: [Vertex; 4],
}

/// Elements are ordered by id, so every rank sees a star alike.
#[derive(Clone)]
pub struct Stars {
    pub comm: Comm,
    pub dimension: usize,
    /// Some may no longer be in any element.
    pub vertices: Vec<Vertex>,
    pub cells: Vec<Element>,
    pub marks: Vec<Element>,
    numbers: FxHashMap<i64, u32>,
}

impl Stars {
    /// Collective.
    pub fn new(comm: &Comm, mesh: &SimplexMesh) -> Result<Self> {
        mesh.check(comm)?;
        ensure!(comm.any(!mesh.cells.is_empty()), Input, "the mesh has no cells");
        let cell_ids: Vec<_> = mesh.cells.iter().map(Simplex::id).collect();
        comm.agree(Directory::new(comm, &cell_ids).repeated().map_or(Ok(()), |id| {
            Err(error!(Input, "element {id} is a duplicate: its id is given more than once"))
        }))?;

        let mut used = Interner::default();
        let localize = |simplex: &Simplex| {
            let mut corners = [0; 4];
            corners.iter_mut().zip(simplex.corners()).for_each(|(at, &id)| *at = used.number(id));
            Element { id: simplex.id, tag: simplex.tag, count: simplex.count, corners }
        };
        let elements: Vec<_> = mesh.elements().map(localize).collect();
        let ids = used.keys();
        let vertex = |(&id, owner)| Vertex { id, owner, position: mesh.vertices[&id] };
        let mut stars = Self {
            comm: comm.clone(),
            dimension: mesh.dimension(),
            vertices: ids.iter().zip(Directory::first_holders(comm, ids)).map(vertex).collect(),
            cells: Vec::new(),
            marks: Vec::new(),
            numbers: ids.iter().copied().zip(0..).collect(),
        };
        let mut agreed: Vec<_> = stars.vertices.iter().map(|vertex| vertex.position).collect();
        stars.halo().update(&mut agreed);
        let stray = stars.vertices.iter().zip(agreed).find(|(vertex, at)| vertex.position != *at);
        comm.agree(stray.map_or(Ok(()), |(Vertex { id, .. }, _)| {
            Err(error!(Input, "vertex {id} is at different places on two ranks"))
        }))?;
        stars.insert(elements);
        Ok(stars)
    }

    pub fn owns(&self, vertex: u32) -> bool {
        self.vertices[vertex as usize].owner.rank as usize == self.comm.rank()
    }

    /// An element, or a part of one, belongs to the owner of this corner.
    pub fn leader(&self, corners: &[u32]) -> u32 {
        corners.iter().copied().min_by_key(|&at| self.vertices[at as usize].id).unwrap_or(0)
    }

    /// The position of a vertex among this rank's.
    pub fn number(&self, id: i64) -> Option<u32> {
        self.numbers.get(&id).copied()
    }

    /// For each vertex, the positions of the `elements` that have it.
    pub fn around(&self, elements: &[Element]) -> Jagged<u32> {
        let pairs = elements.iter().zip(0..).flat_map(|(element, index)| {
            element.corners().iter().map(move |&corner| (corner as usize, index))
        });
        Jagged::grouped(self.vertices.len(), pairs)
    }

    /// Collective.
    pub fn halo(&self) -> Halo {
        let ghosts: Vec<_> = (0..self.vertices.len() as u32).filter(|&at| !self.owns(at)).collect();
        let owners: Vec<_> = ghosts.iter().map(|&at| self.vertices[at as usize].owner).collect();
        Halo { import: Import::new(&self.comm, &owners), ghosts }
    }

    /// Hands new elements to the owners of their corners. Collective.
    pub fn insert(&mut self, elements: Vec<Element>) {
        let mut post = Post::new();
        for element in elements {
            let ranks = element.corners.map(|at| self.vertices[at as usize].owner.rank);
            for (index, &rank) in ranks[..element.count as usize].iter().enumerate() {
                match rank as usize == self.comm.rank() {
                    _ if ranks[..index].contains(&rank) => {}
                    true => self.push(element),
                    false => post.to(rank).push(self.pack(&element)),
                }
            }
        }
        self.unpack(&post.deliver_flat(&self.comm));
    }

    /// With the stars of other ranks' vertices too, where they touch this rank's. Collective.
    pub fn widened(mut self) -> Self {
        let halo = self.halo();
        let elements = [&self.cells[..], &self.marks].concat();
        let around = self.around(&elements);
        let star =
            |vertex: usize| around[vertex].iter().map(|&at| self.pack(&elements[at as usize]));
        let parcels = halo.import.fetch_lists(star);
        self.unpack(parcels.items());
        self
    }

    /// The elements that belong to this rank.
    pub fn own_mesh(&self) -> SimplexMesh {
        let is_own = |element: &&Element| self.owns(self.leader(element.corners()));
        self.mesh_of(self.cells.iter().chain(&self.marks).filter(is_own))
    }

    pub fn mesh_of<'a>(&self, elements: impl Iterator<Item = &'a Element>) -> SimplexMesh {
        let mut mesh = SimplexMesh::new(self.dimension);
        let mut is_added = vec![false; self.vertices.len()];
        for element in elements {
            let mut corners = [0; 4];
            for (corner, &at) in corners.iter_mut().zip(element.corners()) {
                let Vertex { id, position, .. } = self.vertices[at as usize];
                if !std::mem::replace(&mut is_added[at as usize], true) {
                    mesh.vertices.insert(id, position);
                }
                *corner = id;
            }
            mesh.push(Simplex { id: element.id, tag: element.tag, count: element.count, corners });
        }
        mesh
    }

    fn push(&mut self, element: Element) {
        let is_cell = element.count as usize == self.dimension + 1;
        if is_cell { &mut self.cells } else { &mut self.marks }.push(element);
    }

    fn pack(&self, &Element { id, tag, count, corners }: &Element) -> Parcel {
        Parcel { id, tag, count, corners: corners.map(|at| self.vertices[at as usize]) }
    }

    fn unpack(&mut self, parcels: &[Parcel]) {
        for &Parcel { id, tag, count, corners: vertices } in parcels {
            let mut corners = [0; 4];
            for (corner, vertex) in corners.iter_mut().zip(&vertices[..count as usize]) {
                *corner = *self.numbers.entry(vertex.id).or_insert_with(|| {
                    self.vertices.push(*vertex);
                    self.vertices.len() as u32 - 1
                });
            }
            self.push(Element { id, tag, count, corners });
        }
        self.cells.sort_by_key(|cell| cell.id);
        self.cells.dedup_by_key(|cell| cell.id);
        let key = |mark: &Element| (mark.id, mark.tag, mark.count, mark.corners);
        self.marks.sort_by_key(key);
        self.marks.dedup_by_key(|mark| key(mark));
    }
}

/// Brings values from the owners of vertices to the other ranks that have them.
pub struct Halo {
    import: Import,
    ghosts: Vec<u32>,
}

impl Halo {
    /// Collective.
    pub fn update<U: Pod>(&self, values: &mut [U]) {
        let fetched = self.import.fetch(|vertex| values[vertex]);
        self.ghosts.iter().zip(fetched).for_each(|(&ghost, value)| values[ghost as usize] = value);
    }
}

/// The positions of `corners`, to be cut to their number.
pub fn places(vertices: &[Vertex], corners: [u32; 4]) -> [Point; 4] {
    corners.map(|at| vertices[at as usize].position)
}
