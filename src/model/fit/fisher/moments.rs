//! How much the effects vary, by the method of moments.
//!
//! Without its effect, a group's gradient g has the mean square m + m² v, where m is its information and v
//! the variance that is sought. The slots of two different pairs share only their query, or only their item.

use super::effects::{Effect, Variances};
use super::elimination::{Elimination, Pair};
use super::sums::PassSums;
use crate::math::{add_scaled, elementary::exp};

/// Beyond about this much information, a group says no more of the variance.
const ENOUGH: f64 = 5.0;
/// The first guesses: of a bias, and of all of an item's slopes together. Each counts as two such groups.
const BIAS: f64 = 0.15;
const SLOPES: f64 = 0.05;
const GUESS_WEIGHT: f64 = 2.0 * ENOUGH * ENOUGH;
/// Past this share of its squared information in single pairs, a query or an item says nothing of its own.
const ONE_PAIR: f64 = 0.9;
/// The least and the most variance.
const LIMITS: [f64; 2] = [1e-3, 4.0];

/// The weighted sums of g² − m, and of m².
#[derive(Clone, Copy, Default)]
struct Moments([f64; 2]);

impl Moments {
    fn add(&mut self, information: f64, [excess, square]: [f64; 2]) {
        let weight = 1.0 / ((1.0 + information / ENOUGH) * (1.0 + information / ENOUGH));
        self.0 = [self.0[0] + weight * excess, self.0[1] + weight * square];
    }

    /// The variance beyond what is `explained`.
    fn variance(self, guess: f64, explained: f64) -> f64 {
        let [excess, square] = self.0;
        ((excess - explained * square + GUESS_WEIGHT * guess) / (square + GUESS_WEIGHT))
            .clamp(LIMITS[0], LIMITS[1])
    }
}

/// From the `sums` at effects that have these `values`, which it takes out again: a bias has multiplied
/// the information by its exponential. `pairs` is scratch for each effect.
pub(super) fn variances(
    sums: &PassSums<'_>,
    elimination: &Elimination<'_>,
    values: &[f64],
    pairs: &mut [[f64; 4]],
) -> Variances {
    let (effects, residual) = (sums.shape.effects, sums.shape.residual());
    let mut moments = [Moments::default(); 4];
    let mut remainders = Moments::default();
    pairs.fill([0.0; 4]);
    for Pair { effect, query, item } in elimination.pairs() {
        let (now, parents) = (sums.information(effect), [query, effects.item(item).next()]);
        // Where an item's bias lies in the logit, its slots move less with it than with their pair's.
        let slopes = [1.0, sums.with_item(effect, 0) / now.max(f64::MIN_POSITIVE)];
        let of_parents = parents
            .into_iter()
            .zip(slopes)
            .filter_map(|(parent, slope)| Some(slope * values[parent?]));
        let m = now * exp(-values[effect] - of_parents.sum::<f64>());
        let g = sums.cross(effect)[residual] + now - m;
        moments[Effect::Pair as usize].add(m, [g * g - m, m * m]);
        let own = sums.cross(effect)[residual] + now * values[effect];
        remainders.add(now, [own * own - now, now * now]);
        for (parent, slope) in parents.into_iter().zip(slopes) {
            let scale = slope * slope;
            parent.into_iter().for_each(|parent| {
                add_scaled(&mut pairs[parent], scale, &[now, m, g * g - m, scale * m * m])
            });
        }
    }
    for (effect, &[paired_now, paired, excess, square]) in
        pairs[..effects.pairs().start].iter().enumerate()
    {
        let (kind, now, gradient) =
            (effects.kind(effect), sums.information(effect), sums.cross(effect)[residual]);
        let (m, g) = match kind {
            Effect::Slope => (now, gradient + now * values[effect]),
            _ => {
                let m = paired + (now - paired_now).max(0.0) * exp(-values[effect]);
                (
                    m,
                    gradient
                        + (now - m) * sums.cross(effect)[sums.shape.group()]
                            / now.max(f64::MIN_POSITIVE),
                )
            }
        };
        if square < ONE_PAIR * m * m {
            moments[kind as usize].add(m, [g * g - m - excess, m * m - square]);
        }
    }
    let [item, slope, query, pair] = moments;
    // An item that has one query is its pair over again, and the pair is the one that is solved exactly.
    let item = item.variance(if effects.pairs().is_empty() { BIAS } else { 0.0 }, 0.0);
    let query = query.variance(BIAS, 0.0);
    let explained = if effects.items > 0 { item } else { 0.0 }
        + if effects.queries().is_empty() { 0.0 } else { query };
    // Where clicks are likely, the information is not in proportion to an effect's exponential, and the parents
    // then seem to explain too much. What fitted parents leave in the pairs is a bound that holds all the same.
    let is_fitted = values[..effects.len()].iter().any(|&value| value != 0.0);
    let least = if is_fitted { remainders.variance(0.0, 0.0) } else { 0.0 };
    [
        item,
        slope.variance(SLOPES / sums.shape.context_width.max(1) as f64, 0.0),
        query,
        pair.variance(BIAS, explained).max(least),
    ]
}
