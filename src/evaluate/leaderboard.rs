//! Many targets on one log: their differences, their order, and what the choice among so many does to the winner.
//!
//! The lifts' errors are taken as normal, with the widths of their intervals and with known correlations. Each
//! allowance is a quantile or a mean over draws of those errors, from a fixed stream.

use super::report::{Estimate, Verdict};
use crate::math::quantile::normal;
use crate::math::random::{Purpose, Stream};
use crate::math::{cholesky, dot};
use alloc::{vec, vec::Vec};

const DRAWS: usize = 4000;
/// A quantile needs so many draws beyond it. Further out, Bonferroni's bound serves.
const FEWEST_BEYOND: f64 = 20.0;
/// The lifts are corrected for their rank so many times, each from the last correction.
const CORRECTIONS: usize = 4;

/// One target's place.
#[derive(Clone, Copy, Debug)]
pub struct Standing {
    /// Its index among the lifts.
    pub target: usize,
    /// Its lift, less what its rank owes to luck. The intervals of all the targets hold together.
    pub lift: Estimate,
    /// What that interval says.
    pub verdict: Verdict,
    /// Whether no other target is surely better.
    pub could_be_best: bool,
}

/// The length of the difference of two errors that have these lengths.
fn apart(one: f64, other: f64, correlation: f64) -> f64 {
    libm::sqrt(((one - other) * (one - other) + 2.0 * (1.0 - correlation) * one * other).max(0.0))
}

fn half_width(own: &Estimate) -> f64 {
    0.5 * (own.high - own.low)
}

/// One lift less another, whose errors have this correlation. Each side keeps any skew.
pub fn difference(one: &Estimate, other: &Estimate, correlation: f64) -> Estimate {
    let value = one.value - other.value;
    // The skew that they share cancels as their errors do.
    let facing = |own: f64, same: f64| own + correlation.max(0.0) * (same - own);
    let ([below, above], [under, over]) = (
        [one.value - one.low, one.high - one.value],
        [other.value - other.low, other.high - other.value],
    );
    Estimate {
        value,
        std_error: apart(one.std_error, other.std_error, correlation),
        low: value - apart(below, facing(over, under), correlation),
        high: value + apart(above, facing(under, over), correlation),
        caveat: one.caveat.or(other.caveat),
    }
}

/// The correlation of two lifts' errors, from the interval of their `difference`.
pub fn correlation(one: &Estimate, other: &Estimate, difference: &Estimate) -> f64 {
    let [one, other, apart] = [one, other, difference].map(half_width);
    if one * other > 0.0 {
        ((one * one + other * other - apart * apart) / (2.0 * one * other)).clamp(-1.0, 1.0)
    } else {
        0.0
    }
}

/// Draws of the errors, in standard deviations.
struct Draws {
    targets: usize,
    errors: Vec<f64>,
}

impl Draws {
    fn new(targets: usize, correlation: &dyn Fn(usize, usize) -> f64) -> Self {
        // Correlations that were found pair by pair may be impossible together, and are then drawn towards 0.
        let factor_of = |kept: f64| {
            let entry = |i: usize, j: usize| if i == j { 1.0 } else { kept * correlation(i, j) };
            let mut matrix: Vec<_> =
                (0..targets).flat_map(|i| (0..=i).map(move |j| entry(i, j))).collect();
            cholesky::factor(&mut matrix, targets).then_some(matrix)
        };
        let mut kept = (0..=30).rev().map(|halvings| 1.0 - 1.0 / f64::from(1 << halvings));
        let factor = kept.find_map(factor_of).unwrap_or_default();
        let (mut stream, mut free, mut errors) =
            (Stream::new(0, Purpose::Leaderboard, 0), vec![0.0; targets], Vec::new());
        for _ in 0..DRAWS {
            free.fill_with(|| stream.normal());
            errors.extend((0..targets).map(|i| {
                factor
                    .get(cholesky::row(i)..=cholesky::entry(i, i))
                    .map_or(free[i], |row| dot(row, &free[..=i]))
            }));
        }
        Self { targets, errors }
    }

    fn each(&self) -> impl Iterator<Item = &[f64]> {
        self.errors.chunks_exact(self.targets)
    }

