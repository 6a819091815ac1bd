//! Shuffles, swaps, several loggers and an engine's own ties, against enumeration.

use crate::support::laws::{Form, Held, Law, Lists, marginal, prefix};
use crate::support::rows::{Data, Row, SHOP, Shop, by_attention};
use crate::support::{close, only, options, value};
use fastrand::Rng;
use itertools::{Itertools, iproduct};
use rankope::Estimator::{Dm, EdDr, Iips, Rips};
use rankope::{Examination, Gaps, Policy, Rankers, Result};

const SORTING: [Law; 8] = [
    Law::Greedy(0.0),
    Law::Greedy(0.2),
    Law::Shuffle(2),
    Law::Shuffle(3),
    Law::Shuffle(9),
    Law::Swap(0.3),
    Law::Swap(0.8),
    Law::Swap(1.0),
];
const TARGET: Law = Law::Softmax(1.0);

/// Rows of every layout, whose lists are drawn from the enumerated rankings of their own logger.
fn rows(gaps: Gaps, count: usize, logger: impl Fn(usize) -> Law) -> Vec<Row> {
    let rng = &mut Rng::with_seed(1);
    let mut rows = Shop { items: 6, slots: 4, ragged: Some(gaps), ..SHOP }.rows(2, count);
    for (index, row) in rows.iter_mut().enumerate() {
        let (lists, mut left) = (logger(index).lists(&row.logging, row), rng.f64());
        let drawn = lists.iter().find_or_last(|(p, _)| {
            left -= p;
            left < 0.0
        });
        row.shown = drawn.unwrap().1.clone();
    }
    rows
}

/// IIPS and RIPS of one row.
fn scores(row: &Row, logger: &Lists, target: &Lists) -> [f64; 2] {
    let clicked = || row.slots().filter(|&k| row.clicks[k] == 1);
    let item = |k| marginal(target, k, row.shown[k]) / marginal(logger, k, row.shown[k]);
    let list = |k| prefix(target, &row.shown[..=k]) / prefix(logger, &row.shown[..=k]);
    [clicked().map(item).sum(), clicked().map(list).sum()]
}

#[track_caller]
fn check(report: &rankope::Report, rows: &[Row], laws: impl Fn(usize) -> (Law, Law)) {
    let own = |(index, row): (usize, &Row)| {
        let (logger, target) = laws(index);
        scores(row, &logger.lists(&row.logging, row), &target.lists(&row.target, row))
    };
    let all = rows.iter().enumerate().map(own).collect_vec();
    for (i, estimator) in [Iips, Rips].into_iter().enumerate() {
        let wanted = all.iter().map(|row| row[i]).sum::<f64>() / rows.len() as f64;
        close(value(report, estimator), wanted, 1e-10, (estimator, laws(0)));
    }
}

#[test]
fn item_and_prefix_weights_match_enumeration() {
    for (&gaps, law) in iproduct!(Gaps::ALL, SORTING) {
        for (logger, target) in [(law, TARGET), (Law::Greedy(1.0), law)] {
            let rows = rows(gaps, 40, |_| logger);
            let data = Data::new(&rows, (logger, Form::Scores), &[(target, Form::Scores)]);
            check(&data.report(&only(&[Iips, Rips])), &rows, |_| (logger, target));
        }
    }
}

/// One impression, with a click in every slot.
fn clicked(scores: &[f64], positions: &[u32]) -> Row {
    let (logging, target) =
        (scores.to_vec(), (0..scores.len()).map(|a| (a as f64).sin()).collect());
    Row {
        logging,
        target,
        positions: positions.to_vec(),
        clicks: vec![1; positions.len()],
        ..Row::default()
    }
}

fn evaluate(row: &Row, logger: Law, target: Law) -> Result<[f64; 2]> {
    let data =
        Data::new(std::slice::from_ref(row), (logger, Form::Scores), &[(target, Form::Scores)]);
    let report = data.evaluate(&only(&[Iips, Rips]))?.report()?;
    Ok([Iips, Rips].map(|estimator| report.estimate(estimator).map_or(f64::NAN, |e| e.value)))
}

