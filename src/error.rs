//! What a refused call says.

use crate::build::{Extra, VECTORS};
use core::fmt;

/// The result of a call that can be refused.
pub type Result<T> = core::result::Result<T, Error>;

/// The class of an [`Error`]. The numbers are the C status codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An option or argument is out of range.
    Argument = 2,
    /// A column of the log is malformed.
    Log = 3,
    /// A policy, or the caller's predictions, are malformed or contradict the log.
    Policy = 4,
    /// A workspace or output buffer is too short or misaligned, or memory ran out.
    Buffer = 5,
    /// Stored bytes are damaged, or are not a model or an accumulator.
    Format = 6,
    /// A model, accumulator or log does not belong with the others in the call.
    Mismatch = 7,
    /// A stated limit is exceeded.
    Limit = 8,
    /// The progress callback asked to stop.
    Cancelled = 9,
}

/// Where in the caller's data a fault lies. Indices count from 0 over the whole log.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Place {
    /// An impression.
    Impression(usize),
    /// A row of the candidate columns.
    Candidate(usize),
    /// A row of the slot columns.
    Slot(usize),
    /// An element of some other array.
    Element(usize),
}

/// A refused call: the column or option at fault, the index, and the cause.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    column: &'static str,
    place: Option<Place>,
    cause: Extra<&'static str>,
}

impl Error {
    pub(crate) const IMPOSSIBLE_LIST: Self = Self::new(
        ErrorKind::Policy,
        "logging",
        "it gives a shown item no chance of being shown there",
    );

    #[inline(always)]
    pub(crate) const fn new(kind: ErrorKind, column: &'static str, cause: &'static str) -> Self {
        Self { kind, column, place: None, cause: Extra::new(cause) }
    }

    pub(crate) const fn at(self, place: Place) -> Self {
        Self { place: Some(place), ..self }
    }

    /// Fails with this error unless `holds`.
    pub(crate) const fn unless(self, holds: bool) -> Result<()> {
        if holds { Ok(()) } else { Err(self) }
    }

    /// Fails at the first element that `valid` rejects.
    pub(crate) fn unless_all<T: Copy>(
        self,
        values: &[T],
        valid: impl Fn(T) -> bool,
        place: impl Fn(usize) -> Place,
    ) -> Result<()> {
        // The fold has no early exit, so it vectorises; the search runs only on failure.
        if VECTORS && values.iter().fold(true, |all, &value| all & valid(value)) {
            return Ok(());
        }
        values.iter().position(|&value| !valid(value)).map_or(Ok(()), |i| Err(self.at(place(i))))
    }

    /// The class of the fault.
    pub const fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The name of the column, option or buffer at fault.
    pub const fn column(&self) -> &'static str {
        self.column
    }

    /// The index of the fault, if it has one.
    pub const fn place(&self) -> Option<Place> {
        self.place
    }

    /// Whether the fault is a shown list that the logging policy could not have made.
    pub fn is_impossible_list(&self) -> bool {
        Self { place: None, ..*self } == Self::IMPOSSIBLE_LIST
    }

    /// What is wrong, without the column and the index.
    pub const fn cause(&self) -> &'static str {
        if let Some(cause) = self.cause.get() { cause } else { "refused; the full build says why" }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.column)?;
        match self.place {
            Some(Place::Impression(i)) => write!(f, ", impression {i}")?,
            Some(Place::Candidate(i)) => write!(f, ", candidate {i}")?,
            Some(Place::Slot(i)) => write!(f, ", slot {i}")?,
            Some(Place::Element(i)) => write!(f, ", index {i}")?,
            None => {}
        }
        f.write_str(": ")?;
        f.write_str(self.cause())
    }
}

impl core::error::Error for Error {}

/// For `?` on a large value. Moving it out would give it a second place in the caller's frame, and
/// firmware has little stack.
pub(crate) fn in_place<T>(result: &Result<T>) -> Result<&T> {
    result.as_ref().map_err(|&error| error)
}

pub(crate) const fn argument(name: &'static str, cause: &'static str) -> Error {
    Error::new(ErrorKind::Argument, name, cause)
}

pub(crate) const fn mismatch(name: &'static str, cause: &'static str) -> Error {
    Error::new(ErrorKind::Mismatch, name, cause)
}

pub(crate) const fn limit(name: &'static str, cause: &'static str) -> Error {
    Error::new(ErrorKind::Limit, name, cause)
}

pub(crate) const fn buffer(name: &'static str, cause: &'static str) -> Error {
    Error::new(ErrorKind::Buffer, name, cause)
}
