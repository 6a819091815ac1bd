//! What one impression tells of the arms of an experiment: whose order its list follows, and when it came.

use crate::error::Result;
use crate::log::{Impression, Log};
use crate::policy::{MAX_TARGETS, Policy, Rankers, pins::is_sorted, ties::Sorted};
use crate::runtime::arena::zeros;
use alloc::vec::Vec;

/// The control, and then each target.
pub(super) const RANKERS: usize = 1 + MAX_TARGETS;

/// How much choice a ranker had in making a list.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Choice {
    /// Nothing was shown, or there was one candidate.
    None,
    /// Of two candidates, any order but the control's is that of a ranker which disagrees with it.
    OfTwo,
    Wide,
}

/// One impression, without its list. Those of all the batches of a log can be put together.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Sighting {
    /// Its key, or its index in a log that has no keys.
    pub key: u64,
    /// Its cluster, or else its key.
    pub cluster: u64,
    /// The caller's name for its arm. It starts as [`Self::NO_LABEL`].
    pub label: u64,
    /// When it was served, in any unit. It starts as NaN, which is unknown.
    pub time: f64,
    /// Where it stands in the log. It starts as its index.
    pub row: u64,
    /// Once it is assigned: 0 for the control, one more than its index for a target, or none if it is no part of the
    /// experiment.
    pub arm: Option<u8>,
    pub(super) weight: f64,
    /// A bit for each ranker whose order its list follows, and one for each arm that may have served it.
    pub(super) follows: u16,
    pub(super) possible: u16,
    pub(super) choice: Choice,
    /// Whether it follows nobody, but each item is the next choice of some ranker, as under interleaving.
    pub(super) is_blend: bool,
}

impl Default for Sighting {
    fn default() -> Self {
        Self {
            key: 0,
            cluster: 0,
            label: Self::NO_LABEL,
            time: f64::NAN,
            row: 0,
            arm: None,
            weight: 1.0,
            follows: 0,
            possible: 0,
            choice: Choice::None,
            is_blend: false,
        }
    }
}

impl Sighting {
    /// The label of an impression that has none.
    pub const NO_LABEL: u64 = u64::MAX;

    /// Whether its list is in the order of some target, and not in the control's.
    pub fn is_treated(&self) -> bool {
        self.follows != 0 && self.follows & 1 == 0
    }

    /// Whether its list is in the order of no ranker.
    pub fn is_stray(&self) -> bool {
        self.follows == 0
    }

    pub(super) fn follows(&self, ranker: usize) -> bool {
        self.follows >> ranker & 1 == 1
    }
}

/// Whether each shown item is the best that was left to some ranker.
fn is_blend<'s>(list: &Impression<'_>, rankers: impl Iterator<Item = &'s [f64]> + Clone) -> bool {
    (0..list.shown.len()).all(|slot| {
        rankers.clone().any(|scores| {
            let scores = &scores[list.candidates.clone()];
            let own = scores[list.shown[slot] as usize];
            let taken = list.shown[..slot].iter().filter(|&&a| scores[a as usize] > own).count();
            scores.iter().filter(|&&score| score > own).count() <= taken + list.rank(slot) - slot
        })
    })
}

/// A [`Sighting`] for each impression. The control sorts by `scores`, and ties may fall in any order. A target that is
/// not greedy is never followed.
pub fn sight(log: &Log<'_>, scores: &[f64], targets: &[Policy<'_>]) -> Result<Vec<Sighting>> {
    Rankers::new(Policy::greedy(scores), targets).check_any(log)?;
    let (mut all, order) = (zeros(log.len())?, &mut zeros(log.dimensions().max_candidates)?);
    let sorts = (1..).zip(targets).filter_map(|(number, target)| match *target {
        Policy::EpsilonGreedy { scores, epsilon: 0.0 } => Some((number, scores)),
        _ => None,
    });
    let sorts = [(0, scores)].into_iter().chain(sorts);
    for (list, sighting) in log.impressions().zip(&mut all) {
        let mut follows = 0u16;
        for (number, scores) in sorts.clone() {
            let own = &scores[list.candidates.clone()];
            let is_ranked =
                |slot: usize| list.is_pinned(slot) || own[list.shown[slot] as usize].is_finite();
            let is_shown = match list.has_pins() {
                true => is_sorted(&list, own),
                false => Sorted::new(&list, scores, order).is_shown(),
            };
            follows |= u16::from(is_shown && (0..list.shown.len()).all(is_ranked)) << number;
        }
        let key = log.columns().keys.get(list.index).copied().unwrap_or(list.index as u64);
        *sighting = Sighting {
            key,
            cluster: list.cluster.unwrap_or(key),
            row: list.index as u64,
            weight: list.weight,
            follows,
            choice: match (list.shown.len(), list.candidates.len()) {
                (0, _) | (_, 1) => Choice::None,
                (_, 2) => Choice::OfTwo,
                _ => Choice::Wide,
            },
            is_blend: follows == 0 && is_blend(&list, sorts.clone().map(|sort| sort.1)),
            ..Sighting::default()
        };
    }
    Ok(all)
}
