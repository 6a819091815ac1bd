//! The numbers that an impression adds to an accumulator. Stored accumulators depend on this order.
//!
//! A *channel* is summed over each cluster; without a cluster column, each impression is one. For its
//! standard error, the sums of its square and of its products with two others are kept. A *tally* is a
//! plain sum. Both count an impression by its sample weight.

use super::portions::{Against, OutcomeTally, Portion, PortionChannel, Portions};
use super::{Estimator, Estimators, drift::DRIFTS};
use crate::math::{add_scaled, float::Scalar};
use crate::model::directions::DIRECTIONS;
use core::ops::Range;

/// Deeper positions are counted with the last of these.
pub(crate) const REPORTED_POSITIONS: usize = 128;
pub(crate) const PROBES: usize = 6;

/// Channels: the impressions, the logger's value, and the check of the logger's probabilities.
pub(crate) const COUNT: usize = 0;
pub(crate) const LOGGED: usize = 1;
pub(crate) const CALIBRATION: usize = 2;
/// The first of the checks of the click model.
pub(crate) const PROBE: usize = 3;

/// The tallies of the log.
#[derive(Clone, Copy)]
pub(crate) enum Tally {
    Clusters,
    Impressions,
    Slots,
    Clicks,
    /// Σ α: the value if every slot were clicked.
    Ceiling,
    /// Impressions with unrecorded positions above a recorded one.
    Hidden,
    /// Σ (1 − π₀) of what was shown.
    Exploration,
    /// Σ π₀ of what was shown.
    Propensity,
    /// 1 once the error of the fit has been worked out, or −1 if that failed.
    FitMeasured,
}
const TALLIES: usize = 9;

/// The tallies of each target.
#[derive(Clone, Copy)]
#[expect(missing_docs, reason = "one comment covers several")]
pub enum TargetTally {
    /// Σ w and Σ w² of the recommended estimator, over all slots and over the clicked ones.
    Weight,
    WeightSquared,
    ClickWeight,
    ClickWeightSquared,
    Clipped,
    /// Σ α X^π, the part that the weights cannot reach, and the part that the logger never shows.
    Exposure,
    Unsupported,
    Uncovered,
    /// Slots, first slots and whole lists to which the target gives some probability.
    Matches,
    TopMatches,
    ListMatches,
    /// Impressions on which the list weights, or the pseudo-inverse, are unknown.
    NoPrefix,
    NotUniform,
    /// The variance of the mean that the fit adds, and N times its covariance terms.
    FitVariance,
    FitWithValue,
    FitWithLift,
    /// From format version 2 on. The variance of the mean from what the log cannot tell of the model.
    ModelVariance,
    /// The clicks that the target moves between candidates, and those gained or lost by candidates
    /// whose residuals hardly count.
    Moved,
    Uncorrected,
    /// The chance that two impressions show the same list, and would under the target.
    Recurring,
    /// The lift that the model predicts, before any residual.
    Predicted,
    /// With a saved model, the first of these: how far the summed scores shift along each direction.
    Shift,
}

/// Where an interval's allowance for the model comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Doubt {
    /// Slack for unsupported exposure: all that there is without a model of format 2 or 3.
    Slack = 1,
    /// A third part of the variance.
    Variance = 2,
    /// The same, for a saved model: the sums also have its shifts and its drift.
    Carried = 3,
}

impl Doubt {
    /// The tallies of each target, and of each pair.
    fn tallies(self) -> (usize, usize) {
        match self {
            Self::Slack => (16, 2),
            Self::Variance => (21, 4),
            Self::Carried => (21 + DIRECTIONS, 4),
        }
    }

    fn drifts(self) -> usize {
        if self == Self::Carried { DRIFTS } else { 0 }
    }
}

/// Where everything lies, in a row of channels and in the array of sums.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Channels {
    pub(crate) targets: usize,
    pub(crate) positions: usize,
    pub(crate) estimators: Estimators,
    pub(crate) doubt: Doubt,
    pub(crate) portions: Portions,
    /// Whether intervals hold at every look.
    pub(crate) anytime: bool,
    /// Whether its buckets are few and plain, as from format version 3 on.
    pub(crate) is_compact: bool,
    /// How many inputs its annex can watch. It has one unless that is 0.
    watches: u8,
    /// Each estimator's first channel among those of a target.
    starts: [u16; Estimator::ALL.len()],
    first_target: usize,
    per_target: usize,
    /// The channels in a row.
    pub(crate) width: usize,
    grams_per_target: usize,
    tallies: usize,
    /// The sums. Each target's largest weight follows them.
    pub(crate) sums: usize,
}

