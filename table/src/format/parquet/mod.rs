//! Parquet, through its Arrow reader, which knows the format's rules for lists and maps.

mod types;

use std::sync::Arc;

use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaDataReader};
use parquet::file::reader::ChunkReader;

use super::arrow::{self, Place};
use super::table::{BATCH_CELLS, BATCH_RECORDS, Batches, Field, Format, Records, Table};
use crate::error::{Error, Result, escape, quote};
use crate::guard::guarded;
use crate::limits;

pub(crate) struct Parquet<T> {
    /// Gives another handle on the file.
    file: Box<dyn Fn() -> std::io::Result<T>>,
    size: u64,
    metadata: ArrowReaderMetadata,
    fields: Vec<Field>,
    places: Vec<Place>,
}

const KIND: &str = "Parquet";

fn load(file: &impl ChunkReader) -> Result<ArrowReaderMetadata> {
    let stored = Arc::new(ParquetMetaDataReader::new().parse_and_finish(file)?);
    let with = |options| ArrowReaderMetadata::try_new(stored.clone(), options);
    // The writer's Arrow schema tells durations from integers, but may name a type that only it knows.
    let plain = with(ArrowReaderOptions::new())
        .or_else(|_| with(ArrowReaderOptions::new().with_skip_arrow_metadata(true)))?;
    Ok(types::decoded_as(&plain, &[]).unwrap_or(plain))
}

impl<T: ChunkReader + 'static> Parquet<T> {
    pub fn open(file: impl Fn() -> std::io::Result<T> + 'static) -> Result<Self> {
        let first = file()?;
        let metadata = guarded(KIND, || load(&first))?;
        let (mut fields, places) = arrow::fields(metadata.schema())?;
        let leaves = metadata.parquet_schema().columns();
        if places.last().map_or(0, |place| place.leaves.end) != leaves.len() {
            return Err(ParquetError::General("its columns do not match its schema".into()).into());
        }
        let kinds = types::bytes_of_leaves(metadata.metadata());
        for (field, place) in fields.iter_mut().zip(&places) {
            let own = kinds[place.leaves.clone()].iter().flatten().next();
            field.bytes = own.copied().unwrap_or(field.bytes);
        }
        Ok(Self { file: Box::new(file), size: first.len(), metadata, fields, places })
    }

    /// Why a column of a row group cannot be read.
    fn fault(&self, chunk: &ColumnChunkMetaData, records: i64) -> Option<String> {
        let longest =
            (limits::CANDIDATES as i64).saturating_pow(chunk.column_descr().max_rep_level() as u32);
        let (start, length) = chunk.byte_range();
        Some(if chunk.uncompressed_size() > limits::PARQUET_CHUNK_BYTES {
            let limit = limits::PARQUET_CHUNK_BYTES >> 30;
            format!("is past the limit of {limit} GiB in a row group; write smaller groups")
        } else if chunk.compression() == Compression::LZO {
            "is compressed with LZO; write it with Snappy, zstd, gzip, Brotli or LZ4".into()
        } else if chunk.num_values() > records.saturating_mul(longest) {
            format!("holds a list that is longer than the limit of {}", limits::CANDIDATES)
        } else if start.saturating_add(length) > self.size {
            "lies outside the file, which is damaged".into()
        } else {
            return None;
        })
    }

    /// Checks the wanted columns, and gives how many records make a batch.
    fn batch_size(&self, wanted: &[usize]) -> Result<usize> {
        let mut widest = 1;
        for group in self.metadata.metadata().row_groups() {
            let mut cells = 0i64;
            for &at in wanted {
                for chunk in &group.columns()[self.places[at].leaves.clone()] {
                    if let Some(cause) = self.fault(chunk, group.num_rows()) {
                        let path = &self.fields[at].path;
                        return Err(Error::data(format!("{} {cause}", quote(path))));
                    }
                    cells = cells.saturating_add(chunk.num_values());
                }
            }
            widest = widest.max(cells / group.num_rows().max(1));
        }
        Ok((BATCH_CELLS / widest as usize).clamp(1, BATCH_RECORDS))
    }
}

impl<T: ChunkReader + 'static> Table for Parquet<T> {
    fn format(&self) -> Format {
        Format::Typed
    }

    fn fields(&self) -> &[Field] {
        &self.fields
    }

    fn read(&self, wanted: &[usize]) -> Result<Batches> {
        let leaves: Vec<_> = wanted.iter().flat_map(|&at| self.places[at].leaves.clone()).collect();
        let mut reader = Some(guarded(KIND, || {
            let batch_size = self.batch_size(wanted)?;
            let far = types::far_times((self.file)()?, self.metadata.metadata(), &leaves)?;
            let metadata = match far.is_empty() {
                true => self.metadata.clone(),
                false => types::decoded_as(&self.metadata, &far)?,
            };
            let builder =
                ParquetRecordBatchReaderBuilder::new_with_metadata((self.file)()?, metadata);
            let mask = ProjectionMask::leaves(builder.parquet_schema(), leaves);
            Ok(builder.with_projection(mask).with_batch_size(batch_size).build()?)
        })?);
        // A batch has only the columns that hold a wanted field.
        let mut kept: Vec<_> = wanted.iter().map(|&at| self.places[at].column).collect();
        kept.sort_unstable();
        kept.dedup();
        let column = |&at: &usize| kept.partition_point(|&column| column < self.places[at].column);
        let (columns, mut row): (Vec<_>, _) = (wanted.iter().map(column).collect(), 1);
        let due = self.records().unwrap_or(0);
        Ok(Box::new(std::iter::from_fn(move || {
            let open = reader.as_mut()?;
            let records = guarded(KIND, || {
                let Some(batch) = open.next().transpose().map_err(ParquetError::from)? else {
                    let early = ParquetError::General("a column ends early".into());
                    return if row <= due { Err(early.into()) } else { Ok(None) };
                };
                let (len, first) = (batch.num_rows(), row);
                row += len as u64;
                let columns = columns.iter().map(|&at| batch.column(at).clone()).collect();
                Ok(Some(Records { columns, len, lines: (first..row).collect() }))
            });
            reader.take_if(|_| !matches!(records, Ok(Some(_))));
            records.transpose()
        })))
    }

    fn records(&self) -> Option<u64> {
        let groups = self.metadata.metadata().row_groups().iter();
        Some(groups.fold(0u64, |sum, group| sum.saturating_add(group.num_rows().max(0) as u64)))
    }
}

impl From<ParquetError> for Error {
    fn from(error: ParquetError) -> Self {
        let cause = escape(&error.to_string(), 200);
        Self::data(format!(
            "the Parquet data is damaged, cut short or of an unknown kind ({cause})"
        ))
    }
}
