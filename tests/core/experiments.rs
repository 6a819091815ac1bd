//! The lift over the control and the plain difference of the arms: by enumeration, and on a shop's logs.

use crate::support::{close, mean, near, options, with};
use itertools::Itertools;
use rankope::{
    Accumulator, Columns, Design, Estimate, Evaluation, Log, Measure, Options, OverControl,
};
use rankope::{FitPass, Shards, Verdict, Warning};
use rankope::{Policy, Predictions, Rankers, Report, Shop, ShopLogger, ShopSimulation};

const RELEVANCE: [f64; 3] = [0.5, 0.2, 0.7];
const CURVE: [f64; 2] = [1.0, 0.4];
/// The control's scores and two targets', and the lists that they make.
const SCORES: [[f64; 3]; 3] = [[3.0, 2.0, 1.0], [2.0, 1.0, 3.0], [2.0, 3.0, 1.0]];
const LISTS: [[u32; 2]; 3] = [[0, 1], [2, 0], [1, 0]];
const PRICES: [f64; 3] = [4.0, 1.0, 2.0];

fn expected(list: [u32; 2], worth: [f64; 3]) -> f64 {
    list.iter().zip(CURVE).map(|(&a, e)| e * RELEVANCE[a as usize] * worth[a as usize]).sum()
}

/// One request's every list and pattern of clicks, each with its probability as its weight.
#[derive(Default)]
struct Enumerated {
    shown: Vec<u32>,
    clicks: Vec<u8>,
    weights: Vec<f64>,
    arms: Vec<u8>,
    shares: Vec<f64>,
}

impl Enumerated {
    /// `level` multiplies every chance of a click.
    fn add(&mut self, list: [u32; 2], chance: f64, level: f64) {
        for clicks in [[0, 0], [0, 1], [1, 0], [1, 1]] {
            let q = |slot: usize| level * CURVE[slot] * RELEVANCE[list[slot] as usize];
            let of = |slot: usize| if clicks[slot] == 1 { q(slot) } else { 1.0 - q(slot) };
            self.shown.extend(list);
            self.clicks.extend(clicks);
            self.weights.push(chance * of(0) * of(1));
        }
    }

    /// With the true examination, and a wrong relevance and wrong payoffs.
    fn sums(&self, epsilon: f64) -> Accumulator<Vec<u8>> {
        let n = self.weights.len();
        let [candidates, slots] = [3, 2].map(|each| (0..=n as u32).map(|i| each * i).collect_vec());
        let (positions, scores) = ([1, 2].repeat(n), SCORES.map(|own| own.repeat(n)));
        let amounts = self
            .shown
            .iter()
            .zip(&self.clicks)
            .map(|(&a, &y)| f64::from(y) * PRICES[a as usize])
            .collect_vec();
        let mut columns = Columns::new(&candidates, &slots, &self.shown, &positions, &self.clicks);
        (columns.sample_weights, columns.outcomes, columns.outcome_width) =
            (&self.weights, &amounts, 1);
        let targets = [Policy::greedy(&scores[1]), Policy::greedy(&scores[2])];
        let mut rankers =
            Rankers::new(Policy::EpsilonGreedy { scores: &scores[0], epsilon }, &targets);
        (rankers.arms, rankers.shares) = (&self.arms, &self.shares);
        let (relevance, examination, payoffs) =
            ([0.1, 0.6, 0.3].repeat(n), CURVE.repeat(n), [1.0, 3.0, 5.0].repeat(n));
        let predictions =
            with(Predictions::new(&relevance, &examination), |own| own.payoffs = &payoffs);
        let options = options(|o| {
            (o.predictions, o.clip, o.checks) = (Some(predictions), Some(f64::INFINITY), false)
        });
        rankope::evaluate(&Log::new(columns).unwrap(), &rankers, &options).unwrap().accumulator
    }
}

const MEASURES: [(Measure, [f64; 3]); 2] =
    [(Measure::Clicks, [1.0; 3]), (Measure::Outcome(0), PRICES)];

