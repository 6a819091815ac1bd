//! How the clicks that a model predicts on an impression's lists move with its parameters.
//!
//! It is the chain rule back through a forecast: first to each candidate's and each slot's logits,
//! for any number of lists, and then once to the parameters.

use super::bends::bends;
use super::competition::appeal_slopes;
use super::forecast::{Forecast, Needs};
use super::inputs::{Inputs, standardise};
use super::layout::{ANY_CLICK, DISTANCE, DISTANCES, ETA, GAMMA, GAMMA_LOGIT, INTERCEPT, POSITION};
use super::layout::{SEEN_ABOVE, SEEN_BELOW, TRUST, TYPICAL, TYPICAL_LOGIT, group_key};
use super::predictor::{Directory, MOST_TRUST, Predictor};
use super::{Examination, competition::trust_shape, sequence::next_distance};
use crate::log::{Dimensions, Impression};
use crate::math::lanes::{Lanes, filled};
use crate::math::{elementary::log, product, unit::Kernel, words::Real};
use crate::runtime::arena::Arena;

/// Takes a parameter's index, and a part of the derivative by it.
pub(crate) type Gradient<'a> = dyn FnMut(usize, f64) + 'a;

/// The derivatives of Σ coefficient × q̂, over the slots of the lists that were added.
#[derive(Default)]
pub(crate) struct Slopes<'w> {
    /// Per candidate: by the logit of its relevance, and by the attention that it takes from below.
    by_logit: &'w mut [f64],
    by_taken: &'w mut [f64],
    /// Per slot, and where clicks above matter per distance of the last: by the logit of θ.
    by_theta: &'w mut [f64],
    states: usize,
    /// By the parameters that come before the positions'.
    by_scalar: &'w mut [f64],
    /// For the list at hand. Per slot: by the logarithm of its chance of a click.
    by_rate: &'w mut [f64],
    /// Per slot and distance: what a click there is worth, with all that it changes below.
    gains: &'w mut [f64],
}

impl<'w> Slopes<'w> {
    pub(crate) fn carve(arena: &mut Arena<'w>, d: &Dimensions, needs: Needs) -> Self {
        let states = if needs.may(Examination::follows_clicks) { DISTANCES + 1 } else { 1 };
        Self {
            by_logit: arena.take(filled(d.max_candidates)),
            by_taken: arena.take(d.max_candidates),
            by_theta: arena.take(product([d.max_slots, states])),
            states,
            by_scalar: arena.take(POSITION),
            by_rate: arena.take(d.max_slots),
            gains: arena.take(product([d.max_slots, states])),
        }
    }

    /// Adds a list, in which every slot has a candidate.
    pub(crate) fn add(
        &mut self,
        forecast: &Forecast<'_>,
        (list, positions): (&[u32], &[u32]),
        coefficient: &dyn Fn(usize) -> f64,
    ) {
        if forecast.examination == Examination::Ranking {
            return self.add_ranking(forecast, list, coefficient);
        }
        let rates = &mut self.by_rate[..list.len()];
        forecast.attend(list, rates);
        for (slot, (rate, &a)) in rates.iter_mut().zip(list).enumerate() {
            *rate *= forecast.appeal(slot, a as usize);
        }
        self.follow_clicks(forecast, list.len(), coefficient);
        let (mut above, mut below) = (0.0, -self.by_rate[..list.len()].iter().sum::<f64>());
        for (slot, (&a, &position)) in list.iter().zip(positions).enumerate() {
            let (a, by_rate, trust) = (a as usize, self.by_rate[slot], forecast.trust(slot));
            let (by_logit, by_trust) = appeal_slopes(forecast.relevance[a], trust);
            below += by_rate;
            self.by_logit[a] += by_rate * by_logit;
            self.by_taken[a] += below;
            if forecast.examination.competes() {
                let shape = trust_shape(f64::from(position - 1));
                self.by_scalar[TRUST] +=
                    if trust < MOST_TRUST { by_rate * by_trust * shape } else { 0.0 };
                self.compete(forecast, (slot, a), [above, below]);
            }
            above -= by_rate;
        }
    }

