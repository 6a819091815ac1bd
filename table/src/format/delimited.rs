//! CSV and its relatives: finds the header and the delimiter, and holds rows to the header's width.

use std::io::Read;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_array::builder::BinaryBuilder;

use super::record::{Plain, Quoting, Row, RowBuffer, split_plain, split_quoted};
use super::table::{Batches, Field, Format, Lines, Table, in_batches};
use super::text::TextFile;
use super::window::Window;
use crate::error::{Error, Result};
use crate::names::Names;
use crate::source::pipe::ByteStream;
use crate::summary::Notes;
use crate::text::normalise;
use crate::{limits, text};

pub(crate) struct Delimited {
    file: TextFile,
    start: HeaderStart,
    /// The line of the header.
    line: u64,
    fields: Vec<Field>,
}

impl Delimited {
    /// `head` is a copy of the start of the file.
    pub fn open(
        head: &[u8],
        file: TextFile,
        names: &Names,
        given: Option<u8>,
        notes: &mut Notes,
    ) -> Result<Self> {
        let start = find_header(head, names, given)?;
        let above = &head[..start.offset];
        let line = 1 + count_lines(above);
        if above.iter().any(|byte| byte.is_ascii_alphanumeric()) {
            notes.remark("lines-above-header", || {
                format!("the header is on line {line}; the lines above it are skipped")
            });
        }
        let mut table = Self { file, start, line, fields: Vec::new() };
        let header =
            table.splitter().map_err(|error| error.at(format_args!("line {line}")))?.header;
        table.fields = header.iter().map(|name| Field::plain(name)).collect();
        Ok(table)
    }

    /// One that has read the header.
    fn splitter(&self) -> Result<Splitter> {
        let mut stream = self.file.open()?;
        std::io::copy(&mut stream.by_ref().take(self.start.offset as u64), &mut std::io::sink())?;
        Splitter::new(stream, self.start.delimiter, self.line)
    }
}

impl Table for Delimited {
    fn format(&self) -> Format {
        Format::Delimited
    }

    fn fields(&self) -> &[Field] {
        &self.fields
    }

    fn read(&self, wanted: &[usize]) -> Result<Batches> {
        let columns = wanted.iter().map(|&at| (at, BinaryBuilder::with_capacity(0, 0))).collect();
        Ok(in_batches(Reading { splitter: self.splitter()?, columns }))
    }
}

struct Reading {
    splitter: Splitter,
    columns: Vec<(usize, BinaryBuilder)>,
}

impl Lines for Reading {
    #[inline]
    fn push_record(&mut self) -> Result<Option<(u64, usize)>> {
        if !self.splitter.next_row().map_err(|error| error.on_line(self.splitter.line))? {
            return Ok(None);
        }
        let row = self.splitter.row();
        self.columns.iter_mut().for_each(|(at, column)| column.append_value(row.cell(*at)));
        Ok(Some((self.splitter.line, row.bytes.len())))
    }

    fn take_columns(&mut self) -> Vec<ArrayRef> {
        let take = |(_, column): &mut (_, BinaryBuilder)| {
            let alike = BinaryBuilder::with_capacity(
                column.offsets_slice().len(),
                column.values_slice().len(),
            );
            Arc::new(std::mem::replace(column, alike).finish()) as ArrayRef
        };
        self.columns.iter_mut().map(take).collect()
    }
}

struct Splitter {
    window: Window,
    delimiter: u8,
    /// Without the unnamed columns at its end.
    header: Vec<String>,
    /// The cells in a row, as the first row sets it. It may exceed the header by empty ones.
    width: Option<usize>,
    /// The line on which the current record starts, and the line after it.
    line: u64,
    next_line: u64,
    /// The current record: in the window if it has a plain length, and otherwise in `quoted`.
    plain_length: Option<usize>,
    starts: Vec<u32>,
    quoted: RowBuffer,
}

impl Splitter {
    fn new(stream: ByteStream, delimiter: u8, line: u64) -> Result<Self> {
        let mut this = Self {
            window: Window::new(stream),
            delimiter,
            header: Vec::new(),
            width: None,
            line,
            next_line: line,
            plain_length: None,
            starts: Vec::new(),
            quoted: RowBuffer::new(),
        };
        if this.advance()? {
            this.header = this.row().cells().map(|cell| name(cell).into()).collect();
        }
        let named =
            this.header.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
        this.header.truncate(named);
        Ok(this)
    }

