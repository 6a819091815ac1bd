//! How far a score shifts along a model's directions: the chain rule back through a forecast.

use crate::forecast::{Forecast, bounded, sigmoid};
use crate::policy::{Noise, Ranker};
use crate::table::Row;
use crate::terms::{Terms, Visit};
use rankope::portable::{
    DIRECTIONS, DISTANCES, GAMMA, GAMMA_LOGIT, POSITION, TAIL, TYPICAL, TYPICAL_LOGIT,
};
use rankope::portable::{add_at, at, follow_clicks, in_theta, middle_and_tail};

/// The derivatives of Σ coefficient × q̂, over the slots of the lists that were added.
struct Slopes<const N: usize, const K: usize> {
    /// Per candidate: by the logarithm of its relevance, and in format 2 by the attention that it takes.
    by_relevance: [f32; N],
    by_taken: [f32; N],
    /// Per slot: by the logarithm of θ.
    by_theta: [f32; K],
}

impl<const N: usize, const K: usize> Slopes<N, K> {
    const ZERO: Self = Self { by_relevance: [0.0; N], by_taken: [0.0; N], by_theta: [0.0; K] };

    /// Adds a list. The derivatives by the terms of its clicks and its rivals go straight to `gradient`.
    #[inline(never)]
    fn add(
        &mut self,
        forecast: &Forecast<'_, N, K>,
        (list, coefficient): (&[u32], &dyn Fn(usize) -> f32),
        gradient: Visit<'_>,
    ) {
        let (mut rates, gains) = (Row::new(), &mut [[0.0; DISTANCES + 1]; K]);
        forecast.attend(list, &mut rates);
        rates.iter_mut().enumerate().for_each(|(slot, x)| *x *= forecast.relevance_in(list, slot));
        follow_clicks(
            (|slot, distance| forecast.theta_after(slot, distance), DISTANCES),
            coefficient,
            (&mut rates, gains.as_flattened_mut()),
            |slot, distance, slope| {
                add_at(&mut self.by_theta, slot, slope);
                forecast.of_click(slot, distance, &mut |index, x| gradient(index, slope * x));
            },
        );
        let mut below = 0.0;
        for (slot, &a) in list.iter().enumerate().rev() {
            add_at(&mut self.by_relevance, a as usize, at(&rates, slot));
            add_at(&mut self.by_taken, a as usize, -below);
            below += at(&rates, slot);
        }
        if forecast.terms.model.has_rivalry() {
            forecast.of_rivals(list, &mut |slot, index, x| gradient(index, -at(&rates, slot) * x));
        }
    }

    /// Passes them on to the parameters.
    #[inline(never)]
    fn follow(&self, forecast: &Forecast<'_, N, K>, gradient: Visit<'_>) {
        let terms @ &Terms { model, impression, .. } = &forecast.terms;
        forecast.of_factors(&mut |a, index, x| gradient(index, at(&self.by_relevance, a) * x));
        for a in 0..impression.candidates() {
            // No gradient runs through the frozen relevance that the rivals of format 3 see.
            let by_taken = if model.has_rivalry() { 0.0 } else { at(&self.by_taken, a) };
            // Keeping the logits would deepen the stack.
            let mut z = 0.0;
            terms.of_logit(a, &mut |index, x| z += model.at(index) * x);
            let (z, r) = (bounded(z), sigmoid(z));
            let by_logit = at(&self.by_relevance, a) * (1.0 - r)
                + by_taken * (model.at(GAMMA) * r * (1.0 - r) + model.at(GAMMA_LOGIT));
            let attraction = terms.of_logit(a, &mut |index, x| gradient(index, by_logit * x));
            gradient(attraction, by_taken);
            gradient(GAMMA, by_taken * (r - model.at(TYPICAL)));
            gradient(GAMMA_LOGIT, by_taken * (z - model.at(TYPICAL_LOGIT)));
            gradient(TYPICAL, -by_taken * model.at(GAMMA));
        }
        for (slot, theta) in forecast.theta.iter().enumerate() {
            let by_t =
                at(&self.by_theta, slot) * if model.has_rivalry() { 1.0 } else { 1.0 - theta };
            let (by_context, tail_share) =
                (by_t * at(&forecast.by_context, slot), forecast.tail_share());
            gradient(POSITION + model.layout.place(slot as u32 + 1), by_t);
            forecast.of_context(slot, &mut |index, x| {
                gradient(index, by_context * in_theta(x, tail_share));
                if tail_share.is_some() {
                    gradient(TAIL, by_context * model.at(index) * middle_and_tail(x)[1]);
                }
            });
        }
    }
}

/// Adds those of the target's predicted clicks, less the predictions on the shown list times their `weights`. One list
/// stands for the target's diffuse part, which is near enough for a variance.
#[inline(never)]
pub(crate) fn add_shifts<const N: usize, const K: usize>(
    forecast: &Forecast<'_, N, K>,
    (weights, mut seed): (&[f32; K], u32),
    shifts: &mut [f32; DIRECTIONS],
) {
    let Terms { model, impression, .. } = forecast.terms;
    let (epsilon, shown) = (model.epsilon, impression.shown);
    let target = Ranker::<K>::sorting(
        impression.target_scores,
        Noise::Epsilon(epsilon),
        impression.candidates(),
        shown.len(),
    );
    let gradient = &mut |index: usize, slope: f32| {
        if slope != 0.0 {
            model.add_shifts(index, slope, shifts);
        }
    };
    let mut slopes = Slopes::ZERO;
    slopes.add(forecast, (&target.best, &|_| 1.0 - epsilon), gradient);
    if epsilon > 0.0 {
        slopes.add(forecast, (&target.draw_diffuse(&mut seed), &|_| epsilon), gradient);
    }
    slopes.add(forecast, (shown, &|slot| -at(weights, slot)), gradient);
    slopes.follow(forecast, gradient);
}
