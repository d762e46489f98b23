//! The memory that a thread takes for good, which it does at the start, where a shortage is an error.

use std::cell::Cell;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, Par};

use crate::error::{Error, Result};
use crate::memory::{cache_bytes, obtainable};

const STACK_BYTES: usize = 4 << 20;

thread_local!(static IS_READY: Cell<bool> = const { Cell::new(false) });

/// For so many `workers` that are about to start, and for the calling thread, which it gets ready.
pub fn make_room(workers: usize) -> Result<()> {
    let threads = workers + usize::from(!IS_READY.get());
    if threads == 0 {
        return Ok(());
    }
    // faer's products keep a buffer of twice the cache on each thread, of which they touch little.
    let bytes = threads * 2 * cache_bytes() + workers * STACK_BYTES;
    let left = obtainable(bytes);
    if left < bytes {
        return Err(Error::out_of_memory(format!(
            "out of memory: {} MiB are needed for the buffers of the threads, but the system's limit leaves {} MiB",
            bytes >> 20,
            left >> 20
        )));
    }
    get_ready();
    Ok(())
}

pub fn get_ready() {
    if !IS_READY.replace(true) {
        let (factor, mut product) = (Mat::<f64>::zeros(32, 32), Mat::zeros(32, 32));
        matmul(&mut product, Accum::Replace, &factor, &factor, 1.0, Par::Seq);
    }
}
