//! What relevance is predicted from: the log's features, and features made of the rankers' scores.
//!
//! Position follows from a score's rank in its request, and not from the score. So the scores are
//! inputs, and no rank is: the same score lands at different positions as its rivals change, and
//! that tells examination from relevance.

use super::{hidden, ranks, ranks::Ranks};
use crate::error::{Result, mismatch};
use crate::log::{Dimensions, Impression};
use crate::math::sketch::{Sketch, normal_score};
use crate::math::{lanes::Lanes, product, words::Real};
use crate::policy::{Policy, Rankers, finite};
use crate::runtime::arena::Arena;

/// Standardised values are cut off here, so that one outlier cannot saturate a prediction.
const FURTHEST: f64 = 8.0;
/// Only the last this many of the log's features get normal scores and bends.
const MOST_CURVED: usize = 24;

/// `scaling` is a column's centre and its reciprocal spread.
#[inline(always)]
pub(crate) fn standardise<V: Lanes, T: Real>(value: V, scaling: &[T; 2]) -> V {
    let (x, most) = ((value - scaling[0].get()) * scaling[1].get(), value.splat(FURTHEST));
    // A NaN stays one.
    x.if_less(-most, -most, most.if_less(x, most, x))
}

/// The two bends of a standardised input: a square and a cube, less their linear parts. Past two
/// standard deviations they go on straight, so that they extrapolate mildly.
#[inline(always)]
pub(crate) fn bends<V: Lanes>(x: V) -> [V; 2] {
    let c = x.at_least(x.splat(-2.0)).at_most(x.splat(2.0));
    [(c * (x + x - c) - 1.0) * 0.7, (c * c * (x * 3.0 - c - c) - x * 2.8) * 0.5]
}

/// How a model turns scores and features into its inputs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Encoding {
    /// Format version 1: the features as they are, and the rankers by [`ranks`].
    #[default]
    Ranks,
    /// Normal scores: the first ranker's, and for each other what that leaves unexplained. Then the
    /// request's spread of the first and its mean of each, without which a request full of good
    /// candidates looks like attention, and one that tells them well apart like a flat curve. Then
    /// the products of the first with each other, with its mean and with its spread.
    Scores,
    /// The same, and last the surprise of the logger's [`hidden`] score.
    Hidden,
}

/// Which rankers a model takes features from, and how.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct RankerInputs {
    /// A bit for each target.
    pub(crate) targets: u8,
    pub(crate) logging: bool,
    pub(crate) encoding: Encoding,
}

impl RankerInputs {
    pub(crate) fn offered(rankers: Option<&Rankers<'_>>) -> Self {
        let ranks = |policy: &Policy<'_>| {
            !policy.scores().is_empty()
                || matches!(policy, Policy::Rankings { .. } | Policy::Marginals { .. })
        };
        let targets = rankers.iter().flat_map(|rankers| rankers.targets).rev();
        Self {
            targets: targets.fold(0, |bits, target| bits << 1 | u8::from(ranks(target))),
            logging: rankers.is_some_and(|rankers| !rankers.logger_scores().is_empty()),
            encoding: Encoding::Scores,
        }
    }

    pub(crate) fn most(d: &Dimensions) -> Self {
        let encoding = if d.targets > 0 { Encoding::Hidden } else { Encoding::Scores };
        Self { targets: ((1u32 << d.targets.min(8)) - 1) as u8, logging: d.targets > 0, encoding }
    }

    pub(crate) fn rankers(self) -> usize {
        self.targets.count_ones() as usize + usize::from(self.logging)
    }

    /// How many of the ranker features come before the products, and how many of those have bends.
    pub(crate) fn scores(self) -> usize {
        2 * self.sketched_rankers() + self.sketched_rankers().min(1)
    }

    pub(crate) fn curved_scores(self) -> usize {
        self.sketched_rankers() + 2 * self.sketched_rankers().min(1)
    }

    fn products(self) -> usize {
        self.sketched_rankers() + self.sketched_rankers().min(1)
    }

    pub(crate) fn width(self) -> usize {
        match self.encoding {
            Encoding::Ranks => 2 * self.rankers() - usize::from(self.logging),
            encoding => self.scores() + self.products() + usize::from(encoding == Encoding::Hidden),
        }
    }

    /// How many of the log's `features` get normal scores and bends.
    pub(crate) fn curved_features(self, features: usize) -> usize {
        if self.encoding == Encoding::Ranks { 0 } else { features.min(MOST_CURVED) }
    }

    /// The rankers that have a sketch.
    pub(crate) fn sketched_rankers(self) -> usize {
        self.sketches(0)
    }

    /// The columns that have a sketch: those features, and then the rankers.
    pub(crate) fn sketches(self, features: usize) -> usize {
        if self.encoding == Encoding::Ranks {
            0
        } else {
            features.min(MOST_CURVED) + self.rankers()
        }
    }

    pub(crate) fn check(self, rankers: Option<&Rankers<'_>>) -> Result<()> {
        let offered = Self::offered(rankers);
        mismatch(
            "model",
            "it was fitted with the targets' scores, and needs them in the same order",
        )
        .unless(self.targets & !offered.targets == 0)?;
        mismatch("model", "it was fitted with the logger's scores, and needs them")
            .unless(offered.logging || !self.logging)
    }
}

