//! A shown list as the choices that a logger made, each with the chances of its options.

use crate::error::Result;
use crate::log::{Dimensions, Impression};
use crate::math::random::{combine, scale};
use crate::math::{elementary::exp, order::descending, unit::Unit};
use crate::policy::{Policy, ranker::Ranker, ties::Sorted};
use crate::runtime::arena::Arena;

/// Gaps are cut to this many temperatures, so that a sentinel score overflows nothing.
const WIDEST_GAP: f64 = 1e6;
/// No log is so long that a true logger shows an item with a propensity below this.
const LEAST_CREDIBLE: f64 = 1e-15;

pub(super) struct Choice<'c> {
    pub(super) rank: usize,
    /// Candidates, with the chance of each and how far it is from what a sort would pick.
    pub(super) options: &'c [u32],
    pub(super) chances: &'c [f64],
    pub(super) gaps: &'c [f64],
    /// An index into the options.
    pub(super) chosen: usize,
    /// From 0 to 1: how far the sort's pick is ahead. It is known before the choice.
    pub(super) lead: f64,
}

pub(super) type Visit<'v> = dyn FnMut(&Choice<'_>) + 'v;

/// The top of a list, as far as no position is unrecorded; or else its first slot. Plackett–Luce
/// gives the chance of that much without a sum over what was hidden.
pub(super) fn recorded_top<'a>(impression: Impression<'a>) -> Impression<'a> {
    let unbroken = (0..impression.shown.len()).take_while(|&slot| impression.rank(slot) == slot);
    Impression { shown: &impression.shown[..unbroken.count().max(1)], ..impression }
}

/// The chance that a uniform draw from `pool` gives a slot the score that `wanted` names, if the
/// slots above got theirs.
pub(super) fn uniform_chance(
    pool: impl ExactSizeIterator<Item = f64>,
    slot: usize,
    wanted: impl Fn(usize) -> f64,
) -> f64 {
    let (left, score) = (pool.len() - slot, wanted(slot));
    let taken = (0..slot).filter(|&above| wanted(above) == score).count();
    pool.filter(|&other| other == score).count().saturating_sub(taken) as f64 / left as f64
}

pub(super) struct Chooser<'w> {
    order: &'w mut [u32],
    options: &'w mut [u32],
    rates: &'w mut [f64],
    chances: &'w mut [f64],
    gaps: &'w mut [f64],
    /// Per slot: the chance that a uniform list, sorted down to it, is unsorted below.
    unsorted_below: &'w mut [f64],
    ranker: Ranker<'w>,
}

