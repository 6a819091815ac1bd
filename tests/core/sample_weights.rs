//! Impressions that stand for several.

use crate::support::laws::{Form, Law};
use crate::support::rows::{Data, Row, SHOP, SOFTMAX};
use crate::support::{close, evaluate_shop, mean, near, only, options, std_error, with};
use itertools::Itertools;
use rankope::{
    Accumulator, Estimator, Estimators, Log, Options, Place, Policy, Rankers, Report, Shop,
    ShopLogger,
};

fn weighted(data: &Data, weights: &[f64], options: &Options<'_>) -> Report {
    let log = Log::new(with(data.columns(), |c| c.sample_weights = weights)).unwrap();
    data.call(|_, rankers| rankope::evaluate(&log, rankers, options)).unwrap().report().unwrap()
}

/// All that have a click, and a fifth of the others.
fn sample(rows: &[Row]) -> (Vec<Row>, Vec<f64>) {
    let kept = rows.iter().enumerate().filter(|(at, row)| row.clicks.contains(&1) || at % 5 == 0);
    kept.map(|(_, row)| (row.clone(), if row.clicks.contains(&1) { 1.0 } else { 5.0 })).unzip()
}

#[test]
fn a_weight_counts_as_copies_in_the_estimates_and_as_one_observation_in_their_errors() {
    let rows = SHOP.rows(1, 600);
    let weights = (0..600).map(|at| f64::from(at % 4)).collect_vec();
    let copies = rows.iter().enumerate().flat_map(|(at, row)| {
        vec![Row { cluster: Some(at as u64), key: Some(at as u64), ..row.clone() }; at % 4]
    });
    let (data, copied) = (Data::usual(&rows), Data::usual(&copies.collect_vec()));
    let model = Data::usual(&SHOP.rows(2, 600)).fit(&Options::default());
    let options = options(|o| (o.model, o.estimators) = (Some(model.view()), Estimators::ALL));
    let (own, wanted) = (weighted(&data, &weights, &options), copied.report(&options));
    let fitted = [Estimator::CascadeDr, Estimator::Aips];
    for (estimator, estimate) in own.estimates().filter(|own| !fitted.contains(&own.0)) {
        assert_eq!(estimate.is_ok(), wanted.estimate(estimator).is_ok(), "{estimator}");
        if let (Ok(own), Ok(wanted)) = (estimate, wanted.estimate(estimator)) {
            close(own.value, wanted.value, 1e-9, estimator);
        }
    }
    close(own.logged.std_error, wanted.logged.std_error, 1e-9, "logged");
    close(own.uncertainty.sampling, wanted.uncertainty.sampling, 1e-9, "the lift");
    assert_eq!((own.impressions, own.slots), (600, data.columns().shown.len() as u64));
}

#[test]
fn scaling_every_weight_changes_nothing() {
    let log = with(Shop::default(), |shop| (shop.items, shop.logger) = (2000, ShopLogger::Softmax))
        .simulate(1, 0, 1500)
        .unwrap();
    let segments = log.columns().context.iter().map(|&x| x as u8).collect_vec();
    let [one, two, odd] = [1.0, 2.0, 1e-3].map(|scale| {
        let weights = (0..1500).map(|at| scale * f64::from(1 + at % 3)).collect_vec();
        let sums = evaluate_shop(&log, &Options::default(), |c| {
            (c.sample_weights, c.outcomes, c.outcome_width) = (&weights, log.revenue(), 1);
            (c.segments, c.segment_width, c.segment_count) = (&segments, 1, 2);
        });
        let sums = sums.unwrap().accumulator;
        (sums.report(0).unwrap(), sums.outcome(0, 0).unwrap(), sums.segment(0, 1).unwrap().unwrap())
    });
    assert_eq!(one, two);
    for (own, wanted) in
        [(odd.0.lift, one.0.lift), (odd.1.lift, one.1.lift), (odd.2.lift, one.2.lift)]
    {
        near(own.high, wanted.high, 0.05 * wanted.std_error, "a scale that rounds");
    }
}

