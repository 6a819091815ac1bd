//! What the caller lends to a call: memory, threads, and a progress callback.

pub(crate) mod arena;
pub(crate) mod parallel;
pub(crate) mod shards;

use crate::build::Extra;
use crate::error::{Error, ErrorKind, Result};
use crate::math::unit::{Unit, VectorUnit};
use arena::Arena;
use core::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use parallel::{Lock, Parallel};

/// Is told the share of the work that is done, from 0 to 1, and returns `false` to cancel.
/// Any worker thread may call it, but never two at once.
pub type Progress<'a> = dyn Fn(f64) -> bool + Sync + 'a;

/// How a call runs. The result is the same whatever the threads.
#[derive(Clone, Copy, Default)]
#[non_exhaustive]
pub struct Runtime<'a> {
    /// The caller's threads. Without them, all work runs on the calling thread.
    pub parallel: Option<&'a dyn Parallel>,
    /// Called now and then during long work.
    pub progress: Option<&'a Progress<'a>>,
    /// The instructions to use.
    pub vector_unit: VectorUnit,
}

impl core::fmt::Debug for Runtime<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        let mut fields = f.debug_struct("Runtime");
        fields.field("threads", &self.threads()).field("vector_unit", &self.vector_unit);
        fields.finish_non_exhaustive()
    }
}

impl<'a> Runtime<'a> {
    fn pool(&self) -> Extra<Option<&'a dyn Parallel>> {
        Extra::new(self.parallel.filter(|_| cfg!(target_has_atomic = "8")))
    }

    pub(crate) fn threads(&self) -> usize {
        self.pool().get().flatten().map_or(1, |parallel| parallel.threads().clamp(1, 256))
    }
}

/// A [`Runtime`] during one call.
pub(crate) struct Host<'a> {
    pub(crate) unit: Unit,
    pub(crate) threads: usize,
    pool: Extra<Option<&'a dyn Parallel>>,
    progress: Option<&'a Progress<'a>>,
    calling: Lock<()>,
    /// The share of the call that is done.
    done: Lock<f32>,
    /// That of its present stage, as the bits of an `f32`.
    stage: AtomicU32,
    cancelled: AtomicBool,
}

impl<'a> Host<'a> {
    pub(crate) fn new(runtime: &Runtime<'a>) -> Result<Self> {
        Ok(Self {
            unit: runtime.vector_unit.resolve()?,
            threads: runtime.threads(),
            pool: runtime.pool(),
            progress: runtime.progress,
            calling: Lock::new(()),
            done: Lock::new(0.0),
            stage: AtomicU32::new(1f32.to_bits()),
            cancelled: AtomicBool::new(false),
        })
    }

    /// Starts a stage that is this share of the call.
    pub(crate) fn begin(&self, share: f32) {
        self.stage.store(share.to_bits(), Relaxed);
    }

    /// Counts a further `share` of the stage as done, and gives the caller a chance to cancel.
    pub(crate) fn advance(&self, share: f64) -> Result<()> {
        let Some(progress) = self.progress else { return Ok(()) };
        let gained = share as f32 * f32::from_bits(self.stage.load(Relaxed));
        self.done.with(|done| *done = (*done + gained).min(1.0));
        self.calling.try_with(|()| {
            let done = self.done.with(|done| *done);
            if !self.cancelled.load(Relaxed) && !progress(done.into()) {
                self.cancelled.store(true, Relaxed);
            }
        });
        Error::new(ErrorKind::Cancelled, "progress", "the callback cancelled the call")
            .unless(!self.cancelled.load(Relaxed))
    }

    /// Runs `work` on each of `count` jobs, with `bytes` of scratch for each thread at work. The
    /// error is that of the earliest job that failed, whatever the threads.
    pub(crate) fn distribute<J>(
        &self,
        arena: &mut Arena<'_>,
        bytes: usize,
        count: usize,
        mut jobs: impl Iterator<Item = J> + Send,
        work: impl Fn(&mut Arena<'_>, J) -> Result<()> + Sync,
    ) -> Result<()> {
        let workers = self.threads.min(count);
        let Some(pool) = self.pool.get().flatten().filter(|_| workers > 1) else {
            return jobs.try_for_each(|job| work(&mut arena.scope(), job));
        };
        let queue = Lock::new((jobs.enumerate(), None::<(usize, Error)>));
        let next = || queue.with(|(jobs, failure)| failure.is_none().then(|| jobs.next())?);
        let worker = |mut scratch: Arena<'_>| {
            while let Some((index, job)) = next() {
                let Err(error) = work(&mut scratch.scope(), job) else { continue };
                queue.with(|(_, failure)| {
                    *failure = failure.filter(|earlier| earlier.0 < index).or(Some((index, error)))
                });
            }
        };
        let regions = Lock::new(arena.scope());
        pool.for_each(workers, &|_| worker(regions.with(|arena| arena.region(bytes))));
        // This finishes whatever a parallel-for left undone.
        worker(arena.scope());
        queue.with(|(_, failure)| failure.map_or(Ok(()), |(_, error)| Err(error)))
    }
}
