//! Files, tables and figures for the `rankope` command. Statistics live in the core crate.

pub mod command;
pub mod failure;
pub mod output;
pub mod study;
mod terminal;
