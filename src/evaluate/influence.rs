//! From each impression's influence on an estimate, through the fit, to the variance that it adds.

use super::traced::Traced;
use crate::log::{Dimensions, Impression, Log};
use crate::math::{add_scaled, divide_zero_as_zero, index::Index, product, random::combine};
use crate::policy::Policy;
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

    /// The chance that two impressions show the same list, and that the target would too. Only then
    /// is the model's error in their lifts the same.
    pub(super) fn recurrence(&mut self, log: &Log<'_>, target: &Policy<'_>) -> f64 {
        let (mut seen, mut pairs, mut equal) = (0.0, 0.0, 0.0);
        self.lists.clear();
        self.by_list.fill(0.0);
        for one in log.impressions() {
            (seen, pairs) = (seen + one.weight, pairs + seen * one.weight);
            let scores = target.restrict(&one).scores();
            let rank =
                |own: &f64| scores.iter().filter(|other| *other > own).count().min(one.shown.len());
            let ranks = one.shown.iter().filter_map(|&a| scores.get(a as usize)).map(rank);
            let key = ranks.fold(list_key(&one), |key, rank| combine(key, rank as u64));
            if let Some(list) = self.lists.insert(key).filter(|_| !one.shown.is_empty()) {
                equal += self.by_list[list] * one.weight;
                self.by_list[list] += one.weight;
            }
        }
        divide_zero_as_zero(equal, pairs)
    }

    /// Also what lists that recur add. Each repeats the model's error, and so counts as one observation.
    pub(super) fn moments(
        &mut self,
        traced: &Traced<'_, '_>,
        contrast: Contrast,
    ) -> (Moments, f64) {
        let (Traced { rule, order, trace }, n) = (*traced, self.by_list.len());
        let (mut clustered, mut squares) = (Clustered::default(), 0.0);
        self.lists.clear();
        self.by_list.fill(0.0);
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
            if let Some(list) =
                self.lists.insert(list_key(&impression)).filter(|_| !impression.shown.is_empty())
            {
                let error = impression.weight * (traced(1) + influence);
                self.by_list[list] += error;
                squares += error * error;
            }
        }
        let (n, by_list) =
            (clustered.sums[0], self.by_list.iter().map(|sum| sum * sum).sum::<f64>());
        let recurrence =
            if by_list < squares { 0.0 } else { RECURRENCE * (by_list - squares) / (n * n) };
        (clustered.moments(), recurrence)
    }
}
