//! The rest of a large log, kept as shards in a temporary file for the passes of its fit.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};

use rankope::{FitPass, Options, Parallel, Shards, Threads};
use rankope_table::Stream;

use crate::ahead;
use crate::error::{Error, Result};
use crate::lineup::TargetGroup;
use crate::request::{Step, Watcher, threads};
use crate::session::Session;

/// Shards are joined until they have this many bytes, and are so many times the size of their sums.
const LEAST_BYTES: usize = 4 << 20;
const LEAST_SUMS: usize = 8;
/// Each thread holds a shard, and at most as much again in sums that wait to be merged. More than two
/// are used only while their shards take no more than this.
const HELD_BYTES: usize = 32 << 20;

fn least_bytes(pass: &FitPass<'_>) -> usize {
    LEAST_BYTES.max(LEAST_SUMS * pass.sums_size())
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) fn temporary(error: io::Error) -> Error {
    Error::log("", rankope_table::temporary(error).to_string())
}

/// Shards in a temporary file. It has no name, so it is gone however the process ends.
pub struct Shelf {
    file: Mutex<File>,
    /// Where each shard starts, and its length.
    shards: Vec<(u64, usize)>,
    /// Those that no thread is reading a shard into.
    buffers: Mutex<Vec<Vec<u8>>>,
}

impl Shelf {
    /// An empty one.
    pub fn new() -> Result<Self> {
        let file = Mutex::new(tempfile::tempfile().map_err(temporary)?);
        Ok(Self { file, shards: vec![(0, 0)], buffers: Mutex::default() })
    }

    /// Keeps a shard that `pass` encoded. All come before the first [`Self::add_all`].
    pub fn push(&mut self, pass: &FitPass<'_>, shard: &[u8]) -> Result<()> {
        lock(&self.file).write_all(shard).map_err(temporary)?;
        let (start, len) = self.shards.pop().unwrap_or_default();
        match len < least_bytes(pass) {
            true => self.shards.push((start, len + shard.len())),
            false => self.shards.extend([(start, len), (start + len as u64, shard.len())]),
        }
        Ok(())
    }

    /// Adds every shard to a pass's sums, and tells `done` the share of them. Each is summed from zeros,
    /// and they merge in order, so threads change no bit.
    pub fn add_all(
        &self,
        pass: &FitPass<'_>,
        sums: &mut [u8],
        threads: usize,
        done: &dyn Fn(f64),
    ) -> Result<()> {
        let threads = threads.clamp(1, (HELD_BYTES / least_bytes(pass)).max(2));
        let wave = threads * LEAST_SUMS;
        for (number, shards) in self.shards.chunks(wave).enumerate() {
            done((number * wave) as f64 / self.shards.len() as f64);
            let outcomes: Vec<_> = shards.iter().map(|_| Mutex::new(Ok(Vec::new()))).collect();
            Threads::new(threads).for_each(shards.len(), &|index| {
                let mut buffer = lock(&self.buffers).pop().unwrap_or_default();
                *lock(&outcomes[index]) = self.sum(pass, shards[index], &mut buffer);
                lock(&self.buffers).push(buffer);
            });
            for outcome in outcomes {
                pass.merge(sums, &outcome.into_inner().unwrap_or_else(PoisonError::into_inner)?)?;
            }
        }
        Ok(())
    }

    /// One shard's sums. `shard` is scratch.
    fn sum(
        &self,
        pass: &FitPass<'_>,
        (start, len): (u64, usize),
        shard: &mut Vec<u8>,
    ) -> Result<Vec<u8>> {
        shard.resize(len, 0);
        let mut file = lock(&self.file);
        file.seek(SeekFrom::Start(start))
            .and_then(|_| file.read_exact(shard))
            .map_err(temporary)?;
        drop(file);
        let mut sums = vec![0; pass.sums_size()];
        pass.add(shard, &mut sums)?;
        Ok(sums)
    }
}

struct State<'a> {
    rest: &'a mut Stream,
    shelf: Option<Shelf>,
    failure: Option<Error>,
}

struct Spill<'a> {
    session: &'a Session,
    group: &'a TargetGroup,
    watcher: &'a Watcher,
    threads: usize,
    state: Mutex<State<'a>>,
}

impl Spill<'_> {
    fn fill(&self, pass: &FitPass<'_>, rest: &mut Stream) -> Result<Shelf> {
        let mut shelf = Shelf::new()?;
        ahead::for_each(rest, self.threads, |mut batch| {
            self.session.prepare(&mut batch)?;
            if batch.is_empty() {
                return Ok(());
            }
            shelf.push(
                pass,
                &self
                    .session
                    .call_on((self.group, &batch), |log, rankers| pass.encode(log, rankers))?,
            )
        })?;
        rest.rewind();
        Ok(shelf)
    }

    fn add_all(&self, pass: &FitPass<'_>, sums: &mut [u8], state: &mut State<'_>) -> Result<()> {
        let shelf = match &mut state.shelf {
            Some(shelf) => shelf,
            none => none.insert(self.fill(pass, state.rest)?),
        };
        let tell = |share| (self.watcher)(Step::Passing(pass.number(), share));
        shelf.add_all(pass, sums, self.threads, &tell)
    }
}

impl Shards for Spill<'_> {
    fn sum(&self, pass: &FitPass<'_>, sums: &mut [u8]) -> bool {
        let state = &mut *lock(&self.state);
        state.failure = self.add_all(pass, sums, state).err();
        state.failure.is_none()
    }
}

/// Lends `fit` options under which the `rest` counts too, and leaves that at its start. The published
/// method keeps a number for each slot between its passes, so it fits the sample alone.
pub(crate) fn with_rest<T>(
    (session, group): (&Session, &TargetGroup),
    (rest, watcher): (Option<&mut Stream>, &Watcher),
    options: &Options<'_>,
    fit: impl FnOnce(&Options<'_>) -> Result<T>,
) -> Result<T> {
    let Some(rest) = rest.filter(|_| !options.published) else { return fit(options) };
    let threads = threads(options);
    let state = Mutex::new(State { rest, shelf: None, failure: None });
    let (spill, mut options) = (Spill { session, group, watcher, threads, state }, *options);
    options.shards = Some(&spill);
    let fitted = fit(&options);
    lock(&spill.state).failure.take().map_or(fitted, Err)
}
