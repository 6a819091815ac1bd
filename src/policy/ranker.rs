//! A policy at work on one impression.
//!
//! A distribution over rankings is split into *atoms*, a few explicit rankings, and a *diffuse*
//! part (Plackett–Luce, uniform, a shuffle or swaps) that has a closed form and can be sampled.

use super::{NO_CANDIDATE, Policy, Rankers, race::Accuracy, race::Race, race::Wanted};
use super::{pins, shuffle, swap, ties, uniform};
use crate::build::FULL_BUILD;
use crate::log::{Dimensions, Impression};
use crate::math::{elementary::exp, order::descending, product, random::Stream, unit::Unit};
use crate::runtime::arena::Arena;

pub(crate) struct Ranker<'a> {
    /// Cut down to the impression.
    pub(crate) policy: Policy<'a>,
    pub(crate) candidates: usize,
    pub(crate) depth: usize,
    unit: Unit,
    /// π(a | k) at `k * candidates + a`.
    pub(super) table: &'a mut [f64],
    /// A sorting ranker's best candidates, as far as `sorted_depth`.
    pub(super) order: &'a mut [u32],
    /// It starts with the last draw. Under Plackett–Luce, a permutation of the candidates.
    pub(super) drawn: &'a mut [u32],
    pub(super) rates: &'a mut [f64],
    means: &'a mut [f64],
    race: Race<'a>,
    /// Whether the table was worked out again, exactly, for the sake of the list that was shown.
    is_refined: bool,
    /// How many arms it mixes, if it is the logger of an experiment; and the share and the ranking of each.
    arms: usize,
    shares: &'a mut [f64],
    rankings: &'a mut [u32],
}

impl<'a> Ranker<'a> {
    pub(crate) fn carve(arena: &mut Arena<'a>, d: &Dimensions, racing: bool, unit: Unit) -> Self {
        Self::carve_for(arena, d, if racing { Wanted::Table } else { Wanted::Nothing }, unit)
    }

    pub(super) fn carve_for(
        arena: &mut Arena<'a>,
        d: &Dimensions,
        wanted: Wanted,
        unit: Unit,
    ) -> Self {
        let arms = if FULL_BUILD && d.treatments > 0 { d.arms() } else { 0 };
        Self {
            policy: Policy::Empirical,
            candidates: 0,
            depth: 0,
            unit,
            table: arena.take(product([d.max_candidates, d.depth()])),
            order: arena.take(d.max_candidates),
            drawn: arena.take(d.max_candidates),
            rates: arena.take(d.max_candidates),
            means: arena.take(d.depth()),
            race: Race::carve(arena, [d.max_candidates, d.depth()], wanted),
            is_refined: false,
            arms: 0,
            shares: arena.take(arms),
            rankings: arena.take(product([arms, d.depth()])),
        }
    }

    /// Takes up `policy` for an impression with at least one slot, ready to draw from.
    pub(crate) fn take_up(&mut self, policy: &Policy<'a>, impression: &Impression<'_>) {
        self.start(policy.restrict(impression), impression.candidates.len(), impression.depth());
        if impression.has_pins() && self.policy.is_greedy() {
            pins::keep(impression, &mut self.order[..self.depth]);
        } else if let Policy::AsShown = self.policy {
            self.order[..self.depth].fill(NO_CANDIDATE);
            for (slot, &shown) in impression.shown.iter().enumerate() {
                self.order[impression.rank(slot)] = shown;
            }
        }
    }

    pub(super) fn start(&mut self, policy: Policy<'a>, candidates: usize, depth: usize) {
        (self.policy, self.candidates, self.depth, self.arms) = (policy, candidates, depth, 0);
        if let sorted @ 1.. = self.sorted_depth() {
            let scores = policy.scores();
            descending(scores, sorted, self.order);
            let unranked = self.order[..sorted].iter_mut().rev();
            unranked
                .take_while(|a| scores[**a as usize] == f64::NEG_INFINITY)
                .for_each(|a| *a = NO_CANDIDATE);
        }
    }

