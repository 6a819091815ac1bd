//! All that one pass adds up. It is a plain vector, so shards and threads can share the work.

use super::coordinates::Shape;
use super::rows::{Derived, Pass, Scales, TOTALS, Total};
use crate::math::gram::TILE;
use crate::math::lanes::Lanes;
use crate::math::unit::Kernel;
use crate::math::{add_scaled, cholesky, product, total};
use core::ops::Range;

pub(super) struct PassSums<'a> {
    pub(super) shape: Shape,
    totals: &'a mut [f64],
    /// By place: the slots' weight, and their examination.
    pub(super) places: &'a mut [[f64; 2]],
    /// The lower triangle of the shared coordinates' information.
    pub(super) shared: &'a mut [f64],
    /// For each effect: its information with each shared coordinate.
    pub(super) cross: &'a mut [f64],
    stride: usize,
}

fn sections(shape: &Shape, positions: usize) -> [usize; 4] {
    let shared = shape.shared();
    [
        TOTALS,
        2 * positions,
        product([shared, total([shared, 1])]) / 2,
        product([shape.effects.len(), shared]),
    ]
}

pub(crate) fn len(shape: &Shape, positions: usize) -> usize {
    total(sections(shape, positions))
}

impl<'a> PassSums<'a> {
    pub(super) fn over(mut vector: &'a mut [f64], shape: Shape, positions: usize) -> Self {
        let [totals, places, shared, cross] =
            sections(&shape, positions).map(|len| vector.split_off_mut(..len).unwrap_or_default());
        Self {
            shape,
            totals,
            places: places.as_chunks_mut().0,
            shared,
            cross,
            stride: shape.shared(),
        }
    }

    pub(super) fn total(&self, total: Total) -> f64 {
        self.totals[total as usize]
    }

    #[inline(always)]
    pub(super) fn cross(&self, effect: usize) -> &[f64] {
        &self.cross[effect * self.stride..][..self.stride]
    }

    /// An effect's information with the bias of its item, and then with each slope.
    #[inline(always)]
    pub(super) fn with_item(&self, effect: usize, number: usize) -> f64 {
        self.cross(effect)[self.shape.of_item(number)]
    }

    /// An effect's information with itself.
    #[inline(always)]
    pub(super) fn information(&self, effect: usize) -> f64 {
        self.cross(effect)[self
            .shape
            .effects
            .number(effect)
            .map_or(self.shape.group(), |own| self.shape.of_item(own))]
    }

    /// The gradient of the log-likelihood by a coordinate.
    pub(super) fn gradient(&self, coordinate: usize) -> f64 {
        match coordinate.checked_sub(self.stride) {
            Some(effect) => self.cross(effect)[self.shape.residual()],
            None => self.shared[cholesky::entry(coordinate, self.shape.residual())],
        }
    }

    /// Adds some slots of a pass. `sparse` is scratch for the sparse entries of one.
    pub(super) fn add(
        &mut self,
        pass: &Pass<'_>,
        slots: Range<usize>,
        derived: &Derived<'_>,
        sparse: &mut [[f64; 2]],
    ) {
        add_scaled(self.totals, 1.0, derived.totals);
        pass.unit.run(Adding { sums: self, pass, slots, derived, sparse });
    }
}

/// Adds a multiple of a slot's row, and of its sparse entries: the bits of each one's coordinate, and its value.
#[inline(always)]
fn add_row<V: Lanes>(zero: V, to: &mut [f64], scale: f64, row: &[f32], sparse: &[[f64; 2]]) {
    for (to, from) in to.chunks_exact_mut(V::WIDTH).zip(row.chunks_exact(V::WIDTH)) {
        (zero.load(to, 0) + zero.widen(from, 0) * scale).store(to, 0);
    }
    sparse.iter().for_each(|&[at, value]| to[at.to_bits() as usize] += scale * value);
}

struct Adding<'a, 's, 'd> {
    sums: &'a mut PassSums<'s>,
    pass: &'a Pass<'a>,
    slots: Range<usize>,
    derived: &'a Derived<'d>,
    sparse: &'a mut [[f64; 2]],
}

impl Kernel for Adding<'_, '_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) {
        let Self { sums, pass, slots, derived, sparse } = self;
        let (head, table) = (sums.shape.head(), pass.tables.shown());
        let residual = sums.shape.residual();
        for (first, tile) in (0..head).step_by(TILE).zip(derived.tiles()) {
            for (i, products) in (first..head).zip(tile).filter(|&(i, _)| i != residual) {
                let own = &mut sums.shared[cholesky::row(i) + first..=cholesky::row(i) + i];
                own.iter_mut().zip(products).for_each(|(sum, &x)| *sum += f64::from(x));
            }
        }
        for (slot, (row, scales)) in slots.zip(derived.slots()) {
            let row = &row[..head];
            // The gradient is summed in doubles, so that where the fit ends does not depend on the chunks.
            for (sum, &x) in
                sums.shared[cholesky::row(residual)..].iter_mut().zip(&row[..=residual])
            {
                *sum += f64::from(row[residual]) * f64::from(x);
            }
            let (weight, Scales { examination, .. }) = (table.weight(slot), *scales);
            let place = &mut sums.places[usize::from(table.place[slot])];
            *place = [place[0] + weight, place[1] + weight * f64::from(examination)];
            let mut count = 0;
            pass.sparse(slot, scales, |coordinate, value| {
                // They are kept in order, for the lower triangle, and nearly always come so.
                let mut at = count;
                while at > 0 && sparse[at - 1][0].to_bits() > coordinate as u64 {
                    (sparse[at], at) = (sparse[at - 1], at - 1);
                }
                (sparse[at], count) = ([f64::from_bits(coordinate as u64), value], count + 1);
            });
            for (last, &[coordinate, value]) in sparse[..count].iter().enumerate() {
                add_row(
                    zero,
                    &mut sums.shared[cholesky::row(coordinate.to_bits() as usize)..],
                    value,
                    row,
                    &sparse[..=last],
                );
            }
            for (effect, column) in pass.effects(slot) {
                add_row(
                    zero,
                    &mut sums.cross[effect * sums.stride..],
                    row[column].into(),
                    row,
                    &sparse[..count],
                );
            }
        }
    }
}
