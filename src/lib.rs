//! Off-policy evaluation of rankers from click logs.
#![no_std]

#[cfg(feature = "alloc")]
extern crate alloc;
#[cfg(feature = "std")]
extern crate std;

mod error;
mod estimator;
mod log;
mod math;
mod model;
mod named;
mod policy;
mod runtime;

pub use error::{Error, ErrorKind, Place, Result};
pub use log::{Columns, Dimensions, Gaps, Log, MAX_CANDIDATES, MAX_FEATURES, MAX_POSITION};
pub use math::unit::VectorUnit;
pub use policy::{MAX_TARGETS, NO_CANDIDATE, Policy, Rankers};
#[cfg(feature = "std")]
pub use runtime::parallel::Threads;
pub use runtime::{Progress, Runtime, arena::Workspace, parallel::Parallel};
