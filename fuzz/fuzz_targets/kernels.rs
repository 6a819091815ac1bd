//! The C entry points that take no log: serving, the slot kernel, the simulator, sizes and names.
#![no_main]

use rankope_capi::{accumulator::*, evaluate::*, log::*, model::*, names::*};
use rankope_capi::{policy::*, simulate::*, slots::*};
use rankope_fuzz::calls::{Buffer, assert_finite};
use rankope_fuzz::{
    blank, call, dice::Dice, log::Log, options::Options, out, policy::Policy, span,
};

/// A log of one impression, for policies and options to fit.
fn request(candidates: usize, depth: usize) -> Log {
    let mut log = Log::default();
    (log.orders, log.depth) = (vec![(0..candidates as u32).collect()], depth);
    (log.candidates, log.slots) = (candidates, depth);
    log
}

#[rustfmt::skip]
fn serve(dice: &mut Dice<'_>) -> Option<()> {
    let (count, depth) = (dice.below(40), dice.below(12));
    let policy = Policy::new(dice, &request(count, depth));
    let (p, unit, asked) = (policy.c(), dice.code(5), [count, depth].map(|size| dice.size(size)));
    call!(rankope_policy_workspace_size(&p, asked[0], asked[1], &mut 0));
    let mut work =
        Buffer::sized(|bytes| call!(rankope_policy_workspace_size(&p, count, depth, bytes)))?;
    let factors = if dice.flag() { dice.reals(count) } else { vec![] };
    let (mut reach, mut ranking, mut propensities) =
        (vec![0.0; count * depth], vec![0; depth], vec![0.0; depth]);
    call!(rankope_policy_reach(
        &p, count, factors.as_ptr(), factors.len(), unit, work.data(), work.len,
        reach.as_mut_ptr(), reach.len(),
    ));
    assert_finite("reach", &reach);
    call!(rankope_policy_draw(
        &p, count, depth, 0, dice.bulk.u64(..), work.data(), work.len,
        ranking.as_mut_ptr(), propensities.as_mut_ptr(),
    ))?;
    assert!(propensities.iter().all(|p| (0.0..=1.0 + 1e-9).contains(p)), "{propensities:?}");
    assert!(ranking.iter().all(|&a| (a as usize) < count || a == RANKOPE_NO_CANDIDATE));
    None
}

fn sum_slots(dice: &mut Dice<'_>) -> Option<()> {
    let len = dice.below(70);
    let columns = [(); 6].map(|()| dice.reals(len));
    let clicks: Vec<u8> = (0..len).map(|_| dice.bulk.u8(..2)).collect();
    let slots = rankope_slots {
        logging: span(&columns[0]),
        target: span(&columns[1]),
        examination: span(&columns[2]),
        target_examination: span(&columns[3]),
        relevance: span(&columns[4]),
        worth: span(if dice.flag() { &columns[5] } else { &[] }),
        clicks: span(&clicks),
        clip: dice.real(0.0),
        vector_unit: dice.code(5),
        ..blank!(rankope_slots)
    };
    let (mut weights, mut s) = (vec![0.0; slots.logging.len], blank!(rankope_slot_sums));
    call!(rankope_slots_sum(&slots, weights.as_mut_ptr(), weights.len(), &mut s))?;
    assert_finite("weights", &weights);
    assert_finite("sums", &[s.weighted_clicks, s.residuals, s.weights, s.squared_weights]);
    None
}

fn simulate(dice: &mut Dice<'_>) -> Option<()> {
    let [items, positions, features] = [12, 7, 7].map(|most| dice.below(most));
    let w = rankope_world {
        items: dice.size(items),
        positions: dice.size(positions),
        features: dice.size(features),
        behaviour: dice.code(rankope::Behaviour::ALL.len()),
        reversed: dice.flag().into(),
        decay: dice.real(1.0),
        attention: dice.real(1.0),
        leaving: dice.real(0.0),
        temperature: dice.real(1.0),
        epsilon: dice.real(0.2),
        click_rate: dice.real(1.0),
        omitted: dice.real(0.0),
        curvature: dice.real(0.0),
        has_coefficients: dice.flag().into(),
        ..blank!(rankope_world)
    };
    let mut work = Buffer::sized(|bytes| call!(rankope_world_workspace_size(&w, bytes)))?;
    (w.items * w.positions < 200).then_some(())?;
    let (mut clicks, mut scores) = (vec![0; 2 * w.positions], vec![0.0; 2 * w.items]);
    let mut examination = vec![0.0; 2 * w.items * w.positions];
    let sample = rankope_sample {
        clicks: out(&mut clicks),
        logging_scores: out(&mut scores),
        target_examination: out(&mut examination),
        ..blank!(rankope_sample)
    };
    let (first, mut t) = (dice.size(0) as u64, blank!(rankope_truth));
    call!(rankope_world_simulate(&w, 0, first, 2, work.data(), work.len, &sample));
    assert_finite("sample", &[scores, examination].concat());
    call!(rankope_world_truth(&w, 0, dice.below(4) as u64, work.data(), work.len, &mut t))?;
    assert_finite("truth", &[t.value, t.std_error, t.logged, t.logged_std_error]);
    None
}

fn size(dice: &mut Dice<'_>) -> Option<()> {
    let options = Options::new(dice, &request(0, 3));
    let d = rankope_dimensions {
        impressions: dice.size(100),
        candidates: dice.size(1000),
        slots: dice.size(300),
        max_candidates: dice.size(10),
        max_slots: dice.size(3),
        max_position: dice.size(3),
        items: dice.size(10),
        context_width: dice.size(2),
        feature_width: dice.size(2),
        targets: dice.code(9) as usize,
        clustered: dice.code(2),
        plackett_luce_logging: dice.code(2),
        plackett_luce_target: dice.code(2),
        empirical: dice.code(2),
        ..blank!(rankope_dimensions)
    };
    call!(rankope_evaluate_many_workspace_size(&d, &options.c, &mut 0));
    call!(rankope_fit_workspace_size(&d, &options.c, &mut 0));
    call!(rankope_model_size(&d, &options.c, &mut 0));
    call!(rankope_accumulator_size(&d, &options.c, &mut 0))
}

fn name(dice: &mut Dice<'_>) -> Option<()> {
    let (enumeration, code, mut found) = (dice.code(20), dice.code(70), 0);
    rankope_message(enumeration, code);
    call!(rankope_from_name(enumeration, rankope_name(enumeration, code), &mut found))?;
    assert_eq!(found, code);
    None
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut dice = Dice::new(bytes);
    dice.pick(&[serve, sum_slots, simulate, size, name])(&mut dice);
});
