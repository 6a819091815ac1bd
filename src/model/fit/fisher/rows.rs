//! The model on a chunk of the table: each slot's chance of a click, and its row of derivatives.
//!
//! A row holds the derivatives of log q by the dense coordinates, times the root of the slot's information.
//! The products of the rows are then the Fisher information, and with the residual's column the gradient.

use super::coordinates::{Coordinates, Shape};
use crate::math::elementary::{exp, exp_in_place, log, sigmoid, sigmoid_in_place};
use crate::math::gram::{Rows, TILE, add_products};
use crate::math::lanes::{Lanes, PAD, Singles, padded};
use crate::math::unit::{Kernel, Unit, prefetch};
use crate::math::{add_scaled, product, total};
use crate::model::bends;
use crate::model::departures::{self, DEPARTURES, Departure, Source, UNSEEN, UNSEEN_COLUMNS};
use crate::model::fit::table::{Table, Tables};
use crate::model::forecast::Link;
use crate::model::layout::{INTERCEPT, Layout, POSITION, TAIL, TYPICAL, TYPICAL_LOGIT};
use crate::model::predictor::EXTREME;
use crate::model::rivals::{self, Frozen, Page, Placing, RIVALS};
use crate::runtime::arena::{Arena, Plain};
use core::ops::Range;

/// A chunk ends with the list that brings it to this many slots. The order of the sums depends on it.
pub(super) const CHUNK: usize = 128;
/// A click's variance is taken as q (1 − this × q). At 1 that is Bernoulli's, under which one slot that
/// the model wrongly holds for certain would outweigh all the rest.
const CERTAINTY: f64 = 0.9;

/// What a pass adds up over all its slots.
#[derive(Clone, Copy)]
pub(super) enum Total {
    Loss,
    LogLikelihood,
    /// Of the slots' weights, and of their relevance.
    Weight,
    Relevance,
}

pub(super) const TOTALS: usize = 4;

/// What a slot has besides its row.
#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Scales {
    /// The root of its information, and that times the derivatives of log θ by t and by u·x.
    root: f32,
    by_t: f32,
    by_context: f32,
    pub(super) examination: f32,
    pub(super) click: f32,
}

impl Plain for Scales {}

/// All that is worked out of one chunk.
pub(super) struct Derived<'a> {
    pub(super) totals: &'a mut [f64],
    pub(super) rows: &'a mut [f32],
    pub(super) scales: &'a mut [Scales],
    /// The rows' products: for each tile of columns, those with every column from the tile's first on.
    pub(super) products: &'a mut [[f32; TILE]],
    pub(super) head: usize,
}

impl Derived<'_> {
    pub(super) fn stride(head: usize) -> usize {
        head.div_ceil(TILE).saturating_mul(TILE)
    }

    pub(super) fn products_len(head: usize) -> usize {
        let tiles = head.div_ceil(TILE);
        product([tiles, head]) - product([tiles, tiles.saturating_sub(1), TILE / 2])
    }

    #[inline(always)]
    pub(super) fn slots(&self) -> impl Iterator<Item = (&[f32], &Scales)> {
        self.rows.chunks_exact(Self::stride(self.head)).zip(&*self.scales)
    }

    #[inline(always)]
    pub(super) fn tiles(&self) -> impl Iterator<Item = &[[f32; TILE]]> {
        let mut rest = &*self.products;
        (0..self.head)
            .step_by(TILE)
            .map(move |first| rest.split_off(..self.head - first).unwrap_or_default())
    }

    pub(super) fn multiply(&mut self, unit: Unit, slots: usize) {
        let (stride, mut rest) = (Self::stride(self.head), &mut *self.products);
        for first in (0..self.head).step_by(TILE) {
            let out = rest.split_off_mut(..self.head - first).unwrap_or_default();
            let rows = Rows { cells: &self.rows[..slots * stride], stride, first };
            out.fill([0.0; TILE]);
            add_products(unit, rows, rows, out);
        }
    }
}

