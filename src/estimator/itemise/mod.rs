//! How scoring shows its work to a ledger, which splits each lift by slot and by candidate, or to whatever makes tokens.

#[cfg(feature = "std")]
pub(crate) mod page;

use super::{Metric, comparison::Comparison, weights::Weight, weights::Weighting};
use crate::error::Result;
use crate::log::Log;
use crate::model::payoff::Appraisal;

/// One ranker on one impression, once it has been scored.
#[cfg_attr(not(feature = "std"), expect(dead_code, reason = "only a ledger reads it"))]
pub(crate) struct Scored<'c, 'a> {
    pub(super) comparison: &'c Comparison<'c, 'a>,
    pub(super) weights: &'c [Weight],
    /// The rule that those follow before any shrinking.
    pub(super) unshrunk: Weighting,
    pub(super) appraisal: &'c Appraisal<'a>,
    /// Whether the recommended estimator has a direct term.
    pub(super) is_modelled: bool,
    pub(super) metric: Metric<'c>,
    pub(super) log: &'c Log<'c>,
    pub(super) target: usize,
}

/// Takes the impressions of one block. Where the control is judged, it comes just before each target.
pub(crate) trait Itemise {
    fn add_control(&mut self, scored: &Scored<'_, '_>);
    fn add_target(&mut self, scored: &Scored<'_, '_>);
}

/// What a call does with a ledger. A *lift* is a target's number, and 0 for the clicks or one more than an outcome's.
pub(crate) trait Record: Sync {
    /// The call is about to score this log.
    fn open(&self, log: &Log<'_>, targets: usize);
    /// Lends `fill` a page for the block that starts at this turn, on any thread.
    fn fill_page(
        &self,
        first: usize,
        fill: &mut dyn FnMut(&mut dyn Itemise) -> Result<()>,
    ) -> Result<()>;
    /// Adds up the pages so far in the order of their turns, so that threads change no bit.
    fn post(&self, log: &Log<'_>, segments: &[u8]);
    /// What an impression of weight 1 adds to a lift's error, with what it does through the fit.
    fn add_influence(&self, lift: (usize, usize), impression: (&Log<'_>, usize), error: f64);
    /// What each prior leaves open in a lift.
    fn add_open(&self, lift: (usize, usize), spreads: &mut dyn Iterator<Item = f64>);
}

/// A ledger, as one call takes it.
#[derive(Clone, Copy)]
pub struct LentLedger<'a> {
    pub(crate) record: &'a dyn Record,
    /// A row for each candidate: the segments that it is in.
    pub(crate) segments: &'a [u8],
}

impl core::fmt::Debug for LentLedger<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.write_str("LentLedger")
    }
}
