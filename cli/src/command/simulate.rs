//! `rankope simulate`: a synthetic log, and the truth about it.

mod given;
mod shop;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use flate2::{Compression, write::GzEncoder};
use rankope::trained::{TrainedShop, TrainedTarget};
use rankope::{Behaviour, Policy, Shop, Simulation, World};

use rankope_session::Kind;

use super::progress::Bar;
use crate::failure::{Failure, Result};
use crate::output::{self, WholeFile, cannot_write};
use given::Given;
use shop::{NOISY_ONLY, ShopWorld, Target};

/// About this many cells are made and written at a time.
const CHUNK_CELLS: usize = 1 << 18;

fn paper() -> World {
    World::default()
}

/// What `--world` names.
#[derive(Clone, Copy, Debug)]
enum WorldName {
    Paper(Behaviour),
    Shop,
    Trained,
}

fn world_name() -> impl TypedValueParser<Value = WorldName> {
    let names = Behaviour::ALL.iter().map(|behaviour| behaviour.name()).chain(["shop", "trained"]);
    PossibleValuesParser::new(names).map(|name| match Behaviour::from_name(&name) {
        Some(behaviour) => WorldName::Paper(behaviour),
        None if name == "trained" => WorldName::Trained,
        None => WorldName::Shop,
    })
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

    /// The length of the log [default: 4000, or 50000 for a shop]
    #[arg(short = 'n', long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    impressions: Option<u64>,

    /// Seeds the log. A longer log of the same seed begins with the shorter one
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,

    /// Print the true value as JSON
    #[arg(long)]
    json: bool,

    /// A shop, a shop with trained rankers, or else how users examine a list in the paper's kind of world
    #[arg(long, visible_alias = "world", alias = "behavior", value_name = "NAME",
          default_value = paper().behaviour.name(), value_parser = world_name())]
    behaviour: WorldName,

    /// Items. Outside a shop, each is a candidate of every impression [default: 10, or 20000 for a shop]
    #[arg(long, value_name = "N")]
    items: Option<usize>,

    /// The length of every list [default: 5, or 10 for a shop]
    #[arg(long, value_name = "N")]
    positions: Option<usize>,

    #[command(flatten)]
    paper: Given<PaperArgs>,

    #[command(flatten)]
    shop: Given<shop::ShopArgs>,
}

#[derive(clap::Args, Debug)]
#[command(next_help_heading = "The paper's kind of world", about = None, long_about = None)]
struct PaperArgs {
    /// Contexts for the true value [default: 100000, and fewer in a world larger than the paper's]
    #[arg(long, value_name = "N")]
    contexts: Option<u64>,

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

impl PaperArgs {
    fn world(&self, behaviour: Behaviour) -> World {
        let mut world = paper();
        (world.behaviour, world.features, world.decay) = (behaviour, self.features, self.decay);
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
    match args.behaviour {
        WorldName::Paper(behaviour) => args.run_paper(behaviour),
        WorldName::Shop => args.run_shop(&args.noisy_shop()?),
        WorldName::Trained => args.run_shop(&args.trained_shop()?),
    }
}

/// Takes the next bytes of the log.
type Sink<'a> = &'a mut dyn FnMut(&[u8]) -> io::Result<()>;

impl Args {
    fn path(&self) -> Option<&Path> {
        self.output.as_deref().or(self.path.as_deref()).filter(|&path| path != Path::new("-"))
    }

    /// The log as an argument of a shell command.
    fn quoted_path(&self) -> String {
        // A name that begins with a hyphen would be taken for a flag.
        let log = self.path().map_or("-".into(), |path| match path.to_string_lossy() {
            name if name.starts_with('-') => format!("./{name}"),
            name => name.into_owned(),
        });
        shlex::try_quote(&log).unwrap_or_default().into_owned()
    }

