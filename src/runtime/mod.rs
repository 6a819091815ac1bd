//! What the caller lends to a call: memory, threads, and a progress callback.

pub(crate) mod arena;
pub(crate) mod parallel;

use crate::error::{Error, ErrorKind, Result};
use crate::math::unit::{Unit, VectorUnit};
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

impl Runtime<'_> {
    pub(crate) fn threads(&self) -> usize {
        self.parallel
            .filter(|_| !crate::LEAN)
            .map_or(1, |parallel| parallel.threads().clamp(1, 256))
    }
}

/// A [`Runtime`] during one call.
pub(crate) struct Host<'a> {
    pub(crate) unit: Unit,
    pub(crate) threads: usize,
    parallel: Option<&'a dyn Parallel>,
    progress: Option<&'a Progress<'a>>,
    calling: Lock<()>,
    /// The share done, as the bits of an `f32`.
    done: AtomicU32,
    cancelled: AtomicBool,
}

impl<'a> Host<'a> {
    pub(crate) fn new(runtime: &Runtime<'a>) -> Result<Self> {
        Ok(Self {
            unit: runtime.vector_unit.resolve()?,
            threads: runtime.threads(),
            parallel: runtime.parallel,
            progress: runtime.progress,
            calling: Lock::new(()),
            done: AtomicU32::new(0),
            cancelled: AtomicBool::new(false),
        })
    }

    /// Counts a further `share` of the call as done, and gives the caller a chance to cancel.
    pub(crate) fn advance(&self, share: f64) -> Result<()> {
        let Some(progress) = self.progress else { return Ok(()) };
        let add = |bits| Some((f32::from_bits(bits) + share as f32).min(1.0).to_bits());
        let _ = self.done.fetch_update(Relaxed, Relaxed, add);
        self.calling.try_with(|()| {
            let done = f32::from_bits(self.done.load(Relaxed));
            if !self.cancelled.load(Relaxed) && !progress(done.into()) {
                self.cancelled.store(true, Relaxed);
            }
        });
        Error::new(ErrorKind::Cancelled, "progress", "the callback cancelled the call")
            .unless(!self.cancelled.load(Relaxed))
    }
}
