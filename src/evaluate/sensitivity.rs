//! How the summed ED-DR scores move with the click model's parameters.

use super::order::Order;
use crate::error::Result;
use crate::estimator::rule::Rule;
use crate::log::{Dimensions, Impression};
use crate::math::random::{Purpose, Stream};
use crate::math::{product, unit::Unit};
use crate::model::fit::pass::{Chunk, Output, Pass, loss::Linear};
use crate::model::forecast::{ClickModel, Forecast, Needs};
use crate::model::layout::Layout;
use crate::model::{Examination, fit::Fitted, fit::table::Table};
use crate::policy::{Policy, ranker::Ranker};
use crate::runtime::arena::Arena;
use core::ops::Range;

/// Lists are gathered this many at a time.
const LISTS: usize = 64;

/// What scoring wrote down: each impression's value and its slots' weights.
#[derive(Clone, Copy)]
pub(super) struct Traced<'a, 'r> {
    pub(super) rule: &'a Rule<'r>,
    pub(super) order: Order<'a>,
    pub(super) trace: &'a [f32],
}

/// One thread's memory.
pub(super) struct Sensitivity<'w> {
    chunk: Chunk<'w>,
    ranker: Ranker<'w>,
    forecast: Forecast<'w>,
    lists: Table<'w>,
    /// Per slot of `lists`: the coefficient of its q̂ in the score.
    coefficients: &'w mut [f32],
    list: &'w mut [u32],
    clicks: &'w mut [u8],
}

/// Draws the target's candidates for the impression's slots.
fn draw<'w>(
    ranker: &mut Ranker<'w>,
    policy: &Policy<'w>,
    impression: &Impression<'_>,
    stream: &mut Stream,
    list: &mut [u32],
) {
    let slots = list.iter_mut().enumerate();
    if let Policy::Marginals { probabilities, depth } = policy.restrict(impression) {
        for (slot, a) in slots {
            let mut left = stream.uniform();
            let passed = probabilities.chunks(depth).take_while(|row| {
                left -= row[impression.rank(slot)];
                left > 0.0
            });
            *a = passed.count() as u32;
        }
    } else {
        ranker.take_up(policy, impression);
        let ranking = ranker.draw(stream);
        slots.for_each(|(slot, a)| *a = ranking[impression.rank(slot)]);
    }
}

impl<'w> Sensitivity<'w> {
    pub(super) fn carve(
        arena: &mut Arena<'w>,
        d: &Dimensions,
        layout: &Layout,
        unit: Unit,
    ) -> Self {
        let few = Dimensions { impressions: LISTS, slots: product([LISTS, d.max_slots]), ..*d };
        let needs = Needs::of(Examination::Auto, layout.sizes.inputs);
        Self {
            chunk: Chunk::carve(arena, d.max_slots),
            ranker: Ranker::carve(arena, d, false, unit),
            forecast: Forecast::carve(arena, d, needs, unit),
            lists: Table::carve(arena, &few, layout, false),
            coefficients: arena.take(few.slots),
            list: arena.take(d.max_slots),
            clicks: arena.take(d.max_slots),
        }
    }

    fn flush(&mut self, model: &Pass<'_>, gradient: &mut [f64]) {
        for pass in (Pass { table: &self.lists, ..model.clone() }).chunks(0..self.lists.lists) {
            let coefficients = &mut self.coefficients[pass.slots.clone()];
            pass.run(&mut self.chunk, &Linear, coefficients, Output::Gradient, gradient);
        }
        self.lists.lists = 0;
    }

    /// Adds to G, for these turns: the gradient of the predicted clicks on one of the target's lists,
    /// less that of the weighted predictions on the shown one.
    pub(super) fn add_gradient(
        &mut self,
        fitted: &Fitted<'_>,
        model: &Pass<'_>,
        &Traced { rule, order, trace }: &Traced<'_, 'w>,
        target: usize,
        turns: Range<usize>,
        gradient: &mut [f64],
    ) -> Result<()> {
        let sequential = fitted.summary.examination.follows_clicks();
        let mut stream = Stream::new(rule.seed, Purpose::Sensitivity, turns.start as u64);
        let own = order.traces(rule, trace).enumerate().take(turns.end).skip(turns.start);
        for (turn, (impression, all)) in own.filter(|(_, (own, _))| !own.shown.is_empty()) {
            order.prefetch(rule.rankers, turn);
            let slots = impression.shown.len();
            self.forecast.ranker_features.read(Some(rule.rankers), &impression);
            if sequential {
                fitted.forecast(&impression, &mut self.forecast)?;
            } else {
                self.forecast.ranker_features.encode(&fitted.design.encoder(), &impression);
            }
            let shown =
                fitted.design.push(&mut self.lists, &impression, &self.forecast.ranker_features);
            let (weights, worth) = self.coefficients[shown.start..].split_at_mut(slots);
            let traced = &all[target * (2 + slots) + 2..];
            weights.iter_mut().zip(traced).for_each(|(c, weight)| *c = -weight);
            let list = &mut self.list[..slots];
            draw(&mut self.ranker, &rule.rankers.targets[target], &impression, &mut stream, list);
            for (slot, (a, worth)) in list.iter_mut().zip(&mut *worth).enumerate() {
                let filled = (*a as usize) < impression.candidates.len();
                *worth =
                    if filled { rule.metric.worth(impression.positions[slot]) as f32 } else { 0.0 };
                *a = if filled { *a } else { impression.shown[slot] };
            }
            if sequential {
                self.forecast.draw_clicks(list, &mut stream, self.clicks);
            }
            let imagined =
                Impression { shown: list, clicks: &self.clicks[..slots], ..impression.clone() };
            let drawn =
                fitted.design.push(&mut self.lists, &imagined, &self.forecast.ranker_features);
            if sequential {
                self.forecast.add_effect_below(
                    impression.shown,
                    &self.lists.distance[shown.clone()],
                    weights,
                );
                self.forecast.add_effect_below(list, &self.lists.distance[drawn.clone()], worth);
            }
            let own = &mut self.coefficients[shown.start..drawn.end];
            own.iter_mut().for_each(|c| *c *= (fitted.weight_scale * impression.weight) as f32);
            if self.lists.lists == LISTS {
                self.flush(model, gradient);
            }
        }
        self.flush(model, gradient);
        Ok(())
    }
}
