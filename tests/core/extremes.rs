//! No valid input panics, gives a NaN, or outgrows the workspace that was asked for it.

use crate::support::laws::{Form, Law};
use crate::support::rows::{Data, Row};
use crate::support::{options, seeded, units, with};
use fastrand::Rng;
use itertools::Itertools;
use proptest::prelude::*;
use rankope::{
    Accumulator, Dimensions, ErrorKind, Estimate, Estimators, Examination, Gaps, Log, Metric,
    Options, Predictions, Rankers, Threads, Weights,
};

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

/// Numbers that are mostly of one size, which may be absurd.
fn numbers(rng: &mut Rng, len: usize, size: f64) -> Vec<f64> {
    let mut number = || match rng.u8(..10) {
        0 => pick(rng, &[0.0, -0.0, size, -size]),
        1 => rng.f64(),
        _ => size * (2.0 * rng.f64() - 1.0),
    };
    (0..len).map(|_| number()).collect()
}

fn law(rng: &mut Rng) -> Law {
    match rng.u8(..5) {
        0 | 1 => Law::Softmax(pick(rng, &[1.0, 1.0, 0.02, 1e-300, 1e300])),
        2 | 3 => Law::Greedy(pick(rng, &[0.0, 0.3, 1.0, 1e-90, 1e-300])),
        _ => Law::Rotations(rng.usize(1..4)),
    }
}

/// A log that `logger` could have made. Small ones can be enumerated, and so told in any form.
fn rows(rng: &mut Rng, logger: Law, small: bool) -> Vec<Row> {
    let (most, gaps) =
        (if small { rng.usize(1..5) } else { pick(rng, &[7, 9, 17]) }, pick(rng, Gaps::ALL));
    let [context, features] = [0; 2].map(|_| pick(rng, &[0, 0, 1, 3, 9]));
    let [scores, wanted] =
        [0; 2].map(|_| pick(rng, &[1.0, 1.0, 1.0, 1e-300, 40.0, 3000.0, f64::MAX]));
    let (size, rate) =
        (pick(rng, &[1.0, 1e-44, 1e12, f32::MAX.into()]), pick(rng, &[0.0, 0.02, 0.3, 0.3, 1.0]));
    let (named, clusters, kept) =
        (rng.u8(..3), pick(rng, &[0, 0, 1, 11, 1000]), pick(rng, &[0.1, 0.7, 1.0]));
    let (stride, len) = (
        if gaps == Gaps::Foreign { pick(rng, &[1, 1, 3, 3855]) } else { 1 },
        pick(rng, &[1, 2, 10, 11, 40, 40, if small { 270 } else { 20 }]),
    );
    let row = |_| {
        let count = rng.usize(..=most);
        let mut singles = |len| numbers(rng, len, size).iter().map(|&x| x as f32).collect();
        let mut row = Row {
            context: singles(context),
            features: singles(features * count),
            items: (0..count as u64)
                .filter(|_| named > 0)
                .map(|a| if named == 1 { a } else { rng.u64(..) })
                .collect(),
            logging: numbers(rng, count, scores),
            target: numbers(rng, count, wanted),
            positions: (1..=count as u32)
                .filter(|_| rng.f64() < kept)
                .map(|k| k * stride)
                .collect(),
            cluster: (clusters > 0).then(|| rng.u64(..clusters)),
            query: Some(rng.u64(..3)),
            gaps,
            ..Row::default()
        };
        row.show(logger, rng);
        row.clicks = row.slots().map(|_| (rng.f64() < rate).into()).collect();
        row
    };
    (0..len).map(row).collect()
}

fn check_numbers(sums: &Accumulator<impl AsRef<[u8]>>) {
    let sound = |e: Estimate| {
        assert!(
            e.low.is_finite()
                && e.low <= e.value
                && e.value <= e.high
                && e.high.is_finite()
                && e.std_error >= 0.0,
            "{e:?}"
        )
    };
    for target in 0..sums.targets() {
        let report = match sums.report(target) {
            Ok(report) => report,
            Err(error) => {
                return assert!(
                    error.cause().contains("no weight to anything")
                        || error.cause().contains("no impression"),
                    "{error}"
                );
            }
        };
        assert!(!format!("{report:?}").contains("NaN"), "{report:?}");
        report
            .estimates()
            .filter_map(|(_, result)| result.ok())
            .chain([report.lift, report.logged])
            .for_each(sound);
        for position in 1..=sums.positions() {
            let own = sums.position(target, position).unwrap();
            sound(own.value);
            assert!(own.examination.is_none_or(f64::is_finite));
        }
        (0..target).for_each(|other| sound(sums.difference(target, other).unwrap()));
    }
}

/// The result, unless the call was refused for a reason that extreme values can give.
fn tolerate<T>(result: rankope::Result<T>) -> Option<T> {
    let excused = |error: &rankope::Error| {
        (error.kind(), error.column()) == (ErrorKind::Limit, "weights")
            || ["no chance of being shown", "empirical logger needs", "shows no items"]
                .iter()
                .any(|cause| error.cause().contains(cause))
    };
    result.inspect_err(|error| assert!(excused(error), "{error}")).ok()
}

