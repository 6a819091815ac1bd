//! The cells that place an impression in an experiment: the label of its arm, and its time.
//!
//! A log may have a column of either name for something else, so neither is refused unless a flag named it.

use foldhash::HashMap;

use crate::cell::{Cell, Rules};
use crate::error::{Error, Result, escape, quote};
use crate::value::Value;
use crate::{text, time};

/// The label of an impression whose rows differ in it.
pub const MIXED_LABEL: u64 = u64::MAX - 1;
/// A column with more labels than this is no column of arms, so the others need no text.
const MOST_NAMES: usize = 256;
/// A column that is just called `time` may be a latency or a time of day. Its values count from 1973 on.
const EARLIEST: f64 = 1e8;

/// The text of the labels that have been read.
#[derive(Clone, Debug, Default)]
pub struct LabelNames(HashMap<u64, String>);

impl LabelNames {
    pub(crate) fn remember(&mut self, key: u64, text: &str) {
        if self.0.len() < MOST_NAMES {
            self.0.entry(key).or_insert_with(|| escape(text, 48));
        }
    }

    /// Takes in those of a later batch.
    pub fn extend(&mut self, other: &Self) {
        self.0.extend(other.0.iter().map(|(&key, name)| (key, name.clone())));
    }

    /// A label, escaped for a terminal.
    pub fn of(&self, key: u64) -> String {
        match key {
            _ if Value(key) == Value::MISSING => "(missing)".into(),
            MIXED_LABEL => "(several)".into(),
            _ => self.0.get(&key).cloned().unwrap_or_else(|| key.to_string()),
        }
    }
}

/// A number, or the seconds of a date. `is_named` is whether a flag named the `column`, which is normalised.
pub(crate) fn time(cell: Cell<'_>, column: &str, is_named: bool) -> Result<Value> {
    let number = match cell {
        Cell::Null => f64::NAN,
        Cell::Integer(number) => number as f64,
        Cell::Double(number) => number,
        Cell::Time(time) => time.seconds(),
        _ => {
            let bytes = cell.text(Rules::ByType);
            let text = text::trimmed(&bytes);
            match text.parse().ok().or_else(|| time::parse(&time::with_hyphens(&text))) {
                Some(number) => number,
                None if !is_named || text::is_missing(&text) => f64::NAN,
                None => {
                    let remedy = "write a number, or a date as 2025-03-01 14:30:00";
                    return Err(Error::data(format!("{} is not a time; {remedy}", quote(&*text))));
                }
            }
        }
    };
    let is_doubtful = !is_named && column == "time" && number < EARLIEST;
    Ok(if is_doubtful { Value::MISSING } else { Value::number(number) })
}
