//! The ways to read a log, which differ in how much of it is held at once.

use bytes::Bytes;

use crate::adjacency::Adjacency;
use crate::args::{Candidates, ReadArgs};
use crate::assemble::{Assembler, Extent};
use crate::batch::Batch;
use crate::encoding::Encoding;
use crate::error::{Error, Result};
use crate::rows::Rows;
use crate::sample::Sample;
use crate::scan::{Habits, Scanner};
use crate::source::files;
use crate::source::input::{Input, Progress, Source};
use crate::summary::{Notes, Summary};

/// A log that has not been read yet.
pub struct Reader {
    inputs: Vec<Input>,
    notes: Notes,
    args: ReadArgs,
    seed: u64,
    habits: Habits,
}

/// A log as [`Reader::read`] gives it.
#[derive(Debug)]
pub struct Log {
    /// The whole log, or a uniform sample of its clusters if there is a `rest`.
    pub batch: Batch,
    /// How the features became numbers. Store it with a model that is fitted on `batch`.
    pub encoding: Encoding,
    /// How the log was understood. The counts are those of the whole log.
    pub summary: Summary,
    /// The impressions that are not in `batch`, if the log is larger than the memory budget.
    pub rest: Option<Stream>,
}

impl Log {
    /// Drops the features of the columns that [`Encoding::columns`] names so, from `rest` too.
    pub fn leave_out(&mut self, columns: &[&str]) {
        self.batch.retain_features(&self.encoding.leave_out(columns));
        if let Some(rest) = &mut self.rest {
            rest.assembler.encoding.clone_from(&self.encoding);
        }
    }

    /// Moves about a fifth of the sample to `rest`, which must not have been started. Returns false,
    /// and does nothing, if the log is held whole or fewer than `least` impressions would remain.
    pub fn shrink_sample(&mut self, least: usize) -> bool {
        let Some(rest) = &mut self.rest else { return false };
        let smaller = rest.sample.smaller();
        let members = smaller.members(&self.batch);
        if members.iter().filter(|&&is_member| is_member).count() < least.max(1) {
            return false;
        }
        self.batch.retain(&members);
        self.summary.sampled = Some(self.batch.len() as u64);
        (rest.sample, rest.summary.sampled) = (smaller, self.summary.sampled);
        true
    }
}

/// Batches of whole impressions, each impression once. It ends after an error, which voids the batches
/// before it: that the rows of an impression lie far apart may show only at the end.
pub struct Stream {
    scanner: Scanner,
    assembler: Assembler,
    /// A batch that was made to learn how the log is written.
    first: Option<Batch>,
    /// The impressions to pass over.
    sample: Sample,
    /// None once the whole log is known to be in order.
    adjacency: Option<Adjacency>,
    summary: Summary,
    ended: bool,
}

/// Reads the content of one file, in any format.
pub fn read_bytes(bytes: &[u8], args: &ReadArgs) -> Result<Log> {
    Reader::new([Source::Bytes(Bytes::copy_from_slice(bytes))], args)?.read()
}

impl Reader {
    /// Takes several sources as one log. A path of `-` is standard input.
    pub fn new(
        sources: impl IntoIterator<Item = impl Into<Source>>,
        args: &ReadArgs,
    ) -> Result<Self> {
        let mut notes = Notes::default();
        let inputs = files::inputs(sources.into_iter().map(Into::into).collect(), &mut notes)?;
        let habits = Habits { progress: Box::new(|_| {}), decodes_ahead: false };
        Ok(Self { inputs, notes, args: args.clone(), seed: 0, habits })
    }

    /// Seeds the sample of a log that is larger than the memory budget. The default is 0.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Calls `hook` every few thousand rows, and at the end of each pass.
    #[must_use]
    pub fn on_progress(self, hook: impl FnMut(Progress) + Send + 'static) -> Self {
        Self { habits: Habits { progress: Box::new(hook), ..self.habits }, ..self }
    }

    /// With more than one, a second thread decodes a file while the first parses it.
    #[must_use]
    pub fn threads(self, threads: usize) -> Self {
        Self { habits: Habits { decodes_ahead: threads > 1, ..self.habits }, ..self }
    }

    /// Reads the log in order to fit a model on it, and learns how to encode its features.
    pub fn read(self) -> Result<Log> {
        let mut scanner =
            Scanner::open(self.inputs, self.notes, self.args, None, true, self.habits)?;
        let (mut held, whole) = fill(&mut scanner)?;
        let mut sample = Sample::everything(self.seed);
        if !whole {
            let mut adjacency = Adjacency::starting_with(&held, &scanner.context)?;
            sample.shrink(&mut held, &scanner.context);
            while let Some(mut chunk) = scanner.next_chunk(scanner.chunk_bytes())? {
                adjacency.add(&chunk, &scanner.context)?;
                sample.keep_inside(&mut chunk);
                held.append(&chunk);
                sample.shrink(&mut held, &scanner.context);
            }
            adjacency.finish(&scanner.context)?;
            scanner.context.catalogue.iter().try_for_each(|all| all.check_size(all.runs))?;
            if held.runs.is_empty() {
                let cause = "the log's impressions or clusters are too large to sample within the memory budget";
                return Err(Error::usage(format!("{cause}; raise --memory")));
            }
        }
        let (assembler, batch) = Assembler::learn(held, extent(whole), None, &mut scanner.context)?;
        let mut summary = scanner.summary();
        match whole {
            true => summary.impressions = batch.len() as u64,
            false => summary.sampled = Some(batch.len() as u64),
        }
        let encoding = assembler.encoding.clone();
        let rest = (!whole).then(|| {
            scanner.rewind();
            let summary = summary.clone();
            Stream {
                scanner,
                assembler,
                first: None,
                sample,
                adjacency: None,
                summary,
                ended: false,
            }
        });
        Ok(Log { batch, encoding, summary, rest })
    }

