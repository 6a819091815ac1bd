//! Fits the payoffs: a Poisson regression of each part's amounts,
//! which is right about their mean whatever their distribution.

use super::table::Table;
use crate::error::Result;
use crate::log::{Dimensions, Log};
use crate::math::cholesky::OuterProducts;
use crate::math::lanes::PAD;
use crate::math::newton::{Dense, Pace};
use crate::math::{add_scaled, cholesky, dot, elementary::exp, product, random::mix, unit::Unit};
use crate::model::layout::Layout;
use crate::model::payoff::{self, FURTHEST, Input, MOST_INPUTS, PARTS, Part};
use crate::runtime::{Host, arena::Arena};
use core::ops::Range;

/// The prior's standard deviation of a coefficient: of the constant, an input, and a square.
const SPREADS: [f64; 3] = [2.0, 0.4, 0.1];
/// Newton's method stops once a step gains under this share of the dispersion.
const SETTLED: f64 = 0.005;
/// Of the slots with no click and no amount, about this many are read, and stand for all.
const MOST_IDLE: usize = 30_000;
const FACTOR: usize = Dense::curvature_len(MOST_INPUTS);

type Row = [f64; MOST_INPUTS + PAD];

pub(crate) struct PayoffFit<'w> {
    /// Those of [`payoff::len`].
    numbers: &'w mut [f64],
    width: usize,
    context_width: usize,
    /// By outcome and part: the Cholesky factor of the curvature, and after it the
    /// dispersion, which is the amounts' variance over their mean.
    curvatures: &'w mut [[f64; FACTOR + 1]],
    /// Per slot of the table: the chance of a look without a click.
    looks: &'w mut [f32],
    /// Per impression: where its slots start in the table.
    starts: &'w mut [u32],
}

/// One part of one outcome, on the slots of the table.
pub(crate) struct Regression<'a> {
    table: &'a Table<'a>,
    log: &'a Log<'a>,
    looks: &'a [f32],
    context_width: usize,
    codes: &'a [f64],
    outcome: usize,
    part: Part,
}

/// A slot as a [`Regression`] sees it.
struct Observation {
    slot: usize,
    /// With the sign taken off.
    amount: f64,
    /// 1 for a click, or the chance of a look without one.
    events: f64,
    weight: f64,
}

fn spread(codes: &[f64], at: usize) -> f64 {
    SPREADS[if at == 0 { 0 } else { 1 + usize::from(Input::of_code(codes[at]).squared) }]
}

