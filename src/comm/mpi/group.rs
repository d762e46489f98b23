//! The life of unke's own copies of a communicator.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::VecDeque;
use std::ffi::c_int;

use mpi::environment::{is_finalized, is_initialized};
use mpi::ffi::{self, MPI_Comm, MPI_Request};

use crate::error::{Error, Result, ensure, error};

/// A roll call under way, with what it sends and receives.
type Question = (MPI_Request, Box<[[i64; 4]; 2]>);

pub struct Group {
    pub(super) data: MPI_Comm,
    /// For alarms and the recovery, which must not queue behind what a failure has left unfinished.
    pub(super) control: MPI_Comm,
    rank: usize,
    size: usize,
    pub(super) announcements: Cell<usize>,
    pub(super) messages: RefCell<Messages>,
    /// For collectives, which cannot be cancelled and so must not use the caller's memory.
    pub(super) buffer: RefCell<Vec<u64>>,
    /// The roll calls that the other ranks have not answered yet.
    pub(super) unanswered: RefCell<VecDeque<Question>>,
    pub(super) is_guarded: Cell<bool>,
    /// What has put the ranks out of step, for good.
    pub(super) failure: OnceCell<Error>,
    pub(super) ranks_on_machine: OnceCell<usize>,
}

/// The requests of the messages under way.
#[derive(Default)]
pub(super) struct Messages {
    pub requests: Vec<MPI_Request>,
    /// So many of the first are receives.
    pub receives: usize,
}

impl Group {
    /// The ranks of the communicator with this Fortran handle. Collective.
    ///
    /// # Safety
    /// The handle must not be that of a communicator that was freed.
    #[cfg(feature = "bridge")]
    pub unsafe fn from_fortran(handle: i32) -> Result<Self> {
        ensure_running()?;
        // SAFETY: MPI is running, and the caller vouches for the handle.
        unsafe { Self::from_raw(ffi::RSMPI_Comm_f2c(handle)) }
    }

    /// Collective.
    pub fn duplicating(communicator: &impl mpi::traits::Communicator) -> Result<Self> {
        // SAFETY: the reference keeps it alive.
        unsafe { Self::from_raw(communicator.as_raw()) }
    }

    /// The ranks of a C communicator. Collective.
    ///
    /// # Safety
    /// It must be null or live.
    pub unsafe fn from_raw(raw: MPI_Comm) -> Result<Self> {
        ensure_running()?;
        let [mut between_groups, mut rank, mut size] = [0; 3];
        // SAFETY: a handle is a pointer or an integer, and so may be zero. The caller vouches for any
        // other, and the outputs are local.
        let [data, control] = unsafe {
            let mut copies = [ffi::RSMPI_COMM_NULL; 2];
            ensure!(
                raw != copies[0] && raw != std::mem::zeroed(),
                Input,
                "the communicator is null or unknown"
            );
            checked(ffi::MPI_Comm_test_inter(raw, &raw mut between_groups))?;
            ensure!(between_groups == 0, Input, "the communicator is an intercommunicator");
            checked(ffi::MPI_Comm_rank(raw, &raw mut rank))?;
            checked(ffi::MPI_Comm_size(raw, &raw mut size))?;
            for copy in &mut copies[..if size > 1 { 2 } else { 1 }] {
                checked(ffi::MPI_Comm_dup(raw, copy))?;
            }
            copies
        };
        Ok(Self {
            data,
            control,
            rank: rank as usize,
            size: size as usize,
            announcements: Cell::new(0),
            messages: RefCell::default(),
            buffer: RefCell::default(),
            unanswered: RefCell::default(),
            is_guarded: Cell::new(false),
            failure: OnceCell::new(),
            ranks_on_machine: OnceCell::new(),
        })
    }

    #[cfg(feature = "bridge")]
    pub fn ensure_running(&self) -> Result<()> {
        ensure!(!is_finalized(), Input, "MPI has been finalized");
        Ok(())
    }

    pub fn rank(&self) -> usize {
        self.rank
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// Whether the host has told MPI that there may be other threads.
    pub fn allows_threads(&self) -> bool {
        let mut level = 0;
        // SAFETY: the output is local, and the constant is initialized statically.
        unsafe {
            checked(ffi::MPI_Query_thread(&raw mut level)).is_ok()
                && level != ffi::RSMPI_THREAD_SINGLE
        }
    }

    /// Whether the host has told MPI that this thread may call it.
    pub fn allows_this_thread(&self) -> bool {
        let [mut level, mut is_main] = [0; 2];
        // SAFETY: as above.
        unsafe {
            checked(ffi::MPI_Query_thread(&raw mut level)).is_ok()
                && checked(ffi::MPI_Is_thread_main(&raw mut is_main)).is_ok()
                && (is_main != 0 || level >= ffi::RSMPI_THREAD_SERIALIZED)
        }
    }

    /// Gives the communicators back, unless MPI may still write to what they have under way.
    pub(super) fn release(&mut self) {
        if self.failure.get().is_some() || !self.unanswered.get_mut().is_empty() {
            return std::mem::forget((self.buffer.take(), self.unanswered.take()));
        }
        for copy in [&mut self.data, &mut self.control].into_iter().take(self.size) {
            // SAFETY: it is this group's own, and is not used again. A failure only leaks it.
            unsafe { ffi::MPI_Comm_free(copy) };
        }
    }
}

/// The copies keep the host's error handler, so codes come back only if that lets them.
pub(super) fn checked(code: c_int) -> Result<()> {
    if code == ffi::MPI_SUCCESS as c_int {
        return Ok(());
    }
    let (mut text, mut length) = ([0_u8; ffi::MPI_MAX_ERROR_STRING as usize], 0);
    // SAFETY: the buffer has the length that the standard asks for.
    unsafe { ffi::MPI_Error_string(code, text.as_mut_ptr().cast(), &raw mut length) };
    let text = String::from_utf8_lossy(&text[..length as usize]);
    Err(error!(Internal, "MPI has failed: {text}"))
}

pub(super) fn no_request() -> MPI_Request {
    // SAFETY: a constant that the MPI shim initializes statically.
    unsafe { ffi::RSMPI_REQUEST_NULL }
}

fn ensure_running() -> Result<()> {
    ensure!(is_initialized() && !is_finalized(), Input, "MPI is not running; call MPI_Init first");
    Ok(())
}
