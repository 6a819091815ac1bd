//! JSON Lines: a row a line, or an impression a line with an array for each column that varies.
//!
//! Values are kept as the text that the file has, so a long id is never rounded through a float.

use std::borrow::Cow;
use std::ops::Range;

use indexmap::IndexSet;
use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::window::Window;
use super::{Format, Row, RowBuffer, Table, too_many_columns};
use crate::input::error::{Error, Result, escape, quote};
use crate::input::names::{Names, Role, normalise};
use crate::input::source::ByteStream;
use crate::input::summary::Notes;
use crate::input::{cell, limits};

pub(super) struct JsonLines {
    window: Window,
    line: u64,
    names: Names,
    header: Vec<String>,
    record: Record,
    /// The column that is made of array indices, where the file has no positions.
    implied_position: Option<usize>,
    /// The next row of the record.
    next: usize,
    row: RowBuffer,
}

impl JsonLines {
    /// The columns are the keys in `head`, a copy of the start of `stream`.
    pub fn open(head: &[u8], stream: ByteStream, names: &Names, notes: &mut Notes) -> Result<Self> {
        let mut table = Self {
            window: Window::new(stream),
            line: 0,
            names: names.clone(),
            header: Vec::new(),
            record: Record::default(),
            implied_position: None,
            next: 0,
            row: RowBuffer::new(),
        };
        // The first line may be longer than the head.
        let first = table.peek_line().map_err(|error| error.at("line 1"))?.unwrap_or(0);
        let first = &table.window.unread()[..first];
        let rest = head.split_inclusive(|&byte| byte == b'\n').skip(1);
        let whole = rest.filter(|line| line.ends_with(b"\n") || head.len() < limits::HEADER_BYTES);
        let mut has_lists = false;
        for (index, line) in std::iter::once(first).chain(whole).enumerate() {
            table
                .record
                .parse(line)
                .map_err(|error| error.at(format_args!("line {}", index + 1)))?;
            let mut lists = table
                .record
                .keys
                .iter()
                .zip(&table.record.values)
                .filter(|(_, values)| values.is_list);
            has_lists = has_lists || lists.any(|(key, _)| names.fills(key, &Role::Click));
        }
        if has_lists && !table.record.keys.iter().any(|key| names.fills(key, &Role::Position)) {
            super::note_implied_positions(notes);
            table.implied_position = Some(table.record.column("position")?);
        }
        table.header = table.record.keys.iter().cloned().collect();
        table.record.rows = 0;
        Ok(table)
    }

    /// The length of the next line with its line end.
    fn peek_line(&mut self) -> Result<Option<usize>> {
        loop {
            if let Some(end) = memchr::memchr(b'\n', self.window.unread()) {
                return Ok(Some(end + 1));
            }
            if !self.window.extend()? {
                return Ok(None);
            }
        }
    }

    /// A key that the start of the file lacked cannot be used, and must not be dropped if it matters.
    fn check_late_keys(&self, known: usize) -> Result<()> {
        for key in self.record.keys.iter().skip(known) {
            let name = normalise(key);
            if !self.names.roles(&name).is_empty()
                || name.starts_with("x_")
                || name.starts_with("f_")
            {
                let key = quote(key);
                return Err(Error::data(format!(
                    "the key {key} first appears here; add it to the first line, as null"
                )));
            }
        }
        Ok(())
    }
}

impl Table for JsonLines {
    fn format(&self) -> Format {
        Format::JsonLines
    }

    fn header(&self) -> &[String] {
        &self.header
    }

    fn select(&mut self, used: &[bool]) -> Result<()> {
        self.record.used = used.to_vec();
        Ok(())
    }

