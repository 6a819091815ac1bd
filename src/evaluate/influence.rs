//! From each impression's influence on an estimate, through the fit, to the variance that it adds.

use super::sensitivity::Traced;
use crate::log::{Dimensions, Impression, Log};
use crate::math::{add_scaled, index::Index, product, random::combine};
use crate::runtime::arena::Arena;

/// The fit has seen a recurring list in other folds, so its residuals show only a part of its error.
const RECURRENCE: f64 = 2.0;

/// A target, or its difference from another.
#[derive(Clone, Copy)]
pub(super) struct Contrast {
    pub(super) target: usize,
    pub(super) less: Option<usize>,
}

impl Contrast {
    pub(super) fn all(targets: usize) -> impl Iterator<Item = Self> {
        let with = |target| {
            (0..=target).map(move |other| Self { target, less: (other < target).then_some(other) })
        };
        (0..targets).flat_map(with)
    }

    pub(super) fn of(self, value: impl Fn(usize) -> f64) -> f64 {
        value(self.target) - self.less.map_or(0.0, value)
    }
}

pub(super) struct Moments {
    /// What the fit adds to the variance of the mean, and n times its covariance terms with the value
    /// and with the lift.
    pub(super) variance: f64,
    pub(super) with_value: f64,
    pub(super) with_lift: f64,
    /// What lists that recur add. Each repeats the model's error, and so counts as one observation.
    pub(super) recurrence: f64,
}

pub(super) struct Influence<'w> {
    /// Per target and impression: v·sᵢ.
    values: &'w mut [f32],
    /// The distinct lists, and a sum for each.
    lists: Index<'w>,
    by_list: &'w mut [f64],
}

fn list_key(impression: &Impression<'_>) -> u64 {
    // Without ids, only an item's features and its place among the candidates tell it from another.
    let width = impression.features.len() / impression.candidates.len().max(1);
    let unnamed = |a: usize| {
        impression.features[a * width..][..width]
            .iter()
            .fold(a as u64, |hash, x| combine(hash, x.to_bits().into()))
    };
    let items = impression
        .shown
        .iter()
        .map(|&a| impression.items.get(a as usize).copied().unwrap_or_else(|| unnamed(a as usize)));
    items.fold(impression.query, combine)
}

impl<'w> Influence<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, d: &Dimensions) -> Self {
        Self {
            values: arena.take(product([d.targets, d.impressions])),
            lists: Index::carve(arena, d.impressions),
            by_list: arena.take(d.impressions),
        }
    }

    pub(super) fn of(&mut self, target: usize) -> &mut [f32] {
        &mut self.values[target * self.by_list.len()..][..self.by_list.len()]
    }

    /// Gives the chance that two impressions show the same list.
    pub(super) fn number_lists(&mut self, log: &Log<'_>) -> f64 {
        let listed = log.impressions().filter(|one| !one.shown.is_empty());
        self.by_list.fill(0.0);
        for list in listed.filter_map(|one| self.lists.insert(list_key(&one))) {
            self.by_list[list] += 1.0;
        }
        let pairs = |count: &f64| count * (count - 1.0);
        self.by_list.iter().map(pairs).sum::<f64>() / pairs(&(log.len() as f64)).max(1.0)
    }

    pub(super) fn moments(&mut self, traced: &Traced<'_, '_>, contrast: Contrast) -> Moments {
        let (Traced { rule, order, trace }, n) = (*traced, self.by_list.len());
        // By cluster, and then over the log: impressions, influence, value and lift.
        let (mut cluster, mut sums, mut products, mut squares) =
            ([0.0; 4], [0.0; 4], [0.0; 4], 0.0);
        self.by_list.fill(0.0);
        for (turn, (impression, all)) in order.traces(rule, trace).enumerate() {
            let traced = |entry: usize| {
                contrast.of(|target| all[target * (2 + impression.shown.len()) + entry].into())
            };
            let influence = contrast.of(|target| self.values[target * n + impression.index].into());
            let clicks = impression.positions.iter().zip(impression.clicks);
            let logged: f64 =
                clicks.map(|(&k, &click)| rule.metric.worth(k) * f64::from(click)).sum();
            add_scaled(&mut cluster, 1.0, &[1.0, influence, traced(0), traced(0) - logged]);
            if order.breaks_at(turn + 1) {
                add_scaled(&mut sums, 1.0, &cluster);
                add_scaled(&mut products, cluster[1], &cluster);
                cluster = [0.0; 4];
            }
            if let Some(list) = self.lists.get(list_key(&impression)) {
                let error = traced(1) + influence;
                self.by_list[list] += error;
                squares += error * error;
            }
        }
        let (n, by_list) = (n as f64, self.by_list.iter().map(|sum| sum * sum).sum::<f64>());
        let covariance = |index: usize| 2.0 * (products[index] - sums[index] / n * products[0]) / n;
        let recurrence =
            if by_list < squares { 0.0 } else { RECURRENCE * (by_list - squares) / (n * n) };
        Moments {
            variance: products[1] / (n * n),
            with_value: covariance(2),
            with_lift: covariance(3),
            recurrence,
        }
    }
}
