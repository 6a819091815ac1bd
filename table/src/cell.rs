//! One value of a table, whatever the format.

use std::borrow::Cow;
use std::fmt::Write;

use arrow_buffer::i256;
use serde::{Deserialize, Serialize};

use crate::text::{self, unpadded};
use crate::time::Time;

/// How cells become ids and numbers. A model is read by the rules that it was fitted under.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Rules {
    /// Those of the command in 0.1.0: a date is its stored integer or its text, a float or a
    /// decimal id keeps its fraction, and Unicode forms differ.
    FirstCommand,
    /// Those of Python in 0.1.0: the same, but a date is text and a whole float id an integer.
    FirstPython,
    /// Those of 0.2.0: a value means the same in every type and format.
    ByValue,
    /// The same, but a column's type counts: only a text file has marks for a missing value, JSON in
    /// a column is decoded, and padded or 128-bit ids are their text.
    ByType,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cell<'a> {
    Null,
    Text(&'a [u8]),
    Integer(i64),
    Unsigned(u64),
    Double(f64),
    Single(f32),
    /// A little-endian integer, and how many of its digits follow the point.
    Decimal(&'a [u8], i8),
    /// A little-endian integer of 128 bits, and whether it has a sign.
    Wide(&'a [u8; 16], bool),
    Time(Time),
    Binary(&'a [u8]),
    Uuid(&'a [u8]),
}

impl<'a> Cell<'a> {
    /// The text that a CSV file would hold.
    #[inline]
    pub fn text(self, rules: Rules) -> Cow<'a, [u8]> {
        match self {
            Self::Text(text) => text.into(),
            _ => self.spelled(rules),
        }
    }

    fn spelled(self, rules: Rules) -> Cow<'a, [u8]> {
        let is_text =
            |bytes| str::from_utf8(bytes).is_ok_and(|text| !text.contains(char::is_control));
        let is_padded = |bytes| {
            let text = unpadded(bytes);
            !text.is_empty() && is_text(text) && text::trimmed(text).len() == text.len()
        };
        let text = match self {
            Self::Null => return b"".into(),
            Self::Text(text) => return text.into(),
            Self::Binary(bytes) if is_text(bytes) => return bytes.into(),
            Self::Binary(bytes) if rules >= Rules::ByType && is_padded(bytes) => {
                return unpadded(bytes).into();
            }
            // Raw bytes would be trimmed like text, which could merge two ids.
            Self::Binary(bytes) => hexadecimal("0x", bytes, &[]),
            Self::Uuid(bytes) => hexadecimal("", bytes, &[4, 6, 8, 10]),
            Self::Wide(bytes, _) if rules < Rules::ByType => {
                return Self::Binary(bytes).text(rules);
            }
            Self::Wide(bytes, true) => i128::from_le_bytes(*bytes).to_string(),
            Self::Wide(bytes, false) => u128::from_le_bytes(*bytes).to_string(),
            Self::Integer(number) => number.to_string(),
            Self::Unsigned(number) => number.to_string(),
            Self::Double(number) => zmij::Buffer::new().format(number).into(),
            // The shortest digits of a single-precision 0.1 are `0.1`, as its writer meant.
            Self::Single(number) => zmij::Buffer::new().format(number).into(),
            Self::Decimal(bytes, scale) => decimal(bytes, scale, rules),
            Self::Time(time) => match rules {
                Rules::FirstCommand => time.ticks.to_string(),
                Rules::FirstPython => time.padded_text(),
                Rules::ByValue | Rules::ByType => time.text(),
            },
        };
        text.into_bytes().into()
    }
}

fn hexadecimal(prefix: &str, bytes: &[u8], hyphens: &[usize]) -> String {
    let mut text = String::from(prefix);
    for (index, byte) in bytes.iter().enumerate() {
        // Writing to a string cannot fail.
        _ = write!(text, "{}{byte:02x}", if hyphens.contains(&index) { "-" } else { "" });
    }
    text
}

fn decimal(bytes: &[u8], scale: i8, rules: Rules) -> String {
    let mut wide = [if bytes.last().is_some_and(|&top| top >= 0x80) { 0xff } else { 0 }; 32];
    wide[..bytes.len()].copy_from_slice(bytes);
    let text = i256::from_le_bytes(wide).to_string();
    let places = match usize::try_from(scale) {
        Ok(places @ 1..) => places,
        _ if text == "0" => return text,
        _ => return text + &"0".repeat(scale.unsigned_abs().into()),
    };
    let (sign, digits) = text.split_at(usize::from(text.starts_with('-')));
    let digits = format!("{digits:0>width$}", width = places + 1);
    let (whole, fraction) = digits.split_at(digits.len() - places);
    match (rules, fraction.trim_end_matches('0')) {
        (Rules::FirstCommand, _) => format!("{text}e-{scale}"),
        (Rules::FirstPython, _) => format!("{sign}{whole}.{fraction}"),
        (_, "") => format!("{sign}{whole}"),
        (_, fraction) => format!("{sign}{whole}.{fraction}"),
    }
}
