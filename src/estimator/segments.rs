//! Adds an impression's clicks and lift to the segments that it is in.

use super::channels::{Channels, TargetSink};
use super::portions::{Measure, Portion, PortionChannel, PortionTally, Side};
use super::rule::Sink;

/// An impression counts even if it shows nothing.
pub(super) fn count(channels: &Channels, segments: &[u8], sink: &mut Sink<'_>) {
    for target in 0..channels.targets {
        for &side in channels.portions.baselines() {
            for own in
                segments.iter().map(|&segment| Portion(side, Measure::Segment(segment.into())))
            {
                sink.add(channels.portion(target, own) + PortionChannel::Count as usize, 1.0);
                sink.sums[channels.portion_tally(target, own) + PortionTally::Count as usize] +=
                    1.0;
            }
        }
    }
}

/// From the recommended scores of a baseline and of the target, and the first three tallies.
pub(super) fn add(
    side: Side,
    segments: &[u8],
    [baseline, value]: [f64; 2],
    moves: [f64; 3],
    sink: &mut TargetSink<'_>,
) {
    let portion = |segment| Portion(side, Measure::Segment(segment));
    for segment in (0..sink.channels.portions.segments()).filter(|_| side == Side::Logger) {
        let first = sink.channels.portion(sink.target, portion(segment));
        sink.add_at(first + PortionChannel::WholeLift as usize, value - baseline);
    }
    for &segment in segments {
        sink.add_lift(portion(segment.into()), [baseline, value], moves);
    }
}
