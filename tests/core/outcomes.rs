//! Amounts beside the clicks, and backtests.

use crate::support::rows::{Examine, by_attention, by_neighbours, by_position};
use crate::support::tiny::{Belief, Tiny, worth};
use crate::support::{apart, close, evaluate_shop, near, only, options, with};
use itertools::Itertools;
use rankope::{Accumulator, Columns, Estimator, Log, Options, Place, Policy, Rankers};
use rankope::{Shop, ShopLogger, ShopSimulation, Verdict, Warning, Weights};

fn shop(seed: u64, impressions: usize, change: impl FnOnce(&mut Shop)) -> ShopSimulation {
    let small = with(Shop::default(), |shop| (shop.items, shop.clusters) = (2000, impressions / 5));
    with(small, change).simulate(seed, 0, impressions).unwrap()
}

fn selling<'a>(amounts: &'a [f64], width: usize) -> impl FnOnce(&mut Columns<'a>) {
    move |c| (c.outcomes, c.outcome_width) = (amounts, width)
}

/// A click earns its item's price, and any look a refund or a tip. The model of amounts is wrong.
fn bias_in_revenue(world: &Tiny, belief: &Belief) -> f64 {
    let (price, tip) =
        (|a: u32| [3.0, 40.0, -2.0, 11.0, 7.0][a as usize], |a: u32| 0.3 * f64::from(a) - 0.4);
    let truth = world.expected_sum(Tiny::target_lists, |row, list, k| {
        world.click(row, list, k) * price(list[k]) + (world.examine)(row, list, k) * tip(list[k])
    });
    let estimates = world.impressions().into_iter().filter(|own| !own.1.shown.is_empty()).map(
        |(chance, row)| {
            // The estimate is linear in the amounts, so a tip can stand for its expectation.
            let amount = |k: usize| {
                f64::from(row.clicks[k]) * price(row.shown[k])
                    + (world.examine)(&row, &row.shown, k) * tip(row.shown[k])
            };
            let (amounts, believed) = (
                row.slots().map(amount).collect_vec(),
                row.relevance.iter().map(|r| 25.0 * r).collect_vec(),
            );
            let found = world
                .evaluate(Estimator::EdDr, belief, &row, [&amounts, &believed])
                .accumulator
                .outcome(0, 0)
                .unwrap();
            near(
                found.logged.value,
                row.slots().map(|k| worth(&row, k) * amounts[k]).sum(),
                1e-12,
                "logged",
            );
            chance * found.value.value
        },
    );
    estimates.sum::<f64>() - truth
}

#[test]
fn with_the_true_examination_the_expectation_is_the_true_revenue() {
    for examine in [by_attention as Examine, by_neighbours] {
        near(
            bias_in_revenue(&Tiny::new(examine), &Belief::of(examine)),
            0.0,
            1e-12,
            "shown weights",
        );
    }
    for weights in [Weights::Marginal, Weights::Pooled, Weights::Precision] {
        near(
            bias_in_revenue(&Tiny::new(by_attention), &Belief::attention(weights)),
            0.0,
            1e-12,
            weights,
        );
    }
    apart(
        bias_in_revenue(&Tiny::new(by_attention), &Belief::of(by_position)),
        0.0,
        "a wrong examination",
    );
}

#[test]
fn an_outcome_that_is_a_multiple_of_the_click_has_that_multiple_of_its_lift() {
    for logger in [ShopLogger::Deterministic, ShopLogger::Softmax] {
        let log = shop(1, 3000, |shop| shop.logger = logger);
        let amounts = log
            .columns()
            .clicks
            .iter()
            .flat_map(|&y| [1.0, -2e6].map(|by| by * f64::from(y)))
            .collect_vec();
        let sums =
            evaluate_shop(&log, &Options::default(), selling(&amounts, 2)).unwrap().accumulator;
        let (clicks, [same, negated]) =
            (sums.report(0).unwrap(), [0, 1].map(|at| sums.outcome(0, at).unwrap()));
        assert_eq!(
            clicks,
            evaluate_shop(&log, &Options::default(), |_| {}).unwrap().report().unwrap()
        );
        close(same.lift.value, clicks.lift.value, 1e-9, logger);
        close(same.lift.std_error, clicks.lift.std_error, 0.2, logger);
        close(negated.lift.high, -2e6 * same.lift.low, 1e-9, logger);
        assert!(
            same.events == clicks.clicks
                && same.warnings().count() == 0
                && negated.relative_lift.is_none()
        );
    }
}

