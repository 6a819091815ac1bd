//! The coverage gate: on many small logs of a deterministic logger, the default call must settle,
//! and its interval must both hold the truth and be narrow enough to use.
//!
//! `cargo test --test core coverage -- --nocapture` prints its figures.

use std::collections::BTreeMap;
use std::thread;

use crate::support::{evaluate_shop, mean, with};
use itertools::Itertools;
use rankope::trained::{TrainedShop, TrainedTarget};
use rankope::{Options, Shop, ShopSimulation, ShopTarget, Shopper, Warning};

const IMPRESSIONS: usize = 2000;
const USERS: usize = IMPRESSIONS / 5;
/// An interval that holds with a chance of 95% falls below this share in about 1 of 2,000 runs.
const LEAST_COVERAGE: f64 = 0.9;
/// The limit of the median half-width, in half-widths of an A/B test.
const WIDEST: f64 = 1.5;
/// The seeds are clear of those of the studies and of the other tests.
const FIRST_SEED: u64 = 90_000_000;

/// Each kind of user meets each of these noisy targets, `NOISY_SHOPS` times.
const NOISY_TARGETS: [ShopTarget; 2] = [ShopTarget::Better, ShopTarget::Worse];
const NOISY_SHOPS: usize = 6;
/// The logs of each trained shop. Training costs more than a fit, so they share it.
const TRAINED_LOGS: usize = 2;

#[derive(Clone, Copy, Debug)]
enum Target {
    Noisy(ShopTarget),
    Trained(TrainedTarget),
}

#[derive(Clone, Copy, Debug)]
struct Case {
    users: Shopper,
    target: Target,
    seed: u64,
}

/// What the call made of one log. Errors and widths are in percent of the logger's true value.
struct Outcome {
    converged: bool,
    holds: bool,
    error: f64,
    half_width: f64,
    ab_half_width: f64,
}

fn cases() -> Vec<Case> {
    let noisy = NOISY_TARGETS.repeat(NOISY_SHOPS).into_iter().map(Target::Noisy);
    let targets = noisy.chain(TrainedTarget::ALL.iter().copied().map(Target::Trained));
    let pairs = targets.cartesian_product(Shopper::ALL).zip(FIRST_SEED..);
    pairs.map(|((target, &users), seed)| Case { users, target, seed }).collect()
}

impl Case {
    fn logs(self) -> Vec<ShopSimulation> {
        let shop = with(Shop::default(), |shop| (shop.users, shop.clusters) = (self.users, USERS));
        match self.target {
            Target::Noisy(target) => {
                vec![shop.with_target(target).simulate(self.seed, 0, IMPRESSIONS).unwrap()]
            }
            Target::Trained(target) => {
                let trained = TrainedShop::new(&shop, target, self.seed).unwrap();
                let log =
                    |part| trained.simulate((part * IMPRESSIONS) as u64, IMPRESSIONS).unwrap();
                (0..TRAINED_LOGS).map(log).collect()
            }
        }
    }
}

/// The 95% half-width of the difference of two arms that each get half of the log's users. It comes
/// from the clicks alone, so that the code under test does not set its own bar.
fn ab_half_width(log: &ShopSimulation) -> f64 {
    let columns = log.columns();
    let lists = columns.clicks.chunks(Shop::default().positions);
    let clicks = lists.map(|list| list.iter().map(|&c| f64::from(c)).sum()).collect_vec();
    let (centre, mut excess) = (mean(&clicks), BTreeMap::new());
    for (user, clicks) in columns.clusters.iter().zip(&clicks) {
        *excess.entry(user).or_insert(0.0) += clicks - centre;
    }
    let std_error = excess.values().map(|x| x * x).sum::<f64>().sqrt() / IMPRESSIONS as f64;
    1.96 * 2.0 * std_error
}

fn evaluate(log: &ShopSimulation) -> rankope::Result<Outcome> {
    let report = evaluate_shop(log, &Options::default(), |_| ())?.report()?;
    let (lift, truth) = (report.lift, log.truth());
    let points = |clicks: f64| 100.0 * clicks / truth.logged;
    Ok(Outcome {
        converged: report.fit.is_some_and(|fit| fit.converged)
            && !report.warnings().contains(&Warning::NotConverged),
        holds: (lift.low..=lift.high).contains(&truth.lift),
        error: points(lift.value - truth.lift),
        half_width: points(lift.high - lift.low) / 2.0,
        ab_half_width: points(ab_half_width(log)),
    })
}

/// Every log's result, worked out on all cores.
fn run(cases: &[Case]) -> Vec<(Case, rankope::Result<Outcome>)> {
    let threads = thread::available_parallelism().map_or(1, usize::from);
    let share = |first: usize| {
        let own = cases.iter().skip(first).step_by(threads);
        own.flat_map(|&case| case.logs().into_iter().map(move |log| (case, evaluate(&log))))
            .collect_vec()
    };
    thread::scope(|scope| {
        let others = (1..threads).map(|first| scope.spawn(move || share(first))).collect_vec();
        let own = share(0);
        own.into_iter().chain(others.into_iter().flat_map(|other| other.join().unwrap())).collect()
    })
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let sorted = values.sorted_by(f64::total_cmp).collect_vec();
    sorted.get(sorted.len() / 2).copied().unwrap_or(f64::NAN)
}

/// Prints the figures of some logs, and returns their coverage and their median width in A/B tests.
fn summarise(label: &str, outcomes: &[&Outcome]) -> (f64, f64) {
    let (logs, held) = (outcomes.len(), outcomes.iter().filter(|outcome| outcome.holds).count());
    let errors = outcomes.iter().map(|outcome| outcome.error).collect_vec();
    let width = median(outcomes.iter().map(|outcome| outcome.half_width / outcome.ab_half_width));
    println!(
        "{label}: held in {held} of {logs}, bias {:+.2}, RMSE {:.2}, median half-width {:.2} \
         ({width:.2} of an A/B test's), {} not converged",
        mean(&errors),
        mean(&errors.iter().map(|error| error * error).collect_vec()).sqrt(),
        median(outcomes.iter().map(|outcome| outcome.half_width)),
        outcomes.iter().filter(|outcome| !outcome.converged).count(),
    );
    (held as f64 / logs as f64, width)
}

#[test]
fn the_default_interval_holds_and_is_of_use_on_small_logs() {
    let results = run(&cases());
    let (mut faults, mut noisy, mut trained) = (Vec::new(), Vec::new(), Vec::new());
    for (case, result) in &results {
        match result {
            Err(error) => faults.push(format!("{case:?}: {error}")),
            Ok(outcome) => {
                if !outcome.converged {
                    faults.push(format!("{case:?}: the fit did not converge"));
                } else if !(outcome.error + outcome.half_width).is_finite() {
                    faults.push(format!("{case:?}: the interval is not finite"));
                }
                match case.target {
                    Target::Noisy(_) => noisy.push(outcome),
                    Target::Trained(_) => trained.push(outcome),
                }
            }
        }
    }
    summarise("noisy scores", &noisy);
    summarise("trained rankers", &trained);
    let (coverage, width) = summarise("all", &[noisy, trained].concat());
    if coverage < LEAST_COVERAGE {
        faults.push(format!("the interval holds in only {:.1}% of the logs", 100.0 * coverage));
    }
    if width > WIDEST {
        faults.push(format!("the median half-width is {width:.2} times an A/B test's"));
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
