//! Each baseline is unbiased under its own assumption, biased outside it, and follows its paper.

use crate::support::laws::{Form, Law, Lists, expect, marginal, prefix};
use crate::support::rows::{
    Data, Examine, Row, SHOP, SOFTMAX, Shop, by_attention, by_neighbours, by_position,
};
use crate::support::tiny::{Belief, Tiny, by_context, worth};
use crate::support::{close, mean, near, only, value, with};
use itertools::Itertools;
use rankope::Estimator::{self, *};
use rankope::{Gaps, Predictions, Report, Weights};

const CURVE: [f64; 4] = [1.0, 1.0 / 2.0, 1.0 / 3.0, 1.0 / 4.0];
const UNIFORM: Law = Law::Greedy(1.0);

fn flat() -> Belief {
    Belief::flat(by_position, Weights::Auto)
}

/// A full world, and ragged ones with each kind of gap.
fn worlds(examine: Examine) -> [Tiny; 3] {
    [
        Tiny::new(examine),
        Tiny::ragged(examine, Gaps::Unrecorded),
        Tiny::ragged(examine, Gaps::Foreign),
    ]
}

#[test]
fn iips_and_dr_iips_need_clicks_that_ignore_the_other_items() {
    for estimator in [Iips, DrIips] {
        worlds(by_context).iter().for_each(|world| world.assert_unbiased(estimator, &flat()));
        Tiny::new(by_attention).assert_biased(estimator, &flat());
    }
    // Its prediction ignores the shown ranking even where the click model does not.
    Tiny::new(by_context).assert_unbiased(DrIips, &Belief::attention(Weights::Auto));
}

#[test]
fn dm_needs_the_whole_model_to_be_right() {
    let belief = Belief::attention(Weights::Auto);
    Tiny::new(by_attention).assert_unbiased(Dm, &Belief { relevance: |r| r, ..belief });
    Tiny::new(by_attention).assert_biased(Dm, &belief);
}

#[test]
fn sips_needs_only_that_every_list_can_be_shown() {
    for world in worlds(by_neighbours) {
        let world = Tiny { spill: 0.1, cascade: true, ..world };
        world.assert_unbiased(Sips, &flat());
        Tiny { target: SOFTMAX, ..world.logged_by(Law::Greedy(0.5)) }
            .assert_unbiased(Sips, &flat());
    }
    Tiny::new(by_neighbours).logged_by(Law::Rotations(4)).assert_biased(Sips, &flat());
}

#[test]
fn rips_and_cascade_dr_need_clicks_that_ignore_the_items_below() {
    for estimator in [Rips, CascadeDr] {
        for world in worlds(by_attention) {
            let world = Tiny { cascade: true, ..world };
            world.assert_unbiased(estimator, &flat());
            let logger = (Law::Softmax(1.0), Form::LoggedWithPrefixes);
            Tiny { logger, target: SOFTMAX, ..world.clone() }.assert_unbiased(estimator, &flat());
            let target = (Law::Softmax(0.5), Form::Rankings);
            Tiny { target, ..world }.assert_unbiased(estimator, &Belief::attention(Weights::Auto));
        }
        Tiny::new(by_neighbours).assert_biased(estimator, &flat());
    }
}

#[test]
fn pseudo_inverse_needs_a_reward_that_adds_up_over_slots() {
    for world in worlds(by_context) {
        world.logged_by(UNIFORM).assert_unbiased(PseudoInverse, &flat());
    }
    Tiny::shaped(by_context, Gaps::Unrecorded, &[(4, &[2])])
        .assert_unbiased(PseudoInverse, &flat());
    Tiny::new(by_attention).logged_by(UNIFORM).assert_biased(PseudoInverse, &flat());
}

/// Γ† b for b in the range of Γ: from zero, gradient descent stays in that range.
fn pseudo_solve(gamma: &[Vec<f64>], b: &[f64], step: f64) -> Vec<f64> {
    (0..3000).fold(vec![0.0; b.len()], |x, _| {
        let image = gamma.iter().map(|row| row.iter().zip(&x).map(|(g, x)| g * x).sum::<f64>());
        image.zip(b).zip(&x).map(|((image, b), x)| x + step * (b - image)).collect()
    })
}

