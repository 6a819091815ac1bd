//! Files, tables and figures for the `rankope` command. Statistics live in the core crate.

pub mod command;
pub mod failure;
pub mod output;
mod report;
pub mod study;