    /// Turns each slot's rate, its chance of a click if θ were 1, into the derivative by the logarithm
    /// of that. It goes up the list for what a click is worth, and then down for how likely each is.
    fn follow_clicks(
        &mut self,
        forecast: &Forecast<'_>,
        slots: usize,
        coefficient: &dyn Fn(usize) -> f64,
    ) {
        let deepest = if forecast.examination.follows_clicks() { DISTANCES } else { 0 };
        let after = |distance, click| next_distance(distance, click).min(deepest);
        let mut worth_below = [0.0; DISTANCES + 1];
        for slot in (0..slots).rev() {
            let (rate, clicked) =
                (self.by_rate[slot], coefficient(slot) + worth_below[after(0, 1)]);
            for (distance, gain) in
                self.gains[slot * self.states..][..=slot.min(deepest)].iter_mut().enumerate()
            {
                let missed = worth_below[after(distance, 0)];
                *gain = clicked - missed;
                worth_below[distance] =
                    missed + (forecast.theta_after(slot, distance) * rate).min(1.0) * *gain;
            }
        }
        let mut chances = [0.0; DISTANCES + 1];
        chances[0] = 1.0;
        for slot in 0..slots {
            let (rate, mut by_rate, mut clicked) = (self.by_rate[slot], 0.0, 0.0);
            for distance in (0..=slot.min(deepest)).rev() {
                let (theta, cell) =
                    (forecast.theta_after(slot, distance), slot * self.states + distance);
                let chance = core::mem::take(&mut chances[distance]);
                let click = chance * (theta * rate).min(1.0);
                self.by_theta[cell] += click * self.gains[cell] * (1.0 - theta);
                (by_rate, clicked) = (by_rate + click * self.gains[cell], clicked + click);
                chances[after(distance, 0)] += chance - click;
            }
            chances[after(0, 1)] += clicked;
            self.by_rate[slot] = by_rate;
        }
    }

    /// The way back through a slot's part in the others' pull. `by_pull` is that of all the slots above
    /// it, and of all below.
    fn compete(&mut self, forecast: &Forecast<'_>, (slot, a): (usize, usize), by_pull: [f64; 2]) {
        let (competition, [above, below]) = (&forecast.competition, by_pull);
        let (r, theta) = (forecast.relevance[a], forecast.theta[slot]);
        let (excess, by_seen) =
            (r - forecast.typical, theta * (below * competition.above + above * competition.below));
        self.by_scalar[SEEN_ABOVE] += below * theta * excess;
        self.by_scalar[SEEN_BELOW] += above * theta * excess;
        self.by_theta[slot * self.states] += by_seen * excess * (1.0 - theta);
        let mut by_excess = by_seen;
        for (side, step) in
            competition.steps().filter(|(side, _)| forecast.sides[slot] >> side & 1 == 1)
        {
            // A slot lies on the opposite side of its neighbour.
            let by_pull = -self.by_rate[if side % 2 == 0 { slot - step } else { slot + step }];
            self.by_scalar[ETA[side ^ 1]] += by_pull * excess;
            by_excess += by_pull * competition.beside[side ^ 1];
        }
        self.by_logit[a] += by_excess * r * (1.0 - r);
        self.by_scalar[TYPICAL] -= by_excess;
    }

    /// The `ranking` model has attention inside its sigmoid.
    fn add_ranking(
        &mut self,
        forecast: &Forecast<'_>,
        list: &[u32],
        coefficient: &dyn Fn(usize) -> f64,
    ) {
        let (examined, mut below) = (&mut self.by_rate[..list.len()], 0.0);
        forecast.examine(list, examined);
        for (slot, (&a, e)) in list.iter().zip(examined).enumerate().rev() {
            let r = forecast.relevance[a as usize];
            let clicks = coefficient(slot) * *e * r;
            self.by_logit[a as usize] += clicks * (1.0 - r);
            self.by_taken[a as usize] += below;
            self.by_theta[slot * self.states] += clicks * (1.0 - *e);
            below -= clicks * (1.0 - *e);
        }
    }
}

/// Passes the derivatives by the logits on to the inputs' coefficients.
struct FollowInputs<'a, 'w, 'g, T, D> {
    model: &'a Predictor<'a, T, D>,
    impression: &'a Impression<'a>,
    inputs: &'a Inputs<'w>,
    by_logit: &'a [f64],
    gradient: &'a mut Gradient<'g>,
}

