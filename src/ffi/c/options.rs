//! Options by key or from a file, the Krylov method, and the plan that follows from them.

use std::ffi::{CString, c_char, c_int};
use std::os::unix::ffi::OsStrExt;

use super::arrays::{Text, count, required};
use super::handle::{Handle, run};
use super::status::Status;
use crate::error::{Result, ensure, error};
use crate::parameter_list::ParameterList;
use crate::parameters::Caller;
use crate::{KrylovMethod, KrylovOptions};

pub fn caller(krylov: &KrylovOptions) -> Caller {
    Caller { krylov: Some(krylov.method), assumed: krylov.method, distributed: Default::default() }
}

impl Handle {
    /// Nothing changes if the result is wrong.
    pub(super) fn change_list(
        &mut self,
        change: impl FnOnce(&mut ParameterList) -> Result<()>,
    ) -> Result<()> {
        let mut list = self.list.clone();
        self.engine.comm.agree(change(&mut list))?;
        self.engine.configure(&list, caller(&self.krylov))?;
        self.list = list;
        if !self.engine.has_overlap() {
            self.mesh.subdomains.clear();
        }
        Ok(())
    }
}

#[unsafe(no_mangle)]
extern "C" fn unke_set_option(solver: Option<&mut Handle>, key: Text, value: Text) -> Status {
    run(solver, |handle| {
        handle.change_list(|list| {
            list.set_path(
                &key.read("key")?.to_string_lossy(),
                &value.read("value")?.to_string_lossy(),
            )
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn unke_read_options(solver: Option<&mut Handle>, path: Text) -> Status {
    run(solver, |handle| {
        handle.change_list(|list| {
            list.merge_file(std::ffi::OsStr::from_bytes(path.read("path")?.to_bytes()).as_ref())
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn unke_set_krylov(
    solver: Option<&mut Handle>,
    method: c_int,
    max_iterations: c_int,
    restart: c_int,
) -> Status {
    run(solver, |handle| {
        let comm = &handle.engine.comm;
        ensure!(
            comm.all_equal(&[method, max_iterations, restart]),
            Parameter,
            "the Krylov method differs between the ranks; all must pass the same"
        );
        let methods = [KrylovMethod::Fgmres, KrylovMethod::Gmres, KrylovMethod::Cg];
        let krylov = KrylovOptions {
            method: *(methods.get(method as usize))
                .ok_or_else(|| error!(Parameter, "{method} is no Krylov method"))?,
            max_iterations: count(max_iterations.into(), "max_iterations")?,
            restart: count(restart.into(), "restart")?,
            ..KrylovOptions::default()
        };
        krylov.check()?;
        handle.engine.configure(&handle.list, caller(&krylov))?;
        handle.krylov = krylov;
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn unke_get_plan(
    solver: Option<&mut Handle>,
    format: c_int,
    text: Option<&mut *const c_char>,
) -> Status {
    run(solver, |handle| {
        let text = required(text, "text")?;
        handle.plan = CString::new(handle.engine.plan(format)?)
            .map_err(|_| error!(Internal, "the plan has a zero byte"))?;
        *text = handle.plan.as_ptr();
        Ok(())
    })
}
