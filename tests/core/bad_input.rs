//! Bad input is refused with its kind, its column and its index.

use crate::support::laws::{Form, Law};
use crate::support::rows::{Data, EXPLORING, Row, SHOP, SOFTMAX};
use crate::support::{only, options, with};
use rankope::ErrorKind::{self, Argument, Buffer, Limit, Mismatch};
use rankope::Place::{self, Candidate, Element, Impression, Slot};
use rankope::{
    Columns, Estimator, Examination, Log, Metric, Options, Policy, Predictions, Rankers, Result,
};

type Fault = (ErrorKind, &'static str, Option<Place>);

#[track_caller]
fn fault<T>(result: Result<T>) -> Fault {
    let error = result.err().expect("it was accepted");
    assert!(
        error.to_string().starts_with(error.column()) && error.to_string().ends_with(error.cause())
    );
    (error.kind(), error.column(), error.place())
}

/// Two impressions, with three candidates and two slots each.
fn columns<'a>() -> Columns<'a> {
    Columns::new(&[0, 3, 6], &[0, 2, 4], &[0, 2, 1, 0], &[1, 2, 1, 2], &[1, 0, 0, 1])
}

fn evaluate(logging: Policy<'_>, targets: &[Policy<'_>], options: &Options<'_>) -> Fault {
    fault(rankope::evaluate(
        &Log::new(columns()).unwrap(),
        &Rankers::new(logging, targets),
        options,
    ))
}

