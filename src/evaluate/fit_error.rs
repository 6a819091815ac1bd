//! The error that fitting the model adds to ED-DR, for the clicks and for each outcome.
//!
//! Let g be the gradient of the summed scores by the parameters, H the penalised information, and sᵢ an
//! impression's likelihood score. The fit moves the sum by Σ v·sᵢ, with v = H⁻¹ g; that goes into a clustered
//! sandwich, beside the scores. What the priors leave open, the departures' included, is vᵀ Λ v, where Λ is
//! their precision.
//!
//! A log with shards is taken for copies of its sample, each with clicks of its own. That errs on the
//! wide side, since its real requests are more varied.

use super::influence::{Clustered, Influence, Moments};
use super::order::Order;
use crate::build::FULL_BUILD;
use crate::error::Result;
use crate::estimator::channels::{Tally, TargetTally};
use crate::estimator::portions::{Measure, OutcomeTally, Portion, Portions, Side};
use crate::estimator::totals::{Totals, add_to_tally};
use crate::estimator::{Estimator, rule::Rule};
use crate::log::Dimensions;
use crate::math::{divide_zero_as_zero, product, words::Word};
use crate::model::fit::fisher::{Data, Solver};
use crate::model::fit::fitted::Fitted;
use crate::model::layout::Layout;
use crate::model::payoff::{MOST_INPUTS, PARTS};
use crate::runtime::{Host, arena::Arena};

/// What scoring wrote down of each impression.
#[derive(Clone, Copy)]
pub(super) struct Traced<'a, 'r> {
    pub(super) rule: &'a Rule<'r>,
    pub(super) order: Order<'a>,
    pub(super) trace: &'a [f32],
}

/// The clicks or an outcome under a target, or their difference from those under another or under the control.
#[derive(Clone, Copy)]
struct Contrast {
    target: usize,
    less: Option<usize>,
    /// The logger's clicks need no model, so a lift over it has the fit's error of the value.
    baseline: Side,
    outcome: Option<usize>,
}

/// A target, or the control as that target's member of the model judges it.
#[derive(Clone, Copy)]
struct Judged {
    target: usize,
    is_control: bool,
}

impl Contrast {
    fn all(targets: usize, portions: Portions) -> impl Iterator<Item = Self> {
        (0..targets).flat_map(move |target| {
            let own = Self { target, less: None, baseline: Side::Logger, outcome: None };
            let differences = (0..target).map(move |other| Self { less: Some(other), ..own });
            let outcomes = move || [None].into_iter().chain((0..portions.outcomes()).map(Some));
            let lifts = portions.baselines().iter().flat_map(move |&baseline| {
                outcomes().map(move |outcome| Self { baseline, outcome, ..own })
            });
            lifts.chain(differences)
        })
    }

    fn portion(self) -> Portion {
        Portion(self.baseline, self.outcome.map_or(Measure::Clicks, Measure::Outcome))
    }

    /// The clicks are number 0, and the outcomes follow.
    fn estimand(self) -> usize {
        self.outcome.map_or(0, |outcome| outcome + 1)
    }

    /// From each ranker's `value`, all but the control's part.
    fn of_targets(self, value: impl Fn(Judged) -> f64) -> f64 {
        let of = |target| value(Judged { target, is_control: false });
        of(self.target) - self.less.map_or(0.0, of)
    }

    fn of(self, value: impl Fn(Judged) -> f64) -> f64 {
        let control = Judged { target: self.target, is_control: true };
        self.of_targets(&value)
            - if FULL_BUILD && self.baseline == Side::Control { value(control) } else { 0.0 }
    }
}

pub(super) struct Sandwich<'w> {
    /// Scratch for one member's parameters.
    parameters: &'w mut [f64],
    /// Of one target. Where the control is judged, the second half are the control's.
    estimands: usize,
    /// Per target and estimand: g, and then what each prior leaves open.
    open: &'w mut [f64],
    /// Per estimand of one target: v.
    levers: &'w mut [f64],
    /// Per target, estimand and impression: v·sᵢ, times its sample weight.
    influences: &'w mut [f64],
}

impl<'w> Sandwich<'w> {
    /// For a fit that has so many `coordinates`, and the `gradients` that scoring summed.
    pub(super) fn carve(
        arena: &mut Arena<'w>,
        (d, portions): (&Dimensions, Portions),
        layout: &Layout,
        coordinates: usize,
        gradients: &'w mut [f64],
    ) -> Self {
        let estimands = portions.baselines().len() * (1 + d.outcomes);
        Self {
            parameters: arena.take(if d.targets > 1 { layout.len } else { 0 }),
            estimands,
            open: gradients,
            levers: arena.take(product([estimands, coordinates])),
            influences: arena.take(product([d.targets, estimands, d.impressions])),
        }
    }