const NORMALISED: [Estimator; 3] = [Estimator::SnIips, Estimator::SnSips, Estimator::SnRips];

impl Channels {
    pub(crate) fn new(
        targets: usize,
        positions: usize,
        estimators: Estimators,
        doubt: Doubt,
        portions: Portions,
    ) -> Self {
        let positions = positions.clamp(1, REPORTED_POSITIONS);
        let pairs = targets * targets.saturating_sub(1) / 2;
        let mut this = Self {
            targets,
            positions,
            estimators,
            doubt,
            portions,
            anytime: false,
            is_compact: false,
            watches: 0,
            starts: [0; Estimator::ALL.len()],
            first_target: PROBE + PROBES + positions + pairs + doubt.drifts(),
            per_target: 1 + positions,
            width: 0,
            grams_per_target: 0,
            tallies: 0,
            sums: 0,
        };
        for estimator in estimators.iter() {
            let span = this.span(estimator);
            this.starts[estimator as usize] = this.per_target as u16;
            this.per_target += span;
            this.grams_per_target += if span > 1 { span * span } else { 0 };
        }
        this.width = this.first_target + targets * (this.per_target + portions.sizes().channels);
        this.tallies =
            4 * this.width + targets * (this.grams_per_target + portions.sizes().products);
        this.sums = this.portion_tallies(targets);
        this
    }

