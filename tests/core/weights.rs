//! The weights of ED-DR and LE-IIPS, and clipping.

use crate::support::laws::{Form, Law, expect, marginal};
use crate::support::rows::{Data, Row, SHOP, by_attention, by_neighbours, by_position};
use crate::support::tiny::{Belief, Tiny, by_context, exposure, worth};
use crate::support::{close, near, options, value};
use itertools::Itertools;
use rankope::Estimator::{EdDr, Iips, LeIips};
use rankope::Weights::{self, Auto, Blend, Marginal, Pooled, Precision, Shown};
use rankope::{Gaps, Predictions};

const KINDS: [Weights; 5] = [Shown, Marginal, Pooled, Blend, Precision];

#[test]
fn each_weight_follows_its_formula() {
    let world = Tiny::new(by_attention);
    for (_, row) in world.impressions().iter().step_by(5) {
        let (logger, target, list) = (world.logged_lists(row), world.target_lists(row), &row.shown);
        for weights in KINDS {
            let belief = Belief::attention(weights);
            let weight = |k: usize| {
                let x = |lists, slot| exposure(by_attention, row, lists, slot, list[k]);
                let own = worth(row, k) * x(&target, k) / x(&logger, k);
                let wanted: f64 = row.slots().map(|j| worth(row, j) * x(&target, j)).sum();
                let pooled = wanted / row.slots().map(|j| x(&logger, j)).sum::<f64>();
                let r = (belief.relevance)(row.relevance[list[k] as usize]);
                let precision =
                    |j| 1.0 / (1.0 - 0.9 * r * x(&logger, j) / marginal(&logger, j, list[k]));
                let precise = wanted * precision(k)
                    / row.slots().map(|j| precision(j) * x(&logger, j)).sum::<f64>();
                match weights {
                    Marginal => own,
                    Pooled => pooled,
                    Blend => (own + pooled) / 2.0,
                    Precision => 0.25 * own + 0.75 * precise,
                    _ => {
                        worth(row, k) * x(&target, k)
                            / (marginal(&logger, k, list[k]) * by_attention(row, list, k))
                    }
                }
            };
            let direct = expect(&target, |list| {
                row.slots().map(|k| worth(row, k) * belief.click(row, list, k)).sum()
            });
            let clicks: f64 = row.slots().map(|k| weight(k) * f64::from(row.clicks[k])).sum();
            let predicted: f64 = row.slots().map(|k| weight(k) * belief.click(row, list, k)).sum();
            near(world.estimate(LeIips, &belief, row), clicks, 1e-11, weights);
            near(world.estimate(EdDr, &belief, row), direct + clicks - predicted, 1e-11, weights);
        }
    }
}

#[test]
fn every_weight_is_unbiased_given_the_true_examination() {
    for (weights, estimator) in KINDS.into_iter().cartesian_product([EdDr, LeIips]) {
        let belief = Belief::attention(weights);
        Tiny::new(by_attention).assert_unbiased(estimator, &belief);
        Tiny::ragged(by_attention, Gaps::Foreign).assert_unbiased(estimator, &belief);
        Tiny::new(by_neighbours).assert_biased(estimator, &belief);
        for &gaps in Gaps::ALL {
            Tiny::ragged(by_context, gaps)
                .assert_unbiased(estimator, &Belief::flat(by_context, weights));
        }
    }
}

#[test]
fn every_form_of_policy_keeps_the_weights_unbiased() {
    let laws = [Law::Softmax(0.7), Law::Greedy(0.4)];
    for (weights, law) in KINDS.into_iter().cartesian_product(laws) {
        let (world, belief) = (Tiny::new(by_attention), Belief::attention(weights));
        for form in [Form::Scores, Form::Rankings] {
            Tiny { target: (law, form), ..world.clone() }.assert_unbiased(EdDr, &belief);
        }
        for form in [Form::Scores, Form::Rankings, Form::Marginals] {
            Tiny { logger: (law, form), ..world.clone() }.assert_unbiased(EdDr, &belief);
        }
    }
    let world = Tiny { logger: (Law::Softmax(1.0), Form::Logged), ..Tiny::new(by_attention) };
    world.assert_unbiased(EdDr, &Belief::attention(Auto));
    world.assert_unbiased(EdDr, &Belief::attention(Marginal));
}

