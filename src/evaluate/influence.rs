//! From each impression's influence on an estimate, through the fit, to the variance that it adds.

use super::traced::Traced;
use crate::log::Dimensions;
use crate::math::{add_scaled, product};
use crate::model::fit::lists::Lists;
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
}

/// Sums of the impressions, their influence, their value and their lift.
#[derive(Default)]
pub(super) struct Clustered {
    cluster: [f64; 4],
    sums: [f64; 4],
    /// Each times its cluster's influence.
    products: [f64; 4],
}

impl Clustered {
    /// `ends` is whether it is the last of its cluster.
    pub(super) fn add(&mut self, weight: f64, [influence, value, lift]: [f64; 3], ends: bool) {
        add_scaled(&mut self.cluster, weight, &[1.0, influence, value, lift]);
        if ends {
            let cluster = core::mem::take(&mut self.cluster);
            add_scaled(&mut self.sums, 1.0, &cluster);
            add_scaled(&mut self.products, cluster[1], &cluster);
        }
    }

    pub(super) fn moments(&self) -> Moments {
        let (Self { sums, products, .. }, n) = (self, self.sums[0]);
        let covariance = |index: usize| 2.0 * (products[index] - sums[index] / n * products[0]) / n;
        Moments {
            variance: products[1] / (n * n),
            with_value: covariance(2),
            with_lift: covariance(3),
        }
    }
}

pub(super) struct Influence<'w> {
    /// Per target and impression: v·sᵢ.
    values: &'w mut [f32],
    pub(super) lists: Lists<'w>,
}

impl<'w> Influence<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, d: &Dimensions) -> Self {
        Self {
            values: arena.take(product([d.targets, d.impressions])),
            lists: Lists::carve(arena, d.impressions),
        }
    }

    pub(super) fn of(&mut self, target: usize) -> &mut [f32] {
        &mut self.values[target * self.lists.sums.len()..][..self.lists.sums.len()]
    }

    /// Also what lists that recur add. Each repeats the model's error, and so counts as one observation.
    pub(super) fn moments(
        &mut self,
        traced: &Traced<'_, '_>,
        contrast: Contrast,
    ) -> (Moments, f64) {
        let (Traced { rule, order, trace }, n) = (*traced, self.lists.sums.len());
        let (mut clustered, mut squares) = (Clustered::default(), 0.0);
        self.lists.clear();
        for (turn, (impression, all)) in order.traces(rule, trace, 0..order.log.len()).enumerate() {
            let traced = |entry: usize| {
                contrast.of(|target| all[target * (2 + impression.shown.len()) + entry].into())
            };
            let influence = contrast.of(|target| self.values[target * n + impression.index].into());
            let clicks = impression.positions.iter().zip(impression.clicks);
            let logged: f64 =
                clicks.map(|(&k, &click)| rule.metric.worth(k) * f64::from(click)).sum();
            clustered.add(
                impression.weight,
                [influence, traced(0), traced(0) - logged],
                order.breaks_at(turn + 1),
            );
            if let Some(sum) = self.lists.sum(&impression, core::iter::empty()) {
                let error = impression.weight * (traced(1) + influence);
                *sum += error;
                squares += error * error;
            }
        }
        let (n, by_list) =
            (clustered.sums[0], self.lists.sums.iter().map(|sum| sum * sum).sum::<f64>());
        let recurrence =
            if by_list < squares { 0.0 } else { RECURRENCE * (by_list - squares) / (n * n) };
        (clustered.moments(), recurrence)
    }
}