    /// A self-normalised estimator has Σ w α y and Σ (w − 1) for each group of slots.
    fn span(&self, estimator: Estimator) -> usize {
        match estimator {
            Estimator::SnIips | Estimator::SnRips => 2 * self.positions,
            Estimator::SnSips => 2,
            _ => 1,
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.sums + self.targets
    }

    #[inline]
    pub(crate) fn bin(&self, position: u32) -> usize {
        (position as usize).min(self.positions) - 1
    }

    #[inline]
    pub(crate) fn logged_at(&self, bin: usize) -> usize {
        PROBE + PROBES + bin
    }

    /// The recommended value of target `second` less that of the earlier target `first`.
    #[inline]
    pub(crate) fn difference(&self, first: usize, second: usize) -> usize {
        PROBE + PROBES + self.positions + pair(first, second)
    }

    /// The first of a saved model's drifts.
    #[inline]
    pub(crate) fn drift(&self) -> usize {
        self.first_target - self.doubt.drifts()
    }

    /// The item-position weights, less what they should average.
    #[inline]
    pub(crate) fn excess(&self, target: usize) -> usize {
        self.first_target + target * self.per_target
    }

    #[inline]
    pub(crate) fn value_at(&self, target: usize, bin: usize) -> usize {
        self.excess(target) + 1 + bin
    }

    #[inline]
    pub(crate) fn of(&self, target: usize, estimator: Estimator) -> usize {
        self.excess(target) + usize::from(self.starts[estimator as usize])
    }

    /// The first of a portion's channels.
    #[inline]
    pub(crate) fn portion(&self, target: usize, portion: Portion) -> usize {
        self.excess(self.targets)
            + target * self.portions.sizes().channels
            + self.portions.start(portion).channels
    }

    /// The channels of each self-normalised estimator and of each portion, and where the sums of all
    /// their products start.
    pub(crate) fn grams(&self) -> impl Iterator<Item = (Range<usize>, usize)> {
        let wanted =
            NORMALISED.into_iter().filter(|&estimator| self.estimators.contains(estimator));
        let normalised = (0..self.targets).flat_map(move |target| {
            wanted.clone().map(move |estimator| (self.of(target, estimator), self.span(estimator)))
        });
        let portions = (0..self.targets).flat_map(move |target| {
            self.portions.iter().map(move |one| (self.portion(target, one), one.sizes().channels))
        });
        normalised.chain(portions).scan(4 * self.width, |next, (first, span)| {
            *next += span * span;
            Some((first..first + span, *next - span * span))
        })
    }

    #[inline]
    pub(crate) fn tally(&self, tally: Tally) -> usize {
        self.tallies + tally as usize
    }

    /// The size against which a check of the click model is judged.
    #[inline]
    pub(crate) fn probe_scale(&self, probe: usize) -> usize {
        self.tallies + TALLIES + probe
    }

    /// The first of the same for the drifts.
    #[inline]
    pub(crate) fn drift_scale(&self) -> usize {
        self.probe_scale(PROBES)
    }

    /// The slots at a position; the sum of their ê follows.
    #[inline]
    pub(crate) fn slots_at(&self, bin: usize) -> usize {
        self.drift_scale() + self.doubt.drifts() + 2 * bin
    }

    #[inline]
    pub(crate) fn target_tally(&self, target: usize, tally: TargetTally) -> usize {
        self.slots_at(self.positions) + target * self.doubt.tallies().0 + tally as usize
    }

    /// The fit's variance in a difference; N times its covariance terms follow, and from version 2
    /// on the model's variance and the clicks moved.
    pub(crate) fn pair_tally(&self, first: usize, second: usize) -> usize {
        self.target_tally(self.targets, TargetTally::Weight)
            + self.doubt.tallies().1 * pair(first, second)
    }

    pub(crate) fn model_variance_between(&self, first: usize, second: usize) -> usize {
        self.pair_tally(first, second) + 2
    }

    pub(crate) fn moved_between(&self, first: usize, second: usize) -> usize {
        self.pair_tally(first, second) + 3
    }

    /// With sample weights: the plain counts of the impressions, the slots and the clicks.
    pub(crate) fn plain_counts(&self) -> usize {
        let pairs = self.targets * self.targets.saturating_sub(1) / 2;
        self.pair_tally(0, 1) + self.doubt.tallies().1 * pairs
    }

    fn portion_tallies(&self, target: usize) -> usize {
        self.plain_counts()
            + 3 * usize::from(self.portions.weighted())
            + target * self.portions.sizes().tallies
    }

    /// The first of a portion's tallies.
    #[inline]
    pub(crate) fn portion_tally(&self, target: usize, portion: Portion) -> usize {
        self.portion_tallies(target) + self.portions.start(portion).tallies
    }

    /// The first of a saved model's shifts: of the clicks, or in format 3 of an outcome. Those on the control's side
    /// are the control's own.
    #[inline]
    pub(crate) fn shifts(&self, target: usize, portion: Portion) -> usize {
        match portion {
            Portion::CLICKS => self.target_tally(target, TargetTally::Shift),
            _ => self.portion_tally(target, portion) + OutcomeTally::Gradient as usize,
        }
    }

    fn has_grams(&self) -> bool {
        self.estimators.baselines().is_some() || self.portions.sizes().channels > 0
    }

    pub(crate) fn with(&self, doubt: Doubt, against: Against) -> Self {
        let portions = self.portions.against(against);
        let new = Self::new(self.targets, self.positions, self.estimators, doubt, portions);
        Self { anytime: self.anytime, is_compact: self.is_compact, watches: self.watches, ..new }
    }

    /// The layout of format version 3 if it `is_third`, and of any with the control or with so many `watches`.
    pub(crate) fn stored(self, is_third: bool, watches: u8) -> Self {
        Self { is_compact: is_third || watches > 0 || self.portions.has_control(), watches, ..self }
    }

    pub(crate) fn watches(&self) -> usize {
        self.watches.into()
    }

    pub(crate) fn at_any_time(self, anytime: bool) -> Self {
        Self { anytime, ..self }
    }

    #[inline]
    pub(crate) fn largest_weight(&self, target: usize) -> usize {
        self.sums + target
    }

    /// Adds a finished cluster's row to `sums`, and clears it.
    #[inline]
    pub(crate) fn commit(&self, row: &mut [f64], sums: &mut [f64]) {
        let (row, width) = (&mut row[..self.width], self.width);
        if self.has_grams() {
            for (channels, start) in self.grams() {
                let own = &row[channels];
                for (products, &x) in
                    sums[start..].chunks_exact_mut(own.len()).zip(own).filter(|(_, x)| **x != 0.0)
                {
                    add_scaled(products, x, own);
                }
            }
        }
        let (count, logged) = (row[COUNT], row[LOGGED]);
        sums[self.tally(Tally::Clusters)] += f64::from(u8::from(count > 0.0));
        let (plain, rest) = sums.split_at_mut(width);
        let (squares, rest) = rest.split_at_mut(width);
        let (by_count, by_logged) = rest[..2 * width].split_at_mut(width);
        for channel in 0..width {
            let x = core::mem::take(&mut row[channel]);
            plain[channel] += x;
            squares[channel] += x * x;
            by_count[channel] += x * count;
            by_logged[channel] += x * logged;
        }
    }

    /// Where the sums of a channel lie: plain, squared, times the count, and times the logger's value.
    pub(crate) fn moments(&self, channel: usize) -> [usize; 4] {
        [0, 1, 2, 3].map(|kind| kind * self.width + channel)
    }

    /// Where the sum of the products of two channels lies, if it is kept.
    pub(crate) fn product(&self, a: usize, b: usize) -> Option<usize> {
        let (low, high) = (a.min(b), a.max(b));
        match low {
            _ if a == b => Some(self.width + a),
            COUNT => Some(2 * self.width + high),
            LOGGED => Some(3 * self.width + high),
            _ => {
                self.has_grams().then_some(())?;
                let (own, start) =
                    self.grams().find(|(own, _)| own.contains(&a) && own.contains(&b))?;
                Some(start + (a - own.start) * own.len() + (b - own.start))
            }
        }
    }
}

/// Where one target's numbers for an impression go. They are added to `row` and `sums`, times its
/// sample weight.
pub(super) struct TargetSink<'s> {
    pub(super) weight: f64,
    pub(super) channels: &'s Channels,
    pub(super) target: usize,
    pub(super) row: &'s mut [f64],
    pub(super) sums: &'s mut [f64],
    pub(super) trace: &'s mut [f32],
}

