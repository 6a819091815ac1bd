//! How many clicks a target moves between candidates. An error of the model matters only that far.

use super::channels::{Channels, Doubt, Tallies, TargetSink, TargetTally};
use super::{compared::Compared, comparison::Comparison, weights::Weighting};
use crate::log::Dimensions;
use crate::math::{float::Scalar, product};
use crate::runtime::arena::Arena;

/// The tallies of what [`moves`] gives.
pub const MOVES: [TargetTally; 3] =
    [TargetTally::Moved, TargetTally::Uncorrected, TargetTally::Predicted];

/// Each candidate's predicted clicks.
pub(super) struct Movement<'w> {
    /// Under the logger, and then under each target so far.
    rankers: &'w mut [f64],
    control: &'w mut [f64],
}

/// Half of the summed differences: what one candidate gains, another loses.
fn moved(from: &[f64], to: &[f64]) -> f64 {
    0.5 * from.iter().zip(to).map(|(from, to)| (to - from).abs()).sum::<f64>()
}

impl<'w> Movement<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, d: &Dimensions, channels: &Channels) -> Self {
        let count = if channels.doubt == Doubt::Slack { 0 } else { d.max_candidates };
        Self {
            rankers: arena.take(product([count, d.targets + 1])),
            control: arena.take(if channels.portions.has_control() { count } else { 0 }),
        }
    }

    /// Keeps those of the control, which stands as the target in `c`.
    pub(super) fn keep_control(&mut self, c: &Comparison<'_, '_>) {
        let count = c.impression.candidates.len();
        if let Some(control) = self.control.get_mut(..count) {
            c.spread([&mut self.rankers[..count], control], |slot, a| c.forecast.appeal(slot, a));
        }
    }

    /// The same three as [`Self::tally`] gave for a target, but from the control.
    pub(super) fn over_control(
        &self,
        c: &Comparison<'_, '_>,
        weighting: Option<Weighting>,
        target: usize,
    ) -> [f64; 3] {
        match self.rankers.get((target + 1) * c.impression.candidates.len()..) {
            Some(own) => moves(c, weighting, |a| own[a] - self.control[a]),
            None => [0.0; 3],
        }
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
            self.rankers[..(sink.target + 2) * count].split_at_mut((sink.target + 1) * count);
        let (logged, others) = before.split_at_mut(count);
        c.spread([&mut *logged, &mut *own], |slot, a| c.forecast.appeal(slot, a));
        for (first, other) in others.chunks_exact(count).enumerate() {
            sink.tally_at(sink.channels.moved_between(first, sink.target), moved(other, own));
        }
        let moves = moves(c, weighting, |a| own[a] - logged[a]);
        MOVES.into_iter().zip(moves).for_each(|(tally, amount)| sink.tally(tally, amount));
        moves
    }
}

/// From what each candidate is predicted to `gain`: how much is moved, how much is gained or lost by
/// candidates whose residuals hardly count, and the lift.
pub fn moves<F: Scalar>(
    c: &impl Compared<Float = F>,
    weighting: Option<Weighting<F>>,
    gain: impl Fn(usize) -> F,
) -> [F; 3] {
    let (mut sums, gains) = ([F::ZERO; 3], (0..c.candidates()).map(|a| (a, gain(a))));
    for (a, gain) in gains.filter(|(_, gain)| *gain != F::ZERO) {
        let unsupported =
            weighting.map_or(F::ZERO, |shrunk| F::ONE - shrunk.support(c.pooled(a).1));
        sums = [
            sums[0] + F::of(0.5) * gain.size(),
            sums[1] + unsupported * gain.size(),
            sums[2] + gain,
        ];
    }
    sums
}
