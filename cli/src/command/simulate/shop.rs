//! `rankope simulate --world shop` and `--world trained`: their flags, their rows, and the truth about them.

use std::io;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use rankope::trained::{TrainedShop, TrainedTarget};
use rankope::{Policy, Shop, ShopLogger, ShopSimulation, ShopTarget, Shopper, StoredScores};

use crate::command::flags::one_of;
use crate::command::progress::Bar;
use crate::failure::Result;

/// About this many rows are made and written at a time.
const CHUNK_ROWS: usize = 1 << 14;
/// The values of the `logger` column, in the order of [`Shop::loggers`].
const LOGGERS: [&str; 2] = ["main", "random"];
/// The values of the `arm` column.
const ARMS: [&str; 2] = ["control", "canary"];
/// The flags that shape requests whose scores are the truth plus noise. A trained shop has none.
pub(super) const NOISY_ONLY: [&str; 5] = ["gain", "churn", "recurring", "pattern", "thrift"];

/// What `--target` names.
#[derive(Clone, Copy, Debug)]
pub(super) enum Target {
    Noisy(ShopTarget),
    Trained(TrainedTarget),
}

fn target() -> impl TypedValueParser<Value = Target> {
    let noisy = ShopTarget::ALL.iter().map(|kind| kind.name());
    let names = noisy.chain(TrainedTarget::ALL.iter().map(|kind| kind.name()));
    PossibleValuesParser::new(names).try_map(|name| {
        let noisy = ShopTarget::from_name(&name).map(Target::Noisy);
        noisy.or(TrainedTarget::from_name(&name).map(Target::Trained)).ok_or("no such name")
    })
}

/// A shop, with its trained rankers if it has them.
pub(super) struct ShopWorld {
    pub shop: Shop,
    pub trained: Option<TrainedShop>,
}

#[derive(clap::Args, Debug)]
#[command(next_help_heading = "A shop (--world shop or trained)", about = None, long_about = None)]
pub(super) struct ShopArgs {
    /// How users click
    #[arg(long, value_name = "KIND", default_value_t = Shop::default().users,
          value_parser = one_of(Shopper::ALL, Shopper::name))]
    users: Shopper,

    /// The ranker that makes the log: deterministic, egreedy:0.05, softmax:0.15, ties:0.1,
    /// several:0.05, shuffle:3 or swap:0.3. The number may be changed or left out
    #[arg(long, value_name = "KIND[:NUMBER]", default_value = Shop::default().logger.name(),
          value_parser = logger)]
    logger: (ShopLogger, Option<f64>),

    /// How the target differs from the logger. The first four are for --world shop, and set the
    /// defaults of --gain and --churn [default: better, or feature for --world trained]
    #[arg(long, value_name = "KIND", value_parser = target())]
    pub target: Option<Target>,

    /// The share of the logger's error that the target is rid of, from -10 to 1
    #[arg(long, value_name = "SHARE", allow_negative_numbers = true)]
    gain: Option<f64>,

    /// The size of the target's own error, where the logger's is 1
    #[arg(long, value_name = "SIZE")]
    churn: Option<f64>,

    /// Candidates of every impression
    #[arg(long, value_name = "N", default_value_t = Shop::default().candidates)]
    candidates: usize,

    /// How many users there are
    #[arg(long, value_name = "N", default_value_t = Shop::default().clusters)]
    clusters: usize,

    /// Let only this many distinct requests exist; 0 makes every request new
    #[arg(long, value_name = "N", default_value_t = Shop::default().recurring)]
    recurring: usize,

    /// Make the scores probabilities, on a different scale for each query
    #[arg(long)]
    probabilities: bool,

    /// What the log keeps of the scores that the logger acted on
    #[arg(long, value_name = "KIND", default_value_t = Shop::default().stored_scores,
          value_parser = one_of(StoredScores::ALL, StoredScores::name))]
    stored_scores: StoredScores,

    /// The weight in relevance of an interaction that only the target knows, from 0 to 10
    #[arg(long, value_name = "WEIGHT", default_value_t = Shop::default().pattern)]
    pattern: f64,

    /// Let the target serve, as in the other arm of an A/B test
    #[arg(long)]
    treatment: bool,

    /// How far the target favours cheap items: its score loses this times the log of the price
    #[arg(long, value_name = "WEIGHT", default_value_t = Shop::default().thrift, allow_negative_numbers = true)]
    thrift: f64,

    /// Another layout of the page, on which a click at position k is k to this power less likely
    #[arg(long, value_name = "POWER", default_value_t = Shop::default().fade, allow_negative_numbers = true)]
    fade: f64,

    /// The share of the users whom the target serves, as in a canary. It adds the column arm
    #[arg(long, value_name = "SHARE", default_value_t = Shop::default().share)]
    share: f64,

    /// The share of its clicks that the target loses for a reason that no score shows
    #[arg(long, value_name = "SHARE", default_value_t = Shop::default().lag)]
    lag: f64,

    /// Add the column y_revenue
    #[arg(long)]
    pub revenue: bool,

    /// The id of the first impression. Two arms of an experiment need different ones
    #[arg(long, value_name = "ID", default_value_t = 0, value_parser = clap::value_parser!(u64).range(..1 << 53))]
    pub first: u64,
}

