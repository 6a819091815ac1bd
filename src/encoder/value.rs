//! Ids and the values of features, in eight bytes each. Saved models hold these bits, so the rules are fixed.

use xxhash_rust::xxh3::xxh3_64;

const TEXT_BIT: u64 = 1 << 63;

/// The key that the command and Python give an id: the number itself for a canonical decimal below 2^63, and otherwise
/// the XXH3-64 hash of its UTF-8 text with the top bit set.
///
/// White space around it is no part of it. Text outside ASCII must be in the composed Unicode form, NFC.
///
/// ```
/// assert_eq!(rankope::key("7"), 7);
/// assert!(rankope::key("007") >= 1 << 63);
/// ```
pub fn key(id: &str) -> u64 {
    let id = trimmed(id).as_bytes();
    canonical_decimal(id).unwrap_or_else(|| xxh3_64(id) | TEXT_BIT)
}

/// Text without the white space and the invisible marks around it.
#[inline]
pub fn trimmed(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'))
}

/// The number below 2^63 that these digits spell, with no zero before it.
#[inline]
pub fn canonical_decimal(digits: &[u8]) -> Option<u64> {
    if matches!(digits, [] | [b'0', _, ..]) || digits.len() > 19 {
        return None;
    }
    // Nineteen digits cannot overflow.
    let number = digits.iter().try_fold(0, |sum, byte| {
        byte.is_ascii_digit().then(|| sum * 10 + u64::from(byte - b'0'))
    })?;
    (number < TEXT_BIT).then_some(number)
}

/// What `true`, `yes`, `false` and `no` mean, in any case.
pub fn truth(text: &str) -> Option<bool> {
    let among = |words: [&str; 2]| words.iter().any(|word| text.eq_ignore_ascii_case(word));
    if among(["true", "yes"]) { Some(true) } else { among(["false", "no"]).then_some(false) }
}

/// A number such as `-12.5`, of at most 15 digits, which one division rounds correctly. The standard parser can panic.
pub(super) fn short_decimal(text: &str) -> Option<f64> {
    let (sign, digits) = match text.as_bytes() {
        [b'-', rest @ ..] => (-1.0, rest),
        [b'+', rest @ ..] | rest => (1.0, rest),
    };
    let (mut number, mut divisor, mut count) = (0.0, None, 0usize);
    for &byte in digits {
        match (byte, &mut divisor) {
            (b'.', None) => divisor = Some(1.0),
            (b'0'..=b'9', _) => {
                (number, count) = (10.0 * number + f64::from(byte - b'0'), count + 1);
                divisor = divisor.map(|own| 10.0 * own);
            }
            _ => return None,
        }
    }
    (1..=15).contains(&count).then(|| sign * number / divisor.unwrap_or(1.0))
}

/// A number, text or nothing. Text is a hash inside a NaN, because only the whole of a feature column
/// shows whether it is numbers or categories.
///
/// A table keeps a query or a cluster as its bare key, of which only equality and absence are asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Value(pub u64);

impl Value {
    /// Nothing.
    pub const MISSING: Self = Self(u64::MAX);

    /// NaN is missing.
    #[inline]
    pub fn number(number: f64) -> Self {
        // Adding zero turns -0 into 0.
        if number.is_nan() { Self::MISSING } else { Self((number + 0.0).to_bits()) }
    }

    /// A category.
    #[inline]
    pub fn text(text: &str) -> Self {
        const QUIET_NAN: u64 = 0x7ff8 << 48;
        Self(QUIET_NAN | xxh3_64(text.as_bytes()) >> 13)
    }

    /// Text such as `NA` in a typed column. It is a category among text, and missing among numbers.
    pub fn mark(text: &str) -> Self {
        Self(Self::text(text).0 | 1 << 63)
    }

    /// Whether it is such text.
    #[inline]
    pub fn is_mark(self) -> bool {
        self.is_text() && self.0 >> 63 == 1
    }

    /// As a column of numbers takes it.
    #[inline]
    pub fn among_numbers(self) -> Self {
        if self.is_mark() { Self::MISSING } else { self }
    }

    /// None for text and for nothing.
    #[inline]
    pub fn as_number(self) -> Option<f64> {
        Some(f64::from_bits(self.0)).filter(|number| !number.is_nan())
    }

    /// Whether it is a category or a mark.
    #[inline]
    pub fn is_text(self) -> bool {
        self != Self::MISSING && self.as_number().is_none()
    }

    /// Takes in what another row says of the same thing. Returns false if the two disagree.
    #[inline]
    pub fn merge(&mut self, other: Self) -> bool {
        if *self == Self::MISSING {
            *self = other;
        }
        *self == other || other == Self::MISSING
    }
}

/// What Redshift writes for a null where it escapes backslashes.
pub const ESCAPED_NULL: &str = r"\\N";

/// Whether this is one of the ways in which tools write "no value" in a text file.
#[inline]
pub fn is_missing(text: &str) -> bool {
    const MARKS: [&str; 10] =
        ["", "NA", "N/A", "#N/A", "<NA>", "NaN", "null", "None", r"\N", ESCAPED_NULL];
    text.len() <= 4 && MARKS.iter().any(|mark| text.eq_ignore_ascii_case(mark))
}

/// Like [`is_missing`], with the marks that could be an id but not a number.
pub fn is_missing_number(text: &str) -> bool {
    is_missing(text) || matches!(text, "-" | "–" | "—" | "." | "?")
}