/// What takes a target's tallies of an impression.
pub trait Tallies<F: Scalar> {
    /// How many impressions this one stands for. What is added is multiplied by that.
    fn sample_weight(&self) -> F;
    /// Adds to a tally.
    fn tally(&mut self, tally: TargetTally, amount: F);
    /// Adds to the item-position weights, less what they should average.
    fn add_excess(&mut self, excess: F);
    /// Notes a weight that may be the largest.
    fn raise_largest_weight(&mut self, weight: F);
}

impl TargetSink<'_> {
    #[inline]
    pub(super) fn tally_at(&mut self, index: usize, amount: f64) {
        self.sums[index] += self.weight * amount;
    }

    #[inline]
    pub(super) fn add_at(&mut self, channel: usize, score: f64) {
        self.row[channel] += self.weight * score;
    }

    /// Adds the scores of a portion's baseline and of the target, and its first three tallies.
    #[inline]
    pub(super) fn add_lift(
        &mut self,
        portion: Portion,
        [baseline, value]: [f64; 2],
        moves: [f64; 3],
    ) {
        let first = self.channels.portion(self.target, portion);
        self.add_at(first + PortionChannel::Baseline as usize, baseline);
        self.add_at(first + PortionChannel::Lift as usize, value - baseline);
        let tallies = self.channels.portion_tally(self.target, portion)..;
        tallies.zip(moves).for_each(|(tally, amount)| self.tally_at(tally, amount));
    }

    /// Adds to one of an estimator's channels; most have only number 0.
    #[inline]
    pub(super) fn add(&mut self, estimator: Estimator, channel: usize, score: f64) {
        self.add_at(self.channels.of(self.target, estimator) + channel, score);
    }
}

impl Tallies<f64> for TargetSink<'_> {
    #[inline]
    fn sample_weight(&self) -> f64 {
        self.weight
    }

    #[inline]
    fn tally(&mut self, tally: TargetTally, amount: f64) {
        self.tally_at(self.channels.target_tally(self.target, tally), amount);
    }

    #[inline]
    fn add_excess(&mut self, excess: f64) {
        self.add_at(self.channels.excess(self.target), excess);
    }

    #[inline]
    fn raise_largest_weight(&mut self, weight: f64) {
        let largest = &mut self.sums[self.channels.largest_weight(self.target)];
        *largest = largest.max(weight);
    }
}

#[inline]
fn pair(first: usize, second: usize) -> usize {
    second * (second - 1) / 2 + first
}
