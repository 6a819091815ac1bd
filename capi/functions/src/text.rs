//! Text of any length into the caller's bytes, with no allocation.

use crate::accumulator::open;
use crate::error::{Fault, Result};
use crate::pointers::{are_apart, array_mut, output};
use core::ffi::c_char;
use core::fmt::{self, Write};
use rankope::Accumulator;

/// It counts all that it is given, and keeps what there is room for.
pub(crate) struct Counter<'a> {
    out: &'a mut [u8],
    len: usize,
}

impl Write for Counter<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        if let Some(room) = self.out.get_mut(self.len..self.len + text.len()) {
            room.copy_from_slice(text.as_bytes());
        }
        self.len += text.len();
        Ok(())
    }
}

/// The body of each function that writes an accumulator as text, to the buffer of this `name`.
pub(crate) unsafe fn give_text(
    (accumulator, accumulator_bytes): (*const u8, usize),
    (text, text_bytes, name): (*mut c_char, usize, &'static str),
    len: *mut usize,
    write: impl Fn(&Accumulator<&[u8]>, &mut Counter<'_>) -> Result<()>,
) -> Result<()> {
    let apart = are_apart(accumulator, accumulator_bytes, text.cast(), text_bytes);
    Fault::argument(name, "it overlaps the accumulator")
        .unless(apart || text.is_null() || accumulator.is_null())?;
    // SAFETY: the contract covers every argument.
    let (len, sums, out) = unsafe {
        (
            output(len, "len")?,
            open(accumulator, accumulator_bytes)?,
            array_mut(text.cast::<u8>(), text_bytes, name)?,
        )
    };
    // It is measured first, so that a call that fails leaves the buffer as it was.
    let mut counter = Counter { out: &mut [], len: 0 };
    write(&sums, &mut counter)?;
    len.write(counter.len);
    match out.get_mut(..=counter.len).and_then(<[u8]>::split_last_mut) {
        Some((end, out)) => write(&sums, &mut Counter { out, len: 0 }).map(|()| *end = 0),
        None => {
            Fault::buffer(name, "it is too short; give it len + 1 bytes").unless(text.is_null())
        }
    }
}
