//! What scoring wrote down, and the gradient of the summed ED-DR scores that follows from it.

use super::order::Order;
use crate::error::Result;
use crate::estimator::{rule::Rule, sensitivity::Sensitivity};
use crate::log::Dimensions;
use crate::math::unit::Unit;
use crate::model::forecast::{Forecast, Needs};
use crate::model::{
    Examination, fit::fitted::Fitted, forecast::ClickModel, layout::Layout, payoff::Appraisal,
};
use crate::policy::ranker::Ranker;
use crate::runtime::arena::Arena;
use core::ops::Range;

/// Each impression's values, and its slots' weights.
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
    appraisal: Appraisal<'w>,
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
            appraisal: Appraisal::carve(
                arena,
                if d.outcomes > 0 { d.max_candidates } else { 0 },
                d.outcomes,
            ),
        }
    }

    /// Adds these turns to a target's gradients: that of the clicks, and then that of each outcome. Those of
    /// the control follow, if it is judged.
    pub(super) fn add_gradient(
        &mut self,
        fitted: &Fitted<'_>,
        &Traced { rule, order, trace }: &Traced<'_, 'w>,
        target: usize,
        turns: Range<usize>,
        gradients: &mut [f64],
    ) -> Result<()> {
        let Self { forecast, sensitivity, appraisal, .. } = self;
        let outcomes = rule.channels.portions.outcomes();
        for (turn, (impression, all)) in turns.clone().zip(order.traces(rule, trace, turns)) {
            if impression.shown.is_empty() || impression.weight == 0.0 {
                continue;
            }
            order.prefetch(rule.rankers, turn);
            forecast.read(Some(rule.rankers), &impression, target);
            fitted.forecast(&impression, forecast)?;
            if outcomes > 0 {
                fitted.appraise(&impression, forecast, appraisal);
            }
            let model =
                fitted.predictor(&impression, fitted.design.layout.sizes.inputs.member(target));
            let (len, traced) =
                (model.layout.gradient_len(), rule.tracing.len(1, impression.shown.len()));
            let traces =
                all[target * traced..].chunks_exact(1 + 2 * outcomes + impression.shown.len());
            let rankers = [rule.rankers.targets[target], rule.rankers.control(impression.index)];
            for ((gradients, trace), ranker) in
                gradients.chunks_exact_mut((1 + outcomes) * len).zip(traces).zip(rankers)
            {
                self.target.take_up(&ranker, &impression);
                sensitivity.draw(&mut self.target, &impression, (rule.seed, turn as u64));
                for (estimand, gradient) in gradients.chunks_exact_mut(len).enumerate() {
                    let payoff = estimand.checked_sub(1).map(|outcome| (&*appraisal, outcome));
                    sensitivity.add(&impression, forecast, (rule.metric, payoff), &|slot| {
                        trace[1 + 2 * outcomes + slot].into()
                    });
                    model.follow(
                        &impression,
                        forecast,
                        &mut sensitivity.slopes,
                        &mut |index, slope| gradient[index] += fitted.multiple * slope,
                    );
                }
            }
        }
        Ok(())
    }
}
