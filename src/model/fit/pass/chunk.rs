//! What the steps of a pass share: the model, some lists of the table, and a value for each slot.

use crate::math::{lanes::padded, total, unit::Unit};
use crate::model::fit::table::Table;
use crate::model::layout::{Layout, Term, Terms};
use crate::runtime::arena::Arena;
use core::ops::Range;

/// The order of the sums depends on it, so every target has the same.
const CHUNK: usize = 512;

pub(crate) struct Chunk<'w> {
    pub(crate) max_slots: usize,
    /// Of relevance.
    pub(super) logit: &'w mut [f64],
    /// Its sigmoid, where attention needs that before the loss does.
    pub(super) relevance: &'w mut [f64],
    /// The chance of a click once examined, and θ with no click above, where attention needs them.
    /// On the way back the first is scratch.
    pub(super) appeal: &'w mut [f64],
    pub(super) unclicked: &'w mut [f64],
    /// The logit of θ, and then scratch.
    pub(super) theta: &'w mut [f64],
    /// The attention that other items take, and then the derivative by log q.
    pub(super) pull: &'w mut [f64],
    /// The derivatives by the two logits. They are zero in the padding.
    pub(super) by_relevance: &'w mut [f64],
    pub(super) by_theta: &'w mut [f64],
    pub(super) labels: &'w mut [f32],
}

impl<'w> Chunk<'w> {
    pub(crate) fn carve(arena: &mut Arena<'w>, max_slots: usize) -> Self {
        let len = padded(total([CHUNK, max_slots]));
        let [logit, relevance, appeal, unclicked, theta, pull, by_relevance, by_theta] =
            [len; 8].map(|len| arena.take(len));
        let labels = arena.take(len);
        Self {
            max_slots,
            logit,
            relevance,
            appeal,
            unclicked,
            theta,
            pull,
            by_relevance,
            by_theta,
            labels,
        }
    }
}

/// A model, and the slots of the chunk at hand.
#[derive(Clone)]
pub(crate) struct Pass<'a> {
    pub(crate) unit: Unit,
    pub(crate) table: &'a Table<'a>,
    pub(crate) layout: &'a Layout,
    pub(crate) terms: Terms,
    pub(crate) parameters: &'a [f64],
    /// Per slot of the table, or empty: added to the logit of relevance.
    pub(crate) noise: &'a [f32],
    pub(crate) lists: Range<usize>,
    pub(crate) slots: Range<usize>,
}

impl Pass<'_> {
    /// Whether attention multiplies examination. The `ranking` model's δ sit inside its sigmoid.
    pub(super) fn attends(&self) -> bool {
        self.terms.has(Term::Gamma)
    }

    /// Where each list lies in the chunk.
    pub(super) fn each_list(&self) -> impl Iterator<Item = Range<usize>> {
        let offsets = &self.table.offsets[self.lists.start..=self.lists.end];
        offsets
            .windows(2)
            .map(|ends| (ends[0] - offsets[0]) as usize..(ends[1] - offsets[0]) as usize)
    }

    /// The same pass, on each chunk of `lists` in turn.
    pub(crate) fn chunks(&self, mut lists: Range<usize>) -> impl Iterator<Item = Self> {
        core::iter::from_fn(move || {
            let first = lists.clone().next()?;
            let starts = &self.table.offsets[first..lists.end.min(first + CHUNK)];
            lists.start += starts.partition_point(|&start| ((start - starts[0]) as usize) < CHUNK);
            Some(Self {
                slots: self.table.slots(&(first..lists.start)),
                lists: first..lists.start,
                ..*self
            })
        })
    }
}
