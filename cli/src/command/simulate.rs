//! `rankope simulate`: a synthetic log, and the truth about it.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use flate2::{Compression, write::GzEncoder};
use rankope::{Behaviour, Policy, Simulation, World};

use super::flags::one_of;
use super::progress::Bar;
use super::rankers::Kind;
use crate::failure::Result;
use crate::output::{self, WholeFile, cannot_write};

/// About this many cells are made and written at a time.
const CHUNK_CELLS: usize = 1 << 18;

fn paper() -> World {
    World::default()
}

/// The flags of `rankope simulate`.
#[derive(clap::Args, Debug)]
pub struct Args {
    /// The same as --output
    #[arg(value_name = "FILE", conflicts_with = "output")]
    path: Option<PathBuf>,

    /// Where the log goes, gzipped if the name ends in .gz [default: standard output, and the true value
    /// then goes to standard error]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// The length of the log
    #[arg(short = 'n', long, value_name = "N", default_value_t = 4000,
          value_parser = clap::value_parser!(u64).range(1..))]
    impressions: u64,

    /// Seeds the log. A longer log of the same seed begins with the shorter one
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,

    /// Contexts for the true value [default: 100000, and fewer in a world larger than the paper's]
    #[arg(long, value_name = "N")]
    contexts: Option<u64>,

    /// Print the true value as JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    world: WorldArgs,
}

#[derive(clap::Args, Debug)]
#[command(next_help_heading = "World", about = None, long_about = None)]
struct WorldArgs {
    /// How users examine a list
    #[arg(long, visible_alias = "world", alias = "behavior", value_name = "NAME",
          default_value_t = paper().behaviour, value_parser = one_of(Behaviour::ALL, Behaviour::name))]
    behaviour: Behaviour,

    /// Candidates of every impression
    #[arg(long, value_name = "N", default_value_t = paper().items)]
    items: usize,

    /// The length of every list
    #[arg(long, value_name = "N", default_value_t = paper().positions)]
    positions: usize,

    /// Context features
    #[arg(long, value_name = "N", default_value_t = paper().features)]
    features: usize,

    /// How fast examination falls with position, from 0 to 10
    #[arg(long, visible_alias = "lambda", value_name = "λ", default_value_t = paper().decay)]
    decay: f64,

    /// How much attention other items draw away, from 0 to 10
    #[arg(long, visible_alias = "beta", value_name = "β", default_value_t = paper().attention)]
    attention: f64,

    /// The chance that a user leaves after a click
    #[arg(long, visible_alias = "rho", value_name = "ρ", default_value_t = paper().leaving)]
    leaving: f64,

    /// The logger's temperature. The scores that are written are already divided by it
    #[arg(long, visible_alias = "tau", value_name = "τ", default_value_t = paper().temperature)]
    temperature: f64,

    /// The chance that the target shows a random list
    #[arg(long, value_name = "ε", default_value_t = paper().epsilon)]
    epsilon: f64,

    /// Scales relevance, from 0 to 1
    #[arg(long, value_name = "SCALE", default_value_t = paper().click_rate)]
    click_rate: f64,

    /// The weight of a feature that both rankers see and the log omits, from 0 to 10
    #[arg(long, value_name = "WEIGHT", default_value_t = paper().omitted)]
    omitted: f64,

    /// The weight of terms in relevance that are curved in the context, from 0 to 10
    #[arg(long, value_name = "WEIGHT", default_value_t = paper().curvature)]
    curvature: f64,

    /// Make the target put the least relevant first
    #[arg(long)]
    reversed: bool,

    /// Draw other coefficients than the paper's
    #[arg(long, value_name = "SEED")]
    coefficients: Option<u64>,
}

impl WorldArgs {
    fn world(&self) -> World {
        let mut world = paper();
        (world.items, world.positions, world.features) =
            (self.items, self.positions, self.features);
        (world.behaviour, world.decay) = (self.behaviour, self.decay);
        (world.attention, world.leaving) = (self.attention, self.leaving);
        (world.temperature, world.epsilon) = (self.temperature, self.epsilon);
        (world.click_rate, world.omitted) = (self.click_rate, self.omitted);
        (world.curvature, world.reversed) = (self.curvature, self.reversed);
        world.coefficients = self.coefficients;
        world
    }
}

