//! Standard errors, lifts, differences and values by position, against plain formulas.

use crate::support::laws::{Form, Law, prefix};
use crate::support::rows::{Data, EXPLORING, Row, SHOP, SOFTMAX, Shop, by_attention};
use crate::support::{close, mean, near, only, options, std_error, value, with};
use itertools::{Itertools, iproduct};
use rankope::Estimator::*;
use rankope::{Caveat, Estimate, Gaps, Metric, Options, Predictions, Verdict, Weights};

const N: usize = 601;
const RAGGED: Shop = Shop { ragged: Some(Gaps::Unrecorded), ..SHOP };
const OTHER: (Law, Form) = (Law::Softmax(0.5), Form::Scores);

/// Each impression's IIPS score. With the logger as the law, that is what it earned.
fn scores(rows: &[Row], law: Option<Law>, worth: impl Fn(u32) -> f64) -> Vec<f64> {
    let score = |row: &Row| {
        let logger = SHOP.logger.lists(&row.logging, row);
        let w =
            row.weights(&logger, &law.map_or(logger.clone(), |law| law.lists(&row.target, row)));
        row.slots().map(|k| worth(row.positions[k]) * w[k] * f64::from(row.clicks[k])).sum()
    };
    rows.iter().map(score).collect()
}

fn less(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// The cluster-robust standard error of a mean. A row with no cluster is one of its own.
fn robust_error(rows: &[Row], values: &[f64]) -> f64 {
    let centre = mean(values);
    let keyed = rows
        .iter()
        .zip(0..)
        .zip(values)
        .map(|((row, index), x)| (row.cluster.unwrap_or(index), x - centre));
    let sums = keyed.into_grouping_map().sum();
    let clusters = sums.len() as f64;
    (sums.values().map(|sum| sum * sum).sum::<f64>() * clusters / (clusters - 1.0)).sqrt()
        / values.len() as f64
}

#[track_caller]
fn check(estimate: Estimate, rows: &[Row], values: &[f64]) {
    close(estimate.value, mean(values), 1e-9, "the value");
    close(estimate.std_error, robust_error(rows, values), 1e-9, "the standard error");
}

fn in_clusters(rows: &[Row], clusters: u64) -> Vec<Row> {
    let rng = &mut fastrand::Rng::with_seed(1);
    rows.iter().map(|row| Row { cluster: Some(rng.u64(..clusters)), ..row.clone() }).collect()
}

#[test]
fn values_lifts_and_differences_have_their_plain_standard_errors() {
    let plain = RAGGED.rows(1, N);
    let [first, second, logged] =
        [Some(EXPLORING.0), Some(OTHER.0), None].map(|law| scores(&plain, law, |_| 1.0));
    close(robust_error(&plain, &first), std_error(&first), 1e-12, "one row to a cluster");
    // A stream hashes clusters to buckets, and so few share none.
    for (rows, streamed) in [
        (plain.clone(), false),
        (plain.clone(), true),
        (in_clusters(&plain, 150), false),
        (in_clusters(&plain, 12), true),
    ] {
        let (options, targets) = (only(&[Iips]), [EXPLORING, OTHER]);
        let data = Data::new(&rows, SOFTMAX, &targets);
        let mut sums = if streamed {
            data.accumulator(&options)
        } else {
            data.evaluate(&options).unwrap().accumulator
        };
        for batch in rows.chunks(290).filter(|_| streamed) {
            Data::new(batch, SOFTMAX, &targets).add_to(&mut sums, &options).unwrap();
        }
        for (target, values) in [&first, &second].into_iter().enumerate() {
            let report = sums.report(target).unwrap();
            check(report.value, &rows, values);
            check(report.logged, &rows, &logged);
            check(report.lift, &rows, &less(values, &logged));
            assert_eq!(report.impressions, N as u64);
            assert_eq!(report.slots, data.all.shown.len() as u64);
            assert_eq!(report.clicks, logged.iter().sum::<f64>().round() as u64);
        }
        check(sums.difference(0, 1).unwrap(), &rows, &less(&first, &second));
        check(sums.difference(1, 0).unwrap(), &rows, &less(&second, &first));
    }
}

#[test]
fn a_stream_of_many_clusters_keeps_their_correlation() {
    let once = RAGGED.rows(2, 3000);
    let rows = (0..4)
        .flat_map(|_| once.iter().zip(0..))
        .map(|(row, id)| Row { cluster: Some(id), ..row.clone() })
        .collect_vec();
    let (data, options) = (Data::usual(&rows), only(&[Iips]));
    let wanted = Data::usual(&once).report(&options).value.std_error;
    close(data.report(&options).value.std_error, wanted, 1e-9, "in one call");
    close(data.observed(&options).report(0).unwrap().value.std_error, wanted, 0.1, "streamed");
}

#[test]
fn intervals_use_students_quantile() {
    // From a table of Student's distribution.
    for (impressions, confidence, quantile) in [
        (11, 0.95, 2.228139),
        (31, 0.99, 2.749996),
        (121, 0.8, 1.288646),
        (3, 0.95, 4.302653),
        (2, 0.9, 6.313752),
    ] {
        let rows = with(SHOP.rows(3, impressions), |rows| rows[0].clicks = vec![1; 3]);
        let lift =
            Data::usual(&rows).report(&with(only(&[Iips]), |o| o.confidence = confidence)).lift;
        close(lift.high - lift.value, quantile * lift.std_error, 1e-3, impressions);
        close(lift.value - lift.low, quantile * lift.std_error, 1e-3, impressions);
    }
}

#[test]
fn self_normalised_errors_follow_the_delta_method() {
    let plain = Shop { items: 4, ..SHOP }.rows(4, N);
    for (rows, estimator) in iproduct!([in_clusters(&plain, 100), plain], [SnIips, SnRips, SnSips])
    {
        let weights = rows.iter().map(|row| {
            let (logger, target) =
                (SHOP.logger.lists(&row.logging, row), OTHER.0.lists(&row.target, row));
            let down_to =
                |k: usize| prefix(&target, &row.shown[..=k]) / prefix(&logger, &row.shown[..=k]);
            match estimator {
                SnIips => row.weights(&logger, &target),
                SnRips => row.slots().map(down_to).collect(),
                _ => vec![down_to(2); 3],
            }
        });
        let (weights, mut linear) = (weights.collect_vec(), vec![0.0; N]);
        for k in 0..3 {
            let (w, y): (Vec<_>, Vec<_>) =
                weights.iter().zip(&rows).map(|(w, row)| (w[k], f64::from(row.clicks[k]))).unzip();
            let scale = mean(&w);
            let ratio = mean(&w.iter().zip(&y).map(|(w, y)| w * y).collect_vec()) / scale;
            (0..N).for_each(|i| linear[i] += ratio + w[i] * (y[i] - ratio) / scale);
        }
        let report = Data::new(&rows, SOFTMAX, &[OTHER]).report(&only(&[estimator]));
        check(report.estimate(estimator).unwrap(), &rows, &linear);
    }
}

#[test]
fn metrics_weigh_each_position() {
    let dcg = |k: u32| 1.0 / f64::from(k + 1).log2();
    let custom = |k: u32| [0.0, 2.5, 0.0][k as usize - 1];
    for (&gaps, (metric, worth)) in iproduct!(
        Gaps::ALL,
        [(Metric::Dcg, dcg as fn(u32) -> f64), (Metric::Custom(&[0.0, 2.5]), custom)]
    ) {
        let rows = Shop { ragged: Some(gaps), ..SHOP }.rows(5, 200);
        let sums = Data::usual(&rows).observed(&with(only(&[Iips]), |o| o.metric = metric));
        check(sums.report(0).unwrap().value, &rows, &scores(&rows, Some(EXPLORING.0), worth));
        for position in 1..=3 {
            let (own, there) = (sums.position(0, position as usize).unwrap(), |k| {
                worth(k) * f64::from(k == position)
            });
            check(own.value, &rows, &scores(&rows, Some(EXPLORING.0), there));
            check(own.logged, &rows, &scores(&rows, None, there));
            assert_eq!(
                own.slots as usize,
                rows.iter().filter(|row| row.positions.contains(&position)).count()
            );
        }
    }
}

#[test]
fn a_positions_value_is_the_value_of_that_position_alone() {
    let data = Data::new(
        &Shop { examine: by_attention, ..RAGGED }.rows(6, 400),
        SOFTMAX,
        &[OTHER, EXPLORING],
    );
    let model = data.fit(&options(|o| o.examination = rankope::Examination::Attention));
    for (&weights, clip) in iproduct!(Weights::ALL, [1.5, f64::INFINITY]) {
        let options =
            options(|o| (o.model, o.weights, o.clip) = (Some(model.view()), weights, Some(clip)));
        let sums = data.observed(&with(options, |o| o.metric = Metric::Dcg));
        let parts =
            (1..=3).map(|position| sums.position(1, position).unwrap().value.value).collect_vec();
        close(parts.iter().sum(), sums.report(1).unwrap().value.value, 1e-12, (weights, clip));
        if clip.is_infinite() {
            let alone = data
                .observed(&with(options, |o| o.metric = Metric::Custom(&[1.0])))
                .report(1)
                .unwrap();
            close(parts[0], alone.value.value, 1e-12, weights);
        }
    }
}

#[test]
fn the_verdict_follows_the_lift() {
    let rows = SHOP.rows(7, 2000);
    let verdict = |target: fn(&Row) -> Vec<f64>, law| {
        let rows = rows.iter().map(|row| Row { target: target(row), ..row.clone() }).collect_vec();
        Data::new(&rows, SOFTMAX, &[law]).report(&Options::default()).verdict
    };
    assert_eq!(verdict(|row| row.relevance.clone(), EXPLORING), Verdict::Better);
    assert_eq!(
        verdict(|row| row.relevance.iter().map(|r| -r).collect(), EXPLORING),
        Verdict::Worse
    );
    assert_eq!(verdict(|row| row.logging.clone(), SOFTMAX), Verdict::CannotTell);
}

#[test]
fn an_interval_says_what_it_leaves_out() {
    let data = Data::usual(&SHOP.rows(8, 500));
    let caveats = |options: Options<'_>| {
        [EdDr, LeIips, Iips, Dm].map(|e| data.report(&options).estimate(e).unwrap().caveat)
    };
    let (fit, model) = (Some(Caveat::FitError), Some(Caveat::ModelError));
    assert_eq!(caveats(Options::default()), [None, fit, None, model]);
    assert_eq!(caveats(Options::paper()), [fit, fit, None, model]);
}

#[test]
fn a_billion_impressions_lose_no_accuracy() {
    let data = Data::usual(&SHOP.rows(9, 1000));
    let examination = vec![0.3; 3000];
    let options =
        options(|o| o.predictions = Some(Predictions::new(&data.all.relevance, &examination)));
    let batch = data.observed(&options);
    let repeat = |part: &rankope::Accumulator<Vec<u8>>, times| {
        with(part.clone(), |sum| (1..times).for_each(|_| sum.merge(part).unwrap()))
    };
    let (small, large) =
        (batch.report(0).unwrap(), repeat(&repeat(&batch, 10), 100_000).report(0).unwrap());
    assert_eq!((large.impressions, large.clicks), (1_000_000_000, small.clicks * 1_000_000));
    for estimator in [EdDr, Iips] {
        near(value(&large, estimator), value(&small, estimator), 1e-15, estimator);
    }
    close(
        large.lift.std_error,
        small.lift.std_error * (999.0f64 / 999_999_999.0).sqrt(),
        1e-13,
        "the error",
    );
}
