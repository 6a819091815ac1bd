//! Sums of outer products over the rows of two tables.

use super::lanes::Lanes;
use super::unit::{Kernel, Unit};
use core::ops::{Add, Mul};

/// Rows are a whole number of tiles wide.
pub(crate) const TILE: usize = 16;

/// A single or a double, and its vectors.
pub(crate) trait Number: Copy {
    type Vector<V: Lanes>: Copy
        + Add<Output = Self::Vector<V>>
        + Mul<Self, Output = Self::Vector<V>>;

    fn load<V: Lanes>(any: V, from: &[Self]) -> Self::Vector<V>;
    fn store<V: Lanes>(vector: Self::Vector<V>, to: &mut [Self]);
}

impl Number for f32 {
    type Vector<V: Lanes> = V::Narrow;

    #[inline(always)]
    fn load<V: Lanes>(any: V, from: &[f32]) -> V::Narrow {
        any.load_narrow(from)
    }
    #[inline(always)]
    fn store<V: Lanes>(vector: V::Narrow, to: &mut [f32]) {
        V::store_narrow(vector, to);
    }
}

impl Number for f64 {
    type Vector<V: Lanes> = V;

    #[inline(always)]
    fn load<V: Lanes>(any: V, from: &[f64]) -> V {
        any.load(from, 0)
    }
    #[inline(always)]
    fn store<V: Lanes>(vector: V, to: &mut [f64]) {
        vector.store(to, 0);
    }
}

/// Some whole rows, one after the other, from their `first` column on.
#[derive(Clone, Copy)]
pub(crate) struct Rows<'a, T> {
    pub(crate) cells: &'a [T],
    pub(crate) stride: usize,
    pub(crate) first: usize,
}

struct Products<'a, T> {
    left: Rows<'a, T>,
    right: Rows<'a, T>,
    out: &'a mut [[T; TILE]],
}

impl<T: Number> Products<'_, T> {
    /// So many `COLUMNS` of the left table go through the registers at once.
    #[inline(always)]
    fn add<V: Lanes, const COLUMNS: usize>(self, any: V) {
        let (Self { left, right, out }, width) = (self, size_of::<T::Vector<V>>() / size_of::<T>());
        let rows = left.cells.chunks_exact(left.stride).zip(right.cells.chunks_exact(right.stride));
        for (group, out) in out.as_chunks_mut::<COLUMNS>().0.iter_mut().enumerate() {
            for lane in (0..TILE).step_by(width) {
                let mut sums = [T::load(any, &out[0][lane..]); COLUMNS];
                for column in 1..COLUMNS {
                    sums[column] = T::load(any, &out[column][lane..]);
                }
                for (lefts, rights) in rows.clone() {
                    let left = &lefts[left.first + group * COLUMNS..][..COLUMNS];
                    let right = T::load(any, &rights[right.first + lane..]);
                    for column in 0..COLUMNS {
                        sums[column] = sums[column] + right * left[column];
                    }
                }
                for column in 0..COLUMNS {
                    T::store::<V>(sums[column], &mut out[column][lane..]);
                }
            }
        }
    }
}

impl<T: Number> Kernel for Products<'_, T> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self, any: V) {
        if V::IS_ROOMY { self.add::<V, 8>(any) } else { self.add::<V, 4>(any) }
    }
}

/// Adds Σ left\[i\] × right\[j\] over the rows to `out[i][j]`, for the first tile of `right`. The length
/// of `out` is a multiple of 8. Each sum runs down the rows in order, so every unit gives the same bits.
pub(crate) fn add_products<T: Number>(
    unit: Unit,
    left: Rows<'_, T>,
    right: Rows<'_, T>,
    out: &mut [[T; TILE]],
) {
    unit.run(Products { left, right, out });
}

#[cfg(test)]
#[test]
fn the_products_are_those_of_a_plain_loop() {
    let left: [f64; 5 * 9] = core::array::from_fn(|i| (i * i % 7) as f64 - 3.0);
    let right: [f64; 5 * 20] = core::array::from_fn(|i| (i * 5 % 11) as f64);
    for unit in crate::VectorUnit::ALL.iter().filter_map(|unit| unit.resolve().ok()) {
        let mut out = [[1.0; TILE]; 8];
        let tables = [(&left[..], 9, 1), (&right[..], 20, 4)].map(|(cells, stride, first)| Rows {
            cells,
            stride,
            first,
        });
        add_products(unit, tables[0], tables[1], &mut out);
        for (i, j) in (0..8).flat_map(|i| (0..TILE).map(move |j| (i, j))) {
            let plain: f64 =
                (0..5).map(|row| left[row * 9 + 1 + i] * right[row * 20 + 4 + j]).sum();
            assert_eq!(out[i][j], 1.0 + plain);
        }
    }
}
