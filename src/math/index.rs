//! A hash table that numbers 64-bit keys in the order they are first seen.

use super::random::{mix, scale};
use crate::build::VECTORS;
use crate::runtime::arena::Arena;

/// How many cells hold `keys` keys with at least a third of the cells free.
pub(crate) fn capacity(keys: usize) -> usize {
    keys.saturating_add(keys / 2).saturating_add(2)
}

/// The cells that `key` may lie in, in the order to try them. Stored models depend on this order.
#[inline]
pub(crate) fn probes(key: u64, cells: usize) -> impl Iterator<Item = usize> {
    let home = scale(mix(key), cells);
    (home..cells).chain(0..home)
}

/// Takes one more part into a key. The table mixes each key, so this need only keep them apart.
#[inline]
pub(crate) fn extend(key: u64, part: u64) -> u64 {
    let wide = u128::from(key ^ 0x632B_E59B_D9B4_E019) * 0x9E37_79B9_7F4A_7C15;
    (wide as u64 ^ (wide >> 64) as u64).wrapping_add(part)
}

pub(crate) struct Index<'w> {
    /// A key's number plus one; 0 is a free cell. The first `live` are in use.
    cells: &'w mut [u32],
    keys: &'w mut [u64],
    live: usize,
    len: usize,
}

impl<'w> Index<'w> {
    pub(crate) fn carve(arena: &mut Arena<'w>, most: usize) -> Self {
        Self::carve_with(arena, most, capacity(most))
    }

    /// For keys that are looked up many times. While they are few, it has room to keep them apart.
    pub(crate) fn carve_sparse(arena: &mut Arena<'w>, most: usize) -> Self {
        let sparse = if VECTORS { most.min(1 << 15) * 8 } else { 0 };
        Self::carve_with(arena, most, capacity(most).max(sparse))
    }

    fn carve_with(arena: &mut Arena<'w>, most: usize, cells: usize) -> Self {
        let cells = arena.take(cells);
        Self { live: cells.len().min(256), cells, keys: arena.take(most), len: 0 }
    }

    pub(crate) fn clear(&mut self) {
        self.cells[..self.live].fill(0);
        self.len = 0;
    }

    pub(crate) fn keys(&self) -> &[u64] {
        &self.keys[..self.len]
    }

    /// The cell that holds `key`, or the free one where it belongs, in the order of [`probes`].
    #[inline]
    fn cell(&self, key: u64) -> Option<usize> {
        let mut cell = scale(mix(key), self.live);
        for _ in 0..self.live {
            match self.cells[cell] {
                0 => return Some(cell),
                number if self.keys[number as usize - 1] == key => return Some(cell),
                _ => cell = if cell + 1 == self.live { 0 } else { cell + 1 },
            }
        }
        None
    }

    #[inline]
    pub(crate) fn get(&self, key: u64) -> Option<usize> {
        (self.cells[self.cell(key)?] as usize).checked_sub(1)
    }

    /// The key's number, or `None` if it is new and the table is full.
    #[inline(always)]
    pub(crate) fn insert(&mut self, key: u64) -> Option<usize> {
        let cell = self.cell(key)?;
        if let Some(number) = (self.cells[cell] as usize).checked_sub(1) {
            return Some(number);
        }
        *self.keys.get_mut(self.len)? = key;
        self.len += 1;
        self.cells[cell] = self.len as u32;
        // While the table fits the cache, a collision costs more than a free cell does.
        let sparseness = if self.live < 1 << 16 { 16 } else { 4 };
        if self.len > self.live / sparseness && self.live < self.cells.len() {
            self.grow();
        }
        Some(self.len - 1)
    }

    /// The table starts small, so that a few keys stay in the cache whatever the bound was.
    #[cold]
    fn grow(&mut self) {
        self.live = self.live.saturating_mul(8).min(self.cells.len());
        self.cells[..self.live].fill(0);
        for number in 0..self.len {
            if let Some(cell) = self.cell(self.keys[number]) {
                self.cells[cell] = number as u32 + 1;
            }
        }
    }
}
