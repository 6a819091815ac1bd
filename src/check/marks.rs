//! The marks that a column bears if it was measured after the list was shown. They need no logger,
//! and no honest column bears them however well it predicts clicks.

use super::finding::Evidence;
use super::majority::Majority;
use super::page::{MOST_TESTED, POSITIONS, Page, Tested, bin, columns};
use super::sums::Rows;
use crate::log::{Dimensions, Impression, Log};
use crate::math::random::{combine, mix, scale};
use crate::math::unit::prefetch_cell;
use crate::runtime::arena::{Arena, Plain};

/// Fewer rows than this prove nothing.
const ENOUGH: f64 = 30.0;
/// Rows at a column's least value must be due so many clicks, by those just above them.
const DUE_AT_LEAST: f64 = 80.0;
/// A value that nearly all rows have, or nearly all lists, is sought in about so many lists.
const POLLED: usize = 4000;
/// The items whose last slot is remembered.
const MOST_ITEMS: usize = 1 << 16;

fn one(holds: bool) -> f64 {
    f64::from(u8::from(holds))
}

/// What the first pass learns of a column.
#[derive(Clone, Copy)]
#[repr(C)]
struct Usual {
    unclicked: Majority<1>,
    unshown: Majority<1>,
    /// Over the shown rows: how many, the first, the least, the next above that, and the greatest.
    count: f64,
    first: f64,
    least: f64,
    second: f64,
    most: f64,
    /// Values up to this are near the least.
    near: f64,
    /// About the first: the sum at each position, and the sum of squares.
    sums: [f64; POSITIONS],
    squares: f64,
}

impl Plain for Usual {}

impl Usual {
    fn vote(&mut self, page: &Page<'_>, list: &Impression<'_>) {
        let (values, [mut unclicked, mut unshown]) =
            (page.values(list), [self.unclicked, self.unshown]);
        for ((x, &click), &position) in values.iter().zip(&*page.clicks).zip(&*page.positions) {
            unclicked.add_if(x.to_bits(), click == 0.0);
            unshown.add_if(x.to_bits(), position == 0);
        }
        (self.unclicked, self.unshown) = (unclicked, unshown);
    }

    fn add(&mut self, page: &Page<'_>, list: &Impression<'_>) {
        let values = page.values(list);
        for (&a, &position) in list.shown.iter().zip(list.positions) {
            let x = values[a as usize];
            if self.count == 0.0 {
                (self.first, self.least, self.second, self.most) = (x, x, f64::MAX, x);
            }
            if x < self.second && x != self.least {
                (self.least, self.second) = (self.least.min(x), self.least.max(x));
            }
            (self.count, self.most) = (self.count + 1.0, self.most.max(x));
            self.sums[bin(position)] += x - self.first;
            self.squares += (x - self.first) * (x - self.first);
        }
    }

    fn mean(&self) -> f64 {
        self.first + self.sums.iter().sum::<f64>() / self.count
    }

    fn is_binary(&self) -> bool {
        self.second >= self.most
    }

    /// The share of the variance that lies between positions.
    fn explained(&self, slots: &[f64; POSITIONS]) -> f64 {
        let level = (self.mean() - self.first) * (self.mean() - self.first) * self.count;
        let between = self.sums.iter().zip(slots).map(|(sum, slots)| sum * sum / slots.max(1.0));
        (between.sum::<f64>() - level) / (self.squares - level)
    }
}

/// What the second pass counts, against what is usual.
#[derive(Clone, Copy, Default)]
#[repr(C)]
struct Counts {
    /// Rows that depart from the usual value of the unclicked: all, and those below the top two slots.
    set: Rows,
    set_low: Rows,
    at_least: Rows,
    above_least: Rows,
    /// Of the lists with unshown candidates, departures from the usual value of those: among the
    /// shown rows, in the last slot, and in any unshown row.
    set_shown: f64,
    set_last: f64,
    set_unshown: f64,
    /// Since the item's last slot, which had no click. By this click: how many, rose, and fell.
    changes: [[f64; 3]; 2],
}

impl Plain for Counts {}

