//! The error that fitting the click model adds to ED-DR, by a sandwich that is never formed.
//!
//! Let G be the gradient of the summed scores by the parameters, H the penalised information and sᵢ
//! an impression's likelihood score. The fit moves the sum by Σ v·sᵢ, with v = H⁻¹G. One more small
//! fit finds v: it nudges the parameters along G, against the likelihood that the model itself
//! expects. The change in each impression's real log-likelihood is then v·sᵢ.

use super::sensitivity::{Sensitivity, Traced};
use crate::error::Result;
use crate::estimator::channels::{Tally, TargetTally};
use crate::estimator::{Estimator, totals::add_to_tally};
use crate::log::Dimensions;
use crate::math::lbfgs::{Lbfgs, Objective, Stop, Tolerance};
use crate::math::{add_scaled, dot, product, unit::Unit, words::Word};
use crate::model::fit::objective::{Likelihood, Memory};
use crate::model::fit::pass::{Chunk, Output, loss::Expected, loss::SUREST};
use crate::model::layout::{Layout, Term, Terms};
use crate::model::{Examination, fit::Fitted, fit::settings::Settings};
use crate::runtime::{Host, arena::Arena, shards::ShardSum};

/// G is summed over `SHARDS` of a log with more slots than this.
const SLOTS_OF_ONE_SHARD: usize = 30_000;
const SHARDS: usize = 4;
const TOLERANCE: Tolerance = Tolerance { evaluations: 40, gain: 0.0, share: 0.01 };

/// The loss that the model at `centre` expects, less `step` times G along the way from there.
struct Nudge<'w> {
    /// Its labels are each slot's q̂ at the centre.
    likelihood: Likelihood<'w>,
    /// The mean of the folds' parameters, the way from there, and G.
    centre: &'w mut [f64],
    shift: &'w mut [f64],
    gradient: &'w mut [f64],
    step: f64,
}

impl Objective for Nudge<'_> {
    fn loss(&mut self, point: &[f64], slope: &mut [f64]) -> Result<f64> {
        for (i, (slope, shift)) in slope.iter_mut().zip(&mut *self.shift).enumerate() {
            (*slope, *shift) = (-self.step * self.gradient[i], point[i] - self.centre[i]);
        }
        let expected = self.likelihood.sum(point, Output::Gradient, slope)?;
        let Likelihood { prior, layout, free, .. } = &self.likelihood;
        Ok(expected + prior.penalty(layout, *free, self.shift, slope)
            - self.step * dot(self.gradient, self.shift))
    }

    fn curvature(&mut self, point: &[f64], diagonal: &mut [f64]) -> Result<()> {
        self.likelihood.curvature(point, diagonal)
    }
}

pub(super) struct Sandwich<'w> {
    solver: Lbfgs<'w>,
    memory: Memory<'w>,
    /// The arrays of a [`Nudge`].
    vectors: [&'w mut [f64]; 3],
    /// Per target and impression: v·sᵢ.
    influence: &'w mut [f32],
    /// Per target: v.
    directions: &'w mut [f64],
}

impl<'w> Sandwich<'w> {
    pub(super) fn carve(
        arena: &mut Arena<'w>,
        d: &Dimensions,
        layout: &Layout,
        threads: usize,
    ) -> Self {
        let bytes = Arena::measure(|arena| Sensitivity::carve(arena, d, layout, Unit::SCALAR));
        let shards = ShardSum::carve(arena, layout.len, bytes, threads);
        Self {
            solver: Lbfgs::carve(arena, layout.len),
            memory: Memory(shards, arena.take(d.slots), Chunk::carve(arena, d.max_slots)),
            vectors: [layout.len; 3].map(|len| arena.take(len)),
            influence: arena.take(product([d.targets, d.impressions])),
            directions: arena.take(product([d.targets, layout.len])),
        }
    }

    /// Adds the fit's share of the variance of each value, lift and difference to the accumulator,
    /// or notes there that a solve failed.
    pub(super) fn measure(
        self,
        fitted: &'w Fitted<'_>,
        settings: &Settings<'_>,
        traced: &Traced<'_, '_>,
        host: &'w Host<'_>,
        body: &mut [Word],
    ) -> Result<()> {
        let Self { mut solver, memory, vectors: [centre, shift, gradient], influence, directions } =
            self;
        let (channels, folds) = (traced.rule.channels, settings.folds as f64);
        let mut likelihood = Likelihood::new(&fitted.table, &fitted.design, host, memory);
        // Attention that `Auto` found too weak to keep may still be there.
        let tried = fitted.summary.held_out_log_likelihood(Examination::Attention).is_some();
        let terms =
            Terms::of(fitted.summary.examination).with(if tried { &[Term::Gamma] } else { &[] });
        likelihood.set_terms(terms, settings.curve);
        (likelihood.prior, likelihood.loss) = (fitted.prior, &Expected);
        (0..settings.folds)
            .for_each(|fold| add_scaled(centre, 1.0 / folds, fitted.sets.parameters(fold)));
        likelihood.centre_attention(centre);
        let labels = core::mem::take(&mut likelihood.labels);
        likelihood.predict(centre, &mut |slot, r, e| labels[slot] = (e * r) as f32);
        likelihood.labels = labels;
        solver.precondition(&mut likelihood, centre)?;
        // Each fold's model saw only part of the log. Averaging over the folds wins that back to first
        // order only, so none of it is counted on. A γ that the model lacks is allowance enough.
        let released = terms.has(Term::Gamma) && !terms.has(Term::Attraction);
        let allowance = if released { 1.0 } else { folds / (folds - 1.0) };
        let (mut nudge, mut solved) =
            (Nudge { likelihood, centre, shift, gradient, step: 0.0 }, true);
        let own = directions
            .chunks_exact_mut(nudge.centre.len())
            .zip(influence.chunks_exact_mut(traced.order.log.len()));
        for (target, (direction, influence)) in own.enumerate() {
            if traced.rule.available[target].contains(Estimator::EdDr) {
                nudge.find_gradient(fitted, traced, target)?;
                solved &= nudge.solve(&mut solver, direction, influence)?;
            }
        }
        for (target, less) in
            (0..channels.targets).flat_map(|t| (0..=t).map(move |other| (t, other)))
        {
            let [variance, with_value, with_lift] =
                nudge.moments(traced, influence, directions, target, less);
            let all = [variance * allowance, with_value, with_lift];
            solved &= all.iter().all(|x| x.is_finite());
            let (first, len) = match less == target {
                true => (channels.target_tally(target, TargetTally::FitVariance), 3),
                false => (channels.pair_tally(less, target), 2),
            };
            (0..len).filter(|_| solved).for_each(|i| add_to_tally(body, first + i, all[i]));
        }
        add_to_tally(body, channels.tally(Tally::FitMeasured), if solved { 1.0 } else { -1.0 });
        Ok(())
    }
}

