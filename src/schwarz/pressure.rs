//! Keeps the mean of the pressure out of the subdomain solves.
//!
//! A subdomain with fixed velocities all around determines its pressure only up to a constant, or,
//! cut out of the matrix, very nearly so. The constant that it returns is then large and arbitrary,
//! and iterations grow with the number of subdomains. The coarse space has the constants, so they
//! are projected out of the local solutions, as if each local pressure had zero mean.

use std::collections::BTreeMap;

use crate::decomposition::Layout;
use crate::linalg::{BlockPattern, MultiVector};
use crate::plan::Pressure;
use crate::scalar::Scalar;

/// The orthogonal projection that removes the constant pressures from a subdomain's vectors.
#[derive(Default)]
pub struct Projection<T> {
    /// Each a sparse vector of norm 1.
    constants: Vec<Vec<(u32, T)>>,
}

impl<T: Scalar> Projection<T> {
    /// For vectors on the rows of `nodes`.
    pub fn new(
        pressures: &[Pressure],
        nodes: &[u32],
        pattern: &BlockPattern,
        layout: &Layout<T>,
        dirichlet: &[bool],
    ) -> Self {
        let mut constants: BTreeMap<u32, Vec<(u32, T)>> = BTreeMap::new();
        let rows = nodes.iter().flat_map(|&node| {
            pattern.rows(node as usize).map(move |row| (layout.nodes[node as usize].field, row))
        });
        for (position, (field, row)) in (0..).zip(rows).filter(|_| !pressures.is_empty()) {
            let pressure = pressures.iter().find(|pressure| pressure.field == field);
            if let Some(z) = pressure
                .map(|pressure| layout.null_space.column(pressure.mode)[row])
                .filter(|&z| z != T::ZERO && !dirichlet[row])
            {
                constants.entry(field).or_default().push((position, z));
            }
        }
        for constant in constants.values_mut() {
            let norm = constant.iter().map(|(_, z)| z.modulus_squared()).sum::<f64>().sqrt();
            constant.iter_mut().for_each(|(_, z)| *z = z.times(norm.recip()));
        }
        Self { constants: constants.into_values().collect() }
    }

    pub fn is_identity(&self) -> bool {
        self.constants.is_empty()
    }

    pub fn apply(&self, x: &mut MultiVector<T>) {
        for constant in &self.constants {
            for column in 0..x.columns() {
                let x = x.column_mut(column);
                let mean: T =
                    constant.iter().map(|&(row, z)| z.conjugate() * x[row as usize]).sum();
                constant.iter().for_each(|&(row, z)| x[row as usize] -= mean * z);
            }
        }
    }
}
