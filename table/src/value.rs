//! A parsed cell in eight bytes.

pub(crate) use rankope::encoding::Value;
use xxhash_rust::xxh3::xxh3_64;

/// A hash of two words that is the same on every platform.
pub(crate) fn mix(first: u64, second: u64) -> u64 {
    xxh3_64(&(u128::from(first) << 64 | u128::from(second)).to_le_bytes())
}
