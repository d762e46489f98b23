//! Carries a plan out, and decides nothing.
//!
//! A [`Level`] is a [`System`], which is a matrix on the ranks where the plan wants it, with an
//! [`Inverse`] of that matrix. Smoothers, coarse corrections, cycles and block factorizations are all
//! inverses, so any can be made of any others. `build` turns a method into one.

mod blocks;
mod bordered;
mod build;
mod companion;
mod correction;
mod cycle;
mod direct;
mod hosted;
mod inverse;
mod iterate;
mod level;
mod part;
mod patches;
mod scales;
mod smoothers;
mod spaces;
mod system;

pub use bordered::Bordered;
pub use build::factory;
pub use cycle::Stages;
#[cfg(feature = "bridge")]
pub use inverse::CoarseLevel;
pub use inverse::{Change, Hints, Inverse};
pub use iterate::Work;
pub use level::{Factory, Level};
pub use part::Part;
pub use scales::Scales;
pub use system::{Setting, System};
