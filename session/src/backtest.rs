//! Whether a past experiment came out as its control arm predicts.

use rankope::{Accumulator, Estimator, Estimators, Gaps, Log, Metric, Policy, Rankers, Warning};
use rankope_report::backtest::Experiment;
use rankope_report::findings::LogFacts;
use rankope_table::{Arms, Encoding, Source, Summary};

use crate::error::{Error, Result};
use crate::evaluate::name_of;
use crate::request::Request;

fn name(sources: &[Source]) -> String {
    sources.first().and_then(name_of).unwrap_or_else(|| "table".into())
}

fn is_one_file(control: &[Source], treatment: &[Source]) -> bool {
    let ([Source::Path(control)], [Source::Path(treatment)]) = (control, treatment) else {
        return false;
    };
    control.canonicalize().is_ok_and(|own| treatment.canonicalize().is_ok_and(|other| own == other))
}

impl Request<'_> {
    /// The sums of what the treatment arm earned.
    fn measure(
        &self,
        sources: &[Source],
        (metric, outcomes): (Metric<'_>, &[String]),
        arms: &mut Arms,
    ) -> Result<(Accumulator<Vec<u8>>, Summary)> {
        let reader = self.reader(sources, &self.settings.read.clone().for_earnings())?;
        let mut options = self.options;
        options.metric = metric;
        let mut stream = reader.stream(&Encoding::of_outcomes(outcomes))?;
        if stream.summary().column("position").is_none()
            && !matches!(metric, Metric::Clicks | Metric::AnyClick)
        {
            return Err(
                Error::log("position", "this --metric needs a position column").at(name(sources))
            );
        }
        options.model = None;
        (options.estimators, options.curve) = (Estimators::of(&[Estimator::Iips]), &[]);
        let (rankers, mut sums) = (Rankers::new(Policy::AsShown, &[Policy::AsShown]), None);
        let mut batches = stream.by_ref().peekable();
        while let Some(batch) = batches.next() {
            let batch = batch?;
            arms.add_treatment(&batch);
            let log = Log::new(batch.columns(Gaps::Foreign))?;
            let sums = match &mut sums {
                Some(sums) => sums,
                // The one call keeps each cluster apart, where an accumulator hashes them into groups.
                none if batches.peek().is_none() => {
                    *none = Some(rankope::evaluate(&log, &rankers, &options)?.accumulator);
                    break;
                }
                none => {
                    none.insert(Accumulator::new(&rankers.dimensions(&log), &rankers, &options)?)
                }
            };
            sums.observe(&log, &rankers, &options)?;
        }
        let sums = sums.ok_or_else(|| Error::log("", "the log has no rows").at(name(sources)))?;
        Ok((sums, stream.summary().clone()))
    }

    /// The control's log has the treatment's ranker as its target. The treatment's needs only its clicks
    /// and outcomes.
    pub fn backtest(&self, control: &[Source], treatment: &[Source]) -> Result<Experiment> {
        let mut arms = Arms::default();
        let evaluated = self.evaluate_watched(control, &mut |batch| arms.add_control(batch))?;
        let (findings, summary) = (evaluated.findings()?, &evaluated.account.summary);
        if !findings.arms.is_empty() {
            let cause = "it holds the arms of an experiment, so a prediction from it has seen the treatment; give the \
                         control's impressions alone, or run `rankope evaluate` on it, which reports the plain difference too";
            return Err(Error::log("arm", cause).at(name(control)));
        }
        if findings.targets.len() > 1 {
            let cause = "it has several targets; name the treatment's ranker with --target";
            return Err(
                Error { is_usage: true, ..Error::lacking("target", cause) }.at(name(control))
            );
        }
        // A list metric takes no outcomes, so the arm is read again for those.
        let (metric, is_split) =
            (self.options.metric, self.options.metric.is_of_list() && !summary.outcomes.is_empty());
        let apart = is_split
            .then(|| self.measure(treatment, (metric, &[]), &mut Arms::default()))
            .transpose()?;
        let (measured, mut other) = self.measure(
            treatment,
            (if is_split { Metric::Clicks } else { metric }, &summary.outcomes),
            &mut arms,
        )?;
        other.notes.iter_mut().for_each(|note| note.message.insert_str(0, "the treatment's log: "));
        other.notes.extend(arms.check(summary, &other)?);
        if is_one_file(control, treatment) {
            return Err(Error::usage("experiment", format!("both arms are {}", name(control))));
        }
        let compare = |outcome: Option<usize>| {
            let (sums, measured) = match outcome {
                None => (evaluated.sums(0).0, apart.as_ref().map_or(&measured, |own| &own.0)),
                Some(_) => (evaluated.sums_of_outcomes(0).0, &measured),
            };
            Ok(sums.backtest(0, outcome, measured)?.into())
        };
        let names = findings.first.outcomes.keys().take(measured.outcomes());
        let outcomes =
            names.enumerate().map(|(index, name)| Ok((name.clone(), compare(Some(index))?)));
        let (facts, warnings) = LogFacts::new(other);
        // The control arm is the logger here, however it explored, so the lift over a plain sort is beside the point.
        let mut warnings = [findings.warnings(), warnings].concat();
        warnings.retain(|warning| warning.code != Warning::ControlVerdict.name());
        Ok(Experiment {
            control: name(control),
            treatment: name(treatment),
            outcomes: outcomes.collect::<Result<_>>()?,
            clicks: compare(None).map_err(|error: Error| error.at(name(treatment)))?,
            trusted: findings.first.trusted,
            warnings,
            notes: [findings.log.notes, facts.notes].concat(),
        })
    }
}