fn logger(text: &str) -> std::result::Result<(ShopLogger, Option<f64>), String> {
    let (name, number) = text.split_once(':').map_or((text, None), |(name, x)| (name, Some(x)));
    let names: Vec<_> = ShopLogger::ALL.iter().map(|kind| kind.name()).collect();
    let kind = ShopLogger::from_name(name).ok_or(format!("choose from {}", names.join(", ")))?;
    let parameter = number.map(str::parse).transpose();
    Ok((kind, parameter.map_err(|_| "a number must follow the colon")?))
}

impl ShopArgs {
    pub fn shop(&self) -> Shop {
        let mut shop = match self.target {
            Some(Target::Noisy(target)) => Shop::default().with_target(target),
            Some(Target::Trained(_)) | None => Shop::default(),
        };
        (shop.users, shop.candidates, shop.clusters) = (self.users, self.candidates, self.clusters);
        (shop.logger, shop.logger_parameter) = self.logger;
        (shop.gain, shop.churn) =
            (self.gain.unwrap_or(shop.gain), self.churn.unwrap_or(shop.churn));
        (shop.recurring, shop.probabilities) = (self.recurring, self.probabilities);
        (shop.stored_scores, shop.pattern) = (self.stored_scores, self.pattern);
        (shop.treatment, shop.thrift, shop.fade) = (self.treatment, self.thrift, self.fade);
        (shop.share, shop.lag) = (self.share, self.lag);
        shop
    }
}

/// The command that evaluates `log`, with all that its owners know.
pub(super) fn command(shop: &Shop, log: &str) -> String {
    let name = |policy| match policy {
        Policy::AsShown => "deterministic".into(),
        Policy::EpsilonGreedy { epsilon: 0.0, .. } => "greedy".into(),
        Policy::EpsilonGreedy { epsilon: 1.0, .. } => "uniform".into(),
        _ => format!("{}:{}", shop.logger, shop.parameter()),
    };
    let logging = if shop.share > 0.0 {
        String::new()
    } else if shop.logger == ShopLogger::Several {
        let each = LOGGERS.iter().zip(shop.loggers(&[]));
        each.map(|(logger, policy)| format!(" --logging {logger}={}", name(policy))).collect()
    } else {
        format!(" --logging {}", name(shop.logging(&[])))
    };
    let grid = shop.grid().map(|columns| format!(" --grid {columns}")).unwrap_or_default();
    format!("rankope evaluate {log}{logging}{grid}")
}

/// Expected clicks per impression, on the requests that were written.
pub(super) struct Truth {
    impressions: u64,
    logged: f64,
    lift: f64,
    control: f64,
    /// The first two of revenue, if the log has it.
    revenue: Option<[f64; 2]>,
}

impl Truth {
    pub fn describe(&self, command: &str, json: bool) -> Result<String> {
        let Self { impressions, logged, lift, control, revenue } = *self;
        let (value, relative) = (logged + lift, lift / logged);
        let revenue_line = revenue.map_or(String::new(), |[logged, lift]| {
            format!(
                "True lift in revenue: {:+.2}% ({lift:+.5} per impression)\n",
                100.0 * lift / logged
            )
        });
        let over_control = value / control - 1.0;
        let control_line = match control == logged {
            true => String::new(),
            false => format!("True lift over the control: {:+.2}%\n", 100.0 * over_control),
        };
        Ok(match json {
            true => serde_json::to_string_pretty(&serde_json::json!({
                "true_value": value,
                "std_error": 0.0,
                "logged_value": logged,
                "logged_std_error": 0.0,
                "true_lift": lift,
                "true_relative_lift": relative,
                "control_value": control,
                "true_relative_lift_over_control": over_control,
                "logged_revenue": revenue.map(|own| own[0]),
                "true_revenue_lift": revenue.map(|own| own[1]),
                "impressions": impressions,
                "command": command,
            }))?,
            false => format!(
                "True value of the target: {value:.5} clicks per impression, on these requests\n\
                 True value of the logger: {logged:.5} clicks per impression\n\
                 True lift: {:+.2}% ({lift:+.5} clicks per impression)\n\
                 {control_line}{revenue_line}Estimate it from the log: {command}",
                100.0 * relative
            ),
        })
    }
}

