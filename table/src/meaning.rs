//! What one cell means in its role, and what the user should hear about it.

use std::borrow::Cow;

use crate::args::Decimal;
use crate::cell::{Cell, Rules};
use crate::error::{Error, Result, quote};
use crate::number::{self, Numbers};
use crate::spellings::Speller;
use crate::summary::Notes;
use crate::text::{self, NO_CLICK, NO_POSITION};
use crate::value::Value;
use crate::{single, time};

/// What the cells of a feature have held, besides numbers.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Held {
    pub text: bool,
    /// Dates or times, written as text.
    pub times: bool,
}

/// Reads the cells of one file. An error does not name its column.
pub(crate) struct Meaning {
    pub numbers: Numbers,
    rules: Rules,
    /// Whether the file has types, and so a null of its own.
    is_typed: bool,
    is_legacy_text: bool,
    /// The first cell of each doubtful kind, with its column.
    rounded_id: Option<String>,
    float_id: Option<String>,
    dressed_number: Option<String>,
    local_date: Option<String>,
    speller: Speller,
}

fn cited(text: &[u8], column: &str) -> String {
    format!("{} in {}", quote(text), quote(column))
}

/// Whether an id is a float in scientific notation, as spreadsheets and pandas write a large one.
fn is_scientific(text: &str) -> bool {
    let [b'1'..=b'9', b'.' | b',', ..] = text.as_bytes() else { return false };
    let large = |(_, exponent): (&str, &str)| exponent.parse::<u8>().is_ok_and(|power| power >= 15);
    text.contains("E+") || text.split_once(['e', 'E']).is_some_and(large)
}

impl Meaning {
    pub fn new(decimal: Option<Decimal>, rules: Rules, is_typed: bool, speller: Speller) -> Self {
        Self {
            numbers: Numbers::new(decimal),
            rules,
            is_typed,
            is_legacy_text: false,
            rounded_id: None,
            float_id: None,
            dressed_number: None,
            local_date: None,
            speller,
        }
    }

    /// Whether trimmed text stands for no value.
    fn is_missing(&self, text: &str, rules: Rules) -> bool {
        match rules {
            Rules::ByType if self.is_typed => text.is_empty(),
            Rules::ByType => text::is_missing(text),
            _ => text::is_missing(text) && text != text::ESCAPED_NULL,
        }
    }

    /// The key of an id, unless it is missing.
    #[inline(always)]
    pub fn id(&mut self, cell: Cell<'_>, column: &str) -> Option<u64> {
        match cell {
            Cell::Integer(number @ 0..) => Some(number as u64),
            Cell::Text(text) => {
                if self.is_typed {
                    self.speller.note_text(column);
                }
                text::canonical_decimal(text).or_else(|| self.text_id(text, column))
            }
            Cell::Double(number) => self.float_id(cell, number, f64::MANTISSA_DIGITS, column),
            Cell::Single(number) => {
                self.float_id(cell, number.into(), f32::MANTISSA_DIGITS, column)
            }
            _ => self.text_id(&cell.text(self.rules), column),
        }
    }

    /// pandas makes floats of integers that have gaps.
    fn float_id(&mut self, cell: Cell<'_>, number: f64, bits: u32, column: &str) -> Option<u64> {
        if number.abs() >= (1u64 << bits) as f64 {
            self.rounded_id.get_or_insert_with(|| cited(&cell.text(self.rules), column));
        }
        match number.fract() == 0.0 && number.abs() < i64::MAX as f64 {
            true if self.rules != Rules::FirstCommand => {
                self.id(Cell::Integer(number as i64), column)
            }
            _ => self.text_id(&cell.text(self.rules), column),
        }
    }

    fn text_id(&mut self, bytes: &[u8], column: &str) -> Option<u64> {
        let text = self.text(bytes);
        if is_scientific(&text) {
            self.rounded_id.get_or_insert_with(|| cited(bytes, column));
        }
        if text
            .strip_suffix(".0")
            .and_then(|whole| text::canonical_decimal(whole.as_bytes()))
            .is_some()
        {
            self.float_id.get_or_insert_with(|| cited(bytes, column));
        }
        let key = (!self.is_missing(&text, self.rules)).then(|| text::key(&text))?;
        self.speller.remember(column, key, &text);
        Some(key)
    }

