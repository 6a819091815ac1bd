//! All that one pass adds up. It is a plain vector, so shards and threads can share the work.

use super::coordinates::Shape;
use super::rows::{Derived, Pass, Scales, TOTALS, Total};
use crate::math::gram::TILE;
use crate::math::lanes::{Lanes, PAD, padded};
use crate::math::unit::{Kernel, prefetch};
use crate::math::{add_scaled, cholesky, product, total};
use core::ops::Range;

/// Where the effects' rows have more than so many cells, they are fetched so many slots ahead.
const CACHED: usize = 1 << 16;
const AHEAD: usize = 3;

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
    // With this padding the effects' rows start on whole vectors.
    [
        padded(TOTALS),
        padded(2 * positions),
        padded(product([shared, total([shared, 1])]) / 2),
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
            places: places.as_chunks_mut().0.get_mut(..positions).unwrap_or_default(),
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

    /// Adds some slots of a pass. `sparse` is scratch for the sparse entries of one, and its effects.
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

/// The bits of an index, and a value.
type Entry = [f64; 2];

#[inline(always)]
fn entry(index: usize, value: f64) -> Entry {
    [f64::from_bits(index as u64), value]
}

/// Adds multiples of `N` vectors of a row, from its cell `at` on.
#[inline(always)]
fn add_cells<V: Lanes, const N: usize>(
    zero: V,
    to: &mut [f64],
    multiples: impl Iterator<Item = (usize, f64)>,
    (row, at): (&[f32], usize),
) -> usize {
    let (mut cells, row) = ([zero; N], &row[at..at + N * V::WIDTH]);
    for (n, cell) in cells.iter_mut().enumerate() {
        *cell = zero.widen(row, n * V::WIDTH);
    }
    for (start, scale) in multiples {
        let to = &mut to[start + at..][..N * V::WIDTH];
        for (n, &cell) in cells.iter().enumerate() {
            (zero.load(to, n * V::WIDTH) + cell * scale).store(to, n * V::WIDTH);
        }
    }
    N * V::WIDTH
}

/// Adds `multiples` of a slot's row, each with where it starts. A cell is widened once for them all.
#[inline(always)]
fn add_row<V: Lanes>(
    zero: V,
    to: &mut [f64],
    multiples: impl Iterator<Item = (usize, f64)> + Clone,
    row: &[f32],
) {
    let mut at = 0;
    while at < row.len() {
        at += match row.len() - at >= 4 * PAD && V::WIDTH > 1 {
            true => add_cells::<V, 4>(zero, to, multiples.clone(), (row, at)),
            false => add_cells::<V, 1>(zero, to, multiples.clone(), (row, at)),
        };
    }
}

#[inline(always)]
fn add_sparse(to: &mut [f64], scale: f64, sparse: &[Entry]) {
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
        let (residual, common) = (sums.shape.residual(), sums.shape.first_click());
        for (first, tile) in (0..head).step_by(TILE).zip(derived.tiles()) {
            for (i, products) in (first..head).zip(tile).filter(|&(i, _)| i != residual) {
                let own = &mut sums.shared[cholesky::row(i) + first..=cholesky::row(i) + i];
                own.iter_mut().zip(products).for_each(|(sum, &x)| *sum += f64::from(x));
            }
        }
        // The gradient is summed in doubles, so that where the fit ends does not depend on the chunks.
        let gradient = &mut sums.shared[cholesky::row(residual)..][..=residual];
        for (first, gradient) in (0..).step_by(TILE).zip(gradient.chunks_mut(TILE)) {
            let mut tile = [0.0; TILE];
            for (row, _) in derived.slots().take(slots.len()) {
                for (sum, &x) in tile.iter_mut().zip(&row[first..first + TILE]) {
                    *sum += f64::from(row[residual]) * f64::from(x);
                }
            }
            add_scaled(gradient, 1.0, &tile);
        }
        for (slot, (row, scales)) in slots.zip(derived.slots()) {
            let row = &row[..head];
            if sums.cross.len() > CACHED {
                // The table's padding lets this look past the last slot.
                pass.effects(slot + AHEAD, |effect, _| prefetch(&sums.cross(effect)[..common]));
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
                (sparse[at], count) = (entry(coordinate, value), count + 1);
            });
            let ((sparse, effects), mut len) = (sparse.split_at_mut(count), 0);
            let multiples =
                sparse.iter().map(|&[at, value]| (cholesky::row(at.to_bits() as usize), value));
            add_row(zero, sums.shared, multiples.clone(), row);
            for (last, (start, value)) in multiples.enumerate() {
                add_sparse(&mut sums.shared[start..], value, &sparse[..=last]);
            }
            pass.effects(slot, |effect, column| {
                let (start, scale) = (effect * sums.stride, row[column].into());
                add_sparse(&mut sums.cross[start..], scale, sparse);
                (effects[len], len) = (entry(start, scale), len + 1);
            });
            let multiples =
                effects[..len].iter().map(|&[start, scale]| (start.to_bits() as usize, scale));
            add_row(zero, sums.cross, multiples, row);
        }
    }
}
