//! The parts of the study, and the logs of each.

use super::trial::Trial;
use rankope::ShopLogger::{Deterministic, EpsilonGreedy, Several, Shuffle, Softmax, Swap, Ties};
use rankope::trained::TrainedTarget;
use rankope::{Shop, ShopLogger, ShopTarget, StoredScores};

/// The default logs of a main logger: four for each kind of user. Other settings have a part of it.
pub const SEEDS: u32 = 44;
const HALF: u32 = SEEDS / 2;
const QUARTER: u32 = SEEDS / 4;
const MAIN: [ShopLogger; 3] = [Deterministic, EpsilonGreedy, Softmax];
/// The distance between the first seeds of two settings. It exceeds the limit of `--seeds`.
const SEED_STRIDE: u64 = 100_000;
const IMPRESSIONS_PER_USER: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub(super) enum Part {
    /// The deterministic, ε-greedy and softmax loggers, and the same logs by kind of user
    Loggers,
    /// Shuffles, swaps, ties and several loggers
    OtherLoggers,
    /// Ten times the impressions
    Large,
    /// An inferred logger against the stated one
    NoFlag,
    /// Logging scores that were recomputed, or are missing
    HiddenScores,
    /// 150 requests that recur
    Recurring,
    /// Scores that are probabilities on a scale for each query
    Probabilities,
    /// 5% of random lists against none, on the same requests
    Exploration,
    /// A nearly equal, an equal and a worse target
    Targets,
    /// The recommended estimate against dm, where relevance has a pattern that the model lacks
    Residual,
    /// Rankers that were trained on the shop's earlier clicks, by kind of target
    Trained,
    /// The same with ten times the impressions
    TrainedLarge,
}

/// One line of a table.
pub(super) struct Setting {
    pub part: Part,
    pub label: String,
    pub trials: Vec<Trial>,
    /// What each trial is compared with, if anything.
    pub baselines: Vec<Trial>,
}

/// The size of the study.
pub(super) struct Plan {
    pub first_seed: u64,
    pub seeds: u32,
    pub impressions: usize,
}

/// As `rankope simulate --logger` takes it.
fn logger_name(logger: ShopLogger) -> String {
    let mut shop = Shop::default();
    shop.logger = logger;
    match logger {
        Deterministic => logger.to_string(),
        _ => format!("{logger}:{}", shop.parameter()),
    }
}

fn enlarge(trial: &mut Trial) {
    trial.impressions *= 10;
    trial.shop.clusters *= 10;
}

impl Setting {
    /// The same with trained rankers. The trials take the `targets` in turn.
    fn trained(mut self, targets: &[TrainedTarget]) -> Self {
        for (trial, &target) in self.trials.iter_mut().zip(targets.iter().cycle()) {
            trial.trained = Some(target);
        }
        self
    }
}

impl Plan {
    /// `logs` trials, if the study has its default size, with the seeds of `block`. They take the
    /// kinds of user and the `loggers` in turn.
    fn trials(&self, block: u64, logs: u32, loggers: &[ShopLogger]) -> Vec<Trial> {
        let first = self.first_seed.wrapping_add(block * SEED_STRIDE);
        let trial = |run: usize| {
            let mut shop = Shop::default();
            shop.users = crate::study::runner::shopper(run);
            shop.logger = loggers[run % loggers.len()];
            shop.clusters = self.impressions.div_ceil(IMPRESSIONS_PER_USER);
            let seed = first.wrapping_add(run as u64);
            let impressions = self.impressions;
            Trial { shop, trained: None, seed, impressions, inferred: false, null: false }
        };
        (0..(logs * self.seeds).div_ceil(SEEDS).max(2) as usize).map(trial).collect()
    }

    /// The first logs of one logger. They are the same in every part, so that parts share runs.
    fn of_logger(&self, logger: ShopLogger, logs: u32) -> Vec<Trial> {
        self.trials(logger as u64, logs, &[logger])
    }

    pub fn settings(&self, part: Part) -> Vec<Setting> {
        let plain = |logger, logs| Setting {
            part,
            label: logger_name(logger),
            trials: self.of_logger(logger, logs),
            baselines: Vec::new(),
        };
        let paired = |label: &str, logger, change: fn(&mut Trial)| {
            let (mut trials, baselines) =
                (self.of_logger(logger, QUARTER), self.of_logger(logger, QUARTER));
            trials.iter_mut().for_each(change);
            Setting { part, label: label.into(), trials, baselines }
        };
        // Blocks from 10 on are clear of the loggers' own.
        let varied = |label: &str, block, logs, loggers: &[_], change: fn(&mut Trial)| {
            let mut trials = self.trials(block, logs, loggers);
            trials.iter_mut().for_each(change);
            Setting { part, label: label.into(), trials, baselines: Vec::new() }
        };
        let sorted = &[Deterministic];
        match part {
            Part::Loggers => MAIN.map(|logger| plain(logger, SEEDS)).into(),
            Part::OtherLoggers => [Shuffle, Swap, Ties, Several].map(|l| plain(l, QUARTER)).into(),
            Part::Large => vec![varied("ten times the impressions", 10, 10, &MAIN, enlarge)],
            Part::NoFlag => MAIN
                .map(|logger| {
                    let label = format!("{}, no flag", logger_name(logger));
                    paired(&label, logger, |trial| trial.inferred = true)
                })
                .into(),
            Part::HiddenScores => vec![
                varied("recomputed scores, no flag", 11, HALF, sorted, |trial| {
                    (trial.shop.stored_scores, trial.inferred) = (StoredScores::Recomputed, true);
                }),
                varied("no logging scores", 12, HALF, sorted, |trial| {
                    trial.shop.stored_scores = StoredScores::Missing;
                }),
            ],
            Part::Recurring => vec![varied("150 requests recur", 13, HALF, sorted, |trial| {
                trial.shop.recurring = 150;
            })],
            Part::Probabilities => {
                vec![varied("probabilities by query", 14, QUARTER, sorted, |trial| {
                    trial.shop.probabilities = true;
                })]
            }
            Part::Exploration => vec![paired("5% of lists random", Deterministic, |trial| {
                trial.shop.logger = EpsilonGreedy;
            })],
            Part::Targets => vec![
                varied("nearly equal target", 15, QUARTER, sorted, |trial| {
                    trial.shop = trial.shop.with_target(ShopTarget::Near);
                }),
                varied("equal target", 16, HALF, &MAIN, |trial| trial.null = true),
                varied("worse target", 17, QUARTER, sorted, |trial| {
                    trial.shop = trial.shop.with_target(ShopTarget::Worse);
                }),
            ],
            Part::Residual => vec![varied("hidden pattern", 18, QUARTER, &MAIN, |trial| {
                // With little else between the rankers, the target moves items within the page.
                trial.shop = trial.shop.with_target(ShopTarget::Near);
                trial.shop.pattern = 0.8;
            })],
            Part::Trained => (TrainedTarget::ALL.iter().zip(20..))
                .map(|(&target, block)| {
                    let label = format!("trained, {target}");
                    varied(&label, block, QUARTER, sorted, |_| ()).trained(&[target])
                })
                .collect(),
            Part::TrainedLarge => {
                let large = varied("trained, ten times as long", 19, 10, sorted, enlarge);
                vec![large.trained(TrainedTarget::ALL)]
            }
        }
    }
}
