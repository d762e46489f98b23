//! Tables of numbers as plain text or CSV, as programs and spreadsheets save them.

mod cells;
mod layout;
mod numbers;

use num_complex::Complex64;

use super::entries::{Entries, Symmetry};
use super::text::{parse_real, quoted};
use crate::error::{Result, ensure};
use layout::Layout;
use numbers::Numbers;

pub fn parse(text: &[u8]) -> Result<Entries> {
    let Layout { start, mut splitter, width, has_index, has_parts } = Layout::find(text)?;
    let rows = layout::data(text, start);
    let skipped = usize::from(has_index);
    let shape = [rows.clone().count(), if has_parts { 1 } else { width - skipped }];
    let mut entries = Entries::new(shape.map(|size| size as u64), Symmetry::General, has_parts)?;
    let (mut numbers, mut last_index) = (Numbers::default(), f64::NEG_INFINITY);
    for (row, (number, line)) in rows.enumerate() {
        let mut read = |column: usize, cell: &[u8]| match column.checked_sub(skipped) {
            _ if column >= width => Ok(()),
            None => check_order(cell, &mut last_index),
            Some(1) if has_parts => {
                entries.push_dense(row, 0, Complex64::I * numbers.parse(cell, number)?)
            }
            Some(column) => entries.push_dense(row, column, numbers.parse(cell, number)?),
        };
        let count = splitter.split(line, |column, cell| {
            read(column, cell)
                .map_err(|error| error.at(format!("line {number}, column {}", column + 1)))
        })?;
        ensure!(
            count == width,
            File,
            "line {number}: it has {count} cells, but line {start} has {width}"
        );
    }
    numbers.check_commas(splitter.separator)?;
    entries.is_complex |= numbers.is_complex;
    Ok(entries)
}

/// In a table that was sorted, either its order or its index could be the matrix's.
fn check_order(cell: &[u8], last: &mut f64) -> Result<()> {
    if let Some(index) = str::from_utf8(cell).ok().and_then(parse_real) {
        ensure!(
            index > std::mem::replace(last, index),
            File,
            "the index {} is out of order; sort the rows by it, remove it, or rename it if it is data",
            quoted(cell)
        );
    }
    Ok(())
}