#[test]
fn only_unpooled_weights_survive_a_wrong_curve() {
    let wrong = |weights| Belief::flat(|_, _, slot| [0.3, 0.9, 0.5][slot], weights);
    let world = Tiny::new(by_position);
    world.assert_unbiased(EdDr, &wrong(Marginal));
    world.assert_biased(EdDr, &wrong(Pooled));
    world.assert_biased(EdDr, &wrong(Blend));
    world.assert_biased(EdDr, &wrong(Precision));
}

#[test]
fn marginal_weights_vary_less_than_shown_ones() {
    let variance = |weights| Tiny::new(by_attention).moments(LeIips, &Belief::attention(weights)).1;
    assert!(variance(Marginal) < variance(Shown));
}

#[test]
fn pooled_weights_serve_a_deterministic_logger_that_shows_every_candidate() {
    for form in [Form::Scores, Form::AsShown] {
        let logger = (Law::Greedy(0.0), form);
        let world =
            Tiny { logger, ..Tiny::shaped(by_attention, Gaps::Unrecorded, &[(4, &[1, 2, 3, 4])]) };
        for estimator in [EdDr, LeIips] {
            world.assert_unbiased(estimator, &Belief::attention(Pooled));
            world.assert_unbiased(estimator, &Belief::attention(Auto));
            world.assert_biased(estimator, &Belief::attention(Marginal));
        }
        Tiny { logger, ..Tiny::new(by_attention) }.assert_biased(EdDr, &Belief::attention(Pooled));
    }
}

#[test]
fn clipping_and_the_diagnostics_follow_their_formulas() {
    let (rows, clip) = (SHOP.rows(1, 200), 2.0);
    let lists = |row: &Row| {
        (SHOP.logger.lists(&row.logging, row), Law::Greedy(0.3).lists(&row.target, row))
    };
    let raw = rows.iter().flat_map(|row| row.weights(&lists(row).0, &lists(row).1)).collect_vec();
    let beyond = rows.iter().map(lists).map(|(logger, target)| {
        let cells = (0..3).cartesian_product(0..5);
        cells
            .map(|(k, a)| (marginal(&target, k, a) - clip * marginal(&logger, k, a)).max(0.0))
            .sum::<f64>()
    });
    let (data, ones) = (Data::usual(&rows), [1.0; 600]);
    let report = data.report(&options(|o| {
        (o.weights, o.clip) = (Marginal, Some(clip));
        o.predictions = Some(Predictions::new(&data.all.relevance, &ones));
    }));
    let clipped = raw.iter().map(|w| w.min(clip)).collect_vec();
    let clicked =
        |w: &[f64]| w.iter().zip(&data.all.clicks).map(|(w, &y)| w * f64::from(y)).collect_vec();
    let sum = |w: &[f64]| w.iter().sum::<f64>();
    let effective = |w: &[f64]| sum(w).powi(2) / w.iter().map(|w| w * w).sum::<f64>();
    let d = report.diagnostics;
    for (name, got, wanted) in [
        ("le-iips", value(&report, LeIips), sum(&clicked(&clipped)) / 200.0),
        ("iips is never clipped", value(&report, Iips), sum(&clicked(&raw)) / 200.0),
        ("sample size", d.effective_sample_size, effective(&clipped)),
        ("clicks", d.effective_clicks, effective(&clicked(&clipped))),
        ("largest", d.largest_weight, clip),
        ("mean", d.mean_weight, sum(&clipped) / 600.0),
        ("clipped", d.clipped_share, raw.iter().filter(|&&w| w > clip).count() as f64 / 600.0),
        ("unsupported", d.unsupported_share, beyond.sum::<f64>() / 600.0),
    ] {
        close(got, wanted, 1e-10, name);
    }
}
