//! The parts of the family that the fit and the forecast both work out: trust, and the attention
//! that an item takes in other ways than from every slot below it alike.

use super::layout::{ETA, SEEN_ABOVE, SEEN_BELOW};
use crate::math::words::Real;

/// The neighbours of a slot: just before and just after it, and on a grid above and below it.
pub(crate) const SIDES: usize = 4;

/// A bit for each side on which the slot has a neighbour. `grid` is 0 for a list.
#[inline]
pub(crate) fn sides(positions: &[u32], slot: usize, grid: usize) -> u8 {
    let (len, at) = (positions.len(), |slot: usize| positions[slot] as usize - 1);
    let beside =
        |left: usize| grid == 0 || (at(left) + 1 == at(left + 1) && at(left + 1) % grid != 0);
    let stacked = |top: usize| grid > 0 && at(top) + grid == at(top + grid);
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

    /// Each side that a slot has, and the slot there.
    #[inline(always)]
    pub(crate) fn visit_neighbours(
        &self,
        slot: usize,
        sides: u8,
        mut visit: impl FnMut(usize, usize),
    ) {
        let slots =
            [slot.wrapping_sub(1), slot + 1, slot.wrapping_sub(self.grid), slot + self.grid];
        for (side, other) in slots.into_iter().enumerate() {
            if sides >> side & 1 == 1 {
                visit(side, other);
            }
        }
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
            self.visit_neighbours(slot, sides[slot], |side, other| {
                *pull += self.beside[side] * excess(other)
            });
            above += own;
        }
    }
}

/// How much of the model's trust a place has: 1 / k.
#[inline]
pub(crate) fn trust_shape(place: usize) -> f64 {
    1.0 / (place + 1) as f64
}

/// The chance of a click once examined, r + t (1 − r): users click some unwanted items because they
/// are near the top. Below t = 0 it goes on with the same slope, and stays positive.
#[inline(always)]
pub(crate) fn appeal(r: f64, t: f64) -> f64 {
    if t >= 0.0 { r + t * (1.0 - r) } else { r * r / (r - t * (1.0 - r)) }
}

/// The derivatives of the logarithm of [`appeal`] by the logit of r, and by t.
#[inline(always)]
pub(crate) fn appeal_slopes(r: f64, t: f64) -> (f64, f64) {
    let by_t = (1.0 - r) / (r + t.abs() * (1.0 - r)).max(1e-300);
    let by_logit = by_t * r * (1.0 - t.abs());
    (if t >= 0.0 { by_logit } else { 2.0 * (1.0 - r) - by_logit }, by_t)
}
