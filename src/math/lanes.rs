//! The vector type that every kernel is generic over.
//!
//! All vector units use eight lanes and no fused multiply-add, so all give the same bits. Targets
//! without a vector unit use one lane, which keeps firmware small.

use super::float::Float;
use core::ops::{Add, Mul, Sub};

/// Arrays that a kernel reads are padded to a multiple of this.
pub(crate) const PAD: usize = 8;

pub(crate) fn padded(len: usize) -> usize {
    len.div_ceil(PAD).saturating_mul(PAD)
}

/// `len` in whole vectors, which is no more than `len` on a target that has none.
pub(crate) fn filled(len: usize) -> usize {
    if crate::build::VECTORS { padded(len) } else { len }
}

pub(crate) type Singles = [f32; PAD];

/// Doubles side by side.
pub(crate) trait Lanes:
    Float + Add<f64, Output = Self> + Sub<f64, Output = Self> + Mul<f64, Output = Self>
{
    const WIDTH: usize;
    /// Whether eight vectors take only a few of the unit's registers.
    const IS_ROOMY: bool;
    /// Singles side by side: twice as many, or one.
    type Narrow: Copy + Add<Output = Self::Narrow> + Mul<f32, Output = Self::Narrow>;

    fn load_narrow(self, from: &[f32]) -> Self::Narrow;
    fn store_narrow(singles: Self::Narrow, to: &mut [f32]);
    fn load(self, from: &[f64], at: usize) -> Self;
    /// Loads narrower numbers.
    fn widen<T: Copy + Into<f64>>(self, from: &[T], at: usize) -> Self;
    /// Loads little-endian whole numbers of 16 bits.
    #[inline(always)]
    fn widen_shorts(self, from: &[[u8; 2]]) -> Self {
        let mut shorts = [0; PAD];
        for (short, &bytes) in shorts.iter_mut().zip(&from[..Self::WIDTH]) {
            *short = i16::from_le_bytes(bytes);
        }
        self.widen(&shorts, 0)
    }
    fn store(self, to: &mut [f64], at: usize);
    /// Stores singles.
    #[inline(always)]
    fn narrow(self, to: &mut [f32], at: usize) {
        let mut lanes = [0.0; PAD];
        self.store(&mut lanes, 0);
        for (single, lane) in to[at..at + Self::WIDTH].iter_mut().zip(lanes) {
            *single = lane as f32;
        }
    }
    fn root(self) -> Self;
    /// Turns a square of singles about its diagonal.
    fn transposed(self, square: &[Singles; PAD]) -> [Singles; PAD];
    fn sum(self) -> f64;
    /// The sums of neighbouring lanes: those of `self`, and then those of `next`.
    fn pair_sums(self, next: Self) -> Self;
    fn largest(self) -> f64;
    /// Moves the low bits of each lane into the exponent field.
    fn low_bits_as_exponent(self) -> Self;
    /// For positive normal lanes: the mantissa in [1, 2), and 2⁵² plus the biased exponent.
    fn mantissa_and_exponent(self) -> (Self, Self);
}

/// The sum of each of the first `WIDTH` vectors, in a lane of its own.
#[inline(always)]
pub(crate) fn sums<V: Lanes>([a, b, c, d, e, f, g, h]: [V; PAD]) -> V {
    if V::WIDTH == 1 {
        return a;
    }
    a.pair_sums(b).pair_sums(c.pair_sums(d)).pair_sums(e.pair_sums(f).pair_sums(g.pair_sums(h)))
}

const MANTISSA: u64 = (1 << 52) - 1;
const ONE: u64 = 1023 << 52;
const TWO_TO_52: u64 = (1023 + 52) << 52;

impl Lanes for f64 {
    const WIDTH: usize = 1;
    const IS_ROOMY: bool = false;
    type Narrow = f32;

