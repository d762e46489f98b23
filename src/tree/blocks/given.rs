//! The Schur complement that the user has given, with the sign and the scale of the true one.

use super::split::Split;
use crate::error::{Result, ensure, error};
use crate::factor::probe;
use crate::linalg::simd::dot;
use crate::linalg::{DistributedMatrix, Mode, MultiVector, Operator};
use crate::scalar::Scalar;
use crate::tree::part::Part;

/// For the block with this `number`, where `earlier` solves with the one before it. Both are to give a
/// noisy vector the same energy. Collective.
pub fn schur_complement<T: Scalar>(
    split: &Split<'_, T>,
    number: usize,
    earlier: &dyn Part<T>,
) -> Result<DistributedMatrix<T>> {
    let (whole, comm) = (&split.system.matrix, split.system.comm());
    let given = split.system.schur_complement.as_ref();
    let given =
        given.ok_or_else(|| error!(Input, "the Schur complement is to be given, but none is"))?;
    let mut matrix = split.square_of(given, number);
    let diagonal = matrix.diagonal();
    let missing = comm.sum(diagonal.iter().filter(|&&entry| entry == T::ZERO).count());
    ensure!(
        missing == 0,
        Input,
        "the Schur complement lacks a diagonal entry in {missing} of the {} rows that it stands in for; it must \
         have the rows and columns of the whole system",
        comm.sum(diagonal.len())
    );

    let (own, others, first) =
        (&split.rows[number], &split.rows[number - 1], comm.sum_below(diagonal.len()));
    let noise = |row: usize, _| T::from(probe(first + row) / diagonal[row].modulus().sqrt());
    let noise = MultiVector::from_fn(own.len(), 1, noise);
    let [mut x, mut product] = [(); 2].map(|()| MultiVector::zeros(whole.rows(), 1));
    let (mut load, mut response) = (MultiVector::default(), MultiVector::zeros(others.len(), 1));
    x.update_rows(own, &noise, |_, new| new);
    whole.apply(Mode::Forward, &x, &mut product)?;
    load.gather(others, &product);
    earlier.apply(Mode::Forward, &load, &mut response)?;
    x.update_rows(others, &response, |_, new| -new);
    whole.apply(Mode::Forward, &x, &mut product)?;
    load.gather(own, &product);
    let mut stand_in = noise.clone();
    matrix.apply(Mode::Forward, &noise, &mut stand_in)?;
    let mut energies = [&load, &stand_in].map(|it| dot(noise.values(), it.values()));
    comm.sum_each(&mut energies);
    let factor =
        Some(energies[0] / energies[1]).filter(|it| it.modulus().is_normal()).unwrap_or(T::ONE);
    matrix.values.iter_mut().for_each(|entry| *entry *= factor);
    Ok(matrix)
}
