//! The harmonic extension `Φ_I = −A_II⁻¹ A_IΓ Φ_Γ` into one subdomain.
//!
//! In a coupled system, the function of one unknown has values in all others, in their units. `Φᴴ` would
//! then add up residuals of different equations with factors that mean nothing, and the correction can
//! be worse than none. The extensions `Ψ` for `Aᴴ` have the units of the equations, and `Ψᴴ A Φ = Φᴴ A Φ`.

use super::piece::Piece;
use crate::coarse::{Extension, FieldOptions};
use crate::decomposition::Node;
use crate::error::Result;
use crate::factor::Precision;
use crate::linalg::{BlockMatrix, Bundle, Mode};
use crate::local::{Factoring, InnerSolver, Scratch, Symbolic};
use crate::scalar::Scalar;

/// What the extensions into all subdomains have in common.
#[derive(Clone, Copy)]
pub struct Extender<'a, T: Scalar> {
    pub extension: &'a Extension,
    pub fields: FieldOptions<'a>,
    pub nodes: &'a [Node],
    pub factoring: Factoring<'a, T>,
}

impl<T: Scalar> Extender<'_, T> {
    /// Sets the interior of `piece`, given the matrix on its closure. Returns it by rows, and
    /// whether `A Φ` now vanishes there.
    pub fn extend(
        &self,
        piece: &mut Piece<T>,
        closure: &BlockMatrix<T>,
        symbolic: &Symbolic,
        scratch: &mut Scratch<T>,
    ) -> Result<(Bundle<T>, bool)> {
        let (rows, functions) = (piece.interior.rows(), piece.interior.columns());
        let mut phi = Bundle::zeros(rows, functions);
        if piece.interior.values().is_empty() {
            return Ok((phi, true));
        }
        let Extension { solver, removed_couplings, has_adjoint } = self.extension;
        let components: Vec<[u32; 2]> = piece
            .nodes
            .iter()
            .zip(closure.pattern.sizes())
            .flat_map(|(&node, size)| {
                (0..size as u32).map(move |component| [self.nodes[node as usize].field, component])
            })
            .collect();
        let decoupled = (!removed_couplings.is_empty()).then(|| {
            let mut matrix = closure.clone();
            matrix.replace_each(|row, column, value| {
                if removed_couplings.contains(&[components[row], components[column]]) {
                    T::ZERO
                } else {
                    value
                }
            });
            matrix
        });
        let BlockMatrix { pattern, values } = decoupled.as_ref().unwrap_or(closure);

        pattern.for_each_entry(0..piece.interior_count, |row, column, place| {
            if column >= rows {
                let rhs = phi.row_mut(row);
                for (function, value) in piece.boundary.row(column - rows) {
                    rhs[function] -= values[place] * value;
                }
            }
        });
        let interior = scratch.selector.matrix(
            pattern,
            values,
            &(0..piece.interior_count as u32).collect::<Vec<_>>(),
        );
        // A singular interior, such as a pressure fixed only up to a constant, has many extensions,
        // and any will do.
        let factored =
            solver.factorize(symbolic, interior, self.factoring, &mut scratch.workspace)?;
        factored.solve_bundle(Mode::Forward, &mut phi)?;

        let mut harmonic = *solver == InnerSolver::Direct(Precision::Double)
            && factored.null_rows().next().is_none()
            && decoupled.is_none();
        for (function, &field) in piece.fields.iter().enumerate() {
            for &excluded in &self.fields.of(field).excluded_fields {
                for row in (0..rows).filter(|&row| components[row][0] as usize == excluded) {
                    phi.row_mut(row)[function] = T::ZERO;
                }
                harmonic = false;
            }
        }
        piece.interior.as_mat_mut().copy_from(phi.as_mat());
        piece.adjoint = None;
        if harmonic && *has_adjoint == Some(true) {
            let mut psi = Bundle::<T>::zeros(rows, functions);
            pattern.for_each_entry(
                piece.interior_count..piece.nodes.len(),
                |row, column, place| {
                    for (function, value) in
                        piece.boundary.row(row - rows).filter(|_| column < rows)
                    {
                        psi.row_mut(column)[function] -= values[place].conjugate() * value;
                    }
                },
            );
            factored.solve_bundle(Mode::Adjoint, &mut psi)?;
            piece.adjoint = Some(psi.to_columns());
        }
        Ok((phi, harmonic))
    }
}
