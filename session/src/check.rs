//! The checks of a log and its logger, without an estimate.

use rankope::{Estimator, Estimators, Policy, Rankers, Warning};
use rankope_report::findings::{CheckFindings, LogFacts};
use rankope_table::{Reader, Source};

use crate::error::{Error, Result};
use crate::logger::Inference;
use crate::reading::Purpose;
use crate::request::Request;
use crate::session::{Account, Session};

impl Request<'_> {
    fn screened(&self, sources: &[Source]) -> Result<(Session, rankope_table::Log)> {
        let (mut log, notes) = self.read(sources, (Purpose::Check, None), Reader::read)?;
        Ok((Session::screening(&self.settings, &mut log, Purpose::Check, notes)?, log))
    }

    /// Infers the logger from its scores and the shown order, as an evaluation does by default.
    pub fn find_logger(&self, sources: &[Source]) -> Result<Inference> {
        let (session, log) = self.screened(sources)?;
        if log.batch.logging.scores.is_empty() {
            let cause = "the log needs a logging_score column with a number in every row";
            return Err(Error::lacking("logging_scores", cause));
        }
        session.infer(&log.batch)
    }

    /// Looks for what a broken join leaves in a log, which need describe no logger and no target.
    pub fn check(&self, sources: &[Source]) -> Result<CheckFindings> {
        let (mut session, mut log) = self.screened(sources)?;
        session.find_rules(&mut log.batch)?;
        // Whether stated probabilities are right on average shows in the sums of the cheapest estimator.
        let mut options = self.options;
        options.estimators = Estimators::of(&[Estimator::Iips]);
        let misfits =
            session.call(&log.batch, |log, rankers| match rankers.map(|own| own.logging) {
                _ if !log.columns().pinned.is_empty() => Ok(false),
                Some(Policy::AsShown | Policy::Logged { .. }) | None => Ok(false),
                Some(logging) => {
                    let rankers = Rankers::new(logging, &[Policy::UNIFORM]);
                    let report = rankope::evaluate(log, &rankers, &options)?.report()?;
                    Ok(report.warnings().any(|warning| warning == Warning::PropensityMisfit))
                }
            })?;
        let Account { summary, faults, .. } = session.conclude(log.summary, None)?;
        let (log, mut warnings) = LogFacts::new(summary);
        warnings.extend(faults.into_iter().map(|fault| fault.remark));
        if misfits && warnings.iter().all(|known| known.code != Warning::PropensityMisfit.name()) {
            warnings.push(Warning::PropensityMisfit.into());
        }
        Ok(CheckFindings {
            trusted: !warnings.iter().any(|warning| warning.is_grave),
            warnings,
            log,
        })
    }
}
