//! The shop with trained rankers: its truth, and what sets it apart from the other shop.

use std::collections::HashMap;

use crate::support::{mean, near, std_error, with};
use itertools::Itertools;
use rankope::trained::{TrainedShop, TrainedTarget};
use rankope::{Log, Shop, ShopLogger, ShopSimulation, Shopper};

const WIDTH: usize = TrainedShop::FEATURES.len();

fn simulate(shop: Shop, target: TrainedTarget, seed: u64, impressions: usize) -> ShopSimulation {
    TrainedShop::new(&shop, target, seed).unwrap().simulate(0, impressions).unwrap()
}

/// Per impression.
fn clicks(log: &ShopSimulation) -> Vec<f64> {
    log.columns().clicks.chunks(10).map(|list| list.iter().map(|&c| f64::from(c)).sum()).collect()
}

/// Both arms meet the same requests with the same random numbers, so that the difference of their
/// clicks is sharp enough to show a small lift.
#[test]
fn the_truth_is_what_each_ranker_earns_when_it_serves() {
    for (users, target) in
        [(Shopper::Position, TrainedTarget::Feature), (Shopper::Mixture, TrainedTarget::Retrained)]
    {
        let control = with(Shop::default(), |shop| shop.users = users);
        let arms = [control, with(control, |shop| shop.treatment = true)];
        let [(logged, truth), (treated, _)] = arms.map(|shop| {
            let log = simulate(shop, target, 0, 100_000);
            (clicks(&log), log.truth())
        });
        near(mean(&logged), truth.logged, 3.5 * std_error(&logged), users);
        let gains = treated.iter().zip(&logged).map(|(new, old)| new - old).collect_vec();
        near(mean(&gains), truth.lift, 3.0 * std_error(&gains), users);
        assert!(truth.lift.abs() > 5.0 * std_error(&gains), "{users}: {truth:?}");
    }
}

#[test]
fn lifts_are_small_and_the_logger_is_far_better_than_chance() {
    let uniform = with(Shop::default(), |shop| {
        (shop.logger, shop.logger_parameter) = (ShopLogger::EpsilonGreedy, Some(1.0));
    });
    let chance = simulate(uniform, TrainedTarget::Feature, 1, 4000).truth().logged;
    for &target in TrainedTarget::ALL {
        let log = simulate(Shop::default(), target, 1, 4000);
        Log::new(log.columns()).unwrap();
        let truth = log.truth();
        assert!(truth.logged > 1.3 * chance, "{target}: {truth:?} against {chance}");
        assert!(truth.lift != 0.0 && truth.lift.abs() < 0.04 * truth.logged, "{target}: {truth:?}");
    }
}

/// Whether candidates that agree in their first `known` features have the same score.
fn follows_from(log: &ShopSimulation, known: usize, scores: &[f64]) -> bool {
    let mut seen = HashMap::new();
    log.columns().features.chunks(WIDTH).zip(scores).all(|(row, score)| {
        *seen.entry(row[..known].iter().map(|x| x.to_bits()).collect_vec()).or_insert(score)
            == score
    })
}

#[test]
fn scores_follow_from_the_features_and_lists_recur() {
    let log = simulate(Shop::default(), TrainedTarget::Feature, 2, 5000);
    assert!(follows_from(&log, WIDTH - 1, log.logging_scores()));
    assert!(follows_from(&log, WIDTH, log.target_scores()));
    assert!(!follows_from(&log, WIDTH - 1, log.target_scores()), "it knows the last feature");

    let columns = log.columns();
    assert!(columns.items.chunks(30).all(|candidates| candidates.iter().all_unique()));
    let lists = (columns.items.chunks(30).zip(columns.shown.chunks(10)))
        .map(|(items, shown)| shown.iter().map(|&a| items[a as usize]).collect_vec());
    let recurring: usize = lists.counts().into_values().filter(|&count| count > 1).sum();
    assert!((2500..4500).contains(&recurring), "{recurring}");
}

#[test]
fn some_queries_want_one_item() {
    let log = simulate(Shop::default(), TrainedTarget::Margin, 3, 50_000);
    let columns = log.columns();
    let clicked = columns.clicks.iter().positions(|&click| click == 1).map(|slot| {
        let item = columns.items[slot / 10 * 30 + columns.shown[slot] as usize];
        (columns.queries[slot / 10], item)
    });
    let by_query = clicked.into_group_map().into_values().filter(|items| items.len() >= 30);
    let top_share = |items: Vec<u64>| {
        items.iter().counts().into_values().max().unwrap() as f64 / items.len() as f64
    };
    let shares = by_query.map(top_share).collect_vec();
    let dominated = shares.iter().filter(|&&share| share > 0.7).count();
    assert!((0.05..0.3).contains(&(dominated as f64 / shares.len() as f64)), "{shares:?}");
}

#[test]
fn a_log_is_the_same_however_it_is_cut() {
    let shop = with(Shop::default(), |shop| shop.logger = ShopLogger::Softmax);
    let whole = simulate(shop, TrainedTarget::Retrained, 5, 90);
    let again = TrainedShop::new(&shop, TrainedTarget::Retrained, 5).unwrap();
    let [head, tail] = [(0, 30), (30, 60)].map(|(first, n)| again.simulate(first, n).unwrap());
    let [all, first, second] = [&whole, &head, &tail].map(ShopSimulation::columns);
    assert_eq!(all.shown, [first.shown, second.shown].concat());
    assert_eq!(all.clicks, [first.clicks, second.clicks].concat());
    assert_eq!(all.features, [first.features, second.features].concat());
    assert_eq!(whole.target_scores(), [head.target_scores(), tail.target_scores()].concat());
}

#[test]
fn the_smallest_shop_works_and_bad_settings_are_named() {
    let smallest = with(Shop::default(), |shop| {
        (shop.items, shop.candidates, shop.positions, shop.clusters) = (1, 1, 1, 1);
    });
    for &target in TrainedTarget::ALL {
        let truth = simulate(smallest, target, u64::MAX, 9).truth();
        assert!(truth.logged > 0.0 && truth.lift == 0.0, "{target}: {truth:?}");
    }
    for (name, shop) in [
        ("candidates", with(Shop::default(), |shop| shop.candidates = 501)),
        ("positions", with(Shop::default(), |shop| shop.positions = 31)),
    ] {
        assert_eq!(TrainedShop::new(&shop, TrainedTarget::Feature, 0).unwrap_err().column(), name);
    }
}