    #[inline(always)]
    fn load_narrow(self, from: &[f32]) -> f32 {
        from[0]
    }
    #[inline(always)]
    fn store_narrow(single: f32, to: &mut [f32]) {
        to[0] = single;
    }
    #[inline(always)]
    fn load(self, from: &[f64], at: usize) -> Self {
        from[at]
    }
    #[inline(always)]
    fn widen<T: Copy + Into<f64>>(self, from: &[T], at: usize) -> Self {
        from[at].into()
    }
    #[inline(always)]
    fn store(self, to: &mut [f64], at: usize) {
        to[at] = self;
    }
    #[inline(always)]
    fn root(self) -> Self {
        libm::sqrt(self)
    }
    #[inline(always)]
    fn transposed(self, square: &[Singles; PAD]) -> [Singles; PAD] {
        core::array::from_fn(|row| core::array::from_fn(|column| square[column][row]))
    }
    #[inline(always)]
    fn sum(self) -> f64 {
        self
    }
    #[inline(always)]
    fn pair_sums(self, next: Self) -> Self {
        self + next
    }
    #[inline(always)]
    fn largest(self) -> f64 {
        self
    }
    #[inline(always)]
    fn low_bits_as_exponent(self) -> Self {
        f64::from_bits(self.to_bits() << 52)
    }
    #[inline(always)]
    fn mantissa_and_exponent(self) -> (Self, Self) {
        let bits = self.to_bits();
        (f64::from_bits(bits & MANTISSA | ONE), f64::from_bits(bits >> 52 | TWO_TO_52))
    }
}

mod wide {
    use super::{MANTISSA, ONE, PAD, Singles, TWO_TO_52};
    use fearless_simd::{f32x16, f64x8, prelude::*};

    impl<S: Simd> super::Float for f64x8<S> {
        #[inline(always)]
        fn splat(self, value: f64) -> Self {
            SimdBase::splat(self.simd, value)
        }
        #[inline(always)]
        fn if_less(self, than: Self, then: Self, otherwise: Self) -> Self {
            self.simd_lt(than).select(then, otherwise)
        }
        #[inline(always)]
        fn at_least(self, floor: Self) -> Self {
            self.max(floor)
        }
        #[inline(always)]
        fn at_most(self, ceiling: Self) -> Self {
            self.min(ceiling)
        }
    }

    impl<S: Simd> super::Lanes for f64x8<S> {
        const WIDTH: usize = 8;
        const IS_ROOMY: bool = <S::f64s as SimdBase<S>>::LEN == 8;
        type Narrow = f32x16<S>;

        #[inline(always)]
        fn load_narrow(self, from: &[f32]) -> f32x16<S> {
            f32x16::from_slice(self.simd, &from[..16])
        }
        #[inline(always)]
        fn store_narrow(singles: f32x16<S>, to: &mut [f32]) {
            singles.store_slice(&mut to[..16]);
        }
        #[inline(always)]
        fn load(self, from: &[f64], at: usize) -> Self {
            Self::from_slice(self.simd, &from[at..at + 8])
        }
        #[inline(always)]
        fn widen<T: Copy + Into<f64>>(self, from: &[T], at: usize) -> Self {
            let mut lanes = [0.0; 8];
            for (lane, &value) in lanes.iter_mut().zip(&from[at..at + 8]) {
                *lane = value.into();
            }
            Self::load_array(self.simd, lanes)
        }
        #[inline(always)]
        fn store(self, to: &mut [f64], at: usize) {
            self.store_slice(&mut to[at..at + 8]);
        }
        #[inline(always)]
        fn root(self) -> Self {
            self.sqrt()
        }
        #[inline(always)]
        fn transposed(self, square: &[Singles; PAD]) -> [Singles; PAD] {
            // Three perfect shuffles of the 64 cells swap the two halves of each one's index.
            let (cells, mut out) = (square.as_flattened(), [[0.0; PAD]; PAD]);
            let mut a = f32x16::from_slice(self.simd, &cells[..16]);
            let mut b = f32x16::from_slice(self.simd, &cells[16..32]);
            let mut c = f32x16::from_slice(self.simd, &cells[32..48]);
            let mut d = f32x16::from_slice(self.simd, &cells[48..]);
            for _ in 0..3 {
                (a, b, c, d) = (a.zip_low(c), a.zip_high(c), b.zip_low(d), b.zip_high(d));
            }
            for (to, from) in out.as_flattened_mut().chunks_exact_mut(16).zip([a, b, c, d]) {
                from.store_slice(to);
            }
            out
        }
        #[inline(always)]
        fn sum(self) -> f64 {
            self.reduce_sum()
        }
        #[inline(always)]
        fn pair_sums(self, next: Self) -> Self {
            self.unzip_low(next) + self.unzip_high(next)
        }
        #[inline(always)]
        fn largest(self) -> f64 {
            self.reduce_max()
        }
        #[inline(always)]
        fn low_bits_as_exponent(self) -> Self {
            Self::from_bits(self.to_bits() << 52)
        }
        #[inline(always)]
        fn mantissa_and_exponent(self) -> (Self, Self) {
            let bits = self.to_bits();
            (Self::from_bits(bits & MANTISSA | ONE), Self::from_bits((bits >> 52) | TWO_TO_52))
        }
    }
}
