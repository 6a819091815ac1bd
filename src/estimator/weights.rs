//! The weights of the shown slots. They know no outcome, so every outcome can share them.

use super::rule::LEAST_PROPENSITY;
use super::{Weights, comparison::Comparison, equations::weight};
use crate::math::divide_zero_as_zero;
use crate::runtime::arena::Plain;

/// A precision takes only this share of q̂, so that no misjudged slot gets all the weight.
const TRUSTED: f64 = 0.9;

/// One slot's weights. All but `importance` are clipped.
#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Weight {
    /// π / π₀.
    pub(super) importance: f64,
    /// The part of w that speaks for the slot's own position.
    pub(super) own: f64,
    /// The rest, relative to the target's exposure of the item anywhere, ...
    pub(super) per_exposure: f64,
    /// ... and for all of that exposure, times α.
    pub(super) pooled: f64,
}

impl Plain for Weight {}

impl Weight {
    /// α w, for a slot whose α is `worth`.
    #[inline]
    pub(super) fn at(&self, worth: f64) -> f64 {
        worth * self.own + self.pooled
    }

    /// w, on the scale of a weight whatever the metric's.
    #[inline]
    pub(super) fn size(&self, mean_worth: f64) -> f64 {
        self.own + divide_zero_as_zero(self.pooled, mean_worth)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Weighting {
    /// `None` for IIPS, whose w is π / π₀.
    kind: Option<Weights>,
    /// The share of a weight that is pooled over positions.
    pub(super) pooling: f64,
    pub(super) clip: f64,
}

impl Weighting {
    pub(super) const IMPORTANCE: Self = Self { kind: None, pooling: 0.0, clip: f64::MAX };

    pub(super) fn new(kind: Weights, clip: f64) -> Self {
        let pooling = match kind {
            Weights::Pooled => 1.0,
            Weights::Blend => 0.5,
            Weights::Precision => 0.75,
            Weights::Auto | Weights::Shown | Weights::Marginal => 0.0,
        };
        Self { kind: Some(kind), pooling, clip }
    }

    fn unclipped(&self, c: &Comparison<'_, '_>, slot: usize, a: usize) -> Weight {
        let propensity = c.logger.propensity(c.impression, slot);
        let importance = c.target.propensity(c.impression, slot) / propensity;
        let Some(kind) = self.kind else {
            return Weight { importance, own: importance, per_exposure: 0.0, pooled: 0.0 };
        };
        // A logger without rankings has only an approximate exposure. Scaling it by the shown list's
        // ê over the approximate one keeps the weight unbiased.
        let here = c.logging_exposure.row(slot)[a].max(LEAST_EXPOSURE);
        let scale =
            if c.logger.policy.has_rankings() { 1.0 } else { propensity * c.examined[slot] / here };
        let over = |x, x0: f64| weight(x, (scale * x0).max(LEAST_EXPOSURE));
        let own = (1.0 - self.pooling) * over(c.target_exposure.row(slot)[a], here);
        if self.pooling == 0.0 {
            return Weight { importance, own, per_exposure: 0.0, pooled: 0.0 };
        }
        let (target, logging) = c.pooled(a);
        let logging =
            if kind == Weights::Precision { precise_exposure(c, slot, a) } else { logging };
        Weight {
            importance,
            own,
            per_exposure: over(self.pooling, logging),
            pooled: self.pooling * over(target, logging),
        }
    }

    /// Writes each slot's weights, and counts those that were clipped.
    pub(super) fn weigh(&self, c: &Comparison<'_, '_>, out: &mut [Weight]) -> usize {
        let (mean_worth, mut clipped) = (c.mean_worth(), 0);
        for ((slot, a), out) in c.shown().zip(out) {
            *out = self.unclipped(c, slot, a);
            if out.size(mean_worth) > self.clip {
                let kept = self.clip / out.size(mean_worth);
                (out.own, out.pooled) = (kept * out.own, kept * out.pooled);
                out.per_exposure *= kept;
                clipped += 1;
            }
        }
        clipped
    }
}

/// An exposure that underflows counts as this, so that its weight is clipped and not lost.
const LEAST_EXPOSURE: f64 = LEAST_PROPENSITY * LEAST_PROPENSITY;

/// What the logger's exposure of a candidate is worth in all, when one slot's counts in full and the
/// others by their relative precision. Precision depends on the context, the position and the item
/// alone, so the weight stays unbiased.
fn precise_exposure(c: &Comparison<'_, '_>, own: usize, a: usize) -> f64 {
    let exposure = |slot| c.logging_exposure.row(slot)[a];
    let precision = |slot| {
        let p = c.logger.row(c.impression.rank(slot))[a];
        divide_zero_as_zero(p, p - TRUSTED * (c.forecast.relevance[a] * exposure(slot)).min(p))
    };
    (0..c.worth.len()).map(|slot| precision(slot) * exposure(slot)).sum::<f64>() / precision(own)
}