#[test]
fn iips_is_unbiased_for_a_target_that_the_logger_covers() {
    let mut row = clicked(&[0.3, 0.9, 0.1, 0.5, 0.7], &[1, 2, 3]);

    let earns =
        |list: &[u32]| list.iter().zip(1..).map(|(&a, k)| u8::from((a + k) % 2 == 1)).collect_vec();
    let worth = |list: &[u32]| f64::from(earns(list).iter().sum::<u8>());
    for (logger, target) in [
        (Law::Shuffle(4), Law::Swap(0.3)),
        (Law::Swap(0.3), Law::Shuffle(2)),
        (Law::Shuffle(2), Law::Greedy(0.0)),
    ] {
        let mut mean = 0.0;
        row.target = if let Law::Swap(_) = target {
            row.logging.clone()
        } else {
            vec![0.3, 0.7, 0.1, 0.5, 0.9]
        };
        for (p, shown) in logger.lists(&row.logging, &row) {
            mean +=
                p * evaluate(&Row { clicks: earns(&shown), shown, ..row.clone() }, logger, target)
                    .unwrap()[0];
        }
        let wanted = target.lists(&row.target, &row).iter().map(|(p, list)| p * worth(list)).sum();
        close(mean, wanted, 1e-10, (logger, target));
    }
}

#[test]
fn a_list_is_weighed_under_the_order_of_ties_that_explains_it_best() {
    let tied: [&[f64]; 2] = [&[1.0, 2.0, 1.0, 0.0, 1.0], &[3.0, 1.0, 3.0, 1.0, 2.0]];
    let layouts: [&[u32]; 3] = [&[1, 2, 3], &[1, 3], &[2]];
    for (tied, positions, law) in iproduct!(tied, layouts, SORTING) {
        let row = clicked(tied, positions);
        let target = TARGET.lists(&row.target, &row);
        let broken = |nudges: Vec<usize>| {
            tied.iter().zip(nudges).map(|(s, nudge)| s + nudge as f64 / 10.0).collect_vec()
        };
        let orders = (0..5)
            .permutations(5)
            .map(broken)
            .unique_by(|scores| Law::Greedy(0.0).rankings(scores, 5).remove(0).1);
        let engines = orders.map(|scores| law.lists(&scores, &row)).collect_vec();
        for shown in (0..5).permutations(positions.len()) {
            let row = Row { shown, ..row.clone() };
            let chances = engines.iter().map(|lists| prefix(lists, &row.shown)).collect_vec();
            let (best, got) =
                (chances.iter().copied().fold(0.0, f64::max), evaluate(&row, law, TARGET));
            let agrees = |lists: &Lists| {
                let wanted = scores(&row, lists, &target);
                got.is_ok_and(|got| (0..2).all(|i| (got[i] / wanted[i] - 1.0).abs() < 1e-9))
            };
            let what = (law, tied, positions, &row.shown, got);
            if best == 0.0 {
                assert!(got.is_err() || got.is_ok_and(|got| got[1].is_nan()), "{what:?}");
            } else if matches!(law, Law::Greedy(_)) && best < 0.5 {
                assert!(agrees(&law.lists(tied, &row)), "it explored: {what:?}");
            } else {
                // Swaps take the likeliest pairing, not the likeliest sum over both.
                let least = if let Law::Swap(_) = law { 0.5 * best } else { best };
                let mut likely = engines.iter().zip(&chances).filter(|(_, p)| **p >= least - 1e-12);
                assert!(likely.any(|(lists, _)| agrees(lists)), "{what:?}");
            }
        }
    }
}

#[test]
fn ties_reach_past_the_sorted_top_of_a_long_list() {
    let mut scores = vec![1.0; 40];
    scores[7] = 2.0;
    let row = Row { shown: vec![7, 39, 20], target: vec![0.0; 40], ..clicked(&scores, &[1, 2, 3]) };
    for (law, inverses) in
        [(Law::Greedy(0.0), 3.0), (Law::Shuffle(2), 5.0), (Law::Swap(0.2), 1.0 / 0.9 + 2.0 / 0.8)]
    {
        close(evaluate(&row, law, Law::Greedy(1.0)).unwrap()[0], inverses / 40.0, 1e-12, law);
    }
}

