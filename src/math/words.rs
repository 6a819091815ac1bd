//! Little-endian 64-bit words: the stored form of models and accumulators.
//!
//! Both are used in place, at any alignment. Both start with a magic word, a format version, their
//! length in words, and a checksum.

use super::random::combine;
use crate::error::{Error, ErrorKind, Result, buffer};

pub(crate) type Word = [u8; 8];

/// The words that every stored object starts with.
pub(crate) const PREFIX: usize = 4;
const CHECKSUM: usize = 3;

#[inline]
pub(crate) fn real(word: Word) -> f64 {
    f64::from_le_bytes(word)
}

/// A number, in memory or stored.
pub trait Real<F = f64>: Copy + Sync {
    /// Its value.
    fn get(self) -> F;
}

impl Real<f32> for [u8; 4] {
    #[inline]
    fn get(self) -> f32 {
        f32::from_le_bytes(self)
    }
}

impl Real for f64 {
    #[inline]
    fn get(self) -> f64 {
        self
    }
}

impl Real for Word {
    #[inline]
    fn get(self) -> f64 {
        real(self)
    }
}

#[inline]
pub(crate) fn integer(word: Word) -> u64 {
    u64::from_le_bytes(word)
}

/// A stored size. One that this target cannot address saturates, and fails the length check.
#[inline]
pub(crate) fn size(word: Word) -> usize {
    usize::try_from(integer(word)).unwrap_or(usize::MAX)
}

/// A stored enum number. One out of range saturates, and names no variant.
pub(crate) fn code(word: Word) -> u32 {
    u32::try_from(integer(word)).unwrap_or(u32::MAX)
}

#[inline]
pub(crate) fn from_size(size: usize) -> Word {
    (size as u64).to_le_bytes()
}

pub(crate) fn write_reals(to: &mut [Word], values: &[f64]) {
    to.iter_mut().zip(values).for_each(|(word, value)| *word = value.to_le_bytes());
}

/// A chain of bijections, so that a change to any one word always changes it.
fn checksum(words: &[Word]) -> u64 {
    let covered = words[..CHECKSUM].iter().chain(&words[PREFIX..]);
    covered.fold(0, |hash, &word| combine(hash, integer(word)))
}

/// One kind of stored object.
pub(crate) struct Format {
    pub(crate) name: &'static str,
    pub(crate) magic: Word,
    /// Every version from 1 to this one opens.
    pub(crate) newest: u64,
    /// The fewest words that any object of the kind has.
    pub(crate) header: usize,
}

impl Format {
    pub(crate) const fn damaged(&self) -> Error {
        Error::new(ErrorKind::Format, self.name, "the bytes are damaged")
    }

    /// Zeroes the first `len` words of `bytes`, and writes the prefix.
    pub(crate) fn start<'a>(
        &self,
        version: u64,
        len: usize,
        bytes: &'a mut [u8],
    ) -> Result<&'a mut [Word]> {
        let short = buffer(self.name, "the buffer is shorter than its size function asks");
        let words = bytes.as_chunks_mut().0.get_mut(..len).ok_or(short)?;
        words.fill([0; 8]);
        words[..CHECKSUM].copy_from_slice(&[self.magic, version.to_le_bytes(), from_size(len)]);
        Ok(words)
    }

    /// The version and the words of the object at the start of `bytes`. It skips the checksum.
    pub(crate) fn open<'a>(&self, bytes: &'a [u8]) -> Result<(u64, &'a [Word])> {
        let error = |cause| Error::new(ErrorKind::Format, self.name, cause);
        let cut = error("the bytes are cut short");
        let words = bytes.as_chunks().0;
        error("the bytes are something else").unless(*words.first().ok_or(cut)? == self.magic)?;
        cut.unless(words.len() >= PREFIX)?;
        error("the format version is unknown; a newer rankope may have written it")
            .unless((1..=self.newest).contains(&integer(words[1])))?;
        self.damaged().unless(size(words[2]) >= self.header)?;
        Ok((integer(words[1]), words.get(..size(words[2])).ok_or(cut)?))
    }

    pub(crate) fn verify(&self, words: &[Word]) -> Result<()> {
        self.damaged().unless(checksum(words) == stored_checksum(words))
    }
}

pub(crate) fn seal(words: &mut [Word]) {
    words[CHECKSUM] = checksum(words).to_le_bytes();
}

/// Marks the words as changed since they were sealed.
pub(crate) fn unseal(words: &mut [Word]) {
    words.get_mut(CHECKSUM).into_iter().for_each(|word| *word = [0; 8]);
}

pub(crate) fn stored_checksum(words: &[Word]) -> u64 {
    integer(words[CHECKSUM])
}

#[cfg(test)]
#[test]
fn every_version_up_to_the_newest_opens() {
    let format = Format { name: "test", magic: [7; 8], newest: 2, header: PREFIX };
    let version = |n| {
        format
            .open(format.start(n, PREFIX, &mut [0; 32]).ok()?.as_flattened())
            .ok()
            .map(|found| found.0)
    };
    assert_eq!([0, 1, 2, 3].map(version), [None, Some(1), Some(2), None]);
}
