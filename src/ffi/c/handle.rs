//! `unke_solver`: all that the caller has given so far.

use std::collections::BTreeMap;
use std::ffi::{CString, c_int};
use std::rc::Rc;
use std::time::Instant;

use super::arrays::{HandedOut, Indices, Integers};
use super::caller_rows::{Form, Rows};
use crate::error::{Result, ensure, error};
use crate::ffi::engine::Engine;
use crate::ffi::numeric::LevelMatrix;
use crate::parameter_list::ParameterList;
use crate::problem::{Edge, GivenSpace};
use crate::{
    Convergence, Coupling, Hierarchy, KrylovOptions, Mesh, MultiVector, MultigridOptions, Node,
    SimplexMesh, SubdomainMesh,
};

pub const COMPLEX: c_int = 1;
pub const ONE_BASED: c_int = 2;
pub const INDEX_64: c_int = 4;

/// `unke_solver`
pub struct Handle {
    pub engine: Engine,
    pub indices: Indices,
    pub list: ParameterList,
    pub krylov: KrylovOptions,
    pub rows: Option<Rows>,
    pub unknowns: GivenUnknowns,
    pub mesh: GivenMesh,
    pub multigrid: GivenMultigrid,
    pub coupling: Option<Coupling>,
    pub forms: [Form; 2],
    pub statistics: Statistics,
    /// The plan that was last handed out.
    pub plan: CString,
}

/// In the caller's rows, partial or not. Each is given on all ranks or on none.
#[derive(Default)]
pub struct GivenUnknowns {
    pub fields: Option<Vec<usize>>,
    /// The node and the component of each row.
    pub nodes: Option<Vec<(usize, Option<usize>)>>,
    pub coordinates: Option<MultiVector<f64>>,
    /// With real and imaginary parts in turn, if complex.
    pub null_space: Option<MultiVector<f64>>,
    pub partition: Option<Vec<usize>>,
    pub repeated_ids: Option<Vec<i64>>,
    /// Of the rows, or of the columns of the `space`.
    pub edges: Option<Vec<Edge>>,
    pub space: Option<GivenSpace>,
    pub schur_complement: Option<crate::problem::GivenRows>,
}

#[derive(Default)]
pub struct GivenMesh {
    pub mesh: Option<Rc<Mesh>>,
    pub subdomains: Vec<SubdomainMesh>,
    pub arrays: HandedOut,
}

#[derive(Default)]
pub struct GivenMultigrid {
    pub mesh: Option<SimplexMesh>,
    pub nodes: Option<Vec<Node>>,
    pub hierarchy: Option<Hierarchy>,
    pub coarse: BTreeMap<usize, LevelMatrix>,
    pub cycle: MultigridOptions,
    pub arrays: HandedOut,
}

#[derive(Default)]
pub struct Statistics {
    pub last: Option<Convergence>,
    pub solves: usize,
    pub iterations: usize,
    pub setup_seconds: f64,
    pub solve_seconds: f64,
}

pub fn no_rows() -> crate::Error {
    error!(Input, "the solver has no rows yet; call unke_set_rows or unke_set_partial_rows first")
}

impl Handle {
    pub fn rows(&self) -> Result<&Rows> {
        self.rows.as_ref().ok_or_else(no_rows)
    }

    /// `length` ids. Without any, the ranks' items follow each other from the base. Collective.
    ///
    /// # Safety
    /// `ids` must be null or have that length.
    pub unsafe fn ids(&self, ids: Integers, length: usize, name: &str) -> Result<Vec<i64>> {
        let comm = &self.engine.comm;
        if !comm.any(length > 0 && !ids.is_null()) {
            let first = self.indices.base + comm.sum_below(length) as i64;
            return Ok((first..).take(length).collect());
        }
        // SAFETY: as the caller promises.
        comm.agree(unsafe { self.indices.read(ids, length, name) })
    }

    /// The same positive number on all ranks. Collective.
    pub fn common(&self, value: c_int, most: usize, name: &str) -> Result<usize> {
        ensure!(self.engine.comm.all_equal(&value), Input, "{name} differs between the ranks");
        let known = usize::try_from(value).ok().filter(|value| (1..=most).contains(value));
        known.ok_or_else(|| error!(Input, "{name} is {value}, but must be from 1 to {most}"))
    }

    pub fn timed_set_up(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let start = Instant::now();
        let outcome = work(self);
        self.statistics.setup_seconds += start.elapsed().as_secs_f64();
        outcome
    }
}
