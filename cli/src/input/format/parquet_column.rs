//! One column of a Parquet row group, as the text that a CSV file would hold.

use std::io::Write;
use std::ops::Range;

use parquet::basic::{ConvertedType, LogicalType};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor};

use crate::input::error::{Error, Result};
use crate::input::limits;

pub(super) struct Cursor {
    reader: ColumnReader,
    block: Block,
    /// The cells of the current record.
    record: Range<usize>,
    next_record: usize,
}

/// Decoded records.
struct Block {
    column: ColumnDescPtr,
    definitions: Vec<i16>,
    repetitions: Vec<i16>,
    text: Vec<u8>,
    /// Where each cell starts in `text`, and where each record starts among the cells. Each ends with the total.
    cells: Vec<usize>,
    records: Vec<usize>,
}

impl Cursor {
    pub fn new(reader: ColumnReader, column: ColumnDescPtr) -> Self {
        let (definitions, repetitions, text, cells, records) = Default::default();
        let block = Block { column, definitions, repetitions, text, cells, records };
        Self { reader, block, record: 0..0, next_record: 0 }
    }

    /// Moves to the next record, which the row group says there is.
    pub fn advance(&mut self) -> Result<()> {
        if self.next_record + 1 >= self.block.records.len() {
            self.decode()?;
            self.next_record = 0;
        }
        let Some(&[start, end]) = self.block.records.get(self.next_record..self.next_record + 2)
        else {
            return Err(Error::data("the Parquet data is damaged: the column ends early"));
        };
        (self.record, self.next_record) = (start..end, self.next_record + 1);
        if self.record.len() > limits::CANDIDATES {
            return Err(Error::data(format!(
                "the list is longer than the limit of {}",
                limits::CANDIDATES
            )));
        }
        Ok(())
    }

    pub fn list_length(&self) -> Option<usize> {
        (self.block.column.max_rep_level() > 0).then_some(self.record.len())
    }

    /// An element of the current list, or the current value whatever the index. Null is empty.
    pub fn cell(&self, index: usize) -> &[u8] {
        let cell = self.record.clone().nth(if self.list_length().is_some() { index } else { 0 });
        cell.map_or(&[], |cell| {
            &self.block.text[self.block.cells[cell]..self.block.cells[cell + 1]]
        })
    }

    fn decode(&mut self) -> Result<()> {
        let (column, block) = (self.block.column.clone(), &mut self.block);
        let is_unsigned =
            matches!(column.converted_type(), ConvertedType::UINT_32 | ConvertedType::UINT_64);
        let float = |text: &mut Vec<u8>, digits: &str| text.extend_from_slice(digits.as_bytes());
        match &mut self.reader {
            ColumnReader::BoolColumnReader(reader) => {
                block.read(reader, |&truth, text| text.push(b'0' + u8::from(truth)))
            }
            ColumnReader::Int32ColumnReader(reader) => block.read(reader, |&number, text| {
                integer(
                    if is_unsigned { (number as u32).into() } else { number.into() },
                    &column,
                    text,
                );
            }),
            ColumnReader::Int64ColumnReader(reader) => block.read(reader, |&number, text| {
                integer(
                    if is_unsigned { (number as u64).into() } else { number.into() },
                    &column,
                    text,
                );
            }),
            ColumnReader::Int96ColumnReader(reader) => {
                block.read(reader, |time, text| integer(time.to_nanos().into(), &column, text))
            }
            // The shortest digits of a single-precision 0.1 are `0.1`, as its writer meant.
            ColumnReader::FloatColumnReader(reader) => {
                block.read(reader, |&number, text| float(text, zmij::Buffer::new().format(number)))
            }
            ColumnReader::DoubleColumnReader(reader) => {
                block.read(reader, |&number, text| float(text, zmij::Buffer::new().format(number)))
            }
            ColumnReader::ByteArrayColumnReader(reader) => {
                block.read(reader, |b, text| bytes(b.data(), &column, text))
            }
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                block.read(reader, |b, text| bytes(b.data(), &column, text))
            }
        }
    }
}

impl Block {
    fn read<T: DataType>(
        &mut self,
        reader: &mut ColumnReaderImpl<T>,
        write: impl Fn(&T::T, &mut Vec<u8>),
    ) -> Result<()> {
        let is_list = self.column.max_rep_level() > 0;
        let mut values = Vec::new();
        self.definitions.clear();
        self.repetitions.clear();
        let records = if is_list { 16 } else { 256 };
        let (_, _, levels) = reader.read_records(
            records,
            Some(&mut self.definitions),
            Some(&mut self.repetitions),
            &mut values,
        )?;
        self.text.clear();
        self.records.clear();
        self.cells.clear();
        self.cells.push(0);
        let mut values = values.iter();
        for level in 0..levels {
            if self.repetitions.get(level).is_none_or(|&repetition| repetition == 0) {
                self.records.push(self.cells.len() - 1);
            }
            let definition = self.definitions.get(level).copied().unwrap_or(0);
            if let Some(value) =
                (definition == self.column.max_def_level()).then(|| values.next()).flatten()
            {
                write(value, &mut self.text);
            }
            // A dictionary lets a small file repeat a long value without end.
            if self.text.len() > 4 * limits::LINE_BYTES {
                return Err(super::line_too_long());
            }
            // A lower level stands for an empty or a null list.
            if !is_list || definition >= self.column.repeated_ancestor_def_level() {
                self.cells.push(self.text.len());
            }
        }
        self.records.push(self.cells.len() - 1);
        Ok(())
    }
}

fn integer(number: i128, column: &ColumnDescriptor, text: &mut Vec<u8>) {
    text.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
    if column.converted_type() == ConvertedType::DECIMAL && column.type_scale() > 0 {
        text.extend_from_slice(b"e-");
        text.extend_from_slice(itoa::Buffer::new().format(column.type_scale()).as_bytes());
    }
}

fn bytes(bytes: &[u8], column: &ColumnDescriptor, text: &mut Vec<u8>) {
    // Writing to a vector cannot fail.
    match (column.logical_type_ref(), bytes) {
        (_, [first, rest @ ..]) if column.converted_type() == ConvertedType::DECIMAL => {
            let digits = |sum: i128, &byte: &u8| sum.checked_mul(256)?.checked_add(byte.into());
            match rest.iter().try_fold((*first as i8).into(), digits) {
                Some(number) => integer(number, column, text),
                None => text.extend_from_slice(b"inf"),
            }
        }
        (Some(LogicalType::Float16), &[low, high]) => {
            _ = write!(text, "{}", half::f16::from_le_bytes([low, high]))
        }
        (Some(LogicalType::Uuid), _) => {
            for (index, byte) in bytes.iter().enumerate() {
                _ = write!(
                    text,
                    "{}{byte:02x}",
                    if matches!(index, 4 | 6 | 8 | 10) { "-" } else { "" }
                );
            }
        }
        (Some(LogicalType::String), _) => text.extend_from_slice(bytes),
        _ if str::from_utf8(bytes).is_ok_and(|text| !text.contains(char::is_control)) => {
            text.extend_from_slice(bytes)
        }
        // Raw bytes would be trimmed like text, which could merge two ids.
        _ => {
            _ = text
                .write_all(b"0x")
                .and_then(|()| bytes.iter().try_for_each(|byte| write!(text, "{byte:02x}")))
        }
    }
}
