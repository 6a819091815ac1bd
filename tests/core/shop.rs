//! The shop world: its truth, its loggers and its variants.

use std::hash::Hash;

use itertools::Itertools;
use rankope::{Log, Policy, Shop, ShopLogger, ShopSample, ShopSimulation, ShopTarget};
use rankope::{Shopper, StoredScores};

fn shop(change: impl FnOnce(&mut Shop)) -> Shop {
    let mut shop = Shop::default();
    change(&mut shop);
    shop
}

/// The mean clicks of an impression, and its standard error.
fn clicks(log: &ShopSimulation) -> (f64, f64) {
    let lists = log.columns().clicks.chunks(10);
    let counts: Vec<f64> = lists.map(|list| list.iter().map(|&c| f64::from(c)).sum()).collect();
    let n = counts.len() as f64;
    let mean = counts.iter().sum::<f64>() / n;
    (mean, counts.iter().map(|count| (count - mean).powi(2)).sum::<f64>().sqrt() / n)
}

#[test]
fn the_truth_is_what_each_ranker_earns_when_it_serves() {
    for (&users, seed) in Shopper::ALL.iter().zip(0..) {
        // A lift of many standard errors, so that a truth that ignored the target would fail.
        let control = shop(|shop| (shop.users, shop.gain, shop.churn) = (users, 1.0, 0.0));
        let mut treatment = control;
        treatment.treatment = true;
        let arms = [control, treatment].map(|shop| shop.simulate(seed, 0, 30_000).unwrap());
        let truth = arms[0].truth();
        for (arm, value) in arms.iter().zip([truth.logged, truth.logged + truth.lift]) {
            let (mean, error) = clicks(arm);
            assert!((mean - value).abs() < 3.5 * error, "{users}: {mean} for {value}");
            assert!(truth.lift > 7.0 * error, "{users}: {truth:?}");
        }
    }
}

#[test]
fn the_defaults_are_like_a_shop() {
    for (&users, seed) in Shopper::ALL.iter().zip(0..) {
        let [better, worse, equal, near] =
            [ShopTarget::Better, ShopTarget::Worse, ShopTarget::Equal, ShopTarget::Near].map(
                |to| {
                    let log =
                        shop(|s| s.users = users).with_target(to).simulate(seed, 0, 4000).unwrap();
                    Log::new(log.columns()).unwrap();
                    let truth = log.truth();
                    assert!((0.28..0.52).contains(&truth.logged), "{users}: {truth:?}");
                    truth.lift / truth.logged
                },
            );
        assert!((0.015..0.08).contains(&better), "{users}: {better}");
        assert!((-0.08..-0.015).contains(&worse), "{users}: {worse}");
        assert!(equal == 0.0 && near != 0.0 && near.abs() < 0.003, "{users}: {equal}, {near}");
    }
}

#[test]
fn a_log_is_the_same_however_it_is_cut() {
    for &logger in ShopLogger::ALL {
        let shop = shop(|s| (s.logger, s.users, s.pattern) = (logger, Shopper::Mixture, 0.5));
        let [whole, head, tail] =
            [(0, 90), (0, 30), (30, 60)].map(|(first, n)| shop.simulate(5, first, n).unwrap());
        macro_rules! joined {
            ($($part:tt)+) => {
                assert_eq!(whole.$($part)+, [head.$($part)+, tail.$($part)+].concat(), "{logger}")
            };
        }
        joined!(columns().shown);
        joined!(columns().clicks);
        joined!(columns().items);
        joined!(columns().features);
        joined!(columns().context);
        joined!(columns().queries);
        joined!(columns().clusters);
        joined!(logging_scores());
        joined!(target_scores());
        joined!(served());
        let lift = (head.truth().lift + 2.0 * tail.truth().lift) / 3.0;
        assert!((whole.truth().lift - lift).abs() < 1e-14);
        assert_ne!(whole.columns().items, shop.simulate(6, 0, 90).unwrap().columns().items);
    }
}

/// How often each value occurs, the commonest first.
fn frequencies<T: Hash + Eq>(values: impl IntoIterator<Item = T>) -> Vec<usize> {
    values.into_iter().counts().into_values().sorted().rev().collect()
}

