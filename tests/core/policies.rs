//! Item-position probabilities, `reach` and draws, against enumeration.

use crate::support::laws::{Form, Held, Law, expect, marginal, next_chance};
use crate::support::rows::{Data, EXPLORING, Row, SHOP, SOFTMAX, Shop};
use crate::support::{close, near, only, units, value};
use fastrand::Rng;
use itertools::{Itertools, iproduct};
use rankope::Estimator::{Iips, Rips};
use rankope::{Gaps, NO_CANDIDATE, Policy, VectorUnit};
use std::collections::BTreeMap;

fn held(law: Law, form: Form, scores: &[f64], depth: usize) -> Held {
    let row =
        Row { target: scores.to_vec(), positions: (1..=depth as u32).collect(), ..Row::default() };
    Held::new((law, form), &[row], |row| &row.target)
}

fn reach(
    policy: Policy<'_>,
    count: usize,
    depth: usize,
    factors: &[f64],
    unit: VectorUnit,
) -> Vec<f64> {
    let mut workspace = vec![0u64; policy.workspace_size(count, depth).unwrap().div_ceil(8)];
    let mut out = vec![f64::NAN; count * depth];
    policy.reach_in(count, factors, &mut out, unit, workspace[..].as_mut().into()).unwrap();
    out
}

/// Checks each vector unit against a row of `depth` values for each candidate.
#[track_caller]
fn check(policy: Policy<'_>, depth: usize, factors: &[f64], wanted: &[f64]) {
    let count = wanted.len() / depth;
    let widest = reach(policy, count, depth, factors, VectorUnit::Auto);
    for unit in units() {
        let got = reach(policy, count, depth, factors, unit);
        for (cell, (&got, &wanted)) in got.iter().zip(wanted).enumerate() {
            let what = (unit, cell / depth, cell % depth, depth, policy, factors);
            // In a deep list so small a chance is found from its square, which underflows.
            match depth > 12 && wanted < 1e-150 {
                true => near(got, wanted, 1e-150, what),
                false => close(got, wanted, 1e-10, what),
            }
        }
        assert!(unit == VectorUnit::Scalar || got == widest, "{unit} gives other bits");
    }
}

fn score_sets(count: usize, rng: &mut Rng) -> [Vec<f64>; 6] {
    let mut draw = |make: fn(f64) -> f64| (0..count).map(|_| make(rng.f64())).collect_vec();
    [
        draw(|u| u),
        draw(|u| 8.0 * u - 4.0),
        draw(|u| 5000.0 + 3.0 * u),
        draw(|u| 6000.0 * u - 3000.0),
        draw(|u| (3.0 * u).floor()),
        draw(|_| -7.0),
    ]
}

fn factor_sets(count: usize, rng: &mut Rng) -> [Vec<f64>; 3] {
    let mild = (0..count).map(|_| 0.2 + rng.f64()).collect();
    [vec![], mild, (0..count).map(|_| [0.0, 1e-9, 0.5, 1.0, 30.0][rng.usize(..5)]).collect()]
}

fn check_by_enumeration(laws: &[Law], form: Form) {
    let rng = &mut Rng::with_seed(1);
    for (count, depth, &law) in
        iproduct!(1..=6, 1..=6, laws).filter(|(count, depth, _)| depth <= count)
    {
        for scores in score_sets(count, rng) {
            let (rankings, held) = (law.rankings(&scores, depth), held(law, form, &scores, depth));
            for factors in factor_sets(count, rng) {
                let through =
                    |above: &[u32]| above.iter().filter_map(|&a| factors.get(a as usize)).product();
                let cell = |(a, k): (u32, usize)| {
                    expect(&rankings, |list| if list[k] == a { through(&list[..k]) } else { 0.0 })
                };
                let wanted = iproduct!(0..count as u32, 0..depth).map(cell).collect_vec();
                check(held.policy(), depth, &factors, &wanted);
            }
        }
    }
}

#[test]
fn plackett_luce_matches_enumeration() {
    check_by_enumeration(&[0.01, 0.1, 1.0, 100.0].map(Law::Softmax), Form::Scores);
}

#[test]
fn epsilon_greedy_matches_enumeration() {
    check_by_enumeration(&[0.0, 1e-6, 0.2, 1.0].map(Law::Greedy), Form::Scores);
}

#[test]
fn shuffles_match_enumeration() {
    check_by_enumeration(&[1, 2, 4, usize::MAX].map(Law::Shuffle), Form::Scores);
}

#[test]
fn swaps_match_enumeration() {
    check_by_enumeration(&[0.0, 0.3, 1.0].map(Law::Swap), Form::Scores);
}

#[test]
fn weighted_rankings_match_enumeration() {
    check_by_enumeration(&[Law::Softmax(100.0), Law::Rotations(3)], Form::Rankings);
}

