//! Whether the arms of an experiment were assigned at random, and by cluster.
//!
//! Each column is a mean per request, x. An impression has the weight w that the plain difference gives it, and the
//! arms are compared by S = Σ ± w (x − x̄). The variance of S is the larger of two sums over the clusters: of what each
//! gave, which allows for a heavy user in a small arm, and of what it would give on average over the arms, which allows
//! for a small arm that has missed the heavy users.

use super::finding::{Evidence, Subject};
use super::found::Found;
use crate::log::{Dimensions, Impression, Log};
use crate::math::random::{combine, scale};
use crate::math::{divide_zero_as_zero, quantile};
use crate::policy::arms::{CONTROL, share_of_control};
use crate::policy::{MAX_TARGETS, Rankers, finite};
use crate::runtime::arena::Arena;
use crate::warning::Warning;

/// A larger log is tested on a sample of its clusters.
const MOST_TESTED: usize = 200_000;
/// The chance that sound arms are found unlike, in any column.
const FALSE_ALARM: f64 = 1e-6;
/// The least difference that counts, in the column's standard deviations.
const LEAST_DIFFERENCE: f64 = 0.05;
/// Keeps the sample apart from any other use of a cluster's hash.
const SALT: u64 = 0x756E_6C69_6B65;

pub(super) struct Arms<'w> {
    /// The tested impressions, with those of each cluster together.
    order: &'w mut [u32],
}

/// An experiment's log, and the impressions that are tested.
struct Trial<'t> {
    log: &'t Log<'t>,
    rankers: &'t Rankers<'t>,
    order: &'t [u32],
}

fn cluster_of(log: &Log<'_>, index: u32) -> u64 {
    log.columns().clusters.get(index as usize).copied().unwrap_or(index.into())
}

impl<'w> Arms<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, d: &Dimensions) -> Self {
        Self { order: arena.take(d.impressions.min(MOST_TESTED)) }
    }

    pub(super) fn check(self, log: &Log<'_>, rankers: &Rankers<'_>, found: &mut Found<'_>) {
        // The margin leaves room for a sample that has more than its share of heavy users.
        let bound = if log.len() > MOST_TESTED { MOST_TESTED / 5 * 4 } else { log.len() };
        let is_tested =
            |&index: &u32| scale(combine(SALT, cluster_of(log, index)), log.len()) < bound;
        let tested = (0..log.len() as u32).filter(is_tested);
        let len = self.order.iter_mut().zip(tested).map(|(cell, index)| *cell = index).count();
        let order = &mut self.order[..len];
        order.sort_unstable_by_key(|&index| (cluster_of(log, index), index));
        let trial = Trial { log, rankers, order };
        if let Some(evidence) = trial.in_both_arms() {
            found.add(Warning::UsersInBothArms, Subject::Clusters, 0, evidence);
        }
        if let Some((subject, index, evidence)) = trial.most_unlike() {
            found.add(Warning::UnlikeArms, subject, index, evidence);
        }
    }
}

