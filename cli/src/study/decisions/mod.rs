//! The studies of revenue, of sample weights and segments, and of backtests, on shops' logs.

mod table;
mod trials;

use super::runner::Runner;
use crate::failure::Result;
use rankope::{Shop, ShopLogger};
use table::Line;
pub(super) use table::{csv, table};
use trials::{Outcome, Trial};

/// Two for each kind of user.
pub(super) const SEEDS: u32 = 22;
/// The distance between the first seeds of two settings.
const SEED_STRIDE: u64 = 100_000;
/// It makes a target that wins clicks and loses revenue.
const THRIFT: f64 = 0.2;
const LOGGERS: [ShopLogger; 2] = [ShopLogger::Deterministic, ShopLogger::Softmax];

pub(super) type Study = fn(&Plan<'_>) -> Result<Vec<Line>>;

pub(super) struct Plan<'a> {
    pub runner: &'a Runner,
    pub first_seed: u64,
    pub seeds: u32,
    /// In place of the length of a study's longest logs.
    pub impressions: Option<u32>,
}

/// The logs of some lines of a table.
struct Setting {
    /// It tells their seeds from the others'.
    block: u64,
    logs: u32,
    impressions: usize,
    loggers: &'static [ShopLogger],
    thrift: f64,
}

impl Plan<'_> {
    /// That of a log, in a block of its own for each setting.
    pub fn seed(&self, block: u64, number: usize) -> u64 {
        self.first_seed.wrapping_add(block * SEED_STRIDE + number as u64)
    }

    fn setting(&self, block: u64, impressions: u32) -> Setting {
        let impressions = self.impressions.unwrap_or(impressions) as usize;
        Setting { block, logs: self.seeds, impressions, loggers: &LOGGERS, thrift: 0.0 }
    }

    /// A line for each label, from a `run` that gives an outcome for each. The logs take the kinds of
    /// user and the loggers in turn.
    fn lines<const N: usize>(
        &self,
        labels: [String; N],
        setting: &Setting,
        run: fn(&Trial) -> rankope::Result<[Outcome; N]>,
    ) -> Result<Vec<Line>> {
        let trial = |number: usize| {
            let mut shop = Shop::default();
            shop.users = crate::study::runner::shopper(number);
            shop.logger = setting.loggers[number % setting.loggers.len()];
            (shop.clusters, shop.thrift) = (setting.impressions.div_ceil(5), setting.thrift);
            Trial { shop, seed: self.seed(setting.block, number), impressions: setting.impressions }
        };
        let trials: Vec<_> = (0..setting.logs as usize).map(trial).collect();
        let found = self.runner.in_parallel("logs", &trials, run)?;
        let line = |(at, label)| Line {
            label,
            logs: trials.iter().copied().zip(found.iter().map(|own| own[at])).collect(),
        };
        Ok(labels.into_iter().enumerate().map(line).collect())
    }
}

pub(super) fn revenue(plan: &Plan<'_>) -> Result<Vec<Line>> {
    let mut lines = Vec::new();
    for (block, logger) in (0..).zip(LOGGERS.chunks(1)) {
        let setting = Setting { loggers: logger, thrift: THRIFT, ..plan.setting(block, 100_000) };
        let labels = ["clicks", "revenue"]
            .map(|what| format!("{what}, {}, {}", logger[0], setting.impressions));
        lines.extend(plan.lines(labels, &setting, Trial::revenue)?);
    }
    let small =
        Setting { logs: 10 * plan.seeds, impressions: 2000, thrift: THRIFT, ..plan.setting(2, 0) };
    let labels =
        ["clicks", "revenue"].map(|what| format!("{what}, both loggers, {}", small.impressions));
    lines.extend(plan.lines(labels, &small, Trial::revenue)?);
    Ok(lines)
}

pub(super) fn sample_weights(plan: &Plan<'_>) -> Result<Vec<Line>> {
    let labels = ["the whole log", "x_mobile = 0", "x_mobile = 1"].map(String::from);
    plan.lines(labels, &Setting { logs: 2 * plan.seeds, ..plan.setting(3, 50_000) }, Trial::sampled)
}

pub(super) fn backtest(plan: &Plan<'_>) -> Result<Vec<Line>> {
    let labels =
        ["honest, clicks", "honest, revenue", "a fifth of the clicks lost"].map(String::from);
    plan.lines(
        labels,
        &Setting { logs: 2 * plan.seeds, ..plan.setting(4, 20_000) },
        Trial::backtest,
    )
}
