//! What relevance is predicted from: standardised features, and the ranker features.

use crate::error::{Result, mismatch};
use crate::log::{Dimensions, Impression};
use crate::math::{order::descending, product, quantile::rough_normal, words::Real};
use crate::policy::{Policy, Rankers};
use crate::runtime::arena::Arena;

/// Standardised values are cut off here, so that one outlier cannot saturate a prediction.
const FURTHEST: f64 = 8.0;

/// `scaling` is a column's centre and its reciprocal spread.
#[inline]
pub(crate) fn standardise<T: Real>(value: f64, scaling: &[T; 2]) -> f64 {
    ((value - scaling[0].get()) * scaling[1].get()).clamp(-FURTHEST, FURTHEST)
}

/// Which rankers a model takes features from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct RankerInputs {
    /// A bit for each target: the normal score of its rank for the candidate, and that squared.
    pub(crate) targets: u8,
    /// The logger's score, less its mean in the impression.
    pub(crate) logging: bool,
}

impl RankerInputs {
    pub(crate) fn offered(rankers: &Rankers<'_>) -> Self {
        let ranks = |policy: &Policy<'_>| {
            !policy.scores().is_empty()
                || matches!(policy, Policy::Rankings { .. } | Policy::Marginals { .. })
        };
        Self {
            targets: rankers
                .targets
                .iter()
                .rev()
                .fold(0, |bits, target| bits << 1 | u8::from(ranks(target))),
            // A deterministic logger's score gives the position away.
            logging: !rankers.logging.scores().is_empty() && !rankers.logging.is_deterministic(),
        }
    }

    pub(crate) fn most(d: &Dimensions) -> Self {
        Self { targets: ((1u32 << d.targets.min(8)) - 1) as u8, logging: d.targets > 0 }
    }

    pub(crate) fn width(self) -> usize {
        2 * self.targets.count_ones() as usize + usize::from(self.logging)
    }

    pub(crate) fn check(self, rankers: Option<&Rankers<'_>>) -> Result<()> {
        let offered = rankers.map(Self::offered).unwrap_or_default();
        mismatch("model", "it was fitted with the targets' scores, and needs them in order")
            .unless(self.targets & !offered.targets == 0)?;
        mismatch("model", "it was fitted with the logger's scores, and needs them")
            .unless(offered.logging || !self.logging)
    }
}

/// The ranker features of one impression's candidates.
pub(crate) struct RankerFeatures<'w> {
    inputs: RankerInputs,
    /// The log's own features, and these.
    widths: [usize; 2],
    /// A row for each candidate.
    values: &'w mut [f64],
    order: &'w mut [u32],
    placement: &'w mut [f64],
    /// The normal scores of the ranks among `scored` candidates.
    normal: &'w mut [f64],
    scored: usize,
}

impl<'w> RankerFeatures<'w> {
    pub(crate) fn carve(arena: &mut Arena<'w>, d: &Dimensions, inputs: RankerInputs) -> Self {
        let ranked = if inputs.targets == 0 { 0 } else { d.max_candidates };
        Self {
            inputs,
            widths: [d.feature_width, inputs.width()],
            values: arena.take(product([d.max_candidates, inputs.width()])),
            order: arena.take(ranked),
            placement: arena.take(ranked),
            normal: arena.take(ranked),
            scored: 0,
        }
    }

    pub(crate) fn read(&mut self, rankers: Option<&Rankers<'_>>, impression: &Impression<'_>) {
        let Some(rankers) = rankers else { return };
        let (count, width) = (impression.candidates.len(), self.widths[1]);
        let inputs = self.inputs;
        let asked =
            rankers.targets.iter().enumerate().filter(|(t, _)| inputs.targets >> t & 1 == 1);
        for (column, (_, target)) in (0..).step_by(2).zip(asked) {
            self.rank(&target.restrict(impression), count, column);
        }
        if inputs.logging {
            let scores = rankers.logging.restrict(impression).scores();
            // The bound keeps squares finite.
            let bounded = || scores.iter().map(|score| score.clamp(-1e100, 1e100));
            let mean = bounded().sum::<f64>() / count as f64;
            self.values
                .chunks_exact_mut(width)
                .zip(bounded())
                .for_each(|(row, score)| row[width - 1] = score - mean);
        }
    }

    /// One of a candidate's inputs: the log's features, and then the ranker features.
    #[inline]
    pub(crate) fn feature(&self, impression: &Impression<'_>, a: usize, column: usize) -> f64 {
        match column.checked_sub(self.widths[0]) {
            None => impression.features[a * self.widths[0] + column].into(),
            Some(own) => self.values[a * self.widths[1] + own],
        }
    }

    fn rank(&mut self, target: &Policy<'_>, count: usize, column: usize) {
        if self.scored != count {
            self.scored = count;
            for (rank, score) in self.normal[..count].iter_mut().enumerate() {
                *score = -rough_normal((rank as f64 + 0.5) / count as f64);
            }
        }
        let scores = match target.scores() {
            [] => place(target, &mut self.placement[..count]),
            scores => scores,
        };
        descending(scores, count, self.order);
        let mut rank = 0;
        for tied in self.order[..count].chunk_by(|&a, &b| scores[a as usize] == scores[b as usize])
        {
            let score = self.normal[rank..][..tied.len()].iter().sum::<f64>() / tied.len() as f64;
            for &a in tied {
                self.values[a as usize * self.widths[1] + column..][..2]
                    .copy_from_slice(&[score, score * score]);
            }
            rank += tied.len();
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