impl Regression<'_> {
    fn observe(&self, slot: usize) -> Option<Observation> {
        let Self { table, log, part, .. } = *self;
        let clicked = table.click[slot] == 1;
        if part.clicked && !clicked {
            return None;
        }
        let list = table.owner[slot] as usize;
        let first = log.columns().slot_offsets[table.origin[list] as usize] as usize;
        let amount =
            part.sign * log.amount(first + slot - table.offsets[list] as usize, self.outcome);
        let amount = if clicked == part.clicked { amount.max(0.0) } else { 0.0 };
        let events = if part.clicked { 1.0 } else { self.looks[slot].into() };
        Some(Observation { slot, amount, events, weight: table.weight(slot) })
    }

    fn observations(&self) -> impl Iterator<Item = Observation> {
        let stride =
            if self.part.clicked { 1 } else { self.looks.len().div_ceil(MOST_IDLE) as u64 };
        let all = self.table.slots(&(0..self.table.lists));
        all.filter_map(|slot| self.observe(slot)).filter_map(move |own| match own.amount {
            0.0 if !mix(own.slot as u64).is_multiple_of(stride) => None,
            0.0 => Some(Observation { weight: own.weight * stride as f64, ..own }),
            _ => Some(own),
        })
    }

    fn inputs(&self, slot: usize, row: &mut Row) {
        row[0] = 1.0;
        for (x, input) in
            row.iter_mut().zip(self.codes.iter().map(|&code| Input::of_code(code))).skip(1)
        {
            *x = input.of(self.table.input(self.context_width, slot, input.column));
        }
    }

    /// The mean amount of an event, and the dispersion about it. Zeros where there is no amount.
    fn level(&self) -> [f64; 2] {
        let mut sums = [0.0; 3];
        for Observation { amount, events, weight, .. } in self.observations() {
            add_scaled(&mut sums, weight, &[events, amount, amount * amount]);
        }
        let [events, amounts, squares] = sums;
        if amounts > 0.0 { [amounts / events.max(1e-30), squares / amounts] } else { [0.0; 2] }
    }

    /// Minimises Σ ω (μ − y log μ) and the prior. It leaves the factor of the curvature in `factor`, and gives
    /// the dispersion and whether the fit settled.
    fn fit(
        &self,
        unit: Unit,
        solver: &mut Dense<'_>,
        function: &mut [f64],
        factor: &mut [f64],
    ) -> Result<(f64, bool)> {
        let ([level, dispersion], width) = (self.level(), self.codes.len());
        if level == 0.0 {
            return Ok((0.0, true));
        }
        let (mut row, mut scratch): (Row, _) =
            ([0.0; _], [0.0; OuterProducts::scratch(MOST_INPUTS)]);
        // The quadratic holds only while the exponent moves by about 1.
        let pace = Pace { longest: 1.0, settled: SETTLED * dispersion };
        let settled = solver.minimise(
            &mut function[1..],
            factor,
            pace,
            &mut |point, gradient, curvature| {
                let (mut products, mut loss) =
                    (OuterProducts::new(unit, curvature, width, &mut scratch), 0.0);
                for Observation { slot, amount, events, weight } in self.observations() {
                    self.inputs(slot, &mut row);
                    // Past its limit the exponent stays, and the loss goes on straight.
                    let exponent = dot(point, &row[..width]);
                    let bounded = exponent.clamp(-FURTHEST, FURTHEST);
                    let mean = events * level * exp(bounded);
                    loss += weight * (mean * (1.0 + exponent - bounded) - amount * exponent);
                    add_scaled(&mut gradient[..width], weight * (mean - amount), &row);
                    let root = libm::sqrt(weight * mean);
                    products.add(row.iter().map(|x| x * root));
                }
                products.flush();
                for (at, beta) in point.iter().enumerate() {
                    let precision = dispersion / (spread(self.codes, at) * spread(self.codes, at));
                    loss += 0.5 * precision * beta * beta;
                    gradient[at] += precision * beta;
                    curvature[cholesky::entry(at, at)] += precision;
                }
                loss
            },
        )?;
        function[0] = level * self.part.sign;
        Ok((dispersion, settled))
    }
}

