//! One pass over the table: an objective and its gradient, a cache-sized chunk at a time.
//!
//! Each chunk goes through four stages: the logits, the probabilities and the loss with a slot to
//! a lane, the chain rule along each list, and the sums into the gradient.

use super::table::Table;
use crate::log::Dimensions;
use crate::math::elementary::{exp, log, sigmoid};
use crate::math::lanes::{Lanes, PAD, padded};
use crate::math::total;
use crate::math::unit::{Kernel, VECTORS};
use crate::model::layout::{ETA_ABOVE, ETA_BELOW, GAMMA, INTERCEPT, Layout, POSITION, Term, Terms};
use crate::model::predictor::PUBLISHED_FLOOR;
use crate::runtime::arena::Arena;
use core::ops::Range;

const CHUNK: usize = if VECTORS { 256 } else { 16 };
/// Attention can push q past 1. Above this, the loss of a missing click goes on as a straight line.
pub(crate) const SUREST: f64 = 1.0 - 1e-4;
/// The least probability whose logarithm is taken.
pub(crate) const LEAST: f64 = 1e-200;

/// What a pass sums. Arrays have a value for each slot of the table, and are padded.
pub(crate) enum Goal<'a> {
    /// The negative log-likelihood of the clicks.
    Clicks,
    /// Its expectation, if clicks had these probabilities.
    Expected(&'a [f32]),
    /// The click probabilities, times these weights.
    Linear(&'a [f32]),
    /// The M-step of regression EM, given the chance that each slot was `seen`. With `refresh`,
    /// the same pass first makes the E-step.
    Complete { seen: &'a mut [f32], refresh: bool },
    /// The loss of one logistic regression, whose logit is the sum of the model's two.
    Regression,
    /// Nothing: it writes each slot's click probability.
    Record(&'a mut [f32]),
    /// Nothing: it adds up examination, and then the slots, by place.
    Curve(&'a mut [f64], &'a mut [f64]),
}

/// What a pass adds to, besides the value.
pub(crate) enum Output<'a> {
    Nothing,
    Gradient(&'a mut [f64]),
    /// The diagonal of the Fisher information.
    Information(&'a mut [f64]),
}

/// A value for each slot of a chunk.
pub(crate) struct Chunk<'w> {
    /// The logit of relevance, and then relevance.
    relevance: &'w mut [f64],
    theta: &'w mut [f64],
    /// The attention drawn away, and then the derivative by log q.
    drawn: &'w mut [f64],
    /// The derivatives by the two logits.
    by_relevance: &'w mut [f64],
    by_theta: &'w mut [f64],
}

impl<'w> Chunk<'w> {
    pub(crate) fn carve(arena: &mut Arena<'w>, d: &Dimensions) -> Self {
        let [relevance, theta, drawn, by_relevance, by_theta] =
            [(); 5].map(|()| arena.take(padded(total([CHUNK, d.max_slots]))));
        Self { relevance, theta, drawn, by_relevance, by_theta }
    }
}

pub(crate) struct Pass<'a, 'w> {
    pub(crate) table: &'a Table<'a>,
    pub(crate) layout: &'a Layout,
    pub(crate) terms: Terms,
    pub(crate) parameters: &'a [f64],
    pub(crate) lists: &'a [Range<usize>],
    pub(crate) goal: Goal<'a>,
    pub(crate) output: Output<'a>,
    pub(crate) chunk: &'a mut Chunk<'w>,
}

impl Kernel for Pass<'_, '_> {
    type Output = f64;

    #[inline(always)]
    fn run<V: Lanes>(mut self, zero: V) -> f64 {
        // Attention multiplies examination; the `ranking` model's δ sit inside its sigmoid.
        let attends = self.terms.has(Term::Gamma);
        let narrow = VECTORS
            && V::WIDTH == PAD
            && self.layout.context_width.max(self.layout.feature_width) <= PAD;
        let mut value = 0.0;
        for range in self.lists {
            let mut first = range.start;
            while first < range.end {
                let limit = self.table.offsets[first] as usize + CHUNK;
                let starts = &self.table.offsets[first..range.end.min(first + CHUNK)];
                let lists =
                    first..first + starts.partition_point(|&start| (start as usize) < limit);
                first = lists.end;
                if narrow {
                    self.logits::<V, true>(zero, &lists)
                } else {
                    self.logits::<V, false>(zero, &lists)
                }
                value += self.loss(zero, &lists, attends);
                if matches!(self.output, Output::Nothing) {
                    continue;
                }
                if attends || self.terms.has(Term::Draw) {
                    self.follow_attention(&lists, attends);
                }
                if narrow && matches!(self.output, Output::Gradient(_)) {
                    self.gather::<V, true>(zero, &lists);
                } else {
                    self.gather::<V, false>(zero, &lists);
                }
            }
        }
        value
    }
}

/// Where the vectors of a row start. A `NARROW` row is one vector.
#[inline(always)]
fn vectors<V: Lanes, const NARROW: bool>(width: usize) -> impl Iterator<Item = usize> {
    (0..if NARROW { usize::from(width > 0) } else { width.div_ceil(V::WIDTH) })
        .map(|i| i * V::WIDTH)
}

#[inline(always)]
fn add<V: Lanes>(to: &mut [f64], at: usize, amount: V) {
    (amount.load(to, at) + amount).store(to, at);
}

impl Pass<'_, '_> {
    #[inline(always)]
    fn logits<V: Lanes, const NARROW: bool>(&mut self, zero: V, lists: &Range<usize>) {
        let (table, layout, p) = (self.table, *self.layout, self.parameters);
        let (width, features) = (layout.context_width, layout.feature_width);
        let slots = table.slots(lists);
        let (items, rows, places) =
            (&table.item[slots.clone()], &table.row[slots.clone()], &table.place[slots.clone()]);
        let (relevance, theta) =
            (&mut self.chunk.relevance[..items.len()], &mut self.chunk.theta[..items.len()]);
        for ((z, s), (&item, &place)) in
            relevance.iter_mut().zip(&mut *theta).zip(items.iter().zip(places))
        {
            (*z, *s) =
                (p[INTERCEPT] + p[layout.biases + item as usize], p[POSITION + place as usize]);
        }
        let (contextual, sloped) =
            (self.terms.has(Term::Context) && width > 0, self.terms.has(Term::Slope));
        for list in lists.clone().filter(|_| width + features > 0) {
            let own = table.list(list);
            let first = zero.widen(table.context, list * width);
            for k in own.start - slots.start..own.end - slots.start {
                let (mut z, mut s) = (zero, zero);
                for at in vectors::<V, NARROW>(width) {
                    let x =
                        if NARROW { first } else { zero.widen(table.context, list * width + at) };
                    let mut slope = zero.load(p, layout.shared + at);
                    if sloped {
                        slope = slope
                            + zero.load(p, layout.slopes + rows[k] as usize * layout.stride + at);
                    }
                    z = z + x * slope;
                    if contextual {
                        s = s + x * zero.load(p, layout.context(places[k].into()) + at);
                    }
                }
                for at in vectors::<V, NARROW>(features) {
                    z = z + zero.widen(table.features, (slots.start + k) * features + at)
                        * zero.load(p, layout.features + at);
                }
                relevance[k] += z.sum();
                if contextual {
                    theta[k] += s.sum();
                }
            }
        }
        if self.terms.has(Term::AnyClick) {
            for ((s, &place), &distance) in
                theta.iter_mut().zip(places).zip(&table.distance[slots.clone()])
            {
                let [any, far, pair] =
                    layout.click_terms(place.into(), usize::from(distance).max(1));
                *s += (p[any] + p[far] + p[pair]) * f64::from(distance.min(1));
            }
        }
        for list in
            lists.clone().filter(|_| self.terms.has(Term::Draw) && !self.terms.has(Term::Gamma))
        {
            let (own, mut drawn) = (table.list(list), 0.0);
            for (s, &item) in theta[own.start - slots.start..].iter_mut().zip(&table.item[own]) {
                *s -= drawn;
                drawn += p[layout.draws + item as usize];
            }
        }
    }

    /// Sums, along each list, the attention that the other items draw from each slot.
    #[inline(always)]
    fn draw_attention(&mut self, lists: &Range<usize>) {
        let (table, p, start) = (self.table, self.parameters, self.table.slots(lists).start);
        let (draws, neighbours) = (&p[self.layout.draws..], self.terms.has(Term::Eta));
        for own in lists.clone().map(|list| table.list(list)) {
            let local = own.start - start..own.end - start;
            let (relevance, drawn) =
                (&self.chunk.relevance[local.clone()], &mut self.chunk.drawn[local]);
            let mut sum = 0.0;
            for ((drawn, r), &item) in drawn.iter_mut().zip(relevance).zip(&table.item[own]) {
                *drawn = sum;
                sum += p[GAMMA] * r + draws[item as usize];
            }
            for k in (1..relevance.len()).filter(|_| neighbours) {
                drawn[k] += p[ETA_ABOVE] * relevance[k - 1];
                drawn[k - 1] += p[ETA_BELOW] * relevance[k];
            }
        }
    }

    #[inline(always)]
    fn loss<V: Lanes>(&mut self, zero: V, lists: &Range<usize>, attends: bool) -> f64 {
        let (table, slots) = (self.table, self.table.slots(lists));
        let (len, one) = (slots.len(), zero.splat(1.0));
        let chunk = &mut *self.chunk;
        chunk.relevance[len..padded(len)].fill(0.0);
        chunk.theta[len..padded(len)].fill(0.0);
        chunk.drawn[len..padded(len)].fill(0.0);
        for at in (0..len).step_by(V::WIDTH) {
            let (z, s) = (zero.load(chunk.relevance, at), zero.load(chunk.theta, at));
            if let Goal::Regression = self.goal {
                sigmoid(z + s).store(chunk.relevance, at);
            } else {
                sigmoid(z).store(chunk.relevance, at);
                sigmoid(s).store(chunk.theta, at);
            }
        }
        if attends {
            self.draw_attention(lists);
        }
        let (chunk, inform) = (&mut *self.chunk, matches!(self.output, Output::Information(_)));
        let lanes = zero.load(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0], 0);
        let (half, least, mut sum) = (zero.splat(0.5), zero.splat(LEAST), zero);
        for at in (0..len).step_by(V::WIDTH) {
            let slot = slots.start + at;
            let count = if table.count.is_empty() { one } else { zero.widen(table.count, slot) };
            let weight = (lanes + at as f64).if_less(zero.splat(len as f64), count, zero);
            let (r, theta, y) = (
                zero.load(chunk.relevance, at),
                zero.load(chunk.theta, at),
                zero.widen(table.click, slot),
            );
            let e = if attends {
                theta * exp((-zero.load(chunk.drawn, at)).at_most(zero.splat(200.0)))
            } else {
                theta
            };
            let q = (e * r).at_least(least);
            let (capped, sure) = (q.at_most(one), q.at_most(zero.splat(SUREST)));
            // The derivatives of −log q and of −log(1 − q), by log q.
            let (if_click, if_none) = (q.if_less(one, -one, zero), q / (one - sure));
            let beyond = (q - sure) * (1.0 / (1.0 - SUREST));
            let (loss, by_log) = match &mut self.goal {
                Goal::Clicks => {
                    let loss =
                        y.if_less(half, beyond, zero) - log(y.if_less(half, one - sure, capped));
                    (loss, y.if_less(half, if_none, if_click))
                }
                Goal::Expected(chances) => {
                    let y = zero.widen(chances, slot).at_most(one);
                    (
                        (one - y) * (beyond - log(one - sure)) - y * log(capped),
                        (one - y) * if_none + y * if_click,
                    )
                }
                Goal::Linear(weights) => {
                    let term = q * zero.widen(weights, slot);
                    (term, term)
                }
                Goal::Complete { seen, refresh } => {
                    if *refresh {
                        let (low, high) =
                            (zero.splat(PUBLISHED_FLOOR), zero.splat(1.0 - PUBLISHED_FLOOR));
                        let (e, r) =
                            (theta.at_least(low).at_most(high), r.at_least(low).at_most(high));
                        y.if_less(half, e * (one - r) / (one - e * r), one).narrow(seen, slot);
                    }
                    let seen = zero.widen(seen, slot);
                    let (by_relevance, by_theta) = if inform {
                        (seen * r * (one - r), theta * (one - theta))
                    } else {
                        (seen * (r - y), theta - seen)
                    };
                    (by_relevance * weight).store(chunk.by_relevance, at);
                    (by_theta * weight).store(chunk.by_theta, at);
                    let if_seen = log((theta * y.if_less(half, one - r, r)).at_least(least));
                    sum = sum
                        - weight
                            * (seen * if_seen + (one - seen) * log((one - theta).at_least(least)));
                    continue;
                }
                Goal::Regression => {
                    let slope = weight * if inform { r * (one - r) } else { r - y };
                    slope.store(chunk.by_relevance, at);
                    slope.store(chunk.by_theta, at);
                    sum = sum - weight * log(y.if_less(half, one - r, r).at_least(least));
                    continue;
                }
                Goal::Record(chances) => {
                    q.narrow(chances, slot);
                    continue;
                }
                Goal::Curve(..) => {
                    e.store(chunk.drawn, at);
                    continue;
                }
            };
            sum = sum + loss * weight;
            let by_log = weight * if inform { sure / (one - sure) } else { by_log };
            let (from_r, from_theta) = (one - r, one - theta);
            by_log.store(chunk.drawn, at);
            (by_log * if inform { from_r * from_r } else { from_r }).store(chunk.by_relevance, at);
            (by_log * if inform { from_theta * from_theta } else { from_theta })
                .store(chunk.by_theta, at);
        }
        if let Goal::Curve(sums, counts) = &mut self.goal {
            for (slot, e) in slots.zip(&*chunk.drawn) {
                sums[usize::from(table.place[slot])] += e * table.weight(slot);
                counts[usize::from(table.place[slot])] += table.weight(slot);
            }
        }
        sum.sum()
    }

    /// Passes each slot's derivative on to the items that drew attention from it.
    #[inline(always)]
    fn follow_attention(&mut self, lists: &Range<usize>, attends: bool) {
        let (out, inform) = match &mut self.output {
            Output::Nothing => return,
            Output::Gradient(out) => (out, false),
            Output::Information(out) => (out, true),
        };
        let (table, p, start) = (self.table, self.parameters, self.table.slots(lists).start);
        let (sign, neighbours) = (if inform { 1.0 } else { -1.0 }, self.terms.has(Term::Eta));
        let [mut gamma, mut eta_above, mut eta_below] = [0.0; 3];
        let draws = &mut out[self.layout.draws..];
        for own in lists.clone().map(|list| table.list(list)) {
            let (local, items) = (own.start - start..own.end - start, &table.item[own]);
            let slopes =
                &(if attends { &*self.chunk.drawn } else { &*self.chunk.by_theta })[local.clone()];
            let (r, by_relevance) =
                (&self.chunk.relevance[local.clone()], &mut self.chunk.by_relevance[local]);
            let mut below = 0.0;
            if attends && !inform {
                for k in (0..r.len()).rev() {
                    draws[items[k] as usize] -= below;
                    gamma -= below * r[k];
                    by_relevance[k] -= p[GAMMA] * below * r[k] * (1.0 - r[k]);
                    below += slopes[k];
                }
            } else {
                for (&item, slope) in items.iter().zip(slopes).rev() {
                    draws[item as usize] += sign * below;
                    below += slope;
                }
                let mut above = 0.0;
                for k in (0..r.len()).filter(|_| attends) {
                    gamma += slopes[k] * above * above;
                    above += r[k];
                }
            }
            for k in (1..r.len()).filter(|_| neighbours) {
                let (down, up) = (sign * slopes[k] * r[k - 1], sign * slopes[k - 1] * r[k]);
                if inform {
                    (eta_above, eta_below) = (eta_above + down * r[k - 1], eta_below + up * r[k]);
                } else {
                    (eta_above, eta_below) = (eta_above + down, eta_below + up);
                    by_relevance[k - 1] += p[ETA_ABOVE] * down * (1.0 - r[k - 1]);
                    by_relevance[k] += p[ETA_BELOW] * up * (1.0 - r[k]);
                }
            }
        }
        out[GAMMA] += gamma;
        out[ETA_ABOVE] += eta_above;
        out[ETA_BELOW] += eta_below;
    }

    #[inline(always)]
    fn gather<V: Lanes, const NARROW: bool>(&mut self, zero: V, lists: &Range<usize>) {
        let (out, inform): (&mut [f64], _) = match &mut self.output {
            Output::Nothing => return,
            Output::Gradient(out) => (out, false),
            Output::Information(out) => (out, !NARROW),
        };
        let (table, layout, slots) = (self.table, *self.layout, self.table.slots(lists));
        let (width, features) = (layout.context_width, layout.feature_width);
        let (items, rows, places) =
            (&table.item[slots.clone()], &table.row[slots.clone()], &table.place[slots.clone()]);
        let (by_relevance, by_theta) =
            (&self.chunk.by_relevance[..items.len()], &self.chunk.by_theta[..items.len()]);
        let mut intercept = 0.0;
        for ((z, s), (&item, &place)) in
            by_relevance.iter().zip(by_theta).zip(items.iter().zip(places))
        {
            intercept += z;
            out[layout.biases + item as usize] += z;
            out[POSITION + place as usize] += s;
        }
        out[INTERCEPT] += intercept;
        if self.terms.has(Term::AnyClick) {
            let mut any = 0.0;
            for ((s, &place), &distance) in
                by_theta.iter().zip(places).zip(&table.distance[slots.clone()])
            {
                let [_, far, pair] = layout.click_terms(place.into(), usize::from(distance).max(1));
                let s = s * f64::from(distance.min(1));
                any += s;
                out[far] += s;
                out[pair] += s;
            }
            out[layout.click_terms(0, 1)[0]] += any;
        }
        let (contextual, sloped) = (self.terms.has(Term::Context), self.terms.has(Term::Slope));
        for at in vectors::<V, NARROW>(width) {
            let mut shared = zero;
            for list in lists.clone() {
                let (own, x) = (table.list(list), zero.widen(table.context, list * width + at));
                let x = if inform { x * x } else { x };
                for k in own.start - slots.start..own.end - slots.start {
                    let amount = x * by_relevance[k];
                    shared = shared + amount;
                    if sloped {
                        add(out, layout.slopes + rows[k] as usize * layout.stride + at, amount);
                    }
                    if contextual {
                        add(out, layout.context(places[k].into()) + at, x * by_theta[k]);
                    }
                }
            }
            add(out, layout.shared + at, shared);
        }
        for at in vectors::<V, NARROW>(features) {
            let mut sum = zero;
            for (slot, &z) in slots.clone().zip(by_relevance) {
                let f = zero.widen(table.features, slot * features + at);
                sum = sum + if inform { f * f } else { f } * z;
            }
            add(out, layout.features + at, sum);
        }
    }
}
