//! How feature columns become the finite `f32` values that a model takes.

use foldhash::HashMap;
use serde::{Deserialize, Serialize, Serializer};

use crate::cell::Rules;
use crate::error::{Error, Result, escape};
use crate::limits;
use crate::meaning::Held;
use crate::names::{FeatureNames, normalise};
use crate::summary::Notes;
use crate::value::Value;

/// Encoded values stay within this, so that sums of their squares are finite in `f32`.
const LARGEST: f64 = 1e12;

/// The features of a log and how each is encoded. A model is valid only for logs that are read with
/// the encoding that it was fitted with. The default has no features.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Encoding {
    #[serde(serialize_with = "without_left_out")]
    pub(crate) context: Vec<Feature>,
    #[serde(serialize_with = "without_left_out")]
    pub(crate) features: Vec<Feature>,
    #[serde(default = "first_rules")]
    pub(crate) rules: Rules,
    /// The outcomes that the model knows. None leaves them to the log.
    #[serde(default = "no_outcomes")]
    pub(crate) outcomes: Option<Vec<String>>,
}

fn no_outcomes() -> Option<Vec<String>> {
    Some(Vec::new())
}

impl Default for Encoding {
    fn default() -> Self {
        Self { context: Vec::new(), features: Vec::new(), rules: Rules::ByType, outcomes: None }
    }
}

fn first_rules() -> Rules {
    Rules::FirstCommand
}