    /// How many of the best candidates its sort can bring to a position.
    pub(super) fn sorted_depth(&self) -> usize {
        let reached = match self.policy {
            Policy::EpsilonGreedy { epsilon: ..1.0, .. } => self.depth,
            Policy::Shuffle { top, .. } => self.depth.max(top),
            Policy::Swap { .. } => self.depth + 1,
            _ => 0,
        };
        reached.min(self.candidates)
    }

    /// Those candidates, the best first.
    #[inline]
    pub(crate) fn sorted(&self) -> &[u32] {
        &self.order[..self.sorted_depth()]
    }

    /// Like [`Self::take_up`], and works out its probabilities.
    pub(crate) fn load(&mut self, policy: &Policy<'a>, impression: &Impression<'_>) {
        let last = (self.policy, self.depth);
        self.take_up(policy, impression);
        self.tabulate_after(last);
    }

    /// Like [`Self::load`], for the policy that made the impression: its ties fall as shown, and even a tiny chance of
    /// a shown item has its digits.
    pub(crate) fn load_logger(&mut self, policy: &Policy<'a>, impression: &Impression<'_>) {
        let last = (self.policy, self.depth);
        self.take_up(policy, impression);
        let sorted = self.sorted_depth();
        ties::follow_shown(&self.policy, impression, &mut self.order[..sorted]);
        self.tabulate_after(last);
        let is_tiny = |slot| self.propensity(impression, slot) < Accuracy::TINY;
        self.is_refined = matches!(self.policy, Policy::PlackettLuce { .. })
            && Accuracy::of_propensities(self.depth) != Accuracy::Exact
            && (0..impression.shown.len()).any(is_tiny);
        if self.is_refined {
            self.tabulate(&[], Accuracy::Exact);
        }
    }

    /// Loads the logger of an experiment: each arm's list, by its share. It gives whether the list that was shown
    /// is that of its arm. If it is not, the logger is taken to be as shown.
    pub(crate) fn load_arms(&mut self, rankers: &Rankers<'a>, impression: &Impression<'_>) -> bool {
        let (depth, mut count, mut follows) = (impression.depth(), 0, false);
        for arm in rankers.arms_at(impression.index) {
            self.take_up(&arm.policy, impression);
            if rankers.served_arm(impression.index) == Some(arm.number) {
                ties::follow_shown(&self.policy, impression, &mut self.order[..depth]);
                follows = (0..)
                    .zip(impression.shown)
                    .all(|(slot, &a)| self.order[impression.rank(slot)] == a);
            }
            self.shares[count] = arm.share;
            self.rankings[count * depth..][..depth].copy_from_slice(&self.order[..depth]);
            count += 1;
        }
        self.take_up(&Policy::AsShown, impression);
        self.arms = if follows { count } else { 0 };
        self.tabulate(&[], Accuracy::Exact);
        follows
    }

