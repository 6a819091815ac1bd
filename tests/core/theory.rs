//! The paper's propositions, by enumeration. Each also fails where its assumption is broken.

use crate::support::laws::{Law, expect, marginal, prefix};
use crate::support::rows::{Examine, Row, by_attention, by_neighbours, by_position};
use crate::support::tiny::{Belief, Tiny, by_context, exposure, mean_examination, worth};
use crate::support::{apart, moments, near};
use rankope::Estimator::{EdDr, Iips, LeIips};

const EXACT: f64 = 1e-12;
/// Every item can be at every position (S1), but most rankings are never shown (S2).
const ONLY_S1: Law = Law::Rotations(4);
const NOT_S1: Law = Law::Rotations(2);

/// ŵ_k
fn weight(world: &Tiny, examine: Examine, row: &Row, list: &[u32], k: usize) -> f64 {
    exposure(examine, row, &world.target_lists(row), k, list[k])
        / (marginal(&world.logged_lists(row), k, list[k]) * examine(row, list, k))
}

/// E_x V_π₀ of Σ α_k `term`, and V_x E_π₀ of it.
fn spread(world: &Tiny, term: impl Fn(&Row, &[u32], usize) -> f64) -> (f64, f64) {
    let within = |row: &Row| {
        let sum = |list: &[u32]| row.slots().map(|k| worth(row, k) * term(row, list, k)).sum();
        moments(world.logged_lists(row).iter().map(|(p, list)| (*p, sum(list))))
    };
    let each = 1.0 / world.requests.len() as f64;
    let between = moments(world.requests.iter().map(|row| (each, within(row).0))).1;
    (world.over_requests(|row| within(row).1), between)
}

#[test]
fn proposition_1_le_iips_is_unbiased_given_the_true_examination() {
    for examine in [by_position as Examine, by_context, by_attention, by_neighbours] {
        Tiny::new(examine).assert_unbiased(LeIips, &Belief::of(examine));
        Tiny::new(examine).logged_by(ONLY_S1).assert_unbiased(LeIips, &Belief::of(examine));
    }
    let (world, right) = (Tiny::new(by_neighbours), Belief::of(by_neighbours));
    world.assert_biased(LeIips, &Belief::of(by_attention));
    world.clone().logged_by(NOT_S1).assert_biased(LeIips, &right);
    Tiny { spill: 0.2, ..world }.assert_biased(LeIips, &right);
}

#[test]
fn the_bias_of_le_iips_is_within_its_bound() {
    let bound = |world: &Tiny, believed: Examine| {
        world.expected_sum(Tiny::logged_lists, |row, list, k| {
            let [used, right] = [believed, world.examine].map(|e| weight(world, e, row, list, k));
            (used - right).abs() * (world.examine)(row, list, k) * row.relevance[list[k] as usize]
        })
    };
    let world = Tiny::new(by_neighbours);
    for believed in [by_position as Examine, by_attention] {
        let bias = world.bias(LeIips, &Belief::of(believed)).abs();
        assert!(1e-4 < bias && bias <= bound(&world, believed), "{bias}");
    }
    // Only the ratio counts, so a constant factor costs nothing.
    world.assert_unbiased(LeIips, &Belief::of(|row, list, k| 0.5 * by_neighbours(row, list, k)));
    let world = world.logged_by(NOT_S1);
    assert!(
        world.bias(LeIips, &Belief::of(by_neighbours)).abs() > bound(&world, by_neighbours) + 1e-4
    );
}

#[test]
fn proposition_2_the_bias_of_ed_dr_is_weight_error_times_prediction_error() {
    let belief = Belief::of(by_attention);
    let formula = |world: &Tiny| {
        world.expected_sum(Tiny::logged_lists, |row, list, k| {
            let whole =
                prefix(&world.target_lists(row), list) / prefix(&world.logged_lists(row), list);
            (weight(world, belief.examine, row, list, k) - whole)
                * (world.click(row, list, k) - belief.click(row, list, k))
        })
    };
    let world = Tiny::new(by_neighbours);
    near(world.bias(EdDr, &belief), formula(&world), EXACT, "with full support");
    apart(formula(&world), 0.0, "the bias");
    let world = world.logged_by(ONLY_S1);
    apart(world.bias(EdDr, &belief), formula(&world), "without (S2)");
}

#[test]
fn corollary_2_1_ed_dr_needs_the_true_examination_and_not_the_true_relevance() {
    for examine in [by_attention as Examine, by_neighbours] {
        let world = Tiny::new(examine);
        world.assert_unbiased(EdDr, &Belief::of(examine));
        world.assert_biased(Iips, &Belief::of(examine));
        world.assert_biased(EdDr, &Belief { relevance: |r| r, ..Belief::of(by_position) });
    }
}

#[test]
fn corollary_2_2_needs_both_the_truth_and_the_model_to_ignore_the_ranking() {
    let wrong = Belief::of(|_, _, slot| [0.3, 0.9, 0.5][slot]);
    for examine in [by_position as Examine, by_context] {
        Tiny::new(examine).assert_unbiased(EdDr, &wrong);
        Tiny::new(examine).assert_biased(EdDr, &Belief::of(by_attention));
    }
    Tiny::new(by_attention).assert_biased(EdDr, &wrong);
}