impl Nudge<'_> {
    fn find_gradient(
        &mut self,
        fitted: &Fitted<'_>,
        traced: &Traced<'_, '_>,
        target: usize,
    ) -> Result<()> {
        let (d, model) = (traced.order.log.dimensions(), self.likelihood.pass(self.centre));
        let size = d.impressions.div_ceil(if d.slots > SLOTS_OF_ONE_SHARD { SHARDS } else { 1 });
        let work = |arena: &mut Arena<'_>, first: usize, gradient: &mut [f64]| {
            let mut arena = arena.scope();
            let mut sensitivity = Sensitivity::carve(&mut arena, &d, model.layout, model.unit);
            arena.check()?;
            sensitivity
                .add_gradient(fitted, &model, traced, target, first..first + size, gradient)
                .map(|()| 0.0)
        };
        self.gradient.fill(0.0);
        let Likelihood { shards, host, .. } = &mut self.likelihood;
        shards.add(host, (0..d.impressions).step_by(size), self.gradient, &work).map(drop)
    }

    /// Writes v and each impression's v·sᵢ, and says whether they were found.
    fn solve(
        &mut self,
        solver: &mut Lbfgs<'_>,
        direction: &mut [f64],
        influence: &mut [f32],
    ) -> Result<bool> {
        // A tenth of a standard error: large enough for singles, and small enough to be linear.
        let size = libm::sqrt(solver.squared_norm(self.gradient));
        if !size.is_normal() {
            return Ok(size.is_finite());
        }
        self.step = 0.1 / size;
        direction.copy_from_slice(self.centre);
        let (stop, _) = solver.minimise(self, direction, TOLERANCE)?;
        let (table, before) = (self.likelihood.table, core::mem::take(&mut self.likelihood.labels));
        self.likelihood.predict(direction, &mut |slot, r, e| {
            let (q, moved) =
                (f64::from(before[slot]).max(1e-30), f64::from((e * r) as f32 - before[slot]));
            let change = if table.click[slot] == 1 {
                moved / q
            } else {
                -moved / (1.0 - q.min(SUREST)).max(0.01)
            };
            influence[table.origin[table.owner[slot] as usize] as usize] +=
                (change / self.step) as f32;
        });
        self.likelihood.labels = before;
        let moved = direction != self.centre;
        direction.iter_mut().zip(&*self.centre).for_each(|(v, from)| *v = (*v - from) / self.step);
        Ok(stop == Stop::Converged || (moved && stop != Stop::NotFinite))
    }

    /// For a target, or for its difference from another: the variance that the fit adds to the
    /// mean, and n times the covariance terms with the value and with the lift.
    fn moments(
        &mut self,
        traced: &Traced<'_, '_>,
        influence: &[f32],
        directions: &[f64],
        target: usize,
        less: usize,
    ) -> [f64; 3] {
        let Traced { rule, order, trace } = *traced;
        let (len, impressions) = (self.centre.len(), order.log.len());
        let contrast =
            |of: &dyn Fn(usize) -> f64| of(target) - if less == target { 0.0 } else { of(less) };
        // By cluster, and then over the log: impressions, influence, value and lift.
        let (mut cluster, mut sums, mut products) = ([0.0; 4], [0.0; 4], [0.0; 4]);
        for (turn, (impression, all)) in order.traces(rule, trace).enumerate() {
            let value = contrast(&|target| all[target * (1 + impression.shown.len())].into());
            let influence =
                contrast(&|target| influence[target * impressions + impression.index].into());
            let clicks = impression.positions.iter().zip(impression.clicks);
            let logged: f64 =
                clicks.map(|(&k, &click)| rule.metric.worth(k) * f64::from(click)).sum();
            add_scaled(&mut cluster, 1.0, &[1.0, influence, value, value - logged]);
            if order.breaks_at(turn + 1) {
                add_scaled(&mut sums, 1.0, &cluster);
                add_scaled(&mut products, cluster[1], &cluster);
                cluster = [0.0; 4];
            }
        }
        for (index, shift) in self.shift.iter_mut().enumerate() {
            *shift = contrast(&|target| directions[target * len + index]);
        }
        // Shrinkage trades variance for a bias, whose expected square is this.
        let Likelihood { prior, layout, free, .. } = &self.likelihood;
        let (shrinkage, n) =
            (2.0 * prior.penalty(layout, *free, self.shift, self.gradient), impressions as f64);
        let covariance = |index: usize| 2.0 * (products[index] - sums[index] / n * products[0]) / n;
        [(products[1] + shrinkage) / (n * n), covariance(2), covariance(3)]
    }
}
