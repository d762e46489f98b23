//! The C API. `cpp/include/unke/unke.h` documents it.
//!
//! # Safety
//! Every function here trusts its caller for what that header demands and C cannot check: a handle
//! is null or live and in use by one thread, and an array is null or as long as is stated there.

mod arrays;
mod caller_rows;
mod calls;
mod coupling;
mod handle;
mod life_cycle;
mod mesh;
mod multigrid;
mod options;
mod rows;
mod solve;
mod status;
mod unknowns;
