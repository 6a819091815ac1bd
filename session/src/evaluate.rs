//! What each target would have earned on a log.

use std::sync::{Mutex, PoisonError};

use rankope::{Metric, Options};
use rankope_report::findings::Setting;
use rankope_table::{
    Batch, Encoding, Note, Provenance, Reader, Source, Summary, escape, quote_all,
};

use crate::error::{Error, Result};
use crate::evaluated::Evaluated;
use crate::kind::Kind;
use crate::reading::Purpose;
use crate::request::{Request, Step, threads};
use crate::rows::Spool;
use crate::run::{self, Call, Run};
use crate::session::Session;
use crate::{ahead, spill};

/// An evaluation under way.
pub(crate) struct Tally<'w> {
    pub session: Session,
    runs: Vec<Run>,
    spool: Option<Spool>,
    /// It is shown each batch.
    pub watch: &'w mut dyn FnMut(&Batch),
}

impl<'w> Tally<'w> {
    /// The `runs` have taken the `first` batch.
    pub fn new(
        mut session: Session,
        runs: Vec<Run>,
        (first, summary, encoding): (&Batch, &Summary, &Encoding),
        watch: &'w mut dyn FnMut(&Batch),
    ) -> Result<Self> {
        // A misfit of another call is a warning of its own targets, with no place.
        let misfit = runs[0].misfit.filter(|_| runs.iter().all(|run| run.misfit.is_some()));
        session.place_misfit(misfit, first, summary, encoding);
        let spool = session.settings.rows.then(|| Spool::new(&runs)).transpose()?;
        let mut tally = Self { session, runs, spool, watch };
        tally.take(first).map(|()| tally)
    }

    fn take(&mut self, batch: &Batch) -> Result<()> {
        (self.watch)(batch);
        self.spool.as_mut().map_or(Ok(()), |spool| spool.add(batch, &self.runs))
    }

    /// The batch has been admitted, which may have left nothing of it.
    pub fn observe(&mut self, batch: &Batch, options: &Options<'_>) -> Result<()> {
        if batch.is_empty() {
            return Ok(());
        }
        self.session.shape.add(batch);
        self.runs.iter_mut().try_for_each(|run| run.observe(&self.session, batch, options))?;
        self.take(batch)
    }
}

/// As the JSON has it.
pub fn metric_name(metric: Metric<'_>) -> &'static str {
    match metric {
        Metric::Clicks => "clicks",
        Metric::Dcg => "dcg",
        Metric::AnyClick => "any-click",
        Metric::ReciprocalRank => "mrr",
        _ => "custom",
    }
}

/// As the command line spells it. A table has none.
pub(crate) fn name_of(source: &Source) -> Option<String> {
    match source {
        Source::Path(path) => Some(escape(&path.to_string_lossy(), 200)),
        Source::Stdin => Some("-".into()),
        _ => None,
    }
}

impl Request<'_> {
    /// Evaluates the log that the sources make together, by the options' model or else by a fit.
    pub fn evaluate(&self, sources: &[Source]) -> Result<Evaluated> {
        let mut request = self.clone();
        loop {
            let error = match request.evaluate_watched(sources, &mut |_| {}) {
                Err(error) if !error.is_usage && error.line.is_some() => error,
                outcome => return outcome,
            };
            // Only its rows show that a column of --by describes the candidate.
            match request.settings.read.with_candidate_split(&error.column) {
                Some(read) if self.reader(sources, &read)?.is_repeatable() => {
                    request.settings.read = read
                }
                _ => return Err(error),
            }
        }
    }

    /// It shows `watch` each batch.
    pub(crate) fn evaluate_watched(
        &self,
        sources: &[Source],
        watch: &mut dyn FnMut(&Batch),
    ) -> Result<Evaluated> {
        let (Tally { mut session, runs, spool, .. }, summary) = match &self.options.model {
            Some(model) => self.with_model(sources, &Provenance::of_label(model.label()), watch)?,
            None => self.with_fit(sources, watch)?,
        };
        if let names @ [_, ..] = &self.settings.read.by_candidate[..] {
            let message = format!(
                "--by {} differs between the rows of an impression, so its segments are groups of candidates: each has the \
                 clicks on its own items, per impression of the whole log",
                quote_all(names)
            );
            session.notes.push(Note::remark("candidate-segments", message));
        }
        let setting = Setting {
            logging: session.logger().map(ToString::to_string).unwrap_or_default(),
            metric: metric_name(self.options.metric),
            gaps: session.gaps.name(),
            deepest_position: session.shape.deepest,
            files: sources.iter().filter_map(name_of).collect(),
        };
        let account = session.conclude(summary, Some(&runs[0].sums))?;
        Evaluated::new(runs, account, (setting, self.settings.gate.clone()), spool)
    }

    pub(crate) fn check_extent(&self, is_whole: bool) -> Result<()> {
        if !is_whole && self.settings.logging == [(None, Kind::Empirical)] {
            let cause =
                "empirical counts over the whole log, which is larger than --memory; raise that";
            return Err(Error::usage("logging", cause));
        }
        Ok(())
    }

    /// Fits on the whole log. What is not held in memory is then read again, and scored.
    fn with_fit<'w>(
        &self,
        sources: &[Source],
        watch: &'w mut dyn FnMut(&Batch),
    ) -> Result<(Tally<'w>, Summary)> {
        let (mut log, notes) = self.read(sources, (Purpose::Rankers, None), Reader::read)?;
        let is_whole = log.rest.is_none();
        self.check_extent(is_whole)?;
        let session = Session::screening(&self.settings, &mut log, Purpose::Rankers, notes)?;
        let mut fitting = self.options;
        (fitting.resumable, fitting.plans) = (!is_whole, !fitting.anytime);
        session.make_room(&mut log, &fitting, rankope::evaluate_workspace_size)?;
        let rankope_table::Log { batch, summary, rest, encoding } = log;
        let (calls, rest) =
            (Call::all(&session, &batch, is_whole, &fitting)?, rest.map(Mutex::new));
        let runs = run::make_all(
            &calls,
            (&fitting, is_whole),
            &self.follow(Step::Fitting),
            &|call, options| {
                let mut rest =
                    rest.as_ref().map(|own| own.lock().unwrap_or_else(PoisonError::into_inner));
                spill::with_rest(
                    (&session, &call.group),
                    (rest.as_deref_mut(), &self.watcher),
                    options,
                    |options| call.evaluate(&session, &batch, options),
                )
            },
        )?;
        let mut tally = Tally::new(session, runs, (&batch, &summary, &encoding), watch)?;
        drop(batch);
        let Some(rest) = rest else { return Ok((tally, summary)) };
        let mut rest = rest.into_inner().unwrap_or_else(PoisonError::into_inner);
        ahead::for_each(&mut rest, threads(&self.options), |mut batch| {
            tally.session.admit(&mut batch)?;
            tally.observe(&batch, &self.options)
        })?;
        Ok((tally, rest.summary().clone()))
    }
}
