//! Turns the cells of one file's rows into ids and numbers.

use std::borrow::Cow;
use std::ops::Range;

use super::args::{Decimal, ReadArgs};
use super::columns::{Column, Columns};
use super::error::{Error, Result, quote};
use super::format::{Format, Row, Table};
use super::number::{self, Numbers};
use super::origin::{Files, Origin};
use super::rows::{CONTEXT, Entry, Rows, Run};
use super::summary::Notes;
use super::value::Value;
use super::{cell, limits};

/// An error and the name of the column that it concerns.
pub(super) struct Fault(Box<(Error, String)>);

type Parsed<T> = std::result::Result<T, Fault>;

impl Fault {
    #[cold]
    fn new(column: &Column, error: Error) -> Self {
        Self(Box::new((error, column.name.clone())))
    }

    #[cold]
    pub fn at(self, files: &Files, origin: Origin) -> Error {
        files.fault(origin, &self.0.1, self.0.0.to_string())
    }
}

pub(super) struct Parser {
    columns: Columns,
    header: Vec<String>,
    not_shown: Option<i32>,
    cap_clicks: bool,
    cells: Cells,
    /// Stretches of adjacent columns that an impression's rows share, with their bytes in the row before.
    /// Comparing these spares parsing the context again on each row.
    repeated: Vec<(Range<usize>, Vec<u8>)>,
}

/// Reads single cells, and remembers what the user should hear about them.
struct Cells {
    numbers: Numbers,
    /// Where `numbers` first became doubtful.
    doubt: Option<(Origin, String)>,
    origin: Origin,
    /// Per column of the file.
    is_text: Vec<bool>,
    is_legacy: bool,
    /// The first cell of each doubtful kind, quoted.
    rounded_id: Option<String>,
    float_id: Option<String>,
    dressed_number: Option<String>,
}

impl Parser {
    pub fn new(table: &dyn Table, columns: Columns, args: &ReadArgs) -> Self {
        let decimal =
            if table.format() == Format::Delimited { args.decimal } else { Some(Decimal::Point) };
        let mut indices: Vec<_> = columns.shared().flatten().map(|column| column.index).collect();
        indices.sort_unstable();
        let stretches =
            indices.chunk_by(|a, b| a + 1 == *b).map(|chunk| chunk[0]..chunk[0] + chunk.len());
        Self {
            repeated: stretches.map(|stretch| (stretch, Vec::new())).collect(),
            header: table.header().to_vec(),
            not_shown: args.not_shown,
            cap_clicks: args.cap_clicks,
            cells: Cells {
                numbers: Numbers::new(decimal),
                doubt: None,
                origin: Origin::default(),
                is_text: vec![false; columns.is_used.len()],
                is_legacy: false,
                rounded_id: None,
                float_id: None,
                dressed_number: None,
            },
            columns,
        }
    }

    /// Whether a row repeats the header, as in files that were joined with `cat`.
    #[inline]
    pub fn is_header(&self, row: Row) -> bool {
        self.columns
            .click
            .as_ref()
            .is_some_and(|click| row.cell(click.index) == click.name.as_bytes())
            && self
                .header
                .iter()
                .enumerate()
                .all(|(index, name)| cell::text(row.cell(index)) == *name)
    }

    /// The key of the row's impression, unless it is that of the last run. `number` is the key if there are no ids.
    #[inline]
    pub fn new_impression(&mut self, row: Row, rows: &Rows, number: u64) -> Parsed<Option<u64>> {
        let Some(column) = &self.columns.impression else {
            return Ok((!row.continues).then_some(number));
        };
        let key = self.cells.required_id(row, column)?;
        match rows.runs.last() {
            Some(run) if run.key == key && run.rows().len() == limits::CANDIDATES => {
                Err(Fault::new(column, super::assemble::too_many_candidates()))
            }
            Some(run) if run.key == key => Ok(None),
            _ => Ok(Some(key)),
        }
    }

    /// Adds the row to a new run if there is a `new_key`, and otherwise to the last.
    #[inline]
    pub fn push(
        &mut self,
        row: Row,
        origin: Origin,
        new_key: Option<u64>,
        rows: &mut Rows,
    ) -> Parsed<()> {
        self.cells.origin = origin;
        if let Some(key) = new_key {
            let start = rows.entries.len() as u32;
            rows.runs.push(Run { key, start, end: start });
            rows.shared.resize(rows.shared.len() + rows.shared_width, Value::MISSING);
        }
        if new_key.is_some()
            || self
                .repeated
                .iter()
                .any(|(cells, before)| row.span(cells.start, cells.end) != before)
        {
            let start = rows.shared.len() - rows.shared_width;
            self.merge_shared(row, &mut rows.shared[start..])?;
        }
        let mut entry = Entry { item: 0, origin, position: 1, click: cell::NO_CLICK };
        if let Some(column) = &self.columns.item {
            entry.item = self.cells.required_id(row, column)?;
        }
        if let Some(column) = &self.columns.position {
            entry.position = cell::position(row.cell(column.index), self.not_shown)
                .map_err(|e| Fault::new(column, e))?;
        }
        if let Some(column) = &self.columns.click {
            entry.click = cell::click(row.cell(column.index), self.cap_clicks)
                .map_err(|e| Fault::new(column, e))?;
        }
        for policy in &self.columns.policies {
            rows.values.push(self.cells.number(row, &policy.column)?);
        }
        for column in &self.columns.features {
            rows.values.push(self.cells.feature(row, column)?);
        }
        rows.entries.push(entry);
        if let Some(run) = rows.runs.last_mut() {
            run.end += 1;
        }
        Ok(())
    }

