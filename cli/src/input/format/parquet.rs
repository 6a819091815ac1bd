//! Parquet: a row a candidate, or a row an impression with a list for each column that varies.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::reader::{ChunkReader, FileReader, SerializedFileReader};
use parquet::schema::types::ColumnDescriptor;

use super::parquet_column::Cursor;
use super::{Format, Row, RowBuffer, Table, too_many_columns};
use crate::input::error::{Error, Result, escape, quote};
use crate::input::limits;
use crate::input::names::{Names, Role};
use crate::input::summary::Notes;

pub(super) struct Parquet {
    file: Box<dyn FileReader>,
    header: Vec<String>,
    /// The column that is made of list indices, where the file has no positions.
    implied_position: Option<usize>,
    used: Vec<bool>,
    /// Per column of the header, in the current row group.
    cursors: Vec<Option<Cursor>>,
    next_group: usize,
    /// Records left in the current row group.
    left: i64,
    record: u64,
    /// The rows that the current record makes, and the next of them.
    rows: usize,
    next: usize,
    row: RowBuffer,
    size: u64,
}

impl Parquet {
    pub fn open(
        bytes: impl ChunkReader + 'static,
        names: &Names,
        notes: &mut Notes,
    ) -> Result<Self> {
        let size = bytes.len();
        let file = guarded(|| Ok(SerializedFileReader::new(bytes)?))?;
        let columns = file.metadata().file_metadata().schema_descr().columns();
        if columns.len() > limits::COLUMNS {
            return Err(too_many_columns());
        }
        let mut header: Vec<_> = columns.iter().map(|column| name(column)).collect();
        let is_click_list = |(name, column): (&String, &ColumnDescriptor)| {
            column.max_rep_level() > 0 && names.fills(name, &Role::Click)
        };
        let has_lists =
            header.iter().zip(columns.iter().map(|column| &**column)).any(is_click_list);
        let mut implied_position = None;
        if has_lists && !header.iter().any(|name| names.fills(name, &Role::Position)) {
            super::note_implied_positions(notes);
            implied_position = Some(header.len());
            header.push("position".into());
        }
        Ok(Self {
            file: Box::new(file),
            header,
            implied_position,
            used: Vec::new(),
            cursors: Vec::new(),
            next_group: 0,
            left: 0,
            record: 0,
            rows: 0,
            next: 0,
            row: RowBuffer::new(),
            size,
        })
    }

    fn open_group(&mut self) -> Result<()> {
        let group = self.file.get_row_group(self.next_group)?;
        self.next_group += 1;
        self.left = group.metadata().num_rows();
        self.cursors.clear();
        for (index, chunk) in group.metadata().columns().iter().enumerate() {
            let fault =
                |cause: &str| Err(Error::data(format!("{} {cause}", quote(&self.header[index]))));
            let is_outside = |(start, length): (u64, u64)| start.saturating_add(length) > self.size;
            self.cursors.push(match self.used[index] {
                false => None,
                true if chunk.column_descr().max_rep_level() > 1 => {
                    return fault(
                        "holds lists of lists; give each number or text a column of its own",
                    );
                }
                true if chunk.uncompressed_size() > limits::PARQUET_CHUNK_BYTES => {
                    let limit = limits::PARQUET_CHUNK_BYTES >> 30;
                    return fault(&format!(
                        "is past the limit of {limit} GiB in a row group; write smaller groups"
                    ));
                }
                true if matches!(
                    chunk.compression(),
                    Compression::BROTLI(_) | Compression::LZO
                ) =>
                {
                    return fault(
                        "is compressed with Brotli or LZO; write it with Snappy, zstd, gzip or LZ4",
                    );
                }
                true if chunk.num_values()
                    > self.left.saturating_mul(limits::CANDIDATES as i64) =>
                {
                    return fault(&format!(
                        "holds a list that is longer than the limit of {}",
                        limits::CANDIDATES
                    ));
                }
                true if is_outside(chunk.byte_range()) => {
                    return fault("lies outside the file, which is damaged");
                }
                true => {
                    Some(Cursor::new(group.get_column_reader(index)?, chunk.column_descr_ptr()))
                }
            });
        }
        Ok(())
    }

