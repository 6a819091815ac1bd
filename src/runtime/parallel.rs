//! Work shared out over the caller's threads.

use super::Host;
use super::arena::Arena;
use crate::error::{Error, Result};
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

impl<T> Lock<T> {
    pub(crate) fn new(value: T) -> Self {
        Self { held: AtomicBool::new(false), value: UnsafeCell::new(value) }
    }

    pub(crate) fn try_with<R>(&self, call: impl FnOnce(&mut T) -> R) -> Option<R> {
        if self.held.swap(true, Ordering::Acquire) {
            return None;
        }
        // SAFETY: this thread set `held`, so no other reference to the value exists.
        let result = call(unsafe { &mut *self.value.get() });
        self.held.store(false, Ordering::Release);
        Some(result)
    }

    fn with<R>(&self, mut call: impl FnMut(&mut T) -> R) -> R {
        loop {
            if let Some(result) = self.try_with(&mut call) {
                return result;
            }
            core::hint::spin_loop();
        }
    }
}

impl Host<'_> {
    /// Runs `work` on each of `count` jobs, with `bytes` of scratch for each thread at work. The
    /// error is that of the earliest job that failed, whatever the threads.
    pub(crate) fn share<J>(
        &self,
        arena: &mut Arena<'_>,
        bytes: usize,
        count: usize,
        jobs: impl Iterator<Item = J> + Send,
        work: impl Fn(&mut Arena<'_>, J) -> Result<()> + Sync,
    ) -> Result<()> {
        if crate::LEAN {
            return { jobs }.try_for_each(|job| work(&mut arena.scope(), job));
        }
        let queue = Lock::new((jobs.enumerate(), None::<(usize, Error)>));
        let next =
            || queue.with(|(jobs, failure)| if failure.is_none() { jobs.next() } else { None });
        let worker = |mut scratch: Arena<'_>| {
            while let Some((index, job)) = next() {
                if let Err(error) = work(&mut scratch.scope(), job) {
                    queue.with(|(_, failure)| {
                        if failure.is_none_or(|(earliest, _)| index < earliest) {
                            *failure = Some((index, error));
                        }
                    });
                }
            }
        };
        let workers = self.threads.min(count);
        if let Some(parallel) = self.parallel.filter(|_| workers > 1) {
            let arena = Lock::new(arena.scope());
            parallel.for_each(workers, &|_| worker(arena.with(|arena| arena.region(bytes))));
        }
        // This also finishes whatever a parallel-for left undone.
        worker(arena.scope());
        queue.with(|(_, failure)| failure.map_or(Ok(()), |(_, error)| Err(error)))
    }
}
