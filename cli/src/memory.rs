//! Ends the command with a message when the system refuses it memory, where Rust would abort.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicBool, Ordering};

use crate::output;

/// The system's allocator, which never returns a failure.
pub struct Allocator;

#[inline]
fn granted(memory: *mut u8) -> *mut u8 {
    if memory.is_null() {
        give_up();
    }
    memory
}

#[cold]
fn give_up() -> ! {
    static IS_TOLD: AtomicBool = AtomicBool::new(false);
    // Clearing up may itself be refused memory, and so come here again.
    if !IS_TOLD.swap(true, Ordering::Relaxed) {
        output::tell(
            "error: the system has too little memory for this; lower --memory, so that more of the \
             log is streamed, or --threads",
        );
        output::discard_drafts();
    }
    std::process::exit(1)
}

// SAFETY: each call goes to the system's allocator as it is, and its result comes back as it is.
// `give_up` does not unwind.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps this trait's contract.
        granted(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps this trait's contract.
        granted(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller keeps this trait's contract.
        granted(unsafe { System.realloc(memory, layout, size) })
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: the caller keeps this trait's contract.
        unsafe { System.dealloc(memory, layout) }
    }
}
