//! The Fisher information of the clicks: in full for the terms that matter most to the solver, and
//! its diagonal for the rest.

use super::pass::{Chunk, Output, Pass, loss::Linear};
use super::prior::Prior;
use crate::log::Dimensions;
use crate::math::random::{Purpose, Stream};
use crate::math::{cholesky, cholesky::OuterProducts, curvature::Curvature, lanes::PAD};
use crate::model::layout::{Layout, Terms};
use crate::runtime::arena::Arena;

/// The block is made of half of the lists, within so many for each of its parameters.
const LISTS_A_PARAMETER: [usize; 2] = [24, 72];

/// The most parameters of the block. A small log gets a small one, to keep its workspace small.
pub(crate) fn block_size(d: &Dimensions) -> usize {
    (d.slots / 10).clamp(48, 168)
}

pub(crate) struct Information<'w> {
    pub(super) diagonal: &'w mut [f64],
    /// The terms of the block, and its lower triangle.
    pub(super) terms: Terms,
    block: &'w mut [f64],
    scratch: &'w mut [f64],
    labels: &'w mut [f32],
}

impl<'w> Information<'w> {
    pub(crate) fn carve(arena: &mut Arena<'w>, d: &Dimensions, len: usize, block: usize) -> Self {
        Self {
            diagonal: arena.take(len),
            terms: Terms::NONE,
            block: arena.take(cholesky::row(block) + PAD),
            scratch: arena.take(OuterProducts::scratch(block)),
            labels: arena.take(d.max_slots),
        }
    }

    /// Fills the block with whole terms, while they fit.
    fn choose(&mut self, layout: &Layout, free: Terms, out: &mut Curvature<'_>) {
        (self.terms, out.size) = (Terms::NONE, 0);
        for term in free.iter() {
            let room = &mut out.coordinates[out.size..];
            if !room.is_empty() && layout.indices(term).nth(room.len()).is_none() {
                out.size += room
                    .iter_mut()
                    .zip(layout.indices(term))
                    .map(|(to, index)| *to = index as u32)
                    .count();
                self.terms = self.terms.with(&[term]);
            }
        }
    }

    /// Measures the block of a `multiple` of the table, on a sample of its lists. The gradient of
    /// Σ ±q / √(q (1 − q)) over a list, with random signs, has the list's information as its expected
    /// outer product.
    pub(super) fn measure_block(
        &mut self,
        model: &Pass<'_>,
        free: Terms,
        multiple: f64,
        chunk: &mut Chunk<'_>,
        out: &mut Curvature<'_>,
    ) {
        self.choose(model.layout, free, out);
        self.block.fill(0.0);
        let (lists, [least, most]) = (model.table.lists, LISTS_A_PARAMETER.map(|n| n * out.size));
        let (samples, mut stream) =
            ((lists / 2).clamp(least, most), Stream::new(0, Purpose::Curvature, 0));
        let scale = libm::sqrt(multiple * lists as f64 / samples.max(1) as f64);
        out.diagonal.fill(0.0);
        let mut products = OuterProducts::new(model.unit, self.block, out.size, self.scratch);
        for sample in (0..samples).filter(|_| lists > 0) {
            let list = (sample as u64 * lists as u64 / samples as u64) as usize;
            for pass in model.chunks(list..list + 1) {
                let labels = &mut self.labels[..pass.slots.len()];
                pass.predict(chunk, &mut |slot, predicted| {
                    let q = predicted.click.clamp(1e-12, 0.99);
                    let size = scale / libm::sqrt(q * (1.0 - q) * pass.table.weight(slot));
                    labels[slot - pass.slots.start] =
                        if stream.below(2) == 0 { size } else { -size } as f32;
                });
                pass.run(chunk, &Linear, labels, Output::Gradient, out.diagonal);
            }
            let coordinates = out.coordinates[..out.size].iter();
            products
                .add(coordinates.map(|&index| core::mem::take(&mut out.diagonal[index as usize])));
        }
        products.flush();
    }

    /// Writes the curvature of the loss and the prior together.
    pub(super) fn add_prior(
        &self,
        layout: &Layout,
        free: Terms,
        prior: &Prior,
        out: &mut Curvature<'_>,
    ) {
        out.diagonal.fill(f64::INFINITY);
        out.block.copy_from_slice(self.block);
        let mut place = 0;
        for term in free.iter() {
            for index in layout.indices(term) {
                let (centre, precision) = prior.factor(layout, term, index);
                out.diagonal[index] = self.diagonal[index] + precision;
                if !self.terms.has(term) {
                    continue;
                }
                // Rounding must not make a sum of outer products indefinite.
                let own = &mut out.block[cholesky::entry(place, place)];
                *own += precision + 1e-10 * *own;
                if let Some(other) = centre.and_then(|centre| out.place(centre)) {
                    out.block[cholesky::entry(other, other)] += precision;
                    out.block[cholesky::entry(place, other)] -= precision;
                }
                place += 1;
            }
        }
    }
}
