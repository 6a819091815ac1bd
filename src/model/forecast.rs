//! What a click model says of one impression, for any ranking of its candidates.

use super::competition::{Competition, appeal};
use super::inputs::{Inputs, RankerInputs};
use super::{Examination, layout::DISTANCES, payoff::Appraisal};
use crate::error::Result;
use crate::log::{Dimensions, Impression};
use crate::math::{dot, elementary::exp, lanes::padded, product, unit::Unit};
use crate::runtime::arena::Arena;

/// A fitted or stored model, or the caller's predictions.
pub(crate) trait ClickModel: Sync {
    /// The impression has at least one candidate, and `out` has read its ranker features.
    fn forecast(&self, impression: &Impression<'_>, out: &mut Forecast<'_>) -> Result<()>;
    /// What the candidates of the impression that was just forecast bring, in each of its outcomes.
    fn appraise(
        &self,
        impression: &Impression<'_>,
        forecast: &Forecast<'_>,
        out: &mut Appraisal<'_>,
    );
}

/// The parts of a forecast that only some models fill, and that the others need no room for.
#[derive(Clone, Copy, Default)]
pub(crate) struct Needs {
    pub(crate) ranker_inputs: RankerInputs,
    /// The model, or `Auto` for any.
    pub(crate) examination: Option<Examination>,
    pub(crate) regression: bool,
}

impl Needs {
    pub(crate) fn of(examination: Examination, ranker_inputs: RankerInputs) -> Self {
        Self { ranker_inputs, examination: Some(examination), regression: false }
    }

    pub(super) fn may(&self, test: fn(Examination) -> bool) -> bool {
        self.examination.is_some_and(|model| model == Examination::Auto || test(model))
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
    pub(super) competition: Competition,
    /// The relevance from which attention is measured.
    pub(crate) typical: f64,
    /// Per slot, where items compete: the sides on which it has neighbours, and its trust.
    pub(super) sides: &'w mut [u8],
    pub(super) trust: &'w mut [f64],
    /// Per slot: examination with nothing above it.
    pub(crate) theta: &'w mut [f64],
    /// Per slot and distance: the same after a click that far up.
    pub(super) after_click: &'w mut [f64],
    /// Per slot of the last list that was followed: the chance of a click if θ were 1.
    pub(super) followed: &'w mut [f64],
    /// Per slot: the model's mean examination at its position.
    pub(crate) curve: &'w mut [f64],
    /// Per slot and candidate: the published regression of the click on position, context and item.
    pub(crate) regression: &'w mut [f64],
    /// The standardised context.
    pub(crate) context: &'w mut [f64],
    pub(crate) inputs: Inputs<'w>,
}

impl<'w> Forecast<'w> {
    pub(crate) fn carve(arena: &mut Arena<'w>, d: &Dimensions, needs: Needs, unit: Unit) -> Self {
        let (competes, follows) =
            (needs.may(Examination::competes), needs.may(Examination::follows_clicks));
        let sides = arena.take(d.max_slots * usize::from(competes));
        let mut take =
            |wanted: bool, sizes| arena.take(padded(product::<2>(sizes)) * usize::from(wanted));
        Self {
            unit,
            examination: Examination::Position,
            floor: 0.0,
            competition: Competition::default(),
            typical: 0.0,
            sides,
            relevance: take(true, [d.max_candidates, 1]),
            carry: take(true, [d.max_candidates, 1]),
            trust: take(competes, [d.max_slots, 1]),
            theta: take(true, [d.max_slots, 1]),
            after_click: take(follows, [d.max_slots, DISTANCES]),
            followed: take(follows, [d.max_slots, 1]),
            regression: take(needs.regression, [d.max_slots, d.max_candidates]),
            curve: arena.take(d.max_slots),
            context: arena.take(d.context_width),
            inputs: Inputs::carve(arena, d, needs.ranker_inputs, unit),
        }
    }

    #[inline]
    pub(super) fn trust(&self, slot: usize) -> f64 {
        self.trust.get(slot).copied().unwrap_or(0.0)
    }

    /// q̂ over ê for a candidate in a slot. Without trust that is r̂. With it a click is affine in r̂,
    /// and ê is the slope, ∂q̂ / ∂r̂, since that is what a weight must follow.
    #[inline]
    pub(crate) fn appeal(&self, slot: usize, a: usize) -> f64 {
        let (r, t) = (self.relevance.get(a).copied().unwrap_or(0.0), self.trust(slot));
        if t == 0.0 { r } else { appeal(r, t) / (1.0 - t) }
    }

    /// The same for a look that ends without a click.
    #[inline]
    pub(crate) fn indifference(&self, slot: usize, a: usize) -> f64 {
        (1.0 / (1.0 - self.trust(slot)) - self.appeal(slot, a)).max(0.0)
    }

    /// Turns a list's ê into q̂ / r̂, for a caller who knows nothing of trust.
    pub(crate) fn absorb_trust(&self, list: &[u32], examined: &mut [f64]) {
        for (slot, (e, &a)) in examined.iter_mut().zip(list).enumerate() {
            if self.trust(slot) != 0.0 {
                *e *= self.appeal(slot, a as usize) / self.relevance[a as usize].max(1e-300);
            }
        }
    }

    /// The predicted clicks at a slot, from the exposure of each candidate there.
    #[inline]
    pub(crate) fn clicks(&self, slot: usize, exposure: &[f64]) -> f64 {
        if self.trust(slot) == 0.0 {
            return dot(exposure, &self.relevance[..exposure.len()]);
        }
        let exposed = exposure.iter().enumerate().filter(|(_, x)| **x != 0.0);
        exposed.map(|(a, x)| x * self.appeal(slot, a)).sum()
    }

    /// Writes what each slot's θ is multiplied by.
    #[inline]
    pub(super) fn attend(&self, list: &[u32], out: &mut [f64]) {
        let (out, mut through) = (&mut out[..list.len()], 1.0);
        let competes = self.examination.competes();
        if competes {
            let excess = |slot: usize| {
                self.relevance.get(list[slot] as usize).map_or(0.0, |r| r - self.typical)
            };
            self.competition.pull(excess, self.theta, self.sides, out);
        }
        for (slot, (out, &a)) in out.iter_mut().zip(list).enumerate() {
            *out = through
                * if competes {
                    exp(-out.clamp(-60.0, 60.0)) * (1.0 - self.trust[slot])
                } else {
                    1.0
                };
            through = (through * self.carry.get(a as usize).copied().unwrap_or(1.0)).min(1e100);
        }
    }

    /// Writes ê for each slot of `list`, averaged over the clicks above. A slot may be empty.
    #[inline]
    pub(crate) fn examine(&self, list: &[u32], out: &mut [f64]) {
        self.attend(list, out);
        if self.examination.follows_clicks() {
            self.average_over_clicks(list, out);
        }
        for (slot, (e, &a)) in out.iter_mut().zip(list).enumerate() {
            let theta = self.theta[slot];
            *e = match self.examination {
                Examination::Auto | Examination::Position | Examination::Contextual => theta,
                Examination::Ranking => (theta * *e / (theta * *e + (1.0 - theta) + 1e-300))
                    .clamp(self.floor, 1.0 - self.floor),
                Examination::Attention => theta * *e,
                Examination::Sequential => *e,
                // A neighbour may add attention, but no click is more than certain.
                Examination::Neighbours => (theta * *e).min(1.0 / self.appeal(slot, a as usize)),
                Examination::Full => e.min(1.0 / self.appeal(slot, a as usize)),
            };
        }
    }
}
