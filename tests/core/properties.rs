//! What holds for any log, and for any saved model or accumulator.

use crate::support::laws::{Form, Law};
use crate::support::rows::{Data, EXPLORING, Row, SHOP, SOFTMAX, Shop, by_attention};
use crate::support::{close, near, only, options, seeded, value, with};
use itertools::Itertools;
use proptest::prelude::*;
use proptest::sample::select;
use rankope::{
    Accumulator, ErrorKind, Estimator, Estimators, Examination, Gaps, Metric, Model, Options,
    Policy, Report, Weights,
};

fn law() -> impl Strategy<Value = Law> {
    prop_oneof![(0.3..5.0).prop_map(Law::Softmax), (0.05..=1.0).prop_map(Law::Greedy)]
}

prop_compose! {
    /// A ragged log with its logger.
    fn log()(seed: u64, len in 30..300usize, logger in law(), gaps in select(Gaps::ALL), clustered: bool) -> (Vec<Row>, (Law, Form)) {
        let rows = Shop { logger, ragged: Some(gaps), examine: by_attention, ..SHOP }.rows(seed, len);
        let mark = |(row, index): (Row, u64)| Row { key: Some(index), cluster: clustered.then_some(index % 23), ..row };
        (rows.into_iter().zip(0..).map(mark).collect(), (logger, Form::Scores))
    }
}

fn model(examination: Examination) -> Model<Vec<u8>> {
    Data::usual(&SHOP.rows(0, 100))
        .fit(&options(|o| (o.examination, o.label) = (examination, b"a label")))
}

