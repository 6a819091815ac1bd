//! Bytes from a file, a pipe or memory: decompressed, counted, and readable more than once.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use bytes::Bytes;
use flate2::read::MultiGzDecoder;

use super::found::Partitions;
use super::pipe::{ByteStream, Pipe, temporary};
use crate::error::{Error, Result, escape};
use crate::limits;

/// Where a log, or a part of one, comes from. The format is told from the content.
#[derive(Clone, Debug)]
pub enum Source {
    /// A file, a named pipe, a folder, or a glob.
    Path(PathBuf),
    /// Standard input.
    Stdin,
    /// The content of a file.
    Bytes(Bytes),
    /// A table in memory, whose batches have this schema. Its rows count from 0.
    Arrow(SchemaRef, Vec<RecordBatch>),
}

impl<P: AsRef<std::path::Path>> From<P> for Source {
    /// A path as a command line gives it: `-` is standard input.
    fn from(path: P) -> Self {
        if path.as_ref().as_os_str() == "-" {
            Self::Stdin
        } else {
            Self::Path(path.as_ref().into())
        }
    }
}

/// How far a pass over the log has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Progress {
    /// The pass, from 1.
    pub pass: u32,
    /// Bytes read in this pass, as they are stored.
    pub bytes: u64,
    /// Bytes in all, unless a pipe has yet to end.
    pub total: Option<u64>,
}

/// So many bytes tell a format.
const MAGIC_BYTES: usize = 16;

/// An opened source.
pub(crate) enum Content {
    Text(ByteStream),
    ArrowStream(ByteStream),
    ParquetFile(File),
    ParquetBytes(Bytes),
    Arrow(SchemaRef, Vec<RecordBatch>),
}

/// One file, pipe or table of a log.
pub(crate) struct Input {
    pub name: String,
    /// The columns that its path gives it.
    pub partitions: Partitions,
    /// Whether it is a part of a folder, which is passed over if it holds nothing.
    pub may_be_empty: bool,
    source: Source,
    /// Known in advance for all but pipes.
    size: Option<u64>,
    pipe: OnceLock<Pipe>,
    read: Arc<AtomicU64>,
}

impl Input {
    pub fn new(source: Source) -> Result<Self> {
        let (name, size) = match &source {
            Source::Path(path) => {
                let name = escape(&path.to_string_lossy(), 200);
                let metadata = path.metadata().map_err(|error| Error::from(error).at(&name))?;
                (name, metadata.is_file().then_some(metadata.len()))
            }
            Source::Stdin => ("standard input".into(), None),
            Source::Bytes(bytes) => ("log".into(), Some(bytes.len() as u64)),
            Source::Arrow(_, batches) => {
                ("table".into(), Some(batches.iter().map(|batch| batch.num_rows() as u64).sum()))
            }
        };
        let (partitions, pipe, read) = Default::default();
        Ok(Self { name, partitions, may_be_empty: false, source, size, pipe, read })
    }

    /// A pipe is opened only when its turn comes, since its writer may still be at an earlier one.
    pub fn is_pipe(&self) -> bool {
        self.size.is_none()
    }

    pub fn size(&self) -> Option<u64> {
        self.size.or_else(|| self.pipe.get()?.size())
    }

    /// Stored bytes read since the last opening.
    pub fn bytes_read(&self) -> u64 {
        self.read.load(Relaxed)
    }

    /// Says that it will not be opened again, so that a pipe need not be copied.
    pub fn forget(&self) {
        self.pipe.get().into_iter().for_each(Pipe::forget);
    }

    /// Opens the source at its start.
    pub fn open(&self) -> Result<Content> {
        self.read.store(0, Relaxed);
        let stored: ByteStream = match (&self.source, self.pipe.get()) {
            (Source::Arrow(schema, batches), _) => {
                return Ok(Content::Arrow(schema.clone(), batches.clone()));
            }
            (_, Some(pipe)) => Box::new(pipe.clone()),
            (Source::Bytes(bytes), _) => Box::new(Cursor::new(bytes.clone())),
            (Source::Path(path), _) if !self.is_pipe() => Box::new(File::open(path)?),
            (Source::Path(path), _) => self.kept(Box::new(File::open(path)?)),
            (Source::Stdin, _) => self.kept(Box::new(io::stdin())),
        };
        let (mut magic, mut stream) =
            peek(Box::new(Counted { inner: stored, count: self.read.clone() }), MAGIC_BYTES)?;
        let codec = Codec::of(&magic);
        if let Some(codec) = codec {
            let (inner, stored) = (codec.decoder(stream)?, self.read.clone());
            (magic, stream) =
                peek(Box::new(Inflated { inner, codec, stored, count: 0 }), MAGIC_BYTES)?;
        }
        if let Some(remedy) = unsupported(&magic) {
            return Err(Error::data(remedy));
        }
        Ok(match (&self.source, codec) {
            _ if magic.starts_with(&[0xff; 4]) => Content::ArrowStream(stream),
            _ if !magic.starts_with(b"PAR1") => Content::Text(stream),
            (Source::Bytes(bytes), None) => Content::ParquetBytes(bytes.clone()),
            (Source::Path(path), None) if !self.is_pipe() => {
                Content::ParquetFile(File::open(path)?)
            }
            // Parquet is read from its end.
            _ => {
                let mut file = tempfile::tempfile().map_err(temporary)?;
                io::copy(&mut stream, &mut file)?;
                Content::ParquetFile(file)
            }
        })
    }

