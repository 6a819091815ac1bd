//! The two logits of each slot, which are linear in the parameters, and their derivatives.

use super::chunk::{Chunk, Pass};
use super::lookups::detailed;
use crate::build::VECTORS;
use crate::math::lanes::{Lanes, PAD, padded, sums};
use crate::math::unit::{Kernel, prefetch};
use crate::model::bends::{bends, of_powers, on_powers, powers};
use crate::model::layout::{INTERCEPT, Term};
use core::{ops::Range, slice::ChunksExact};

impl Pass<'_> {
    pub(super) fn logits(&self, chunk: &mut Chunk<'_>) {
        self.look_up(chunk);
        self.unit.run(Forward(self, chunk));
    }

    pub(super) fn follow_logits(&self, chunk: &Chunk<'_>, out: &mut [f64], inform: bool) {
        self.scatter(chunk, out, inform);
        self.unit.run(Backward { pass: self, chunk, out, inform });
    }

    fn wide_columns(&self) -> Range<usize> {
        self.narrow_width()..self.layout.sizes.context_width
    }

    /// Which of w_item and u the model has. Small targets keep one copy of each loop.
    fn context_terms(&self) -> (bool, bool) {
        (self.terms.has(Term::Slope) || !VECTORS, self.terms.has(Term::Context) || !VECTORS)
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
            match pass.layout.bends_of(feature) {
                Some(bent) => {
                    self.feature::<V, true>(zero, feature, bent.map(|at| pass.parameters[at]))
                }
                None => self.feature::<V, false>(zero, feature, [0.0; 2]),
            }
        }
        for at in pass.wide_columns().step_by(V::WIDTH) {
            match pass.context_terms() {
                (true, true) => self.context::<V, true, true>(zero, at),
                (true, false) => self.context::<V, true, false>(zero, at),
                (false, _) => self.context::<V, false, true>(zero, at),
            }
        }
    }
}

impl Forward<'_, '_> {
    #[inline(always)]
    fn feature<V: Lanes, const BENT: bool>(&mut self, zero: V, feature: usize, by_bends: [f64; 2]) {
        let (pass, [constant, slope, by_square, by_cube]) = (self.0, on_powers(by_bends));
        let slope = pass.parameters[pass.layout.features + feature] + slope;
        let cells = |slot| pass.column(feature, slot).chunks_exact(V::WIDTH);
        let logits = self.1.logit.chunks_exact_mut(V::WIDTH);
        for ((z, own), next) in logits.zip(cells(pass.slots.start)).zip(cells(pass.slots.end)) {
            // There are too many columns for the processor to see by itself what comes next.
            prefetch(&next[..1]);
            let x = zero.widen(own, 0);
            if BENT {
                let [square, cube] = powers(x);
                add(z, 0, (x * slope + constant) + (square * by_square + cube * by_cube));
            } else {
                add(z, 0, x * slope);
            }
        }
    }

