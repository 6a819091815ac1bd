//! What scoring wrote down, and the gradient of the summed ED-DR scores that follows from it.

use super::order::Order;
use crate::error::Result;
use crate::estimator::{rule::Rule, sensitivity::Sensitivity};
use crate::log::Dimensions;
use crate::math::unit::Unit;
use crate::model::forecast::{Forecast, Needs};
use crate::model::{Examination, fit::Fitted, layout::Layout};
use crate::policy::ranker::Ranker;
use crate::runtime::arena::Arena;
use core::ops::Range;

/// Each impression's value and its slots' weights.
#[derive(Clone, Copy)]
pub(super) struct Traced<'a, 'r> {
    pub(super) rule: &'a Rule<'r>,
    pub(super) order: Order<'a>,
    pub(super) trace: &'a [f32],
}

/// One thread's memory.
pub(super) struct Retracer<'w> {
    target: Ranker<'w>,
    forecast: Forecast<'w>,
    sensitivity: Sensitivity<'w>,
}

impl<'w> Retracer<'w> {
    pub(super) fn carve(
        arena: &mut Arena<'w>,
        d: &Dimensions,
        layout: &Layout,
        unit: Unit,
    ) -> Self {
        let needs = Needs::of(Examination::Auto, layout.sizes.inputs);
        Self {
            target: Ranker::carve(arena, d, false, unit),
            forecast: Forecast::carve(arena, d, needs, unit),
            sensitivity: Sensitivity::carve(arena, d, needs),
        }
    }

    /// Adds these turns to a target's gradient.
    pub(super) fn add_gradient(
        &mut self,
        fitted: &Fitted<'_>,
        &Traced { rule, order, trace }: &Traced<'_, 'w>,
        target: usize,
        turns: Range<usize>,
        gradient: &mut [f64],
    ) -> Result<()> {
        let Self { forecast, sensitivity, .. } = self;
        for (turn, (impression, all)) in turns.clone().zip(order.traces(rule, trace, turns)) {
            if impression.shown.is_empty() || impression.weight == 0.0 {
                continue;
            }
            order.prefetch(rule.rankers, turn);
            let (model, weights) =
                (fitted.predictor(&impression), &all[target * (2 + impression.shown.len()) + 2..]);
            forecast.inputs.read(Some(rule.rankers), &impression);
            model.forecast(&impression, forecast)?;
            self.target.take_up(&rule.rankers.targets[target], &impression);
            sensitivity.draw(&mut self.target, &impression, (rule.seed, turn as u64));
            sensitivity.add(&impression, forecast, rule.metric, &|slot| weights[slot].into());
            model.follow(&impression, forecast, &mut sensitivity.slopes, &mut |index, slope| {
                gradient[index] += fitted.weight_scale * slope
            });
        }
        Ok(())
    }
}
