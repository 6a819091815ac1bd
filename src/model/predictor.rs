//! From a model's parameters to its forecast.

use super::Examination;
use super::forecast::Forecast;
use super::inputs::standardise;
use super::layout::{
    DISTANCES, ETA_ABOVE, ETA_BELOW, GAMMA, INTERCEPT, LURE, Layout, POSITION, TYPICAL,
    TYPICAL_LOGIT,
};
use crate::log::Impression;
use crate::math::elementary::{exp_in_place, sigmoid_in_place};
use crate::math::words::Real;
use crate::policy::Rankers;

/// The published method keeps probabilities this far from 0 and 1.
pub(crate) const PUBLISHED_FLOOR: f64 = 1e-4;
/// Logits and exponents stay within this, which keeps every forecast positive and finite.
const EXTREME: f64 = 30.0;

/// `locate` gives an item's number and its row of slopes.
pub(crate) struct Predictor<'a, T, L> {
    pub(crate) layout: &'a Layout,
    pub(crate) examination: Examination,
    pub(crate) published: bool,
    /// For the context, and then for the features.
    pub(crate) scaling: &'a [[T; 2]],
    pub(crate) parameters: &'a [T],
    pub(crate) curve: &'a [T],
    pub(crate) locate: L,
}

/// Also turns NaN, from a model that was damaged after it was checked, into a number.
#[inline]
fn bounded(x: f64) -> f64 {
    if x < EXTREME { x.max(-EXTREME) } else { EXTREME }
}

impl<T: Real, L: Fn(u64) -> (usize, usize)> Predictor<'_, T, L> {
    #[inline]
    fn at(&self, index: usize) -> f64 {
        self.parameters[index].get()
    }

    #[inline]
    fn dot(&self, start: usize, x: &[f64]) -> f64 {
        self.parameters[start..][..x.len()].iter().zip(x).map(|(p, x)| p.get() * x).sum()
    }

    /// Writes the logits of relevance, and the attention that each item draws apart from γ r to `carry`.
    fn logits(&self, impression: &Impression<'_>, out: &mut Forecast<'_>) {
        let layout = self.layout;
        let (given, polled) = (layout.log_features(), layout.opinions.width());
        let scaling = &self.scaling[layout.context_width..];
        let coefficients = &self.parameters[layout.features..];
        let typical = self.at(TYPICAL_LOGIT);
        let common = self.at(INTERCEPT) + self.dot(layout.shared, out.context);
        for a in 0..impression.candidates.len() {
            let (item, row) = impression.items.get(a).map_or((0, 0), |&key| (self.locate)(key));
            let mut z = common + self.at(layout.biases + item);
            if row > 0 {
                z += self.dot(layout.slopes + row * layout.stride, out.context);
            }
            let features = impression.features[a * given..][..given].iter().map(|&f| f64::from(f));
            let values = features.chain(out.poll.values[a * polled..][..polled].iter().copied());
            for ((value, scaling), coefficient) in values.zip(scaling).zip(coefficients) {
                z += standardise(value, scaling) * coefficient.get();
            }
            (out.relevance[a], out.carry[a]) =
                (bounded(z), self.at(layout.draws + row) + self.at(LURE) * (bounded(z) - typical));
        }
    }

    fn read(
        &self,
        impression: &Impression<'_>,
        rankers: Option<&Rankers<'_>>,
        out: &mut Forecast<'_>,
    ) {
        for ((x, &raw), scaling) in out.context.iter_mut().zip(impression.context).zip(self.scaling)
        {
            *x = standardise(raw.into(), scaling);
        }
        out.poll.take(self.layout.opinions, rankers, impression);
        self.logits(impression, out);
    }

    /// Fills `regression`, taking these parameters as those of one logistic regression.
    pub(crate) fn regress(&self, impression: &Impression<'_>, out: &mut Forecast<'_>) {
        self.read(impression, None, out);
        let count = impression.candidates.len();
        for (row, &position) in out.regression.chunks_exact_mut(count).zip(impression.positions) {
            let t = self.at(POSITION + self.layout.place(position));
            row.iter_mut().zip(&*out.relevance).for_each(|(q, z)| *q = z + t);
        }
        sigmoid_in_place(out.unit, out.regression, count * impression.positions.len());
    }

    pub(crate) fn forecast(
        &self,
        impression: &Impression<'_>,
        rankers: Option<&Rankers<'_>>,
        out: &mut Forecast<'_>,
    ) {
        let (count, slots, unit) =
            (impression.candidates.len(), impression.positions.len(), out.unit);
        (out.examination, out.floor) =
            (self.examination, if self.published { PUBLISHED_FLOOR } else { 0.0 });
        self.read(impression, rankers, out);
        sigmoid_in_place(unit, out.relevance, count);
        for (slot, &position) in impression.positions.iter().enumerate() {
            let place = self.layout.place(position);
            let logit =
                self.at(POSITION + place) + self.dot(self.layout.context(place), out.context);
            (out.theta[slot], out.curve[slot]) = (bounded(logit), self.curve[place].get());
            for distance in
                (1..=slot.min(DISTANCES)).filter(|_| self.examination == Examination::Sequential)
            {
                let shift: f64 =
                    self.layout.click_terms(place, distance).iter().map(|&i| self.at(i)).sum();
                out.after_click[slot * DISTANCES + distance - 1] = bounded(logit + shift);
            }
        }
        sigmoid_in_place(unit, out.theta, slots);
        if self.published {
            let free = if self.examination.depends_on_ranking() { 0 } else { slots };
            let probabilities = out.relevance[..count].iter_mut().chain(&mut out.theta[..free]);
            probabilities.for_each(|p| *p = p.clamp(PUBLISHED_FLOOR, 1.0 - PUBLISHED_FLOOR));
        }
        if !self.examination.depends_on_ranking() {
            return out.carry[..count].fill(1.0);
        }
        let relevance = &out.relevance[..count];
        out.carry
            .iter_mut()
            .zip(relevance)
            .for_each(|(g, r)| *g = bounded(-self.at(GAMMA) * (r - self.at(TYPICAL)) - *g));
        exp_in_place(unit, out.carry, count);
        if self.examination == Examination::Neighbours {
            for (factors, r) in out.beside.as_chunks_mut().0.iter_mut().zip(relevance) {
                *factors = [ETA_ABOVE, ETA_BELOW]
                    .map(|eta| bounded(-self.at(eta) * (r - self.at(TYPICAL))));
            }
            exp_in_place(unit, out.beside, 2 * count);
        } else if self.examination == Examination::Sequential {
            sigmoid_in_place(unit, out.after_click, slots * DISTANCES);
        }
    }
}
