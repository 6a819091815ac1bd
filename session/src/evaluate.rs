//! What each target would have earned on a log.

use rankope::{Accumulator, Evaluation, Metric, Options, Planner};
use rankope_report::findings::{Findings, Setting};
use rankope_report::plans::TargetPlans;
use rankope_table::{Batch, Provenance, Reader, Source, Summary, escape};

use crate::error::{Error, Result};
use crate::kind::Kind;
use crate::reading::Purpose;
use crate::request::{Request, Step, threads};
use crate::session::{Account, NOBODY, Session};
use crate::{ahead, spill};

/// A finished evaluation.
pub struct Evaluated {
    /// The sums of every impression.
    pub accumulator: Accumulator<Vec<u8>>,
    /// What else is known of the log.
    pub account: Account,
    setting: Setting,
    pub(crate) planner: Option<Planner<Vec<u8>>>,
}

impl Evaluated {
    /// It fails if some target has nothing in common with the log.
    pub fn findings(&self) -> Result<Findings> {
        let Account { labels, summary, faults } = &self.account;
        let labels: Vec<_> = labels.iter().cloned().enumerate().collect();
        let mut findings = Findings::new(
            &self.accumulator,
            &labels,
            self.setting.clone(),
            summary.clone(),
            faults,
        )
        .map_err(|cause| Error::log("target", cause))?;
        for (index, target) in findings.targets.iter_mut().enumerate() {
            // A target that cannot be an arm has no plans, and its report gives other advice.
            target.plans =
                self.planner.as_ref().zip(target.open_lift()).and_then(|(planner, points)| {
                    TargetPlans::new(
                        planner,
                        &self.accumulator,
                        (index, &target.label.name, target.trusted),
                        points,
                    )
                    .ok()
                });
        }
        findings.first.plans.clone_from(&findings.targets[0].plans);
        Ok(findings)
    }
}

/// An evaluation under way.
pub(crate) struct Tally<'w> {
    pub session: Session,
    pub accumulator: Accumulator<Vec<u8>>,
    pub planner: Option<Planner<Vec<u8>>>,
    /// It is shown each batch.
    pub watch: &'w mut dyn FnMut(&Batch),
}

impl Tally<'_> {
    /// The batch has been admitted, which may have left nothing of it.
    pub fn observe(&mut self, batch: &Batch, options: &Options<'_>) -> Result<()> {
        if batch.is_empty() {
            return Ok(());
        }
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
        let (Tally { session, accumulator, planner, .. }, summary) = match &self.options.model {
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
            planner,
        })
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
        self.check_extent(log.rest.is_none())?;
        let mut session = Session::screening(&self.settings, &mut log, Purpose::Rankers, notes)?;
        let (progress, mut fitting) = (self.follow(Step::Fitting), self.options);
        (fitting.resumable, fitting.plans) = (log.rest.is_some(), !fitting.anytime);
        fitting.runtime.progress = Some(&progress);
        session.make_room(&mut log, &fitting, rankope::evaluate_workspace_size)?;
        let rankope_table::Log { batch, summary, mut rest, encoding } = log;
        let Evaluation { accumulator, model, planner, misfit, .. } =
            spill::with_rest(&session, (rest.as_mut(), &self.watcher), &fitting, |options| {
                session.call(&batch, |log, rankers| {
                    rankope::evaluate(log, rankers.unwrap_or(&NOBODY), options)
                })
            })?;
        session.place_misfit(misfit, &batch, &summary, &encoding);
        watch(&batch);
        drop(batch);
        let mut tally = Tally { session, accumulator, planner, watch };
        let Some(mut rest) = rest else { return Ok((tally, summary)) };
        let mut streaming = self.options;
        streaming.model = model.as_ref().map(rankope::Model::view);
        ahead::for_each(&mut rest, threads(&streaming), |mut batch| {
            tally.session.admit(&mut batch)?;
            tally.observe(&batch, &streaming)
        })?;
        Ok((tally, rest.summary().clone()))
    }
}