    /// Reads all of it as one batch, or refuses it for its size. Only a part may have no rows.
    pub fn read_all(self, encoding: Option<&Encoding>, extent: Extent) -> Result<Log> {
        let mut scanner =
            Scanner::open(self.inputs, self.notes, self.args, encoding, false, self.habits)?;
        let (held, true) = fill_or_nothing(&mut scanner)? else {
            return Err(Error::data("the log is too large to hold at once; evaluate it in pieces"));
        };
        if held.runs.is_empty() && extent != Extent::Part {
            return Err(no_rows(&scanner));
        }
        let (assembler, batch) = Assembler::learn(held, extent, encoding, &mut scanner.context)?;
        let summary = Summary { impressions: batch.len() as u64, ..scanner.summary() };
        Ok(Log { batch, encoding: assembler.encoding, summary, rest: None })
    }

    /// Whether its sources could be read by another reader too, as a pipe cannot.
    pub fn is_repeatable(&self) -> bool {
        !self.inputs.iter().any(Input::is_pipe)
    }

    /// Says which columns would be used, and reads no rows.
    pub fn columns(self, encoding: Option<&Encoding>) -> Result<Summary> {
        Ok(Scanner::open(self.inputs, self.notes, self.args, encoding, false, self.habits)?
            .summary())
    }

    /// Reads the log for a model that was fitted with `encoding`, in one pass within the memory budget.
    /// A log that fits the budget comes as one batch. `--candidates all` needs two passes over a larger one.
    pub fn stream(self, encoding: &Encoding) -> Result<Stream> {
        let needs_catalogue = self.args.candidates == Some(Candidates::All);
        let mut scanner = Scanner::open(
            self.inputs,
            self.notes,
            self.args,
            Some(encoding),
            needs_catalogue,
            self.habits,
        )?;
        let (mut held, whole) = fill(&mut scanner)?;
        let mut adjacency =
            (!whole).then(|| Adjacency::starting_with(&held, &scanner.context)).transpose()?;
        let mut sample = Sample::everything(self.seed);
        if let Some(mut adjacency) = adjacency.take_if(|_| needs_catalogue) {
            while let Some(chunk) = scanner.next_chunk(scanner.chunk_bytes())? {
                adjacency.add(&chunk, &scanner.context)?;
            }
            adjacency.finish(&scanner.context)?;
            // The full catalogue makes each held impression larger.
            held.keep_first(scanner.context.args.budget(), &scanner.context.footprint());
        }
        let (assembler, batch) =
            Assembler::learn(held, extent(whole), Some(encoding), &mut scanner.context)?;
        let mut summary = scanner.summary();
        if whole {
            summary.impressions = batch.len() as u64;
        }
        let again = needs_catalogue && !whole;
        if again {
            scanner.rewind();
        }
        sample.clear();
        Ok(Stream {
            scanner,
            assembler,
            first: (!again).then_some(batch),
            sample,
            adjacency,
            summary,
            ended: whole,
        })
    }
}

fn extent(is_whole: bool) -> Extent {
    if is_whole { Extent::Whole } else { Extent::Sample }
}

fn no_rows(scanner: &Scanner) -> Error {
    Error::data("the log has a header but no rows").at(scanner.context.files.first_name())
}

fn fill(scanner: &mut Scanner) -> Result<(Rows, bool)> {
    let (held, whole) = fill_or_nothing(scanner)?;
    if held.runs.is_empty() { Err(no_rows(scanner)) } else { Ok((held, whole)) }
}

/// Reads until the rows exceed the budget. Returns them, and whether they are the whole log.
fn fill_or_nothing(scanner: &mut Scanner) -> Result<(Rows, bool)> {
    let mut held = scanner.no_rows();
    while let Some(chunk) = scanner.next_chunk(scanner.chunk_bytes())? {
        held.append(&chunk);
        if scanner.context.footprint().of(&held) > scanner.context.args.budget() {
            return Ok((held, false));
        }
    }
    Ok((held, true))
}

impl Stream {
    /// How the log was understood. The counts and notes are complete once the stream has ended.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// Whether it can start again, as a pipe that was not kept cannot.
    pub fn can_rewind(&self) -> bool {
        self.scanner.can_rewind()
    }

    /// Starts again, once it has ended.
    pub fn rewind(&mut self) {
        self.scanner.rewind();
        self.ended = false;
    }

    fn next_batch(&mut self) -> Result<Option<Batch>> {
        while let Some(mut rows) = self.scanner.next_chunk(self.scanner.batch_bytes())? {
            if let Some(adjacency) = &mut self.adjacency {
                adjacency.add(&rows, &self.scanner.context)?;
            }
            self.sample.keep_outside(&mut rows);
            if !rows.runs.is_empty() {
                return self.assembler.assemble(rows, &mut self.scanner.context).map(Some);
            }
        }
        if let Some(adjacency) = self.adjacency.take() {
            adjacency.finish(&self.scanner.context)?;
        }
        self.summary = Summary { sampled: self.summary.sampled, ..self.scanner.summary() };
        Ok(None)
    }
}

impl Iterator for Stream {
    type Item = Result<Batch>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.first.is_some() || self.ended {
            return self.first.take().map(Ok);
        }
        let next = self.next_batch().transpose();
        self.ended = !matches!(next, Some(Ok(_)));
        next
    }
}

impl std::fmt::Debug for Stream {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Stream").field("summary", &self.summary).finish_non_exhaustive()
    }
}
