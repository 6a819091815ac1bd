//! How a column's value becomes the finite `f32` inputs that a model takes.

use super::value::Value;

/// So many categories of one column are told apart.
pub const CATEGORIES: usize = 32;
/// Inputs stay within this, so that sums of their squares are finite in `f32`.
const LARGEST: f64 = 1e12;

/// The rule of one column.
#[derive(Clone, Copy, Debug)]
#[expect(missing_docs, reason = "the variant's comment names its fields")]
pub enum Code<'a> {
    /// No input.
    Nothing,
    /// `(value - offset) / scale` with `fill` for a missing value, then perhaps an `indicator` of that.
    Number { offset: f64, scale: f64, fill: f64, indicator: bool },
    /// An indicator for each of these values.
    Categories(&'a [u64]),
}

impl Code<'_> {
    /// How many inputs it makes.
    #[inline]
    pub fn width(self) -> usize {
        match self {
            Self::Nothing => 0,
            Self::Number { indicator, .. } => 1 + usize::from(indicator),
            Self::Categories(values) => values.len(),
        }
    }

    /// Writes the inputs to the start of `cells`. It writes nothing, and gives false, for text where a number is due.
    #[inline(always)]
    pub fn encode(self, value: Value, cells: &mut [f32]) -> bool {
        match self {
            Self::Nothing => {}
            Self::Number { offset, scale, fill, indicator } => {
                let value = value.among_numbers();
                if value.is_text() {
                    return false;
                }
                let number = value.as_number().unwrap_or(fill) / scale - offset / scale;
                // Only a damaged encoding gives NaN.
                let number =
                    if number.is_nan() { 0.0 } else { number.clamp(-LARGEST, LARGEST) as f32 };
                let mut cells = cells.iter_mut();
                cells.next().into_iter().for_each(|cell| *cell = number);
                cells
                    .next()
                    .filter(|_| indicator)
                    .into_iter()
                    .for_each(|cell| *cell = f32::from(value == Value::MISSING));
            }
            Self::Categories(known) => {
                cells
                    .iter_mut()
                    .zip(known)
                    .for_each(|(cell, &own)| *cell = f32::from(own == value.0));
            }
        }
        true
    }
}
