//! One impression by candidate: where each stood, what it earned, and its columns.

use crate::log::{Dimensions, Impression, Log};
use crate::math::{divide_zero_as_zero, dot, sum_pairs, unit::prefetch, unit::prefetch_cell};
use crate::policy::{MAX_TARGETS, Rankers, arms::CONTROL};
use crate::runtime::arena::Arena;

/// Deeper positions share the click rate of the last of these.
pub(super) const POSITIONS: usize = 32;
/// The most impressions that a test of the columns reads. With more, a flaw too slight to matter
/// would pass for a leak.
pub(super) const MOST_TESTED: usize = 50_000;

/// A log, with what every test of its columns needs.
pub(super) struct Tested<'t> {
    pub(super) log: &'t Log<'t>,
    pub(super) rankers: &'t Rankers<'t>,
    /// The click rate at each position, and its logarithm.
    rates: [f64; POSITIONS],
    log_rates: [f64; POSITIONS],
}

pub(super) fn bin(position: u32) -> usize {
    (position as usize).min(POSITIONS) - 1
}

/// The columns of the candidates: the features, and then the targets' scores.
pub(super) fn columns(d: &Dimensions) -> usize {
    d.feature_width.saturating_add(MAX_TARGETS)
}

impl<'t> Tested<'t> {
    pub(super) fn new(log: &'t Log<'t>, rankers: &'t Rankers<'t>) -> Self {
        let mut sums = [[0.0; 2]; POSITIONS];
        for (&position, &click) in log.columns().positions.iter().zip(log.columns().clicks) {
            let [clicks, slots] = sums[bin(position)];
            sums[bin(position)] = [clicks + f64::from(click), slots + 1.0];
        }
        Self {
            log,
            rankers,
            rates: sums.map(|[clicks, slots]| divide_zero_as_zero(clicks, slots)),
            log_rates: sums.map(|[clicks, slots]| libm::log((clicks + 0.5) / (slots + 1.0))),
        }
    }

    #[inline]
    pub(super) fn rate(&self, position: u32) -> f64 {
        self.rates[bin(position)]
    }

    #[inline]
    pub(super) fn log_rate(&self, position: u32) -> f64 {
        self.log_rates[bin(position)]
    }

    pub(super) fn lists(&self) -> impl Iterator<Item = Impression<'t>> {
        self.log.thinned_sample(MOST_TESTED).filter(|list| !list.shown.is_empty())
    }

    /// The same, for a test that reads every column. Each list is fetched while the one before it is read.
    pub(super) fn fetched_lists(&self) -> impl Iterator<Item = Impression<'t>> {
        let mut lists = self.lists().peekable();
        core::iter::from_fn(move || {
            let list = lists.next()?;
            if let Some(next) = lists.peek() {
                Rankers::prefetch(Some(self.rankers), self.log, next.index);
            }
            Some(list)
        })
    }

    /// Whether a target served a list, so that the logger's scores did not make its order.
    pub(super) fn is_treated(&self, list: &Impression<'_>) -> bool {
        self.rankers.served_arm(list.index).is_some_and(|arm| arm != CONTROL)
    }

    pub(super) fn features(&self) -> usize {
        self.log.dimensions().feature_width
    }

    /// The columns that this log has.
    pub(super) fn columns(&self) -> impl Iterator<Item = usize> {
        let scored =
            self.rankers.targets.iter().enumerate().filter(|(_, own)| !own.scores().is_empty());
        (0..self.features()).chain(scored.map(|(target, _)| self.features() + target))
    }

    pub(super) fn prefetch(&self, row: usize) {
        let (c, width) = (self.log.columns(), self.features());
        prefetch_cell(c.items, row);
        prefetch(&c.features[row * width..][..width]);
        for target in self.rankers.targets {
            prefetch_cell(target.scores(), row);
        }
    }

    /// One cell, by its row in the log.
    #[inline]
    pub(super) fn cell(&self, column: usize, row: usize) -> f64 {
        match column.checked_sub(self.features()) {
            None => self.log.columns().features[row * self.features() + column].into(),
            Some(target) => self.rankers.targets[target].scores()[row],
        }
    }
}

pub(super) struct Page<'w> {
    /// Per candidate: the click, and the click rate of its position. Both are 0 where it was not shown.
    pub(super) clicks: &'w mut [f64],
    pub(super) rates: &'w mut [f64],
    /// Per candidate: its position, or 0.
    pub(super) positions: &'w mut [u32],
    /// Per candidate: the logger's score, standardised, or 0 if there is none.
    pub(super) scores: &'w mut [f64],
    values: &'w mut [f64],
}

impl<'w> Page<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, d: &Dimensions) -> Self {
        let each = d.max_candidates;
        Self {
            clicks: arena.take(each),
            rates: arena.take(each),
            positions: arena.take(each),
            scores: arena.take(each),
            values: arena.take(each),
        }
    }

    pub(super) fn turn_to(&mut self, tested: &Tested<'_>, list: &Impression<'_>) {
        let count = list.candidates.len();
        self.clicks[..count].fill(0.0);
        self.rates[..count].fill(0.0);
        self.positions[..count].fill(0);
        for ((&a, &position), &click) in list.shown.iter().zip(list.positions).zip(list.clicks) {
            let a = a as usize;
            (self.clicks[a], self.rates[a], self.positions[a]) =
                (click.into(), tested.rate(position), position);
        }
    }

    /// Makes [`Self::values`] those of a column.
    #[inline]
    pub(super) fn read(&mut self, tested: &Tested<'_>, list: &Impression<'_>, column: usize) {
        match column.checked_sub(tested.features()) {
            None => {
                let rows = list.features.chunks_exact(tested.features());
                self.values
                    .iter_mut()
                    .zip(rows)
                    .for_each(|(value, row)| *value = row[column].into());
            }
            Some(target) => {
                self.take(&tested.rankers.targets[target].scores()[list.candidates.clone()])
            }
        }
    }

    pub(super) fn read_standardised(
        &mut self,
        tested: &Tested<'_>,
        list: &Impression<'_>,
        column: usize,
    ) {
        self.read(tested, list, column);
        self.standardise(list);
    }

    pub(super) fn read_scores(&mut self, tested: &Tested<'_>, list: &Impression<'_>) {
        self.values[..list.candidates.len()].fill(0.0);
        self.take(tested.rankers.impression_scores(list));
        self.standardise(list);
        core::mem::swap(&mut self.values, &mut self.scores);
    }

    /// Makes [`Self::values`] these scores. One of −∞ becomes just the lowest.
    pub(super) fn take(&mut self, scores: &[f64]) {
        self.values.iter_mut().zip(crate::policy::finite(scores)).for_each(|(value, x)| *value = x);
    }

    pub(super) fn values(&self, list: &Impression<'_>) -> &[f64] {
        &self.values[..list.candidates.len()]
    }

    /// Standardises the values within the impression, so that neither their scale nor their tails matter.
    pub(super) fn standardise(&mut self, list: &Impression<'_>) {
        let values = &mut self.values[..list.candidates.len()];
        let (first, count) = (values[0], values.len() as f64);
        let mean = sum_pairs(values, values, |x, _| x - first) / count;
        values.iter_mut().for_each(|x| *x = *x - first - mean);
        let scale = 1.0 / libm::sqrt(dot(values, values) / count);
        match scale.is_normal() {
            true => values.iter_mut().for_each(|x| *x *= scale),
            false => values.fill(0.0),
        }
    }
}
