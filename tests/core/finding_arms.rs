//! Finding the arms of an experiment and their shares, and never finding them in another log.

use fastrand::Rng;
use itertools::Itertools;
use rankope::arms::{Clock, FoundArms, Sighting, find_arms, sight};
use rankope::{Columns, Log, Policy};

pub const CANDIDATES: usize = 8;
pub const SLOTS: usize = 3;

/// Requests of users, a few of whom are heavy, with the scores of the control and two targets.
pub struct Requests {
    pub users: Vec<u64>,
    pub scores: [Vec<f64>; 3],
    pub shown: Vec<u32>,
    offsets: [Vec<u32>; 2],
    positions: Vec<u32>,
    clicks: Vec<u8>,
}

impl Requests {
    /// The targets depart from the control by `churn`.
    pub fn new(rng: &mut Rng, len: usize, churn: f64) -> Self {
        let control = (0..len * CANDIDATES).map(|_| rng.f64()).collect_vec();
        let mut target = || control.iter().map(|score| score + churn * rng.f64()).collect_vec();
        Self {
            scores: [control.clone(), target(), target()],
            users: (0..len).map(|_| (rng.f64().powi(3) * len as f64 / 4.0) as u64).collect(),
            shown: Vec::new(),
            offsets: [CANDIDATES, SLOTS]
                .map(|each| (0..=len).map(|at| (at * each) as u32).collect()),
            positions: (1..=SLOTS as u32).cycle().take(len * SLOTS).collect(),
            clicks: (0..len * SLOTS).map(|_| (rng.f64() < 0.1).into()).collect(),
        }
    }

    pub fn order(&self, ranker: usize, index: usize) -> Vec<u32> {
        let score = |a: &u32| self.scores[ranker][index * CANDIDATES + *a as usize];
        (0..CANDIDATES as u32).sorted_by(|a, b| score(b).total_cmp(&score(a))).collect()
    }

    pub fn show(&mut self, mut list: impl FnMut(&Self, usize) -> Vec<u32>) {
        self.shown =
            (0..self.users.len()).flat_map(|at| list(self, at).into_iter().take(SLOTS)).collect();
    }

    /// `arm` is told an impression's place in the log and its user's lot, both from 0 to 1.
    pub fn serve(&mut self, rng: &mut Rng, arm: impl Fn(f64, f64) -> u8) -> Vec<u8> {
        let len = self.users.len();
        let lots = (0..len).map(|_| rng.f64()).collect_vec();
        let arms = (0..len)
            .map(|at| arm(at as f64 / len as f64, lots[self.users[at] as usize]))
            .collect_vec();
        self.show(|own, at| own.order(arms[at].into(), at));
        arms
    }

    pub fn columns(&self) -> Columns<'_> {
        let mut columns = Columns::new(
            &self.offsets[0],
            &self.offsets[1],
            &self.shown,
            &self.positions,
            &self.clicks,
        );
        columns.clusters = &self.users;
        columns
    }

    pub fn targets(&self) -> [Policy<'_>; 2] {
        [Policy::greedy(&self.scores[1]), Policy::greedy(&self.scores[2])]
    }

    fn sightings(&self, labels: &[u8]) -> Vec<Sighting> {
        let log = Log::new(self.columns()).unwrap();
        let mut all = sight(&log, &self.scores[0], &self.targets()).unwrap();
        all.iter_mut().zip(labels).for_each(|(own, &label)| own.label = 10 - u64::from(label));
        all
    }

    fn find(&self, labels: &[u8]) -> (FoundArms, Vec<Sighting>) {
        let mut sightings = self.sightings(labels);
        (find_arms(&mut sightings).unwrap(), sightings)
    }
}

fn share(arms: &[u8], arm: u8) -> f64 {
    arms.iter().filter(|&&own| own == arm).count() as f64 / arms.len() as f64
}

#[test]
fn labels_go_to_their_rankers_despite_ties_and_strays() {
    let rng = &mut Rng::with_seed(1);
    let mut log = Requests::new(rng, 3000, 0.5);
    let arms = log.serve(rng, |_, lot| if lot < 0.1 { 2 } else { 0 });
    log.shown.chunks_mut(SLOTS).step_by(30).for_each(<[u32]>::reverse);
    log.scores.iter_mut().flatten().for_each(|score| *score = (*score * 10.0).round());
    let (found, sightings) = log.find(&arms);
    assert_eq!(found.labels(), [(8, Some(2)), (10, Some(0))]);
    assert_eq!(found.periods().iter().map(|shares| shares[2]).collect_vec(), [share(&arms, 2)]);
    assert!(sightings.iter().zip(arms).all(|(own, arm)| own.arm == Some(arm)));
    assert_eq!(FoundArms::from_words(&found.words().collect_vec()), Some(found));
    assert_eq!(FoundArms::from_words(&[1, 3, 0, 9]), None);
}