#[test]
fn the_lift_over_the_control_has_no_bias_under_a_logger_that_explores() {
    let mut log = Enumerated::default();
    for list in (0..3).permutations(2).map(|own| [own[0], own[1]]) {
        log.add(list, 0.3 / 6.0 + if list == LISTS[0] { 0.7 } else { 0.0 }, 1.0);
    }
    let sums = log.sums(0.3);
    for (target, (measure, worth)) in (0..2).cartesian_product(MEASURES) {
        let (found, control) =
            (sums.over_control(target, measure).unwrap().unwrap(), expected(LISTS[0], worth));
        close(found.control.value, control, 1e-12, measure);
        close(found.lift.value, expected(LISTS[target + 1], worth) - control, 1e-12, measure);
        assert_eq!(found.measured, None);
    }
}

#[test]
fn shares_that_are_ramped_up_while_clicks_drift_bias_neither_answer() {
    // Each period's level of clicks, and its shares of the three arms.
    let periods = [(1.0, [0.85, 0.1, 0.05]), (0.5, [0.3, 0.5, 0.2])];
    let mut log = Enumerated::default();
    for ((level, shares), arm) in periods.into_iter().cartesian_product(0..3) {
        log.add(LISTS[arm], shares[arm], level);
        log.arms.extend([arm as u8; 4]);
        log.shares.extend(shares[1..].repeat(4));
    }
    let sums = log.sums(0.0);
    for (target, (measure, worth)) in (0..2).cartesian_product(MEASURES) {
        let found = sums.over_control(target, measure).unwrap().unwrap();
        let lift = expected(LISTS[target + 1], worth) - expected(LISTS[0], worth);
        close(found.control.value, 0.75 * expected(LISTS[0], worth), 1e-12, measure);
        // It leans on the plain difference, which weighs the periods by their precision, by next to nothing.
        close(found.lift.value, 0.75 * lift, 1e-4, measure);
        let precision =
            periods.map(|(_, shares)| 1.0 / (1.0 / shares[0] + 1.0 / shares[target + 1]));
        let level = (precision[0] + 0.5 * precision[1]) / (precision[0] + precision[1]);
        close(found.measured.unwrap().value, level * lift, 1e-12, measure);
    }
}

fn shop(change: impl FnOnce(&mut Shop)) -> Shop {
    with(
        with(Shop::default(), |shop| (shop.items, shop.candidates, shop.positions) = (2000, 12, 5)),
        change,
    )
}

/// A shop's log with its revenue, split by its context.
fn call<T>(made: &ShopSimulation, share: f64, call: impl FnOnce(&Log<'_>, &Rankers<'_>) -> T) -> T {
    let segments = made.columns().context.iter().map(|&mobile| mobile as u8).collect_vec();
    let mut columns = made.columns();
    (columns.outcomes, columns.outcome_width) = (made.revenue(), 1);
    (columns.segments, columns.segment_width, columns.segment_count) = (&segments, 1, 2);
    let (targets, shares) = ([made.target()], [share]);
    let mut rankers = Rankers::new(made.logging(), &targets);
    if share > 0.0 {
        (rankers.arms, rankers.shares) = (made.served(), &shares);
    }
    call(&Log::new(columns).unwrap(), &rankers)
}

fn evaluate(
    shop: &Shop,
    seed: u64,
    n: usize,
    options: &Options<'_>,
) -> (ShopSimulation, Evaluation<Vec<u8>>) {
    let made = shop.simulate(seed, 0, n).unwrap();
    let found = call(&made, shop.share, |log, rankers| rankope::evaluate(log, rankers, options));
    (made, found.unwrap())
}

fn over_control(sums: &Accumulator<Vec<u8>>, measure: Measure) -> OverControl {
    sums.over_control(0, measure).unwrap().unwrap()
}

fn true_lift(made: &ShopSimulation) -> f64 {
    made.truth().logged + made.truth().lift - made.truth().control
}

fn half_width(estimate: Estimate) -> f64 {
    (estimate.high - estimate.low) / 2.0
}

