//! The sums of outcomes and segments. Stored accumulators depend on this order.
//!
//! A *portion* has a lift of its own: an outcome of the whole log, or the clicks of a segment.

use crate::build::Extra;
use crate::log::Dimensions;
use crate::model::payoff::{MOST_INPUTS, PARTS};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Portion {
    Outcome(usize),
    Segment(usize),
}

/// A portion's channels. Only a segment has the last two.
#[derive(Clone, Copy)]
pub(crate) enum PortionChannel {
    Logged,
    Lift,
    Count,
    /// The lift of every impression, in the segment or not.
    WholeLift,
}

/// A portion's tallies. The first three are as a target's; an outcome has [`OutcomeTally`] after them.
#[derive(Clone, Copy)]
pub(crate) enum PortionTally {
    Moved,
    Uncorrected,
    Predicted,
    /// A segment's impressions, or the slots with an amount, whatever their weight.
    Count,
}

#[derive(Clone, Copy)]
pub(crate) enum OutcomeTally {
    /// Σ |y|.
    Gross = 4,
    /// What the fit adds, as a target's tallies have it for the clicks. In format 2, only that of the payoff.
    FitVariance,
    FitWithValue,
    FitWithLift,
    ModelVariance,
    /// The sums of the squares, cubes and fourth powers of an impression's weighted amount, ...
    LoggedPowers,
    /// ... and of its lift.
    LiftPowers = 12,
    /// By part and input: how the summed scores move with the payoff's coefficients. Under a saved
    /// model of format 3, their shifts along its directions instead.
    Gradient = 15,
}

const OUTCOME_TALLIES: usize = OutcomeTally::Gradient as usize + PARTS * MOST_INPUTS;
const SEGMENT_TALLIES: usize = 4;

impl Portion {
    pub(crate) fn channels(self) -> usize {
        if matches!(self, Self::Outcome(_)) { 2 } else { 4 }
    }
}

/// What an accumulator carries beside the clicks. The lean build carries nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Portions(Extra<(u8, u8, bool)>);

impl Portions {
    pub(crate) const NONE: Self = Self(Extra::new((0, 0, false)));

    /// The counts must have been checked.
    pub(crate) fn of(d: &Dimensions) -> Self {
        Self(Extra::new((d.outcomes as u8, d.segments as u8, d.weighted)))
    }

    pub(crate) fn outcomes(self) -> usize {
        self.0.get().map_or(0, |own| own.0.into())
    }

    pub(crate) fn segments(self) -> usize {
        self.0.get().map_or(0, |own| own.1.into())
    }

    pub(crate) fn weighted(self) -> bool {
        self.0.get().is_some_and(|own| own.2)
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = Portion> {
        (0..self.outcomes()).map(Portion::Outcome).chain((0..self.segments()).map(Portion::Segment))
    }

    /// Where a portion starts among those of one target, if an outcome and a segment have these sizes.
    fn start(self, portion: Portion, [outcome, segment]: [usize; 2]) -> usize {
        match portion {
            Portion::Outcome(index) => index * outcome,
            Portion::Segment(index) => self.outcomes() * outcome + index * segment,
        }
    }

    fn end(self) -> Portion {
        Portion::Segment(self.segments())
    }

    pub(super) fn channel(self, portion: Portion) -> usize {
        self.start(portion, [2, 4])
    }

    pub(super) fn tally(self, portion: Portion) -> usize {
        self.start(portion, [OUTCOME_TALLIES, SEGMENT_TALLIES])
    }

    /// The channels of one target; then the sums of their products, and the tallies.
    pub(super) fn channels(self) -> usize {
        self.channel(self.end())
    }

    pub(super) fn products(self) -> usize {
        self.start(self.end(), [4, 16])
    }

    pub(super) fn tallies(self) -> usize {
        self.tally(self.end())
    }
}