#[test]
fn a_malformed_log() {
    #[track_caller]
    fn refused(change: fn(&mut Columns<'_>), column: &'static str, place: Option<Place>) {
        assert_eq!(fault(Log::new(with(columns(), change))), (ErrorKind::Log, column, place));
    }
    refused(|c| *c = Columns::default(), "candidate_offsets", None);
    refused(|c| *c = Columns::new(&[0], &[0], &[], &[], &[]), "candidate_offsets", None);
    refused(|c| c.candidate_offsets = &[1, 3, 6], "candidate_offsets", Some(Element(0)));
    refused(|c| c.candidate_offsets = &[0, 7, 6], "candidate_offsets", Some(Element(2)));
    refused(|c| c.slot_offsets = &[0, 5, 4], "slot_offsets", Some(Element(2)));
    refused(|c| c.slot_offsets = &[0, 4], "slot_offsets", None);
    refused(|c| c.slot_offsets = &[0, 2, u32::MAX], "shown", None);
    refused(|c| c.shown = &[0, 2, 3, 0], "shown", Some(Slot(2)));
    refused(|c| c.shown = &[0, 2, 1, 1], "shown", Some(Slot(3)));
    refused(|c| c.items = &[7, 8, 7, 1, 2, 3], "shown", Some(Slot(1)));
    refused(|c| c.items = &[1], "items", None);
    refused(|c| c.positions = &[1, 2, 2, 2], "positions", Some(Slot(3)));
    refused(|c| c.positions = &[2, 1, 1, 2], "positions", Some(Slot(1)));
    refused(|c| c.positions = &[1, 2, 0, 1], "positions", Some(Slot(2)));
    refused(|c| c.clicks = &[1, 2, 0, 1], "clicks", Some(Slot(1)));
    refused(|c| c.clicks = &[1], "clicks", None);
    refused(
        |c| (c.context, c.context_width) = (&[0.0, 0.0, f32::NAN, 0.0], 2),
        "context",
        Some(Impression(1)),
    );
    refused(|c| c.context = &[0.0], "context", None);
    refused(
        |c| (c.features, c.feature_width) = (&[0.0, 0.0, 0.0, 0.0, f32::INFINITY, 0.0], 1),
        "features",
        Some(Candidate(4)),
    );
    refused(|c| c.clusters = &[1], "clusters", None);
    let error = Log::new(with(columns(), |c| c.clicks = &[0, 0, 9, 0])).unwrap_err();
    assert_eq!(error.to_string(), "clicks, slot 2: a click must be 0 or 1");
}

#[test]
fn a_log_past_the_limits() {
    let refused = |change: fn(&mut Columns<'_>)| fault(Log::new(with(columns(), change)));
    assert_eq!(refused(|c| c.positions = &[1, 65_536, 1, 2]), (Limit, "positions", Some(Slot(1))));
    assert_eq!(
        refused(|c| c.candidate_offsets = &[0, 3, 1_000_004]),
        (Limit, "candidate_offsets", Some(Impression(1)))
    );
    assert_eq!(refused(|c| c.feature_width = usize::MAX), (Limit, "features", None));
    let huge = with(Log::new(columns()).unwrap().dimensions(), |d| {
        (d.targets, d.impressions, d.slots, d.items) = (1, usize::MAX, usize::MAX, usize::MAX)
    });
    assert_eq!(
        fault(rankope::evaluate_workspace_size(&huge, &Options::default())),
        (Limit, "workspace", None)
    );
    assert_eq!(
        fault(rankope::fit_workspace_size(&huge, &Options::default())),
        (Limit, "workspace", None)
    );
    assert_eq!(fault(rankope::model_size(&huge, &Options::default())).0, Limit);
}

#[test]
fn sizes_written_by_hand_with_too_many_features() {
    let options = with(Options::default(), |o| o.examination = rankope::Examination::Position);
    let sized = |widths| {
        let d = with(Log::new(columns()).unwrap().dimensions(), |d| {
            (d.context_width, d.feature_width) = widths
        });
        rankope::fit_workspace_size(&d, &options)
    };
    assert_eq!(fault(sized((usize::MAX, 2))), (Limit, "context_width", None));
    assert_eq!(fault(sized((2, usize::MAX))), (Limit, "feature_width", None));
    assert!(sized((4096, 4096)).is_ok());
}

#[test]
fn a_race_that_would_take_too_long() {
    let scores: Vec<_> = (0..400).map(f64::from).collect();
    let cold = Policy::PlackettLuce { scores: &scores, temperature: 0.02 };
    assert_eq!(fault(cold.reach(400, 400, &[])), (Limit, "policy", Some(Impression(0))));
    assert!(cold.reach(400, 10, &[]).is_ok());
}

#[test]
fn a_malformed_policy() {
    let softmax = |scores, temperature| Policy::PlackettLuce { scores, temperature };
    let listed =
        |offsets, weights, rankings, depth| Policy::Rankings { offsets, weights, rankings, depth };
    let logged = |propensities, prefix| Policy::Logged { propensities, prefix };
    for (policy, place) in [
        (softmax(&[0.0; 5], 1.0), None),
        (softmax(&[0.0; 6], 0.0), None),
        (softmax(&[0.0; 6], f64::NAN), None),
        (softmax(&[0.0, 0.0, 0.0, f64::NAN, 0.0, 0.0], 1.0), Some(Candidate(3))),
        (Policy::greedy(&[0.0, f64::INFINITY, 0.0, 0.0, 0.0, 0.0]), Some(Candidate(1))),
        (Policy::greedy(&[]), None),
        (Policy::EpsilonGreedy { scores: &[0.0; 6], epsilon: 1.1 }, None),
        (listed(&[0, 2, 1], &[1.0], &[0, 1], 2), Some(Element(2))),
        (listed(&[0, 1, 2], &[1.0, -1.0], &[0, 1, 0, 1], 2), Some(Element(1))),
        (listed(&[0, 1, 2], &[1.0, 0.0], &[0, 1, 0, 1], 2), Some(Impression(1))),
        (listed(&[0, 1, 2], &[1.0, 1.0], &[0, 1, 0, 3], 2), Some(Impression(1))),
        (listed(&[0, 1, 2], &[1.0, 1.0], &[1, 1, 0, 1], 2), Some(Impression(0))),
        (listed(&[0, 1, 2], &[1.0, 1.0], &[0, 1], 1), Some(Impression(0))),
        (Policy::Marginals { probabilities: &[0.5; 12], depth: 2 }, Some(Impression(0))),
        (Policy::Marginals { probabilities: &[0.5; 12], depth: 0 }, None),
        (logged(&[0.5, 0.5, 50.0, 0.5], &[]), Some(Slot(2))),
        (logged(&[0.5, -0.7, 0.5, 0.5], &[]), Some(Slot(1))),
        (logged(&[0.5; 4], &[0.5, 0.1, 0.5, f64::NAN]), Some(Slot(3))),
        (logged(&[0.5; 4], &[0.5, 0.1, 0.2, 0.4]), Some(Slot(3))),
    ] {
        let options = Options::default();
        assert_eq!(
            evaluate(policy, &[Policy::UNIFORM], &options),
            (ErrorKind::Policy, "logging", place),
            "{policy:?}"
        );
        assert_eq!(
            evaluate(Policy::UNIFORM, &[Policy::AsShown, policy], &options),
            (ErrorKind::Policy, "target", place)
        );
    }
    for targets in [&[][..], &[Policy::UNIFORM; 9]] {
        assert_eq!(
            evaluate(Policy::UNIFORM, targets, &Options::default()),
            (Argument, "targets", None)
        );
    }
    assert_eq!(
        evaluate(Policy::UNIFORM, &[Policy::Empirical], &Options::default()),
        (Argument, "target", None)
    );
}

#[test]
fn a_policy_that_contradicts_the_log() {
    for logging in [
        Policy::Logged { propensities: &[0.5, 0.5, 0.5, 0.0], prefix: &[] },
        Policy::greedy(&[2.0, 0.0, 1.0, 0.0, 2.0, 1.0]),
        Policy::PlackettLuce { scores: &[0.0, 0.0, 0.0, -9000.0, 0.0, 0.0], temperature: 1.0 },
    ] {
        assert_eq!(
            evaluate(logging, &[Policy::UNIFORM], &Options::default()),
            (ErrorKind::Policy, "logging", Some(Slot(3)))
        );
    }
    let deep = Log::new(with(columns(), |c| c.positions = &[1, 2, 1, 4])).unwrap();
    let refused = rankope::evaluate(
        &deep,
        &Rankers::new(Policy::UNIFORM, &[Policy::AsShown]),
        &Options::default(),
    );
    assert_eq!(fault(refused), (ErrorKind::Policy, "logging", Some(Impression(1))));
}

#[test]
fn a_target_that_has_nothing_to_do_with_the_log() {
    let avoiding = |row: Row| Row {
        target: (0..6).map(|a| -f64::from(row.shown.contains(&a))).collect(),
        ..row
    };
    let rows: Vec<_> = crate::support::rows::Shop { items: 6, ..SHOP }
        .rows(1, 50)
        .into_iter()
        .map(avoiding)
        .collect();
    let data = Data::new(&rows, SOFTMAX, &[(Law::Greedy(0.0), Form::Scores)]);
    for options in [Options::paper(), only(&[Estimator::Iips])] {
        assert_eq!(
            fault(data.evaluate(&options).unwrap().report()),
            (ErrorKind::Policy, "target", None)
        );
    }
    // The click model can still speak for a target that ranks the same candidates.
    let report = data.report(&Options::default());
    assert!(report.warnings().any(|own| own == rankope::Warning::LowEffectiveSampleSize));
    assert!(report.value.std_error > report.logged.std_error);
}

#[test]
fn an_option_out_of_range() {
    #[track_caller]
    fn refused(change: fn(&mut Options<'_>), name: &'static str, place: Option<Place>) {
        assert_eq!(
            evaluate(Policy::UNIFORM, &[Policy::UNIFORM], &options(change)),
            (Argument, name, place)
        );
    }
    refused(|o| o.clip = Some(f64::NAN), "clip", None);
    refused(|o| o.confidence = 95.0, "confidence", None);
    refused(|o| o.draws = 0, "draws", None);
    refused(|o| o.passes = 0, "passes", None);
    refused(|o| o.folds = 1, "folds", None);
    refused(|o| o.curve = &[1.0], "curve", None);
    refused(|o| o.curve = &[1.0, 0.0], "curve", Some(Element(1)));
    refused(|o| o.metric = Metric::Custom(&[1.0, -1.0]), "metric", Some(Element(1)));
    refused(|o| o.metric = Metric::Custom(&[]), "metric", None);
    refused(|o| o.published = true, "examination", None);
}

#[test]
fn malformed_predictions() {
    #[track_caller]
    fn refused(change: fn(&mut Predictions<'_>), column: &'static str, place: Option<Place>) {
        let options =
            options(|o| o.predictions = Some(with(Predictions::new(&[0.5; 6], &[0.5; 4]), change)));
        assert_eq!(
            evaluate(Policy::UNIFORM, &[Policy::UNIFORM], &options),
            (ErrorKind::Policy, column, place)
        );
    }
    refused(|p| p.relevance = &[0.5; 4], "relevance", None);
    refused(
        |p| p.relevance = &[0.5, 0.5, f64::NAN, 0.5, 0.5, 0.5],
        "relevance",
        Some(Candidate(2)),
    );
    refused(|p| p.examination = &[0.5, 0.0, 0.5, 0.5], "examination", Some(Slot(1)));
    refused(|p| p.carry = &[2.0; 6], "carry", Some(Candidate(0)));
    refused(|p| (p.target_examination, p.depth) = (&[0.5; 6], 1), "target_examination", None);
    refused(|p| (p.control, p.depth) = (&[f64::NAN; 12], 2), "control", Some(Candidate(0)));
}

#[test]
fn a_model_that_belongs_to_another_log() {
    let (rows, settings) = (SHOP.rows(2, 50), options(|o| o.examination = Examination::Position));
    let model = Data::usual(&rows)
        .call(|log, rankers| rankope::fit(log, Some(rankers), &settings))
        .unwrap();
    let options = options(|o| o.model = Some(model.view()));
    let refused = |change: fn(&mut Row)| {
        fault(
            Data::usual(&with(rows.clone(), |rows| rows.iter_mut().for_each(change)))
                .evaluate(&options),
        )
    };
    assert_eq!(refused(|row| row.context.clear()), (Mismatch, "context", None));
    assert_eq!(refused(|row| row.features = vec![0.0; 5]), (Mismatch, "features", None));
    assert_eq!(refused(|row| row.items.clear()), (Mismatch, "items", None));
    let blind = Data::new(&rows, (SHOP.logger, Form::Logged), &[EXPLORING]);
    assert_eq!(fault(blind.evaluate(&options)), (Mismatch, "model", None));
    assert_eq!(
        fault(model.predict(&blind.log(), None, &mut [], &mut [])),
        (Mismatch, "model", None)
    );
    let understated = Log::new(with(blind.columns(), |c| c.distinct_items = 4)).unwrap();
    assert_eq!(
        fault(rankope::fit(&understated, None, &settings)),
        (ErrorKind::Log, "distinct_items", None)
    );
}

#[test]
fn a_report_that_does_not_exist() {
    let (data, options) = (Data::usual(&SHOP.rows(3, 20)), Options::default());
    assert_eq!(fault(data.accumulator(&options).report(0)), (ErrorKind::Log, "accumulator", None));
    let sums = data.observed(&options);
    assert_eq!(fault(sums.report(1)), (Argument, "target", None));
    assert_eq!(fault(sums.position(0, 0)), (Argument, "position", None));
    assert_eq!(fault(sums.position(0, 4)), (Argument, "position", None));
    assert_eq!(fault(sums.difference(0, 0)), (Argument, "other", None));
}

#[test]
fn a_short_or_misaligned_workspace() {
    Data::usual(&SHOP.rows(4, 20)).call(|log, rankers| {
        let bytes = rankope::evaluate_workspace_size(&rankers.dimensions(log), &Options::default())
            .unwrap();
        let mut buffer = Vec::<u8>::with_capacity(bytes + 16);
        let start = buffer.as_ptr().align_offset(8);
        for range in [start..start, start..start + bytes - 1, start + 1..start + 1 + bytes] {
            let workspace = (&mut buffer.spare_capacity_mut()[range]).into();
            assert_eq!(
                fault(rankope::evaluate_in(log, rankers, &Options::default(), workspace)),
                (Buffer, "workspace", None)
            );
        }
    });
}
