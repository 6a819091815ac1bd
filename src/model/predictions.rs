//! The caller's own ê and r̂, in place of a fitted model.

use super::Examination;
use super::forecast::{ClickModel, Forecast};
use super::payoff::Appraisal;
use crate::error::{Error, ErrorKind, Place, Result};
use crate::log::{Impression, Log, validate::LARGEST_AMOUNT};
use crate::math::product;

/// Examination and relevance from the caller's own models. Arrays run over the whole log, and
/// optional ones are left empty. The models should not have been fitted on these clicks.
///
/// With neither `carry` nor `target_examination`, examination is taken to ignore the ranking.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Predictions<'a> {
    /// Per candidate: r̂.
    pub relevance: &'a [f64],
    /// Per slot: ê under the shown ranking, above 0. With `carry`, ê with nothing above the slot.
    pub examination: &'a [f64],
    /// Per candidate, optional: the factor by which it scales examination at every slot below it.
    pub carry: &'a [f64],
    /// Per candidate, optional: a row of `depth` values of ē^π, the mean examination at each
    /// position over the target's rankings that put the candidate there. It serves examination of
    /// any form, for one target and `shown` weights.
    pub target_examination: &'a [f64],
    /// Per candidate, optional: a row of `depth` values of Cascade-DR's Q̂, the reward from each
    /// position down with the candidate there, for one target. It replaces the fitted one.
    pub control: &'a [f64],
    /// The length of those rows.
    pub depth: usize,
    /// Per candidate, for a log with outcomes: a row of what a click on it brings of each.
    pub payoffs: &'a [f64],
}

impl<'a> Predictions<'a> {
    /// The two arrays that are always needed.
    pub fn new(relevance: &'a [f64], examination: &'a [f64]) -> Self {
        Self { relevance, examination, ..Self::default() }
    }

    pub(crate) fn check(&self, log: &Log<'_>, targets: usize) -> Result<()> {
        let (d, bad) =
            (log.dimensions(), |column, cause| Error::new(ErrorKind::Policy, column, cause));
        let probability = |p| (0.0..=1.0).contains(&p);
        let improbable = |column| bad(column, "a probability is NaN or outside 0 to 1");
        bad("relevance", "it needs one value for each candidate")
            .unless(self.relevance.len() == d.candidates)?;
        improbable("relevance").unless_all(self.relevance, probability, Place::Candidate)?;
        bad("examination", "it needs one value for each slot")
            .unless(self.examination.len() == d.slots)?;
        let outside = |column| bad(column, "a probability must be above 0 and at most 1");
        let positive = |e| (1e-100..=1.0).contains(&e);
        outside("examination").unless_all(self.examination, positive, Place::Slot)?;
        bad("carry", "it needs one value for each candidate, or none")
            .unless(self.carry.is_empty() || self.carry.len() == d.candidates)?;
        outside("carry").unless_all(self.carry, |g| g > 0.0 && g <= 1.0, Place::Candidate)?;
        bad("carry", "give it or target_examination, not both")
            .unless(self.carry.is_empty() || self.target_examination.is_empty())?;
        bad("payoffs", "it needs a value for each candidate and outcome")
            .unless(self.payoffs.len() == product([d.candidates, d.outcomes]))?;
        let (too_large, row) =
            (bad("payoffs", "a value is NaN or too large"), |i| Place::Candidate(i / d.outcomes));
        too_large.unless_all(self.payoffs, |v| v.abs() <= LARGEST_AMOUNT, row)?;
        let tables = [("target_examination", self.target_examination), ("control", self.control)];
        for (column, table) in tables.into_iter().filter(|(_, table)| !table.is_empty()) {
            bad(column, "it serves one target only").unless(targets == 1)?;
            bad(column, "it needs a row for each candidate, as deep as the log").unless(
                table.len() == product([d.candidates, self.depth])
                    && log.impressions().all(|impression| impression.depth() <= self.depth),
            )?;
        }
        let row = |i| Place::Candidate(i / self.depth);
        improbable("target_examination").unless_all(self.target_examination, probability, row)?;
        let too_large = bad("control", "a value is NaN or too large");
        too_large.unless_all(self.control, |q| q.abs() < 1e30, row)
    }

    /// The entry of one of the tables for a slot and a candidate.
    #[inline]
    pub(crate) fn cell(
        &self,
        table: &[f64],
        impression: &Impression<'_>,
        slot: usize,
        a: usize,
    ) -> f64 {
        table[(impression.candidates.start + a) * self.depth + impression.rank(slot)]
    }
}

impl ClickModel for Predictions<'_> {
    fn appraise(&self, impression: &Impression<'_>, _: &Forecast<'_>, out: &mut Appraisal<'_>) {
        let (outcomes, own) = (self.payoffs.len() / self.relevance.len(), &impression.candidates);
        out.set(&self.payoffs[own.start * outcomes..own.end * outcomes]);
    }

    fn forecast(&self, impression: &Impression<'_>, out: &mut Forecast<'_>) -> Result<()> {
        let (count, slots) = (impression.candidates.len(), impression.slots.len());
        out.relevance[..count].copy_from_slice(&self.relevance[impression.candidates.clone()]);
        out.theta[..slots].copy_from_slice(&self.examination[impression.slots.clone()]);
        out.curve[..slots].copy_from_slice(&out.theta[..slots]);
        if let Some(carry) = self.carry.get(impression.candidates.clone()) {
            out.examination = Examination::Attention;
            out.carry[..count].copy_from_slice(carry);
        } else {
            out.examination = Examination::Position;
            out.carry[..count].fill(1.0);
        }
        Ok(())
    }
}
