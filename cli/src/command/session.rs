//! Lends the reader's batches to the core, and turns the core's indices back into lines.

use rankope::{Columns, Dimensions, ErrorKind, Gaps, Log, Options, Place, Rankers, Threads};

use super::flags::Shared;
use super::lists::Shape;
use super::logger::Logger;
use super::rankers::Lineup;
use crate::failure::{Failure, Result};
use crate::input::{self, Batch, Note, Summary, UsedColumn};

/// A sample is not cut below this many impressions to make room for its fit.
const FEWEST_SAMPLED: usize = 2000;
/// The fit is sized for this many threads whatever there are, so that the sample does not depend on them.
const THREADS_ALLOWED_FOR: usize = 8;

/// What is settled on the first batch of a log, and holds for the others.
pub(super) struct Session<'a> {
    flags: &'a Shared,
    /// None for a fit that asks no ranker.
    pub lineup: Option<Lineup>,
    pub shape: Shape,
    pub gaps: Gaps,
    pub notes: Vec<Note>,
    /// The roles of the rankers' columns that are read.
    roles: Vec<String>,
}

impl<'a> Session<'a> {
    pub fn new(flags: &'a Shared, first: &Batch, with_rankers: bool) -> Result<Self> {
        let (mut shape, mut notes) = (Shape::default(), Vec::new());
        shape.add(first);
        let lineup = with_rankers.then(|| flags.rankers.lineup(first, &mut notes)).transpose()?;
        let (lineup, is_open) = lineup.unzip();
        let roles = lineup.as_ref().map(|lineup| lineup.roles(first)).unwrap_or_default();
        let gaps = flags.gaps.unwrap_or(shape.likely_gaps());
        let mut session = Self { flags, lineup, shape, gaps, notes, roles };
        if session.ranks_candidates() {
            shape.check_choice()?;
        }
        if is_open == Some(true) {
            session.infer_logger(first)?;
        }
        Ok(session)
    }

    fn infer_logger(&mut self, first: &Batch) -> Result<()> {
        let found = self.call(first, |log, rankers| {
            let targets = rankers.map(|rankers| rankers.targets).unwrap_or_default();
            rankope::find_logger(log, &first.logging.scores, targets)
        })?;
        if let Some(lineup) = &mut self.lineup {
            lineup.logging = Logger::inferred(&found, &mut self.notes)?;
        }
        Ok(())
    }

    pub fn ranks_candidates(&self) -> bool {
        self.lineup.as_ref().is_some_and(Lineup::ranks_candidates)
    }

    /// Calls the core on a batch.
    pub fn call<T>(
        &self,
        batch: &Batch,
        call: impl FnOnce(&Log<'_>, Option<&Rankers<'_>>) -> rankope::Result<T>,
    ) -> Result<T> {
        let run = |rankers: Option<&Rankers<'_>>| {
            Log::new(self.columns(batch))
                .and_then(|log| call(&log, rankers))
                .map_err(|error| self.locate(error, batch))
        };
        match &self.lineup {
            Some(lineup) => lineup.with_rankers(batch, |rankers| run(Some(rankers))),
            None => run(None),
        }
    }

    /// Shrinks the sample of a large log until its fit needs no more than `--memory` again. That
    /// matters where few items recur, since each has parameters of its own.
    pub fn make_room(
        &self,
        log: &mut input::Log,
        options: &Options<'_>,
        workspace_size: fn(&Dimensions, &Options<'_>) -> rankope::Result<usize>,
    ) -> Result<()> {
        let (threads, mut options) = (Threads::new(THREADS_ALLOWED_FOR), *options);
        options.runtime.parallel = Some(&threads);
        let needed = |log: &Log<'_>, rankers: Option<&Rankers<'_>>| {
            workspace_size(
                &rankers.map_or(log.dimensions(), |rankers| rankers.dimensions(log)),
                &options,
            )
        };
        while log.rest.is_some()
            && self.call(&log.batch, needed)? as u64 > self.flags.read.budget()
            && log.shrink_sample(FEWEST_SAMPLED)
        {}
        Ok(())
    }

    fn columns<'b>(&self, batch: &'b Batch) -> Columns<'b> {
        let mut columns = Columns::new(
            &batch.candidate_offsets,
            &batch.slot_offsets,
            &batch.shown,
            &batch.positions,
            &batch.clicks,
        );
        (columns.items, columns.distinct_items) = (&batch.items, batch.distinct_items);
        (columns.context, columns.context_width) = (&batch.context, batch.context_width);
        (columns.features, columns.feature_width) = (&batch.features, batch.feature_width);
        (columns.queries, columns.clusters) = (&batch.queries, &batch.clusters);
        (columns.keys, columns.gaps) = (&batch.keys, self.gaps);
        columns
    }

    fn locate(&self, error: rankope::Error, batch: &Batch) -> Failure {
        let location = match error.place() {
            Some(Place::Impression(index)) => batch.locate_impression(index),
            Some(Place::Candidate(index)) => batch.locate_candidate(index),
            Some(Place::Slot(index)) => batch.locate_slot(index),
            _ => None,
        };
        let message = match (&self.lineup, error.column()) {
            (Some(lineup), "logging") => lineup.logging.blame(error.cause()),
            (_, column) => format!("{column}: {}", error.cause()),
        };
        match (location, error.kind()) {
            (Some(location), _) => Failure::Data(format!("{location}: {message}")),
            (None, ErrorKind::Buffer) => {
                Failure::Data(format!("{error}; to use less, lower --memory or --threads"))
            }
            (None, _) => error.into(),
        }
    }

    /// Completes the reader's account of the log with what was assumed and what was left unread.
    pub fn account(&self, mut summary: Summary) -> Summary {
        let is_read = |column: &UsedColumn| {
            let role = &column.role;
            let is_rankers = role.starts_with("target_")
                || ["logging_score", "propensity", "prefix_propensity"].contains(&&**role);
            !is_rankers || self.roles.contains(role)
        };
        let unread: Vec<_> = summary.used.extract_if(.., |column| !is_read(column)).collect();
        for UsedColumn { name, .. } in unread {
            if summary.used.iter().all(|column| column.name != name) {
                summary.ignored.push(name);
            }
        }
        summary.notes.extend_from_slice(&self.notes);
        if self.flags.gaps.is_none() {
            summary.notes.extend(self.shape.gaps_note(self.gaps, self.ranks_candidates()));
        }
        summary
    }
}
