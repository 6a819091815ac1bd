//! ED-DR for what slots earn beside clicks. The weights are those of the clicks.
//!
//! A slot's predicted amount is q̂ v̂ + (ê − q̂) û, where v̂ is the payoff of a click on its candidate,
//! and û that of a look without a click.

use super::channels::TargetSink;
use super::compared::Compared;
use super::equations::{Slot, ed_dr};
use super::portions::{OutcomeTally, Portion, PortionChannel, PortionTally};
use super::rule::{Rule, Tracing};
use super::weights::{Weight, Weighting};
use super::{comparison::Comparison, movement::moves};
use crate::log::{Dimensions, Log};
use crate::math::{add_scaled, dot};
use crate::model::payoff::{Appraisal, MOST_INPUTS, PARTS, Part};
use crate::runtime::arena::Arena;

/// A value for each candidate: of its clicks, and of its looks without one.
type Events<'w> = [&'w mut [f64]; 2];

pub(super) struct Outcomes<'w> {
    pub(super) appraisal: Appraisal<'w>,
    /// How many the logger and the target are predicted to bring.
    logged: Events<'w>,
    own: Events<'w>,
    /// The target's, less the weighted predictions of the shown slots.
    uncorrected: Events<'w>,
}

/// The chances of a click and of a look without one, over ê.
fn rates(c: &Comparison<'_, '_>, slot: usize, a: usize) -> [f64; 2] {
    [c.forecast.appeal(slot, a), c.forecast.indifference(slot, a)]
}

fn tally_powers(sink: &mut TargetSink<'_>, first: usize, x: f64) {
    let x = sink.weight * x;
    add_scaled(&mut sink.sums[first..], x * x, &[1.0, x, x * x]);
}

impl<'w> Outcomes<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, d: &Dimensions, outcomes: usize) -> Self {
        let count = if outcomes > 0 { d.max_candidates } else { 0 };
        let appraisal = Appraisal::carve(arena, count, outcomes);
        let [logged, own, uncorrected] = [(); 3].map(|()| [(); 2].map(|()| arena.take(count)));
        Self { appraisal, logged, own, uncorrected }
    }

    fn predict_events(&mut self, c: &Comparison<'_, '_>, weights: &[Weight]) {
        let count = c.impression.candidates.len();
        for event in 0..2 {
            let (logged, own) = (&mut self.logged[event][..count], &mut self.own[event][..count]);
            c.spread([logged, &mut *own], |slot, a| rates(c, slot, a)[event]);
            let sum: f64 = own.iter().sum();
            // Sampled rankings tell a random target's clicks more exactly than its exposure does.
            if event == 0 && sum > 0.0 {
                let scale = dot(c.worth, c.target_clicks) / sum;
                own.iter_mut().for_each(|clicks| *clicks *= scale);
            }
            self.uncorrected[event][..count].copy_from_slice(own);
            for (slot, a) in c.shown() {
                self.uncorrected[event][a] -=
                    weights[slot].at(c.worth[slot]) * c.examined[slot] * rates(c, slot, a)[event];
            }
        }
    }

    /// `modelled` is false for IIPS, which has no direct term. `shrunk` is as for the clicks' movement.
    #[inline(never)]
    pub(super) fn score(
        &mut self,
        c: &Comparison<'_, '_>,
        (rule, log): (&Rule<'_>, &Log<'_>),
        weights: &[Weight],
        modelled: bool,
        shrunk: Option<Weighting>,
        sink: &mut TargetSink<'_>,
    ) {
        if modelled {
            self.predict_events(c, weights);
        }
        for outcome in 0..sink.channels.portions.outcomes() {
            let amount = |slot| log.amount(c.impression.slots.start + slot, outcome);
            let payoff = |a, [clicks, looks]: [f64; 2]| match self.appraisal.payoff(outcome, a) {
                [v, u] if modelled => clicks * v + looks * u,
                _ => 0.0,
            };
            let earned = |events: &Events<'_>, a: usize| payoff(a, [events[0][a], events[1][a]]);
            let direct = (0..c.impression.candidates.len()).map(|a| earned(&self.own, a)).sum();
            let slots = c.shown().map(|(slot, a)| Slot {
                weight: weights[slot].at(c.worth[slot]),
                earned: amount(slot),
                predicted: c.examined[slot] * payoff(a, rates(c, slot, a)),
            });
            let (value, logged) = (ed_dr(direct, slots), c.logged(amount));

            let (channels, own) = (sink.channels, Portion::Outcome(outcome));
            let (channel, tally) =
                (channels.portion(sink.target, own), channels.portion_tally(sink.target, own));
            sink.add_at(channel + PortionChannel::Logged as usize, logged);
            sink.add_at(channel + PortionChannel::Lift as usize, value - logged);
            let moves = moves(c, shrunk, |a| earned(&self.own, a) - earned(&self.logged, a));
            (tally..).zip(moves).for_each(|(tally, amount)| sink.tally_at(tally, amount));
            sink.sums[tally + PortionTally::Count as usize] +=
                c.shown().filter(|&(slot, _)| amount(slot) != 0.0).count() as f64;
            sink.tally_at(
                tally + OutcomeTally::Gross as usize,
                c.logged(|slot| amount(slot).abs()),
            );
            tally_powers(sink, tally + OutcomeTally::LoggedPowers as usize, logged);
            tally_powers(sink, tally + OutcomeTally::LiftPowers as usize, value - logged);
            if let Tracing::Weights(_) = rule.tracing {
                let rounded = value as f32;
                sink.trace[1 + 2 * outcome..][..2]
                    .copy_from_slice(&[rounded, (value - f64::from(rounded)) as f32]);
            }
            if modelled && !rule.shifts_outcomes() {
                let gradient = &mut sink.sums[tally + OutcomeTally::Gradient as usize..];
                self.add_gradient(c, outcome, sink.weight, gradient);
            }
        }
    }

    fn add_gradient(&self, c: &Comparison<'_, '_>, outcome: usize, weight: f64, sums: &mut [f64]) {
        for (part, sums) in
            Part::ALL.into_iter().zip(sums[..PARTS * MOST_INPUTS].chunks_mut(MOST_INPUTS))
        {
            for a in 0..c.impression.candidates.len() {
                let slope =
                    self.uncorrected[part.event()][a] * self.appraisal.part(outcome, a, part);
                if slope != 0.0 {
                    add_scaled(sums, weight * slope, self.appraisal.inputs(a));
                }
            }
        }
    }
}
