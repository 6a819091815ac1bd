//! CSV and its relatives: finds the header and the delimiter, and holds rows to the header's width.

use super::record::{Plain, split_plain, split_quoted};
use super::window::Window;
use super::{Format, Row, RowBuffer, Table};
use crate::input::error::{Error, Result};
use crate::input::names::{Names, normalise};
use crate::input::source::ByteStream;
use crate::input::summary::Notes;
use crate::input::{cell, limits};

pub(super) struct Delimited {
    window: Window,
    delimiter: u8,
    header: Vec<String>,
    /// The header's width without the unnamed columns at its end.
    named: usize,
    /// The cells in a row, as the first row sets it. It may differ from `named` by empty ones.
    width: Option<usize>,
    /// The line on which the current record starts, and the line after it.
    line: u64,
    next_line: u64,
    /// The current record: in the window if it has a plain length, and otherwise in `quoted`.
    plain_length: Option<usize>,
    starts: Vec<u32>,
    quoted: RowBuffer,
}

impl Delimited {
    /// `head` is a copy of the start of `stream`.
    pub fn open(
        head: &[u8],
        stream: ByteStream,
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
        let mut stream = stream;
        std::io::copy(
            &mut std::io::Read::take(&mut stream, start.offset as u64),
            &mut std::io::sink(),
        )?;
        let mut table = Self {
            window: Window::new(stream),
            delimiter: start.delimiter,
            header: Vec::new(),
            named: 0,
            width: None,
            line,
            next_line: line,
            plain_length: None,
            starts: Vec::new(),
            quoted: RowBuffer::new(),
        };
        if table.advance().map_err(|error| error.at(format_args!("line {line}")))? {
            table.header = table.row().cells().map(|cell| name(cell).into()).collect();
        }
        table.named =
            table.header.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
        table.header.truncate(table.named);
        Ok(table)
    }

    /// Moves to the next record. Returns false at the end of the file.
    #[inline]
    fn advance(&mut self) -> Result<bool> {
        self.line = self.next_line;
        loop {
            let unread = self.window.unread();
            match split_plain(unread, self.delimiter, &mut self.starts)? {
                Plain::Complete(length) => {
                    self.plain_length = Some(length);
                    self.next_line += 1;
                    self.window.consume(length);
                    return Ok(true);
                }
                Plain::HasQuote => match split_quoted(unread, self.delimiter, &mut self.quoted)? {
                    Some(length) => {
                        self.plain_length = None;
                        self.next_line += count_lines(&unread[..length]);
                        self.window.consume(length);
                        return Ok(true);
                    }
                    None if self.window.ended || unread.len() >= limits::LINE_BYTES => {
                        return Err(Error::data("a quote opens here and is not closed"));
                    }
                    None => {}
                },
                Plain::Incomplete => {}
            }
            if !self.window.extend()? {
                return Ok(false);
            }
        }
    }

    #[inline]
    fn row(&self) -> Row<'_> {
        match self.plain_length {
            Some(length) => Row {
                bytes: self.window.consumed(length),
                starts: &self.starts,
                line: self.line,
                continues: false,
            },
            None => self.quoted.row(self.line, false),
        }
    }

    /// A row that is wider or narrower than the others has lost its alignment with the header.
    fn check_width(&mut self) -> Result<()> {
        let row = self.row();
        let (cells, spills) = (row.len(), !row.cells().skip(self.named).all(is_blank));
        let expected =
            *self.width.get_or_insert(if spills { self.named } else { cells.max(self.named) });
        if cells == expected && !spills {
            return Ok(());
        }
        let (expected, remedy) = match spills || cells > expected {
            true => (
                self.named,
                "quote the cells that hold the delimiter, and give every column a name",
            ),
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

impl Table for Delimited {
    fn format(&self) -> Format {
        Format::Delimited
    }

    fn header(&self) -> &[String] {
        &self.header
    }

    fn select(&mut self, _: &[bool]) -> Result<()> {
        Ok(())
    }

    fn next_row(&mut self) -> Result<Option<Row<'_>>> {
        while self.advance()? {
            let row = self.row();
            if row.cells().all(is_blank) {
                continue;
            }
            if row.len() != self.named || self.width != Some(self.named) {
                // Ctrl-Z ends a file from DOS.
                if row.len() == 1 && row.cell(0) == b"\x1a" {
                    continue;
                }
                self.check_width()?;
            }
            return Ok(Some(self.row()));
        }
        Ok(None)
    }

    fn line(&self) -> u64 {
        self.line
    }
}

#[inline]
fn is_blank(cell: &[u8]) -> bool {
    cell.iter().all(u8::is_ascii_whitespace)
}

/// A header cell's text. NumPy puts `# ` before the header.
fn name(cell: &[u8]) -> Box<str> {
    cell::text(cell).trim_start_matches('#').trim_start().into()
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
            _ = split_quoted(&line, delimiter, &mut row);
            let mut known: Vec<_> =
                row.row(0, false).cells().flat_map(|c| names.roles(&normalise(&name(c)))).collect();
            known.sort();
            known.dedup_by(|a, b| a.0 == b.0);
            let merit = (known.len(), if lines == 1 { row.starts.len() } else { 0 });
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
