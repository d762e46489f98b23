//! Subspace iteration for `P B u = θ u`, where `B` gives the energy of a vector on a subdomain's
//! home, and `P` is Hermitian and semidefinite. Only the largest `θ` are wanted.

use faer::Mat;

use super::dense::{combined, eigenpairs, inner_products, side_by_side};
use super::pencil::Pencil;
use crate::error::Result;
use crate::linalg::simd::add_multiple;
use crate::linalg::{Bundle, LANES};
use crate::scalar::Scalar;

/// The last vectors of a block converge slowly, so it must have this many that are not wanted.
const SPARE_VECTORS: usize = 3;

/// What is left of a vector is rounding noise below this fraction of its energy.
const DEPENDENT: f64 = 1e-11;

/// Vectors with `Uᴴ B U = I`, and `B U`.
pub struct Modes<T> {
    pub vectors: Bundle<T>,
    pub weighted: Bundle<T>,
}

impl<T: Scalar> Pencil<'_, T> {
    /// The `seeds`, and the modes orthogonal to them whose `θ` exceeds `threshold`: at most `most` in
    /// all. The first block has about `width` vectors.
    pub fn modes(
        &mut self,
        seeds: &Bundle<T>,
        threshold: f64,
        most: usize,
        width: usize,
    ) -> Result<Modes<T>> {
        let widest = (most.min(self.rows()) + SPARE_VECTORS).next_multiple_of(LANES);
        let mut width = width.next_multiple_of(LANES).min(widest);
        let mut block = self.sample(0..width)?;
        self.choose_norm(&block);
        let seeds = self.orthonormal(seeds, 0).vectors;
        let (room, mut rounds_left) = (most.saturating_sub(seeds.columns()), self.rounds());
        loop {
            let basis = self.orthonormal(&side_by_side(&seeds, &block), seeds.columns());
            let image = self.apply(&basis.weighted)?;
            let (values, ritz) = eigenpairs(inner_products(&basis.weighted, &image).as_ref())?;
            let wanted = values.iter().take(room).take_while(|&&value| value > threshold).count();
            rounds_left -= 1;
            if wanted + SPARE_VECTORS > width && width < widest {
                let wider = (width + if wanted < width { LANES } else { width }).min(widest);
                block = side_by_side(&combined(&image, ritz.as_ref()), &self.sample(width..wider)?);
                (width, rounds_left) = (wider, self.rounds());
            } else if rounds_left > 0 {
                block = combined(&image, ritz.as_ref());
            } else {
                let modes = combined(&image, ritz.subcols(0, wanted));
                return Ok(self.orthonormal(&side_by_side(&seeds, &modes), 0));
            }
        }
    }

    /// Gram-Schmidt on the inner products of `block`, which drops what is lost in rounding. The first
    /// `skipped` vectors take part, but are not returned.
    fn orthonormal(&self, block: &Bundle<T>, skipped: usize) -> Modes<T> {
        let weighted = block.multiplied_by(&self.energy);
        let gram = inner_products(block, &weighted);
        // Each new vector in terms of the block, and its inner products with the block.
        let mut done: Vec<(usize, Vec<T>, Vec<T>)> = Vec::new();
        for j in 0..block.columns() {
            let mut terms: Vec<_> = (0..=j).map(|i| T::from(f64::from(i == j))).collect();
            let mut products = gram.col_as_slice(j).to_vec();
            for (_, other_terms, other_products) in &done {
                let projection = other_products[j].conjugate();
                add_multiple(&mut terms, -projection, other_terms);
                add_multiple(&mut products, -projection, other_products);
            }
            let energy = products[j].re();
            if energy > DEPENDENT * gram[(j, j)].re().abs() && energy.is_normal() {
                let unit = energy.sqrt().recip();
                terms.iter_mut().chain(&mut products).for_each(|value| *value = value.times(unit));
                done.push((j, terms, products));
            }
        }
        done.retain(|&(j, ..)| j >= skipped);
        let term = |i: usize, j: usize| done[j].1.get(i).copied().unwrap_or(T::ZERO);
        let change = Mat::from_fn(block.columns(), done.len(), term);
        Modes {
            vectors: combined(block, change.as_ref()),
            weighted: combined(&weighted, change.as_ref()),
        }
    }
}
