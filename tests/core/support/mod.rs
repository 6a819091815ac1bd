//! Logs, rankers and worlds in their plainest form. Nothing here calls the library to compute.

pub mod laws;
pub mod rows;
pub mod tiny;

use rankope::{Estimator, Estimators, Evaluation, Log, Options, Rankers, Report, VectorUnit};

/// `change` applied to a value. The library's structs cannot be built with `..` from outside.
pub fn with<T>(mut value: T, change: impl FnOnce(&mut T)) -> T {
    change(&mut value);
    value
}

pub fn options<'a>(change: impl FnOnce(&mut Options<'a>)) -> Options<'a> {
    with(Options::default(), change)
}

pub fn only<'a>(estimators: &[Estimator]) -> Options<'a> {
    options(|o| o.estimators = Estimators::of(estimators))
}

pub fn units() -> impl Iterator<Item = VectorUnit> {
    VectorUnit::ALL.iter().copied().filter(|unit| unit.is_available())
}

/// The one call on a simulated log.
pub fn evaluate(simulation: &rankope::Simulation, options: &Options<'_>) -> Evaluation<Vec<u8>> {
    let (log, targets) = (Log::new(simulation.columns()).unwrap(), [simulation.target()]);
    rankope::evaluate(&log, &Rankers::new(simulation.logging(), &targets), options).unwrap()
}

#[track_caller]
/// The one call on a shop's log, with its columns changed.
pub fn evaluate_shop<'a>(
    simulation: &'a rankope::ShopSimulation,
    options: &Options<'_>,
    change: impl FnOnce(&mut rankope::Columns<'a>),
) -> rankope::Result<Evaluation<Vec<u8>>> {
    let log = rankope::Log::new(with(simulation.columns(), change))?;
    rankope::evaluate(
        &log,
        &rankope::Rankers::new(simulation.logging(), &[simulation.target()]),
        options,
    )
}

pub fn value(report: &Report, estimator: Estimator) -> f64 {
    report.estimate(estimator).unwrap_or_else(|lack| panic!("{estimator}: {lack}")).value
}

/// The two agree to this share of the larger.
#[track_caller]
pub fn close(got: f64, wanted: f64, share: f64, what: impl std::fmt::Debug) {
    let allowed = share * got.abs().max(wanted.abs()) + 1e-290;
    assert!((got - wanted).abs() <= allowed, "{what:?}: got {got:e}, wanted {wanted:e}");
}

/// The two agree to this distance.
#[track_caller]
pub fn near(got: f64, wanted: f64, distance: f64, what: impl std::fmt::Debug) {
    assert!((got - wanted).abs() <= distance, "{what:?}: got {got}, wanted {wanted} ± {distance}");
}

/// An identity fails, by far more than rounding.
#[track_caller]
pub fn apart(got: f64, wanted: f64, what: impl std::fmt::Debug) {
    assert!((got - wanted).abs() > 1e-4, "{what:?}: {got} should differ from {wanted}");
}

pub fn sigmoid(z: f64) -> f64 {
    1.0 / (1.0 + (-z).exp())
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

pub fn std_error(values: &[f64]) -> f64 {
    let (centre, n) = (mean(values), values.len() as f64);
    (values.iter().map(|x| (x - centre).powi(2)).sum::<f64>() / (n - 1.0) / n).sqrt()
}

/// The mean and the variance of values that each come with their probability.
pub fn moments(outcomes: impl IntoIterator<Item = (f64, f64)>) -> (f64, f64) {
    let outcomes: Vec<_> = outcomes.into_iter().collect();
    let mean: f64 = outcomes.iter().map(|(p, x)| p * x).sum();
    (mean, outcomes.iter().map(|(p, x)| p * (x - mean).powi(2)).sum())
}

/// The same cases on every run. `PROPTEST_CASES` asks for more.
pub fn seeded(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config {
        cases,
        rng_seed: RngSeed::Fixed(0),
        failure_persistence: None,
        max_shrink_iters: 20,
        ..Config::default()
    }
}
