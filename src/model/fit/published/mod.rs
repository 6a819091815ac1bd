//! The fit as published: regression EM, and a plain regression of the click for `dm` and `dr-iips`.

pub(super) mod folds;
mod harvest;
mod objective;
mod pass;
mod terms;

use super::{fitted::Fitted, settings::Settings};
use crate::error::Result;
use crate::log::Dimensions;
use crate::math::elementary::{log, sigmoid};
use crate::math::lbfgs::{Lbfgs, Stop, Tolerance};
use crate::math::{lanes::Lanes, logit, newton::NOT_FINITE};
use crate::model::summary::PUBLISHED_FLOOR;
use crate::model::{Examination, layout::INTERCEPT};
use crate::runtime::{Host, arena::Arena};
use core::ops::Range;
use objective::{Likelihood, Memory, SPREAD};
use pass::loss::{LEAST, Slot, SlotLoss, Summand};
use terms::Terms;

const EM_ITERATIONS: u32 = 20;

/// The E-step: the chance that a slot was examined, given its click.
#[inline(always)]
fn e_step<V: Lanes>(click: V, e: V, r: V) -> V {
    let one = click.splat(1.0);
    let (low, high) = (click.splat(PUBLISHED_FLOOR), click.splat(1.0 - PUBLISHED_FLOOR));
    let (e, r) = (e.at_least(low).at_most(high), r.at_least(low).at_most(high));
    click.if_less(one, e * (one - r) / (one - e * r), one)
}

/// The loss of the M-step: a logistic regression of examination on the E-step's labels, and one of
/// the click that they weight. With `refresh`, the same pass first makes the E-step.
struct MStep {
    refresh: bool,
}

impl SlotLoss for MStep {
    #[inline(always)]
    fn summand<V: Lanes>(&self, slot: Slot<'_, V>) -> Summand<V> {
        let Slot { click, relevance: r, theta, one, .. } = slot;
        if self.refresh {
            e_step(click, theta, r).narrow(slot.label, 0);
        }
        let (seen, outcome) = (one.widen(slot.label, 0), click.if_less(one, one - r, r));
        // log(1 − θ) is log θ less its logit.
        let linear = (one - seen) * slot.theta_logit - seen * log(outcome.at_least(one * LEAST));
        let slopes = match slot.inform {
            true => [seen * r * (one - r), theta * (one - theta)],
            false => [seen * (r - click), theta - seen],
        };
        Summand { linear, probability: theta, by_logits: slopes }
    }
}

/// The loss of one logistic regression, whose logit is the sum of the model's two.
struct Regression;

impl SlotLoss for Regression {
    #[inline(always)]
    fn summand<V: Lanes>(&self, slot: Slot<'_, V>) -> Summand<V> {
        let (q, one) = (sigmoid(slot.logit + slot.theta_logit), slot.one);
        let slope = if slot.inform { q * (one - q) } else { q - slot.click };
        Summand {
            linear: one.splat(0.0),
            probability: slot.click.if_less(one, one - q, q),
            by_logits: [slope; 2],
        }
    }
}

struct Fitter<'a> {
    solver: Lbfgs<'a>,
    objective: Likelihood<'a>,
    settings: &'a Settings<'a>,
    /// Where each fold's lists start.
    starts: &'a [usize],
}

