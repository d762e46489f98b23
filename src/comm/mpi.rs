//! The foreign interface to MPI: all calls that the crate makes.
#![allow(unsafe_code)]

use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;

use mpi::collective::SystemOperation;
use mpi::environment::{is_finalized, is_initialized};
use mpi::ffi;
use mpi::topology::SimpleCommunicator;
use mpi::traits::*;

use super::reduction::Reduction;
use crate::error::{Result, ensure};

const TRANSFER_TAG: i32 = 0;
/// Successive announcements take turns, since one rank may start the next while another polls.
const ANNOUNCE_TAGS: [i32; 2] = [1, 2];
/// MPI counts are 32-bit, so longer messages travel in pieces.
const PIECE_BYTES: usize = 1 << 30;

pub struct Group {
    communicator: ManuallyDrop<SimpleCommunicator>,
    rank: usize,
    size: usize,
    announcements: Cell<usize>,
    requests: RefCell<Vec<ffi::MPI_Request>>,
}

impl Group {
    /// Collective.
    pub fn duplicating(communicator: &impl Communicator) -> Result<Self> {
        ensure_running()?;
        Ok(Self::owning(communicator.duplicate()))
    }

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

    /// The ranks of a C communicator. Collective.
    ///
    /// # Safety
    /// It must be null or live.
    #[cfg(feature = "bridge")]
    pub unsafe fn from_raw(raw: ffi::MPI_Comm) -> Result<Self> {
        ensure_running()?;
        // SAFETY: a handle is a pointer or an integer, and so may be zero. The caller vouches for any
        // other. The duplicate is a new intracommunicator that nothing else owns, as `from_raw` asks.
        unsafe {
            let (mut duplicate, mut between_groups) = (ffi::RSMPI_COMM_NULL, 0);
            ensure!(
                raw != duplicate && raw != std::mem::zeroed(),
                Input,
                "the communicator is null or unknown"
            );
            ffi::MPI_Comm_test_inter(raw, &raw mut between_groups);
            ensure!(between_groups == 0, Input, "the communicator is an intercommunicator");
            ffi::MPI_Comm_dup(raw, &raw mut duplicate);
            Ok(Self::owning(SimpleCommunicator::from_raw(duplicate)))
        }
    }

    #[cfg(feature = "bridge")]
    pub fn ensure_running(&self) -> Result<()> {
        ensure!(!is_finalized(), Input, "MPI has been finalized");
        Ok(())
    }

    #[cfg(feature = "zoltan")]
    pub fn raw(&self) -> ffi::MPI_Comm {
        self.communicator.as_raw()
    }

    fn owning(communicator: SimpleCommunicator) -> Self {
        Self {
            rank: communicator.rank() as usize,
            size: communicator.size() as usize,
            communicator: ManuallyDrop::new(communicator),
            announcements: Cell::new(0),
            requests: RefCell::default(),
        }
    }

