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
use crate::math::lanes::PAD;
use crate::math::{add_scaled, dot, lbfgs::Stop, product, total, unit::Unit, words::Word};
use crate::model::Examination;
use crate::model::fit::pass::{Chunk, Goal, Output, SUREST};
use crate::model::fit::solver::{Problem, Solver, Task};
use crate::model::fit::{Fitted, Settings};
use crate::model::layout::{Layout, Term, Terms};
use crate::runtime::{Host, arena::Arena};
use core::ops::Range;

/// A log with more slots than this is cut into `PARTS` for the threads.
const SLOTS_OF_ONE_PART: usize = 30_000;
const PARTS: usize = 4;
const STOP: Stop = Stop { evaluations: 40, gain: 0.0, share: 0.01 };

/// Sums a value and a gradient over fixed parts of the log, on the caller's threads.
struct Crew<'w> {
    gradients: &'w mut [f64],
    arena: Arena<'w>,
    /// Of that arena, for each thread.
    bytes: usize,
    parts: usize,
}

impl<'w> Crew<'w> {
    fn carve(arena: &mut Arena<'w>, d: &Dimensions, layout: &Layout, threads: usize) -> Self {
        let parts = if d.slots > SLOTS_OF_ONE_PART { PARTS } else { 1 };
        let bytes = Arena::measure(|arena| Sensitivity::carve(arena, d, layout, Unit::SCALAR));
        let gradients = arena.take(product([parts, layout.len]));
        Self { gradients, arena: arena.region(product([bytes, threads.min(parts)])), bytes, parts }
    }