    fn kept(&self, live: ByteStream) -> ByteStream {
        Box::new(self.pipe.get_or_init(|| Pipe::new(live)).clone())
    }
}

#[derive(Clone, Copy)]
enum Codec {
    Gzip,
    Zstd,
}

impl Codec {
    fn of(magic: &[u8]) -> Option<Self> {
        match magic {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            // A frame, or a skippable one such as `pzstd` starts with.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            _ => None,
        }
    }

    fn decoder(self, stream: ByteStream) -> io::Result<ByteStream> {
        Ok(match self {
            Self::Gzip => Box::new(MultiGzDecoder::new(stream)),
            Self::Zstd => Box::new(zstd::Decoder::new(stream)?),
        })
    }

    fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Zstd => "zstd",
        }
    }
}

fn unsupported(magic: &[u8]) -> Option<&'static str> {
    Some(match magic {
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            "this is a spreadsheet or a zip archive; save or unpack it as CSV"
        }

        [0xfd, b'7', b'z', b'X', b'Z', ..] => {
            "this is compressed with xz; pipe it in: xz -dc FILE | rankope … -"
        }
        [b'B', b'Z', b'h', _, b'1', b'A', ..] => {
            "this is compressed with bzip2; pipe it in: bzcat FILE | rankope … -"
        }
        _ if Codec::of(magic).is_some() => "this is compressed twice; unpack it once",
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => "this is UTF-32; save it as UTF-8",
        [b'A', b'R', b'R', b'O', b'W', b'1', ..] => {
            "this is an Arrow or Feather file; save it as Parquet, or as an Arrow stream"
        }
        // A header may start with these letters too, but goes on as text.
        [b'O', b'R', b'C', rest @ ..]
            if rest.iter().any(|&b| b < b' ' && !b.is_ascii_whitespace()) =>
        {
            "this is ORC; convert it to Parquet, as with pyarrow: \
             parquet.write_table(orc.read_table(FILE), NEW)"
        }
        [b'O', b'b', b'j', 1, ..] => {
            "this is Avro; convert it to Parquet, as with polars: read_avro(FILE).write_parquet(NEW)"
        }
        _ => return None,
    })
}

/// Up to `length` bytes from the start of a stream, and the stream from its start again.
pub(crate) fn peek(mut stream: ByteStream, length: usize) -> io::Result<(Bytes, ByteStream)> {
    let mut head = Vec::with_capacity(length);
    stream.by_ref().take(length as u64).read_to_end(&mut head)?;
    let head = Bytes::from(head);
    Ok((head.clone(), Box::new(Cursor::new(head).chain(stream))))
}

struct Counted {
    inner: ByteStream,
    count: Arc<AtomicU64>,
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.inner.read(buffer).inspect(|&length| _ = self.count.fetch_add(length as u64, Relaxed))
    }
}

struct Inflated {
    inner: ByteStream,
    codec: Codec,
    stored: Arc<AtomicU64>,
    count: u64,
}

impl Read for Inflated {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let name = self.codec.name();
        let length = self.inner.read(buffer).map_err(|error| match error.kind() {
            io::ErrorKind::Interrupted => error,
            _ => io::Error::other(format!("the {name} data is damaged or cut short ({error})")),
        })?;
        self.count += length as u64;
        let allowed = self.stored.load(Relaxed).saturating_mul(limits::EXPANSION);
        if self.count > limits::FREE_EXPANSION_BYTES.max(allowed) {
            return Err(io::Error::other(format!(
                "the {name} data expands more than the limit of {} times; if it is a real log, \
                 pipe it through {name} -dc",
                limits::EXPANSION
            )));
        }
        Ok(length)
    }
}
