//! File formats. Each yields rows of text cells, so a value means the same in all of them.

mod delimited;
mod json_lines;
mod parquet;
mod parquet_column;
mod record;
mod window;

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::args::ReadArgs;
use super::error::{Error, Result, quote};
use super::limits;
use super::names::Names;
use super::source::{ByteStream, Content, peek};
use super::summary::Notes;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Format {
    Delimited,
    JsonLines,
    Parquet,
}

/// An open file.
pub(super) trait Table: Send {
    fn format(&self) -> Format;

    fn header(&self) -> &[String];

    /// Says which columns will be looked at. The others may come back empty.
    fn select(&mut self, used: &[bool]) -> Result<()>;

    /// The next row that is not blank. It has a cell for every column of the header.
    fn next_row(&mut self) -> Result<Option<Row<'_>>>;

    /// The line being read, for an error of `next_row`.
    fn line(&self) -> u64;

    /// How far the file has been read, for a format that does not read it from start to end.
    fn bytes_read(&self) -> Option<u64> {
        None
    }
}

/// Cells that lie in one slice with a byte between each two.
#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    bytes: &'a [u8],
    /// Where each cell starts, and at the end where another would.
    starts: &'a [u32],
    pub line: u64,
    /// Whether the format itself puts this row in the impression of the one before.
    pub continues: bool,
}

impl<'a> Row<'a> {
    #[inline]
    pub fn cell(&self, index: usize) -> &'a [u8] {
        self.span(index, index + 1)
    }

    /// The cells from `first` up to `end`, with the bytes between them.
    #[inline]
    pub fn span(&self, first: usize, end: usize) -> &'a [u8] {
        &self.bytes[self.starts[first] as usize..self.starts[end] as usize - 1]
    }

    fn len(&self) -> usize {
        self.starts.len() - 1
    }

    fn cells(self) -> impl Iterator<Item = &'a [u8]> {
        (0..self.len()).map(move |index| self.cell(index))
    }
}

/// Storage for a row whose cells do not lie ready in the file.
struct RowBuffer {
    bytes: Vec<u8>,
    starts: Vec<u32>,
}

impl RowBuffer {
    fn new() -> Self {
        Self { bytes: Vec::new(), starts: vec![0] }
    }

    fn clear(&mut self) {
        self.bytes.clear();
        self.starts.truncate(1);
    }

    /// Makes a cell of the bytes added since the last.
    fn end_cell(&mut self) -> Result<()> {
        if self.bytes.len() > limits::LINE_BYTES {
            return Err(line_too_long());
        }
        if self.starts.len() > limits::COLUMNS {
            return Err(too_many_columns());
        }
        self.bytes.push(0);
        self.starts.push(self.bytes.len() as u32);
        Ok(())
    }

    fn row(&self, line: u64, continues: bool) -> Row<'_> {
        Row { bytes: &self.bytes, starts: &self.starts, line, continues }
    }
}

fn line_too_long() -> Error {
    Error::data(format!("the line is longer than the limit of {} MiB", limits::LINE_BYTES >> 20))
}

fn too_many_columns() -> Error {
    Error::data(format!("there are more columns than the limit of {}", limits::COLUMNS))
}

/// Each argument is a list's name and length.
fn unequal_lists(first: (&str, usize), other: (&str, usize)) -> Error {
    Error::data(format!(
        "{} has {} values but {} has {}; give each array one value a candidate, with null for none",
        quote(first.0),
        first.1,
        quote(other.0),
        other.1
    ))
}

fn note_implied_positions(notes: &mut Notes) {
    notes.remark("positions-from-order", || {
        "there are no positions, so arrays are read top first".into()
    });
}

/// Tells the format from the content, and reads as far as the header.
pub(super) fn open(
    content: Content,
    names: &Names,
    args: &ReadArgs,
    notes: &mut Notes,
) -> Result<Box<dyn Table>> {
    let stream = match content {
        Content::ParquetFile(file) => {
            return Ok(Box::new(parquet::Parquet::open(file, names, notes)?));
        }
        Content::ParquetBytes(bytes) => {
            return Ok(Box::new(parquet::Parquet::open(bytes, names, notes)?));
        }
        Content::Text(stream) => decode(stream, args)?,
    };
    let (head, stream) = peek(stream, limits::HEADER_BYTES)?;
    let mut marks = head.iter().filter(|byte| !byte.is_ascii_whitespace());
    match (marks.next(), marks.next()) {
        (None, _) => Err(Error::data("the file is empty")),
        (Some(b'#' | b'/' | b'`'), _)
            if head
                .split(|&byte| byte == b'\n')
                .nth(1)
                .is_some_and(|line| line.starts_with(b"{\"")) =>
        {
            Err(Error::data("line 1: JSON Lines has no comments or titles; remove this line"))
        }
        (Some(b'{'), _) => Ok(Box::new(json_lines::JsonLines::open(&head, stream, names, notes)?)),
        (Some(b'['), Some(b'{')) => Err(Error::data(
            "this is one JSON array; write an object a line, as `jq -c '.[]'` does",
        )),
        _ => Ok(Box::new(delimited::Delimited::open(&head, stream, names, args.delimiter, notes)?)),
    }
}

/// Drops a byte-order mark, and turns UTF-16 or a named encoding into UTF-8. Other bytes pass unchanged.
fn decode(stream: ByteStream, args: &ReadArgs) -> Result<ByteStream> {
    let (start, stream) = peek(stream, 256)?;
    let zeros = |parity| {
        start.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count() * 4 > start.len()
    };
    let unmarked = match (zeros(0), zeros(1)) {
        (true, true) => {
            return Err(Error::data(
                "this is binary data or UTF-32, not CSV, JSON Lines or Parquet",
            ));
        }
        (true, false) => Some(UTF_16BE),
        (false, true) => Some(UTF_16LE),
        (false, false) => None,
    };
    // Named UTF-8 passes too: decoding would merge ids that differ only in invalid bytes.
    let encoding = args.encoding.or(unmarked).filter(|&encoding| encoding != encoding_rs::UTF_8);
    let mut builder = DecodeReaderBytesBuilder::new();
    Ok(Box::new(
        builder
            .encoding(encoding)
            .bom_override(true)
            .utf8_passthru(true)
            .strip_bom(true)
            .build(stream),
    ))
}
