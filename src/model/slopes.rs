//! How the clicks that a model predicts on an impression's lists move with its parameters.
//!
//! It is the chain rule back through a forecast: first to each candidate's and each slot's logits,
//! for any number of lists, and then once to the parameters.

use super::bends;
use super::departures::{DEPARTURES, UNSEEN_COLUMNS};
use super::forecast::{Forecast, Needs};
use super::inputs::{Inputs, group_key, standardise};
use super::layout::{DISTANCES, INTERCEPT, POSITION, TAIL, spare};
use super::predictor::{Departing, Directory, Predictor};
use super::rivals::{RIVALS, Rival};
use super::{Examination, chain};
use crate::log::{Dimensions, Impression};
use crate::math::lanes::{Lanes, filled};
use crate::math::{add_scaled, product, random::combine, unit::Kernel, words::Real};
use crate::runtime::arena::Arena;

/// Takes a parameter's index, and a part of the derivative by it.
pub(crate) type Gradient<'a> = dyn FnMut(usize, f64) + 'a;

/// A model that the call itself has fitted. It is a trait so that firmware which only streams has none of a fit's code.
pub(crate) trait Differentiable: Sync {
    /// Passes the `slopes` on to the parameters, in the gradient that has this number among those that lie end to end.
    fn add_gradient(
        &self,
        impression: &Impression<'_>,
        forecast: &Forecast<'_>,
        slopes: &mut Slopes<'_>,
        gradients: (&mut [f64], usize),
    );
}

/// The derivatives of Σ coefficient × q̂, over the slots of the lists that were added.
#[derive(Default)]
pub(crate) struct Slopes<'w> {
    /// Per candidate: by the logit of its relevance. In format 3 it is by the logarithm, until the end,
    /// when it is by row of the inputs too.
    pub(super) by_logit: &'w mut [f64],
    /// In the earlier formats, per candidate: by the attention that it takes from below.
    pub(super) by_taken: &'w mut [f64],
    /// In format 3: by the weight of each rival column.
    by_rival: &'w mut [f64],
    /// Per slot, and where clicks above matter per distance of the last: by t.
    pub(super) by_theta: &'w mut [f64],
    pub(super) states: usize,
    /// By the parameters that come before the positions'.
    pub(super) by_scalar: &'w mut [f64],
    /// For the list at hand. Per slot: by the logarithm of its chance of a click.
    pub(super) by_rate: &'w mut [f64],
    /// Per slot and distance: what a click there is worth, with all that it changes below.
    gains: &'w mut [f64],
}

impl<'w> Slopes<'w> {
    pub(crate) fn carve(arena: &mut Arena<'w>, d: &Dimensions, needs: Needs) -> Self {
        let states = if needs.may(Examination::follows_clicks) { DISTANCES + 1 } else { 1 };
        Self {
            by_logit: arena.take(filled(d.max_candidates)),
            by_taken: arena.take(if needs.has_rivalry() { 0 } else { d.max_candidates }),
            by_rival: arena.take(if needs.has_rivalry() { RIVALS } else { 0 }),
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
        self.pass_on_rates(forecast, (list, positions));
    }

    /// Adds a list in which no slot has a click above it. `by_rate` gives the derivative by the logarithm of each
    /// one's chance of a click. It is not for the `ranking` model.
    pub(crate) fn add_unclicked(
        &mut self,
        forecast: &Forecast<'_>,
        (list, positions): (&[u32], &[u32]),
        by_rate: &dyn Fn(usize) -> f64,
    ) {
        for slot in 0..list.len() {
            self.by_rate[slot] = by_rate(slot);
            self.by_theta[slot * self.states] +=
                self.by_rate[slot] * forecast.link().slope(forecast.theta[slot]);
        }
        self.pass_on_rates(forecast, (list, positions));
    }

    #[inline]
    fn pass_on_rates(&mut self, forecast: &Forecast<'_>, (list, positions): (&[u32], &[u32])) {
        match forecast.rivalry {
            Some(_) => self.add_rivals(forecast, list),
            None => self.add_legacy(forecast, (list, positions)),
        }
    }

    /// Turns each slot's rate into the derivative by its logarithm, and adds those by t.
    fn follow_clicks(
        &mut self,
        forecast: &Forecast<'_>,
        slots: usize,
        coefficient: &dyn Fn(usize) -> f64,
    ) {
        let deepest = if forecast.examination.follows_clicks() { DISTANCES } else { 0 };
        let theta = |slot, distance| forecast.theta_after(slot, distance);
        let buffers = (&mut self.by_rate[..slots], &mut *self.gains);
        chain::follow_clicks((theta, deepest), coefficient, buffers, |slot, distance, slope| {
            self.by_theta[slot * self.states + distance] +=
                slope * forecast.link().slope(theta(slot, distance));
        });
    }

    /// Passes each slot's slope by its rate on to its item and to the rival columns.
    fn add_rivals(&mut self, forecast: &Forecast<'_>, list: &[u32]) {
        forecast.rival_columns(list, |slot, columns| {
            let (a, by_rate) = (list[slot] as usize, self.by_rate[slot]);
            self.by_logit[a] += by_rate;
            add_scaled(self.by_rival, -by_rate, columns);
        });
    }
}

/// Passes the derivatives by the logits on to the inputs' coefficients.
struct FollowInputs<'a, 'w, 'g, T, D> {
    model: &'a Predictor<'a, T, D>,
    impression: &'a Impression<'a>,
    inputs: &'a Inputs<'w>,
    member: usize,
    by_logit: &'a [f64],
    gradient: &'a mut Gradient<'g>,
}

