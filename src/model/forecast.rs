//! What a click model says of one impression, for any ranking of its candidates.

use super::inputs::{RankerFeatures, RankerInputs};
use super::{Examination, layout::DISTANCES};
use crate::error::Result;
use crate::log::{Dimensions, Impression};
use crate::math::{lanes::padded, product, unit::Unit};
use crate::runtime::arena::Arena;

/// A fitted or stored model, or the caller's predictions.
pub(crate) trait ClickModel: Sync {
    /// The impression has at least one candidate, and `out` has read its ranker features.
    fn forecast(&self, impression: &Impression<'_>, out: &mut Forecast<'_>) -> Result<()>;
}

/// The parts of a forecast that only some models fill, and that the others need no room for.
#[derive(Clone, Copy, Default)]
pub(crate) struct Needs {
    pub(crate) ranker_inputs: RankerInputs,
    pub(crate) neighbours: bool,
    pub(crate) sequential: bool,
    pub(crate) regression: bool,
}

impl Needs {
    pub(crate) fn of(examination: Examination, ranker_inputs: RankerInputs) -> Self {
        let may_be = |other| examination == other || examination == Examination::Auto;
        let (neighbours, sequential) =
            (may_be(Examination::Neighbours), may_be(Examination::Sequential));
        Self { ranker_inputs, neighbours, sequential, regression: false }
    }
}

/// "Above" and "below" mean the recorded slots: a model knows nothing of the others.
pub(crate) struct Forecast<'w> {
    pub(super) unit: Unit,
    pub(crate) examination: Examination,
    /// Examination stays this far from 0 and 1.
    pub(super) floor: f64,
    /// Per candidate: r̂.
    pub(crate) relevance: &'w mut [f64],
    /// Per candidate: g, the share of attention that it lets through to the slots below.
    pub(crate) carry: &'w mut [f64],
    /// Per candidate: its further factor on the slot just below it, and on the one just above.
    pub(super) beside: &'w mut [f64],
    /// Per slot: examination with nothing above it.
    pub(crate) theta: &'w mut [f64],
    /// Per slot and distance: the same after a click that far up.
    pub(super) after_click: &'w mut [f64],
    /// Per slot, scratch: the chance of a click if θ were 1.
    pub(super) appeal: &'w mut [f64],
    /// Per slot: the model's mean examination at its position.
    pub(crate) curve: &'w mut [f64],
    /// Per slot and candidate: the published regression of the click on position, context and item.
    pub(crate) regression: &'w mut [f64],
    /// The standardised context.
    pub(crate) context: &'w mut [f64],
    pub(crate) ranker_features: RankerFeatures<'w>,
}

impl<'w> Forecast<'w> {
    pub(crate) fn carve(arena: &mut Arena<'w>, d: &Dimensions, needs: Needs, unit: Unit) -> Self {
        let mut take =
            |wanted: bool, sizes| arena.take(padded(product::<2>(sizes)) * usize::from(wanted));
        Self {
            unit,
            examination: Examination::Position,
            floor: 0.0,
            relevance: take(true, [d.max_candidates, 1]),
            carry: take(true, [d.max_candidates, 1]),
            beside: take(needs.neighbours, [d.max_candidates, 2]),
            theta: take(true, [d.max_slots, 1]),
            after_click: take(needs.sequential, [d.max_slots, DISTANCES]),
            appeal: take(needs.sequential, [d.max_slots, 1]),
            regression: take(needs.regression, [d.max_slots, d.max_candidates]),
            curve: arena.take(d.max_slots),
            context: arena.take(d.context_width),
            ranker_features: RankerFeatures::carve(arena, d, needs.ranker_inputs),
        }
    }

    /// Writes ê for each slot of `list`, averaged over the clicks above. A slot may be empty.
    #[inline]
    pub(crate) fn examine(&self, list: &[u32], out: &mut [f64]) {
        let factor = |factors: &[f64], a: u32| factors.get(a as usize).copied().unwrap_or(1.0);
        let mut through = 1.0;
        for ((e, &theta), &a) in out.iter_mut().zip(&*self.theta).zip(list) {
            *e = match self.examination {
                Examination::Auto | Examination::Position | Examination::Contextual => theta,
                Examination::Ranking => (theta * through
                    / (theta * through + (1.0 - theta) + 1e-300))
                    .clamp(self.floor, 1.0 - self.floor),
                Examination::Sequential => through,
                Examination::Attention | Examination::Neighbours => theta * through,
            };
            through = (through * factor(self.carry, a)).min(1e100);
        }
        match self.examination {
            Examination::Neighbours => {
                let beside = |a: u32, side: usize| {
                    self.beside.as_chunks::<2>().0.get(a as usize).map_or(1.0, |f| f[side])
                };
                for (slot, pair) in list.windows(2).enumerate() {
                    out[slot + 1] *= beside(pair[0], 0);
                    out[slot] *= beside(pair[1], 1);
                }
                // A neighbour may add attention, but no click is more than certain.
                for (e, &a) in out.iter_mut().zip(list) {
                    let relevance = factor(self.relevance, a);
                    if *e * relevance > 1.0 {
                        *e = 1.0 / relevance;
                    }
                }
            }
            Examination::Sequential => self.average_over_clicks(list, out),
            _ => {}
        }
    }
}
