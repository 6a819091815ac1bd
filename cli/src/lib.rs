//! Files, tables and figures for the `rankope` command. Statistics live in the core crate.

pub mod input;
