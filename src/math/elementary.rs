//! Vector exp and log, within 1e-15 of the true value, relative, and the sigmoid within twice that.

use super::lanes::{Lanes, PAD, padded};
use super::unit::{Kernel, Unit, outlined};
use crate::build::VECTORS;
use core::f64::consts::{LOG2_E, SQRT_2};

/// ln 2 in two parts; the first has few enough bits that its product with an exponent is exact.
const LN2_HIGH: f64 = f64::from_bits(0x3FE6_2E42_FEE0_0000);
const LN2_LOW: f64 = 1.908_214_929_270_587_7e-10;
pub(super) const TWO_TO_52: f64 = 4_503_599_627_370_496.0;

/// 2ⁿ and p such that eˣ = 2ⁿ (1 + p). Below e⁻⁷⁰⁸·⁷ the power is 0; above e⁷⁰⁹ it saturates.
#[inline(always)]
fn reduce<V: Lanes>(x: V) -> (V, V) {
    outlined(
        #[inline(always)]
        move || power_and_series(x),
    )
}

/// 2ⁿ and r such that eˣ = 2ⁿ eʳ, and r is within ln 2 / 2 of 0.
#[inline(always)]
fn power_and_rest<V: Lanes>(x: V) -> (V, V) {
    const ROUND: f64 = 1.5 * TWO_TO_52 + 1023.0;
    let x = x.at_least(x.splat(-709.0)).at_most(x.splat(709.0));
    let biased = x * LOG2_E + ROUND;
    let n = biased - ROUND;
    (biased.low_bits_as_exponent(), (x - n * LN2_HIGH) - n * LN2_LOW)
}

#[inline(always)]
fn power_and_series<V: Lanes>(x: V) -> (V, V) {
    let (power, r) = power_and_rest(x);
    // Taylor's series to r¹², in Estrin's order to shorten the dependency chain.
    let r2 = r * r;
    let r4 = r2 * r2;
    let low = (r * (1.0 / 6.0) + 0.5) + r2 * (r * (1.0 / 120.0) + 1.0 / 24.0);
    let middle = (r * (1.0 / 5040.0) + 1.0 / 720.0) + r2 * (r * (1.0 / 362_880.0) + 1.0 / 40_320.0);
    let high = (r * (1.0 / 39_916_800.0) + 1.0 / 3_628_800.0) + r2 * (1.0 / 479_001_600.0);
    (power, r + r2 * (low + r4 * (middle + r4 * high)))
}

#[inline(always)]
pub(crate) fn exp<V: Lanes>(x: V) -> V {
    let (power, p) = reduce(x);
    power * p + power
}

/// eˣ and 1 − eˣ, the second without cancellation near 0.
#[inline(always)]
pub(crate) fn exp_and_complement<V: Lanes>(x: V) -> (V, V) {
    let (power, p) = reduce(x);
    let part = power * p;
    (part + power, (x.splat(1.0) - power) - part)
}

/// It divides anyway, so it takes eʳ as Padé's quotient of degree 5, which has half the terms of the series.
#[inline(always)]
pub(crate) fn sigmoid<V: Lanes>(x: V) -> V {
    outlined(
        #[inline(always)]
        move || {
            let (power, r) = power_and_rest(-x);
            let r2 = r * r;
            let even = (r2 * (1.0 / 1008.0) + 1.0 / 9.0) * r2 + 1.0;
            let odd = ((r2 * (1.0 / 30_240.0) + 1.0 / 72.0) * r2 + 0.5) * r;
            (even - odd) / ((even - odd) + power * (even + odd))
        },
    )
}

/// The natural logarithm of positive normal numbers.
#[inline(always)]
pub(crate) fn log<V: Lanes>(x: V) -> V {
    outlined(
        #[inline(always)]
        move || log_series(x),
    )
}

