//! Splits one record of delimited text into cells.
//!
//! The `csv` crate accepts a quote that is never closed, and so swallows the rows after it without a
//! word. This splitter refuses that, and leaves unquoted cells where they lie.

use wide::u8x16;

use crate::error::{Error, Result};
use crate::limits::{self, line_too_long, too_many_columns};

/// One vector. The compiler takes a mask that is joined from two apart bit by bit, which is far slower.
const BLOCK: usize = 16;

/// Cells that lie in one slice with a byte between each two.
#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    pub bytes: &'a [u8],
    /// Where each cell starts, and at the end where another would.
    pub starts: &'a [u32],
}

impl<'a> Row<'a> {
    #[inline]
    pub fn cell(&self, index: usize) -> &'a [u8] {
        &self.bytes[self.starts[index] as usize..self.starts[index + 1] as usize - 1]
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn cells(self) -> impl Iterator<Item = &'a [u8]> {
        (0..self.len()).map(move |index| self.cell(index))
    }
}

/// Storage for a row whose cells do not lie ready in the file.
pub(crate) struct RowBuffer {
    bytes: Vec<u8>,
    starts: Vec<u32>,
}

impl RowBuffer {
    pub fn new() -> Self {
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

    pub fn row(&self) -> Row<'_> {
        Row { bytes: &self.bytes, starts: &self.starts }
    }
}

pub(crate) enum Plain {
    /// The record's length with its line end.
    Complete(usize),
    HasQuote,
    Incomplete,
}

/// Finds where the cells of a record without quotes start.
#[inline]
pub(crate) fn split_plain(bytes: &[u8], delimiter: u8, starts: &mut Vec<u32>) -> Result<Plain> {
    starts.clear();
    starts.push(0);
    let mut offset = 0;
    while offset < bytes.len() {
        let (mut delimiters, stops) = match bytes[offset..].first_chunk() {
            Some(block) => find(block, delimiter),
            None => {
                // A letter is never a delimiter.
                let mut block = [b'a'; BLOCK];
                block[..bytes.len() - offset].copy_from_slice(&bytes[offset..]);
                find(&block, delimiter)
            }
        };
        delimiters &= stops.wrapping_sub(1) & !stops;
        while delimiters != 0 {
            starts.push(offset as u32 + delimiters.trailing_zeros() + 1);
            delimiters &= delimiters - 1;
        }
        if starts.len() > limits::COLUMNS {
            return Err(too_many_columns());
        }
        if stops != 0 {
            let stop = offset + stops.trailing_zeros() as usize;
            if bytes[stop] == b'"' {
                return Ok(Plain::HasQuote);
            }
            starts.push(stop as u32 + 1);
            return Ok(after_line_end(bytes, stop).map_or(Plain::Incomplete, Plain::Complete));
        }
        offset += BLOCK;
    }
    Ok(Plain::Incomplete)
}

/// Bit masks of the delimiters, and of the line ends and quotes.
#[inline]
fn find(block: &[u8; BLOCK], delimiter: u8) -> (u32, u32) {
    let is = |byte| u8x16::new(*block).simd_eq(u8x16::splat(byte));
    (is(delimiter).to_bitmask(), (is(b'\n') | is(b'\r') | is(b'"')).to_bitmask())
}

/// The index after the line end at `at`, or none if more bytes are needed to tell CR from CRLF.
#[inline]
fn after_line_end(bytes: &[u8], at: usize) -> Option<usize> {
    Some(if bytes[at] == b'\r' && *bytes.get(at + 1)? == b'\n' { at + 2 } else { at + 1 })
}

/// How a cell holds a quote or the delimiter.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Quoting {
    /// In quotes, with a quote written twice: RFC 4180.
    Doubled,
    /// After a backslash, as Spark, Hive and MySQL write it.
    Backslash,
    /// It cannot, and a quote is a character like any other.
    None,
    /// The same for a quote, and the delimiter comes after a backslash, as Snowflake writes it.
    Unquoted,
}

impl Quoting {
    fn has_quotes(self) -> bool {
        matches!(self, Self::Doubled | Self::Backslash)
    }

    fn has_escapes(self) -> bool {
        matches!(self, Self::Backslash | Self::Unquoted)
    }
}

/// Copies the text from `at` up to the first byte that `stops`, and gives that byte's index.
fn copy_until(
    bytes: &[u8],
    mut at: usize,
    stops: [u8; 3],
    quoting: Quoting,
    row: &mut RowBuffer,
) -> Option<usize> {
    let [a, b, c] = stops;
    let mut stop = at + memchr::memchr3(a, b, c, &bytes[at..])?;
    while let Some(length) =
        memchr::memchr(b'\\', &bytes[at..stop]).filter(|_| quoting.has_escapes())
    {
        let escaped = bytes[at + length + 1];
        let is_special = stops.contains(&escaped) || matches!(escaped, b'\\' | b'"');
        // `\N` and the like stay as they are.
        row.bytes.extend_from_slice(&bytes[at..at + length + usize::from(!is_special)]);
        row.bytes.push(escaped);
        at += length + 2;
        if at > stop {
            stop = at + memchr::memchr3(a, b, c, &bytes[at..])?;
        }
    }
    row.bytes.extend_from_slice(&bytes[at..stop]);
    Some(stop)
}

/// Copies the cells of any record to `row`. Returns the record's length with its line end, or none if
/// `bytes` end before it does. A quote is special only at the start of a cell.
pub(crate) fn split_quoted(
    bytes: &[u8],
    delimiter: u8,
    quoting: Quoting,
    row: &mut RowBuffer,
) -> Result<Option<usize>> {
    let after_spaces =
        |at: usize| at + bytes[at..].iter().take_while(|&&b| b == b' ' && b != delimiter).count();
    row.clear();
    let mut at = 0;
    loop {
        at = after_spaces(at);
        if bytes.get(at) == Some(&b'"') && quoting.has_quotes() {
            loop {
                let Some(quote) = copy_until(bytes, at + 1, [b'"'; 3], quoting, row) else {
                    return Ok(None);
                };
                at = quote + 1;
                if bytes.get(at) != Some(&b'"') {
                    break;
                }
                row.bytes.push(b'"');
            }
            at = after_spaces(at);
        } else {
            let Some(end) = copy_until(bytes, at, [delimiter, b'\n', b'\r'], quoting, row) else {
                return Ok(None);
            };
            at = end;
        }
        row.end_cell()?;
        match bytes.get(at) {
            None => return Ok(None),
            Some(b'\n' | b'\r') => return Ok(after_line_end(bytes, at)),
            Some(&byte) if byte == delimiter => at += 1,
            Some(_) => {
                return Err(Error::data(format!(
                    "text follows the closing quote of cell {}; close the quote, and write a quote inside a cell twice",
                    row.starts.len() - 1
                )));
            }
        }
    }
}
