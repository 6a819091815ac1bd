//! What decides an impression's scores, and where they go.

use super::aips::{BEHAVIOURS, Tree};
use super::cascade::{Control, STEP};
use super::itemise::LentLedger;
use super::{Estimators, Metric, Weights, channels::Channels, portions::Portions};
use crate::build::Extra;
use crate::math::{float::Scalar, product, total};
use crate::model::slopes::Differentiable;
use crate::model::{forecast::ClickModel, predictions::Predictions, stored::Stored};
use crate::policy::{MAX_TARGETS, Rankers, counts::Counts};

pub(crate) const LEAST_PROPENSITY: f64 = Scalar::LEAST;

/// Everything that decides an impression's scores.
#[derive(Clone, Copy)]
pub(crate) struct Rule<'a> {
    pub(crate) channels: &'a Channels,
    pub(crate) rankers: &'a Rankers<'a>,
    pub(crate) model: Option<&'a dyn ClickModel>,
    /// The same, where the scores' shifts along its directions are wanted.
    pub(crate) saved: Option<&'a Stored<'a>>,
    /// The same, where the call fitted it, and the scores' gradients by its parameters are wanted.
    pub(crate) fitted: Option<&'a dyn Differentiable>,
    pub(crate) predictions: Option<&'a Predictions<'a>>,
    pub(crate) counts: Extra<Option<&'a Counts<'a>>>,
    pub(crate) available: &'a [Estimators; MAX_TARGETS],
    pub(crate) metric: Metric<'a>,
    /// Never `Auto`.
    pub(crate) weights: Weights,
    pub(crate) clip: f64,
    pub(crate) draws: u32,
    pub(crate) window: u32,
    pub(crate) seed: u64,
    pub(crate) curve: &'a [f64],
    /// What a pilot pass fitted, by target and half of the log; empty without one.
    pub(crate) controls: &'a [Control],
    pub(crate) trees: &'a [Tree],
    pub(crate) tracing: Tracing,
    pub(crate) ledger: Extra<Option<LentLedger<'a>>>,
    /// Whether the clicks have yet to come, by tokens.
    pub(crate) served: Extra<bool>,
}

impl Rule<'_> {
    #[inline]
    pub(super) fn is_served(&self) -> bool {
        self.served.get() == Some(true)
    }

    /// Whether each outcome has shifts of its own, as it has under a saved model of format 3.
    #[inline]
    pub(super) fn shifts_outcomes(&self) -> bool {
        crate::build::FULL_BUILD && self.saved.is_some_and(|model| model.summary.third_format)
    }
}

/// What is written down for each impression and target, for a later step of the one call.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Tracing {
    Off,
    /// The recommended value of the clicks, and that of so many outcomes, each as a single and what that leaves of
    /// it. With two `rankers`, the same of the control follows.
    Values {
        outcomes: usize,
        rankers: usize,
    },
    /// The recommended value, the scores of AIPS's behaviours, and then each slot's cascade step.
    Pilot,
}

impl Tracing {
    pub(crate) fn values(portions: Portions) -> Self {
        Self::Values { outcomes: portions.outcomes(), rankers: portions.baselines().len() }
    }

    pub(crate) fn len(self, impressions: usize, slots: usize) -> usize {
        match self {
            Self::Off => 0,
            Self::Values { outcomes, rankers } => product([rankers, impressions, 1 + 2 * outcomes]),
            Self::Pilot => total([product([impressions, 1 + BEHAVIOURS]), product([slots, STEP])]),
        }
    }
}

/// Where an impression's numbers go. They are added to `row` and `sums`, times its sample weight.
pub(crate) struct Sink<'s> {
    pub(crate) weight: f64,
    pub(crate) row: &'s mut [f64],
    pub(crate) sums: &'s mut [f64],
    pub(crate) trace: &'s mut [f32],
    /// Under a fitted model, for each target: the gradient of its clicks and of each outcome, and then any of the control.
    pub(crate) gradients: &'s mut [f64],
}

impl Sink<'_> {
    #[inline]
    pub(super) fn add(&mut self, channel: usize, score: f64) {
        self.row[channel] += self.weight * score;
    }

    #[inline]
    pub(super) fn tally(&mut self, index: usize, amount: f64) {
        self.sums[index] += self.weight * amount;
    }
}
