//! The body of an accumulator: compensated sums as little-endian words, and the moments that they give.
//!
//! A cluster may go on in a later batch, so a streaming accumulator cannot square it at once. It
//! adds each impression to one of a fixed number of buckets by the hash of its cluster, and takes
//! those as the clusters. Unions of clusters are independent too, so the variance stays unbiased.

use super::channels::{COUNT, Channels, Tally};
use crate::error::{Result, mismatch};
use crate::math::random::{mix, scale};
use crate::math::words::{Word, real};
use crate::math::{compensated, divide_zero_as_zero};

const BUCKETS: usize = 1024;
/// The parts of a body are four moments, the products, the tallies, the largest weights, and then each bucket.
const LARGEST: usize = 6;

/// A sum and its rounding error.
type Sum = [Word; 2];

#[inline]
fn add(sum: &mut Sum, x: f64) {
    *sum = compensated(sum.map(real), x).map(f64::to_le_bytes);
}

#[inline]
fn value(sum: Sum) -> f64 {
    real(sum[0]) + real(sum[1])
}

#[derive(Clone, Copy)]
pub(crate) struct Counted {
    pub(crate) impressions: f64,
    pub(crate) slots: f64,
    pub(crate) clicks: f64,
}

impl Channels {
    pub(crate) fn words(&self, bucketed: bool) -> usize {
        2 * (self.len() + if bucketed { BUCKETS * self.width } else { 0 })
    }

    /// Adds the sums of a block of impressions.
    pub(crate) fn absorb(&self, body: &mut [Word], block: &[f64]) {
        let (sums, largest) = body.as_chunks_mut().0.split_at_mut(self.sums);
        sums.iter_mut().zip(block).for_each(|(sum, &x)| add(sum, x));
        for (largest, &weight) in largest.iter_mut().zip(&block[self.sums..self.len()]) {
            largest[0] = weight.max(real(largest[0])).to_le_bytes();
        }
    }

    pub(crate) fn absorb_into_bucket(&self, body: &mut [Word], cluster: u64, row: &[f64]) {
        let bucket =
            &mut body.as_chunks_mut().0[self.len() + scale(mix(cluster), BUCKETS) * self.width..];
        bucket.iter_mut().zip(row).for_each(|(sum, &x)| add(sum, x));
    }

    /// The impressions, slots and clicks so far, whatever their weights.
    pub(crate) fn counted(&self, body: &[Word]) -> Counted {
        let first = if self.portions.weighted() {
            self.plain_counts()
        } else {
            self.tally(Tally::Impressions)
        };
        let [impressions, slots, clicks] =
            [0, 1, 2].map(|at| value(body.as_chunks().0[first + at]));
        Counted { impressions, slots, clicks }
    }

    /// Adds the sums that both have. The layouts are the same, but that either may lack the control's sums if it has
    /// no outcomes and no segments: those then come last in each part.
    pub(crate) fn merge(&self, body: &mut [Word], (layout, other): (&Self, &[Word])) {
        let (body, other): (&mut [Sum], &[Sum]) = (body.as_chunks_mut().0, other.as_chunks().0);
        let part = |own: &Self, number: usize| match number {
            0..4 => number * own.width..(number + 1) * own.width,
            4 => 4 * own.width..own.tally(Tally::Clusters),
            5 => own.tally(Tally::Clusters)..own.sums,
            LARGEST => own.sums..own.len(),
            _ => {
                own.len() + (number - LARGEST - 1) * own.width
                    ..own.len() + (number - LARGEST) * own.width
            }
        };
        for number in 0..=LARGEST + BUCKETS {
            let Some((sums, others)) =
                body.get_mut(part(self, number)).zip(other.get(part(layout, number)))
            else {
                return;
            };
            for (sum, &other) in sums.iter_mut().zip(others) {
                if number == LARGEST {
                    sum[0] = value(*sum).max(value(other)).to_le_bytes();
                } else {
                    other.into_iter().for_each(|part| add(sum, real(part)));
                }
            }
        }
    }
}

pub(crate) fn add_to_tally(body: &mut [Word], index: usize, x: f64) {
    add(&mut body.as_chunks_mut().0[index], x);
}

/// An accumulator's sums, for reading.
#[derive(Clone, Copy)]
pub(crate) struct Totals<'a> {
    pub(crate) channels: &'a Channels,
    sums: &'a [Sum],
    buckets: &'a [Sum],
    /// Σ ω: the impressions that the log stands for, by which every mean is divided.
    pub(crate) impressions: f64,
    pub(crate) clusters: f64,
    pub(crate) counted: Counted,
}

impl<'a> Totals<'a> {
    pub(crate) fn new(channels: &'a Channels, body: &'a [Word]) -> Self {
        let (sums, buckets) = body.as_chunks().0.split_at(channels.len());
        let mut this = Self {
            channels,
            sums,
            buckets,
            impressions: 0.0,
            clusters: 0.0,
            counted: channels.counted(body),
        };
        this.impressions = this.tally(Tally::Impressions);
        this.clusters = this.tally(Tally::Clusters)
            + this.rows().filter(|row| value(row[COUNT]) > 0.0).count() as f64;
        this
    }

    /// One tally, without the pass over the buckets that [`Self::new`] makes.
    pub(crate) fn tally_of(channels: &Channels, body: &[Word], tally: Tally) -> f64 {
        body.as_chunks().0.get(channels.tally(tally)).map_or(0.0, |&sum| value(sum))
    }

