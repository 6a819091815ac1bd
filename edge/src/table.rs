//! Buffers whose sizes are set at compile time. Past its end, each reads as 0 and takes no write.

use heapless::Vec;
use rankope::portable::add_at;

/// A value for each candidate, or for each slot.
pub(crate) type Row<const N: usize> = Vec<f32, N>;

/// Makes it `len` values, as far as they fit.
pub(crate) fn fill<const N: usize>(
    row: &mut Row<N>,
    len: usize,
    mut value: impl FnMut(usize) -> f32,
) {
    row.clear();
    (0..len).for_each(|at| _ = row.push(value(at)));
}

/// A value for each slot and candidate. It starts as zeros.
pub(crate) struct Table<const N: usize, const K: usize> {
    rows: [[f32; N]; K],
    candidates: usize,
}

impl<const N: usize, const K: usize> Table<N, K> {
    pub const EMPTY: Self = Self { rows: [[0.0; N]; K], candidates: 0 };

    pub fn widen(&mut self, candidates: usize) {
        self.candidates = candidates;
    }

    pub fn row(&self, slot: usize) -> &[f32] {
        self.rows.get(slot).and_then(|row| row.get(..self.candidates)).unwrap_or_default()
    }

    pub fn row_mut(&mut self, slot: usize) -> &mut [f32] {
        self.rows.get_mut(slot).and_then(|row| row.get_mut(..self.candidates)).unwrap_or_default()
    }

    pub fn add(&mut self, slot: usize, a: usize, amount: f32) {
        add_at(self.row_mut(slot), a, amount);
    }

    pub fn column(&mut self, a: usize) -> impl Iterator<Item = &mut f32> {
        self.rows.iter_mut().map_while(move |row| row.get_mut(a))
    }

    /// A candidate's sum over the slots.
    pub fn pooled(&self, a: usize) -> f32 {
        self.rows.iter().filter_map(|row| row.get(a)).sum()
    }
}