    /// Moves to the next record. Returns false at the end of the file.
    #[inline]
    fn advance(&mut self) -> Result<bool> {
        self.line = self.next_line;
        let due = self.width.unwrap_or(self.header.len());
        loop {
            let unread = self.window.unread();
            let length = match split_plain(unread, self.delimiter, &mut self.starts)? {
                Plain::Complete(length)
                    if self.starts.len() == due + 1 || !unread[..length].contains(&b'\\') =>
                {
                    (self.plain_length, self.next_line) = (Some(length), self.line + 1);
                    self.window.consume(length);
                    return Ok(true);
                }
                Plain::Complete(_) | Plain::HasQuote => self.split_by_best_quoting(due)?,
                Plain::Incomplete => None,
            };
            if let Some(length) = length {
                self.plain_length = None;
                self.next_line += count_lines(&self.window.unread()[..length]);
                self.window.consume(length);
                return Ok(true);
            }
            if !self.window.extend()? {
                return Ok(false);
            }
        }
    }

    /// Splits a record in the way that gives it the `due` width, and in one line if it can. Returns
    /// its length, or none if more bytes are needed.
    fn split_by_best_quoting(&mut self, due: usize) -> Result<Option<usize>> {
        let (unread, delimiter, row) = (self.window.unread(), self.delimiter, &mut self.quoted);
        let is_last = self.window.ended || unread.len() >= limits::LINE_BYTES;
        let line_after = |start: usize| {
            let end = start + memchr::memchr2(b'\n', b'\r', &unread[start..])?;
            Some(end + 1 + usize::from(unread[end..].starts_with(b"\r\n")))
        };
        let unclosed = || Error::data("a quote opens here and is not closed");
        let Some(end) = line_after(0).filter(|&end| is_last || end < unread.len()) else {
            return if is_last { Err(unclosed()) } else { Ok(None) };
        };
        let mut fits = |bytes: &[u8], quoting| {
            let split = split_quoted(bytes, delimiter, quoting, row);
            split.map(|length| length.map(|length| (length, row.row().len() == due)))
        };
        // One more byte tells a CR from a CRLF.
        let line = &unread[..unread.len().min(end + 1)];
        for quoting in [Quoting::Doubled, Quoting::Backslash] {
            if fits(line, quoting).is_ok_and(|split| split == Some((end, true))) {
                return Ok(Some(end));
            }
        }
        // Some exports quote nothing, so that a quote in a query is a character like any other.
        let literal = [Quoting::None, Quoting::Unquoted]
            .into_iter()
            .find(|&quoting| fits(line, quoting).is_ok_and(|split| split == Some((end, true))));
        // Text seldom holds tabs, so there a quoted line break would leave the next line short.
        let mut is_literal = false;
        if delimiter == b'\t' && literal.is_some() {
            let Some(next) = line_after(end).or(is_last.then_some(end)) else { return Ok(None) };
            let next = &unread[end..next];
            is_literal = is_blank(next) || count_cells(next, delimiter) >= due;
        }
        // Two stray quotes would swallow the rows between them. Only a writer that quotes doubles one.
        let are_rows = |text: &[u8]| {
            let mut lines = text.split(|byte| matches!(byte, b'\n' | b'\r'));
            literal.is_some()
                && memchr::memmem::find(text, b"\"\"").is_none()
                && lines.all(|own| is_blank(own) || count_cells(own, delimiter) == due)
        };
        for quoting in [Quoting::Doubled, Quoting::Backslash].into_iter().filter(|_| !is_literal) {
            match fits(unread, quoting) {
                Ok(Some((length, true))) if !are_rows(&unread[..length]) => {
                    return Ok(Some(length));
                }
                Ok(None) if !is_last && quoting == Quoting::Doubled => return Ok(None),
                Ok(None) if !is_last && line.contains(&b'\\') => return Ok(None),
                _ => {}
            }
        }
        if let Some(quoting) = literal {
            return fits(line, quoting).map(|_| Some(end));
        }
        fits(unread, Quoting::Doubled)?.map(|(length, _)| Some(length)).ok_or_else(unclosed)
    }

