//! What a Parquet file's columns hold, where its Arrow reader would lose or change that.
//!
//! A *leaf* is a column of plain values. They are counted depth first.

use std::sync::Arc;

use arrow_schema::{DataType, FieldRef, Schema, TimeUnit};
use base64::prelude::{BASE64_STANDARD, Engine};
use parquet::arrow::ARROW_SCHEMA_META_KEY;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::basic::{ConvertedType, LogicalType, Type};
use parquet::column::reader::ColumnReaderImpl;
use parquet::data_type::Int96Type;
use parquet::errors::Result;
use parquet::file::metadata::ParquetMetaData;
use parquet::file::reader::ChunkReader;
use parquet::file::serialized_reader::SerializedPageReader;

use crate::format::table::{BATCH_RECORDS, Bytes};

/// The same field with its text as views, since a dictionary lets a small file repeat a long value
/// without end, and with its `far` times in microseconds. `leaf` is the number of its first leaf.
fn decoded(field: &FieldRef, leaf: &mut usize, far: &[usize]) -> FieldRef {
    fn of_kind(kind: &DataType, leaf: &mut usize, far: &[usize]) -> DataType {
        use DataType::*;
        let mut below = |field| decoded(field, leaf, far);
        match kind {
            Dictionary(_, values) => of_kind(values, leaf, far),
            Struct(children) => Struct(children.iter().map(below).collect()),
            List(element) => List(below(element)),
            LargeList(element) | FixedSizeList(element, _) => LargeList(below(element)),
            ListView(element) => ListView(below(element)),
            LargeListView(element) => LargeListView(below(element)),
            Map(entries, sorted) => Map(below(entries), *sorted),
            plain => {
                let is_far = far.contains(leaf);
                *leaf += 1;
                match plain {
                    Utf8 | LargeUtf8 => Utf8View,
                    Binary | LargeBinary => BinaryView,
                    Timestamp(_, zone) if is_far => Timestamp(TimeUnit::Microsecond, zone.clone()),
                    _ => plain.clone(),
                }
            }
        }
    }
    Arc::new(field.as_ref().clone().with_data_type(of_kind(field.data_type(), leaf, far)))
}

/// The file's metadata, with the types to decode it as. `far` are the leaves from [`far_times`].
pub(super) fn decoded_as(
    plain: &ArrowReaderMetadata,
    far: &[usize],
) -> Result<ArrowReaderMetadata> {
    let mut leaf = 0;
    let fields = plain.schema().fields().iter().map(|field| decoded(field, &mut leaf, far));
    let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
    let options = ArrowReaderOptions::new().with_schema(schema);
    ArrowReaderMetadata::try_new(plain.metadata().clone(), options)
}

/// Those of the `leaves` that are INT96 and hold a time such as 9999-12-31. The reader gives INT96 in
/// nanoseconds, which wrap around outside the years 1678 to 2261.
pub(super) fn far_times<T: ChunkReader + 'static>(
    file: T,
    metadata: &ParquetMetaData,
    leaves: &[usize],
) -> Result<Vec<usize>> {
    let (file, schema) = (Arc::new(file), metadata.file_metadata().schema_descr());
    let is_far = |leaf: usize| -> Result<bool> {
        for group in metadata.row_groups() {
            let rows = group.num_rows() as usize;
            let pages = SerializedPageReader::new(file.clone(), group.column(leaf), rows, None)?;
            let mut column =
                ColumnReaderImpl::<Int96Type>::new(schema.column(leaf), Box::new(pages));
            loop {
                let (mut defined, mut repeated, mut times) = Default::default();
                let levels = (Some(&mut defined), Some(&mut repeated));
                if column.read_records(BATCH_RECORDS, levels.0, levels.1, &mut times)?.0 == 0 {
                    break;
                }
                if times.iter().any(|time| time.to_seconds().abs() >= i64::MAX / 1_000_000_000) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    };
    let mut far = Vec::new();
    for &leaf in leaves {
        if schema.column(leaf).physical_type() == Type::INT96 && is_far(leaf)? {
            far.push(leaf);
        }
    }
    Ok(far)
}

/// Per leaf: what its bytes are, if the file says.
pub(super) fn bytes_of_leaves(metadata: &ParquetMetaData) -> Vec<Option<Bytes>> {
    let leaves = metadata.file_metadata().schema_descr().columns();
    let wide =
        wide_integers(metadata).filter(|wide| wide.len() == leaves.len()).unwrap_or_default();
    let kinds = leaves.iter().enumerate().map(|(at, leaf)| match leaf.logical_type_ref() {
        Some(LogicalType::Uuid) => Some(Bytes::Uuid),
        Some(LogicalType::Json) => Some(Bytes::Json),
        _ if leaf.converted_type() == ConvertedType::JSON => Some(Bytes::Json),
        _ => wide.get(at).copied().flatten(),
    });
    kinds.collect()
}

/// polars stores an integer of 128 bits as bare bytes, and names its type only in its own Arrow schema.
fn wide_integers(metadata: &ParquetMetaData) -> Option<Vec<Option<Bytes>>> {
    fn add(field: arrow_ipc::Field<'_>, found: &mut Vec<Option<Bytes>>) {
        match field.children().filter(|children| !children.is_empty()) {
            Some(children) => children.iter().for_each(|child| add(child, found)),
            None => {
                let integer = field.type_as_int().filter(|own| own.bitWidth() == 128);
                found.push(integer.map(|own| Bytes::Wide { is_signed: own.is_signed() }));
            }
        }
    }
    let pairs = metadata.file_metadata().key_value_metadata()?;
    let encoded = pairs.iter().find(|pair| pair.key == ARROW_SCHEMA_META_KEY)?.value.as_ref()?;
    let bytes = BASE64_STANDARD.decode(encoded).ok()?;
    // A message may start with a mark and its length.
    let message = if bytes.starts_with(&[0xff; 4]) { bytes.get(8..)? } else { &bytes };
    let mut found = Vec::new();
    for field in arrow_ipc::root_as_message(message).ok()?.header_as_schema()?.fields()? {
        add(field, &mut found);
    }
    Some(found)
}
