//! The discrete gradient of edge elements.

use bytemuck::{Pod, Zeroable};

use super::Shares;
use crate::comm::{Comm, Directory};
use crate::error::{Result, ensure, error};
use crate::jagged::Jagged;
use crate::linalg::{Import, MultiVector};

/// The discrete gradient of lowest-order edge elements, and the coordinates of the vertices.
///
/// It has a row for each of this rank's rows of the matrix, with -1 at the vertex where the edge
/// starts and 1 where it ends, or a multiple of that. The row of a fixed edge may be empty.
///
/// ```
/// // The edges of a triangle.
/// let corners = unke::MultiVector::from_fn(3, 2, |vertex, axis| f64::from(vertex == axis + 1));
/// let mut unknowns = unke::Unknowns::<f64>::default();
/// unknowns.gradient = Some(
///     unke::Gradient::from_rows(vec![0, 2, 4, 6], vec![0, 1, 0, 2, 1, 2], [-1.0, 1.0].repeat(3))
///         .with_vertices(vec![0, 1, 2], corners),
/// );
/// ```
#[derive(Clone, Debug, Default)]
pub struct Gradient {
    offsets: Vec<usize>,
    column_ids: Vec<i64>,
    values: Vec<f64>,
    vertex_ids: Vec<i64>,
    coordinates: MultiVector<f64>,
}

/// One row of a [`Gradient`]: `weight · (φ(end) − φ(start))`. An empty one has the weight 0.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Edge {
    pub vertices: [i64; 2],
    pub weight: f64,
    pub ends: [[f64; 3]; 2],
}

impl Gradient {
    /// From compressed rows, whose columns are the ids of vertices. The set-up checks them.
    pub fn from_rows(offsets: Vec<usize>, column_ids: Vec<i64>, values: Vec<f64>) -> Self {
        Self { offsets, column_ids, values, ..Self::default() }
    }

    /// With a row of two or three `coordinates` for each of the `ids`. A vertex may be given on any
    /// rank, and on several.
    #[must_use]
    pub fn with_vertices(self, ids: Vec<i64>, coordinates: MultiVector<f64>) -> Self {
        Self { vertex_ids: ids, coordinates, ..self }
    }

    /// That of the first rank, for these shares of its `rows`. Collective.
    pub(super) fn dealt(&self, rows: &Shares) -> Self {
        let (offsets, column_ids, values) =
            rows.rows((&self.offsets, &self.column_ids, &self.values));
        let vertices = Shares::even(rows.comm(), self.vertex_ids.len());
        Self::from_rows(offsets, column_ids, values)
            .with_vertices(vertices.items(&self.vertex_ids), vertices.vectors(&self.coordinates))
    }

    /// One for each of this rank's `rows`. Collective.
    pub(crate) fn edges(&self, comm: &Comm, rows: usize) -> Result<Vec<Edge>> {
        let mut edges = comm.agree(self.check(rows).and_then(|()| self.without_ends(rows)))?;
        let Self { vertex_ids, coordinates, .. } = self;
        let axes = comm.range((!vertex_ids.is_empty()).then_some(coordinates.columns() as i64));
        ensure!(
            matches!(axes, Some((2, 2) | (3, 3))),
            Input,
            "a gradient needs the coordinates of its vertices, with 2 or 3 columns on all ranks"
        );
        let mut used: Vec<_> = edges.iter_mut().filter(|edge| edge.weight != 0.0).collect();
        let wanted: Vec<_> = used.iter().flat_map(|edge| edge.vertices).collect();
        let located = Directory::new(comm, vertex_ids).locate(&wanted);
        let missing = |id| error!(Input, "the vertex {id} of the gradient has no coordinates");
        let position = |vertex: usize| {
            let along = |axis| (axis < coordinates.columns()).then(|| coordinates.column(axis));
            [0, 1, 2].map(|axis| along(axis).map_or(0.0, |column| column[vertex]))
        };
        let positions = Import::new(comm, &comm.agree(located.map_err(missing))?).fetch(position);
        used.iter_mut().zip(positions.as_chunks().0).for_each(|(edge, &ends)| edge.ends = ends);
        Ok(edges)
    }

    fn check(&self, rows: usize) -> Result<()> {
        let Self { offsets, column_ids, values, vertex_ids, coordinates } = self;
        let given = offsets.len().saturating_sub(1);
        ensure!(
            given == rows,
            Input,
            "mismatched sizes: the gradient has {given} rows, but the matrix has {rows}"
        );
        let [first, last] = [offsets.first(), offsets.last()].map(|at| at.copied().unwrap_or(0));
        ensure!(
            offsets.is_sorted() && first == 0 && [column_ids.len(), values.len()] == [last; 2],
            Input,
            "mismatched sizes: the offsets of the gradient must rise from 0 to the number of its entries"
        );
        ensure!(
            vertex_ids.len() == coordinates.rows(),
            Input,
            "mismatched sizes: {} vertices have {} rows of coordinates",
            vertex_ids.len(),
            coordinates.rows()
        );
        ensure!(
            values.iter().chain(coordinates.values()).all(|value| value.is_finite()),
            Input,
            "the gradient or the coordinates of its vertices have a NaN or an infinity"
        );
        Ok(())
    }

    fn without_ends(&self, rows: usize) -> Result<Vec<Edge>> {
        let entries = self.column_ids.iter().copied().zip(self.values.iter().copied()).collect();
        let offsets = if rows == 0 { vec![0] } else { self.offsets.clone() };
        let edge = |row: &[(i64, f64)]| {
            let mut stored = row.iter().filter(|entry| entry.1 != 0.0);
            match [stored.next(), stored.next(), stored.next()] {
                [None, ..] => Ok(Edge::default()),
                [Some(&(start, other)), Some(&(end, weight)), None]
                    if start != end && (other + weight).abs() <= 1e-8 * weight.abs() =>
                {
                    Ok(Edge { vertices: [start, end], weight, ..Edge::default() })
                }
                _ => Err(error!(
                    Input,
                    "a row of the gradient has the entries {:?}, but must have -1 and 1 or a multiple: \
                     it is for lowest-order edge elements, and has columns for the fixed vertices too",
                    row.iter().take(6).map(|entry| entry.1).collect::<Vec<_>>()
                )),
            }
        };
        Jagged::from_parts(offsets, entries).iter().map(edge).collect()
    }
}

impl Edge {
    pub fn midpoint(&self) -> [f64; 3] {
        [0, 1, 2].map(|axis| self.ends[0][axis].midpoint(self.ends[1][axis]))
    }
}