#[test]
fn pseudo_inverse_matches_a_numerical_one() {
    let shapes: [(usize, &[u32]); 5] =
        [(5, &[1, 2, 3]), (4, &[1, 2, 3, 4]), (2, &[1, 2]), (4, &[2, 4]), (3, &[1])];
    let world = Tiny {
        target: SOFTMAX,
        ..Tiny::shaped(by_position, Gaps::Unrecorded, &shapes).logged_by(UNIFORM)
    };
    for row in &world.requests {
        let (logger, target) = (world.logged_lists(row), world.target_lists(row));
        let cells = row.slots().cartesian_product(0..row.logging.len() as u32).collect_vec();
        let both = |(j, a): (usize, u32), (k, b): (usize, u32)| {
            expect(&logger, |list| f64::from(list[j] == a && list[k] == b))
        };
        let gamma = cells
            .iter()
            .map(|&one| cells.iter().map(|&other| both(one, other)).collect())
            .collect_vec();
        let wanted = cells.iter().map(|&(k, a)| marginal(&target, k, a)).collect_vec();
        let solved = pseudo_solve(&gamma, &wanted, 0.5);
        for (_, list) in &logger {
            let weight: f64 =
                cells.iter().zip(&solved).map(|(&(k, a), x)| x * f64::from(list[k] == a)).sum();
            let row = Row { shown: list.clone(), clicks: vec![1; list.len()], ..row.clone() };
            let reward: f64 = row.slots().map(|k| worth(&row, k)).sum();
            near(world.estimate(PseudoInverse, &flat(), &row), weight * reward, 1e-10, list);
        }
    }
}

#[test]
fn pbm_and_interpol_need_the_true_curve() {
    let given =
        |curve, window| Belief { curve, window, ..Belief::flat(|_, _, _| 1.0, Weights::Auto) };
    for estimator in [Pbm, Interpol] {
        for world in worlds(by_position) {
            world.assert_unbiased(estimator, &given(&CURVE, 1));
            world.assert_unbiased(estimator, &flat());
        }
        Tiny::new(by_position).assert_biased(estimator, &given(&[1.0, 0.9, 0.8], 1));
        Tiny::new(by_neighbours).assert_biased(estimator, &given(&CURVE, 1));
    }
    Tiny::new(by_position).assert_unbiased(Interpol, &given(&[1.0, 0.9, 0.8], 0));
}

/// Buchholz et al. define INTERPOL for one target list: a click counts if the target puts its item
/// within the window, at j, with weight θ_j / Σ θ_l π₀(a | l) over the l within the window of j.
/// With no window it is the position-based estimator of Li et al.
fn interpol(row: &Row, logger: &Lists, wanted: &[u32], window: u32) -> f64 {
    let within = |j: usize, k: usize| row.positions[j].abs_diff(row.positions[k]) <= window;
    let theta = |k: usize| CURVE[row.positions[k] as usize - 1];
    let matches = row
        .slots()
        .cartesian_product(row.slots())
        .filter(|&(j, k)| wanted[j] == row.shown[k] && within(j, k));
    let term = |(j, k): (usize, usize)| {
        let seen = row
            .slots()
            .filter(|&l| within(j, l))
            .map(|l| theta(l) * marginal(logger, l, wanted[j]));
        f64::from(row.clicks[k]) * theta(j) / seen.sum::<f64>()
    };
    matches.map(term).sum()
}

#[test]
fn pbm_and_interpol_follow_their_definitions() {
    for (&gaps, window) in Gaps::ALL.iter().cartesian_product(0..4) {
        let rows = Shop { slots: 4, ragged: Some(gaps), ..SHOP }.rows(2, 60);
        let plain = |window| {
            let score = |row: &Row| {
                let logger = SHOP.logger.lists(&row.logging, row);
                expect(&Law::Greedy(0.3).lists(&row.target, row), |wanted| {
                    interpol(row, &logger, wanted, window)
                })
            };
            mean(&rows.iter().map(score).collect_vec())
        };
        let report = Data::usual(&rows)
            .report(&with(only(&[Pbm, Interpol]), |o| (o.curve, o.window) = (&CURVE, window)));
        close(value(&report, Interpol), plain(window), 1e-10, (gaps, window));
        close(value(&report, Pbm), plain(u32::MAX), 1e-10, gaps);
        close(value(&report, Iips), plain(0), 1e-10, gaps);
    }
}

