//! The weights of the shown slots. They know no outcome, so every outcome can share them.

use super::{Weights, compared::Compared, equations::weight};
use crate::math::divide_zero_as_zero;
use crate::math::float::{Scalar, at};
use crate::runtime::arena::Plain;

/// A precision takes only this share of q̂, so that no misjudged slot gets all the weight.
const TRUSTED: f64 = 0.9;
/// The share of a `Precision` weight that is pooled over positions.
pub(crate) const POOLED: f64 = 0.75;
/// An item's residuals count half where its exposure is this many times the top slot's, over √n.
const HALF_SUPPORT: f64 = 4.0;

/// One slot's weights. All but `importance` are clipped.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Weight<F = f64> {
    /// π / π₀.
    pub importance: F,
    /// The part of w that speaks for the slot's own position.
    pub(super) own: F,
    /// The rest, relative to the target's exposure of the item anywhere, ...
    pub(super) per_exposure: F,
    /// ... and for all of that exposure, times α.
    pub(super) pooled: F,
}

impl Plain for Weight {}

impl<F: Scalar> Weight<F> {
    /// α w, for a slot whose α is `worth`.
    #[inline]
    pub fn at(&self, worth: F) -> F {
        worth * self.own + self.pooled
    }

    /// w, on the scale of a weight whatever the metric's. Where the target never shows the item, a
    /// shrunk weight only cancels the logger's own click, and counts as none.
    #[inline]
    pub(super) fn size(&self, mean_worth: F) -> F {
        if self.importance == F::ZERO && self.pooled == F::ZERO {
            return F::ZERO;
        }
        self.own + divide_zero_as_zero(self.pooled, mean_worth)
    }
}

/// A rule for weights.
#[derive(Clone, Copy)]
pub struct Weighting<F = f64> {
    /// `None` for IIPS, whose w is π / π₀.
    kind: Option<Weights>,
    /// The share of a weight that is pooled over positions.
    pub(super) pooling: F,
    pub(super) clip: F,
    /// The exposure at which an item's residuals count half. It is 0 but for `Shrunk`.
    half_support: F,
}

impl Weighting {
    pub(super) const IMPORTANCE: Self =
        Self { kind: None, pooling: 0.0, clip: f64::MAX, half_support: 0.0 };
}

/// An exposure that underflows is taken as a tiny one, so that its weight is clipped and not lost.
#[inline(always)]
fn positive<F: Scalar>(exposure: F) -> F {
    exposure.at_least(F::LEAST * F::LEAST)
}

impl<F: Scalar> Weighting<F> {
    /// The weights of this kind that are not shrunk, under a logger that `is_deterministic` or not.
    pub fn unbiased(kind: Weights, clip: F, is_deterministic: bool) -> Self {
        let (kind, pooling) = match kind {
            Weights::Shrunk if is_deterministic => (Weights::Pooled, F::ONE),
            Weights::Shrunk | Weights::Precision => (Weights::Precision, F::of(POOLED)),
            Weights::Pooled => (kind, F::ONE),
            Weights::Blend => (kind, F::of(0.5)),
            Weights::Auto | Weights::Shown | Weights::Marginal => (kind, F::ZERO),
        };
        Self { kind: Some(kind), pooling, clip, half_support: F::ZERO }
    }

    /// The same, shrunk, for slots that have this θ. The clip stands for √n: the more traffic, the less
    /// exposure is enough.
    pub fn shrunk(self, theta: &[F]) -> Self {
        let top = theta.iter().fold(F::ZERO, |top, &theta| theta.at_least(top));
        Self { half_support: (F::of(HALF_SUPPORT) * top / self.clip).at_least(F::LEAST), ..self }
    }

    /// How far the residuals of an item that has this exposure under the logger count, from 0 to 1.
    #[inline]
    pub(crate) fn support(&self, exposure: F) -> F {
        let squared = exposure * exposure;
        squared / (squared + self.half_support * self.half_support)
    }

