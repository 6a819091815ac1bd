//! Carves typed arrays out of the caller's bytes.
//!
//! An arena with no memory only counts. Each structure has one `carve` function that runs against
//! both kinds, so the size that is asked for and the size that is used cannot disagree.

use crate::error::{Error, ErrorKind, Result};
use core::mem::MaybeUninit;

/// Arrays start on a cache line where vectors would otherwise straddle two.
const LINE: usize = if crate::build::VECTORS { 64 } else { 8 };

/// Scratch memory for one call, aligned to 8 bytes. Its contents need not be set, and mean nothing
/// afterwards.
#[derive(Debug)]
pub struct Workspace<'w>(&'w mut [MaybeUninit<u8>]);

impl<'w> From<&'w mut [MaybeUninit<u8>]> for Workspace<'w> {
    fn from(bytes: &'w mut [MaybeUninit<u8>]) -> Self {
        Self(bytes)
    }
}

impl<'w> From<&'w mut [MaybeUninit<u64>]> for Workspace<'w> {
    fn from(words: &'w mut [MaybeUninit<u64>]) -> Self {
        // SAFETY: the same bytes under the same borrow; `MaybeUninit` takes any contents.
        Self(unsafe {
            core::slice::from_raw_parts_mut(words.as_mut_ptr().cast(), size_of_val(words))
        })
    }
}

impl<'w> From<&'w mut [u64]> for Workspace<'w> {
    fn from(words: &'w mut [u64]) -> Self {
        // SAFETY: the same bytes under the same borrow. An arena only ever stores `Plain` values,
        // which have no padding, so the words stay initialised.
        Self(unsafe {
            core::slice::from_raw_parts_mut(words.as_mut_ptr().cast(), size_of_val(words))
        })
    }
}

/// Runs `call` on a workspace of `bytes` from the heap.
#[cfg(feature = "alloc")]
pub(crate) fn on_heap<T>(bytes: usize, call: impl FnOnce(Workspace<'_>) -> Result<T>) -> Result<T> {
    let mut words = alloc::vec::Vec::<u64>::new();
    words.try_reserve_exact(bytes.div_ceil(8)).map_err(|_| NO_MEMORY)?;
    call(words.spare_capacity_mut().into())
}

/// A vector of zeros, or an error where `vec!` would abort the process.
#[cfg(feature = "alloc")]
pub(crate) fn zeros<T: Copy + Default>(len: usize) -> Result<alloc::vec::Vec<T>> {
    let mut values = alloc::vec::Vec::new();
    values.try_reserve_exact(len).map_err(|_| NO_MEMORY)?;
    values.resize(len, T::default());
    Ok(values)
}

#[cfg(feature = "alloc")]
pub(crate) fn copied(bytes: &[u8]) -> Result<alloc::vec::Vec<u8>> {
    let mut copy = zeros(bytes.len())?;
    copy.copy_from_slice(bytes);
    Ok(copy)
}

#[cfg(feature = "alloc")]
const NO_MEMORY: Error = Error::new(ErrorKind::Buffer, "workspace", "there is not enough memory");

const SHORT: Error =
    Error::new(ErrorKind::Buffer, "workspace", "it is shorter than its size function asks");

/// Numbers with no padding and an alignment of at most 8, for which zero bytes are a value; and
/// arrays or `repr(C)` structs of one such type.
pub(crate) trait Plain: Copy {}
impl Plain for u8 {}
impl Plain for u16 {}
impl Plain for u32 {}
impl Plain for u64 {}
impl Plain for f32 {}
impl Plain for f64 {}
impl<T: Plain, const N: usize> Plain for [T; N] {}

pub(crate) struct Arena<'w> {
    /// Starts on a `LINE`.
    rest: &'w mut [MaybeUninit<u8>],
    used: usize,
    short: bool,
}

impl<'w> Arena<'w> {
    /// An arena over `workspace`, which must hold the `needed` bytes that [`Self::size`] gave.
    pub(crate) fn new(workspace: Workspace<'w>, needed: usize) -> Result<Self> {
        let address = workspace.0.as_ptr().addr();
        SHORT.unless(workspace.0.len() >= needed.max(LINE))?;
        Error::new(ErrorKind::Buffer, "workspace", "it is not aligned to 8 bytes")
            .unless(address.is_multiple_of(8))?;
        Ok(Self::over(&mut workspace.0[address.wrapping_neg() % LINE..]))
    }

    fn over(rest: &'w mut [MaybeUninit<u8>]) -> Self {
        Self { rest, used: 0, short: false }
    }

    /// The bytes that `carve` takes.
    pub(crate) fn measure<T>(carve: impl FnOnce(&mut Arena<'w>) -> T) -> usize {
        let mut arena = Self::over(&mut []);
        carve(&mut arena);
        arena.used
    }

    /// The size of a workspace from which `used` bytes can be taken.
    pub(crate) fn size(used: usize) -> Result<usize> {
        let fits = |bytes: &usize| isize::try_from(*bytes).is_ok();
        let cause = "the job needs more memory than this machine can address";
        used.checked_add(LINE).filter(fits).ok_or(Error::new(ErrorKind::Limit, "workspace", cause))
    }

    /// Fails if any array was left empty for want of room. Call it before using what was carved.
    pub(crate) fn check(&self) -> Result<()> {
        SHORT.unless(!self.short)
    }

    /// Splits off an arena of `bytes`.
    pub(crate) fn region(&mut self, bytes: usize) -> Arena<'w> {
        let bytes = bytes.div_ceil(LINE).saturating_mul(LINE);
        self.used = self.used.saturating_add(bytes);
        let region = self.rest.split_off_mut(..bytes);
        self.short |= region.is_none();
        Self::over(region.unwrap_or_default())
    }

    /// Moves all that is left to another arena.
    pub(crate) fn take_all(&mut self) -> Arena<'w> {
        Self::over(core::mem::take(&mut self.rest))
    }

    /// The rest of this arena, for arrays whose memory is reused once they are dropped.
    pub(crate) fn scope(&mut self) -> Arena<'_> {
        Arena::over(self.rest)
    }

    /// `len` zeros.
    pub(crate) fn take<T: Plain>(&mut self, len: usize) -> &'w mut [T] {
        let bytes = len.saturating_mul(size_of::<T>());
        let region = self.region(bytes).rest;
        if len == 0 || region.len() < bytes {
            return &mut [];
        }
        let start = region.as_mut_ptr().cast::<T>();
        // SAFETY: the region is borrowed exclusively for 'w, holds `len` values, and starts on a
        // `LINE`, which is enough for any `Plain` type. Zeroing makes the values valid.
        unsafe {
            start.write_bytes(0, len);
            core::slice::from_raw_parts_mut(start, len)
        }
    }
}
