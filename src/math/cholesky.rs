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

/// Adds x xᵀ, for the first `size` of `x`. Both arrays need `PAD` spare values at their end, and
/// `partial` is scratch that is as long as `x`.
pub(crate) fn add_outer(
    unit: Unit,
    matrix: &mut [f64],
    x: &[f64],
    partial: &mut [f64],
    size: usize,
) {
    struct Outer<'a>(&'a mut [f64], &'a [f64], &'a mut [f64]);
    impl Kernel for Outer<'_> {
        type Output = ();
        #[inline(always)]
        fn run<V: Lanes>(self, zero: V) {
            // `partial` holds x up to the row at hand and then zeros, so a vector may overrun the row.
            let Self(matrix, x, partial) = self;
            partial.fill(0.0);
            for (i, &scale) in x.iter().enumerate().filter(|(_, x)| **x != 0.0) {
                partial[i] = scale;
                let len = (i + 1).next_multiple_of(V::WIDTH);
                let sums = matrix[row(i)..][..len].chunks_exact_mut(V::WIDTH);
                for (sums, x) in sums.zip(partial.chunks_exact(V::WIDTH)) {
                    (zero.load(sums, 0) + zero.load(x, 0) * scale).store(sums, 0);
                }
            }
        }
    }
    unit.run(Outer(matrix, &x[..size], &mut partial[..size + PAD]));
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
        for (seed, mut x) in (0..40).map(vector).enumerate() {
            x[seed % SIZE] += 0.5;
            add_outer(unit, &mut matrix, &x, &mut [0.0; SIZE + PAD], SIZE);
            add_scaled(&mut image, dot(&x, &wanted), &x);
        }
        assert!(factor(&mut matrix, SIZE));
        solve(&matrix, &mut image);
        assert!(image.iter().zip(wanted).all(|(got, x)| (got - x).abs() < 1e-8), "{image:?}");
    }
}
