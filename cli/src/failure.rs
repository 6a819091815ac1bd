//! Why a command stopped, and the exit code that says so.

use std::io;
use std::process::ExitCode;

use crate::output;

/// The outcome of a command, or of a step of one.
pub type Result<T> = std::result::Result<T, Failure>;

/// Why a command stopped.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    /// The data is bad, or a file cannot be read or written. The exit code is 1.
    #[error("{0}")]
    Data(String),
    /// The flags are wrong. The exit code is 2.
    #[error("{0}")]
    Usage(String),
    /// The findings were printed, and do not pass `--gate`. The exit code is 3.
    #[error("{0}")]
    Gate(String),
    /// Whoever read the output has had enough, as `head` does. That is no error.
    #[error("the output was closed")]
    Closed,
}

impl Failure {
    /// Prints the message, and gives the exit code.
    pub fn report(&self) -> ExitCode {
        let code = match self {
            Self::Closed => return ExitCode::SUCCESS,
            Self::Gate(sentence) => {
                output::tell(sentence);
                return ExitCode::from(3);
            }
            Self::Data(_) => 1,
            Self::Usage(_) => 2,
        };
        output::tell(format_args!("error: {self}"));
        ExitCode::from(code)
    }
}

impl From<rankope_session::Error> for Failure {
    fn from(error: rankope_session::Error) -> Self {
        if error.is_usage { Self::Usage(error.to_string()) } else { Self::Data(error.to_string()) }
    }
}

impl From<rankope::Error> for Failure {
    fn from(error: rankope::Error) -> Self {
        rankope_session::Error::from(error).into()
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::Closed,
            _ => Self::Data(error.to_string()),
        }
    }
}

impl From<serde_json::Error> for Failure {
    fn from(error: serde_json::Error) -> Self {
        Self::Data(error.to_string())
    }
}
