//! Takes the caller's rows, and tells which of them this rank owns.

use std::ffi::c_int;

use super::arrays::{Integers, Out, count};
use super::caller_rows::{Form, Rows};
use super::calls::{Call, query, run, set};
use super::handle::{Handle, no_rows};
use super::status::Status;
use crate::comm::Budget;
use crate::error::{ensure, error};

impl Handle {
    fn take_rows(&mut self, rows: Rows) {
        if self.engine.comm.any(self.rows.as_ref().is_none_or(|old| old.ids != rows.ids)) {
            self.unknowns = Default::default();
        }
        // A sweep may give its pattern again with each parameter value.
        if self.multigrid.hierarchy.is_none()
            || self
                .engine
                .comm
                .any(self.rows.as_ref().is_none_or(|old| !old.structure.same_as(&rows.structure)))
        {
            self.engine.numeric.forget_set_up();
        }
        self.rows = Some(rows);
    }
}

#[unsafe(no_mangle)]
extern "C" fn unke_set_rows(
    solver: Option<&mut Handle>,
    rows: i64,
    ids: Integers,
    offsets: Integers,
    columns: Integers,
) -> Status {
    run(solver, Call::SetRows, |handle| {
        let comm = &handle.engine.comm;
        let rows = comm.agree(count(rows, "rows"))?;
        // SAFETY: these are the lengths in the header.
        let (ids, columns) = unsafe {
            let columns = handle.indices.lists(rows, [offsets, columns], ["offsets", "columns"]);
            (handle.ids(ids, rows, "ids")?, comm.agree(columns)?)
        };
        handle.take_rows(Rows::owned(
            comm,
            ids,
            &columns,
            handle.engine.numeric.doubles_per_scalar(),
        )?);
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn unke_set_partial_rows(
    solver: Option<&mut Handle>,
    rows: i64,
    ids: Integers,
    offsets: Integers,
    columns: Integers,
) -> Status {
    run(solver, Call::SetPartialRows, |handle| {
        let (comm, indices) = (&handle.engine.comm, handle.indices);
        let (ids, columns) = comm.agree(count(rows, "rows").and_then(|rows| {
            // SAFETY: these are the lengths in the header.
            let (ids, columns) = unsafe {
                let columns = indices.lists(rows, [offsets, columns], ["offsets", "columns"])?;
                (indices.read(ids, rows, "ids")?, columns)
            };
            columns
                .items()
                .iter()
                .try_for_each(|&at| indices.position(at, rows, "columns").map(drop))?;
            let columns = columns.map(|&at| (at - indices.base) as u32);
            Ok((ids, columns))
        }))?;
        let bytes = 48 * columns.items().len() + 200 * ids.len();
        Budget::default().ensure(comm, bytes, "the partial rows")?;
        handle.take_rows(Rows::partial(
            comm,
            ids,
            &columns,
            handle.engine.numeric.doubles_per_scalar(),
        )?);
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn unke_set_vector_forms(
    solver: Option<&mut Handle>,
    right_hand_sides: c_int,
    solutions: c_int,
) -> Status {
    let form = |code: c_int| {
        let known = [Form::Summed, Form::Duplicated].get(code as usize).copied();
        known.ok_or_else(|| error!(Parameter, "{code} is no form of a vector"))
    };
    let prepare = |_: &Handle| Ok([form(right_hand_sides)?, form(solutions)?]);
    let digest = |_: &_| [right_hand_sides, solutions];
    set(solver, Call::SetVectorForms, prepare, digest, |handle, forms| handle.forms = forms)
}

#[unsafe(no_mangle)]
extern "C" fn unke_get_own_rows(
    solver: Option<&mut Handle>,
    count: Out<i64>,
    positions: Out<*const i64>,
    ids: Out<*const i64>,
) -> Status {
    query(solver, |Handle { rows, indices, coupling, .. }| {
        let rows = rows.as_mut().ok_or_else(no_rows)?;
        let is_known = coupling.is_none() || rows.are_coupled();
        ensure!(is_known, Input, "the parts have not been coupled; call unke_couple first");
        let own: (Vec<_>, Vec<_>) =
            rows.owned_rows().map(|row| (row as i64 + indices.base, rows.ids[row])).unzip();
        let own = [own.0, own.1];
        if rows.own != own {
            rows.own = own;
        }
        count.required("count")?.set(rows.own[0].len() as i64);
        positions.required("positions")?.set(rows.own[0].as_ptr());
        ids.required("ids")?.set(rows.own[1].as_ptr());
        Ok(())
    })
}
