//! What the reader has to tell the user, as data.

use serde::Serialize;

use crate::error::{Error, Result, quote};
use crate::names::is_within;
use crate::segments::Segment;
use crate::spellings::Spellings;
use crate::text::normalise;

/// How a log was understood. All text in it is escaped for a terminal, but not for HTML.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Summary {
    /// The columns that were used.
    pub used: Vec<UsedColumn>,
    /// The names of the other columns.
    pub ignored: Vec<String>,
    /// What was assumed, and what looks wrong.
    pub notes: Vec<Note>,
    /// Rows read.
    pub rows: u64,
    /// Impressions read.
    pub impressions: u64,
    /// The impressions in the sample, if the log did not fit in memory.
    pub sampled: Option<u64>,
    /// The number of the top position, if a flag or the log has shown it.
    pub first_position: Option<u8>,
    /// The NAME of each `y_NAME` that is an outcome, normalised.
    pub outcomes: Vec<String>,
    /// The segments that have impressions, in order of number.
    pub segments: Vec<Segment>,
    /// The arms of an experiment. The reader leaves them for its caller to find.
    pub arms: Vec<Arm>,
    /// The text of its ids.
    #[serde(skip)]
    pub spellings: Spellings,
}

/// The impressions of an experiment that have one label.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Arm {
    /// As the log has it, or the ranker's name where the shown order told the arms.
    pub label: String,
    /// `control`, or the name of the target that served it.
    pub ranker: String,
    /// How many there are.
    pub impressions: u64,
    /// Their share of the experiment, by sample weight.
    pub share: f64,
}

impl Summary {
    /// The column that has a role.
    pub fn column(&self, role: &str) -> Option<&UsedColumn> {
        self.used.iter().find(|column| column.role == role)
    }

    /// The normalised names of the features that these names stand for. That of a vector or a map
    /// stands for all its members.
    pub fn features_named(&self, names: &[String]) -> Result<Vec<&str>> {
        let mut found = Vec::new();
        for given in names {
            let (name, before) = (normalise(given), found.len());
            let is_named = |own: &str| own == name || is_within(own, &name);
            let features =
                self.used.iter().filter(|column| matches!(&*column.role, "context" | "feature"));
            found.extend(
                features
                    .filter(|own| is_named(&own.normal) || is_named(&normalise(&own.name)))
                    .map(|own| &*own.normal),
            );
            if found.len() == before {
                return Err(Error::usage(format!(
                    "--keep: {} is not a feature of this log",
                    quote(given)
                )));
            }
        }
        Ok(found)
    }
}

/// A column and what it was used for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct UsedColumn {
    /// A role that `--column` takes, or `context`, or `feature`.
    pub role: String,
    /// The name in the file.
    pub name: String,
    /// The name by which an [`Encoding`](crate::Encoding) knows it.
    #[serde(skip)]
    pub normal: String,
    /// The top-level column that holds it, exactly as the source spells it.
    #[serde(skip)]
    pub root: String,
}

/// A remark about the log.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Note {
    /// A stable name, listed in `docs/reports.md`.
    pub code: &'static str,
    /// What was seen, and what to do.
    pub message: String,
    /// Whether estimates may be wrong because of it, so that it belongs among the report's warnings.
    pub warning: bool,
}

impl Note {
    /// Something that was assumed.
    pub fn remark(code: &'static str, message: impl Into<String>) -> Self {
        Self { code, message: message.into(), warning: false }
    }

    /// Something that may make the estimates wrong.
    pub fn warning(code: &'static str, message: impl Into<String>) -> Self {
        Self { code, message: message.into(), warning: true }
    }
}

/// Notes in order of arrival, keeping the first of each code.
#[derive(Clone, Debug, Default)]
pub(crate) struct Notes(pub Vec<Note>);

impl Notes {
    pub fn remark(&mut self, code: &'static str, message: impl FnOnce() -> String) {
        if self.lacks(code) {
            self.0.push(Note::remark(code, message()));
        }
    }

    pub fn warning(&mut self, code: &'static str, message: impl FnOnce() -> String) {
        if self.lacks(code) {
            self.0.push(Note::warning(code, message()));
        }
    }

    /// A remark that names each column to which it applies.
    pub fn list(&mut self, code: &'static str, what: &str, name: &str) {
        match self.0.iter_mut().find(|note| note.code == code) {
            Some(note) if note.message.len() < 300 => note.message.extend([", ", name]),
            Some(note) if note.message.ends_with('…') => {}
            Some(note) => note.message.push_str(", …"),
            None => self.0.push(Note::remark(code, format!("{what}: {name}"))),
        }
    }

    fn lacks(&self, code: &str) -> bool {
        self.0.iter().all(|note| note.code != code)
    }
}
