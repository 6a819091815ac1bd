//! Finds when the shares of the arms changed, by binary segmentation.
//!
//! A stretch of the log is cut where G / D is largest, if that passes a threshold. G is the likelihood ratio statistic
//! of an arm having one share before the cut and another after it. D is its design effect, since one user's
//! impressions share an arm: the larger of what the clusters show and what the runs of one arm show.

use super::sighting::{RANKERS, Sighting};
use crate::math::{index::Index, random::mix};
use crate::runtime::arena::Arena;

pub(super) const MOST_PERIODS: usize = 64;
/// A log whose shares never changed passes this about once in 100,000.
const FIRST_CUT: f64 = 30.0;
/// Once the shares are known to change, a needless cut costs less than a missed one.
const LATER_CUTS: f64 = 16.0;
/// A period has overlap if this many of its impressions are outside its largest arm.
const FEWEST_OVERLAPPING: usize = 3;
/// Where less of a log than this is in periods with overlap, its order is that of its arms.
const LEAST_OVERLAP: f64 = 0.02;

/// What tells the periods of an experiment apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Clock {
    /// [`Sighting::time`].
    Time,
    /// [`Sighting::key`].
    Key,
    /// [`Sighting::row`].
    #[default]
    Row,
}

impl Clock {
    pub(super) const ALL: [Self; 3] = [Self::Time, Self::Key, Self::Row];

