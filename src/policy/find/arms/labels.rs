//! Matches each label to the ranker whose order its lists follow.

use super::sighting::{Choice, RANKERS, Sighting};

/// A column with more labels than this names something other than arms.
pub(super) const MOST_LABELS: usize = 32;
/// The share of a label's lists that must be in its ranker's order.
const LEAST_FOLLOWING: f64 = 2.0 / 3.0;
/// Where its ranker and another disagree, a label's lists must side with its own this many times as often.
const LEAST_ODDS: usize = 4;
/// The share of the labelled lists whose labels must match. A few small labels could do so by chance.
const LEAST_MATCHED: f64 = 0.25;

/// The labels of a log in ascending order, each with its arm if it has one.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Labels {
    pub(super) all: [(u64, Option<u8>); MOST_LABELS],
    pub(super) len: usize,
    /// Whether they tell at least two arms apart.
    pub(super) are_arms: bool,
}

impl Labels {
    pub(super) fn known(&self) -> &[(u64, Option<u8>)] {
        &self.all[..self.len]
    }

    pub(super) fn arm(&self, label: u64) -> Option<u8> {
        self.known().iter().find(|known| known.0 == label)?.1
    }

    /// None if there are too many.
    fn list(sightings: &[Sighting]) -> Option<Self> {
        let mut labels = Self::default();
        for sighting in sightings {
            if labels.known().iter().all(|known| known.0 != sighting.label) {
                labels.all.get_mut(labels.len)?.0 = sighting.label;
                labels.len += 1;
            }
        }
        labels.all[..labels.len].sort_unstable();
        Some(labels)
    }

    pub(super) fn matched(sightings: &[Sighting]) -> Self {
        let mut labels = Self::list(sightings).unwrap_or_default();
        let (mut served, mut named, mut matched) = (0u16, 0, 0);
        for (label, arm) in &mut labels.all[..labels.len] {
            let label = *label;
            let lists = sightings.iter().filter(|own| own.label == label);
            let ranker = ranker_of(lists.clone().filter(|own| own.choice != Choice::None));
            if label == Sighting::NO_LABEL {
                // It comes last. Beside a named arm with the same ranker, it is traffic outside the experiment.
                *arm = ranker.filter(|&ranker| served >> ranker & 1 == 0);
            } else {
                let count = lists.count();
                *arm = ranker;
                (named, matched) = (named + count, matched + ranker.map_or(0, |_| count));
            }
            served |= arm.map_or(0, |ranker| 1 << ranker);
        }
        labels.are_arms = served.count_ones() > 1 && matched as f64 >= LEAST_MATCHED * named as f64;
        labels
    }
}

/// Of rankers that are followed as often, the first is taken.
fn ranker_of<'s>(lists: impl Iterator<Item = &'s Sighting> + Clone) -> Option<u8> {
    let (mut count, mut following) = (0usize, [0usize; RANKERS]);
    for list in lists.clone() {
        count += 1;
        (0..RANKERS).for_each(|ranker| following[ranker] += usize::from(list.follows(ranker)));
    }
    let best = (0..RANKERS).rev().max_by_key(|&ranker| following[ranker])?;
    let mut both = [0usize; RANKERS];
    for list in lists.filter(|list| list.follows(best)) {
        (0..RANKERS).for_each(|ranker| both[ranker] += usize::from(list.follows(ranker)));
    }
    let prevails = |other: usize| {
        following[best] - both[other] >= LEAST_ODDS * (following[other] - both[other])
    };
    let is_followed = count > 0 && following[best] as f64 >= LEAST_FOLLOWING * count as f64;
    (is_followed && (0..RANKERS).all(prevails)).then_some(best as u8)
}
