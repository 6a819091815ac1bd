//! Bytes from a file, a pipe or memory: decompressed, counted, and kept for a second pass.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek, Write};
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use flate2::read::MultiGzDecoder;
use tempfile::SpooledTempFile;

use super::error::{Error, Result, escape};
use super::limits;

/// Where a log, or a part of one, comes from. The format is told from the content.
#[derive(Clone, Debug)]
pub enum Source {
    /// A file or a named pipe.
    Path(PathBuf),
    /// Standard input.
    Stdin,
    /// The content of a file.
    Bytes(Bytes),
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

pub(super) type ByteStream = Box<dyn Read + Send>;

/// An opened source.
pub(super) enum Content {
    Text(ByteStream),
    ParquetFile(File),
    ParquetBytes(Bytes),
}

/// A source that can be opened once a pass.
pub(super) struct Input {
    pub name: String,
    source: Source,
    /// Known in advance for all but pipes.
    size: Option<u64>,
    spool: Option<Spool>,
    read: Arc<AtomicU64>,
}

impl Input {
    /// Checks that each source exists and is given once, before any is read.
    pub fn all(sources: Vec<Source>) -> Result<Vec<Self>> {
        if sources.is_empty() || sources.len() > limits::FILES {
            return Err(Error::usage(format!("a log is 1 to {} files", limits::FILES)));
        }
        let mut seen = std::collections::HashSet::new();
        let mut inputs = Vec::new();
        for source in sources {
            let (name, size, identity) = match &source {
                Source::Path(path) => {
                    let name = escape(&path.to_string_lossy(), 200);
                    let metadata = path.metadata().map_err(|error| Error::from(error).at(&name))?;
                    if metadata.is_dir() {
                        return Err(
                            Error::usage("this is a folder; name the files in it").at(&name)
                        );
                    }
                    let identity = path.canonicalize().unwrap_or_else(|_| path.clone());
                    (name, metadata.is_file().then_some(metadata.len()), Some(identity))
                }
                Source::Stdin => ("standard input".into(), None, Some("-".into())),
                Source::Bytes(bytes) => ("log".into(), Some(bytes.len() as u64), None),
            };
            if identity.is_some_and(|identity| !seen.insert(identity)) {
                return Err(Error::usage("given twice, so its rows would count twice").at(&name));
            }
            inputs.push(Self { name, source, size, spool: None, read: Arc::default() });
        }
        Ok(inputs)
    }

    pub fn size(&self) -> Option<u64> {
        self.size.or(self.spool.as_ref().and_then(Spool::size))
    }

    /// Stored bytes read since the last opening.
    pub fn bytes_read(&self) -> u64 {
        self.read.load(Relaxed)
    }

