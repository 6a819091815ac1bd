//! `rankope backtest`: whether past experiments came out as their control arms predict.

use std::path::{Path, PathBuf};

use rankope_report::backtest::Backtests;

use super::evaluate;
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
    evaluate: evaluate::Evaluation,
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
    let inputs: Vec<_> =
        args.experiments.iter().flatten().chain(&evaluate.model).cloned().collect();
    let report = evaluate.report.as_deref().map(|path| shared.output(path, &inputs)).transpose()?;
    let experiments = evaluate.request(evaluate.settings(), |request| {
        let each = args.experiments.iter();
        each.map(|[control, treatment]| request.backtest(&[control.into()], &[treatment.into()]))
            .collect()
    })?;
    let options = evaluate.options();
    let found = Backtests::new(experiments, options.confidence, options.anytime);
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