/// Runs the command.
pub fn run(args: &Args) -> Result<()> {
    let world = args.world.world();
    world.workspace_size()?;
    let path = args.output.as_deref().or(args.path.as_deref()).filter(|&path| path != "-");
    let file = path.map(WholeFile::create).transpose()?;
    let truth = args.truth(&world, path)?;
    let Some(mut file) = file else {
        args.write(&world, |bytes| {
            io::stdout().write_all(bytes).map_err(|error| cannot_write("standard output", error))
        })?;
        output::tell(truth);
        return Ok(());
    };
    if path.and_then(Path::extension).is_some_and(|end| end.eq_ignore_ascii_case("gz")) {
        let mut gzip = GzEncoder::new(&mut file, Compression::fast());
        args.write(&world, |bytes| gzip.write_all(bytes))?;
        gzip.finish()?;
    } else {
        args.write(&world, |bytes| file.write_all(bytes))?;
    }
    file.finish()?;
    Ok(output::print(truth)?)
}

impl Args {
    fn truth(&self, world: &World, path: Option<&Path>) -> Result<String> {
        let work = |world: &World| world.items as u64 * (world.features + world.positions) as u64;
        let affordable = (100_000 * work(&paper()) / work(world)).clamp(100, 100_000);
        let truth = world.truth(self.seed, self.contexts.unwrap_or(affordable))?;
        // A name that begins with a hyphen would be taken for a flag.
        let log = path.map_or("-".into(), |path| match path.to_string_lossy() {
            name if name.starts_with('-') => format!("./{name}"),
            name => name.into_owned(),
        });
        let log = shlex::try_quote(&log).unwrap_or_default();
        let command =
            format!("rankope evaluate {log} --target {}", Kind::EpsilonGreedy(world.epsilon));
        Ok(match self.json {
            true => serde_json::to_string_pretty(&serde_json::json!({
                "true_value": truth.value,
                "std_error": truth.std_error,
                "logged_value": truth.logged,
                "logged_std_error": truth.logged_std_error,
                "impressions": self.impressions,
                "command": command,
            }))?,
            false => format!(
                "True value of the target: {:.5} clicks per impression (Monte Carlo error {:.5})\n\
                 True value of the logger: {:.5} clicks per impression (Monte Carlo error {:.5})\n\
                 Estimate it from the log: {command}",
                truth.value, truth.std_error, truth.logged, truth.logged_std_error
            ),
        })
    }

    fn write(&self, world: &World, mut out: impl FnMut(&[u8]) -> io::Result<()>) -> Result<()> {
        let features: String = (0..world.features).map(|index| format!(",x_{index}")).collect();
        out(format!("impression,item,position,click,logging_score,target_score{features}\n")
            .as_bytes())?;
        let (bar, mut text) = (Bar::new(), String::new());
        let chunk = (CHUNK_CELLS / world.items / (6 + world.features)).max(1);
        for first in (0..self.impressions).step_by(chunk) {
            let count = (self.impressions - first).min(chunk as u64) as usize;
            let log = world.simulate(self.seed, first, count)?;
            text.clear();
            write_rows(world, &log, first, &mut text);
            out(text.as_bytes())?;
            bar.show("simulating", first as f64 / self.impressions as f64);
        }
        Ok(())
    }
}

/// Every number has the shortest digits that read back as the same bits.
fn write_rows(world: &World, log: &Simulation, first: u64, text: &mut String) {
    let scores = |policy| match policy {
        Policy::PlackettLuce { scores, .. } | Policy::EpsilonGreedy { scores, .. } => scores,
        _ => &[],
    };
    let (columns, logging, target) = (log.columns(), scores(log.logging()), scores(log.target()));
    let (mut integer, mut real) = (itoa::Buffer::new(), zmij::Buffer::new());
    let (mut slot_of, mut context) = (vec![None; world.items], String::new());
    for (index, shown) in columns.shown.chunks(world.positions).enumerate() {
        slot_of.fill(None);
        for (slot, &item) in (index * world.positions..).zip(shown) {
            slot_of[item as usize] = Some(slot);
        }
        context.clear();
        for &value in &columns.context[index * world.features..][..world.features] {
            context.extend([",", real.format(value)]);
        }
        for (row, slot) in (index * world.items..).zip(&slot_of) {
            text.extend([integer.format(first + index as u64), ","]);
            text.extend([integer.format(columns.items[row]), ","]);
            match *slot {
                Some(slot) => {
                    text.extend([integer.format(columns.positions[slot]), ","]);
                    text.extend([integer.format(columns.clicks[slot]), ","]);
                }
                None => text.push_str(",,"),
            }
            text.extend([real.format(logging[row]), ","]);
            text.extend([real.format(target[row]).trim_end_matches(".0"), &context, "\n"]);
        }
    }
}
