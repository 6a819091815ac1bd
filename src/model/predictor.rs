//! From a model's parameters to its forecast.

use super::bends::bends;
use super::competition::{Competition, sides, trust_shape};
use super::inputs::{Encoder, Inputs, standardise};
use super::layout::{DISTANCES, GAMMA, GAMMA_LOGIT, INTERCEPT, POSITION, TRUST};
use super::layout::{Layout, TYPICAL, TYPICAL_LOGIT, group_key};
use super::{forecast::Forecast, summary::FitSummary};
use crate::error::{Error, ErrorKind, Result};
use crate::log::Impression;
use crate::math::elementary::{exp_in_place, sigmoid_in_place};
use crate::math::{lanes::Lanes, unit::Kernel, words::Real};

/// Logits and exponents stay within this, which keeps every forecast positive and finite.
pub const EXTREME: f64 = 30.0;

/// Trust stays below this, so that a click still says something of relevance.
pub(crate) const MOST_TRUST: f64 = 0.9;

/// Where a model keeps what it knows of each item and query. Zero stands for nothing.
pub(crate) trait Directory {
    /// An item's number, and its row of slopes.
    fn item(&self, key: u64) -> (usize, usize);
    fn group(&self, key: u64) -> usize;
}

pub(crate) struct Predictor<'a, T, D> {
    pub(crate) layout: &'a Layout,
    pub(crate) summary: &'a FitSummary,
    pub(crate) encoder: Encoder<'a, T>,
    pub(crate) parameters: &'a [T],
    pub(crate) curve: &'a [T],
    pub(crate) directory: &'a D,
}

/// A NaN comes only from a model that was damaged after it was checked.
#[inline]
fn bounded(x: f64) -> Result<f64> {
    let damaged = Error::new(ErrorKind::Format, "model", "it predicts NaN; the bytes are damaged");
    damaged.unless(!x.is_nan()).map(|()| x.clamp(-EXTREME, EXTREME))
}

/// Adds the inputs' part to the logits of an impression's candidates.
struct AddInputs<'a, 'w, T, D> {
    model: &'a Predictor<'a, T, D>,
    impression: &'a Impression<'a>,
    inputs: &'a Inputs<'w>,
    logits: &'a mut [f64],
}

impl<T: Real, D: Directory> Kernel for AddInputs<'_, '_, T, D> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) {
        let Self { model, impression, inputs, logits } = self;
        for (column, scaling) in model.input_scaling().iter().enumerate() {
            let (values, linear) =
                (inputs.column(impression, column), model.at(model.layout.features + column));
            let bent = model.layout.bends_of(column).map(|bends| bends.map(|at| model.at(at)));
            for at in (0..impression.candidates.len()).step_by(V::WIDTH) {
                let x = standardise(values.load(zero, at), scaling);
                let mut z = zero.load(logits, at) + x * linear;
                if let Some([by_square, by_cube]) = bent {
                    let [square, cube] = bends(x);
                    z = z + (square * by_square + cube * by_cube);
                }
                z.store(logits, at);
            }
        }
    }
}

impl<T: Real, D: Directory> Predictor<'_, T, D> {
    #[inline]
    pub(super) fn at(&self, index: usize) -> f64 {
        self.parameters[index].get()
    }

    #[inline]
    pub(super) fn input_scaling(&self) -> &[[T; 2]] {
        self.encoder.scaling.get(self.layout.sizes.context_width..).unwrap_or_default()
    }

    #[inline]
    fn dot(&self, start: usize, x: &[f64]) -> f64 {
        self.parameters[start..][..x.len()].iter().zip(x).map(|(p, x)| p.get() * x).sum()
    }

    /// Writes the part of each logit that ids and context give, and each item's δ to `carry`.
    fn look_up(&self, impression: &Impression<'_>, out: &mut Forecast<'_>) {
        let (layout, sizes) = (self.layout, &self.layout.sizes);
        let group =
            |item| self.at(layout.groups + self.directory.group(group_key(impression.query, item)));
        let query = if sizes.queries > 0 { group(None) } else { 0.0 };
        let common = self.at(INTERCEPT) + self.dot(layout.shared, out.context) + query;
        let count = impression.candidates.len();
        let (logits, carry) = (&mut out.relevance[..count], &mut out.carry[..count]);
        if impression.items.is_empty() {
            logits.fill(common + self.at(layout.biases));
            return carry.fill(self.at(layout.attractions));
        }
        // Short loops let the processor wait for many of these scattered reads at once. An item's
        // number and row wait in the cells that they will fill.
        for ((z, carry), &key) in logits.iter_mut().zip(&mut *carry).zip(impression.items) {
            let (item, row) = self.directory.item(key);
            (*z, *carry) = (f64::from_bits(item as u64), f64::from_bits(row as u64));
        }
        logits.iter_mut().for_each(|z| *z = common + self.at(layout.biases + z.to_bits() as usize));
        if sizes.groups > sizes.queries + 1 {
            logits.iter_mut().zip(impression.items).for_each(|(z, &key)| *z += group(Some(key)));
        }
        for (z, carry) in logits.iter_mut().zip(carry) {
            let row = carry.to_bits() as usize;
            let slopes = self.dot(layout.slopes + row * layout.stride, out.context);
            *z += if row > 0 { slopes } else { 0.0 };
            *carry = self.at(layout.attractions + row);
        }
    }

    /// Writes the logits of relevance, and to `carry` the attention that each item takes besides γ r.
    fn logits(&self, impression: &Impression<'_>, out: &mut Forecast<'_>) -> Result<()> {
        let context = out.context.iter_mut().zip(impression.context);
        for ((x, &raw), scaling) in context.zip(self.encoder.scaling) {
            *x = standardise(f64::from(raw), scaling);
        }
        out.inputs.encode(&self.encoder, impression);
        self.look_up(impression, out);
        let (inputs, logits) = (&out.inputs, &mut *out.relevance);
        out.unit.run(AddInputs { model: self, impression, inputs, logits });
        let logits = &mut out.relevance[..impression.candidates.len()];
        for (z, taken) in logits.iter_mut().zip(&mut *out.carry) {
            *z = bounded(*z)?;
            *taken += self.at(GAMMA_LOGIT) * (*z - self.at(TYPICAL_LOGIT));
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

    /// θ at each slot, and where that matters after a click at each distance above it.
    fn thetas(&self, positions: &[u32], out: &mut Forecast<'_>) -> Result<()> {
        let sequential = out.examination.follows_clicks();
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

    /// What each candidate takes from the other slots.
    fn attention(&self, impression: &Impression<'_>, out: &mut Forecast<'_>) -> Result<()> {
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

    pub(crate) fn forecast(
        &self,
        impression: &Impression<'_>,
        out: &mut Forecast<'_>,
    ) -> Result<()> {
        let (count, floor) = (impression.candidates.len(), self.summary.floor());
        let keep_from_ends = |p: &mut f64| *p = p.clamp(floor, 1.0 - floor);
        (out.examination, out.floor, out.typical) =
            (self.summary.examination, floor, self.at(TYPICAL));
        self.logits(impression, out)?;
        sigmoid_in_place(out.unit, out.relevance, count);
        out.relevance[..count].iter_mut().for_each(keep_from_ends);
        self.thetas(impression.positions, out)?;
        if out.examination.depends_on_ranking() {
            return self.attention(impression, out);
        }
        out.theta[..impression.positions.len()].iter_mut().for_each(keep_from_ends);
        out.carry[..count].fill(1.0);
        Ok(())
    }
}