/// Each size grows or not, at random.
fn upper_bounds(rng: &mut Rng, mut d: Dimensions) -> Dimensions {
    for size in [
        &mut d.impressions,
        &mut d.candidates,
        &mut d.slots,
        &mut d.max_candidates,
        &mut d.max_position,
        &mut d.items,
        &mut d.context_width,
        &mut d.feature_width,
    ] {
        *size += pick(rng, &[0, 0, 0, 1, 9]);
    }
    d.max_slots = rng.usize(d.max_slots..=d.max_position.min(d.max_candidates));
    d.targets += rng.usize(..2);
    for flag in [
        &mut d.clustered,
        &mut d.plackett_luce_logging,
        &mut d.plackett_luce_target,
        &mut d.empirical,
    ] {
        *flag |= rng.bool();
    }
    d
}

fn exercise(rng: &mut Rng, log: &Log<'_>, rankers: &Rankers<'_>, options: Options<'_>) {
    let d = rankers.dimensions(log);
    if let Some(evaluation) = tolerate(rankope::evaluate(log, rankers, &options)) {
        check_numbers(&evaluation.accumulator);
    }
    let polled = rng.bool().then_some(rankers);
    let bounds = upper_bounds(rng, d);
    for size in [
        rankope::evaluate_workspace_size,
        rankope::fit_workspace_size,
        rankope::model_size,
        rankope::accumulator_size,
    ] {
        assert!(
            size(&bounds, &options).unwrap() >= size(&d, &options).unwrap(),
            "{d:?}\n{bounds:?}"
        );
    }
    let model = if options.predictions.is_none() {
        tolerate(rankope::fit(log, polled, &options))
    } else {
        None
    };
    if let Some(model) = &model {
        rankope::Model::load(model.as_bytes()).unwrap();
        assert!(model.predict(log, polled, &mut [], &mut []).unwrap().is_finite());
        assert!(model.curve().all(f64::is_finite));
    }
    let options = with(options, |o| o.model = model.as_ref().map(rankope::Model::view));
    let shallow = with(d, |d| d.max_position = rng.usize(..=d.max_position));
    if let Some(mut sums) = tolerate(Accumulator::new(&shallow, rankers, &options)) {
        assert!(
            sums.workspace_size(&bounds, &options).unwrap()
                >= sums.workspace_size(&d, &options).unwrap()
        );
        tolerate(sums.observe(log, rankers, &options));
        check_numbers(&Accumulator::load(sums.seal()).unwrap());
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn any_valid_call_gives_numbers_or_a_reason(seed in any::<u64>().no_shrink()) {
        use Form::*;
let rng = &mut Rng::with_seed(seed);
        let small = rng.u8(..4) > 0;
        let listable = |rng: &mut Rng| std::iter::repeat_with(|| law(rng)).find(|law| small || !matches!(law, Law::Rotations(_))).unwrap();
        let forms = [Scores, Scores, AsShown, Rankings, Marginals, Logged, LoggedWithPrefixes];
        let ranker = |rng: &mut Rng| (listable(rng), pick(rng, &forms[..if small { 7 } else { 3 }]));
        let logger = with(ranker(rng), |logger| logger.1 = if rng.u8(..8) == 0 { Empirical } else { logger.1 });
        let targets = (0..pick(rng, &[1, 1, 2, 7])).map(|_| ranker(rng)).collect_vec();
        let data = Data::new(&rows(rng, logger.0, small), logger, &targets);

        let d = data.log().dimensions();
        let chances = |rng: &mut Rng, len| (0..len).map(|_| pick(rng, &[1.0, 0.5, 0.1, 1e-100])).collect_vec();
        let [relevance, examination, carry] = [d.candidates, d.slots, d.candidates * rng.usize(..2)].map(|len| chances(rng, len));
        let curve = (0..d.max_position + 9).map(|_| pick(rng, &[1.0, 0.3, 1e-9, 1e9])).collect_vec();
        let (pool, worth) = (Threads::new(3), [1e15, 0.0, 1e-15, 1.0]);
        let options = options(|o| {
            o.estimators = if rng.bool() { Estimators::ALL } else { Estimators::from_bits(rng.u32(..) & Estimators::ALL.bits()).unwrap() };
            o.metric = pick(rng, &[Metric::Clicks, Metric::Dcg, Metric::Custom(&worth), Metric::Custom(&worth[1..3])]);
            o.published = rng.u8(..4) == 0;
            o.examination = pick(rng, if o.published { &Examination::ALL[1..4] } else { Examination::ALL });
            (o.weights, o.clip) = (pick(rng, Weights::ALL), pick(rng, &[None, Some(1.0), Some(f64::INFINITY)]));
            (o.confidence, o.window) = (pick(rng, &[0.5, 0.95, 0.9999]), pick(rng, &[0, 1, u32::MAX]));
            (o.seed, o.draws, o.passes, o.folds) = (rng.u64(..), rng.u32(1..4), pick(rng, &[2, 30]), pick(rng, &[2, 3, 20]));
            (o.curve, o.resumable) = (pick(rng, &[&curve[..0], &curve[..0], &curve[..]]), rng.u8(..4) == 0);
            o.predictions = (rng.u8(..5) == 0).then(|| with(Predictions::new(&relevance, &examination), |p| p.carry = &carry));
            o.runtime.parallel = (rng.u8(..5) == 0).then_some(&pool);
            o.runtime.vector_unit = pick(rng, &units().collect_vec());
        });
        data.call(|log, rankers| exercise(rng, log, rankers, options));
    }
}