#[test]
fn items_have_a_long_tail_and_users_return() {
    let log = Shop::default().simulate(1, 0, 20_000).unwrap();
    let (items, users) = (frequencies(log.columns().items), frequencies(log.columns().clusters));
    assert!((18_000..=20_000).contains(&items.len()), "{}", items.len());
    assert!(items[0] > 50 * items[items.len() / 2]);
    assert!(users.len() > 5000 && users[0] > 15 && users[users.len() / 2] <= 2);
    assert!(log.columns().items.chunks(30).all(|candidates| candidates.iter().all_unique()));
}

#[test]
fn each_logger_shows_items_as_often_as_its_policy_says() {
    let n = 20_000;
    for &logger in ShopLogger::ALL.iter().filter(|&&logger| logger != ShopLogger::Ties) {
        let shop = shop(|s| {
            (s.logger, s.recurring, s.candidates, s.positions) = (logger, 1, 6, 4);
        });
        let log = shop.simulate(2, 0, n).unwrap();
        let chances = shop.logging(&log.logging_scores()[..6]).reach(6, 4, &[]).unwrap();
        let mut counts = [0.0; 24];
        for (slot, &candidate) in log.columns().shown.iter().enumerate() {
            counts[candidate as usize * 4 + slot % 4] += 1.0;
        }
        for (count, chance) in counts.into_iter().zip(chances) {
            let mean = chance * n as f64;
            assert!((count - mean).abs() <= 4.0 * mean.sqrt(), "{logger}: {count} for {mean}");
        }
    }
}

/// Per impression: the candidates that a sort of `scores` shows, with ties to the earlier.
fn sorted(scores: &[f64]) -> Vec<Vec<u32>> {
    let list = |own: &[f64]| {
        (0..30).sorted_by(|&a, &b| own[b as usize].total_cmp(&own[a as usize])).take(10).collect()
    };
    scores.chunks(30).map(list).collect()
}

fn is_sorted(log: &ShopSimulation) -> Vec<bool> {
    let shown = log.columns().shown.chunks(10);
    sorted(log.logging_scores()).iter().zip(shown).map(|(list, shown)| list == shown).collect()
}

#[test]
fn ties_fall_in_the_loggers_own_order() {
    let log = shop(|s| s.logger = ShopLogger::Ties).simulate(0, 0, 200).unwrap();
    assert!(is_sorted(&log).iter().filter(|&&same| same).count() < 40);
    let lists = log.columns().shown.chunks(10).zip(sorted(log.logging_scores()));
    for ((shown, list), scores) in lists.zip(log.logging_scores().chunks(30)) {
        assert!(shown.iter().zip(list).all(|(&a, b)| scores[a as usize] == scores[b as usize]));
    }
}

#[test]
fn several_loggers_say_who_served_and_meet_the_same_requests() {
    let log = shop(|s| s.logger = ShopLogger::Several).simulate(0, 0, 2000).unwrap();
    assert_eq!(is_sorted(&log), log.served().iter().map(|&by| by == 0).collect_vec());
    assert!((60..140).contains(&log.served().iter().filter(|&&by| by == 1).count()));
    assert_eq!(
        log.logging_scores(),
        Shop::default().simulate(0, 0, 2000).unwrap().logging_scores()
    );
}

#[test]
fn what_the_log_keeps_changes_nothing_that_happened() {
    let [exact, recomputed, missing] =
        [StoredScores::Exact, StoredScores::Recomputed, StoredScores::Missing]
            .map(|stored| shop(|s| s.stored_scores = stored).simulate(0, 0, 200).unwrap());
    assert!(!is_sorted(&exact).contains(&false) && !is_sorted(&recomputed).contains(&true));
    assert!(missing.logging_scores().is_empty());
    for log in [recomputed, missing] {
        assert!(matches!(log.logging(), Policy::AsShown));
        assert_eq!((log.columns().shown, log.truth()), (exact.columns().shown, exact.truth()));
    }
}

#[test]
fn probabilities_keep_the_order_and_differ_in_scale_by_query() {
    let [plain, scaled] =
        [false, true].map(|on| shop(|s| s.probabilities = on).simulate(0, 0, 500).unwrap());
    assert_eq!((plain.columns().shown, plain.truth()), (scaled.columns().shown, scaled.truth()));
    for scores in [scaled.logging_scores(), scaled.target_scores()] {
        assert!(scores.iter().all(|&p| 0.0 < p && p < 1.0));
        let sums = scores.chunks(30).map(|own| own.iter().sum::<f64>());
        let (least, most) = sums.minmax().into_option().unwrap();
        assert!(most > 50.0 * least);
    }
}

