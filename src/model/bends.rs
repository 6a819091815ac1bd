//! The two bends of a standardised input: a square and a cube, less their linear parts.

use crate::math::float::{Float, Scalar};

/// These give each bend a mean near 0 and a spread near 1, and the cube no slope.
const SCALES: [f64; 2] = [0.7, 0.5];
const CUBE_SLOPE: f64 = 2.8;

/// The two bends of x. Past two standard deviations x² and x³ go on straight, so that they extrapolate mildly.
#[inline(always)]
pub(crate) fn bends<V: Float>(x: V) -> [V; 2] {
    let c = x.at_least(x.splat(-2.0)).at_most(x.splat(2.0));
    let beyond = c * (x - c);
    let square = c * x + beyond;
    let cube = c * (square + beyond);
    [
        (square - x.splat(1.0)) * x.splat(SCALES[0]),
        (cube - x * x.splat(CUBE_SLOPE)) * x.splat(SCALES[1]),
    ]
}

/// The bends as a model has them. In format 3 they stop at those two standard deviations, where the shown
/// items stop, and only the input itself goes on.
#[inline(always)]
pub fn of_model<V: Float>(x: V, third_format: bool) -> [V; 2] {
    bends(if third_format { x.at_least(x.splat(-2.0)).at_most(x.splat(2.0)) } else { x })
}

/// A standardised column of the context as θ takes it in format 3: its part within one standard deviation,
/// and its part from there to two. The fit learns how much the second counts, since a habit may change
/// gradually or in one step. A slope that wrongly ran on would send θ towards 0, and the weights with it.
#[inline(always)]
pub fn middle_and_tail<F: Scalar>(x: F) -> [F; 2] {
    let middle = x.within(F::ONE);
    [middle, x.within(F::of(2.0)) - middle]
}

/// That column in θ, where the tail counts so much. Earlier formats take it whole.
#[inline(always)]
pub fn in_theta<F: Scalar>(x: F, tail_share: Option<F>) -> F {
    let [middle, tail] = middle_and_tail(x);
    tail_share.map_or(x, |share| middle + share * tail)
}

#[cfg(test)]
#[test]
fn the_bends_are_polynomials_that_go_on_straight() {
    // At 3 the square is 4 + 4 and the cube 8 + 12.
    for (x, square, cube) in
        [(0.5, 0.25, 0.125), (-2.0, 4.0, -8.0), (3.0, 8.0, 20.0), (-3.0, 8.0, -20.0)]
    {
        assert_eq!(bends(x), [0.7 * (square - 1.0), 0.5 * (cube - 2.8 * x)]);
    }
}
