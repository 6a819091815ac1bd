//! Departures: the ways in which the model's form may be wrong, each as a column of the candidate whose
//! weight is believed to be 0. Relevance is multiplied by exp(weights · columns).
//!
//! Most are an item's *usual* placing: where the control, which sorts by the logger's scores, puts it.
//! In a sorted log that is its actual placing, so the log cannot tell the departure from the term that it
//! shadows, and its prior passes into the interval. Exploration parts the two, and then the log decides.

use super::rivals::{RIVALS, Rival};
use crate::log::{Dimensions, Impression};
use crate::math::order::descending;
use crate::policy::{Policy, Rankers};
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
    pub(crate) fn all() -> impl Iterator<Item = Self> {
        let own = [Self::Rank, Self::Unseen, Self::UnseenNews, Self::UnseenShortfall];
        own.into_iter().chain(Rival::ALL.map(Self::Usual)).take(DEPARTURES)
    }
}

/// The columns of the item that the control puts in a slot.
#[inline(always)]
pub(crate) fn of_usual(log_theta: f64, rivals: &[f64; RIVALS]) -> [f64; DEPARTURES] {
    core::array::from_fn(|at| match at {
        0 => log_theta,
        1..OWN => 0.0,
        _ => rivals[at - OWN],
    })
}

/// The columns that only an item which the control would not show has, and where they lie. For the rest it
/// is taken to stand in the control's last slot.
pub(crate) type Unseen = [f64; OWN - 1];
pub(crate) const UNSEEN_COLUMNS: core::ops::Range<usize> = 1..OWN;

#[inline(always)]
pub(crate) fn unseen(news: f64, shortfall: f64) -> Unseen {
    [1.0, news, shortfall]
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

/// Stands for the slot of a candidate that the control would not show.
pub(crate) const UNSEEN: u16 = u16::MAX;

/// The control's list for one impression.
pub(crate) struct Control<'w> {
    pub(crate) source: Source,
    /// Per slot: the candidate.
    pub(crate) list: &'w mut [u32],
    /// Per candidate: its slot.
    pub(crate) slots: &'w mut [u16],
    order: &'w mut [u32],
}

impl<'w> Control<'w> {
    pub(crate) fn carve(arena: &mut Arena<'w>, d: &Dimensions, wanted: bool) -> Self {
        let [slots, candidates] = [d.max_slots, d.max_candidates].map(|n| n * usize::from(wanted));
        Self {
            source: Source::Shown,
            list: arena.take(slots),
            slots: arena.take(candidates),
            order: arena.take(candidates),
        }
    }

    /// It does nothing unless it was `wanted`.
    pub(crate) fn read(&mut self, rankers: Option<&Rankers<'_>>, impression: &Impression<'_>) {
        let Some(slots) = self.slots.get_mut(..impression.candidates.len()) else { return };
        let list = &mut self.list[..impression.shown.len()];
        self.source = Source::of(rankers);
        list.copy_from_slice(impression.shown);
        if let Some(rankers) = rankers.filter(|_| self.source == Source::Sorted) {
            let scores = rankers.impression_scores(impression);
            descending(scores, impression.depth(), self.order);
            for (slot, a) in list.iter_mut().enumerate() {
                *a = self.order[..scores.len()].get(impression.rank(slot)).copied().unwrap_or(*a);
            }
        }
        slots.fill(UNSEEN);
        list.iter().enumerate().for_each(|(slot, &a)| slots[a as usize] = slot as u16);
    }
}
