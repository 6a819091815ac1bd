//! The two logits of each slot, which are linear in the parameters, and their derivatives.

use super::chunk::{Chunk, Pass};
use super::lookups::detailed;
use crate::math::lanes::{Lanes, PAD, padded, sums};
use crate::math::unit::{Kernel, prefetch};
use crate::model::layout::INTERCEPT;
use core::slice::ChunksExact;

impl Pass<'_> {
    pub(super) fn logits(&self, chunk: &mut Chunk<'_>) {
        self.look_up(chunk);
        self.unit.run(Forward(self, chunk));
    }

    pub(super) fn follow_logits(&self, chunk: &Chunk<'_>, out: &mut [f64], inform: bool) {
        self.scatter(chunk, out);
        self.unit.run(Backward { pass: self, chunk, out, inform });
    }

    /// The sizes, narrowed so that the compiler can see that no index overflows.
    #[inline(always)]
    fn width_and_stride(&self) -> (usize, usize) {
        (
            usize::from(self.layout.sizes.context_width as u16),
            usize::from(self.layout.stride as u16),
        )
    }

    /// As many of a feature's cells as the chunk has, from `slot` on, or else the column's last.
    #[inline(always)]
    fn column(&self, feature: usize, slot: usize) -> &[f32] {
        let (all, len) = (self.table.click.len(), padded(self.slots.len()));
        &self.table.features[feature * all + slot.min(all - len)..][..len]
    }
}

#[inline(always)]
fn add<V: Lanes>(to: &mut [f64], at: usize, amount: V) {
    (amount.load(to, at) + amount).store(to, at);
}

/// Adds the features' and the context's part of each logit.
struct Forward<'a, 'w>(&'a Pass<'a>, &'a mut Chunk<'w>);

impl Kernel for Forward<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(mut self, zero: V) {
        let pass = self.0;
        for feature in 0..pass.layout.feature_width {
            self.feature(zero, feature);
        }
        for at in (0..pass.layout.sizes.context_width).step_by(V::WIDTH) {
            self.context(zero, at);
        }
    }
}

impl Forward<'_, '_> {
    #[inline(always)]
    fn feature<V: Lanes>(&mut self, zero: V, feature: usize) {
        let (pass, slope) = (self.0, self.0.parameters[self.0.layout.features + feature]);
        let cells = |slot| pass.column(feature, slot).chunks_exact(V::WIDTH);
        let logits = self.1.logit.chunks_exact_mut(V::WIDTH);
        for ((z, own), next) in logits.zip(cells(pass.slots.start)).zip(cells(pass.slots.end)) {
            // There are too many columns for the processor to see by itself what comes next.
            prefetch(&next[..1]);
            add(z, 0, zero.widen(own, 0) * slope);
        }
    }

    /// One vector of the context. A term that the model lacks is zero, so taking it does no harm.
    #[inline(always)]
    fn context<V: Lanes>(&mut self, zero: V, at: usize) {
        let (pass, (width, stride)) = (self.0, self.0.width_and_stride());
        let (table, layout, p) = (pass.table, pass.layout, pass.parameters);
        let slots = pass.slots.start..pass.slots.start + padded(pass.slots.len());
        let (context, by_place) = (&table.context[at..], &p[layout.context(0) + at..]);
        let shared = zero.load(p, layout.shared + at);
        let inputs = table.owner[slots.clone()]
            .chunks_exact(V::WIDTH)
            .zip(table.place[slots].chunks_exact(V::WIDTH));
        let outputs =
            self.1.logit.chunks_exact_mut(V::WIDTH).zip(self.1.theta.chunks_exact_mut(V::WIDTH));
        for ((owners, places), (relevance, theta)) in inputs.zip(outputs) {
            let (mut z, mut s) = ([zero; PAD], [zero; PAD]);
            for lane in 0..V::WIDTH {
                let x = zero.widen(context, owners[lane] as usize * width);
                (z[lane], s[lane]) =
                    (x * shared, x * zero.load(by_place, detailed(places[lane]) * stride));
            }
            add(relevance, 0, sums(z));
            add(theta, 0, sums(s));
        }
    }
}

/// Adds the derivatives by the intercept, and by the features' and the context's coefficients.
struct Backward<'a> {
    pass: &'a Pass<'a>,
    chunk: &'a Chunk<'a>,
    out: &'a mut [f64],
    inform: bool,
}

impl Kernel for Backward<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(mut self, zero: V) {
        let layout = self.pass.layout;
        let mut intercept = zero;
        for slope in self.slopes::<V>() {
            intercept = intercept + zero.load(slope, 0);
        }
        self.out[INTERCEPT] += intercept.sum();
        for feature in 0..layout.feature_width {
            self.out[layout.features + feature] += self.feature(zero, feature);
        }
        for at in (0..layout.sizes.context_width).step_by(V::WIDTH) {
            match self.inform {
                true => self.context::<V, true>(zero, at),
                false => self.context::<V, false>(zero, at),
            }
        }
    }
}

impl Backward<'_> {
    /// The derivatives by the logit of relevance, a vector at a time.
    #[inline(always)]
    fn slopes<V: Lanes>(&self) -> ChunksExact<'_, f64> {
        let len = self.pass.slots.len().next_multiple_of(V::WIDTH);
        self.chunk.by_relevance[..len].chunks_exact(V::WIDTH)
    }

    /// The slopes summed along a feature, or else along its square.
    #[inline(always)]
    fn feature<V: Lanes>(&self, zero: V, feature: usize) -> f64 {
        let (pass, mut sum) = (self.pass, zero);
        let cells = pass.column(feature, pass.slots.start).chunks_exact(V::WIDTH);
        for (slope, own) in self.slopes::<V>().zip(cells) {
            let x = zero.widen(own, 0);
            sum = sum + zero.load(slope, 0) * if self.inform { x * x } else { x };
        }
        sum.sum()
    }

    #[inline(always)]
    fn context<V: Lanes, const SQUARED: bool>(&mut self, zero: V, at: usize) {
        let (pass, (width, stride)) = (self.pass, self.pass.width_and_stride());
        let (table, layout, slots) = (pass.table, pass.layout, pass.slots.clone());
        let (context, by_place, mut shared) =
            (&table.context[at..], &mut self.out[layout.context(0) + at..], zero);
        let inputs = table.owner[slots.clone()].iter().zip(&table.place[slots]);
        for ((&owner, &place), (&z, &s)) in
            inputs.zip(self.chunk.by_relevance.iter().zip(&*self.chunk.by_theta))
        {
            let x = zero.widen(context, owner as usize * width);
            let x = if SQUARED { x * x } else { x };
            shared = shared + x * z;
            add(by_place, detailed(place) * stride, x * s);
        }
        add(self.out, layout.shared + at, shared);
    }
}
