//! One log has one answer, whatever else the call is given; and odd scores do not bend it.

use crate::support::{close, near, options, with};
use itertools::Itertools;
use rankope::{
    Columns, Log, Note, Options, Policy, Rankers, Report, Shop, ShopLogger, ShopSimulation,
};

fn shop(impressions: usize) -> ShopSimulation {
    let shop = with(Shop::default(), |shop| shop.logger = ShopLogger::Deterministic);
    shop.simulate(7, 0, impressions).unwrap()
}

fn scores(policy: Policy<'_>) -> &[f64] {
    let Policy::EpsilonGreedy { scores, .. } = policy else { panic!("{policy:?}") };
    scores
}

/// The report on the last target.
fn report(columns: Columns<'_>, rankers: &Rankers<'_>, options: &Options<'_>) -> Report {
    let evaluation = rankope::evaluate(&Log::new(columns).unwrap(), rankers, options).unwrap();
    evaluation.accumulator.report(rankers.targets.len() - 1).unwrap()
}

fn plain(log: &ShopSimulation) -> Report {
    report(log.columns(), &Rankers::new(log.logging(), &[log.target()]), &Options::default())
}

fn assert_near(other: &Report, plain: &Report, half_widths: f64, what: &str) {
    near(
        other.lift.value,
        plain.lift.value,
        half_widths * (plain.lift.high - plain.lift.value),
        what,
    );
}

#[test]
fn the_seed_and_the_folds_change_nothing() {
    let (log, other) = (shop(2000), options(|o| (o.seed, o.folds) = (5, 9)));
    assert_eq!(
        report(log.columns(), &Rankers::new(log.logging(), &[log.target()]), &other),
        plain(&log)
    );
}

#[test]
fn a_targets_answer_is_its_own() {
    let log = shop(2000);
    let other = log
        .columns()
        .features
        .chunks(log.columns().feature_width)
        .map(|row| f64::from(row[0]))
        .collect_vec();
    let targets = [Policy::greedy(&other), Policy::UNIFORM, log.target()];
    let (among, alone) = (
        report(log.columns(), &Rankers::new(log.logging(), &targets), &Options::default()),
        plain(&log),
    );
    close(among.lift.value, alone.lift.value, 1e-9, "the lift");
    close(among.lift.high, alone.lift.high, 1e-6, "its interval");
}

#[test]
fn other_ids_and_a_copied_feature_hardly_move_the_lift() {
    let log = shop(5000);
    let (columns, targets, plain) = (log.columns(), [log.target()], plain(&log));
    let rankers = Rankers::new(log.logging(), &targets);
    let [items, queries] = [columns.items, columns.queries]
        .map(|ids| ids.iter().map(|id| (!id).wrapping_mul(0x9e37_79b9_7f4a_7c15)).collect_vec());
    let renamed = with(columns, |c| (c.items, c.queries) = (&items, &queries));
    assert_near(&report(renamed, &rankers, &Options::default()), &plain, 0.1, "other ids");
    let features = columns
        .features
        .chunks(columns.feature_width)
        .flat_map(|row| [row, &row[..1]].concat())
        .collect_vec();
    let copied =
        with(columns, |c| (c.features, c.feature_width) = (&features, c.feature_width + 1));
    assert_near(&report(copied, &rankers, &Options::default()), &plain, 0.1, "a copied feature");
}

#[test]
fn a_logger_whose_scores_are_ranks_is_taken_as_hidden() {
    let log = shop(2000);
    let (own, count) = (scores(log.logging()), log.columns().candidate_offsets[1] as usize);
    let negated_rank =
        |all: &[f64], score: &f64| -(all.iter().filter(|other| *other > score).count() as f64);
    let ranks = own
        .chunks(count)
        .flat_map(|all| all.iter().map(move |score| negated_rank(all, score)))
        .collect_vec();
    let [ranked, hidden] = [Policy::greedy(&ranks), Policy::AsShown].map(|logging| {
        report(log.columns(), &Rankers::new(logging, &[log.target()]), &Options::default())
    });
    close(ranked.lift.value, hidden.lift.value, 1e-9, "the lift");
    assert!(
        ranked.notes().contains(&Note::RanksOnly) && !hidden.notes().contains(&Note::RanksOnly)
    );
    assert!(!plain(&log).notes().contains(&Note::RanksOnly));
}

#[test]
fn the_height_of_a_pin_does_not_matter() {
    let log = shop(2000);
    let (columns, own) = (log.columns(), scores(log.logging()));
    let [low, high] = [1e3, 1e9].map(|height| {
        let mut pinned = own.to_vec();
        for (first, slot) in
            columns.candidate_offsets.iter().zip(columns.slot_offsets).take(2000).step_by(5)
        {
            pinned[(first + columns.shown[*slot as usize]) as usize] = height;
        }
        report(
            columns,
            &Rankers::new(Policy::greedy(&pinned), &[log.target()]),
            &Options::default(),
        )
    });
    assert_near(&high, &low, 0.01, "a higher pin");
    assert_near(&high, &plain(&log), 0.5, "no pin");
}
