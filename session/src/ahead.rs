//! Reads the next batch of a stream while the last one is worked on.

use std::sync::mpsc::sync_channel;

use rankope_table::{Batch, Stream};

use crate::error::Result;

/// Shows `work` each batch in order, and stops at the first failure.
pub(crate) fn for_each(
    stream: &mut Stream,
    threads: usize,
    mut work: impl FnMut(Batch) -> Result<()>,
) -> Result<()> {
    if threads > 1 {
        std::thread::scope(|scope| {
            let ((sender, batches), stream) = (sync_channel(0), &mut *stream);
            let read = move || stream.try_for_each(|batch| sender.send(batch).map_err(drop));
            // If the system refuses the thread, no batch comes, and all are read below.
            let _ = std::thread::Builder::new().spawn_scoped(scope, read);
            batches.into_iter().try_for_each(|batch| work(batch?))
        })?;
    }
    stream.try_for_each(|batch| work(batch?))
}
