//! The losses of a slot, and the kernel that sums one over a chunk, with a slot to a lane.

use super::chunk::{Chunk, Pass};
use crate::math::elementary::{log, sigmoid};
use crate::math::lanes::{Lanes, padded};
use crate::math::unit::Kernel;

/// The least probability whose logarithm is taken. A product of eight is still a normal number.
pub(crate) const LEAST: f64 = 1e-36;

/// A vector of slots, as the model sees them.
pub(crate) struct Slot<'a, V> {
    pub(crate) click: V,
    pub(crate) label: &'a mut [f32],
    pub(crate) logit: V,
    pub(crate) theta_logit: V,
    pub(crate) relevance: V,
    pub(crate) theta: V,
    pub(crate) one: V,
    /// Whether the Fisher information is wanted in place of the derivatives.
    pub(crate) inform: bool,
}

/// A slot's loss, as `linear` less the logarithm of `probability`, and its derivatives.
pub(crate) struct Summand<V> {
    pub(crate) linear: V,
    pub(crate) probability: V,
    /// By the logits of relevance and of θ.
    pub(crate) by_logits: [V; 2],
}

pub(crate) trait SlotLoss: Sync {
    fn summand<V: Lanes>(&self, slot: Slot<'_, V>) -> Summand<V>;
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
            let (relevance, theta) = (sigmoid(logit), sigmoid(theta_logit));
            let (click, label) =
                (zero.widen(pass.table.click, start + at), &mut chunk.labels[at..]);
            let own = loss.summand(Slot {
                click,
                label,
                logit,
                theta_logit,
                relevance,
                theta,
                one,
                inform,
            });
            let count = if let Some(counts) = counts { zero.widen(counts, at) } else { one };
            let weight = (lanes + at as f64).if_less(zero.splat(len as f64), count, zero);
            (own.by_logits[0] * weight).store(chunk.by_relevance, at);
            (own.by_logits[1] * weight).store(chunk.by_theta, at);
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
