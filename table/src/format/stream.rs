//! Arrow's IPC stream, from a file or a pipe.

use std::io::{self, Read};
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_ipc::reader::StreamReader;
use arrow_schema::ArrowError;

use super::arrow::{self, Place};
use super::table::{Batches, Field, Format, Table};
use crate::error::{Error, Result, escape};
use crate::guard::guarded;
use crate::source::input::{Content, Input};
use crate::source::pipe::ByteStream;

const KIND: &str = "Arrow";
/// The message that ends a stream.
const END: u64 = 0xffff_ffff_0000_0000;

/// A stream that remembers its last eight bytes.
struct Watched {
    inner: io::BufReader<ByteStream>,
    last: u64,
}

impl Read for Watched {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.inner.read(buffer)?;
        for &byte in &buffer[length.saturating_sub(8)..length] {
            self.last = self.last << 8 | u64::from(byte);
        }
        Ok(length)
    }
}

fn damaged(error: ArrowError) -> Error {
    let cause = escape(&error.to_string(), 200);
    Error::data(format!("the Arrow data is damaged, cut short or of an unknown kind ({cause})"))
}

fn start(stream: ByteStream) -> Result<StreamReader<Watched>> {
    let watched = Watched { inner: io::BufReader::new(stream), last: 0 };
    guarded(KIND, || StreamReader::try_new(watched, None).map_err(damaged))
}

/// The library takes the end of the bytes for the end of the stream, and stops at the first stream's
/// end. Either would lose rows.
fn next_batch(reader: &mut StreamReader<Watched>) -> Result<Option<RecordBatch>> {
    match guarded(KIND, || reader.next().transpose().map_err(damaged))? {
        None if reader.get_ref().last != END => {
            Err(Error::data("the Arrow stream has no end mark, so it seems to be cut short"))
        }
        None if reader.get_mut().read(&mut [0])? > 0 => Err(Error::data(
            "more follows the end of the Arrow stream; give each stream its own file",
        )),
        batch => Ok(batch),
    }
}

pub(crate) struct ArrowStream {
    input: Arc<Input>,
    fields: Vec<Field>,
    places: Vec<Place>,
}

impl ArrowStream {
    pub fn open(input: Arc<Input>, stream: ByteStream) -> Result<Self> {
        let (fields, places) = arrow::fields(&start(stream)?.schema())?;
        Ok(Self { input, fields, places })
    }
}

impl Table for ArrowStream {
    fn format(&self) -> Format {
        Format::Typed
    }

    fn fields(&self) -> &[Field] {
        &self.fields
    }

    fn read(&self, wanted: &[usize]) -> Result<Batches> {
        let Content::ArrowStream(stream) = self.input.open()? else { return Err(Error::changed()) };
        let mut reader = Some(start(stream)?);
        let batches = std::iter::from_fn(move || {
            let batch = next_batch(reader.as_mut()?);
            reader.take_if(|_| !matches!(batch, Ok(Some(_))));
            batch.transpose()
        });
        Ok(arrow::as_records(batches, wanted.iter().map(|&at| self.places[at].column).collect(), 1))
    }
}
