//! An accumulator's findings, as Prometheus scrapes them.

use crate::error::{Fault, boundary, rankope_error, rankope_status};
use crate::pointers;
use crate::text::give_text;
use core::ffi::c_char;

/// Writes the counts, each lift, the warnings and the inputs' drift in the text format of Prometheus. `text`
/// and `len` are as for rankope_accumulator_json().
///
/// Every sample gets the `labels`: at most 16 names, each followed by its value, in UTF-8 and each ended by
/// a NUL, which `labels_len` counts. A value may be any text. There may be none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_accumulator_prometheus(
    accumulator: *const u8,
    accumulator_bytes: usize,
    labels: *const c_char,
    labels_len: usize,
    text: *mut c_char,
    text_bytes: usize,
    len: *mut usize,
    error: *mut rankope_error,
) -> rankope_status {
    let malformed = Fault::argument(
        "labels",
        "it must have at most 16 names, each with a value, and a NUL after every one",
    );
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            let (mut rest, mut pairs, mut count) =
                (pointers::text(labels, labels_len, "labels")?, [("", ""); 16], 0);
            while !rest.is_empty() {
                let (name, after) = rest.split_once('\0').ok_or(malformed)?;
                let (value, after) = after.split_once('\0').ok_or(malformed)?;
                (*pairs.get_mut(count).ok_or(malformed)?, rest, count) =
                    ((name, value), after, count + 1);
            }
            give_text(
                (accumulator, accumulator_bytes),
                (text, text_bytes, "text"),
                len,
                |sums, out| Ok(sums.write_prometheus(&pairs[..count], out)?),
            )
        })
    }
}