    fn merge_shared(&mut self, row: Row, shared: &mut [Value]) -> Parsed<()> {
        for (index, (column, held)) in self.columns.shared().zip(shared).enumerate() {
            let Some(column) = column else { continue };
            let value = match self.columns.is_context(index) {
                false => self.cells.id(row.cell(column.index)).map_or(Value::MISSING, Value),
                true => self.cells.feature(row, column)?,
            };
            if !held.merge(value) {
                return Err(Fault::new(column, Error::data(disagreement(&self.columns, index))));
            }
        }
        for (cells, before) in &mut self.repeated {
            before.clear();
            before.extend_from_slice(row.span(cells.start, cells.end));
        }
        Ok(())
    }

    /// Passes on what the cells so far have shown. `is_text` is per context and then per candidate feature.
    pub fn report(&self, is_text: &mut [bool], notes: &mut Notes) {
        for (is_text, column) in
            is_text.iter_mut().zip(self.columns.context.iter().chain(&self.columns.features))
        {
            *is_text |= self.cells.is_text[column.index];
        }
        if self.cells.numbers.has_decimal_commas() {
            notes.remark("decimal-comma", || "numbers are read with a decimal comma".into());
        }
        if self.cells.is_legacy {
            notes.remark("legacy-encoding", || {
                "text that is not UTF-8 is read as Windows-1252; name another encoding with --encoding".into()
            });
        }
        if let Some(id) = &self.cells.float_id {
            notes.remark("float-ids", || {
                format!("ids are text, so {id} differs from the same id without `.0`; export ids as integers")
            });
        }
        if let Some(cell) = &self.cells.dressed_number {
            notes.warning("number-as-text", || {
                format!("{cell} is read as a category; if it is a number, write it without a unit or brackets")
            });
        }
        if let Some(id) = &self.cells.rounded_id {
            notes.warning("rounded-ids", || {
                format!("the id {id} looks rounded by a spreadsheet, which merges different ids; export ids as text")
            });
        }
    }

    /// Refuses a file whose numbers could be read in two ways.
    pub fn finish(self, files: &Files) -> Result<()> {
        let Some((number, (origin, column))) = self.cells.numbers.doubtful.zip(self.cells.doubt)
        else {
            return Ok(());
        };
        let cause = "may have a decimal comma or a thousands separator; pass --decimal comma or --decimal point";
        Err(files.fault(origin, &column, format!("{number} {cause}")))
    }
}

/// Why two rows of an impression cannot differ in the shared value at `index`.
pub(super) fn disagreement(columns: &Columns, index: usize) -> &'static str {
    match index {
        ..CONTEXT => {
            "the value differs between rows of one impression; are impression ids used again?"
        }
        _ if !columns.is_context(index) => {
            "the value differs between rows of one impression, but one logger serves a whole list"
        }
        _ => {
            "the value differs between rows of one impression; if it describes the candidate, name it with --features"
        }
    }
}

impl Cells {
    #[inline(always)]
    fn required_id(&mut self, row: Row, column: &Column) -> Parsed<u64> {
        let cell = row.cell(column.index);
        let missing =
            || Error::data("the cell is empty or marks a missing value, and every row needs an id");
        self.id(cell).ok_or_else(|| Fault::new(column, missing()))
    }

    #[inline(always)]
    fn id(&mut self, cell: &[u8]) -> Option<u64> {
        cell::canonical_decimal(cell).or_else(|| self.text_id(cell))
    }

    fn text_id(&mut self, cell: &[u8]) -> Option<u64> {
        let text = self.text(cell);
        if text.as_bytes().get(1).is_some_and(|mark| b".,".contains(mark)) && text.contains("E+") {
            self.rounded_id.get_or_insert_with(|| quote(cell));
        }
        if text
            .strip_suffix(".0")
            .is_some_and(|whole| cell::canonical_decimal(whole.as_bytes()).is_some())
        {
            self.float_id.get_or_insert_with(|| quote(cell));
        }
        (!cell::is_missing(&text)).then(|| cell::key(&text))
    }

    fn text<'a>(&mut self, cell: &'a [u8]) -> Cow<'a, str> {
        let text = cell::text(cell);
        self.is_legacy |= matches!(text, Cow::Owned(_));
        text
    }

    #[inline(always)]
    fn parse(&mut self, cell: &[u8], column: &Column) -> Parsed<Option<f64>> {
        let number = self.numbers.parse(cell).map_err(|error| Fault::new(column, error))?;
        if self.numbers.doubtful.is_some() && self.doubt.is_none() {
            self.doubt = Some((self.origin, column.name.clone()));
        }
        Ok(number)
    }

    #[inline]
    fn number(&mut self, row: Row, column: &Column) -> Parsed<Value> {
        let cell = row.cell(column.index);
        let refusal =
            || Fault::new(column, Error::data(format!("{} is not a number", quote(cell))));
        self.parse(cell, column)?.map(Value::number).ok_or_else(refusal)
    }

    #[inline]
    fn feature(&mut self, row: Row, column: &Column) -> Parsed<Value> {
        let cell = row.cell(column.index);
        // An infinity is text: it may be a hash such as `12e999`, and among numbers it is refused as text is.
        if let Some(number) = self.parse(cell, column)?.filter(|number| !number.is_infinite()) {
            return Ok(Value::number(number));
        }
        let text = self.text(cell);
        Ok(cell::truth(&text).map(|truth| Value::number(truth.into())).unwrap_or_else(|| {
            self.is_text[column.index] = true;
            if self.dressed_number.is_none() && number::is_dressed(&text) {
                self.dressed_number = Some(format!("{} in {}", quote(cell), quote(&column.name)));
            }
            Value::text(&text)
        }))
    }
}
