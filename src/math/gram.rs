//! Sums of outer products over the rows of two tables.

use super::lanes::Lanes;
use super::unit::{Kernel, Unit};
use core::ops::{Add, Mul};

/// Rows are a whole number of tiles wide.
pub(crate) const TILE: usize = 16;
/// So many columns of the left table go through the registers at once.
const COLUMNS: usize = 4;

pub(crate) trait Number: Copy + Default + Add<Output = Self> + Mul<Output = Self> {}
impl Number for f32 {}
impl Number for f64 {}

/// Some rows, one after the other.
#[derive(Clone, Copy)]
pub(crate) struct Rows<'a, T> {
    pub(crate) cells: &'a [T],
    pub(crate) stride: usize,
}

struct Products<'a, T> {
    left: Rows<'a, T>,
    right: Rows<'a, T>,
    out: &'a mut [[T; TILE]],
}

impl<T: Number> Kernel for Products<'_, T> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self, _: V) {
        let Self { left, right, out } = self;
        for (group, out) in out.as_chunks_mut::<COLUMNS>().0.iter_mut().enumerate() {
            let mut sums = *out;
            let lefts = left.cells.get(group * COLUMNS..).unwrap_or_default().chunks(left.stride);
            for (left, right) in lefts.zip(right.cells.chunks(right.stride)) {
                let (Some(left), Some(right)) =
                    (left.first_chunk::<COLUMNS>(), right.first_chunk::<TILE>())
                else {
                    break;
                };
                for column in 0..COLUMNS {
                    for lane in 0..TILE {
                        sums[column][lane] = sums[column][lane] + left[column] * right[lane];
                    }
                }
            }
            *out = sums;
        }
    }
}

/// Adds Σ left\[i\] × right\[j\] over the rows to `out[i][j]`, for the first tile of `right`. The length
/// of `out` is a multiple of 4. Each sum runs down the rows in order, so every unit gives the same bits.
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
        let tables =
            [(&left[1..], 9), (&right[4..], 20)].map(|(cells, stride)| Rows { cells, stride });
        add_products(unit, tables[0], tables[1], &mut out);
        for (i, j) in (0..8).flat_map(|i| (0..TILE).map(move |j| (i, j))) {
            let plain: f64 =
                (0..5).map(|row| left[row * 9 + 1 + i] * right[row * 20 + 4 + j]).sum();
            assert_eq!(out[i][j], 1.0 + plain);
        }
    }
}
