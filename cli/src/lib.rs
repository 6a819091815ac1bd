//! Files, tables and figures for the `rankope` command. The way from a log to its findings
//! is in `rankope_session`, and statistics live in the core crate.

pub mod command;
pub mod failure;
pub mod memory;
pub mod output;
pub mod study;
mod terminal;
