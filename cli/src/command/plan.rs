//! `rankope plan`: what experiment would settle a lift, and what it would cost.

use super::evaluate;
use super::flags::sources;
use crate::failure::{Failure, Result};
use crate::{output, terminal};

/// The flags of `rankope plan`.
#[derive(clap::Args, Debug)]
#[group(id = "plan")]
#[command(mut_arg("report", |arg| arg.hide(true)))]
pub struct Args {
    /// The lift to settle, in percent of the control's clicks
    #[arg(long, value_name = "POINTS", default_value_t = 1.0, allow_negative_numbers = true)]
    lift: f64,

    #[command(flatten)]
    evaluate: evaluate::Evaluation,
}

/// Runs the command.
pub fn run(args: &Args) -> Result<()> {
    let (evaluate, shared) = (&args.evaluate, &args.evaluate.shared);
    if evaluate.report.is_some() {
        return Err(Failure::Usage("plan writes no page; leave out --report".into()));
    }
    let found = evaluate
        .request(evaluate.settings(), |request| request.plan(&sources(&shared.logs), args.lift))?;
    let text =
        if shared.json { serde_json::to_string_pretty(&found)? } else { terminal::plans(&found) };
    let printed = output::print(text);
    terminal::tell_remarks(&found.log.notes, &found.warnings);
    Ok(printed?)
}
