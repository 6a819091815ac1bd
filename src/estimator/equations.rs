//! The estimators of the paper, each as its equation. Numbers in brackets are the paper's.

use crate::math::float::Scalar;
use core::ops::{Div, Mul, Sub};

/// (6): ŵ = π ē^π / (π₀ ê), the target's exposure of a shown item over the logger's.
#[inline(always)]
pub(super) fn weight<V: Div<Output = V>>(target_exposure: V, logging_exposure: V) -> V {
    target_exposure / logging_exposure
}

/// A shown slot in an estimator's sum, or a vector of them.
#[derive(Clone, Copy)]
pub struct Slot<V = f64> {
    /// α w
    pub weight: V,
    /// y
    pub earned: V,
    /// q̂
    pub predicted: V,
}

impl<V: Sub<Output = V> + Mul<Output = V>> Slot<V> {
    #[inline(always)]
    pub(super) fn weighted(self) -> V {
        self.weight * self.earned
    }

    #[inline(always)]
    pub(super) fn weighted_residual(self) -> V {
        self.weight * (self.earned - self.predicted)
    }
}

/// (5): LE-IIPS, the weighted clicks. With π / π₀ as the weight it is IIPS (3).
#[inline]
pub fn le_iips<F: Scalar>(slots: impl Iterator<Item = Slot<F>>) -> F {
    slots.map(Slot::weighted).sum()
}

/// (7): ED-DR, the model's value of the target plus the weighted residuals of the shown slots.
/// With π / π₀ as the weight it is DR-IIPS.
#[inline]
pub fn ed_dr<F: Scalar>(direct: F, slots: impl Iterator<Item = Slot<F>>) -> F {
    direct + slots.map(Slot::weighted_residual).sum::<F>()
}
