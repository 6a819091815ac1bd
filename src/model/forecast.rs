//! What a click model says of one impression, for any ranking of its candidates.

use super::departures::{DEPARTURES, Usual};
use super::inputs::{Inputs, RankerInputs};
use super::legacy::competition::{Competition, appeal};
use super::rivals::{Frozen, Page, Placing, RIVALS};
use super::{Examination, layout::DISTANCES, payoff::Appraisal};
use crate::error::Result;
use crate::log::{Dimensions, Impression};
use crate::math::elementary::exp_each;
use crate::math::{dot, lanes::padded, product, unit::Unit};
use crate::policy::Rankers;
use crate::runtime::arena::Arena;

/// A fitted or stored model, or the caller's predictions.
pub(crate) trait ClickModel: Sync {
    /// The impression has at least one candidate, and `out` has read it.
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

    /// Whether the model is of format 3.
    pub(super) fn has_rivalry(&self) -> bool {
        self.ranker_inputs.third_format
    }

    pub(super) fn may(&self, test: fn(Examination) -> bool) -> bool {
        self.examination.is_some_and(|model| model == Examination::Auto || test(model))
    }
}

/// How θ follows from t.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Link {
    /// That of format 3.
    Exponential,
    Logistic,
}

impl Link {
    pub(crate) fn of(inputs: RankerInputs) -> Self {
        if inputs.third_format { Self::Exponential } else { Self::Logistic }
    }

    /// The derivative of log θ by t.
    #[inline(always)]
    pub(crate) fn slope(self, theta: f64) -> f64 {
        if self == Self::Exponential { 1.0 } else { 1.0 - theta }
    }
}

/// The weights of a model's rival columns, and its page's grid.
#[derive(Clone, Copy)]
pub(super) struct Rivalry {
    pub(super) weights: [f64; RIVALS],
    pub(super) grid: usize,
}

