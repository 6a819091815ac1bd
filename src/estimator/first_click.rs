//! ED-DR for a list metric, which counts only the first click.
//!
//! Let hₖ be the chance of a click at slot k where there is none above, and Sₖ = Π (1 − hⱼ) over the slots above.
//! A list's value is V = Σ αₖ Sₖ hₖ. A click at k gains Gₖ: its α, less what the slots below would still have earned.
//! What a list earned is then exactly
//!
//! ```text
//! V + Σ Gₖ (yₖ − hₖ),   over the slots down to its first click
//! ```
//!
//! So the direct term is the target's V, and the residuals are those of that sum. The slope of V in an item's
//! relevance is Sₖ êₖ Gₖ, which takes the place of α X in the weights. G of the shown list takes the place of α.

use super::Metric;
use crate::build::FULL_BUILD;
use crate::log::Dimensions;
use crate::math::divide_zero_as_zero;
use crate::model::forecast::Forecast;
use crate::runtime::arena::{Arena, Plain};

/// No click is taken as surer than this, so that every slot can be reached.
const SUREST: f64 = 0.99;
/// A gain is divided by, and would underflow at the top of a very long list.
const LEAST_GAIN: f64 = 1e-12;

/// One slot on the way to the first click.
#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Step {
    /// h, S, G and α.
    pub(super) hazard: f64,
    pub(super) reached: f64,
    pub(super) gain: f64,
    pub(super) worth: f64,
    /// S ê: the chance that it is looked at before any click.
    pub(super) examined: f64,
}

impl Plain for Step {}

#[derive(Default)]
pub(super) struct FirstClick<'w> {
    pub(super) steps: &'w mut [Step],
    through: &'w mut [f64],
}

impl<'w> FirstClick<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, d: &Dimensions) -> Self {
        let slots = if FULL_BUILD { d.max_slots } else { 0 };
        Self { steps: arena.take(slots), through: arena.take(slots) }
    }

    /// Works out the steps of a list. A slot may be empty.
    #[inline(never)]
    pub(super) fn follow(
        &mut self,
        forecast: &Forecast<'_>,
        metric: Metric<'_>,
        (list, positions): (&[u32], &[u32]),
    ) -> &[Step] {
        let (steps, mut reached) = (&mut self.steps[..list.len()], 1.0);
        forecast.attend(list, self.through);
        for (slot, (step, &a)) in steps.iter_mut().zip(list).enumerate() {
            let appeal = forecast.appeal(slot, a as usize);
            let hazard = (forecast.theta[slot] * self.through[slot] * appeal).min(SUREST);
            let examined = reached * divide_zero_as_zero(hazard, appeal);
            *step =
                Step { hazard, reached, gain: 0.0, worth: metric.worth(positions[slot]), examined };
            reached *= 1.0 - hazard;
        }
        // Gₖ = αₖ − αₖ₊₁ + (1 − hₖ₊₁) Gₖ₊₁, which subtracts no nearly equal numbers.
        let (mut worth_below, mut missed_below) = (0.0, 0.0);
        for step in steps.iter_mut().rev() {
            step.gain = (step.worth - worth_below + missed_below).max(LEAST_GAIN);
            (worth_below, missed_below) = (step.worth, (1.0 - step.hazard) * step.gain);
        }
        steps
    }
}
