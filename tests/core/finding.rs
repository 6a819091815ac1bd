//! Finding the logger, on small markets whose logger is known and on those that have none.

use crate::support::rows::{Data, Row};
use crate::support::{close, near};
use fastrand::Rng;
use itertools::{Itertools, iproduct};
use rankope::{Gaps, Log, Misfit, Policy, World, find_logger};

/// How the engine orders candidates. Only the first four are loggers.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Engine {
    Softmax(f64),
    Greedy(f64),
    Shuffle(usize),
    Swap(f64),
    /// A sort, whose scores got Gaussian noise of this size before they were stored.
    Recomputed(f64),
    /// The same with uniform noise.
    Jittered(f64),
    /// A sort by the score plus this much of feature 1.
    Boosted(f64),
    /// A sort, with item 0 moved to this rank.
    Pinned(usize),
    /// A sort, with a random candidate moved to this rank.
    Sponsored(usize),
    /// A sort that keeps apart the items of one brand.
    Diverse,
    /// A sort, but this share of the lists is sorted by a score that was never stored.
    Fallback(f64),
}

use Engine::*;

#[derive(Clone, Copy, Debug)]
struct Market {
    candidates: usize,
    slots: usize,
    /// With it, candidates and positions are dropped at random.
    ragged: Option<Gaps>,
    /// Whether only one slot of each list is recorded, and from which position down.
    one_from: Option<usize>,
    only_shown: bool,
    /// Whether the last three candidates score −10⁹.
    sentinels: bool,
    /// What the log keeps of a score.
    stored: fn(f64) -> f64,
}

const MARKET: Market = Market {
    candidates: 30,
    slots: 10,
    ragged: None,
    one_from: None,
    only_shown: false,
    sentinels: false,
    stored: |score| score,
};
const SMALL: Market = Market { candidates: 8, slots: 4, ..MARKET };

fn normal(rng: &mut Rng) -> f64 {
    (-2.0 * (1.0 - rng.f64()).ln()).sqrt() * (std::f64::consts::TAU * rng.f64()).cos()
}

fn sorted(keys: &[f64]) -> Vec<usize> {
    (0..keys.len()).sorted_by(|&a, &b| keys[b].total_cmp(&keys[a])).collect()
}

impl Engine {
    fn rank(self, row: &Row, rng: &mut Rng) -> Vec<usize> {
        let plus = |extra: &mut dyn FnMut(usize) -> f64| {
            sorted(&row.logging.iter().enumerate().map(|(a, score)| score + extra(a)).collect_vec())
        };
        let mut order = sorted(&row.logging);
        let count = order.len();
        let mut lift = |from: usize, to: usize| {
            let a = order.remove(from);
            order.insert(to.min(count - 1), a);
        };
        match self {
            Softmax(t) => return plus(&mut |_| -t * (-rng.f64().ln()).ln()),
            Greedy(epsilon) if rng.f64() < epsilon => rng.shuffle(&mut order),
            Shuffle(top) => rng.shuffle(&mut order[..top.min(count)]),
            Swap(chance) => order[rng.usize(..2)..]
                .chunks_exact_mut(2)
                .filter(|_| rng.f64() < chance)
                .for_each(|pair| pair.reverse()),
            Boosted(boost) => return plus(&mut |a| boost * f64::from(row.features[2 * a + 1])),
            Pinned(rank) => {
                if let Some(from) = sorted(&row.logging).iter().position(|&a| row.items[a] == 0) {
                    lift(from, rank);
                }
            }
            Sponsored(rank) => lift(rng.usize(..count), rank),
            Diverse => {
                for k in 1..count {
                    let brand = |k: usize| row.items[order[k]] % 4;
                    let other = (k..count).find(|&j| brand(j) != brand(k - 1)).unwrap_or(k);
                    order[k..=other].rotate_right(1);
                }
            }
            Fallback(share) if rng.f64() < share => return sorted(&row.relevance),
            _ => {}
        }
        order
    }

    fn of(policy: Policy<'_>) -> Option<Self> {
        match policy {
            Policy::PlackettLuce { temperature, .. } => Some(Softmax(temperature)),
            Policy::EpsilonGreedy { epsilon, .. } => Some(Greedy(epsilon)),
            Policy::Shuffle { top, .. } => Some(Shuffle(top)),
            Policy::Swap { chance, .. } => Some(Swap(chance)),
            _ => None,
        }
    }

    /// Whether `found` is of this kind, with a parameter as near as so many lists allow.
    fn is_near(self, found: Option<Self>, lists: usize) -> bool {
        let noise = 1.0 / (lists.min(5000) as f64).sqrt();
        match (self, found) {
            (Softmax(1.0) | Greedy(0.0 | 1.0) | Shuffle(_), _) => found == Some(self),
            (Softmax(t), Some(Softmax(got))) => (got / t).ln().abs() < 6.0 * noise,
            (Greedy(p), Some(Greedy(got))) => (got - p).abs() < 4.0 * p.sqrt() * noise,
            (Swap(p), Some(Swap(got))) => (got - p).abs() < 5.0 * p.sqrt() * noise,
            _ => false,
        }
    }
}