#[test]
fn an_even_test_gives_the_plain_difference_and_a_far_sharper_answer() {
    let (made, found) = evaluate(&shop(|s| s.share = 0.5), 1, 10_000, &Options::default());
    let (columns, truth) = (made.columns(), made.truth());
    let clicks = |i: usize| columns.clicks[5 * i..][..5].iter().map(|&y| f64::from(y)).sum();
    let revenue = |i: usize| made.revenue()[5 * i..][..5].iter().sum();
    let plain = |earned: &dyn Fn(usize) -> f64, counts: &dyn Fn(usize) -> bool| {
        let of = |arm| {
            mean(
                &(0..10_000)
                    .filter(|&i| made.served()[i] == arm && counts(i))
                    .map(earned)
                    .collect_vec(),
            )
        };
        of(1) - of(0)
    };
    let wanted = [
        (Measure::Clicks, plain(&clicks, &|_| true), true_lift(&made)),
        (
            Measure::Outcome(0),
            plain(&revenue, &|_| true),
            truth.logged_revenue + truth.revenue_lift - truth.control_revenue,
        ),
        (Measure::Segment(1), plain(&clicks, &|i| columns.context[i] == 1.0), true_lift(&made)),
    ];
    for (measure, plain, truth) in wanted {
        let OverControl { lift, measured, disagrees, .. } =
            over_control(&found.accumulator, measure);
        close(measured.unwrap().value, plain, 1e-9, measure);
        near(lift.value, truth, 3.0 * lift.std_error, measure);
        assert!(
            half_width(lift) < 0.6 * half_width(measured.unwrap()) && !disagrees,
            "{measure:?}"
        );
    }
    assert_eq!(
        found
            .report()
            .unwrap()
            .warnings()
            .filter(|&own| own != Warning::ControlVerdict)
            .collect_vec(),
        []
    );
}

#[test]
fn a_sorted_logger_is_its_own_control() {
    let sums = evaluate(&shop(|_| {}), 2, 1500, &Options::default()).1.accumulator;
    let (report, found) = (sums.report(0).unwrap(), over_control(&sums, Measure::Clicks));
    assert_eq!(
        (found.lift, found.relative_lift, found.control),
        (report.lift, report.relative_lift, report.logged)
    );
    assert_eq!(
        (found.uncertainty, found.ab_equivalent),
        (report.uncertainty, report.ab_equivalent)
    );
    assert_eq!(over_control(&sums, Measure::Outcome(0)).lift, sums.outcome(0, 0).unwrap().lift);
    assert_eq!(
        over_control(&sums, Measure::Segment(1)).lift,
        sums.segment(0, 1).unwrap().unwrap().lift
    );
}

fn worse_under(logger: ShopLogger, parameter: f64) -> (ShopSimulation, Evaluation<Vec<u8>>) {
    // It is the logger with some noise, and about a point worse.
    let shop = shop(|s| (s.logger, s.logger_parameter, s.gain) = (logger, Some(parameter), 0.0));
    evaluate(&shop, 3, 6000, &Options::default())
}

#[test]
fn a_worse_target_that_beats_a_logger_which_explores_does_not_beat_the_control() {
    for (logger, parameter) in [(ShopLogger::Shuffle, 5.0), (ShopLogger::EpsilonGreedy, 0.2)] {
        let (made, found) = worse_under(logger, parameter);
        let (report, own) =
            (found.report().unwrap(), over_control(&found.accumulator, Measure::Clicks));
        assert!(
            true_lift(&made) < 0.0
                && report.verdict == Verdict::Better
                && own.verdict != Verdict::Better,
            "{logger}"
        );
        assert!(report.warnings().contains(&Warning::ControlVerdict));
        near(own.lift.value, true_lift(&made), 3.0 * own.lift.std_error, logger);
        near(own.control.value, made.truth().control, 3.0 * own.control.std_error, logger);
    }
}

