//! An order of the impressions in which the fit finds their parameters in the cache.

use crate::log::{Dimensions, Impression, Log};
use crate::math::random::{mix, scale};
use crate::math::unit::prefetch;
use crate::runtime::arena::Arena;

/// The parameters of fewer items stay in the cache in any order.
const CACHED_ITEMS: usize = 2048;

/// Brings together the lists that are likely to share items, so that a pass finds their parameters
/// in the cache: those of one query, or without queries those that have the same item on top.
pub(super) struct Locality<'w> {
    order: &'w mut [u32],
    next: &'w mut [u32],
}

impl<'w> Locality<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, d: &Dimensions) -> Self {
        let len = if d.items > CACHED_ITEMS { d.impressions } else { 0 };
        Self { order: arena.take(len), next: arena.take(len.div_ceil(8)) }
    }

    /// A counting sort by a hash of that key.
    pub(super) fn order(self, log: &Log<'_>) -> &'w [u32] {
        let (Self { order, next }, has_queries) = (self, !log.columns().queries.is_empty());
        let buckets = next.len();
        let bucket = |index: usize| {
            let one = log.impression(index);
            let top = one.shown.first().and_then(|&a| one.items.get(a as usize));
            scale(mix(top.copied().filter(|_| !has_queries).unwrap_or(one.query)), buckets)
        };
        (0..order.len()).for_each(|index| next[bucket(index)] += 1);
        next.iter_mut().fold(0, |start, count| start + core::mem::replace(count, start));
        for index in 0..order.len() {
            let next = &mut next[bucket(index)];
            order[*next as usize] = index as u32;
            *next += 1;
        }
        order
    }
}

/// The impressions in that `order`, or in the log's own if it is empty. Each one's ids are fetched ahead.
pub(super) fn in_order<'l>(log: &Log<'l>, order: &[u32]) -> impl Iterator<Item = Impression<'l>> {
    (0..log.len()).map(move |turn| {
        if let Some(&later) = order.get(turn + 8).filter(|_| cfg!(target_arch = "x86_64")) {
            log.prefetch_offsets(later as usize);
            let soon = log.impression(order[turn + 4] as usize);
            prefetch(soon.items);
            prefetch(soon.shown);
        }
        log.impression(order.get(turn).map_or(turn, |&index| index as usize))
    })
}
