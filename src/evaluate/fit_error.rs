//! The error that fitting the click model adds to ED-DR, by a sandwich that is never formed.
//!
//! Let G be the gradient of the summed scores by the parameters, H the penalised information and sᵢ
//! an impression's likelihood score. The fit moves the sum by Σ v·sᵢ, with v = H⁻¹G. One more small
//! fit finds v: it nudges the parameters along G, against the likelihood that the model itself
//! expects. The change in each impression's real log-likelihood is then v·sᵢ.

use super::sweep::Order;
use crate::error::Result;
use crate::estimator::channels::{Tally, TargetTally};
use crate::estimator::scorer::Rule;
use crate::estimator::{Estimator, totals::add_to_tally};
use crate::log::{Dimensions, Impression};
use crate::math::lanes::PAD;
use crate::math::random::{Purpose, Stream};
use crate::math::{add_scaled, dot, lbfgs::Stop, product, total, unit::Unit, words::Word};
use crate::model::Examination;
use crate::model::fit::pass::{Goal, Output, SUREST};
use crate::model::fit::solver::{Problem, Solver, Task};
use crate::model::fit::{Fitted, Settings, table::Table};
use crate::model::forecast::{ClickModel, Forecast, Needs};
use crate::model::layout::{Layout, Term, Terms};
use crate::policy::{Policy, ranker::Ranker};
use crate::runtime::{Host, arena::Arena};

/// Lists are gathered this many at a time to find G.
const LISTS: usize = 64;
const STOP: Stop = Stop { evaluations: 40, gain: 0.0, share: 0.01 };

pub(super) struct Sandwich<'w> {
    solver: Solver<'w>,
    ranker: Ranker<'w>,
    forecast: Forecast<'w>,
    lists: Table<'w>,
    /// Per slot of `lists`: the coefficient of its q̂ in the score.
    coefficients: &'w mut [f32],
    list: &'w mut [u32],
    clicks: &'w mut [u8],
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

/// Draws the target's candidates for the impression's slots.
fn draw<'w>(
    ranker: &mut Ranker<'w>,
    policy: &Policy<'w>,
    impression: &Impression<'_>,
    stream: &mut Stream,
    list: &mut [u32],
) {
    let slots = list.iter_mut().enumerate();
    if let Policy::Marginals { probabilities, depth } = policy.restrict(impression) {
        for (slot, a) in slots {
            let mut left = stream.uniform();
            let passed = probabilities.chunks(depth).take_while(|row| {
                left -= row[impression.rank(slot)];
                left > 0.0
            });
            *a = passed.count() as u32;
        }
    } else {
        ranker.take_up(policy, impression);
        let ranking = ranker.draw(stream);
        slots.for_each(|(slot, a)| *a = ranking[impression.rank(slot)]);
    }
}

