//! From a model's parameters to its forecast.

use super::bends;
use super::departures::{self, DEPARTURES, Source, UNSEEN_COLUMNS, Unseen, Usual};
use super::forecast::{Forecast, Rivalry};
use super::inputs::{Encoder, Inputs, group_key, standardise};
use super::layout::{DISTANCES, GAMMA, GAMMA_LOGIT, INTERCEPT, POSITION, TAIL};
use super::layout::{Layout, TYPICAL, TYPICAL_LOGIT};
use super::rivals::{self, Placing, Rival};
use super::summary::FitSummary;
use crate::error::{Error, ErrorKind, Result};
use crate::log::Impression;
use crate::math::elementary::{exp_in_place, sigmoid_in_place};
use crate::math::{dot, lanes::Lanes, unit::Kernel, words::Real};

/// Logits and exponents stay within this, which keeps every forecast positive and finite.
pub const EXTREME: f64 = 30.0;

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
    /// In format 3: the parameters that the rivals see.
    pub(crate) frozen: &'a [T],
    pub(crate) curve: &'a [T],
    pub(crate) directory: &'a D,
}

/// A part of a candidate's departures.
pub(super) enum Departing {
    /// Those of a slot, counted over the arms' lists, times this much.
    Usual(usize, f64),
    Unseen(Unseen),
}

/// A NaN comes only from a model that was damaged after it was checked.
#[inline]
pub(super) fn bounded(x: f64) -> Result<f64> {
    let damaged = Error::new(ErrorKind::Format, "model", "it predicts NaN; the bytes are damaged");
    damaged.unless(!x.is_nan()).map(|()| x.clamp(-EXTREME, EXTREME))
}

/// Adds the inputs' part to the logits of an impression's candidates.
struct AddInputs<'a, 'w, T, D> {
    model: &'a Predictor<'a, T, D>,
    impression: &'a Impression<'a>,
    inputs: &'a Inputs<'w>,
    member: usize,
    logits: &'a mut [f64],
}

