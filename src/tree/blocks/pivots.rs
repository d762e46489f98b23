//! Sets up what stands for each block on the diagonal of a factorization, one after another.

use super::flow::{PressureSchur, Velocity, inverses, scale_rows};
use super::given;
use super::split::Split;
use super::unknowns::{describe, slopes};
use crate::error::{Result, ensure, error};
use crate::linalg::{DistributedMatrix, Footprint, Interpolation, Matrix, Mode, MultiVector};
use crate::plan::{Block, Blocks, LevelPlan, Pivot, Schur, Shape};
use crate::scalar::Scalar;
use crate::tree::part::{BuildPart, Part, Slot};

/// One row of blocks.
pub struct BlockRow<T: Scalar> {
    /// The owned rows of the matrix.
    pub rows: Vec<u32>,
    /// With the columns of each other block, where the shape or a Schur complement has use for them.
    pub couplings: Vec<Option<Interpolation<T>>>,
    pub pivot: PivotInverse<T>,
}

pub enum PivotInverse<T: Scalar> {
    Part(Box<dyn Part<T>>),
    Diagonal(Vec<T>),
    Pressure(Box<PressureSchur<T>>),
}

impl<T: Scalar> PivotInverse<T> {
    /// Each with how often a solve applies it.
    pub fn parts(&self) -> Vec<(&dyn Part<T>, usize)> {
        match self {
            Self::Part(part) => vec![(&**part, 1)],
            Self::Diagonal(_) => Vec::new(),
            Self::Pressure(schur) => schur.parts(),
        }
    }

    pub fn into_parts(self) -> Vec<Box<dyn Part<T>>> {
        match self {
            Self::Part(part) => vec![part],
            Self::Diagonal(_) => Vec::new(),
            Self::Pressure(schur) => schur.into_parts(),
        }
    }
}

/// `x = S⁻¹ b` for the pivot of the block with this `number`. Gives `x` its shape. Collective.
pub fn solve<T: Scalar>(
    blocks: &[BlockRow<T>],
    number: usize,
    mode: Mode,
    b: &MultiVector<T>,
    x: &mut MultiVector<T>,
) -> Result<()> {
    x.reshape(b.rows(), b.columns());
    match &blocks[number].pivot {
        PivotInverse::Part(part) => part.apply(mode, b, x),
        PivotInverse::Diagonal(inverses) => {
            x.copy_head(b);
            scale_rows(x, inverses, mode);
            Ok(())
        }
        PivotInverse::Pressure(schur) => schur.solve(gradient(blocks, number)?, mode, b, x),
    }
}

/// Without that of the part.
pub fn footprint<T: Scalar>(blocks: &[BlockRow<T>], number: usize) -> Footprint {
    match (&blocks[number].pivot, gradient(blocks, number.max(1))) {
        (PivotInverse::Pressure(schur), Ok(gradient)) => schur.footprint(gradient),
        (PivotInverse::Diagonal(inverses), _) => Footprint::read(size_of_val(&inverses[..]), 1),
        _ => Footprint::default(),
    }
}

/// The couplings of a velocity to the `pressure` that follows it.
fn gradient<T: Scalar>(blocks: &[BlockRow<T>], pressure: usize) -> Result<&Interpolation<T>> {
    blocks[pressure - 1].couplings[pressure]
        .as_ref()
        .ok_or_else(|| error!(Internal, "the pressure has no gradient"))
}

