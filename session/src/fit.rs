//! A click model of a log.

use rankope::{MAX_TARGETS, Model, Warning};
use rankope_report::findings::{FitFindings, LogFacts, ModelFacts};
use rankope_report::values::Remark;
use rankope_table::{Batch, Encoding, Note, Provenance, Reader, Source, digest};

use crate::error::{Error, Result};
use crate::reading::Purpose;
use crate::request::{Request, Step};
use crate::session::{Account, Session};
use crate::spill;

/// The label of a model that is fitted on this log, which says how to read another for it.
pub(crate) fn label(log: &rankope_table::Log) -> Result<Vec<u8>> {
    let digest = log.summary.sampled.is_none().then(|| digest(&log.batch));
    serde_json::to_vec(&Provenance { encoding: log.encoding.clone(), log: digest })
        .map_err(|error| Error::log("", error.to_string()))
}

impl Request<'_> {
    fn purpose(&self) -> Purpose {
        if self.settings.targets.is_empty() { Purpose::Clicks } else { Purpose::Rankers }
    }

    /// Where no target is named, the logger's scores still tell the curve from relevance.
    fn scored_session(&self, session: &mut Session, batch: &Batch) -> Option<Session> {
        let options = &self.options;
        let is_of_use = !options.published && options.curve.is_empty();
        if self.purpose() != Purpose::Clicks || batch.logging.scores.is_empty() || !is_of_use {
            return None;
        }
        let refused = |cause: &Error| {
            let message = format!("the curve does not use the logger's scores: {cause}");
            Note::remark("scores-unused", message)
        };
        session.of_logger(batch).inspect_err(|cause| session.notes.push(refused(cause))).ok()
    }

    /// Fits a model, and measures it on the `test` log if there is one. Unless the model `is_kept` or
    /// tested, it may need the logger's scores although no target is named.
    pub fn fit(
        &self,
        sources: &[Source],
        test: &[Source],
        is_kept: bool,
    ) -> Result<(Model<Vec<u8>>, FitFindings)> {
        let (mut log, notes) = self.read(sources, (self.purpose(), None), Reader::read)?;
        let mut session =
            Session::screening(&self.settings, &mut log, self.purpose(), notes)?.in_one_call()?;
        session.make_room(&mut log, &self.options, rankope::fit_workspace_size)?;
        let label = label(&log)?;
        let rankope_table::Log { batch, encoding, summary, mut rest } = log;
        if self.purpose() == Purpose::Clicks
            && batch.targets.iter().any(|target| !target.scores.is_empty())
        {
            let message = "the model does not learn from the rankers' scores, so it serves any target; to guard \
                           against what the rankers saw and the log omits, pass --target as for `evaluate`";
            session.notes.push(Note::remark("rankers-unused", message));
        }
        let (progress, mut options) = (self.follow(Step::Fitting), self.options);
        options.label = &label;
        options.runtime.progress = Some(&progress);
        let mut fit_by = |session: &Session| {
            spill::with_rest(
                (session, &session.groups(MAX_TARGETS)[0]),
                (rest.as_mut(), &self.watcher),
                &options,
                |options| session.call(&batch, |log, rankers| rankope::fit(log, rankers, options)),
            )
        };
        let scored = self.scored_session(&mut session, &batch);
        let of_curve = fit_by(scored.as_ref().unwrap_or(&session))?;
        let is_used = is_kept || !test.is_empty();
        let (curve, identified) = (of_curve.curve().collect(), of_curve.summary().identified);
        let converged = of_curve.summary().converged;
        let model = if scored.is_some() && is_used { fit_by(&session)? } else { of_curve };
        if let Some(scored) = scored {
            session.absorb(scored);
            if is_used {
                let message = "the curve is that of a fit with the logger's scores; the model that is saved or \
                               tested was fitted without them, so that it serves any logger";
                session.notes.push(Note::remark("curve-scored", message));
            }
        }

        let fit = model.summary();
        let doubts = [
            (Warning::CurveUnidentified, !identified),
            (Warning::NotConverged, !(converged && fit.converged)),
            (Warning::NoClicks, !batch.clicks.contains(&1)),
        ];
        drop(batch);
        let Account { mut summary, faults, .. } = session.conclude(summary, None)?;
        let test_log_likelihood = (!test.is_empty())
            .then(|| self.test(test, &model, &encoding, &mut summary.notes))
            .transpose()?;
        let (log, mut warnings) = LogFacts::new(summary);
        warnings.extend(faults.into_iter().map(|fault| fault.remark));
        warnings.extend(doubts.iter().filter(|doubt| doubt.1).map(|doubt| Remark::from(doubt.0)));
        let findings = FitFindings {
            examination: fit.examination.name(),
            curve,
            test_log_likelihood,
            model: ModelFacts::from(fit),
            warnings,
            log,
        };
        Ok((model, findings))
    }

    /// The mean log-likelihood per slot of the other log. Adds what only that log has to `notes`.
    fn test(
        &self,
        sources: &[Source],
        model: &Model<Vec<u8>>,
        encoding: &Encoding,
        notes: &mut Vec<Note>,
    ) -> Result<f64> {
        let mut stream = self.reader(sources, &self.settings.read)?.stream(encoding)?;
        let (mut session, mut sum, mut slots) = (None, 0.0, 0.0);
        for batch in &mut stream {
            let mut batch = batch?;
            if batch.weighted_slots() == 0.0 {
                continue;
            }
            let session = match &mut session {
                Some(session) => {
                    Session::follow_rules(session, &mut batch)?;
                    session
                }
                none => {
                    let new = Session::start(&self.settings, &batch, self.purpose(), Vec::new())?;
                    none.insert(new.with_choice()?.with_rules(&mut batch)?)
                }
            };
            let mean = session
                .call(&batch, |log, rankers| model.predict(log, rankers, &mut [], &mut []))?;
            sum += mean * batch.weighted_slots();
            slots += batch.weighted_slots();
        }
        let inferred = session.iter().flat_map(|session| &session.notes);
        let inferred = inferred.filter(|note| note.code == "logging-inferred");
        for note in stream.summary().notes.iter().chain(inferred) {
            if !notes.contains(note) {
                notes.push(Note { message: format!("--test: {}", note.message), ..*note });
            }
        }
        session.map(|_| sum / slots).ok_or_else(|| Error::log("", "--test: the log shows no items"))
    }
}