    /// Finds a target's levers, and from them its influences and what is left open.
    fn solve(
        &mut self,
        (fitted, solver): (&Fitted<'_>, &mut Solver<'_>),
        traced: &Traced<'_, '_>,
        host: &Host<'_>,
        target: usize,
    ) -> Result<()> {
        let (d, layout) = (traced.order.log.dimensions(), &fitted.design.layout);
        let (len, member) = (layout.gradient_len(), layout.sizes.inputs.member(target));
        let (data, sets) = (
            Data { host, design: &fitted.design, tables: &fitted.tables },
            fitted.sets.member(member),
        );
        let gradients = &mut self.open[target * self.estimands * len..][..self.estimands * len];
        solver.take_up(data, member, sets, self.parameters)?;
        for (gradient, lever) in
            gradients.chunks_exact_mut(len).zip(self.levers.chunks_exact_mut(solver.len()))
        {
            solver.solve(layout, gradient, lever);
        }
        let influences = &mut self.influences[target * self.estimands * d.impressions..];
        solver.influences(data, sets, self.levers, &mut |impression, estimand, amount| {
            influences[estimand * d.impressions + impression] += amount;
        })
    }

    fn row(&self, Judged { target, is_control }: Judged, estimand: usize) -> usize {
        target * self.estimands + usize::from(is_control) * self.estimands / 2 + estimand
    }

    /// By cell of the gradient: the standard deviation that its prior leaves open in a contrast's sum, with its sign.
    fn spreads(&self, layout: &Layout, contrast: Contrast) -> impl Iterator<Item = f64> {
        let len = layout.gradient_len();
        (0..len).map(move |at| {
            contrast.of(|ranker| self.open[self.row(ranker, contrast.estimand()) * len + at])
        })
    }

    /// The same as variances.
    fn left_open(&self, layout: &Layout, contrast: Contrast) -> impl Iterator<Item = f64> {
        self.spreads(layout, contrast).map(|spread| spread * spread)
    }

    /// The share of that which is about the order of a list, for a target's clicks over the control.
    fn share_of_order(&self, layout: &Layout, target: usize, portions: Portions) -> f64 {
        let baseline = if portions.has_control() { Side::Control } else { Side::Logger };
        let open =
            || self.left_open(layout, Contrast { target, less: None, baseline, outcome: None });
        let of_order = open().enumerate().filter(|own| layout.is_of_order(own.0)).map(|own| own.1);
        divide_zero_as_zero(of_order.sum(), open().sum())
    }

