//! One impression's way to its scores: forecast → exposure → weights → scores. From the weights on,
//! the equations are the core's own.

use crate::error::Error;
use crate::exposure::expose;
use crate::forecast::Forecast;
use crate::impression::Impression;
use crate::policy::{Noise, Ranker};
use crate::slopes::add_shifts;
use crate::table::{Row, Table};
use crate::terms::Terms;
use rankope::Weights;
use rankope::portable::{Compared, Exported, Logger, Scalar, Scores, Slot, Tallies, TargetTally};
use rankope::portable::{MOVES, Weight, Weighting, at, ed_dr, le_iips, moves};
use rankope::portable::{TYPICAL, miscalibration, next_distance, tally_support, tally_weights};

/// Each pair has the target's first.
struct Comparison<'a, const N: usize, const K: usize> {
    model: &'a Exported<'a>,
    impression: &'a Impression<'a>,
    forecast: &'a Forecast<'a, N, K>,
    probabilities: &'a mut [Table<N, K>; 2],
    exposure: &'a mut [Table<N, K>; 2],
    /// Per slot: ê of the shown list.
    examined: Row<K>,
    /// The target's predicted clicks that its exposure misses.
    missed: f32,
    /// It seeds the sampled lists, which are the same for both rankers.
    seed: u32,
}

impl<const N: usize, const K: usize> Compared for Comparison<'_, N, K> {
    type Float = f32;

    fn candidates(&self) -> usize {
        self.impression.candidates()
    }

    fn list(&self) -> &[u32] {
        self.impression.shown
    }

    fn worth(&self) -> &[f32] {
        const { &[1.0; K] }.get(..self.examined.len()).unwrap_or_default()
    }

    fn click(&self, slot: usize) -> f32 {
        self.impression.clicks.get(slot).map_or(0.0, |&click| click.into())
    }

    fn examined(&self, slot: usize) -> f32 {
        at(&self.examined, slot)
    }

    fn relevance(&self, a: usize) -> f32 {
        at(&self.forecast.relevance, a)
    }

    fn exposure(&self, slot: usize) -> [&[f32]; 2] {
        [self.exposure[0].row(slot), self.exposure[1].row(slot)]
    }

    fn pooled(&self, a: usize) -> (f32, f32) {
        (self.exposure[0].pooled(a), self.exposure[1].pooled(a))
    }

    fn probabilities(&self, slot: usize) -> [&[f32]; 2] {
        [self.probabilities[0].row(slot), self.probabilities[1].row(slot)]
    }

    fn propensities(&self, slot: usize) -> [f32; 2] {
        let ([target, logger], shown) = (self.probabilities(slot), self.list().get(slot));
        shown.map_or([0.0; 2], |&a| [at(target, a as usize), at(logger, a as usize)])
    }

    fn has_tables(&self) -> bool {
        self.model.logger != Logger::Logged
    }

    fn has_rankings(&self) -> bool {
        self.has_tables()
    }
}

