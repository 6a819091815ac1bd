//! Decodes a file's batches on a thread of their own.

use std::sync::mpsc::sync_channel;

use super::table::Batches;
use crate::error::Error;

/// Batches go over in groups, so that the threads seldom wake each other.
const GROUP: usize = 32;

/// The thread ends with the file, or when the result is dropped. If the system refuses one, the
/// batches are decoded as they are asked for.
pub(crate) fn decoded(batches: Batches) -> Batches {
    let ((give, take), (sender, groups)) = (sync_channel::<Batches>(1), sync_channel(1));
    let decode = move || {
        let mut batches = take.recv().ok()?;
        loop {
            let group: Vec<_> = batches.by_ref().take(GROUP).collect();
            let is_last = group.len() < GROUP;
            sender.send(group).ok()?;
            if is_last {
                return Some(());
            }
        }
    };
    let Ok(thread) = std::thread::Builder::new().spawn(decode) else { return batches };
    if let Err(unsent) = give.send(batches) {
        return unsent.0;
    }
    // A thread that panicked must not pass for the end of the file.
    let failure = std::iter::once_with(|| thread.join().err())
        .flatten()
        .map(|_| Err(Error::data("the thread that decodes the file failed")));
    Box::new(groups.into_iter().flatten().chain(failure))
}
