//! The sums of a part of a lift, with the clusters hashed to buckets so that it has a standard error.

use crate::estimator::itemise::page::Amounts;
use crate::log::Log;
use crate::math::random::{mix, scale};
use crate::math::{add_scaled, divide_zero_as_zero, dot};
use alloc::vec::Vec;

pub(super) const BUCKETS: usize = 512;

/// The cells of a bucket.
pub(super) const COUNT: usize = 0;
pub(super) const LOGGED: usize = 1;
pub(super) const CONTROL: usize = 2;
pub(super) const VALUE: usize = 3;
pub(super) type Cells = [f64; 4];

pub(super) fn bucket_of(log: &Log<'_>, index: usize) -> usize {
    let named = log.columns().clusters.get(index).or(log.columns().keys.get(index));
    scale(mix(named.copied().unwrap_or(index as u64)), BUCKETS)
}

#[derive(Clone, Default)]
pub(super) struct SegmentSums {
    /// Empty until something is added. A group of candidates counts no impressions there.
    pub(super) buckets: Vec<Cells>,
    /// The impressions that it is in, whatever their weight, and one more than the index of the last.
    pub(super) impressions: u64,
    last: usize,
    /// The sums of what the logger earned, whatever the signs; and of the predicted gains, without and with theirs.
    pub(super) gross: f64,
    pub(super) moved: f64,
    pub(super) predicted: f64,
}

impl SegmentSums {
    #[inline]
    fn bucket(&mut self, bucket: usize) -> &mut Cells {
        self.buckets.resize(BUCKETS, Cells::default());
        &mut self.buckets[bucket]
    }

    pub(super) fn count(&mut self, bucket: usize, weight: f64) {
        self.bucket(bucket)[COUNT] += weight;
        self.impressions += 1;
    }

    #[inline]
    pub(super) fn add(
        &mut self,
        bucket: usize,
        weight: f64,
        &Amounts { logged, control, value, predicted }: &Amounts,
    ) {
        add_scaled(&mut self.bucket(bucket)[LOGGED..], weight, &[logged, control, value]);
        self.gross += weight * logged.abs();
        self.moved += weight * predicted.abs();
        self.predicted += weight * predicted;
    }

    /// The same for a group of candidates.
    pub(super) fn add_candidate(
        &mut self,
        (index, bucket): (usize, usize),
        weight: f64,
        amounts: &Amounts,
    ) {
        self.impressions += u64::from(core::mem::replace(&mut self.last, index + 1) != index + 1);
        self.add(bucket, weight, amounts);
    }

    pub(super) fn sum(&self, cell: usize) -> f64 {
        self.buckets.iter().map(|own| own[cell]).sum()
    }

    /// By bucket: what it adds to the error of the mean of `terms` · cells, over the impressions that `counted` has.
    pub(super) fn errors(&self, counted: &Self, terms: Cells) -> impl Iterator<Item = f64> {
        let n = counted.sum(COUNT);
        let mean = self.buckets.iter().map(|own| dot(own, &terms)).sum::<f64>() / n;
        self.buckets
            .iter()
            .zip(&counted.buckets)
            .map(move |(own, counted)| (dot(own, &terms) - mean * counted[COUNT]) / n)
    }

    /// The variance of that mean.
    pub(super) fn variance(&self, counted: &Self, terms: Cells) -> f64 {
        let freedom = counted.freedom().max(1.0);
        self.errors(counted, terms).map(|error| error * error).sum::<f64>() * (freedom + 1.0)
            / freedom
    }

    /// The degrees of freedom of a mean over its impressions.
    pub(super) fn freedom(&self) -> f64 {
        let (n, squares) =
            (self.sum(COUNT), self.buckets.iter().map(|own| own[COUNT] * own[COUNT]));
        libm::floor(divide_zero_as_zero(n * n, squares.sum()) - 0.5).max(0.0)
    }
}