/// One thread's memory.
pub(super) struct Scratch<'w> {
    /// Per slot: the logit of relevance, t, and the logarithm of what else examination is multiplied by.
    logit: &'w mut [f64],
    theta: &'w mut [f64],
    exponent: &'w mut [f64],
    /// In format 3, per slot: the effects that multiply relevance by their exponential.
    boost: &'w mut [f64],
    /// Likewise: what the context multiplies θ by, and the derivative of the logarithm of that.
    factor: &'w mut [f64],
    context: &'w mut [f64],
    /// What the rivals see of each slot's item: in the shown lists, and in the usual ones.
    frozen: [&'w mut [Frozen]; 2],
    /// For the slots of one list, and of each of its usual ones.
    placings: &'w mut [Placing],
    usual: &'w mut [[f64; DEPARTURES]],
    /// The rival columns and then the departures, each as long as `logit`.
    columns: &'w mut [f32],
    /// The rows of eight slots, column after column.
    block: &'w mut [Singles],
}

impl<'w> Scratch<'w> {
    /// The most slots of a chunk.
    pub(super) fn capacity(max_slots: usize) -> usize {
        padded(total([CHUNK, max_slots]))
    }

    pub(super) fn carve(arena: &mut Arena<'w>, [max_slots, arms, head]: [usize; 3]) -> Self {
        let len = Self::capacity(max_slots);
        let [logit, theta, exponent, boost, factor, context] = [len; 6].map(|len| arena.take(len));
        let frozen = [len, product([arms, len])].map(|len| arena.take(len));
        Self {
            logit,
            theta,
            exponent,
            boost,
            factor,
            context,
            frozen,
            placings: arena.take(max_slots),
            usual: arena.take(product([arms, max_slots])),
            columns: arena.take(product([RIVALS + DEPARTURES, len])),
            block: arena.take(head),
        }
    }
}

/// A model, and the lists that it is measured on.
#[derive(Clone, Copy)]
pub(crate) struct Pass<'a> {
    pub(crate) unit: Unit,
    pub(crate) tables: &'a Tables<'a>,
    pub(crate) layout: &'a Layout,
    pub(crate) coordinates: &'a Coordinates<'a>,
    pub(crate) parameters: &'a [f64],
    pub(crate) frozen: &'a [f64],
}

/// Adds the inputs' part to the logits of some slots.
struct AddInputs<'a>(&'a Pass<'a>, &'a [f64], &'a Table<'a>, Range<usize>, &'a mut [f64]);

impl Kernel for AddInputs<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) {
        let Self(Pass { layout, coordinates, .. }, p, table, slots, logits) = self;
        let len = slots.len().next_multiple_of(V::WIDTH);
        for (column, bent) in coordinates.inputs(layout) {
            let (linear, [by_square, by_cube]) =
                (p[layout.features + column], bent.map_or([0.0; 2], |at| at.map(|at| p[at])));
            let values = table.column(column)[slots.start..][..len].chunks_exact(V::WIDTH);
            // There are more columns than a processor follows by itself.
            prefetch(table.column(column).get(slots.end..slots.end + len).unwrap_or_default());
            for (z, x) in logits.chunks_exact_mut(V::WIDTH).zip(values) {
                let x = zero.widen(x, 0);
                let [square, cube] = bends::of_model(x, layout.sizes.inputs.third_format);
                (zero.load(z, 0) + x * linear + (square * by_square + cube * by_cube)).store(z, 0);
            }
        }
    }
}

