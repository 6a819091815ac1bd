//! How the items of a list bear on each of its slots. This is the one description of those terms: the
//! fit, the forecast and the gradient all read [`Page::columns`].
//!
//! The columns are made of *frozen* relevance, which an earlier stage of the fit fixed. No gradient runs
//! through a neighbour, so attention cannot memorise the clicks. A slot's examination is multiplied
//! by exp(−weights · columns).

use super::Examination;
use crate::math::elementary::{exp, log};
use crate::math::float::Scalar;
use crate::runtime::arena::Plain;

/// A column. An item's *excess* is its frozen relevance less the typical, and its *standing* is the
/// same for the logit.
#[derive(Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs, reason = "only the edge crate sees these, and each group has its comment")]
pub enum Rival {
    /// The excess of the items above, ...
    Above,
    /// ... and their standing, which goes on rising where relevance has all but reached 1.
    StandingAbove,
    /// The excess above and below, as far as each of those slots is examined.
    SeenAbove,
    SeenBelow,
    /// The first of those, times the depth.
    DeepSeenAbove,
    /// The greatest excess above.
    Strongest,
    /// The excess of the neighbours: just before, just after, and on a grid over and under.
    Before,
    After,
    /// The standing of the first two together.
    StandingBeside,
    /// Trust: the item's own standing times the depth, and its standing if it is on top.
    Trust,
    TopTrust,
    /// 1 for the best item of the list.
    Best,
    Over,
    Under,
    /// How many slots lie above. It says from where attention is measured, when θ is given.
    Crowd,
}

/// How many columns there are.
pub const RIVALS: usize = Rival::ALL.len();

impl Rival {
    /// In the order of the columns.
    #[rustfmt::skip]
    pub const ALL: [Self; 15] = {
        use Rival::*;
        [Above, StandingAbove, SeenAbove, SeenBelow, DeepSeenAbove, Strongest, Before, After, StandingBeside, Trust,
         TopTrust, Best, Over, Under, Crowd]
    };

    /// Whether a model has it, on a page that `is_grid` or not, and with θ given or not.
    pub(crate) fn is_in(self, examination: Examination, is_grid: bool, is_given: bool) -> bool {
        use Rival::*;
        match self {
            _ if examination == Examination::Ranking => false,
            Above | StandingAbove => examination.depends_on_ranking(),
            Crowd => examination.depends_on_ranking() && is_given,
            Before | After | StandingBeside => examination.competes(),
            Over | Under => examination.competes() && is_grid,
            _ => examination == Examination::Full,
        }
    }
}

/// The neighbours of a slot: just before and just after it, and on a grid over and under it.
pub(crate) const SIDES: usize = 4;

/// A bit for each side on which the slot has a neighbour. `grid` is 0 for a list.
#[inline]
pub(crate) fn sides(positions: &[u32], slot: usize, grid: usize) -> u8 {
    let (len, at) = (positions.len(), |slot: usize| positions[slot] as usize - 1);
    if grid == 0 {
        return sides_in_list(slot, len);
    }
    let beside = |left: usize| at(left) + 1 == at(left + 1) && at(left + 1) % grid != 0;
    let stacked = |top: usize| at(top) + grid == at(top + grid);
    let before = slot > 0 && beside(slot - 1);
    let (after, above) = (slot + 1 < len && beside(slot), slot >= grid && stacked(slot - grid));
    let below = slot + grid < len && stacked(slot);
    u8::from(before) | u8::from(after) << 1 | u8::from(above) << 2 | u8::from(below) << 3
}

/// The same in a list of `len` slots.
#[inline]
pub fn sides_in_list(slot: usize, len: usize) -> u8 {
    u8::from(slot > 0) | u8::from(slot + 1 < len) << 1
}

/// An item's excess and its standing.
pub(crate) type Frozen<F = f64> = [F; 2];

