//! One subdomain's part of the Galerkin product.
//!
//! Each coupling of the matrix is given to the lowest subdomain that holds both its nodes. That
//! splits `A = Σ A_s` much as elements would, and `Φᴴ A Φ = Σ Φ_sᴴ A_s Φ_s` then needs no values of
//! `Φ` from outside the subdomain.

use faer::linalg::matmul::matmul;
use faer::{Accum, Par};

use super::piece::Piece;
use crate::decomposition::SubdomainId;
use crate::jagged::Jagged;
use crate::linalg::simd::dispatch;
use crate::linalg::{BlockMatrix, Bundle, MultiVector, add_row};
use crate::scalar::Scalar;

impl<T: Scalar> Piece<T> {
    /// `Φ_sᴴ A_s Φ_s`, given the matrix on the closure and `Φ_I` by rows. If `harmonic`, the interior
    /// rows add nothing.
    pub fn element_matrix(
        &self,
        closure: &BlockMatrix<T>,
        interior: &Bundle<T>,
        id: SubdomainId,
        sharers: &Jagged<SubdomainId>,
        harmonic: bool,
    ) -> MultiVector<T> {
        let (interior_rows, functions) = (self.interior.rows(), self.interior.columns());
        let mut product = Bundle::zeros(closure.rows(), functions);
        for node in if harmonic { self.interior_count } else { 0 }..self.nodes.len() {
            let (rows, holders) = (closure.pattern.rows(node), &sharers[self.nodes[node] as usize]);
            let lower = &holders[..holders.partition_point(|&holder| holder < id)];
            for (other, block) in closure.pattern.blocks::<0>(node) {
                if lower.iter().any(|holder| sharers[self.nodes[other] as usize].contains(holder)) {
                    continue;
                }
                let columns =
                    closure.pattern.rows(other).zip(closure.values[block].chunks_exact(rows.len()));
                dispatch!(for (column, entries) in columns {
                    for (row, &entry) in rows.clone().zip(entries) {
                        let sums = product.row_mut(row);
                        match column.checked_sub(interior_rows) {
                            None => add_row(sums, entry, interior.row(column)),
                            Some(column) => self
                                .boundary
                                .row(column)
                                .for_each(|(function, value)| sums[function] += entry * value),
                        }
                    }
                });
            }
        }

        let mut element = Bundle::zeros(functions, functions);
        if !harmonic {
            let (phi, product) = (
                self.adjoint.as_ref().map_or(interior.as_mat(), MultiVector::as_mat),
                product.as_mat().subrows(0, interior_rows),
            );
            matmul(element.as_mat_mut(), Accum::Replace, phi.adjoint(), product, T::ONE, Par::Seq);
        }
        dispatch!(for (row, at) in (interior_rows..).zip(0..self.boundary.len()) {
            for (function, value) in self.boundary.row(at) {
                add_row(element.row_mut(function), value.conjugate(), product.row(row));
            }
        });
        element.to_columns()
    }

    /// Piecewise constant velocities and pressures are no stable pair, and their coarse problem may
    /// even be singular. So a function of a field that `jumps`, and that has no diagonal, gets
    /// `−φᴴ B D⁻¹ Bᴴ φ` for one: a penalty on its jump, of the size of the coarse Schur complement.
    pub fn stabilize(
        &self,
        closure: &BlockMatrix<T>,
        jumps: impl Fn(u32) -> bool,
        element: &mut MultiVector<T>,
    ) {
        for function in (0..self.fields.len()).filter(|&function| jumps(self.fields[function])) {
            let (diagonal, mut phi) = (closure.diagonal(), vec![T::ZERO; closure.rows()]);
            for (row, _, &value) in self.boundary.entries().filter(|entry| entry.1 == function) {
                phi[self.interior.rows() + row] = value;
            }
            if phi.iter().zip(&diagonal).any(|(&phi, &diagonal)| phi * diagonal != T::ZERO) {
                continue;
            }
            let (mut left, mut right) = (vec![T::ZERO; phi.len()], vec![T::ZERO; phi.len()]);
            closure.for_each(|row, column, value| {
                left[column] += phi[row].conjugate() * value;
                right[row] += value * phi[column];
            });
            let rows = (0..phi.len()).filter(|&row| diagonal[row] != T::ZERO);
            element.column_mut(function)[function] -=
                rows.map(|row| left[row] * right[row] / diagonal[row]).sum::<T>();
        }
    }

    /// `Σ |a_ii| |φ_i|²` over the boundary for each function: the size of the terms in its energy.
    pub fn diagonal_energies(&self, closure: &BlockMatrix<T>) -> Vec<f64> {
        let mut energies = vec![0.0; self.coarse_rows.len()];
        let diagonal = &closure.diagonal()[self.interior.rows()..];
        for (row, function, value) in self.boundary.entries() {
            energies[function] += diagonal[row].modulus() * value.modulus_squared();
        }
        energies
    }
}