fn slow() -> (ShopSimulation, Evaluation<Vec<u8>>) {
    evaluate(&shop(|s| (s.share, s.lag) = (0.5, 0.3)), 4, 10_000, &Options::default())
}

#[test]
fn a_treatment_that_loses_clicks_for_another_reason_gets_the_plain_difference() {
    let (made, found) = slow();
    assert!(over_control(&found.accumulator, Measure::Clicks).disagrees);
    for measure in [Measure::Clicks, Measure::Outcome(0), Measure::Segment(0)] {
        let own = over_control(&found.accumulator, measure);
        close(own.lift.value, own.measured.unwrap().value, 1e-12, measure);
        close(own.lift.std_error, own.measured.unwrap().std_error, 0.3, measure);
    }
    let lift = over_control(&found.accumulator, Measure::Clicks).lift;
    near(lift.value, true_lift(&made), 3.0 * lift.std_error, "the lift");
}

/// A log that deserves a warning about the control or the arms.
pub fn deserving(warning: Warning) -> Report {
    let found = match warning {
        Warning::ControlVerdict => worse_under(ShopLogger::Shuffle, 5.0).1,
        Warning::ArmsDisagree => slow().1,
        _ => {
            let made = shop(|s| s.share = 0.5).simulate(5, 0, 1000).unwrap();
            let swapped = made.served().iter().map(|arm| 1 - arm).collect_vec();
            let mislabelled = |log: &Log<'_>, rankers: &Rankers<'_>| {
                rankope::evaluate(
                    log,
                    &with(*rankers, |own| own.arms = &swapped),
                    &Options::default(),
                )
            };
            call(&made, 0.5, mislabelled).unwrap()
        }
    };
    found.report().unwrap()
}

#[test]
fn servers_merge_their_sums_of_a_canary_as_it_grows() {
    let past = shop(|_| {}).simulate(6, 0, 4000).unwrap();
    let model =
        call(&past, 0.0, |log, rankers| rankope::fit(log, Some(rankers), &Options::default()))
            .unwrap();
    let [once, anytime] = [false, true].map(|anytime| {
        let options = options(|o| (o.model, o.anytime) = (Some(model.view()), anytime));
        let [(mut all, early), (mut other, late)] =
            [(4000, 0.1), (8000, 0.5)].map(|(first, share)| {
                let live = shop(|s| s.share = share).simulate(6, first, 4000).unwrap();
                call(&live, share, |log, rankers| {
                    let mut sums =
                        Accumulator::new(&rankers.dimensions(log), rankers, &options).unwrap();
                    sums.observe(log, rankers, &options).unwrap();
                    (sums, true_lift(&live))
                })
            });
        all.merge(&Accumulator::load(other.seal()).unwrap()).unwrap();
        let without_arms = call(&past, 0.0, |log, rankers| all.observe(log, rankers, &options));
        assert_eq!(without_arms.unwrap_err().kind(), rankope::ErrorKind::Mismatch);
        let found = over_control(&all, Measure::Clicks);
        near(found.lift.value, (early + late) / 2.0, 3.0 * found.lift.std_error, "the lift");
        assert!(
            found.uncertainty.fit > 0.0
                && half_width(found.lift) < 0.7 * half_width(found.measured.unwrap())
        );
        found
    });
    assert_eq!(once.lift.value, anytime.lift.value);
    assert!(half_width(anytime.lift) > 1.1 * half_width(once.lift));
    assert!(half_width(anytime.measured.unwrap()) > 1.3 * half_width(once.measured.unwrap()));
}

struct Rest(ShopSimulation);

impl Shards for Rest {
    fn sum(&self, pass: &FitPass<'_>, sums: &mut [u8]) -> bool {
        let shard = call(&self.0, 0.2, |log, rankers| pass.encode(log, Some(rankers)));
        pass.add(&shard.unwrap(), sums).is_ok()
    }
}