    /// Adds to `gradient` what `work` adds for each part of `0..len`, and sums what it returns.
    fn sum(
        &mut self,
        host: &Host<'_>,
        len: usize,
        gradient: &mut [f64],
        work: impl Fn(&mut Arena<'_>, Range<usize>, &mut [f64]) -> Result<f64> + Sync,
    ) -> Result<f64> {
        let (mut values, size) = ([0.0; PARTS], len.div_ceil(self.parts));
        self.gradients.fill(0.0);
        let jobs = self.gradients.chunks_exact_mut(gradient.len()).zip(&mut values).enumerate();
        host.share(
            &mut self.arena,
            self.bytes,
            self.parts,
            jobs,
            |arena, (part, (gradient, value))| {
                host.advance(0.0)?;
                *value =
                    work(arena, (part * size).min(len)..((part + 1) * size).min(len), gradient)?;
                Ok(())
            },
        )?;
        self.gradients
            .chunks_exact(gradient.len())
            .for_each(|part| add_scaled(gradient, 1.0, part));
        Ok(values.iter().sum())
    }
}

pub(super) struct Sandwich<'w> {
    solver: Solver<'w>,
    crew: Crew<'w>,
    /// The mean of the folds' parameters, the nudged ones, their difference, and G.
    centre: &'w mut [f64],
    nudged: &'w mut [f64],
    shift: &'w mut [f64],
    gradient: &'w mut [f64],
    /// Per slot of the log: q̂ before and after the nudge.
    before: &'w mut [f32],
    after: &'w mut [f32],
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
        Self {
            solver: Solver::carve(arena, d, layout, false),
            crew: Crew::carve(arena, d, layout, threads),
            centre: arena.take(layout.len),
            nudged: arena.take(layout.len),
            shift: arena.take(layout.len),
            gradient: arena.take(layout.len),
            before: arena.take(total([d.slots, PAD])),
            after: arena.take(total([d.slots, PAD])),
            influence: arena.take(product([d.targets, d.impressions])),
            directions: arena.take(product([d.targets, layout.len])),
        }
    }

    fn find_gradient(
        &mut self,
        (problem, fitted): (Problem<'_>, &Fitted<'_>),
        terms: Terms,
        traced: &Traced<'_, '_>,
        target: usize,
    ) -> Result<()> {
        let (d, model) = (traced.order.log.dimensions(), (terms, &*self.centre));
        self.gradient.fill(0.0);
        let sum =
            self.crew.sum(problem.host, d.impressions, self.gradient, |arena, turns, gradient| {
                let mut arena = arena.scope();
                let mut sensitivity =
                    Sensitivity::carve(&mut arena, &d, problem.layout, problem.host.unit);
                arena.check()?;
                sensitivity.add_gradient(
                    (problem, fitted),
                    model,
                    traced,
                    (target, turns),
                    gradient,
                );
                Ok(0.0)
            });
        sum.map(drop)
    }

    /// Writes the target's v and influences.
    fn nudge(&mut self, task: &Task<'_>, target: usize, d: &Dimensions) -> Result<()> {
        let Self { solver, crew, centre, nudged, shift, gradient, before, after, .. } = self;
        let (problem, [terms, free]) = (&task.problem, task.terms);
        // About one standard error: large enough for singles, and small enough to be linear.
        let size = libm::sqrt(
            gradient.iter().zip(&*solver.lbfgs.scale).map(|(g, scale)| g * g * scale).sum(),
        );
        if !size.is_normal() {
            return Ok(());
        }
        let step = 0.1 / size;
        nudged.copy_from_slice(centre);

        solver.lbfgs.minimise(nudged, STOP, &mut |point, slope| {
            slope.iter_mut().zip(&**gradient).for_each(|(slope, g)| *slope = -step * g);
            shift
                .iter_mut()
                .zip(point.iter().zip(&**centre))
                .for_each(|(shift, (to, from))| *shift = to - from);
            let expected =
                crew.sum(problem.host, problem.table.lists, slope, |arena, lists, slope| {
                    let mut chunk = Chunk::carve(arena, d);
                    arena.check()?;
                    Ok(problem.pass(
                        &mut chunk,
                        (terms, point),
                        &[lists],
                        Goal::Expected(before),
                        Output::Gradient(slope),
                    ))
                })?;
            Ok(expected + task.prior.penalty(problem.layout, free, shift, slope)
                - step * dot(gradient, shift))
        })?;
        problem.pass(
            &mut solver.chunk,
            (terms, nudged),
            task.lists,
            Goal::Record(after),
            Output::Nothing,
        );
        let direction = &mut self.directions[target * centre.len()..];
        direction
            .iter_mut()
            .zip(nudged.iter().zip(&**centre))
            .for_each(|(v, (to, from))| *v = (to - from) / step);
        for list in 0..problem.table.lists {
            let change = problem.table.list(list).map(|slot| {
                let (q, moved) =
                    (f64::from(before[slot]).max(1e-30), f64::from(after[slot] - before[slot]));
                if problem.table.click[slot] == 1 {
                    moved / q
                } else {
                    -moved / (1.0 - q.min(SUREST)).max(0.01)
                }
            });
            self.influence[target * d.impressions + problem.table.origin[list] as usize] =
                (change.sum::<f64>() / step) as f32;
        }
        Ok(())
    }

    /// Adds the fit's share of the variance of each value, lift and difference to the accumulator.
    pub(super) fn measure(
        &mut self,
        (fitted, settings): (&Fitted<'_>, &Settings<'_>),
        traced: &Traced<'_, '_>,
        host: &Host<'_>,
        body: &mut [Word],
    ) -> Result<()> {
        let (layout, channels, d) =
            (&fitted.design.layout, traced.rule.channels, traced.order.log.dimensions());
        let problem =
            Problem { table: &fitted.table, layout, rows: fitted.design.rows(), settings, host };
        let mut terms = problem.terms(fitted.summary.examination);
        // Attention that `Auto` found too weak to keep may still be there.
        if settings.examination == Examination::Auto
            && fitted.summary.held_out_log_likelihood(Examination::Attention).is_some()
        {
            terms = terms.map(|terms| terms.with(&[Term::Gamma]));
        }
        let all = 0..fitted.table.lists;
        let task =
            Task { problem, lists: core::slice::from_ref(&all), terms, prior: &fitted.prior };
        (0..settings.folds).for_each(|fold| {
            add_scaled(self.centre, 1.0 / settings.folds as f64, fitted.parameters(fold))
        });
        self.solver.centre_attention(&task, self.centre);
        problem.pass(
            &mut self.solver.chunk,
            (terms[0], self.centre),
            task.lists,
            Goal::Record(self.before),
            Output::Nothing,
        );
        self.solver.precondition(&task, self.centre);
        for target in 0..channels.targets {
            if traced.rule.available[target].contains(Estimator::EdDr) {
                self.find_gradient((problem, fitted), terms[0], traced, target)?;
                self.nudge(&task, target, &d)?;
            }
            let [variance, with_value, with_lift] = self.moments(&task, traced, target, None);
            add_to_tally(body, channels.target_tally(target, TargetTally::FitVariance), variance);
            add_to_tally(
                body,
                channels.target_tally(target, TargetTally::FitWithValue),
                with_value,
            );
            add_to_tally(body, channels.target_tally(target, TargetTally::FitWithLift), with_lift);
            for first in 0..target {
                let [variance, with_value, _] = self.moments(&task, traced, target, Some(first));
                add_to_tally(body, channels.pair_tally(first, target), variance);
                add_to_tally(body, channels.pair_tally(first, target) + 1, with_value);
            }
        }
        add_to_tally(body, channels.tally(Tally::FitMeasured), 1.0);
        Ok(())
    }

    /// For a target, or for its difference from another: the variance that the fit adds to the
    /// mean, and n times the covariance terms with the value and with the lift.
    fn moments(
        &mut self,
        task: &Task<'_>,
        traced: &Traced<'_, '_>,
        target: usize,
        less: Option<usize>,
    ) -> [f64; 3] {
        let Traced { rule, order, trace } = *traced;
        let (len, impressions) = (self.centre.len(), order.log.len());
        let contrast = |of: &dyn Fn(usize) -> f64| of(target) - less.map_or(0.0, of);
        // By unit, and then over the log: impressions, influence, value and lift.
        let (mut unit, mut sums, mut products) = ([0.0; 4], [0.0; 4], [0.0; 4]);
        for (turn, (impression, all)) in order.traces(rule, trace).enumerate() {
            let value = contrast(&|target| all[target * (1 + impression.shown.len())].into());
            let influence =
                contrast(&|target| self.influence[target * impressions + impression.index].into());
            let clicks = impression.positions.iter().zip(impression.clicks);
            let logged: f64 = clicks
                .map(|(&position, &click)| rule.metric.worth(position) * f64::from(click))
                .sum();
            add_scaled(&mut unit, 1.0, &[1.0, influence, value, value - logged]);
            if order.breaks_at(turn + 1) {
                add_scaled(&mut sums, 1.0, &unit);
                add_scaled(&mut products, unit[1], &unit);
                unit = [0.0; 4];
            }
        }
        for (index, shift) in self.shift.iter_mut().enumerate() {
            *shift = contrast(&|target| self.directions[target * len + index]);
        }
        // Shrinkage trades variance for a bias, whose expected square is this.
        let shrinkage =
            2.0 * task.prior.penalty(task.problem.layout, task.terms[1], self.shift, self.gradient);
        let n = impressions as f64;
        let covariance = |index: usize| 2.0 * (products[index] - sums[index] / n * products[0]) / n;
        // Each fold's model saw only part of the log. Averaging over the folds wins that back to first
        // order only, so none of it is counted on.
        // A γ that the model lacks is allowance enough.
        let (folds, released) = (
            task.problem.settings.folds as f64,
            task.terms[0].has(Term::Gamma) && !task.terms[0].has(Term::Draw),
        );
        let allowance = if released { 1.0 } else { folds / (folds - 1.0) };
        [(products[1] + shrinkage) / (n * n) * allowance, covariance(2), covariance(3)]
            .map(|x| if x.is_finite() { x } else { 0.0 })
    }
}
