//! Off-policy evaluation of rankers from click logs: how many clicks would another ranker have earned?
//!
//! A missing click may mean "not looked at" or "not wanted". The recommended estimator, ED-DR,
//! separates examination from relevance, so it stays right when the items above take attention away.
//!
//! ```
//! use rankope::{Columns, Estimator, Log, Options, Policy, Rankers};
//!
//! // Two impressions with three candidates each. Both showed two of them.
//! let (shown, positions, clicks) = ([0, 2, 1, 0], [1, 2, 1, 2], [1, 0, 0, 1]);
//! let log = Log::new(Columns::new(&[0, 3, 6], &[0, 2, 4], &shown, &positions, &clicks))?;
//! let scores = [2.0, 1.0, 0.0, 0.0, 2.0, 1.0];
//! let targets = [Policy::greedy(&scores)];
//! let rankers = Rankers::new(Policy::UNIFORM, &targets);
//!
//! let report = rankope::evaluate(&log, &rankers, &Options::default())?.report()?;
//! assert_eq!(report.estimate(Estimator::Iips).map(|iips| iips.value), Ok(1.5));
//! // So small a log gets no click model, and says so.
//! assert_eq!(report.recommended, Estimator::Iips);
//! assert!(report.warnings().count() > 0);
//! # Ok::<(), rankope::Error>(())
//! ```
//!
//! There are three levels:
//!
//! 1. [`Slots`] sums weights and residuals from the caller's own arrays.
//! 2. The pieces: [`fit_in`] gives a [`Model`], a [`Policy`] gives probabilities and rankings, and an
//!    [`Accumulator`] observes impressions, merges and reports.
//! 3. [`evaluate_in`] is the one call.
//!
//! The crate is `no_std`. A function whose name ends in `_in` works in the caller's [`Workspace`] and
//! needs no allocator. The `alloc` feature adds twins that use the heap; `std`,
//! the default, adds `Threads`.
//!
//! # The one call, where the truth is known
//!
//! ```
//! use rankope::{Log, Options, Rankers, World};
//!
//! let world = World::default();
//! let simulation = world.simulate(0, 0, 1000)?;
//! let log = Log::new(simulation.columns())?;
//! let targets = [simulation.target()];
//! let rankers = Rankers::new(simulation.logging(), &targets);
//!
//! let estimate = rankope::evaluate(&log, &rankers, &Options::default())?.report()?.value;
//! let truth = world.truth(0, 2000)?.value;
//! assert!((estimate.value - truth).abs() < 4.0 * estimate.std_error);
//! # Ok::<(), rankope::Error>(())
//! ```
//!
//! # Fit, then stream, with no allocator
//!
//! A buffer that is too short gives an error. [`model_size`], [`accumulator_size`],
//! [`fit_workspace_size`] and [`Accumulator::workspace_size`] say how long each must be.
//!
//! ```
//! use rankope::{Accumulator, Log, Options, Rankers, World, fit_in};
//!
//! // Only these stand-ins for your own logs use the heap.
//! let world = World::default();
//! let (past, live) = (world.simulate(0, 0, 200)?, world.simulate(0, 200, 1)?);
//! let (past, impression) = (Log::new(past.columns())?, Log::new(live.columns())?);
//! let targets = [live.target()];
//! let rankers = Rankers::new(live.logging(), &targets);
//!
//! let (mut model, mut sums, mut words) = ([0; 32768], [0; 8192], [0u64; 49152]);
//! let workspace = &mut words[..];
//! let mut options = Options::default();
//! options.model = Some(fit_in(&past, None, &options, &mut model, workspace.into())?);
//!
//! let sizes = rankers.dimensions(&impression);
//! let mut sums = Accumulator::new_in(&mut sums[..], &sizes, &rankers, &options)?;
//! sums.observe_in(&impression, &rankers, &options, workspace.into())?;
//! assert_eq!(sums.impressions(), 1);
//! # Ok::<(), rankope::Error>(())
//! ```
#![no_std]
#![cfg_attr(not(test), deny(clippy::unwrap_used, clippy::expect_used, clippy::panic))]
#![cfg_attr(not(test), deny(clippy::unreachable, clippy::todo, clippy::unimplemented))]

#[cfg(feature = "alloc")]
extern crate alloc;
#[cfg(feature = "std")]
extern crate std;

mod build;
mod check;
mod encoder;
mod error;
mod estimator;
mod evaluate;
mod log;
mod math;
mod model;
mod named;
mod policy;
mod runtime;
mod simulate;
mod warning;

