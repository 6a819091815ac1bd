//! A ranker on one impression. It shows its best list, or else one from its *diffuse* part.

use crate::race::Race;
use crate::table::Table;
use heapless::Vec;
use libm::expf;
use rankope::portable::{Float, at, symmetric_means};

/// The candidate in each slot.
pub(crate) type List<const K: usize> = Vec<u32, K>;

#[derive(Clone, Copy)]
pub(crate) enum Noise {
    Epsilon(f32),
    Temperature(f32),
}

pub(crate) struct Ranker<'a, const K: usize> {
    scores: &'a [f32],
    candidates: usize,
    noise: Noise,
    /// The list that it shows without noise.
    pub best: List<K>,
}

/// Ties go to the earlier candidate. Without scores, all tie.
#[inline(never)]
pub(crate) fn best<const K: usize>(scores: &[f32], candidates: usize, slots: usize) -> List<K> {
    let mut best = Vec::new();
    for _ in 0..slots {
        let left = (0..candidates as u32).filter(|a| !best.contains(a));
        let better = |a: u32, b: u32| {
            if at(scores, b as usize) > at(scores, a as usize) { b } else { a }
        };
        _ = best.push(left.reduce(better).unwrap_or(0));
    }
    best
}

/// A number from 0 to under 1, by the top bits of a linear congruential generator. A few lists need no better.
fn uniform(state: &mut u32) -> f32 {
    *state = state.wrapping_mul(747_796_405).wrapping_add(2_891_336_453);
    (*state >> 8) as f32 / (1 << 24) as f32
}

impl<'a, const K: usize> Ranker<'a, K> {
    pub fn sorting(scores: &'a [f32], noise: Noise, candidates: usize, slots: usize) -> Self {
        Self { scores, candidates, noise, best: best(scores, candidates, slots) }
    }

    /// Takes the shown list for its own, if some order of its ties gives that.
    pub fn follow(&mut self, shown: &[u32]) {
        let score = |&a: &u32| at(self.scores, a as usize);
        if self.best.iter().zip(shown).all(|(own, shown)| score(own) == score(shown)) {
            self.best.iter_mut().zip(shown).for_each(|(own, shown)| *own = *shown);
        }
    }

    /// The chance of a list from its diffuse part.
    pub fn diffuse_weight(&self) -> f32 {
        if let Noise::Epsilon(epsilon) = self.noise { epsilon } else { 1.0 }
    }

    /// One such list. Each slot takes the last candidate that wins against all those before it.
    #[inline(never)]
    pub fn draw_diffuse(&self, state: &mut u32) -> List<K> {
        let mut list = List::new();
        for _ in &self.best {
            let (mut top, mut total, mut chosen) = (f32::MIN, 0.0, 0);
            for a in (0..self.candidates as u32).filter(|a| !list.contains(a)) {
                let mut rate = 1.0;
                if let Noise::Temperature(temperature) = self.noise {
                    // Rates are measured from the best so far, which keeps them within a single's range.
                    let score = at(self.scores, a as usize);
                    let higher = top.at_least(score);
                    total *= expf((top - higher) / temperature);
                    (top, rate) = (higher, expf((score - higher) / temperature));
                }
                total += rate;
                if uniform(state) * total < rate {
                    chosen = a;
                }
            }
            _ = list.push(chosen);
        }
        list
    }

    /// Adds reach(k, a) of that part to `out`: the chance that it puts a at k, times the product of the `factors` over
    /// the items above. Empty `factors` stand for ones, which gives the probabilities.
    pub fn diffuse_reach<const N: usize>(&self, factors: &[f32], out: &mut Table<N, K>) {
        match self.noise {
            Noise::Epsilon(epsilon) => self.uniform_reach(epsilon, factors, out),
            Noise::Temperature(temperature) => {
                Race { scores: self.scores, temperature, factors }.reach(&self.best, out);
            }
        }
    }

    #[inline(never)]
    fn uniform_reach<const N: usize>(&self, epsilon: f32, factors: &[f32], out: &mut Table<N, K>) {
        let factor = |a: usize| factors.get(a).copied().unwrap_or(1.0);
        let each = epsilon / self.candidates as f32;
        for a in (0..self.candidates).filter(|_| epsilon > 0.0) {
            let mut means = [1.0; K];
            if !factors.is_empty() {
                symmetric_means((0..self.candidates).filter(|&b| b != a).map(factor), &mut means);
            }
            means
                .iter()
                .take(self.best.len())
                .enumerate()
                .for_each(|(slot, mean)| out.add(slot, a, each * mean));
        }
    }
}
