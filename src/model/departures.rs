//! Departures: the ways in which the model's form may be wrong, each as a column of the candidate whose
//! weight is believed to be 0. Relevance is multiplied by exp(weights · columns).
//!
//! Most are an item's *usual* placing: where the control, which sorts by the logger's scores, puts it.
//! In an experiment it is the mean over the arms, so that only chance moves an item from there.
//! In a sorted log that is its actual placing, so the log cannot tell the departure from the term that it
//! shadows, and its prior passes into the interval. Exploration parts the two, and then the log decides.

use super::rivals::{Placing, RIVALS, Rival};
use crate::build::FULL_BUILD;
use crate::log::{Dimensions, Impression};
use crate::math::{float::Scalar, float::at, order::descending, product};
use crate::policy::{Policy, Rankers, pins};
use crate::runtime::arena::Arena;

#[derive(Clone, Copy)]
pub(crate) enum Departure {
    /// Rank goes with relevance: the logarithm of the usual θ.
    Rank,
    /// Items that the control would not show are misjudged: all alike, by what the target's score says
    /// of them, and by how far the logger's score falls short of the control's last.
    Unseen,
    UnseenNews,
    UnseenShortfall,
    /// Rivals go with relevance: the usual value of a rival column.
    Usual(Rival),
}

const OWN: usize = 4;
/// [`Rival::Crowd`], which is the last, says nothing that the rank does not.
pub(crate) const DEPARTURES: usize = OWN + RIVALS - 1;

impl Departure {
    /// The number of [`Self::Rank`].
    pub(crate) const RANK: usize = 0;

    pub(crate) fn all() -> impl Iterator<Item = Self> {
        let own = [Self::Rank, Self::Unseen, Self::UnseenNews, Self::UnseenShortfall];
        own.into_iter().chain(Rival::ALL.map(Self::Usual)).take(DEPARTURES)
    }
}

/// The columns of the item that an arm puts in a slot.
#[inline(always)]
pub fn of_usual<F: Scalar>(log_theta: F, rivals: &[F; RIVALS]) -> [F; DEPARTURES] {
    core::array::from_fn(|column| match column {
        Departure::RANK => log_theta,
        1..OWN => F::ZERO,
        _ => at(rivals, column - OWN),
    })
}

/// The columns that only an item which the control would not show has, ...
pub(crate) type Unseen<F = f64> = [F; OWN - 1];
/// ... and where they lie.
pub const UNSEEN_COLUMNS: core::ops::Range<usize> = 1..OWN;

/// Those columns, from the target's standardised score and the logger's shortfall.
#[inline(always)]
pub fn unseen<F: Scalar>(news: F, shortfall: F) -> Unseen<F> {
    [F::ONE, news, shortfall]
}

/// Where the control's list comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Source {
    /// It is the list that was shown, as far as anyone can tell.
    Shown,
    Sorted,
    /// The logger draws its lists, and has no scores. No item has a usual place.
    Nowhere,
}

impl Source {
    pub(crate) const ALL: [Self; 3] = [Self::Shown, Self::Sorted, Self::Nowhere];

    pub(crate) fn of(rankers: Option<&Rankers<'_>>) -> Self {
        match rankers.filter(|rankers| !rankers.is_deterministic()) {
            None => Self::Shown,
            Some(own) if !own.logger_scores().is_empty() => Self::Sorted,
            Some(own) if own.logging.members().iter().any(Policy::is_deterministic) => Self::Shown,
            Some(_) => Self::Nowhere,
        }
    }
}

/// Stands for the slot of a candidate that an arm would not show.
pub(crate) const UNSEEN: u16 = u16::MAX;