#[test]
fn lists_on_which_the_rankers_agree_are_dealt_by_the_shares() {
    for is_by_user in [true, false] {
        let rng = &mut Rng::with_seed(2);
        let mut log = Requests::new(rng, 20_000, 0.1);
        let users = log.users.clone();
        if !is_by_user {
            log.users = (0..20_000).collect();
        }
        let arms = log.serve(rng, |_, lot| [1, 2, 2, 0, 0, 0, 0, 0, 0, 0][(10.0 * lot) as usize]);
        log.users = users;
        let (found, sightings) = log.find(&[]);
        assert_eq!((found.arms().collect_vec(), found.clock()), (vec![0, 1, 2], None));
        let agree = (0..20_000)
            .filter(|&at| (1..3).all(|to| log.order(0, at)[..SLOTS] == log.order(to, at)[..SLOTS]));
        let (dealt, true_arms): (Vec<_>, Vec<_>) =
            agree.map(|at| (sightings[at].arm.unwrap(), arms[at])).unzip();
        assert!(dealt.len() > 8000);
        // Where the arms are not by user, a heavy user's lists all go one way.
        let tolerance = if is_by_user { 0.01 } else { 0.07 };
        for arm in 0..3 {
            let shares = [share(&dealt, arm), share(&true_arms, arm)];
            assert!((shares[0] - shares[1]).abs() < tolerance, "{is_by_user}, {arm}: {shares:?}");
        }
    }
}

#[test]
fn no_other_logger_is_taken_for_arms() {
    for (seed, churn) in [0.02, 0.1, 0.5, 3.0].into_iter().enumerate() {
        let rng = &mut Rng::with_seed(seed as u64);
        let mut log = Requests::new(rng, 4000, churn);
        for logger in ["sorted", "egreedy", "softmax", "swap", "interleaved"] {
            log.show(|own, at| {
                let mut list = own.order(0, at);
                match logger {
                    "egreedy" if rng.f64() < 0.05 => rng.shuffle(&mut list),
                    "swap" if rng.f64() < 0.3 => list.swap(at % SLOTS, at % SLOTS + 1),
                    "softmax" => list.sort_by_cached_key(|&a| {
                        let score = own.scores[0][at * CANDIDATES + a as usize];
                        (1e9 * (0.02 * (-rng.f64().ln()).ln() - score)) as i64
                    }),
                    "interleaved" => {
                        let (teams, first) =
                            ([list.split_off(0), own.order(1, at)], rng.usize(..2));
                        for team in [first, 1 - first, rng.usize(..2)] {
                            list.extend(teams[team].iter().find(|a| !list.contains(a)));
                        }
                    }
                    _ => {}
                }
                list
            });
            assert!(log.find(&[]).0.arms().count() < 2, "{logger} at {churn}");
        }
    }
}

#[test]
fn a_constant_share_has_one_period_however_the_log_is_sorted() {
    for seed in 0..12 {
        let rng = &mut Rng::with_seed(seed);
        let mut log = Requests::new(rng, 3000, 0.5);
        let arms = log.serve(rng, |_, lot| (lot < [0.02, 0.1, 0.5][seed as usize % 3]).into());
        let sightings = log.sightings(&arms);
        let orders: [fn(&Sighting) -> u64; 3] = [|own| own.row, |own| own.cluster, |own| own.label];
        for (order, knows_users) in orders.into_iter().cartesian_product([true, false]) {
            let mut sorted = sightings.iter().copied().sorted_by_key(order).collect_vec();
            for (own, row) in sorted.iter_mut().zip(0..) {
                (own.key, own.row) = (row, row);
                own.cluster = if knows_users { own.cluster } else { row };
            }
            let found = find_arms(&mut sorted).unwrap();
            assert_eq!(found.periods().len(), 1, "seed {seed}, {knows_users}");
        }
    }
}

#[test]
fn the_periods_of_a_ramp_cancel_a_drift() {
    let ramps: [fn(f64) -> f64; 2] =
        [|time| [0.0, 0.05, 0.5, 1.0][(4.0 * time) as usize], |time| time];
    for (ramp, is_labelled) in ramps.into_iter().cartesian_product([true, false]) {
        let rng = &mut Rng::with_seed(3);
        let mut log = Requests::new(rng, 20_000, 0.5);
        let arms = log.serve(rng, |time, lot| (lot < ramp(time)).into());
        let (found, sightings) = log.find(if is_labelled { &arms } else { &[] });
        assert_eq!(found.clock(), Some(Clock::Key));
        // The mean time of each arm, as the plain difference weighs it. Unweighted, they are over 0.3 apart.
        let mean_time = |arm: u8| {
            let own = sightings.iter().filter(|own| own.arm == Some(arm));
            let weight = |own: &Sighting| found.shares(own)[usize::from(1 - arm)];
            own.clone().map(|own| weight(own) * own.key as f64 / 2e4).sum::<f64>()
                / own.map(weight).sum::<f64>()
        };
        assert!((mean_time(1) - mean_time(0)).abs() < 0.01, "{} {}", mean_time(1), mean_time(0));
        let mut unforeseen = sightings[0];
        unforeseen.arm = Some(1);
        assert!(found.shares(&unforeseen)[1] > 0.0);
    }
}
