//! The frequent values of a column, in one pass and no memory: Misra and Gries.

use crate::runtime::arena::Plain;
use core::hint::select_unpredictable;

/// After all are added, any value that is over 1 / (N + 1) of them is among the candidates.
#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Majority<const N: usize> {
    values: [u64; N],
    leads: [u64; N],
}

impl<const N: usize> Plain for Majority<N> {}

impl<const N: usize> Majority<N> {
    pub(super) const NEW: Self = Self { values: [0; N], leads: [0; N] };

    #[inline]
    pub(super) fn add(&mut self, value: u64) {
        let known = self.values.iter().position(|&own| own == value);
        match known.or_else(|| self.leads.iter().position(|&lead| lead == 0)) {
            Some(at) => (self.values[at], self.leads[at]) = (value, self.leads[at] + 1),
            None => self.leads.iter_mut().for_each(|lead| *lead -= 1),
        }
    }

    /// The value that is over half of them, if one is.
    pub(super) fn leader(&self) -> u64 {
        (0..N).max_by_key(|&at| self.leads[at]).map_or(0, |at| self.values[at])
    }

    /// The most frequent of `values`, with its share and that of the next, by a second pass.
    pub(super) fn mode<I: Iterator<Item = u64>>(values: impl Fn() -> I) -> (u64, [f64; 2]) {
        let (mut found, mut counts, mut all) = (Self::NEW, [0.0f64; N], 0.0f64);
        values().for_each(|value| found.add(value));
        for value in values() {
            all += 1.0;
            found
                .values
                .iter()
                .position(|&own| own == value)
                .into_iter()
                .for_each(|at| counts[at] += 1.0);
        }
        let best = (0..N).fold(0, |best, at| if counts[at] > counts[best] { at } else { best });
        let next = (0..N).filter(|&at| at != best).fold(0.0, |most, at| counts[at].max(most));
        (found.values[best], [counts[best], next].map(|count| count / all.max(1.0)))
    }
}

impl Majority<1> {
    /// [`Self::add`] if `counts`, with no branch.
    #[inline]
    pub(super) fn add_if(&mut self, value: u64, counts: bool) {
        let Self { values: [leader], leads: [lead] } = self;
        *leader = select_unpredictable(*lead == 0 && counts, value, *leader);
        let step = select_unpredictable(*leader == value, 1, -1);
        *lead = lead.wrapping_add_signed(i64::from(counts) * step);
    }
}
