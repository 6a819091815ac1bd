//! Sorting without an allocator.

use super::lanes::{Lanes, PAD};
use super::unit::{Kernel, Unit};
use super::{elementary::TWO_TO_52, float::at};
use crate::build::VECTORS;

/// Lists up to the first length are ranked by counting. Up to the second, they are if an eighth of them is kept.
const COUNTED: [usize; 2] = [64, u8::MAX as usize];

/// Ranks each value by counting the larger ones. That has no branch to mispredict, and beats a sort on
/// short lists.
struct Count<'a>(&'a [f64], &'a mut [u32]);

impl Kernel for Count<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) {
        let (Self(values, order), mut ties, mut ranks) = (self, [0u8; 256], [0.0; PAD]);
        for first in (0..values.len()).step_by(V::WIDTH) {
            let len = V::WIDTH.min(values.len() - first);
            let own = match len == V::WIDTH {
                true => zero.load(values, first),
                false => zero
                    .load(&core::array::from_fn::<_, PAD, _>(|lane| at(values, first + lane)), 0),
            };
            // From here, a count shows in the low bits. Two of them wait less for each other.
            let (mut larger, one) = ([zero.splat(TWO_TO_52), zero], zero.splat(1.0));
            for &other in values {
                larger = [larger[1], larger[0] + own.if_less(zero.splat(other), one, zero)];
            }
            (larger[0] + larger[1]).store(&mut ranks, 0);
            for (index, rank) in (first as u32..).zip(&ranks[..len]) {
                let rank = usize::from(rank.to_bits() as u8);
                if let Some(place) = order.get_mut(rank + usize::from(ties[rank])) {
                    *place = index;
                }
                ties[rank] += 1;
            }
        }
    }
}

/// Writes the indices of the `keep` largest `values` to the start of `order`, largest first. Ties
/// go to the earlier index. `order` must be as long as `values`, which hold no NaN.
pub(crate) fn descending(values: &[f64], keep: usize, order: &mut [u32]) {
    let order = &mut order[..values.len()];
    if VECTORS && values.len() <= keep.saturating_mul(8).clamp(COUNTED[0], COUNTED[1]) {
        // Every unit gives the same order, so the caller's choice of one does not matter.
        return Unit::widest().run(Count(values, order));
    }
    // A heap with the worst kept index on top: small code, and O(n log keep) on any input.
    let keep = keep.min(values.len());
    let worse = |a: u32, b: u32| {
        let (x, y) = (values[a as usize], values[b as usize]);
        x < y || (x == y && a > b)
    };
    let sift = |heap: &mut [u32], mut parent: usize| loop {
        let mut child = 2 * parent + 1;
        if child + 1 < heap.len() && worse(heap[child + 1], heap[child]) {
            child += 1;
        }
        if child >= heap.len() || !worse(heap[child], heap[parent]) {
            break;
        }
        heap.swap(parent, child);
        parent = child;
    };
    let heap = &mut order[..keep];
    heap.iter_mut().zip(0..).for_each(|(entry, i)| *entry = i);
    (0..keep / 2).rev().for_each(|parent| sift(heap, parent));
    for i in keep as u32..values.len() as u32 {
        if keep > 0 && worse(heap[0], i) {
            heap[0] = i;
            sift(heap, 0);
        }
    }
    for end in (1..keep).rev() {
        heap.swap(0, end);
        sift(&mut heap[..end], 0);
    }
}

/// The index of the first of `len` keys that repeats an earlier one, with no scratch memory.
pub(crate) fn first_repeat(len: usize, key: impl Fn(usize) -> u64) -> Option<usize> {
    if len <= 32 {
        // Keys that differ in their low byte differ, which settles most short lists at once.
        let mut seen = [0u64; 4];
        (0..len)
            .map(|i| key(i) as u8)
            .for_each(|low| seen[usize::from(low / 64)] |= 1 << (low % 64));
        if seen.iter().map(|word| word.count_ones()).sum::<u32>() as usize == len {
            return None;
        }
    }
    // A bit filter on the stack clears most keys; longer lists take one pass per part of the keys.
    let passes = len.div_ceil(64);
    let repeats = (0..passes).filter_map(|pass| {
        let mut seen = [0u64; 32];
        (0..len).find(|&i| {
            let hash = super::random::mix(key(i));
            if super::random::scale(hash, passes) != pass {
                return false;
            }
            let (word, bit) = (&mut seen[(hash >> 6) as usize % 32], 1 << (hash % 64));
            let suspect = *word & bit != 0;
            *word |= bit;
            suspect && (0..i).any(|j| key(j) == key(i))
        })
    });
    repeats.min()
}
