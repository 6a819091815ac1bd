//! How feature columns become the finite `f32` values that a model takes.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::columns::Column;
use super::error::{Error, Result, quote};
use super::limits;
use super::names::normalise;
use super::order::Order;
use super::origin::Origin;
use super::rows::{CONTEXT, Rows};
use super::scan::Scanner;
use super::value::Value;

/// Encoded values stay within this, so that sums of their squares are finite in `f32`.
const LARGEST: f64 = 1e12;

/// The features of a log and how each is encoded. A model is valid only for logs that are read with
/// the encoding that it was fitted with. The default has no features.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Encoding {
    pub(super) context: Vec<Feature>,
    pub(super) features: Vec<Feature>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Feature {
    /// Normalised.
    column: String,
    code: Code,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Code {
    /// Nothing, since nothing can be learnt from it.
    Constant,
    /// `(value - offset) / scale` with `fill` for a missing value, then perhaps an indicator of that.
    Number { offset: f64, scale: f64, fill: f64, indicator: bool },
    /// An indicator for each of these values.
    Categories(Vec<u64>),
}

impl Encoding {
    /// Encoded features per impression.
    pub fn context_width(&self) -> usize {
        self.context.iter().map(Feature::width).sum()
    }

    /// Encoded features per candidate.
    pub fn feature_width(&self) -> usize {
        self.features.iter().map(Feature::width).sum()
    }

    pub(super) fn context_columns(&self) -> impl Iterator<Item = &str> {
        self.context.iter().map(|feature| &*feature.column)
    }

    pub(super) fn feature_columns(&self) -> impl Iterator<Item = &str> {
        self.features.iter().map(|feature| &*feature.column)
    }

    /// Per context feature and then per candidate feature.
    pub(super) fn are_categories(&self) -> Vec<bool> {
        self.context
            .iter()
            .chain(&self.features)
            .map(|feature| matches!(feature.code, Code::Categories(_)))
            .collect()
    }

    /// The result does not depend on the order of the rows.
    pub(super) fn learn(rows: &Rows, order: &Order, scanner: &mut Scanner) -> Result<Self> {
        let (columns, mut encoding) = (scanner.columns.clone(), Self::default());
        let runs: Vec<_> = order.impressions().map(|impression| impression.first_run()).collect();
        for (index, column) in columns.context.iter().enumerate() {
            let values: Vec<_> =
                runs.iter().map(|&run| rows.shared(run)[CONTEXT + index]).collect();
            encoding.context.push(Feature::learn(
                column,
                values,
                |at| rows.origin(runs[at]),
                scanner,
            )?);
        }
        for (index, column) in columns.features.iter().enumerate() {
            let values = (0..rows.entries.len())
                .map(|row| rows.values(row)[columns.policies.len() + index])
                .collect();
            encoding.features.push(Feature::learn(
                column,
                values,
                |at| rows.entries[at].origin,
                scanner,
            )?);
        }
        Ok(encoding)
    }

    pub(super) fn check_width(&self) -> Result<()> {
        match self.context_width().max(self.feature_width()) {
            width if width > limits::FEATURES => Err(Error::data(format!(
                "categories and indicators make {width} features, and the limit is {}; use fewer columns",
                limits::FEATURES
            ))),
            _ => Ok(()),
        }
    }
}

impl Feature {
    fn width(&self) -> usize {
        match &self.code {
            Code::Constant => 0,
            Code::Number { indicator, .. } => 1 + usize::from(*indicator),
            Code::Categories(values) => values.len(),
        }
    }

    /// Appends the encoded value. Returns false for text where a number is due.
    #[inline]
    pub fn encode(&self, value: Value, encoded: &mut Vec<f32>) -> bool {
        match self.code {
            Code::Constant => {}
            Code::Number { .. } if value.is_text() => return false,
            Code::Number { offset, scale, fill, indicator } => {
                let number = value.as_number().unwrap_or(fill) / scale - offset / scale;
                // Only a damaged encoding gives NaN.
                encoded.push(if number.is_nan() {
                    0.0
                } else {
                    number.clamp(-LARGEST, LARGEST) as f32
                });
                encoded.extend(indicator.then_some(f32::from(value == Value::MISSING)));
            }
            Code::Categories(ref values) => {
                encoded.extend(values.iter().map(|&other| f32::from(other == value.0)))
            }
        }
        true
    }

    /// `origin` tells where the value at an index stood.
    fn learn(
        column: &Column,
        values: Vec<Value>,
        origin: impl Fn(usize) -> Origin,
        scanner: &mut Scanner,
    ) -> Result<Self> {
        let name = quote(&column.name);
        let code = if values.windows(2).all(|pair| pair[0] == pair[1]) {
            scanner.notes.list(
                "constant-feature",
                "left out for having one value throughout",
                &name,
            );
            Code::Constant
        } else if let Some(text) =
            (0..values.len()).filter(|&at| values[at].is_text()).map(origin).min()
        {
            let counts = count(values);
            if is_mostly_numbers(&counts) {
                return Err(scanner.files.fault(text, &column.name, NOT_A_NUMBER));
            }
            scanner.notes.list("text-feature", "read as categories", &name);
            if counts.len() > limits::CATEGORIES {
                let what = format!(
                    "only the {} most frequent categories are told apart",
                    limits::CATEGORIES
                );
                scanner.notes.list("rare-categories", &what, &name);
            }
            Code::Categories(
                counts.iter().take(limits::CATEGORIES).map(|(value, _)| value.0).collect(),
            )
        } else {
            let indicator = values.contains(&Value::MISSING);
            if indicator {
                scanner.notes.list(
                    "missing-feature",
                    "missing values are filled with the median, and marked",
                    &name,
                );
            }
            number_code(values.into_iter().filter_map(Value::as_number).collect(), indicator)
        };
        Ok(Self { column: normalise(&column.name), code })
    }
}

pub(super) const NOT_A_NUMBER: &str =
    "this feature holds numbers, but here it is not a finite number; correct or empty the cell";

/// The distinct values, most frequent first.
fn count(values: Vec<Value>) -> Vec<(Value, usize)> {
    let mut counts = HashMap::<_, usize>::default();
    for value in values {
        *counts.entry(value).or_default() += 1;
    }
    let mut counts: Vec<_> = counts.into_iter().collect();
    counts.sort_unstable_by_key(|&(value, count)| (std::cmp::Reverse(count), value));
    counts
}

/// Whether the text is more likely a slip in a column of measurements than a sign of categories.
fn is_mostly_numbers(counts: &[(Value, usize)]) -> bool {
    let numbers = counts.iter().filter(|(value, _)| value.as_number().is_some()).count();
    let texts = counts.iter().filter(|(value, _)| value.is_text()).count();
    numbers > limits::CATEGORIES && numbers > 10 * texts
}

/// Leaves ordinary numbers as they are. There must be at least one.
fn number_code(mut numbers: Vec<f64>, indicator: bool) -> Code {
    let middle = numbers.len() / 2;
    let fill = *numbers.select_nth_unstable_by(middle, f64::total_cmp).1;
    let reach = |from: f64| {
        numbers.iter().map(|number| (number - from).abs()).fold(0.0, f64::max).min(f64::MAX)
    };
    // Far from zero, `f32` would spend its digits on what all the values have in common.
    let offset = if fill.abs() / 16.0 > reach(fill) { fill } else { 0.0 };
    let reach = reach(offset);
    let scale = if reach == 0.0 || (1e-6..1e6).contains(&reach) { 1.0 } else { reach };
    Code::Number { offset, scale, fill, indicator }
}
