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
use super::traced::{Retracer, Traced};
use crate::error::Result;
use crate::estimator::Estimator;
use crate::estimator::channels::{Tally, TargetTally};
use crate::estimator::portions::{OutcomeTally, Portion};
use crate::estimator::totals::{Totals, add_to_tally};
use crate::log::Dimensions;
use crate::math::{product, unit::Unit, words::Word};
use crate::model::fit::fisher::{Data, Solver};
use crate::model::fit::fitted::Fitted;
use crate::model::layout::Layout;
use crate::model::payoff::{MOST_INPUTS, PARTS};
use crate::runtime::{Host, arena::Arena, shards::ShardSum};

/// g is summed over shards of about this many slots, unless that makes more than `MOST_SHARDS`.
const SHARD: usize = 30_000;
const MOST_SHARDS: usize = 16;

/// The clicks or an outcome under a target, or their difference from those under another.
#[derive(Clone, Copy)]
struct Contrast {
    target: usize,
    less: Option<usize>,
    outcome: Option<usize>,
}

impl Contrast {
    fn all(targets: usize, outcomes: usize) -> impl Iterator<Item = Self> {
        (0..targets).flat_map(move |target| {
            let own = Self { target, less: None, outcome: None };
            let differences = (0..target).map(move |other| Self { less: Some(other), ..own });
            [own]
                .into_iter()
                .chain(differences)
                .chain((0..outcomes).map(move |one| Self { outcome: Some(one), ..own }))
        })
    }

    /// From a `value` by target and *estimand*: the clicks first, and then each outcome.
    fn of(self, value: impl Fn(usize, usize) -> f64) -> f64 {
        let estimand = self.outcome.map_or(0, |outcome| outcome + 1);
        value(self.target, estimand) - self.less.map_or(0.0, |other| value(other, estimand))
    }
}

pub(super) struct Sandwich<'w> {
    shards: ShardSum<'w>,
    estimands: usize,
    /// Per target and estimand: g, and then what each prior leaves open.
    open: &'w mut [f64],
    /// Per estimand of one target: v.
    levers: &'w mut [f64],
    /// Per target, estimand and impression: v·sᵢ, times its sample weight.
    influences: &'w mut [f64],
}

impl<'w> Sandwich<'w> {
    /// For a fit that has so many `coordinates`.
    pub(super) fn carve(
        arena: &mut Arena<'w>,
        d: &Dimensions,
        layout: &Layout,
        coordinates: usize,
        threads: usize,
    ) -> Self {
        let scratch = Arena::measure(|arena| Retracer::carve(arena, d, layout, Unit::SCALAR));
        let (estimands, len) = (1 + d.outcomes, layout.gradient_len());
        Self {
            shards: ShardSum::carve(arena, product([estimands, len]), scratch, threads),
            estimands,
            open: arena.take(product([d.targets, estimands, len])),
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
        solver.take_up(data, member, sets, gradients)?;
        gradients.fill(0.0);
        let size = d.impressions.div_ceil(d.slots.div_ceil(SHARD).clamp(1, MOST_SHARDS));
        self.shards.add(
            host,
            (0..d.impressions).step_by(size),
            gradients,
            &|arena, first, gradients| {
                let mut arena = arena.scope();
                let mut retracer = Retracer::carve(&mut arena, &d, layout, host.unit);
                arena.check()?;
                retracer
                    .add_gradient(
                        fitted,
                        traced,
                        target,
                        first..d.impressions.min(first + size),
                        gradients,
                    )
                    .map(|()| 0.0)
            },
        )?;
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

    /// A contrast's moments, and the variance that the priors leave open in its mean.
    fn moments(
        &self,
        fitted: &Fitted<'_>,
        traced: &Traced<'_, '_>,
        body: &[Word],
        contrast: Contrast,
    ) -> (Moments, f64) {
        let (Traced { rule, order, trace }, len) = (*traced, fitted.design.layout.gradient_len());
        let (log, totals) = (order.log, Totals::new(rule.channels, body));
        let (mut of_payoffs, mut open) = ([[0.0; MOST_INPUTS]; PARTS], 0.0);
        if let Some(outcome) = contrast.outcome {
            let first = rule.channels.portion_tally(contrast.target, Portion::Outcome(outcome));
            let gradient = first + OutcomeTally::Gradient as usize..;
            of_payoffs
                .as_flattened_mut()
                .iter_mut()
                .zip(gradient)
                .for_each(|(g, at)| *g = totals.at(at));
            open = fitted.payoff.solve(outcome, &mut of_payoffs);
        }
        for at in 0..len {
            let own = contrast
                .of(|target, estimand| self.open[(target * self.estimands + estimand) * len + at])
                / fitted.multiple;
            open += own * own;
        }
        let mut clustered = Clustered::new(fitted.multiple);
        for (turn, (one, all)) in order.traces(rule, trace, 0..log.len()).enumerate() {
            let slots = || (0..one.shown.len()).filter(|_| one.weight > 0.0);
            let earned = |slot: usize| {
                let amount =
                    contrast.outcome.map(|outcome| log.amount(one.slots.start + slot, outcome));
                rule.metric.worth(one.positions[slot]) * amount.unwrap_or(one.clicks[slot].into())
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
            let value = contrast.of(|target, estimand| {
                let own = &all[target * rule.tracing.len(1, one.shown.len())..];
                own[(2 * estimand).saturating_sub(1)..=2 * estimand]
                    .iter()
                    .map(|&part| f64::from(part))
                    .sum()
            });
            let weighted = contrast.of(|target, estimand| {
                self.influences[(target * self.estimands + estimand) * log.len() + one.index]
            });
            let influence = Influence {
                clicks: if one.weight > 0.0 { weighted / one.weight } else { 0.0 },
                payoffs: contrast.outcome.map_or(0.0, through_payoffs),
                value,
                lift: value - slots().map(earned).sum::<f64>(),
            };
            clustered.add(one.weight, influence, order.breaks_at(turn + 1));
        }
        (clustered.moments(), open / (totals.impressions * totals.impressions))
    }

    /// Adds what the fit does to the variance of each value, lift and difference to the accumulator,
    /// or notes there that the fit or a solve failed.
    pub(super) fn measure(
        mut self,
        (fitted, solver): (&Fitted<'_>, &mut Solver<'_>),
        traced: &Traced<'_, '_>,
        host: &Host<'_>,
        body: &mut [Word],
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
        for contrast in Contrast::all(channels.targets, channels.portions.outcomes()) {
            let (Moments { variance, with_value, with_lift }, open) =
                self.moments(fitted, traced, body, contrast);
            solved &= (variance + with_value + with_lift + open).is_finite();
            let (first, amounts) = match contrast {
                Contrast { target, less: Some(other), .. } => {
                    (channels.pair_tally(other, target), &[variance, with_value, open][..])
                }
                Contrast { target, outcome: Some(outcome), .. } => (
                    channels.portion_tally(target, Portion::Outcome(outcome))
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
        add_to_tally(body, channels.tally(Tally::FitMeasured), if solved { 1.0 } else { -1.0 });
        Ok(())
    }
}
