//! The crate unke with its allocator, which serves only the Rust in libunke: the host's `malloc` stays.
//! This is a crate of its own so that Rust programs keep their choice of allocator.

#[path = "../../src/bin/unke/allocator.rs"]
mod allocator;

use unke as _;
