//! `reach` under Plackett–Luce, as a race of exponential clocks.
//!
//! It is the core's integral in its plainest form: the trapezoid rule in log t, with no vectors, and
//! with every clock worked out afresh at each node so that a single's range is enough.

use crate::table::Table;
use heapless::Vec;
use libm::{expf, sqrtf};
use rankope::portable::{Float, at};

/// Ranks whose scores are this many temperatures apart are integrated over windows of their own.
const SEPARATION: f32 = 20.0;
/// How far in log t a window starts before its fastest clock, and ends after its slowest. The first
/// needs less, since its top position has a closed form.
const BEFORE: [f32; 2] = [9.0, 15.0];
const AFTER: f32 = 3.5;

/// A polynomial in z, whose power counts the clocks that have rung.
type Polynomial<const K: usize> = [f32; K];

fn one<const K: usize>() -> Polynomial<K> {
    core::array::from_fn(|k| f32::from(k == 0))
}

pub(crate) struct Race<'a> {
    pub scores: &'a [f32],
    pub temperature: f32,
    /// Empty for ones.
    pub factors: &'a [f32],
}

impl Race<'_> {
    /// Adds reach(k, a) to `out`, for as many positions as `best` has candidates, in order of score.
    #[inline(never)]
    pub fn reach<const N: usize, const K: usize>(&self, best: &[u32], out: &mut Table<N, K>) {
        let score = |&a: &u32| at(self.scores, a as usize);
        let gap = |faster: f32, slower: f32| (faster - slower) / self.temperature;
        let step = 1.4 / sqrtf(best.len() as f32 + 6.0);
        let top = best.first().map_or(0.0, score);
        let rates = || self.scores.iter().map(|&own| expf(-gap(top, own)));
        let total: f32 = rates().sum();
        rates().enumerate().for_each(|(a, rate)| out.add(0, a, rate / total));
        let (mut fastest, mut before) = (top, BEFORE[0]);
        for (rank, slowest) in best.iter().map(score).enumerate().filter(|_| best.len() > 1) {
            let next = best.get(rank + 1).map(score);
            if next.is_some_and(|next| gap(slowest, next) <= SEPARATION) {
                continue;
            }
            for node in 0..=((before + gap(fastest, slowest) + AFTER) / step) as u32 {
                self.add_node((fastest, node as f32 * step - before, step), best.len(), out);
            }
            (fastest, before) = (next.unwrap_or(slowest), BEFORE[1]);
        }
    }

    /// At the node where the clock of the `reference` score has run for e to the `log_time`.
    fn add_node<const N: usize, const K: usize>(
        &self,
        (reference, log_time, weight): (f32, f32, f32),
        depth: usize,
        out: &mut Table<N, K>,
    ) {
        // Per candidate: the chance of being later, that of being earlier times its factor, and the density.
        let mut clocks = Vec::<[f32; 3], N>::new();
        for (a, score) in self.scores.iter().enumerate() {
            let x = expf(((score - reference) / self.temperature + log_time).at_most(5.0));
            let series = x * (1.0 - x * (0.5 - x * (1.0 / 6.0)));
            let later = if x < 0.02 { 1.0 - series } else { expf(-x) };
            let earlier = if x < 0.02 { series } else { 1.0 - later };
            _ = clocks.push([
                later,
                earlier * self.factors.get(a).unwrap_or(&1.0),
                x * later * weight,
            ]);
        }
        let (mut before, mut running) = ([[0.0; K]; N], one());
        for (before, clock) in before.iter_mut().zip(&clocks) {
            *before = running;
            multiply(&mut running, clock);
        }
        running = one();
        for (a, (before, clock)) in before.iter().zip(&clocks).enumerate().rev() {
            for (k, sum) in out.column(a).enumerate().take(depth).skip(1) {
                let after = running.get(..=k).unwrap_or_default().iter().rev();
                *sum += clock[2] * before.iter().zip(after).map(|(x, y)| x * y).sum::<f32>();
            }
            multiply(&mut running, clock);
        }
    }
}

/// Multiplies by (later + z · earlier), dropping the top power.
fn multiply<const K: usize>(polynomial: &mut Polynomial<K>, &[later, earlier, _]: &[f32; 3]) {
    let mut lower = 0.0;
    polynomial.iter_mut().for_each(|own| (*own, lower) = (*own * later + lower * earlier, *own));
}