    /// Opens the source. A pipe can be opened again only if it was first opened with `keep`.
    pub fn open(&mut self, keep: bool) -> Result<Content> {
        self.read = Arc::default();
        let stored = Counted { inner: self.stored(keep)?, count: self.read.clone() };
        let (mut magic, mut stream) = peek(Box::new(stored), 8)?;
        let gzip = magic.starts_with(b"\x1f\x8b");
        if gzip {
            let inflated = Inflated {
                inner: MultiGzDecoder::new(stream),
                stored: self.read.clone(),
                count: 0,
            };
            (magic, stream) = peek(Box::new(inflated), 8)?;
        }
        if let Some(remedy) = unsupported(&magic) {
            return Err(Error::data(remedy));
        }
        Ok(match &self.source {
            _ if !magic.starts_with(b"PAR1") => Content::Text(stream),
            Source::Bytes(bytes) if !gzip => Content::ParquetBytes(bytes.clone()),
            Source::Path(path) if !gzip && self.size.is_some() => {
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

    fn stored(&mut self, keep: bool) -> io::Result<ByteStream> {
        if let Some(spool) = &self.spool {
            spool.with(|file, _| file.rewind())?;
            return Ok(Box::new(spool.clone()));
        }
        let stream: ByteStream = match &self.source {
            Source::Path(path) => Box::new(File::open(path)?),
            Source::Stdin => Box::new(io::stdin()),
            Source::Bytes(bytes) => Box::new(Cursor::new(bytes.clone())),
        };
        if self.size.is_some() || !keep {
            return Ok(stream);
        }
        let spool = Spool(Arc::new(Mutex::new((SpooledTempFile::new(16 << 20), None))));
        self.spool = Some(spool.clone());
        Ok(Box::new(Tee { inner: stream, spool }))
    }
}

fn unsupported(magic: &[u8]) -> Option<&'static str> {
    Some(match magic {
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            "this is a spreadsheet or a zip archive; save or unpack it as CSV"
        }
        [0x28, 0xb5, 0x2f, 0xfd, ..] => {
            "this is compressed with zstd; pipe it in: zstd -dc FILE | rankope … -"
        }
        [0xfd, b'7', b'z', b'X', b'Z', ..] => {
            "this is compressed with xz; pipe it in: xz -dc FILE | rankope … -"
        }
        [b'B', b'Z', b'h', _, b'1', b'A', ..] => {
            "this is compressed with bzip2; pipe it in: bzcat FILE | rankope … -"
        }
        [0x1f, 0x8b, ..] => "this is compressed with gzip twice; unpack it once",
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => "this is UTF-32; save it as UTF-8",
        [b'A', b'R', b'R', b'O', b'W', b'1', ..] => {
            "this is an Arrow or Feather file; save it as Parquet"
        }
        _ => return None,
    })
}

/// Up to `length` bytes from the start of a stream, and the stream from its start again.
pub(super) fn peek(mut stream: ByteStream, length: usize) -> io::Result<(Bytes, ByteStream)> {
    let mut head = Vec::with_capacity(length);
    stream.by_ref().take(length as u64).read_to_end(&mut head)?;
    let head = Bytes::from(head);
    Ok((head.clone(), Box::new(Cursor::new(head).chain(stream))))
}

/// Says that a failure concerns a temporary file, not the log.
pub(super) fn temporary(error: io::Error) -> io::Error {
    io::Error::other(format!(
        "cannot use a temporary file ({error}); set TMPDIR to a folder with room"
    ))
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
    inner: MultiGzDecoder<ByteStream>,
    stored: Arc<AtomicU64>,
    count: u64,
}

impl Read for Inflated {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.inner.read(buffer).map_err(|error| match error.kind() {
            io::ErrorKind::Interrupted | io::ErrorKind::Other => error,
            _ => io::Error::other(format!("the gzip data is damaged or cut short ({error})")),
        })?;
        self.count += length as u64;
        if self.count
            > limits::FREE_EXPANSION_BYTES
                .max(self.stored.load(Relaxed).saturating_mul(limits::EXPANSION))
        {
            return Err(io::Error::other(format!(
                "the gzip data expands more than the limit of {} times; if it is a real log, pipe it through zcat",
                limits::EXPANSION
            )));
        }
        Ok(length)
    }
}

/// A copy of a pipe, and its size once the pipe has ended.
#[derive(Clone)]
struct Spool(Arc<Mutex<(SpooledTempFile, Option<u64>)>>);

impl Spool {
    fn with<T>(
        &self,
        act: impl FnOnce(&mut SpooledTempFile, &mut Option<u64>) -> io::Result<T>,
    ) -> io::Result<T> {
        let (file, size) = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        act(file, size).map_err(temporary)
    }

    fn size(&self) -> Option<u64> {
        self.with(|_, size| Ok(*size)).ok()?
    }
}

impl Read for Spool {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.with(|file, _| file.read(buffer))
    }
}

struct Tee {
    inner: ByteStream,
    spool: Spool,
}

impl Read for Tee {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.inner.read(buffer)?;
        self.spool.with(|file, size| {
            if length == 0 && !buffer.is_empty() {
                *size = Some(file.stream_position()?);
            }
            file.write_all(&buffer[..length])
        })?;
        Ok(length)
    }
}