#[test]
fn a_canary_in_shards_gets_the_answer_of_the_whole_log() {
    let shop = shop(|s| s.share = 0.2);
    let (whole, rest) = (
        evaluate(&shop, 9, 5000, &Options::default()).1,
        Rest(shop.simulate(9, 2000, 3000).unwrap()),
    );
    let mut parted = evaluate(
        &shop,
        9,
        2000,
        &options(|o| (o.resumable, o.shards) = (true, Some(&rest as &dyn Shards))),
    )
    .1;
    let scoring = options(|o| o.model = parted.model.as_ref().map(|model| model.view()));
    call(&rest.0, 0.2, |log, rankers| parted.accumulator.observe(log, rankers, &scoring)).unwrap();
    let [whole, parted] =
        [&whole, &parted].map(|own| over_control(&own.accumulator, Measure::Clicks));
    close(
        parted.measured.unwrap().value,
        whole.measured.unwrap().value,
        1e-9,
        "the plain difference",
    );
    near(parted.lift.value, whole.lift.value, 0.7 * whole.lift.std_error, "the lift");
    close(parted.lift.std_error, whole.lift.std_error, 0.2, "its standard error");
}

#[test]
fn arms_that_cannot_be_are_refused() {
    let made = shop(|s| s.share = 0.5).simulate(7, 0, 20).unwrap();
    let (unknown, exploring) =
        ([2; 20], Policy::EpsilonGreedy { scores: made.target_scores(), epsilon: 0.1 });
    call(&made, 0.5, |log, sound| {
        let cases = [
            ("arms", with(*sound, |own| own.arms = &unknown)),
            ("arms", with(*sound, |own| own.arms = &own.arms[1..])),
            ("arms", with(*sound, |own| own.shares = &[0.0])),
            ("arms", with(*sound, |own| own.shares = &[1.0])),
            ("shares", with(*sound, |own| own.shares = &[])),
            ("shares", with(*sound, |own| own.shares = &[f64::NAN])),
            ("shares", with(*sound, |own| own.shares = &[0.5; 3])),
            ("shares", with(*sound, |own| own.targets = std::slice::from_ref(&exploring))),
            ("logging", with(*sound, |own| own.logging = exploring)),
            ("logging", with(*sound, |own| own.logging = Policy::AsShown)),
        ];
        for (column, rankers) in cases {
            assert_eq!(
                rankope::evaluate(log, &rankers, &Options::default()).unwrap_err().column(),
                column
            );
        }
    });
}

#[test]
fn a_plan_foretells_the_interval_that_its_experiment_gives() {
    let (_, sorted) = evaluate(&shop(|_| {}), 8, 5000, &options(|o| o.plans = true));
    let (planner, lift) = (sorted.planner.as_ref().unwrap(), 0.016);
    let plans = planner.plans(&sorted.accumulator, 0, lift).unwrap().collect_vec();
    assert_eq!(plans.iter().map(|plan| plan.share).collect_vec(), [0.01, 0.05, 0.2, 0.5, 1.0, 1.0]);
    for plan in [plans[1], plans[3], plans[5]] {
        let n = plan.impressions.unwrap();
        let shop = shop(|s| match plan.design {
            Design::Shuffle => (s.logger, s.logger_parameter) = (ShopLogger::Shuffle, Some(5.0)),
            _ => s.share = plan.share,
        });
        let (made, found) = evaluate(&shop, 8, n as usize, &Options::default());
        let (own, truth) = (over_control(&found.accumulator, Measure::Clicks), made.truth());
        close(half_width(own.relative_lift.unwrap()), lift, 0.25, plan);
        let lost = if shop.share > 0.0 {
            plan.share * lift * truth.control
        } else {
            truth.control - truth.logged
        };
        close(plan.cost.unwrap(), n * lost, 0.25, plan);
        assert!(found.planner.is_none());
    }
    // The plain difference tells any lift in the end. Exploring among the control's own items does not.
    let tiny = planner.plans(&sorted.accumulator, 0, 2e-4).unwrap();
    assert_eq!(
        tiny.map(|plan| plan.impressions.is_some()).collect_vec(),
        [true, true, true, true, false, false]
    );
}
