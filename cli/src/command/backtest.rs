//! `rankope backtest`: whether past experiments came out as their control arms predict.

use std::path::{Path, PathBuf};

use rankope::{
    Accumulator, Estimator, Estimators, Gaps, Log, Metric, Options, Policy, Rankers, Threads,
};
use rankope_report::backtest::{Backtests, Experiment};
use rankope_report::findings::LogFacts;
use rankope_table::{Arms, Encoding, Summary, escape};

use super::evaluate::{self, Evaluated};
use super::{flags, progress::Bar};
use crate::failure::{Failure, Result};
use crate::{output, terminal};

/// The flags of `rankope backtest`.
#[derive(clap::Args, Debug)]
#[group(id = "backtest")]
#[command(mut_arg("logs", |arg| arg.required(false).hide(true)), mut_arg("by", |arg| arg.hide(true)))]
pub struct Args {
    /// The logs of the two arms. The control's has the treatment's ranker as its target, and the
    /// treatment's needs only its clicks and outcomes. It may be repeated
    #[arg(long = "experiment", value_name = "CONTROL,TREATMENT", required = true, value_parser = arms)]
    experiments: Vec<[PathBuf; 2]>,

    #[command(flatten)]
    evaluate: evaluate::Args,
}

fn arms(text: &str) -> std::result::Result<[PathBuf; 2], &'static str> {
    let mut ways =
        text.match_indices(',').map(|(at, _)| [&text[..at], &text[at + 1..]].map(PathBuf::from));
    // A path may hold a comma too.
    let existing = ways.clone().find(|paths| paths.iter().all(|path| path.exists()));
    let paths =
        existing.or(ways.next()).filter(|paths| paths.iter().all(|path| path != Path::new("")));
    paths.ok_or("give the control's log and the treatment's, with a comma between")
}

/// Runs the command.
pub fn run(args: &Args) -> Result<()> {
    let (evaluate, shared) = (&args.evaluate, &args.evaluate.shared);
    if !shared.logs.is_empty() || !evaluate.by.is_empty() {
        return Err(Failure::Usage(
            "backtest takes its logs from --experiment, and has no --by".into(),
        ));
    }
    let (threads, mut options) =
        (Threads::new(shared.threads.unwrap_or(0).into()), evaluate.options());
    options.runtime.parallel = Some(&threads);
    flags::check(&options)?;
    let inputs: Vec<_> =
        args.experiments.iter().flatten().chain(&evaluate.model).cloned().collect();
    let report = evaluate.report.as_deref().map(|path| shared.output(path, &inputs)).transpose()?;
    let experiments = args.experiments.iter().map(|arms| args.experiment(arms, options));
    let found =
        Backtests::new(experiments.collect::<Result<_>>()?, options.confidence, options.anytime);
    if let Some(file) = report {
        file.finish_with(found.page().as_bytes())?;
    }
    let text = if shared.json {
        serde_json::to_string_pretty(&found)?
    } else {
        terminal::backtests(&found)
    };
    let printed = output::print(text);
    terminal::tell_remarks(&found.remarks(|own| &own.notes), &found.remarks(|own| &own.warnings));
    Ok(printed?)
}

impl Args {
    /// The sums of what the treatment arm earned.
    fn measure(
        &self,
        path: &PathBuf,
        outcomes: &[String],
        mut options: Options<'_>,
        arms: &mut Arms,
    ) -> Result<(Accumulator<Vec<u8>>, Summary)> {
        let shared = &self.evaluate.shared;
        let read = shared.read.clone().for_earnings();
        let reader = shared.reader_with(std::slice::from_ref(path), read, &Bar::new())?;
        let mut stream = reader.stream(&Encoding::of_outcomes(outcomes))?;
        if stream.summary().column("position").is_none()
            && !matches!(options.metric, Metric::Clicks)
        {
            return Err(Failure::Data(format!(
                "{}: this --metric needs a position column",
                path.display()
            )));
        }
        (options.estimators, options.curve) = (Estimators::of(&[Estimator::Iips]), &[]);
        let (rankers, mut sums) = (Rankers::new(Policy::AsShown, &[Policy::AsShown]), None);
        for batch in &mut stream {
            let batch = batch?;
            arms.add_treatment(&batch);
            let log = Log::new(batch.columns(Gaps::Foreign))?;
            let sums = match &mut sums {
                Some(sums) => sums,
                none => {
                    none.insert(Accumulator::new(&rankers.dimensions(&log), &rankers, &options)?)
                }
            };
            sums.observe(&log, &rankers, &options)?;
        }
        let sums =
            sums.ok_or_else(|| Failure::Data(format!("{}: the log has no rows", path.display())))?;
        Ok((sums, stream.summary().clone()))
    }

    fn experiment(
        &self,
        [control, treatment]: &[PathBuf; 2],
        options: Options<'_>,
    ) -> Result<Experiment> {
        let (mut arms, name) =
            (Arms::default(), |path: &PathBuf| escape(&path.to_string_lossy(), 200));
        let Evaluated { findings, accumulator, summary } =
            self.evaluate.evaluate(std::slice::from_ref(control), options, &mut |batch| {
                arms.add_control(batch)
            })?;
        if findings.targets.len() > 1 {
            let cause = "it has several targets; name the treatment's ranker with --target";
            return Err(Failure::Usage(format!("{}: {cause}", name(control))));
        }
        let (measured, mut other) =
            self.measure(treatment, &summary.outcomes, options, &mut arms)?;
        other.notes.iter_mut().for_each(|note| note.message.insert_str(0, "the treatment's log: "));
        other.notes.extend(arms.check(&summary, &other)?);
        if control
            .canonicalize()
            .is_ok_and(|own| treatment.canonicalize().is_ok_and(|other| own == other))
        {
            return Err(Failure::Usage(format!("--experiment: both arms are {}", name(control))));
        }
        let compare = |outcome| Ok(accumulator.backtest(0, outcome, &measured)?.into());
        let names = findings.first.outcomes.keys().take(measured.outcomes());
        let outcomes =
            names.enumerate().map(|(index, name)| Ok((name.clone(), compare(Some(index))?)));
        let (facts, warnings) = LogFacts::new(other);
        Ok(Experiment {
            control: name(control),
            treatment: name(treatment),
            outcomes: outcomes.collect::<Result<_>>()?,
            clicks: compare(None).map_err(|failure: Failure| {
                Failure::Data(format!("{}: {failure}", name(treatment)))
            })?,
            trusted: findings.first.trusted,
            warnings: [findings.warnings(), warnings].concat(),
            notes: [findings.log.notes, facts.notes].concat(),
        })
    }
}
