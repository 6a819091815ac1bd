//! Under a uniform logger, nothing predicts the shown order.

use super::finding::{Evidence, Subject};
use super::page::{Page, Tested, columns};
use super::sums::Score;
use crate::log::{Dimensions, Impression};
use crate::math::dot;
use crate::math::random::{mix, scale};
use crate::policy::Policy;
use crate::runtime::arena::Arena;

/// In standard errors.
const SURE: f64 = 5.5;
/// Items are hashed into this many groups at most.
const ITEM_GROUPS: usize = 2048;

pub(super) struct Uniform<'w> {
    /// Per candidate: 1 / its position or else 0, less the mean of that.
    residuals: &'w mut [f64],
    columns: &'w mut [Score],
    items: &'w mut [Score],
    logging: Score,
    lists: f64,
}

impl<'w> Uniform<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, d: &Dimensions) -> Self {
        Self {
            residuals: arena.take(d.max_candidates),
            columns: arena.take(columns(d)),
            items: arena.take(d.items.saturating_mul(4).min(ITEM_GROUPS)),
            logging: Score::default(),
            lists: 0.0,
        }
    }

    pub(super) fn read(&mut self, tested: &Tested<'_>, page: &mut Page<'_>) {
        if !tested.rankers.logging.members().iter().any(Policy::is_uniform) {
            return;
        }
        for list in
            tested.lists().filter(|list| tested.rankers.logging.served_by(list.index).is_uniform())
        {
            page.turn_to(tested, &list);
            self.add(tested, page, &list);
        }
    }

    fn add(&mut self, tested: &Tested<'_>, page: &mut Page<'_>, list: &Impression<'_>) {
        let residuals = &mut self.residuals[..list.candidates.len()];
        let mean = list.positions.iter().map(|&k| 1.0 / f64::from(k)).sum::<f64>()
            / residuals.len() as f64;
        for (residual, &k) in residuals.iter_mut().zip(&*page.positions) {
            *residual = if k == 0 { -mean } else { 1.0 / f64::from(k) - mean };
        }
        self.lists += 1.0;
        for column in tested.columns() {
            page.read_standardised(tested, list, column);
            self.columns[column].add(dot(page.values(list), residuals));
        }
        page.read_scores(tested, list);
        self.logging.add(dot(&page.scores[..residuals.len()], residuals));
        // The variance is the one that the logger implies, which a rarely shown item cannot measure.
        let (variance, groups) =
            (dot(residuals, residuals) / residuals.len() as f64, self.items.len());
        for (&item, &residual) in list.items.iter().zip(&*residuals).filter(|_| groups > 0) {
            let score = &mut self.items[scale(mix(item), groups)];
            (score.sum, score.squares) = (score.sum + residual, score.squares + variance);
        }
    }

    /// A score counts if it is sure, and the correlation behind it is 0.05 or so.
    fn counts(&self, z: f64) -> bool {
        z > SURE.max(0.05 * libm::sqrt(self.lists))
    }

    /// How far the χ² of the items lies above its mean, in standard errors of a normal (Wilson and Hilferty).
    fn items_score(&self) -> f64 {
        let frequent = || self.items.iter().filter(|score| score.squares >= 1.0);
        let freedom = frequent().count() as f64;
        let (mean, variance) = (
            frequent().map(|score| score.z() * score.z()).sum::<f64>() / freedom,
            2.0 / (9.0 * freedom),
        );
        if freedom > 0.0 { (libm::cbrt(mean) - 1.0 + variance) / libm::sqrt(variance) } else { 0.0 }
    }

    /// What predicts the order, but for the `leaked` columns. One target alone may be at fault itself.
    pub(super) fn misfit(
        &self,
        tested: &Tested<'_>,
        leaked: impl Fn(usize) -> bool,
    ) -> Option<Evidence> {
        let predicts =
            |&column: &usize| !leaked(column) && self.counts(self.columns[column].z().abs());
        let by_features =
            tested.columns().filter(predicts).any(|column| column < tested.features());
        let by_columns =
            tested.columns().filter(predicts).map(|column| self.columns[column].z().abs());
        let by_columns = by_columns.fold(0.0, f64::max) * f64::from(u8::from(by_features));
        [
            (self.logging.z().abs(), Subject::Logging),
            (self.items_score(), Subject::Items),
            (by_columns, Subject::Feature),
        ]
        .into_iter()
        .find_map(|(score, by)| self.counts(score).then_some(Evidence::NotUniform { score, by }))
    }
}
