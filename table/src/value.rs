//! A parsed cell in eight bytes.

use xxhash_rust::xxh3::xxh3_64;

/// A number, text or nothing. Text is a hash inside a NaN, because only the whole of a feature column
/// shows whether it is numbers or categories. Saved encodings hold these bits, so the layout is fixed.
///
/// A query or a cluster is kept as its bare key, of which only equality and absence are asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Value(pub u64);

impl Value {
    pub const MISSING: Self = Self(u64::MAX);

    /// NaN is missing.
    #[inline]
    pub fn number(number: f64) -> Self {
        // Adding zero turns -0 into 0.
        if number.is_nan() { Self::MISSING } else { Self((number + 0.0).to_bits()) }
    }

    pub fn text(text: &str) -> Self {
        const QUIET_NAN: u64 = 0x7ff8 << 48;
        Self(QUIET_NAN | xxh3_64(text.as_bytes()) >> 13)
    }

    /// Text such as `NA` in a typed column. It is a category among text, and missing among numbers.
    pub fn mark(text: &str) -> Self {
        Self(Self::text(text).0 | 1 << 63)
    }

    pub fn is_mark(self) -> bool {
        self.is_text() && self.0 >> 63 == 1
    }

    /// As a column of numbers takes it.
    #[inline]
    pub fn among_numbers(self) -> Self {
        if self.is_mark() { Self::MISSING } else { self }
    }

    #[inline]
    pub fn as_number(self) -> Option<f64> {
        Some(f64::from_bits(self.0)).filter(|number| !number.is_nan())
    }

    pub fn is_text(self) -> bool {
        self != Self::MISSING && self.as_number().is_none()
    }

    /// Takes in what another row says of the same thing. Returns false if the two disagree.
    pub fn merge(&mut self, other: Self) -> bool {
        if *self == Self::MISSING {
            *self = other;
        }
        *self == other || other == Self::MISSING
    }
}

/// A hash of two words that is the same on every platform.
pub(crate) fn mix(first: u64, second: u64) -> u64 {
    xxh3_64(&(u128::from(first) << 64 | u128::from(second)).to_le_bytes())
}
