//! What the items of a list take from each other, and the chain rule back through it.

use super::chunk::{Chunk, Pass};
use crate::math::lanes::padded;
use crate::model::competition::{Competition, SIDES, appeal, appeal_slopes, trust_shape};
use crate::model::layout::{ETA, GAMMA, GAMMA_LOGIT, SEEN_ABOVE, SEEN_BELOW, TRUST};
use crate::model::layout::{TYPICAL, TYPICAL_LOGIT, Term};
use crate::model::predictor::MOST_TRUST;

/// The derivatives by the parameters that every list has.
#[derive(Default)]
struct Slopes {
    gamma: f64,
    gamma_logit: f64,
    seen_above: f64,
    seen_below: f64,
    beside: [f64; SIDES],
    typical: f64,
}

impl Pass<'_> {
    fn rows(&self) -> &[u32] {
        &self.table.row[self.slots.clone()]
    }

    fn trusts(&self) -> impl Iterator<Item = (f64, f64)> {
        let shapes =
            self.table.place[self.slots.clone()].iter().map(|&place| trust_shape(place.into()));
        shapes.map(|shape| (shape, self.parameters[TRUST] * shape))
    }

    /// The `ranking` model: takes the δ above each slot from the logit of its θ.
    #[inline(never)]
    pub(super) fn shift_logits(&self, theta: &mut [f64]) {
        let attractions = &self.parameters[self.layout.attractions..];
        for list in self.each_list() {
            let mut above = 0.0;
            for (logit, &row) in theta[list.clone()].iter_mut().zip(&self.rows()[list]) {
                (*logit, above) = (*logit - above, above + attractions[row as usize]);
            }
        }
    }

    /// Passes each slot's derivative by its pull, or its information, on to the δ above it.
    #[inline(never)]
    pub(super) fn follow_attractions(&self, slopes: &[f64], sign: f64, out: &mut [f64]) {
        let attractions = &mut out[self.layout.attractions..];
        for list in self.each_list() {
            let mut below = 0.0;
            for (slope, &row) in slopes[list.clone()].iter().zip(&self.rows()[list]).rev() {
                attractions[row as usize] += sign * below;
                below += slope;
            }
        }
    }

    /// Sums the attention that the other items take from each slot, and adds trust to relevance.
    #[inline(never)]
    pub(super) fn sum_pull(&self, chunk: &mut Chunk<'_>) {
        let (p, len, competes) = (self.parameters, self.slots.len(), self.terms.has(Term::Eta));
        let (competition, attractions) =
            (Competition::new(p, self.layout.sizes.grid), &p[self.layout.attractions..]);
        let (gamma, gamma_logit, typical, typical_logit) =
            (p[GAMMA], p[GAMMA_LOGIT], p[TYPICAL], p[TYPICAL_LOGIT]);
        chunk.pull[..padded(len)].fill(0.0);
        for list in self.each_list() {
            let (relevance, pull) = (&chunk.relevance[list.clone()], &mut chunk.pull[list.clone()]);
            if competes {
                let sides = &self.table.sides[self.slots.start + list.start..];
                competition.pull(
                    |slot| relevance[slot] - typical,
                    &chunk.unclicked[list.start..],
                    sides,
                    pull,
                );
            }
            let (own, mut above) =
                (relevance.iter().zip(&chunk.logit[list.clone()]).zip(&self.rows()[list]), 0.0);
            for (pull, ((r, z), &row)) in pull.iter_mut().zip(own) {
                *pull += above;
                above += gamma * (r - typical)
                    + gamma_logit * (z - typical_logit)
                    + attractions[row as usize];
            }
        }
        chunk.appeal[..padded(len)].copy_from_slice(&chunk.relevance[..padded(len)]);
        if self.terms.has(Term::Trust) {
            let slots = chunk.appeal[..len].iter_mut().zip(self.trusts());
            slots.for_each(|(r, (_, t))| *r = appeal(*r, t.min(MOST_TRUST)));
        }
    }

    /// Turns each slot's derivative by log q into those by its own logit and by the model's trust.
    #[inline(never)]
    pub(super) fn follow_trust(&self, chunk: &mut Chunk<'_>, out: &mut [f64]) {
        let (own, mut by_trust) =
            (chunk.by_relevance.iter_mut().zip(&*chunk.relevance).zip(&*chunk.pull), 0.0);
        for (((by_relevance, &r), by_log_q), (shape, t)) in own.zip(self.trusts()) {
            let (by_logit, by_t) = appeal_slopes(r, t.min(MOST_TRUST));
            *by_relevance = by_log_q * by_logit;
            by_trust += if t < MOST_TRUST { by_log_q * by_t * shape } else { 0.0 };
        }
        out[TRUST] += by_trust;
    }

    /// Passes each slot's derivative on to the items that took attention from it.
    #[inline(never)]
    pub(super) fn follow_pull(&self, chunk: &mut Chunk<'_>, out: &mut [f64]) {
        let (p, competes, mut slopes) =
            (self.parameters, self.terms.has(Term::Eta), Slopes::default());
        let (competition, typical) = (Competition::new(p, self.layout.sizes.grid), p[TYPICAL]);
        for list in self.each_list() {
            // A pull lowers log q, so every derivative by it changes sign.
            let (by_log_q, relevance) = (&chunk.pull[list.clone()], &chunk.relevance[list.clone()]);
            let (mut above, mut below) = (0.0, -by_log_q.iter().sum::<f64>());
            for (slot, at) in list.enumerate() {
                let (r, d) = (relevance[slot], relevance[slot] - typical);
                below += by_log_q[slot];
                slopes.gamma += below * d;
                slopes.gamma_logit += below * (chunk.logit[at] - p[TYPICAL_LOGIT]);
                let mut by_excess = below * p[GAMMA];
                if competes {
                    let (theta, by_seen) = (
                        chunk.unclicked[at],
                        competition.above * below + competition.below * above,
                    );
                    slopes.seen_above += below * theta * d;
                    slopes.seen_below += above * theta * d;
                    chunk.by_theta[at] += by_seen * d * theta * (1.0 - theta);
                    by_excess += by_seen * theta;
                    // This slot lies on the opposite side of each of its neighbours.
                    competition.visit_neighbours(
                        slot,
                        self.table.sides[self.slots.start + at],
                        |side, other| {
                            slopes.beside[side ^ 1] -= by_log_q[other] * d;
                            by_excess -= by_log_q[other] * competition.beside[side ^ 1];
                        },
                    );
                }
                chunk.by_relevance[at] += by_excess * r * (1.0 - r) + below * p[GAMMA_LOGIT];
                (slopes.typical, above) = (slopes.typical - by_excess, above - by_log_q[slot]);
            }
        }
        let Slopes { gamma, gamma_logit, seen_above, seen_below, beside, typical } = slopes;
        let indices = [GAMMA, GAMMA_LOGIT, SEEN_ABOVE, SEEN_BELOW, TYPICAL].into_iter().chain(ETA);
        let values =
            [gamma, gamma_logit, seen_above, seen_below, typical].into_iter().chain(beside);
        indices.zip(values).for_each(|(index, slope)| out[index] += slope);
    }
}
