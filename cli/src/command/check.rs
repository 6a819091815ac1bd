//! `rankope check`: the checks of a log, without an estimate.

use rankope::{Estimator, Estimators, Policy, Rankers, Warning};

use super::flags::Shared;
use super::progress::Bar;
use super::session::{Purpose, Session};
use crate::failure::{Failure, Result};
use crate::output;
use crate::terminal;
use rankope_report::findings::{CheckFindings, LogFacts};

/// The flags of `rankope check`.
#[derive(clap::Args, Debug)]
pub struct Args {
    #[command(flatten)]
    shared: Shared,
}

/// Runs the command. It fails if the log cannot be trusted.
pub fn run(args: &Args) -> Result<()> {
    let findings = args.check(Bar::new())?;
    let text = match args.shared.json {
        true => serde_json::to_string_pretty(&findings)?,
        false => terminal::check(&findings),
    };
    let printed = output::print(text);
    terminal::tell_remarks(&findings.log.notes, &findings.warnings);
    match findings.trusted {
        true => Ok(printed?),
        false => Err(Failure::Data("the log cannot be trusted".into())),
    }
}

impl Args {
    fn check(&self, bar: Bar) -> Result<CheckFindings> {
        let mut log = self.shared.reader(&self.shared.logs, &bar)?.read()?;
        let session = Session::screening(&self.shared, &mut log, Purpose::Check)?;
        // Whether stated probabilities are right on average shows in the sums of the cheapest estimator.
        let mut options = self.shared.options();
        options.estimators = Estimators::of(&[Estimator::Iips]);
        let misfits =
            session.call(&log.batch, |log, rankers| match rankers.map(|own| own.logging) {
                Some(Policy::AsShown | Policy::Logged { .. }) | None => Ok(false),
                Some(logging) => {
                    let rankers = Rankers::new(logging, &[Policy::UNIFORM]);
                    let report = rankope::evaluate(log, &rankers, &options)?.report()?;
                    Ok(report.warnings().any(|warning| warning == Warning::PropensityMisfit))
                }
            })?;
        let (log, mut warnings) = LogFacts::new(session.account(log.summary));
        warnings.extend(session.faults.into_iter().map(|fault| fault.remark));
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
