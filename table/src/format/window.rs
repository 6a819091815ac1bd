//! A window on a stream that grows to hold a whole line, up to the limit.

use std::io::{ErrorKind, Read};

use crate::error::Result;
use crate::limits::{self, line_too_long};
use crate::source::pipe::ByteStream;

/// Small enough to stay in the cache between reading and parsing.
const BLOCK: usize = 128 << 10;

pub(crate) struct Window {
    stream: ByteStream,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    /// Whether the stream has ended. The last line then has a line end, even if the file has none.
    pub ended: bool,
}

impl Window {
    pub fn new(stream: ByteStream) -> Self {
        Self { stream, buffer: vec![0; BLOCK], start: 0, end: 0, ended: false }
    }

    /// The bytes that have not been consumed.
    #[inline]
    pub fn unread(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    #[inline]
    pub fn consume(&mut self, length: usize) {
        self.start += length;
    }

    /// The last `length` bytes consumed since the last [`extend`](Self::extend).
    #[inline]
    pub fn consumed(&self, length: usize) -> &[u8] {
        &self.buffer[self.start - length..self.start]
    }

    /// The next line, with its line end.
    pub fn line(&mut self) -> Result<Option<&[u8]>> {
        loop {
            if let Some(end) = memchr::memchr(b'\n', self.unread()) {
                self.consume(end + 1);
                return Ok(Some(self.consumed(end + 1)));
            }
            if !self.extend()? {
                return Ok(None);
            }
        }
    }

    /// Reads on, because the unread bytes hold no whole line. Returns false if there is no more.
    pub fn extend(&mut self) -> Result<bool> {
        if self.ended {
            return Ok(false);
        }
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        if self.end == self.buffer.len() {
            if self.end >= limits::LINE_BYTES {
                return Err(line_too_long());
            }
            self.buffer.resize(2 * self.end, 0);
        }
        // Filling the buffer keeps the rescans of a long line linear in its length.
        while self.end < self.buffer.len() && !self.ended {
            match self.stream.read(&mut self.buffer[self.end..]) {
                Ok(0) => {
                    self.buffer[self.end] = b'\n';
                    self.end += 1;
                    self.ended = true;
                }
                Ok(length) => self.end += length,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error.into()),
            }
        }
        Ok(true)
    }
}
