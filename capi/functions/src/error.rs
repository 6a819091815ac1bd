//! Status codes, and the boundary that every call crosses.

use core::ffi::c_char;
use core::fmt::{self, Write};
use rankope::{Error, ErrorKind, Place};

/// RANKOPE_OK, or one of RANKOPE_ERROR_*. Later versions may add codes.
pub type rankope_status = u32;

/// The call succeeded.
pub const RANKOPE_OK: rankope_status = 0;
/// A pointer that is needed is NULL.
pub const RANKOPE_ERROR_NULL_POINTER: rankope_status = 1;
/// An option or argument is out of range, or a struct's `size` is wrong.
pub const RANKOPE_ERROR_ARGUMENT: rankope_status = 2;
/// A column of the log is malformed.
pub const RANKOPE_ERROR_LOG: rankope_status = 3;
/// A policy, or the caller's predictions, are malformed or contradict the log.
pub const RANKOPE_ERROR_POLICY: rankope_status = 4;
/// A workspace or buffer is too short, or a pointer is misaligned.
pub const RANKOPE_ERROR_BUFFER: rankope_status = 5;
/// Stored bytes are damaged, or are not a model or an accumulator.
pub const RANKOPE_ERROR_FORMAT: rankope_status = 6;
/// A model, accumulator or log does not belong with the others in the call.
pub const RANKOPE_ERROR_MISMATCH: rankope_status = 7;
/// A stated limit is exceeded.
pub const RANKOPE_ERROR_LIMIT: rankope_status = 8;
/// The progress callback asked to stop.
pub const RANKOPE_ERROR_CANCELLED: rankope_status = 9;
/// A bug in rankope was caught. Discard whatever the call could write to.
pub const RANKOPE_ERROR_INTERNAL: rankope_status = 63;

const _: () = assert!(
    ErrorKind::Argument as u32 == RANKOPE_ERROR_ARGUMENT
        && ErrorKind::Log as u32 == RANKOPE_ERROR_LOG
        && ErrorKind::Policy as u32 == RANKOPE_ERROR_POLICY
        && ErrorKind::Buffer as u32 == RANKOPE_ERROR_BUFFER
        && ErrorKind::Format as u32 == RANKOPE_ERROR_FORMAT
        && ErrorKind::Mismatch as u32 == RANKOPE_ERROR_MISMATCH
        && ErrorKind::Limit as u32 == RANKOPE_ERROR_LIMIT
        && ErrorKind::Cancelled as u32 == RANKOPE_ERROR_CANCELLED
);

/// The fault has no index.
pub const RANKOPE_PLACE_NONE: u32 = 0;
/// The index is an impression.
pub const RANKOPE_PLACE_IMPRESSION: u32 = 1;
/// The index is a row of the candidate columns.
pub const RANKOPE_PLACE_CANDIDATE: u32 = 2;
/// The index is a row of the slot columns.
pub const RANKOPE_PLACE_SLOT: u32 = 3;
/// The index is an element of some other array.
pub const RANKOPE_PLACE_ELEMENT: u32 = 4;

/// Why a call failed. It needs no initialising, is written only on failure, and will never grow.
#[repr(C)]
pub struct rankope_error {
    /// What the call returned.
    pub status: rankope_status,
    /// RANKOPE_PLACE_*: what `index` counts.
    pub place: u32,
    /// Where the fault lies, from 0 over the whole log.
    pub index: usize,
    /// `message + cause_offset` is the cause alone, without the column and the index.
    pub cause_offset: usize,
    /// The column, option or argument at fault. It ends in a NUL.
    pub column: [c_char; 32],
    /// Such as "clicks, slot 7: a click must be 0 or 1". It is UTF-8 and ends in a NUL.
    pub message: [c_char; 256],
}

/// A refusal by the core, or by a check of this crate.
#[derive(Clone, Copy)]
pub(crate) enum Fault {
    Core(Error),
    Own { status: rankope_status, column: &'static str, cause: &'static str },
}

pub(crate) type Result<T> = core::result::Result<T, Fault>;

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Core(error)
    }
}

/// For `?` on a large value. Moving it out would give it a second place in the caller's frame, and
/// firmware has little stack.
pub(crate) fn in_place<T, E: Copy>(
    result: &core::result::Result<T, E>,
) -> core::result::Result<&T, E> {
    result.as_ref().map_err(|&error| error)
}

impl Fault {
    pub(crate) const fn argument(column: &'static str, cause: &'static str) -> Self {
        Self::Own { status: RANKOPE_ERROR_ARGUMENT, column, cause }
    }

