//! What each arm of an experiment earned, for the plain difference of a target's arm and the control's.
//!
//! An impression counts by the other arm's part of the two shares. While the shares stay the same that changes
//! nothing. Where they change, both arms give each period the same weight, so a drift in time cancels.

use super::channels::Channels;
use super::portions::{ArmChannel, Measure, Portion, PortionTally, Side};
use super::rule::{Rule, Sink};
use crate::log::{Impression, Log};
use crate::policy::Rankers;
use crate::policy::arms::{CONTROL, share_of_control};

/// Each target in whose plain difference an impression counts, with its side there and its weight.
pub(crate) fn weights(
    rankers: &Rankers<'_>,
    index: usize,
) -> impl Iterator<Item = (usize, Side, f64)> {
    let arm = rankers.served_arm(index);
    let shares = if arm.is_some() { rankers.shares_at(index) } else { &[] };
    let of_control = share_of_control(shares);
    shares.iter().enumerate().filter_map(move |(target, &share)| match arm? {
        CONTROL => Some((target, Side::ControlArm, share / (share + of_control))),
        own => (own == target + 1)
            .then(|| (target, Side::TargetArm, of_control / (share + of_control))),
    })
}

/// An impression counts even if it shows nothing.
pub(super) fn add_earnings(
    rule: &Rule<'_>,
    log: &Log<'_>,
    impression: &Impression<'_>,
    sink: &mut Sink<'_>,
) {
    let channels = rule.channels;
    let earned = |measure| -> f64 {
        let amount = |slot: usize| match measure {
            Measure::Outcome(outcome) => log.amount(impression.slots.start + slot, outcome),
            _ => impression.clicks[slot].into(),
        };
        rule.metric.earned(impression, amount)
    };
    let segments = log.segments(impression.index).iter().map(|&own| Measure::Segment(own.into()));
    let outcomes = (0..channels.portions.outcomes()).map(Measure::Outcome);
    for measure in [Measure::Clicks].into_iter().chain(outcomes).chain(segments) {
        let earned = earned(measure);
        for (target, side, weight) in weights(rule.rankers, impression.index) {
            let first = channels.portion(target, Portion(side, measure));
            sink.add(first + ArmChannel::Earned as usize, weight * earned);
            sink.add(first + ArmChannel::Count as usize, weight);
        }
    }
}

/// Counts a list that is not in the order of its arm.
pub(super) fn count_misfit(channels: &Channels, sink: &mut Sink<'_>) {
    let first = channels.portion_tally(0, Portion(Side::Control, Measure::Clicks));
    sink.sums[first + PortionTally::Count as usize] += 1.0;
}