    /// Returns false at the end of the file.
    fn next_record(&mut self) -> Result<bool> {
        self.record += 1;
        while self.left <= 0 {
            if self.next_group == self.file.num_row_groups() {
                return Ok(false);
            }
            self.open_group()?;
        }
        self.left -= 1;
        let (mut longest, mut has_lists): (Option<(&str, usize)>, _) = (None, false);
        for (cursor, name) in self.cursors.iter_mut().zip(&self.header) {
            let Some(cursor) = cursor else { continue };
            cursor.advance().map_err(|error| error.at(format_args!("column {}", quote(name))))?;
            has_lists |= cursor.list_length().is_some();
            // A null list stands for a null in each place.
            let Some(length) = cursor.list_length().filter(|&length| length > 0) else { continue };
            let (first, rows) = *longest.get_or_insert((name, length));
            if rows != length {
                return Err(super::unequal_lists((first, rows), (name, length)));
            }
        }
        (self.rows, self.next) = (longest.map_or(usize::from(!has_lists), |(_, rows)| rows), 0);
        Ok(true)
    }
}

impl Table for Parquet {
    fn format(&self) -> Format {
        Format::Parquet
    }

    fn header(&self) -> &[String] {
        &self.header
    }

    fn select(&mut self, used: &[bool]) -> Result<()> {
        self.used = used.to_vec();
        Ok(())
    }

    fn next_row(&mut self) -> Result<Option<Row<'_>>> {
        while self.next == self.rows {
            if !guarded(|| self.next_record())? {
                return Ok(None);
            }
        }
        self.row.clear();
        for column in 0..self.header.len() {
            if self.implied_position == Some(column) {
                self.row
                    .bytes
                    .extend_from_slice(itoa::Buffer::new().format(self.next + 1).as_bytes());
            } else if let Some(Some(cursor)) = self.cursors.get(column) {
                self.row.bytes.extend_from_slice(cursor.cell(self.next));
            }
            self.row.end_cell()?;
        }
        self.next += 1;
        Ok(Some(self.row.row(self.record, self.next > 1)))
    }

    fn line(&self) -> u64 {
        self.record
    }

    fn bytes_read(&self) -> Option<u64> {
        let records = self.file.metadata().file_metadata().num_rows().max(1);
        Some(((self.record as f64 / records as f64).min(1.0) * self.size as f64) as u64)
    }
}

/// A list goes by its own name, a field in a list of structs by the field's, and any other by its path.
fn name(column: &ColumnDescriptor) -> String {
    match column.path().parts() {
        parts if column.max_rep_level() == 0 => parts.join("."),
        [list, _, element] | [list, element]
            if matches!(&**element, "element" | "item" | "array" | "array_element") =>
        {
            list.clone()
        }
        _ => column.name().into(),
    }
}

/// The decoder asserts some of what a damaged file breaks. That is bad data and not a crash, so the
/// panic hook is kept from reporting it.
fn guarded<T>(decode: impl FnOnce() -> Result<T>) -> Result<T> {
    thread_local!(static IS_DECODING: Cell<bool> = const { Cell::new(false) });
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_DECODING.get() {
                report(panic);
            }
        }));
    });
    IS_DECODING.set(true);
    let decoded = panic::catch_unwind(AssertUnwindSafe(decode));
    IS_DECODING.set(false);
    decoded.unwrap_or_else(|_| Err(Error::data("the Parquet data is damaged")))
}

impl From<ParquetError> for Error {
    fn from(error: ParquetError) -> Self {
        let cause = escape(&error.to_string(), 200);
        Self::data(format!(
            "the Parquet data is damaged, cut short or of an unknown kind ({cause})"
        ))
    }
}
