//! Which items, queries, and pairs of the two get parameters of their own.

use super::locality::in_order;
use crate::error::{Error, ErrorKind, Result};
use crate::log::Log;
use crate::math::{index::Index, total};
use crate::model::layout::{FEW_ITEMS, FREQUENT, Sizes, group_key};
use crate::model::predictor::Directory;
use crate::runtime::arena::Arena;

const UNDERSTATED: Error =
    Error::new(ErrorKind::Log, "distinct_items", "the log shows more items than that");
/// A group needs this many slots at least. With fewer, the prior would all but decide its bias.
const FEWEST_SLOTS: u64 = 4;

pub(crate) struct Ids<'w> {
    items: Index<'w>,
    /// By the item's number, less one.
    rows: &'w mut [u32],
    groups: Index<'w>,
}

/// How many slots each key has.
pub(super) struct Counter<'w> {
    index: Index<'w>,
    counts: &'w mut [u32],
}

impl<'w> Counter<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, slots: usize) -> Self {
        // Each slot has a query and a pair.
        let most = total([slots, slots]);
        Self { index: Index::carve(arena, most), counts: arena.take(most) }
    }

    fn add(&mut self, key: u64, slots: usize) {
        if let Some(number) = self.index.insert(key) {
            self.counts[number] += slots as u32;
        }
    }
}

/// The least count, from `least` on by doubling, that fewer than `room` of `counts` reach.
fn threshold(counts: &[u32], mut least: u64, room: usize) -> u64 {
    while counts.iter().filter(|&&count| u64::from(count) >= least).count() >= room {
        least *= 2;
    }
    least
}

impl<'w> Ids<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, items: usize, groups: usize) -> Self {
        Self {
            items: Index::carve(arena, items),
            rows: arena.take(items),
            groups: Index::carve(arena, groups),
        }
    }

    /// Numbers the items, and shrinks `sizes` from their bound to what the log holds. In the `order` of
    /// the fit, those that are shown together get parameters side by side.
    pub(super) fn number_items(
        &mut self,
        log: &Log<'_>,
        order: &[u32],
        sizes: &mut Sizes,
    ) -> Result<()> {
        for impression in in_order(log, order) {
            for &key in impression.shown.iter().filter_map(|&a| impression.items.get(a as usize)) {
                self.rows[self.items.insert(key).ok_or(UNDERSTATED)?] += 1;
            }
        }
        let (items, mut rows) = (self.items.keys().len(), 0);
        let least = threshold(
            &self.rows[..items],
            if items <= FEW_ITEMS { 1 } else { FREQUENT as u64 },
            sizes.rows,
        );
        for count in &mut self.rows[..items] {
            let frequent = u32::from(u64::from(*count) >= least);
            rows += frequent;
            *count = rows * frequent;
        }
        (sizes.items, sizes.rows) = (sizes.items - (self.rows.len() - items), rows as usize + 1);
        Ok(())
    }

    /// The same for the groups. One query alone needs none, and nor do pairs that are only the items
    /// over again.
    pub(super) fn number_groups(
        &mut self,
        log: &Log<'_>,
        order: &[u32],
        counter: &mut Counter<'_>,
        sizes: &mut Sizes,
    ) {
        let grouped = if sizes.groups > 0 { log.columns().queries.len() } else { 0 };
        let impressions = || in_order(log, order).take(grouped);
        for one in impressions().filter(|one| !one.shown.is_empty()) {
            counter.add(group_key(one.query, None), one.shown.len());
        }
        let queries = counter.index.keys().len();
        for one in impressions() {
            let shown = one.shown.iter().filter_map(|&a| one.items.get(a as usize));
            shown.for_each(|&item| counter.add(group_key(one.query, Some(item)), 1));
        }
        let keys = counter.index.keys();
        let wanted = match keys.len() - queries {
            _ if queries < 2 => 0,
            pairs if pairs == self.items.keys().len() => queries,
            _ => keys.len(),
        };
        let least = threshold(&counter.counts[..wanted], FEWEST_SLOTS, sizes.groups.max(1));
        for number in (0..wanted).filter(|&number| u64::from(counter.counts[number]) >= least) {
            self.groups.insert(keys[number]);
            sizes.queries += usize::from(number < queries);
        }
        sizes.groups = sizes.groups.min(self.groups.keys().len() + 1);
    }

    pub(crate) fn items(&self) -> &[u64] {
        self.items.keys()
    }

    pub(crate) fn groups(&self) -> &[u64] {
        self.groups.keys()
    }
}

impl Directory for Ids<'_> {
    #[inline]
    fn item(&self, key: u64) -> (usize, usize) {
        self.items.get(key).map_or((0, 0), |number| (number + 1, self.rows[number] as usize))
    }

    #[inline]
    fn group(&self, key: u64) -> usize {
        self.groups.get(key).map_or(0, |number| number + 1)
    }
}
