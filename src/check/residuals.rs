//! Where a click model that does not fit is furthest off: the column, and its value.

use super::finding::{Evidence, Finding, Spot, Subject};
use super::values::{ByValue, Column, feature};
use crate::error::Result;
use crate::log::{Dimensions, Impression, Log};
use crate::math::unit::Unit;
use crate::model::forecast::{ClickModel, Forecast, Needs};
use crate::policy::Rankers;
use crate::runtime::arena::Arena;
use crate::warning::Warning;

/// About so many slots are forecast.
const SAMPLED: usize = 100_000;
/// A range is named only if its clicks are off by so many standard errors.
const SURPRISING: f64 = 5.0;

pub(crate) struct Residuals<'w> {
    forecast: Forecast<'w>,
    examined: &'w mut [f64],
    /// Per slot of the sample: the chance of a click.
    chances: &'w mut [f64],
    by_value: ByValue<'w>,
}

impl<'w> Residuals<'w> {
    pub(crate) fn carve(arena: &mut Arena<'w>, d: &Dimensions, needs: Needs, unit: Unit) -> Self {
        Self {
            forecast: Forecast::carve(arena, d, needs, unit),
            examined: arena.take(d.max_slots),
            chances: arena.take(d.slots.min(SAMPLED.max(d.max_slots))),
            by_value: ByValue::carve(arena),
        }
    }

    /// None where the residuals follow no single column.
    pub(crate) fn locate(
        &mut self,
        log: &Log<'_>,
        rankers: &Rankers<'_>,
        model: &dyn ClickModel,
    ) -> Result<Option<Finding>> {
        let d = log.dimensions();
        let lists = || {
            log.thinned_sample((SAMPLED / d.max_slots.max(1)).max(1))
                .filter(|list| !list.shown.is_empty())
        };
        let mut slots = 0;
        for list in lists() {
            self.forecast.read(Some(rankers), &list, 0);
            model.forecast(&list, &mut self.forecast)?;
            self.forecast.examine_shown(&list, self.examined);
            let chances = self.forecast.click_chances(&list, self.examined);
            slots += self.chances[slots..]
                .iter_mut()
                .zip(chances)
                .map(|(to, q)| *to = q.min(1.0))
                .count();
        }
        let (mut worst, chances) = ((SURPRISING, None), &self.chances[..slots]);
        let mut read = |subject, index, column: Column<'_>| {
            let mut due = chances.iter();
            let ranges =
                self.by_value.tally(log, column, &mut lists(), |_| due.next().map_or(0.0, |&q| q));
            for range in ranges {
                let rows = range.rows;
                let score = (rows.clicks - rows.due).abs() / libm::sqrt(rows.due.max(1.0));
                if score > worst.0 {
                    let (spot, ratio) = (Spot::of(range, slots as f64), rows.clicks / rows.due);
                    let evidence = Evidence::Residual { spot, ratio };
                    worst = (
                        score,
                        Some(Finding { warning: Warning::ModelMisfit, subject, index, evidence }),
                    );
                }
            }
        };
        let score =
            |scores: &[f64], list: &Impression<'_>, slot: usize| scores[list.shown[slot] as usize];
        read(Subject::Positions, 0, &|list, slot| list.positions[slot].into());
        for index in 0..d.context_width + d.feature_width {
            read(Subject::Feature, index, &|list, slot| feature(log, index, list, slot));
        }
        if !rankers.logger_scores().is_empty() {
            read(Subject::Logging, 0, &|list, slot| {
                score(rankers.impression_scores(list), list, slot)
            });
        }
        Ok(worst.1)
    }
}
