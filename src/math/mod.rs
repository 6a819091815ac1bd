//! Numerical building blocks. Nothing here knows of rankings.

pub(crate) mod cholesky;
pub(crate) mod elementary;
pub(crate) mod float;
pub(crate) mod gram;
pub(crate) mod index;
pub(crate) mod lanes;
pub(crate) mod lbfgs;
pub(crate) mod newton;
pub(crate) mod order;
pub(crate) mod quantile;
pub(crate) mod random;
pub(crate) mod ridge;
pub(crate) mod sketch;
pub(crate) mod unit;
pub(crate) mod words;

use float::Scalar;

/// The product of sizes. It saturates, so an overflow reaches the workspace as "too large".
pub(crate) fn product<const N: usize>(sizes: [usize; N]) -> usize {
    sizes.into_iter().fold(1, usize::saturating_mul)
}

/// The sum of sizes, saturating like [`product`].
pub(crate) fn total<const N: usize>(sizes: [usize; N]) -> usize {
    sizes.into_iter().fold(0, usize::saturating_add)
}

pub(crate) fn dot<F: Scalar>(a: &[F], b: &[F]) -> F {
    sum_pairs(a, b, |a, b| a * b)
}

/// Σ term(aᵢ, bᵢ) in a fixed order, with four chains so that the additions overlap.
#[inline]
pub(crate) fn sum_pairs<F: Scalar>(a: &[F], b: &[F], term: impl Fn(F, F) -> F) -> F {
    let ((a4, a_rest), (b4, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [F::ZERO; 4];
    for (a, b) in a4.iter().zip(b4) {
        for lane in 0..4 {
            sums[lane] = sums[lane] + term(a[lane], b[lane]);
        }
    }
    let rest: F = a_rest.iter().zip(b_rest).map(|(&a, &b)| term(a, b)).sum();
    (sums[0] + sums[1]) + (sums[2] + sums[3]) + rest
}

/// `to += scale * from`.
pub(crate) fn add_scaled(to: &mut [f64], scale: f64, from: &[f64]) {
    for (to, from) in to.iter_mut().zip(from) {
        *to += scale * from;
    }
}

/// `a / b`, under the rule that 0 / 0 is 0. Any other bad quotient stays infinite or NaN.
pub(crate) fn divide_zero_as_zero<F: Scalar>(a: F, b: F) -> F {
    if a == F::ZERO && b == F::ZERO { F::ZERO } else { a / b }
}

pub(crate) fn logit(p: f64) -> f64 {
    libm::log(p / (1.0 - p))
}

/// Adds `x` to a sum kept as a value and its rounding error (Knuth's two-sum).
#[inline]
pub fn compensated<F: Scalar>([sum, error]: [F; 2], x: F) -> [F; 2] {
    let next = sum + x;
    let taken = next - sum;
    [next, error + ((sum - (next - taken)) + (x - taken))]
}

#[cfg(test)]
#[test]
fn only_zero_over_zero_is_zero() {
    assert_eq!([0.0, 1.0].map(|a| divide_zero_as_zero(a, 0.0)), [0.0, f64::INFINITY]);
    assert!(divide_zero_as_zero(1.0f64, -1.0) < 0.0 && divide_zero_as_zero(0.0, f64::NAN).is_nan());
}
