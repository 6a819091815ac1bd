//! A pipe that can be read from its start again.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tempfile::SpooledTempFile;

pub(crate) type ByteStream = Box<dyn Read + Send>;

/// Says that a failure concerns a temporary file, not the log.
pub fn temporary(error: io::Error) -> io::Error {
    io::Error::other(format!(
        "cannot use a temporary file ({error}); set TMPDIR to a folder with room"
    ))
}

struct Shared {
    live: ByteStream,
    /// The first `copied` bytes of the pipe.
    copy: SpooledTempFile,
    copied: u64,
    keeps: bool,
    ended: bool,
}

/// A clone reads on from the same place, by itself.
#[derive(Clone)]
pub(crate) struct Pipe {
    shared: Arc<Mutex<Shared>>,
    position: u64,
}

impl Pipe {
    pub fn new(live: ByteStream) -> Self {
        let copy = SpooledTempFile::new(16 << 20);
        let shared = Shared { live, copy, copied: 0, keeps: true, ended: false };
        Self { shared: Arc::new(Mutex::new(shared)), position: 0 }
    }

    fn lock(&self) -> MutexGuard<'_, Shared> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Stops copying. Only one clone may read after that.
    pub fn forget(&self) {
        self.lock().keeps = false;
    }

    /// Known once the pipe has ended, if all of it was copied.
    pub fn size(&self) -> Option<u64> {
        let shared = self.lock();
        (shared.ended && shared.keeps).then_some(shared.copied)
    }
}

impl Shared {
    fn read(&mut self, position: u64, buffer: &mut [u8]) -> io::Result<usize> {
        if position < self.copied {
            self.copy.seek(SeekFrom::Start(position)).map_err(temporary)?;
            return self.copy.read(buffer).map_err(temporary);
        }
        let length = if self.ended { 0 } else { self.live.read(buffer)? };
        self.ended |= length == 0 && !buffer.is_empty();
        if self.keeps {
            self.copy.seek(SeekFrom::End(0)).map_err(temporary)?;
            self.copy.write_all(&buffer[..length]).map_err(temporary)?;
            self.copied += length as u64;
        }
        Ok(length)
    }
}

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.lock().read(self.position, buffer)?;
        self.position += length as u64;
        Ok(length)
    }
}