    fn text<'a>(&mut self, bytes: &'a [u8]) -> Cow<'a, str> {
        let bytes = if self.rules >= Rules::ByType { text::unpadded(bytes) } else { bytes };
        let text = text::trimmed(bytes);
        self.is_legacy_text |= matches!(text, Cow::Owned(_));
        if self.rules >= Rules::ByValue { text::composed(text) } else { text }
    }

    /// The number in a cell, NaN if the cell is empty, or none if it holds other text.
    #[inline(always)]
    fn parse(&mut self, cell: Cell<'_>) -> Result<Option<f64>> {
        Ok(Some(match cell {
            Cell::Text(text) => return self.numbers.parse(text),
            Cell::Null => f64::NAN,
            Cell::Integer(number) => number as f64,
            Cell::Double(number) => number,
            Cell::Single(number) if number.is_finite() => single::as_written(number),
            Cell::Time(time) if self.rules >= Rules::ByValue => time.seconds(),
            Cell::Time(time) => time.ticks as f64,
            _ => return self.numbers.parse(&cell.text(Rules::ByType)),
        }))
    }

    #[inline(always)]
    pub fn number(&mut self, cell: Cell<'_>) -> Result<Value> {
        let refusal =
            || Error::data(format!("{} is not a number", quote(cell.text(Rules::ByType))));
        self.parse(cell)?.map(Value::number).ok_or_else(refusal)
    }

    /// A cell of a `y_` column. Whether text may be there is known only of the whole column.
    #[inline]
    pub fn amount(&mut self, cell: Cell<'_>) -> Value {
        if let Ok(Some(number)) = self.parse(cell)
            && !matches!(cell, Cell::Time(_))
        {
            return Value::number(number);
        }
        let bytes = cell.text(Rules::ByType);
        let text = text::trimmed(&bytes);
        text::flag(&text).map_or_else(|| Value::text(&text), |truth| Value::number(truth.into()))
    }

    pub fn weight(&mut self, cell: Cell<'_>) -> Result<Value> {
        let value = self.number(cell)?;
        match value.as_number() {
            None | Some(0.0 | 1e-12..=1e12) => Ok(value),
            Some(weight) => Err(Error::data(format!(
                "a sample weight is how many impressions one stands for: 0, or from 1e-12 to 1e12, and not {weight}"
            ))),
        }
    }

    /// The key of a segment or of an arm, which is the same in every format. `remember` is told its text.
    pub fn label(&mut self, cell: Cell<'_>, remember: impl FnOnce(u64, &str)) -> Value {
        let bytes = match cell {
            Cell::Integer(number @ 0..) => return Value(number as u64),
            _ => cell.text(Rules::ByType),
        };
        let text = text::composed(text::trimmed(text::unpadded(&bytes)));
        let is_whole = |own: &&str| own.parse::<i64>().is_ok();
        let text = text.strip_suffix(".0").filter(is_whole).unwrap_or(&text);
        let is_nan = matches!(cell, Cell::Double(number) if number.is_nan())
            || matches!(cell, Cell::Single(number) if number.is_nan());
        if is_nan || self.is_missing(text, Rules::ByType) {
            return Value::MISSING;
        }
        let key = text::key(text);
        remember(key, text);
        Value(key)
    }

    #[inline(always)]
    pub fn feature(&mut self, cell: Cell<'_>, column: &str, held: &mut Held) -> Result<Value> {
        // A model of 0.1.0 may have taken dates as categories.
        if let (Cell::Time(time), true) = (cell, held.text && self.rules < Rules::ByValue) {
            let is_padded = self.rules == Rules::FirstPython;
            return Ok(Value::text(&if is_padded { time.padded_text() } else { time.text() }));
        }
        // An infinity is text: it may be a hash such as `12e999`, and among numbers it is refused as text is.
        match self.parse(cell)?.filter(|number| !number.is_infinite()) {
            Some(number) if number.is_nan() && matches!(cell, Cell::Text(_) | Cell::Binary(_)) => {
                Ok(self.marked_feature(&cell.text(self.rules), *held))
            }
            Some(number) => Ok(Value::number(number)),
            None => Ok(self.spelled_feature(&cell.text(self.rules), column, held)),
        }
    }

    /// Text that would be a missing value in a column of numbers.
    fn marked_feature(&mut self, bytes: &[u8], held: Held) -> Value {
        match &*text::trimmed(bytes) {
            "" => Value::MISSING,
            text if self.rules >= Rules::ByType && self.is_typed => {
                self.speller.category(Value::mark(text), text)
            }
            text @ text::ESCAPED_NULL if self.rules < Rules::ByType && held.text => {
                Value::text(text)
            }
            _ => Value::MISSING,
        }
    }

    fn spelled_feature(&mut self, bytes: &[u8], column: &str, held: &mut Held) -> Value {
        let text = self.text(bytes);
        if let Some(truth) = text::truth(&text) {
            return Value::number(truth.into());
        }
        let seconds = match self.rules {
            Rules::ByType => time::parse(&time::with_hyphens(&text)),
            Rules::ByValue => time::parse(&text),
            _ => None,
        };
        if let Some(seconds) = seconds {
            held.times = true;
            return Value::number(seconds);
        }
        held.text = true;
        if self.dressed_number.is_none() && number::is_dressed(&text) {
            self.dressed_number = Some(cited(bytes, column));
        }
        if self.local_date.is_none() && time::is_local_date(&text) {
            self.local_date = Some(cited(bytes, column));
        }
        self.speller.category(Value::text(&text), &text)
    }

    /// Passes on what the cells so far have shown.
    pub fn report(&self, notes: &mut Notes) {
        if self.numbers.has_decimal_commas() {
            notes.remark("decimal-comma", || "numbers are read with a decimal comma".into());
        }
        if self.is_legacy_text {
            notes.remark("legacy-encoding", || {
                "text that is not UTF-8 is read as Windows-1252; name another encoding with --encoding".into()
            });
        }
        if let Some(id) = &self.float_id {
            notes.remark("float-ids", || {
                format!("ids are text, so {id} differs from the same id without `.0`; export ids as integers")
            });
        }
        if let Some(cell) = &self.dressed_number {
            notes.warning("number-as-text", || {
                format!("{cell} is read as a category; if it is a number, write it without a unit or brackets")
            });
        }
        if let Some(cell) = &self.local_date {
            notes.warning("ambiguous-date", || {
                format!(
                    "{cell} is read as a category, since such a date may have the day or the month \
                     first; write dates as 2025-03-01"
                )
            });
        }
        if let Some(id) = &self.rounded_id {
            notes.warning("rounded-ids", || {
                format!("the id {id} went through a float, which merges different ids; export ids as text")
            });
        }
    }
}

