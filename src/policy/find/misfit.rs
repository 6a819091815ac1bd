//! Tests of a fitted logger: nothing that was known before a choice may predict its residual.
//!
//! Each is a score test. It sums the chosen option's value of something, less its expectation, and
//! takes out the part that a slightly other parameter would explain.

use super::choices::{Choice, Chooser};
use super::likelihood::Sample;
use crate::log::{Dimensions, Impression};
use crate::math::random::{mix, scale};
use crate::math::{dot, quantile, total};
use crate::policy::{MAX_TARGETS, Policy, finite};
use crate::runtime::arena::{Arena, Plain};
use core::fmt;

/// The chance of a false alarm among all the two-sided tests, and in the one for Gaussian noise.
const FALSE_ALARM: f64 = 0.001;
const FALSE_NOISE_ALARM: f64 = 0.004;
/// The same for a logger that was stated, or is the default.
const FALSE_DEFAULT_ALARM: f64 = 1e-6;
/// A misfit is too small to matter below this z² for each choice that the sort's pick should lose.
const LEAST_EFFECT: f64 = 3e-4;
/// Added to a variance, so that a few small residuals of one sign prove nothing.
const PRIOR_VARIANCE: f64 = 4.0;
/// Deeper ranks share one test.
const RANKS: usize = 12;
/// An impression tests this many features. Where there are more, they take turns.
const FEATURES_AT_ONCE: usize = 16;
/// Items are hashed into this many groups.
const ITEM_GROUPS: usize = 2048;

/// What shows that the disorder of a log is not a logger's chance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Misfit {
    /// The disorder differs from every logger's, by rank or by the size of the gaps in score.
    Shape,
    /// The scores of the target with this index predict the order, given the logger's.
    Target(usize),
    /// The candidate feature with this index predicts the order, given the logger's scores.
    Feature(usize),
    /// Some items are shown higher than their scores explain.
    Items,
}

impl fmt::Display for Misfit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let beyond = "the shown order beyond what the logging scores explain";
        match self {
            Self::Shape => f.write_str(
                "the shown order departs from the logging scores as no known logger does",
            ),
            Self::Target(index) => write!(f, "the scores of target {index} predict {beyond}"),
            Self::Feature(index) => write!(f, "feature {index} predicts {beyond}"),
            Self::Items => write!(f, "the items predict {beyond}"),
        }
    }
}

/// Sums of a residual, of its square, and of its product with the residual of the gap.
#[derive(Clone, Copy, Default)]
#[repr(C)]
struct Moments {
    sum: f64,
    square: f64,
    with_gap: f64,
}

impl Plain for Moments {}

impl Moments {
    fn add(&mut self, residual: f64, gap: f64) {
        self.sum += residual;
        self.square += residual * residual;
        self.with_gap += residual * gap;
    }

    /// The z-score of what the gap's residual leaves unexplained.
    fn z_given(&self, gap: &Self) -> f64 {
        let slope = self.with_gap / (gap.square + PRIOR_VARIANCE);
        let variance = (self.square - slope * self.with_gap).max(0.0);
        (self.sum - slope * gap.sum) / libm::sqrt(variance + PRIOR_VARIANCE)
    }
}

/// One impression's residuals of the gap, and of what the gap's effect might vary with.
#[derive(Default)]
struct Shape {
    gap: f64,
    squared_gap: f64,
    sorted_pick: f64,
    by_lead: f64,
    by_depth: f64,
    by_rank: [f64; RANKS],
}

impl Shape {
    const TESTS: usize = 4 + RANKS;

    fn tested(&self) -> impl Iterator<Item = f64> {
        [self.squared_gap, self.sorted_pick, self.by_lead, self.by_depth]
            .into_iter()
            .chain(self.by_rank)
    }
}

#[derive(Default)]
struct Totals {
    gap: Moments,
    shape: [Moments; Shape::TESTS],
    targets: [Moments; MAX_TARGETS],
    /// The gap and its square, with the variances that the logger implies. Gaussian noise shows as
    /// a want of wide gaps, which would also shrink a measured variance.
    implied_gap: Moments,
    implied_square: Moments,
    /// How many choices the sort's pick should lose.
    upsets: f64,
}

impl Totals {
    fn add_choice(&mut self, choice: &Choice<'_>, shape: &mut Shape) {
        let squared = |gap: f64| gap.min(10.0) * gap.min(10.0);
        let (mut mean, mut implied, mut sorted) = ([0.0; 2], [0.0; 3], 0.0);
        for (&p, &gap) in choice.chances.iter().zip(choice.gaps) {
            let square = squared(gap);
            mean = [mean[0] + p * gap, mean[1] + p * square];
            implied = [
                implied[0] + p * gap * gap,
                implied[1] + p * gap * square,
                implied[2] + p * square * square,
            ];
            sorted += if gap == 0.0 { p } else { 0.0 };
        }
        let chosen = choice.gaps[choice.chosen];
        let (gap, square) = (chosen - mean[0], squared(chosen) - mean[1]);
        shape.gap += gap;
        shape.squared_gap += square;
        shape.sorted_pick += f64::from(u8::from(chosen == 0.0)) - sorted;
        shape.by_lead += gap * choice.lead;
        shape.by_depth += gap / libm::sqrt(1.0 + choice.rank as f64);
        shape.by_rank[choice.rank.min(RANKS - 1)] += gap;
        self.implied_gap.sum += gap;
        self.implied_gap.square += implied[0] - mean[0] * mean[0];
        self.implied_square.sum += square;
        self.implied_square.with_gap += implied[1] - mean[0] * mean[1];
        self.implied_square.square += implied[2] - mean[1] * mean[1];
        self.upsets += 1.0 - sorted;
    }
}