    fn next_row(&mut self) -> Result<Option<Row<'_>>> {
        while self.next == self.record.rows {
            self.line += 1;
            let Some(length) = self.peek_line()? else { return Ok(None) };
            let known = self.record.keys.len();
            self.window.consume(length);
            self.record.parse(self.window.consumed(length))?;
            self.check_late_keys(known)?;
            self.next = 0;
        }
        self.row.clear();
        for (column, values) in self.record.values.iter().enumerate().take(self.header.len()) {
            if self.implied_position == Some(column) {
                self.row
                    .bytes
                    .extend_from_slice(itoa::Buffer::new().format(self.next + 1).as_bytes());
            } else if let Some(cell) = values.cells.get(if values.is_list { self.next } else { 0 })
            {
                self.row.bytes.extend_from_slice(&self.record.text[cell.clone()]);
            }
            self.row.end_cell()?;
        }
        self.next += 1;
        Ok(Some(self.row.row(self.line, self.next > 1)))
    }

    fn line(&self) -> u64 {
        self.line
    }
}

/// One line, by column.
#[derive(Default)]
struct Record {
    /// Every key met so far in the file.
    keys: IndexSet<String, foldhash::fast::RandomState>,
    /// Per key. Empty while the header is being collected.
    used: Vec<bool>,
    /// Per key.
    values: Vec<Values>,
    text: Vec<u8>,
    rows: usize,
}

#[derive(Default)]
struct Values {
    /// Ranges of the record's text. Empty for a column that is absent or unused.
    cells: Vec<Range<usize>>,
    is_list: bool,
}

impl Record {
    fn parse(&mut self, line: &[u8]) -> Result<()> {
        self.text.clear();
        for values in &mut self.values {
            values.cells.clear();
            values.is_list = false;
        }
        self.rows = 0;
        let line = cell::text(line);
        if line.is_empty() {
            return Ok(());
        }
        check_depth(line.as_bytes())?;
        let line = nan_to_null(line);
        for_each_member(&line, |key, value| self.add_member(key, value))?;
        let mut lists = self
            .keys
            .iter()
            .zip(&self.values)
            .zip(&self.used)
            .filter(|((_, v), used)| v.is_list && **used);
        let first = lists.next().map(|((key, values), _)| (key, values.cells.len()));
        self.rows = first.map_or(1, |(_, length)| length);
        match (first, lists.find(|((_, values), _)| values.cells.len() != self.rows)) {
            (Some((first, rows)), Some(((other, values), _))) => {
                Err(super::unequal_lists((first, rows), (other, values.cells.len())))
            }
            _ => Ok(()),
        }
    }

    fn column(&mut self, key: &str) -> Result<usize> {
        if let Some(column) = self.keys.get_index_of(key) {
            return Ok(column);
        }
        if self.keys.len() == limits::COLUMNS {
            return Err(too_many_columns());
        }
        self.values.push(Values::default());
        Ok(self.keys.insert_full(key.into()).0)
    }

    fn add_member(&mut self, key: &str, value: &str) -> Result<()> {
        let column = self.column(key)?;
        if !value.starts_with('[') {
            return self.add_cell(column, 0, value);
        }
        self.values[column].is_list = true;
        let has_objects = value[1..].trim_start().starts_with('{');
        if !has_objects && self.used.get(column) != Some(&true) {
            return Ok(());
        }
        let elements: Vec<&RawValue> = serde_json::from_str(value).map_err(malformed)?;
        if elements.len() > limits::CANDIDATES {
            return Err(Error::data(format!(
                "{} is longer than the limit of {}",
                quote(key),
                limits::CANDIDATES
            )));
        }
        if has_objects {
            return self.add_objects(&elements);
        }
        elements
            .iter()
            .enumerate()
            .try_for_each(|(index, element)| self.add_cell(column, index, element.get()))
    }

    /// An array of candidates: each of their keys is a column.
    fn add_objects(&mut self, objects: &[&RawValue]) -> Result<()> {
        let mut columns = Vec::new();
        for (index, object) in objects.iter().enumerate() {
            for_each_member(object.get(), |key, value| {
                let column = self.column(key)?;
                if !std::mem::replace(&mut self.values[column].is_list, true) {
                    columns.push(column);
                }
                self.add_cell(column, index, value)
            })?;
        }
        for column in columns.into_iter().filter(|&column| self.used.get(column) == Some(&true)) {
            self.values[column].cells.resize(objects.len(), 0..0);
        }
        Ok(())
    }

