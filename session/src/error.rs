//! Why a request was refused.

use rankope::ErrorKind;

/// The outcome of a request, or of a step of one.
pub type Result<T> = std::result::Result<T, Error>;

/// It displays as the command prints it. Its parts are for a program.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    /// The core's class for such a fault.
    pub kind: ErrorKind,
    /// Whether the settings are wrong, and not the log.
    pub is_usage: bool,
    /// The column or setting at fault, or nothing.
    pub column: String,
    /// The message without its place.
    pub cause: String,
    /// The line or row at fault.
    pub line: Option<u64>,
    pub(crate) message: String,
}

impl Error {
    fn new(kind: ErrorKind, column: &str, cause: String) -> Self {
        let message = cause.clone();
        Self { kind, is_usage: false, column: column.into(), cause, line: None, message }
    }

    pub(crate) fn log(column: &str, cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::Log, column, cause.into())
    }

    /// The log lacks what a setting needs, or what would stand in for it.
    pub(crate) fn lacking(setting: &str, cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::Argument, setting, cause.into())
    }

    pub(crate) fn usage(setting: &str, cause: impl Into<String>) -> Self {
        let flag = format!("--{}", setting.replace('_', "-"));
        Self { is_usage: true, ..Self::lacking(setting, cause) }.at(flag)
    }

    /// Puts a place in front of the message.
    pub(crate) fn at(self, place: impl std::fmt::Display) -> Self {
        Self { message: format!("{place}: {}", self.message), ..self }
    }

    pub(crate) fn located(self, location: Option<rankope_table::Location>) -> Self {
        let Some(location) = location else { return self };
        Self { line: Some(location.line), ..self }.at(location)
    }

    /// Adds to the end of the cause.
    pub(crate) fn and(self, more: &str) -> Self {
        Self { cause: self.cause + more, message: self.message + more, ..self }
    }

    /// An error of the core's, with another cause and no place.
    pub(crate) fn reworded(error: rankope::Error, cause: impl Into<String>) -> Self {
        Self::new(error.kind(), error.column(), cause.into())
    }
}

impl From<rankope_table::Error> for Error {
    fn from(error: rankope_table::Error) -> Self {
        let is_usage = error.kind() == rankope_table::ErrorKind::Usage;
        Self {
            kind: if is_usage { ErrorKind::Argument } else { ErrorKind::Log },
            is_usage,
            column: error.column().into(),
            cause: error.cause().into(),
            line: error.line(),
            message: error.to_string(),
        }
    }
}

impl From<rankope::Error> for Error {
    /// Each option of the core has a flag of the same name.
    fn from(error: rankope::Error) -> Self {
        let plain = Self { message: error.to_string(), ..Self::reworded(error, error.cause()) };
        match error.kind() {
            ErrorKind::Argument => Self::usage(error.column(), error.cause()),
            ErrorKind::Buffer => plain.and("; to use less, lower --memory or --threads"),
            _ => plain,
        }
    }
}
