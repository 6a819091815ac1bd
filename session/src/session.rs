//! Lends the reader's batches to the core, and turns the core's indices back into lines.

use rankope::{Accumulator, Dimensions, Finding, Gaps, Log, Options, Place, Policy, Rankers};
use rankope::{MAX_TARGETS, Measure, Subject, Threads, Warning, arms::FoundArms};
use rankope_report::findings::{Fault, Label};
use rankope_table::{Batch, Note, Provenance, Summary, UsedColumn, digest};

use crate::arm_notes;
use crate::error::{Error, Result};
use crate::experiment::{Contender, Experiment};
use crate::kind::Kind;
use crate::lineup::{Lineup, TargetGroup};
use crate::logger::{Inference, Logger};
use crate::reading::{Purpose, is_of_ranker};
use crate::request::Settings;
use crate::ruling::Ruling;
use crate::shape::Shape;

/// Stands for the rankers of a session that has none, which the core refuses.
pub(crate) const NOBODY: Rankers<'static> = Rankers::new(Policy::UNIFORM, &[]);
/// A sample is not cut below this many impressions to make room for its fit.
const FEWEST_SAMPLED: usize = 2000;
/// The fit is sized for this many threads whatever there are, so that the sample does not depend on them.
const THREADS_ALLOWED_FOR: usize = 8;

/// What is settled on the first batch of a log, and holds for the others.
pub(crate) struct Session {
    pub settings: Settings,
    /// None for a fit that asks no ranker.
    pub lineup: Option<Lineup>,
    /// The rankers that may have served arms. Empty where the log can have none.
    pub contenders: Vec<Contender>,
    pub experiment: Option<Experiment>,
    pub shape: Shape,
    pub gaps: Gaps,
    pub notes: Vec<Note>,
    pub faults: Vec<Fault>,
    /// What each of those is about.
    pub told: Vec<(Warning, Subject, usize)>,
    /// The findings whose impressions are left out of every batch.
    pub omitted: Vec<Finding>,
    pub ruling: Option<Ruling>,
    /// Whether some ranker draws its lists, and so cannot be judged with pinned slots.
    pub drops_pins: bool,
    /// The roles of the rankers' columns that are read.
    roles: Vec<String>,
    pub labels: Vec<Label>,
}

/// What is known of a log beside its sums.
pub struct Account {
    /// Of the targets, in their order.
    pub labels: Vec<Label>,
    /// How the log was understood, with all that was assumed among its notes.
    pub summary: Summary,
    /// What the checks found.
    pub faults: Vec<Fault>,
}

impl Session {
    /// Chooses the rankers. `notes` are those from reading the log.
    pub fn start(
        settings: &Settings,
        first: &Batch,
        purpose: Purpose,
        mut notes: Vec<Note>,
    ) -> Result<Self> {
        let mut shape = Shape::default();
        shape.add(first);
        let lineup = (purpose != Purpose::Clicks)
            .then(|| settings.lineup(first, purpose == Purpose::Check, &mut notes))
            .transpose()?;
        let contenders =
            lineup.as_ref().map(|own| own.contenders(first, !settings.logging.is_empty()));
        if let Some(Err(cause)) = contenders.as_ref().filter(|_| !first.labels.is_empty()) {
            notes.push(arm_notes::ignored(cause));
        }
        let mut session = Self {
            contenders: contenders.and_then(|own| own.ok()).unwrap_or_default(),
            experiment: None,
            settings: settings.clone(),
            roles: lineup.iter().flat_map(|lineup| lineup.roles(first)).collect(),
            labels: lineup.iter().flat_map(|lineup| lineup.labels(first)).collect(),
            lineup,
            shape,
            gaps: settings.gaps.unwrap_or(shape.likely_gaps()),
            notes,
            faults: Vec::new(),
            told: Vec::new(),
            omitted: Vec::new(),
            ruling: None,
            drops_pins: false,
        };
        session.shortlist_contenders(first)?;
        Ok(session)
    }

    /// Refuses more targets than one model or one accumulator holds.
    pub fn in_one_call(self) -> Result<Self> {
        let cause = format!(
            "that makes {} targets, and a saved model or an accumulator holds {MAX_TARGETS}; pick some with --target NAME=POLICY",
            self.labels.len()
        );
        if self.lineup.as_ref().is_some_and(Lineup::is_sweep) {
            Err(Error::usage("target", cause))
        } else {
            Ok(self)
        }
    }

