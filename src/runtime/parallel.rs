//! The caller's threads, and the lock that they take jobs under.

use core::cell::UnsafeCell;
use core::sync::atomic::{AtomicBool, Ordering};

/// The caller's parallel-for. The library starts no threads of its own.
pub trait Parallel: Sync {
    /// How many tasks can run at once. It sizes the workspace, so it must not change.
    fn threads(&self) -> usize;

    /// Calls `task` once for each index below `tasks`, on any threads, and waits for all of them.
    fn for_each(&self, tasks: usize, task: &(dyn Fn(usize) + Sync));
}

/// A [`Parallel`] on scoped threads of the standard library. The calling thread works too.
#[cfg(feature = "std")]
#[derive(Clone, Copy, Debug)]
pub struct Threads(usize);

#[cfg(feature = "std")]
impl Threads {
    /// This many threads, or one for each core if `count` is 0.
    pub fn new(count: usize) -> Self {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        Self(if count == 0 { cores() } else { count })
    }
}

#[cfg(feature = "std")]
impl Parallel for Threads {
    fn threads(&self) -> usize {
        self.0
    }

    fn for_each(&self, tasks: usize, task: &(dyn Fn(usize) + Sync)) {
        let next = core::sync::atomic::AtomicUsize::new(0);
        let work = || {
            let claims = core::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
            claims.take_while(|&index| index < tasks).for_each(task);
        };
        std::thread::scope(|scope| {
            for _ in 1..self.0.min(tasks) {
                // If the system refuses a thread, the others take its tasks.
                let _ = std::thread::Builder::new().spawn_scoped(scope, work);
            }
            work();
        });
    }
}

/// A spin lock, held only to take the next job or to call the progress callback.
pub(crate) struct Lock<T> {
    held: AtomicBool,
    value: UnsafeCell<T>,
}

// SAFETY: `held` lets one thread at a time reach the value.
unsafe impl<T: Send> Sync for Lock<T> {}

/// Frees a lock on a panic too, so that no other thread is left spinning in the host.
struct Guard<'a>(&'a AtomicBool);

impl Drop for Guard<'_> {
    fn drop(&mut self) {
        self.0.store(false, Ordering::Release);
    }
}

impl<T> Lock<T> {
    pub(crate) fn new(value: T) -> Self {
        Self { held: AtomicBool::new(false), value: UnsafeCell::new(value) }
    }

    /// Sets `held`, and gives what it was.
    #[cfg(target_has_atomic = "8")]
    fn seize(&self) -> bool {
        self.held.swap(true, Ordering::Acquire)
    }

    /// A part that cannot swap atomically gets no threads, so only one ever comes here.
    #[cfg(not(target_has_atomic = "8"))]
    fn seize(&self) -> bool {
        let was = self.held.load(Ordering::Acquire);
        self.held.store(true, Ordering::Relaxed);
        was
    }

    pub(crate) fn try_with<R>(&self, call: impl FnOnce(&mut T) -> R) -> Option<R> {
        if self.seize() {
            return None;
        }
        let _guard = Guard(&self.held);
        // SAFETY: this thread set `held`, so no other reference to the value exists.
        Some(call(unsafe { &mut *self.value.get() }))
    }

    pub(crate) fn with<R>(&self, mut call: impl FnMut(&mut T) -> R) -> R {
        loop {
            if let Some(result) = self.try_with(&mut call) {
                return result;
            }
            core::hint::spin_loop();
        }
    }
}

#[cfg(all(test, feature = "std"))]
#[test]
fn a_panic_frees_the_lock() {
    let lock = core::panic::AssertUnwindSafe(Lock::new(7));
    assert!(std::panic::catch_unwind(|| { &lock }.with(|_| panic!("a bug"))).is_err());
    assert_eq!(lock.try_with(|value| *value), Some(7));
}
