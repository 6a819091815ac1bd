//! Each warning fires where it should, and each estimator says what it lacks.

use crate::support::laws::{Form, Law};
use crate::support::rows::{Data, EXPLORING, Row, SHOP, SOFTMAX, Shop, by_neighbours};
use crate::support::{evaluate, options, value, with};
use itertools::Itertools;
use rankope::Estimator::{self, *};
use rankope::{
    Estimators, Examination, Gaps, Options, Policy, Rankers, Report, Unavailable, Verdict, Warning,
    World,
};

const GREEDY: (Law, Form) = (Law::Greedy(0.0), Form::Scores);
const LOGGED: (Law, Form) = (Law::Softmax(1.0), Form::Logged);

fn edited(impressions: usize, edit: impl Fn(usize, &mut Row)) -> Vec<Row> {
    with(SHOP.rows(1, impressions), |rows| {
        rows.iter_mut().enumerate().for_each(|(index, row)| edit(index, row))
    })
}

/// The report on a log whose logger gives only these propensities.
fn with_propensities(rows: &[Row], propensities: &[f64]) -> Report {
    let logging = Policy::Logged { propensities, prefix: &[] };
    let evaluation = Data::usual(rows).call(|log, usual| {
        rankope::evaluate(log, &Rankers::new(logging, usual.targets), &Options::default())
    });
    evaluation.unwrap().report().unwrap()
}

/// One weight is too large for the singles in which the fit's error is worked out.
fn unsolvable(rows: &[Row]) -> Report {
    let propensities = with(vec![0.2; 3 * rows.len()], |all| all[0] = 1e-60);
    let logging = Policy::Logged { propensities: &propensities, prefix: &[] };
    let unclipped = options(|o| o.clip = Some(f64::INFINITY));
    let evaluation = Data::usual(rows).call(|log, usual| {
        rankope::evaluate(log, &Rankers::new(logging, usual.targets), &unclipped)
    });
    evaluation.unwrap().report().unwrap()
}

#[test]
fn a_failed_solve_keeps_the_caveat_and_widens_the_interval() {
    let report = unsolvable(&SHOP.rows(1, 1500));
    assert_eq!(report.lift.caveat, Some(rankope::Caveat::FitError));
    assert!(report.lift.std_error >= report.logged.value);
}

/// A log that deserves the warning.
fn deserving(warning: Warning) -> Report {
    let (rows, default) = (SHOP.rows(1, 1500), Options::default());
    let sorted = |items, form| {
        let rows = Shop { logger: GREEDY.0, items, ..SHOP }.rows(1, 1500);
        Data::new(&rows, (GREEDY.0, form), &[EXPLORING])
    };
    match warning {
        Warning::LowEffectiveSampleSize => Data::usual(&rows[..30]).report(&default),
        Warning::UnsupportedExposure => sorted(12, Form::Scores).report(&default),
        Warning::CurveUnidentified => sorted(5, Form::AsShown).report(&default),
        Warning::DeterministicLogger => sorted(5, Form::Scores).report(&Options::paper()),
        Warning::NotConverged => Data::usual(&rows).report(&options(|o| o.passes = 2)),
        Warning::NoClicks => {
            Data::usual(&edited(1500, |_, row| row.clicks.fill(0))).report(&default)
        }
        Warning::FewClicks => {
            Data::usual(&edited(1500, |index, row| row.clicks.fill((index < 5).into())))
                .report(&default)
        }
        Warning::PropensityMisfit => {
            Data::new(&rows, (Law::Softmax(0.3), Form::Scores), &[EXPLORING]).report(&default)
        }
        Warning::ModelMisfit => {
            let rows = Shop { examine: by_neighbours, ..SHOP }.rows(1, 6000);
            Data::usual(&rows).report(&options(|o| o.examination = Examination::Position))
        }
        Warning::TooSmallToFit => Data::usual(&rows[..9]).report(&default),
        Warning::EmpiricalLogger => {
            Data::new(&rows, (SHOP.logger, Form::Empirical), &[EXPLORING]).report(&default)
        }
        Warning::UnrecordedPositions => {
            Data::usual(&Shop { ragged: Some(Gaps::Unrecorded), ..SHOP }.rows(1, 500))
                .report(&default)
        }
        Warning::FewClusters => {
            Data::usual(&edited(1500, |index, row| row.cluster = Some(index as u64 % 29)))
                .report(&default)
        }
        Warning::CertainPropensities => with_propensities(&rows, &[1.0; 4500]),
        Warning::ExaminationIgnored => Data::new(&rows, SOFTMAX, &[LOGGED]).report(&default),
        Warning::FitErrorUnknown => unsolvable(&rows),
        Warning::ControlVerdict | Warning::ArmsDisagree | Warning::ArmMisfit => {
            crate::experiments::deserving(warning)
        }
        Warning::ListOutcome => crate::list_metrics::with_reciprocal_ranks(),
        Warning::InputDrift => crate::serving::with_hashed_ids(),
        Warning::StaleModel => crate::saved::after_a_change(1.4),
        _ => crate::checks::deserving(warning),
    }
}