    /// The calls that judge every target. In a sweep each takes at `most` so many new ones.
    /// As the core takes them. A log does not name its logger, and a long name ends in its hash.
    pub fn names(&self, group: &TargetGroup) -> String {
        let name = |&target: &usize| {
            let name =
                self.labels[target].name.replace(|own: char| own == ',' || own.is_control(), "_");
            let start = (0..=47).rev().find_map(|end| name.get(..end)).filter(|_| name.len() > 64);
            format!(
                ",{}",
                start.map_or(name.clone(), |start| format!("{start}#{:016x}", rankope::key(&name)))
            )
        };
        group.targets.iter().map(name).collect()
    }

    pub fn groups(&self, most: usize) -> Vec<TargetGroup> {
        self.lineup
            .as_ref()
            .map_or_else(|| vec![TargetGroup::default()], |lineup| lineup.groups(most))
    }

    /// Refuses a log whose rankers have nothing to choose from, before any work is done on it.
    pub fn with_choice(self) -> Result<Self> {
        if self.ranks_candidates() {
            self.shape.check_choice()?;
        }
        Ok(self)
    }

    /// For a fit that learns from the logger's scores, and from no target.
    pub fn of_logger(&self, first: &Batch) -> Result<Self> {
        let mut own = Self::start(&self.settings, first, Purpose::Clicks, Vec::new())?;
        let lineup = self.settings.of_logger(first, &mut own.notes)?;
        (own.roles, own.lineup) = (lineup.roles(first), Some(lineup));
        own.with_logger(first)
    }

    /// Warns if a saved model was fitted on this batch.
    pub fn doubt_model(&mut self, provenance: &Provenance, batch: &Batch) {
        if provenance.log == Some(digest(batch)) {
            let message = "the model was fitted on this very log, so it has seen the clicks that it is judged by, \
                           and the interval may be too narrow; leave out --model, and the interval allows for the fit";
            self.notes.push(Note::warning("model-saw-log", message));
        }
    }

    /// Takes over what another session on the same log read and assumed.
    pub fn absorb(&mut self, other: Self) {
        self.roles.extend(other.roles);
        self.notes.extend(other.notes);
    }

    /// What the shown order says of the logger. A target that has seen the log has no say.
    pub fn infer(&self, batch: &Batch) -> Result<Inference> {
        Inference::of(&self.call(batch, |log, rankers| {
            let targets = rankers.iter().flat_map(|rankers| rankers.targets).enumerate();
            let honest = targets
                .filter(|&(index, _)| !self.faults.iter().any(|fault| fault.is_leak_of(index)));
            let honest: Vec<_> = honest.map(|(_, &target)| target).collect();
            rankope::find_logger(log, &batch.logging.scores, &honest)
        })?)
    }

    /// Infers the logger, if only its scores are known.
    fn with_logger(mut self, first: &Batch) -> Result<Self> {
        let is_open = self.lineup.as_ref().is_some_and(|lineup| lineup.is_open);
        if is_open && self.sorts_around_pins(first)? {
            self.adopt(Kind::GREEDY);
        } else if is_open {
            let found = self.infer(first)?;
            self.notes.extend(found.note());
            self.adopt(found.kind);
        }
        Ok(self)
    }

    /// Settles how the lists were made: the logger, and then any rules after it.
    pub fn with_rules(self, first: &mut Batch) -> Result<Self> {
        let mut session = self.with_logger(first)?;
        session.find_rules(first)?;
        Ok(session)
    }

    /// Takes the logger to be this one, if only its scores are known.
    pub fn adopt(&mut self, inferred: Kind) {
        if let Some(lineup) = self.lineup.as_mut().filter(|lineup| lineup.is_open) {
            (lineup.logging, lineup.is_open) = (Logger::Inferred(inferred), false);
        }
    }

    pub fn logger(&self) -> Option<&Logger> {
        self.lineup.as_ref().map(|lineup| &lineup.logging)
    }

    /// Whether the logger is known by its propensities.
    pub fn is_given(&self) -> bool {
        self.logger() == Some(&Logger::Stated(Kind::Given))
    }

    pub fn ranks_candidates(&self) -> bool {
        self.lineup.as_ref().is_some_and(Lineup::ranks_candidates)
    }

    /// Calls the core on a batch. In a sweep it gets the first targets.
    pub fn call<T>(
        &self,
        batch: &Batch,
        call: impl FnOnce(&Log<'_>, Option<&Rankers<'_>>) -> rankope::Result<T>,
    ) -> Result<T> {
        self.call_on((&self.groups(MAX_TARGETS)[0], batch), call)
    }

