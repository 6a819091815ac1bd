//! How many clicks a target moves between candidates. An error of the model matters only that far.

use super::channels::{TargetSink, TargetTally};
use super::{comparison::Comparison, weights::Weighting};
use crate::log::Dimensions;
use crate::math::{add_scaled, product};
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

    /// `weighting` is that of ED-DR, where it is shrunk. It also gives the clicks that were moved,
    /// uncorrected and predicted.
    pub(super) fn tally(
        &mut self,
        c: &Comparison<'_, '_>,
        weighting: Option<Weighting>,
        sink: &mut TargetSink<'_>,
    ) -> [f64; 3] {
        let count = c.impression.candidates.len();
        let (before, own) =
            self.0[..(sink.target + 2) * count].split_at_mut((sink.target + 1) * count);
        let (logged, others) = before.split_at_mut(count);
        c.spread([&mut *logged, &mut *own], |slot, a| c.forecast.appeal(slot, a));
        for (first, other) in others.chunks_exact(count).enumerate() {
            sink.tally_at(sink.channels.moved_between(first, sink.target), moved(other, own));
        }
        let moves = moves(c, weighting, |a| own[a] - logged[a]);
        let tallies = [TargetTally::Moved, TargetTally::Uncorrected, TargetTally::Predicted];
        tallies.into_iter().zip(moves).for_each(|(tally, amount)| sink.tally(tally, amount));
        moves
    }
}

/// From what each candidate is predicted to `gain`: how much is moved, how much is gained or lost by
/// candidates whose residuals hardly count, and the lift.
pub(super) fn moves(
    c: &Comparison<'_, '_>,
    weighting: Option<Weighting>,
    gain: impl Fn(usize) -> f64,
) -> [f64; 3] {
    let (mut sums, gains) = ([0.0; 3], (0..c.impression.candidates.len()).map(|a| (a, gain(a))));
    for (a, gain) in gains.filter(|(_, gain)| *gain != 0.0) {
        let unsupported = weighting.map_or(0.0, |shrunk| 1.0 - shrunk.support(c.pooled(a).1));
        add_scaled(&mut sums, 1.0, &[0.5 * gain.abs(), unsupported * gain.abs(), gain]);
    }
    sums
}
