//! The two logits of each slot, which are linear in the parameters, and their derivatives.

use super::chunk::{Chunk, Pass};
use super::lookups::detailed;
use crate::build::VECTORS;
use crate::math::lanes::{Lanes, PAD, padded, sums};
use crate::math::unit::{Kernel, prefetch};
use crate::model::inputs::bends;
use crate::model::layout::{INTERCEPT, Term};
use core::ops::Range;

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

    #[inline(always)]
    fn column(&self, feature: usize) -> &[f32] {
        &self.table.features[feature * self.table.click.len() + self.slots.start..]
            [..padded(self.slots.len())]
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
            let coefficient = pass.parameters[pass.layout.features + feature];
            let bent = pass
                .layout
                .bends_of(feature)
                .map(|bends| bends.map(|index| pass.parameters[index]));
            // There are too many columns for the processor to see by itself what comes next.
            let next = &pass.table.features[feature * pass.table.click.len() + pass.slots.end..];
            let (logits, mut next) = (self.1.logit.chunks_exact_mut(V::WIDTH), next.chunks(PAD));
            for (z, f) in logits.zip(pass.column(feature).chunks_exact(V::WIDTH)) {
                prefetch(next.next().map_or(&[], |own| &own[..1]));
                let x = zero.widen(f, 0);
                if let Some([by_square, by_cube]) = bent {
                    let [square, cube] = bends(x);
                    add(z, 0, x * coefficient + square * by_square + cube * by_cube);
                } else {
                    add(z, 0, x * coefficient);
                }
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
        let by_relevance = &self.chunk.by_relevance[..pass.slots.len().next_multiple_of(V::WIDTH)];
        let mut intercept = zero;
        for slope in by_relevance.chunks_exact(V::WIDTH) {
            intercept = intercept + zero.load(slope, 0);
        }
        self.out[INTERCEPT] += intercept.sum();
        for feature in 0..layout.feature_width {
            let (bent, inform, mut sums) = (pass.layout.bends_of(feature), self.inform, [zero; 3]);
            for (slope, f) in
                by_relevance.chunks_exact(V::WIDTH).zip(pass.column(feature).chunks_exact(V::WIDTH))
            {
                let (slope, x) = (zero.load(slope, 0), zero.widen(f, 0));
                sums[0] = sums[0] + slope * if inform { x * x } else { x };
                if bent.is_some() {
                    let [square, cube] = bends(x);
                    sums[1] = sums[1] + slope * if inform { square * square } else { square };
                    sums[2] = sums[2] + slope * if inform { cube * cube } else { cube };
                }
            }
            self.out[layout.features + feature] += sums[0].sum();
            if let Some([square, cube]) = bent {
                self.out[square] += sums[1].sum();
                self.out[cube] += sums[2].sum();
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