    /// The same for any group.
    pub fn call_on<T>(
        &self,
        (group, batch): (&TargetGroup, &Batch),
        call: impl FnOnce(&Log<'_>, Option<&Rankers<'_>>) -> rankope::Result<T>,
    ) -> Result<T> {
        let mut columns = batch.columns(self.gaps);
        if group.skips_outcomes {
            (columns.outcomes, columns.outcome_width) = (&[], 0);
        }
        let run = |rankers: Option<&Rankers<'_>>| {
            Log::new(columns)
                .and_then(|log| call(&log, rankers))
                .map_err(|error| self.locate(error, batch))
        };
        match &self.lineup {
            Some(lineup) => lineup.with_rankers((group, batch), |rankers| run(Some(rankers))),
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
            && self.call(&log.batch, needed)? as u64 > self.settings.read.budget()
            && log.shrink_sample(FEWEST_SAMPLED)
        {}
        Ok(())
    }

    pub fn locate(&self, error: rankope::Error, batch: &Batch) -> Error {
        let location = match error.place() {
            Some(Place::Impression(index)) => batch.locate_impression(index),
            Some(Place::Candidate(index)) => batch.locate_candidate(index),
            Some(Place::Slot(index)) => batch.locate_slot(index),
            _ => None,
        };
        if location.is_none() {
            return error.into();
        }
        let mut told = match (self.logger(), error.column()) {
            (Some(logger), "logging") => Error::reworded(error, logger.blame(&error)),
            (_, column) => Error::reworded(error, error.cause()).at(column),
        };
        for remark in self.faults.iter().map(|fault| &fault.remark).filter(|own| own.is_grave) {
            told = told.and(&format!("\nperhaps because of [{}]: {}", remark.code, remark.message));
        }
        told.located(location)
    }

    /// Completes the reader's account of the log with what was assumed and what was left unread. What
    /// [`Shape::assumptions`] says is not in it.
    pub fn account(&self, mut summary: Summary) -> Account {
        let found = self.experiment.as_ref().map(|own| &own.found);
        let of_arms: Vec<_> = self.experiment.iter().flat_map(|own| own.notes(&summary)).collect();
        let is_read = |column: &UsedColumn| match &*column.role {
            "arm" => found.is_some_and(FoundArms::is_labelled),
            "time" => self.experiment.as_ref().is_some_and(|own| !own.lacks_times),
            role => !is_of_ranker(role) || self.roles.contains(&column.role),
        };
        let unread: Vec<_> = summary.used.extract_if(.., |column| !is_read(column)).collect();
        for UsedColumn { name, .. } in unread {
            if summary.used.iter().all(|column| column.name != name) {
                summary.ignored.push(name);
            }
        }
        summary.notes.extend_from_slice(&self.notes);
        if let Some(experiment) = &self.experiment {
            summary.notes.extend(of_arms);
            summary.arms = experiment.arms();
        }
        if self.settings.gaps.is_none() && !self.ranks_candidates() {
            summary.notes.extend(self.shape.gaps_note(self.gaps, false));
        }
        Account { labels: self.labels.clone(), summary, faults: self.faults.clone() }
    }

    /// The account of a whole log, with its `sums` if it was evaluated.
    pub fn conclude(
        &self,
        summary: Summary,
        sums: Option<&Accumulator<Vec<u8>>>,
    ) -> Result<Account> {
        let Self { shape, settings, gaps, .. } = self;
        let mut account = self.account(summary);
        let lacks_control =
            |sums: &Accumulator<_>| matches!(sums.over_control(0, Measure::Clicks), Ok(None));
        if account.summary.column("logging_score").is_some() && sums.is_some_and(lacks_control) {
            let message = "there is no lift over the control, so the verdict is against the logger, with any cost of its \
                           exploration. A log that streams gives that lift only under a click model of the present \
                           format; fit the model again, or raise --memory";
            account.summary.notes.push(Note::remark("control-unjudged", message));
        }
        account.summary.notes.extend(match sums {
            _ if !self.ranks_candidates() => Vec::new(),
            Some(sums) => shape.assumptions(sums, settings, *gaps, self.is_given())?,
            None => {
                Vec::from_iter(shape.gaps_note(*gaps, true).filter(|_| settings.gaps.is_none()))
            }
        });
        Ok(account)
    }
}