impl<T: Real, D: Directory> Kernel for AddInputs<'_, '_, T, D> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) {
        let Self { model, impression, inputs, member, logits } = self;
        for (column, scaling) in model.inputs_of(member) {
            let (values, linear) =
                (inputs.column(impression, column), model.at(model.layout.features + column));
            let bent = model.layout.bends_of(column).map(|bends| bends.map(|at| model.at(at)));
            for at in (0..inputs.subset.len()).step_by(V::WIDTH) {
                let x = standardise(values.load(zero, at), scaling);
                let mut z = zero.load(logits, at) + x * linear;
                if let Some([by_square, by_cube]) = bent {
                    let [square, cube] = bends::of_model(x, model.layout.sizes.inputs.third_format);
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

    /// The inputs that a member may use, each with its scaling.
    #[inline(always)]
    pub(super) fn inputs_of(&self, member: usize) -> impl Iterator<Item = (usize, &[T; 2])> {
        let is_alone = self.layout.sizes.inputs.members() == 1;
        let all = self.input_scaling().iter().enumerate();
        all.filter(move |&(column, _)| is_alone || self.layout.serves(member, column))
    }

    #[inline]
    pub(super) fn dot(&self, start: usize, x: &[f64]) -> f64 {
        self.parameters[start..][..x.len()].iter().zip(x).map(|(p, x)| p.get() * x).sum()
    }

    /// The numbers of a candidate's item, its row of slopes and its pair. A forecast of format 3 keeps them.
    #[inline(always)]
    pub(super) fn ids(
        &self,
        impression: &Impression<'_>,
        inputs: &Inputs<'_>,
        a: usize,
    ) -> [u32; 3] {
        let (item, row) = impression.items.get(a).map_or((0, 0), |&key| self.directory.item(key));
        let pair = self.layout.sizes.has_pairs().then(|| inputs.pair_key(impression, a)).flatten();
        [item, row, pair.map_or(0, |key| self.directory.group(key))].map(|number| number as u32)
    }

    fn query_effect(&self, impression: &Impression<'_>) -> f64 {
        let query = (self.layout.sizes.queries > 0)
            .then(|| self.directory.group(group_key(impression.query, None)));
        query.map_or(0.0, |own| self.at(self.layout.groups + own))
    }

    /// Writes the part of each logit that ids and context give, and each item's δ to `carry`. In format 3 the
    /// effects that multiply relevance are no part of it.
    fn look_up(&self, impression: &Impression<'_>, out: &mut Forecast<'_>) {
        let (layout, count, has_groups) =
            (self.layout, out.inputs.subset.len(), !self.layout.sizes.inputs.third_format);
        let query = if has_groups { self.query_effect(impression) } else { 0.0 };
        let common = self.at(INTERCEPT) + self.dot(layout.shared, out.context) + query;
        for (a, (z, taken)) in out.relevance[..count].iter_mut().zip(&mut *out.carry).enumerate() {
            let ids =
                out.ids.get(a).copied().unwrap_or_else(|| self.ids(impression, &out.inputs, a));
            let [item, row, pair] = ids.map(|number| number as usize);
            *z = common
                + self
                    .at(layout.biases + if layout.sizes.multiplies_by_items() { 0 } else { item })
                + if pair > 0 && has_groups { self.at(layout.groups + pair) } else { 0.0 };
            *z += if row > 0 {
                self.dot(layout.slopes + row * layout.stride, out.context)
            } else {
                0.0
            };
            *taken = self.at(layout.attractions + row);
        }
    }

    /// Standardises the context, and encodes the inputs.
    fn encode(&self, impression: &Impression<'_>, out: &mut Forecast<'_>) {
        if core::mem::replace(&mut out.is_encoded, true) {
            return;
        }
        let context = out.context.iter_mut().zip(impression.context);
        for ((x, &raw), scaling) in context.zip(self.encoder.scaling) {
            *x = standardise(f64::from(raw), scaling);
        }
        out.inputs.encode(&self.encoder, impression);
        for (row, ids) in out.ids.iter_mut().take(out.inputs.subset.len()).enumerate() {
            *ids = self.ids(impression, &out.inputs, out.inputs.subset.candidate(row));
        }
    }

    /// Writes the logits of relevance by row, and to `carry` the attention that each item takes besides γ r.
    fn logits(&self, impression: &Impression<'_>, out: &mut Forecast<'_>) -> Result<()> {
        self.look_up(impression, out);
        let (inputs, logits) = (&out.inputs, &mut *out.relevance);
        out.unit.run(AddInputs { model: self, impression, inputs, member: out.member, logits });
        let logits = &mut out.relevance[..inputs.subset.len()];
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
        self.encode(impression, out);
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
            (out.theta[slot], out.curve[slot]) =
                (bounded(self.at(POSITION + place))?, self.curve[place].get());
            let terms = out.context.iter().zip(self.layout.context(place)..);
            let by_context =
                terms.map(|(&x, at)| bends::in_theta(x, Some(self.at(TAIL))) * self.at(at));
            out.by_context[slot] = bounded(-by_context.sum::<f64>())?;
            let shifts =
                out.after_click.chunks_exact_mut(DISTANCES).nth(slot).filter(|_| sequential);
            for (distance, shift) in (1..).zip(shifts.unwrap_or_default()) {
                // No click lies above the top.
                let terms = || self.layout.click_terms(place, distance).map(|index| self.at(index));
                *shift = if distance <= slot { bounded(terms().iter().sum())? } else { 0.0 };
            }
        }
        exp_in_place(
            out.unit,
            out.after_click,
            usize::from(sequential) * positions.len() * DISTANCES,
        );
        exp_in_place(out.unit, out.theta, positions.len());
        exp_in_place(out.unit, out.by_context, positions.len());
        for (slot, placing) in out.placings[..positions.len()].iter().enumerate() {
            let [factor, slope] = placing.in_context(out.by_context[slot]);
            (out.theta[slot], out.by_context[slot]) = (out.theta[slot] * factor, slope);
            let after_click = out.after_click.iter_mut().skip(slot * DISTANCES).take(DISTANCES);
            after_click.for_each(|factor| *factor *= out.theta[slot]);
        }
        Ok(())
    }

    /// Works out what the rivals see of each candidate. It uses `relevance` and `carry` as scratch.
    fn freeze(&self, impression: &Impression<'_>, out: &mut Forecast<'_>) -> Result<()> {
        let (count, typical) =
            (out.inputs.subset.len(), [TYPICAL, TYPICAL_LOGIT].map(|at| self.at(at)));
        Predictor { parameters: self.frozen, ..*self }.logits(impression, out)?;
        out.carry[..count].copy_from_slice(&out.relevance[..count]);
        sigmoid_in_place(out.unit, out.relevance, count);
        for row in 0..count {
            out.frozen[out.inputs.subset.candidate(row)] =
                rivals::frozen([out.relevance[row], out.carry[row]], typical);
        }
        let grid = self.layout.sizes.grid;
        for (slot, &position) in impression.positions.iter().enumerate() {
            let place = self.layout.place(position);
            out.placings[slot] = Placing::new(place, bounded(self.frozen[POSITION + place].get())?);
            out.sides[slot] = rivals::sides(impression.positions, slot, grid);
        }
        let weights = Rival::ALL.map(|rival| self.at(self.layout.rival(rival)));
        out.rivalry = Some(Rivalry { weights, grid });
        bounded(0.0 * weights.iter().sum::<f64>()).map(drop)
    }

    /// Shows `visit` the parts of each row's departures, in the last forecast. Without a control, no candidate
    /// is vouched for.
    #[inline(always)]
    pub(super) fn departures(
        &self,
        impression: &Impression<'_>,
        (usual, placings): (&Usual<'_>, &[Placing]),
        (inputs, member): (&Inputs<'_>, usize),
        mut visit: impl FnMut(usize, Departing),
    ) {
        let (count, slots, sizes) =
            (inputs.subset.len(), impression.shown.len(), &self.layout.sizes);
        if slots == 0 || usual.source == Source::Nowhere {
            return (0..count)
                .for_each(|row| visit(row, Departing::Unseen(departures::unseen(0.0, 0.0))));
        }
        let [logger, target] = [sizes.inputs.logging.then_some(0), sizes.inputs.ranker_of(member)]
            .map(|ranker| {
                let column = ranker.map(|ranker| sizes.log_features + ranker);
                let own = column.map(|column| {
                    (inputs.column(impression, column), &self.input_scaling()[column])
                });
                move |row: usize| {
                    own.map_or(0.0, |(values, scaling)| standardise(values.get(row), scaling))
                }
            });
        let cut = logger(inputs.subset.row(usual.list(0)[slots - 1] as usize));
        for row in 0..count {
            let a = inputs.subset.candidate(row);
            departures::usual_slots(
                usual.arms,
                |arm| usual.of_arm(arm, a),
                &placings[..slots],
                |[arm, slot], part| visit(row, Departing::Usual(arm * slots + slot, part)),
            );
            if usual.of_arm(0, a).1 == departures::UNSEEN {
                visit(row, Departing::Unseen(departures::unseen(target(row), cut - logger(row))));
            }
        }
    }

    /// Multiplies relevance by the effects and by the departures, and writes the part of attention that is a product over
    /// the items above. It uses `followed` as scratch.
    fn depart(&self, impression: &Impression<'_>, out: &mut Forecast<'_>) -> Result<()> {
        let (count, slots) = (out.inputs.subset.len(), impression.shown.len());
        let columns = core::mem::take(&mut out.departures);
        for arm in 0..out.usual.arms {
            out.rival_columns(out.usual.list(arm), |slot, rivals| {
                columns[arm * slots + slot] =
                    departures::of_usual(out.placings[slot].log_theta, rivals);
            });
        }
        out.departures = columns;
        let weights: [f64; DEPARTURES] =
            core::array::from_fn(|at| self.at(self.layout.departures + at));
        out.logistic[..count].copy_from_slice(&out.relevance[..count]);
        out.followed[..out.usual.arms * slots]
            .iter_mut()
            .zip(&*out.departures)
            .for_each(|(sum, columns)| *sum = dot(&weights, columns));
        let (query, crowd) =
            (self.query_effect(impression), self.at(self.layout.rival(Rival::Crowd)));
        for (z, ids) in out.relevance[..count].iter_mut().zip(&*out.ids) {
            let [item, _, pair] = ids.map(|number| number as usize);
            let item = if self.layout.sizes.multiplies_by_items() { item } else { 0 };
            *z = query + self.at(self.layout.biases + item) + self.at(self.layout.groups + pair);
        }
        self.departures(
            impression,
            (&out.usual, out.placings),
            (&out.inputs, out.member),
            |row, own| {
                out.relevance[row] += match own {
                    Departing::Usual(cell, part) => part * out.followed[cell],
                    Departing::Unseen(unseen) => dot(&weights[UNSEEN_COLUMNS], &unseen),
                };
            },
        );
        for (row, (g, z)) in out.carry.iter_mut().zip(&mut out.relevance[..count]).enumerate() {
            let [excess, standing] = out.frozen[out.inputs.subset.candidate(row)];
            (*g, *z) = (
                bounded(-self.at(GAMMA) * excess - self.at(GAMMA_LOGIT) * standing - crowd)?,
                bounded(*z)?,
            );
        }
        exp_in_place(out.unit, out.carry, count);
        exp_in_place(out.unit, out.relevance, count);
        out.relevance[..count].iter_mut().zip(&*out.logistic).for_each(|(r, own)| *r *= own);
        out.inputs.subset.scatter(out.relevance);
        out.inputs.subset.scatter(out.carry);
        Ok(())
    }

    pub(crate) fn forecast(
        &self,
        impression: &Impression<'_>,
        out: &mut Forecast<'_>,
    ) -> Result<()> {
        let (count, floor) = (out.inputs.subset.len(), self.summary.floor());
        let keep_from_ends = |p: &mut f64| *p = p.clamp(floor, 1.0 - floor);
        let has_rivalry = self.layout.sizes.inputs.third_format;
        (out.examination, out.floor, out.typical) =
            (self.summary.examination, floor, self.at(TYPICAL));
        self.encode(impression, out);
        if has_rivalry {
            self.freeze(impression, out)?;
        }
        self.logits(impression, out)?;
        sigmoid_in_place(out.unit, out.relevance, count);
        out.relevance[..count].iter_mut().for_each(keep_from_ends);
        if has_rivalry {
            self.thetas(impression.positions, out)?;
            return self.depart(impression, out);
        }
        self.legacy_thetas(impression.positions, out)?;
        if out.examination.depends_on_ranking() {
            return self.legacy_attention(impression, out);
        }
        out.theta[..impression.positions.len()].iter_mut().for_each(keep_from_ends);
        out.carry[..count].fill(1.0);
        Ok(())
    }
}