/// From an item's frozen relevance and its logit, and the typical ones.
#[inline(always)]
pub fn frozen<F: Scalar>([relevance, logit]: [F; 2], typical: [F; 2]) -> Frozen<F> {
    /// Further out, a logit says nothing more to a neighbour.
    const FURTHEST: f64 = 5.0;
    [relevance - typical[0], (logit - typical[1]).within(F::of(FURTHEST))]
}

/// What is fixed of a position.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Placing<F = f64> {
    /// Its frozen θ, ...
    pub theta: F,
    /// ... and the logarithm of that.
    pub log_theta: F,
    /// It is about 0 where most clicks fall.
    pub(super) depth: F,
    /// The odds against a look. The context moves θ by changing those, since no look is more than certain.
    pub(super) odds: F,
}

impl Plain for Placing {}

impl Placing {
    /// For that purpose, the chance of a look is taken as at most this.
    const SUREST_LOOK: f64 = 0.9;

    /// For a place, which counts from 0.
    pub(crate) fn new(place: usize, log_theta: f64) -> Self {
        let theta = exp(log_theta);
        Self {
            theta,
            log_theta,
            depth: log(place as f64 + 1.0) - 0.8,
            odds: 1.0 / (Self::SUREST_LOOK * theta.min(1.0)) - 1.0,
        }
    }
}

impl<F: Scalar> Placing<F> {
    /// What θ is multiplied by where the odds against a look are multiplied by exp(−u·x), which is given; and
    /// the derivative of its logarithm by u·x.
    #[inline(always)]
    pub fn in_context(&self, factor: F) -> [F; 2] {
        let chance = F::ONE / (F::ONE + self.odds * factor);
        [chance * (F::ONE + self.odds), F::ONE - chance]
    }
}

/// The slots of one impression, whatever fills them.
#[derive(Clone, Copy)]
pub struct Page<'a, F = f64> {
    /// Per slot.
    pub placings: &'a [Placing<F>],
    /// Per slot: a bit for each side on which it has a neighbour.
    pub sides: &'a [u8],
    /// How many positions fill a row; 0 for a list.
    pub grid: usize,
}

impl<F: Scalar> Page<'_, F> {
    /// Shows `visit` the columns of each slot, from the top, where `item` gives what fills a slot.
    #[inline(always)]
    pub fn columns(
        &self,
        item: impl Fn(usize) -> Frozen<F>,
        mut visit: impl FnMut(usize, &[F; RIVALS]),
    ) {
        let (mut seen_below, mut best) = (F::ZERO, F::of(f64::NEG_INFINITY));
        for (slot, &Placing { theta, .. }) in self.placings.iter().enumerate() {
            (seen_below, best) = (seen_below + theta * item(slot)[0], best.at_least(item(slot)[0]));
        }
        let [mut above, mut standing_above, mut seen_above, mut strongest] = [F::ZERO; 4];
        for (slot, (&Placing { theta, depth, .. }, &sides)) in
            self.placings.iter().zip(self.sides).enumerate()
        {
            let [excess, standing] = item(slot);
            let beside = |side: u8, other: usize| {
                if sides >> side & 1 == 1 { item(other) } else { [F::ZERO; 2] }
            };
            let (before, after) = (beside(0, slot.wrapping_sub(1)), beside(1, slot + 1));
            seen_below = seen_below - theta * excess;
            visit(
                slot,
                &[
                    above,
                    standing_above,
                    seen_above,
                    seen_below,
                    seen_above * depth,
                    strongest,
                    before[0],
                    after[0],
                    before[1] + after[1],
                    standing * depth,
                    if slot == 0 { standing } else { F::ZERO },
                    F::flag(excess == best),
                    beside(2, slot.wrapping_sub(self.grid))[0],
                    beside(3, slot + self.grid)[0],
                    F::count(slot),
                ],
            );
            (above, standing_above) = (above + excess, standing_above + standing);
            seen_above = seen_above + theta * excess;
            strongest = if slot == 0 { excess } else { excess.at_least(strongest) };
        }
    }
}
