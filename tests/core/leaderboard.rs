//! The choice among many targets, on lifts whose errors are drawn here.

use crate::support::rows::{Data, SHOP};
use crate::support::{mean, near};
use fastrand::Rng;
use itertools::Itertools;
use rankope::ledger::{Standing, difference, leaderboard};
use rankope::{Estimate, Options, Verdict};

const CORRELATION: f64 = 0.3;

/// An estimate whose standard error is 1.
fn around(pattern: Estimate, value: f64) -> Estimate {
    let mut own = pattern;
    (own.value, own.std_error, own.low, own.high) = (value, 1.0, value - 1.96, value + 1.96);
    own
}

fn pattern() -> Estimate {
    Data::usual(&SHOP.rows(1, 9)).report(&Options::default()).lift
}

/// For each of many sweeps with these true lifts: what was found, and the leaderboard.
fn sweeps(truth: &[f64]) -> Vec<(Vec<Estimate>, Vec<Standing>)> {
    let (mut rng, pattern) = (Rng::with_seed(0), pattern());
    let mut normal = move || (0..12).map(|_| rng.f64()).sum::<f64>() - 6.0;
    let sweep = |_| {
        let shared = CORRELATION.sqrt() * normal();
        let found =
            |lift: &f64| around(pattern, lift + shared + (1.0 - CORRELATION).sqrt() * normal());
        let lifts = truth.iter().map(found).collect_vec();
        let standings = leaderboard(&lifts, &|_, _| CORRELATION, 0.95);
        (lifts, standings)
    };
    (0..100).map(sweep).collect()
}

#[test]
fn among_equals_none_is_called_better_and_the_winner_loses_its_luck() {
    let all = sweeps(&[0.0; 30]);
    let named = all.iter().filter(|own| own.1.iter().any(|own| own.verdict == Verdict::Better));
    let named_alone = all.iter().filter(|own| own.0.iter().any(|own| own.low > 0.0));
    assert!(named.count() <= 7 && named_alone.count() > 25);
    let raw = all.iter().map(|(lifts, standings)| lifts[standings[0].target].value).collect_vec();
    let corrected = all.iter().map(|own| own.1[0].lift.value).collect_vec();
    assert!(mean(&raw) > 1.5);
    near(mean(&corrected), 0.0, 0.4, "the winner");
}

#[test]
fn the_true_best_is_marked_and_the_far_worse_are_not() {
    let all = sweeps(&(0..30).map(|rank| -0.3 * f64::from(rank)).collect_vec());
    let marked = |target| {
        all.iter()
            .filter(|own| own.1.iter().any(|own| own.target == target && own.could_be_best))
            .count()
    };
    assert!(marked(0) >= 95 && marked(29) == 0, "{} and {}", marked(0), marked(29));
}

#[test]
fn a_clear_winner_keeps_its_lift_and_one_target_keeps_its_interval() {
    let lifts = [0.0, 20.0, 1.0].map(|value| around(pattern(), value));
    let standings = leaderboard(&lifts, &|_, _| 0.0, 0.95);
    assert_eq!(
        standings.iter().map(|own| (own.target, own.could_be_best)).collect_vec(),
        [(1, true), (2, false), (0, false)]
    );
    near(standings[0].lift.value, 20.0, 1e-9, "the lift");
    // Šidák's quantile for three independent errors.
    near(standings[0].lift.low, 20.0 - 2.39, 0.1, "the interval");
    assert_eq!(leaderboard(&lifts[..1], &|_, _| 0.0, 0.95)[0].lift, lifts[0]);
}

#[test]
fn a_difference_is_as_sharp_as_the_errors_are_alike() {
    let [one, other] = [3.0, 1.0].map(|value| around(pattern(), value));
    for (correlation, std_error) in [(0.0, 2f64.sqrt()), (0.5, 1.0), (1.0, 0.0)] {
        let own = difference(&one, &other, correlation);
        near(own.std_error, std_error, 1e-9, correlation);
        near(own.low, 2.0 - 1.96 * std_error, 1e-6, correlation);
    }
}
