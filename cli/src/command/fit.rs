//! `rankope fit`: a click model of a log.

use std::path::PathBuf;

use super::flags::{Shared, sources};
use crate::failure::Result;
use crate::{output, terminal};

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
    let file = args.save.as_deref().map(|path| args.shared.output(path, &args.test)).transpose()?;
    let (model, findings) =
        args.shared.request(args.shared.options(), args.shared.settings(), |request| {
            request.fit(&sources(&args.shared.logs), &sources(&args.test), file.is_some())
        })?;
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
