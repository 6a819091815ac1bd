//! Boosted trees that predict the logarithm of a click rate. They share no code with `model`, which
//! they serve to test.

use crate::math::elementary::{exp, log};
use crate::simulate::shop::traits::Traits;
use alloc::{vec, vec::Vec};

const TREES: usize = 32;
const DEPTH: usize = 4;
const LEAVES: usize = 1 << DEPTH;
const BINS: usize = 32;
const LEARNING_RATE: f64 = 0.25;
/// A leaf counts as if this many more clicks had been both predicted and seen.
const PRIOR_CLICKS: f64 = 20.0;

/// The clicks of some showings, and how many were expected.
#[derive(Clone, Copy, Default)]
pub(super) struct Counts {
    pub(super) clicks: f64,
    pub(super) expected: f64,
}

impl Counts {
    pub(super) fn add(&mut self, other: Self) {
        self.clicks += other.clicks;
        self.expected += other.expected;
    }

    /// The logarithm of the clicks over those expected, shrunk towards 0 by `prior` clicks.
    pub(super) fn log_ratio(self, prior: f64) -> f64 {
        log((self.clicks + prior) / (self.expected + prior))
    }

    /// Twice the Poisson log-likelihood that a leaf of these counts gains, to second order.
    fn gain(self) -> f64 {
        let excess = self.clicks - self.expected;
        excess * excess / (self.expected + PRIOR_CLICKS)
    }
}

/// An oblivious tree: all the nodes of a level ask whether one feature exceeds one threshold.
#[derive(Default)]
struct Tree {
    splits: [(usize, f32); DEPTH],
    leaves: [f64; LEAVES],
}

impl Tree {
    fn leaf(&self, features: &[f32]) -> usize {
        let descend =
            |leaf, &(f, threshold): &(usize, f32)| 2 * leaf + usize::from(features[f] > threshold);
        self.splits.iter().fold(0, descend)
    }
}

/// A feature of the examples, cut at its quantiles.
struct Binned {
    thresholds: [f32; BINS - 1],
    /// Per example: how many of the thresholds it exceeds.
    bins: Vec<u8>,
}

impl Binned {
    fn new(values: &[f32]) -> Self {
        let mut sorted = values.to_vec();
        sorted.sort_unstable_by(f32::total_cmp);
        let thresholds = core::array::from_fn(|bin| sorted[(bin + 1) * sorted.len() / BINS]);
        let bin = |&value: &f32| thresholds.partition_point(|&threshold| threshold < value) as u8;
        Self { thresholds, bins: values.iter().map(bin).collect() }
    }

    /// What each threshold gains if it splits every leaf. `sample` has examples with their leaves.
    fn gains(&self, sample: &[(usize, usize)], counts: &[Counts]) -> [f64; BINS - 1] {
        let mut histograms = [[Counts::default(); BINS]; LEAVES / 2];
        for &(example, leaf) in sample {
            histograms[leaf][usize::from(self.bins[example])].add(counts[example]);
        }
        let mut gains = [0.0; BINS - 1];
        for histogram in &histograms {
            let [mut below, mut above] = [Counts::default(); 2];
            for bin in 0..BINS - 1 {
                below.add(histogram[bin]);
                gains[bin] += below.gain();
                above.add(histogram[BINS - 1 - bin]);
                gains[BINS - 2 - bin] += above.gain();
            }
        }
        gains
    }
}

/// Chooses each level's split in turn, on the examples of `sample`.
fn grow(columns: &[Binned], mut sample: Vec<(usize, usize)>, counts: &[Counts]) -> Tree {
    let mut tree = Tree::default();
    for split in &mut tree.splits {
        let (mut most, mut feature, mut bin) = (0.0, 0, 0);
        for (f, column) in columns.iter().enumerate() {
            for (b, gain) in column.gains(&sample, counts).into_iter().enumerate() {
                if gain > most {
                    (most, feature, bin) = (gain, f, b);
                }
            }
        }
        *split = (feature, columns[feature].thresholds[bin]);
        for (example, leaf) in &mut sample {
            *leaf = 2 * *leaf + usize::from(usize::from(columns[feature].bins[*example]) > bin);
        }
    }
    let mut totals = [Counts::default(); LEAVES];
    sample.iter().for_each(|&(example, leaf)| totals[leaf].add(counts[example]));
    Tree { leaves: totals.map(|own| LEARNING_RATE * own.log_ratio(PRIOR_CLICKS)), ..tree }
}

/// Learns from the first `known` features of the `rows` that were shown, and gives every row's log
/// click rate relative to the mean. Each tree sees a third of those rows, which `dice` picks.
pub(super) fn fit_and_score<const N: usize>(
    rows: &[[f32; N]],
    known: usize,
    history: &[Counts],
    mut dice: Traits,
) -> Vec<f64> {
    let shown = rows.iter().zip(history).filter(|(_, counts)| counts.expected > 0.0);
    let (examples, mut counts): (Vec<&[f32; N]>, Vec<Counts>) = shown.unzip();
    let mut scores = vec![0.0; rows.len()];
    if examples.is_empty() {
        return scores;
    }
    let column = |f: usize| Binned::new(&examples.iter().map(|row| row[f]).collect::<Vec<_>>());
    let columns: Vec<Binned> = (0..known).map(column).collect();
    for _ in 0..TREES {
        let sample = (0..examples.len()).filter(|_| dice.uniform() < 1.0 / 3.0);
        let tree = grow(&columns, sample.map(|example| (example, 0)).collect(), &counts);
        let factors = tree.leaves.map(exp);
        for (counts, row) in counts.iter_mut().zip(&examples) {
            counts.expected *= factors[tree.leaf(*row)];
        }
        for (score, row) in scores.iter_mut().zip(rows) {
            *score += tree.leaves[tree.leaf(row)];
        }
    }
    scores
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulate::shop::traits::Subject;

    #[test]
    fn they_learn_an_interaction_from_the_features_that_they_know() {
        let dice = || Traits::of(0, Subject::Training, 0);
        let mut random = Traits::of(0, Subject::Item, 0);
        let rows: Vec<[f32; 3]> =
            (0..6000).map(|_| [(); 3].map(|()| random.bell() as f32)).collect();
        let effect = |row: &[f32; 3]| if row[0] > 0.0 && row[1] > 0.0 { 0.9 } else { -0.3 };
        let counts = |row: &[f32; 3]| Counts {
            clicks: exp(effect(row)) * if row[2] > 0.0 { 1.5 } else { 0.5 },
            expected: 1.0,
        };
        let history: Vec<Counts> = rows.iter().map(counts).collect();
        let scores = fit_and_score(&rows, 2, &history, dice());
        let error: f64 =
            rows.iter().zip(scores).map(|(row, score)| (score - effect(row)).abs()).sum();
        assert!(error / 6000.0 < 0.1, "{error}");

        let unseen = fit_and_score(&rows, 2, &vec![Counts::default(); rows.len()], dice());
        assert!(unseen.iter().all(|&score| score == 0.0));
    }
}