    pub fn rank(&self) -> usize {
        self.rank
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn reduce<T: Equivalence + Copy + Default>(&self, values: &mut [T], reduction: Reduction) {
        let operation = match reduction {
            Reduction::Sum => SystemOperation::sum(),
            Reduction::Max => SystemOperation::max(),
        };
        // rsmpi has no reduction in place, and a buffer on the stack spares an allocation.
        let mut buffer = [T::default(); 512];
        for values in values.chunks_mut(buffer.len()) {
            let mine = &mut buffer[..values.len()];
            mine.copy_from_slice(values);
            self.communicator.all_reduce_into(&*mine, values, operation);
        }
    }

    pub fn sum_below(&self, count: usize) -> usize {
        let mut total = 0;
        self.communicator.scan_into(&count, &mut total, SystemOperation::sum());
        total - count
    }

    pub fn broadcast(&self, root: usize, bytes: &mut Vec<u8>) {
        let root = self.communicator.process_at_rank(root as i32);
        let mut length = bytes.len();
        root.broadcast_into(&mut length);
        bytes.resize(length, 0);
        root.broadcast_into(&mut bytes[..]);
    }

    /// Tells each `(rank, length)` its length, and returns what other ranks told this one.
    ///
    /// No rank knows its senders beforehand, and none holds an array over all ranks: this is the
    /// non-blocking consensus of Hoefler, Siebert and Lumsdaine.
    pub fn announce(&self, lengths: &[(u32, usize)]) -> Vec<(u32, usize)> {
        let tag = ANNOUNCE_TAGS[self.announcements.replace(self.announcements.get() + 1) % 2];
        let mut heard = Vec::new();
        let mut listen = || {
            while let Some(probe) =
                self.communicator.any_process().immediate_matched_probe_with_tag(tag)
            {
                let (length, status) = probe.0.matched_receive();
                heard.push((status.source_rank() as u32, length));
            }
        };
        mpi::request::scope(|scope| {
            let send = |(rank, length): (u32, _)| {
                let process = self.communicator.process_at_rank(rank as i32);
                process.immediate_synchronous_send_with_tag(scope, length, tag)
            };
            let sends: Vec<_> =
                lengths.iter().map(|(rank, length)| send((*rank, length))).collect();
            for mut pending in sends {
                while let Err(request) = pending.test() {
                    pending = request;
                    listen();
                }
            }
        });
        let mut barrier = self.communicator.immediate_barrier();
        while let Err(request) = barrier.test() {
            barrier = request;
            listen();
        }
        heard
    }

    /// rsmpi's requests borrow their buffers and so cannot be kept for reuse; raw ones can.
    pub fn transfer<'a>(
        &self,
        sends: impl Iterator<Item = (u32, &'a [u8])>,
        receives: impl Iterator<Item = (u32, &'a mut [u8])>,
        meanwhile: impl FnOnce(),
    ) {
        let communicator = self.communicator.as_raw();
        let byte = u8::equivalent_datatype().as_raw();
        let mut requests = WaitOnDrop(self.requests.borrow_mut());
        for (rank, bytes) in receives {
            for piece in bytes.chunks_mut(PIECE_BYTES) {
                let (buffer, length) = (piece.as_mut_ptr().cast(), piece.len() as i32);
                let (rank, request) = (rank as i32, requests.next());
                // SAFETY: the buffer is borrowed exclusively for `'a`, which outlasts the wait.
                unsafe {
                    ffi::MPI_Irecv(buffer, length, byte, rank, TRANSFER_TAG, communicator, request)
                };
            }
        }
        for (rank, bytes) in sends {
            for piece in bytes.chunks(PIECE_BYTES) {
                let (buffer, length) = (piece.as_ptr().cast(), piece.len() as i32);
                let (rank, request) = (rank as i32, requests.next());
                // SAFETY: the buffer is borrowed for `'a`, which outlasts the wait.
                unsafe {
                    ffi::MPI_Isend(buffer, length, byte, rank, TRANSFER_TAG, communicator, request)
                };
            }
        }
        meanwhile();
    }

    /// How many ranks, this one included, may run on a core that this one may run on.
    pub fn ranks_sharing_cores(&self) -> usize {
        let node = self.communicator.split_shared(0);
        let ranks = node.size() as usize;
        let mine = affinity_mask();
        let mut masks = vec![0_u64; mine.len() * ranks];
        node.all_gather_into(&mine[..], &mut masks[..]);
        let meets = |mask: &&[u64]| mask.iter().zip(&mine).any(|(a, b)| a & b != 0);
        let sharing = masks.chunks(mine.len()).filter(meets).count();
        (sharing * with_launched(ranks)).div_ceil(ranks).max(1)
    }

    /// Collective.
    pub fn ranks_on_machine(&self) -> usize {
        with_launched(self.communicator.split_shared(0).size() as usize)
    }
}

/// The rest of a split communicator shares the machine with these `ranks`; only the launcher knows of it.
fn with_launched(ranks: usize) -> usize {
    let launched = ["OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS"]
        .iter()
        .find_map(|name| std::env::var(name).ok()?.parse().ok());
    launched.unwrap_or(0).max(ranks)
}

impl Drop for Group {
    fn drop(&mut self) {
        // Freeing a communicator after `MPI_Finalize` would abort the host.
        if !is_finalized() {
            // SAFETY: the field is not used again.
            unsafe { ManuallyDrop::drop(&mut self.communicator) };
        }
    }
}

fn ensure_running() -> Result<()> {
    ensure!(is_initialized() && !is_finalized(), Input, "MPI is not running; call MPI_Init first");
    Ok(())
}

/// Requests that are completed however their scope is left.
struct WaitOnDrop<'a>(std::cell::RefMut<'a, Vec<ffi::MPI_Request>>);

impl WaitOnDrop<'_> {
    fn next(&mut self) -> &mut ffi::MPI_Request {
        let index = self.0.len();
        // SAFETY: a constant that the MPI shim initializes statically.
        self.0.push(unsafe { ffi::RSMPI_REQUEST_NULL });
        &mut self.0[index]
    }
}

impl Drop for WaitOnDrop<'_> {
    fn drop(&mut self) {
        let count = self.0.len() as i32;
        // SAFETY: the vector holds `count` requests, each active or null.
        unsafe { ffi::MPI_Waitall(count, self.0.as_mut_ptr(), ffi::RSMPI_STATUSES_IGNORE) };
        self.0.clear();
    }
}

/// One bit for each core that this thread may run on; all of them where the system does not say.
fn affinity_mask() -> [u64; 16] {
    #[cfg(target_os = "linux")]
    {
        let mut mask = [0_u64; 16];
        // SAFETY: the kernel writes at most the given number of bytes.
        if unsafe { libc::sched_getaffinity(0, size_of_val(&mask), mask.as_mut_ptr().cast()) } == 0
        {
            return mask;
        }
    }
    [u64::MAX; 16]
}
