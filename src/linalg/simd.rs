//! Vector loops, compiled for each instruction set and chosen at run time.
//!
//! The loops work on fixed-size arrays, which the compiler turns into SIMD. They use no fused
//! multiply-add, so their results are the same on every processor.

use crate::scalar::{Arithmetic, Scalar};

/// Runs `$body` compiled for the best instruction set of this processor. That reaches only code
/// which is inlined into it, so whatever it calls must be `#[inline(always)]`.
macro_rules! dispatch {
    ($body:expr) => {
        $crate::linalg::simd::with_best_simd(
            #[inline(always)]
            || $body,
        )
    };
}
pub(crate) use dispatch;

/// Asking for `FnOnce` here makes the closure one. Any other kind is called through a shim that is
/// not inlined, and so would be compiled for the baseline instruction set.
#[inline(always)]
pub fn with_best_simd<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// `xᴴ y`
#[inline(always)]
pub fn dot<T: Scalar>(x: &[T], y: &[T]) -> T {
    const LANES: usize = 8;
    let ((x_lanes, x_rest), (y_lanes, y_rest)) = (x.as_chunks::<LANES>(), y.as_chunks::<LANES>());
    let mut sums = [T::ZERO; LANES];
    for (x, y) in x_lanes.iter().zip(y_lanes) {
        for lane in 0..LANES {
            sums[lane] += x[lane].conjugate() * y[lane];
        }
    }
    let mut sum = T::ZERO;
    for (x, &y) in x_rest.iter().zip(y_rest) {
        sum += x.conjugate() * y;
    }
    sums.into_iter().fold(sum, |sum, lane| sum + lane)
}

/// `y += factor · x`
#[inline(always)]
pub fn add_multiple<T: Arithmetic>(y: &mut [T], factor: T, x: &[T]) {
    for (y, &x) in y.iter_mut().zip(x) {
        *y += factor * x;
    }
}

/// `y += x`
#[inline(always)]
pub fn add<T: Arithmetic>(y: &mut [T], x: &[T]) {
    for (y, &x) in y.iter_mut().zip(x) {
        *y += x;
    }
}

const CACHE_LINE: usize = 64;

/// Far enough ahead to hide the latency of main memory.
pub const PREFETCH_BYTES: isize = 2048;

/// Asks for the cache line `bytes` past `item`, which need not exist.
#[inline(always)]
#[allow(unsafe_code)]
pub fn prefetch<T>(item: &T, bytes: isize) {
    let address = std::ptr::from_ref(item).cast::<i8>().wrapping_offset(bytes);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint that never faults, and every x86-64 processor has it.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address);
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Asks for the start of an array that is too short for the processor to notice that it is read.
#[inline(always)]
pub fn prefetch_array<T>(items: &[T]) {
    const MOST_BYTES: usize = 1 << 14;
    if let Some(first) = items.first() {
        for bytes in (0..size_of_val(items).min(MOST_BYTES)).step_by(CACHE_LINE) {
            prefetch(first, bytes as isize);
        }
    }
}

/// Asks for as much as `items`, so many `bytes` past it.
#[inline(always)]
pub fn prefetch_past<T>(items: &[T], bytes: isize) {
    for line in 0..size_of_val(items).div_ceil(CACHE_LINE) {
        prefetch(&items[0], bytes + (line * CACHE_LINE) as isize);
    }
}
