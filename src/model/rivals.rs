//! How the items of a list bear on each of its slots. This is the one description of those terms: the
//! fit, the forecast and the gradient all read [`Page::columns`].
//!
//! The columns are made of *frozen* relevance, which an earlier stage of the fit fixed. No gradient runs
//! through a neighbour, so attention cannot memorise the clicks. A slot's examination is multiplied
//! by exp(−weights · columns).

use super::Examination;
use crate::math::elementary::{exp, log};
use crate::runtime::arena::Plain;

/// A column. An item's *excess* is its frozen relevance less the typical, and its *standing* is the
/// same for the logit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Rival {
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

pub(crate) const RIVALS: usize = Rival::ALL.len();

impl Rival {
    #[rustfmt::skip]
    pub(crate) const ALL: [Self; 15] = {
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
        return u8::from(slot > 0) | u8::from(slot + 1 < len) << 1;
    }
    let beside = |left: usize| at(left) + 1 == at(left + 1) && at(left + 1) % grid != 0;
    let stacked = |top: usize| at(top) + grid == at(top + grid);
    let before = slot > 0 && beside(slot - 1);
    let (after, above) = (slot + 1 < len && beside(slot), slot >= grid && stacked(slot - grid));
    let below = slot + grid < len && stacked(slot);
    u8::from(before) | u8::from(after) << 1 | u8::from(above) << 2 | u8::from(below) << 3
}

/// An item's excess and its standing.
pub(crate) type Frozen = [f64; 2];

/// From an item's frozen relevance and its logit, and the typical ones.
#[inline(always)]
pub(crate) fn frozen([relevance, logit]: [f64; 2], typical: [f64; 2]) -> Frozen {
    /// Further out, a logit says nothing more to a neighbour.
    const FURTHEST: f64 = 5.0;
    [relevance - typical[0], (logit - typical[1]).clamp(-FURTHEST, FURTHEST)]
}

/// What is fixed of a position.
#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct Placing {
    /// Its frozen θ.
    pub(crate) theta: f64,
    pub(crate) log_theta: f64,
    /// It is about 0 where most clicks fall.
    depth: f64,
    /// The odds against a look. The context moves θ by changing those, since no look is more than certain.
    odds: f64,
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

    /// What θ is multiplied by where the odds against a look are multiplied by exp(−u·x), which is given; and
    /// the derivative of its logarithm by u·x.
    #[inline(always)]
    pub(crate) fn in_context(&self, factor: f64) -> [f64; 2] {
        let chance = 1.0 / (1.0 + self.odds * factor);
        [chance * (1.0 + self.odds), 1.0 - chance]
    }
}

/// The slots of one impression, whatever fills them.
#[derive(Clone, Copy)]
pub(crate) struct Page<'a> {
    pub(crate) placings: &'a [Placing],
    pub(crate) sides: &'a [u8],
    pub(crate) grid: usize,
}

impl Page<'_> {
    /// Shows `visit` the columns of each slot, from the top, where `item` gives what fills a slot.
    #[inline(always)]
    pub(crate) fn columns(
        &self,
        item: impl Fn(usize) -> Frozen,
        mut visit: impl FnMut(usize, &[f64; RIVALS]),
    ) {
        let (mut seen_below, mut best) = (0.0, f64::MIN);
        for (slot, Placing { theta, .. }) in self.placings.iter().enumerate() {
            (seen_below, best) = (seen_below + theta * item(slot)[0], best.max(item(slot)[0]));
        }
        let (mut above, mut standing_above, mut seen_above, mut strongest) = (0.0, 0.0, 0.0, 0.0);
        for (slot, (&Placing { theta, depth, .. }, &sides)) in
            self.placings.iter().zip(self.sides).enumerate()
        {
            let [excess, standing] = item(slot);
            let beside = |side: u8, other: usize| {
                if sides >> side & 1 == 1 { item(other) } else { [0.0; 2] }
            };
            let (before, after) = (beside(0, slot.wrapping_sub(1)), beside(1, slot + 1));
            seen_below -= theta * excess;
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
                    if slot == 0 { standing } else { 0.0 },
                    f64::from(u8::from(excess == best)),
                    beside(2, slot.wrapping_sub(self.grid))[0],
                    beside(3, slot + self.grid)[0],
                    slot as f64,
                ],
            );
            (above, standing_above) = (above + excess, standing_above + standing);
            seen_above += theta * excess;
            strongest = if slot == 0 { excess } else { excess.max(strongest) };
        }
    }
}