#[inline(always)]
fn log_series<V: Lanes>(x: V) -> V {
    let (mantissa, exponent) = x.mantissa_and_exponent();
    let (root, exponent) = (x.splat(SQRT_2), exponent - (TWO_TO_52 + 1023.0));
    let exponent = mantissa.if_less(root, exponent, exponent + 1.0);
    let mantissa = mantissa.if_less(root, mantissa, mantissa * 0.5);
    // log m = 2 atanh s, by its series to s¹⁹.
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    let s2 = s * s;
    let s4 = s2 * s2;
    let s8 = s4 * s4;
    let low = (s2 * (2.0 / 5.0) + 2.0 / 3.0) + s4 * (s2 * (2.0 / 9.0) + 2.0 / 7.0);
    let high = (s2 * (2.0 / 13.0) + 2.0 / 11.0) + s4 * (s2 * (2.0 / 17.0) + 2.0 / 15.0);
    let series = low + s8 * (high + s8 * (2.0 / 19.0));
    exponent * core::f64::consts::LN_2 + (s * s2 * series + (s + s))
}

/// Maps padded values to their sigmoids, or else to their exponentials.
struct InPlace<'a, const SIGMOID: bool>(&'a mut [f64], usize);

impl<const SIGMOID: bool> Kernel for InPlace<'_, SIGMOID> {
    type Output = ();
    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) {
        for at in (0..self.1).step_by(V::WIDTH) {
            let x = zero.load(self.0, at);
            (if SIGMOID { sigmoid(x) } else { exp(x) }).store(self.0, at);
        }
    }
}

pub(crate) fn exp_in_place(unit: Unit, values: &mut [f64], len: usize) {
    unit.run(InPlace::<false>(&mut values[..padded(len)], len));
}

/// The same for values that have no padding.
#[inline]
pub(crate) fn exp_each(unit: Unit, values: &mut [f64]) {
    if !VECTORS {
        return values.iter_mut().for_each(|x| *x = exp(*x));
    }
    for some in values.chunks_mut(2 * PAD) {
        let mut lanes = [0.0; 2 * PAD];
        lanes[..some.len()].copy_from_slice(some);
        exp_in_place(unit, &mut lanes, some.len());
        some.copy_from_slice(&lanes[..some.len()]);
    }
}

pub(crate) fn sigmoid_in_place(unit: Unit, values: &mut [f64], len: usize) {
    unit.run(InPlace::<true>(&mut values[..padded(len)], len));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::VectorUnit;

    /// exp, 1 − exp, log(|x|) and the sigmoid of eight numbers.
    struct All([f64; 8]);
    impl Kernel for All {
        type Output = [[f64; 8]; 4];
        #[inline(always)]
        fn run<V: Lanes>(self, zero: V) -> Self::Output {
            let mut out = [[0.0; 8]; 4];
            for at in (0..8).step_by(V::WIDTH) {
                let x = zero.load(&self.0, at);
                exp(x).store(&mut out[0], at);
                exp_and_complement(x).1.store(&mut out[1], at);
                log(x.at_least(-x)).store(&mut out[2], at);
                sigmoid(x).store(&mut out[3], at);
            }
            out
        }
    }

    #[test]
    fn every_unit_is_within_the_bound_and_gives_the_scalar_bits() {
        for step in 1..20_000 {
            let t = f64::from(step) / 20_000.0;
            let tiny = libm::exp(-690.0 * t);
            let x = [700.0 * t, -700.0 * t, t, -t, tiny, -tiny, 1.0 + t, 1.0 + 1e-9 * t];
            let scalar = All(x).run(0.0);
            for (lane, x) in x.into_iter().enumerate() {
                let exact = [libm::exp(x), -libm::expm1(x), libm::log(x.abs())];
                for (got, exact) in scalar.iter().zip(exact) {
                    assert!((got[lane] / exact - 1.0).abs() < 1e-15, "{x}: {got:?} for {exact}");
                }
                assert!((scalar[3][lane] * (1.0 + libm::exp(-x)) - 1.0).abs() < 2e-15, "{x}");
            }
            for unit in VectorUnit::ALL.iter().filter_map(|unit| unit.resolve().ok()) {
                assert_eq!(unit.run(All(x)), scalar, "{unit:?}");
            }
        }
    }

    #[test]
    fn exp_saturates_without_a_nan() {
        assert_eq!(exp_and_complement(f64::NEG_INFINITY), (0.0, 1.0));
        assert!(exp(f64::INFINITY).is_finite());
        assert_eq!((sigmoid(1e300), sigmoid(-1e300) < 1e-300), (1.0, true));
    }
}
