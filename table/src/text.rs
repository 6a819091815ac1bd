//! The meaning of text: a cell's id, position or click, and a column's name.

use std::borrow::Cow;

pub(crate) use rankope::encoding::{
    ESCAPED_NULL, canonical_decimal, is_missing, is_missing_number, truth,
};
pub use rankope::key;
use unicode_normalization::{UnicodeNormalization, is_nfc};

use crate::error::{Error, Result, quote};
use crate::limits;

/// A cell as trimmed text. What is not UTF-8 is taken as Windows-1252, which keeps distinct bytes
/// distinct, and is the only case that comes back owned.
pub(crate) fn trimmed(cell: &[u8]) -> Cow<'_, str> {
    let trim = rankope::encoding::trimmed;
    match std::str::from_utf8(cell) {
        Ok(text) => Cow::Borrowed(trim(text)),
        Err(_) => {
            Cow::Owned(trim(&encoding_rs::WINDOWS_1252.decode_without_bom_handling(cell).0).into())
        }
    }
}

/// The composed Unicode form (NFC), so that an `é` is the same however it was typed.
pub(crate) fn composed(text: Cow<'_, str>) -> Cow<'_, str> {
    if text.is_ascii() || is_nfc(&text) { text } else { Cow::Owned(text.nfc().collect()) }
}

/// Text without the zero bytes that fill a column of fixed width. Tab-separated text writes each as `\0`.
pub(crate) fn unpadded(mut cell: &[u8]) -> &[u8] {
    while let [rest @ .., 0] | [rest @ .., b'\\', b'0'] = cell {
        cell = rest;
    }
    cell
}

/// Like [`truth`], with the single letters, which could be categories in a feature.
pub(crate) fn flag(text: &str) -> Option<bool> {
    let letter = ["f", "t", "n", "y"].iter().position(|letter| text.eq_ignore_ascii_case(letter));
    truth(text).or(letter.map(|index| index % 2 == 1))
}

/// A whole number, also when written as `1.0` or `1,0`. `1,000` is not guessed at.
pub(crate) fn whole(text: &str) -> Option<i64> {
    let number: f64 = match text.split_once(',') {
        None if text.is_ascii() => text.parse().ok()?,
        Some((_, fraction)) if fraction.len() == 3 => return None,
        _ => text.replace(',', ".").replace('−', "-").parse().ok()?,
    };
    (number.fract() == 0.0).then_some(number as i64)
}

/// The position of a candidate that was not shown.
pub(crate) const NO_POSITION: i32 = i32::MIN;

/// A position as written, from -1 to the limit, or [`NO_POSITION`].
#[inline]
pub(crate) fn position(cell: &[u8], not_shown: Option<i32>) -> Result<i32> {
    let number = match canonical_decimal(cell) {
        Some(number) => number as i64,
        None if cell.is_empty() => return Ok(NO_POSITION),
        None => match trimmed(cell) {
            text if is_missing_number(&text) => return Ok(NO_POSITION),
            text => whole(&text)
                .ok_or_else(|| Error::data(format!("{} is not a whole number", quote(cell))))?,
        },
    };
    numbered_position(number, not_shown)
}

#[inline]
pub(crate) fn numbered_position(number: i64, not_shown: Option<i32>) -> Result<i32> {
    if not_shown.map(i64::from) == Some(number) {
        Ok(NO_POSITION)
    } else if (-1..=i64::from(limits::POSITION)).contains(&number) {
        Ok(number as i32)
    } else {
        Err(Error::data(format!(
            "{} is not a position from 1 to the limit of {}; if it means \"not shown\", pass --not-shown {number}",
            quote(number.to_string()),
            limits::POSITION
        )))
    }
}

/// The click of a row that gives none.
pub(crate) const NO_CLICK: u8 = 2;
const AMOUNTS: &str = "An amount, such as revenue, goes in a column named y_NAME beside the clicks";

/// 0, 1 or [`NO_CLICK`].
#[inline]
pub(crate) fn click(cell: &[u8], cap: bool) -> Result<u8> {
    match cell {
        [] => Ok(NO_CLICK),
        [digit @ (b'0' | b'1')] => Ok(digit - b'0'),
        _ => spelled_click(&trimmed(cell), cap),
    }
}

fn spelled_click(text: &str, cap: bool) -> Result<u8> {
    match flag(text).map(i64::from).or_else(|| whole(text)) {
        Some(count @ 0..=1) => Ok(count as u8),
        Some(-1) => Ok(NO_CLICK),
        Some(2..) if cap => Ok(1),
        Some(2..) => Err(Error::data(format!(
            "a click is 0 or 1, not {}. {AMOUNTS}; to count several clicks on a slot as one, pass --cap-clicks",
            quote(text)
        ))),
        None if is_missing_number(text) => Ok(NO_CLICK),
        _ => Err(Error::data(format!(
            "a click is 0 or 1 (or false or true), not {}. {AMOUNTS}",
            quote(text)
        ))),
    }
}

/// A name without regard to letter case, Unicode form, or what stands between its words.
pub(crate) fn normalise(name: &str) -> String {
    let words =
        name.split(|c: char| c.is_whitespace() || matches!(c, '-' | '\u{feff}' | '\u{200b}'));
    let joined = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_");
    composed(joined.to_lowercase().into()).into()
}