#[test]
fn list_weights_sum_over_what_filled_the_gaps() {
    for (&gaps, law) in Gaps::ALL.iter().cartesian_product([Law::Softmax(0.6), Law::Greedy(0.3)]) {
        let rows = Shop { items: 6, slots: 4, ragged: Some(gaps), ..SHOP }.rows(3, 50);
        let (mut sips, mut rips) = (0.0, 0.0);
        for row in &rows {
            let (logger, target) =
                (SHOP.logger.lists(&row.logging, row), law.lists(&row.target, row));
            let weight = |start: &[u32]| prefix(&target, start) / prefix(&logger, start);
            for k in row.slots().filter(|&k| row.clicks[k] == 1) {
                sips += weight(&row.shown) / 50.0;
                rips += weight(&row.shown[..=k]) / 50.0;
            }
        }
        for form in [Form::Scores, Form::Rankings, Form::LoggedWithPrefixes] {
            let report =
                Data::new(&rows, (SHOP.logger, form), &[(law, form)]).report(&only(&[Sips, Rips]));
            close(value(&report, Sips), sips, 1e-10, (gaps, law, form));
            close(value(&report, Rips), rips, 1e-10, (gaps, law, form));
        }
    }
}

fn error(report: &Report, estimator: Estimator) -> f64 {
    report.estimate(estimator).unwrap().std_error
}

#[test]
fn the_fitted_control_of_cascade_dr_mends_a_useless_model() {
    for seed in 0..3 {
        let data = Data::usual(&Shop { examine: by_attention, ..SHOP }.rows(seed, 3000));
        let (relevance, examination) =
            (vec![0.0; data.all.relevance.len()], vec![1.0; data.all.shown.len()]);
        // Unfitted, this model's control is zero, and Cascade-DR is RIPS.
        let predictions = Some(Predictions::new(&relevance, &examination));
        let options = with(only(&[CascadeDr, Rips]), |o| o.predictions = predictions);
        let streamed = data.observed(&options).report(0).unwrap();
        close(value(&streamed, CascadeDr), value(&streamed, Rips), 1e-12, seed);
        let report = data.report(&options);
        assert!(error(&report, CascadeDr) < 0.9 * error(&report, Rips), "{report:?}");
        near(value(&report, CascadeDr), value(&report, Rips), 4.0 * error(&report, Rips), seed);
    }
}

#[test]
fn aips_chooses_a_behaviour_for_each_context() {
    // Where the first feature is positive, item 0 takes all attention from the slot below it.
    let examine: Examine = |row, list, slot| {
        if row.context[0] > 0.0 && slot == 1 && list[0] == 0 { 1e-3 } else { 1.0 }
    };
    for seed in 0..3 {
        let mut rows = Shop { items: 4, slots: 2, examine, ..SHOP }.rows(seed, 12_000);
        rows.iter_mut().for_each(|row| row.target = vec![3.0, 1.0, 0.0, 2.0]);
        let report = |rows: &[Row]| {
            let data = Data::new(rows, SOFTMAX, &[(Law::Greedy(0.0), Form::Scores)]);
            let carry = |row: &Row| {
                [if examine(row, &[0, 1], 1) < 1.0 { 1e-3 } else { 1.0 }, 1.0, 1.0, 1.0]
            };
            let (carries, ones) =
                (rows.iter().flat_map(carry).collect_vec(), vec![1.0; 2 * rows.len()]);
            let predictions =
                with(Predictions::new(&data.all.relevance, &ones), |p| p.carry = &carries);
            data.report(&with(only(&[Aips, Rips, Sips]), |o| o.predictions = Some(predictions)))
        };
        let truth = mean(
            &rows
                .iter()
                .map(|row| row.relevance[0] + examine(row, &[0, 3], 1) * row.relevance[3])
                .collect_vec(),
        );
        let mixed = report(&rows);
        // No one behaviour is both this accurate and this steady.
        near(value(&mixed, Aips), truth, 4.0 * error(&mixed, Aips), seed);
        assert!(value(&mixed, Iips) - truth > 4.0 * error(&mixed, Iips), "{mixed:?}");
        assert!(
            error(&mixed, Aips) < 0.95 * error(&mixed, Rips).min(error(&mixed, Sips)),
            "{mixed:?}"
        );

        rows.retain(|row| row.context[0] <= 0.0);
        let independent = report(&rows);
        assert!(error(&independent, Aips) < 0.9 * error(&independent, Rips), "{independent:?}");
    }
}
