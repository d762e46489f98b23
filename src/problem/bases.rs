//! The spaces that a level corrects in, each with a part of its own: those of the vertices of edge
//! elements, a given basis, or the curls and vector fields of face elements.

use bytemuck::{Pod, Zeroable};

use super::prolongation::GivenSpace;
use super::{Description, Edge, Row, Vertices};
use crate::comm::{Address, Comm, Directory, Post};
use crate::error::{Result, ensure, error};
use crate::indices::{Interner, invert};
use crate::jagged::Jagged;
use crate::linalg::{Import, Interpolation, MultiVector, Numbering, Rows};
use crate::scalar::Scalar;

/// The edges of a face close up to this share of their lengths.
const CLOSED: f64 = 1e-6;

/// They are numbered from 0. Any after the first are the vector fields along the axes.
pub enum Bases {
    OfVertices(Box<Vertices>),
    Given {
        bases: Vec<Basis>,
        edges: Option<Vec<Edge>>,
        is_curl: bool,
    },
    /// Elements of the lowest order, of whose functions so many make a node.
    Found(Box<Basis>, usize),
}

/// Each function is on the first rank that has a row of it, in the order of their ids.
pub struct Basis {
    rows: Rows<f64>,
    numbering: Numbering,
    halo: Import,
    ids: Vec<i64>,
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Entry {
    row: u64,
    id: i64,
    weight: f64,
}

impl Bases {
    /// For a level with so many `rows` here, to which the user's have gone to these `places`. Collective.
    pub fn given(comm: &Comm, space: &GivenSpace, places: &[Address], rows: usize) -> Result<Self> {
        let sent = |(row, (id, weight)): (usize, (i64, f64))| {
            (places[row].rank, Entry { row: places[row].index.into(), id, weight })
        };
        let entries = space.rows.pairs().map(sent).collect::<Post<_>>().deliver_flat(comm);
        let entries =
            Jagged::grouped(rows, entries.iter().map(|it| (it.row as usize, (it.id, it.weight))));
        let mut bases = vec![Basis::new(comm, &entries)];
        let Some(ids) = &space.edge_ids else {
            return Ok(Self::Given { bases, edges: None, is_curl: false });
        };
        let missing = |id| error!(Input, "the column {id} has no row of the gradient");
        let found = comm.agree(Directory::new(comm, ids).locate(&bases[0].ids).map_err(missing))?;
        let edges = Import::new(comm, &found).fetch(|edge| space.edges[edge]);
        if space.is_curl {
            let fluxes =
                comm.agree(fluxes(&bases[0].rows, &bases[0].halo.extended(edges.clone())))?;
            bases.extend(
                (0..3).map(|axis| Basis::new(comm, &fluxes.map(|(id, area)| (*id, area[axis])))),
            );
        }
        Ok(Self::Given { bases, edges: Some(edges), is_curl: space.is_curl })
    }

    /// From the ids and the values of the functions in each row. Collective.
    pub fn found(comm: &Comm, (weights, node_size): (Jagged<(i64, f64)>, usize)) -> Self {
        Self::Found(Box::new(Basis::new(comm, &weights)), node_size)
    }

    /// A given coarse basis in some of its `rows`, if it has functions there. Collective.
    pub fn restricted(&self, comm: &Comm, rows: &[u32]) -> Option<GivenSpace> {
        let Self::Given { bases, edges: None, .. } = self else { return None };
        let ids = bases[0].halo.extended(bases[0].ids.clone());
        let entries = |&row: &u32| bases[0].rows.row(row as usize).map(|(at, it)| (ids[at], it));
        let rows: Jagged<_> = rows.iter().map(entries).collect();
        let space = GivenSpace { rows, edge_ids: None, edges: Vec::new(), is_curl: false };
        comm.any(!space.rows.items().is_empty()).then_some(space)
    }

    pub fn name(&self, number: usize) -> &'static str {
        match self {
            _ if number > 0 => ["fields along x", "fields along y", "fields along z"][number - 1],
            Self::OfVertices(_) => "gradients",
            Self::Given { is_curl: true, .. } => "curls",
            Self::Given { .. } => "coarse basis",
            Self::Found(..) => "linear elements",
        }
    }

    /// The functions of one space that it `keeps`. They vanish in the `fixed` rows.
    pub fn basis(
        &self,
        comm: &Comm,
        number: usize,
        fixed: &[bool],
        keeps: impl Fn(usize) -> bool,
    ) -> Interpolation {
        let Basis { rows, numbering, halo, .. } = match self {
            Self::OfVertices(vertices) => return vertices.basis(comm, number, fixed, keeps),
            Self::Given { bases, .. } => &bases[number],
            Self::Found(basis, _) => basis,
        };
        let keeps = &keeps;
        let row =
            |row: usize| rows.row(row).filter(move |it| !fixed[row] && it.1 != 0.0 && keeps(it.0));
        let rows = (0..rows.len()).map(row).collect();
        Interpolation { comm: comm.clone(), rows, numbering: numbering.clone(), halo: halo.clone() }
    }

