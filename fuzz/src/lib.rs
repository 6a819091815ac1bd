//! What the fuzz targets share: inputs for the C interface, and calls to it that check its promises.
//!
//! The fuzzer's bytes choose shapes, kinds and faults, and a seeded generator fills in the bulk. So
//! most inputs are valid and reach the statistics, and bytes that run out mean an ordinary choice.

pub mod calls;
pub mod dice;
pub mod log;
pub mod options;
pub mod policy;

use rankope_capi::pointers::{rankope_out, rankope_span};

/// A C struct that starts with its size: zeros, but for that.
#[macro_export]
macro_rules! blank {
    ($name:ty) => {{
        // SAFETY: zeros are a value of every struct of the C interface.
        let mut value: $name = unsafe { std::mem::zeroed() };
        value.size = size_of::<$name>();
        value
    }};
}

/// Calls an entry point, whose last argument is the error, and gives `None` for a refusal.
#[macro_export]
macro_rules! call {
    ($function:ident($($argument:expr),* $(,)?)) => {
        $crate::calls::accepted(|error| {
            // SAFETY: callers pass arrays that outlive the call, with their true lengths.
            unsafe { $function($($argument,)* error) }
        })
    };
}

/// An empty array is NULL.
pub fn span<T>(values: &[T]) -> rankope_span<T> {
    let data = if values.is_empty() { std::ptr::null() } else { values.as_ptr() };
    rankope_span { data, len: values.len() }
}

pub fn out<T>(values: &mut [T]) -> rankope_out<T> {
    rankope_out { data: values.as_mut_ptr(), len: values.len() }
}