    /// Fills the table, unless the last impression left it right.
    fn tabulate_after(&mut self, (last, last_depth): (Policy<'a>, usize)) {
        let unchanged = match (last, self.policy) {
            (
                Policy::PlackettLuce { scores: a, temperature: s },
                Policy::PlackettLuce { scores: b, temperature: t },
            ) => last_depth == self.depth && s == t && a == b,
            _ => false,
        };
        if (core::mem::take(&mut self.is_refined) || !unchanged) && self.policy.has_table() {
            self.tabulate(&[], Accuracy::of_propensities(self.depth));
        }
    }

    /// The probabilities of the candidates at one rank.
    #[inline]
    pub(crate) fn row(&self, rank: usize) -> &[f64] {
        &self.table[rank * self.candidates..][..self.candidates]
    }

    /// The probability of a slot's item at its position.
    #[inline]
    pub(crate) fn propensity(&self, impression: &Impression<'_>, slot: usize) -> f64 {
        match self.policy {
            Policy::Logged { propensities, .. } => propensities[slot],
            _ => self.row(impression.rank(slot))[impression.shown[slot] as usize],
        }
    }

    pub(crate) fn is_uniform(&self) -> bool {
        match self.policy {
            Policy::EpsilonGreedy { epsilon, .. } => epsilon == 1.0,
            Policy::PlackettLuce { scores, .. } => scores.iter().all(|&score| score == scores[0]),
            Policy::Shuffle { top, .. } => top >= self.candidates,
            _ => false,
        }
    }

    /// The explicit rankings, each with its probability.
    #[inline]
    pub(crate) fn atoms(&self) -> impl Iterator<Item = (f64, &[u32])> {
        let (weights, rankings, stride, scale): (&[f64], &[u32], _, _) = match self.policy {
            Policy::EpsilonGreedy { epsilon, .. } => {
                (&[1.0], self.order, self.depth, 1.0 - epsilon)
            }
            Policy::AsShown if FULL_BUILD && self.arms > 0 => {
                (&self.shares[..self.arms], self.rankings, self.depth, 1.0)
            }
            Policy::AsShown => (&[1.0], self.order, self.depth, 1.0),
            Policy::Rankings { weights, rankings, depth, .. } => {
                (weights, rankings, depth, 1.0 / weights.iter().sum::<f64>())
            }
            _ => (&[], &[], 1, 0.0),
        };
        let atoms = weights.iter().zip(rankings.chunks(stride));
        atoms
            .map(move |(weight, row)| (weight * scale, &row[..self.depth]))
            .filter(|atom| atom.0 > 0.0)
    }

    /// The probability of the diffuse part.
    pub(crate) fn diffuse_weight(&self) -> f64 {
        match self.policy {
            Policy::PlackettLuce { .. } | Policy::Shuffle { .. } | Policy::Swap { .. } => 1.0,
            Policy::EpsilonGreedy { epsilon, .. } => epsilon,
            _ => 0.0,
        }
    }

    /// The diffuse part's share of `reach`. Empty `factors` stand for ones.
    pub(crate) fn diffuse_reach(&mut self, factors: &[f64], accuracy: Accuracy, out: &mut [f64]) {
        let (weight, count) = (self.diffuse_weight(), self.candidates);
        let order = &self.order[..self.sorted_depth()];
        match self.policy {
            Policy::PlackettLuce { scores, temperature } => {
                self.race.reach(self.unit, (scores, temperature), factors, accuracy, out);
            }
            Policy::Shuffle { top, .. } => {
                shuffle::reach(order, top, count, factors, self.means, self.rates, out);
            }
            Policy::Swap { chance, .. } => swap::reach(order, chance, count, factors, out),
            _ if factors.is_empty() || weight == 0.0 => out.fill(weight / count as f64),
            _ => uniform::reach(0..count, factors, weight, self.means, self.rates, out),
        }
    }

    /// Fills the table with E[1{a is at k} · the product of `factors` over the items above k].
    pub(crate) fn tabulate(&mut self, factors: &[f64], accuracy: Accuracy) {
        let table = core::mem::take(&mut self.table);
        let out = &mut table[..self.depth * self.candidates];
        self.diffuse_reach(factors, accuracy, out);
        for (mut weight, ranking) in self.atoms() {
            for (row, &a) in out.chunks_exact_mut(self.candidates).zip(ranking) {
                if let Some(cell) = row.get_mut(a as usize) {
                    *cell += weight;
                    weight *= factors.get(a as usize).copied().unwrap_or(1.0);
                }
            }
        }
        if let Policy::Marginals { probabilities, depth } = self.policy {
            for (k, row) in out.chunks_exact_mut(self.candidates).enumerate() {
                row.iter_mut()
                    .zip(probabilities.chunks(depth))
                    .for_each(|(p, given)| *p = given[k]);
            }
        }
        self.table = table;
    }

    /// Writes the chance of each item of a `ranking` at its own position. It was carved for [`Wanted::Ranking`].
    pub(super) fn chances_of(&mut self, ranking: &[u32], out: &mut [f64]) {
        if let Policy::PlackettLuce { scores, temperature } = self.policy {
            return self.race.chances_of(self.unit, (scores, temperature), ranking, out);
        }
        self.tabulate(&[], Accuracy::Exact);
        for (k, (p, &a)) in out.iter_mut().zip(ranking).enumerate() {
            *p = self.row(k).get(a as usize).copied().unwrap_or(0.0);
        }
    }

    /// Sets the Plackett–Luce rates of the candidates `drawn[from..]`, relative to the best of them.
    pub(super) fn set_rates(&mut self, from: usize) {
        let Policy::PlackettLuce { scores, temperature } = self.policy else { return };
        let left = &self.drawn[from..self.candidates];
        let best = left.iter().fold(f64::MIN, |best, &a| best.max(scores[a as usize]));
        for &a in left {
            self.rates[a as usize] = exp((scores[a as usize] - best) / temperature);
        }
    }

    /// Call it before an impression's draws, so that they do not depend on earlier impressions.
    pub(crate) fn reset_draws(&mut self) {
        self.drawn[..self.candidates].iter_mut().zip(0..).for_each(|(a, index)| *a = index);
        self.set_rates(0);
    }

    /// A ranking from the diffuse part.
    #[inline]
    pub(crate) fn draw_diffuse(&mut self, stream: &mut Stream) -> &[u32] {
        match self.policy {
            Policy::Shuffle { top, .. } => {
                let depth = self.depth;
                shuffle::draw(self.sorted_copy(), top, depth, stream);
            }
            Policy::Swap { chance, .. } => swap::draw(self.sorted_copy(), chance, stream),
            _ => self.draw_in_turn(stream),
        }
        &self.drawn[..self.depth]
    }

    /// Starts a draw from the sorted list.
    fn sorted_copy(&mut self) -> &mut [u32] {
        let sorted = self.sorted_depth();
        self.drawn[..sorted].copy_from_slice(&self.order[..sorted]);
        &mut self.drawn[..sorted]
    }

    /// Draws each next candidate from those left, by its Plackett–Luce rate or uniformly.
    #[inline]
    fn draw_in_turn(&mut self, stream: &mut Stream) {
        let racing = matches!(self.policy, Policy::PlackettLuce { .. });
        // The rate of those left, and what it was when it was last summed afresh.
        let (mut rescaled, mut total, mut summed) = (false, 0.0, 1.0);
        for k in 0..self.depth {
            let pick = if racing {
                if total < 1e-4 * summed {
                    total = self.rates_from(k).sum();
                    if total < 1e-200 {
                        self.set_rates(k);
                        (total, rescaled) = (self.rates_from(k).sum(), true);
                    }
                    summed = total;
                }
                let mut left = total * stream.uniform();
                let passed = self.rates_from(k).take_while(|rate| {
                    left -= rate;
                    left > 0.0
                });
                let pick = passed.count().min(self.candidates - k - 1);
                total -= self.rates[self.drawn[k + pick] as usize];
                pick
            } else {
                stream.below(self.candidates - k)
            };
            self.drawn.swap(k, k + pick);
        }
        if rescaled {
            self.set_rates(0);
        }
    }

    #[inline]
    pub(super) fn rates_from(&self, from: usize) -> impl Iterator<Item = f64> {
        self.drawn[from..self.candidates].iter().map(|&a| self.rates[a as usize])
    }

    /// A ranking from the whole policy, which must have rankings.
    pub(crate) fn draw(&mut self, stream: &mut Stream) -> &[u32] {
        let mut left = stream.uniform() - self.diffuse_weight();
        if left < 0.0 {
            self.reset_draws();
            return self.draw_diffuse(stream);
        }
        let mut picked = &[][..];
        for (weight, ranking) in self.atoms() {
            (picked, left) = (ranking, left - weight);
            if left < 0.0 {
                break;
            }
        }
        picked
    }
}