impl Market {
    fn row(&self, engine: Engine, rng: &mut Rng) -> Row {
        let count =
            if self.ragged.is_some() { rng.usize(1..=self.candidates) } else { self.candidates };
        let mut row = Row { gaps: self.ragged.unwrap_or_default(), ..Row::default() };
        for a in 0..count {
            let item = (a + self.candidates * (20.0 * rng.f64().powi(3)) as usize) as u64;
            let (text, quality) = (normal(rng), (2.4 * item as f64).sin());
            let (logit, error) = (0.8 * quality + 0.6 * text + 0.6 * normal(rng), normal(rng));
            let barred = self.sentinels && a + 3 >= count;
            row.items.push(item);
            row.features.extend([(2.0 * text).exp() as f32, f32::from(rng.f64() < 0.1)]);
            row.relevance.push(logit);
            row.logging.push(if barred { -1e9 } else { (logit + error) / 2.0 });
            row.target.push((logit + 0.75 * error + 0.35 * normal(rng)) / 2.0);
        }
        let order = engine.rank(&row, rng);
        let mut ranks = (0..self.slots.min(count)).collect_vec();
        if let Some(first) = self.one_from {
            ranks = vec![rng.usize(first - 1..ranks.len())];
        } else if self.ragged == Some(Gaps::Unrecorded) {
            ranks.retain(|_| rng.f64() < 0.8);
        }
        let advert = if row.gaps == Gaps::Foreign { rng.usize(..4) } else { usize::MAX };
        row.shown = ranks.iter().map(|&k| order[k] as u32).collect();
        row.positions = ranks.iter().map(|&k| k as u32 + 1 + u32::from(k >= advert)).collect();
        row.clicks = ranks.iter().map(|_| rng.u8(..2)).collect();
        for score in &mut row.logging {
            *score = (self.stored)(match engine {
                Recomputed(size) => *score + size * normal(rng),
                Jittered(size) => *score + size * rng.f64(),
                _ => *score,
            });
        }
        if self.only_shown { only_shown(row) } else { row }
    }

    fn data(&self, engine: Engine, lists: usize, seed: u64) -> Data {
        let rng = &mut Rng::with_seed(seed);
        Data::usual(&(0..lists).map(|_| self.row(engine, rng)).collect_vec())
    }

    fn find(&self, engine: Engine, lists: usize, seed: u64) -> (Option<Engine>, Option<Misfit>) {
        find(&self.data(engine, lists, seed))
    }

    /// How many logs of each engine give a wrong answer.
    fn misses(&self, engines: &[Engine], lists: usize, seeds: u64) -> usize {
        let missed = iproduct!(engines, 0..seeds).filter(|&(&engine, seed)| {
            let (found, misfit) = self.find(engine, lists, seed + lists as u64);
            let is_logger = matches!(engine, Softmax(_) | Greedy(_) | Shuffle(_) | Swap(_));
            let right = if is_logger { engine.is_near(found, lists) } else { found.is_none() };
            if !right {
                println!("{engine:?}, {lists} lists, seed {seed}: {found:?}, {misfit:?}");
            }
            !right
        });
        missed.count()
    }
}

/// The row with no candidates but the shown ones, listed as they were shown.
fn only_shown(row: Row) -> Row {
    let shown = || row.shown.iter().map(|&a| a as usize);
    Row {
        items: shown().map(|a| row.items[a]).collect(),
        features: shown().flat_map(|a| [row.features[2 * a], row.features[2 * a + 1]]).collect(),
        logging: shown().map(|a| row.logging[a]).collect(),
        target: shown().map(|a| row.target[a]).collect(),
        shown: (0..row.shown.len() as u32).collect(),
        ..row.clone()
    }
}

fn find(data: &Data) -> (Option<Engine>, Option<Misfit>) {
    let found =
        find_logger(&data.log(), &data.all.logging, &[Policy::greedy(&data.all.target)]).unwrap();
    assert_eq!(
        [found.explained; 2],
        [found.misfit.is_none(), !matches!(found.policy, Policy::AsShown)]
    );
    (Engine::of(found.policy), found.misfit)
}

const LOGGERS: [Engine; 10] = [
    Softmax(1.0),
    Softmax(0.5),
    Softmax(0.15),
    Greedy(0.0),
    Greedy(0.05),
    Greedy(1.0),
    Shuffle(3),
    Shuffle(6),
    Swap(0.1),
    Swap(0.5),
];

