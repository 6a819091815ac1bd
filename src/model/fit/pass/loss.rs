//! The losses of a slot, and the kernel that sums one over a chunk, with a slot to a lane.

use super::chunk::{Chunk, Pass};
use crate::math::elementary::{exp, log, sigmoid};
use crate::math::lanes::{Lanes, padded};
use crate::math::unit::Kernel;

/// Attention can push q past 1. Above this, the loss of a missing click goes on as a straight line.
pub(crate) const SUREST: f64 = 1.0 - 1e-4;
/// The least probability whose logarithm is taken. A product of eight is still a normal number.
pub(crate) const LEAST: f64 = 1e-36;
/// Attention multiplies examination by at most e to this.
pub(super) const MOST_GAIN: f64 = 200.0;

/// A vector of slots, as the model sees them.
pub(crate) struct Slot<'a, V> {
    pub(crate) click: V,
    pub(crate) label: &'a mut [f32],
    pub(crate) logit: V,
    pub(crate) theta_logit: V,
    pub(crate) relevance: V,
    pub(crate) theta: V,
    /// The chance of a click.
    q: V,
    pub(crate) one: V,
    /// Whether the Fisher information is wanted in place of the derivatives.
    pub(crate) inform: bool,
}

/// A slot's loss, as `linear` less the logarithm of `probability`, and its derivatives.
pub(crate) struct Summand<V> {
    linear: V,
    probability: V,
    /// By the logits of relevance and of θ.
    by_logits: [V; 2],
    by_log_q: V,
}

impl<V: Lanes> Summand<V> {
    /// For a model without attention.
    #[inline(always)]
    pub(crate) fn of_logits(linear: V, probability: V, by_logits: [V; 2]) -> Self {
        Self { linear, probability, by_logits, by_log_q: linear.splat(0.0) }
    }
}

impl<V: Lanes> Slot<'_, V> {
    /// q held below 1, and the straight line that takes over past it.
    #[inline(always)]
    fn sure(&self) -> (V, V) {
        let sure = self.q.at_most(self.one * SUREST);
        (sure, (self.q - sure) * (1.0 / (1.0 - SUREST)))
    }

    /// The derivatives by log q of −log q, and of −log(1 − q).
    #[inline(always)]
    fn slopes(&self) -> (V, V) {
        let Self { q, one, .. } = *self;
        (q.if_less(one, -one, one.splat(0.0)), q / (one - self.sure().0))
    }

    /// For a loss that depends on q alone.
    #[inline(always)]
    fn of_q(&self, linear: V, probability: V, by_log_q: V) -> Summand<V> {
        let (not_r, not_theta, sure) =
            (self.one - self.relevance, self.one - self.theta, self.sure().0);
        let by_log_q = if self.inform { sure / (self.one - sure) } else { by_log_q };
        let (by_r, by_theta) = (by_log_q * not_r, by_log_q * not_theta);
        let by_logits =
            if self.inform { [by_r * not_r, by_theta * not_theta] } else { [by_r, by_theta] };
        Summand { linear, probability, by_logits, by_log_q }
    }
}

