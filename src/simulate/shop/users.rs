//! How each kind of user goes down a list.

use super::settings::{GRID_COLUMNS, Shopper};
use super::traits::{BRANDS, User};
use crate::math::elementary::{exp, log};
use crate::math::random::{Stream, scale};
use crate::runtime::arena::{Arena, Plain};

const MIXED: [Shopper; 4] = [Shopper::Trust, Shopper::Cascade, Shopper::Choice, Shopper::Quitting];
/// Below this relevance, an item counts as poor.
const POOR: f64 = 0.07;
/// The slots that show without scrolling.
const FIRST_SCREEN: usize = 4;

/// What a user responds to in an item.
#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Appeal {
    pub(super) relevance: f64,
    pub(super) brand: f64,
    pub(super) salience: f64,
}

/// What a user who has not left does at one slot.
#[derive(Clone, Copy)]
#[repr(C)]
struct Step {
    click: f64,
    stay_after_click: f64,
    stay_after_skip: f64,
}

impl Plain for Appeal {}
impl Plain for Step {}

impl Step {
    fn staying(click: f64) -> Self {
        Self { click, stay_after_click: 1.0, stay_after_skip: 1.0 }
    }
}

/// (k + 1)^−power, for the slot k from 0.
fn decay(k: usize, power: f64) -> f64 {
    exp(-power * log(k as f64 + 1.0))
}

fn step(kind: Shopper, user: &User, list: &[Appeal], k: usize) -> Step {
    let (own, above, haste) = (list[k], &list[..k], user.haste);
    let r = own.relevance;
    match kind {
        Shopper::Position => Step::staying(r * decay(k, 0.85 * haste)),
        Shopper::Trust => {
            let unwanted = 0.07 * decay(k, 0.9);
            Step::staying((0.95 * r + unwanted * (1.0 - r)) * decay(k, 0.85 * haste))
        }
        Shopper::Cascade => {
            let stay = exp(-0.14 * haste);
            Step { click: r, stay_after_click: 0.35 * stay, stay_after_skip: stay }
        }
        Shopper::Attention => {
            let taken: f64 = above.iter().map(|other| other.relevance).sum();
            Step::staying(r * decay(k, 0.55 * haste) * exp(-1.4 * taken))
        }
        Shopper::Choice => {
            // Given no click above, the choice is among this slot, those below, and nothing.
            let odds = |j: usize| {
                let r = list[j].relevance.min(0.999);
                r / (1.0 - r) * decay(j, 0.75 * haste)
            };
            let click = odds(k) / (1.0 + (k..list.len()).map(odds).sum::<f64>());
            Step { click, stay_after_click: 0.0, stay_after_skip: 1.0 }
        }
        Shopper::Grid => {
            let (row, column) = (k / GRID_COLUMNS, k % GRID_COLUMNS);
            let left = (column > 0).then(|| k - 1);
            let right = (column + 1 < GRID_COLUMNS).then_some(k + 1);
            let neighbours = [left, right, k.checked_sub(GRID_COLUMNS)].into_iter().flatten();
            let taken: f64 = neighbours.filter_map(|j| list.get(j)).map(|n| n.relevance).sum();
            let distance = 0.9 * row as f64 + 0.3 * (column as f64 - 1.0).abs();
            Step::staying(r * exp(-haste * distance - 1.1 * taken))
        }
        Shopper::Strongest => {
            let strongest = above.iter().fold(0.0, |most, other| other.relevance.max(most));
            Step::staying(r * decay(k, 0.55 * haste) * exp(-2.5 * strongest))
        }
        Shopper::Brands => {
            let rivals = above.iter().chain(&list[k + 1..]).filter(|o| o.brand == own.brand);
            let taken: f64 = rivals.map(|other| other.relevance).sum();
            Step::staying(r * decay(k, 0.65 * haste) / (1.0 + 3.0 * taken))
        }
        Shopper::Quitting => {
            let run = list[..=k].iter().rev().take_while(|item| item.relevance < POOR).count();
            let stay_after_skip = exp(-0.12 * haste * run as f64);
            Step { click: r * decay(k, 0.55 * haste), stay_after_click: 1.0, stay_after_skip }
        }
        Shopper::Scrolling => {
            let seen = match k {
                ..FIRST_SCREEN => 1.0,
                _ if k + 1 == list.len() => 0.9,
                _ => 0.5,
            };
            Step::staying(r * seen * decay(k, haste * (1.1 - own.salience)))
        }
        Shopper::Variety => {
            let alike = above.iter().filter(|other| other.brand == own.brand).count();
            let stay =
                if above.last().is_some_and(|last| last.brand == own.brand) { 0.7 } else { 1.0 };
            let click = r * decay(k, 0.55 * haste) / (1.0 + alike as f64);
            Step { click, stay_after_click: stay, stay_after_skip: stay }
        }
        Shopper::Loyal => {
            let is_theirs = |item: &Appeal| item.brand == scale(user.kind, BRANDS) as f64;
            let found: f64 =
                list.iter().filter(|item| is_theirs(item)).map(|item| item.relevance).sum();
            let seen = decay(k, 0.85 * haste);
            Step::staying(
                r * if is_theirs(&own) { 0.5 + 0.5 * seen } else { seen / (1.0 + 3.0 * found) },
            )
        }
        Shopper::Mixture => step(MIXED[scale(user.kind, MIXED.len())], user, list, k),
    }
}

/// One user in front of one list.
pub(super) struct Visit<'w> {
    list: &'w mut [Appeal],
    steps: &'w mut [Step],
}

impl<'w> Visit<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, positions: usize) -> Self {
        Self { list: arena.take(positions), steps: arena.take(positions) }
    }

    /// Puts the first candidates of `ranking` before the user.
    pub(super) fn show(
        &mut self,
        (kind, fade): (Shopper, f64),
        user: &User,
        all: &[Appeal],
        ranking: &[u32],
    ) {
        for (slot, &candidate) in self.list.iter_mut().zip(ranking) {
            *slot = all[candidate as usize];
        }
        for (k, out) in self.steps.iter_mut().enumerate() {
            *out = step(kind, user, self.list, k);
            if fade != 0.0 {
                out.click = (out.click * decay(k, fade)).min(1.0);
            }
        }
    }

    pub(super) fn expected_clicks(&self) -> f64 {
        self.expected(|_| 1.0)
    }

    /// The same where a click on each slot has this `worth`.
    pub(super) fn expected(&self, worth: impl Fn(usize) -> f64) -> f64 {
        let (mut clicks, mut present) = (0.0, 1.0);
        for (k, step) in self.steps.iter().enumerate() {
            clicks += present * step.click * worth(k);
            present *=
                step.click * step.stay_after_click + (1.0 - step.click) * step.stay_after_skip;
        }
        clicks
    }

    pub(super) fn draw_clicks(&self, stream: &mut Stream, clicks: &mut [u8]) {
        let mut present = true;
        for (out, step) in clicks.iter_mut().zip(&*self.steps) {
            let click = present && stream.uniform() < step.click;
            let stay = if click { step.stay_after_click } else { step.stay_after_skip };
            present &= stream.uniform() < stay;
            *out = click.into();
        }
    }
}

#[cfg(test)]
mod tests;
