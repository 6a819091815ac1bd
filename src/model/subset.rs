//! The candidates of an impression that a forecast is made of. Rankers that sort show a dozen of them between
//! them, and the rest need none.

use crate::build::VECTORS;
use crate::runtime::arena::Arena;

/// It numbers its members as *rows*, in the order of the candidates. A target without a vector unit always
/// takes them all, which keeps firmware small.
pub(crate) struct Subset<'w> {
    /// By row: its candidate. By candidate: one more than its row, or 0.
    members: &'w mut [u32],
    rows: &'w mut [u32],
    len: usize,
    count: usize,
}

impl<'w> Subset<'w> {
    /// It can leave some out of so many `candidates`, which may be 0.
    pub(super) fn carve(arena: &mut Arena<'w>, candidates: usize) -> Self {
        let [members, rows] = [(); 2].map(|()| arena.take(if VECTORS { candidates } else { 0 }));
        Self { members, rows, len: 0, count: 0 }
    }

    /// Takes all of so many candidates.
    #[inline]
    pub(super) fn take_all(&mut self, count: usize) {
        (self.len, self.count) = (count, count);
    }

    /// Keeps only those in the lists that `name` gives, unless that returns false.
    #[inline]
    pub(super) fn keep(&mut self, name: impl FnOnce(&mut dyn FnMut(&[u32])) -> bool) {
        let Some(rows) = self.rows.get_mut(..self.count).filter(|_| VECTORS) else { return };
        rows.fill(0);
        let mut mark = |list: &[u32]| {
            list.iter()
                .for_each(|&a| rows.get_mut(a as usize).into_iter().for_each(|own| *own = 1));
        };
        if !name(&mut mark) {
            return;
        }
        let mut len = 0;
        for (a, row) in (0..).zip(rows) {
            self.members[len as usize] = a;
            len += *row;
            *row *= len;
        }
        self.len = if len > 0 { len as usize } else { self.count };
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    fn is_whole(&self) -> bool {
        !VECTORS || self.len == self.count
    }

    /// Past the last row it gives any number.
    #[inline(always)]
    pub(crate) fn candidate(&self, row: usize) -> usize {
        if self.is_whole() { row } else { self.members.get(row).map_or(0, |&a| a as usize) }
    }

    /// The row of a candidate that it has.
    #[inline(always)]
    pub(crate) fn row(&self, a: usize) -> usize {
        if self.is_whole() { a } else { self.rows[a] as usize - 1 }
    }

    /// Turns values by candidate into values by row, and zeros after them.
    #[inline]
    pub(super) fn gather(&self, values: &mut [f64]) {
        if !self.is_whole() {
            for (row, &a) in self.members[..self.len].iter().enumerate() {
                values[row] = values[a as usize];
            }
            values[self.len..self.count].fill(0.0);
        }
    }

    /// The reverse. A candidate that it lacks gets 0.
    #[inline]
    pub(super) fn scatter(&self, values: &mut [f64]) {
        if !self.is_whole() {
            values[self.len..self.count].fill(0.0);
            for (row, &a) in self.members[..self.len].iter().enumerate().rev() {
                values[a as usize] = core::mem::take(&mut values[row]);
            }
        }
    }
}
