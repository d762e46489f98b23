//! The entries of a matrix as a file of any format lists them.

use num_complex::Complex64;
use rustc_hash::FxHashSet;

use super::memory::{self, exhausted};
use crate::error::{Result, ensure, error};
use crate::linalg::MultiVector;
use crate::scalar::Scalar;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Symmetry {
    #[default]
    General,
    Symmetric,
    Skew,
    Hermitian,
}

#[derive(Clone, Debug, Default)]
pub struct Entries {
    pub rows: usize,
    pub columns: usize,
    pub is_complex: bool,
    symmetry: Symmetry,
    positions: Vec<[u32; 2]>,
    real: Vec<f64>,
    /// Up to the last that is not zero.
    imaginary: Vec<f64>,
}

impl Entries {
    /// Takes no memory for the shape.
    pub fn new([rows, columns]: [u64; 2], symmetry: Symmetry, is_complex: bool) -> Result<Self> {
        ensure!(
            rows.max(columns) < i32::MAX as u64,
            File,
            "{rows} x {columns} is too large; the limit is 2^31 - 2 rows and columns"
        );
        ensure!(
            symmetry == Symmetry::General || rows == columns,
            File,
            "a matrix with a symmetry must be square, not {rows} x {columns}"
        );
        let (rows, columns) = (rows as usize, columns as usize);
        Ok(Self { rows, columns, symmetry, is_complex, ..Self::default() })
    }

    pub fn stored(&self) -> usize {
        self.positions.len()
    }

    /// The row and the column count from 0.
    #[inline]
    pub fn push(&mut self, row: usize, column: usize, value: Complex64) -> Result<()> {
        ensure!(
            row < self.rows && column < self.columns,
            File,
            "an index is outside the {} x {} matrix",
            self.rows,
            self.columns
        );
        ensure!(value.is_finite(), File, "there is a NaN or an infinity");
        ensure!(
            self.symmetry != Symmetry::Skew || row != column || value == Complex64::ZERO,
            File,
            "a skew-symmetric matrix has no diagonal"
        );
        if value.im != 0.0 {
            let missing = self.real.len() + 1 - self.imaginary.len();
            self.imaginary.try_reserve(missing).map_err(exhausted)?;
            self.imaginary.resize(self.real.len(), 0.0);
            self.imaginary.push(value.im);
        }
        memory::push(&mut self.real, value.re)?;
        memory::push(&mut self.positions, [row as u32, column as u32])
    }

    /// The zeros of a dense array are no part of its pattern.
    pub fn push_dense(&mut self, row: usize, column: usize, value: Complex64) -> Result<()> {
        if value == Complex64::ZERO { Ok(()) } else { self.push(row, column, value) }
    }

    /// Whether it has a symmetry and entries below the diagonal, and the same above it.
    pub fn triangles(&self) -> [bool; 2] {
        let mirrored = || self.positions.iter().filter(|_| self.symmetry != Symmetry::General);
        [mirrored().any(|[row, column]| row > column), mirrored().any(|[row, column]| row < column)]
    }

    /// A file with symmetry may use either triangle, but an entry in both could be meant once or twice.
    pub fn check_no_mirror_images(&self) -> Result<()> {
        let upper = || self.positions.iter().filter(|[row, column]| row < column);
        let mut lower = self.positions.iter().filter(|[row, column]| row > column).peekable();
        if self.symmetry == Symmetry::General || lower.peek().is_none() {
            return Ok(());
        }
        let mut mirrored = FxHashSet::default();
        mirrored.try_reserve(upper().count()).map_err(exhausted)?;
        mirrored.extend(upper().map(|&[row, column]| [column, row]));
        match lower.find(|&position| mirrored.contains(position)) {
            Some([row, column]) => Err(error!(
                File,
                "it declares a symmetry, but both entry ({0}, {1}) and entry ({1}, {0}) are given; keep one triangle, or declare it general",
                row + 1,
                column + 1
            )),
            None => Ok(()),
        }
    }

    pub fn to_sparse<T: Scalar>(&self) -> Result<sprs::CsMat<T>> {
        let entries = self.all::<T>()?;
        // Each row's start is kept one place late, and moves to its end as the row is filled.
        let mut offsets = memory::filled(0, self.rows + 2)?;
        for &[row, column] in &self.positions {
            offsets[row as usize + 2] += 1;
            if self.symmetry != Symmetry::General && row != column {
                offsets[column as usize + 2] += 1;
            }
        }
        (0..=self.rows).for_each(|row| offsets[row + 1] += offsets[row]);
        let count = offsets.pop().unwrap_or(0);

        // A key has the column, and then the file's order for repeats. A stable sort would allocate.
        let mut items = memory::filled((0, T::ZERO), count)?;
        entries.for_each(|(row, column, value)| {
            let next = &mut offsets[row + 1];
            items[*next] = ((column as u64) << 32 | u64::from(*next as u32), value);
            *next += 1;
        });
        let (mut columns, mut values) =
            (memory::with_capacity(count)?, memory::with_capacity(count)?);
        let mut start = 0;
        for end in &mut offsets[1..] {
            let row = &mut items[start..*end];
            row.sort_unstable_by_key(|&(key, _)| key);
            for repeats in row.chunk_by(|a, b| a.0 >> 32 == b.0 >> 32) {
                columns.push((repeats[0].0 >> 32) as usize);
                values.push(repeats.iter().map(|&(_, value)| value).sum());
            }
            start = std::mem::replace(end, columns.len());
        }
        Ok(sprs::CsMat::new((self.rows, self.columns), offsets, columns, values))
    }

    pub fn to_dense<T: Scalar>(&self) -> Result<MultiVector<T>> {
        let mut dense = MultiVector::try_zeros(self.rows, self.columns)?;
        self.all::<T>()?.for_each(|(row, column, value)| dense.column_mut(column)[row] += value);
        Ok(dense)
    }

    /// All `(row, column, value)`, mirror images included.
    pub fn all<T: Scalar>(&self) -> Result<impl Iterator<Item = (usize, usize, T)>> {
        ensure!(
            !(T::IS_REAL && self.is_complex),
            Input,
            "real numbers are needed, but the file is complex"
        );
        Ok(self.positions.iter().enumerate().flat_map(|(index, &[row, column])| {
            let (row, column) = (row as usize, column as usize);
            let imaginary = self.imaginary.get(index).copied().unwrap_or(0.0);
            let value = T::from_parts(self.real[index], imaginary);
            let mirrored = match self.symmetry {
                Symmetry::Skew => -value,
                Symmetry::Hermitian => value.conjugate(),
                _ => value,
            };
            let count = if self.symmetry == Symmetry::General || row == column { 1 } else { 2 };
            [(row, column, value), (column, row, mirrored)].into_iter().take(count)
        }))
    }
}