#[test]
fn each_warning_fires() {
    // That one is an outcome's, and is provoked with those.
    for &warning in Warning::ALL.iter().filter(|&&warning| warning != Warning::FewEvents) {
        assert!(deserving(warning).warnings().contains(&warning), "{warning}");
    }
}

#[test]
fn none_fires_on_a_sound_log() {
    for seed in 0..4 {
        let report =
            evaluate(&World::default().simulate(seed, 0, 4000).unwrap(), &Options::default())
                .report()
                .unwrap();
        assert_eq!(report.warnings().collect_vec(), [], "seed {seed}");
    }
    let clustered = edited(1500, |index, row| row.cluster = Some(index as u64 % 300));
    let foreign = Shop { ragged: Some(Gaps::Foreign), ..SHOP }.rows(1, 1500);
    for data in
        [Data::usual(&clustered), Data::usual(&foreign), Data::new(&foreign, LOGGED, &[EXPLORING])]
    {
        assert_eq!(data.report(&Options::default()).warnings().collect_vec(), []);
    }
}

#[test]
fn propensities_of_the_wrong_kind_are_noticed() {
    let rows = SHOP.rows(2, 1500);
    // Those of the whole list, and fractions that were taken for percentages.
    for propensity in [1.0 / 60.0, 0.002] {
        assert!(
            with_propensities(&rows, &[propensity; 4500])
                .warnings()
                .contains(&Warning::PropensityMisfit)
        );
    }
}

#[test]
fn a_log_that_cannot_tell_gives_no_verdict() {
    for warning in [Warning::CertainPropensities, Warning::NoClicks] {
        assert_eq!(deserving(warning).verdict, Verdict::CannotTell, "{warning}");
    }
    let report = deserving(Warning::NoClicks);
    assert_eq!((value(&report, Iips), report.logged.value, report.logged.low), (0.0, 0.0, 0.0));
    assert!(report.value.value.abs() < 1e-3 && report.value.high > 1.0 / 1500.0, "{report:?}");
}

#[test]
fn the_loggers_scores_identify_a_fit_whose_items_have_no_ids() {
    let made = with(rankope::Shop::default(), |shop| shop.items = 500).simulate(0, 0, 300).unwrap();
    let log = rankope::Log::new(with(made.columns(), |c| c.items = &[])).unwrap();
    let targets = [made.target()];
    let fits = [None, Some(&Rankers::new(made.logging(), &targets))]
        .map(|rankers| rankope::fit(&log, rankers, &Options::default()).unwrap());
    assert_eq!(fits.map(|model| model.summary().identified), [false, true]);
}

#[test]
fn a_given_curve_identifies_a_deterministic_log() {
    let rows = Shop { logger: GREEDY.0, slots: 5, ..SHOP }.rows(3, 1500);
    let data = Data::new(&rows, (GREEDY.0, Form::AsShown), &[EXPLORING]);
    assert_eq!(
        data.report(&Options::default()).warnings().collect_vec(),
        [Warning::CurveUnidentified]
    );
    let report = data.report(&options(|o| o.curve = &[60.0, 30.0, 20.0, 15.0, 12.0]));
    assert_eq!(report.warnings().collect_vec(), []);
    assert_eq!(report.verdict, Verdict::Better);
}

#[test]
fn one_impression_gives_a_value_and_no_confidence() {
    let report =
        Data::usual(&edited(1, |_, row| row.clicks = vec![1, 0, 0])).report(&Options::default());
    assert_eq!(
        (report.recommended, report.verdict, report.logged.value),
        (Iips, Verdict::CannotTell, 1.0)
    );
    assert!(
        report.value.value > 0.0 && report.value.low <= 0.0 && report.value.high >= 3.0,
        "{report:?}"
    );
}

