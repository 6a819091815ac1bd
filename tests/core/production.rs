//! The default rule on logs like a shop's: a sorted logger, a long tail, and scores that say much.

use crate::support::laws::{Form, Law};
use crate::support::rows::{Data, Row, SHOP, by_position};
use crate::support::{near, options, sigmoid, value, with};
use fastrand::Rng;
use itertools::Itertools;
use rankope::{Estimator, Examination, Log, Note, Options, Predictions, Rankers, Report};
use rankope::{Shop, ShopTarget, Shopper, StoredScores, Verdict, Weights};

const SORTED: (Law, Form) = (Law::Greedy(0.0), Form::Scores);

/// The report on a shop's log, and the true lift.
fn judged(seed: u64, options: &Options<'_>, change: impl FnOnce(&mut Shop)) -> (Report, f64) {
    let log = with(Shop::default(), change).simulate(seed, 0, 10_000).unwrap();
    let targets = [log.target()];
    let rankers =
        with(Rankers::new(log.logging(), &targets), |r| r.logging_scores = log.logging_scores());
    let evaluation = rankope::evaluate(&Log::new(log.columns()).unwrap(), &rankers, options);
    (evaluation.unwrap().report().unwrap(), log.truth().lift)
}

#[track_caller]
fn assert_holds(report: &Report, lift: f64) {
    near(report.lift.value, lift, 3.0 * report.lift.std_error, report);
}

#[test]
fn a_sorted_log_is_worth_more_than_an_ab_test() {
    for (seed, users) in (0..).zip([Shopper::Trust, Shopper::Cascade, Shopper::Quitting]) {
        let (report, lift) = judged(seed, &Options::default(), |shop| shop.users = users);
        assert_holds(&report, lift);
        assert!(report.ab_equivalent.unwrap() > 4.0 * 10_000.0, "{users}: {report:?}");
        assert_eq!(report.warnings().collect_vec(), [], "{users}");
        let is_large = report.relative_lift.unwrap().value >= 0.05;
        let notes = [Note::SortedLogger, Note::Extrapolated, Note::LargeLift];
        assert_eq!(report.notes().collect_vec(), notes[..2 + usize::from(is_large)]);
    }
}

#[test]
fn the_doubt_follows_how_much_the_target_changes() {
    let [better, near, equal] = [ShopTarget::Better, ShopTarget::Near, ShopTarget::Equal]
        .map(|target| judged(3, &Options::default(), |shop| *shop = shop.with_target(target)).0);
    assert!(near.uncertainty.model < 0.3 * better.uncertainty.model, "{near:?}");
    assert!(equal.lift.value.abs() < 1e-12 && equal.verdict == Verdict::CannotTell, "{equal:?}");
}

#[test]
fn an_order_that_the_columns_do_not_explain_is_noted_and_widens_the_interval() {
    let [exact, recomputed, missing] =
        [StoredScores::Exact, StoredScores::Recomputed, StoredScores::Missing]
            .map(|stored| judged(4, &Options::default(), |shop| shop.stored_scores = stored));
    assert!(!exact.0.notes().contains(&Note::HiddenScore));
    assert!(missing.0.uncertainty.model > 1.2 * exact.0.uncertainty.model, "{missing:?}");
    for (report, lift) in [recomputed, missing] {
        assert_holds(&report, lift);
        assert!(report.notes().contains(&Note::HiddenScore), "{report:?}");
    }
}

#[test]
fn requests_that_recur_are_noted() {
    let (report, lift) = judged(5, &Options::default(), |shop| shop.recurring = 150);
    assert_holds(&report, lift);
    assert!(report.notes().contains(&Note::RecurringRequests), "{report:?}");
}

#[test]
fn a_grid_is_learnt_once_its_width_is_given() {
    let rows = crate::support::rows::Shop {
        items: 8,
        slots: 6,
        // Rows of three, in which only the item above takes attention.
        examine: |row, list, k| {
            k.checked_sub(3).map_or(0.8, |above| 1.0 - row.relevance[list[above] as usize])
        },
        ..SHOP
    };
    let [seen, fresh] = [1, 2].map(|seed| Data::usual(&rows.rows(seed, 3000)));
    let [list, grid] = [0, 3].map(|grid| {
        seen.fit(&options(|o| o.grid = grid)).predict(&fresh.log(), None, &mut [], &mut []).unwrap()
    });
    assert!(grid > list + 0.005, "{grid} against {list}");
}

