//! From a request's named values to a model's inputs. A model that was fitted on a table says in its label how each
//! column was encoded, and the table's reader encodes by the same [`Code`].

pub(crate) mod code;
mod json;
pub(crate) mod value;

use crate::error::{Result, argument, buffer, mismatch};
use crate::model::stored::{Model, Stored};
use code::{CATEGORIES, Code};
use json::Json;
use value::{Value, is_missing_number, short_decimal, trimmed, truth};

const NUMBER: u32 = 1;
const NUMBER_AND_INDICATOR: u32 = 2;
const CATEGORY: u32 = 3;

/// One feature column of the table that a model was fitted on. Look it up once with [`Model::column`], and set its value
/// for each request. Setting allocates nothing, and cannot panic.
///
/// The default has no inputs, so it stands for a column that a model does not take.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Column {
    is_context: u32,
    kind: u32,
    /// Its first input in a row, and the length of a row.
    first: u32,
    row: u32,
    /// A number's offset, scale and fill.
    number: [f64; 3],
    known: u64,
    categories: [u64; CATEGORIES],
}

impl Column {
    fn of(code: Json<'_>) -> Option<Self> {
        let mut own = Self::default();
        if let Some(number) = code.member("number") {
            own.kind =
                if number.member("indicator")?.parse()? { NUMBER_AND_INDICATOR } else { NUMBER };
            for (to, name) in own.number.iter_mut().zip(["offset", "scale", "fill"]) {
                *to = number.member(name)?.parse()?;
            }
        }
        for value in code.member("categories").into_iter().flat_map(Json::elements) {
            *own.categories.get_mut(own.known as usize)? = value.parse()?;
            (own.kind, own.known) = (CATEGORY, own.known + 1);
        }
        Some(own)
    }

    /// Any bits give a code, since a C caller holds them.
    pub(crate) fn code(&self) -> Code<'_> {
        let [offset, scale, fill] = self.number;
        match self.kind {
            NUMBER | NUMBER_AND_INDICATOR => {
                Code::Number { offset, scale, fill, indicator: self.kind != NUMBER }
            }
            CATEGORY => {
                Code::Categories(self.categories.get(..self.known as usize).unwrap_or_default())
            }
            _ => Code::Nothing,
        }
    }

    /// Its first input, within the context or within a candidate's features.
    pub(crate) fn first(&self) -> usize {
        self.first as usize
    }

    /// Whether it describes the impression, and so is set in the log's `context`. Otherwise it is set in `features`.
    pub fn is_context(&self) -> bool {
        self.is_context != 0
    }

    fn set(&self, rows: &mut [f32], row: usize, value: Value) -> Result<()> {
        let (code, width) = (self.code(), self.row as usize);
        if code.width() == 0 {
            return Ok(());
        }
        let wrong = buffer(
            "rows",
            "it must be whole rows of the model's context, or of its features, as the column is of",
        );
        wrong.unless(rows.len().checked_rem(width) == Some(0))?;
        let own = row.checked_mul(width).and_then(|start| rows.get_mut(start..)?.get_mut(..width));
        let own = own.ok_or(argument("row", "there are not so many rows"))?;
        argument("text", "this column holds numbers; set one")
            .unless(code.encode(value, own.get_mut(self.first()..).ok_or(wrong)?))
    }

    /// Sets its value in one `row` of the log's `context` or `features`. NaN is a missing value. A date or a time is its
    /// seconds since 1970, and a truth value 0 or 1.
    pub fn set_number(&self, rows: &mut [f32], row: usize, number: f64) -> Result<()> {
        argument("number", "it is infinite; for a missing value, pass NaN")
            .unless(!number.is_infinite())?;
        self.set(rows, row, Value::number(number))
    }

    /// The same for a category, as the log spelled it and in the composed Unicode form. One that the model does not know
    /// is no error. Empty text is a missing value, and a plain decimal is that number.
    pub fn set_text(&self, rows: &mut [f32], row: usize, text: &str) -> Result<()> {
        let (text, code) = (trimmed(text), self.code());
        let is_known =
            |own: &Value| matches!(code, Code::Categories(known) if known.contains(&own.0));
        let number =
            || short_decimal(text).or_else(|| truth(text).map(f64::from)).map(Value::number);
        // Only a file with types tells `NA` from a missing value.
        let value = match is_missing_number(text) {
            true => [Value::mark(text), Value::text(text)]
                .into_iter()
                .find(is_known)
                .unwrap_or(Value::MISSING),
            false => number().unwrap_or_else(|| Value::text(text)),
        };
        self.set(rows, row, value)
    }

    /// The same for a missing value.
    pub fn set_missing(&self, rows: &mut [f32], row: usize) -> Result<()> {
        self.set(rows, row, Value::MISSING)
    }
}