#[test]
fn a_thrifty_target_wins_clicks_and_loses_revenue() {
    let log = shop(2, 20_000, |shop| shop.thrift = 0.3);
    let found = evaluate_shop(&log, &Options::default(), selling(log.revenue(), 1))
        .unwrap()
        .accumulator
        .outcome(0, 0)
        .unwrap();
    let truth = log.truth();
    assert!(truth.lift > 0.0 && found.verdict == Verdict::Worse, "{truth:?}");
    assert!((found.lift.low..found.lift.high).contains(&truth.revenue_lift), "{found:?} {truth:?}");
    assert!(
        (found.logged.low..found.logged.high).contains(&truth.logged_revenue),
        "{found:?} {truth:?}"
    );
}

#[test]
fn amounts_without_a_click_count_where_the_logger_never_showed_the_item() {
    // A sale is told as a click, or as an amount on a slot whose click went unrecorded.
    let log = shop(3, 20_000, |shop| shop.thrift = 0.3);
    let sold = log.columns().clicks.iter().zip(log.revenue());
    let clicks = sold.map(|(&click, &amount)| if amount == 0.0 { click } else { 0 }).collect_vec();
    let change = |c: &mut Columns<'_>| c.outcome_width = 1;
    let columns =
        with(with(log.columns(), change), |c| (c.clicks, c.outcomes) = (&clicks, log.revenue()));
    let found = evaluate_shop(&log, &Options::default(), |c| *c = columns)
        .unwrap()
        .accumulator
        .outcome(0, 0)
        .unwrap();
    assert!(
        (found.lift.low..found.lift.high).contains(&log.truth().revenue_lift),
        "{found:?} {:?}",
        log.truth()
    );
    assert!(found.lift.high - found.lift.low < 0.4 * found.logged.value, "{found:?}");
}

#[test]
fn few_events_get_a_warning_and_no_verdict() {
    let log = shop(4, 500, |_| {});
    let mut amounts = vec![0.0; 3 * 5000];
    let clicked = log.columns().clicks.iter().positions(|&y| y == 1).collect_vec();
    amounts[3 * clicked[0] + 1] = 900.0;
    clicked
        .iter()
        .for_each(|slot| amounts[3 * slot + 2] = if *slot == clicked[5] { 1e4 } else { 1.0 });
    let sums = evaluate_shop(&log, &Options::default(), selling(&amounts, 3)).unwrap().accumulator;
    for found in (0..3).map(|at| sums.outcome(0, at).unwrap()) {
        assert_eq!(found.warnings().collect_vec(), [Warning::FewEvents]);
        assert!(
            found.verdict == Verdict::CannotTell && found.lift.low < 0.0 && 0.0 < found.lift.high,
            "{found:?}"
        );
    }
}

#[test]
fn among_many_features_the_price_is_found() {
    let (log, mut rng) = (shop(5, 4000, |shop| shop.thrift = 0.3), fastrand::Rng::with_seed(1));
    let wide = log
        .columns()
        .features
        .chunks(4)
        .flat_map(|own| [own, &[(); 60].map(|()| rng.f32())].concat())
        .collect_vec();
    let widen = |c: &mut Columns<'_>| (c.feature_width, c.outcome_width) = (64, 1);
    let columns =
        with(with(log.columns(), widen), |c| (c.features, c.outcomes) = (&wide, log.revenue()));
    let found = evaluate_shop(&log, &options(|o| o.checks = false), |c| *c = columns)
        .unwrap()
        .accumulator
        .outcome(0, 0)
        .unwrap();
    assert!(
        (found.lift.low..found.lift.high).contains(&log.truth().revenue_lift),
        "{found:?} {:?}",
        log.truth()
    );
}