/// Shows `visit` each arm's slot that makes up an item's usual placing, and its part of the item's exposure. `of_arm`
/// gives an arm's share, and the item's slot there. An item that no arm shows is taken to stand in the control's last.
#[inline(always)]
pub(crate) fn usual_slots(
    arms: usize,
    of_arm: impl Fn(usize) -> (f64, u16),
    placings: &[Placing],
    mut visit: impl FnMut([usize; 2], f64),
) {
    let exposure = |arm: usize| {
        let (share, slot) = of_arm(arm);
        placings.get(usize::from(slot)).map_or(0.0, |placing| share * placing.theta)
    };
    let all: f64 = if FULL_BUILD && arms > 1 { (0..arms).map(exposure).sum() } else { 0.0 };
    if all <= 0.0 {
        return visit([0, usize::from(of_arm(0).1).min(placings.len() - 1)], 1.0);
    }
    for arm in (0..arms).filter(|&arm| exposure(arm) > 0.0) {
        visit([arm, of_arm(arm).1.into()], exposure(arm) / all);
    }
}

/// The lists that one impression usually gets: the control's, and then that of each treatment.
pub(crate) struct Usual<'w> {
    pub(crate) source: Source,
    pub(crate) arms: usize,
    /// The slots and the candidates of the impression.
    sizes: [usize; 2],
    /// Per arm; and then also per slot, the candidate; and per candidate, its slot.
    shares: &'w mut [f64],
    lists: &'w mut [u32],
    slots: &'w mut [u16],
    order: &'w mut [u32],
}

impl<'w> Usual<'w> {
    pub(crate) fn carve(arena: &mut Arena<'w>, d: &Dimensions, wanted: bool) -> Self {
        let arms = if wanted { d.arms() } else { 0 };
        Self {
            source: Source::Shown,
            arms: 1,
            sizes: [0; 2],
            shares: arena.take(arms),
            lists: arena.take(product([arms, d.max_slots])),
            slots: arena.take(product([arms, d.max_candidates])),
            order: arena.take(if wanted { d.max_candidates } else { 0 }),
        }
    }

    #[inline(always)]
    pub(crate) fn list(&self, arm: usize) -> &[u32] {
        &self.lists[arm * self.sizes[0]..][..self.sizes[0]]
    }

    /// An arm's share, and the slot that it gives a candidate.
    #[inline(always)]
    pub(crate) fn of_arm(&self, arm: usize, a: usize) -> (f64, u16) {
        (self.shares[arm], self.slots[arm * self.sizes[1] + a])
    }

    /// Adds an arm. Where it has no `scores`, its list is the one that was shown.
    fn push(&mut self, impression: &Impression<'_>, share: f64, scores: &[f64]) {
        let [len, count] = self.sizes;
        let (list, slots) = (
            &mut self.lists[self.arms * len..][..len],
            &mut self.slots[self.arms * count..][..count],
        );
        if !scores.is_empty() {
            descending(scores, impression.depth(), self.order);
            if impression.has_pins() {
                pins::keep(impression, &mut self.order[..impression.depth()]);
            }
        }
        slots.fill(UNSEEN);
        for (slot, (a, &shown)) in list.iter_mut().zip(impression.shown).enumerate() {
            *a = self.order[..scores.len()].get(impression.rank(slot)).copied().unwrap_or(shown);
            slots[*a as usize] = slot as u16;
        }
        self.shares[self.arms] = share;
        self.arms += 1;
    }

    /// Gives the lists, end to end. It does nothing unless it was `wanted`.
    pub(crate) fn read(
        &mut self,
        rankers: Option<&Rankers<'_>>,
        impression: &Impression<'_>,
    ) -> &[u32] {
        if self.shares.is_empty() {
            return &[];
        }
        (self.source, self.arms) = (Source::of(rankers), 0);
        self.sizes = [impression.shown.len(), impression.candidates.len()];
        match rankers.filter(|_| self.source == Source::Sorted) {
            None => self.push(impression, 1.0, &[]),
            Some(rankers) => {
                for arm in rankers.arms_at(impression.index).take(self.shares.len()) {
                    self.push(impression, arm.share, arm.policy.restrict(impression).scores());
                }
            }
        }
        self.lists.get(..self.arms * self.sizes[0]).unwrap_or_default()
    }
}
