//! The weights of the shown slots. They know no outcome, so every outcome can share them.

use super::rule::LEAST_PROPENSITY;
use super::{Weights, comparison::Comparison, equations::weight};
use crate::math::divide_zero_as_zero;
use crate::policy::Policy;
use crate::runtime::arena::Plain;

/// A precision takes only this share of q̂, so that no misjudged slot gets all the weight.
const TRUSTED: f64 = 0.9;
/// An item's residuals count half where its exposure is this many times the top slot's, over √n.
const HALF_SUPPORT: f64 = 4.0;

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

    /// w, on the scale of a weight whatever the metric's. Where the target never shows the item, a
    /// shrunk weight only cancels the logger's own click, and counts as none.
    #[inline]
    pub(super) fn size(&self, mean_worth: f64) -> f64 {
        if self.importance == 0.0 && self.pooled == 0.0 {
            return 0.0;
        }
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
    /// The exposure at which an item's residuals count half. It is 0 but for `Shrunk`.
    half_support: f64,
}

impl Weighting {
    pub(super) const IMPORTANCE: Self =
        Self { kind: None, pooling: 0.0, clip: f64::MAX, half_support: 0.0 };

    /// The weights of this kind that are not shrunk.
    pub(super) fn unbiased(kind: Weights, clip: f64, logger: &Policy<'_>) -> Self {
        let (kind, pooling) = match kind {
            Weights::Shrunk if logger.is_deterministic() => (Weights::Pooled, 1.0),
            Weights::Shrunk | Weights::Precision => (Weights::Precision, 0.75),
            Weights::Pooled => (kind, 1.0),
            Weights::Blend => (kind, 0.5),
            Weights::Auto | Weights::Shown | Weights::Marginal => (kind, 0.0),
        };
        Self { kind: Some(kind), pooling, clip, half_support: 0.0 }
    }

    /// The same, shrunk. The clip stands for √n: the more traffic, the less exposure is enough.
    pub(super) fn shrunk(self, c: &Comparison<'_, '_>) -> Self {
        let top =
            c.forecast.theta[..c.worth.len()].iter().fold(0.0, |top: f64, &theta| top.max(theta));
        Self { half_support: (HALF_SUPPORT * top / self.clip).max(LEAST_PROPENSITY), ..self }
    }

    /// How far the residuals of an item that has this exposure under the logger count, from 0 to 1.
    #[inline]
    pub(super) fn support(&self, exposure: f64) -> f64 {
        let squared = exposure * exposure;
        squared / (squared + self.half_support * self.half_support)
    }

    /// The share of an item's weight that is pooled. Where weights are shrunk, the rest also needs
    /// the logger to put the item where the target does.
    fn pooled_share(&self, c: &Comparison<'_, '_>, a: usize) -> f64 {
        if self.half_support == 0.0 {
            return self.pooling;
        }
        let cells =
            (0..c.worth.len()).map(|k| (c.target_exposure.row(k)[a], c.logging_exposure.row(k)[a]));
        let (sum, squares) = cells.fold((0.0, 0.0), |(sum, squares), (x, x0)| {
            (sum + x, squares + x * x / x0.max(LEAST_EXPOSURE))
        });
        1.0 - (1.0 - self.pooling) * self.support(sum * sum / f64::max(squares, LEAST_EXPOSURE))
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
        let pooling = self.pooled_share(c, a);
        let own = (1.0 - pooling) * over(c.target_exposure.row(slot)[a], here);
        if pooling == 0.0 {
            return Weight { importance, own, per_exposure: 0.0, pooled: 0.0 };
        }
        let (target, logging) = c.pooled(a);
        let support = if self.half_support == 0.0 { 1.0 } else { self.support(logging) };
        let logging =
            if kind == Weights::Precision { precise_exposure(c, slot, a) } else { logging };
        // At w = 1 a residual cancels against the logger's own click, and adds nothing to the lift.
        let (own, pooling) = (support * own + (1.0 - support), support * pooling);
        Weight {
            importance,
            own,
            per_exposure: over(pooling, logging),
            pooled: pooling * over(target, logging),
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