/// Each estimate of `got` is that of `wanted` times `scale`.
#[track_caller]
fn agree(got: &Report, wanted: &Report, scale: f64, share: f64) {
    let all = |report: &Report| {
        report
            .estimates()
            .map(|(_, result)| result)
            .chain([Ok(report.lift), Ok(report.logged)])
            .collect_vec()
    };
    for (index, (got, wanted)) in all(got).into_iter().zip(all(wanted)).enumerate() {
        assert_eq!(got.err(), wanted.err());
        for (got, wanted) in got.iter().zip(&wanted) {
            let size = wanted.value.abs() + wanted.high - wanted.low;
            for (got, wanted) in [
                (got.value, wanted.value),
                (got.std_error, wanted.std_error),
                (got.high, wanted.high),
            ] {
                near(got / scale, wanted, share * size, index);
            }
        }
    }
    assert_eq!(got.warnings().collect_vec(), wanted.warnings().collect_vec());
    close(
        got.diagnostics.largest_weight,
        wanted.diagnostics.largest_weight,
        share,
        "the largest weight",
    );
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn any_split_and_merge_gives_the_same_report(
        (rows, logger) in log(), target in law(), examination in select(&Examination::ALL[1..]), parts in 2..5usize, seed: u64,
    ) {
        let (model, rng) = (model(examination), &mut fastrand::Rng::with_seed(seed));
        let options = options(|o| (o.estimators, o.model) = (Estimators::ALL, Some(model.view())));
        let data = |rows: &[Row]| Data::new(rows, logger, &[(target, Form::Scores)]);
        let (whole, shuffled) = (data(&rows), with(rows.clone(), |rows| rng.shuffle(rows)));
        let mut sums = vec![whole.accumulator(&options); parts];
        for batch in shuffled.chunks(rng.usize(1..100)) {
            data(batch).add_to(&mut sums[rng.usize(..parts)], &options).unwrap();
        }
        let mut merged = whole.accumulator(&options);
        for part in &mut sums {
            merged.merge(&Accumulator::load(part.seal()).unwrap()).unwrap();
        }
        agree(&merged.report(0).unwrap(), &whole.observed(&options).report(0).unwrap(), 1.0, 1e-9);
    }

    #[test]
    fn renaming_items_changes_nothing((rows, logger) in log(), salt: u64, published: bool) {
        let rename = |item: &mut u64| *item = (*item ^ salt).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let renamed = with(rows.clone(), |rows| rows.iter_mut().flat_map(|row| &mut row.items).for_each(rename));
        let options = if published { Options::paper() } else { Options::default() };
        let [before, after] = [rows, renamed].map(|rows| Data::new(&rows, logger, &[EXPLORING]).report(&options));
        prop_assert_eq!(before, after);
    }

    #[test]
    fn a_target_equal_to_the_logger_has_weights_of_one((mut rows, logger) in log()) {
        use Estimator::*;
        rows.iter_mut().for_each(|row| row.target = row.logging.clone());
        let data = Data::new(&rows, logger, &[logger]);
        let report = data.report(&only(&[Iips, Sips, Rips, SnIips, SnSips, SnRips]));
        prop_assert_eq!((report.diagnostics.largest_weight, report.diagnostics.mean_weight), (1.0, 1.0));
        prop_assert_eq!((report.lift.value, report.verdict), (0.0, rankope::Verdict::CannotTell));
        report.estimates().for_each(|(estimator, _)| close(value(&report, estimator), report.logged.value, 1e-12, estimator));
    }

    #[test]
    fn scaling_the_metric_scales_every_estimate((rows, logger) in log(), power in -12..12i32, weights in select(Weights::ALL)) {
        let (data, scale) = (Data::new(&rows, logger, &[EXPLORING]), 10f64.powi(power));
        let [plain, scaled] = [1.0, scale].map(|scale| {
            let worth = [scale, 0.0, 0.4 * scale];
            data.report(&options(|o| (o.estimators, o.metric, o.weights, o.clip) = (Estimators::ALL, Metric::Custom(&worth), weights, Some(3.0))))
        });
        // The error of the fit is measured in single precision.
        agree(&scaled, &plain, scale, 1e-3);
    }

    #[test]
    fn a_failed_observation_changes_nothing((rows, _) in log(), copies in 1..5usize, at: prop::sample::Index) {
        let rows = std::iter::repeat_n(rows, copies).concat();
        let (data, options) = (Data::new(&rows, (SHOP.logger, Form::Logged), &[EXPLORING]), Options::default());
        let mut sums = data.observed(&options);
        let before = sums.seal().to_vec();
        let propensities = with(vec![0.5; data.all.shown.len()], |all| *at.get_mut(all) = 0.0);
        let logging = Policy::Logged { propensities: &propensities, prefix: &[] };
        let error = data.call(|log, usual| sums.observe(log, &rankope::Rankers::new(logging, usual.targets), &options)).unwrap_err();
        prop_assert_eq!(error.place(), Some(rankope::Place::Slot(at.index(propensities.len()))));
        prop_assert!(sums.into_inner() == before);
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn the_probabilities_at_each_position_sum_to_one(
        scores in prop::collection::vec(prop_oneof![-3.0..3.0, -300.0..300.0, prop::num::f64::NORMAL, Just(0.0)], 1..40),
        depth: prop::sample::Index, power in -3.0..3.0f64, epsilon in 0.0..=1.0,
    ) {
        let (scores, depth) = (&scores[..], 1 + depth.index(scores.len()));
        for policy in [Policy::PlackettLuce { scores, temperature: 10f64.powf(power) }, Policy::EpsilonGreedy { scores, epsilon }] {
            let table = policy.reach(scores.len(), depth, &[]).unwrap();
            (0..depth).for_each(|k| close(table.iter().skip(k).step_by(depth).sum(), 1.0, 1e-10, k));
            prop_assert!(table.iter().all(|&p| p >= 0.0));
            prop_assert!(table.chunks(depth).all(|row| row.iter().sum::<f64>() <= 1.0 + 1e-10));
        }
    }
}

/// `use_it` may be given damaged bytes that only a checksum would catch, and must not panic.
fn check_damage(bytes: &[u8], load: impl Fn(&[u8]) -> rankope::Result<()>, use_it: impl Fn(&[u8])) {
    let shifted = [&[0], bytes, b"more"].concat();
    load(&shifted[1..]).unwrap();
    for at in 0..bytes.len() {
        assert_eq!(load(&bytes[..at]).unwrap_err().kind(), ErrorKind::Format, "cut at {at}");
        for change in [0x01, 0x40, 0xff] {
            let damaged = with(bytes.to_vec(), |bytes| bytes[at] ^= change);
            assert_eq!(load(&damaged).unwrap_err().kind(), ErrorKind::Format, "byte {at}");
            use_it(&damaged);
        }
    }
}

#[test]
fn every_truncation_or_changed_byte_of_a_model_is_refused() {
    let (model, data) = (model(Examination::Sequential), Data::usual(&SHOP.rows(1, 2)));
    assert_eq!(Model::load(model.as_bytes()).unwrap().label(), b"a label");
    check_damage(
        model.as_bytes(),
        |bytes| Model::load(bytes).map(drop),
        |bytes| {
            let Ok(model) = Model::reopen(bytes) else { return };
            let _ = data
                .evaluate(&options(|o| o.model = Some(model)))
                .map(|evaluation| evaluation.report());
        },
    );
}

#[test]
fn every_truncation_or_changed_byte_of_an_accumulator_is_refused() {
    let (data, options) = (Data::usual(&SHOP.rows(1, 3)), only(&[Estimator::SnSips]));
    let mut sums = data.observed(&options);
    assert!(Accumulator::load(sums.clone().into_inner()).is_err(), "it is not sealed");
    check_damage(
        sums.seal(),
        |bytes| Accumulator::load(bytes).map(drop),
        |bytes| {
            let Ok(mut sums) = Accumulator::reopen(bytes.to_vec()) else { return };
            let _ = (sums.report(0), sums.position(0, 1), data.add_to(&mut sums, &options));
        },
    );
}

#[test]
fn accumulators_that_were_made_differently_do_not_mix() {
    let rows = SHOP.rows(2, 30);
    let (data, models) =
        (Data::usual(&rows), [Examination::Position, Examination::Attention].map(model));
    let base = options(|o| o.model = Some(models[0].view()));
    let changes: [&dyn Fn(&mut Options<'_>); 10] = [
        &|o| o.model = None,
        &|o| o.metric = Metric::Dcg,
        &|o| o.weights = Weights::Shown,
        &|o| o.clip = Some(3.0),
        &|o| o.confidence = 0.9,
        &|o| o.seed = 1,
        &|o| o.draws += 1,
        &|o| o.window = 2,
        &|o| o.curve = &[1.0; 3],
        &|o| o.estimators = Estimators::ALL,
    ];
    let settings = changes
        .into_iter()
        .map(|change| with(base, change))
        .chain([with(base, |o| o.model = Some(models[1].view()))]);
    let clustered = rows.iter().map(|row| Row { cluster: Some(1), ..row.clone() }).collect_vec();
    let logs = [
        Data::new(&rows, SOFTMAX, &[(Law::Greedy(0.31), Form::Scores)]),
        Data::new(&rows, SOFTMAX, &[EXPLORING, EXPLORING]),
        Data::new(&rows, (SHOP.logger, Form::Logged), &[EXPLORING]),
        Data::usual(&clustered),
    ];
    let mut sums = data.observed(&base);
    let before = sums.seal().to_vec();
    for (other, options) in
        settings.map(|options| (&data, options)).chain(logs.iter().map(|log| (log, base)))
    {
        assert_eq!(sums.merge(&other.observed(&options)).unwrap_err().kind(), ErrorKind::Mismatch);
        assert_eq!(other.add_to(&mut sums, &options).unwrap_err().kind(), ErrorKind::Mismatch);
    }
    assert_eq!(
        sums.merge(&data.evaluate(&base).unwrap().accumulator).unwrap_err().kind(),
        ErrorKind::Mismatch
    );
    assert!(sums.into_inner() == before);
}

#[test]
fn a_resumable_evaluation_goes_on_with_its_model() {
    let [first, second] = [3, 4].map(|seed| Data::usual(&SHOP.rows(seed, 300)));
    // Its expectations are exact, so they do not depend on an impression's place in the stream.
    let exact = options(|o| (o.resumable, o.examination) = (true, Examination::Attention));
    let evaluation = first.evaluate(&exact).unwrap();
    let (before, mut sums) = (evaluation.report().unwrap(), evaluation.accumulator);
    let options = with(exact, |o| o.model = evaluation.model.as_ref().map(Model::view));
    second.add_to(&mut sums, &options).unwrap();
    let added = second.observed(&options).report(0).unwrap();
    close(
        sums.report(0).unwrap().value.value,
        (before.value.value + added.value.value) / 2.0,
        1e-12,
        "ed-dr",
    );
}