#[test]
fn a_click_model_is_averaged_as_over_the_same_rankings_listed() {
    let rows = Shop { examine: by_attention, logger: Law::Greedy(1.0), ..SHOP }.rows(3, 300);
    let uniform = (Law::Greedy(1.0), Form::Scores);
    let model = Data::new(&rows, uniform, &[uniform])
        .fit(&options(|o| o.examination = Examination::Attention));
    let options = options(|o| o.model = Some(model.view()));
    for law in [Law::Shuffle(2), Law::Shuffle(4), Law::Swap(0.3)] {
        let [closed, listed] = [Form::Scores, Form::Rankings]
            .map(|form| Data::new(&rows, uniform, &[(law, form)]).report(&options));
        for estimator in [EdDr, Dm] {
            close(value(&closed, estimator), value(&listed, estimator), 1e-9, (law, estimator));
        }
    }
}

#[test]
fn each_impression_is_weighed_under_the_logger_that_served_it() {
    let loggers = [
        (Law::Softmax(0.5), Form::Scores),
        (Law::Swap(0.3), Form::Scores),
        (Law::Greedy(0.0), Form::AsShown),
        (Law::Shuffle(3), Form::Rankings),
        (Law::Greedy(0.4), Form::LoggedWithPrefixes),
    ];
    for (&gaps, members) in iproduct!(Gaps::ALL, [2, 4, 5]) {
        let served =
            (0..60).map(|index| index * 7 / 3 % members).map(|logger| logger as u8).collect_vec();
        let law = |index: usize| loggers[usize::from(served[index])].0;
        let rows = rows(gaps, 60, law);
        // Each logger's arrays are wrong wherever it did not serve.
        let held = (0..members)
            .map(|member| {
                let mut own = rows.clone();
                own.iter_mut()
                    .zip(&served)
                    .filter(|(_, by)| usize::from(**by) != member)
                    .for_each(|(row, _)| row.logging.reverse());
                Held::new(loggers[member], &own, |row| &row.logging)
            })
            .collect_vec();
        let policies = held.iter().map(Held::policy).collect_vec();
        let report = Data::new(&rows, (TARGET, Form::Scores), &[(TARGET, Form::Scores)]).call(
            |log, rankers| {
                let rankers = Rankers::new(
                    Policy::Several { policies: &policies, served: &served },
                    rankers.targets,
                );
                assert!(rankers.dimensions(log).plackett_luce_logging);
                rankope::evaluate(log, &rankers, &only(&[Iips, Rips])).unwrap().report().unwrap()
            },
        );
        check(&report, &rows, |index| (law(index), TARGET));
    }
}

#[test]
fn a_malformed_logger_is_refused_with_its_cause() {
    let data = Data::usual(&SHOP.rows(1, 2));
    let (scores, one) = (&data.all.logging[..], [Policy::UNIFORM]);
    let several = |policies, served| Policy::Several { policies, served };
    let (nested, short) =
        ([Policy::UNIFORM, several(&one, &[0, 0])], [Policy::greedy(&scores[1..])]);
    let many = [Policy::UNIFORM; rankope::MAX_LOGGERS + 1];
    for (logger, target, wanted) in [
        (
            Policy::Shuffle { scores, top: 0 },
            one[0],
            "logging: a shuffle needs a top of at least 1",
        ),
        (one[0], Policy::Swap { scores, chance: f64::NAN }, "target: the chance of a swap"),
        (Policy::Swap { scores: &[], chance: 0.1 }, one[0], "logging: it needs one score"),
        (several(&[], &[0, 0]), one[0], "logging: there must be from 1 to 16"),
        (several(&many, &[0, 0]), one[0], "logging: there must be from 1 to 16"),
        (several(&one, &[0]), one[0], "logging: it needs to know which logger"),
        (several(&one, &[0, 1]), one[0], "logging, impression 1: it was served by"),
        (several(&nested, &[0, 0]), one[0], "logging, index 1: one of several"),
        (several(&[Policy::Empirical], &[0, 0]), one[0], "logging, index 0: one of several"),
        (several(&short, &[0, 0]), one[0], "logging: it needs one score"),
        (one[0], nested[1], "target: only the logging policy can be several"),
    ] {
        let refusal =
            rankope::evaluate(&data.log(), &Rankers::new(logger, &[target]), &only(&[Iips]));
        let message = refusal.err().unwrap().to_string();
        assert!(message.starts_with(wanted), "{message}");
    }
    assert_eq!(several(&one, &[0]).reach(3, 2, &[]).unwrap_err().column(), "policy");
}
