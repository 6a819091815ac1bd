//! How the models of formats 1 and 2 take attention, and the chain rule back through that.
//!
//! Their θ is a sigmoid, their rivals see the relevance that is being predicted, and their trust is
//! affine. `docs/internals/formats.md` gives the equations.

pub(super) mod competition;

use super::forecast::Forecast;
use super::layout::{DISTANCES, GAMMA, GAMMA_LOGIT, POSITION, TYPICAL, TYPICAL_LOGIT};
use super::predictor::{Directory, Predictor, bounded};
use super::rivals::sides;
use super::slopes::{Gradient, Slopes};
use crate::error::Result;
use crate::log::Impression;
use crate::math::elementary::{exp, exp_in_place, log, sigmoid_in_place};
use crate::math::words::Real;
use competition::{Competition, ETA, MOST_TRUST, SEEN_ABOVE, SEEN_BELOW, TRUST};
use competition::{appeal_slopes, trust_shape};

impl Forecast<'_> {
    /// Writes what each slot's θ is multiplied by. The caller's own predictions take this form too.
    #[inline]
    pub(super) fn attend_by_carry(&self, list: &[u32], out: &mut [f64]) {
        let (competes, mut through) = (self.examination.competes(), 1.0);
        if competes {
            let excess = |slot: usize| {
                self.relevance.get(list[slot] as usize).map_or(0.0, |r| r - self.typical)
            };
            self.competition.pull(excess, self.theta, self.sides, out);
        }
        for (slot, (out, &a)) in out.iter_mut().zip(list).enumerate() {
            let left = if competes {
                exp(-out.clamp(-60.0, 60.0)) * (1.0 - self.trust[slot])
            } else {
                1.0
            };
            *out = through * left;
            through = (through * self.carry.get(a as usize).copied().unwrap_or(1.0)).min(1e100);
        }
    }
}

impl<T: Real, D: Directory> Predictor<'_, T, D> {
    /// θ at each slot, and where that matters after a click at each distance above it.
    pub(super) fn legacy_thetas(&self, positions: &[u32], out: &mut Forecast<'_>) -> Result<()> {
        let sequential = out.examination.follows_clicks();
        for (slot, &position) in positions.iter().enumerate() {
            let place = self.layout.place(position);
            let t = self.at(POSITION + place) + self.dot(self.layout.context(place), out.context);
            (out.theta[slot], out.curve[slot]) = (bounded(t)?, self.curve[place].get());
            for distance in (1..=slot.min(DISTANCES)).filter(|_| sequential) {
                let [any, far, placed] =
                    self.layout.click_terms(place, distance).map(|index| self.at(index));
                out.after_click[slot * DISTANCES + distance - 1] =
                    bounded(t + (any + far + placed))?;
            }
        }
        sigmoid_in_place(out.unit, out.theta, positions.len());
        sigmoid_in_place(
            out.unit,
            out.after_click,
            usize::from(sequential) * positions.len() * DISTANCES,
        );
        Ok(())
    }

    /// Works out what each candidate takes from the other slots. `carry` holds all but γ r of that.
    pub(super) fn legacy_attention(
        &self,
        impression: &Impression<'_>,
        out: &mut Forecast<'_>,
    ) -> Result<()> {
        let (count, grid) = (impression.candidates.len(), self.layout.sizes.grid);
        for (g, r) in out.carry.iter_mut().zip(&out.relevance[..count]) {
            *g = bounded(-self.at(GAMMA) * (r - out.typical) - *g)?;
        }
        exp_in_place(out.unit, out.carry, count);
        if out.examination.competes() {
            out.competition = Competition::new(self.parameters, grid);
            let Competition { above, below, beside, .. } = out.competition;
            bounded(0.0 * (above + below + beside.iter().sum::<f64>()))?;
            let trust = bounded(self.at(TRUST))?;
            for (slot, &position) in impression.positions.iter().enumerate() {
                out.sides[slot] = sides(impression.positions, slot, grid);
                out.trust[slot] =
                    (trust * trust_shape(self.layout.place(position) as f64)).min(MOST_TRUST);
            }
        }
        Ok(())
    }

    /// Passes the slope by the attention that each candidate takes on to its logit, to γ and to its δ.
    pub(super) fn follow_taken(
        &self,
        impression: &Impression<'_>,
        forecast: &Forecast<'_>,
        slopes: &mut Slopes<'_>,
        gradient: &mut Gradient<'_>,
    ) {
        for a in 0..impression.candidates.len() {
            let (by_taken, r) = (core::mem::take(&mut slopes.by_taken[a]), forecast.relevance[a]);
            if by_taken == 0.0 {
                continue;
            }
            slopes.by_logit[a] +=
                by_taken * (self.at(GAMMA) * r * (1.0 - r) + self.at(GAMMA_LOGIT));
            slopes.by_scalar[GAMMA] += by_taken * (r - self.at(TYPICAL));
            slopes.by_scalar[GAMMA_LOGIT] +=
                by_taken * (log(r / (1.0 - r)) - self.at(TYPICAL_LOGIT));
            slopes.by_scalar[TYPICAL] -= by_taken * self.at(GAMMA);
            if let Some((_, row @ 1..)) =
                impression.items.get(a).map(|&key| self.directory.item(key))
            {
                gradient(self.layout.attractions + row, by_taken);
            }
        }
    }
}

