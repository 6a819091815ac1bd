//! How many clicks a target moves between candidates. An error of the model matters only that far.

use super::channels::{TargetSink, TargetTally};
use super::{comparison::Comparison, weights::Weighting};
use crate::log::Dimensions;
use crate::math::product;
use crate::runtime::arena::Arena;

/// Each candidate's predicted clicks under the logger, and then under each target so far.
pub(super) struct Movement<'w>(&'w mut [f64]);

/// Half of the summed differences: what one candidate gains, another loses.
fn moved(from: &[f64], to: &[f64]) -> f64 {
    0.5 * from.iter().zip(to).map(|(from, to)| (to - from).abs()).sum::<f64>()
}

impl<'w> Movement<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, d: &Dimensions, wanted: bool) -> Self {
        Self(arena.take(product([d.max_candidates, d.targets + 1, wanted.into()])))
    }

    /// `weighting` is that of ED-DR, where it is shrunk.
    pub(super) fn tally(
        &mut self,
        c: &Comparison<'_, '_>,
        weighting: Option<Weighting>,
        sink: &mut TargetSink<'_>,
    ) {
        let count = c.impression.candidates.len();
        let (before, own) =
            self.0[..(sink.target + 2) * count].split_at_mut((sink.target + 1) * count);
        let (logged, others) = before.split_at_mut(count);
        for (clicks, exposure) in
            [(&mut *logged, c.logging_exposure), (&mut *own, c.target_exposure)]
        {
            clicks.fill(0.0);
            for (slot, worth) in c.worth.iter().enumerate() {
                for (a, x) in exposure.row(slot).iter().enumerate().filter(|(_, x)| **x != 0.0) {
                    clicks[a] += worth * x * c.forecast.appeal(slot, a);
                }
            }
        }
        if !c.logger.policy.has_table() {
            // All that is known of the logger is the list that it showed.
            c.shown().for_each(|(slot, a)| logged[a] = c.worth[slot] * c.predicted(slot));
        }
        sink.tally(TargetTally::Moved, moved(logged, own));
        sink.tally(TargetTally::Predicted, own.iter().sum::<f64>() - logged.iter().sum::<f64>());
        for (first, other) in others.chunks_exact(count).enumerate() {
            sink.sums[sink.channels.moved_between(first, sink.target)] += moved(other, own);
        }
        let Some(weighting) = weighting else { return };
        for a in (0..count).filter(|&a| own[a] != logged[a]) {
            let unsupported = 1.0 - weighting.support(c.pooled(a).1);
            sink.tally(TargetTally::Uncorrected, unsupported * (own[a] - logged[a]).abs());
        }
    }
}
