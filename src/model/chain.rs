//! A list's clicks as a chain, whose state is how far up the last click lies. The core and the edge crate share it.

use super::layout::DISTANCES;
use crate::math::float::{Scalar, add_at, at};

/// How far up the last click is from the next slot; 0 where there is none.
#[inline]
pub fn next_distance(distance: usize, click: u8) -> usize {
    if click == 1 { 1 } else { (distance + usize::from(distance > 0)).min(DISTANCES) }
}

/// Turns each slot's share of attention into examination, by a recursion over where the last click was. `theta` takes
/// a slot and a distance.
#[inline]
pub fn average_over_clicks<F: Scalar>(
    theta: impl Fn(usize, usize) -> F,
    relevance: impl Fn(usize) -> F,
    out: &mut [F],
) {
    let (mut none, mut last) = (F::ONE, [F::ZERO; DISTANCES]);
    for (slot, e) in out.iter_mut().enumerate() {
        let (through, relevance, unclicked) = (*e, relevance(slot), theta(slot, 0));
        let clicks = |theta: F| (theta * through * relevance).at_most(F::ONE);
        let (mut mean, mut clicked) = (none * unclicked, none * clicks(unclicked));
        none = none - clicked;
        for d in (0..slot.min(DISTANCES)).rev() {
            let (theta, chance) = (theta(slot, d + 1), take(&mut last, d));
            let leaving = chance * clicks(theta);
            (mean, clicked) = (mean + chance * theta, clicked + leaving);
            add_at(&mut last, (d + 1).min(DISTANCES - 1), chance - leaving);
        }
        last[0] = clicked;
        *e = mean * through;
    }
}

#[inline(always)]
fn take<F: Scalar>(values: &mut [F], index: usize) -> F {
    values.get_mut(index).map_or(F::ZERO, |value| core::mem::replace(value, F::ZERO))
}

/// Turns each slot's rate, its chance of a click if θ were 1, into the derivative of Σ coefficient × q̂ by the logarithm
/// of that. It goes up the list for what a click is worth, and then down for how likely each is.
///
/// Clicks count up to the distance `deepest`. `gains` is scratch, with one more than that for each slot. `by_theta`
/// takes a slot, a distance, and the derivative by the logarithm of that θ.
#[inline]
pub fn follow_clicks<F: Scalar>(
    (theta, deepest): (impl Fn(usize, usize) -> F, usize),
    coefficient: impl Fn(usize) -> F,
    (rates, gains): (&mut [F], &mut [F]),
    mut by_theta: impl FnMut(usize, usize, F),
) {
    let after = |distance, click| next_distance(distance, click).min(deepest);
    let cell = |slot: usize, distance: usize| slot * (deepest + 1) + distance;
    let mut worth_below = [F::ZERO; DISTANCES + 1];
    for (slot, &rate) in rates.iter().enumerate().rev() {
        let clicked = coefficient(slot) + at(&worth_below, after(0, 1));
        for distance in 0..slot.min(deepest) + 1 {
            let missed = at(&worth_below, after(distance, 0));
            if let Some((gain, worth)) =
                gains.get_mut(cell(slot, distance)).zip(worth_below.get_mut(distance))
            {
                *gain = clicked - missed;
                *worth = missed + (theta(slot, distance) * rate).at_most(F::ONE) * *gain;
            }
        }
    }
    let mut chances = [F::ZERO; DISTANCES + 1];
    chances[0] = F::ONE;
    for (slot, rate) in rates.iter_mut().enumerate() {
        let (mut by_rate, mut clicked) = (F::ZERO, F::ZERO);
        for distance in (0..slot.min(deepest) + 1).rev() {
            let chance = take(&mut chances, distance);
            let click = chance * (theta(slot, distance) * *rate).at_most(F::ONE);
            let gained = click * at(gains, cell(slot, distance));
            by_theta(slot, distance, gained);
            (by_rate, clicked) = (by_rate + gained, clicked + click);
            add_at(&mut chances, after(distance, 0), chance - click);
        }
        add_at(&mut chances, after(0, 1), clicked);
        *rate = by_rate;
    }
}
