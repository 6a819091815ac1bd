//! The default options on one shop's log.

use rankope::trained::{TrainedShop, TrainedTarget};
use rankope::{Estimator, Log, Options, Policy, Rankers, Report, Result, Verdict};
use rankope::{Shop, ShopLogger};

/// A lift and its interval may differ from an exact zero by rounding, in points.
const ROUNDING: f64 = 1e-7;

/// One log, and what the evaluation is told of it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Trial {
    pub shop: Shop,
    /// The target, if the shop's rankers are trained ones.
    pub trained: Option<TrainedTarget>,
    pub seed: u64,
    pub impressions: usize,
    /// Whether the logger is inferred from the shown order, as it is without `--logging`.
    pub inferred: bool,
    /// Whether the target is the logging policy itself, with its randomness.
    pub null: bool,
}

/// What a trial gave. A *point* is one percent of the logger's true value.
#[derive(Clone)]
pub(super) struct Outcome {
    pub trial: Trial,
    pub report: Report,
    /// The kind of policy that the logger was taken for.
    pub read_as: &'static str,
    /// In points.
    pub true_lift: f64,
    /// Clicks per impression.
    point: f64,
}

fn kind(policy: Policy<'_>) -> &'static str {
    match policy {
        Policy::EpsilonGreedy { epsilon: 0.0, .. } => "greedy",
        Policy::EpsilonGreedy { .. } => "egreedy",
        Policy::PlackettLuce { .. } => "softmax",
        Policy::Shuffle { .. } => "shuffle",
        Policy::Swap { .. } => "swap",
        Policy::Several { .. } => "several",
        Policy::AsShown => "deterministic",
        _ => "other",
    }
}

impl Trial {
    pub fn run(self) -> Result<Outcome> {
        let simulation = match self.trained {
            Some(target) => {
                TrainedShop::new(&self.shop, target, self.seed)?.simulate(0, self.impressions)?
            }
            None => self.shop.simulate(self.seed, 0, self.impressions)?,
        };
        let (log, loggers) = (Log::new(simulation.columns())?, simulation.loggers());
        let targets = [if self.null { simulation.logging() } else { simulation.target() }];
        let logging = if self.inferred {
            rankope::find_logger(&log, simulation.logging_scores(), &targets)?.policy
        } else if self.shop.logger == ShopLogger::Several {
            Policy::Several { policies: &loggers, served: simulation.served() }
        } else {
            simulation.logging()
        };
        let mut rankers = Rankers::new(logging, &targets);
        rankers.logging_scores = simulation.logging_scores();
        let mut options = Options::default();
        options.grid = self.shop.grid().unwrap_or(0) as u32;
        let report = rankope::evaluate(&log, &rankers, &options)?.report()?;
        let point = simulation.truth().logged / 100.0;
        let true_lift = if self.null { 0.0 } else { simulation.truth().lift / point };
        Ok(Outcome { trial: self, report, read_as: kind(logging), true_lift, point })
    }
}

impl Outcome {
    pub fn points(&self, clicks: f64) -> f64 {
        clicks / self.point
    }

    pub fn error(&self) -> f64 {
        self.points(self.report.lift.value) - self.true_lift
    }

    /// The lift by the click model alone, in points. NaN without a model.
    pub fn dm_lift(&self) -> f64 {
        let dm = self.report.estimate(Estimator::Dm);
        dm.map_or(f64::NAN, |dm| self.points(dm.value - self.report.logged.value))
    }

    pub fn half_width(&self) -> f64 {
        self.points(self.report.lift.high - self.report.lift.low) / 2.0
    }

    pub fn holds(&self) -> bool {
        let (low, high) = (self.points(self.report.lift.low), self.points(self.report.lift.high));
        (low - ROUNDING..=high + ROUNDING).contains(&self.true_lift)
    }

    /// The impressions of an A/B test that would be as sharp, over those of the log.
    pub fn ab_traffic(&self) -> Option<f64> {
        Some(self.report.ab_equivalent? / self.trial.impressions as f64)
    }

    /// Whether the lift is over a point, and the verdict has the other sign.
    pub fn has_wrong_sign(&self) -> bool {
        match self.report.verdict {
            Verdict::Better => self.true_lift < -1.0,
            Verdict::Worse => self.true_lift > 1.0,
            _ => false,
        }
    }
}