#[test]
fn recurring_requests_repeat_to_the_bit_for_other_users() {
    let log = shop(|s| s.recurring = 150).simulate(0, 0, 10_000).unwrap();
    let requests = log.target_scores().chunks(30).zip(log.columns().features.chunks(120));
    let bits = requests.map(|(scores, features)| {
        let features = features.iter().map(|&x| f64::from(x));
        scores.iter().copied().chain(features).map(f64::to_bits).collect_vec()
    });
    assert_eq!(frequencies(bits).len(), 150);
    assert!(frequencies(log.columns().clusters).len() > 3000);
}

#[test]
fn the_pattern_reorders_the_page_without_showing_in_the_scores() {
    let log =
        shop(|s| s.pattern = 0.8).with_target(ShopTarget::Equal).simulate(0, 0, 2000).unwrap();
    assert!(log.truth().lift > 0.03 * log.truth().logged, "{:?}", log.truth());
    let lists = sorted(log.target_scores()).into_iter().zip(log.columns().shown.chunks(10));
    for ((page, shown), scores) in lists.zip(log.target_scores().chunks(30)) {
        assert!(scores[page[0] as usize] - scores[page[9] as usize] < 1e-3);
        assert!(page.iter().sorted().eq(shown.iter().sorted()));
    }
}

#[test]
fn the_smallest_shop_works_with_every_user_and_logger() {
    for (&users, &logger) in Shopper::ALL.iter().cartesian_product(ShopLogger::ALL) {
        let shop = shop(|s| {
            (s.items, s.candidates, s.positions, s.clusters) = (1, 1, 1, 1);
            (s.users, s.logger, s.pattern) = (users, logger, 10.0);
        });
        let truth = shop.simulate(u64::MAX, u64::MAX, 9).unwrap().truth();
        assert!(truth.logged > 0.0 && truth.lift == 0.0, "{users}, {logger}: {truth:?}");
    }
}

#[test]
fn bad_settings_and_buffers_are_named() {
    let logger = |kind, x| shop(|s| (s.logger, s.logger_parameter) = (kind, Some(x)));
    for (name, shop) in [
        ("items", shop(|s| s.items = 0)),
        ("candidates", shop(|s| s.items = 29)),
        ("positions", shop(|s| s.positions = 31)),
        ("clusters", shop(|s| s.clusters = 0)),
        ("gain", shop(|s| s.gain = f64::NAN)),
        ("churn", shop(|s| s.churn = -1.0)),
        ("pattern", shop(|s| s.pattern = 11.0)),
        ("treatment", shop(|s| (s.treatment, s.logger) = (true, ShopLogger::Swap))),
        ("logger", logger(ShopLogger::Deterministic, 1.0)),
        ("logger", logger(ShopLogger::Softmax, 0.0)),
        ("logger", logger(ShopLogger::Shuffle, 2.5)),
        ("logger", logger(ShopLogger::Swap, 1.5)),
    ] {
        assert_eq!(shop.simulate(0, 0, 1).unwrap_err().column(), name);
    }
    for impressions in [0, usize::MAX] {
        assert_eq!(
            Shop::default().simulate(0, 0, impressions).unwrap_err().column(),
            "impressions"
        );
    }
    let (mut words, mut scores) = ([0u64; 2048], [0.0; 30]);
    let mut out = ShopSample::default();
    out.logging_scores = &mut scores;
    let mut fault = |shop: Shop, impressions, room: usize| {
        let result = shop.simulate_in(0, 0, impressions, &mut out, (&mut words[..room]).into());
        result.err().map(|error| error.column())
    };
    assert_eq!(fault(Shop::default(), 1, 2048), None);
    assert_eq!(fault(Shop::default(), 1, 100), Some("workspace"));
    assert_eq!(fault(Shop::default(), 2, 2048), Some("logging_scores"));
    let missing = shop(|s| s.stored_scores = StoredScores::Missing);
    assert_eq!(fault(missing, 1, 2048), Some("logging_scores"));
}
