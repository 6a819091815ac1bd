//! What shards add to one pass of a fit, as bytes that merge. Zeros are the sums of no shard.

use super::shard::{is_sealed, seal};
use crate::error::{Error, ErrorKind, Result, buffer, mismatch};
use crate::math::words::{Word, integer, real};

const MAGIC: Word = *b"RKSUMS02";
/// The magic word, the checksum and the id of the pass come before the numbers.
const HEADER: usize = 3;

/// The numbers that come before the vector.
#[derive(Clone, Copy, Default)]
pub(crate) struct Totals {
    pub(crate) impressions: f64,
    pub(super) slots: f64,
    /// The sum of the slots' weights.
    pub(crate) weight: f64,
}

const TOTALS: usize = 3;

/// Those of the pass with this id, whose vector has this length.
#[derive(Clone, Copy)]
pub(super) struct SumBytes {
    pub(super) id: u64,
    pub(super) len: usize,
}

impl SumBytes {
    pub(super) fn words(len: usize) -> usize {
        len.saturating_add(HEADER + TOTALS)
    }

    /// The totals and the vector in `bytes`.
    pub(super) fn read<'b>(&self, bytes: &'b [u8]) -> Result<(Totals, &'b [Word])> {
        let short = buffer("sums", "they are shorter than their size function asks");
        let words = bytes.as_chunks().0.get(..Self::words(self.len)).ok_or(short)?;
        if words.iter().any(|&word| word != [0; 8]) {
            Error::new(
                ErrorKind::Format,
                "sums",
                "the bytes are damaged, or were not zeros at first",
            )
            .unless(is_sealed(MAGIC, words))?;
            mismatch("sums", "they belong to another pass; start each from zeros")
                .unless(integer(words[2]) == self.id)?;
        }
        let [impressions, slots, weight] = core::array::from_fn(|at| real(words[HEADER + at]));
        Ok((Totals { impressions, slots, weight }, &words[HEADER + TOTALS..]))
    }

    /// On failure `bytes` stay as they were.
    pub(super) fn add(
        &self,
        bytes: &mut [u8],
        Totals { impressions, slots, weight }: Totals,
        vector: impl Iterator<Item = f64>,
    ) -> Result<()> {
        self.read(bytes)?;
        let words = &mut bytes.as_chunks_mut().0[..Self::words(self.len)];
        let amounts = [impressions, slots, weight].into_iter().chain(vector);
        for (word, amount) in words[HEADER..].iter_mut().zip(amounts) {
            *word = (real(*word) + amount).to_le_bytes();
        }
        words[2] = self.id.to_le_bytes();
        seal(MAGIC, words);
        Ok(())
    }
}