    #[inline]
    fn row(&self) -> Row<'_> {
        match self.plain_length {
            Some(length) => Row { bytes: self.window.consumed(length), starts: &self.starts },
            None => self.quoted.row(),
        }
    }

    /// Moves to the next row that is neither blank nor the header again, as `cat` leaves it.
    #[inline]
    fn next_row(&mut self) -> Result<bool> {
        while self.advance()? {
            let (row, named) = (self.row(), self.header.len());
            // Ctrl-Z ends a file from DOS.
            if row.cells().all(is_blank) || row.len() == 1 && row.cell(0) == b"\x1a" {
                continue;
            }
            if row.len() != named || self.width != Some(named) {
                self.check_width()?;
            }
            let (row, last) = (self.row(), self.header.last().map(String::as_bytes));
            let is_header = named > 0
                && Some(row.cell(named - 1).trim_ascii()) == last
                && row.cells().zip(&self.header).all(|(cell, own)| *name(cell) == **own);
            if !is_header {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// A row that is wider or narrower than the others has lost its alignment with the header.
    fn check_width(&mut self) -> Result<()> {
        let (row, named) = (self.row(), self.header.len());
        let (cells, spills) = (row.len(), !row.cells().skip(named).all(is_blank));
        let expected = *self.width.get_or_insert(if spills { named } else { cells.max(named) });
        if cells == expected && !spills {
            return Ok(());
        }
        let (expected, remedy) = match spills || cells > expected {
            true => {
                (named, "quote the cells that hold the delimiter, and give every column a name")
            }
            false => (
                expected,
                "is the file cut short? A cell without a value still needs its delimiter",
            ),
        };
        Err(Error::data(format!(
            "the row has {cells} cells where {expected} are expected; {remedy}"
        )))
    }
}

#[inline]
fn is_blank(cell: &[u8]) -> bool {
    cell.iter().all(u8::is_ascii_whitespace)
}

/// The cells of a line in which nothing is quoted.
fn count_cells(line: &[u8], delimiter: u8) -> usize {
    1 + memchr::memchr_iter(delimiter, line).filter(|&at| !line[..at].ends_with(b"\\")).count()
}

/// A header cell's text. NumPy puts `# ` before the header.
fn name(cell: &[u8]) -> Box<str> {
    text::trimmed(cell).trim_start_matches('#').trim_start().into()
}

fn count_lines(bytes: &[u8]) -> u64 {
    let ends = memchr::memchr2_iter(b'\n', b'\r', bytes);
    ends.filter(|&at| bytes[at] == b'\n' || bytes.get(at + 1) != Some(&b'\n')).count() as u64
}

struct HeaderStart {
    offset: usize,
    delimiter: u8,
}

/// The header is the earliest line in which some delimiter yields the most known names. A title may
/// hold a name or two, but not as many as the header.
fn find_header(head: &[u8], names: &Names, given: Option<u8>) -> Result<HeaderStart> {
    let mut best: Option<((usize, usize), HeaderStart)> = None;
    let (mut row, mut line, mut next, mut lines) = (RowBuffer::new(), Vec::new(), 0, 0);
    for text in head.split_inclusive(|byte| matches!(byte, b'\n' | b'\r')) {
        let offset = next;
        next += text.len();
        if is_blank(text) {
            continue;
        }
        lines += 1;
        if lines > limits::HEADER_LINES || next == limits::HEADER_BYTES {
            break;
        }
        line.clear();
        line.extend_from_slice(text.trim_ascii_end());
        line.push(b'\n');
        for &delimiter in given.as_ref().map_or(&b",;\t|"[..], std::slice::from_ref) {
            // A line that does not split is judged by its cells so far, and fails again if it is chosen.
            _ = split_quoted(&line, delimiter, Quoting::Doubled, &mut row);
            let mut known: Vec<_> =
                row.row().cells().flat_map(|c| names.roles(&normalise(&name(c)))).collect();
            known.sort();
            known.dedup_by(|a, b| a.0 == b.0);
            let merit = (known.len(), if lines == 1 { row.row().len() } else { 0 });
            if best.as_ref().is_none_or(|(other, _)| merit > *other) {
                best = Some((merit, HeaderStart { offset, delimiter }));
            }
        }
    }
    let too_late = || {
        Error::data(format!(
            "no header ends within the limit of {} MiB",
            limits::HEADER_BYTES >> 20
        ))
    };
    best.map(|(_, start)| start).ok_or_else(too_late)
}
