//! Cascade-DR: Σ w₁:ₖ (α y − Q̂ₖ) + w₁:ₖ₋₁ E_π[Q̂ₖ], and the recursive fit of Q̂.
//!
//! Q̂ₖ is linear in three features: a constant, the click model's reward at k, and its reward below
//! k. Being linear, its expectation under the target follows from those of the features.

use super::aips::{BEHAVIOURS, Visit};
use super::scorer::{Case, Scorer, Tracing};
use crate::math::{dot, ratio, ridge::Ridge};

/// A traced slot: w₁:ₖ, α y, the model's reward at k for the shown item, its mean under the target,
/// and the reward below k.
pub(crate) const STEP: usize = 5;
/// Deeper slots keep the click model's own Q̂.
const FITTED_SLOTS: usize = 32;
const MODEL: [f64; 3] = [0.0, 1.0, 1.0];

/// Each slot's coefficients, less those of the click model's own Q̂.
pub(crate) type Control = [[f64; 3]; FITTED_SLOTS];

fn value(control: Option<&Control>, slot: usize, features: [f64; 3]) -> f64 {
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

impl Scorer<'_> {
    pub(super) fn cascade(&self, case: &Case<'_, '_>, target: usize, trace: &mut [f32]) -> f64 {
        let Case { rule, impression, half } = *case;
        let (count, slots, forecast) =
            (impression.candidates.len(), impression.shown.len(), &self.forecast);
        let (given, control) = (
            rule.predictions.filter(|given| !given.control.is_empty()),
            rule.controls.get(2 * target + half),
        );

        // Q̂ may depend on the items above only, so it takes the factorised part of examination.
        let (mut score, mut logged_above, mut through) = (0.0, 1.0, 1.0);
        for (slot, joint) in self.lists.joint.chunks_exact(count).take(slots).enumerate() {
            let (a, weight) = (impression.shown[slot] as usize, self.lists.ratio[slot]);
            let reward = self.worth[slot] * f64::from(impression.clicks[slot]);
            // Summed afresh: the fit has no scale, and would take a leftover of rounding for a feature.
            let below = dot(&self.worth[slot + 1..slots], &self.averages.clicks[slot + 1..slots]);
            let scale = self.worth[slot] * forecast.theta[slot] * through;
            let mass: f64 = joint.iter().sum();
            let (shown, mean) = (
                scale * forecast.relevance[a],
                scale * ratio(dot(joint, &forecast.relevance[..count]), mass),
            );
            let (q, expected) = if let Some(given) = given {
                let q = |a| given.cell(given.control, impression, slot, a);
                (q(a), joint.iter().enumerate().map(|(a, p)| p * q(a)).sum())
            } else {
                (
                    value(control, slot, [1.0, shown, below]),
                    mass * value(control, slot, [1.0, mean, below]),
                )
            };
            score += weight * (reward - q) + expected / logged_above;
            (logged_above, through) =
                (self.lists.logged[slot], (through * forecast.carry[a]).min(1.0));
            if rule.tracing == Tracing::Pilot {
                let step = [weight, reward, shown, mean, below].map(|x| x as f32);
                trace[1 + BEHAVIOURS + slot * STEP..][..STEP].copy_from_slice(&step);
            }
        }
        score
    }
}