/// Plackett–Luce `reach`, by carrying the weight of each set of items above to the next position.
fn reach_by_subsets(scores: &[f64], temperature: f64, depth: usize, factors: &[f64]) -> Vec<f64> {
    let (mut out, mut sets) = (vec![0.0; scores.len() * depth], BTreeMap::from([(0u64, 1.0)]));
    for k in 0..depth {
        for (set, weight) in std::mem::take(&mut sets) {
            let left = (0..scores.len()).filter(|a| set >> a & 1 == 0).collect_vec();
            for &a in &left {
                let chance = weight * next_chance(scores, temperature, &left, a);
                out[a * depth + k] += chance;
                *sets.entry(set | 1 << a).or_default() += chance * factors.get(a).unwrap_or(&1.0);
            }
        }
    }
    out
}

#[test]
fn longer_lists_match_a_recursion_over_subsets() {
    let rng = &mut Rng::with_seed(2);
    let shapes = (1..=10).map(|depth| (10, depth)).chain([
        (12, 12),
        (15, 4),
        (13, 13),
        (16, 3),
        (17, 3),
        (33, 2),
    ]);
    for ((count, depth), temperature) in iproduct!(shapes, [0.01, 0.1, 1.0, 100.0]) {
        for (scores, factors) in
            score_sets(count, rng).iter().zip(factor_sets(count, rng).iter().cycle())
        {
            let wanted = reach_by_subsets(scores, temperature, depth, factors);
            check(Policy::PlackettLuce { scores, temperature }, depth, factors, &wanted);
            if scores.iter().all_equal() {
                check(Policy::UNIFORM, depth, factors, &wanted);
            }
        }
    }
}

/// The same where candidates are of three kinds, which each have one score and one factor. A kind has `sizes` of them.
fn reach_by_kinds(
    sizes: [usize; 3],
    scores: [f64; 3],
    factors: [f64; 3],
    depth: usize,
) -> Vec<f64> {
    let (mut rows, mut counts) = (vec![[0.0; 3]; depth], BTreeMap::from([(sizes, 1.0)]));
    for row in &mut rows {
        for (left, weight) in std::mem::take(&mut counts) {
            let kinds = (0..3).filter(|&kind| left[kind] > 0).collect_vec();
            let best = kinds.iter().map(|&kind| scores[kind]).fold(f64::MIN, f64::max);
            let rate = |kind: usize| left[kind] as f64 * (scores[kind] - best).exp();
            for &kind in &kinds {
                let chance = weight * rate(kind) / kinds.iter().map(|&own| rate(own)).sum::<f64>();
                let mut next = left;
                next[kind] -= 1;
                row[kind] += chance / sizes[kind] as f64;
                *counts.entry(next).or_default() += chance * factors[kind];
            }
        }
    }
    (0..3)
        .flat_map(|kind| rows.iter().map(|row| row[kind]).collect_vec().repeat(sizes[kind]))
        .collect()
}

#[test]
fn deep_lists_match_a_recursion_over_kinds_and_their_draws_get_those_chances() {
    let shapes = [([5, 6, 4], 13), ([1, 20, 9], 30), ([10, 50, 140], 48), ([30, 30, 40], 100)];
    let all_scores = [[0.0; 3], [1.0, 0.0, -1.5], [9.0, 0.0, -7.0], [0.0, 40.0, -900.0]];
    for ((sizes, depth), scores) in iproduct!(shapes, all_scores) {
        let each =
            |own: [f64; 3]| (0..3).flat_map(|kind| vec![own[kind]; sizes[kind]]).collect_vec();
        let policy = Policy::PlackettLuce { scores: &each(scores), temperature: 1.0 };
        for factors in [[0.7, 1.02, 0.95], [1.0, 0.0, 0.5]] {
            check(policy, depth, &each(factors), &reach_by_kinds(sizes, scores, factors, depth));
        }
        let (wanted, count) = (reach_by_kinds(sizes, scores, [1.0; 3], depth), each(scores).len());
        check(policy, depth, &[], &wanted);
        let mut space = vec![0u64; policy.workspace_size(count, depth).unwrap().div_ceil(8)];
        let (mut ranking, mut chances) = (vec![0; depth], vec![0.0; depth]);
        policy
            .draw_in(count, (1, 2), &mut ranking, &mut chances, space[..].as_mut().into())
            .unwrap();
        for (k, (&a, chance)) in ranking.iter().zip(chances).enumerate() {
            near(chance / wanted[a as usize * depth + k], 1.0, 1e-5, (sizes, scores, k));
        }
    }
}

#[test]
fn a_thousand_candidates_fill_each_position_once() {
    let rng = &mut Rng::with_seed(3);
    for (scores, (count, depth)) in iproduct!(score_sets(1000, rng), [(1000, 10), (50, 50)]) {
        let table = Policy::PlackettLuce { scores: &scores[..count], temperature: 0.5 }
            .reach(count, depth, &[])
            .unwrap();
        for k in 0..depth {
            close(table.iter().skip(k).step_by(depth).sum(), 1.0, 1e-10, (count, k));
        }
    }
}

#[test]
fn a_short_ranking_leaves_its_last_positions_empty() {
    let rankings = [2, 0, 1, NO_CANDIDATE];
    let policy =
        Policy::Rankings { offsets: &[0, 2], weights: &[3.0, 1.0], rankings: &rankings, depth: 2 };
    assert_eq!(policy.reach(3, 2, &[]).unwrap(), [0.0, 0.75, 0.25, 0.0, 0.75, 0.0]);
}

