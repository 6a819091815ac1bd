//! How the logger's hidden score follows from the stored columns: a regression on the shown order.

use crate::error::Result;
use crate::log::{Dimensions, Log};
use crate::math::newton::{Dense, Pace};
use crate::math::random::{combine, scale};
use crate::math::{add_scaled, cholesky, dot, index::extend, product};
use crate::model::hidden::order_loss;
use crate::model::inputs::{Encoder, Inputs};
use crate::policy::{Policy, Rankers, pins::is_sorted};
use crate::runtime::arena::Arena;

/// The regression sees about this many candidates.
const SAMPLED: usize = 40_000;
/// The precision of the prior on each coefficient, which a sorted order would drive to infinity.
const PRECISION: f64 = 1e-3;
const PACE: Pace = Pace { longest: 100.0, settled: 0.1 };
const GUMBEL_VARIANCE: f64 = 1.645;

/// Whether a logger that does not explore showed some list that its scores do not explain.
pub(crate) fn is_hidden(log: &Log<'_>, rankers: &Rankers<'_>) -> bool {
    !rankers.is_experiment()
        && log.impressions().any(|one| {
            if !matches!(rankers.logging.served_by(one.index), Policy::AsShown)
                || one.shown.is_empty()
            {
                return false;
            }
            let scores = rankers.impression_scores(&one);
            scores.is_empty() || !is_sorted(&one, scores)
        })
}

/// Whether a logger that does not explore has scores that say no more than the rank does: lists of one size
/// nearly always have the same scores, whatever they show.
pub(super) fn has_only_ranks(log: &Log<'_>, rankers: &Rankers<'_>) -> bool {
    if !rankers.is_deterministic() || rankers.logger_scores().is_empty() {
        return false;
    }
    // For some sizes: the size, and a hash of the first such list's scores and of its candidates.
    let (mut firsts, mut compared, mut equal) = ([None; 64], 0, 0);
    for one in log.sample(1024).filter(|one| one.shown.len() > 1) {
        let (scores, size) = (
            rankers.impression_scores(&one),
            combine(one.candidates.len() as u64, one.depth() as u64),
        );
        let of_scores =
            one.shown.iter().fold(0, |hash, &a| extend(hash, scores[a as usize].to_bits()));
        let of_list = super::lists::list_key(&one);
        let first = *firsts[scale(size, firsts.len())].get_or_insert([size, of_scores, of_list]);
        if first[0] == size && first[2] != of_list {
            (compared, equal) = (compared + 1, equal + u32::from(first[1] == of_scores));
        }
    }
    equal >= 5 && 10 * equal >= 9 * compared
}

/// A bit for each target that has no scores, or whose scores are nearly always consecutive whole numbers.
pub(super) fn of_targets(log: &Log<'_>, rankers: &Rankers<'_>) -> u8 {
    let is_order = |target: &Policy<'_>| {
        let (mut lists, mut ranked) = (0, 0);
        for one in log.sample(1024) {
            let own = target.restrict(&one);
            let scores = || own.scores().iter().copied().filter(|score| score.is_finite());
            let span = scores().fold(f64::MIN, f64::max) - scores().fold(f64::MAX, f64::min);
            if let count @ 2.. = scores().count() {
                let are_ranks = span == (count - 1) as f64 && scores().all(|x| x == libm::floor(x));
                (lists, ranked) = (lists + 1, ranked + u32::from(are_ranks));
            }
        }
        10 * ranked >= 9 * lists
    };
    rankers.targets.iter().rev().fold(0, |bits, target| bits << 1 | u8::from(is_order(target)))
}

pub(super) struct OrderFit<'w> {
    solver: Dense<'w>,
    curvature: &'w mut [f64],
    /// A row of inputs for each candidate of the sample, and scratch for one row.
    inputs: &'w mut [f64],
    row: &'w mut [f64],
    /// Per candidate of one impression.
    predicted: &'w mut [f64],
    times: &'w mut [f64],
}

impl<'w> OrderFit<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, d: &Dimensions, columns: usize) -> Self {
        let each = if columns == 0 { 0 } else { d.max_candidates };
        Self {
            solver: Dense::carve(arena, columns),
            curvature: arena.take(cholesky::row(columns)),
            inputs: arena.take(product([d.candidates.min(SAMPLED.max(d.max_candidates)), columns])),
            row: arena.take(columns),
            predicted: arena.take(each),
            times: arena.take(each),
        }
    }

    /// Writes the `coefficients`. It gives the noise's share of the hidden score's variance, and whether
    /// the fit settled.
    pub(super) fn fit(
        &mut self,
        log: &Log<'_>,
        rankers: Option<&Rankers<'_>>,
        features: &mut Inputs<'_>,
        encoder: &Encoder<'_, f64>,
        coefficients: &mut [f64],
    ) -> Result<(f64, bool)> {
        let (Self { solver, curvature, inputs, row, predicted, times }, width) =
            (self, coefficients.len());
        if width == 0 {
            return Ok((1.0, true));
        }
        let impressions = (SAMPLED / log.dimensions().candidates.div_ceil(log.len())).max(1);
        let (sample, mut len) =
            (|| log.thinned_sample(impressions).filter(|one| !one.shown.is_empty()), 0);
        for one in sample() {
            let Some(rows) = inputs.get_mut(len..len + one.candidates.len() * width) else { break };
            features.read(rankers, &one);
            features.encode(encoder, &one);
            for (cell, x) in rows.iter_mut().enumerate() {
                *x = features.sketched(cell % width)[cell / width];
            }
            len += rows.len();
        }
        // Of the predictions within a request, at the last point.
        let mut variance = 0.0;
        let settled =
            solver.minimise(coefficients, curvature, PACE, &mut |point, gradient, curvature| {
                let (mut loss, mut squares, mut rest) =
                    (0.5 * PRECISION * dot(point, point), 0.0, &inputs[..len]);
                for one in sample() {
                    let count = one.candidates.len();
                    let Some(rows) = rest.split_off(..count * width) else { break };
                    let predicted = &mut predicted[..count];
                    predicted
                        .iter_mut()
                        .zip(rows.chunks_exact(width))
                        .for_each(|(m, row)| *m = dot(row, point));
                    let mean = predicted.iter().sum::<f64>() / count as f64;
                    squares += predicted.iter().map(|m| (m - mean) * (m - mean)).sum::<f64>();
                    loss += order_loss(
                        (predicted, rows),
                        one.shown,
                        [times, row],
                        gradient,
                        &mut |number, x| {
                            (0..width).for_each(|i| {
                                add_scaled(
                                    &mut curvature[cholesky::row(i)..][..=i],
                                    number * x[i],
                                    x,
                                )
                            });
                        },
                    );
                }
                add_scaled(gradient, PRECISION, point);
                (0..width).for_each(|i| curvature[cholesky::entry(i, i)] += PRECISION);
                variance = squares * width as f64 / len.max(1) as f64;
                loss
            })?;
        Ok((GUMBEL_VARIANCE / (GUMBEL_VARIANCE + variance), settled))
    }
}