#[test]
fn relevance_depends_on_the_query_and_the_item_together() {
    // Each query ranks the same items by its own relevance, which an item's bias cannot express.
    let rng = &mut Rng::with_seed(1);
    let queries =
        (0..40).map(|_| (0..4).map(|_| 4.0 * rng.f64() - 2.0).collect_vec()).collect_vec();
    let row = |query: usize| {
        let mut row = Row {
            items: (0..4).collect(),
            logging: queries[query].clone(),
            relevance: queries[query].iter().copied().map(sigmoid).collect(),
            positions: (1..=4).collect(),
            query: Some(query as u64),
            ..Row::default()
        };
        row.show(Law::Softmax(1.0), rng);
        row.click(by_position, 0.0, rng);
        row
    };
    let rows = (0..40).cycle().take(12_000).map(row).collect_vec();
    let model =
        Data::new(&rows, SORTED, &[]).fit(&options(|o| o.examination = Examination::Position));
    model.curve().zip(1..).for_each(|(e, k)| near(e, 1.0 / f64::from(k), 0.025, k));

    // A request without its query is like one of a new query, and not like one of query 0.
    let [unnamed, new] = [None, Some(40)].map(|query| {
        let (data, mut relevance) =
            (Data::new(&[Row { query, ..rows[0].clone() }], SORTED, &[]), [0.0; 4]);
        model.predict(&data.log(), None, &mut relevance, &mut []).unwrap();
        relevance
    });
    assert_eq!(unnamed, new);
}

#[test]
fn a_given_curve_leaves_attention_on() {
    let examine = crate::support::rows::by_attention;
    let shop = crate::support::rows::Shop { examine, items: 6, slots: 4, ..SHOP };
    let [seen, fresh] = [1, 2].map(|seed| Data::usual(&shop.rows(seed, 4000)));
    let [free, given, alone] = [
        Options::default(),
        options(|o| o.curve = &[12.0, 6.0, 4.0, 3.0]),
        options(|o| (o.curve, o.examination) = (&[12.0, 6.0, 4.0, 3.0], Examination::Position)),
    ]
    .map(|options| seen.fit(&options).predict(&fresh.log(), None, &mut [], &mut []).unwrap());
    assert!(given > free - 0.001 && given > alone + 0.005, "{free}, {given}, {alone}");
}

#[test]
fn a_shrunk_weight_follows_its_formula() {
    let rows = crate::support::rows::Shop { logger: SORTED.0, ..SHOP }.rows(1, 50);
    let (data, clip) = (Data::new(&rows, SORTED, &[SORTED]), 10.0);
    let theta = |slot: usize| 0.9 / (slot + 1) as f64;
    let examination = (0..150).map(|slot| theta(slot % 3)).collect_vec();
    let predictions = Predictions::new(&data.all.relevance, &examination);
    let score = |row: &Row| {
        let wanted = (0..5).sorted_by(|&a, &b| row.target[b].total_cmp(&row.target[a]));
        let wanted = wanted.take(3).collect_vec();
        let direct = wanted.iter().enumerate().map(|(k, &a)| theta(k) * row.relevance[a]);
        let residuals = row.slots().map(|k| {
            let a = row.shown[k] as usize;
            let support = 1.0 / (1.0 + (4.0 * theta(0) / clip / theta(k)).powi(2));
            let pooled = wanted.iter().position(|&b| b == a).map_or(0.0, theta) / theta(k);
            let residual = f64::from(row.clicks[k]) - theta(k) * row.relevance[a];
            (1.0 + support * (pooled - 1.0)) * residual
        });
        direct.chain(residuals).sum::<f64>()
    };
    let report = data.report(&options(|o| {
        (o.weights, o.clip, o.predictions) = (Weights::Shrunk, Some(clip), Some(predictions))
    }));
    near(
        value(&report, Estimator::EdDr),
        rows.iter().map(score).sum::<f64>() / 50.0,
        1e-12,
        "ed-dr",
    );
}