#[test]
fn draws_follow_the_probabilities_and_repeat_with_their_seed() {
    const DRAWS: u64 = 20_000;
    let cold = [9000.0, 0.5, 0.0, -0.4];
    let mild = [0.3, 1.0, -0.5, 0.3];
    for (law, scores) in [
        (Law::Softmax(0.8), mild),
        (Law::Softmax(1.0), cold),
        (Law::Greedy(0.4), mild),
        (Law::Rotations(3), mild),
        (Law::Shuffle(2), mild),
        (Law::Shuffle(7), mild),
        (Law::Swap(0.3), mild),
    ] {
        let (held, rankings) = (held(law, Form::Scores, &scores, 3), law.rankings(&scores, 3));
        let mut workspace = vec![0u64; held.policy().workspace_size(4, 3).unwrap().div_ceil(8)];
        let mut draw = |seed, key, propensities: &mut [f64]| {
            let mut ranking = vec![0; 3];
            held.policy()
                .draw_in(4, (seed, key), &mut ranking, propensities, workspace[..].as_mut().into())
                .unwrap();
            ranking
        };
        let drawn = (0..DRAWS).map(|key| draw(7, key, &mut [])).collect_vec();
        let mut counts = drawn.iter().counts();
        for (p, ranking) in &rankings {
            let share = counts.remove(ranking).unwrap_or(0) as f64 / DRAWS as f64;
            near(share, *p, 4.5 * (p * (1.0 - p) / DRAWS as f64).sqrt(), (law, ranking));
        }
        assert!(counts.is_empty(), "{law:?} drew {counts:?}");
        for (key, ranking) in (0..50).zip(&drawn) {
            let mut propensities = [0.0; 3];
            assert_eq!(&draw(7, key, &mut propensities), ranking);
            (0..3).for_each(|k| {
                close(propensities[k], marginal(&rankings, k, ranking[k]), 1e-10, law)
            });
        }
        assert!((0..50).zip(&drawn).any(|(key, ranking)| &draw(8, key, &mut []) != ranking));
    }
}

#[test]
fn every_form_of_a_policy_gives_the_same_iips() {
    let forms = [Form::Scores, Form::Rankings, Form::Marginals, Form::Logged];
    for &gaps in Gaps::ALL {
        let rows = Shop { slots: 4, ragged: Some(gaps), ..SHOP }.rows(4, 40);
        let score = |row: &Row| {
            let weights = row
                .weights(&SOFTMAX.0.lists(&row.logging, row), &EXPLORING.0.lists(&row.target, row));
            row.slots().map(|k| weights[k] * f64::from(row.clicks[k])).sum::<f64>()
        };
        let wanted = rows.iter().map(score).sum::<f64>() / 40.0;
        for (logger, target) in iproduct!(forms, forms) {
            let report = Data::new(&rows, (SOFTMAX.0, logger), &[(EXPLORING.0, target)])
                .report(&only(&[Iips]));
            close(value(&report, Iips), wanted, 1e-10, (gaps, logger, target));
        }
    }
}

#[test]
fn an_empirical_logger_counts_within_each_query() {
    let mut rows = Shop { ragged: Some(Gaps::Unrecorded), ..SHOP }.rows(5, 300);
    rows.iter_mut().zip((0..3).cycle()).for_each(|(row, query)| row.query = Some(query));
    let mut wanted = 0.0;
    for row in &rows {
        for k in row.slots().filter(|&k| row.clicks[k] == 1) {
            let item = row.items[row.shown[k] as usize];
            let peers =
                rows.iter().filter(|peer| peer.query == row.query && peer.items.contains(&item));
            let there = peers.filter_map(|peer| {
                let slot =
                    peer.positions.iter().position(|&position| position == row.positions[k])?;
                Some(f64::from(peer.items[peer.shown[slot] as usize] == item))
            });
            let target = marginal(&EXPLORING.0.lists(&row.target, row), k, row.shown[k]);
            wanted += target / crate::support::mean(&there.collect_vec()) / 300.0;
        }
    }
    let report =
        Data::new(&rows, (SOFTMAX.0, Form::Empirical), &[EXPLORING]).report(&only(&[Iips]));
    close(value(&report, Iips), wanted, 1e-12, "iips");
}

#[test]
fn list_weights_give_up_where_a_gap_has_too_many_fillings() {
    let rips = |count: usize| {
        let scores = vec![0.0; count];
        let (shown, positions, clicks) = (vec![0, 1], vec![1, 3], vec![1, 1]);
        let row = Row {
            logging: scores.clone(),
            target: scores,
            shown,
            positions,
            clicks,
            ..Row::default()
        };
        Data::new(&[row], SOFTMAX, &[SOFTMAX])
            .report(&only(&[Rips]))
            .estimate(Rips)
            .map(|rips| rips.value)
    };
    assert_eq!(rips(1000), Ok(2.0));
    assert_eq!(rips(5000), Err(rankope::Unavailable::ListProbabilities));
}