impl<const N: usize, const K: usize> Comparison<'_, N, K> {
    /// Works out ê of the shown list, and both rankers' probabilities and exposure.
    #[inline(never)]
    fn expose(&mut self) {
        let Self { model, impression, forecast, probabilities, exposure, examined, missed, seed } =
            self;
        let (count, shown) = (impression.candidates(), impression.shown);
        forecast.examine(shown, examined);
        let logger = match model.logger {
            Logger::EpsilonGreedy => {
                Some((impression.logging_scores, Noise::Epsilon(model.parameter)))
            }
            Logger::PlackettLuce => {
                Some((impression.logging_scores, Noise::Temperature(model.parameter)))
            }
            Logger::Deterministic | Logger::Logged => None,
        };
        let rankers = [Some((impression.target_scores, Noise::Epsilon(model.epsilon))), logger];
        for (side, (probabilities, exposure)) in
            probabilities.iter_mut().zip(&mut **exposure).enumerate()
        {
            probabilities.widen(count);
            exposure.widen(count);
            let Some(&Some((scores, noise))) = rankers.get(side) else {
                // All that is known of such a logger is the list that it showed.
                for (slot, (&a, e)) in shown.iter().zip(&*examined).enumerate() {
                    let p = if model.logger == Logger::Logged {
                        at(impression.propensities, slot)
                    } else {
                        1.0
                    };
                    probabilities.add(slot, a as usize, p);
                    exposure.add(slot, a as usize, p * e);
                }
                continue;
            };
            let mut ranker = Ranker::sorting(scores, noise, count, shown.len());
            if side == 1 {
                ranker.follow(shown);
            }
            let own = expose(forecast, (&ranker, *seed), [probabilities, exposure]);
            if side == 0 {
                *missed = own;
            }
        }
    }

    /// q̂ of a shown slot.
    fn predicted(&self, (slot, a): (usize, usize)) -> f32 {
        self.examined(slot) * self.relevance(a)
    }

    /// Adds what the logger earned, and the checks of its probabilities and of the model.
    #[inline(never)]
    fn check(&self, scores: &mut Scores) -> Result<(), Error> {
        let (mut attended, mut distance) = (Row::new(), 0);
        self.forecast.attend(self.list(), &mut attended);
        for (slot, a) in self.shown() {
            let ([_, p], click) = (self.propensities(slot), self.click(slot));
            Error::Impossible.unless(p >= f32::LEAST && (p <= 1.0 || self.has_tables()))?;
            (scores.slots, scores.clicks) = (scores.slots + 1.0, scores.clicks + click);
            scores.propensity += p;
            if self.has_tables() {
                scores.miscalibration += miscalibration(p, self.probabilities(slot)[1]);
            }
            let r = self.relevance(a);
            let chance = self.forecast.theta_after(slot, distance) * at(&attended, slot) * r;
            scores.drift.add(slot as u32 + 1, (click, chance), r - self.model.at(TYPICAL));
            distance = next_distance(distance, (click > 0.0).into());
        }
        Ok(())
    }

    /// Writes the weights that the core would choose, and adds their diagnostics.
    #[inline(never)]
    fn weigh(&self, weights: &mut [Weight<f32>], scores: &mut Scores) {
        let Exported { logger, parameter, clip, .. } = *self.model;
        let is_deterministic = logger != Logger::PlackettLuce && parameter == 0.0;
        let kind = if self.has_tables() { Weights::Shrunk } else { Weights::Shown };
        let unbiased = Weighting::unbiased(kind, clip, is_deterministic);
        let mut clipped = unbiased.weigh(self, weights);
        tally_support(self, unbiased, weights, scores);
        let shrunk = self.has_tables().then(|| unbiased.shrunk(&self.forecast.theta));
        if let Some(shrunk) = shrunk {
            clipped = shrunk.weigh(self, weights);
        }
        scores.tally(TargetTally::Clipped, clipped as f32);
        tally_weights(self, weights, scores);
        let gain = |a: usize| {
            let (own, logged) = self.pooled(a);
            let shown =
                || self.shown().filter(|&(_, b)| b == a).map(|(slot, _)| self.examined(slot)).sum();
            self.relevance(a) * (own - if self.has_tables() { logged } else { shown() })
        };
        MOVES
            .iter()
            .zip(&moves(self, shrunk, gain))
            .for_each(|(&tally, &amount)| scores.tally(tally, amount));
    }

    /// It also writes each slot's weight.
    #[inline(never)]
    fn score(&self, scores: &mut Scores, slot_weights: &mut [f32; K]) {
        let mut weights = [Weight::default(); K];
        let weights = weights.get_mut(..self.list().len()).unwrap_or_default();
        self.weigh(weights, scores);
        let slots = |weight: fn(&Weight<f32>) -> f32| {
            self.shown().zip(&*weights).map(move |(cell, own)| Slot {
                weight: weight(own),
                earned: self.click(cell.0),
                predicted: self.predicted(cell),
            })
        };
        let direct: f32 =
            (0..self.candidates()).map(|a| self.pooled(a).0 * self.relevance(a)).sum();
        scores.value = ed_dr(direct + self.missed, slots(|own| own.at(1.0)));
        scores.iips = le_iips(slots(|own| own.importance));
        slot_weights.iter_mut().zip(&*weights).for_each(|(to, own)| *to = own.at(1.0));
    }
}

/// In a frame of its own, the tables take no stack from the shifts.
#[inline(never)]
fn compare<const N: usize, const K: usize>(
    forecast: &Forecast<'_, N, K>,
    seed: u32,
    scores: &mut Scores,
    weights: &mut [f32; K],
) -> Result<(), Error> {
    let Terms { model, impression, .. } = forecast.terms;
    // Each is made in a place of its own: within the comparison, it would be on the stack twice.
    let (probabilities, exposure) = (&mut [Table::EMPTY; 2], &mut [Table::EMPTY; 2]);
    let mut c = Comparison {
        model,
        impression,
        forecast,
        probabilities,
        exposure,
        examined: Row::new(),
        missed: 0.0,
        seed,
    };
    c.expose();
    c.check(scores)?;
    c.score(scores, weights);
    Ok(())
}

/// The impression has been checked, shows something, and is no larger than the sizes.
#[inline(never)]
pub(crate) fn score<const N: usize, const K: usize>(
    model: &Exported<'_>,
    (impression, seed): (&Impression<'_>, u32),
    scores: &mut Scores,
) -> Result<(), Error> {
    let forecast = &mut Forecast::<N, K>::new(model, impression);
    let weights = &mut [0.0; K];
    forecast.predict();
    compare(forecast, seed, scores, weights)?;
    add_shifts(forecast, (weights, seed), &mut scores.shifts);
    Ok(())
}
