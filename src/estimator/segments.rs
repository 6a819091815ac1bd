//! Adds an impression's clicks and lift to the segments that it is in.

use super::channels::{Channels, TargetSink};
use super::compared::Compared;
use super::portions::{Portion, PortionChannel, PortionTally};
use super::{comparison::Comparison, rule::Sink};

/// An impression counts even if it shows nothing.
pub(super) fn count(channels: &Channels, segments: &[u8], sink: &mut Sink<'_>) {
    for target in 0..channels.targets {
        for own in segments.iter().map(|&segment| Portion::Segment(segment.into())) {
            sink.add(channels.portion(target, own) + PortionChannel::Count as usize, 1.0);
            sink.sums[channels.portion_tally(target, own) + PortionTally::Count as usize] += 1.0;
        }
    }
}

/// `value` is the recommended score, and `moves` has the first three tallies.
pub(super) fn add(
    c: &Comparison<'_, '_>,
    segments: &[u8],
    value: f64,
    moves: [f64; 3],
    sink: &mut TargetSink<'_>,
) {
    let (channels, target, logged) = (sink.channels, sink.target, c.logged(|slot| c.click(slot)));
    let channel =
        |segment, channel| channels.portion(target, Portion::Segment(segment)) + channel as usize;
    for segment in 0..channels.portions.segments() {
        sink.add_at(channel(segment, PortionChannel::WholeLift), value - logged);
    }
    for segment in segments.iter().map(|&segment| usize::from(segment)) {
        sink.add_at(channel(segment, PortionChannel::Logged), logged);
        sink.add_at(channel(segment, PortionChannel::Lift), value - logged);
        let first = channels.portion_tally(target, Portion::Segment(segment));
        (first..).zip(moves).for_each(|(tally, amount)| sink.tally_at(tally, amount));
    }
}