#[cfg(feature = "alloc")]
pub use check::check;
pub use check::finding::{Finding, Subject};
pub use check::{check_in, check_workspace_size};
pub use encoder::{Column, value::key};
pub use error::{Error, ErrorKind, Place, Result};
pub use estimator::availability::Unavailable;
pub use estimator::portions::Measure;
pub use estimator::slots::{SlotSums, Slots};
pub use estimator::token::TOKEN_BYTES;
pub use estimator::{Estimator, Estimators, Metric, Weights};
pub use evaluate::accumulator::{Accumulator, accumulator_size};
pub use evaluate::annex::watch::{InputDrift, InputKind};
pub use evaluate::fitting::{fit_in, fit_workspace_size, model_size};
pub use evaluate::one_call::{Evaluation, evaluate_in, evaluate_workspace_size};
pub use evaluate::planner::{Plan, Planner};
pub use evaluate::prospects::Design;
pub use evaluate::report::{Caveat, Diagnostics, Estimate, PositionReport, Report, Verdict};
pub use evaluate::report::{OutcomeReport, OverControl, SegmentReport, Uncertainty};
pub use evaluate::{backtest::Backtest, options::Options};
#[cfg(feature = "alloc")]
pub use evaluate::{fitting::fit, one_call::evaluate};
pub use log::Log;
pub use log::columns::{Columns, Dimensions, Gaps, MAX_CANDIDATES, MAX_FEATURES, MAX_POSITION};
pub use log::columns::{MAX_OUTCOMES, MAX_SEGMENTS};
pub use math::unit::VectorUnit;
pub use model::fit::shards::{fit_pass::FitPass, rest::Shards};
pub use model::{Examination, predictions::Predictions, stored::Model, summary::FitSummary};
#[cfg(feature = "alloc")]
pub use policy::find::find_logger;
pub use policy::find::{FoundLogger, Misfit, find_logger_in, find_logger_workspace_size};
pub use policy::{MAX_LOGGERS, MAX_TARGETS, NO_CANDIDATE, Policy, Rankers};
#[cfg(feature = "std")]
pub use runtime::parallel::Threads;
pub use runtime::{Progress, Runtime, arena::Workspace, parallel::Parallel};
pub use simulate::shop::sample::{ShopSample, ShopTruth};
pub use simulate::shop::settings::{Shop, ShopLogger, ShopTarget, Shopper, StoredScores};
pub use simulate::world::{Behaviour, Sample, Truth, World};
#[cfg(feature = "alloc")]
pub use simulate::{owned::Simulation, shop::owned::ShopSimulation};
pub use warning::{Note, Warning};

/// How values become ids and inputs, for the reader of tables. It is no part of the interface, and may change in any release.
#[doc(hidden)]
pub mod encoding {
    pub use crate::encoder::code::{CATEGORIES, Code};
    pub use crate::encoder::value::{
        ESCAPED_NULL, Value, canonical_decimal, is_missing, is_missing_number, trimmed, truth,
    };
    pub use crate::model::stored::Takes;
}

/// Finding the arms of a log, for the session. It is no part of the interface, and may change in any release.
#[cfg(feature = "alloc")]
#[doc(hidden)]
pub mod arms {
    pub use crate::policy::find::arms::{Clock, FoundArms, Sighting, find_arms, sight};
}

/// Where a lift comes from, and the order of many targets, for the session. It is no part of the interface, and may change
/// in any release.
#[cfg(feature = "std")]
#[doc(hidden)]
pub mod ledger {
    pub use crate::estimator::itemise::LentLedger;
    pub use crate::estimator::itemise::page::{Move, SLOT_FACTS};
    pub use crate::evaluate::leaderboard::{Standing, correlation, difference, leaderboard};
    pub use crate::evaluate::ledger::{Explanation, Ledger, Mover, Part, Profile, SegmentPart};
}

/// Finding the rules after a ranker, for the session. It is no part of the interface, and may change in any release.
#[cfg(feature = "alloc")]
#[doc(hidden)]
pub mod rules {
    pub use crate::policy::find::rules::{Ruled, Rules, disorder};
}

/// The rows that a finding is about, for the session. It is no part of the interface, and may change in any release.
#[cfg(feature = "alloc")]
#[doc(hidden)]
pub mod faulty {
    pub use crate::check::omission::{example, omit};
}

/// The shop with trained rankers, for the command and the tests. It is no part of the interface, and
/// may change in any release.
#[cfg(feature = "alloc")]
#[doc(hidden)]
pub mod trained {
    pub use crate::simulate::shop::trained::{TrainedShop, TrainedTarget};
}

/// What the `rankope-edge` crate is made of: the equations that are generic over the float, and the
/// formats that it shares with a server. It is no part of the interface, and may change in any release.
#[doc(hidden)]
pub mod portable {
    pub use crate::estimator::channels::{Tallies, TargetTally};
    pub use crate::estimator::compared::Compared;
    pub use crate::estimator::diagnostics::{miscalibration, tally_support, tally_weights};
    pub use crate::estimator::equations::{Slot, ed_dr, le_iips};
    pub use crate::estimator::message::{MESSAGE_BYTES, Scores, Sums};
    pub use crate::estimator::movement::{MOVES, moves};
    pub use crate::estimator::weights::{Weight, Weighting};
    pub use crate::evaluate::fleet::policies_of;
    pub use crate::log::NO_QUERY;
    pub use crate::math::float::{Float, Scalar, add_at, at};
    pub use crate::math::{sketch::fence, sketch::normal_score, words::Real};
    pub use crate::model::bends::{in_theta, middle_and_tail, of_model as bends};
    pub use crate::model::chain::{average_over_clicks, follow_clicks, next_distance};
    pub use crate::model::departures::{UNSEEN_COLUMNS, of_usual, unseen};
    pub use crate::model::directions::DIRECTIONS;
    pub use crate::model::exported::{Exported, Half, Logger};
    pub use crate::model::inputs::{group_key, standardised};
    pub use crate::model::layout::{
        DISTANCES, GAMMA, GAMMA_LOGIT, INTERCEPT, POSITION, TAIL, TYPICAL, TYPICAL_LOGIT, spare,
    };
    pub use crate::model::predictor::EXTREME;
    pub use crate::model::rivals::{Page, RIVALS, Rival, frozen, sides_in_list};
    pub use crate::policy::uniform::symmetric_means;
}
