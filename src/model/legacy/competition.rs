//! Competition and trust, as the models of format 2 have them.

use crate::math::words::Real;
use crate::model::rivals::SIDES;

/// Where the parameters lie that only these formats have. η is by side.
pub(super) const ETA: [usize; SIDES] = [2, 3, 22, 23];
pub(super) const SEEN_ABOVE: usize = 19;
pub(super) const SEEN_BELOW: usize = 20;
pub(super) const TRUST: usize = 21;

/// Trust stays below this, so that a click still says something of relevance.
pub(super) const MOST_TRUST: f64 = 0.9;

#[derive(Clone, Copy, Default)]
pub(crate) struct Competition {
    /// κ: of the examined relevance above, and below.
    pub(super) above: f64,
    pub(super) below: f64,
    /// η, by side.
    pub(super) beside: [f64; SIDES],
    grid: usize,
}

impl Competition {
    pub(super) fn new<T: Real>(parameters: &[T], grid: usize) -> Self {
        let at = |index: usize| parameters[index].get();
        Self { above: at(SEEN_ABOVE), below: at(SEEN_BELOW), beside: ETA.map(at), grid }
    }

    /// Each side that a page has, and how many slots away a neighbour there is. Even sides lie before.
    #[inline(always)]
    pub(super) fn steps(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        [1, 1, self.grid, self.grid].into_iter().enumerate().filter(|&(_, step)| step > 0)
    }

    /// Writes each slot's pull: κ↑ Σ θ d above it + κ↓ Σ θ d below it + Σ η d beside it, where d is
    /// a slot's `excess` of relevance over the typical.
    #[inline(always)]
    pub(super) fn pull(
        &self,
        excess: impl Fn(usize) -> f64,
        theta: &[f64],
        sides: &[u8],
        out: &mut [f64],
    ) {
        let (theta, sides) = (&theta[..out.len()], &sides[..out.len()]);
        let (mut above, mut below) =
            (0.0, (0..out.len()).map(|k| theta[k] * excess(k)).sum::<f64>());
        for (slot, pull) in out.iter_mut().enumerate() {
            let own = theta[slot] * excess(slot);
            below -= own;
            *pull = self.above * above + self.below * below;
            for (side, step) in self.steps().filter(|(side, _)| sides[slot] >> side & 1 == 1) {
                *pull += self.beside[side]
                    * excess(if side % 2 == 0 { slot - step } else { slot + step });
            }
            above += own;
        }
    }
}

/// How much of the model's trust a place has: 1 / k.
#[inline]
pub(super) fn trust_shape(place: f64) -> f64 {
    1.0 / (place + 1.0)
}

/// The chance of a click once examined, r + t (1 − r): users click some unwanted items because they
/// are near the top. Below t = 0 it goes on with the same slope, and stays positive.
#[inline]
pub(crate) fn appeal(r: f64, t: f64) -> f64 {
    let trusted = t * (1.0 - r);
    if t < 0.0 { r * r / (r - trusted) } else { r + trusted }
}

/// The derivatives of the logarithm of [`appeal`] by the logit of r, and by t.
#[inline]
pub(super) fn appeal_slopes(r: f64, t: f64) -> (f64, f64) {
    let by_t = (1.0 - r) / (r + t.abs() * (1.0 - r)).max(1e-300);
    let by_logit = by_t * r * (1.0 - t.abs());
    (if t < 0.0 { (1.0 - r) * 2.0 - by_logit } else { by_logit }, by_t)
}
