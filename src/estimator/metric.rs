//! What a list's clicks are worth.

use crate::build::FULL_BUILD;
use crate::error::{Place, Result, argument};
use crate::log::Impression;
use crate::math::{elementary::log, random::combine};

/// What a click at each position is worth: α_k.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Metric<'a> {
    /// 1 everywhere.
    #[default]
    Clicks,
    /// 1 / log₂(k + 1).
    Dcg,
    /// These values from position 1 on, and 0 past them.
    Custom(&'a [f64]),
    /// 1 for a list's first click, and nothing for its others. The value is the share of the lists with a click.
    AnyClick,
    /// 1 / k for a list's first click, and nothing for its others. The value is the mean reciprocal rank.
    ReciprocalRank,
}

impl Metric<'_> {
    #[inline]
    pub(crate) fn worth(&self, position: u32) -> f64 {
        match self {
            Self::Clicks | Self::AnyClick => 1.0,
            Self::ReciprocalRank => 1.0 / f64::from(position),
            Self::Dcg => core::f64::consts::LN_2 / log(f64::from(position) + 1.0),
            Self::Custom(values) => values.get(position as usize - 1).copied().unwrap_or(0.0),
        }
    }

    /// Whether it is a *list metric*, which counts only the first click and so is no sum over the slots.
    #[inline]
    pub fn is_of_list(&self) -> bool {
        FULL_BUILD && matches!(self, Self::AnyClick | Self::ReciprocalRank)
    }

    /// How many of a list's slots count: under a list metric, those down to its first click.
    #[inline]
    pub(crate) fn counted(&self, clicks: &[u8]) -> usize {
        let first = self.is_of_list().then(|| clicks.iter().position(|&click| click == 1));
        first.flatten().map_or(clicks.len(), |first| first + 1)
    }

    /// Σ α × `amount` over the slots that count.
    #[inline]
    pub(crate) fn earned(&self, list: &Impression<'_>, amount: impl Fn(usize) -> f64) -> f64 {
        let positions = list.positions.iter().take(self.counted(list.clicks));
        positions.enumerate().map(|(slot, &position)| self.worth(position) * amount(slot)).sum()
    }

    pub(crate) fn check(&self) -> Result<()> {
        argument("metric", "the lean build has no list metrics")
            .unless(FULL_BUILD || !matches!(self, Self::AnyClick | Self::ReciprocalRank))?;
        let Self::Custom(values) = self else { return Ok(()) };
        let valid = |worth| worth == 0.0 || (1e-15..=1e15).contains(&worth);
        let invalid = argument("metric", "a weight must be 0, or from 1e-15 to 1e15");
        invalid.unless_all(values, valid, Place::Element)?;
        argument("metric", "it needs a weight above 0")
            .unless(values.iter().any(|&worth| worth > 0.0))
    }

    pub(crate) fn signature(&self) -> u64 {
        match self {
            Self::Clicks => 0,
            Self::Dcg => 1,
            Self::AnyClick => 3,
            Self::ReciprocalRank => 4,
            Self::Custom(values) => {
                values.iter().fold(2, |hash, value| combine(hash, value.to_bits()))
            }
        }
    }
}
