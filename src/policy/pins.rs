//! Slots that a rule filled after the ranker. Every sort leaves them as they were shown, and fills the others in turn.

use super::{Policy, Rankers};
use crate::build::FULL_BUILD;
use crate::error::{Result, argument};
use crate::log::{Impression, Log};

/// Puts the pinned items in their places. `order` has a sort's best candidates, one for each rank of the impression.
pub(crate) fn keep(impression: &Impression<'_>, order: &mut [u32]) {
    let pins = || (0..impression.shown.len()).filter(|&slot| impression.is_pinned(slot));
    let mut free = 0;
    for rank in 0..order.len() {
        order[free] = order[rank];
        free += usize::from(pins().all(|slot| impression.shown[slot] != order[rank]));
    }
    for slot in pins() {
        let from_pin = &mut order[impression.rank(slot)..];
        from_pin.copy_within(..from_pin.len() - 1, 1);
        from_pin[0] = impression.shown[slot];
    }
}

/// Whether a sort by these scores of its candidates can have shown an impression's list, around any pins.
pub(crate) fn is_sorted(list: &Impression<'_>, scores: &[f64]) -> bool {
    let score = |slot: usize| scores[list.shown[slot] as usize];
    let free = || (0..list.shown.len()).filter(|&slot| !list.is_pinned(slot)).map(score);
    let Some(last) = free().next_back() else { return true };
    let better = scores.iter().filter(|&&own| own > last).count();
    let skipped = better - (0..list.shown.len()).filter(|&slot| score(slot) > last).count();
    free().is_sorted_by(|a, b| a >= b) && skipped <= list.depth() - list.shown.len()
}

impl Rankers<'_> {
    /// A ranker that draws its lists would take no notice of the pins, and so be credited with their cost.
    pub(crate) fn check_pins(&self, log: &Log<'_>) -> Result<()> {
        let draws = |policy: &Policy<'_>| match policy {
            Policy::EpsilonGreedy { .. } => !policy.is_greedy(),
            Policy::PlackettLuce { .. } | Policy::Shuffle { .. } | Policy::Swap { .. } => true,
            _ => false,
        };
        let all = || self.logging.members().iter().chain(self.targets);
        argument("pinned", "only a sort can keep pinned slots, and a ranker here draws its lists")
            .unless(!FULL_BUILD || !log.columns().pinned.contains(&1) || !all().any(draws))
    }
}