/// At most 2% of the logs may miss. `SEEDS` multiplies their number.
#[track_caller]
fn check_loggers(cases: &[(Market, &[Engine], usize, u64)]) {
    let more = std::env::var("SEEDS").map_or(1, |more| more.parse().unwrap());
    let (mut misses, mut logs) = (0, 0);
    for (case, &(market, engines, lists, seeds)) in cases.iter().enumerate() {
        let (own, count) =
            (market.misses(engines, lists, more * seeds), engines.len() * (more * seeds) as usize);
        println!("case {case}: {own} of {count}");
        (misses, logs) = (misses + own, logs + count);
    }
    assert!(50 * misses <= logs, "{misses} of {logs} logs");
}

#[test]
fn a_true_logger_is_found_with_its_parameter() {
    check_loggers(&[
        (MARKET, &LOGGERS, 200, 10),
        (SMALL, &LOGGERS, 2000, 2),
        (MARKET, &[Softmax(0.01), Shuffle(20), Greedy(0.6), Swap(1.0)], 500, 2),
    ]);
}

#[test]
fn a_true_logger_is_found_in_logs_of_any_layout() {
    let sorting = &LOGGERS[3..];
    check_loggers(&[
        (Market { ragged: Some(Gaps::Unrecorded), ..SMALL }, &LOGGERS, 1500, 1),
        (Market { ragged: Some(Gaps::Foreign), ..SMALL }, &LOGGERS, 1500, 1),
        (Market { slots: 1, ..SMALL }, &LOGGERS[..8], 3000, 1),
        (Market { one_from: Some(1), ..SMALL }, &LOGGERS, 3000, 1),
        (Market { one_from: Some(2), slots: 3, ..SMALL }, &LOGGERS[2..], 3000, 1),
        (Market { sentinels: true, slots: 6, ..SMALL }, &LOGGERS, 1000, 1),
        (Market { only_shown: true, candidates: 12, slots: 8, ..MARKET }, sorting, 1000, 1),
        (Market { stored: |score| (2.0 * score).round() / 2.0, ..SMALL }, sorting, 1000, 1),
        (Market { stored: |score| 30.0 * score.exp(), ..SMALL }, sorting, 1000, 1),
    ]);
}

#[test]
fn rounded_scores_do_not_fail_a_large_log() {
    let single = Market { stored: |score| f64::from(score as f32), ..SMALL };
    let digits = Market { stored: |score| (1e3 * score).round() / 1e3, ..SMALL };
    check_loggers(&[
        (single, &[Softmax(1.0)], 40_000, 1),
        (digits, &[Softmax(0.15), Greedy(0.001), Swap(0.1)], 40_000, 1),
    ]);
}

#[test]
fn the_temperature_follows_the_scale_of_the_scores() {
    let mut data = SMALL.data(Softmax(0.3), 1000, 1);
    let (scores, Some(Softmax(plain))) = (data.all.logging.clone(), find(&data).0) else {
        panic!("not found")
    };
    for scale in [1e-200, 1e-6, 1e3, 1e12, 1e200] {
        data.all.logging = scores.iter().map(|score| scale * (score + 100.0)).collect();
        let Some(Softmax(scaled)) = find(&data).0 else { panic!("not found at {scale:e}") };
        close(scaled, scale * plain, 0.01, scale);
    }
}

#[test]
fn the_default_stands_wherever_it_fits() {
    for (lists, seed) in iproduct!([1, 2, 5, 20, 100, 1000], 0..20) {
        let simulation = World::default().simulate(seed, 0, lists).unwrap();
        let (log, targets) = (Log::new(simulation.columns()).unwrap(), [simulation.target()]);
        let Policy::PlackettLuce { scores, .. } = simulation.logging() else {
            panic!("another logger")
        };
        let found = find_logger(&log, scores, &targets).unwrap();
        assert_eq!(Engine::of(found.policy), Some(Softmax(1.0)), "{lists} lists, seed {seed}");
    }
}

#[test]
fn the_default_stands_on_a_sorted_log_only_if_it_would_sort_too() {
    let wide = Market { stored: |score| 1e9 * score, ..SMALL };
    assert_eq!(wide.find(Greedy(0.0), 200, 0).0, Some(Softmax(1.0)));
    assert_eq!(SMALL.find(Greedy(0.0), 10, 0).0, Some(Greedy(0.0)));
}

#[test]
fn recomputed_scores_are_not_taken_for_exploration() {
    let engines = [0.02, 0.1, 0.5, 3.0].map(Recomputed);
    check_loggers(&[
        (MARKET, &engines, 5000, 1),
        (MARKET, &[Jittered(0.05), Jittered(1.0)], 5000, 1),
    ]);
}