impl Trial<'_> {
    fn clusters(&self) -> impl Iterator<Item = &[u32]> {
        self.order.chunk_by(|&one, &other| cluster_of(self.log, one) == cluster_of(self.log, other))
    }

    /// A user may join a treatment as its share grows, and leave it as that shrinks.
    fn in_both_arms(&self) -> Option<Evidence> {
        let rankers = self.rankers;
        let rows = || rankers.shares.chunks(rankers.targets.len());
        let is_constant = rows().all(|row| row == rankers.shares_at(0));
        let is_misplaced = |cluster: &&[u32]| {
            let arm = |&index: &u32| rankers.served_arm(index as usize);
            if is_constant {
                return cluster.iter().any(|index| arm(index) != arm(&cluster[0]));
            }
            // Per target: its lowest share when it served this cluster, and its highest when the control did.
            let (mut treated, mut untreated) =
                ([f64::INFINITY; MAX_TARGETS], [0.0f64; MAX_TARGETS]);
            for index in *cluster {
                for (target, &share) in rankers.shares_at(*index as usize).iter().enumerate() {
                    if arm(index) == Some(CONTROL) {
                        untreated[target] = untreated[target].max(share);
                    } else if arm(index) == Some(target + 1) {
                        treated[target] = treated[target].min(share);
                    }
                }
            }
            untreated.iter().zip(treated).any(|(&untreated, treated)| untreated > treated)
        };
        let recurring = || self.clusters().filter(|cluster| cluster.len() > 1);
        let misplaced = recurring().filter(is_misplaced).count();
        (misplaced > 0).then(|| Evidence::InBothArms { misplaced, recurring: recurring().count() })
    }

    /// The columns that were known before the lists were made. Where a log has only the items that were shown, the
    /// arms themselves chose its candidates.
    fn columns(&self) -> impl Iterator<Item = (Subject, usize)> + Clone {
        let d = self.log.dimensions();
        let scored =
            self.rankers.targets.iter().enumerate().filter(|own| !own.1.scores().is_empty());
        let of_candidates = (0..d.feature_width)
            .map(move |feature| (Subject::Feature, d.context_width + feature))
            .chain([(Subject::Logging, 0)])
            .chain(scored.map(|(target, _)| (Subject::Target, target)));
        (0..d.context_width)
            .map(|feature| (Subject::Feature, feature))
            .chain(of_candidates.filter(move |_| d.candidates > d.slots))
    }

    /// None for a column of the candidates, where there are none.
    fn value(&self, list: &Impression<'_>, (subject, index): (Subject, usize)) -> Option<f64> {
        let sum: f64 = match (subject, index.checked_sub(list.context.len())) {
            (Subject::Feature, None) => return Some(list.context[index].into()),
            (Subject::Feature, Some(feature)) => {
                let rows = list.features.chunks_exact(self.log.dimensions().feature_width);
                rows.map(|row| f64::from(row[feature])).sum()
            }
            (Subject::Target, _) => {
                finite(&self.rankers.targets[index].scores()[list.candidates.clone()]).sum()
            }
            _ => self.rankers.impression_scores(list).iter().sum(),
        };
        (!list.candidates.is_empty()).then(|| sum / list.candidates.len() as f64)
    }

    /// The target's arm less the control's, in standard deviations and in standard errors.
    fn difference(&self, target: usize, column: (Subject, usize)) -> [f64; 2] {
        // An impression's x, its ± w, the root mean square of that over the arms, and the mean of w in one arm.
        let terms = |&index: &u32| {
            let (list, shares) =
                (self.log.impression(index as usize), self.rankers.shares_at(index as usize));
            let (treated, untreated) = (shares[target], share_of_control(shares));
            let signed = match self.rankers.served_arm(list.index)? {
                CONTROL => -treated,
                arm if arm == target + 1 => untreated,
                _ => return None,
            };
            let (both, product) = (treated + untreated, treated * untreated);
            let [signed, typical, mean] =
                [signed, libm::sqrt(product), product / both].map(|part| list.weight * part / both);
            Some([self.value(&list, column)?, signed, typical, mean])
        };
        let all = || self.order.iter().filter_map(terms);
        // Measuring from a value of its own leaves a constant column exactly 0.
        let origin = all().next().map_or(0.0, |[x, ..]| x);
        let [total, sum] =
            all().fold([0.0; 2], |[total, sum], [x, _, _, w]| [total + w, sum + w * (x - origin)]);
        let centre = divide_zero_as_zero(sum, total);
        let [mut score, mut observed, mut expected, mut squares] = [0.0; 4];
        for cluster in self.clusters() {
            let [mut own, mut usual] = [0.0; 2];
            for [x, signed, typical, mean] in cluster.iter().filter_map(terms) {
                let x = x - origin - centre;
                (own, usual) = (own + signed * x, usual + typical * x);
                squares += mean * x * x;
            }
            (score, observed, expected) =
                (score + own, observed + own * own, expected + usual * usual);
        }
        [squares * total, f64::max(observed, expected)]
            .map(|variance| divide_zero_as_zero(score, libm::sqrt(variance)))
    }

    fn most_unlike(&self) -> Option<(Subject, usize, Evidence)> {
        let treatments = (0..self.rankers.targets.len())
            .filter(|&target| self.rankers.arms.contains(&(target as u8 + 1)));
        let tests =
            treatments.flat_map(|target| self.columns().map(move |column| (target, column)));
        let threshold = -quantile::normal(0.5 * FALSE_ALARM / tests.clone().count().max(1) as f64);
        let ((subject, index), [difference, score]) = tests
            .map(|(target, column)| (column, self.difference(target, column)))
            .filter(|(_, [size, score])| size.abs() > LEAST_DIFFERENCE && score.abs() > threshold)
            .max_by(|one, other| one.1[1].abs().total_cmp(&other.1[1].abs()))?;
        Some((subject, index, Evidence::Unlike { difference, score: score.abs() }))
    }
}