/// The parts of the last numeric phase are updated if they can be. Collective.
pub fn set_up<T: Scalar>(
    split: &Split<'_, T>,
    Blocks { shape, blocks }: &Blocks,
    plan: &LevelPlan,
    build: BuildPart<T>,
    earlier: Vec<Box<dyn Part<T>>>,
) -> Result<Vec<BlockRow<T>>> {
    let (system, mut earlier) = (
        split.system,
        (0..).zip(earlier.into_iter().map(Some).chain(std::iter::repeat_with(|| None))),
    );
    let is_pressure = |number: usize| {
        blocks
            .get(number)
            .is_some_and(|it| matches!(it.pivot, Pivot::Schur(Schur::Viscous | Schur::Commutator)))
    };
    // The inverse diagonals of the pivots so far, in the rows of the matrix.
    let mut eliminated = vec![T::ZERO; system.matrix.pattern.owned_rows()];
    let (mut done, mut velocity) = (Vec::<BlockRow<T>>::new(), None);
    for (number, block @ &Block { ref name, pivot, .. }) in blocks.iter().enumerate() {
        let mut cuts = split.cut(number, |other| match other.cmp(&number) {
            std::cmp::Ordering::Less => matches!(shape, Shape::Lower | Shape::Full),
            std::cmp::Ordering::Equal => {
                matches!(pivot, Pivot::Own | Pivot::Components) || is_pressure(number)
            }
            std::cmp::Ordering::Greater => {
                matches!(shape, Shape::Upper | Shape::Full)
                    || other == number + 1 && is_pressure(other)
            }
        });
        let mut part_for = |matrix: &Matrix<T>| {
            let (count, earlier) = earlier.next().unwrap_or_default();
            Slot { number: count, name, earlier, build }.fill(
                system,
                matrix,
                describe(split, number, block, plan),
            )
        };
        let (inverse, inverse_diagonal) = match (pivot, cuts[number].take()) {
            (Pivot::Diagonal, _) => {
                let all = system.matrix.diagonal();
                let diagonal =
                    inverses(split.rows[number].iter().map(|&row| all[row as usize]).collect());
                (PivotInverse::Diagonal(diagonal.clone()), diagonal)
            }
            (Pivot::SchurDiagonal, _) => {
                let others = inverses(system.matrix.diagonal());
                let diagonal = inverses(split.schur_complement(number, &others)?.diagonal());
                (PivotInverse::Diagonal(diagonal.clone()), diagonal)
            }
            (Pivot::Schur(kind @ (Schur::Viscous | Schur::Commutator)), Some(own)) => {
                let (Some(matrix), Some(PivotInverse::Part(part))) =
                    (velocity.take(), done.last().map(|it| &it.pivot))
                else {
                    return Err(error!(
                        Parameter,
                        "the Schur complement of a flow needs a velocity in the part before it"
                    ));
                };
                let velocity = Velocity {
                    matrix,
                    part: &**part,
                    gradient: gradient(&done, number)?,
                    rows: &split.rows[number - 1],
                };
                let pressure = (&split.rows[number][..], split.square(own, number));
                let slopes = slopes(split, number);
                let schur = PressureSchur::new(
                    kind,
                    velocity,
                    &system.matrix,
                    pressure,
                    &slopes,
                    part_for,
                )?;
                (PivotInverse::Pressure(Box::new(schur)), Vec::new())
            }
            (_, own) => {
                let matrix = match (own, done.last().map(|it| &it.pivot)) {
                    (Some(own), _) => split.square(own, number),
                    (_, Some(PivotInverse::Part(earlier)))
                        if pivot == Pivot::Schur(Schur::Given) =>
                    {
                        given::schur_complement(split, number, &**earlier)?
                    }
                    _ => split.schur_complement(number, &eliminated)?,
                };
                let (diagonal, matrix) = (inverses(matrix.diagonal()), nonzero(matrix, name)?);
                let part = part_for(&matrix)?;
                velocity = is_pressure(number + 1).then_some(matrix);
                (PivotInverse::Part(part), diagonal)
            }
        };
        split.rows[number]
            .iter()
            .zip(inverse_diagonal)
            .for_each(|(&row, it)| eliminated[row as usize] = it);
        let couplings = cuts
            .into_iter()
            .enumerate()
            .map(|(other, rows)| rows.map(|it| split.coupling(it, other)));
        done.push(BlockRow {
            rows: split.rows[number].clone(),
            couplings: couplings.collect(),
            pivot: inverse,
        });
    }
    Ok(done)
}

/// Collective.
fn nonzero<T: Scalar>(pivot: DistributedMatrix<T>, name: &str) -> Result<Matrix<T>> {
    ensure!(
        pivot.pattern.comm.any(pivot.values.iter().any(|&value| value != T::ZERO)),
        Parameter,
        "{name}: its block of the matrix is zero; put the part after those that it constrains, and give it a \"Schur Complement\""
    );
    Ok(Matrix::numbered(pivot))
}
