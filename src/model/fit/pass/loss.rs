//! From the logits to the objective and its derivatives, with a slot to a lane.

use super::{Chunk, Goal, LEAST, Pass, SUREST};
use crate::math::elementary::{exp, log, sigmoid, sigmoid_in_place};
use crate::math::lanes::{Lanes, padded};
use crate::math::unit::Kernel;
use crate::model::layout::Term;
use crate::model::predictor::PUBLISHED_FLOOR;

impl Pass<'_> {
    pub(super) fn loss(&self, chunk: &mut Chunk<'_>, goal: &mut Goal<'_>, inform: bool) -> f64 {
        let len = self.slots.len();
        if self.attends() {
            chunk.relevance[..padded(len)].copy_from_slice(&chunk.logit[..padded(len)]);
            sigmoid_in_place(self.unit, chunk.relevance, len);
            self.draw_attention(chunk.logit, chunk.relevance, chunk.drawn);
            chunk.drawn[len..padded(len)].fill(0.0);
        } else if self.terms.has(Term::Draw) {
            self.shift_logits(chunk.theta);
        }
        let value = self.unit.run(Loss { pass: self, chunk, goal, inform });
        if let Goal::Curve(sums, counts) = goal {
            for (slot, e) in self.slots.clone().zip(&*chunk.drawn) {
                sums[usize::from(self.table.place[slot])] += e * self.table.weight(slot);
                counts[usize::from(self.table.place[slot])] += self.table.weight(slot);
            }
        }
        value
    }
}

struct Loss<'a, 'w, 'g> {
    pass: &'a Pass<'a>,
    chunk: &'a mut Chunk<'w>,
    goal: &'a mut Goal<'g>,
    inform: bool,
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

impl Kernel for Loss<'_, '_, '_> {
    type Output = f64;

    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) -> f64 {
        let Self { pass, chunk, goal, inform } = self;
        let (table, start, len, attends) =
            (pass.table, pass.slots.start, pass.slots.len(), pass.attends());
        let (one, half, least, end) =
            (zero.splat(1.0), zero.splat(0.5), zero.splat(LEAST), padded(len));
        let (relevance, theta, drawn) = (
            &(if attends { &*chunk.relevance } else { &*chunk.logit })[..end],
            &chunk.theta[..end],
            &mut chunk.drawn[..end],
        );
        let (by_relevance, by_theta) = (&mut chunk.by_relevance[..end], &mut chunk.by_theta[..end]);
        let (clicks, counts) = (&table.click[start..][..end], table.count.get(start..start + end));
        let lanes = zero.load(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0], 0);
        let (mut sum, mut logarithms) = (zero, Logarithms { sum: zero, product: one, terms: 0 });
        for at in (0..len.div_ceil(V::WIDTH)).map(|index| index * V::WIDTH) {
            let count = if let Some(counts) = counts { zero.widen(counts, at) } else { one };
            let weight = (lanes + at as f64).if_less(zero.splat(len as f64), count, zero);
            let (z, s, y) =
                (zero.load(relevance, at), zero.load(theta, at), zero.widen(clicks, at));
            // Each goal gives the loss as a term less the logarithm of a probability.
            let (term, probability, to_relevance, to_theta) = if let Goal::Regression = goal {
                let q = sigmoid(z + s);
                let slope = if inform { q * (one - q) } else { q - y };
                (zero, y.if_less(half, one - q, q), slope, slope)
            } else {
                let (r, theta) = (if attends { z } else { sigmoid(z) }, sigmoid(s));
                let (not_r, not_theta) = (one - r, one - theta);
                if let Goal::Complete { seen, refresh } = goal {
                    if *refresh {
                        let (low, high) =
                            (zero.splat(PUBLISHED_FLOOR), zero.splat(1.0 - PUBLISHED_FLOOR));
                        let (e, r) =
                            (theta.at_least(low).at_most(high), r.at_least(low).at_most(high));
                        y.if_less(half, e * (one - r) / (one - e * r), one)
                            .narrow(seen, start + at);
                    }
                    let seen = zero.widen(seen, start + at);
                    // log(1 − θ) is log θ − s.
                    let term =
                        (one - seen) * s - seen * log(y.if_less(half, not_r, r).at_least(least));
                    if inform {
                        (term, theta, seen * r * not_r, theta * not_theta)
                    } else {
                        (term, theta, seen * (r - y), theta - seen)
                    }
                } else {
                    let e = if attends {
                        theta * exp((-zero.load(drawn, at)).at_most(zero.splat(200.0)))
                    } else {
                        theta
                    };
                    let q = (e * r).at_least(least);
                    let (capped, sure) = (q.at_most(one), q.at_most(zero.splat(SUREST)));
                    // The derivatives of −log q and of −log(1 − q), by log q.
                    let (if_click, if_none) = (
                        q.if_less(one, -one, zero),
                        (if inform { sure } else { q }) / (one - sure),
                    );
                    let beyond = (q - sure) * (1.0 / (1.0 - SUREST));
                    let (term, probability, by_log) = match goal {
                        Goal::Expected(chances) => {
                            let y = zero.widen(chances, start + at).at_most(one);
                            (
                                (one - y) * beyond - y * log(capped / (one - sure)),
                                one - sure,
                                (one - y) * if_none + y * if_click,
                            )
                        }
                        Goal::HeldOut => (zero, y.if_less(half, one - sure, capped), zero),
                        Goal::Relevance => (r, one, zero),
                        Goal::Linear(weights) => {
                            let term = q * zero.widen(weights, start + at);
                            (term, one, term)
                        }
                        Goal::Record(chances) => {
                            q.narrow(chances, start + at);
                            continue;
                        }
                        Goal::Curve(..) => {
                            e.store(drawn, at);
                            continue;
                        }
                        _ => (
                            y.if_less(half, beyond, zero),
                            y.if_less(half, one - sure, capped),
                            y.if_less(half, if_none, if_click),
                        ),
                    };
                    let by_log = if inform { if_none } else { by_log };
                    (by_log * weight).store(drawn, at);
                    if inform {
                        (term, probability, by_log * not_r * not_r, by_log * not_theta * not_theta)
                    } else {
                        (term, probability, by_log * not_r, by_log * not_theta)
                    }
                }
            };
            (to_relevance * weight).store(by_relevance, at);
            (to_theta * weight).store(by_theta, at);
            sum = sum + term * weight;
            if counts.is_some() {
                sum = sum - log(probability.at_least(least)) * weight;
            } else {
                logarithms.add(weight.if_less(half, one, probability.at_least(least)));
            }
        }
        (sum - logarithms.total()).sum()
    }
}