    /// A contrast's moments, and the variance that the priors leave open in its mean.
    fn moments(
        &self,
        fitted: &Fitted<'_>,
        traced: &Traced<'_, '_>,
        body: &[Word],
        contrast: Contrast,
    ) -> (Moments, f64) {
        let Traced { rule, order, trace } = *traced;
        let (log, totals) = (order.log, Totals::new(rule.channels, body));
        let (mut of_payoffs, mut open) = ([[0.0; MOST_INPUTS]; PARTS], 0.0);
        if let Some(outcome) = contrast.outcome {
            for (at, g) in of_payoffs.as_flattened_mut().iter_mut().enumerate() {
                *g = contrast.of(|Judged { target, is_control }| {
                    let side = if is_control { Side::Control } else { Side::Logger };
                    let first = rule
                        .channels
                        .portion_tally(target, Portion(side, Measure::Outcome(outcome)));
                    totals.at(first + OutcomeTally::Gradient as usize + at)
                });
            }
            open = fitted.payoff.solve(outcome, &mut of_payoffs);
        }
        let estimand = contrast.estimand();
        open += self.left_open(&fitted.design.layout, contrast).sum::<f64>()
            / (fitted.multiple * fitted.multiple);
        let is_lead = contrast.less.is_none()
            && Some(&contrast.baseline) == rule.channels.portions.baselines().last();
        let ledger = rule.ledger.get().flatten().filter(|_| is_lead);
        if let Some(ledger) = ledger {
            let spreads = self.spreads(&fitted.design.layout, contrast);
            ledger.record.add_open(
                (contrast.target, estimand),
                &mut spreads.map(|own| own / (fitted.multiple * totals.impressions)),
            );
        }
        let mut clustered = Clustered::new(fitted.multiple);
        for (turn, (one, all)) in order.traces(rule, trace, 0..log.len()).enumerate() {
            let slots = || (0..one.shown.len()).filter(|_| one.weight > 0.0);
            let amount = |slot: usize| {
                let amount =
                    contrast.outcome.map(|outcome| log.amount(one.slots.start + slot, outcome));
                amount.unwrap_or(one.clicks[slot].into())
            };
            let through_payoffs = |outcome| {
                let of = |slot| {
                    fitted.payoff.influence(
                        (fitted.tables.shown(), log),
                        outcome,
                        (one.index, slot),
                        &of_payoffs,
                    )
                };
                fitted.weight_scale * slots().map(of).sum::<f64>()
            };
            let score = |Judged { target, is_control }| {
                let traced = rule.tracing.len(1, one.shown.len());
                let own = &all[target * traced + usize::from(is_control) * traced / 2..];
                own[(2 * estimand).saturating_sub(1)..=2 * estimand]
                    .iter()
                    .map(|&part| f64::from(part))
                    .sum()
            };
            let value = contrast.of_targets(score);
            let weighted = contrast
                .of(|ranker| self.influences[self.row(ranker, estimand) * log.len() + one.index]);
            let influence = Influence {
                clicks: if one.weight > 0.0 { weighted / one.weight } else { 0.0 },
                payoffs: contrast.outcome.map_or(0.0, through_payoffs),
                value,
                lift: match contrast.baseline {
                    Side::Control if FULL_BUILD => contrast.of(score),
                    _ => value - rule.metric.earned(&one, amount),
                },
            };
            if let Some(ledger) = ledger {
                let error = (influence.lift + influence.clicks + influence.payoffs)
                    / libm::sqrt(fitted.multiple);
                ledger.record.add_influence(
                    (contrast.target, estimand),
                    (log, one.index),
                    error / totals.impressions,
                );
            }
            clustered.add(one.weight, influence, order.breaks_at(turn + 1));
        }
        (clustered.moments(), open / (totals.impressions * totals.impressions))
    }

    /// Adds what the fit does to the variance of each value, lift and difference to the accumulator,
    /// or notes there that the fit or a solve failed. To each of `of_order` it writes the share of a target's open
    /// variance that exploration could remove.
    pub(super) fn measure(
        mut self,
        (fitted, solver): (&Fitted<'_>, &mut Solver<'_>),
        traced: &Traced<'_, '_>,
        host: &Host<'_>,
        (body, of_order): (&mut [Word], &mut [f64]),
    ) -> Result<()> {
        let (channels, mut solved) = (traced.rule.channels, fitted.summary.converged);
        // The last member's curvature is at hand.
        for target in (0..channels.targets).rev() {
            if traced.rule.available[target].contains(Estimator::EdDr) {
                self.solve((fitted, solver), traced, host, target)?;
            }
            add_to_tally(
                body,
                channels.target_tally(target, TargetTally::Recurring),
                fitted.summary.recurring,
            );
        }
        for contrast in Contrast::all(channels.targets, channels.portions) {
            let (Moments { variance, with_value, with_lift }, open) =
                self.moments(fitted, traced, body, contrast);
            solved &= (variance + with_value + with_lift + open).is_finite();
            let (first, amounts) = match contrast {
                Contrast { target, less: Some(other), .. } => {
                    (channels.pair_tally(other, target), &[variance, with_value, open][..])
                }
                Contrast { target, .. } if contrast.portion() != Portion::CLICKS => (
                    channels.portion_tally(target, contrast.portion())
                        + OutcomeTally::FitVariance as usize,
                    &[variance, with_value, with_lift, open][..],
                ),
                Contrast { target, .. } => (
                    channels.target_tally(target, TargetTally::FitVariance),
                    &[variance, with_value, with_lift, open][..],
                ),
            };
            (first..)
                .zip(amounts)
                .filter(|_| solved)
                .for_each(|(at, &amount)| add_to_tally(body, at, amount));
        }
        for (target, share) in of_order.iter_mut().enumerate().filter(|_| FULL_BUILD && solved) {
            *share = self.share_of_order(&fitted.design.layout, target, channels.portions);
        }
        add_to_tally(body, channels.tally(Tally::FitMeasured), if solved { 1.0 } else { -1.0 });
        Ok(())
    }
}
