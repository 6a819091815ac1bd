//! What the steps of a pass share: the model, some lists of the table, and a value for each slot.

use crate::math::{lanes::padded, total, unit::Unit};
use crate::model::fit::published::terms::Terms;
use crate::model::fit::table::Table;
use crate::model::layout::Layout;
use crate::runtime::arena::Arena;
use core::ops::Range;

/// The order of the sums depends on it, so every target has the same.
const CHUNK: usize = 512;

pub(crate) struct Chunk<'w> {
    pub(crate) max_slots: usize,
    /// The logits of relevance and of θ.
    pub(super) logit: &'w mut [f64],
    pub(super) theta: &'w mut [f64],
    /// The derivatives by the two logits. They are zero in the padding.
    pub(super) by_relevance: &'w mut [f64],
    pub(super) by_theta: &'w mut [f64],
    pub(super) labels: &'w mut [f32],
}

impl<'w> Chunk<'w> {
    pub(crate) fn carve(arena: &mut Arena<'w>, max_slots: usize) -> Self {
        let len = padded(total([CHUNK, max_slots]));
        let [logit, theta, by_relevance, by_theta] = [len; 4].map(|len| arena.take(len));
        Self { max_slots, logit, theta, by_relevance, by_theta, labels: arena.take(len) }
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
    pub(crate) lists: Range<usize>,
    pub(crate) slots: Range<usize>,
}

impl Pass<'_> {
    /// Where each list lies in the chunk.
    pub(super) fn each_list(&self) -> impl Iterator<Item = Range<usize>> {
        let offsets = &self.table.offsets[self.lists.start..=self.lists.end];
        offsets
            .windows(2)
            .map(|ends| (ends[0] - offsets[0]) as usize..(ends[1] - offsets[0]) as usize)
    }

    /// The same pass, on each chunk of `lists` in turn.
    pub(crate) fn chunks(&self, lists: Range<usize>) -> impl Iterator<Item = Self> {
        self.table.chunks(lists, CHUNK).map(|lists| Self {
            slots: self.table.slots(&lists),
            lists,
            ..*self
        })
    }
}