    fn add_cell(&mut self, column: usize, index: usize, value: &str) -> Result<()> {
        if self.used.get(column) != Some(&true) {
            return Ok(());
        }
        let fault = |cause| Err(Error::data(format!("{} {cause}", quote(&self.keys[column]))));
        let start = self.text.len();
        match value.as_bytes() {
            _ if self.values[column].cells.len() > index => return fault("is given twice"),
            [b'[' | b'{', ..] => {
                return fault("holds a nested value; give each number or text a key of its own");
            }
            b"null" => {}
            [b'"', ..] => self.text.extend_from_slice(
                serde_json::from_str::<Text>(value).map_err(malformed)?.0.as_bytes(),
            ),
            other => self.text.extend_from_slice(other),
        }
        self.values[column].cells.resize(index, 0..0);
        self.values[column].cells.push(start..self.text.len());
        Ok(())
    }
}

/// A string that is borrowed unless it has escapes.
#[derive(Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

/// Calls `visit` with each key of an object and the JSON text of its value.
fn for_each_member(object: &str, visit: impl FnMut(&str, &str) -> Result<()>) -> Result<()> {
    struct Members<'a, F>(F, &'a mut Option<Error>);

    impl<'de, F: FnMut(&str, &str) -> Result<()>> Visitor<'de> for Members<'_, F> {
        type Value = ();

        fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
            f.write_str("an object")
        }

        fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> std::result::Result<(), A::Error> {
            while let Some((key, value)) = map.next_entry::<Text, &RawValue>()? {
                if let Err(error) = (self.0)(&key.0, value.get()) {
                    *self.1 = Some(error);
                    break;
                }
            }
            Ok(())
        }
    }

    let (mut parser, mut refusal) = (serde_json::Deserializer::from_str(object), None);
    let parsed = parser.deserialize_map(Members(visit, &mut refusal)).and_then(|()| parser.end());
    refusal.map_or_else(|| parsed.map_err(malformed), Err)
}

fn malformed(error: serde_json::Error) -> Error {
    let cause = error.to_string().replace(" at line 1 column ", " at character ");
    Error::data(format!(
        "each line must be one JSON object, with null for a missing value: {}",
        escape(&cause, 120)
    ))
}

fn check_depth(line: &[u8]) -> Result<()> {
    if memchr::memchr2_iter(b'[', b'{', line).nth(limits::JSON_DEPTH).is_none() {
        return Ok(());
    }
    let mut depth = 0usize;
    for (_, byte) in outside_strings(line) {
        match byte {
            b'[' | b'{' => depth += 1,
            b']' | b'}' => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > limits::JSON_DEPTH {
            return Err(Error::data(format!(
                "the JSON is nested deeper than the limit of {}",
                limits::JSON_DEPTH
            )));
        }
    }
    Ok(())
}

/// Python writes a missing number as a bare `NaN`, which JSON does not allow.
fn nan_to_null(line: Cow<'_, str>) -> Cow<'_, str> {
    if !line.contains("NaN") {
        return line;
    }
    let (mut mended, mut copied) = (String::new(), 0);
    for (at, _) in outside_strings(line.as_bytes()) {
        if at >= copied && line.as_bytes()[at..].starts_with(b"NaN") {
            mended.extend([&line[copied..at], "null"]);
            copied = at + 3;
        }
    }
    Cow::Owned(mended + &line[copied..])
}

/// The bytes of a line that are not within a string, with their indices.
fn outside_strings(line: &[u8]) -> impl Iterator<Item = (usize, u8)> {
    let (mut in_string, mut escaped) = (false, false);
    line.iter().copied().enumerate().filter(move |&(_, byte)| {
        in_string ^= byte == b'"' && !escaped;
        escaped = byte == b'\\' && !escaped;
        !in_string
    })
}