impl Pass<'_> {
    fn shape(&self) -> &Shape {
        &self.coordinates.shape
    }

    #[inline(always)]
    fn tail_share(&self) -> Option<f64> {
        self.layout.sizes.inputs.third_format.then(|| self.parameters[TAIL])
    }

    /// The sum of the effects that multiply relevance in format 3.
    #[inline(always)]
    fn groups(&self, p: &[f64], table: &Table<'_>, slot: usize) -> f64 {
        let (layout, groups) = (self.layout, table.groups.iter().filter_map(|all| all.get(slot)));
        let item = if layout.sizes.multiplies_by_items() { table.item[slot] as usize } else { 0 };
        p[layout.biases + item] + groups.map(|&own| p[layout.groups + own as usize]).sum::<f64>()
    }

    fn logits(&self, p: &[f64], table: &Table<'_>, slots: Range<usize>, out: &mut [f64]) {
        let (layout, width) = (self.layout, self.layout.sizes.context_width);
        out[slots.len()..padded(slots.len())].fill(0.0);
        for (z, slot) in out.iter_mut().zip(slots.clone()) {
            let (context, slopes) = (
                table.context_of(slot, width),
                layout.slopes + table.row[slot] as usize * layout.stride,
            );
            let by_context = context
                .iter()
                .enumerate()
                .map(|(at, &x)| f64::from(x) * (p[layout.shared + at] + p[slopes + at]));
            let groups =
                if layout.sizes.inputs.third_format { 0.0 } else { self.groups(p, table, slot) };
            *z = p[INTERCEPT]
                + if layout.sizes.multiplies_by_items() {
                    0.0
                } else {
                    p[layout.biases + table.item[slot] as usize]
                }
                + by_context.sum::<f64>()
                + groups;
        }
        self.unit.run(AddInputs(self, p, table, slots, out));
    }

    /// Writes what the rivals see of the items in these slots of a table.
    fn freeze(
        &self,
        table: &Table<'_>,
        slots: Range<usize>,
        [logit, relevance]: [&mut [f64]; 2],
        out: &mut [Frozen],
    ) {
        let (len, typical) = (slots.len(), [TYPICAL, TYPICAL_LOGIT].map(|at| self.parameters[at]));
        self.logits(self.frozen, table, slots, logit);
        relevance[..padded(len)].copy_from_slice(&logit[..padded(len)]);
        sigmoid_in_place(self.unit, relevance, len);
        for (at, out) in out[..len].iter_mut().enumerate() {
            *out = rivals::frozen([relevance[at], logit[at]], typical);
        }
    }

    /// For each rival and departure of the model: which of the scratch's columns holds it, its sign there, and its weight.
    #[inline(always)]
    fn contenders(&self) -> impl Iterator<Item = (usize, f32, f64)> {
        let (Self { layout, parameters: p, .. }, terms) = (*self, self.coordinates.terms);
        let rivals =
            terms.rivals(layout).map(|rival| (rival as usize, -1.0, p[layout.rival(rival)]));
        rivals.chain(terms.departures(layout).map(move |(number, departure)| {
            let column = match departure {
                Departure::Usual(rival) if terms.source == Source::Shown => rival as usize,
                _ => RIVALS + number,
            };
            (column, 1.0, p[layout.departures + number])
        }))
    }

    /// Writes the rival columns and the departures of each slot.
    fn compete(&self, lists: Range<usize>, placings: &[Placing], scratch: &mut Scratch<'_>) {
        let (Self { layout, tables, .. }, terms, shape) =
            (self, self.coordinates.terms, self.shape());
        let (table, stride, all) =
            (tables.shown(), scratch.logit.len(), tables.shown().slots(&lists));
        let arms = if shape.dense > shape.rivals_end { tables.arms } else { 0 };
        self.freeze(table, all.clone(), [scratch.logit, scratch.theta], scratch.frozen[0]);
        // The usual lists are too many for the scratch, so they go in as many pieces as there are arms.
        for piece in (0..arms).map(|piece| piece * all.len()) {
            let first = arms * all.start + piece;
            self.freeze(
                tables.usual(),
                first..first + all.len(),
                [scratch.logit, scratch.theta],
                &mut scratch.frozen[1][piece..],
            );
        }
        let inputs = layout.sizes.inputs;
        let [logger, target] = [inputs.logging.then_some(0), inputs.ranker_of(terms.member)];
        let score = |table: &Table<'_>, ranker: Option<usize>, slot: usize| {
            ranker.map_or(0.0, |ranker| {
                f64::from(table.column(layout.sizes.log_features + ranker)[slot])
            })
        };
        for list in lists.map(|list| table.slots(&(list..list + 1))) {
            let (first, out, frozen, usual) = (
                list.start - all.start,
                &mut *scratch.columns,
                &scratch.frozen,
                &mut *scratch.usual,
            );
            for (own, &place) in scratch.placings.iter_mut().zip(&table.place[list.clone()]) {
                *own = placings[usize::from(place)];
            }
            let page = Page {
                placings: &scratch.placings[..list.len()],
                sides: &table.sides[list.clone()],
                grid: layout.sizes.grid,
            };
            for start in (0..arms).map(|arm| arm * list.len()) {
                page.columns(
                    |slot| frozen[1][arms * first + start + slot],
                    |slot, columns| {
                        usual[start + slot] =
                            departures::of_usual(page.placings[slot].log_theta, columns);
                    },
                );
            }
            let of_arms = |slot: usize| {
                let (mut own, at) = ([0.0; DEPARTURES], arms * list.start);
                let of_arm = |arm: usize| {
                    let row = at + arm * list.len() + slot;
                    (tables.usual().weight(row), table.usual[row])
                };
                departures::usual_slots(arms, of_arm, page.placings, |[arm, slot], part| {
                    add_scaled(&mut own, part, &usual[arm * list.len() + slot])
                });
                if of_arm(0).1 == UNSEEN {
                    let shortfall = score(tables.usual(), logger, at + list.len() - 1)
                        - score(table, logger, list.start + slot);
                    own[UNSEEN_COLUMNS].copy_from_slice(&departures::unseen(
                        score(table, target, list.start + slot),
                        shortfall,
                    ));
                }
                own
            };
            page.columns(
                |slot| frozen[0][first + slot],
                |slot, columns| {
                    let mut write = |from: usize, values: &[f64]| {
                        for (column, &x) in (from..).zip(values) {
                            out[column * stride + first + slot] = x as f32;
                        }
                    };
                    write(0, columns);
                    match terms.source {
                        _ if arms > 0 => write(RIVALS, &of_arms(slot)),
                        Source::Nowhere => {}
                        _ => write(RIVALS + Departure::RANK, &[page.placings[slot].log_theta]),
                    }
                },
            );
        }
    }

    /// Works out all of a chunk but its products. `placings` has one for each place.
    pub(super) fn derive(
        &self,
        lists: Range<usize>,
        placings: &[Placing],
        scratch: &mut Scratch<'_>,
        out: &mut Derived<'_>,
    ) {
        let (Self { layout, parameters: p, .. }, table) = (self, self.tables.shown());
        let (slots, width) = (table.slots(&lists), layout.sizes.context_width);
        scratch.exponent.fill(0.0);
        if self.shape().dense > self.shape().relevance {
            self.compete(lists, placings, scratch);
        }
        let multiplies = layout.sizes.inputs.third_format;
        self.logits(p, table, slots.clone(), scratch.logit);
        for (at, slot) in slots.clone().enumerate() {
            let place = usize::from(table.place[slot]);
            let by_context = table.context_of(slot, width).iter().zip(&p[layout.context(place)..]);
            let by_context = by_context
                .map(|(&x, u)| bends::in_theta(x.into(), self.tail_share()) * u)
                .sum::<f64>();
            scratch.theta[at] = p[POSITION + place] + if multiplies { 0.0 } else { by_context };
            scratch.theta[at] -=
                self.rows_above(slot).map(|row| p[layout.attractions + row]).sum::<f64>();
            scratch.context[at] = -by_context.clamp(-EXTREME, EXTREME);
            scratch.boost[at] = if multiplies { self.groups(p, table, slot) } else { 0.0 };
            if let distance @ 1.. = usize::from(table.distance[slot]) {
                scratch.exponent[at] +=
                    layout.click_terms(place, distance).map(|term| p[term]).iter().sum::<f64>();
            }
        }
        if multiplies {
            exp_in_place(self.unit, scratch.context, slots.len());
        }
        for (at, slot) in slots.clone().enumerate() {
            let placing = &placings[usize::from(table.place[slot])];
            [scratch.factor[at], scratch.context[at]] =
                if multiplies { placing.in_context(scratch.context[at]) } else { [1.0; 2] };
        }
        self.unit.run(Finish { pass: self, slots, scratch, out });
    }

    /// The rows of the items above a slot, as far as they have a δ.
    #[inline(always)]
    fn rows_above(&self, slot: usize) -> impl Iterator<Item = usize> {
        let (table, count) = (self.tables.shown(), self.shape().attractions);
        let first =
            if count > 0 { table.offsets[table.owner[slot] as usize] as usize } else { slot };
        table.row[first..slot]
            .iter()
            .map(|&row| row as usize)
            .filter(move |row| (1..=count).contains(row))
    }

    /// Shows `visit` each sparse coordinate that a slot has, and what its row would hold there.
    #[inline(always)]
    pub(super) fn sparse(&self, slot: usize, scales: &Scales, mut visit: impl FnMut(usize, f64)) {
        let (table, shape) = (self.tables.shown(), self.shape());
        let place = usize::from(table.place[slot]);
        if let Some(coordinate) = shape.of_place(place) {
            visit(coordinate, scales.by_t.into());
        }
        if let Some(first) = shape.of_context(place) {
            let (by_context, mut by_tail) = (f64::from(scales.by_context), 0.0);
            let weights = &self.parameters[self.layout.context(place)..];
            for (at, &x) in table.context_of(slot, shape.context_width).iter().enumerate() {
                visit(first + at, by_context * bends::in_theta(x.into(), self.tail_share()));
                by_tail += weights[at] * bends::middle_and_tail::<f64>(x.into())[1];
            }
            if let Some(coordinate) = shape.of_tail().filter(|_| by_tail != 0.0) {
                visit(coordinate, by_context * by_tail);
            }
        }
        for coordinate in shape.of_click(place, table.distance[slot].into()).into_iter().flatten() {
            visit(coordinate, scales.root.into());
        }
        for row in self.rows_above(slot) {
            visit(shape.of_attraction(row), (-scales.by_t).into());
        }
    }

    /// Shows `visit` each effect that a slot has, and the column of its row that holds the derivative.
    #[inline(always)]
    pub(super) fn effects(&self, slot: usize, mut visit: impl FnMut(usize, usize)) {
        let (table, shape) = (self.tables.shown(), self.shape());
        for (number, effect) in shape.effects.item(table.item[slot] as usize).enumerate() {
            visit(effect, shape.of_item(number));
        }
        for all in &table.groups {
            if let Some(effect) = all.get(slot).and_then(|&own| shape.effects.group(own as usize)) {
                visit(effect, shape.group());
            }
        }
    }
}

