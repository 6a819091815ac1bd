//! The core crate through its public API, against plain versions of its equations.

mod bad_input;
mod baselines;
mod default_rule;
mod extremes;
mod failures;
mod intervals;
mod models;
mod obp;
mod policies;
mod properties;
mod runtime;
mod simulator;
mod slots;
mod support;
mod theory;
mod warnings;
mod weights;
