//! `rankope merge`: the report on the messages of a fleet of small devices.

use std::collections::HashMap;
use std::path::PathBuf;

use rankope::portable::{MESSAGE_BYTES, policies_of};
use rankope::{Accumulator, Options, Policy};

use super::flags::{self, Intervals};
use super::{evaluate, model_file};
use crate::failure::{Failure, Result};
use rankope_report::findings::{Findings, Judged, Label, Setting};
use rankope_session::{Kind, check_options};
use rankope_table::{Summary, escape};

/// The flags of `rankope merge`.
#[derive(clap::Args, Debug)]
pub struct Args {
    /// Files that each hold one message, or several end to end
    #[arg(required = true, value_name = "MESSAGES")]
    messages: Vec<PathBuf>,

    /// The saved model that was exported for the devices
    #[arg(long, value_name = "FILE")]
    model: PathBuf,

    /// Take each message as one cluster, as it should be where a device has one user
    #[arg(long)]
    by_device: bool,

    /// Print JSON in place of the table
    #[arg(long)]
    json: bool,

    /// Also write the findings as one web page
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,

    #[command(flatten)]
    intervals: Intervals,
}

/// The messages so far.
#[derive(Default)]
struct Fleet {
    total: Option<(Accumulator<Vec<u8>>, [Policy<'static>; 2])>,
    /// Where each was found, unless it is so small that two devices might well send the same.
    seen: HashMap<Vec<u8>, String>,
}

const DISTINCTIVE_IMPRESSIONS: u64 = 20;

impl Fleet {
    /// The error is a message for the user.
    fn add(
        &mut self,
        message: &[u8],
        place: &str,
        options: &Options<'_>,
        by_device: bool,
    ) -> std::result::Result<(), String> {
        let own = Accumulator::from_message(message, options, by_device)
            .map_err(|error| error.cause())?;
        if own.impressions() >= DISTINCTIVE_IMPRESSIONS
            && let Some(first) = self.seen.insert(message.into(), place.into())
        {
            return Err(format!("it is a copy of {first}, and would be counted twice"));
        }
        match &mut self.total {
            Some((total, _)) => total.merge(&own).map_err(
                |_| "its export names another logger or target than that of the first message",
            )?,
            none => *none = Some((own, policies_of(message).map_err(|error| error.cause())?)),
        }
        Ok(())
    }
}

/// Runs the command.
pub fn run(args: &Args) -> Result<()> {
    let (model, mut options) = (model_file::load(&args.model)?, Options::default());
    args.intervals.set(&mut options);
    check_options(&options)?;
    options.model = Some(model.view());
    let inputs = || args.messages.iter().chain([&args.model]);
    let report = args.report.as_deref().map(|path| flags::output(path, inputs())).transpose()?;
    let files: Vec<_> =
        args.messages.iter().map(|path| escape(&path.to_string_lossy(), 200)).collect();
    let mut fleet = Fleet::default();
    for (path, name) in args.messages.iter().zip(&files) {
        let bytes =
            std::fs::read(path).map_err(|error| Failure::Data(format!("{name}: {error}")))?;
        for (index, message) in
            bytes.chunks(MESSAGE_BYTES).chain(bytes.is_empty().then_some(&[][..])).enumerate()
        {
            let place = format!("{name}, message {}", index + 1);
            fleet
                .add(message, &place, &options, args.by_device)
                .map_err(|cause| Failure::Data(format!("{place}: {cause}")))?;
        }
    }
    let (total, policies) = fleet.total.ok_or(Failure::Data("there are no messages".into()))?;
    let [logging, policy] =
        policies.map(|policy| Kind::of(policy).unwrap_or(Kind::Given).to_string());
    let setting =
        Setting { logging, metric: "clicks", gaps: "unrecorded", deepest_position: 0, files };
    let summary = Summary { impressions: total.impressions(), ..Summary::default() };
    let judged = [Judged::of_sums(&total, 0, Label { name: "target".into(), policy })];
    let findings = Findings::new(&judged, setting, summary, &[]).map_err(Failure::Data)?;
    evaluate::publish(&findings, args.json, report)
}
