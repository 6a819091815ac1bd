//! From a table and settings to findings. The command and Python both come this way.
//!
//! ```text
//! read → choose the rankers → find the arms → check the log → find the logger and the rules → fit and score → findings
//! ```
//!
//! A [`Request`] says what is asked, and each of its methods does one job on some sources. A [`Part`]
//! takes the same steps one at a time, for a log that arrives in pieces. Messages name a setting by
//! the command's flag.

mod ahead;
mod arm_notes;
mod arms;
mod backtest;
mod census;
mod check;
mod error;
mod evaluate;
mod evaluated;
mod experiment;
mod faults;
mod fit;
mod kind;
mod lineup;
mod logger;
mod part;
mod plan;
mod reading;
mod request;
mod rows;
mod rules;
mod ruling;
mod run;
mod screen;
mod session;
mod shape;
mod spill;
mod streaming;

pub use error::{Error, Result};
pub use evaluate::metric_name;
pub use evaluated::Evaluated;
pub use faults::leak_remedy;
pub use kind::{Choice, KINDS, Kind};
pub use logger::Inference;
pub use part::Part;
pub use request::{Request, Settings, Step, Watcher, check_options};
pub use rows::Rows;
pub use session::Account;
pub use shape::Shape;
pub use spill::Shelf;