    pub(crate) const fn buffer(column: &'static str, cause: &'static str) -> Self {
        Self::Own { status: RANKOPE_ERROR_BUFFER, column, cause }
    }

    pub(crate) const fn unknown(column: &'static str) -> Self {
        Self::argument(column, "it is none of the values that rankope.h lists")
    }

    pub(crate) const fn unless(self, holds: bool) -> Result<()> {
        if holds { Ok(()) } else { Err(self) }
    }

    /// The status, the column, the place and the cause.
    pub(crate) fn parts(self) -> (rankope_status, &'static str, Option<Place>, &'static str) {
        match self {
            Self::Core(e) => (e.kind() as u32, e.column(), e.place(), e.cause()),
            Self::Own { status, column, cause } => (status, column, None, cause),
        }
    }

    /// Gives the status, and fills in `out` unless that is null.
    #[cold]
    #[inline(never)]
    unsafe fn tell(self, out: *mut rankope_error) -> rankope_status {
        let (status, name, place, cause) = self.parts();
        if out.is_null() || !out.is_aligned() {
            return status;
        }
        // SAFETY: by the contract it points to a `rankope_error`, and zeros are a value of that.
        let out = unsafe {
            out.write_bytes(0, 1);
            &mut *out
        };
        out.status = status;
        (out.place, out.index) = match place {
            Some(Place::Impression(index)) => (RANKOPE_PLACE_IMPRESSION, index),
            Some(Place::Candidate(index)) => (RANKOPE_PLACE_CANDIDATE, index),
            Some(Place::Slot(index)) => (RANKOPE_PLACE_SLOT, index),
            Some(Place::Element(index)) => (RANKOPE_PLACE_ELEMENT, index),
            _ => (RANKOPE_PLACE_NONE, 0),
        };
        Text::new(&mut out.column).push(name);
        let mut message = Text::new(&mut out.message);
        message.push(name);
        // The lean build leaves the place to its own fields. Neither uses `core::fmt`, which can panic.
        let places = [", impression ", ", candidate ", ", slot ", ", index "];
        if let Some(place) =
            places.get((out.place as usize).wrapping_sub(1)).filter(|_| !cfg!(rankope_lean))
        {
            message.push(place);
            message.push_number(out.index);
        }
        [": ", cause].into_iter().for_each(|part| message.push(part));
        out.cause_offset = message.wanted.saturating_sub(cause.len()).min(out.message.len() - 1);
        status
    }
}

/// Writes into zeros, and drops the characters that would leave no NUL at the end.
pub(crate) struct Text<'a> {
    out: &'a mut [c_char],
    /// The length that the text would have with no limit.
    wanted: usize,
}

impl<'a> Text<'a> {
    pub(crate) fn new(out: &'a mut [c_char]) -> Self {
        Self { out, wanted: 0 }
    }

    fn push(&mut self, text: &str) {
        let room = self.out.get_mut(self.wanted..).unwrap_or_default();
        let fits = (0..room.len().min(text.len() + 1)).rfind(|&end| text.is_char_boundary(end));
        for (to, from) in room.iter_mut().zip(text.bytes().take(fits.unwrap_or(0))) {
            *to = from as c_char;
        }
        self.wanted += text.len();
    }

    fn push_number(&mut self, number: usize) {
        if number >= 10 {
            self.push_number(number / 10);
        }
        self.push("0123456789".get(number % 10..=number % 10).unwrap_or_default());
    }
}

impl Write for Text<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.push(text);
        Ok(())
    }
}

/// What `call` returns, or `None` if it panics.
pub(crate) fn catch<T>(call: impl FnOnce() -> T) -> Option<T> {
    // RANKOPE_ERROR_INTERNAL tells the caller to discard anything that was left half written.
    #[cfg(feature = "std")]
    return std::panic::catch_unwind(core::panic::AssertUnwindSafe(call)).ok();
    #[cfg(not(feature = "std"))]
    Some(call())
}

/// cbindgen:ignore
pub(crate) const BUG: Fault = Fault::Own {
    status: RANKOPE_ERROR_INTERNAL,
    column: "rankope",
    cause: "an internal check failed; please report this, with the input",
};

/// Runs the body of an entry point. No panic leaves it.
pub(crate) unsafe fn boundary(
    error: *mut rankope_error,
    call: impl FnOnce() -> Result<()>,
) -> rankope_status {
    match catch(call).unwrap_or(Err(BUG)) {
        Ok(()) => RANKOPE_OK,
        // SAFETY: by the contract, `error` is null or may be written.
        Err(fault) => unsafe { fault.tell(error) },
    }
}