/// What a fit learnt of its inputs without looking at the clicks.
#[derive(Clone, Copy)]
pub(crate) struct Encoder<'a, T> {
    pub(crate) sketches: &'a [Sketch<T>],
    /// By ranker: how far its normal score follows that of the first.
    pub(crate) agreement: &'a [T],
    /// With a hidden score, how it follows from each column that has a sketch.
    pub(crate) order: &'a [T],
    /// Each column's centre and reciprocal spread: the context, and then the inputs.
    pub(crate) scaling: &'a [[T; 2]],
}

/// The ranker features of one impression's candidates.
pub(crate) struct RankerFeatures<'w> {
    inputs: RankerInputs,
    /// The log's own features, those of them that have no sketch, and the ranker features.
    given: usize,
    plain: usize,
    width: usize,
    /// A row for each candidate.
    values: &'w mut [f64],
    /// A value for each candidate.
    scratch: &'w mut [f64],
    ranks: Ranks<'w>,
}

impl<'w> RankerFeatures<'w> {
    pub(crate) fn carve(arena: &mut Arena<'w>, d: &Dimensions, inputs: RankerInputs) -> Self {
        let (given, width) = (d.feature_width, inputs.width());
        let each = |wanted: bool| if wanted { d.max_candidates } else { 0 };
        Self {
            inputs,
            given,
            plain: given - inputs.curved_features(given),
            width,
            values: arena.take(product([d.max_candidates, width])),
            scratch: arena.take(each(inputs.targets > 0 || inputs.encoding == Encoding::Hidden)),
            ranks: Ranks::carve(
                arena,
                each(inputs.targets > 0 && inputs.encoding == Encoding::Ranks),
            ),
        }
    }

    /// Takes the rankers' scores. Under [`Encoding::Ranks`] that is all; otherwise they wait in the
    /// first columns, the logger's first, for [`Self::encode`].
    pub(crate) fn read(&mut self, rankers: Option<&Rankers<'_>>, impression: &Impression<'_>) {
        let (Some(rankers), Self { inputs, width, .. }) = (rankers, &*self) else { return };
        let (inputs, width, count) = (*inputs, *width, impression.candidates.len());
        let copy = |scores: &[f64], rows: &mut [f64]| {
            rows.chunks_mut(width).zip(finite(scores)).for_each(|(row, x)| row[0] = x)
        };
        if inputs.logging {
            let scores = rankers.impression_scores(impression);
            match inputs.encoding {
                Encoding::Ranks => {
                    ranks::write_centred(scores, &mut self.values[width - 1..], width)
                }
                _ => copy(scores, self.values),
            }
        }
        let asked =
            rankers.targets.iter().enumerate().filter(|(t, _)| inputs.targets >> t & 1 == 1);
        for (number, target) in asked.map(|(_, target)| target.restrict(impression)).enumerate() {
            let scores = match target.scores() {
                [] => place(&target, &mut self.scratch[..count]),
                scores => scores,
            };
            match inputs.encoding {
                Encoding::Ranks => self.ranks.write(scores, &mut self.values[2 * number..], width),
                _ => copy(scores, &mut self.values[usize::from(inputs.logging) + number..]),
            }
        }
    }

