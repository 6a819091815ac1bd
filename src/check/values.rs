//! The clicks and the clicks that are due, by the value of one column.

use super::sums::Rows;
use crate::log::{Impression, Log};
use crate::runtime::arena::{Arena, Plain};

/// The most ranges that a column's values are cut into. They are placed by so many values.
const RANGES: usize = 24;
const SAMPLED: usize = 1024;

/// A column's value at a slot of a list.
pub(crate) type Column<'c> = &'c dyn Fn(&Impression<'_>, usize) -> f64;

/// A feature's value at a slot. They are numbered from those of the context.
pub(crate) fn feature(log: &Log<'_>, index: usize, list: &Impression<'_>, slot: usize) -> f64 {
    match index.checked_sub(list.context.len()) {
        None => list.context[index].into(),
        Some(own) => {
            list.features[list.shown[slot] as usize * log.dimensions().feature_width + own].into()
        }
    }
}

/// The slots whose values lie in one range.
#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct Range {
    pub(super) rows: Rows,
    /// The least and the greatest value: of all, and of those that have a click.
    pub(super) values: [f64; 2],
    pub(super) clicked: [f64; 2],
    /// The number of one of its slots in the log.
    pub(super) example: f64,
}

impl Plain for Range {}

impl Range {
    fn new() -> Self {
        let none = [f64::INFINITY, f64::NEG_INFINITY];
        Self { rows: Rows::default(), values: none, clicked: none, example: 0.0 }
    }

    #[inline]
    fn add(&mut self, x: f64, (list, slot): (&Impression<'_>, usize), due: f64) {
        let widened = |[least, most]: [f64; 2]| [least.min(x), most.max(x)];
        self.rows.add(list.clicks[slot].into(), due);
        (self.values, self.example) = (widened(self.values), (list.slots.start + slot) as f64);
        if list.clicks[slot] == 1 {
            self.clicked = widened(self.clicked);
        }
    }

    /// The slots of a log whose values lie strictly between two. `due` is by position.
    pub(super) fn between(
        log: &Log<'_>,
        column: Column<'_>,
        [low, high]: [f64; 2],
        due: impl Fn(u32) -> f64,
    ) -> Self {
        let mut range = Self::new();
        for list in log.impressions() {
            for (slot, &position) in list.positions.iter().enumerate() {
                let x = column(&list, slot);
                if low < x && x < high {
                    range.add(x, (&list, slot), due(position));
                }
            }
        }
        range
    }
}

pub(crate) struct ByValue<'w> {
    sample: &'w mut [f64],
    ranges: &'w mut [Range],
}

impl<'w> ByValue<'w> {
    pub(crate) fn carve(arena: &mut Arena<'w>) -> Self {
        Self { sample: arena.take(SAMPLED), ranges: arena.take(RANGES) }
    }

    /// The greatest value of each range but the last. A value that is common has a range to itself.
    fn cuts(&mut self, log: &Log<'_>, column: Column<'_>) -> ([f64; RANGES - 1], usize) {
        let lists = log.sample(SAMPLED).filter(|list| !list.shown.is_empty());
        let values = lists.map(|list| column(&list, list.index % list.shown.len()));
        let len = self.sample.iter_mut().zip(values).map(|(to, value)| *to = value).count();
        let sample = &mut self.sample[..len];
        sample.sort_unstable_by(f64::total_cmp);
        let runs = || sample.chunk_by(|a, b| a == b);
        let least = if runs().count() < RANGES { 1 } else { len.div_ceil(RANGES / 2) };
        let (mut cuts, mut count, mut waiting, mut runs) =
            ([0.0; RANGES - 1], 0, 0, runs().peekable());
        while let Some((run, cut)) = runs.next().zip(cuts.get_mut(count)) {
            waiting += run.len();
            if waiting >= least || runs.peek().is_some_and(|next| next.len() >= least) {
                (*cut, count, waiting) = (run[0], count + 1, 0);
            }
        }
        (cuts, count)
    }

    /// The ranges that have slots, in ascending order. `due` is asked for each slot of the `lists` in turn.
    pub(crate) fn tally<'l>(
        &mut self,
        log: &Log<'_>,
        column: Column<'_>,
        lists: &mut dyn Iterator<Item = Impression<'l>>,
        mut due: impl FnMut(u32) -> f64,
    ) -> &[Range] {
        let (cuts, count) = self.cuts(log, column);
        self.ranges.fill(Range::new());
        for list in lists {
            for (slot, &position) in list.positions.iter().enumerate() {
                let x = column(&list, slot);
                self.ranges[cuts[..count].partition_point(|&cut| cut < x)].add(
                    x,
                    (&list, slot),
                    due(position),
                );
            }
        }
        let mut len = 0;
        for at in 0..RANGES {
            self.ranges[len] = self.ranges[at];
            len += usize::from(self.ranges[at].rows.count > 0.0);
        }
        &self.ranges[..len]
    }
}