impl<'w> PayoffFit<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, d: &Dimensions, layout: &Layout) -> Self {
        let (len, wanted) = (payoff::len(layout), usize::from(d.outcomes > 0));
        Self {
            numbers: arena.take(len),
            width: if d.outcomes > 0 { payoff::width(layout) } else { 0 },
            context_width: d.context_width,
            curvatures: arena.take(product([d.outcomes, PARTS])),
            looks: arena.take(d.slots * wanted),
            starts: arena.take(d.impressions * wanted),
        }
    }

    pub(crate) fn numbers(&self) -> &[f64] {
        self.numbers
    }

    /// Notes a slot's chance of a look without a click.
    pub(super) fn set_look(&mut self, slot: usize, chance: f32) {
        self.looks[slot] = chance.max(1e-9);
    }

    /// Where a function lies among the numbers.
    fn function(&self, index: usize) -> Range<usize> {
        self.width + index * (1 + self.width)..self.width + (index + 1) * (1 + self.width)
    }

    fn regression<'a>(
        &'a self,
        table: &'a Table<'a>,
        log: &'a Log<'a>,
        codes: &'a [f64],
        index: usize,
    ) -> Regression<'a> {
        let (outcome, part) = (index / PARTS, Part::ALL[index % PARTS]);
        Regression {
            table,
            log,
            looks: self.looks,
            context_width: self.context_width,
            codes,
            outcome,
            part,
        }
    }

    /// How much an input says of any amount, as a squared standard score.
    fn evidence(&self, table: &Table<'_>, log: &Log<'_>, levels: &[[f64; 2]], input: Input) -> f64 {
        let of = |(index, &[level, dispersion]): (usize, &[f64; 2])| {
            let mut sums = [0.0, dispersion];
            for own in self.regression(table, log, &[], index).observations() {
                let (x, mean) = (
                    input.of(table.input(self.context_width, own.slot, input.column)),
                    own.events * level,
                );
                add_scaled(&mut sums, own.weight * x, &[own.amount - mean, x * mean]);
            }
            sums[0] * sums[0] / (sums[1] * dispersion)
        };
        levels.iter().enumerate().filter(|(_, level)| level[0] > 0.0).map(of).sum()
    }

    /// The codes of the inputs. The rankers' always stay, since the two rankers differ by those alone.
    fn choose_inputs(&self, table: &Table<'_>, log: &Log<'_>, layout: &Layout) -> Row {
        let (mut codes, mut merits): (Row, Row) = ([0.0; _], [-1.0; _]);
        let is_crowded = Input::offered(layout).nth(MOST_INPUTS - 1).is_some();
        let mut levels = [[0.0; 2]; crate::log::MAX_OUTCOMES * PARTS];
        for (index, level) in
            levels[..self.curvatures.len()].iter_mut().enumerate().filter(|_| is_crowded)
        {
            *level = self.regression(table, log, &[], index).level();
        }
        for input in Input::offered(layout) {
            let stays =
                !input.squared && input.column >= self.context_width + layout.sizes.log_features;
            let merit = if stays || !is_crowded {
                f64::MAX
            } else {
                self.evidence(table, log, &levels, input)
            };
            let least = (1..self.width)
                .fold(1, |least, at| if merits[at] < merits[least] { at } else { least });
            if merit > merits[least] {
                (codes[least], merits[least]) = (input.code(), merit);
            }
        }
        codes
    }

    /// Fits every part, once the looks are set, and says whether all settled.
    pub(super) fn fit(
        &mut self,
        table: &Table<'_>,
        layout: &Layout,
        log: &Log<'_>,
        host: &Host<'_>,
    ) -> Result<bool> {
        for (&impression, &start) in table.origin.iter().zip(&table.offsets[..table.lists]) {
            self.starts[impression as usize] = start;
        }
        let (codes, mut settled) = (&self.choose_inputs(table, log, layout)[..self.width], true);
        let (numbers, curvatures) =
            (core::mem::take(&mut self.numbers), core::mem::take(&mut self.curvatures));
        let (mut gradient, mut step) = ([0.0; MOST_INPUTS], [0.0; MOST_INPUTS]);
        let mut solver = Dense { gradient: &mut gradient, step: &mut step };
        numbers[..self.width].copy_from_slice(codes);
        for (index, curvature) in curvatures.iter_mut().enumerate() {
            host.advance(0.0)?;
            let (regression, function) =
                (self.regression(table, log, codes, index), &mut numbers[self.function(index)]);
            let (dispersion, own) =
                regression.fit(host.unit, &mut solver, function, &mut curvature[..FACTOR])?;
            (curvature[FACTOR], settled) = (dispersion, settled && own);
        }
        (self.numbers, self.curvatures) = (numbers, curvatures);
        Ok(settled)
    }

    /// Turns the gradient of a sum by one outcome's coefficients into v = H⁻¹ G, part by part. It gives
    /// the expected square of the bias that the prior leaves in the sum.
    pub(crate) fn solve(&self, outcome: usize, gradient: &mut [[f64; MOST_INPUTS]; PARTS]) -> f64 {
        let mut bias = 0.0;
        for (curvature, v) in self.curvatures[outcome * PARTS..].iter().zip(gradient) {
            let (dispersion, v) = (curvature[FACTOR], &mut v[..self.width]);
            if dispersion > 0.0 {
                cholesky::solve(curvature, v);
                let shifts =
                    v.iter().enumerate().map(|(at, v)| v * dispersion / spread(self.numbers, at));
                bias += shifts.map(|shift| shift * shift).sum::<f64>();
            }
        }
        bias
    }

    /// How one slot of an impression that the fit saw moved the sum whose lever is `v`, whatever its weight.
    pub(crate) fn influence(
        &self,
        (table, log): (&Table<'_>, &Log<'_>),
        outcome: usize,
        (impression, slot): (usize, usize),
        v: &[[f64; MOST_INPUTS]; PARTS],
    ) -> f64 {
        let (slot, mut sum) = (self.starts[impression] as usize + slot, 0.0);
        for (index, v) in
            (outcome * PARTS..).zip(v).filter(|(index, _)| self.curvatures[*index][FACTOR] > 0.0)
        {
            let regression = self.regression(table, log, &self.numbers[..self.width], index);
            let Some(Observation { amount, events, .. }) = regression.observe(slot) else {
                continue;
            };
            let mut row: Row = [0.0; _];
            regression.inputs(slot, &mut row);
            let residual =
                amount - events * payoff::predict(&self.numbers[self.function(index)], &row).abs();
            sum += residual * dot(v, &row[..MOST_INPUTS]);
        }
        sum
    }
}