    /// The share of an item's weight that is pooled. Where weights are shrunk, the rest also needs
    /// the logger to put the item where the target does.
    fn pooled_share(&self, c: &impl Compared<Float = F>, a: usize) -> F {
        if self.half_support == F::ZERO || self.pooling == F::ONE {
            return self.pooling;
        }
        let (mut sum, mut squares) = (F::ZERO, F::ZERO);
        for [target, logging] in (0..c.worth().len()).map(|slot| c.exposure(slot)) {
            let x = at(target, a);
            if x != F::ZERO {
                (sum, squares) = (sum + x, squares + x * x / positive(at(logging, a)));
            }
        }
        F::ONE - (F::ONE - self.pooling) * self.support(sum * sum / positive(squares))
    }

    fn unclipped(&self, c: &impl Compared<Float = F>, slot: usize, a: usize) -> Weight<F> {
        let ([targets, propensity], zero) = (c.propensities(slot), F::ZERO);
        let importance = targets / propensity;
        let Some(kind) = self.kind else {
            return Weight { importance, own: importance, per_exposure: zero, pooled: zero };
        };
        // A logger without rankings has only an approximate exposure. Scaling it by the shown list's
        // ê over the approximate one keeps the weight unbiased.
        let [target, logging] = c.exposure(slot);
        let here = positive(at(logging, a));
        let scale = if c.has_rankings() { F::ONE } else { propensity * c.examined(slot) / here };
        let over = |x, x0: F| weight(x, positive(scale * x0));
        let pooling = self.pooled_share(c, a);
        let own = (F::ONE - pooling) * over(at(target, a), here);
        if pooling == zero {
            return Weight { importance, own, per_exposure: zero, pooled: zero };
        }
        let (target, logging) = c.pooled(a);
        let support = if self.half_support == zero { F::ONE } else { self.support(logging) };
        let logging = match kind {
            Weights::Precision => c.of_logger(slot, || precise_exposure(c, slot, a)),
            _ => logging,
        };
        // At w = 1 a residual cancels against the logger's own click, and adds nothing to the lift.
        let (own, pooling) = (support * own + (F::ONE - support), support * pooling);
        Weight {
            importance,
            own,
            per_exposure: over(pooling, logging),
            pooled: pooling * over(target, logging),
        }
    }

    /// A slot's weights, and whether they were clipped.
    #[inline]
    pub(super) fn of_slot(
        &self,
        c: &impl Compared<Float = F>,
        (slot, a): (usize, usize),
        mean_worth: F,
    ) -> (Weight<F>, bool) {
        let mut own = self.unclipped(c, slot, a);
        let is_clipped = own.size(mean_worth) > self.clip;
        if is_clipped {
            let kept = self.clip / own.size(mean_worth);
            (own.own, own.pooled) = (kept * own.own, kept * own.pooled);
            own.per_exposure = own.per_exposure * kept;
        }
        (own, is_clipped)
    }

    /// Writes each slot's weights, and counts those that were clipped.
    pub fn weigh(&self, c: &impl Compared<Float = F>, out: &mut [Weight<F>]) -> usize {
        let (mean_worth, mut clipped) = (c.mean_worth(), 0);
        for (shown, out) in c.shown().zip(out) {
            let (weight, is_clipped) = self.of_slot(c, shown, mean_worth);
            (*out, clipped) = (weight, clipped + usize::from(is_clipped));
        }
        clipped
    }
}

/// What the logger's exposure of a candidate is worth in all, when one slot's counts in full and the
/// others by their relative precision. Precision depends on the context, the position and the item
/// alone, so the weight stays unbiased.
fn precise_exposure<F: Scalar>(c: &impl Compared<Float = F>, own: usize, a: usize) -> F {
    let (relevance, mut sum, mut owns) = (c.relevance(a), F::ZERO, F::ZERO);
    for slot in 0..c.worth().len() {
        let (p, exposure) = (at(c.probabilities(slot)[1], a), at(c.exposure(slot)[1], a));
        let precision =
            divide_zero_as_zero(p, p - F::of(TRUSTED) * (relevance * exposure).at_most(p));
        (sum, owns) = (sum + precision * exposure, if slot == own { precision } else { owns });
    }
    sum / owns
}
