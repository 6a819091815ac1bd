//! Splits one record of delimited text into cells.
//!
//! The `csv` crate accepts a quote that is never closed, and so swallows the rows after it without a
//! word. This splitter refuses that, and leaves unquoted cells where they lie.

use wide::u8x16;

use super::{RowBuffer, too_many_columns};
use crate::input::error::{Error, Result};
use crate::input::limits;

/// One vector. The compiler takes a mask that is joined from two apart bit by bit, which is far slower.
const BLOCK: usize = 16;

pub(super) enum Plain {
    /// The record's length with its line end.
    Complete(usize),
    HasQuote,
    Incomplete,
}

/// Finds where the cells of a record without quotes start.
#[inline]
pub(super) fn split_plain(bytes: &[u8], delimiter: u8, starts: &mut Vec<u32>) -> Result<Plain> {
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

/// Copies the cells of any record to `row`. Returns the record's length with its line end, or none if
/// `bytes` end before it does. A quote is special only at the start of a cell.
pub(super) fn split_quoted(
    bytes: &[u8],
    delimiter: u8,
    row: &mut RowBuffer,
) -> Result<Option<usize>> {
    let after_spaces =
        |at: usize| at + bytes[at..].iter().take_while(|&&b| b == b' ' && b != delimiter).count();
    row.clear();
    let mut at = 0;
    loop {
        at = after_spaces(at);
        if bytes.get(at) == Some(&b'"') {
            loop {
                let Some(length) = memchr::memchr(b'"', &bytes[at + 1..]) else { return Ok(None) };
                row.bytes.extend_from_slice(&bytes[at + 1..][..length]);
                at += length + 2;
                if bytes.get(at) != Some(&b'"') {
                    break;
                }
                row.bytes.push(b'"');
            }
            at = after_spaces(at);
        } else {
            let Some(length) = memchr::memchr3(delimiter, b'\n', b'\r', &bytes[at..]) else {
                return Ok(None);
            };
            row.bytes.extend_from_slice(&bytes[at..][..length]);
            at += length;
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