#[inline(always)]
fn bounded<V: Lanes>(x: V) -> V {
    x.at_least(x.splat(-EXTREME)).at_most(x.splat(EXTREME))
}

/// From the logits to the loss and the rows.
struct Finish<'a, 's, 'd> {
    pass: &'a Pass<'a>,
    slots: Range<usize>,
    scratch: &'a mut Scratch<'s>,
    out: &'a mut Derived<'d>,
}

impl Kernel for Finish<'_, '_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) {
        let Self {
            pass,
            slots,
            scratch: Scratch { logit, theta, exponent, boost, factor, context, columns, block, .. },
            out,
        } = self;
        let (table, shape, link) =
            (pass.tables.shown(), *pass.shape(), Link::of(pass.layout.sizes.inputs));
        let (one, stride) = (zero.splat(1.0), Derived::stride(shape.head()));
        let (lanes, mut totals) =
            (zero.load(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0], 0), [zero; TOTALS]);
        let (len, capacity) = (padded(slots.len()), logit.len());
        let (mut contenders, used) =
            ([(0, 0.0); RIVALS + DEPARTURES], shape.dense - shape.relevance);
        for (own, (column, sign, weight)) in contenders.iter_mut().zip(pass.contenders()) {
            *own = (column * capacity, sign);
            let values = columns[column * capacity..][..len].chunks_exact(V::WIDTH);
            for (sum, x) in exponent.chunks_exact_mut(V::WIDTH).zip(values) {
                (zero.load(sum, 0) + zero.widen(x, 0) * (f64::from(sign) * weight)).store(sum, 0);
            }
        }
        // Each slot's factors: of the logit's columns, of t, of the exponent's, and its residual.
        let mut factors = [[0.0; PAD]; 4];
        for at in (0..len).step_by(V::WIDTH) {
            let (r, t) = (sigmoid(bounded(zero.load(logit, at))), bounded(zero.load(theta, at)));
            let own = if link == Link::Exponential { exp(t) } else { sigmoid(t) };
            let (e, boosted) = (
                own * zero.load(factor, at) * exp(bounded(zero.load(exponent, at))),
                exp(bounded(zero.load(boost, at))),
            );
            let (q, y) = (
                (e * r * boosted).at_least(one * 1e-15),
                zero.widen(table.click, slots.start + at),
            );
            let count =
                if table.count.is_empty() { one } else { zero.load(table.count, slots.start + at) };
            let weight = (lanes + at as f64).if_less(zero.splat(slots.len() as f64), count, zero);
            // The quasi-likelihood of that variance. Past q = 1 it goes on as Poisson's.
            let (log_q, sure) = (log(q), q.at_most(one));
            let (hit, beyond) = (y * log_q.at_most(zero), q - sure - y * log_q.at_least(zero));
            let loss = beyond * (1.0 / (1.0 - CERTAINTY)) - hit
                + (y - 1.0 / CERTAINTY) * log(one - sure * CERTAINTY);
            let likelihood = hit + (one - y) * log((one - q).at_least(one * 1e-4));
            for (total, amount) in [
                (Total::Loss, loss),
                (Total::LogLikelihood, likelihood),
                (Total::Weight, one),
                (Total::Relevance, r),
            ] {
                totals[total as usize] = totals[total as usize] + weight * amount;
            }
            let root = (weight * q / (one - sure * CERTAINTY)).root();
            let by_t = if link == Link::Exponential { root } else { root * (one - own) };
            for (to, x) in
                factors.iter_mut().zip([root * (one - r), by_t, root, root * (y / q - 1.0)])
            {
                x.narrow(to, at % PAD);
            }
            e.store(exponent, at);
            q.store(boost, at);
            if (at + V::WIDTH) % PAD > 0 {
                continue;
            }
            let (at, [by_logit, by_t, by_exponent, residual]) = (at - at % PAD, factors);
            pass.write_relevance(slots.start + at, by_logit, block);
            for (to, &(first, sign)) in block[shape.relevance..].iter_mut().zip(&contenders[..used])
            {
                *to = times(eight(columns, first + at), times([sign; PAD], by_exponent));
            }
            let by_group = if link == Link::Exponential { by_exponent } else { by_logit };
            (block[shape.residual()], block[shape.group()]) = (residual, by_group);
            for (lane, scales) in out.scales[at..][..PAD].iter_mut().enumerate() {
                let is_unpaired = table.is_unpaired(slots.start + at + lane);
                block[shape.unpaired()][lane] = f32::from(u8::from(is_unpaired)) * by_group[lane];
                *scales = Scales {
                    root: by_exponent[lane],
                    by_t: by_t[lane],
                    by_context: by_t[lane] * context[at + lane] as f32,
                    examination: exponent[at + lane] as f32,
                    click: boost[at + lane] as f32,
                };
            }
            let rows = &mut out.rows[at * stride..][..PAD * stride];
            for (first, square) in (0..shape.head()).step_by(PAD).zip(block.as_chunks().0) {
                for (lane, cells) in zero.transposed(square).iter().enumerate() {
                    rows[lane * stride + first..][..PAD].copy_from_slice(cells);
                }
            }
        }
        out.totals.iter_mut().zip(totals).for_each(|(total, lanes)| *total = lanes.sum());
    }
}

