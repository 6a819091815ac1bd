//! The file of `--rows`: Parquet, or CSV that is safe to open in a spreadsheet.

use std::borrow::Cow;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use arrow_array::types::{Float64Type, Int64Type};
use arrow_array::{Array, RecordBatch, cast::AsArray};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use rankope_session::Rows;

use crate::failure::Result;
use crate::output::WholeFile;

/// The rows of a group wait in memory until it is full.
const ROWS_OF_A_GROUP: usize = 1 << 17;

/// A spreadsheet runs a cell that starts so as a formula, even within quotes. An apostrophe before it makes it text.
fn as_text(text: &str) -> Cow<'_, str> {
    let is_formula = text.starts_with(['=', '+', '-', '@', '\t', '\r', '＝', '＋', '－', '＠']);
    let is_number = text
        .strip_prefix('-')
        .is_some_and(|digits| digits.bytes().all(|byte| byte.is_ascii_digit()));
    if is_formula && !is_number { format!("'{text}").into() } else { text.into() }
}

fn write_records(batch: &RecordBatch, out: &mut csv::Writer<impl Write>) -> csv::Result<()> {
    let (mut integer, mut real) = (itoa::Buffer::new(), zmij::Buffer::new());
    for row in 0..batch.num_rows() {
        for column in batch.columns() {
            let cell = match (
                column.as_primitive_opt::<Int64Type>(),
                column.as_primitive_opt::<Float64Type>(),
            ) {
                _ if column.is_null(row) => "".into(),
                (Some(own), _) => integer.format(own.value(row)).into(),
                (_, Some(own)) => real.format(own.value(row)).into(),
                _ => as_text(column.as_string::<i32>().value(row)),
            };
            out.write_field(&*cell)?;
        }
        out.write_record(None::<&[u8]>)?;
    }
    Ok(())
}

fn write_csv(rows: Rows, file: &mut WholeFile) -> Result<()> {
    let mut out = csv::Writer::from_writer(file);
    for (number, batch) in rows.enumerate() {
        let batch = batch?;
        if number == 0 {
            out.write_record(
                batch.schema_ref().fields().iter().map(|own| as_text(own.name()).into_owned()),
            )
            .map_err(io::Error::from)?;
        }
        write_records(&batch, &mut out).map_err(io::Error::from)?;
    }
    Ok(out.flush()?)
}

fn write_parquet(mut rows: Rows, file: &mut WholeFile) -> Result<()> {
    let Some(first) = rows.next().transpose()? else { return Ok(()) };
    let properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_dictionary_enabled(false)
        .set_max_row_group_row_count(Some(ROWS_OF_A_GROUP));
    let mut out =
        ArrowWriter::try_new(BufWriter::new(file), first.schema(), Some(properties.build()))
            .map_err(io::Error::other)?;
    for batch in [Ok(first)].into_iter().chain(rows) {
        out.write(&batch?).map_err(io::Error::other)?;
    }
    Ok(out.into_inner().map_err(io::Error::other)?.flush()?)
}

/// `file` was begun for `path`.
pub(super) fn write(rows: Rows, path: &Path, mut file: WholeFile) -> Result<()> {
    let is_parquet = path
        .extension()
        .is_some_and(|own| own.eq_ignore_ascii_case("parquet") || own.eq_ignore_ascii_case("pq"));
    if is_parquet { write_parquet(rows, &mut file) } else { write_csv(rows, &mut file) }?;
    Ok(file.finish()?)
}
