//! What the items of a list take from each other, and the chain rule back through it.

use super::chunk::{Chunk, Pass};
use crate::math::elementary::sigmoid;
use crate::math::lanes::{Lanes, padded};
use crate::math::unit::Kernel;
use crate::model::competition::{Competition, appeal, appeal_slopes, trust_shape};
use crate::model::layout::{ETA, GAMMA, GAMMA_LOGIT, SEEN_ABOVE, SEEN_BELOW, TRUST};
use crate::model::layout::{TYPICAL, TYPICAL_LOGIT, Term};
use crate::model::predictor::MOST_TRUST;

impl Pass<'_> {
    fn rows(&self) -> &[u32] {
        &self.table.row[self.slots.clone()]
    }

    /// Where each vector of the chunk starts.
    #[inline(always)]
    fn vectors<V: Lanes>(&self) -> impl Iterator<Item = usize> + use<V> {
        (0..self.slots.len().div_ceil(V::WIDTH)).map(|index| index * V::WIDTH)
    }

    /// A vector's shares of the model's trust, and their trust.
    #[inline(always)]
    fn trusts<V: Lanes>(&self, zero: V, at: usize) -> (V, V) {
        let shape = trust_shape(zero.widen(self.table.place, self.slots.start + at));
        (shape, (shape * self.parameters[TRUST]).at_most(zero.splat(MOST_TRUST)))
    }

    /// The sides on which items compete, as [`Competition::steps`] gives them.
    #[inline(always)]
    fn steps(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        let (competes, len) = (self.terms.has(Term::Eta), self.slots.len());
        let all = Competition::new(self.parameters, self.layout.sizes.grid).steps();
        all.filter(move |&(_, step)| competes && step < len)
    }

    /// Adds `amount` of the value of each slot's neighbour on one side, where it has one.
    #[inline(always)]
    fn add_neighbours(
        &self,
        (side, step): (usize, usize),
        values: &[f64],
        out: &mut [f64],
        amount: impl Fn(f64) -> f64,
    ) {
        let (own, other) = if side % 2 == 0 { (step, 0) } else { (0, step) };
        let sides = &self.table.sides[self.slots.clone()][own..];
        let pairs = out[own..].iter_mut().zip(&values[other..self.slots.len()]);
        for ((out, &value), sides) in pairs.zip(sides) {
            let amount = amount(value);
            *out += if sides & 1 << side != 0 { amount } else { 0.0 };
        }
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
}

/// Works out relevance and trust, and sums the attention that the other items take from each slot.
/// θ must not have been shifted by the clicks yet.
pub(super) struct Attend<'a, 'w>(pub(super) &'a Pass<'a>, pub(super) &'a mut Chunk<'w>);

impl Kernel for Attend<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) {
        let Self(pass, chunk) = self;
        let (p, typical) = (pass.parameters, pass.parameters[TYPICAL]);
        // What each item takes from the slots below it, and from those above.
        let (down, up) = (&mut *chunk.by_relevance, &mut *chunk.by_theta);
        for at in pass.vectors::<V>() {
            let z = zero.load(chunk.logit, at);
            let (r, competes) = (sigmoid(z), pass.terms.has(Term::Eta));
            let theta = if competes { sigmoid(zero.load(chunk.theta, at)) } else { zero };
            let (d, by_logit) = (r - typical, (z - p[TYPICAL_LOGIT]) * p[GAMMA_LOGIT]);
            (d * (theta * p[SEEN_ABOVE] + p[GAMMA]) + by_logit).store(down, at);
            (d * theta * p[SEEN_BELOW]).store(up, at);
            r.store(chunk.relevance, at);
            theta.store(chunk.unclicked, at);
            let trusted = pass.terms.has(Term::Trust);
            (if trusted { appeal(r, pass.trusts(zero, at).1) } else { r }).store(chunk.appeal, at);
        }
        let attractions = &p[pass.layout.attractions..];
        for list in pass.each_list() {
            let (pull, mut above, mut below) = (&mut chunk.pull[list.clone()], 0.0, 0.0);
            let taken = down[list.clone()].iter().zip(&pass.rows()[list.clone()]);
            for (pull, (down, &row)) in pull.iter_mut().zip(taken) {
                (*pull, above) = (above, above + (down + attractions[row as usize]));
            }
            for (pull, up) in pull.iter_mut().zip(&up[list]).rev() {
                (*pull, below) = (*pull + below, below + up);
            }
        }
        chunk.pull[pass.slots.len()..padded(pass.slots.len())].fill(0.0);
        for (side, step) in pass.steps() {
            let eta = p[ETA[side]];
            pass.add_neighbours((side, step), chunk.relevance, chunk.pull, |r| eta * (r - typical));
        }
    }
}