impl<T: Real, D: Directory> Kernel for FollowInputs<'_, '_, '_, T, D> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) {
        let Self { model, impression, inputs, by_logit, gradient } = self;
        for (column, scaling) in model.input_scaling().iter().enumerate() {
            let (values, mut sums) = (inputs.column(impression, column), [zero; 3]);
            for at in (0..impression.candidates.len()).step_by(V::WIDTH) {
                let (x, slope) =
                    (standardise(values.load(zero, at), scaling), zero.load(by_logit, at));
                let [square, cube] = bends(x);
                sums = [sums[0] + slope * x, sums[1] + slope * square, sums[2] + slope * cube];
            }
            gradient(model.layout.features + column, sums[0].sum());
            if let Some([square, cube]) = model.layout.bends_of(column) {
                gradient(square, sums[1].sum());
                gradient(cube, sums[2].sum());
            }
        }
    }
}

impl<T: Real, D: Directory> Predictor<'_, T, D> {
    /// Passes the `slopes` on to the parameters that made the `forecast`, and clears them. It also
    /// gives derivatives by parameters that the model does not fit.
    pub(crate) fn follow(
        &self,
        impression: &Impression<'_>,
        forecast: &Forecast<'_>,
        slopes: &mut Slopes<'_>,
        gradient: &mut Gradient<'_>,
    ) {
        self.follow_candidates(impression, forecast, slopes, gradient);
        let (inputs, by_logit) = (&forecast.inputs, &*slopes.by_logit);
        forecast.unit.run(FollowInputs { model: self, impression, inputs, by_logit, gradient });
        slopes.by_logit[..filled(impression.candidates.len())].fill(0.0);
        let slots = slopes.by_theta.chunks_exact_mut(slopes.states).zip(impression.positions);
        for (by_theta, &position) in slots {
            let (place, by_t) = (self.layout.place(position), by_theta.iter().sum());
            gradient(POSITION + place, by_t);
            along_context(forecast, self.layout.context(place), by_t, gradient);
            for (distance, &slope) in
                by_theta.iter().enumerate().skip(1).filter(|own| *own.1 != 0.0)
            {
                slopes.by_scalar[ANY_CLICK] += slope;
                slopes.by_scalar[DISTANCE + distance - 1] += slope;
                gradient(self.layout.click_terms(place, distance)[2], slope);
            }
            by_theta.fill(0.0);
        }
        for (index, slope) in slopes.by_scalar.iter_mut().enumerate().filter(|own| *own.1 != 0.0) {
            gradient(index, core::mem::take(slope));
        }
    }

    /// The attention that each takes, and the terms that are looked up by its ids.
    fn follow_candidates(
        &self,
        impression: &Impression<'_>,
        forecast: &Forecast<'_>,
        slopes: &mut Slopes<'_>,
        gradient: &mut Gradient<'_>,
    ) {
        let (layout, sizes, mut common) = (self.layout, &self.layout.sizes, 0.0);
        let group = |item| layout.groups + self.directory.group(group_key(impression.query, item));
        let own =
            slopes.by_logit.iter_mut().zip(&mut slopes.by_taken[..impression.candidates.len()]);
        for (a, (by_logit, by_taken)) in
            own.enumerate().filter(|(_, own)| *own.0 != 0.0 || *own.1 != 0.0)
        {
            let (by_taken, r) = (core::mem::take(by_taken), forecast.relevance[a]);
            *by_logit += by_taken * (self.at(GAMMA) * r * (1.0 - r) + self.at(GAMMA_LOGIT));
            slopes.by_scalar[GAMMA] += by_taken * (r - self.at(TYPICAL));
            slopes.by_scalar[GAMMA_LOGIT] +=
                by_taken * (log(r / (1.0 - r)) - self.at(TYPICAL_LOGIT));
            slopes.by_scalar[TYPICAL] -= by_taken * self.at(GAMMA);
            common += *by_logit;
            let Some(&key) = impression.items.get(a) else { continue };
            let (item, row) = self.directory.item(key);
            gradient(
                layout.biases + if item > 0 { item } else { layout.spare_item(key) },
                *by_logit,
            );
            if row > 0 {
                gradient(layout.attractions + row, by_taken);
                along_context(forecast, layout.slopes + row * layout.stride, *by_logit, gradient);
            }
            if sizes.groups > sizes.queries + 1 {
                gradient(group(Some(key)), *by_logit);
            }
        }
        slopes.by_scalar[INTERCEPT] += common;
        along_context(forecast, layout.shared, common, gradient);
        if sizes.queries > 0 {
            gradient(group(None), common);
        }
    }
}

/// Passes a slope on to the row of coefficients of the context that starts at `first`.
#[inline]
fn along_context(forecast: &Forecast<'_>, first: usize, slope: f64, gradient: &mut Gradient<'_>) {
    (first..).zip(&*forecast.context).for_each(|(index, x)| gradient(index, slope * x));
}
