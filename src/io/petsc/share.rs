//! One rank's share of the rows, where a sparse matrix comes first in the file.

use super::{MATRIX, Object, VECTOR, Widths, begins, integer, integer_width, objects};
use crate::error::{Result, ensure};
use crate::io::entries::Entries;
use crate::io::shared::Stretches;

/// With the first vector that follows, on the first rank. Collective.
pub fn parse(file: &Stretches<'_>) -> Result<(Entries, Option<Entries>)> {
    let (comm, head) = (file.comm, file.comm.agree(file.bytes(0..32))?);
    let width = integer_width(&head).unwrap_or(4);
    let [class, rows, columns, count] =
        [0, 1, 2, 3].map(|at| integer(&head[at * width..][..width]));
    let is_plausible = |size: i64| (0..file.size as i64).contains(&size);
    ensure!(
        class == MATRIX && columns >= 0 && is_plausible(rows) && is_plausible(count),
        File,
        "no sparse matrix comes first"
    );
    let [rows, columns, count] = [rows, columns, count].map(|it| it as u64);
    let [first_length, first_column, first_value] =
        [4, 4 + rows, 4 + rows + count].map(|it| it * width as u64);
    let own_rows = file.share(rows);
    let lengths = comm.agree(file.items(first_length, width, own_rows.clone()))?;
    let own = lengths.chunks(width).map(|word| integer(word).clamp(0, count as i64) as u64);
    let own = own.fold(0, u64::saturating_add).min(count + 1) as usize;
    ensure!(comm.sum(own) as u64 == count, File, "the lengths of the rows do not add up");
    let first = comm.sum_below(own) as u64;
    let items = first..first + own as u64;

    // The first rank reads the objects that follow, which also tell the kind of scalar.
    let rest = |scalar: usize| {
        let widths = Widths { integer: width, scalar };
        let rest = file.bytes(first_value + count * scalar as u64..file.size)?;
        let objects = objects(&rest, widths)?;
        let is_plain = |it: &Object<'_>| {
            it.class != MATRIX && (scalar == 16 || !it.seems_single_complex(widths))
        };
        ensure!(objects.iter().all(is_plain), File, "more than vectors follow the matrix");
        let vector = objects.iter().find(|it| it.class == VECTOR);
        vector.map(|it| super::columns(std::slice::from_ref(it), widths)).transpose()
    };
    let begins_object = |start: u64| {
        start == file.size
            || file.bytes(start..file.size.min(start + 8)).is_ok_and(|it| begins(&it))
    };
    let scalar = if begins_object(first_value + 8 * count) { 8 } else { 16 };
    let rhs = comm.agree(if comm.rank() == 0 { rest(scalar) } else { Ok(None) })?;
    let read = || {
        let (indices, values) = (
            file.items(first_column, width, items.clone())?,
            file.items(first_value, scalar, items)?,
        );
        let (pattern, widths) =
            (Some([&lengths[..], &indices[..]]), Widths { integer: width, scalar });
        let share = Object { class, shape: [rows, columns], pattern, values: &values };
        ensure!(
            scalar == 16 || !share.seems_single_complex(widths),
            File,
            "it may be in single precision"
        );
        share.matrix(widths, own_rows.start as usize)
    };
    Ok((comm.agree(read())?, rhs))
}
