//! `rankope fit`: a click model of a log.

use std::path::PathBuf;

use rankope::{Model, Threads, Warning};

use super::flags::{self, Shared};
use super::progress::Bar;
use super::session::{Purpose, Session};
use super::spill;
use crate::failure::{Failure, Result};
use crate::output;
use crate::terminal;
use rankope_report::findings::{FitFindings, LogFacts, ModelFacts};
use rankope_report::values::Remark;
use rankope_table::{Batch, Encoding, Note, Provenance, digest};

/// The flags of `rankope fit`.
#[derive(clap::Args, Debug)]
#[command(
    mut_arg("targets", |arg| arg.help(
        "Also learn from this ranker's scores and the logger's, as `evaluate` does. \
         The model then needs the same rankers wherever it is used [default: no ranker]")),
    mut_arg("logging", |arg| arg.requires("targets")),
)]
pub struct Args {
    #[command(flatten)]
    shared: Shared,

    /// Measure the model's log-likelihood on another log. Repeat it for a log of several files
    #[arg(long, value_name = "OTHER", help_heading = None)]
    test: Vec<PathBuf>,

    /// Save the model, for `rankope evaluate --model`
    #[arg(long, value_name = "FILE", help_heading = None)]
    save: Option<PathBuf>,
}

/// Runs the command.
pub fn run(args: &Args) -> Result<()> {
    flags::check(&args.shared.options())?;
    let file = args.save.as_deref().map(|path| args.shared.output(path, &args.test)).transpose()?;
    let (model, findings) = args.fit(Bar::new())?;
    if let Some(file) = file {
        file.finish_with(model.as_bytes())?;
    }
    let text = match args.shared.json {
        true => serde_json::to_string_pretty(&findings)?,
        false => terminal::fit(&findings),
    };
    let printed = output::print(text);
    terminal::tell_remarks(&findings.log.notes, &findings.warnings);
    Ok(printed?)
}

impl Args {
    fn purpose(&self) -> Purpose {
        if self.shared.rankers.targets.is_empty() { Purpose::Clicks } else { Purpose::Rankers }
    }

    /// Where no target is named, the logger's scores still tell the curve from relevance.
    fn scored_session<'a>(&self, session: &mut Session<'a>, batch: &Batch) -> Option<Session<'a>> {
        let options = self.shared.options();
        let is_of_use = !options.published && options.curve.is_empty();
        if self.purpose() != Purpose::Clicks || batch.logging.scores.is_empty() || !is_of_use {
            return None;
        }
        let refused = |cause: &Failure| {
            let message = format!("the curve does not use the logger's scores: {cause}");
            Note::remark("scores-unused", message)
        };
        session.of_logger(batch).inspect_err(|cause| session.notes.push(refused(cause))).ok()
    }

    fn fit(&self, bar: Bar) -> Result<(Model<Vec<u8>>, FitFindings)> {
        let mut log = self.shared.reader(&self.shared.logs, &bar)?.read()?;
        let mut session = Session::screening(&self.shared, &mut log, self.purpose())?;
        session.make_room(&mut log, &self.shared.options(), rankope::fit_workspace_size)?;
        let rankope_table::Log { batch, encoding, summary, mut rest } = log;
        if self.purpose() == Purpose::Clicks
            && batch.targets.iter().any(|target| !target.scores.is_empty())
        {
            let message = "the model does not learn from the rankers' scores, so it serves any target; to guard \
                           against what the rankers saw and the log omits, pass --target as for `evaluate`";
            session.notes.push(Note::remark("rankers-unused", message));
        }
        let provenance =
            Provenance { encoding, log: summary.sampled.is_none().then(|| digest(&batch)) };
        let label = serde_json::to_vec(&provenance)?;
        let threads = Threads::new(self.shared.threads.unwrap_or(0).into());
        let (progress, mut options) = (bar.follow("fitting"), self.shared.options());
        options.label = &label;
        options.runtime.parallel = Some(&threads);
        options.runtime.progress = Some(&progress);
        let mut fit_by = |session: &Session<'_>| {
            spill::with_rest(session, (rest.as_mut(), &bar), &options, |options| {
                session.call(&batch, |log, rankers| rankope::fit(log, rankers, options))
            })
        };
        let scored = self.scored_session(&mut session, &batch);
        let of_curve = fit_by(scored.as_ref().unwrap_or(&session))?;
        let is_used = self.save.is_some() || !self.test.is_empty();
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
        let mut summary = session.account(summary);
        let test_log_likelihood = (!self.test.is_empty())
            .then(|| self.test(&model, &provenance.encoding, &bar, &mut summary.notes))
            .transpose()?;
        let (log, mut warnings) = LogFacts::new(summary);
        warnings.extend(session.faults.into_iter().map(|fault| fault.remark));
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
        model: &Model<Vec<u8>>,
        encoding: &Encoding,
        bar: &Bar,
        notes: &mut Vec<Note>,
    ) -> Result<f64> {
        let mut stream = self.shared.reader(&self.test, bar)?.stream(encoding)?;
        let (mut session, mut sum, mut slots) = (None, 0.0, 0.0);
        for batch in &mut stream {
            let batch = batch?;
            if batch.weighted_slots() == 0.0 {
                continue;
            }
            let session = match &mut session {
                Some(session) => session,
                none => none.insert(Session::unchecked(&self.shared, &batch, self.purpose())?),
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
        session.map(|_| sum / slots).ok_or(Failure::Data("--test: the log shows no items".into()))
    }
}