/// A name as a table's reader compares it: in lower case, with an underscore for any spaces and hyphens between its words.
fn normal_name(name: &str) -> impl Iterator<Item = char> {
    let words =
        name.split(|c: char| c.is_whitespace() || matches!(c, '-' | '\u{feff}' | '\u{200b}'));
    let joined = words
        .filter(|word| !word.is_empty())
        .flat_map(|word| ['_'].into_iter().chain(word.chars()));
    joined.skip(1).flat_map(char::to_lowercase)
}

/// A name in a model's label.
#[derive(Clone, Copy)]
pub(crate) struct Name<'a>(Json<'a>);

impl<'a> Name<'a> {
    pub(crate) fn characters(self) -> impl Iterator<Item = char> + use<'a> {
        self.0.characters()
    }
}

impl<'a> Stored<'a> {
    fn listed(&self, key: &str) -> impl Iterator<Item = Json<'a>> + use<'a> {
        Json(self.label)
            .member("encoding")
            .and_then(|own| own.member(key))
            .into_iter()
            .flat_map(Json::elements)
    }

    fn listed_columns(
        &self,
        is_context: bool,
    ) -> impl Iterator<Item = (Name<'a>, Column)> + use<'a> {
        let sizes = self.layout.sizes;
        let (key, row) = if is_context {
            ("context", sizes.context_width)
        } else {
            ("features", sizes.log_features)
        };
        self.listed(key).scan(0u32, move |next, own| {
            let column = Column {
                is_context: is_context.into(),
                first: *next,
                row: row as u32,
                ..Column::of(own.member("code")?)?
            };
            *next = next.checked_add(column.code().width() as u32)?;
            Some((Name(own.member("column")?), column))
        })
    }

    /// The columns that its label names. There are none unless they make up exactly its inputs.
    pub(crate) fn columns(&self) -> impl Iterator<Item = (Name<'a>, Column)> + use<'a> {
        let widths: [usize; 2] = [true, false].map(|is_context| {
            self.listed_columns(is_context).map(|own| own.1.code().width()).sum()
        });
        let is_whole = widths == [self.layout.sizes.context_width, self.layout.sizes.log_features];
        self.listed_columns(true).chain(self.listed_columns(false)).filter(move |_| is_whole)
    }

    /// The names of its outcomes, if its label has them.
    pub(crate) fn outcome_names(&self) -> impl Iterator<Item = Name<'a>> + use<'a> {
        self.listed("outcomes").map(Name)
    }
}

impl<B: AsRef<[u8]>> Model<B> {
    /// A feature column of the table that the command or Python fitted it on. `rankope describe` lists them.
    pub fn column(&self, name: &str) -> Result<Column> {
        let stored = Stored::open(self.as_bytes())?;
        let found = stored.columns().find(|own| own.0.characters().eq(normal_name(name)));
        found.map(|own| own.1).ok_or_else(|| {
            match stored.listed("features").chain(stored.listed("context")).next() {
                Some(_) => argument(
                    "name",
                    "the model takes no such column; `rankope describe` lists those that it does",
                ),
                None => mismatch(
                    "model",
                    "it names no columns, since it has no features or was not fitted on a table",
                ),
            }
        })
    }
}