/// A position as written, from -1 to the limit, or [`NO_POSITION`].
#[inline(always)]
pub(crate) fn position(cell: Cell<'_>, not_shown: Option<i32>) -> Result<i32> {
    match cell {
        Cell::Null => Ok(NO_POSITION),
        Cell::Integer(number) => text::numbered_position(number, not_shown),
        Cell::Double(number) if number.fract() == 0.0 => {
            text::numbered_position(number as i64, not_shown)
        }
        _ => text::position(&cell.text(Rules::ByType), not_shown),
    }
}

/// 0, 1 or [`NO_CLICK`].
#[inline(always)]
pub(crate) fn click(cell: Cell<'_>, cap: bool) -> Result<u8> {
    match cell {
        Cell::Null => Ok(NO_CLICK),
        Cell::Integer(0) | Cell::Double(0.0) => Ok(0),
        Cell::Integer(1) | Cell::Double(1.0) => Ok(1),
        _ => text::click(&cell.text(Rules::ByType), cap),
    }
}

/// The number of a page. A column of that name may hold anything else, which counts as 0.
pub(crate) fn page(cell: Cell<'_>) -> u16 {
    let number = match cell {
        Cell::Integer(number) => Some(number),
        _ => text::whole(&text::trimmed(&cell.text(Rules::ByType))),
    };
    number.and_then(|number| number.try_into().ok()).unwrap_or(0)
}
