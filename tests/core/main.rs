//! The core crate through its public API, against plain versions of its equations.

mod bad_input;
mod baselines;
mod checks;
mod default_rule;
mod extremes;
mod failures;
mod finding;
mod intervals;
mod loggers;
mod models;
mod obp;
mod outcomes;
mod policies;
mod production;
mod properties;
mod runtime;
mod sample_weights;
mod segments;
mod shards;
mod shop;
mod simulator;
mod slots;
mod support;
mod theory;
mod warnings;
mod weights;