impl<'w> Chooser<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, d: &Dimensions, unit: Unit) -> Self {
        Self {
            order: arena.take(d.max_candidates),
            options: arena.take(d.max_candidates),
            rates: arena.take(d.max_candidates),
            chances: arena.take(d.max_candidates),
            gaps: arena.take(d.max_candidates),
            unsorted_below: arena.take(d.max_slots),
            ranker: Ranker::carve(arena, d, true, unit),
        }
    }

    pub(super) fn sort<'s>(
        &'s mut self,
        impression: &'s Impression<'s>,
        scores: &'s [f64],
    ) -> Sorted<'s> {
        Sorted::new(impression, scores, self.order)
    }

    /// Whether `logger` gives every shown item a chance that a log can credibly hold.
    pub(super) fn is_credible(
        &mut self,
        logger: &Policy<'w>,
        impression: &Impression<'_>,
    ) -> Result<bool> {
        let shape = (impression.index, impression.candidates.clone(), impression.depth());
        logger.check_impression("logging", shape, 0..0)?;
        self.ranker.load_logger(logger, impression);
        let credible = |slot| self.ranker.propensity(impression, slot) >= LEAST_CREDIBLE;
        Ok((0..impression.shown.len()).all(credible))
    }

    /// Visits the choices that `logger` leaves to chance. Under ε-greedy with ε below 1, the list
    /// must be unsorted, and the chances are given that it is.
    pub(super) fn each(
        &mut self,
        logger: &Policy<'w>,
        impression: &Impression<'_>,
        visit: &mut Visit<'_>,
    ) {
        match logger.restrict(impression) {
            Policy::PlackettLuce { scores, temperature } => {
                let top = &recorded_top(impression.clone());
                if top.has_hidden() {
                    self.ranker.load_logger(logger, top);
                    self.below_hidden(scores, temperature, top, visit);
                } else {
                    self.in_turn(scores, temperature, top, visit);
                }
            }
            Policy::EpsilonGreedy { scores, epsilon } => {
                self.uniform(scores, scores.len(), epsilon < 1.0, impression, visit);
            }
            Policy::Shuffle { scores, top } => {
                self.uniform(scores, top.min(scores.len()), false, impression, visit);
            }
            Policy::Swap { chance, .. } => {
                swaps(self.sort(impression, logger.scores()), chance, visit)
            }
            _ => {}
        }
    }

    /// Plackett–Luce: each slot is a softmax over the candidates left.
    fn in_turn(
        &mut self,
        scores: &[f64],
        temperature: f64,
        impression: &Impression<'_>,
        visit: &mut Visit<'_>,
    ) {
        self.options.iter_mut().zip(0..scores.len() as u32).for_each(|(a, index)| *a = index);
        self.rates[..scores.len()].fill(0.0);
        for (rank, &shown) in impression.shown.iter().enumerate() {
            let left = scores.len() - rank;
            let (options, rates) = (&mut self.options[..left], &mut self.rates[..left]);
            let (chances, gaps) = (&mut self.chances[..left], &mut self.gaps[..left]);
            let best = (1..left).fold(0, |best, i| {
                if scores[options[i] as usize] > scores[options[best] as usize] { i } else { best }
            });
            let highest = scores[options[best] as usize];
            for (gap, &a) in gaps.iter_mut().zip(&*options) {
                *gap = ((highest - scores[a as usize]) / temperature).min(WIDEST_GAP);
            }
            // The rates of the slot above serve again, until they come near to underflow.
            if rates[best] < 1e-100 {
                rates.iter_mut().zip(&*gaps).for_each(|(rate, gap)| *rate = exp(-gap));
            }
            let each = 1.0 / rates.iter().sum::<f64>();
            chances.iter_mut().zip(&*rates).for_each(|(chance, rate)| *chance = each * rate);
            let Some(chosen) = options.iter().position(|&a| a == shown) else { return };
            visit(&Choice { rank, options, chances, gaps, chosen, lead: chances[best] });
            (options[chosen], rates[chosen]) = (options[left - 1], rates[left - 1]);
        }
    }

    /// Plackett–Luce, loaded in the ranker: one slot below unrecorded ones, by its propensities.
    fn below_hidden(
        &mut self,
        scores: &[f64],
        temperature: f64,
        impression: &Impression<'_>,
        visit: &mut Visit<'_>,
    ) {
        let (rank, count) = (impression.rank(0), scores.len());
        descending(scores, rank + 1, self.order);
        let (sorted, chances) = (self.order[rank] as usize, self.ranker.row(rank));
        for (a, score) in scores.iter().enumerate() {
            self.options[a] = a as u32;
            self.gaps[a] = ((scores[sorted] - score).abs() / temperature).min(WIDEST_GAP);
        }
        let (options, gaps, chosen) =
            (&self.options[..count], &self.gaps[..count], impression.shown[0] as usize);
        visit(&Choice { rank, options, chances, gaps, chosen, lead: chances[sorted] });
    }

    /// Uniform choices among the best `top`, given that the list is `unsorted` if so told. An
    /// option's gap is the share of the options that score higher.
    fn uniform(
        &mut self,
        scores: &[f64],
        top: usize,
        mut unsorted: bool,
        impression: &Impression<'_>,
        visit: &mut Visit<'_>,
    ) {
        descending(scores, top, self.order);
        self.options[..top].copy_from_slice(&self.order[..top]);
        let slots = (0..impression.shown.len()).filter(|&slot| impression.rank(slot) < top).count();
        let sorted = |slot| scores[self.order[impression.rank(slot)] as usize];
        let mut sorted_below = 1.0;
        for slot in (0..slots).rev().filter(|_| unsorted) {
            self.unsorted_below[slot] = 1.0 - sorted_below;
            sorted_below *= uniform_chance(scores.iter().copied(), slot, sorted);
        }
        for (slot, &shown) in impression.shown[..slots].iter().enumerate() {
            let left = top - slot;
            let (options, chances, gaps) =
                (&mut self.options[..left], &mut self.chances[..left], &mut self.gaps[..left]);
            let score = |i: usize| scores[options[i] as usize];
            for i in 0..left {
                gaps[i] = if i > 0 && score(i) == score(i - 1) {
                    gaps[i - 1]
                } else {
                    i as f64 / left as f64
                };
                chances[i] = if unsorted && score(i) == sorted(slot) {
                    self.unsorted_below[slot]
                } else {
                    1.0
                };
            }
            let each = 1.0 / chances.iter().sum::<f64>();
            chances.iter_mut().for_each(|chance| *chance *= each);
            // Which of a tie at the edge were shuffled is the engine's secret, so any stands for it.
            let at_edge = top < scores.len() && scores[shown as usize] == score(left - 1);
            let chosen = if at_edge {
                let tied = (0..left).filter(|&i| score(i) == score(left - 1)).count();
                Some(left - 1 - scale(combine(impression.index as u64, slot as u64), tied))
            } else {
                options.iter().position(|&a| a == shown)
            };
            let Some(chosen) = chosen else { return };
            unsorted &= score(chosen) == sorted(slot);
            visit(&Choice {
                rank: impression.rank(slot),
                options,
                chances,
                gaps,
                chosen,
                lead: 0.0,
            });
            options.copy_within(chosen + 1.., chosen);
        }
    }
}

/// Each slot whose sorted score is above the next shows the next with half the chance of a swap.
fn swaps(list: Sorted<'_>, chance: f64, visit: &mut Visit<'_>) {
    let step = |rank: usize| list.score_at(rank) - list.score_at(rank + 1);
    // Where a log lists only the shown items, the last may have been swapped in from beyond them.
    let open_ended = list.impression.depth() == list.scores.len() && list.scores.len() > 3;
    let steps = list.order.len() - 1 - usize::from(open_ended);
    for slot in 0..list.impression.shown.len() {
        let rank = list.impression.rank(slot);
        if rank < steps && step(rank) > 0.0 {
            visit(&Choice {
                rank,
                options: &list.order[rank..rank + 2],
                chances: &[1.0 - chance / 2.0, chance / 2.0],
                gaps: &[0.0, 1.0],
                chosen: usize::from(list.shown_score(slot) < list.score_at(rank)),
                lead: (0..steps).filter(|&other| step(other) < step(rank)).count() as f64
                    / steps as f64,
            });
        }
    }
}