impl Counts {
    fn add(&mut self, usual: &Usual, page: &Page<'_>, list: &Impression<'_>) {
        let (values, unclicked, unshown) =
            (page.values(list), usual.unclicked.leader(), usual.unshown.leader());
        let count = |usual: u64| values.iter().filter(|x| x.to_bits() != usual).count() as f64;
        let (set, departing, mut shown) = (count(unclicked), count(unshown), 0.0);
        // An unshown row has no click and is due none, so it only counts.
        (self.set.count, self.set_low.count) = (self.set.count + set, self.set_low.count + set);
        for (&a, &position) in list.shown.iter().zip(list.positions) {
            let (x, click, rate) =
                (values[a as usize], page.clicks[a as usize], page.rates[a as usize]);
            if x.to_bits() != unclicked {
                self.set.add_share(0.0, click, rate);
                match position {
                    1 | 2 => self.set_low.count -= 1.0,
                    _ => self.set_low.add_share(0.0, click, rate),
                }
            }
            shown += one(x.to_bits() != unshown);
            if x == usual.least {
                self.at_least.add(click, rate);
            }
            let is_near = one(x != usual.least && x <= usual.near);
            self.above_least.add_share(is_near, is_near * click, is_near * rate);
        }
        if let Some(&last) = list.shown.last().filter(|_| values.len() > list.shown.len()) {
            self.set_shown += shown / list.shown.len() as f64;
            self.set_last += one(values[last as usize].to_bits() != unshown);
            self.set_unshown += one(departing > shown);
        }
    }
}

pub(super) struct Marks<'w> {
    usual: &'w mut [Usual],
    counts: &'w mut [Counts],
    /// By an item's hash: one more than the row of its last slot, or 0 if that was clicked.
    last_rows: &'w mut [u32],
    /// The slots at each position, and the lists that have unshown candidates.
    slots: [f64; POSITIONS],
    with_unshown: f64,
    /// Whether the lists differ enough for an honest feature not to follow the position.
    lists_vary: bool,
}

