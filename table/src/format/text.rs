//! A text file as UTF-8.

use std::sync::Arc;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::error::{Error, Result};
use crate::source::input::{Content, Input, peek};
use crate::source::pipe::ByteStream;

/// A file that is known to be text.
#[derive(Clone)]
pub(crate) struct TextFile {
    pub input: Arc<Input>,
    /// The one that the user named.
    pub encoding: Option<&'static Encoding>,
}

impl TextFile {
    pub fn open(&self) -> Result<ByteStream> {
        match self.input.open()? {
            Content::Text(stream) => decode(stream, self.encoding),
            _ => Err(Error::changed()),
        }
    }
}

/// Drops a byte-order mark, and turns UTF-16 or a named encoding into UTF-8. Other bytes pass unchanged.
pub(crate) fn decode(stream: ByteStream, named: Option<&'static Encoding>) -> Result<ByteStream> {
    let (start, stream) = peek(stream, 256)?;
    let zeros = |parity| {
        start.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count() * 4 > start.len()
    };
    let unmarked = match (zeros(0), zeros(1)) {
        (true, true) => {
            return Err(Error::data(
                "this is binary data or UTF-32, not CSV, JSON Lines or Parquet",
            ));
        }
        (true, false) => Some(UTF_16BE),
        (false, true) => Some(UTF_16LE),
        (false, false) => None,
    };
    // Named UTF-8 passes too: decoding would merge ids that differ only in invalid bytes.
    let encoding = named.or(unmarked).filter(|&encoding| encoding != encoding_rs::UTF_8);
    let mut builder = DecodeReaderBytesBuilder::new();
    Ok(Box::new(
        builder
            .encoding(encoding)
            .bom_override(true)
            .utf8_passthru(true)
            .strip_bom(true)
            .build(stream),
    ))
}
