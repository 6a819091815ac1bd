//! What each target would have earned on a log.

use rankope::{Accumulator, Evaluation, Metric, Options};
use rankope_report::findings::{Findings, Setting};
use rankope_table::{Batch, Provenance, Reader, Source, Summary, escape};

use crate::error::{Error, Result};
use crate::kind::Kind;
use crate::reading::Purpose;
use crate::request::{Request, Step, threads};
use crate::session::{Account, Checked, NOBODY, Session};
use crate::{ahead, spill};

/// A finished evaluation.
pub struct Evaluated {
    /// The sums of every impression.
    pub accumulator: Accumulator<Vec<u8>>,
    /// What else is known of the log.
    pub account: Account,
    setting: Setting,
}

impl Evaluated {
    /// It fails if some target has nothing in common with the log.
    pub fn findings(&self) -> Result<Findings> {
        let Account { labels, summary, faults } = &self.account;
        let labels: Vec<_> = labels.iter().cloned().enumerate().collect();
        Findings::new(&self.accumulator, &labels, self.setting.clone(), summary.clone(), faults)
            .map_err(|cause| Error::log("target", cause))
    }
}

/// An evaluation under way.
struct Tally<'w> {
    session: Session,
    accumulator: Accumulator<Vec<u8>>,
    /// It is shown each batch.
    watch: &'w mut dyn FnMut(&Batch),
}

impl Tally<'_> {
    fn observe(&mut self, batch: &Batch, options: &Options<'_>) -> Result<()> {
        (self.watch)(batch);
        self.session.shape.add(batch);
        self.session.call(batch, |log, rankers| {
            self.accumulator.observe(log, rankers.unwrap_or(&NOBODY), options)
        })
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
        self.evaluate_watched(sources, &mut |_| {})
    }

    /// It shows `watch` each batch.
    pub(crate) fn evaluate_watched(
        &self,
        sources: &[Source],
        watch: &mut dyn FnMut(&Batch),
    ) -> Result<Evaluated> {
        let (Tally { session, accumulator, .. }, summary) = match &self.options.model {
            Some(model) => self.with_model(sources, &Provenance::of_label(model.label()), watch)?,
            None => self.with_fit(sources, watch)?,
        };
        let setting = Setting {
            logging: session.logger().map(ToString::to_string).unwrap_or_default(),
            metric: match self.options.metric {
                Metric::Clicks => "clicks",
                Metric::Dcg => "dcg",
                _ => "custom",
            },
            gaps: session.gaps.name(),
            deepest_position: session.shape.deepest,
            files: sources.iter().filter_map(name_of).collect(),
        };
        Ok(Evaluated {
            account: session.conclude(summary, Some(&accumulator))?,
            accumulator,
            setting,
        })
    }

    fn check_extent(&self, is_whole: bool) -> Result<()> {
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
        self.check_extent(log.rest.is_none())?;
        let session = Session::screening(&self.settings, &mut log, Purpose::Rankers, notes)?;
        let (progress, mut fitting) = (self.follow(Step::Fitting), self.options);
        fitting.resumable = log.rest.is_some();
        fitting.runtime.progress = Some(&progress);
        session.make_room(&mut log, &fitting, rankope::evaluate_workspace_size)?;
        let rankope_table::Log { batch, summary, mut rest, .. } = log;
        let Evaluation { accumulator, model, .. } =
            spill::with_rest(&session, (rest.as_mut(), &self.watcher), &fitting, |options| {
                session.call(&batch, |log, rankers| {
                    rankope::evaluate(log, rankers.unwrap_or(&NOBODY), options)
                })
            })?;
        watch(&batch);
        drop(batch);
        let mut tally = Tally { session, accumulator, watch };
        let Some(mut rest) = rest else { return Ok((tally, summary)) };
        let mut streaming = self.options;
        streaming.model = model.as_ref().map(rankope::Model::view);
        ahead::for_each(&mut rest, threads(&streaming), |batch| tally.observe(&batch, &streaming))?;
        Ok((tally, rest.summary().clone()))
    }

    /// One pass, which checks every batch. A log that comes as one gets the one call, which can do more.
    fn with_model<'w>(
        &self,
        sources: &[Source],
        provenance: &Provenance,
        watch: &'w mut dyn FnMut(&Batch),
    ) -> Result<(Tally<'w>, Summary)> {
        let (encoding, options) = (&provenance.encoding, &self.options);
        let (mut stream, notes) =
            self.read(sources, (Purpose::Rankers, Some(encoding)), |own| own.stream(encoding))?;
        let first = stream.next().transpose()?.unwrap_or_default();
        let (second, summary) = (stream.next().transpose()?, stream.summary().clone());
        self.check_extent(second.is_none())?;
        let mut session =
            Session::start(&self.settings, &first, Purpose::Rankers, notes)?.with_choice()?;
        session.check(&first, &summary, encoding, Checked::Start)?;
        let mut session = session.with_logger(&first)?;
        let accumulator = session.call(&first, |log, rankers| {
            let rankers = rankers.unwrap_or(&NOBODY);
            if second.is_none() {
                let (progress, mut options) = (self.follow(Step::Scoring), *options);
                options.runtime.progress = Some(&progress);
                return Ok(rankope::evaluate(log, rankers, &options)?.accumulator);
            }
            let mut accumulator = Accumulator::new(&rankers.dimensions(log), rankers, options)?;
            accumulator.observe(log, rankers, options)?;
            Ok(accumulator)
        })?;
        session.doubt_model(provenance, &first);
        watch(&first);
        drop(first);
        let mut tally = Tally { session, accumulator, watch };
        let mut observe = |batch: Batch| {
            tally.session.check(&batch, &summary, encoding, Checked::Later)?;
            tally.observe(&batch, options)
        };
        second.map_or(Ok(()), &mut observe)?;
        ahead::for_each(&mut stream, threads(options), observe)?;
        Ok((tally, stream.summary().clone()))
    }
}