    /// Turns the scores that were read into the ranker features. In a frame of its own, it would deepen
    /// the stack of firmware.
    #[inline(always)]
    pub(crate) fn encode<T: Real>(
        &mut self,
        encoder: &Encoder<'_, T>,
        impression: &Impression<'_>,
    ) {
        if self.inputs.encoding == Encoding::Ranks || self.width == 0 {
            return;
        }
        let (count, rankers) = (impression.candidates.len(), self.inputs.rankers());
        let (rows, mut means) =
            (&mut self.values[..count * self.width], [0.0; crate::policy::MAX_TARGETS + 1]);
        let share = 1.0 / count as f64;
        for row in rows.chunks_exact_mut(self.width) {
            for (ranker, sketch) in encoder.sketches[self.given - self.plain..].iter().enumerate() {
                let followed =
                    if ranker > 0 { encoder.agreement[ranker].get() * row[0] } else { 0.0 };
                row[ranker] = normal_score(sketch, row[ranker]) - followed;
                means[ranker] += row[ranker] * share;
            }
        }
        let squares =
            rows.iter().step_by(self.width).map(|first| (first - means[0]) * (first - means[0]));
        let spread = libm::sqrt(squares.sum::<f64>() / count as f64);
        for row in rows.chunks_exact_mut(self.width).filter(|_| rankers > 0) {
            let (scores, rest) = row.split_at_mut(rankers);
            let (request, products) = rest.split_at_mut(rankers + 1);
            request[0] = spread;
            request[1..].copy_from_slice(&means[..rankers]);
            (products[0], products[1]) =
                (scores[0] * means[0], (scores[0] - means[0]) * (spread - 1.0));
            (1..rankers).for_each(|ranker| products[ranker + 1] = scores[0] * scores[ranker]);
        }
        if self.inputs.encoding == Encoding::Hidden {
            let predicted = core::mem::take(&mut self.scratch);
            predicted.fill(0.0);
            for (sketch, coefficient) in encoder.order.iter().enumerate() {
                let values = self.sketched(encoder.sketches, impression, sketch);
                predicted[..count]
                    .iter_mut()
                    .enumerate()
                    .for_each(|(a, m)| *m += coefficient.get() * values(a));
            }
            self.scratch = predicted;
            hidden::surprise(
                &mut self.scratch[..count],
                impression.shown,
                &mut self.values[self.width - 1..],
                self.width,
            );
        }
    }

    /// The column that has this sketch. Without `sketches`, and before the scores are encoded, it is
    /// as it was read.
    pub(crate) fn sketched<T: Real>(
        &self,
        sketches: &[Sketch<T>],
        impression: &Impression<'_>,
        sketch: usize,
    ) -> impl Fn(usize) -> f64 {
        self.column(sketches, impression, self.plain + sketch)
    }

    /// One input, by candidate. The log's features come first, and then the ranker features.
    #[inline(always)]
    pub(crate) fn column<T: Real>(
        &self,
        sketches: &[Sketch<T>],
        impression: &Impression<'_>,
        column: usize,
    ) -> impl Fn(usize) -> f64 {
        let sketch = sketches.get(column.wrapping_sub(self.plain));
        #[inline(always)]
        move |a| match (column.checked_sub(self.given), sketch) {
            (Some(own), _) => self.values[a * self.width + own],
            (None, Some(sketch)) => {
                normal_score(sketch, impression.features[a * self.given + column].into())
            }
            (None, None) => impression.features[a * self.given + column].into(),
        }
    }
}

/// How far up a policy without scores puts each candidate, on average.
fn place<'p>(policy: &Policy<'_>, placement: &'p mut [f64]) -> &'p [f64] {
    placement.fill(0.0);
    match *policy {
        Policy::Rankings { weights, rankings, depth, .. } => {
            for (weight, ranking) in weights.iter().zip(rankings.chunks(depth)) {
                for (k, &a) in ranking.iter().enumerate() {
                    if let Some(sum) = placement.get_mut(a as usize) {
                        *sum += weight * (depth - k) as f64;
                    }
                }
            }
        }
        Policy::Marginals { probabilities, depth } => {
            for (sum, row) in placement.iter_mut().zip(probabilities.chunks(depth)) {
                *sum = row.iter().enumerate().map(|(k, p)| p * (depth - k) as f64).sum();
            }
        }
        _ => {}
    }
    placement
}