impl<T: Real, D: Directory> Kernel for FollowInputs<'_, '_, '_, T, D> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) {
        let Self { model, impression, inputs, member, by_logit, gradient } = self;
        for (column, scaling) in model.inputs_of(member) {
            let (values, mut sums) = (inputs.column(impression, column), [zero; 3]);
            for at in (0..inputs.subset.len()).step_by(V::WIDTH) {
                let (x, slope) =
                    (standardise(values.load(zero, at), scaling), zero.load(by_logit, at));
                let [square, cube] = bends::of_model(x, model.layout.sizes.inputs.third_format);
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
        forecast.inputs.subset.gather(slopes.by_logit);
        match forecast.rivalry {
            Some(_) => self.follow_rivalry(impression, forecast, slopes, gradient),
            None => self.follow_taken(impression, forecast, slopes, gradient),
        }
        self.follow_ids(impression, forecast, slopes, gradient);
        let (inputs, member, by_logit) = (&forecast.inputs, forecast.member, &*slopes.by_logit);
        forecast.unit.run(FollowInputs {
            model: self,
            impression,
            inputs,
            member,
            by_logit,
            gradient,
        });
        slopes.by_logit[..filled(impression.candidates.len())].fill(0.0);
        let slots = slopes.by_theta.chunks_exact_mut(slopes.states).zip(impression.positions);
        for (slot, (by_theta, &position)) in slots.enumerate() {
            let (place, by_t) = (self.layout.place(position), by_theta.iter().sum());
            gradient(POSITION + place, by_t);
            let by_context = by_t * forecast.by_context.get(slot).unwrap_or(&1.0);
            let tail_share = forecast.rivalry.is_some().then(|| self.at(TAIL));
            for (index, &x) in (self.layout.context(place)..).zip(&*forecast.context) {
                gradient(index, by_context * bends::in_theta(x, tail_share));
                if tail_share.is_some() {
                    slopes.by_scalar[TAIL] +=
                        by_context * self.at(index) * bends::middle_and_tail(x)[1];
                }
            }
            for (distance, &slope) in
                by_theta.iter().enumerate().skip(1).filter(|own| *own.1 != 0.0)
            {
                let [any, far, placed] = self.layout.click_terms(place, distance);
                [any, far].into_iter().for_each(|at| slopes.by_scalar[at] += slope);
                gradient(placed, slope);
            }
            by_theta.fill(0.0);
        }
        for (index, slope) in slopes.by_scalar.iter_mut().enumerate().filter(|own| *own.1 != 0.0) {
            gradient(index, core::mem::take(slope));
        }
    }

    /// The rival columns and the departures.
    fn follow_rivalry(
        &self,
        impression: &Impression<'_>,
        forecast: &Forecast<'_>,
        slopes: &mut Slopes<'_>,
        gradient: &mut Gradient<'_>,
    ) {
        for (rival, slope) in Rival::ALL.into_iter().zip(&mut *slopes.by_rival) {
            gradient(self.layout.rival(rival), core::mem::take(slope));
        }
        let mut by_departure = [0.0; DEPARTURES];
        let (usual, inputs) =
            ((&forecast.usual, &*forecast.placings), (&forecast.inputs, forecast.member));
        self.departures(impression, usual, inputs, |row, own| match (slopes.by_logit[row], own) {
            (0.0, _) => {}
            (slope, Departing::Usual(cell, part)) => {
                add_scaled(&mut by_departure, part * slope, &forecast.departures[cell])
            }
            (slope, Departing::Unseen(unseen)) => {
                add_scaled(&mut by_departure[UNSEEN_COLUMNS], slope, &unseen)
            }
        });
        (self.layout.departures..).zip(by_departure).for_each(|(at, slope)| gradient(at, slope));
    }

    /// The terms that are looked up by ids. An effect that has no parameter goes to a spare one.
    fn follow_ids(
        &self,
        impression: &Impression<'_>,
        forecast: &Forecast<'_>,
        slopes: &mut Slopes<'_>,
        gradient: &mut Gradient<'_>,
    ) {
        let (layout, sizes, mut common, mut by_query) = (self.layout, &self.layout.sizes, 0.0, 0.0);
        // Gives the index of an effect of a kind, and what a slope is multiplied by there.
        let effect = |number: usize, first: usize, kind: usize, key: u64| match number {
            0 if sizes.inputs.third_format => {
                let (cell, sign) = spare::<f64>(key);
                (layout.len + cell, sign * self.at(layout.spreads + kind))
            }
            0 if kind == 0 => (first + layout.spare_item(key), 1.0),
            _ => (first + number, 1.0),
        };
        let rows = slopes.by_logit[..forecast.inputs.subset.len()].iter_mut().enumerate();
        for (own, by_logit) in rows.filter(|(_, slope)| **slope != 0.0) {
            let (a, by_group) = (forecast.inputs.subset.candidate(own), *by_logit);
            *by_logit *= forecast.logistic.get(own).map_or(1.0, |r| 1.0 - r);
            let slope = *by_logit;
            (common, by_query) = (common + slope, by_query + by_group);
            let ids = forecast
                .ids
                .get(own)
                .copied()
                .unwrap_or_else(|| self.ids(impression, &forecast.inputs, a));
            let [item, row, pair] = ids.map(|number| number as usize);
            if let Some(&key) = impression.items.get(a) {
                let (index, scale) = effect(item, layout.biases, 0, key);
                gradient(index, scale * if sizes.multiplies_by_items() { by_group } else { slope });
                if row > 0 {
                    along_context(forecast, layout.slopes + row * layout.stride, slope, gradient);
                }
            }
            if let Some(key) = forecast.inputs.pair_key(impression, a) {
                // An item's number serves as well as its id, and stays the same if the ids are changed.
                let content = forecast.inputs.content(impression, a).filter(|_| item > 0);
                let key = content.map_or(key, |own| {
                    group_key(impression.query, Some(combine(item as u64, own)))
                });
                let (index, scale) = effect(pair, layout.groups, 1, key);
                gradient(index, scale * by_group);
            }
        }
        slopes.by_scalar[INTERCEPT] += common;
        along_context(forecast, layout.shared, common, gradient);
        if sizes.queries > 0 {
            gradient(
                layout.groups + self.directory.group(group_key(impression.query, None)),
                by_query,
            );
        }
    }
}

/// Passes a slope on to the row of coefficients of the context that starts at `first`.
#[inline]
fn along_context(forecast: &Forecast<'_>, first: usize, slope: f64, gradient: &mut Gradient<'_>) {
    (first..).zip(&*forecast.context).for_each(|(index, x)| gradient(index, slope * x));
}