/// Streams the log as CSV.
pub(super) fn write(
    ShopWorld { shop, trained }: &ShopWorld,
    args: &ShopArgs,
    seed: u64,
    impressions: u64,
    mut out: impl FnMut(&[u8]) -> io::Result<()>,
) -> Result<Truth> {
    let features = if trained.is_some() { TrainedShop::FEATURES } else { Shop::FEATURES };
    out(header(shop, features, args.revenue).as_bytes())?;
    let (bar, mut text) = (Bar::new(), String::new());
    let mut truth = Truth {
        impressions,
        logged: 0.0,
        lift: 0.0,
        control: 0.0,
        revenue: args.revenue.then_some([0.0; 2]),
    };
    let chunk = CHUNK_ROWS.div_ceil(shop.candidates);
    for first in (0..impressions).step_by(chunk) {
        let count = (impressions - first).min(chunk as u64) as usize;
        let log = match trained {
            Some(trained) => trained.simulate(args.first + first, count)?,
            None => shop.simulate(seed, args.first + first, count)?,
        };
        let share = count as f64 / impressions as f64;
        truth.logged += share * log.truth().logged;
        truth.lift += share * log.truth().lift;
        truth.control += share * log.truth().control;
        if let Some([logged, lift]) = &mut truth.revenue {
            (*logged, *lift) = (
                *logged + share * log.truth().logged_revenue,
                *lift + share * log.truth().revenue_lift,
            );
        }
        text.clear();
        write_rows(shop, &log, args.first + first, args.revenue, &mut text);
        out(text.as_bytes())?;
        bar.show("simulating", first as f64 / impressions as f64);
    }
    Ok(truth)
}

fn header(shop: &Shop, features: &[&str], revenue: bool) -> String {
    let revenue = if revenue { ",y_revenue" } else { "" };
    let logger = if shop.logger == ShopLogger::Several { ",logger" } else { "" };
    let arm = if shop.share > 0.0 { ",arm" } else { "" };
    let score = if shop.stored_scores == StoredScores::Missing { "" } else { ",logging_score" };
    let context: String = Shop::CONTEXT.iter().map(|name| format!(",x_{name}")).collect();
    let features: String = features.iter().map(|name| format!(",f_{name}")).collect();
    format!(
        "impression,cluster,query{logger}{arm}{context},item,position,click{score},target_score{features}{revenue}\n"
    )
}

/// Adds a cell with the shortest digits that read back as the same bits.
fn push_real(text: &mut String, value: impl zmij::Float) {
    text.extend([",", zmij::Buffer::new().format(value).trim_end_matches(".0")]);
}

fn push_integer(text: &mut String, value: impl itoa::Integer) {
    text.extend([",", itoa::Buffer::new().format(value)]);
}

fn write_rows(shop: &Shop, log: &ShopSimulation, first: u64, revenue: bool, text: &mut String) {
    let (columns, mut slot_of) = (log.columns(), vec![None; shop.candidates]);
    for (index, shown) in columns.shown.chunks(shop.positions).enumerate() {
        slot_of.fill(None);
        for (slot, &candidate) in (index * shop.positions..).zip(shown) {
            slot_of[candidate as usize] = Some(slot);
        }
        let mut impression = (first + index as u64).to_string();
        push_integer(&mut impression, columns.clusters[index]);
        push_integer(&mut impression, columns.queries[index]);
        if shop.logger == ShopLogger::Several {
            impression.extend([",", LOGGERS[usize::from(log.served()[index])]]);
        }
        if shop.share > 0.0 {
            impression.extend([",", ARMS[usize::from(log.served()[index])]]);
        }
        for &value in &columns.context[index * columns.context_width..][..columns.context_width] {
            push_real(&mut impression, value);
        }
        for (row, slot) in (index * shop.candidates..).zip(&slot_of) {
            text.push_str(&impression);
            push_integer(text, columns.items[row]);
            match *slot {
                Some(slot) => {
                    push_integer(text, columns.positions[slot]);
                    push_integer(text, columns.clicks[slot]);
                }
                None => text.push_str(",,"),
            }
            if let Some(&score) = log.logging_scores().get(row) {
                push_real(text, score);
            }
            push_real(text, log.target_scores()[row]);
            for &value in &columns.features[row * columns.feature_width..][..columns.feature_width]
            {
                push_real(text, value);
            }
            match slot.filter(|_| revenue) {
                Some(slot) => push_real(text, log.revenue()[slot]),
                None if revenue => text.push(','),
                None => {}
            }
            text.push('\n');
        }
    }
}
