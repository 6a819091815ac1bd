//! How feature columns become the finite `f32` values that a model takes.

use foldhash::HashMap;
use serde::{Deserialize, Serialize, Serializer};

use crate::cell::Rules;
use crate::error::{Error, Result, escape, quote};
use crate::limits;
use crate::meaning::Held;
use crate::names::FeatureNames;
use crate::span::Span;
use crate::spellings::Spellings;
use crate::summary::Notes;
use crate::text::normalise;
use crate::value::Value;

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
    /// The text of each category, where it was kept. No earlier release has any.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    spellings: Vec<Option<String>>,
}

/// One column that a model takes. The fields are keys of the JSON of `rankope describe`.
#[derive(Serialize)]
pub struct Described {
    /// Normalised.
    pub name: String,
    /// `number`, `categories`, or `constant` for one that the model learnt nothing from.
    pub kind: &'static str,
    /// The index of its first input in a row.
    pub first: usize,
    /// How each of its inputs follows from it, in words.
    pub inputs: Vec<String>,
    /// For a number: its input is `(value - offset) / scale`, with `fill` for a missing value.
    #[serde(flatten)]
    number: Option<DescribedNumber>,
    /// In the order of their inputs. One is null if it is the missing value, or if its text was not kept.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    categories: Vec<Option<String>>,
}

#[derive(Serialize)]
struct DescribedNumber {
    offset: f64,
    scale: f64,
    fill: f64,
    marks_missing: bool,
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

    /// The columns of the context, and those of a candidate.
    pub fn described(&self) -> [Vec<Described>; 2] {
        let next = |first: &mut usize, own: &Feature| {
            Some(own.described(std::mem::replace(first, *first + own.width())))
        };
        [&self.context, &self.features].map(|all| all.iter().scan(0, next).collect())
    }

    /// The names of the outcomes that the model knows.
    pub fn outcomes(&self) -> &[String] {
        self.outcomes.as_deref().unwrap_or_default()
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
    fn rule(&self) -> rankope::encoding::Code<'_> {
        use rankope::encoding::Code as Rule;
        match self.code {
            Code::Constant | Code::LeftOut => Rule::Nothing,
            Code::Number { offset, scale, fill, indicator } => {
                Rule::Number { offset, scale, fill, indicator }
            }
            Code::Categories(ref known) => Rule::Categories(known),
        }
    }

    pub fn width(&self) -> usize {
        self.rule().width()
    }

    /// Notes the text of its categories.
    pub fn spelled(mut self, spellings: &Spellings) -> Self {
        if let Code::Categories(known) = &self.code {
            self.spellings = known.iter().map(|&own| spellings.of_category(Value(own))).collect();
        }
        self
    }

    fn described(&self, first: usize) -> Described {
        let (name, inputs) = (escape(&self.column, 80), Vec::new());
        let missing = format!("1 where {name} is missing, or else 0");
        let mut own = Described {
            name: self.column.clone(),
            kind: "constant",
            first,
            inputs,
            number: None,
            categories: Vec::new(),
        };
        match self.code {
            Code::Constant | Code::LeftOut => {}
            Code::Number { offset, scale, fill, indicator } => {
                let value = if indicator {
                    format!("{name} (or {fill:?} where that is missing)")
                } else {
                    name
                };
                own.inputs.push(if (offset, scale) == (0.0, 1.0) {
                    value
                } else {
                    format!("({value} - {offset:?}) / {scale:?}")
                });
                own.inputs.extend(indicator.then_some(missing));
                (own.kind, own.number) = (
                    "number",
                    Some(DescribedNumber { offset, scale, fill, marks_missing: indicator }),
                );
            }
            Code::Categories(ref known) => {
                for (at, value) in known.iter().copied().map(Value).enumerate() {
                    let text = value
                        .as_number()
                        .map(|own| own.to_string())
                        .or_else(|| self.spellings.get(at)?.clone());
                    own.inputs.push(match &text {
                        Some(text) => format!("1 where {name} is {}, or else 0", quote(text)),
                        None if value == Value::MISSING => missing.clone(),
                        None => format!(
                            "1 where {name} is the category whose key is {:#x}, or else 0",
                            value.0
                        ),
                    });
                    own.categories.push(text);
                }
                own.kind = "categories";
            }
        }
        own
    }

    /// Writes each value to the start of its cells. It gives the first that is text where a number is due.
    #[inline]
    pub fn encode<'a>(
        &self,
        values: impl IntoIterator<Item = (Value, &'a mut [f32])>,
    ) -> Option<usize> {
        let rule = self.rule();
        values.into_iter().position(|(value, cells)| !rule.encode(value, cells))
    }

    /// `column` is normalised, and `name` quoted. A column of numbers has a `span`, and only another's `values` are read.
    /// None where text stands among numbers.
    pub fn learn(
        column: &str,
        name: &str,
        (span, values): (Option<Span>, impl Iterator<Item = Value>),
        held: Held,
        notes: &mut Notes,
    ) -> Option<Self> {
        let counts = if span.is_none() { count(values) } else { Vec::new() };
        let code = if span.map_or(counts.len() < 2, |own| own.least == own.most && !own.has_missing)
        {
            notes.list("constant-feature", "left out for having one value throughout", name);
            Code::Constant
        } else if let Some(span) = span {
            if span.has_missing {
                notes.list(
                    "missing-feature",
                    "missing values are filled with the median, and marked",
                    name,
                );
            }
            number_code(span)
        } else {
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
        };
        Some(Self { column: column.into(), code, spellings: Vec::new() })
    }
}

pub(crate) const NOT_A_NUMBER: &str =
    "this feature holds numbers, but here it is not a finite number; correct or empty the cell";

/// The distinct values, most frequent first.
fn count(values: impl Iterator<Item = Value>) -> Vec<(Value, usize)> {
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

/// Leaves ordinary numbers as they are.
fn number_code(Span { least, median: fill, most, has_missing: indicator }: Span) -> Code {
    let reach = |from: f64| (least - from).abs().max((most - from).abs()).min(f64::MAX);
    // Far from zero, `f32` would spend its digits on what all the values have in common.
    let offset = if fill.abs() / 16.0 > reach(fill) { fill } else { 0.0 };
    let reach = reach(offset);
    let scale = if reach == 0.0 || (1e-6..1e6).contains(&reach) { 1.0 } else { reach };
    Code::Number { offset, scale, fill, indicator }
}
