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

/// The buckets before format version 3, in which a cell is a [`Sum`].
const EARLIER_BUCKETS: usize = 1024;
/// From then on a cell is one word. One target's buckets take at most so many words, and a token names one by a byte.
const BUCKET_WORDS: usize = 9000;
const MOST_BUCKETS: usize = 256;
/// The channels of one target with arms, besides two for each position.
const USUAL_CHANNELS: usize = 28;
/// The parts of the sums are four moments, the products, the tallies, and the largest weights.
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

/// A bucket's cell, of one word or of two.
#[inline]
fn cell_value(cell: &[Word]) -> f64 {
    cell.iter().map(|&word| real(word)).sum()
}

#[inline]
fn add_to_cell(cell: &mut [Word], x: f64) {
    match cell {
        [word] => *word = (real(*word) + x).to_le_bytes(),
        _ => cell.first_chunk_mut().into_iter().for_each(|sum| add(sum, x)),
    }
}

/// The cells of one bucket, and the words of each.
#[derive(Clone, Copy)]
struct Bucket<'a>(&'a [Word], usize);

impl Bucket<'_> {
    fn at(self, channel: usize) -> f64 {
        cell_value(&self.0[channel * self.1..][..self.1])
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Counted {
    pub(crate) impressions: f64,
    pub(crate) slots: f64,
    pub(crate) clicks: f64,
}

impl Channels {
    pub(crate) fn words(&self, bucketed: bool) -> usize {
        2 * self.len() + if bucketed { self.buckets() * self.bucket_words() } else { 0 }
    }

    /// How many there are, where clusters go to buckets.
    pub(crate) fn buckets(&self) -> usize {
        let compact = BUCKET_WORDS.checked_div(USUAL_CHANNELS + 2 * self.positions).unwrap_or(0);
        if self.is_compact { compact.min(MOST_BUCKETS) } else { EARLIER_BUCKETS }
    }

    fn cell_words(&self) -> usize {
        if self.is_compact { 1 } else { 2 }
    }

    fn bucket_words(&self) -> usize {
        self.width * self.cell_words()
    }

    pub(crate) fn bucket_of(&self, cluster: u64) -> usize {
        scale(mix(cluster), self.buckets())
    }

    #[inline]
    pub(crate) fn add_to_bucket(&self, body: &mut [Word], bucket: usize, channel: usize, x: f64) {
        let start = 2 * self.len() + bucket * self.bucket_words() + channel * self.cell_words();
        add_to_cell(body.get_mut(start..start + self.cell_words()).unwrap_or_default(), x);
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
        let bucket = &mut body[2 * self.len() + self.bucket_of(cluster) * self.bucket_words()..];
        bucket
            .chunks_exact_mut(self.cell_words())
            .zip(row)
            .for_each(|(cell, &x)| add_to_cell(cell, x));
    }

    /// The impressions, slots and clicks so far, whatever their weights.
    pub(crate) fn counted(&self, body: &[Word]) -> Counted {
        let first = if self.portions.weighted() {
            self.plain_counts()
        } else {
            self.tally(Tally::Impressions)
        };
        let [impressions, slots, clicks] = [0, 1, 2].map(|at| tally_at(body, first + at));
        Counted { impressions, slots, clicks }
    }

    /// Adds the sums that both have. The layouts are the same, but that either may lack the control's sums if it has
    /// no outcomes and no segments: those then come last in each part.
    pub(crate) fn merge(&self, body: &mut [Word], (layout, other): (&Self, &[Word])) {
        let Some(((body, buckets), (other, others))) =
            body.split_at_mut_checked(2 * self.len()).zip(other.split_at_checked(2 * layout.len()))
        else {
            return;
        };
        let (body, other): (&mut [Sum], &[Sum]) = (body.as_chunks_mut().0, other.as_chunks().0);
        let part = |own: &Self, number: usize| match number {
            0..4 => number * own.width..(number + 1) * own.width,
            4 => 4 * own.width..own.tally(Tally::Clusters),
            5 => own.tally(Tally::Clusters)..own.sums,
            _ => own.sums..own.len(),
        };
        for number in 0..=LARGEST {
            let sums = body.get_mut(part(self, number)).unwrap_or_default();
            for (sum, &other) in
                sums.iter_mut().zip(other.get(part(layout, number)).unwrap_or_default())
            {
                if number == LARGEST {
                    sum[0] = value(*sum).max(value(other)).to_le_bytes();
                } else {
                    other.into_iter().for_each(|part| add(sum, real(part)));
                }
            }
        }
        // Ranges, since an iterator over chunks keeps a way to a panic.
        let cell = |own: &Self, bucket: usize, channel: usize| {
            let start = bucket * own.bucket_words() + channel * own.cell_words();
            start..start + own.cell_words()
        };
        for bucket in 0..others.len().checked_div(layout.bucket_words()).unwrap_or(0) {
            for channel in 0..self.width.min(layout.width) {
                let sum = buckets.get_mut(cell(self, bucket, channel)).unwrap_or_default();
                let other = others.get(cell(layout, bucket, channel)).unwrap_or_default();
                other.iter().for_each(|&part| add_to_cell(sum, real(part)));
            }
        }
    }
}

/// A tally by its index, without the pass over the buckets that [`Totals::new`] makes.
pub(crate) fn tally_at(body: &[Word], index: usize) -> f64 {
    body.as_chunks().0.get(index).map_or(0.0, |&sum| value(sum))
}

pub(crate) fn add_to_tally(body: &mut [Word], index: usize, x: f64) {
    body.as_chunks_mut().0.get_mut(index).into_iter().for_each(|sum| add(sum, x));
}

/// An accumulator's sums, for reading.
#[derive(Clone, Copy)]
pub(crate) struct Totals<'a> {
    pub(crate) channels: &'a Channels,
    sums: &'a [Sum],
    buckets: &'a [Word],
    /// Σ ω: the impressions that the log stands for, by which every mean is divided.
    pub(crate) impressions: f64,
    pub(crate) clusters: f64,
    pub(crate) counted: Counted,
}

