//! Each logger's parameter, and its likelihood on a sample of lists.
//!
//! A likelihood is that of the scores in their shown order, so the order of ties costs no logger
//! anything.

use super::choices::{Chooser, recorded_top, uniform_chance};
use crate::log::{Impression, Log};
use crate::math::dot;
use crate::math::elementary::{exp, log};
use crate::policy::{Policy, swap, ties::Sorted};

/// The search for a temperature stays within e to the ± this, where its arithmetic is finite.
const WIDEST_LOG_TEMPERATURE: f64 = 690.0;

/// Some impressions of a log, and the logger's scores for all of it.
#[derive(Clone, Copy)]
pub(super) struct Sample<'s, 'w> {
    pub(super) log: &'s Log<'s>,
    pub(super) indices: &'s [u32],
    pub(super) scores: &'w [f64],
}

impl<'s, 'w> Sample<'s, 'w> {
    pub(super) fn impressions(&self) -> impl Iterator<Item = Impression<'s>> {
        self.indices.iter().map(|&index| self.log.impression(index as usize))
    }

    pub(super) fn log_likelihood(&self, logger: &Policy<'w>, chooser: &mut Chooser<'w>) -> f64 {
        let mut sum = 0.0;
        for top in self.impressions().map(recorded_top) {
            if let Policy::PlackettLuce { scores, .. } = logger.restrict(&top) {
                chooser.each(logger, &top, &mut |choice| {
                    let score = scores[choice.options[choice.chosen] as usize];
                    let options = choice.options.iter().zip(choice.chances);
                    sum += floored_log(
                        options
                            .filter(|(a, _)| scores[**a as usize] == score)
                            .map(|(_, p)| p)
                            .sum(),
                    );
                });
            } else {
                sum += sorting_log_likelihood(logger, chooser.sort(&top, self.scores));
            }
        }
        sum
    }

    /// The chance that a uniform list is unsorted, on average.
    pub(super) fn unsorted_if_uniform(&self, chooser: &mut Chooser<'w>) -> f64 {
        let mut sum = 0.0;
        for impression in self.impressions() {
            let list = chooser.sort(&impression, self.scores);
            let sorted = |slot| list.score_at(impression.rank(slot));
            let chance = |slot| uniform_chance(list.scores.iter().copied(), slot, sorted);
            sum += 1.0 - (0..impression.shown.len()).map(chance).product::<f64>();
        }
        sum / self.indices.len() as f64
    }

    /// The temperature at which the chosen gaps add up to what Plackett–Luce expects, which is the
    /// maximum of its likelihood. There is none if the lists are sorted, or no better than uniform.
    pub(super) fn temperature(&self, chooser: &mut Chooser<'w>) -> Option<f64> {
        let few = Self { indices: &self.indices[..self.indices.len().div_ceil(16)], ..*self };
        let (start, stride) = match few.solve(0.0, 1.0, chooser) {
            Some(rough) => (rough, 0.05),
            None => (0.0, 1.0),
        };
        self.solve(start, stride, chooser).map(exp)
    }

    fn solve(&self, start: f64, stride: f64, chooser: &mut Chooser<'w>) -> Option<f64> {
        // Far less than the sampling error of the excess.
        let tolerance = 0.02 / libm::sqrt(self.indices.len() as f64);
        let excess = |log_temperature: f64| {
            let logger =
                Policy::PlackettLuce { scores: self.scores, temperature: exp(log_temperature) };
            let (mut expected, mut observed) = (0.0, 0.0);
            for impression in self.impressions() {
                chooser.each(&logger, &impression, &mut |choice| {
                    expected += dot(choice.chances, choice.gaps);
                    observed += choice.gaps[choice.chosen];
                });
            }
            (observed > 0.0).then(|| floored_log(expected / observed).clamp(-5.0, 5.0))
        };
        rising_root(excess, start, stride, tolerance)
    }
}

fn floored_log(p: f64) -> f64 {
    log(p.max(1e-300))
}

/// The log of the chance of a list under a logger that sorts, and that can have shown it.
fn sorting_log_likelihood(logger: &Policy<'_>, list: Sorted<'_>) -> f64 {
    let (slots, count) = (0..list.impression.shown.len(), list.scores.len());
    let shown = |slot| list.shown_score(slot);
    match *logger {
        Policy::EpsilonGreedy { epsilon, .. } if epsilon > 0.0 => {
            let chance = |slot| uniform_chance(list.scores.iter().copied(), slot, shown);
            let exploring = floored_log(epsilon) + slots.map(chance).map(floored_log).sum::<f64>();
            if list.is_shown() && epsilon < 1.0 {
                floored_log(1.0 - epsilon + exp(exploring))
            } else {
                exploring
            }
        }
        Policy::Shuffle { top, .. } => {
            let top = top.min(count);
            let chance = |slot| {
                let score = shown(slot);
                let better = list.scores.iter().filter(|&&other| other > score).count();
                let tied = list.scores.iter().filter(|&&other| other == score).count();
                let taken = (0..slot).filter(|&above| shown(above) == score).count();
                tied.min(top.saturating_sub(better)).saturating_sub(taken) as f64
                    / (top - slot) as f64
            };
            slots
                .filter(|&slot| list.impression.rank(slot) < top)
                .map(chance)
                .map(floored_log)
                .sum()
        }
        Policy::Swap { chance, .. } => {
            let given = |start| {
                let fell = list.pairs(start).map(|pair| match (pair.stayed, pair.swapped) {
                    (true, false) if pair.whole => 1.0 - chance,
                    (true, _) => 1.0,
                    (false, true) => chance,
                    (false, false) => 0.0,
                });
                fell.map(floored_log).sum::<f64>()
            };
            let [first, second] = swap::STARTS.map(given);
            first.max(second) + log((1.0 + exp(-(first - second).abs())) / 2.0)
        }
        _ => 0.0,
    }
}

/// Where a rising function is within `tolerance` of 0: growing strides bracket the root, and the
/// Illinois form of false position closes on it.
fn rising_root(
    mut at: impl FnMut(f64) -> Option<f64>,
    start: f64,
    mut stride: f64,
    tolerance: f64,
) -> Option<f64> {
    let mut new = (start, at(start)?);
    let mut old = new;
    while (new.1 > 0.0) == (old.1 > 0.0) {
        if new.0.abs() >= WIDEST_LOG_TEMPERATURE {
            return None;
        }
        let x =
            (new.0 - stride.copysign(new.1)).clamp(-WIDEST_LOG_TEMPERATURE, WIDEST_LOG_TEMPERATURE);
        (old, new, stride) = (new, (x, at(x)?), 3.0 * stride);
    }
    for _ in 0..100 {
        // A wide bracket can end on the plateau of a uniform logger, where the secant stalls.
        let wide = (new.0 - old.0).abs() > 2.0;
        if !wide && new.1.abs() <= tolerance {
            return Some(new.0);
        }
        let x = new.0 - (new.0 - old.0) * if wide { 0.5 } else { new.1 / (new.1 - old.1) };
        let y = at(x)?;
        old = if (y > 0.0) == (new.1 > 0.0) { (old.0, old.1 / 2.0) } else { new };
        new = (x, y);
    }
    None
}
