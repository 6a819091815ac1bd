//! One saved model on the traffic that follows its fit, and one watched stream.

use rankope::{Accumulator, Estimate, Estimator, Estimators, Log, Model, Options, Policy};
use rankope::{Rankers, Report, Result, Shop, ShopLogger, Truth, World};

/// Traffic is simulated and observed so many impressions at a time.
const BATCH: usize = 10_000;

/// What happens after the fit.
#[derive(Clone, Copy)]
pub struct Change {
    /// As [`Shop::fade`].
    pub fade: f64,
    /// What the logger's scores are multiplied by. It still shows the same lists.
    pub scale: f64,
}

/// A report, with the true lift and the logger's true value.
pub struct Served {
    pub report: Report,
    pub lift: f64,
    pub logged: f64,
}

fn options(shop: &Shop) -> Options<'static> {
    let mut options = Options::default();
    (options.grid, options.estimators) =
        (shop.grid().unwrap_or(0) as u32, Estimators::of(&[Estimator::EdDr]));
    options
}

pub fn fit(shop: &Shop, seed: u64, impressions: usize) -> Result<Model<Vec<u8>>> {
    let past = shop.simulate(seed, 0, impressions)?;
    let targets = [past.target()];
    rankope::fit(
        &Log::new(past.columns())?,
        Some(&Rankers::new(past.logging(), &targets)),
        &options(shop),
    )
}

/// Observes so many `impressions` after those of the fit.
pub fn serve(
    mut shop: Shop,
    seed: u64,
    model: &Model<Vec<u8>>,
    change: Change,
    impressions: usize,
) -> Result<Served> {
    let (mut options, first) = (options(&shop), model.summary().impressions);
    (options.model, shop.fade) = (Some(model.view()), change.fade);
    let (mut sums, mut lift, mut logged) = (None, 0.0, 0.0);
    for done in (0..impressions).step_by(BATCH) {
        let count = BATCH.min(impressions - done);
        let live = shop.simulate(seed, first + done as u64, count)?;
        let scores: Vec<_> =
            live.logging_scores().iter().map(|score| score * change.scale).collect();
        let logging = match shop.logger {
            ShopLogger::Softmax => Policy::PlackettLuce {
                scores: &scores,
                temperature: shop.parameter() * change.scale,
            },
            _ => shop.logging(&scores),
        };
        let (log, targets) = (Log::new(live.columns())?, [live.target()]);
        let rankers = Rankers::new(logging, &targets);
        let sums = match &mut sums {
            Some(sums) => sums,
            none => none.insert(Accumulator::new(&rankers.dimensions(&log), &rankers, &options)?),
        };
        sums.observe(&log, &rankers, &options)?;
        let share = count as f64 / impressions as f64;
        (lift, logged) = (lift + share * live.truth().lift, logged + share * live.truth().logged);
    }
    let report = sums.expect("a study has impressions").report(0)?;
    Ok(Served { report, lift, logged })
}

/// How one estimate fared over all the looks at a stream.
#[derive(Clone, Copy)]
pub struct Watched {
    /// Whether the anytime interval held at every look, and whether the plain one did.
    pub held: [bool; 2],
    /// The width of the first over that of the second, at the end.
    pub widths: f64,
}

/// The estimates that [`watch`] follows.
pub const WATCHED: [&str; 4] = ["the logger's value", "iips", "ed-dr", "the lift"];

/// Fits a model on so many impressions, and then looks at a stream so many times, so many apart.
pub fn watch(
    world: &World,
    truth: &Truth,
    seed: u64,
    [fitted, looks, apart]: [usize; 3],
) -> Result<[Watched; 4]> {
    let (past, mut options) = (world.simulate(seed, 0, fitted)?, Options::default());
    (options.estimators, options.anytime) = (Estimators::of(&[Estimator::EdDr]), true);
    options.examination = rankope::Examination::Attention;
    let (log, targets) = (Log::new(past.columns())?, [past.target()]);
    let (rankers, model) =
        (Rankers::new(past.logging(), &targets), rankope::fit(&log, None, &options)?);
    options.model = Some(model.view());
    let mut sums = Accumulator::new(&rankers.dimensions(&log), &rankers, &options)?;
    let mut watched = [Watched { held: [true; 2], widths: 0.0 }; 4];
    for look in 0..looks {
        let live = world.simulate(seed, (fitted + look * apart) as u64, apart)?;
        let targets = [live.target()];
        sums.observe(
            &Log::new(live.columns())?,
            &Rankers::new(live.logging(), &targets),
            &options,
        )?;
        let report = sums.report(0)?;
        let estimates = [
            Ok(report.logged),
            report.estimate(Estimator::Iips),
            Ok(report.value),
            Ok(report.lift),
        ];
        let truths = [truth.logged, truth.value, truth.value, truth.value - truth.logged];
        for ((own, estimate), truth) in watched.iter_mut().zip(estimates).zip(truths) {
            let Ok(Estimate { value, std_error, low, high, .. }) = estimate else { continue };
            own.held[0] &= (low..=high).contains(&truth);
            own.held[1] &= (value - truth).abs() <= 1.96 * std_error;
            own.widths = (high - value) / (1.96 * std_error);
        }
    }
    Ok(watched)
}
