//! The sums of outcomes and segments, of the control, and of the arms. Stored accumulators depend on this order.
//!
//! A *portion* has a lift of its own: that of one measure, over one baseline. An arm's portion has only what the
//! arm earned.

use crate::build::Extra;
use crate::log::Dimensions;
use crate::model::directions::DIRECTIONS;
use crate::model::payoff::{MOST_INPUTS, PARTS};

/// What a lift is of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Measure {
    /// The clicks of the whole log.
    Clicks,
    /// An outcome of the whole log, counted from 0.
    Outcome(usize),
    /// The clicks of a segment, counted from 0.
    Segment(usize),
}

/// The two baselines that a target is set against, and the two arms that are set against each other.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Side {
    Logger,
    Control,
    ControlArm,
    TargetArm,
}

/// Which sides an accumulator has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Against {
    Logger,
    /// The logger and the control.
    Control,
    /// All four.
    Arms,
}

impl Against {
    pub(crate) const ALL: [Self; 3] = [Self::Logger, Self::Control, Self::Arms];

    fn sides(self) -> &'static [Side] {
        &[Side::Logger, Side::Control, Side::ControlArm, Side::TargetArm][..1 << self as usize]
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Portion(pub(crate) Side, pub(crate) Measure);

/// A baseline's channels. Only a segment has the third, and only over the logger the last.
#[derive(Clone, Copy)]
pub(crate) enum PortionChannel {
    /// What the baseline earned, or would have.
    Baseline,
    Lift,
    Count,
    /// The lift of every impression, in the segment or not.
    WholeLift,
}

/// An arm's channels. Both count an impression by its weight in the plain difference.
#[derive(Clone, Copy)]
pub(crate) enum ArmChannel {
    Earned,
    Count,
}

/// A baseline's tallies. The first three are as a target's; all but a segment have [`OutcomeTally`] after them.
#[derive(Clone, Copy)]
pub(crate) enum PortionTally {
    Moved,
    Uncorrected,
    Predicted,
    /// Whatever their weight: a segment's impressions, an outcome's slots with an amount, or for the clicks the lists
    /// that are not in the order of their arm.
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
    /// By part and input: how the summed scores move with the payoff's coefficients. For the clicks, and under a
    /// saved model of format 3, their shifts along its directions instead. The scores are the target's on the
    /// logger's side, and the control's on its own.
    Gradient = 15,
}

/// The numbers of some portions' channels, of the sums of their products, and of their tallies.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sizes {
    pub(super) channels: usize,
    pub(super) products: usize,
    pub(super) tallies: usize,
}

impl Sizes {
    #[inline]
    fn and(self, count: usize, portion: Portion) -> Self {
        let own = portion.sizes();
        Self {
            channels: self.channels + count * own.channels,
            products: self.products + count * own.products,
            tallies: self.tallies + count * own.tallies,
        }
    }
}

impl Portion {
    /// Its sums are a target's own, and lie apart from the other portions'.
    pub(crate) const CLICKS: Self = Self(Side::Logger, Measure::Clicks);

    #[inline]
    pub(super) fn sizes(self) -> Sizes {
        let (channels, tallies) = match (self.0, self.1) {
            (Side::ControlArm | Side::TargetArm, _) => (2, 0),
            (Side::Logger, Measure::Clicks) => (0, 0),
            (Side::Control, Measure::Clicks) => (2, OutcomeTally::Gradient as usize + DIRECTIONS),
            (_, Measure::Outcome(_)) => (2, OutcomeTally::Gradient as usize + PARTS * MOST_INPUTS),
            (Side::Logger, Measure::Segment(_)) => (4, 4),
            (Side::Control, Measure::Segment(_)) => (3, 4),
        };
        Sizes { channels, products: channels * channels, tallies }
    }
}

/// What an accumulator carries beside the clicks' lift over the logger. The lean build carries nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Portions(Extra<(u8, u8, bool, Against)>);

impl Portions {
    pub(crate) const NONE: Self = Self(Extra::new((0, 0, false, Against::Logger)));

    /// The counts must have been checked.
    pub(crate) fn of(d: &Dimensions) -> Self {
        Self(Extra::new((d.outcomes as u8, d.segments as u8, d.weighted, Against::Logger)))
    }

    pub(crate) fn against(self, against: Against) -> Self {
        Self(Extra::new((self.outcomes() as u8, self.segments() as u8, self.weighted(), against)))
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

    pub(crate) fn kind(self) -> Against {
        self.0.get().map_or(Against::Logger, |own| own.3)
    }

    pub(crate) fn has_control(self) -> bool {
        self.kind() != Against::Logger
    }

    pub(crate) fn has_arms(self) -> bool {
        self.kind() == Against::Arms
    }

    /// The logger, and the control if that has sums.
    pub(crate) fn baselines(self) -> &'static [Side] {
        &[Side::Logger, Side::Control][..1 + usize::from(self.has_control())]
    }

    /// In the order of a side's portions.
    pub(crate) fn measures(self) -> impl Iterator<Item = Measure> {
        let outcomes = (0..self.outcomes()).map(Measure::Outcome);
        outcomes.chain((0..self.segments()).map(Measure::Segment)).chain([Measure::Clicks])
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = Portion> {
        let all = self.kind().sides().iter();
        all.flat_map(move |&side| self.measures().map(move |measure| Portion(side, measure)))
            .filter(|&portion| portion != Portion::CLICKS)
    }

    /// Adds the portions of a side that come before a measure's.
    #[inline]
    fn before(self, sizes: Sizes, Portion(side, measure): Portion) -> Sizes {
        let (outcomes, segments) = match measure {
            Measure::Outcome(index) => (index, 0),
            Measure::Segment(index) => (self.outcomes(), index),
            Measure::Clicks => (self.outcomes(), self.segments()),
        };
        sizes
            .and(outcomes, Portion(side, Measure::Outcome(0)))
            .and(segments, Portion(side, Measure::Segment(0)))
    }

    #[inline]
    fn of_sides(self, sides: impl Iterator<Item = Side>) -> Sizes {
        let last = sides.map(|side| Portion(side, Measure::Clicks));
        last.fold(Sizes::default(), |sizes, last| self.before(sizes, last).and(1, last))
    }

    /// Where a portion starts among those of one target.
    #[inline]
    pub(super) fn start(self, portion: Portion) -> Sizes {
        let earlier = Against::Arms.sides()[..portion.0 as usize].iter().copied();
        self.before(self.of_sides(earlier), portion)
    }

    /// Those of one target.
    #[inline]
    pub(super) fn sizes(self) -> Sizes {
        self.of_sides(self.kind().sides().iter().copied())
    }
}
