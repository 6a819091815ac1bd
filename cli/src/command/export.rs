//! `rankope export`: a saved model as the edge crate runs it.

use std::path::PathBuf;

use rankope::Rankers;

use rankope_session::Kind;
use rankope_table::Provenance;

use super::{describe, flags, model_file};
use crate::failure::Result;
use crate::output;

/// The flags of `rankope export`.
#[derive(clap::Args, Debug)]
#[command(group = clap::ArgGroup::new("files").required(true).multiple(true))]
pub struct Args {
    /// A file from `rankope fit --save`
    model: PathBuf,

    /// The device's logger: deterministic, greedy, egreedy:EPS, softmax:TAU, uniform, or given for
    /// logged propensities
    #[arg(long, value_name = "POLICY", value_parser = kind)]
    logging: Kind,

    /// The ranker to judge: greedy or egreedy:EPS
    #[arg(long, value_name = "POLICY", default_value = "greedy", value_parser = kind)]
    target: Kind,

    /// Write it as bytes
    #[arg(long, value_name = "FILE", group = "files")]
    output: Option<PathBuf>,

    /// Write it as a C array
    #[arg(long, value_name = "FILE.h", group = "files")]
    c_array: Option<PathBuf>,

    /// The name of that array
    #[arg(long, value_name = "NAME", default_value = "rankope_model", value_parser = identifier)]
    name: String,
}

fn kind(text: &str) -> std::result::Result<Kind, &'static str> {
    Kind::parse(text).ok_or("no such policy; --help lists them")
}

fn identifier(text: &str) -> std::result::Result<String, &'static str> {
    let is_name = text.starts_with(|c: char| !c.is_ascii_digit())
        && text.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    is_name
        .then(|| text.into())
        .ok_or("a C name has letters, digits and _, and starts with no digit")
}

/// Runs the command.
pub fn run(args: &Args) -> Result<()> {
    let model = model_file::load(&args.model)?;
    let provenance = Provenance::of_label(model.label());
    let targets = [args.target.policy(None)];
    let bytes = model.export(&Rankers::new(args.logging.policy(None), &targets))?;
    let mut about = vec![format!(
        "{} bytes: the {} model, for the logger {} and the target {}.",
        bytes.len(),
        model.summary().examination,
        args.logging,
        args.target
    )];
    about.extend(describe::recipes(&provenance.encoding));
    let c_array = c_array(&args.name, &about, &bytes);
    let files = [(&args.output, &bytes[..]), (&args.c_array, c_array.as_bytes())];
    let begun = files.into_iter().filter_map(|(path, content)| Some((path.as_ref()?, content)));
    let begun = begun.map(|(path, content)| Ok((flags::output(path, [&args.model])?, content)));
    for (file, content) in begun.collect::<Result<Vec<_>>>()? {
        file.finish_with(content)?;
    }
    Ok(output::print(about.join("\n"))?)
}

fn c_array(name: &str, about: &[String], bytes: &[u8]) -> String {
    let comment: String = about.iter().map(|line| format!("// {line}\n")).collect();
    let row = |row: &[u8]| row.iter().map(|byte| format!(" 0x{byte:02x},")).collect::<String>();
    let rows: String = bytes.chunks(16).map(|own| format!("   {}\n", row(own))).collect();
    format!(
        "// From `rankope export`.\n{comment}static const unsigned char {name}[] = {{\n{rows}}};\n"
    )
}