impl Fitter<'_> {
    /// Leaves a fold out of the objective, and gives its lists. The set past the folds has none.
    fn hold_out(&mut self, set: usize) -> Range<usize> {
        let (all, starts) = (self.objective.table.lists, self.starts);
        let held = if set < self.settings.folds { starts[set]..starts[set + 1] } else { all..all };
        self.objective.lists = [0..held.start, held.end..all];
        held
    }

    /// Takes up other terms, and forgets what the solver learnt of the last.
    fn restart(&mut self, terms: Terms) {
        self.objective.terms = terms;
        self.solver.forget();
    }

    /// Gives the passes.
    fn descend(
        &mut self,
        parameters: &mut [f64],
        preconditions: bool,
        tolerance: Tolerance,
    ) -> Result<u32> {
        if preconditions {
            self.solver.precondition(&mut self.objective, parameters)?;
        }
        let (stop, passes) = self.solver.minimise(&mut self.objective, parameters, tolerance)?;
        NOT_FINITE.unless(stop != Stop::NotFinite).map(|()| passes)
    }

    /// Regression EM from the harvested start. It gives the passes.
    fn regression_em(&mut self, terms: Terms, parameters: &mut [f64]) -> Result<u32> {
        let tolerance = |evaluations| Tolerance { evaluations, gain: 0.0, share: 0.03 };
        harvest::start(&self.objective, self.settings.curve, parameters, self.solver.scratch());
        // Relevance starts from a regression that takes every slot as examined.
        self.objective.loss = &MStep { refresh: false };
        self.objective.memory.labels.fill(1.0);
        self.restart(Terms::RELEVANCE);
        let mut passes = self.descend(parameters, true, tolerance(20))?;
        self.restart(terms);
        for iteration in 0..EM_ITERATIONS {
            self.objective.opening = Some(&MStep { refresh: true });
            // The M-step's Hessian changes slowly, so later steps reuse what earlier ones learnt.
            let (preconditions, evaluations) = match iteration {
                0..2 => (true, 8),
                2..6 => (iteration == 5, 3),
                _ => (false, 2),
            };
            passes += self.descend(parameters, preconditions, tolerance(evaluations))?;
        }
        Ok(passes)
    }

    /// The regression of the click on position, context and item.
    fn regress(&mut self, terms: Terms, parameters: &mut [f64]) -> Result<()> {
        let (table, lists) = (self.objective.table, self.objective.lists.clone());
        let slots = || lists.iter().flat_map(|lists| table.slots(lists));
        let clicks = slots().filter(|&slot| table.click[slot] == 1).count();
        parameters[INTERCEPT] = logit((clicks as f64 + 0.5) / (slots().count() as f64 + 1.0));
        self.objective.loss = &Regression;
        self.restart(terms);
        self.descend(
            parameters,
            true,
            Tolerance { evaluations: self.settings.passes, gain: 0.3, share: 0.0 },
        )
        .map(drop)
    }
}

pub(super) fn carve<'w>(
    arena: &mut Arena<'w>,
    d: &Dimensions,
    len: usize,
    threads: usize,
) -> (Lbfgs<'w>, Memory<'w>) {
    (Lbfgs::carve(arena, len), Memory::carve(arena, d, len, threads))
}

/// Fills the sets that the settings use. `starts` says where each fold's lists start.
pub(super) fn fit(
    arena: &mut Arena<'_>,
    Fitted { design, summary, tables, sets, payoff, .. }: &mut Fitted<'_>,
    (d, settings, starts): (&Dimensions, &Settings<'_>, &[usize]),
    host: &Host<'_>,
) -> Result<()> {
    let (layout, table, is_given) = (&design.layout, tables.shown(), !settings.curve.is_empty());
    let (solver, memory) = carve(arena, d, layout.len, host.threads);
    arena.check()?;
    let (lists, terms) = ([0..0, 0..0], Terms::of(settings.examination, is_given));
    let objective =
        Likelihood { table, layout, host, memory, lists, terms, loss: &Regression, opening: None };
    let mut fitter = Fitter { solver, objective, settings, starts };
    for (fold, parameters) in sets.regressions.chunks_exact_mut(sets.len).enumerate() {
        fitter.hold_out(fold);
        fitter.regress(Terms::of(Examination::Position, is_given), parameters)?;
    }
    for set in settings.used() {
        let held = fitter.hold_out(set);
        summary.passes = summary.passes.max(fitter.regression_em(terms, sets.parameters_mut(set))?);
        let [weights, examinations] = fitter.solver.scratch();
        weights.fill(0.0);
        examinations.fill(0.0);
        fitter.objective.predict(sets.parameters(set), &mut |slot, [examination, _]| {
            weights[usize::from(table.place[slot])] += table.weight(slot);
            examinations[usize::from(table.place[slot])] += examination * table.weight(slot);
        });
        sets.trace_curve(
            set,
            weights.iter().zip(&*examinations).map(|(&weight, &sum)| [weight, sum]),
        );
        if d.outcomes > 0 {
            fitter.objective.lists = [if settings.folds > 0 { held } else { 0..table.lists }, 0..0];
            fitter.objective.predict(sets.parameters(set), &mut |slot, [e, r]| {
                payoff.set_look(slot, (e - e * r) as f32)
            });
        }
    }
    (summary.published, summary.first_format, summary.item_prior) = (true, true, SPREAD);
    host.advance(1.0)
}
