//! Dense blocks of a size that the compiler knows.

use bytemuck::{Pod, Zeroable};

use crate::scalar::{Arithmetic, converted};

/// `H` rows and `W` columns, column after column.
pub type Block<const H: usize, const W: usize, V = f64> = [[V; H]; W];

/// `sum += left · right`
#[inline(always)]
pub fn add_product<const H: usize, const K: usize, const W: usize, V: Arithmetic>(
    sum: &mut Block<H, W, V>,
    left: &Block<H, K, V>,
    right: &Block<K, W, V>,
) {
    for j in 0..W {
        let mut column = sum[j];
        for k in 0..K {
            for i in 0..H {
                column[i] += left[k][i] * right[j][k];
            }
        }
        sum[j] = column;
    }
}

#[inline(always)]
pub fn product<const H: usize, const K: usize, const W: usize>(
    left: &Block<H, K>,
    right: &Block<K, W>,
) -> Block<H, W> {
    let mut sum = Block::zeroed();
    add_product(&mut sum, left, right);
    sum
}

/// `sum += factor · block`
#[inline(always)]
pub fn add_scaled<const H: usize, const W: usize, V: Arithmetic>(
    sum: &mut Block<H, W, V>,
    factor: V,
    block: &Block<H, W, V>,
) {
    super::simd::add_multiple(sum.as_flattened_mut(), factor, block.as_flattened());
}

#[inline(always)]
pub fn mapped<const H: usize, const W: usize, U: Pod, V: Pod>(
    block: &Block<H, W, U>,
    change: impl Fn(U) -> V,
) -> Block<H, W, V> {
    let mut changed = Block::<H, W, V>::zeroed();
    for (new, &old) in changed.as_flattened_mut().iter_mut().zip(block.as_flattened()) {
        *new = change(old);
    }
    changed
}

#[inline(always)]
pub fn widened<const H: usize, const W: usize, U: Arithmetic, V: Arithmetic>(
    block: &Block<H, W, U>,
) -> Block<H, W, V> {
    mapped(block, converted)
}

#[inline(always)]
pub fn transposed<const H: usize, const W: usize, V: Copy>(
    block: &Block<H, W, V>,
) -> Block<W, H, V> {
    std::array::from_fn(|i| std::array::from_fn(|j| block[j][i]))
}

/// The Frobenius norm.
#[inline(always)]
pub fn norm<const H: usize, const W: usize>(block: &Block<H, W>) -> f64 {
    match block.as_flattened() {
        [value] => value.abs(),
        values => values.iter().map(|value| value * value).sum::<f64>().sqrt(),
    }
}

/// A norm of a square `block` of this order that no change of its unknowns' units alters. For a symmetric one it is
/// that of Frobenius.
#[inline(always)]
pub fn balanced_norm<V: Arithmetic>(order: usize, block: &[V]) -> f64 {
    let pairs = (0..order).flat_map(|i| (0..order).map(move |j| (i * order + j, j * order + i)));
    pairs.map(|(at, mirror)| (block[at] * block[mirror]).modulus()).sum::<f64>().sqrt()
}

/// By Gauss-Jordan elimination on the diagonal. It is not finite if a pivot vanishes.
#[inline(always)]
pub fn inverse<const S: usize>(mut block: Block<S, S>) -> Block<S, S> {
    for k in 0..S {
        let pivot = std::mem::replace(&mut block[k][k], 1.0).recip();
        let column = block[k].map(|value| value * pivot);
        for other in &mut block {
            let factor = std::mem::take(&mut other[k]);
            (0..S).for_each(|i| other[i] -= factor * column[i]);
        }
        block[k] = column;
    }
    block
}
