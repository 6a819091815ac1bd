//! How a fit went.

use super::Examination;
use crate::math::words::{Word, code, from_size, integer, real};

/// The published method keeps probabilities this far from 0 and 1.
pub(crate) const PUBLISHED_FLOOR: f64 = 1e-4;

/// How a click model was fitted.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct FitSummary {
    /// The model in use; never `Auto`.
    pub examination: Examination,
    /// Whether it was fitted by the published method.
    pub published: bool,
    /// Whether the fit settled within its passes. The published EM runs a fixed number of
    /// iterations, and is not judged.
    pub converged: bool,
    /// Whether items change position often enough to tell examination from relevance, or the
    /// fit had the logger's scores or a given curve.
    pub identified: bool,
    /// The most passes over the log that the fit for any one target or fold took.
    pub passes: u32,
    /// The impressions of the log.
    pub impressions: u64,
    /// The standard deviation of the prior on each item's relevance logit.
    pub item_prior: f64,
    /// The share of the logger's order that the stored columns leave unexplained, where that is not
    /// known to be chance.
    pub(crate) disorder: f64,
    /// The chance that two impressions of its log show the same list, and would under a target.
    pub(crate) recurring: f64,
    /// Whether the model has the inputs, the weights and the interval of format version 1.
    pub(crate) first_format: bool,
    /// Whether it is of format 3, whose interval comes from its departures.
    pub(crate) third_format: bool,
    /// Whether the logger's scores were only ranks, and so were taken as hidden.
    pub(crate) ranks_only: bool,
    /// Whether relevance knows the logger's scores.
    pub(crate) scored: bool,
    /// Whether the checks of its log left features out.
    pub(crate) left_out_leaks: bool,
    /// By the model's number. Zero where it was not tried.
    pub(crate) held_out: [f64; Self::MODELS],
}

impl FitSummary {
    /// Whether the logger has scores, and its lists are in some other order.
    pub(crate) fn is_reordered(&self) -> bool {
        self.scored && self.disorder > 0.0
    }

    /// What stands for two models whose sums were merged: this one, with the weaknesses of either.
    pub(crate) fn with_doubts_of(self, other: &Self) -> Self {
        Self {
            converged: self.converged && other.converged,
            identified: self.identified && other.identified,
            left_out_leaks: self.left_out_leaks || other.left_out_leaks,
            impressions: self.impressions.min(other.impressions),
            recurring: self.recurring.max(other.recurring),
            disorder: self.disorder.max(other.disorder),
            ..self
        }
    }

    const MODELS: usize = 9;
    pub(crate) const WORDS: usize = 7 + Self::MODELS;

    pub(crate) fn new(examination: Examination, impressions: usize) -> Self {
        Self {
            examination,
            published: false,
            converged: true,
            identified: true,
            passes: 0,
            impressions: impressions as u64,
            item_prior: 0.0,
            disorder: 0.0,
            recurring: 0.0,
            first_format: false,
            third_format: false,
            ranks_only: false,
            scored: false,
            left_out_leaks: false,
            held_out: [0.0; Self::MODELS],
        }
    }

    /// The mean log-likelihood per slot that the model in use can expect on clicks that it never saw: that
    /// of its own log, less its effective number of parameters. A model of 0.1.0 has it for each
    /// examination that was tried, and a published one has none.
    pub fn held_out_log_likelihood(&self, examination: Examination) -> Option<f64> {
        Some(self.held_out[examination as usize]).filter(|&value| value < 0.0)
    }

    /// How far the model keeps its probabilities from 0 and 1.
    pub(crate) fn floor(&self) -> f64 {
        if self.published { PUBLISHED_FLOOR } else { 0.0 }
    }

    pub(crate) fn to_words(self) -> [Word; Self::WORDS] {
        let flags = usize::from(self.published)
            | usize::from(self.converged) << 1
            | usize::from(self.identified) << 2
            | usize::from(!self.first_format) << 3
            | usize::from(self.scored) << 4
            | usize::from(self.left_out_leaks) << 5
            | usize::from(self.third_format) << 6
            | usize::from(self.ranks_only) << 7;
        core::array::from_fn(|index| match index {
            0 => from_size(self.examination as usize),
            1 => from_size(flags),
            2 => u64::from(self.passes).to_le_bytes(),
            3 => self.impressions.to_le_bytes(),
            4 => self.item_prior.to_le_bytes(),
            14 => self.recurring.to_le_bytes(),
            15 => self.disorder.to_le_bytes(),
            _ => self.held_out.get(index - 5).map_or(Word::default(), |loss| loss.to_le_bytes()),
        })
    }

    /// `None` for zeros, which stand for no fit.
    pub(crate) fn from_words(words: &[Word]) -> Option<Self> {
        let words: &[Word; Self::WORDS] = words.first_chunk()?;
        let flag = |bit: u32| integer(words[1]) >> bit & 1 == 1;
        Some(Self {
            examination: Examination::from_code(code(words[0]))
                .filter(|&e| e != Examination::Auto)?,
            published: flag(0),
            converged: flag(1),
            identified: flag(2),
            first_format: !flag(3),
            scored: flag(4),
            left_out_leaks: flag(5),
            third_format: flag(6),
            ranks_only: flag(7),
            recurring: real(words[14]),
            disorder: real(words[15]),
            passes: code(words[2]),
            impressions: integer(words[3]),
            item_prior: real(words[4]),
            held_out: core::array::from_fn(|index| real(words[5 + index])),
        })
    }
}
