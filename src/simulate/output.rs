//! Writing a simulated log to the caller's arrays, any of which may be empty.

use crate::error::{Result, buffer};

/// Each entry is an array's name, its length, and the length that it needs unless it is empty.
pub(super) fn check_lengths(arrays: &[(&'static str, usize, usize)]) -> Result<()> {
    arrays.iter().try_for_each(|&(name, len, wanted)| {
        buffer(name, "its length does not fit the world and the impressions")
            .unless(len == 0 || len == wanted)
    })
}

/// Writes the candidates' offsets, the slots' offsets, and the positions, for impressions that all
/// have `m` candidates and `k` slots.
pub(super) fn frame(offsets: [&mut [u32]; 2], positions: &mut [u32], m: usize, k: usize) {
    for (offsets, width) in offsets.into_iter().zip([m, k]) {
        offsets.iter_mut().enumerate().for_each(|(i, offset)| *offset = (i * width) as u32);
    }
    positions.iter_mut().zip((1..=k as u32).cycle()).for_each(|(out, position)| *out = position);
}

/// Row `index` of an output that may be empty.
pub(super) fn row<T>(out: &mut [T], index: usize, width: usize) -> &mut [T] {
    if out.is_empty() { out } else { &mut out[index * width..][..width] }
}

/// Fills `to` from the start of `from`.
pub(super) fn copy<T: Copy>(to: &mut [T], from: &[T]) {
    to.copy_from_slice(&from[..to.len()]);
}
