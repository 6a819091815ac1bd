//! Cascade-DR's control variate Q̂, and its recursive fit.
//!
//! Q̂ₖ is linear in three features: a constant, the click model's reward at k, and its reward below
//! k. Being linear, its expectation under the target follows from those of the features.

use super::aips::{BEHAVIOURS, Visit};
use crate::math::{dot, ridge::Ridge};

/// A traced slot: w₁:ₖ, α y, the model's reward at k for the shown item, its mean under the target,
/// and the reward below k.
pub(crate) const STEP: usize = 5;
/// Deeper slots keep the click model's own Q̂.
const FITTED_SLOTS: usize = 32;
const MODEL: [f64; 3] = [0.0, 1.0, 1.0];

/// Each slot's coefficients, less those of the click model's own Q̂.
pub(crate) type Control = [[f64; 3]; FITTED_SLOTS];

/// Q̂ₖ, by the fitted coefficients if there are any.
pub(super) fn value(control: Option<&Control>, slot: usize, features: [f64; 3]) -> f64 {
    let shift =
        control.and_then(|control| control.get(slot)).map_or(0.0, |shift| dot(shift, &features));
    dot(&MODEL, &features) + shift
}

/// Fits from the last slot up: Q̂ₖ to α y + E_π[Q̂ₖ₊₁], by least squares weighted with w₁:ₖ.
pub(crate) fn fit(slots: usize, visit: &Visit<'_>, control: &mut Control) {
    for slot in (0..slots.min(FITTED_SLOTS)).rev() {
        let mut ridge = Ridge::new();
        visit(&mut |_, trace| {
            let steps = trace[1 + BEHAVIOURS..].as_chunks::<STEP>().0;
            let step = |slot: usize| steps.get(slot).map(|step| step.map(f64::from));
            let Some([weight, reward, shown, _, below]) =
                step(slot).filter(|step| step[0].is_normal())
            else {
                return;
            };
            let next = step(slot + 1).map_or(0.0, |[.., mean, below]| {
                value(Some(control), slot + 1, [1.0, mean, below])
            });
            let (features, root) = ([1.0, shown, below], libm::sqrt(weight));
            ridge.add(
                &features.map(|feature| root * feature),
                root * (reward + next - dot(&MODEL, &features)),
            );
        });
        control[slot] = Some(ridge.solve())
            .filter(|shift| shift.iter().all(|b| b.abs() < 1e30))
            .unwrap_or_default();
    }
}