pub(super) struct Tests<'w> {
    /// Per candidate: how often it was chosen, less how often it should have been.
    residuals: &'w mut [f64],
    column: &'w mut [f64],
    features: &'w mut [Moments],
    items: &'w mut [Moments],
}

impl<'w> Tests<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, d: &Dimensions) -> Self {
        Self {
            residuals: arena.take(d.max_candidates),
            column: arena.take(d.max_candidates),
            features: arena.take(d.feature_width),
            items: arena.take(if d.items > 0 { ITEM_GROUPS } else { 0 }),
        }
    }

    /// What speaks against `logger`, if anything does. A column is named before the shape. One that
    /// `stands` does so until it is plainly wrong.
    pub(super) fn misfit(
        mut self,
        logger: &Policy<'w>,
        stands: bool,
        sample: Sample<'_, 'w>,
        targets: &[Policy<'_>],
        chooser: &mut Chooser<'w>,
    ) -> Option<Misfit> {
        let mut totals = Totals::default();
        for (turn, impression) in sample.impressions().enumerate() {
            let (mut shape, residuals) =
                (Shape::default(), &mut self.residuals[..impression.candidates.len()]);
            residuals.fill(0.0);
            chooser.each(logger, &impression, &mut |choice| {
                totals.add_choice(choice, &mut shape);
                residuals[choice.options[choice.chosen] as usize] += 1.0;
                choice
                    .options
                    .iter()
                    .zip(choice.chances)
                    .for_each(|(&a, p)| residuals[a as usize] -= p);
            });
            totals.gap.add(shape.gap, shape.gap);
            totals
                .shape
                .iter_mut()
                .zip(shape.tested())
                .for_each(|(sums, own)| sums.add(own, shape.gap));
            for (sums, target) in totals.targets.iter_mut().zip(targets) {
                sums.add(
                    self.residual_of(finite(target.restrict(&impression).scores())),
                    shape.gap,
                );
            }
            self.add_features_and_items(&impression, turn, shape.gap);
        }
        self.judge(logger, stands, &totals)
    }

    fn add_features_and_items(&mut self, impression: &Impression<'_>, turn: usize, gap: f64) {
        let width = self.features.len();
        for feature in
            (0..width.min(FEATURES_AT_ONCE)).map(|i| (turn * FEATURES_AT_ONCE + i) % width)
        {
            let residual = self.residual_of(
                impression.features.chunks_exact(width).map(|row| row[feature].into()),
            );
            self.features[feature].add(residual, gap);
        }
        for (&item, &residual) in impression.items.iter().zip(&*self.residuals) {
            if let Some(sums) = self.items.get_mut(scale(mix(item), ITEM_GROUPS)) {
                sums.add(residual, gap);
            }
        }
    }

    /// The residual of a column of the candidates, standardised within the impression so that
    /// neither its scale nor its tails matter.
    fn residual_of(&mut self, values: impl ExactSizeIterator<Item = f64>) -> f64 {
        let count = values.len();
        let column = &mut self.column[..count];
        column.iter_mut().zip(values).for_each(|(x, value)| *x = value);
        let mean = column.iter().sum::<f64>() / count as f64;
        column.iter_mut().for_each(|x| *x -= mean);
        let spread = libm::sqrt(dot(column, column) / count as f64);
        if spread.is_normal() { dot(column, &self.residuals[..count]) / spread } else { 0.0 }
    }

    fn judge(&self, logger: &Policy<'_>, stands: bool, totals: &Totals) -> Option<Misfit> {
        let (alarm, noise_alarm) = match *logger {
            _ if stands => (FALSE_DEFAULT_ALARM, Some(FALSE_DEFAULT_ALARM)),
            Policy::PlackettLuce { .. } => (FALSE_ALARM, Some(FALSE_NOISE_ALARM)),
            _ => (FALSE_ALARM, None),
        };
        let least_square = LEAST_EFFECT * totals.upsets;
        let limit = |tail: f64| (-quantile::normal(tail)).max(libm::sqrt(least_square));
        let tests = total([Shape::TESTS, MAX_TARGETS, self.features.len()]);
        let two_sided = limit(alarm / 2.0 / tests as f64);
        let size = |sums: &Moments| sums.z_given(&totals.gap).abs();

        let targets =
            totals.targets.iter().enumerate().map(|(i, sums)| (size(sums), Misfit::Target(i)));
        let features =
            self.features.iter().enumerate().map(|(i, sums)| (size(sums), Misfit::Feature(i)));
        let column = targets
            .chain(features)
            .filter(|(z, _)| *z > two_sided)
            .max_by(|a, b| a.0.total_cmp(&b.0));
        let items = self.items_differ(alarm, least_square).then_some(Misfit::Items);
        let misshapen = totals.gap.sum.abs()
            > two_sided * libm::sqrt(totals.gap.square + PRIOR_VARIANCE)
            || totals.shape.iter().any(|sums| size(sums) > two_sided)
            || noise_alarm.is_some_and(|tail| {
                -totals.implied_square.z_given(&totals.implied_gap) > limit(tail)
            });
        column.map(|(_, misfit)| misfit).or(items).or(misshapen.then_some(Misfit::Shape))
    }

    /// Whether an item's residuals agree between impressions: a weighted χ², against the bound of
    /// Laurent and Massart on its tail.
    fn items_differ(&self, alarm: f64, least_square: f64) -> bool {
        let (mut excess, mut freedom) = (0.0, 0.0);
        for Moments { sum, square, .. } in &*self.items {
            let variance = square + PRIOR_VARIANCE;
            excess += (sum * sum - square) / variance;
            freedom += (square / variance) * (square / variance);
        }
        let surprise = -libm::log(alarm);
        excess > (2.0 * libm::sqrt(freedom * surprise) + 2.0 * surprise).max(least_square)
    }
}