/// Passes each slot's derivative by log q on to the model's trust, and to the items that took
/// attention from it. A pull lowers log q, so every derivative by it changes sign.
pub(super) struct FollowAttention<'a, 'w> {
    pub(super) pass: &'a Pass<'a>,
    pub(super) chunk: &'a mut Chunk<'w>,
    pub(super) out: &'a mut [f64],
}

impl Kernel for FollowAttention<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(mut self, zero: V) {
        if self.pass.terms.has(Term::Trust) {
            self.trust(zero);
        }
        // Per slot: the derivative by its excess of relevance, d.
        self.chunk.appeal[..padded(self.pass.slots.len())].fill(0.0);
        for side in self.pass.steps() {
            self.neighbours(zero, side);
        }
        self.above_and_below(zero);
    }
}

impl FollowAttention<'_, '_> {
    #[inline(always)]
    fn trust<V: Lanes>(&mut self, zero: V) {
        let (chunk, mut by_trust) = (&mut *self.chunk, zero);
        for at in self.pass.vectors::<V>() {
            let ((shape, t), by_log_q) = (self.pass.trusts(zero, at), zero.load(chunk.pull, at));
            let (by_logit, by_t) = appeal_slopes(zero.load(chunk.relevance, at), t);
            (by_log_q * by_logit).store(chunk.by_relevance, at);
            by_trust = by_trust + t.if_less(zero.splat(MOST_TRUST), by_log_q * by_t * shape, zero);
        }
        self.out[TRUST] += by_trust.sum();
    }

    #[inline(always)]
    fn neighbours<V: Lanes>(&mut self, zero: V, (side, step): (usize, usize)) {
        let Self { pass, chunk, out } = self;
        // A slot lies on the opposite side of its neighbour.
        let (p, eta, mut by_eta) = (pass.parameters, ETA[side ^ 1], zero);
        chunk.theta[..padded(pass.slots.len())].fill(0.0);
        pass.add_neighbours((side, step), chunk.pull, chunk.theta, |by_log_q| -by_log_q);
        for at in pass.vectors::<V>() {
            let by_pull = zero.load(chunk.theta, at);
            by_eta = by_eta + by_pull * (zero.load(chunk.relevance, at) - p[TYPICAL]);
            (zero.load(chunk.appeal, at) + by_pull * p[eta]).store(chunk.appeal, at);
        }
        out[eta] += by_eta.sum();
    }

    #[inline(always)]
    fn above_and_below<V: Lanes>(&mut self, zero: V) {
        let Self { pass, chunk, out } = self;
        // The derivatives by the pull of all the slots below each one, and of all above it.
        let (p, belows, aboves) = (pass.parameters, &mut *chunk.theta, &mut *chunk.pull);
        belows[pass.slots.len()..padded(pass.slots.len())].fill(0.0);
        let by_attraction = &mut out[pass.layout.attractions..];
        for list in pass.each_list() {
            let (by_log_q, mut above, mut below) = (&mut aboves[list.clone()], 0.0, 0.0);
            let own = belows[list.clone()].iter_mut().zip(&pass.rows()[list]);
            for ((sum, &row), by_log_q) in own.zip(&*by_log_q).rev() {
                by_attraction[row as usize] += below;
                (*sum, below) = (below, below - by_log_q);
            }
            by_log_q.iter_mut().for_each(|own| (*own, above) = (above, above - *own));
        }
        let mut sums = [zero; 5];
        for at in pass.vectors::<V>() {
            let (below, above) = (zero.load(belows, at), zero.load(aboves, at));
            let (r, theta) = (zero.load(chunk.relevance, at), zero.load(chunk.unclicked, at));
            let (one, d, z) = (zero.splat(1.0), r - p[TYPICAL], zero.load(chunk.logit, at));
            let by_seen = (below * p[SEEN_ABOVE] + above * p[SEEN_BELOW]) * theta;
            let by_excess = zero.load(chunk.appeal, at) + below * p[GAMMA] + by_seen;
            let by_logit = by_excess * r * (one - r) + below * p[GAMMA_LOGIT];
            (zero.load(chunk.by_relevance, at) + by_logit).store(chunk.by_relevance, at);
            (zero.load(chunk.by_theta, at) + by_seen * d * (one - theta)).store(chunk.by_theta, at);
            let [seen, logit] = [theta * d, z - p[TYPICAL_LOGIT]];
            let slopes = [below * d, below * logit, below * seen, above * seen, -by_excess];
            for (sum, slope) in sums.iter_mut().zip(slopes) {
                *sum = *sum + slope;
            }
        }
        for (index, sum) in [GAMMA, GAMMA_LOGIT, SEEN_ABOVE, SEEN_BELOW, TYPICAL].iter().zip(sums) {
            out[*index] += sum.sum();
        }
    }
}
