//! Lends the reader's batches to the core, and turns the core's indices back into lines.

use rankope::{
    Dimensions, ErrorKind, Finding, Gaps, Log, Options, Place, Policy, Rankers, Threads, Warning,
};

use super::faults::Naming;
use super::flags::Shared;
use super::lists::Shape;
use super::logger::Logger;
use super::rankers::Lineup;
use crate::failure::{Failure, Result};
use rankope_report::findings::Fault;
use rankope_table::{Batch, Encoding, Note, Summary, UsedColumn};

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
    pub faults: Vec<Fault>,
    /// The roles of the rankers' columns that are read.
    roles: Vec<String>,
}

/// What a log is read for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    /// An estimate, or a fit that learns from the rankers.
    Rankers,
    /// A fit that does not.
    Clicks,
    /// The checks, which take whatever rankers there are.
    Check,
}

impl<'a> Session<'a> {
    fn start(flags: &'a Shared, first: &Batch, purpose: Purpose) -> Result<Self> {
        let (mut shape, mut notes) = (Shape::default(), Vec::new());
        shape.add(first);
        let lineup = (purpose != Purpose::Clicks)
            .then(|| flags.rankers.lineup(first, purpose == Purpose::Check, &mut notes));
        let lineup = lineup.transpose()?;
        let roles = lineup.as_ref().map(|lineup| lineup.roles(first)).unwrap_or_default();
        let gaps = flags.gaps.unwrap_or(shape.likely_gaps());
        let session = Self { flags, lineup, shape, gaps, notes, faults: Vec::new(), roles };
        if session.ranks_candidates() && purpose == Purpose::Rankers {
            shape.check_choice()?;
        }
        Ok(session)
    }

    /// For a log that a model is only measured on.
    pub fn unchecked(flags: &'a Shared, first: &Batch, purpose: Purpose) -> Result<Self> {
        Self::start(flags, first, purpose)?.with_logger(first)
    }

    /// Checks the log, and takes its leaked features out of it.
    pub fn screening(
        flags: &'a Shared,
        log: &mut rankope_table::Log,
        purpose: Purpose,
    ) -> Result<Self> {
        let mut session = Self::start(flags, &log.batch, purpose)?;
        let leaked = session.check(&log.batch, &log.summary, &log.encoding, true)?;
        log.leave_out(&leaked.iter().map(String::as_str).collect::<Vec<_>>());
        if purpose == Purpose::Check { Ok(session) } else { session.with_logger(&log.batch) }
    }

    /// Checks a log whose features a saved model has chosen.
    pub fn for_model(
        flags: &'a Shared,
        first: &Batch,
        summary: &Summary,
        encoding: &Encoding,
    ) -> Result<Self> {
        let mut session = Self::start(flags, first, Purpose::Rankers)?;
        session.check(first, summary, encoding, false)?;
        session.with_logger(first)
    }

    /// For a fit that learns from the logger's scores, and from no target.
    pub fn of_logger(&self, first: &Batch) -> Result<Self> {
        let mut notes = Vec::new();
        let lineup = self.flags.rankers.of_logger(first, &mut notes)?;
        let (roles, lineup) = (lineup.roles(first), Some(lineup));
        Self { lineup, notes, faults: Vec::new(), roles, ..*self }.with_logger(first)
    }

    /// Takes over what another session on the same log read and assumed.
    pub fn absorb(&mut self, other: Self) {
        self.roles.extend(other.roles);
        self.notes.extend(other.notes);
    }

    fn findings(&self, batch: &Batch, is_from_zero: bool) -> Result<Vec<Finding>> {
        let mut nobody = Rankers::new(Policy::AsShown, &[]);
        nobody.logging_scores = &batch.logging.scores;
        let mut found =
            self.call(batch, |log, rankers| rankope::check(log, rankers.unwrap_or(&nobody)))?;
        let is_mixed = |finding: &Finding| finding.warning == Warning::MixedPositions;
        match (self.flags.gaps, is_from_zero) {
            (Some(_), false) => found.retain(|finding| !is_mixed(finding)),
            // Lists that are one too low may be all that made the gaps look foreign.
            (None, true) if self.gaps == Gaps::Foreign => {
                let again = rankope::check(&Log::new(batch.columns(Gaps::Unrecorded))?, &nobody)?;
                found.extend(again.into_iter().filter(is_mixed));
            }
            _ => {}
        }
        Ok(found)
    }

    /// Notes the faults of a batch, and gives the normalised names of its leaked features.
    fn check(
        &mut self,
        batch: &Batch,
        summary: &Summary,
        encoding: &Encoding,
        may_leave_out: bool,
    ) -> Result<Vec<String>> {
        let targets =
            self.lineup.as_ref().map(|lineup| lineup.score_roles(batch)).unwrap_or_default();
        let (naming, mut leaked) = (Naming { summary, encoding, targets }, Vec::new());
        let kept = summary.features_named(&self.flags.keep)?;
        for finding in self.findings(batch, summary.first_position == Some(0))? {
            let is_told = summary.notes.iter().any(|note| note.code == finding.warning.name());
            match naming.feature(&finding) {
                Some(feature)
                    if kept.contains(&feature) || leaked.iter().any(|own| own == feature) =>
                {
                    continue;
                }
                Some(feature) => leaked.push(feature.to_owned()),
                None if is_told || naming.is_about_ranks(&finding) => continue,
                None => {}
            }
            self.faults.push(naming.fault(&finding, may_leave_out));
        }
        Ok(leaked)
    }

    /// Infers the logger, if only its scores are known. A target that has seen the log has no say.
    fn with_logger(mut self, first: &Batch) -> Result<Self> {
        if !self.lineup.as_ref().is_some_and(|lineup| lineup.is_open) {
            return Ok(self);
        }
        let found = self.call(first, |log, rankers| {
            let targets = rankers.iter().flat_map(|rankers| rankers.targets).enumerate();
            let honest = targets
                .filter(|&(index, _)| !self.faults.iter().any(|fault| fault.is_leak_of(index)));
            let honest: Vec<_> = honest.map(|(_, &target)| target).collect();
            rankope::find_logger(log, &first.logging.scores, &honest)
        })?;
        if let Some(lineup) = &mut self.lineup {
            lineup.logging = Logger::inferred(&found, &mut self.notes)?;
        }
        Ok(self)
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
            Log::new(batch.columns(self.gaps))
                .and_then(|log| call(&log, rankers))
                .map_err(|error| self.locate(error, batch))
        };
        match &self.lineup {
            Some(lineup) => lineup.with_rankers(batch, |rankers| run(Some(rankers))),
            None => run(None),
        }
    }

    /// Shrinks the sample of a large log until its fit needs no more than `--memory` again. That
    /// matters where it has many features, since each effect has a number for each.
    pub fn make_room(
        &self,
        log: &mut rankope_table::Log,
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
            (Some(location), _) => {
                let grave =
                    self.faults.iter().map(|fault| &fault.remark).filter(|remark| remark.is_grave);
                let causes = grave.map(|remark| {
                    format!("\nperhaps because of [{}]: {}", remark.code, remark.message)
                });
                Failure::Data(format!("{location}: {message}{}", causes.collect::<String>()))
            }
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
                || ["logging_score", "propensity", "prefix_propensity", "conditional_propensity"]
                    .contains(&&**role);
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
