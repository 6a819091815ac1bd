//! The fit as published: regression EM, and a plain regression of the click for `dm` and `dr-iips`.

use super::fitter::{FoldFitter, Method};
use super::pass::loss::{LEAST, Slot, SlotLoss, Summand};
use super::{harvest::Start, objective::Room, prior::Prior, settings::Sets};
use crate::error::Result;
use crate::log::Dimensions;
use crate::math::elementary::{log, sigmoid};
use crate::math::{lanes::Lanes, lbfgs::Tolerance, logit};
use crate::model::layout::{INTERCEPT, Term, Terms};
use crate::model::summary::{FitSummary, PUBLISHED_FLOOR};
use crate::model::{Examination, inputs::RankerInputs};

const EM_ITERATIONS: u32 = 20;
/// The published L2 penalty, C = 100.
const PRIOR: Prior = Prior::ridge(10.0);
const START: Start = Start { level: |_| 1.0 - PUBLISHED_FLOOR, falling: true };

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
pub(super) struct MStep {
    pub(super) refresh: bool,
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
        Summand::of_logits(linear, theta, slopes)
    }
}

/// The loss of one logistic regression, whose logit is the sum of the model's two.
pub(super) struct Regression;

impl SlotLoss for Regression {
    #[inline(always)]
    fn summand<V: Lanes>(&self, slot: Slot<'_, V>) -> Summand<V> {
        let (q, one) = (sigmoid(slot.logit + slot.theta_logit), slot.one);
        let slope = if slot.inform { q * (one - q) } else { q - slot.click };
        Summand::of_logits(one.splat(0.0), slot.click.if_less(one, one - q, q), [slope; 2])
    }
}

/// Regression EM from the harvested start. It gives the passes.
fn regression_em(fitter: &mut FoldFitter<'_>, terms: Terms, parameters: &mut [f64]) -> Result<u32> {
    let tolerance = |evaluations| Tolerance { evaluations, gain: 0.0, share: 0.03, promise: 0.0 };
    fitter.start(&START, parameters);
    // Relevance starts from a regression that takes every slot as examined.
    fitter
        .objective
        .set_terms(terms.without(&[Term::Position, Term::Context, Term::Attraction]), &[]);
    fitter.objective.labels.fill(1.0);
    fitter.solver.forget();
    fitter.precondition(parameters)?;
    let mut passes = fitter.descend(parameters, tolerance(20))?.1;
    fitter.objective.set_terms(terms, fitter.settings.curve);
    fitter.solver.forget();
    for iteration in 0..EM_ITERATIONS {
        fitter.objective.opening = Some(&MStep { refresh: true });
        // The M-step's Hessian changes slowly, so later steps reuse what earlier ones learnt.
        if iteration < 2 || iteration == 5 {
            fitter.precondition(parameters)?;
        }
        let evaluations = if iteration < 2 {
            8
        } else if iteration < 6 {
            3
        } else {
            2
        };
        passes += fitter.descend(parameters, tolerance(evaluations))?.1;
    }
    Ok(passes)
}

/// The regression of the click on position, context and item.
fn regress(fitter: &mut FoldFitter<'_>, parameters: &mut [f64]) -> Result<()> {
    let (table, lists) = (fitter.objective.table, fitter.objective.lists.clone());
    let slots = || lists.iter().flat_map(|lists| table.slots(lists));
    let clicks = slots().filter(|&slot| table.click[slot] == 1).count();
    parameters[INTERCEPT] = logit((clicks as f64 + 0.5) / (slots().count() as f64 + 1.0));
    fitter.solver.forget();
    fitter.precondition(parameters)?;
    let tolerance =
        Tolerance { evaluations: fitter.settings.passes, gain: 0.3, share: 0.0, promise: 0.0 };
    fitter.descend(parameters, tolerance).map(drop)
}

pub(crate) struct Published;

impl Method for Published {
    fn ranker_inputs(&self, _: RankerInputs) -> RankerInputs {
        RankerInputs::default()
    }

    fn salt(&self, _: u64) -> Option<u64> {
        None
    }

    fn room(&self, d: &Dimensions, len: usize) -> Room {
        Room { len, block: 0, labels: d.slots, noise: 0, scratch: 0 }
    }

    fn fit(
        &self,
        fitter: &mut FoldFitter<'_>,
        sets: &mut Sets<'_>,
        summary: &mut FitSummary,
    ) -> Result<()> {
        let settings = fitter.settings;
        // A given curve is the whole of θ.
        let absent: &[Term] =
            if settings.curve.is_empty() { &[Term::Slope] } else { &[Term::Slope, Term::Context] };
        let terms = |model| Terms::of(model).without(absent);
        (fitter.objective.prior, fitter.objective.loss) = (PRIOR, &Regression);
        fitter.objective.set_terms(terms(Examination::Position), settings.curve);
        for (fold, parameters) in sets.regressions.chunks_exact_mut(sets.len).enumerate() {
            fitter.hold_out(fold);
            regress(fitter, parameters)?;
        }
        fitter.objective.loss = &MStep { refresh: false };
        for set in settings.used() {
            fitter.hold_out(set);
            let passes = regression_em(fitter, terms(settings.examination), sets.set_mut(set)[0])?;
            summary.passes = summary.passes.max(passes);
        }
        (summary.published, summary.first_format) = (true, true);
        summary.item_prior = PRIOR.spread[Term::Bias as usize];
        fitter.objective.host.advance(1.0)
    }
}
