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
// Boxed to keep the per-cell results small.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}{}", .0.place, .0.cause)]
pub struct Error(Box<Parts>);

#[derive(Clone, Debug)]
struct Parts {
    kind: ErrorKind,
    place: String,
    cause: String,
    column: String,
    line: Option<u64>,
}

impl Error {
    fn new(kind: ErrorKind, cause: String) -> Self {
        Self(Box::new(Parts {
            kind,
            cause,
            place: String::new(),
            column: String::new(),
            line: None,
        }))
    }

    #[cold]
    pub(crate) fn data(cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::Data, cause.into())
    }

    #[cold]
    pub(crate) fn usage(cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::Usage, cause.into())
    }

    pub(crate) fn changed() -> Self {
        Self::data("the log changed while it was being read; evaluate a copy")
    }

    /// Puts the place in front of the message.
    #[cold]
    pub(crate) fn at(mut self, place: impl Display) -> Self {
        self.0.place.insert_str(0, &format!("{place}: "));
        self
    }

    /// Notes the column at fault, for [`Self::column`].
    #[cold]
    pub(crate) fn about(mut self, column: &str) -> Self {
        self.0.column = column.into();
        self
    }

    pub(crate) fn on_line(mut self, line: u64) -> Self {
        self.0.line = Some(line);
        self
    }

    /// The message without its place.
    pub fn cause(&self) -> &str {
        &self.0.cause
    }

    /// The column at fault, as the log spells it, or nothing.
    pub fn column(&self) -> &str {
        &self.0.column
    }

    /// The line or row at fault, as [`Location::line`](crate::Location::line) counts it.
    pub fn line(&self) -> Option<u64> {
        self.0.line
    }

    /// Whether the data or the flags are at fault.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The command's exit code: 1 for bad data, 2 for bad usage.
    pub fn exit_code(&self) -> u8 {
        match self.0.kind {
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
pub fn quote_all<T: AsRef<[u8]>>(names: impl IntoIterator<Item = T>) -> String {
    let mut names = names.into_iter();
    let listed = names.by_ref().take(12).map(quote).collect::<Vec<_>>().join(", ");
    match names.count() {
        0 => listed,
        more => format!("{listed} and {more} more"),
    }
}

/// Text from a log, cut to so many characters, with control characters escaped.
pub fn escape(text: &str, characters: usize) -> String {
    let mut escaped = String::new();
    for (count, character) in text.chars().enumerate() {
        match character {
            _ if count == characters => return escaped + "…",
            '"' | '\'' | '\\' => escaped.push(character),
            // Many scripts write their vowels so.
            _ if count > 0 && unicode_normalization::char::is_combining_mark(character) => {
                escaped.push(character)
            }
            _ => escaped.extend(character.escape_debug()),
        }
    }
    escaped
}
