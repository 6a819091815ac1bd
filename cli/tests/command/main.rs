//! The `rankope` binary, run as a user runs it.

mod browser;
mod contract;
mod frozen;
mod large;
mod manual;
mod messy;
#[cfg(target_os = "linux")]
mod output;
mod real;
mod support;
