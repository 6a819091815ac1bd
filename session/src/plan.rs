//! What experiment would settle a lift.

use rankope_report::{findings::Target, planning::PlanFindings};
use rankope_table::{Source, quote};

use crate::error::{Error, Result};
use crate::request::Request;

impl Request<'_> {
    /// From a log without arms, for a lift of so many `points`: percent of the control's value.
    pub fn plan(&self, sources: &[Source], points: f64) -> Result<PlanFindings> {
        if !(points > 0.0 && points <= 100.0) {
            return Err(Error::usage(
                "lift",
                "it is in percent, and must be above 0 and at most 100",
            ));
        }
        if self.options.anytime {
            return Err(Error::usage(
                "anytime",
                "a plan is for one look at the end; to watch the experiment, allow about three times its impressions",
            ));
        }
        if self.options.metric.is_of_list() {
            return Err(Error::usage(
                "metric",
                "a plan is for a sum over the slots, such as the clicks",
            ));
        }
        let evaluated = self.evaluate(sources)?;
        let findings = evaluated.findings()?;
        let lack = || {
            let cause = match findings.model {
                _ if !findings.arms.is_empty() => {
                    "this log is an experiment already; rankope evaluate says how much longer it must run"
                }
                Some(_) if self.options.model.is_some() => {
                    "a plan needs the logger's scores, a model that was not saved by 0.1.0 or as published, and a log within --memory; leave out --model"
                }
                Some(_) if !self.options.published => {
                    "a plan needs the logger's score of every candidate; add a logging_score column"
                }
                _ => {
                    "a plan needs the recommended click model; leave out --preset and --estimator, and give at least ten impressions"
                }
            };
            Error::lacking("plan", cause)
        };
        let of_target = |(number, target): (usize, &Target)| {
            evaluated.plans(number, target.trusted, points).ok_or_else(lack)?.map_err(|error| {
                Error::log(
                    "target",
                    format!("target {}: {}", quote(&target.label.name), error.cause()),
                )
            })
        };
        let targets = findings.targets.iter().enumerate().map(of_target).collect::<Result<_>>()?;
        Ok(PlanFindings::new(findings, targets))
    }
}
