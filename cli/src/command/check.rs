//! `rankope check`: the checks of a log, without an estimate.

use super::flags::{Shared, sources};
use crate::failure::{Failure, Result};
use crate::{output, terminal};

/// The flags of `rankope check`.
#[derive(clap::Args, Debug)]
pub struct Args {
    #[command(flatten)]
    shared: Shared,
}

/// Runs the command. It fails if the log cannot be trusted.
pub fn run(args: &Args) -> Result<()> {
    let shared = &args.shared;
    let findings = shared.request(shared.options(), shared.settings(), |request| {
        request.check(&sources(&shared.logs))
    })?;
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
