//! What a lift's error is made of, so that lifts from different calls on one log can be compared.
//!
//! The error is a sum of independent terms: one for each bucket of clusters, and one for each doubt about the model.
//! Two lifts have the same terms in other sizes, so the products of those sizes give their covariance.

use super::groups::BUCKETS;
use crate::math::{divide_zero_as_zero, dot, random::mix};
use alloc::vec::Vec;

/// The priors share so many terms. Their signs make those that meet cancel on average, and the first, which are the
/// departures' and matter most, meet only small ones.
const DOUBTS: usize = 4096;

/// What a fit tells of a lift's error.
#[derive(Clone, Default)]
pub(super) struct Errors {
    /// By bucket: the weight of its impressions, and what they add.
    buckets: Vec<[f64; 2]>,
    open: Vec<f64>,
}

impl Errors {
    pub(super) fn add(&mut self, bucket: usize, weight: f64, error: f64) {
        self.buckets.resize(BUCKETS, [0.0; 2]);
        let [count, sum] = &mut self.buckets[bucket];
        (*count, *sum) = (*count + weight, *sum + weight * error);
    }

    pub(super) fn add_open(&mut self, spreads: &mut dyn Iterator<Item = f64>) {
        self.open.resize(DOUBTS, 0.0);
        for (cell, spread) in spreads.enumerate() {
            self.open[cell % DOUBTS] += if mix(cell as u64) & 1 == 0 { spread } else { -spread };
        }
    }

    /// None unless the call fitted its model.
    pub(super) fn terms(&self) -> Option<Vec<f64>> {
        let [n, sum] = [0, 1].map(|cell| self.buckets.iter().map(|own| own[cell]).sum::<f64>());
        let noise = self.buckets.iter().map(|[count, own]| own - sum / n * count);
        (n > 0.0).then(|| noise.chain(self.open.iter().copied()).collect())
    }
}

/// The terms of one lift's error.
#[derive(Clone, Debug)]
pub struct Profile {
    terms: Vec<f64>,
    /// Their variance, with that of any error which is this lift's alone.
    variance: f64,
}

impl Profile {
    /// If the lift's variance is at `least` something, what the terms lack of that is its own.
    pub(super) fn new(terms: Vec<f64>, least: f64) -> Self {
        Self { variance: dot(&terms, &terms).max(least), terms }
    }

    /// The correlation of two lifts' errors.
    pub fn correlation(&self, other: &Self) -> f64 {
        let shared = self.terms.len().min(other.terms.len());
        let covariance = dot(&self.terms[..shared], &other.terms[..shared]);
        divide_zero_as_zero(covariance, libm::sqrt(self.variance) * libm::sqrt(other.variance))
            .clamp(-1.0, 1.0)
    }
}
