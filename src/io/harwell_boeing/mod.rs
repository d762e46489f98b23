//! The Harwell-Boeing format and its successor, Rutherford-Boeing: assembled matrices by columns.

mod fortran;
mod header;

pub use header::begins;

use std::io::BufRead;

use num_complex::Complex64;

use super::entries::Entries;
use super::memory;
use super::text::Lines;
use crate::error::{Result, ensure};
use fortran::Format;
use header::{Header, RightHandSides, next_line};

/// The matrix, and its right-hand sides if it has any.
pub fn parse(lines: Lines<impl BufRead>) -> Result<(Entries, Option<Entries>)> {
    let mut body = Body(lines);
    let Header { mut matrix, count, pointers, indices, values, rhs } = Header::read(&mut body.0)?;
    body.sparse(&mut matrix, count, [&pointers, &indices], values.as_ref())?;
    matrix.check_no_mirror_images()?;
    let has_more = rhs.as_ref().is_some_and(|rhs| rhs.has_more);
    let rhs = rhs.map(|RightHandSides { mut vectors, sparse_count, values, .. }| {
        match sparse_count {
            Some(count) => body.sparse(&mut vectors, count, [&pointers, &indices], Some(&values)),
            None => body.dense(&mut vectors, &values),
        }
        .map(|()| vectors)
    });
    let rhs = rhs.transpose()?;
    // Reading to the end also checks gzip's sum.
    while body.0.advance()? {
        if !has_more && !matches!(body.0.current(), [] | [0x1A]) {
            return Err(body.0.error("there is more than the header announces"));
        }
    }
    Ok((matrix, rhs))
}

struct Body<R>(Lines<R>);

impl<R: BufRead> Body<R> {
    /// Visits `count` numbers that start on a new line. So may each `period` of them.
    fn numbers(
        &mut self,
        (what, format): (&str, &Format),
        [count, period]: [u64; 2],
        mut visit: impl FnMut(f64) -> Result<()>,
    ) -> Result<()> {
        let (lines, mut numbers, mut done) = (&mut self.0, Vec::new(), 0);
        while done < count {
            next_line(lines, what)?;
            let most = |left: u64| left.min(format.per_line() as u64) as usize;
            let in_period = most(period - done % period);
            let is_short = format.ends_after(lines.untrimmed(), in_period);
            let due = if is_short { in_period } else { most(count - done) };
            let read = format.read(lines.untrimmed(), due, &mut numbers);
            let visited = read.and_then(|()| numbers.iter().try_for_each(|&number| visit(number)));
            lines.locate(visited.map_err(|error| error.at(format_args!("in the {what}"))))?;
            done += due as u64;
        }
        Ok(())
    }

    /// As [`Self::numbers`], in pairs if they are complex.
    fn values(
        &mut self,
        section: (&str, &Format),
        counts: [u64; 2],
        is_complex: bool,
        mut visit: impl FnMut(Complex64) -> Result<()>,
    ) -> Result<()> {
        let (counts, mut real) = (counts.map(|count| count << u32::from(is_complex)), None);
        self.numbers(section, counts, |number| match real.take() {
            Some(real) => visit(Complex64::new(real, number)),
            None if is_complex => {
                real = Some(number);
                Ok(())
            }
            None => visit(number.into()),
        })
    }

    /// They count from 1 to `last` in the file, and from 0 here.
    fn indices(&mut self, section: (&str, &Format), count: u64, last: u64) -> Result<Vec<usize>> {
        let mut indices = Vec::new();
        self.numbers(section, [count; 2], |index| {
            let is_valid = (1.0..=last as f64).contains(&index) && index.fract() == 0.0;
            ensure!(is_valid, File, "{index} is not between 1 and {last}");
            memory::push(&mut indices, index as usize - 1)
        })?;
        Ok(indices)
    }

    fn sparse(
        &mut self,
        entries: &mut Entries,
        count: u64,
        [pointers, indices]: [&Format; 2],
        values: Option<&Format>,
    ) -> Result<()> {
        let (columns, last) = (entries.columns, count.saturating_add(1));
        let offsets = self.indices(("column pointers", pointers), columns as u64 + 1, last)?;
        if offsets[0] != 0 || !offsets.is_sorted() || offsets[columns] as u64 != count {
            let message = format_args!("the column pointers do not ascend from 1 to {last}");
            return Err(self.0.error(message));
        }
        let rows = self.indices(("row indices", indices), count, entries.rows as u64)?;
        let (is_complex, mut index, mut column) = (entries.is_complex, 0, 0);
        let mut push = |value| {
            while offsets[column + 1] <= index {
                column += 1;
            }
            index += 1;
            entries.push(rows[index - 1], column, value)
        };
        match values {
            Some(format) => self.values(("values", format), [count; 2], is_complex, push),
            None => (0..count).try_for_each(|_| push(Complex64::ONE)),
        }
    }

    fn dense(&mut self, vectors: &mut Entries, format: &Format) -> Result<()> {
        let (rows, mut index) = (vectors.rows, 0);
        let counts = [rows as u64 * vectors.columns as u64, rows as u64];
        self.values(("right-hand sides", format), counts, vectors.is_complex, |value| {
            index += 1;
            vectors.push_dense((index - 1) % rows, (index - 1) / rows, value)
        })
    }
}
