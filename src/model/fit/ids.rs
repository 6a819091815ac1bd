//! Which items, queries, and pairs of the two get parameters of their own.

use super::locality::in_order;
use crate::error::{Error, ErrorKind, Result};
use crate::log::Log;
use crate::math::{index::Index, total};
use crate::model::inputs::group_key;
use crate::model::layout::{FEW_ITEMS, FREQUENT, Sizes};
use crate::model::{inputs::Encoder, inputs::Encoding, inputs::Inputs, predictor::Directory};
use crate::policy::Rankers;
use crate::runtime::arena::Arena;

const UNDERSTATED: Error =
    Error::new(ErrorKind::Log, "distinct_items", "the log shows more items than that");
/// An effect needs so many slots at least, and enough to expect so many clicks. With fewer, the prior would
/// all but decide it. Slopes vary less than biases do, so they need more.
const FEWEST_SLOTS: u64 = 4;
const FEWEST_CLICKS: f64 = 0.25;
const FEWEST_CLICKS_FOR_SLOPES: f64 = 4.0;

/// The slots in which a log can expect so many clicks.
fn slots_for(log: &Log<'_>, clicks: f64) -> u64 {
    let all = log.columns().clicks;
    let clicked = all.iter().filter(|&&click| click == 1).count();
    FEWEST_SLOTS.max((clicks * all.len() as f64 / (clicked + 1) as f64) as u64)
}

pub(crate) struct Ids<'w> {
    items: Index<'w>,
    /// By an item's place in that index: its number. Those that have rows come first, in the same order.
    numbers: &'w mut [u32],
    rows: usize,
    groups: Index<'w>,
    /// Whether pairs would be only the items over again.
    pub(super) pairs_repeat_items: bool,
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
            items: Index::carve_sparse(arena, items),
            numbers: arena.take(items),
            rows: 0,
            pairs_repeat_items: false,
            groups: Index::carve(arena, groups),
        }
    }

    /// Numbers the ids, and shrinks `sizes` from their bound to what the log holds. In the `order` of the fit,
    /// those that are shown together get parameters side by side.
    pub(super) fn number(
        &mut self,
        (log, order, rankers): (&Log<'_>, &[u32], Option<&Rankers<'_>>),
        scratch: (&mut Counter<'_>, &mut Inputs<'_>, &Encoder<'_, f64>),
        sizes: &mut Sizes,
    ) -> Result<()> {
        for impression in in_order(log, order) {
            for &key in impression.shown.iter().filter_map(|&a| impression.items.get(a as usize)) {
                self.numbers[self.items.insert(key).ok_or(UNDERSTATED)?] += 1;
            }
        }
        let are_nested = self.number_groups((log, order, rankers), scratch, sizes);
        let (counts, spares) = (&mut self.numbers[..self.items.keys().len()], sizes.spare_items());
        let [fewest, for_slopes] = match sizes.inputs.encoding {
            _ if counts.len() <= FEW_ITEMS => [1, 1],
            Encoding::Ranks => [1, FREQUENT as u64],
            // An item that has one query has its pair's effect already.
            _ if are_nested => [slots_for(log, FEWEST_CLICKS_FOR_SLOPES); 2],
            _ => [FEWEST_CLICKS, FEWEST_CLICKS_FOR_SLOPES].map(|clicks| slots_for(log, clicks)),
        };
        // One item keeps a number whatever its count, so that the model still asks for the ids.
        let most = counts.iter().max().map_or(1, |&most| most.into());
        let least = threshold(counts, fewest.min(most), sizes.items - spares);
        let frequent = threshold(counts, least.max(for_slopes), sizes.rows);
        self.rows = counts.iter().filter(|&&count| u64::from(count) >= frequent).count();
        let mut last = [self.rows as u32, 0];
        for count in counts {
            let next = &mut last[usize::from(u64::from(*count) >= frequent)];
            *count = if u64::from(*count) >= least {
                *next += 1;
                *next
            } else {
                0
            };
        }
        (sizes.items, sizes.rows) = (last[0] as usize + 1 + spares, self.rows + 1);
        Ok(())
    }

    /// Numbers the groups, and says whether each item has one pair. One query alone needs no group, and nor do
    /// its pairs if they are only the items over again.
    fn number_groups(
        &mut self,
        (log, order, rankers): (&Log<'_>, &[u32], Option<&Rankers<'_>>),
        (counter, inputs, encoder): (&mut Counter<'_>, &mut Inputs<'_>, &Encoder<'_, f64>),
        sizes: &mut Sizes,
    ) -> bool {
        let grouped = if sizes.groups > 0 { log.len() } else { 0 };
        let impressions = || in_order(log, order).take(grouped).filter(|one| !one.shown.is_empty());
        impressions().for_each(|one| counter.add(group_key(one.query, None), one.shown.len()));
        let queries = counter.index.keys().len();
        for one in impressions() {
            if sizes.inputs.third_format && !one.names_pairs() {
                inputs.read(rankers, &one);
                inputs.encode(encoder, &one);
            }
            one.shown
                .iter()
                .filter_map(|&a| inputs.pair_key(&one, a as usize))
                .for_each(|key| counter.add(key, 1));
        }
        let keys = counter.index.keys();
        self.pairs_repeat_items =
            queries < 2 && keys.len() - queries == self.items.keys().len().max(1);
        counter.counts[..if queries < 2 { queries } else { 0 }].fill(0);
        let wanted = if self.pairs_repeat_items { 0 } else { keys.len() };
        let least = threshold(
            &counter.counts[..wanted],
            slots_for(log, FEWEST_CLICKS),
            sizes.groups.max(1),
        );
        for number in (0..wanted).filter(|&number| u64::from(counter.counts[number]) >= least) {
            self.groups.insert(keys[number]);
            sizes.queries += usize::from(number < queries);
        }
        sizes.groups = sizes.groups.min(self.groups.keys().len() + 1);
        wanted == queries + self.items.keys().len() && wanted > 0
    }

    /// Those that have a number.
    pub(crate) fn items(&self) -> impl Iterator<Item = u64> {
        self.items
            .keys()
            .iter()
            .zip(&*self.numbers)
            .filter(|(_, number)| **number > 0)
            .map(|(key, _)| *key)
    }

    pub(crate) fn groups(&self) -> &[u64] {
        self.groups.keys()
    }
}

impl Directory for Ids<'_> {
    #[inline]
    fn item(&self, key: u64) -> (usize, usize) {
        let number = self.items.get(key).map_or(0, |at| self.numbers[at] as usize);
        (number, if number <= self.rows { number } else { 0 })
    }

    #[inline]
    fn group(&self, key: u64) -> usize {
        self.groups.get(key).map_or(0, |number| number + 1)
    }
}