/// "Above" and "below" mean the recorded slots: a model knows nothing of the others.
pub(crate) struct Forecast<'w> {
    pub(super) unit: Unit,
    pub(crate) examination: Examination,
    /// Examination stays this far from 0 and 1.
    pub(super) floor: f64,
    /// Per candidate: r̂. Like `carry`, it is 0 for one that the forecast leaves out.
    pub(crate) relevance: &'w mut [f64],
    /// Per candidate: g, the share of attention that it lets through to the slots below.
    pub(crate) carry: &'w mut [f64],
    pub(super) competition: Competition,
    /// The member of the model that is asked.
    pub(super) member: usize,
    /// Whether the context, the inputs and the ids are ready. All the members share them.
    pub(super) is_encoded: bool,
    /// Only a model of format 3 has this, and fills the fields down to `usual`.
    pub(super) rivalry: Option<Rivalry>,
    /// Per row of the inputs: the numbers of its item, its row of slopes and its pair.
    pub(super) ids: &'w mut [[u32; 3]],
    /// Per row: the logistic part of r̂.
    pub(super) logistic: &'w mut [f64],
    /// Per candidate: what its rivals see of it.
    pub(super) frozen: &'w mut [Frozen],
    /// Per slot: its placing.
    pub(super) placings: &'w mut [Placing],
    /// Per arm and slot: the departures of the item that the arm puts there.
    pub(super) departures: &'w mut [[f64; DEPARTURES]],
    /// Per slot: the derivative of log θ by u·x.
    pub(super) by_context: &'w mut [f64],
    pub(super) usual: Usual<'w>,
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
        let rivals = needs.has_rivalry();
        let [candidates, slots] = [d.max_candidates, d.max_slots].map(|n| n * usize::from(rivals));
        let (frozen, placings, departures) =
            (arena.take(candidates), arena.take(slots), arena.take(product([d.arms(), slots])));
        let ids = arena.take(candidates);
        let usual = Usual::carve(arena, d, rivals);
        let sides = arena.take(d.max_slots * usize::from(competes || rivals));
        let mut take =
            |wanted: bool, sizes| arena.take(padded(product::<2>(sizes)) * usize::from(wanted));
        Self {
            unit,
            examination: Examination::Position,
            floor: 0.0,
            competition: Competition::default(),
            member: 0,
            is_encoded: false,
            rivalry: None,
            logistic: take(rivals, [d.max_candidates, 1]),
            ids,
            by_context: take(rivals, [d.max_slots, 1]),
            frozen,
            placings,
            departures,
            usual,
            typical: 0.0,
            sides,
            relevance: take(true, [d.max_candidates, 1]),
            carry: take(true, [d.max_candidates, 1]),
            trust: take(competes && !rivals, [d.max_slots, 1]),
            theta: take(true, [d.max_slots, 1]),
            after_click: take(follows, [d.max_slots, DISTANCES]),
            followed: take(follows || rivals, [d.max_slots, d.arms()]),
            regression: take(needs.regression, [d.max_slots, d.max_candidates]),
            curve: arena.take(d.max_slots),
            context: arena.take(d.context_width),
            inputs: Inputs::carve(arena, d, needs.ranker_inputs, unit),
        }
    }

    /// Readies it for a forecast of every candidate, by the member of the model that judges a `target`.
    #[inline]
    pub(crate) fn read(
        &mut self,
        rankers: Option<&Rankers<'_>>,
        impression: &Impression<'_>,
        target: usize,
    ) {
        self.read_some(rankers, impression, target, |_| false);
    }

    /// The same, but only the shown list, the usual ones and those that `name` gives can then be examined, unless that
    /// returns false.
    #[inline]
    pub(crate) fn read_some(
        &mut self,
        rankers: Option<&Rankers<'_>>,
        impression: &Impression<'_>,
        target: usize,
        name: impl FnOnce(&mut dyn FnMut(&[u32])) -> bool,
    ) {
        self.turn_to(target);
        self.is_encoded = false;
        let usual = self.usual.read(rankers, impression);
        self.inputs.read_some(rankers, impression, |keep| {
            keep(impression.shown);
            keep(usual);
            name(keep)
        });
    }

    /// Readies it for another target's forecast of the impression that it has read.
    #[inline]
    pub(crate) fn turn_to(&mut self, target: usize) {
        self.member = self.inputs.kinds().member(target);
    }

    /// Whether a target is judged by another member than the last forecast's.
    #[inline]
    pub(crate) fn has_other_member(&self, target: usize) -> bool {
        self.member != self.inputs.kinds().member(target)
    }

    #[inline]
    pub(super) fn link(&self) -> Link {
        Link::of(self.inputs.kinds())
    }

    /// What its rivals see of a candidate's relevance, less the typical, if the model is of format 3.
    #[inline]
    pub(crate) fn frozen_excess(&self, a: usize) -> Option<f64> {
        self.frozen.get(a).map(|frozen| frozen[0])
    }

    /// Shows `visit` the rival columns of each slot of a list. An empty slot counts as a typical item.
    #[inline(always)]
    pub(super) fn rival_columns(&self, list: &[u32], visit: impl FnMut(usize, &[f64; RIVALS])) {
        let grid = self.rivalry.as_ref().map_or(0, |rivalry| rivalry.grid);
        let page = Page { placings: &self.placings[..list.len()], sides: self.sides, grid };
        page.columns(
            |slot| self.frozen.get(list[slot] as usize).copied().unwrap_or_default(),
            visit,
        );
    }

    #[inline]
    pub(crate) fn has_trust(&self) -> bool {
        self.trust.iter().any(|&own| own != 0.0)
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

    /// Holds r̂ to 1, which a multiplying effect can pass, and turns a list's ê into q̂ / r̂. It is for a caller
    /// who knows nothing of trust, and ends the forecast's use.
    pub(crate) fn simplify(&mut self, list: &[u32], examined: &mut [f64]) {
        for (slot, (e, &a)) in examined.iter_mut().zip(list).enumerate() {
            *e *= self.appeal(slot, a as usize).max(1e-300)
                / self.relevance[a as usize].clamp(1e-300, 1.0);
        }
        self.relevance.iter_mut().for_each(|r| *r = r.min(1.0));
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
    pub(crate) fn attend(&self, list: &[u32], out: &mut [f64]) {
        let out = &mut out[..list.len()];
        match &self.rivalry {
            Some(Rivalry { weights, .. }) => {
                self.rival_columns(list, |slot, columns| {
                    out[slot] = -dot(weights, columns).clamp(-60.0, 60.0);
                });
                exp_each(self.unit, out);
            }
            None => self.attend_by_carry(list, out),
        }
    }

    /// Writes ê for each slot of `list`, averaged over the clicks above. A slot may be empty.
    #[inline]
    pub(crate) fn examine(&self, list: &[u32], out: &mut [f64]) {
        self.attend(list, out);
        self.examine_attended(list, out);
    }

    /// The same, from what [`Self::attend`] wrote.
    #[inline]
    pub(super) fn examine_attended(&self, list: &[u32], out: &mut [f64]) {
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