    /// Has `write` make the log, and prints the truth that it returns.
    fn deliver(&self, write: impl FnOnce(Sink<'_>) -> Result<String>) -> Result<()> {
        let Some(path) = self.path() else {
            output::tell(write(&mut |bytes| {
                let written = io::stdout().write_all(bytes);
                written.map_err(|error| cannot_write("standard output", error))
            })?);
            return Ok(());
        };
        let mut file = WholeFile::create(path)?;
        let truth = if path.extension().is_some_and(|end| end.eq_ignore_ascii_case("gz")) {
            let mut gzip = GzEncoder::new(&mut file, Compression::fast());
            let truth = write(&mut |bytes| gzip.write_all(bytes))?;
            gzip.finish()?;
            truth
        } else {
            write(&mut |bytes| file.write_all(bytes))?
        };
        file.finish()?;
        Ok(output::print(truth)?)
    }

    /// The checked settings that both kinds of shop have. `world` names the kind.
    fn shop(&self, world: &str) -> Result<Shop> {
        if let Some(flag) = self.paper.flags.first() {
            return Err(Failure::Usage(format!(
                "--{flag} belongs to the paper's kind of world, not to --world {world}; \
                 rankope simulate --help lists a shop's flags"
            )));
        }
        let mut shop = self.shop.values.shop();
        shop.items = self.items.unwrap_or(shop.items);
        shop.positions = self.positions.unwrap_or(shop.positions);
        shop.workspace_size()?;
        Ok(shop)
    }

    fn noisy_shop(&self) -> Result<ShopWorld> {
        let shop = self.shop("shop")?;
        if let Some(Target::Trained(target)) = self.shop.values.target {
            return Err(Failure::Usage(format!("--target {target} belongs to --world trained")));
        }
        Ok(ShopWorld { shop, trained: None })
    }

    fn trained_shop(&self) -> Result<ShopWorld> {
        let shop = self.shop("trained")?;
        if let Some(flag) = self.shop.flags.iter().find(|flag| NOISY_ONLY.contains(&flag.as_str()))
        {
            return Err(Failure::Usage(format!(
                "--{flag} belongs to --world shop, not to --world trained"
            )));
        }
        let target = match self.shop.values.target {
            None => TrainedTarget::default(),
            Some(Target::Trained(target)) => target,
            Some(Target::Noisy(target)) => {
                let names: Vec<_> = TrainedTarget::ALL.iter().map(|kind| kind.name()).collect();
                return Err(Failure::Usage(format!(
                    "--target {target} belongs to --world shop; choose from {}",
                    names.join(", ")
                )));
            }
        };
        Ok(ShopWorld { shop, trained: Some(TrainedShop::new(&shop, target, self.seed)?) })
    }

    fn run_shop(&self, world: &ShopWorld) -> Result<()> {
        let impressions = self.impressions.unwrap_or(50_000);
        self.deliver(|out| {
            let truth = shop::write(world, &self.shop.values, self.seed, impressions, out)?;
            truth.describe(&shop::command(&world.shop, &self.quoted_path()), self.json)
        })
    }

    fn run_paper(&self, behaviour: Behaviour) -> Result<()> {
        if let Some(flag) = self.shop.flags.first() {
            return Err(Failure::Usage(format!("--{flag} belongs to a shop; add --world shop")));
        }
        let mut world = self.paper.values.world(behaviour);
        world.items = self.items.unwrap_or(world.items);
        world.positions = self.positions.unwrap_or(world.positions);
        world.workspace_size()?;
        let impressions = self.impressions.unwrap_or(4000);
        self.deliver(|out| {
            let truth = self.truth(&world, impressions)?;
            self.write(&world, impressions, out)?;
            Ok(truth)
        })
    }

    fn truth(&self, world: &World, impressions: u64) -> Result<String> {
        let work = |world: &World| world.items as u64 * (world.features + world.positions) as u64;
        let affordable = (100_000 * work(&paper()) / work(world)).clamp(100, 100_000);
        let truth = world.truth(self.seed, self.paper.values.contexts.unwrap_or(affordable))?;
        let log = self.quoted_path();
        let command =
            format!("rankope evaluate {log} --target {}", Kind::EpsilonGreedy(world.epsilon));
        Ok(match self.json {
            true => serde_json::to_string_pretty(&serde_json::json!({
                "true_value": truth.value,
                "std_error": truth.std_error,
                "logged_value": truth.logged,
                "logged_std_error": truth.logged_std_error,
                "impressions": impressions,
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

    fn write(&self, world: &World, impressions: u64, out: Sink<'_>) -> Result<()> {
        let features: String = (0..world.features).map(|index| format!(",x_{index}")).collect();
        out(format!("impression,item,position,click,logging_score,target_score{features}\n")
            .as_bytes())?;
        let (bar, mut text) = (Bar::new(), String::new());
        let chunk = (CHUNK_CELLS / world.items / (6 + world.features)).max(1);
        for first in (0..impressions).step_by(chunk) {
            let count = (impressions - first).min(chunk as u64) as usize;
            let log = world.simulate(self.seed, first, count)?;
            text.clear();
            write_rows(world, &log, first, &mut text);
            out(text.as_bytes())?;
            bar.show("simulating", first as f64 / impressions as f64);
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
