//! Symmetric positive definite matrices, kept as their lower triangle, row after row.

use super::lanes::{Lanes, PAD};
use super::unit::{Kernel, Unit};
use super::{add_scaled, dot};

/// Where row `i` starts; for the number of rows, the length of the whole.
#[inline]
pub(crate) const fn row(i: usize) -> usize {
    i * (i + 1) / 2
}

/// Where the entry of two coordinates lies.
pub(crate) fn entry(i: usize, j: usize) -> usize {
    row(i.max(j)) + i.min(j)
}

/// So many outer products are added at once, so that the matrix is read and written the less often.
const BATCH: usize = if crate::build::VECTORS { 4 } else { 1 };

/// Adds x xᵀ to a matrix, which needs `PAD` spare values at its end, for each x that it is given.
pub(crate) struct OuterProducts<'a> {
    unit: Unit,
    matrix: &'a mut [f64],
    /// The last few x, coordinate by coordinate, and how many there are.
    waiting: &'a mut [[f64; BATCH]],
    count: usize,
    /// Each of those up to the row at hand and then zeros, so that a vector may overrun the row.
    partial: &'a mut [f64],
}

impl<'a> OuterProducts<'a> {
    /// The scratch that it needs for vectors of this size.
    pub(crate) const fn scratch(size: usize) -> usize {
        BATCH * (2 * size + PAD)
    }

    pub(crate) fn new(
        unit: Unit,
        matrix: &'a mut [f64],
        size: usize,
        scratch: &'a mut [f64],
    ) -> Self {
        let (waiting, partial) = scratch[..Self::scratch(size)].split_at_mut(BATCH * size);
        waiting.fill(0.0);
        Self { unit, matrix, waiting: waiting.as_chunks_mut().0, count: 0, partial }
    }

    pub(crate) fn add(&mut self, x: impl Iterator<Item = f64>) {
        self.waiting.iter_mut().zip(x).for_each(|(cells, x)| cells[self.count % BATCH] = x);
        self.count += 1;
        if self.count == BATCH {
            self.flush();
        }
    }

    /// Call it after the last.
    pub(crate) fn flush(&mut self) {
        let unit = self.unit;
        unit.run(&mut *self);
        self.waiting.fill([0.0; BATCH]);
        self.count = 0;
    }
}

impl Kernel for &mut OuterProducts<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) {
        self.partial.fill(0.0);
        for (i, scales) in self.waiting.iter().enumerate().filter(|(_, x)| **x != [0.0; BATCH]) {
            let first = i / V::WIDTH * BATCH * V::WIDTH + i % V::WIDTH;
            (0..BATCH).for_each(|n| self.partial[first + n * V::WIDTH] = scales[n]);
            let len = (i + 1).next_multiple_of(V::WIDTH);
            let sums = self.matrix[row(i)..][..len].chunks_exact_mut(V::WIDTH);
            for (sums, x) in sums.zip(self.partial.chunks_exact(BATCH * V::WIDTH)) {
                let mut sum = zero.load(sums, 0);
                for (n, &scale) in scales.iter().enumerate() {
                    sum = sum + zero.load(x, n * V::WIDTH) * scale;
                }
                sum.store(sums, 0);
            }
        }
    }
}

/// Replaces the matrix by L, where L Lᵀ is the matrix. It fails where that is not positive definite.
#[must_use]
pub(crate) fn factor(matrix: &mut [f64], size: usize) -> bool {
    (0..size).all(|i| {
        let (above, own) = matrix.split_at_mut(row(i));
        forward(above, &mut own[..i]);
        own[i] = libm::sqrt(own[i] - dot(&own[..i], &own[..i]));
        own[i].is_normal()
    })
}

/// Replaces x by L⁻¹ x.
pub(crate) fn forward(factor: &[f64], x: &mut [f64]) {
    for i in x.iter().position(|&x| x != 0.0).unwrap_or(x.len())..x.len() {
        x[i] = (x[i] - dot(&factor[row(i)..][..i], &x[..i])) / factor[row(i) + i];
    }
}

/// Replaces x by (L Lᵀ)⁻¹ x.
pub(crate) fn solve(factor: &[f64], x: &mut [f64]) {
    forward(factor, x);
    backward(factor, x);
}

/// Replaces x by L⁻ᵀ x.
pub(crate) fn backward(factor: &[f64], x: &mut [f64]) {
    for i in (0..x.len()).rev() {
        let own = x[i] / factor[row(i) + i];
        add_scaled(&mut x[..i], -own, &factor[row(i)..]);
        x[i] = own;
    }
}

#[cfg(test)]
#[test]
fn a_solve_undoes_a_sum_of_outer_products() {
    const SIZE: usize = 11;
    let vector = |seed: usize| {
        core::array::from_fn::<_, SIZE, _>(|i| {
            ((seed * seed + 7 * i * seed + i * i) % 13) as f64 - 5.0
        })
    };
    for unit in crate::VectorUnit::ALL.iter().filter_map(|unit| unit.resolve().ok()) {
        let (mut matrix, mut image, wanted) = ([0.0; row(SIZE) + PAD], [0.0; SIZE], vector(3));
        assert!(!factor(&mut matrix.clone(), SIZE));
        let mut scratch = [1.0; OuterProducts::scratch(SIZE)];
        let mut products = OuterProducts::new(unit, &mut matrix, SIZE, &mut scratch);
        for (seed, mut x) in (0..41).map(vector).enumerate() {
            x[seed % SIZE] += 0.5;
            products.add(x.into_iter());
            add_scaled(&mut image, dot(&x, &wanted), &x);
        }
        products.flush();
        assert!(factor(&mut matrix, SIZE));
        solve(&matrix, &mut image);
        assert!(image.iter().zip(wanted).all(|(got, x)| (got - x).abs() < 1e-8), "{image:?}");
    }
}
