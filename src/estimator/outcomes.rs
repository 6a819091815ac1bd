//! ED-DR for what slots earn beside clicks. The weights are those of the clicks.
//!
//! A slot's predicted amount is q̂ v̂ + (ê − q̂) û, where v̂ is the payoff of a click on its candidate,
//! and û that of a look without a click.

use super::channels::TargetSink;
use super::compared::Compared;
use super::equations::{Slot, ed_dr};
use super::portions::{Measure, OutcomeTally, Portion, PortionTally, Side};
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
    /// How many the logger, the control and the target are predicted to bring.
    logged: Events<'w>,
    control: Events<'w>,
    own: Events<'w>,
    /// The target's, less the weighted predictions of the shown slots.
    uncorrected: Events<'w>,
    /// Per outcome: the score of the control, and that of the target.
    values: &'w mut [[f64; 2]],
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
        let [logged, control, own, uncorrected] =
            [(); 4].map(|()| [(); 2].map(|()| arena.take(count)));
        Self { appraisal, logged, control, own, uncorrected, values: arena.take(outcomes) }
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

    /// What so many clicks on a candidate, and so many looks without one, are predicted to bring.
    fn payoff(&self, outcome: usize, a: usize, [clicks, looks]: [f64; 2]) -> f64 {
        let [v, u] = self.appraisal.payoff(outcome, a);
        clicks * v + looks * u
    }

    fn earned(&self, outcome: usize, events: &Events<'_>, a: usize) -> f64 {
        self.payoff(outcome, a, [events[0][a], events[1][a]])
    }

    /// Scores the ranker that stands as the target in `c`: the control on its own side, and the target itself on the
    /// logger's. `modelled` is false for IIPS, which has no direct term.
    #[inline(never)]
    pub(super) fn score(
        &mut self,
        c: &Comparison<'_, '_>,
        (rule, log): (&Rule<'_>, &Log<'_>),
        weights: &[Weight],
        (side, modelled): (Side, bool),
        sink: &mut TargetSink<'_>,
    ) {
        if modelled {
            self.predict_events(c, weights);
        }
        for outcome in 0..sink.channels.portions.outcomes() {
            let candidates = (0..c.impression.candidates.len()).filter(|_| modelled);
            let direct = candidates.map(|a| self.earned(outcome, &self.own, a)).sum();
            let slots = c.shown().map(|(slot, a)| Slot {
                weight: weights[slot].at(c.worth[slot]),
                earned: log.amount(c.impression.slots.start + slot, outcome),
                predicted: match modelled {
                    true => c.examined[slot] * self.payoff(outcome, a, rates(c, slot, a)),
                    false => 0.0,
                },
            });
            let value = ed_dr(direct, slots);
            self.values[outcome][usize::from(side == Side::Logger)] = value;
            if let Tracing::Values { .. } = rule.tracing {
                let rounded = value as f32;
                sink.trace[1 + 2 * outcome..][..2]
                    .copy_from_slice(&[rounded, (value - f64::from(rounded)) as f32]);
            }
            if modelled && !rule.shifts_outcomes() {
                let first = sink
                    .channels
                    .portion_tally(sink.target, Portion(side, Measure::Outcome(outcome)));
                let gradient = &mut sink.sums[first + OutcomeTally::Gradient as usize..];
                self.add_gradient(c, outcome, sink.weight, gradient);
            }
        }
        if side == Side::Control {
            core::mem::swap(&mut self.control, &mut self.own);
        }
    }

    /// Adds the lifts of the target that was last scored. `shrunk` is as for the clicks' movement.
    #[inline(never)]
    pub(super) fn add_lifts(
        &self,
        c: &Comparison<'_, '_>,
        log: &Log<'_>,
        (modelled, shrunk): (bool, Option<Weighting>),
        sink: &mut TargetSink<'_>,
    ) {
        for (outcome, &[of_control, value]) in self.values.iter().enumerate() {
            let amount = |slot| log.amount(c.impression.slots.start + slot, outcome);
            let logged = c.logged(amount);
            let baselines = [(logged, &self.logged), (of_control, &self.control)];
            for (&side, (baseline, events)) in
                sink.channels.portions.baselines().iter().zip(baselines)
            {
                let gain = |a| self.earned(outcome, &self.own, a) - self.earned(outcome, events, a);
                let own = Portion(side, Measure::Outcome(outcome));
                sink.add_lift(
                    own,
                    [baseline, value],
                    if modelled { moves(c, shrunk, gain) } else { [0.0; 3] },
                );
                let tally = sink.channels.portion_tally(sink.target, own);
                sink.sums[tally + PortionTally::Count as usize] +=
                    c.shown().filter(|&(slot, _)| amount(slot) != 0.0).count() as f64;
                sink.tally_at(
                    tally + OutcomeTally::Gross as usize,
                    c.logged(|slot| amount(slot).abs()),
                );
                tally_powers(sink, tally + OutcomeTally::LoggedPowers as usize, logged);
                tally_powers(sink, tally + OutcomeTally::LiftPowers as usize, value - baseline);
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
