//! Kovasznay's flow behind a grid, an exact solution of the steady Navier-Stokes equations, with
//! Taylor-Hood elements.

use std::f64::consts::TAU;

use unke::{Comm, Field, Matrix, MultiVector, Result, Space, Unknowns};

use super::assembly::{Assembly, marked_facets, needed_cells};
use super::lagrange::{Shape, dot};
use super::meshes::{Draft, Point};

/// The velocity rows of a cell.
const VELOCITIES: usize = 12;

pub struct Kovasznay {
    pub space: Space,
    reynolds: f64,
}

impl Kovasznay {
    /// On `[-0.5, 1] × [-0.5, 0.5]`, with so many cells across.
    pub fn new(comm: &Comm, cells: usize, reynolds: f64) -> Result<Self> {
        let draft = Draft::grid(&[3 * cells / 2, cells], 0.2);
        let mesh = draft.enclosed(comm, |[x, y, _]| [1.5 * x - 0.5, y - 0.5, 0.0])?;
        Ok(Self {
            space: Space::new(comm, &mesh, &[Field::quadratic(2), Field::linear(1)])?,
            reynolds,
        })
    }

    fn velocity(&self, [x, y, _]: Point) -> [f64; 2] {
        let decay = self.reynolds / 2.0 - (self.reynolds / 2.0).hypot(TAU);
        let (sine, cosine) = (TAU * y).sin_cos();
        [1.0 - (decay * x).exp() * cosine, decay / TAU * (decay * x).exp() * sine]
    }

    /// The largest on this rank, in the velocities.
    pub fn error(&self, x: &MultiVector<f64>) -> f64 {
        let velocities = self.space.rows().zip(x.values()).filter(|((node, _), _)| node.field == 0);
        let errors =
            velocities.map(|((node, axis), u)| (u - self.velocity(node.position)[axis]).abs());
        errors.fold(0.0, f64::max)
    }

    /// Each component of the velocity is a field, and so is the pressure.
    pub fn unknowns(&self) -> Unknowns<f64> {
        let rows = self.space.rows().take(self.space.own_rows());
        let mut unknowns = Unknowns::default();
        unknowns.fields = Some(rows.map(|(node, axis)| 2 * node.field + axis).collect());
        unknowns
    }

    /// One step of Picard's iteration from the `last` solution.
    pub fn assemble(&self, last: &MultiVector<f64>) -> Result<(Matrix<f64>, MultiVector<f64>)> {
        let (space, mesh, last) = (&self.space, self.space.mesh(), self.space.with_ghosts(last)?);
        let (mut assembly, places) = (Assembly::new(space), Vec::from_iter(space.rows()));
        for (cell, opposite, _) in marked_facets(space) {
            let shape = Shape::of(mesh, &mesh.cells()[cell]);
            for at in (0..VELOCITIES).filter(|at| shape.is_on_facet(at / 2, opposite)) {
                let row = space.cell_rows(cell)[at];
                assembly.fixed[row] = Some(self.velocity(places[row].0.position)[at % 2]);
            }
        }
        for cell in needed_cells(space) {
            let shape = Shape::of(mesh, &mesh.cells()[cell]);
            let (velocities, pressures) = space.cell_rows(cell).split_at(VELOCITIES);
            let (mut momentum, mut divergence) = ([[0.0; 6]; 6], [[0.0; 3]; VELOCITIES]);
            for (at, share) in quintic_rule() {
                let (values, gradients) =
                    (shape.quadratic_values(&at), shape.quadratic_gradients(&at));
                let (weight, mut wind) = (share * shape.volume, [0.0; 3]);
                for (i, &row) in velocities.iter().enumerate() {
                    wind[i % 2] += last.values()[row] * values[i / 2];
                    (0..3)
                        .for_each(|p| divergence[i][p] -= weight * at[p] * gradients[i / 2][i % 2]);
                }
                for (a, b) in (0..36).map(|pair| (pair / 6, pair % 6)) {
                    let friction = dot(gradients[a], gradients[b]) / self.reynolds;
                    momentum[a][b] += weight * (friction + values[a] * dot(wind, gradients[b]));
                }
            }
            for (i, &row) in velocities.iter().enumerate() {
                (0..6)
                    .for_each(|b| assembly.add(row, velocities[2 * b + i % 2], momentum[i / 2][b]));
                for (&pressure, value) in pressures.iter().zip(divergence[i]) {
                    assembly.add(row, pressure, value);
                    assembly.add(pressure, row, value);
                }
            }
        }
        assembly.finish(space)
    }
}

/// Seven barycentric points with their shares of the area, which are exact up to degree five.
fn quintic_rule() -> impl Iterator<Item = ([f64; 3], f64)> {
    let orbit = |root: f64| {
        let (far, share) = ((6.0 + root) / 21.0, (155.0 + root) / 1200.0);
        (0..3).map(move |near| {
            ([0, 1, 2].map(|i| if i == near { 1.0 - 2.0 * far } else { far }), share)
        })
    };
    orbit(15_f64.sqrt()).chain(orbit(-15_f64.sqrt())).chain([([1.0 / 3.0; 3], 0.225)])
}