/// A log that a model is used on need not have the columns that its fit left out.
fn without_left_out<S: Serializer>(
    features: &[Feature],
    out: S,
) -> std::result::Result<S::Ok, S::Error> {
    out.collect_seq(features.iter().filter(|feature| feature.code != Code::LeftOut))
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Feature {
    /// Normalised.
    column: String,
    code: Code,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Code {
    /// Nothing, since nothing can be learnt from it.
    Constant,
    /// Nothing, since it leaks what it should predict.
    #[serde(skip)]
    LeftOut,
    /// `(value - offset) / scale` with `fill` for a missing value, then perhaps an indicator of that.
    Number { offset: f64, scale: f64, fill: f64, indicator: bool },
    /// An indicator for each of these values.
    Categories(Vec<u64>),
}

impl Encoding {
    /// No features, and these outcomes: all of them, or none if a log lacks one.
    pub fn of_outcomes(names: &[String]) -> Self {
        Self { outcomes: Some(names.into()), ..Self::default() }
    }

    /// Encoded features per impression.
    pub fn context_width(&self) -> usize {
        self.context.iter().map(Feature::width).sum()
    }

    /// Encoded features per candidate.
    pub fn feature_width(&self) -> usize {
        self.features.iter().map(Feature::width).sum()
    }

    /// Per encoded feature, those of the context first: the normalised name of its column.
    pub fn columns(&self) -> impl Iterator<Item = &str> {
        let all = self.context.iter().chain(&self.features);
        all.flat_map(|feature| std::iter::repeat_n(&*feature.column, feature.width()))
    }

    /// Whether an encoded feature, counting those of the context first, has its column's own values.
    pub fn is_plain(&self, index: usize) -> bool {
        let all = self.context.iter().chain(&self.features);
        let mut each =
            all.flat_map(|feature| (0..feature.width()).map(move |at| (at, &feature.code)));
        matches!(each.nth(index), Some((0, Code::Number { offset: 0.0, scale: 1.0, .. })))
    }

    /// How each encoded feature follows from its column, in words: those of the context, and those of a
    /// candidate. It refuses categories, which are kept only as hashes.
    pub fn recipes(&self) -> Result<[Vec<String>; 2]> {
        let all = |features: &[Feature]| {
            features.iter().map(Feature::recipes).collect::<Result<Vec<_>>>()
        };
        Ok([all(&self.context)?.concat(), all(&self.features)?.concat()])
    }

    /// Gives the columns of these normalised names no features. Returns, for each encoded feature
    /// that there was, whether it stays.
    pub fn leave_out(&mut self, columns: &[&str]) -> Vec<bool> {
        let kept = self.columns().map(|column| !columns.contains(&column)).collect();
        for feature in self.context.iter_mut().chain(&mut self.features) {
            if columns.contains(&&*feature.column) {
                feature.code = Code::LeftOut;
            }
        }
        kept
    }

    pub(crate) fn names(&self) -> FeatureNames {
        [&self.context, &self.features]
            .map(|own| own.iter().map(|feature| normalise(&feature.column)).collect())
    }

    /// Per context feature and then per candidate feature.
    pub(crate) fn held(&self) -> Vec<Held> {
        let held = |feature: &Feature| Held {
            text: matches!(feature.code, Code::Categories(_)),
            times: false,
        };
        self.context.iter().chain(&self.features).map(held).collect()
    }

    pub(crate) fn check_width(&self) -> Result<()> {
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
    pub fn width(&self) -> usize {
        match &self.code {
            Code::Constant | Code::LeftOut => 0,
            Code::Number { indicator, .. } => 1 + usize::from(*indicator),
            Code::Categories(values) => values.len(),
        }
    }

    fn recipes(&self) -> Result<Vec<String>> {
        let name = escape(&self.column, 80);
        let (offset, scale, fill, indicator) = match self.code {
            Code::Constant | Code::LeftOut => return Ok(Vec::new()),
            Code::Number { offset, scale, fill, indicator } => (offset, scale, fill, indicator),
            Code::Categories(_) => return Err(Error::data(format!("{name} holds categories"))),
        };
        let value = if indicator {
            format!("{name} (or {fill:?} where that is missing)")
        } else {
            name.clone()
        };
        let value = if (offset, scale) == (0.0, 1.0) {
            value
        } else {
            format!("({value} - {offset:?}) / {scale:?}")
        };
        Ok([value]
            .into_iter()
            .chain(indicator.then(|| format!("1 where {name} is missing, or else 0")))
            .collect())
    }

    /// Writes each value to the start of its cells. It gives the first that is text where a number is due.
    #[inline]
    pub fn encode<'a>(
        &self,
        values: impl IntoIterator<Item = (Value, &'a mut [f32])>,
    ) -> Option<usize> {
        match self.code {
            Code::Constant | Code::LeftOut => {}
            Code::Number { offset, scale, fill, indicator } => {
                for (at, (value, cells)) in values.into_iter().enumerate() {
                    let value = value.among_numbers();
                    if value.is_text() {
                        return Some(at);
                    }
                    let number = value.as_number().unwrap_or(fill) / scale - offset / scale;
                    // Only a damaged encoding gives NaN.
                    cells[0] =
                        if number.is_nan() { 0.0 } else { number.clamp(-LARGEST, LARGEST) as f32 };
                    if indicator {
                        cells[1] = f32::from(value == Value::MISSING);
                    }
                }
            }
            Code::Categories(ref known) => {
                for (value, cells) in values {
                    cells
                        .iter_mut()
                        .zip(known)
                        .for_each(|(cell, &own)| *cell = f32::from(own == value.0));
                }
            }
        }
        None
    }

    /// `column` is normalised, and `name` quoted. None where text stands among numbers.
    pub fn learn(
        column: &str,
        name: &str,
        mut values: Vec<Value>,
        held: Held,
        notes: &mut Notes,
    ) -> Option<Self> {
        if values.iter().any(|value| value.is_mark())
            && values.iter().any(|value| value.as_number().is_some())
            && values.iter().all(|value| !value.among_numbers().is_text())
        {
            values.iter_mut().for_each(|value| *value = value.among_numbers());
        }
        let code = if values.windows(2).all(|pair| pair[0] == pair[1]) {
            notes.list("constant-feature", "left out for having one value throughout", name);
            Code::Constant
        } else if values.iter().any(|value| value.is_text()) {
            let counts = count(values);
            if is_mostly_numbers(&counts) && !held.times {
                return None;
            }
            notes.list("text-feature", "read as categories", name);
            if counts.len() > limits::CATEGORIES {
                let what = format!(
                    "only the {} most frequent categories are told apart",
                    limits::CATEGORIES
                );
                notes.list("rare-categories", &what, name);
            }
            Code::Categories(
                counts.iter().take(limits::CATEGORIES).map(|(value, _)| value.0).collect(),
            )
        } else {
            let indicator = values.contains(&Value::MISSING);
            if indicator {
                notes.list(
                    "missing-feature",
                    "missing values are filled with the median, and marked",
                    name,
                );
            }
            number_code(values.into_iter().filter_map(Value::as_number).collect(), indicator)
        };
        Some(Self { column: column.into(), code })
    }
}

pub(crate) const NOT_A_NUMBER: &str =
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
    let (below, above) = numbers.split_at(middle);
    let least = below.iter().fold(fill, |least, &x| if x < least { x } else { least });
    let most = above.iter().fold(fill, |most, &x| if x > most { x } else { most });
    let reach = |from: f64| (least - from).abs().max((most - from).abs()).min(f64::MAX);
    // Far from zero, `f32` would spend its digits on what all the values have in common.
    let offset = if fill.abs() / 16.0 > reach(fill) { fill } else { 0.0 };
    let reach = reach(offset);
    let scale = if reach == 0.0 || (1e-6..1e6).contains(&reach) { 1.0 } else { reach };
    Code::Number { offset, scale, fill, indicator }
}
