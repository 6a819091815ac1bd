//! The metrics that count only a list's first click, against every list and every pattern of clicks of a tiny world.

use crate::support::laws::{Form, Law};
use crate::support::rows::{Data, Row, SHOP, SOFTMAX, Shop, by_attention};
use crate::support::{close, near, options, value, with};
use itertools::Itertools;
use rankope::{Estimator, Log, Metric, Model, Options, Rankers, Report, Warning};

const LEAVERS: Shop = Shop { items: 4, examine: by_attention, leaving: 0.7, ..SHOP };
const TARGET: (Law, Form) = (Law::Greedy(0.0), Form::Scores);
const METRICS: [(Metric<'static>, [f64; 3]); 2] =
    [(Metric::AnyClick, [1.0; 3]), (Metric::ReciprocalRank, [1.0, 1.0 / 2.0, 1.0 / 3.0])];

/// The chance of a row's clicks, given its list.
type Users<'a> = &'a dyn Fn(&Row) -> f64;

fn leavers(row: &Row) -> f64 {
    let (mut present, mut gone) = (1.0, 0.0);
    for slot in row.slots() {
        let click = by_attention(row, &row.shown, slot) * row.relevance[row.shown[slot] as usize];
        (present, gone) = match row.clicks[slot] {
            1 => (present * click * (1.0 - LEAVERS.leaving), present * click * LEAVERS.leaving),
            _ => (present * (1.0 - click), gone),
        };
    }
    present + gone
}

/// Users who are just what the model believes.
fn believed(model: &Model<Vec<u8>>, row: &Row) -> f64 {
    let data = Data::usual(std::slice::from_ref(row));
    (3.0 * model.predict(&data.log(), None, &mut [], &mut []).unwrap()).exp()
}

/// The mean of something over a ranker's lists for one request, and over their clicks.
fn expected(
    request: &Row,
    (law, scores): (Law, &[f64]),
    users: Users,
    of: impl Fn(&Row) -> f64,
) -> f64 {
    let patterns = || (0..3).map(|_| 0..2).multi_cartesian_product();
    let all = law.lists(scores, request).into_iter().flat_map(|(chance, shown)| {
        patterns()
            .map(move |clicks| (chance, Row { shown: shown.clone(), clicks, ..request.clone() }))
    });
    all.map(|(chance, row)| chance * users(&row) * of(&row)).sum()
}

/// The target's true value, and the means of the direct term and of ED-DR over the logger's impressions.
fn means(
    model: &Model<Vec<u8>>,
    users: Users,
    (metric, worth): (Metric<'_>, [f64; 3]),
    request: &Row,
) -> [f64; 3] {
    let options = options(|o| {
        (o.model, o.metric, o.clip) = (Some(model.view()), metric, Some(f64::INFINITY));
    });
    let earned =
        |row: &Row| row.clicks.iter().position(|&y| y == 1).map_or(0.0, |first| worth[first]);
    let [direct, robust] = [Estimator::Dm, Estimator::EdDr].map(|estimator| {
        expected(request, (SOFTMAX.0, &request.logging), users, |row| {
            let sums = Data::new(std::slice::from_ref(row), SOFTMAX, &[TARGET]).observed(&options);
            let report = sums.report(0).unwrap();
            assert_eq!(report.logged.value, earned(row));
            value(&report, estimator)
        })
    });
    [expected(request, (TARGET.0, &request.target), users, earned), direct, robust]
}

#[test]
fn where_the_model_is_right_the_direct_term_is_the_value_and_the_residuals_add_nothing() {
    let model = Data::usual(&LEAVERS.rows(1, 2000)).fit(&Options::default());
    for (request, metric) in LEAVERS.rows(2, 2).iter().cartesian_product(METRICS) {
        let [truth, direct, robust] = means(&model, &|row| believed(&model, row), metric, request);
        close(direct, truth, 1e-5, metric);
        close(robust, truth, 1e-5, metric);
    }
}

#[test]
fn where_its_relevance_is_wrong_the_residuals_remove_most_of_the_bias() {
    let model = Data::usual(&LEAVERS.rows(1, 6000)).fit(&Options::default());
    for metric in METRICS {
        let mut biases = [0.0; 2];
        for mut request in LEAVERS.rows(2, 4) {
            request.relevance.iter_mut().for_each(|own| *own *= 0.7);
            let [truth, direct, robust] = means(&model, &leavers, metric, &request);
            biases = [biases[0] + (direct - truth).abs(), biases[1] + (robust - truth).abs()];
        }
        assert!(biases[0] > 0.2 && biases[1] < 0.3 * biases[0], "{metric:?}: {biases:?}");
    }
}

#[test]
fn a_target_that_changes_nothing_gains_nothing() {
    let rows = with(Shop { logger: TARGET.0, ..LEAVERS }.rows(3, 1000), |rows| {
        rows.iter_mut().for_each(|row| row.target = row.logging.clone());
    });
    for (metric, _) in METRICS {
        let report = Data::new(&rows, TARGET, &[TARGET]).report(&options(|o| o.metric = metric));
        near(report.lift.value, 0.0, 1e-9, metric);
    }
}

/// The report on a log with one outcome, which follows from a list's clicks and a slot.
fn with_outcome(amount: impl Fn(&Row, usize) -> f64) -> Report {
    let rows = SHOP.rows(1, 1500);
    let amounts =
        rows.iter().flat_map(|row| row.slots().map(|slot| amount(row, slot))).collect_vec();
    let data = Data::usual(&rows);
    let log =
        Log::new(with(data.columns(), |c| (c.outcomes, c.outcome_width) = (&amounts, 1))).unwrap();
    let evaluate =
        |_: &Log<'_>, rankers: &Rankers<'_>| rankope::evaluate(&log, rankers, &Options::default());
    data.call(evaluate).unwrap().report().unwrap()
}

fn is_first_click(row: &Row, slot: usize) -> f64 {
    (row.clicks.iter().position(|&y| y == 1) == Some(slot)).into()
}

pub fn with_reciprocal_ranks() -> Report {
    with_outcome(|row, slot| is_first_click(row, slot) / (slot + 1) as f64)
}

#[test]
fn an_outcome_of_the_list_gets_a_warning_and_a_price_does_not() {
    let is_warned = |report: Report| report.warnings().contains(&Warning::ListOutcome);
    assert!(is_warned(with_outcome(is_first_click)));
    assert!(is_warned(with_outcome(|row, slot| f64::from(row.clicks[slot]) / (slot + 1) as f64)));
    assert!(!is_warned(with_outcome(|row, slot| f64::from(row.clicks[slot]))));
    assert!(!is_warned(with_outcome(
        |row, slot| f64::from(row.clicks[slot]) * f64::from(5 + 9 * row.shown[slot])
    )));
}
