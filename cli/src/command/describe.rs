//! `rankope describe`: what a saved model takes, and how that is encoded.

use std::path::PathBuf;

use rankope_report::findings::ModelFacts;
use rankope_table::{Described, Encoding, Provenance, quote_all};
use serde::Serialize;

use super::model_file;
use crate::failure::Result;
use crate::{output, terminal};

/// The flags of `rankope describe`.
#[derive(clap::Args, Debug)]
pub struct Args {
    /// A file from `rankope fit --save`
    model: PathBuf,

    /// Print JSON in place of the table
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Description<'a> {
    examination: &'static str,
    model: ModelFacts,
    /// Of the columns `item`, `query` and `logging_score`.
    takes: Vec<&'static str>,
    targets: usize,
    context_width: usize,
    feature_width: usize,
    context: Vec<Described>,
    features: Vec<Described>,
    outcomes: &'a [String],
}

/// A sentence for each input, by its place.
pub(super) fn recipes(encoding: &Encoding) -> impl Iterator<Item = String> {
    ["context", "features"].into_iter().zip(encoding.described()).flat_map(|(array, columns)| {
        let inputs = columns.into_iter().flat_map(|own| own.inputs).enumerate();
        inputs.map(move |(at, recipe)| format!("{array}[{at}] is {recipe}."))
    })
}

const IDS: &str = "An id's key is its number if it is a plain decimal below 2^63, and otherwise the XXH3-64 hash of its UTF-8 text \
                   with the top bit set. rankope_key() gives it.";

/// Runs the command.
pub fn run(args: &Args) -> Result<()> {
    let model = model_file::load(&args.model)?;
    let (encoding, takes) = (Provenance::of_label(model.label()).encoding, model.takes());
    let columns =
        [("item", takes.items), ("query", takes.queries), ("logging_score", takes.logging_scores)];
    let [context, features] = encoding.described();
    let own = Description {
        examination: model.summary().examination.name(),
        model: model.summary().into(),
        takes: columns
            .into_iter()
            .filter_map(|(name, is_taken)| is_taken.then_some(name))
            .collect(),
        targets: takes.targets,
        context_width: model.context_width(),
        feature_width: model.feature_width(),
        context,
        features,
        outcomes: encoding.outcomes(),
    };
    if args.json {
        return Ok(output::print(serde_json::to_string_pretty(&own)?)?);
    }
    let row = |width: usize, columns: &[Described]| match (width, columns) {
        (0, []) => String::new(),
        (_, []) => format!("{width} inputs, which the model does not name"),
        _ => format!(
            "{width} inputs, from {}",
            columns.iter().map(|own| quote_all([&own.name])).collect::<Vec<_>>().join(", ")
        ),
    };
    let facts = [
        ("Click model", own.model.description(own.examination)),
        ("Takes", own.takes.join(", ")),
        (
            "Targets",
            if own.targets > 0 {
                format!("the scores of {}, in the order of the fit", own.targets)
            } else {
                "any".into()
            },
        ),
        ("Ids", if takes.items || takes.queries { IDS } else { "" }.into()),
        ("Context", row(own.context_width, &own.context)),
        ("Features", row(own.feature_width, &own.features)),
        ("Outcomes", quote_all(own.outcomes)),
    ];
    let facts = terminal::facts(facts.into_iter().filter(|own| !own.1.is_empty()));
    Ok(output::print(
        recipes(&encoding).fold(facts + "\n", |text, line| text + "\n" + &line).trim_end(),
    )?)
}
