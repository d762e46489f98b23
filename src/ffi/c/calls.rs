//! What is around every call: the checks of its handle, the roll call of the ranks, and its status.

use std::hash::{BuildHasher, Hash};

use super::handle::Handle;
use super::status::{SUCCESS, Status, status};
use crate::comm::Answer;
use crate::error::{Result, error};
use crate::ffi::guarded;

macro_rules! calls {
    ($($call:ident $name:literal)*) => {
        /// The collective functions.
        #[derive(Clone, Copy)]
        pub enum Call {
            $($call,)*
        }

        const NAMES: &[&str] = &[$(concat!("unke_", $name),)*];
    };
}

calls! {
    SetOption "set_option"
    ReadOptions "read_options"
    SetKrylov "set_krylov"
    AddInterface "add_interface"
    AddTransmission "add_transmission"
    Couple "couple"
    ApplyCoupled "apply_coupled"
    Dot "dot"
    SetCells "set_cells"
    SetCellVertices "set_cell_vertices"
    SetCellNeighbours "set_cell_neighbours"
    SetCellPartition "set_cell_partition"
    SetCellData "set_cell_data"
    SetVertices "set_vertices"
    BuildSubdomains "build_subdomains"
    SetLocalMatrices "set_local_matrices"
    SetElementMatrices "set_element_matrices"
    SetRobinParameter "set_robin_parameter"
    SetSimplices "set_simplices"
    SetFieldNodes "set_field_nodes"
    BuildHierarchy "build_hierarchy"
    SetCoarseMatrix "set_coarse_matrix"
    SetCycle "set_cycle"
    SetRows "set_rows"
    SetPartialRows "set_partial_rows"
    SetVectorForms "set_vector_forms"
    Initialize "initialize"
    Compute "compute"
    Apply "apply"
    Multiply "multiply"
    ApplyMany "apply_many"
    Solve "solve"
    SetFields "set_fields"
    SetNodes "set_nodes"
    SetCoordinates "set_coordinates"
    SetNullSpace "set_null_space"
    SetGradient "set_gradient"
    SetCoarseBasis "set_coarse_basis"
    SetCurl "set_curl"
    SetSchurComplement "set_schur_complement"
    SetPartition "set_partition"
    SetRepeatedRows "set_repeated_rows"
    SeemsDefinite "seems_definite"
}

/// For a call that stays on this rank.
pub fn query(handle: Option<&mut Handle>, work: impl FnOnce(&mut Handle) -> Result<()>) -> Status {
    let outcome = guarded(|| {
        let handle = handle.ok_or_else(|| error!(Input, "the solver is a null pointer"))?;
        handle.engine.comm.ensure_running()?;
        work(handle)
    });
    outcome.map_or_else(|error| status(&error), |()| SUCCESS)
}

/// Runs `work` once all ranks are in this `call`.
pub fn run(
    handle: Option<&mut Handle>,
    call: Call,
    work: impl FnOnce(&mut Handle) -> Result<()>,
) -> Status {
    use Call::{Apply, ApplyCoupled, ApplyMany, Dot, Multiply};
    query(handle, |handle| {
        let comm = handle.engine.comm.clone();
        let together = || {
            comm.roll_call(NAMES, call as usize, None);
            work(handle)
        };
        match call {
            Apply | ApplyMany | ApplyCoupled | Multiply | Dot => comm.guarded_lightly(together),
            _ => comm.guarded(together),
        }
    })
}

/// For a setting, which each rank can `prepare` and `adopt` alone. The ranks only compare the `digest`
/// of it, so one that makes the call alone returns, and all fail in the next.
pub fn set<Setting, Digest: Hash>(
    handle: Option<&mut Handle>,
    call: Call,
    prepare: impl FnOnce(&Handle) -> Result<Setting>,
    digest: impl FnOnce(&Setting) -> Digest,
    adopt: impl FnOnce(&mut Handle, Setting),
) -> Status {
    query(handle, |handle| {
        let comm = handle.engine.comm.clone();
        comm.guarded_lightly(|| {
            let setting = prepare(handle);
            let digest = setting.as_ref().map(digest).map_err(ToString::to_string);
            let digest = rustc_hash::FxBuildHasher.hash_one(digest);
            if comm.roll_call(NAMES, call as usize, Some(digest)) == Answer::OtherArguments {
                // A rank that has gone on must meet a roll call, and no other message.
                comm.roll_call(NAMES, call as usize, None);
                comm.agree(setting)?;
                let name = NAMES[call as usize];
                return Err(error!(
                    Parameter,
                    "the arguments of {name} differ between the ranks; all must pass the same"
                ));
            }
            setting.map(|setting| adopt(handle, setting))
        })
    })
}
