//! The foreign interface to MPI: all calls that the crate makes.
//!
//! No call here blocks on another rank. A wait polls, and also listens for the *alarm* of a rank that
//! has failed alone, by a panic or an error of MPI's. All ranks then drop their messages, agree on the
//! error, and unwind to [`Group::guarded`].
#![allow(unsafe_code)]

mod group;
mod machine;
mod messages;
mod recovery;
#[cfg(feature = "bridge")]
mod roll_call;

pub use group::Group;
#[cfg(feature = "bridge")]
pub use roll_call::Answer;
