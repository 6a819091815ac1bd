//! The two bends of a standardised input: a square and a cube, less their linear parts.
//!
//! They are linear in 1, x and its [`powers`], so a long loop can work on those alone.

use crate::math::float::Float;

/// These give each bend a mean near 0 and a spread near 1, and the cube no slope.
const SCALES: [f64; 2] = [0.7, 0.5];
const CUBE_SLOPE: f64 = 2.8;

/// The two bends of x.
#[inline(always)]
pub fn bends<V: Float>(x: V) -> [V; 2] {
    let [square, cube] = powers(x);
    of_powers([x.splat(1.0), x, square, cube])
}

/// x² and x³. Past two standard deviations they go on straight, so that they extrapolate mildly.
#[inline(always)]
pub(crate) fn powers<V: Float>(x: V) -> [V; 2] {
    let c = x.at_least(x.splat(-2.0)).at_most(x.splat(2.0));
    let beyond = c * (x - c);
    let square = c * x + beyond;
    [square, c * (square + beyond)]
}

/// The bends from 1, x and its powers; or their weighted sums from the same sums of those.
#[inline(always)]
pub(crate) fn of_powers<V: Float>([one, x, square, cube]: [V; 4]) -> [V; 2] {
    [(square - one) * x.splat(SCALES[0]), (cube - x * x.splat(CUBE_SLOPE)) * x.splat(SCALES[1])]
}

/// The coefficients of 1, x and its powers that come to the same as these of the bends.
#[inline(always)]
pub(crate) fn on_powers([by_square, by_cube]: [f64; 2]) -> [f64; 4] {
    let (square, cube) = (by_square * SCALES[0], by_cube * SCALES[1]);
    [-square, -CUBE_SLOPE * cube, square, cube]
}

#[cfg(test)]
#[test]
fn the_bends_are_polynomials_that_go_on_straight() {
    // At 3 the square is 4 + 4 and the cube 8 + 12.
    for (x, square, cube) in
        [(0.5, 0.25, 0.125), (-2.0, 4.0, -8.0), (3.0, 8.0, 20.0), (-3.0, 8.0, -20.0)]
    {
        let plain = [0.7 * (square - 1.0), 0.5 * (cube - 2.8 * x)];
        assert_eq!((powers(x), bends(x)), ([square, cube], plain));
        let sum = crate::math::dot(&on_powers([0.3, -1.1]), &[1.0, x, square, cube]);
        assert!((sum - (0.3 * plain[0] - 1.1 * plain[1])).abs() < 1e-14, "{x}");
    }
}
