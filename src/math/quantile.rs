//! Quantiles of the normal and Student distributions.

use super::elementary::log;
use core::f64::consts::{PI, SQRT_2};

/// The standard normal quantile to 4.5e-4, by Abramowitz and Stegun's formula 26.2.23.
pub(crate) fn rough_normal(p: f64) -> f64 {
    let t = libm::sqrt(-2.0 * log(p.min(1.0 - p)));
    let correction = (2.515_517 + t * (0.802_853 + t * 0.010_328))
        / (1.0 + t * (1.432_788 + t * (0.189_269 + t * 0.001_308)));
    if p < 0.5 { correction - t } else { t - correction }
}

/// The standard normal quantile: two Halley steps from the rough one.
pub(crate) fn normal(p: f64) -> f64 {
    let tail = p.min(1.0 - p);
    let mut x = rough_normal(tail);
    for _ in 0..2 {
        let density = libm::exp(-0.5 * x * x) / libm::sqrt(2.0 * PI);
        let step = (0.5 * libm::erfc(-x / SQRT_2) - tail) / density;
        x -= step / (1.0 + 0.5 * x * step);
    }
    if p <= 0.5 { x } else { -x }
}

/// Student's quantile for p above a half: closed forms for one and two degrees of freedom, and
/// otherwise the Cornish–Fisher series (Abramowitz and Stegun, 26.7.5).
pub(crate) fn student(p: f64, freedom: f64) -> f64 {
    if freedom < 2.0 {
        // The Cauchy quantile, tan(π (p − ½)), by Lambert's continued fraction.
        let x = PI * (p - 0.5);
        return x / (0..12).rev().fold(25.0, |rest, n| f64::from(2 * n + 1) - x * x / rest);
    }
    if freedom < 3.0 {
        return (2.0 * p - 1.0) / libm::sqrt(2.0 * p * (1.0 - p));
    }
    let z = normal(p);
    let s = z * z;
    let terms = [
        ((((79.0 * s + 776.0) * s + 1482.0) * s - 1920.0) * s - 945.0) / 92_160.0,
        (((3.0 * s + 19.0) * s + 17.0) * s - 15.0) / 384.0,
        ((5.0 * s + 16.0) * s + 3.0) / 96.0,
        (s + 1.0) / 4.0,
    ];
    z * (1.0 + terms.into_iter().fold(0.0, |sum, term| (sum + term) / freedom))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_match_the_tables() {
        assert!((normal(0.975) - 1.959_963_984_540_054).abs() < 1e-13);
        assert!((normal(1e-9) + 5.997_807_015_007_686).abs() < 1e-12);
        for (freedom, table) in [(1.0, 12.7062), (2.0, 4.3027), (3.0, 3.1824), (10.0, 2.2281)] {
            assert!((student(0.975, freedom) / table - 1.0).abs() < 2e-3, "{freedom}");
        }
    }
}