pub(crate) trait SlotLoss: Sync {
    fn summand<V: Lanes>(&self, slot: Slot<'_, V>) -> Summand<V>;
}

/// The negative log-likelihood of the clicks.
pub(crate) struct Clicks;

impl SlotLoss for Clicks {
    #[inline(always)]
    fn summand<V: Lanes>(&self, slot: Slot<'_, V>) -> Summand<V> {
        let (y, one, (sure, beyond), (if_click, if_none)) =
            (slot.click, slot.one, slot.sure(), slot.slopes());
        let probability = y.if_less(one, one - sure, slot.q.at_most(one));
        slot.of_q(
            y.if_less(one, beyond, one.splat(0.0)),
            probability,
            y.if_less(one, if_none, if_click),
        )
    }
}

/// The same for clicks that the fit never saw, with q held just below 1.
pub(crate) struct HeldOut;

impl SlotLoss for HeldOut {
    #[inline(always)]
    fn summand<V: Lanes>(&self, slot: Slot<'_, V>) -> Summand<V> {
        Summand { linear: slot.one.splat(0.0), ..Clicks.summand(slot) }
    }
}

/// The expectation of [`Clicks`], if the labels were the clicks' probabilities.
pub(crate) struct Expected;

impl SlotLoss for Expected {
    #[inline(always)]
    fn summand<V: Lanes>(&self, slot: Slot<'_, V>) -> Summand<V> {
        let (one, (sure, beyond), (if_click, if_none)) = (slot.one, slot.sure(), slot.slopes());
        let y = one.widen(slot.label, 0).at_most(one);
        let linear = (one - y) * beyond - y * log(slot.q.at_most(one) / (one - sure));
        slot.of_q(linear, one - sure, (one - y) * if_none + y * if_click)
    }
}

/// The click probabilities, times the labels.
pub(crate) struct Linear;

impl SlotLoss for Linear {
    #[inline(always)]
    fn summand<V: Lanes>(&self, slot: Slot<'_, V>) -> Summand<V> {
        let term = slot.q * slot.one.widen(slot.label, 0);
        slot.of_q(term, slot.one, term)
    }
}

/// A [`SlotLoss`] over a chunk. It leaves the derivatives there.
pub(crate) trait Loss: Sync {
    fn sum(&self, pass: &Pass<'_>, chunk: &mut Chunk<'_>, inform: bool) -> f64;
}

impl<L: SlotLoss> Loss for L {
    fn sum(&self, pass: &Pass<'_>, chunk: &mut Chunk<'_>, inform: bool) -> f64 {
        pass.unit.run(SumLoss { loss: self, pass, chunk, inform })
    }
}

/// A sum of logarithms that takes one for every eight terms.
struct Logarithms<V> {
    sum: V,
    product: V,
    terms: usize,
}

impl<V: Lanes> Logarithms<V> {
    #[inline(always)]
    fn add(&mut self, probability: V) {
        (self.product, self.terms) = (self.product * probability, self.terms + 1);
        if self.terms == 8 {
            *self = Self { sum: self.total(), product: probability.splat(1.0), terms: 0 };
        }
    }

    #[inline(always)]
    fn total(&self) -> V {
        self.sum + log(self.product)
    }
}

struct SumLoss<'a, 'w, L> {
    loss: &'a L,
    pass: &'a Pass<'a>,
    chunk: &'a mut Chunk<'w>,
    inform: bool,
}

impl<L: SlotLoss> Kernel for SumLoss<'_, '_, L> {
    type Output = f64;

    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) -> f64 {
        let (Self { loss, pass, chunk, inform }, one) = (self, zero.splat(1.0));
        let (start, len, least) = (pass.slots.start, pass.slots.len(), one * LEAST);
        let counts = pass.table.count.get(start..start + padded(len));
        let lanes = zero.load(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0], 0);
        let (mut sum, mut logarithms) = (zero, Logarithms { sum: zero, product: one, terms: 0 });
        for at in (0..len.div_ceil(V::WIDTH)).map(|index| index * V::WIDTH) {
            let (logit, theta_logit) = (zero.load(chunk.logit, at), zero.load(chunk.theta, at));
            let theta = sigmoid(theta_logit);
            let (relevance, e) = if pass.attends() {
                let through = exp((-zero.load(chunk.pull, at)).at_most(one * MOST_GAIN));
                (zero.load(chunk.appeal, at), theta * through)
            } else {
                (sigmoid(logit), theta)
            };
            let (click, label) =
                (zero.widen(pass.table.click, start + at), &mut chunk.labels[at..]);
            let q = (e * relevance).at_least(least);
            let own = loss.summand(Slot {
                click,
                label,
                logit,
                theta_logit,
                relevance,
                theta,
                q,
                one,
                inform,
            });
            let count = if let Some(counts) = counts { zero.widen(counts, at) } else { one };
            let weight = (lanes + at as f64).if_less(zero.splat(len as f64), count, zero);
            (own.by_logits[0] * weight).store(chunk.by_relevance, at);
            (own.by_logits[1] * weight).store(chunk.by_theta, at);
            (own.by_log_q * weight).store(chunk.pull, at);
            sum = sum + own.linear * weight;
            if counts.is_some() {
                sum = sum - log(own.probability.at_least(least)) * weight;
            } else {
                logarithms.add(weight.if_less(one, one, own.probability.at_least(least)));
            }
        }
        (sum - logarithms.total()).sum()
    }
}