impl Slopes<'_> {
    /// Passes each slot's slope by its rate on to the items of the list.
    pub(super) fn add_legacy(
        &mut self,
        forecast: &Forecast<'_>,
        (list, positions): (&[u32], &[u32]),
    ) {
        let (mut above, mut below) = (0.0, -self.by_rate[..list.len()].iter().sum::<f64>());
        for (slot, (&a, &position)) in list.iter().zip(positions).enumerate() {
            let (a, by_rate, trust) = (a as usize, self.by_rate[slot], forecast.trust(slot));
            let (by_logit, by_trust) = appeal_slopes(forecast.relevance[a], trust);
            below += by_rate;
            self.by_logit[a] += by_rate * by_logit;
            self.by_taken[a] += below;
            if forecast.examination.competes() {
                let shape = trust_shape(f64::from(position - 1));
                self.by_scalar[TRUST] +=
                    if trust < MOST_TRUST { by_rate * by_trust * shape } else { 0.0 };
                self.compete(forecast, (slot, a), [above, below]);
            }
            above -= by_rate;
        }
    }

    /// The way back through a slot's part in the others' pull. `by_pull` is that of all the slots above
    /// it, and of all below.
    fn compete(&mut self, forecast: &Forecast<'_>, (slot, a): (usize, usize), by_pull: [f64; 2]) {
        let (competition, [above, below]) = (&forecast.competition, by_pull);
        let (r, theta) = (forecast.relevance[a], forecast.theta[slot]);
        let (excess, by_seen) =
            (r - forecast.typical, theta * (below * competition.above + above * competition.below));
        self.by_scalar[SEEN_ABOVE] += below * theta * excess;
        self.by_scalar[SEEN_BELOW] += above * theta * excess;
        self.by_theta[slot * self.states] += by_seen * excess * (1.0 - theta);
        let mut by_excess = by_seen;
        for (side, step) in
            competition.steps().filter(|(side, _)| forecast.sides[slot] >> side & 1 == 1)
        {
            // A slot lies on the opposite side of its neighbour.
            let by_pull = -self.by_rate[if side % 2 == 0 { slot - step } else { slot + step }];
            self.by_scalar[ETA[side ^ 1]] += by_pull * excess;
            by_excess += by_pull * competition.beside[side ^ 1];
        }
        self.by_logit[a] += by_excess * r * (1.0 - r);
        self.by_scalar[TYPICAL] -= by_excess;
    }

    /// The `ranking` model has attention inside its sigmoid.
    pub(super) fn add_ranking(
        &mut self,
        forecast: &Forecast<'_>,
        list: &[u32],
        coefficient: &dyn Fn(usize) -> f64,
    ) {
        let (examined, mut below) = (&mut self.by_rate[..list.len()], 0.0);
        forecast.examine(list, examined);
        for (slot, (&a, e)) in list.iter().zip(examined).enumerate().rev() {
            let r = forecast.relevance[a as usize];
            let clicks = coefficient(slot) * *e * r;
            self.by_logit[a as usize] += clicks * (1.0 - r);
            self.by_taken[a as usize] += below;
            self.by_theta[slot * self.states] += clicks * (1.0 - *e);
            below -= clicks * (1.0 - *e);
        }
    }
}