#[test]
fn a_saved_model_knows_its_outcomes_and_accumulators_of_them_merge() {
    let world = with(Shop::default(), |shop| (shop.items, shop.clusters) = (2000, 400));
    let logs = [(0, 1500), (1500, 700), (2200, 800), (1500, 1500)]
        .map(|(first, n)| world.simulate(6, first, n).unwrap());
    for preset in [Options::default(), Options::paper()] {
        let fitted = evaluate_shop(
            &logs[0],
            &with(preset, |o| o.resumable = true),
            selling(logs[0].revenue(), 1),
        );
        let model =
            rankope::Model::load(fitted.unwrap().model.unwrap().as_bytes().to_vec()).unwrap();
        let options = with(preset, |o| o.model = Some(model.view()));
        let [mut first, second, whole] = [1, 2, 3].map(|at| {
            let (own, targets) = (&logs[at], [logs[at].target()]);
            let log = Log::new(with(own.columns(), selling(own.revenue(), 1))).unwrap();
            let rankers = Rankers::new(own.logging(), &targets);
            let mut sums = Accumulator::new(&rankers.dimensions(&log), &rankers, &options).unwrap();
            sums.observe(&log, &rankers, &options).unwrap();
            let plain = sums.observe(&Log::new(own.columns()).unwrap(), &rankers, &options);
            assert!(plain.unwrap_err().cause().contains("outcomes"));
            Accumulator::load(sums.seal().to_vec()).unwrap()
        });
        first.merge(&second).unwrap();
        let [merged, whole] = [first, whole].map(|sums| sums.outcome(0, 0).unwrap().lift);
        close(merged.low, whole.low, 1e-9, "merged");
        close(merged.high, whole.high, 1e-9, "merged");
        let twice = logs[1].revenue().repeat(2);
        assert_eq!(
            evaluate_shop(&logs[1], &options, selling(&twice, 2)).unwrap_err().column(),
            "outcomes"
        );
        assert!(model.outcomes() == 1 && evaluate_shop(&logs[1], &options, |_| {}).is_ok());
    }
}

#[test]
fn a_bad_amount_is_refused_at_its_slot() {
    let log = shop(7, 50, |_| {});
    for bad in [f64::NAN, f64::INFINITY, -1e30] {
        let amounts = with(vec![0.0; 1000], |all| all[15] = bad);
        let error = Log::new(with(log.columns(), selling(&amounts, 2))).unwrap_err();
        assert_eq!((error.column(), error.place()), ("outcomes", Some(Place::Slot(7))));
    }
    assert!(Log::new(with(log.columns(), selling(&[0.0; 999], 2))).is_err());
    assert!(Log::new(with(log.columns(), selling(&[0.0; 500 * 17], 17))).is_err());
}

#[test]
fn the_control_arms_noise_drops_out_of_a_backtests_difference() {
    let control = shop(8, 4000, |_| {});
    let sums = evaluate_shop(&control, &Options::default(), |_| {}).unwrap().accumulator;
    let world = with(Shop::default(), |shop| {
        (shop.items, shop.clusters, shop.treatment) = (2000, 800, true)
    });
    let other = world.simulate(8, 4000, 4000).unwrap();
    let measure = |clicks: &[u8]| {
        let log = Log::new(with(other.columns(), |c| c.clicks = clicks)).unwrap();
        rankope::evaluate(
            &log,
            &Rankers::new(Policy::AsShown, &[Policy::AsShown]),
            &only(&[Estimator::Iips]),
        )
        .unwrap()
        .accumulator
    };
    let (treatment, report) = (measure(other.columns().clicks), sums.report(0).unwrap());
    let (found, earned) =
        (sums.backtest(0, None, &treatment).unwrap(), treatment.report(0).unwrap().logged);
    let clicks = other.columns().clicks.iter().map(|&y| f64::from(y)).sum::<f64>();
    near(found.measured.value, clicks / 4000.0 - report.logged.value, 1e-12, "measured");
    near(found.difference.value, found.predicted.value - found.measured.value, 1e-12, "difference");
    close(
        found.difference.std_error,
        report.value.std_error.hypot(earned.std_error),
        1e-12,
        "its error",
    );
    assert!(found.agrees && found.predicted == report.lift);
    let fewer = other
        .columns()
        .clicks
        .iter()
        .enumerate()
        .map(|(slot, &y)| if slot / 10 % 3 == 0 { 0 } else { y });
    assert!(!sums.backtest(0, None, &measure(&fewer.collect_vec())).unwrap().agrees);
}
