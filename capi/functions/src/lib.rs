//! The C interface of rankope. Each function checks, converts and calls the core.
//!
//! The doc comments of public items become `include/rankope.h`, so they speak C. "The contract" in
//! a safety comment is the section "Pointers" at the top of that header (its source is
//! `cbindgen.toml`). It is the one safety condition of every `unsafe fn` here.
#![no_std]
#![cfg_attr(not(test), deny(clippy::unwrap_used, clippy::expect_used, clippy::panic))]
#![cfg_attr(not(test), deny(clippy::unreachable, clippy::todo, clippy::unimplemented))]
#![allow(non_camel_case_types, reason = "the types have their C names")]
#![allow(clippy::missing_safety_doc, reason = "one contract covers every function")]

#[cfg(feature = "std")]
extern crate std;

// The header lists items in this order, which is that of a first reading.
pub mod error;

pub mod pointers;

mod growable;

pub mod log;

pub mod policy;

mod rankers;

pub mod options;

pub mod report;

pub mod evaluate;

pub mod find;

pub mod check;

pub mod model;

pub mod encoder;

pub mod accumulator;

pub mod tokens;

pub mod portions;

pub mod control;

pub mod json;

pub mod prometheus;

mod text;

pub mod shards;

pub mod slots;

pub mod simulate;

pub mod shop;

pub mod names;

pub mod runtime;

#[cfg(not(feature = "std"))]
mod panic;