    /// A number in the order of the clock. An unknown time comes first.
    pub(super) fn moment(self, sighting: &Sighting) -> u64 {
        match (self, sighting.time) {
            (Self::Time, time) if time.is_nan() => 0,
            (Self::Time, time) if time.is_sign_negative() => !time.to_bits(),
            (Self::Time, time) => time.to_bits() | 1 << 63,
            (Self::Key, _) => sighting.key,
            (Self::Row, _) => sighting.row,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Periods {
    pub(super) clock: Clock,
    /// The first moment of each. The first is 0.
    pub(super) starts: [u64; MOST_PERIODS],
    pub(super) len: usize,
}

impl Periods {
    pub(super) const ONE: Self = Self { clock: Clock::Row, starts: [0; MOST_PERIODS], len: 1 };

    pub(super) fn of(&self, sighting: &Sighting) -> usize {
        let moment = self.clock.moment(sighting);
        self.starts[1..self.len].partition_point(|&start| start <= moment)
    }

    /// Sorts the sightings, and gives those of each period that has any, with its number.
    pub(super) fn divide<'s>(
        &'s self,
        sightings: &'s mut [Sighting],
    ) -> impl Iterator<Item = (usize, &'s mut [Sighting])> {
        sightings.sort_unstable_by_key(|own| self.of(own));
        let periods = sightings.chunk_by_mut(|one, other| self.of(one) == self.of(other));
        periods.map(|period| (self.of(&period[0]), period))
    }

    /// The share of the `sightings` that lie in periods with overlap. They are in the order of the clock.
    fn overlap(&self, sightings: &[Sighting]) -> f64 {
        let overlaps = |period: &&[Sighting]| {
            period.len() - counts(period).into_iter().max().unwrap_or(0) >= FEWEST_OVERLAPPING
        };
        let periods = sightings.chunk_by(|one, other| self.of(one) == self.of(other));
        periods.filter(overlaps).map(<[_]>::len).sum::<usize>() as f64 / sightings.len() as f64
    }
}

fn counts(sightings: &[Sighting]) -> [usize; RANKERS] {
    let mut counts = [0; RANKERS];
    sightings.iter().filter_map(|own| own.arm).for_each(|arm| counts[usize::from(arm)] += 1);
    counts
}

/// The log-likelihood of `hits` among `count` at their own share.
fn fit(hits: f64, count: f64) -> f64 {
    let term = |part: f64| if part > 0.0 { part * libm::log(part / count) } else { 0.0 };
    term(hits) + term(count - hits)
}

pub(super) struct Cutter<'w> {
    clusters: Index<'w>,
    /// Per cluster: the sum of its residuals before the cut, and in the whole stretch.
    residuals: &'w mut [[f64; 2]],
}

impl<'w> Cutter<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, sightings: usize) -> Self {
        Self { clusters: Index::carve(arena, sightings), residuals: arena.take(sightings) }
    }

    /// Only the sightings that have an arm count. Where times are known they decide. Otherwise the keys and then the
    /// rows stand in for them, unless they merely sort the log by arm.
    pub(super) fn periods(&mut self, sightings: &mut [Sighting]) -> Periods {
        sightings.sort_unstable_by_key(|own| own.arm.is_none());
        let known = sightings.partition_point(|own| own.arm.is_some());
        let sightings = &mut sightings[..known];
        let times = || sightings.iter().map(|own| own.time).filter(|time| !time.is_nan());
        if 2 * times().count() > known && times().reduce(f64::min) != times().reduce(f64::max) {
            return self.along(Clock::Time, sightings);
        }
        for clock in [Clock::Key, Clock::Row] {
            let periods = self.along(clock, sightings);
            if periods.len > 1 && periods.overlap(sightings) >= LEAST_OVERLAP {
                return periods;
            }
        }
        Periods::ONE
    }

    fn along(&mut self, clock: Clock, sightings: &mut [Sighting]) -> Periods {
        sightings.sort_unstable_by_key(|own| (clock.moment(own), mix(own.key)));
        // The stretches wait in a queue, so that the limit on periods leaves out the finest cuts.
        let mut stretches = [(0, sightings.len()); 2 * MOST_PERIODS];
        let (mut periods, mut next) = (Periods { clock, ..Periods::ONE }, 0);
        while next < 2 * periods.len - 1 && periods.len < MOST_PERIODS {
            let (start, end) = stretches[next];
            let threshold = if next == 0 { FIRST_CUT } else { LATER_CUTS };
            if let Some(cut) = self.cut(clock, &sightings[start..end], threshold) {
                stretches[2 * periods.len - 1] = (start, start + cut);
                stretches[2 * periods.len] = (start + cut, end);
                periods.starts[periods.len] = clock.moment(&sightings[start + cut]);
                periods.len += 1;
            }
            next += 1;
        }
        periods.starts[..periods.len].sort_unstable();
        if periods.len > 1 { periods } else { Periods::ONE }
    }

    /// How many of a stretch come before its best cut, if that passes the threshold.
    fn cut(&mut self, clock: Clock, stretch: &[Sighting], threshold: f64) -> Option<usize> {
        let counts = counts(stretch);
        // The first arm has what the others leave.
        let arms = (0..).zip(counts).filter(|&(_, count)| count > 0).skip(1);
        let cuts = arms.map(|(arm, count)| self.best_cut(clock, stretch, arm, count as f64));
        let best = cuts.max_by(|one, other| one.0.total_cmp(&other.0))?;
        (best.0 > threshold).then_some(best.1)
    }

    /// The largest G / D of one arm, which has so many `hits`, and where it is.
    fn best_cut(&mut self, clock: Clock, stretch: &[Sighting], arm: u8, hits: f64) -> (f64, usize) {
        let (count, hit) = (stretch.len() as f64, |own: &Sighting| f64::from(own.arm == Some(arm)));
        let share = hits / count;
        self.clusters.clear();
        self.residuals[..stretch.len()].fill([0.0; 2]);
        for own in stretch {
            let cluster = self.clusters.insert(own.cluster).unwrap_or(0);
            self.residuals[cluster][1] += hit(own) - share;
        }
        let switches = stretch.windows(2).filter(|two| hit(&two[0]) != hit(&two[1])).count() as f64;
        // Over the clusters: Σ before², Σ before × whole, and Σ whole².
        let (mut squares, mut products) = (0.0, 0.0);
        let wholes: f64 = self.residuals[..stretch.len()].iter().map(|own| own[1] * own[1]).sum();
        let (uncut, mut early_hits, mut best) = (fit(hits, count), 0.0, (0.0, 0));
        for (cut, two) in (1..).zip(stretch.windows(2)) {
            let residual = hit(&two[0]) - share;
            let cluster = self.clusters.get(two[0].cluster).unwrap_or(0);
            let [before, whole] = &mut self.residuals[cluster];
            squares += residual * (2.0 * *before + residual);
            products += residual * *whole;
            *before += residual;
            early_hits += hit(&two[0]);
            if clock.moment(&two[0]) == clock.moment(&two[1]) {
                continue;
            }
            let sides = [(early_hits, cut as f64), (hits - early_hits, count - cut as f64)];
            let ratio = 2.0 * (sides.iter().map(|&(k, n)| fit(k, n)).sum::<f64>() - uncut);
            let early = cut as f64 / count;
            let of_clusters = (squares - 2.0 * early * products + early * early * wholes)
                / (count * early * (1.0 - early) * share * (1.0 - share));
            // Neighbours of correlation ρ switch 1 − ρ times as often as is due, and give (1 + ρ) / (1 − ρ).
            let due: f64 = sides.iter().map(|&(k, n)| 2.0 * k * (n - k) / n).sum();
            // That goes by the mean run. It is squared, since a heavy user's run is many times as long.
            let of_runs = (2.0 * due / switches - 1.0).max(1.0);
            let statistic = ratio / of_clusters.max(of_runs * of_runs);
            if statistic > best.0 {
                best = (statistic, cut);
            }
        }
        best
    }
}
