//! The parts of the family that the fit and the forecast both work out: trust, and the attention
//! that an item takes in other ways than from every slot below it alike.

use super::layout::{ETA, SEEN_ABOVE, SEEN_BELOW};
use crate::math::{lanes::Lanes, words::Real};

/// The neighbours of a slot: just before and just after it, and on a grid above and below it.
pub(crate) const SIDES: usize = 4;

/// A bit for each side on which the slot has a neighbour. `grid` is 0 for a list.
#[inline]
pub(crate) fn sides(positions: &[u32], slot: usize, grid: usize) -> u8 {
    let (len, at) = (positions.len(), |slot: usize| positions[slot] as usize - 1);
    if grid == 0 {
        return u8::from(slot > 0) | u8::from(slot + 1 < len) << 1;
    }
    let beside = |left: usize| at(left) + 1 == at(left + 1) && at(left + 1) % grid != 0;
    let stacked = |top: usize| at(top) + grid == at(top + grid);
    let before = slot > 0 && beside(slot - 1);
    let (after, above) = (slot + 1 < len && beside(slot), slot >= grid && stacked(slot - grid));
    let below = slot + grid < len && stacked(slot);
    u8::from(before) | u8::from(after) << 1 | u8::from(above) << 2 | u8::from(below) << 3
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Competition {
    /// κ: of the examined relevance above, and below.
    pub(crate) above: f64,
    pub(crate) below: f64,
    /// η, by side.
    pub(crate) beside: [f64; SIDES],
    pub(crate) grid: usize,
}

impl Competition {
    pub(crate) fn new<T: Real>(parameters: &[T], grid: usize) -> Self {
        let at = |index: usize| parameters[index].get();
        Self { above: at(SEEN_ABOVE), below: at(SEEN_BELOW), beside: ETA.map(at), grid }
    }

    /// Each side that a page has, and how many slots away a neighbour there is. Even sides lie before.
    #[inline(always)]
    pub(crate) fn steps(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        [1, 1, self.grid, self.grid].into_iter().enumerate().filter(|&(_, step)| step > 0)
    }

    /// Writes each slot's pull: κ↑ Σ θ d above it + κ↓ Σ θ d below it + Σ η d beside it, where d is
    /// a slot's `excess` of relevance over the typical.
    #[inline(always)]
    pub(crate) fn pull(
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
#[inline(always)]
pub(crate) fn trust_shape<V: Lanes>(place: V) -> V {
    place.splat(1.0) / (place + 1.0)
}

/// The chance of a click once examined, r + t (1 − r): users click some unwanted items because they
/// are near the top. Below t = 0 it goes on with the same slope, and stays positive.
#[inline(always)]
pub(crate) fn appeal<V: Lanes>(r: V, t: V) -> V {
    let trusted = t * (r.splat(1.0) - r);
    t.if_less(t.splat(0.0), r * r / (r - trusted), r + trusted)
}

/// The derivatives of the logarithm of [`appeal`] by the logit of r, and by t.
#[inline(always)]
pub(crate) fn appeal_slopes<V: Lanes>(r: V, t: V) -> (V, V) {
    let (one, size) = (r.splat(1.0), t.at_least(-t));
    let by_t = (one - r) / (r + size * (one - r)).at_least(r.splat(1e-300));
    let by_logit = by_t * r * (one - size);
    (t.if_less(t.splat(0.0), (one - r) * 2.0 - by_logit, by_logit), by_t)
}