impl<'w> Marks<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, d: &Dimensions) -> Self {
        Self {
            usual: arena.take(columns(d)),
            counts: arena.take(columns(d)),
            last_rows: arena.take(d.items.saturating_mul(4).min(MOST_ITEMS)),
            slots: [0.0; POSITIONS],
            with_unshown: 0.0,
            lists_vary: false,
        }
    }

    pub(super) fn learn(
        &mut self,
        tested: &Tested<'_>,
        page: &mut Page<'_>,
        list: &Impression<'_>,
    ) {
        list.positions.iter().for_each(|&position| self.slots[bin(position)] += 1.0);
        self.with_unshown += one(list.candidates.len() > list.shown.len());
        let votes = scale(mix(list.index as u64), tested.log.len().min(MOST_TESTED)) < POLLED;
        for column in tested.columns() {
            page.read(tested, list, column);
            if votes {
                self.usual[column].vote(page, list);
            }
            self.usual[column].add(page, list);
        }
    }

    /// The page holds the column.
    pub(super) fn count(&mut self, column: usize, page: &Page<'_>, list: &Impression<'_>) {
        self.counts[column].add(&self.usual[column], page, list);
    }

    pub(super) fn settle(&mut self, tested: &Tested<'_>) {
        for usual in &mut *self.usual {
            usual.near = usual.second.max(0.5 * (usual.least + usual.mean()));
        }
        let top = |list: Impression<'_>| match list.items.get(list.shown[0] as usize) {
            Some(&item) => item,
            None if tested.columns().count() == 1 => list.index as u64,
            None => tested
                .columns()
                .map(|column| {
                    tested.cell(column, list.candidates.start + list.shown[0] as usize).to_bits()
                })
                .fold(0, combine),
        };
        let polled = || tested.log.thinned_sample(POLLED).filter(|list| !list.shown.is_empty());
        self.lists_vary = Majority::<1>::mode(|| polled().map(top)).1[0] < 0.9;
    }

    /// Asks the cache for what [`Self::recall`] will read.
    pub(super) fn prefetch(&self, list: &Impression<'_>) {
        for &item in list.shown.iter().filter_map(|&a| list.items.get(a as usize)) {
            prefetch_cell(self.last_rows, scale(mix(item), self.last_rows.len()));
        }
    }

    /// Asks the cache for the rows that [`Self::compare_with_last_slots`] will read.
    pub(super) fn recall(&self, tested: &Tested<'_>, list: &Impression<'_>) {
        let items = list.shown.iter().filter_map(|&a| list.items.get(a as usize));
        let cells =
            items.filter_map(|&item| self.last_rows.get(scale(mix(item), self.last_rows.len())));
        cells.filter_map(|cell| cell.checked_sub(1)).for_each(|row| tested.prefetch(row as usize));
    }

    pub(super) fn compare_with_last_slots(&mut self, tested: &Tested<'_>, list: &Impression<'_>) {
        let (items, cells) = (tested.log.columns().items, self.last_rows.len());
        for (&a, &click) in list.shown.iter().zip(list.clicks).filter(|_| cells > 0) {
            let row = list.candidates.start + a as usize;
            let cell = &mut self.last_rows[scale(mix(items[row]), cells)];
            let last = core::mem::replace(cell, if click == 0 { row as u32 + 1 } else { 0 });
            let Some(last) =
                (last as usize).checked_sub(1).filter(|&last| items[last] == items[row])
            else {
                continue;
            };
            for column in tested.columns() {
                let (now, then) = (tested.cell(column, row), tested.cell(column, last));
                let [count, rose, fell] = &mut self.counts[column].changes[usize::from(click)];
                (*count, *rose, *fell) =
                    (*count + 1.0, *rose + one(now > then), *fell + one(now < then));
            }
        }
    }

    pub(super) fn is_binary(&self, column: usize) -> bool {
        self.usual[column].is_binary()
    }

    /// A dwell time, a booking, or a count that this click has raised.
    pub(super) fn of_click(&self, column: usize) -> Option<Evidence> {
        let Counts { set, set_low, changes: [unclicked, clicked], .. } = self.counts[column];
        // Even a sure hit is missed at times, and often below the top.
        if set.are_clicked(0.995) && set.due < 0.6 * set.count
            || set_low.count >= ENOUGH
                && set_low.are_clicked(0.9)
                && set_low.due < 0.4 * set_low.count
        {
            return Some(Evidence::SetWhereClicked { set: set.count, clicked: set.clicks });
        }
        let (rose_if_clicked, [rose, fell]) =
            (clicked[1] / clicked[0], [1, 2].map(|at| unclicked[at] / unclicked[0]));
        // An honest column goes down between unclicked slots as often as it goes up.
        (clicked[0].min(unclicked[0]) >= ENOUGH
            && rose_if_clicked >= 0.97
            && rose <= 0.7
            && rose.min(fell) <= 0.02)
            .then_some(Evidence::RisesWithClick { clicked: rose_if_clicked, unclicked: rose })
    }

    /// A count of clicks that includes this one is never 0 where there is a click. A flag such as
    /// "sold out" honestly has no clicks, so it is spared.
    pub(super) fn of_count(&self, column: usize) -> Option<Evidence> {
        let Counts { at_least, above_least, .. } = self.counts[column];
        let expected = at_least.due * (above_least.clicks / above_least.due).min(1.0);
        (at_least.clicks == 0.0
            && above_least.clicks > 0.0
            && expected >= DUE_AT_LEAST
            && !self.is_binary(column))
        .then_some(Evidence::NoClickAtLeast { slots: at_least.count, expected })
    }

    /// A position, or a time on screen.
    pub(super) fn of_display(&self, column: usize) -> Option<Evidence> {
        let (usual, Counts { set_shown, set_last, set_unshown, .. }) =
            (&self.usual[column], self.counts[column]);
        // A rule may show every "sponsored" candidate, but those do not fill most of the page.
        let (shown, least) =
            (set_shown / self.with_unshown, if usual.is_binary() { 0.6 } else { 0.3 });
        if shown >= least && set_last >= ENOUGH.max(20.0 * set_unshown) {
            return Some(Evidence::SetWhereShown {
                shown,
                unshown: set_unshown / self.with_unshown,
            });
        }
        let positions = self.slots.iter().filter(|&&slots| slots > 0.0).count() as f64;
        let explained = usual.explained(&self.slots);
        (explained >= 0.95
            && usual.count >= ENOUGH * positions
            && !usual.is_binary()
            && self.lists_vary)
            .then_some(Evidence::FollowsPosition { explained })
    }
}

/// A context feature that is set only where the list has a click.
pub(super) fn of_context(log: &Log<'_>, feature: usize) -> Option<Evidence> {
    let lists = || log.impressions().filter(|list| !list.shown.is_empty());
    let cells = || {
        lists()
            .map(|list| ((list.context[feature] + 0.0).to_bits().into(), list.clicks.contains(&1)))
    };
    let (mut usual, mut all, mut set) = (Majority::<1>::NEW, Rows::default(), Rows::default());
    for (value, is_clicked) in cells() {
        all.add(one(is_clicked), 0.0);
        if !is_clicked {
            usual.add(value);
        }
    }
    for (_, is_clicked) in cells().filter(|&(value, _)| value != usual.leader()) {
        set.add(one(is_clicked), all.clicks / all.count);
    }
    (set.are_clicked(0.998) && all.count - all.clicks >= ENOUGH)
        .then_some(Evidence::SetWhereClicked { set: set.count, clicked: set.clicks })
}