    fn rows(&self) -> impl Iterator<Item = &'a [Sum]> {
        self.buckets.chunks_exact(self.channels.width)
    }

    /// A tally or a largest weight, by its index.
    pub(crate) fn at(&self, index: usize) -> f64 {
        value(self.sums[index])
    }

    pub(crate) fn tally(&self, tally: Tally) -> f64 {
        self.at(self.channels.tally(tally))
    }

    pub(crate) fn sum(&self, channel: usize) -> f64 {
        self.rows().fold(self.at(channel), |sum, row| sum + value(row[channel]))
    }

    pub(crate) fn mean(&self, channel: usize) -> f64 {
        self.sum(channel) / self.impressions
    }

    /// (Σx)² / Σx² over the clusters: how many of equal size would say as much.
    pub(crate) fn effective_clusters(&self, channel: usize) -> f64 {
        let square = |row: &[Sum]| value(row[channel]) * value(row[channel]);
        let squares = self.at(self.channels.width + channel) + self.rows().map(square).sum::<f64>();
        divide_zero_as_zero(self.sum(channel) * self.sum(channel), squares)
    }

    /// The degrees of freedom of a mean over the impressions that a channel counts.
    pub(crate) fn freedom(&self, count: usize) -> f64 {
        libm::floor(self.effective_clusters(count) - 0.5).max(0.0)
    }

    /// The variance of a channel's mean over those impressions, which is a ratio of two means over the log.
    pub(crate) fn variance_of_ratio(&self, channel: usize, count: usize) -> Result<f64> {
        let (ratio, share) = (self.sum(channel) / self.sum(count), self.mean(count));
        self.variance(&[(channel, 1.0 / share), (count, -ratio / share)])
    }

    /// A channel's mean in standard errors. With no spread, any mean but 0 is infinitely many.
    pub(crate) fn standard_score(&self, channel: usize) -> Result<f64> {
        let std_error = libm::sqrt(self.variance(&[(channel, 1.0)])?);
        Ok(if self.clusters < 10.0 { 0.0 } else { self.mean(channel) / (std_error + 1e-300) })
    }

    /// The variance of the mean of a linear combination of channels whose products are kept.
    pub(crate) fn variance(&self, terms: &[(usize, f64)]) -> Result<f64> {
        self.variance_of(terms.len(), &|index| terms[index])
    }

    /// The same, with each channel and its coefficient given by its number.
    pub(crate) fn variance_of(
        &self,
        len: usize,
        term: &dyn Fn(usize) -> (usize, f64),
    ) -> Result<f64> {
        let unknown = mismatch("accumulator", "it keeps no covariance of those two sums");
        let product = |a, b| self.channels.product(a, b).map(|at| self.at(at)).ok_or(unknown);
        let (mut mean, mut squares, mut by_count) = (0.0, 0.0, 0.0);
        for (a, weight) in (0..len).map(term) {
            mean += weight * self.mean(a);
            by_count += weight * product(a, COUNT)?;
            for (b, other) in (0..len).map(term) {
                squares += weight * other * product(a, b)?;
            }
        }
        let mut spread = squares - 2.0 * mean * by_count + mean * mean * product(COUNT, COUNT)?;
        for row in self.rows() {
            let x = (0..len).map(term).map(|(a, weight)| weight * value(row[a])).sum::<f64>()
                - mean * value(row[COUNT]);
            spread += x * x;
        }
        let correction = self.clusters / (self.clusters - 1.0).max(1.0);
        Ok(spread.max(0.0) * correction / (self.impressions * self.impressions))
    }
}

#[cfg(test)]
#[test]
fn a_covariance_that_is_not_kept_is_an_error() {
    let (channels, body) = (
        Channels::new(
            1,
            1,
            crate::Estimators::DEFAULT,
            super::channels::Doubt::Slack,
            super::portions::Portions::NONE,
        ),
        [[0; 8]; 512],
    );
    let totals = Totals::new(&channels, &body[..channels.words(false)]);
    assert!(
        totals.variance(&[(5, 1.0)]).is_ok() && totals.variance(&[(5, 1.0), (6, 1.0)]).is_err()
    );
}

#[cfg(all(test, feature = "std"))]
#[test]
fn sums_with_and_without_the_controls_merge_in_what_they_share() {
    use super::channels::{Doubt, TargetTally};
    use super::portions::{Against, Portions};
    let plain = Channels::new(2, 3, crate::Estimators::DEFAULT, Doubt::Carried, Portions::NONE);
    let layouts = [plain, plain.with(Doubt::Carried, Against::Control)];
    let cells = |own: &Channels| {
        let (channel, bucket) = (own.of(1, crate::Estimator::Dm), own.len() + 1023 * own.width);
        [
            own.moments(channel)[3],
            own.target_tally(1, TargetTally::Shift),
            bucket + channel,
            own.largest_weight(1),
        ]
    };
    for (to, from) in [(0, 1), (1, 0), (1, 1)] {
        let [mut body, other] = [to, from].map(|at| {
            let mut body = std::vec![[0; 8]; layouts[at].words(true)];
            (1u8..)
                .zip(cells(&layouts[at]))
                .for_each(|(x, cell)| add_to_tally(&mut body, cell, x.into()));
            body
        });
        layouts[to].merge(&mut body, (&layouts[from], &other));
        assert_eq!(cells(&layouts[to]).map(|cell| real(body[2 * cell])), [2.0, 4.0, 6.0, 4.0]);
        assert_eq!(body.iter().map(|&word| real(word)).sum::<f64>(), 16.0);
    }
}