#[test]
fn proposition_3_the_variance_has_three_parts() {
    let belief = Belief::of(by_attention);
    let formulas = |world: &Tiny| {
        let w = |row: &Row, list: &[u32], k| weight(world, belief.examine, row, list, k);
        let clicks = world.over_requests(|row| {
            expect(&world.logged_lists(row), |list| {
                let weights: Vec<_> =
                    row.slots().map(|k| worth(row, k) * w(row, list, k)).collect();
                let sum = |y: &[u8]| weights.iter().zip(y).map(|(w, &y)| w * f64::from(y)).sum();
                moments(world.patterns(row, list).iter().map(|(p, y)| (*p, sum(y)))).1
            })
        });
        let (of_clicks, contexts) =
            spread(world, |row, list, k| w(row, list, k) * world.click(row, list, k));
        let (of_errors, _) = spread(world, |row, list, k| {
            w(row, list, k) * (world.click(row, list, k) - belief.click(row, list, k))
        });
        [clicks + of_clicks + contexts, clicks + of_errors + contexts]
    };
    for cascade in [false, true] {
        let world = Tiny { cascade, ..Tiny::new(by_neighbours) };
        for (estimator, variance) in [LeIips, EdDr].into_iter().zip(formulas(&world)) {
            near(world.moments(estimator, &belief).1, variance, EXACT, estimator);
        }
    }
    let world = Tiny::new(by_neighbours).logged_by(NOT_S1);
    apart(world.moments(EdDr, &belief).1, formulas(&world)[1], "without (S1)");
}

#[test]
fn proposition_4_compares_the_variances_of_ed_dr_and_iips() {
    let sides = |world: &Tiny, belief: &Belief| {
        let w = |row: &Row, list: &[u32], k| weight(world, by_position, row, list, k);
        // D is S less its mean in the context, so its variance is that of S within contexts.
        let d = spread(world, |row, list, k| w(row, list, k) * world.click(row, list, k)).0;
        let gap = spread(world, |row, list, k| {
            w(row, list, k) * (world.click(row, list, k) - belief.click(row, list, k))
        });
        (world.moments(EdDr, belief).1 - world.moments(Iips, belief).1, gap.0 - d)
    };
    let world = Tiny::new(by_context);
    let (difference, formula) = sides(&world, &Belief::of(by_position));
    near(difference, formula, EXACT, "a wrong model");
    let (difference, formula) =
        sides(&world, &Belief { relevance: |r| r, ..Belief::of(by_context) });
    near(difference, formula, EXACT, "the true model");
    assert!(difference < 0.0);
    let (difference, formula) = sides(&Tiny::new(by_attention), &Belief::of(by_attention));
    apart(difference, formula, "under (E3)");
}

fn iips_bias(world: &Tiny) -> f64 {
    world.expected_sum(Tiny::target_lists, |row, list, k| {
        let [logged, wanted] = [world.logged_lists(row), world.target_lists(row)]
            .map(|lists| mean_examination(world.examine, row, &lists, k, list[k]));
        (logged - wanted) * row.relevance[list[k] as usize]
    })
}

#[test]
fn the_bias_of_iips_is_the_gap_in_mean_examination() {
    let belief = Belief::of(by_position);
    for world in [Tiny::new(by_attention), Tiny::new(by_neighbours)] {
        near(world.bias(Iips, &belief), iips_bias(&world), EXACT, "under (A3)");
        apart(iips_bias(&world), 0.0, "the bias");
        let world = Tiny { spill: 0.2, ..world };
        apart(world.bias(Iips, &belief), iips_bias(&world), "without (A3)");
    }
}

#[test]
fn proposition_5_ed_dr_overtakes_iips_at_the_crossover() {
    // A target that puts dull items together has examination ratios above 1, which add variance.
    let mut world = Tiny::new(by_neighbours);
    world
        .requests
        .iter_mut()
        .for_each(|row| row.target = row.relevance.iter().map(|r| -r).collect());
    let holds = |belief: Belief| {
        let [ed_dr, iips] = [EdDr, Iips].map(|estimator| world.moments(estimator, &belief));
        assert!(ed_dr.1 > iips.1, "the proposition assumes that ED-DR varies more");
        let crossover = (ed_dr.1 - iips.1) / iips_bias(&world).powi(2);
        let error =
            |(mean, variance): (f64, f64), n: f64| (mean - world.value()).powi(2) + variance / n;
        let wins = |n| error(ed_dr, n) < error(iips, n);
        !wins(crossover * (1.0 - 1e-9)) && wins(crossover * (1.0 + 1e-9))
    };
    assert!(holds(Belief { relevance: |_| 1.0, ..Belief::of(by_neighbours) }));
    let wrong: Examine = |row, list, k| by_neighbours(row, list, k).sqrt();
    assert!(!holds(Belief { relevance: |_| 1.0, ..Belief::of(wrong) }));
}
