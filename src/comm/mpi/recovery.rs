//! Waiting for other ranks, and what all do when one has failed alone.

use std::ffi::c_int;
use std::io::Write;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::ptr::null;
use std::time::{Duration, Instant};

use mpi::ffi::{self, MPI_Comm, MPI_Request};

use super::group::{Group, Messages, checked, no_request};
use crate::error::{Error, Result, error};

/// A rank that has failed waits this long for the others to hear of it, and then ends the job.
const PATIENCE: Duration = Duration::from_secs(30);

/// A wait listens for alarms after every so many polls.
const POLLS: usize = 64;

/// Why a wait has ended early: this rank's own error, or `None` for the alarm of another.
pub(super) type Interruption = Option<Error>;

impl Group {
    /// If `call` is interrupted on any rank while the others still need it, all return that error.
    pub fn guarded<R>(&self, call: impl FnOnce() -> Result<R>) -> Result<R> {
        if self.is_guarded.replace(true) {
            return call();
        }
        let outcome = catch_unwind(AssertUnwindSafe(call));
        self.is_guarded.set(false);
        outcome.unwrap_or_else(|panic| {
            let error = Error::from_panic(&*panic);
            Err(if self.failure.get().is_some() { error } else { self.fail(Some(error)) })
        })
    }

    /// Runs some calls of MPI, and unwinds if they are interrupted.
    pub(super) fn communicate<R>(&self, calls: impl FnOnce() -> Result<R, Interruption>) -> R {
        let error = match self.failure.get() {
            Some(earlier) => Error::new(
                earlier.kind(),
                format!("the ranks are out of step, so begin anew from a communicator: {earlier}"),
            ),
            // Messages under way borrow memory that unwinding would free.
            None => match catch_unwind(AssertUnwindSafe(calls)) {
                Ok(Ok(result)) => return result,
                Ok(Err(cause)) => self.fail(cause),
                Err(panic) => self.fail(Some(Error::from_panic(&*panic))),
            },
        };
        if self.is_guarded.get() { resume_unwind(Box::new(error)) } else { panic!("{error}") }
    }

    /// Polls until `is_done`.
    pub(super) fn wait_until(
        &self,
        mut is_done: impl FnMut() -> Result<bool>,
    ) -> Result<(), Interruption> {
        loop {
            for _ in 0..POLLS {
                if is_done()? {
                    return Ok(());
                }
            }
            if arrived(self.control, None)?.is_some() {
                return Err(None);
            }
        }
    }

    /// Returns the error of the lowest rank that has one.
    fn fail(&self, cause: Interruption) -> Error {
        if let Some(known) = self.failure.get() {
            return known.clone();
        }
        let cause = cause.map(|error| error.at(format_args!("rank {}", self.rank())));
        let agreed = self.recover(cause.as_ref()).unwrap_or_else(|obstacle| {
            let cause = cause.map_or("another rank has failed".into(), |error| error.to_string());
            let _ = writeln!(std::io::stderr(), "unke: error: {cause}; aborting, since {obstacle}");
            // SAFETY: the communicator is live.
            unsafe { ffi::MPI_Abort(self.control, 1) };
            std::process::abort()
        });
        self.failure.get_or_init(|| agreed).clone()
    }

    fn recover(&self, cause: Option<&Error>) -> Result<Error> {
        let (start, Messages { mut requests, receives }) = (Instant::now(), self.messages.take());
        let discard_until_done = |requests: &mut [MPI_Request]| loop {
            self.discard_arrivals()?;
            if are_done(requests)? {
                return Ok(());
            }
            if cause.is_some() && start.elapsed() > PATIENCE {
                return Err(error!(Internal, "the other ranks cannot be told"));
            }
            std::thread::yield_now();
        };
        // SAFETY: the communicator is live, an alarm has no contents, and the requests are active or null.
        unsafe {
            for rank in (0..self.size()).filter(|&rank| cause.is_some() && rank != self.rank()) {
                let (byte, rank, alarm) = (ffi::RSMPI_UINT8_T, rank as c_int, &mut no_request());
                checked(ffi::MPI_Isend(null(), 0, byte, rank, 0, self.control, alarm))?;
                checked(ffi::MPI_Request_free(alarm))?;
            }
            for receive in requests[..receives].iter_mut().filter(|it| **it != no_request()) {
                checked(ffi::MPI_Cancel(receive))?;
            }
            // Sends cannot be cancelled, so each rank takes what comes until all are through.
            discard_until_done(&mut requests)?;
            let mut barrier = no_request();
            checked(ffi::MPI_Ibarrier(self.control, &raw mut barrier))?;
            discard_until_done(&mut [barrier])?;
        }
        self.lowest(cause)
    }

