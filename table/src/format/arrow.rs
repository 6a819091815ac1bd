//! The fields of an Arrow schema, and tables that are Arrow already.

use std::ops::Range;

use arrow_array::RecordBatch;
use arrow_schema::{DataType, Schema};

use super::table::{BATCH_RECORDS, Batches, Bytes, Field, Format, Records, Table};
use crate::error::Result;
use crate::limits;

/// Where a field lies: in which column, and in which of the schema's leaves, counted depth first.
#[derive(Clone)]
pub(crate) struct Place {
    pub column: usize,
    pub leaves: Range<usize>,
}

fn element(kind: &DataType) -> Option<&arrow_schema::Field> {
    use DataType::*;
    match kind {
        List(own) | LargeList(own) | ListView(own) | LargeListView(own) | FixedSizeList(own, _) => {
            Some(own)
        }
        _ => None,
    }
}

fn leaves(kind: &DataType) -> usize {
    match kind {
        DataType::Struct(children) => children.iter().map(|child| leaves(child.data_type())).sum(),
        DataType::Map(entries, _) => leaves(entries.data_type()),
        _ => element(kind).map_or(1, |own| leaves(own.data_type())),
    }
}

fn add_fields(
    mut own: &arrow_schema::Field,
    mut field: Field,
    column: usize,
    found: &mut Vec<(Field, Place)>,
) {
    let above = field.depth;
    while let Some(inner) = element(own.data_type()) {
        (own, field.depth) = (inner, field.depth + 1);
    }
    if let DataType::Struct(children) = own.data_type() {
        for child in children {
            let mut next = field.child(child.name(), field.depth > above);
            next.route.push(child.name().clone());
            add_fields(child, next, column, found);
        }
        return;
    }
    field.is_map = matches!(own.data_type(), DataType::Map(..));
    field.bytes = match own.extension_type_name() {
        Some("arrow.uuid") => Bytes::Uuid,
        Some("arrow.json") => Bytes::Json,
        _ => Bytes::Raw,
    };
    let start = found.last().map_or(0, |(_, place)| place.leaves.end);
    found.push((field.leaf(), Place { column, leaves: start..start + leaves(own.data_type()) }));
}

pub(crate) fn fields(schema: &Schema) -> Result<(Vec<Field>, Vec<Place>)> {
    let mut found = Vec::new();
    for (column, own) in schema.fields().iter().enumerate() {
        add_fields(own, Field::plain(own.name()), column, &mut found);
    }
    match found.len() > limits::COLUMNS {
        true => Err(limits::too_many_columns()),
        false => Ok(found.into_iter().unzip()),
    }
}

/// These `columns` of each batch, cut to size. `first_row` is the number of the first.
pub(crate) fn as_records(
    batches: impl Iterator<Item = Result<RecordBatch>> + Send + 'static,
    columns: Vec<usize>,
    first_row: u64,
) -> Batches {
    let pieces = batches.flat_map(|batch| {
        let rows = batch.as_ref().map_or(1, RecordBatch::num_rows);
        (0..rows).step_by(BATCH_RECORDS).map(move |start| Ok((batch.clone()?, start)))
    });
    Box::new(pieces.scan(first_row, move |row, piece: Result<_>| {
        Some(piece.map(|(batch, start)| {
            let len = BATCH_RECORDS.min(batch.num_rows() - start);
            let columns = columns.iter().map(|&at| batch.column(at).slice(start, len)).collect();
            *row += len as u64;
            Records { columns, len, lines: (*row - len as u64..*row).collect() }
        }))
    }))
}

pub(crate) struct InMemory {
    fields: Vec<Field>,
    places: Vec<Place>,
    batches: Vec<RecordBatch>,
}

impl InMemory {
    pub fn new(schema: &Schema, batches: Vec<RecordBatch>) -> Result<Self> {
        let (fields, places) = fields(schema)?;
        Ok(Self { fields, places, batches })
    }
}

impl Table for InMemory {
    fn format(&self) -> Format {
        Format::Typed
    }

    fn fields(&self) -> &[Field] {
        &self.fields
    }

    fn read(&self, wanted: &[usize]) -> Result<Batches> {
        let columns = wanted.iter().map(|&at| self.places[at].column).collect();
        Ok(as_records(self.batches.clone().into_iter().map(Ok), columns, 0))
    }

    fn records(&self) -> Option<u64> {
        Some(self.batches.iter().map(|batch| batch.num_rows() as u64).sum())
    }
}
