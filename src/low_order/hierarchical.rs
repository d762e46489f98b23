//! The linear functions among those of a hierarchical basis: the rows of the vertices.
//!
//! A corner that is no vertex of the graph leaves a hole in their sum, the constant. The row that fills
//! it is the one around it whose own step of relaxation gains the most energy, and that step is 1.

use super::dominators::dominators;
use super::weights::Weights;
use crate::error::Result;
use crate::linalg::{DistributedMatrix, Mode, MultiVector, Operator};
use crate::scalar::Scalar;

/// Of holes that touch each other, each round fills one.
const ROUNDS: usize = 3;

/// By so much may such a neighbour change the step.
const DISTURBANCE: f64 = 0.6;

/// Collective.
pub fn weights<T: Scalar>(matrix: &DistributedMatrix<T>, fixed: &[bool]) -> Result<Weights> {
    let (pattern, diagonal) = (&*matrix.pattern, matrix.diagonal());
    let (local, dominators) = (&pattern.local, dominators(pattern));
    let mut constant = MultiVector::zeros(fixed.len(), 1);
    for node in (0..dominators.len()).filter(|&node| dominators[node].is_empty()) {
        local
            .rows(node)
            .filter(|&row| !fixed[row])
            .for_each(|row| constant.values_mut()[row] = T::ONE);
    }
    let mut product = constant.clone();
    for _ in 0..ROUNDS {
        matrix.apply(Mode::Forward, &constant, &mut product)?;
        let step = |row: usize| -(product.values()[row] / diagonal[row]).re();
        let gain = |row: usize| step(row).powi(2) * diagonal[row].modulus();
        let gains = pattern.row_halo.extended((0..fixed.len()).map(gain).collect());
        let mut has_filled = false;
        for node in 0..dominators.len() {
            for row in local.rows(node).filter(|&row| (step(row) - 1.0).abs() < DISTURBANCE) {
                if local
                    .rows_of(&local.graph()[node])
                    .all(|other| gains[other as usize] <= gains[row])
                {
                    has_filled |=
                        std::mem::replace(&mut constant.values_mut()[row], T::ONE) == T::ZERO;
                }
            }
        }
        if !pattern.comm.any(has_filled) {
            break;
        }
    }
    let ids = pattern.comm.sum_below(fixed.len()) as i64..;
    Ok(ids.zip(constant.values()).map(|(id, &it)| (it == T::ONE).then_some((id, 1.0))).collect())
}
