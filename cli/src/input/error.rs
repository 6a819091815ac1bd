//! Why a log could not be read, and how text from a log enters a message.

use std::fmt::Display;

/// The result of reading.
pub type Result<T> = std::result::Result<T, Error>;

/// What the user has to change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    /// The log is malformed, ambiguous, past a limit or unreadable.
    Data,
    /// The flags are wrong, or do not fit the log.
    Usage,
}

/// A message that names the place, the cause and the remedy. It is safe to print on a terminal.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    // Boxed to keep the per-cell results small.
    message: Box<str>,
}

impl Error {
    #[cold]
    pub(super) fn data(message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Data, message: message.into().into() }
    }

    #[cold]
    pub(super) fn usage(message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Usage, message: message.into().into() }
    }

    /// Puts the place in front of the message.
    #[cold]
    pub(super) fn at(self, place: impl Display) -> Self {
        Self { kind: self.kind, message: format!("{place}: {}", self.message).into() }
    }

    /// Whether the data or the flags are at fault.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The command's exit code: 1 for bad data, 2 for bad usage.
    pub fn exit_code(&self) -> u8 {
        match self.kind {
            ErrorKind::Data => 1,
            ErrorKind::Usage => 2,
        }
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::data(escape(&error.to_string(), 300))
    }
}

/// Text from a log, made fit for a message: shortened, with control characters escaped, in backticks.
pub fn quote(text: impl AsRef<[u8]>) -> String {
    const CHARACTERS: usize = 48;
    let text = text.as_ref();
    let start = &text[..text.len().min(4 * CHARACTERS + 4)];
    format!("`{}`", escape(&String::from_utf8_lossy(start), CHARACTERS))
}

/// The first few of `names`, quoted.
pub(crate) fn quote_all<T: AsRef<[u8]>>(names: impl IntoIterator<Item = T>) -> String {
    let mut names = names.into_iter();
    let listed = names.by_ref().take(12).map(quote).collect::<Vec<_>>().join(", ");
    match names.count() {
        0 => listed,
        more => format!("{listed} and {more} more"),
    }
}

pub(crate) fn escape(text: &str, characters: usize) -> String {
    let mut escaped = String::new();
    for (count, character) in text.chars().enumerate() {
        match character {
            _ if count == characters => return escaped + "…",
            '"' | '\'' | '\\' => escaped.push(character),
            _ => escaped.extend(character.escape_debug()),
        }
    }
    escaped
}