#[inline(always)]
fn eight(values: &[f32], at: usize) -> Singles {
    values[at..].first_chunk().copied().unwrap_or_default()
}

#[inline(always)]
fn times(mut values: Singles, factors: Singles) -> Singles {
    (0..PAD).for_each(|lane| values[lane] *= factors[lane]);
    values
}

impl Pass<'_> {
    /// Writes the columns of relevance for eight slots, from the `first` on.
    #[inline(always)]
    fn write_relevance(&self, first: usize, by_logit: Singles, block: &mut [Singles]) {
        let (table, width) = (self.tables.shown(), self.shape().context_width);
        block[0] = by_logit;
        for lane in 0..PAD {
            for (to, x) in block[1..].iter_mut().zip(table.context_of(first + lane, width)) {
                to[lane] = x * by_logit[lane];
            }
        }
        let mut cell = 1 + width;
        for (column, bent) in self.coordinates.inputs(self.layout) {
            let x = eight(table.column(column), first);
            block[cell] = times(x, by_logit);
            if bent.is_some() {
                let (mut squares, mut cubes) = (x, x);
                for lane in 0..PAD {
                    [squares[lane], cubes[lane]] =
                        bends::of_model(x[lane], self.layout.sizes.inputs.third_format);
                }
                (block[cell + 1], block[cell + 2]) =
                    (times(squares, by_logit), times(cubes, by_logit));
            }
            cell += if bent.is_some() { 3 } else { 1 };
        }
    }
}
