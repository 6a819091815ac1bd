//! The error that fitting the payoffs adds to an outcome's estimate: a sandwich, as for the click model.
//! Scoring has summed G, and the curvature is small enough to be solved outright.

use super::influence::{Clustered, Moments};
use super::traced::Traced;
use crate::estimator::portions::{OutcomeTally, Portion};
use crate::estimator::totals::{Totals, add_to_tally};
use crate::math::{add_scaled, words::Word};
use crate::model::fit::Fitted;
use crate::model::payoff::{MOST_INPUTS, PARTS};

fn moments(
    fitted: &Fitted<'_>,
    &Traced { rule, order, trace }: &Traced<'_, '_>,
    (target, outcome): (usize, usize),
    v: &[[f64; MOST_INPUTS]; PARTS],
) -> Moments {
    let mut clustered = Clustered::default();
    for (turn, (impression, all)) in order.traces(rule, trace, 0..order.log.len()).enumerate() {
        let weights = &all[target * (2 + impression.shown.len()) + 2..];
        // Only the amounts' residuals in the value and the lift vary with the influence.
        let mut sums = [0.0; 3];
        for (slot, &position) in
            impression.positions.iter().enumerate().filter(|_| impression.weight > 0.0)
        {
            let [influence, residual] = fitted.payoff.influence(
                (&fitted.table, order.log),
                (fitted.fold(&impression), outcome),
                (impression.index, slot),
                v,
            );
            let (weight, worth) = (f64::from(weights[slot]), rule.metric.worth(position));
            add_scaled(
                &mut sums,
                1.0,
                &[influence, weight * residual, (weight - worth) * residual],
            );
        }
        sums[0] *= fitted.weight_scale;
        clustered.add(impression.weight, sums, order.breaks_at(turn + 1));
    }
    clustered.moments()
}

/// Adds it to the tallies of each target and outcome.
pub(super) fn measure(fitted: &Fitted<'_>, traced: &Traced<'_, '_>, body: &mut [Word]) {
    let channels = traced.rule.channels;
    for target in 0..channels.targets {
        for outcome in 0..channels.portions.outcomes() {
            let (totals, first) = (
                Totals::new(channels, body),
                channels.portion_tally(target, Portion::Outcome(outcome)),
            );
            let mut v = [[0.0; MOST_INPUTS]; PARTS];
            let gradient = first + OutcomeTally::Gradient as usize..;
            v.as_flattened_mut().iter_mut().zip(gradient).for_each(|(g, at)| *g = totals.at(at));
            let bias =
                fitted.payoff.solve(outcome, &mut v) / (totals.impressions * totals.impressions);
            let Moments { variance, with_value, with_lift } =
                moments(fitted, traced, (target, outcome), &v);
            for (at, amount) in (first + OutcomeTally::FitVariance as usize..)
                .zip([variance, with_value, with_lift, bias])
            {
                add_to_tally(body, at, amount);
            }
        }
    }
}
