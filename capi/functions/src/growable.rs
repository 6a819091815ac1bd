//! Structs that start with `size`. The caller's may be older and shorter than this library's, or
//! newer and longer, and no byte past its `size` is ever read or written.

use crate::error::{Fault, Result};
use crate::pointers::check_extent;
use core::mem::MaybeUninit;

/// No struct will grow past this, so a larger `size` was never set.
const LARGEST_STRUCT: usize = 1 << 14;

/// A struct that starts with `size`, and may gain fields at its end. [`growable!`] implements it.
///
/// # Safety
///
/// It is `repr(C)`, starts with a `usize`, and has this layout. Zeros are a value of each field.
pub(crate) unsafe trait Growable {
    const LAYOUT: &Layout;
}

/// Lists the fields after `size`: those that every caller has, and those before which a caller's
/// struct may end. A field that is in neither list does not compile.
macro_rules! growable {
    ($name:ident { required: [$($required:ident),+], optional: [$($optional:ident),+] }) => {
        const _: fn($name) = |$name { size: _, $($required: _,)+ $($optional: _,)+ }| {};
        const _: () = assert!(core::mem::offset_of!($name, size) == 0);
        // SAFETY: `size` is first, and the structs of this crate hold only numbers and pointers.
        unsafe impl $crate::growable::Growable for $name {
            const LAYOUT: &$crate::growable::Layout = &$crate::growable::Layout {
                size: size_of::<$name>(),
                align: align_of::<$name>(),
                shorter: &[$(core::mem::offset_of!($name, $optional) as u16),+],
            };
        }
    };
}
pub(crate) use growable;

/// All that differs between the structs. The code that takes it is not generic, so that firmware
/// holds one copy.
pub(crate) struct Layout {
    pub(crate) size: usize,
    pub(crate) align: usize,
    /// The sizes below its own that a caller's may have: the offset of each optional field.
    pub(crate) shorter: &'static [u16],
}

impl Layout {
    /// Checks the pointer and the size, which is the struct's own `size` unless one is given.
    #[inline(never)]
    unsafe fn check(
        &self,
        data: *const u8,
        given: Option<usize>,
        name: &'static str,
    ) -> Result<usize> {
        check_extent(data.addr(), 1, [self.size, self.align], name)?;
        // SAFETY: it is aligned, and by the contract starts with a `size_t` that has been set.
        let size = given.unwrap_or_else(|| unsafe { data.cast::<usize>().read() });
        // Part of a field is refused: half a span would pass for an empty array.
        let whole_fields = self.shorter.iter().any(|&end| usize::from(end) == size);
        Fault::argument(name, "its size is wrong; set it to the sizeof of the struct")
            .unless(whole_fields || (self.size..=LARGEST_STRUCT).contains(&size))?;
        Ok(size)
    }

    /// Checks an input, and fills all of `copy` from it.
    #[inline(never)]
    unsafe fn read(&self, data: *const u8, copy: *mut u8, name: &'static str) -> Result<()> {
        // SAFETY: by the contract it has `size` bytes, and `copy` is a struct of this layout.
        let unknown = unsafe {
            let size = self.check(data, None, name)?;
            copy_padded(data, size, copy, self.size);
            core::slice::from_raw_parts(data, size).get(self.size..).unwrap_or_default()
        };
        // To ignore a field of a later version would give a wrong result without a word.
        Fault::argument(name, "it sets a field that this version of the library does not know")
            .unless(unknown.iter().all(|&byte| byte == 0))
    }
}

/// Fills `to` with as much of `from` as fits, and then with zeros.
#[inline(never)]
unsafe fn copy_padded(from: *const u8, from_bytes: usize, to: *mut u8, to_bytes: usize) {
    let shared = from_bytes.min(to_bytes);
    // SAFETY: each caller passes two separate blocks of these lengths.
    unsafe {
        to.copy_from_nonoverlapping(from, shared);
        to.add(shared).write_bytes(0, to_bytes - shared);
    }
}

/// The caller's `size`, once it is known to be one that a `T` may have.
pub(crate) unsafe fn stated_size<T: Growable>(data: *const T, name: &'static str) -> Result<usize> {
    // SAFETY: the contract covers it.
    unsafe { T::LAYOUT.check(data.cast(), None, name) }
}

/// Like [`input`], but it passes over the fields of later versions, and gives no reason.
#[inline(always)]
pub(crate) unsafe fn known_fields<T: Growable>(data: *const T) -> Option<T> {
    let mut copy = MaybeUninit::<T>::uninit();
    // SAFETY: by the contract it has `size` bytes. Each field is copied whole, or is all zeros.
    unsafe {
        let size = stated_size(data, "").ok()?;
        copy_padded(data.cast(), size, copy.as_mut_ptr().cast(), size_of::<T>());
        Some(copy.assume_init())
    }
}

/// A copy of an input, with zeros in the fields that it lacks. Its `size` stays the caller's.
#[inline(always)]
pub(crate) unsafe fn input<T: Growable>(data: *const T, name: &'static str) -> Result<T> {
    let mut copy = MaybeUninit::<T>::uninit();
    // SAFETY: the contract covers it. Each field is copied whole, or is all zeros.
    unsafe {
        T::LAYOUT.read(data.cast(), copy.as_mut_ptr().cast(), name)?;
        Ok(copy.assume_init())
    }
}

/// An output to be written once the call has succeeded.
pub(crate) struct Output<T> {
    data: *mut T,
    size: usize,
}

impl<T: Growable> Output<T> {
    /// One whose `size` the caller has set.
    pub(crate) unsafe fn new(data: *mut T, name: &'static str) -> Result<Self> {
        // SAFETY: the contract covers outputs too.
        Ok(Self { data, size: unsafe { stated_size(data, name) }? })
    }

    /// One that holds nothing yet, and has `size` bytes.
    pub(crate) unsafe fn blank(data: *mut T, size: usize, name: &'static str) -> Result<Self> {
        // SAFETY: with a size given, nothing is read.
        Ok(Self { data, size: unsafe { T::LAYOUT.check(data.cast(), Some(size), name) }? })
    }

    /// The caller's `size`.
    pub(crate) fn size(&self) -> usize {
        self.size
    }

    /// `fill` gets zeros but for `size`. The caller gets the fields that it has room for, and zeros
    /// in those of later versions.
    pub(crate) fn write(self, fill: &dyn Fn(&mut T)) {
        if self.size < size_of::<T>() {
            return self.write_shorter(fill);
        }
        // SAFETY: it is aligned, and by the contract has `size` bytes, which cover a `T`.
        fill(unsafe { self.clear(self.data, self.size) });
    }

    /// Not inlined, so that only a shorter struct costs the stack of a copy: a report has 1.7 KB.
    #[cold]
    #[inline(never)]
    fn write_shorter(self, fill: &dyn Fn(&mut T)) {
        let mut copy = MaybeUninit::<T>::uninit();
        // SAFETY: the copy is a whole `T`, and by the contract the caller's has `size` bytes.
        unsafe {
            fill(self.clear(copy.as_mut_ptr(), size_of::<T>()));
            copy_padded(copy.as_ptr().cast(), size_of::<T>(), self.data.cast(), self.size);
        }
    }

    /// Sets `bytes` at `to` to the caller's `size`, and then zeros.
    unsafe fn clear<'a>(&self, to: *mut T, bytes: usize) -> &'a mut T {
        // SAFETY: both callers pass an aligned block that covers a `T`, and that nothing else uses.
        unsafe {
            copy_padded((&raw const self.size).cast(), size_of::<usize>(), to.cast(), bytes);
            &mut *to
        }
    }
}
