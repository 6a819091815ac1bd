//! What relevance is predicted from: standardised features, and the rankers' opinions.

use super::layout::Layout;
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

/// Which rankers' opinions of each candidate a model takes as features.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Opinions {
    /// A bit for each target: the normal score of its rank for the candidate, and that squared.
    pub(crate) targets: u8,
    /// The logger's score, less its mean in the impression.
    pub(crate) logging: bool,
}

impl Opinions {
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
        mismatch(
            "model",
            "it was fitted with the targets' scores, and needs them in the same order",
        )
        .unless(self.targets & !offered.targets == 0)?;
        mismatch("model", "it was fitted with the logger's scores, and needs them")
            .unless(offered.logging || !self.logging)
    }
}

/// The opinions of one impression's candidates.
pub(crate) struct Poll<'w> {
    /// A row for each candidate.
    pub(crate) values: &'w mut [f64],
    order: &'w mut [u32],
    placement: &'w mut [f64],
    /// The normal scores of the ranks among `scored` candidates.
    normal: &'w mut [f64],
    scored: usize,
}

impl<'w> Poll<'w> {
    pub(crate) fn carve(arena: &mut Arena<'w>, d: &Dimensions, opinions: Opinions) -> Self {
        let ranked = if opinions.targets == 0 { 0 } else { d.max_candidates };
        Self {
            values: arena.take(product([d.max_candidates, opinions.width()])),
            order: arena.take(ranked),
            placement: arena.take(ranked),
            normal: arena.take(ranked),
            scored: 0,
        }
    }

    pub(crate) fn take(
        &mut self,
        opinions: Opinions,
        rankers: Option<&Rankers<'_>>,
        impression: &Impression<'_>,
    ) {
        let Some(rankers) = rankers else { return };
        let (count, width) = (impression.candidates.len(), opinions.width());
        let asked =
            rankers.targets.iter().enumerate().filter(|(t, _)| opinions.targets >> t & 1 == 1);
        for (column, (_, target)) in (0..).step_by(2).zip(asked) {
            self.rank(&target.restrict(impression), count, (column, width));
        }
        if opinions.logging {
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

    /// One of a candidate's inputs: the log's features, and then the opinions.
    #[inline]
    pub(crate) fn feature(
        &self,
        layout: &Layout,
        impression: &Impression<'_>,
        a: usize,
        column: usize,
    ) -> f64 {
        let given = layout.log_features();
        match column.checked_sub(given) {
            None => impression.features[a * given + column].into(),
            Some(opinion) => self.values[a * layout.opinions.width() + opinion],
        }
    }

    fn rank(&mut self, target: &Policy<'_>, count: usize, (column, width): (usize, usize)) {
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
                self.values[a as usize * width + column..][..2]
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
                    placement
                        .get_mut(a as usize)
                        .into_iter()
                        .for_each(|sum| *sum += weight * (depth - k) as f64);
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