impl<'w> Sandwich<'w> {
    pub(super) fn carve(
        arena: &mut Arena<'w>,
        d: &Dimensions,
        layout: &Layout,
        unit: Unit,
    ) -> Self {
        let few = Dimensions { impressions: LISTS, slots: product([LISTS, d.max_slots]), ..*d };
        Self {
            solver: Solver::carve(arena, d, layout, false),
            ranker: Ranker::carve(arena, d, false, unit),
            forecast: Forecast::carve(
                arena,
                d,
                Needs::of(Examination::Sequential, layout.opinions),
                unit,
            ),
            clicks: arena.take(d.max_slots),
            lists: Table::carve(arena, &few, layout, false),
            coefficients: arena.take(total([few.slots, PAD])),
            list: arena.take(d.max_slots),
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

    /// G: the gradient of the predicted clicks on one of the target's lists, less that of the
    /// weighted predictions on the shown one, summed over the log.
    fn find_gradient(
        &mut self,
        (problem, fitted): (Problem<'_>, &Fitted<'_>),
        terms: Terms,
        traced: &Traced<'_, 'w>,
        target: usize,
    ) {
        let Traced { rule, order, trace } = *traced;
        let flush = |this: &mut Self| {
            let (few, lists) = (Problem { table: &this.lists, ..problem }, 0..this.lists.lists);
            let (goal, output) = (Goal::Linear(this.coefficients), Output::Gradient(this.gradient));
            few.pass(
                &mut this.solver.chunk,
                (terms, this.centre),
                core::slice::from_ref(&lists),
                goal,
                output,
            );
            this.lists.lists = 0;
        };
        self.gradient.fill(0.0);
        let sequential = fitted.summary.examination == Examination::Sequential;
        let mut stream = Stream::new(rule.seed, Purpose::Sensitivity, 0);
        for (impression, all) in
            order.traces(rule, trace).filter(|(impression, _)| !impression.shown.is_empty())
        {
            let slots = impression.shown.len();
            if sequential {
                fitted.forecast(&impression, Some(rule.rankers), &mut self.forecast);
            } else {
                self.forecast.poll.take(problem.layout.opinions, Some(rule.rankers), &impression);
            }
            let shown = self.lists.push(&fitted.design, &impression, &self.forecast.poll);
            let (weights, worth) = self.coefficients[shown.start..].split_at_mut(slots);
            weights
                .iter_mut()
                .zip(&all[target * (1 + slots) + 1..])
                .for_each(|(c, weight)| *c = -weight);
            let list = &mut self.list[..slots];
            draw(&mut self.ranker, &rule.rankers.targets[target], &impression, &mut stream, list);
            for (slot, (a, worth)) in list.iter_mut().zip(&mut *worth).enumerate() {
                let filled = (*a as usize) < impression.candidates.len();
                *worth =
                    if filled { rule.metric.worth(impression.positions[slot]) as f32 } else { 0.0 };
                *a = if filled { *a } else { impression.shown[slot] };
            }
            if sequential {
                self.forecast.draw_clicks(list, &mut stream, self.clicks);
            }
            let imagined =
                Impression { shown: list, clicks: &self.clicks[..slots], ..impression.clone() };
            let drawn = self.lists.push(&fitted.design, &imagined, &self.forecast.poll);
            if sequential {
                self.forecast.add_knock_on(impression.shown, &self.lists.distance[shown], weights);
                self.forecast.add_knock_on(list, &self.lists.distance[drawn], worth);
            }
            if self.lists.lists == LISTS {
                flush(self);
            }
        }
        flush(self);
    }

    /// Writes the target's v and influences.
    fn nudge(&mut self, task: &Task<'_>, target: usize, impressions: usize) -> Result<()> {
        let Self { solver, centre, nudged, shift, gradient, before, after, .. } = self;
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
        let chunk = &mut solver.chunk;
        solver.lbfgs.minimise(nudged, STOP, &mut |point, slope| {
            problem.host.advance(0.0)?;
            slope.iter_mut().zip(&**gradient).for_each(|(slope, g)| *slope = -step * g);
            shift
                .iter_mut()
                .zip(point.iter().zip(&**centre))
                .for_each(|(shift, (to, from))| *shift = to - from);
            let expected = problem.pass(
                chunk,
                (terms, point),
                task.lists,
                Goal::Expected(before),
                Output::Gradient(slope),
            );
            Ok(expected + task.prior.penalty(problem.layout, free, shift, slope)
                - step * dot(gradient, shift))
        })?;
        problem.pass(chunk, (terms, nudged), task.lists, Goal::Record(after), Output::Nothing);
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
            self.influence[target * impressions + problem.table.origin[list] as usize] =
                (change.sum::<f64>() / step) as f32;
        }
        Ok(())
    }

    /// Adds the fit's share of the variance of each value, lift and difference to the accumulator.
    pub(super) fn measure(
        &mut self,
        (fitted, settings): (&Fitted<'_>, &Settings<'_>),
        traced: &Traced<'_, 'w>,
        host: &Host<'_>,
        body: &mut [Word],
    ) -> Result<()> {
        let (layout, channels, d) =
            (&fitted.design.layout, traced.rule.channels, traced.order.log.dimensions());
        let problem = Problem { table: &fitted.table, layout, settings, host };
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
                self.find_gradient((problem, fitted), terms[0], traced, target);
                self.nudge(&task, target, d.impressions)?;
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
        let folds = task.problem.settings.folds as f64;
        [(products[1] + shrinkage) / (n * n) * folds / (folds - 1.0), covariance(2), covariance(3)]
            .map(|x| if x.is_finite() { x } else { 0.0 })
    }
}

/// What the sweep wrote down: each impression's value and its slots' weights.
#[derive(Clone, Copy)]
pub(super) struct Traced<'a, 'r> {
    pub(super) rule: &'a Rule<'r>,
    pub(super) order: Order<'a>,
    pub(super) trace: &'a [f32],
}
