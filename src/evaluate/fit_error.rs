//! The error that fitting the click model adds to ED-DR, by a sandwich that is never formed.
//!
//! Let G be the gradient of the summed scores by the parameters, H the penalised information and sᵢ
//! an impression's likelihood score. The fit moves the sum by Σ v·sᵢ, with v = H⁻¹G. One more small
//! fit finds v: it nudges the parameters along G, against the likelihood that the model itself
//! expects. The change in each impression's real log-likelihood is then v·sᵢ.
//!
//! A log with shards is taken for copies of its sample, each with clicks of its own. That errs on the
//! wide side, since its real requests are more varied.

use super::influence::{Contrast, Influence, Moments};
use super::traced::{Retracer, Traced};
use crate::error::Result;
use crate::estimator::channels::{Tally, TargetTally};
use crate::estimator::{Estimator, totals::add_to_tally};
use crate::log::Dimensions;
use crate::math::lbfgs::{Lbfgs, Objective, Stop, Tolerance};
use crate::math::{curvature::Curvature, dot, product, unit::Unit, words::Word};
use crate::model::fit::objective::{Likelihood, Memory, Room};
use crate::model::fit::pass::{Output, loss::Expected, loss::SUREST};
use crate::model::fit::{Fitted, information::block_size, settings::Settings};
use crate::model::layout::{Layout, Terms};
use crate::runtime::{Host, arena::Arena};

/// G is summed over shards of about this many slots, unless that makes more than `MOST_SHARDS`.
const SHARD: usize = 30_000;
const MOST_SHARDS: usize = 16;
const TOLERANCE: Tolerance =
    Tolerance { evaluations: 60, gain: 0.0, share: 0.005, promise: f64::MIN_POSITIVE };

/// The loss that the model at `centre` expects, less `step` times G along the way from there.
struct Nudge<'w> {
    /// Its labels are each slot's q̂ at the centre.
    likelihood: Likelihood<'w>,
    /// The parameters of the whole log, the way from there, and G.
    centre: &'w [f64],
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

    fn curvature(&mut self, point: &[f64], out: &mut Curvature<'_>) -> Result<()> {
        self.likelihood.curvature(point, out)
    }
}

pub(super) struct Sandwich<'w> {
    solver: Lbfgs<'w>,
    memory: Memory<'w>,
    /// The arrays of a [`Nudge`].
    vectors: [&'w mut [f64]; 2],
    influence: Influence<'w>,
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
        let scratch = Arena::measure(|arena| Retracer::carve(arena, d, layout, Unit::SCALAR));
        let room =
            Room { len: layout.len, block: block_size(d), labels: d.slots, noise: 0, scratch };
        Self {
            solver: Lbfgs::carve(arena, room.len, room.block),
            memory: Memory::carve(arena, d, room, threads),
            vectors: [room.len; 2].map(|len| arena.take(len)),
            influence: Influence::carve(arena, d),
            directions: arena.take(product([d.targets, room.len])),
        }
    }

    /// Adds what the fit does to the variance of each value, lift and difference to the accumulator,
    /// or notes there that the fit or a solve failed.
    pub(super) fn measure(
        self,
        fitted: &'w Fitted<'_>,
        settings: &Settings<'_>,
        traced: &Traced<'_, '_>,
        host: &'w Host<'_>,
        body: &mut [Word],
    ) -> Result<()> {
        let Self { mut solver, memory, vectors: [shift, gradient], mut influence, directions } =
            self;
        let (channels, centre) = (traced.rule.channels, fitted.sets.parameters(settings.folds));
        let mut likelihood = Likelihood::new(&fitted.table, &fitted.design.layout, host, memory);
        likelihood.set_terms(Terms::of(fitted.summary.examination), settings.curve);
        (likelihood.prior, likelihood.loss) = (fitted.prior.shared_by(fitted.multiple), &Expected);
        let labels = core::mem::take(&mut likelihood.labels);
        likelihood.predict(centre, &mut |slot, predicted| labels[slot] = predicted.click as f32);
        likelihood.labels = labels;
        solver.precondition(&mut likelihood, centre)?;
        let mut nudge = Nudge { likelihood, centre, shift, gradient, step: 0.0 };
        let mut solved = fitted.summary.converged;
        for (target, direction) in directions.chunks_exact_mut(centre.len()).enumerate() {
            if traced.rule.available[target].contains(Estimator::EdDr) {
                nudge.find_gradient(fitted, traced, target)?;
                solved &= nudge.solve(&mut solver, direction, influence.of(target))?;
            }
        }
        let n =
            fitted.weight_scale * traced.order.log.impressions().map(|one| one.weight).sum::<f64>();
        for contrast in Contrast::all(channels.targets) {
            let (Moments { variance, with_value, with_lift }, recurrence) =
                influence.moments(traced, contrast);
            let variance = variance / fitted.multiple;
            let unknown =
                nudge.shrinkage(directions, contrast) / (n * n * fitted.multiple) + recurrence;
            solved &= (variance + with_value + with_lift + unknown).is_finite();
            let mut add =
                |index, amount| add_to_tally(body, index, if solved { amount } else { 0.0 });
            if let Some(other) = contrast.less {
                add(channels.pair_tally(other, contrast.target), variance);
                add(channels.pair_tally(other, contrast.target) + 1, with_value);
                add(channels.model_variance_between(other, contrast.target), unknown);
                continue;
            }
            use TargetTally::*;
            let recurring = influence
                .lists
                .recurrence(traced.order.log, &traced.rule.rankers.targets[contrast.target]);
            let tallies = [FitVariance, FitWithValue, FitWithLift, ModelVariance, Recurring];
            for (tally, amount) in
                tallies.into_iter().zip([variance, with_value, with_lift, unknown, recurring])
            {
                add(channels.target_tally(contrast.target, tally), amount);
            }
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
        let (d, unit) = (traced.order.log.dimensions(), self.likelihood.host.unit);
        let size = d.impressions.div_ceil(d.slots.div_ceil(SHARD).clamp(1, MOST_SHARDS));
        let work = |arena: &mut Arena<'_>, first: usize, gradient: &mut [f64]| {
            let mut arena = arena.scope();
            let mut retracer = Retracer::carve(&mut arena, &d, &fitted.design.layout, unit);
            arena.check()?;
            let turns = first..d.impressions.min(first + size);
            retracer.add_gradient(fitted, traced, target, turns, gradient).map(|()| 0.0)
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
        self.likelihood.predict(direction, &mut |slot, after| {
            let (q, moved) =
                (f64::from(before[slot]).max(1e-30), f64::from(after.click as f32 - before[slot]));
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
        direction.iter_mut().zip(self.centre).for_each(|(v, from)| *v = (*v - from) / self.step);
        Ok(stop == Stop::Converged || (moved && stop != Stop::NotFinite))
    }

    /// Shrinkage trades variance for a bias, whose expected square in the sum is this: how far the
    /// estimate moves between models that the log cannot tell apart.
    fn shrinkage(&mut self, directions: &[f64], contrast: Contrast) -> f64 {
        let len = self.centre.len();
        for (index, shift) in self.shift.iter_mut().enumerate() {
            *shift = contrast.of(|target| directions[target * len + index]);
        }
        let Likelihood { prior, layout, free, .. } = &self.likelihood;
        2.0 * prior.penalty(layout, *free, self.shift, self.gradient)
    }
}
