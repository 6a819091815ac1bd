//! From a model's parameters to its forecast.

use super::layout::{DISTANCES, ETA_ABOVE, ETA_BELOW, GAMMA, GAMMA_LOGIT, INTERCEPT, POSITION};
use super::layout::{Layout, TYPICAL, TYPICAL_LOGIT};
use super::{Examination, forecast::Forecast, inputs::standardise, summary::FitSummary};
use crate::error::{Error, ErrorKind, Result};
use crate::log::Impression;
use crate::math::elementary::{exp_in_place, sigmoid_in_place};
use crate::math::words::Real;

/// Logits and exponents stay within this, which keeps every forecast positive and finite.
const EXTREME: f64 = 30.0;

/// `locate` gives an item's number and its row of slopes.
pub(crate) struct Predictor<'a, T, L> {
    pub(crate) layout: &'a Layout,
    pub(crate) summary: &'a FitSummary,
    /// For the context, and then for the features.
    pub(crate) scaling: &'a [[T; 2]],
    pub(crate) parameters: &'a [T],
    pub(crate) curve: &'a [T],
    pub(crate) locate: L,
}

/// A NaN comes only from a model that was damaged after it was checked.
#[inline]
fn bounded(x: f64) -> Result<f64> {
    let damaged = Error::new(ErrorKind::Format, "model", "it predicts NaN; the bytes are damaged");
    damaged.unless(!x.is_nan()).map(|()| x.clamp(-EXTREME, EXTREME))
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

    /// Writes the logits of relevance, and to `carry` the attention that each item takes besides γ r.
    fn logits(&self, impression: &Impression<'_>, out: &mut Forecast<'_>) -> Result<()> {
        let (layout, (context, scaling)) = (self.layout, self.scaling.split_at(out.context.len()));
        for ((x, &raw), scaling) in out.context.iter_mut().zip(impression.context).zip(context) {
            *x = standardise(raw.into(), scaling);
        }
        let common = self.at(INTERCEPT) + self.dot(layout.shared, out.context);
        for a in 0..impression.candidates.len() {
            let (item, row) = impression.items.get(a).map_or((0, 0), |&key| (self.locate)(key));
            let mut z = common + self.at(layout.biases + item);
            if row > 0 {
                z += self.dot(layout.slopes + row * layout.stride, out.context);
            }
            for (column, scaling) in scaling.iter().enumerate() {
                let value = out.ranker_features.feature(impression, a, column);
                z += standardise(value, scaling) * self.at(layout.features + column);
            }
            out.relevance[a] = bounded(z)?;
            out.carry[a] = self.at(layout.attractions + row)
                + self.at(GAMMA_LOGIT) * (out.relevance[a] - self.at(TYPICAL_LOGIT));
        }
        Ok(())
    }

    /// Fills `regression`, taking these parameters as those of one logistic regression.
    pub(crate) fn regress(
        &self,
        impression: &Impression<'_>,
        out: &mut Forecast<'_>,
    ) -> Result<()> {
        self.logits(impression, out)?;
        let count = impression.candidates.len();
        for (row, &position) in out.regression.chunks_exact_mut(count).zip(impression.positions) {
            let t = self.at(POSITION + self.layout.place(position));
            row.iter_mut().zip(&*out.relevance).for_each(|(q, z)| *q = z + t);
        }
        sigmoid_in_place(out.unit, out.regression, count * impression.positions.len());
        Ok(())
    }

    /// θ at each slot, and under `Sequential` after a click at each distance above it.
    fn thetas(&self, positions: &[u32], out: &mut Forecast<'_>) -> Result<()> {
        let sequential = out.examination == Examination::Sequential;
        for (slot, &position) in positions.iter().enumerate() {
            let place = self.layout.place(position);
            let t = self.at(POSITION + place) + self.dot(self.layout.context(place), out.context);
            (out.theta[slot], out.curve[slot]) = (bounded(t)?, self.curve[place].get());
            for distance in (1..=slot.min(DISTANCES)).filter(|_| sequential) {
                let shift = self.layout.click_terms(place, distance).map(|index| self.at(index));
                out.after_click[slot * DISTANCES + distance - 1] =
                    bounded(t + shift.iter().sum::<f64>())?;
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

    /// Each candidate's factors on the examination of the other slots.
    fn attention(&self, count: usize, out: &mut Forecast<'_>) -> Result<()> {
        let neighbours = out.examination == Examination::Neighbours;
        for (a, r) in out.relevance[..count].iter().map(|r| r - self.at(TYPICAL)).enumerate() {
            out.carry[a] = bounded(-self.at(GAMMA) * r - out.carry[a])?;
            if neighbours {
                out.beside[2 * a] = bounded(-self.at(ETA_ABOVE) * r)?;
                out.beside[2 * a + 1] = bounded(-self.at(ETA_BELOW) * r)?;
            }
        }
        exp_in_place(out.unit, out.carry, count);
        exp_in_place(out.unit, out.beside, 2 * count * usize::from(neighbours));
        Ok(())
    }

    pub(crate) fn forecast(
        &self,
        impression: &Impression<'_>,
        out: &mut Forecast<'_>,
    ) -> Result<()> {
        let (count, floor) = (impression.candidates.len(), self.summary.floor());
        let keep_from_ends = |p: &mut f64| *p = p.clamp(floor, 1.0 - floor);
        (out.examination, out.floor) = (self.summary.examination, floor);
        self.logits(impression, out)?;
        sigmoid_in_place(out.unit, out.relevance, count);
        out.relevance[..count].iter_mut().for_each(keep_from_ends);
        self.thetas(impression.positions, out)?;
        if out.examination.depends_on_ranking() {
            return self.attention(count, out);
        }
        out.theta[..impression.positions.len()].iter_mut().for_each(keep_from_ends);
        out.carry[..count].fill(1.0);
        Ok(())
    }
}