    fn discard_arrivals(&self) -> Result<()> {
        while let Some(mut status) = arrived(self.data, None)? {
            let (mut length, source, tag) = (0, status.MPI_SOURCE, status.MPI_TAG);
            // SAFETY: the buffer has the length of the message that was probed.
            unsafe {
                let byte = ffi::RSMPI_UINT8_T;
                checked(ffi::MPI_Get_count(&raw const status, byte, &raw mut length))?;
                let mut bytes = vec![0_u8; length as usize];
                let (buffer, status) = (bytes.as_mut_ptr().cast(), &raw mut status);
                checked(ffi::MPI_Recv(buffer, length, byte, source, tag, self.data, status))?;
            }
        }
        Ok(())
    }

    /// For ranks that are all here, and so may block.
    fn lowest(&self, cause: Option<&Error>) -> Result<Error> {
        let (own, mut root) = (if cause.is_some() { self.rank() } else { self.size() } as i32, 0);
        let mut bytes = cause.map(Error::to_bytes).unwrap_or_default();
        let mut length = bytes.len() as i32;
        // SAFETY: each buffer has the stated length and type.
        unsafe {
            let (int, byte, all) = (ffi::RSMPI_INT32_T, ffi::RSMPI_UINT8_T, self.control);
            let (from, to) = ((&raw const own).cast(), (&raw mut root).cast());
            checked(ffi::MPI_Allreduce(from, to, 1, int, ffi::RSMPI_MIN, all))?;
            checked(ffi::MPI_Bcast((&raw mut length).cast(), 1, int, root, all))?;
            bytes.resize(length as usize, 0);
            checked(ffi::MPI_Bcast(bytes.as_mut_ptr().cast(), length, byte, root, all))?;
        }
        Ok(Error::from_bytes(&bytes))
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        // Freeing a communicator after `MPI_Finalize` would abort the host.
        if mpi::environment::is_finalized() {
            return;
        }
        // The caller's own panic, or one outside a guard, would leave the others waiting too.
        if std::thread::panicking() && self.size() > 1 && self.failure.get().is_none() {
            self.fail(Some(error!(Internal, "it has panicked")));
        }
        self.release();
    }
}

/// A message that could be received now, with this tag or with any.
pub(super) fn arrived(on: MPI_Comm, tag: Option<c_int>) -> Result<Option<ffi::MPI_Status>> {
    // SAFETY: a status is plain numbers, and the callers pass live communicators.
    unsafe {
        let (mut is_there, mut status) = (0, std::mem::zeroed());
        let (source, tag) = (ffi::RSMPI_ANY_SOURCE, tag.unwrap_or(ffi::RSMPI_ANY_TAG));
        checked(ffi::MPI_Iprobe(source, tag, on, &raw mut is_there, &raw mut status))?;
        Ok((is_there != 0).then_some(status))
    }
}

pub(super) fn are_done(requests: &mut [MPI_Request]) -> Result<bool> {
    let (count, mut flag) = (requests.len() as c_int, 0);
    // SAFETY: the callers pass requests that are active or null.
    checked(unsafe {
        ffi::MPI_Testall(count, requests.as_mut_ptr(), &raw mut flag, ffi::RSMPI_STATUSES_IGNORE)
    })?;
    Ok(flag != 0)
}