#[test]
fn the_fit_and_the_interval_of_a_sample_are_those_of_the_traffic() {
    let (mut errors, mut claimed) = (vec![], vec![]);
    for seed in 0..12 {
        let rows = SHOP.rows(seed, 2500);
        let ((kept, weights), whole) =
            (sample(&rows), Data::usual(&rows).report(&Options::default()));
        let report = weighted(&Data::usual(&kept), &weights, &Options::default());
        let clicks = kept.iter().flat_map(|row| &row.clicks).map(|&y| f64::from(y)).sum::<f64>();
        close(report.logged.value, clicks / weights.iter().sum::<f64>(), 1e-12, "logged");
        assert_eq!(report.warnings().collect_vec(), []);
        // The direct method has no residual to mend a fit that ignored the weights.
        let direct = |own: &Report| own.estimate(Estimator::Dm).unwrap().value / own.logged.value;
        errors.push(direct(&report) - direct(&whole));
        claimed.push(report.lift.std_error / whole.lift.std_error);
    }
    assert!(mean(&errors).abs() < 3.0 * std_error(&errors) + 0.005, "{errors:?}");
    assert!((1.0..2.0).contains(&mean(&claimed)), "{claimed:?}");
}

/// Had a list of weight 5 counted as five, rare items' biases would give away the clicks beside them.
#[test]
fn a_long_tail_under_weights_that_follow_the_clicks_still_settles() {
    let log = Shop::default().simulate(0, 0, 12_000).unwrap();
    let pages = log.columns().clicks.chunks(Shop::default().positions).enumerate();
    let weight = |(at, page): (usize, &[u8])| match (page.contains(&1), at % 5) {
        (true, _) => 1.0,
        (false, 0) => 5.0,
        _ => 0.0,
    };
    let weights = pages.map(weight).collect_vec();
    let [sampled, whole] = [&weights[..], &[]].map(|weights| {
        let found = evaluate_shop(&log, &Options::default(), |c| c.sample_weights = weights);
        found.unwrap().report().unwrap()
    });
    assert!(sampled.fit.unwrap().converged);
    assert!(sampled.lift.std_error < 2.0 * whole.lift.std_error, "{sampled:?}");
    near(sampled.lift.value, log.truth().lift, 3.0 * sampled.lift.std_error, "the lift");
}

#[test]
fn the_checks_and_the_counts_of_an_empirical_logger_go_by_the_weights() {
    let rows = SHOP
        .rows(3, 3000)
        .into_iter()
        .enumerate()
        .map(|(at, row)| Row { cluster: Some(at.max(200) as u64), ..row })
        .collect_vec();
    let data = Data::usual(&rows);
    let findings = |weights: &[f64]| {
        let log = Log::new(with(data.columns(), |c| c.sample_weights = weights)).unwrap();
        data.call(|_, rankers| rankope::check(&log, rankers))
            .unwrap()
            .iter()
            .map(|own| own.warning)
            .collect_vec()
    };
    let heavy = (0..3000).map(|at| if at < 200 { 20.0 } else { 1.0 }).collect_vec();
    assert_eq!(
        (findings(&[]), findings(&heavy)),
        (vec![], vec![rankope::Warning::DominantCluster])
    );

    // One of two items is shown, and the first stands for three times the traffic.
    let columns =
        with(rankope::Columns::new(&[0, 2, 4], &[0, 1, 2], &[0, 1], &[1, 1], &[1, 0]), |c| {
            c.sample_weights = &[3.0, 1.0]
        });
    let targets = [Policy::greedy(&[1.0, 0.0, 1.0, 0.0])];
    let found = rankope::evaluate(
        &Log::new(columns).unwrap(),
        &Rankers::new(Policy::Empirical, &targets),
        &only(&[Estimator::Iips]),
    );
    near(found.unwrap().report().unwrap().value.value, 1.0, 1e-12, "the first item's click rate");
}

#[test]
fn bad_weights_are_refused() {
    let data = Data::new(&SHOP.rows(4, 20), SOFTMAX, &[(Law::Greedy(0.0), Form::Scores)]);
    for bad in [-1.0, f64::NAN, f64::INFINITY, 1e-200] {
        let weights = with([1.0; 20], |all| all[3] = bad);
        let error = Log::new(with(data.columns(), |c| c.sample_weights = &weights)).unwrap_err();
        assert_eq!((error.column(), error.place()), ("sample_weights", Some(Place::Impression(3))));
    }
    let (log, options) = (
        Log::new(with(data.columns(), |c| c.sample_weights = &[0.0; 20])).unwrap(),
        Options::default(),
    );
    data.call(|plain, rankers| {
        assert!(
            rankope::evaluate(&log, rankers, &options)
                .unwrap()
                .report()
                .unwrap_err()
                .cause()
                .contains("weight")
        );
        assert_eq!(rankope::fit(&log, None, &options).unwrap_err().column(), "sample_weights");
        let mut sums = Accumulator::new(&rankers.dimensions(plain), rankers, &options).unwrap();
        assert_eq!(sums.observe(&log, rankers, &options).unwrap_err().column(), "sample_weights");
    });
}
