//! Creating and destroying a solver.

use std::ffi::{c_char, c_int};

use super::arrays::{Indices, Out};
use super::caller_rows::Form;
use super::handle::{COMPLEX, Handle, INDEX_64, ONE_BASED};
use super::options;
use super::status::{SUCCESS, Status, status};
use crate::comm::{Comm, Group};
use crate::error::{Result, ensure};
use crate::ffi::engine::Engine;
use crate::ffi::guarded;
use crate::ffi::numeric::Typed;
use crate::{Complex64, KrylovMethod, KrylovOptions};

fn create(comm: impl FnOnce() -> Result<Comm>, flags: c_int, solver: Out<*mut Handle>) -> Status {
    let created = guarded(|| {
        let comm = comm()?;
        comm.agree(solver.required("the place for the solver").map(drop))?;
        ensure!(comm.all_equal(&flags), Parameter, "the flags differ between the ranks");
        ensure!(
            flags & !(COMPLEX | ONE_BASED | INDEX_64) == 0,
            Parameter,
            "{flags} is no sum of flags"
        );
        let numeric = match flags & COMPLEX {
            0 => Typed::<f64>::boxed(None),
            _ => Typed::<Complex64>::boxed(None),
        };
        let krylov = KrylovOptions { method: KrylovMethod::Fgmres, ..KrylovOptions::default() };
        let (list, rows, unknowns, mesh, statistics) = Default::default();
        Ok(Box::new(Handle {
            engine: Engine::new(comm, &list, options::caller(&krylov), numeric)?,
            indices: Indices { base: (flags & ONE_BASED != 0).into(), wide: flags & INDEX_64 != 0 },
            list,
            krylov,
            rows,
            unknowns,
            mesh,
            multigrid: Default::default(),
            coupling: None,
            forms: [Form::Summed, Form::Duplicated],
            statistics,
            plan: Default::default(),
        }))
    });
    let code = created.as_ref().map_or_else(status, |_| SUCCESS);
    if let Ok(place) = solver.required("") {
        place.set(created.map_or(std::ptr::null_mut(), Box::into_raw));
    }
    code
}

#[unsafe(no_mangle)]
unsafe extern "C" fn unke_create(
    communicator: mpi::ffi::MPI_Comm,
    flags: c_int,
    solver: Out<*mut Handle>,
) -> Status {
    // SAFETY: the caller vouches for the communicator.
    create(|| unsafe { Group::from_raw(communicator) }.map(Comm::of), flags, solver)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn unke_create_fortran(
    communicator: c_int,
    flags: c_int,
    solver: Out<*mut Handle>,
) -> Status {
    // SAFETY: the caller vouches for the communicator.
    create(|| unsafe { Group::from_fortran(communicator) }.map(Comm::of), flags, solver)
}

#[unsafe(no_mangle)]
extern "C" fn unke_create_serial(flags: c_int, solver: Out<*mut Handle>) -> Status {
    create(|| Ok(Comm::serial()), flags, solver)
}

#[unsafe(no_mangle)]
extern "C" fn unke_destroy(solver: Option<Box<Handle>>) {
    let _ = guarded(|| {
        drop(solver);
        Ok(())
    });
}

#[unsafe(no_mangle)]
extern "C" fn unke_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