    /// What the `largest` of so many standard normals exceeds with the chance `miss`.
    fn exceeded(&self, miss: f64, compared: usize, largest: impl Fn(&[f64]) -> f64) -> f64 {
        let [one, bound] = [1, compared].map(|count| -normal(miss / count as f64));
        if miss * (DRAWS as f64) < FEWEST_BEYOND {
            return bound;
        }
        let mut all: Vec<_> = self.each().map(largest).collect();
        all.sort_unstable_by(f64::total_cmp);
        all[((1.0 - miss) * DRAWS as f64) as usize].max(one).min(bound)
    }

    /// By rank: the mean error of whichever target takes it, if these are the true lifts.
    fn luck(&self, lifts: &[f64], spreads: &[f64]) -> Vec<f64> {
        let (mut luck, mut found) = (vec![0.0; self.targets], Vec::new());
        // Each draw also counts with its signs changed, so that a rank which never changes hands gets exactly 0.
        for (errors, sign) in self.each().flat_map(|errors| [(errors, 1.0), (errors, -1.0)]) {
            found.clear();
            found.extend(
                (0..self.targets)
                    .map(|i| sign * errors[i] * spreads[i])
                    .zip(lifts)
                    .map(|(error, lift)| (lift + error, error)),
            );
            found.sort_unstable_by(|one, other| other.0.total_cmp(&one.0));
            luck.iter_mut().zip(&found).for_each(|(sum, own)| *sum += own.1);
        }
        luck.iter().map(|sum| sum / (2 * DRAWS) as f64).collect()
    }
}

/// Pools neighbours that are out of order, until the values descend.
fn make_descending(values: &mut [f64]) {
    for end in 1..=values.len() {
        let (mut start, mut sum) = (end - 1, values[end - 1]);
        while start > 0 && values[start - 1] < sum / (end - start) as f64 {
            (start, sum) = (start - 1, sum + values[start - 1]);
        }
        values[start..end].fill(sum / (end - start) as f64);
    }
}

/// The targets, the best first. Their `lifts` have intervals at this level of `confidence`.
///
/// A target could be the best by Hsu's comparisons with the best. A rank's luck is Simon and Simon's bootstrap of the
/// order statistics.
pub fn leaderboard(
    lifts: &[Estimate],
    correlation: &dyn Fn(usize, usize) -> f64,
    confidence: f64,
) -> Vec<Standing> {
    if lifts.is_empty() {
        return Vec::new();
    }
    let (targets, miss) = (lifts.len(), 0.5 * (1.0 - confidence));
    let (draws, alone) = (Draws::new(targets, correlation), -normal(miss));
    let spreads: Vec<_> = lifts.iter().map(|own| half_width(own) / alone).collect();
    let together = draws
        .exceeded(miss, targets, |errors| errors.iter().copied().fold(f64::MIN, f64::max))
        / alone;
    let could_be_best = |i: usize| {
        let others = (0..targets).filter(|&j| j != i);
        let rivals: Vec<_> =
            others.map(|j| (j, apart(spreads[i], spreads[j], correlation(i, j)))).collect();
        let allowed = draws.exceeded(miss, rivals.len().max(1), |errors| {
            let behind = |&(j, apart): &(usize, f64)| {
                if apart > 0.0 {
                    (errors[j] * spreads[j] - errors[i] * spreads[i]) / apart
                } else {
                    0.0
                }
            };
            rivals.iter().map(behind).fold(0.0, f64::max)
        });
        rivals.iter().all(|&(j, apart)| {
            lifts[j].value - lifts[i].value <= allowed * apart + 1e-12 * lifts[i].value.abs()
        })
    };

    let mut order: Vec<_> = (0..targets).collect();
    order.sort_by(|&one, &other| lifts[other].value.total_cmp(&lifts[one].value));
    let mut corrected: Vec<_> = lifts.iter().map(|own| own.value).collect();
    for _ in 0..CORRECTIONS {
        let mut ranked: Vec<_> = order
            .iter()
            .zip(draws.luck(&corrected, &spreads))
            .map(|(&i, luck)| lifts[i].value - luck)
            .collect();
        make_descending(&mut ranked);
        order.iter().zip(ranked).for_each(|(&i, value)| corrected[i] = value);
    }
    let standing = |target: usize| {
        let own = lifts[target];
        let [low, high] = [own.low, own.high].map(|end| end + (together - 1.0) * (end - own.value));
        let lift = Estimate { value: corrected[target].max(low).min(high), low, high, ..own };
        Standing {
            target,
            lift,
            verdict: Verdict::of(&lift, 1.0),
            could_be_best: could_be_best(target),
        }
    };
    order.into_iter().map(standing).collect()
}
