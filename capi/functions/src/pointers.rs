//! From the caller's pointers to references. Null, alignment and length are checked here; that the
//! memory exists and is not shared is the contract.
//!
//! Every `T` here is made of numbers, pointers and optional function pointers, so zeros are a value
//! of it, and so is whatever C can store in it.

use crate::error::{Fault, RANKOPE_ERROR_LIMIT, RANKOPE_ERROR_NULL_POINTER, Result};
use core::ffi::{c_char, c_void};
use core::mem::MaybeUninit;
use rankope::Workspace;

/// An array that the library reads. `len` counts elements; `data` may be NULL where it is 0.
#[repr(C)]
pub struct rankope_span<T> {
    /// The first element.
    pub data: *const T,
    /// How many there are.
    pub len: usize,
}

/// An array that the library fills. `len` counts elements; `data` may be NULL where it is 0.
#[repr(C)]
pub struct rankope_out<T> {
    /// The first element.
    pub data: *mut T,
    /// How many there are.
    pub len: usize,
}

/// Runs `read` on the spans of one struct, and fails with the first that was wrong. A `?` for each
/// span would cost firmware more flash.
#[inline(always)]
pub(crate) fn with_spans<T>(read: impl FnOnce(&mut Spans) -> T) -> Result<T> {
    let mut spans = Spans { outcome: Ok(()) };
    let value = read(&mut spans);
    spans.outcome.map(|()| value)
}

/// Gives an empty array for a wrong span, and for each after it. Only [`with_spans`] makes one.
pub(crate) struct Spans {
    outcome: Result<()>,
}

impl Spans {
    #[inline(never)]
    fn usable(
        &mut self,
        address: usize,
        len: usize,
        element: [usize; 2],
        name: &'static str,
    ) -> bool {
        if len > 0 && self.outcome.is_ok() {
            self.outcome = check_extent(address, len, element, name);
        }
        len > 0 && self.outcome.is_ok()
    }

    #[inline(never)]
    pub(crate) unsafe fn get<'a, T>(
        &mut self,
        span: &rankope_span<T>,
        name: &'static str,
    ) -> &'a [T] {
        if !self.usable(span.data.addr(), span.len, [size_of::<T>(), align_of::<T>()], name) {
            return &[];
        }
        // SAFETY: it was checked, and by the contract holds `len` values that nothing writes to.
        unsafe { core::slice::from_raw_parts(span.data, span.len) }
    }

    pub(crate) unsafe fn get_mut<'a, T>(
        &mut self,
        span: &rankope_out<T>,
        name: &'static str,
    ) -> &'a mut [T] {
        if !self.usable(span.data.addr(), span.len, [size_of::<T>(), align_of::<T>()], name) {
            return &mut [];
        }
        // SAFETY: it was checked, and by the contract holds `len` values that nothing else uses.
        unsafe { core::slice::from_raw_parts_mut(span.data, span.len) }
    }
}

/// Not generic, so that firmware holds one copy.
#[inline(never)]
pub(crate) fn check_extent(
    address: usize,
    len: usize,
    [size, align]: [usize; 2],
    name: &'static str,
) -> Result<()> {
    let fault = |status, cause| Fault::Own { status, column: name, cause };
    fault(RANKOPE_ERROR_NULL_POINTER, "the pointer is null").unless(address != 0)?;
    Fault::buffer(name, "the pointer is not aligned for its type")
        .unless(address & align.wrapping_sub(1) == 0)?;
    let bytes = len.checked_mul(size).filter(|&bytes| isize::try_from(bytes).is_ok());
    fault(RANKOPE_ERROR_LIMIT, "its length is more than this machine can address")
        .unless(bytes.and_then(|bytes| address.checked_add(bytes)).is_some())
}

/// Whether two blocks share no byte, so that one may be written while the other is read.
pub(crate) fn are_apart(
    one: *const u8,
    bytes: usize,
    other: *const u8,
    other_bytes: usize,
) -> bool {
    one.addr().saturating_add(bytes) <= other.addr()
        || other.addr().saturating_add(other_bytes) <= one.addr()
}

pub(crate) fn check<T>(data: *const T, len: usize, name: &'static str) -> Result<()> {
    check_extent(data.addr(), len, [size_of::<T>(), align_of::<T>()], name)
}

pub(crate) unsafe fn array<'a, T>(
    data: *const T,
    len: usize,
    name: &'static str,
) -> Result<&'a [T]> {
    if len == 0 {
        return Ok(&[]);
    }
    check(data, len, name)?;
    // SAFETY: it passed `check`, and by the contract holds `len` values that nothing writes to.
    Ok(unsafe { core::slice::from_raw_parts(data, len) })
}

/// The core only ever stores to an output array, so its old contents do not matter.
pub(crate) unsafe fn array_mut<'a, T>(
    data: *mut T,
    len: usize,
    name: &'static str,
) -> Result<&'a mut [T]> {
    if len == 0 {
        return Ok(&mut []);
    }
    check(data, len, name)?;
    // SAFETY: it passed `check`, and by the contract holds `len` values that nothing else uses.
    Ok(unsafe { core::slice::from_raw_parts_mut(data, len) })
}

pub(crate) unsafe fn scratch<'a>(data: *mut c_void, bytes: usize) -> Result<Workspace<'a>> {
    // SAFETY: by the contract the workspace has that many bytes, which may hold anything.
    Ok(unsafe { array_mut(data.cast::<MaybeUninit<u8>>(), bytes, "workspace") }?.into())
}

/// One plain output, to be written once the call has succeeded.
pub(crate) unsafe fn output<'a, T>(
    out: *mut T,
    name: &'static str,
) -> Result<&'a mut MaybeUninit<T>> {
    check(out, 1, name)?;
    // SAFETY: it passed `check`, and by the contract nothing else uses it.
    Ok(unsafe { &mut *out.cast() })
}

/// The same, where the caller may pass null.
pub(crate) unsafe fn optional_output<'a, T>(
    out: *mut T,
    name: &'static str,
) -> Result<Option<&'a mut MaybeUninit<T>>> {
    // SAFETY: the contract covers it where it is not null.
    (!out.is_null()).then(|| unsafe { output(out, name) }).transpose()
}

pub(crate) fn utf8<'a>(bytes: &'a [u8], name: &'static str) -> Result<&'a str> {
    str::from_utf8(bytes).map_err(|_| Fault::argument(name, "it is not UTF-8"))
}

/// UTF-8 text that needs no NUL at its end.
pub(crate) unsafe fn text<'a>(
    data: *const c_char,
    len: usize,
    name: &'static str,
) -> Result<&'a str> {
    // SAFETY: the contract covers the text.
    utf8(unsafe { array(data.cast(), len, name) }?, name)
}
