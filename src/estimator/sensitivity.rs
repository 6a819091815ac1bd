//! How an impression's ED-DR score moves with the click model.
//!
//! The score is the predicted clicks on the target's lists, less the weighted predictions on the shown
//! one, plus weighted clicks. The weights move too, but they multiply residuals whose mean is 0.

use super::{Metric, first_click::FirstClick};
use crate::log::{Dimensions, Impression};
use crate::math::random::{Purpose, Stream};
use crate::model::forecast::{Forecast, Needs};
use crate::model::{payoff::Appraisal, slopes::Slopes};
use crate::policy::{Policy, ranker::Ranker};
use crate::runtime::arena::Arena;

#[derive(Default)]
pub(crate) struct Sensitivity<'w> {
    pub(crate) slopes: Slopes<'w>,
    /// Per slot: the candidate that the target put there, if any, and that or else the shown one.
    drawn: &'w mut [u32],
    list: &'w mut [u32],
    first_click: FirstClick<'w>,
}

impl<'w> Sensitivity<'w> {
    pub(crate) fn carve(arena: &mut Arena<'w>, d: &Dimensions, needs: Needs) -> Self {
        let slopes = Slopes::carve(arena, d, needs);
        Self {
            slopes,
            drawn: arena.take(d.max_slots),
            list: arena.take(d.max_slots),
            first_click: FirstClick::carve(arena, d),
        }
    }

    /// Draws the one list that stands for the target's. It has taken up the impression.
    pub(crate) fn draw(
        &mut self,
        target: &mut Ranker<'_>,
        impression: &Impression<'_>,
        (seed, key): (u64, u64),
    ) {
        let stream = &mut Stream::new(seed, Purpose::Sensitivity, key);
        let slots = self.drawn[..impression.shown.len()].iter_mut().enumerate();
        if let Policy::Marginals { probabilities, depth } = target.policy {
            for (slot, a) in slots {
                let mut left = stream.uniform();
                let passed = probabilities.chunks(depth).take_while(|row| {
                    left -= row[impression.rank(slot)];
                    left > 0.0
                });
                *a = passed.count() as u32;
            }
        } else {
            let ranking = target.draw(stream);
            slots.for_each(|(slot, a)| *a = ranking[impression.rank(slot)]);
        }
    }

    /// Adds the slopes of the score, times the impression's sample weight. `weight` gives each slot's α w.
    ///
    /// With a `payoff`, the score is that of its outcome, and the looks without a click are taken to move as
    /// the clicks do.
    pub(crate) fn add(
        &mut self,
        impression: &Impression<'_>,
        forecast: &Forecast<'_>,
        (metric, payoff): (Metric<'_>, Option<(&Appraisal<'_>, usize)>),
        weight: &dyn Fn(usize) -> f64,
    ) {
        let Impression { shown, positions, .. } = *impression;
        let is_filled = |slot: usize| (self.drawn[slot] as usize) < impression.candidates.len();
        let list = &mut self.list[..shown.len()];
        for (slot, (a, &shown)) in list.iter_mut().zip(shown).enumerate() {
            *a = if is_filled(slot) { self.drawn[slot] } else { shown };
        }
        if metric.is_of_list() {
            // The shown list's residuals stop at its first click. Their mean cancels the target's where the lists agree.
            for (list, is_shown) in [(&*list, false), (shown, true)] {
                let steps = self.first_click.follow(forecast, metric, (list, positions));
                self.slopes.add_unclicked(forecast, (list, positions), &|slot| {
                    let gain = if is_shown {
                        -weight(slot)
                    } else {
                        steps[slot].gain * f64::from(u8::from(is_filled(slot)))
                    };
                    impression.weight * gain * steps[slot].reached * steps[slot].hazard
                });
            }
            return;
        }
        let worth = |slot| if is_filled(slot) { metric.worth(positions[slot]) } else { 0.0 };
        let brings = |slot: usize, a: u32| {
            impression.weight
                * payoff.map_or(1.0, |(appraisal, outcome)| {
                    let ([click, look], a) = (appraisal.payoff(outcome, a as usize), a as usize);
                    click + look * forecast.indifference(slot, a) / forecast.appeal(slot, a)
                })
        };
        self.slopes
            .add(forecast, (list, positions), &|slot| brings(slot, list[slot]) * worth(slot));
        self.slopes
            .add(forecast, (shown, positions), &|slot| -brings(slot, shown[slot]) * weight(slot));
    }
}
