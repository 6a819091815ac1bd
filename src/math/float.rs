//! The numbers that an equation is generic over: a double, a single, or a vector of doubles.

use core::ops::{Add, Div, Mul, Neg, Sub};

/// Arithmetic without branches. Constructors take `self`, which for a vector is the proof that the CPU
/// has its unit.
pub trait Float:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    /// For a single, `value` must be a constant, or firmware would link arithmetic in doubles.
    fn splat(self, value: f64) -> Self;
    /// `then` in the lanes where `self < than`, and `otherwise` in the rest, NaN included.
    fn if_less(self, than: Self, then: Self, otherwise: Self) -> Self;
    /// The larger, for lanes that hold no NaN.
    fn at_least(self, floor: Self) -> Self;
    /// The smaller, for lanes that hold no NaN.
    fn at_most(self, ceiling: Self) -> Self;
}

/// One number.
pub trait Scalar: Float + PartialOrd + core::iter::Sum {
    /// 0
    const ZERO: Self;
    /// 1
    const ONE: Self;
    /// A smaller probability counts as zero, and no weight is larger than its reciprocal. That keeps sums
    /// of squares finite. Its own square is still a normal number.
    const LEAST: Self;

    /// A constant.
    #[inline(always)]
    fn of(value: f64) -> Self {
        Self::ZERO.splat(value)
    }

    /// A count.
    fn count(count: usize) -> Self;

    /// The absolute value.
    fn size(self) -> Self;

    /// Held between `-most` and `most`. A NaN stays one.
    #[inline(always)]
    fn within(self, most: Self) -> Self {
        self.if_less(-most, -most, most.if_less(self, most, self))
    }

    /// 1 or 0.
    #[inline(always)]
    fn flag(holds: bool) -> Self {
        if holds { Self::ONE } else { Self::ZERO }
    }
}

macro_rules! scalar {
    ($kind:ty, $least:literal) => {
        impl Float for $kind {
            #[inline(always)]
            fn splat(self, value: f64) -> Self {
                value as Self
            }
            #[inline(always)]
            fn if_less(self, than: Self, then: Self, otherwise: Self) -> Self {
                if self < than { then } else { otherwise }
            }
            #[inline(always)]
            fn at_least(self, floor: Self) -> Self {
                floor.if_less(self, self, floor)
            }
            #[inline(always)]
            fn at_most(self, ceiling: Self) -> Self {
                self.if_less(ceiling, self, ceiling)
            }
        }

        impl Scalar for $kind {
            const ZERO: Self = 0.0;
            const ONE: Self = 1.0;
            const LEAST: Self = $least;

            #[inline(always)]
            fn count(count: usize) -> Self {
                count as Self
            }
            #[inline(always)]
            fn size(self) -> Self {
                self.abs()
            }
        }
    };
}
scalar!(f64, 1e-100);
scalar!(f32, 1e-15);

/// An entry, or 0 past the end. Code that must not be able to panic reads with this.
#[inline(always)]
pub fn at<F: Scalar>(values: &[F], index: usize) -> F {
    values.get(index).copied().unwrap_or(F::ZERO)
}

/// Adds to an entry, and past the end to nothing.
#[inline(always)]
pub fn add_at<F: Scalar>(values: &mut [F], index: usize, amount: F) {
    if let Some(value) = values.get_mut(index) {
        *value = *value + amount;
    }
}