#[test]
fn recomputed_scores_show_without_any_other_column() {
    for noise in [0.1, 0.5] {
        let mut data = MARKET.data(Recomputed(noise), 5000, 3);
        (data.all.items, data.all.features) = (vec![], vec![]);
        let found = find_logger(&data.log(), &data.all.logging, &[]).unwrap();
        assert_eq!(found.misfit, Some(Misfit::Shape), "{noise}");
        assert!(matches!(found.closest, Policy::PlackettLuce { .. }));
    }
}

#[test]
fn a_business_rule_is_not_taken_for_exploration() {
    let rules = [
        Boosted(0.03),
        Boosted(1.0),
        Pinned(0),
        Pinned(2),
        Sponsored(0),
        Sponsored(2),
        Diverse,
        Fallback(0.05),
    ];
    check_loggers(&[(MARKET, &rules, 2000, 1), (SMALL, &rules, 2000, 1)]);
    assert_eq!(MARKET.find(Boosted(0.3), 1000, 0).1, Some(Misfit::Feature(1)));
}

#[test]
fn constant_scores_explain_a_uniform_order_only() {
    let constant = Market { stored: |_| 0.0, ..SMALL };
    assert_eq!(constant.find(Greedy(1.0), 1000, 0), (Some(Softmax(1.0)), None));
    assert_eq!(constant.find(Greedy(0.0), 1000, 0), (None, Some(Misfit::Target(0))));
}

#[test]
fn ties_that_an_engine_breaks_leave_a_sort() {
    let coarse = Market { stored: |score| 100.0 * score.round(), ..SMALL };
    assert_eq!(coarse.find(Greedy(0.0), 1000, 0), (Some(Greedy(0.0)), None));
}

#[test]
fn a_softmax_over_candidates_that_are_not_listed_is_unexplained() {
    assert_eq!(Market { only_shown: true, ..MARKET }.find(Softmax(0.5), 3000, 0).0, None);
}

#[test]
fn swaps_are_found_in_a_large_log_of_the_shown_items_alone() {
    let market = Market { only_shown: true, candidates: 12, slots: 6, ..MARKET };
    check_loggers(&[(market, &[Swap(0.1), Swap(0.5)], 20_000, 1)]);
}

#[test]
fn one_stray_list_in_a_large_log_keeps_its_chance() {
    for engine in [Softmax(0.01), Greedy(0.0), Swap(0.2), Shuffle(2)] {
        let mut data = Market { candidates: 5, slots: 3, ..MARKET }.data(engine, 60_000, 0);
        let worst =
            sorted(&data.all.logging[..5])[2..].iter().rev().map(|&a| a as u32).collect_vec();
        data.all.shown[..3].copy_from_slice(&worst);
        let found = find(&data).0;
        assert!(matches!(found, None | Some(Greedy(1e-6..))), "{engine:?}: {found:?}");
    }
}

#[test]
fn the_sorted_share_counts_lists_and_clicks_play_no_part() {
    let mut data = SMALL.data(Greedy(0.25), 2000, 0);
    let share = find_logger(&data.log(), &data.all.logging, &[]).unwrap().sorted_share;
    let lists = data.all.logging.chunks(8).zip(data.all.shown.chunks(4));
    let wanted = lists
        .filter(|(scores, shown)| shown.iter().zip(sorted(scores)).all(|(&a, b)| a as usize == b));
    near(share, wanted.count() as f64 / 2000.0, 1e-12, "share");
    let before = find(&data);
    data.all.clicks.fill(0);
    assert_eq!(find(&data), before);
}

#[test]
fn bad_input_is_refused_and_extreme_scores_are_not() {
    let data = SMALL.data(Greedy(0.0), 50, 0);
    let (log, mut scores) = (data.log(), data.all.logging.clone());
    let refusal = |scores: &[f64], targets: &[Policy<'_>]| {
        find_logger(&log, scores, targets).unwrap_err().to_string()
    };
    assert_eq!(refusal(&[], &[]), "logging: it needs one score for each candidate");
    assert_eq!(
        refusal(&scores, &[Policy::greedy(&[1.0])]),
        "target: it needs one score for each candidate"
    );
    let short = rankope::find_logger_in(&log, &scores, &[], [0u64; 8][..].as_mut().into());
    assert_eq!(short.unwrap_err().column(), "workspace");
    scores[3] = f64::NAN;
    assert_eq!(refusal(&scores, &[]), "logging, candidate 3: a score is NaN or infinite");
    let rng = &mut Rng::with_seed(0);
    scores.fill_with(|| [f64::MAX, f64::MIN, 0.0, 5e-324, 1.0][rng.usize(..5)]);
    let found = find_logger(&log, &scores, &[Policy::greedy(&scores)]).unwrap();
    assert!(matches!(Engine::of(found.policy), None | Some(Greedy(1.0))), "{:?}", found.policy);
}