    /// What the part of a space is told, if the level has this `null_space`. Collective.
    pub fn describe<T: Scalar>(
        &self,
        comm: &Comm,
        number: usize,
        null_space: Option<&MultiVector<T>>,
    ) -> Description<T> {
        let scalars = |rows| Description { rows, has_node_size: true, ..Description::default() };
        let (basis, edges, is_curl) = match self {
            Self::OfVertices(vertices) => return scalars(vertices.rows()),
            Self::Given { bases, edges, is_curl } => (&bases[number], edges, *is_curl),
            &Self::Found(ref basis, size) => {
                let row = |at: usize| Row {
                    component: (at % size) as u32,
                    dofs: size as u32,
                    ..Row::scalar(at / size)
                };
                let null_space =
                    null_space.filter(|_| size > 1).and_then(|it| basis.injected(comm, it));
                return Description {
                    null_space,
                    ..scalars((0..basis.ids.len()).map(row).collect())
                };
            }
        };
        let rows = (0..basis.ids.len()).map(Row::scalar).collect();
        match edges {
            _ if number > 0 => scalars(rows),
            Some(edges) => {
                Description { has_only_curls: is_curl, ..scalars(rows).with_edges(edges.clone()) }
            }
            None => Description {
                rows,
                null_space: null_space.and_then(|vectors| basis.injected(comm, vectors)),
                ..Description::default()
            },
        }
    }
}

impl Basis {
    /// From the ids and weights in each row. Collective.
    fn new(comm: &Comm, entries: &Jagged<(i64, f64)>) -> Self {
        let mut touched = Interner::default();
        let graph = entries.map(|&(id, _)| touched.number(id));
        let (ids, holders) = (touched.keys(), Directory::first_holders(comm, touched.keys()));
        let mut order = Vec::from_iter(0..ids.len() as u32);
        let is_own = |&at: &u32| holders[at as usize] == comm.address(at as usize);
        order.sort_unstable_by_key(|at| (!is_own(at), ids[*at as usize]));
        let (places, owned) = (invert(&order), order.partition_point(is_own));
        let homes = Import::new(comm, &holders).fetch(|at| comm.address(places[at] as usize));
        let mut numbering = Numbering::new(comm, owned);
        let numbers: Vec<_> = homes.into_iter().map(|home| numbering.number(home)).collect();
        let blocks = entries.items().iter().map(|entry| entry.1).collect();
        Self {
            rows: Rows { graph: graph.map(|&at| numbers[at as usize]), blocks },
            halo: Import::new(comm, numbering.ghosts()),
            numbering,
            ids: order[..owned].iter().map(|&at| ids[at as usize]).collect(),
        }
    }

    /// The coefficients of `vectors` that lie in the space, if each function has a row to itself, as
    /// those of an interpolation have. Collective.
    fn injected<T: Scalar>(&self, comm: &Comm, vectors: &MultiVector<T>) -> Option<MultiVector<T>> {
        let modes = vectors.columns();
        // The last column counts those rows. One that has lost another function to a wall has a weight
        // below 1, and counts only where there is no better.
        let mut sums = MultiVector::zeros(self.numbering.len(), modes + 1);
        for row in (0..self.rows.len()).filter(|&row| self.rows.graph[row].len() == 1) {
            for (function, weight) in self.rows.row(row) {
                let (count, factor) = match weight {
                    1.0 => (1.0, 1.0),
                    0.0 => (f64::EPSILON, 0.0),
                    _ => (f64::EPSILON, f64::EPSILON / weight),
                };
                (0..modes).for_each(|at| {
                    sums.column_mut(at)[function] += vectors.column(at)[row].times(factor)
                });
                sums.column_mut(modes)[function] += T::from(count);
            }
        }
        let mut own = MultiVector::zeros(self.ids.len(), modes + 1);
        self.halo.fold(&sums, &mut own);
        let mean = |function: usize, mode| own.column(mode)[function] / own.column(modes)[function];
        (!comm.any(own.column(modes).contains(&T::ZERO)))
            .then(|| MultiVector::from_fn(own.rows(), modes, mean))
    }
}

/// For each face, its vertices with their shares of its area vector. That is half the sum of `a × b` round
/// its `edges`, and the flux of a linear field is its product with the mean over the vertices.
fn fluxes(curl: &Rows<f64>, edges: &[Edge]) -> Result<Jagged<(i64, [f64; 3])>> {
    let (mut all, mut corners) = (Jagged::default(), Vec::new());
    for face in 0..curl.len() {
        let (mut area, mut gap, mut length, mut origin) = ([0.0; 3], [0.0; 3], 0.0, None);
        for (edge, sign) in curl.row(face) {
            let Edge { vertices, weight, ends } = edges[edge];
            let origin = *origin.get_or_insert(ends[0]);
            let [a, b] = ends.map(|end| [0, 1, 2].map(|axis| end[axis] - origin[axis]));
            for (axis, [next, last]) in [[1, 2], [2, 0], [0, 1]].into_iter().enumerate() {
                area[axis] += sign * weight * (a[next] * b[last] - a[last] * b[next]) / 2.0;
                gap[axis] += sign * weight * (b[axis] - a[axis]);
                length += (sign * weight * (b[axis] - a[axis])).abs();
            }
            corners.extend(vertices);
        }
        ensure!(
            gap.iter().all(|gap| gap.abs() <= CLOSED * length),
            Input,
            "the curl does not fit the gradient: the edges of a face do not close; give the gradient a row \
             for each column of the curl, the fixed edges too"
        );
        corners.sort_unstable();
        corners.dedup();
        let share = area.map(|it| it / corners.len() as f64);
        all.push(corners.drain(..).map(|id| (id, share)));
    }
    Ok(all)
}