    /// One vector of the context. A term that the model lacks is zero, so taking it does no harm.
    #[inline(always)]
    fn context<V: Lanes, const SLOPES: bool, const CONTEXTUAL: bool>(
        &mut self,
        zero: V,
        at: usize,
    ) {
        let (pass, (width, stride)) = (self.0, self.0.width_and_stride());
        let (table, layout, p) = (pass.table, pass.layout, pass.parameters);
        let slots = pass.slots.start..pass.slots.start + padded(pass.slots.len());
        let (context, slopes, by_place) =
            (&table.context[at..], &p[layout.slopes + at..], &p[layout.context(0) + at..]);
        let shared = zero.load(p, layout.shared + at);
        let inputs = (table.owner[slots.clone()].chunks_exact(V::WIDTH))
            .zip(table.row[slots.clone()].chunks_exact(V::WIDTH))
            .zip(table.place[slots].chunks_exact(V::WIDTH));
        let outputs =
            self.1.logit.chunks_exact_mut(V::WIDTH).zip(self.1.theta.chunks_exact_mut(V::WIDTH));
        for (((owners, rows), places), (relevance, theta)) in inputs.zip(outputs) {
            let (mut z, mut s) = ([zero; PAD], [zero; PAD]);
            for lane in 0..V::WIDTH {
                let x = zero.widen(context, owners[lane] as usize * width);
                z[lane] = x * if SLOPES {
                    shared + zero.load(slopes, rows[lane] as usize * stride)
                } else {
                    shared
                };
                if CONTEXTUAL {
                    s[lane] = x * zero.load(by_place, detailed(places[lane]) * stride);
                }
            }
            add(relevance, 0, sums(z));
            if CONTEXTUAL {
                add(theta, 0, sums(s));
            }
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
        let (pass, layout) = (self.pass, self.pass.layout);
        let mut intercept = zero;
        for slope in self.slopes::<V>() {
            intercept = intercept + zero.load(slope, 0);
        }
        let intercept = intercept.sum();
        self.out[INTERCEPT] += intercept;
        for feature in 0..layout.feature_width {
            let bent = layout.bends_of(feature);
            let [linear, by_bends @ ..] = match bent {
                _ if self.inform => self.feature::<V, true, true>(zero, feature),
                None => self.feature::<V, false, false>(zero, feature),
                Some(_) => {
                    let [x, square, cube] = self.feature::<V, true, false>(zero, feature);
                    let [square, cube] = of_powers([intercept, x, square, cube]);
                    [x, square, cube]
                }
            };
            self.out[layout.features + feature] += linear;
            for (index, sum) in bent.into_iter().flatten().zip(by_bends) {
                self.out[index] += sum;
            }
        }
        for at in pass.wide_columns().step_by(V::WIDTH) {
            match pass.context_terms() {
                _ if self.inform => self.context::<V, true, true, true>(zero, at),
                (true, true) => self.context::<V, true, true, false>(zero, at),
                (true, false) => self.context::<V, true, false, false>(zero, at),
                (false, _) => self.context::<V, false, true, false>(zero, at),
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

    /// The slopes summed along a feature and its powers, or else along the squares of it and its bends.
    #[inline(always)]
    fn feature<V: Lanes, const BENT: bool, const SQUARED: bool>(
        &self,
        zero: V,
        feature: usize,
    ) -> [f64; 3] {
        let (pass, mut sums) = (self.pass, [zero; 3]);
        let cells = pass.column(feature, pass.slots.start).chunks_exact(V::WIDTH);
        for (slope, own) in self.slopes::<V>().zip(cells) {
            let (slope, x) = (zero.load(slope, 0), zero.widen(own, 0));
            sums[0] = sums[0] + slope * if SQUARED { x * x } else { x };
            if BENT {
                let [square, cube] = if SQUARED { bends(x) } else { powers(x) };
                sums[1] = sums[1] + slope * if SQUARED { square * square } else { square };
                sums[2] = sums[2] + slope * if SQUARED { cube * cube } else { cube };
            }
        }
        [sums[0].sum(), sums[1].sum(), sums[2].sum()]
    }

    #[inline(always)]
    fn context<V: Lanes, const SLOPES: bool, const CONTEXTUAL: bool, const SQUARED: bool>(
        &mut self,
        zero: V,
        at: usize,
    ) {
        let (pass, (width, stride)) = (self.pass, self.pass.width_and_stride());
        let (table, layout, slots) = (pass.table, pass.layout, pass.slots.clone());
        let (dense, slopes) = self.out.split_at_mut(layout.slopes + at);
        let (context, by_place, mut shared) =
            (&table.context[at..], &mut dense[layout.context(0) + at..], zero);
        let inputs = table.owner[slots.clone()]
            .iter()
            .zip(&table.row[slots.clone()])
            .zip(&table.place[slots]);
        for (((&owner, &row), &place), (&z, &s)) in
            inputs.zip(self.chunk.by_relevance.iter().zip(&*self.chunk.by_theta))
        {
            let x = zero.widen(context, owner as usize * width);
            let x = if SQUARED { x * x } else { x };
            shared = shared + x * z;
            if SLOPES {
                add(slopes, row as usize * stride, x * z);
            }
            if CONTEXTUAL {
                add(by_place, detailed(place) * stride, x * s);
            }
        }
        add(dense, layout.shared + at, shared);
    }
}
