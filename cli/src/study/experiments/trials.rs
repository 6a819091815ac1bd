//! One shop's requests, served in each of several ways.

use clap::ValueEnum;
use rankope::trained::{TrainedShop, TrainedTarget};
use rankope::{Accumulator, Estimator, Estimators, Log, Measure, Options, OverControl, Rankers};
use rankope::{Result, Shop, ShopLogger, ShopSimulation, ShopTarget, ShopTruth, Shopper, Warning};

const IMPRESSIONS_PER_USER: usize = 5;
/// A saved model is fitted on a sorted log of at most so many impressions, and observes so many at a time.
const FITTED: usize = 50_000;
const BATCH: usize = 10_000;
/// The gain and the churn of a target that is as good as the logger, since its error is as large. It moves about a
/// quarter of the clicks.
const EQUAL: (f64, f64) = (0.2, 0.6);

/// A row of the study.
#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Row {
    /// No arms, and the plans that follow from that log
    Sorted,
    /// A canary of 5%
    Canary,
    /// An even test
    Even,
    /// An even test whose treatment loses 5% of its clicks besides
    Slow,
    /// An even test under a model that was saved before it
    Saved,
    /// An even test of two equally good rankers, whose scores are the truth plus noise
    Equal,
    /// No arms, egreedy:0.2, and a worse target of that kind
    Egreedy,
    /// The same under shuffle:5
    Shuffle,
}

/// The shop and the requests that all rows share.
#[derive(Clone, Copy)]
pub struct Trial {
    pub users: Shopper,
    pub target: TrainedTarget,
    pub seed: u64,
    pub impressions: usize,
}

/// What one row gave on one log.
#[derive(Clone, Copy)]
pub struct Outcome {
    pub found: OverControl,
    /// The control's true value, and the target's true lift over it.
    pub control: f64,
    pub lift: f64,
    /// Whether it has a warning about the arms.
    pub is_warned: bool,
    /// From a sorted log: the half-widths that are foretold for a canary of 5% and for an even test, in clicks.
    pub foretold: Option<[f64; 2]>,
}

/// The arms are stated as the command finds them: by the share of the impressions that were treated.
fn with_rankers<T>(
    shop: &Shop,
    made: &ShopSimulation,
    share: Option<f64>,
    call: impl FnOnce(&Log<'_>, &Rankers<'_>) -> Result<T>,
) -> Result<T> {
    let (log, targets) = (Log::new(made.columns())?, [made.target()]);
    let treated = made.served().iter().filter(|&&arm| arm == 1).count();
    let (mut rankers, shares) = (
        Rankers::new(made.logging(), &targets),
        [share.unwrap_or(treated as f64 / made.served().len() as f64)],
    );
    if shop.share > 0.0 {
        (rankers.arms, rankers.shares) = (made.served(), &shares);
    }
    call(&log, &rankers)
}

fn outcome(sums: &Accumulator<Vec<u8>>, [control, value]: [f64; 2]) -> Result<Outcome> {
    let found =
        sums.over_control(0, Measure::Clicks)?.expect("every shop of this study stores its scores");
    let is_warned = sums.report(0)?.warnings().any(|own| {
        matches!(
            own,
            Warning::ArmsDisagree
                | Warning::ArmMisfit
                | Warning::UsersInBothArms
                | Warning::UnlikeArms
        )
    });
    Ok(Outcome { found, control, lift: value - control, is_warned, foretold: None })
}

/// The control's value and the target's.
fn values(truth: ShopTruth) -> [f64; 2] {
    [truth.control, truth.logged + truth.lift]
}

impl Trial {
    fn shop(&self, row: Row) -> Shop {
        let mut shop = Shop::default().with_target(ShopTarget::Worse);
        (shop.users, shop.clusters) = (self.users, self.impressions.div_ceil(IMPRESSIONS_PER_USER));
        match row {
            Row::Sorted => {}
            Row::Canary => shop.share = 0.05,
            Row::Even | Row::Saved => shop.share = 0.5,
            Row::Slow => (shop.share, shop.lag) = (0.5, 0.05),
            Row::Equal => (shop.share, (shop.gain, shop.churn)) = (0.5, EQUAL),
            Row::Egreedy => {
                (shop.logger, shop.logger_parameter) = (ShopLogger::EpsilonGreedy, Some(0.2))
            }
            Row::Shuffle => (shop.logger, shop.logger_parameter) = (ShopLogger::Shuffle, Some(5.0)),
        }
        shop
    }

    fn options(shop: &Shop) -> Options<'static> {
        let mut options = Options::default();
        (options.grid, options.estimators) =
            (shop.grid().unwrap_or(0) as u32, Estimators::of(&[Estimator::EdDr]));
        options
    }

    fn saved(&self, shop: &Shop) -> Result<Outcome> {
        let (sorted, fitted) = (self.shop(Row::Sorted), FITTED.min(self.impressions));
        let (past, mut options) = (
            TrainedShop::new(&sorted, self.target, self.seed)?.simulate(0, fitted)?,
            Self::options(shop),
        );
        let model = with_rankers(&sorted, &past, None, |log, rankers| {
            rankope::fit(log, Some(rankers), &options)
        })?;
        options.model = Some(model.view());
        let (trained, mut sums, mut truth) =
            (TrainedShop::new(shop, self.target, self.seed)?, None, [0.0; 2]);
        for done in (0..self.impressions).step_by(BATCH) {
            let count = BATCH.min(self.impressions - done);
            let live = trained.simulate((fitted + done) as u64, count)?;
            with_rankers(shop, &live, Some(shop.share), |log, rankers| {
                let sums = match &mut sums {
                    Some(sums) => sums,
                    none => {
                        none.insert(Accumulator::new(&rankers.dimensions(log), rankers, &options)?)
                    }
                };
                sums.observe(log, rankers, &options)
            })?;
            let part = count as f64 / self.impressions as f64;
            truth.iter_mut().zip(values(live.truth())).for_each(|(sum, own)| *sum += part * own);
        }
        outcome(&sums.expect("a study has impressions"), truth)
    }

    pub fn run(&self, row: Row) -> Result<Outcome> {
        let shop = self.shop(row);
        let made = match row {
            Row::Saved => return self.saved(&shop),
            Row::Equal | Row::Egreedy | Row::Shuffle => {
                shop.simulate(self.seed, 0, self.impressions)?
            }
            _ => TrainedShop::new(&shop, self.target, self.seed)?.simulate(0, self.impressions)?,
        };
        let mut options = Self::options(&shop);
        options.plans = row == Row::Sorted;
        let evaluation = with_rankers(&shop, &made, None, |log, rankers| {
            rankope::evaluate(log, rankers, &options)
        })?;
        let mut outcome = outcome(&evaluation.accumulator, values(made.truth()))?;
        if let Some(planner) = &evaluation.planner {
            let all: Vec<_> =
                planner.half_widths(&evaluation.accumulator, 0, self.impressions as f64)?.collect();
            outcome.foretold =
                Some([all[1], all[3]].map(|share| share * outcome.found.control.value));
        }
        Ok(outcome)
    }
}
