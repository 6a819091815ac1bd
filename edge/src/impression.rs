//! One request, and what makes it sound.

use crate::error::Error;
use rankope::portable::{Exported, Logger, NO_QUERY, group_key};

/// What a request could show, what it showed from position 1 on, and the clicks. An array that neither
/// the model nor the logger needs may be left empty.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Impression<'a> {
    /// Per candidate. Ties go to the earlier one.
    pub target_scores: &'a [f32],
    /// Per slot: the index of its candidate.
    pub shown: &'a [u32],
    /// Per slot: 0 or 1.
    pub clicks: &'a [u8],
    /// Per candidate: for a logger that follows them, or a model that was fitted with them.
    pub logging_scores: &'a [f32],
    /// Per slot, for a logger that gives them: the probability of its item at its position.
    pub propensities: &'a [f32],
    /// Per candidate: its id, for a model that was fitted with ids.
    pub items: &'a [u64],
    /// The request's features.
    pub context: &'a [f32],
    /// Per candidate: a row of features.
    pub features: &'a [f32],
    /// The request's query, if it has one.
    pub query: Option<u64>,
}

impl<'a> Impression<'a> {
    /// The three arrays that are always needed.
    pub const fn new(target_scores: &'a [f32], shown: &'a [u32], clicks: &'a [u8]) -> Self {
        let (none, items) = (&[], &[]);
        #[rustfmt::skip]
        let this = Self {
            target_scores, shown, clicks, logging_scores: none, propensities: none, items, context: none,
            features: none, query: None,
        };
        this
    }

    pub(crate) fn candidates(&self) -> usize {
        self.target_scores.len()
    }

    pub(crate) fn query(&self) -> u64 {
        self.query.unwrap_or(NO_QUERY)
    }

    /// What seeds its sampled lists. It takes no account of what was shown or clicked. The count of the impressions
    /// before it gives a request that recurs other lists each time.
    pub(crate) fn seed(&self, before: f32) -> u32 {
        let add = |hash: u64, x: &f32| group_key(hash, Some(x.to_bits().into()));
        self.target_scores.iter().fold(before.to_bits().into(), add) as u32
    }

    #[inline(never)]
    pub(crate) fn check(&self, model: &Exported<'_>) -> Result<(), Error> {
        let (count, slots, sizes) = (self.candidates(), self.shown.len(), &model.layout.sizes);
        let has = |len: usize, due: usize, is_needed: bool| len == due || len == 0 && !is_needed;
        let follows_scores = model.logger == Logger::PlackettLuce
            || model.logger == Logger::EpsilonGreedy && model.parameter < 1.0;
        Error::Length.unless(
            self.clicks.len() == slots
                && has(self.logging_scores.len(), count, model.scored[0] || follows_scores)
                && has(self.propensities.len(), slots, model.logger == Logger::Logged)
                && has(self.items.len(), count, model.has_items())
                && self.context.len() == sizes.context_width
                && self.features.len() == count * sizes.log_features,
        )?;
        for numbers in [
            self.target_scores,
            self.logging_scores,
            self.propensities,
            self.context,
            self.features,
        ] {
            Error::NotFinite.unless(numbers.iter().all(|x| x.is_finite()))?;
        }
        let id = |a: u32| self.items.get(a as usize).copied().unwrap_or(a.into());
        for (slot, (&a, &click)) in self.shown.iter().zip(self.clicks).enumerate() {
            let repeats = self.shown.iter().take(slot).any(|&other| id(other) == id(a));
            Error::List.unless((a as usize) < count && click <= 1 && !repeats)?;
        }
        Ok(())
    }
}
