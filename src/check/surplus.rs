//! What a column says beyond the logger's scores. Where that is extreme, an honest column marks a
//! candidate that is wanted, which is still often unseen or unshown. A leak marks a click.

use super::finding::Evidence;
use super::page::{Page, Tested, columns};
use super::sums::Rows;
use crate::log::{Dimensions, Impression};
use crate::math::{divide_zero_as_zero, dot};
use crate::runtime::arena::Arena;

/// In standard deviations of the surplus.
const EXTREME: f64 = 3.5;
/// The slopes are learnt on so many impressions.
const SAMPLED: usize = 2000;

pub(super) struct Surplus<'w> {
    /// Per column: its correlation with the logger's scores within a request.
    pub(super) slopes: &'w mut [f64],
    /// Per column: the rows below the top two slots whose surplus is extremely low, and high.
    tails: &'w mut [[Rows; 2]],
}

impl<'w> Surplus<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, d: &Dimensions) -> Self {
        Self { slopes: arena.take(columns(d)), tails: arena.take(columns(d)) }
    }

    pub(super) fn survey(&mut self, tested: &Tested<'_>, page: &mut Page<'_>) {
        let mut candidates = 0.0;
        for list in tested.log.thinned_sample(SAMPLED).filter(|list| !list.shown.is_empty()) {
            page.read_scores(tested, &list);
            candidates += list.candidates.len() as f64;
            for column in tested.columns() {
                page.read_standardised(tested, &list, column);
                self.slopes[column] +=
                    dot(page.values(&list), &page.scores[..list.candidates.len()]);
            }
        }
        self.slopes.iter_mut().for_each(|slope| *slope = divide_zero_as_zero(*slope, candidates));
    }

    /// The page holds the column, standardised.
    pub(super) fn count(&mut self, column: usize, page: &Page<'_>, list: &Impression<'_>) {
        let slope = self.slopes[column];
        let extreme = EXTREME * EXTREME * (1.0 - slope * slope).max(1e-6);
        for (a, (x, score)) in page.values(list).iter().zip(&*page.scores).enumerate() {
            let surplus = x - slope * score;
            if surplus * surplus > extreme && !matches!(page.positions[a], 1 | 2) {
                self.tails[column][usize::from(surplus > 0.0)].add(page.clicks[a], page.rates[a]);
            }
        }
    }

    pub(super) fn of_click(&self, column: usize) -> Option<Evidence> {
        let is_leak = |tail: &&Rows| {
            tail.count >= 30.0 && tail.are_clicked(0.85) && tail.due < 0.3 * tail.count
        };
        let tail = self.tails[column].iter().find(is_leak)?;
        Some(Evidence::ExtremesClicked { rows: tail.count, clicked: tail.clicks })
    }
}