impl<'a> Totals<'a> {
    pub(crate) fn new(channels: &'a Channels, body: &'a [Word]) -> Self {
        let (sums, buckets) = body.split_at(2 * channels.len());
        let mut this = Self {
            channels,
            sums: sums.as_chunks().0,
            buckets,
            impressions: 0.0,
            clusters: 0.0,
            counted: channels.counted(body),
        };
        this.impressions = this.tally(Tally::Impressions);
        this.clusters = this.tally(Tally::Clusters)
            + this.rows().filter(|row| row.at(COUNT) > 0.0).count() as f64;
        this
    }

    /// One tally, without the pass over the buckets that [`Self::new`] makes.
    pub(crate) fn tally_of(channels: &Channels, body: &[Word], tally: Tally) -> f64 {
        tally_at(body, channels.tally(tally))
    }

    fn rows(&self) -> impl Iterator<Item = Bucket<'a>> {
        self.buckets
            .chunks_exact(self.channels.bucket_words())
            .map(|own| Bucket(own, self.channels.cell_words()))
    }

    /// A tally or a largest weight, by its index.
    pub(crate) fn at(&self, index: usize) -> f64 {
        value(self.sums[index])
    }

    pub(crate) fn tally(&self, tally: Tally) -> f64 {
        self.at(self.channels.tally(tally))
    }

    pub(crate) fn sum(&self, channel: usize) -> f64 {
        self.rows().fold(self.at(channel), |sum, row| sum + row.at(channel))
    }

    pub(crate) fn mean(&self, channel: usize) -> f64 {
        self.sum(channel) / self.impressions
    }

    /// (Σx)² / Σx² over the clusters: how many of equal size would say as much.
    pub(crate) fn effective_clusters(&self, channel: usize) -> f64 {
        let square = |row: Bucket<'_>| row.at(channel) * row.at(channel);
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
            let x = (0..len).map(term).map(|(a, weight)| weight * row.at(a)).sum::<f64>()
                - mean * row.at(COUNT);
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