#[test]
fn an_empty_impression_counts_as_one_that_earned_nothing() {
    let rows = SHOP.rows(4, 100);
    let unshown = Row { shown: vec![], positions: vec![], clicks: vec![], ..rows[0].clone() };
    let bare = Row { context: rows[0].context.clone(), ..Row::default() };
    let padded = [vec![unshown; 50], rows.clone(), vec![bare; 50]].concat();
    let model = Data::usual(&rows).fit(&options(|o| o.examination = Examination::Attention));
    let options = options(|o| (o.estimators, o.model) = (Estimators::ALL, Some(model.view())));
    let [full, half] =
        [rows, padded].map(|rows| Data::usual(&rows).observed(&options).report(0).unwrap());
    for (estimator, estimate) in
        full.estimates().filter_map(|(estimator, result)| Some((estimator, result.ok()?)))
    {
        crate::support::close(value(&half, estimator), estimate.value / 2.0, 1e-12, estimator);
    }
}

/// A report in which these estimators, and no others, have the reason.
fn lacking(reason: Unavailable) -> (Report, &'static [Estimator]) {
    const MODELLED: [Estimator; 8] = [EdDr, LeIips, DrIips, Dm, CascadeDr, Aips, Pbm, Interpol];
    let (rows, all) = (SHOP.rows(5, 200), options(|o| o.estimators = Estimators::ALL));
    let streamed = || Data::usual(&rows).observed(&all).report(0).unwrap();
    let blind = || Data::new(&rows, LOGGED, &[EXPLORING]).report(&all);
    match reason {
        Unavailable::NotRequested => {
            (Data::usual(&rows).report(&Options::default()), &Estimator::ALL[5..])
        }
        Unavailable::NoModel => (streamed(), &[EdDr, LeIips, DrIips, Dm, CascadeDr, Pbm, Interpol]),
        Unavailable::TooSmall => (Data::usual(&rows[..9]).report(&all), &MODELLED),
        Unavailable::TargetProbabilities => (
            Data::new(&rows, SOFTMAX, &[LOGGED]).report(&all),
            &[EdDr, LeIips, DrIips, Dm, Aips, Pbm, Interpol],
        ),
        Unavailable::TargetRankings => {
            let options = with(all, |o| o.examination = Examination::Attention);
            (
                Data::new(&rows, SOFTMAX, &[(EXPLORING.0, Form::Marginals)]).report(&options),
                &MODELLED[..6],
            )
        }
        Unavailable::LoggingProbabilities => (blind(), &[Pbm, Interpol]),
        Unavailable::ListProbabilities => (blind(), &[Sips, Rips, CascadeDr, Aips, SnSips, SnRips]),
        Unavailable::UniformLogger => (blind(), &[PseudoInverse]),
        Unavailable::WholeLog => (streamed(), &[Aips]),
        Unavailable::NoOverlap => {
            // The target agrees with each list on its first item only.
            let rows = edited(200, |_, row| {
                row.target = (0..5)
                    .map(|a| f64::from(a == row.shown[0]) - f64::from(a == row.shown[1]))
                    .collect()
            });
            (Data::new(&rows, SOFTMAX, &[GREEDY]).report(&all), &[Sips, SnSips])
        }
        Unavailable::ListMetric => (
            Data::usual(&rows).report(&options(|o| o.metric = rankope::Metric::AnyClick)),
            &[LeIips, Iips, DrIips],
        ),
        _ => panic!("{reason} needs a case"),
    }
}

#[test]
fn each_reason_is_given_to_the_estimators_that_it_concerns() {
    for &reason in Unavailable::ALL {
        let (report, wanted) = lacking(reason);
        let got = Estimator::ALL
            .iter()
            .copied()
            .filter(|&estimator| report.estimate(estimator) == Err(reason));
        assert_eq!(got.collect_vec(), wanted, "{reason}");
    }
}

#[test]
fn a_uniform_logger_leaves_no_estimator_out() {
    let logger = Law::Greedy(1.0);
    let data =
        Data::new(&Shop { logger, ..SHOP }.rows(6, 200), (logger, Form::Scores), &[EXPLORING]);
    let report = data.report(&options(|o| o.estimators = Estimators::ALL));
    assert_eq!(
        report.estimates().filter(|(_, result)| result.is_ok()).count(),
        Estimator::ALL.len()
    );
}
