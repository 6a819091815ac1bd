//! How the logger's hidden score follows from the stored columns: a regression on the shown order.

use crate::error::Result;
use crate::log::{Dimensions, Log};
use crate::math::lbfgs::{Lbfgs, NOT_FINITE, Objective, Stop, Tolerance};
use crate::math::{add_scaled, curvature::Curvature, dot, product};
use crate::model::hidden::order_loss;
use crate::model::inputs::{Encoder, Inputs};
use crate::policy::{Policy, Rankers};
use crate::runtime::arena::Arena;

/// The regression sees about this many candidates.
const SAMPLED: usize = 40_000;
/// The precision of the prior on each coefficient, which a sorted order would drive to infinity.
const PRECISION: f64 = 1e-3;
const GUMBEL_VARIANCE: f64 = 1.645;

/// Whether a logger that does not explore showed some list that its scores do not explain.
pub(super) fn is_hidden(log: &Log<'_>, rankers: &Rankers<'_>) -> bool {
    log.impressions().any(|one| {
        if !matches!(rankers.logging.served_by(one.index), Policy::AsShown) || one.shown.is_empty()
        {
            return false;
        }
        let scores = rankers.impression_scores(&one);
        let shown = || one.shown.iter().filter_map(|&a| scores.get(a as usize));
        let last = shown().next_back().map_or(f64::MAX, |&last| last);
        let better = scores.iter().filter(|&&score| score > last).count();
        let skipped = better - shown().filter(|&&score| score > last).count();
        scores.is_empty()
            || !shown().is_sorted_by(|a, b| a >= b)
            || skipped > one.depth() - one.shown.len()
    })
}

pub(super) struct OrderFit<'w> {
    solver: Lbfgs<'w>,
    /// A row of inputs for each candidate of the sample.
    inputs: &'w mut [f64],
    /// Per candidate of one impression.
    predicted: &'w mut [f64],
    slopes: &'w mut [f64],
}

struct Orders<'a> {
    log: &'a Log<'a>,
    impressions: usize,
    inputs: &'a [f64],
    predicted: &'a mut [f64],
    slopes: &'a mut [f64],
    /// Of the predictions within a request, at the last evaluation.
    variance: f64,
}

impl Objective for Orders<'_> {
    fn loss(&mut self, point: &[f64], gradient: &mut [f64]) -> Result<f64> {
        gradient.iter_mut().zip(point).for_each(|(g, b)| *g = PRECISION * b);
        let (mut loss, mut squares, mut rest) =
            (0.5 * PRECISION * dot(point, point), 0.0, self.inputs);
        for one in self.log.thinned_sample(self.impressions).filter(|one| !one.shown.is_empty()) {
            let count = one.candidates.len();
            let Some(rows) = rest.split_off(..count * point.len()) else { break };
            let (rows, predicted) = (rows.chunks_exact(point.len()), &mut self.predicted[..count]);
            predicted.iter_mut().zip(rows.clone()).for_each(|(m, row)| *m = dot(row, point));
            let mean = predicted.iter().sum::<f64>() / count as f64;
            squares += predicted.iter().map(|m| (m - mean) * (m - mean)).sum::<f64>();
            loss += order_loss(predicted, one.shown, self.slopes);
            rows.zip(&*self.slopes).for_each(|(row, &slope)| add_scaled(gradient, slope, row));
        }
        self.variance = squares * point.len() as f64 / self.inputs.len().max(1) as f64;
        Ok(loss)
    }

    fn curvature(&mut self, point: &[f64], out: &mut Curvature<'_>) -> Result<()> {
        out.diagonal.fill(1.0 + 0.1 * (self.inputs.len() / point.len()) as f64);
        Ok(())
    }
}

impl<'w> OrderFit<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, d: &Dimensions, columns: usize) -> Self {
        let each = if columns == 0 { 0 } else { d.max_candidates };
        Self {
            solver: Lbfgs::carve(arena, columns, 0),
            inputs: arena.take(product([d.candidates.min(SAMPLED.max(d.max_candidates)), columns])),
            predicted: arena.take(each),
            slopes: arena.take(each),
        }
    }

    /// Writes the `coefficients`, and gives the noise's share of the hidden score's variance.
    pub(super) fn fit(
        &mut self,
        log: &Log<'_>,
        rankers: Option<&Rankers<'_>>,
        features: &mut Inputs<'_>,
        encoder: &Encoder<'_, f64>,
        coefficients: &mut [f64],
    ) -> Result<f64> {
        let (Self { solver, inputs, predicted, slopes }, width) = (self, coefficients.len());
        if width == 0 {
            return Ok(1.0);
        }
        let (impressions, mut len) =
            ((SAMPLED / log.dimensions().candidates.div_ceil(log.len())).max(1), 0);
        for one in log.thinned_sample(impressions).filter(|one| !one.shown.is_empty()) {
            let Some(rows) = inputs.get_mut(len..len + one.candidates.len() * width) else { break };
            features.read(rankers, &one);
            features.encode(encoder, &one);
            for (cell, x) in rows.iter_mut().enumerate() {
                *x = features.sketched(cell % width)[cell / width];
            }
            len += rows.len();
        }
        let mut orders =
            Orders { log, impressions, inputs: &inputs[..len], predicted, slopes, variance: 0.0 };
        solver.precondition(&mut orders, coefficients)?;
        let tolerance = Tolerance { evaluations: 100, gain: 0.5, share: 0.0, promise: 0.0 };
        NOT_FINITE
            .unless(solver.minimise(&mut orders, coefficients, tolerance)?.0 != Stop::NotFinite)?;
        orders.loss(coefficients, solver.scratch()[0])?;
        Ok(GUMBEL_VARIANCE / (GUMBEL_VARIANCE + orders.variance))
    }
}
