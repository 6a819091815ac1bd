//! The probabilities of the shown list's prefixes, for the estimators that weight whole lists.

use super::{Policy, ranker::Ranker, shuffle, swap};
use crate::log::Impression;

/// Bounds the ways of filling unrecorded positions under Plackett–Luce, times the candidates and
/// the slots that each way visits, and so the time that one impression can take.
const MOST_FILLING_WORK: usize = 1 << 21;

impl Ranker<'_> {
    /// Writes, for each slot and candidate, the probability of the recorded items above the slot
    /// together with that candidate in it; and to `prefix`, the same for the shown candidate. What
    /// the policy cannot tell is NaN.
    pub(crate) fn joint(
        &mut self,
        impression: &Impression<'_>,
        joint: &mut [f64],
        prefix: &mut [f64],
    ) {
        let (count, slots) = (self.candidates, impression.shown.len());
        let (joint, prefix) = (&mut joint[..slots * count], &mut prefix[..slots]);
        if let Policy::Logged { propensities, prefix: given } = self.policy {
            joint.fill(f64::NAN);
            prefix.fill(f64::NAN);
            prefix[0] = propensities[0];
            prefix[..given.len()].copy_from_slice(given);
            return;
        }
        joint.fill(if self.policy.has_rankings() { 0.0 } else { f64::NAN });
        if let Policy::PlackettLuce { .. } = self.policy {
            let hidden = (self.depth - slots) as u32;
            let work = count.saturating_pow(hidden + 1).saturating_mul(slots);
            if slots > 1 && (hidden == 0 || work <= MOST_FILLING_WORK) {
                self.reset_draws();
                self.race_along(impression, (0, 0), 1.0, joint);
            } else {
                joint.fill(f64::NAN);
            }
        } else if let Policy::Shuffle { top, .. } = self.policy {
            shuffle::joint(&self.order[..self.sorted_depth()], top, impression, joint);
        } else if let Policy::Swap { chance, .. } = self.policy {
            swap::joint(&self.order[..self.sorted_depth()], chance, impression, joint);
        } else if self.policy.has_rankings() {
            let mut chance = self.diffuse_weight();
            for (slot, row) in joint.chunks_exact_mut(count).enumerate() {
                chance /= (count - slot) as f64;
                row.fill(chance);
                impression.shown[..slot].iter().for_each(|&a| row[a as usize] = 0.0);
            }
        }
        for (weight, ranking) in self.atoms() {
            for (slot, row) in joint.chunks_exact_mut(count).enumerate() {
                let a = ranking[impression.rank(slot)];
                if let Some(cell) = row.get_mut(a as usize) {
                    *cell += weight;
                }
                if a != impression.shown[slot] {
                    break;
                }
            }
        }
        joint[..count].copy_from_slice(self.row(impression.rank(0)));
        for ((p, row), &a) in prefix.iter_mut().zip(joint.chunks_exact(count)).zip(impression.shown)
        {
            *p = row[a as usize];
        }
    }

    /// Follows the shown list from `rank`, with `drawn[..rank]` taken at probability `chance`, and
    /// branches over the candidates at each unrecorded rank.
    fn race_along(
        &mut self,
        impression: &Impression<'_>,
        (mut rank, mut slot): (usize, usize),
        mut chance: f64,
        joint: &mut [f64],
    ) {
        let count = self.candidates;
        while slot < impression.shown.len() && impression.rank(slot) == rank {
            self.set_rates(rank);
            chance /= self.rates_from(rank).sum::<f64>();
            for &a in &self.drawn[rank..count] {
                joint[slot * count + a as usize] += chance * self.rates[a as usize];
            }
            let shown = impression.shown[slot];
            let Some(at) = self.drawn[rank..count].iter().position(|&a| a == shown) else { return };
            self.drawn.swap(rank, rank + at);
            (rank, slot, chance) = (rank + 1, slot + 1, chance * self.rates[shown as usize]);
        }
        if slot == impression.shown.len() {
            return;
        }
        for a in 0..count as u32 {
            if let Some(at) = self.drawn[rank..count].iter().position(|&other| other == a) {
                self.set_rates(rank);
                let share = self.rates[a as usize] / self.rates_from(rank).sum::<f64>();
                self.drawn.swap(rank, rank + at);
                self.race_along(impression, (rank + 1, slot), chance * share, joint);
            }
        }
    }
}
