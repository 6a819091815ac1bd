//! A ranker on one impression: reach(k, a), the chance that it puts a at k times the product of some
//! factors over the items above.

use crate::race::Race;
use crate::table::Table;
use heapless::Vec;
use rankope::portable::{at, symmetric_means};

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
    best: Vec<u32, K>,
}

impl<'a, const K: usize> Ranker<'a, K> {
    /// Ties go to the earlier candidate. Without scores, all tie.
    pub fn sorting(scores: &'a [f32], noise: Noise, candidates: usize, slots: usize) -> Self {
        let mut best = Vec::new();
        for _ in 0..slots {
            let left = (0..candidates as u32).filter(|a| !best.contains(a));
            let better = |a: u32, b: u32| {
                if at(scores, b as usize) > at(scores, a as usize) { b } else { a }
            };
            _ = best.push(left.reduce(better).unwrap_or(0));
        }
        Self { scores, candidates, noise, best }
    }

    /// Takes the shown list for its own, if some order of its ties gives that.
    pub fn follow(&mut self, shown: &[u32]) {
        let score = |&a: &u32| at(self.scores, a as usize);
        if self.best.iter().zip(shown).all(|(own, shown)| score(own) == score(shown)) {
            self.best.iter_mut().zip(shown).for_each(|(own, shown)| *own = *shown);
        }
    }

    /// Adds it to `out`. Empty `factors` stand for ones, which gives the probabilities.
    pub fn reach<const N: usize>(&self, factors: &[f32], out: &mut Table<N, K>) {
        let factor = |a: usize| factors.get(a).copied().unwrap_or(1.0);
        let epsilon = match self.noise {
            Noise::Epsilon(epsilon) => epsilon,
            Noise::Temperature(temperature) => {
                return Race { scores: self.scores, temperature, factors }.reach(&self.best, out);
            }
        };
        let (mut weight, each) = (1.0 - epsilon, epsilon / self.candidates as f32);
        for (slot, &a) in self.best.iter().enumerate() {
            out.add(slot, a as usize, weight);
            weight *= factor(a as usize);
        }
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
