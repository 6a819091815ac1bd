//! A saved model's own doubt, and the warning that it is stale.

use crate::support::{close, mean, only, with};
use rankope::{
    Accumulator, Behaviour, Caveat, Estimator, Examination, Log, Model, Options, Policy,
};
use rankope::{Rankers, Report, Simulation, Warning, World};

fn world() -> World {
    with(World::default(), |w| (w.items, w.positions, w.features, w.temperature) = (8, 4, 2, 0.5))
}

fn fit(world: &World, first: u64, options: &Options<'_>) -> Model<Vec<u8>> {
    let past = world.simulate(0, first, 1500).unwrap();
    rankope::fit(&Log::new(past.columns()).unwrap(), None, options).unwrap()
}

fn observe(
    live: &Simulation,
    targets: &[Policy<'_>],
    model: &Model<Vec<u8>>,
) -> Accumulator<Vec<u8>> {
    let (log, rankers) = (Log::new(live.columns()).unwrap(), Rankers::new(live.logging(), targets));
    let options = with(only(&[Estimator::EdDr]), |o| o.model = Some(model.view()));
    let mut sums = Accumulator::new(&rankers.dimensions(&log), &rankers, &options).unwrap();
    sums.observe(&log, &rankers, &options).map(|()| sums).unwrap()
}

fn serve(live: &Simulation, model: &Model<Vec<u8>>) -> Report {
    observe(live, &[live.target()], model).report(0).unwrap()
}

/// The scores of the world's own target.
fn target_scores(live: &Simulation) -> &[f64] {
    let Policy::EpsilonGreedy { scores, .. } = live.target() else { unreachable!() };
    scores
}

fn is_stale(report: &Report) -> bool {
    report.warnings().any(|warning| warning == Warning::StaleModel)
}

/// The traffic stays, and only the log of the fit is drawn again.
#[test]
fn the_fits_part_is_the_spread_of_the_lift_over_other_fits() {
    let (world, options) =
        (world(), with(Options::default(), |o| o.examination = Examination::Attention));
    let live = world.simulate(0, 1_000_000, 6000).unwrap();
    let reports: Vec<_> =
        (0..40).map(|log| serve(&live, &fit(&world, 1500 * log, &options))).collect();
    let [lifts, stated] = [|own: &Report| own.lift.value, |own: &Report| own.uncertainty.fit]
        .map(|of| reports.iter().map(of).collect::<Vec<_>>());
    let spread =
        (lifts.iter().map(|lift| (lift - mean(&lifts)).powi(2)).sum::<f64>() / 39.0).sqrt();
    // It also allows for the bias of shrinking, which other logs would share.
    assert!((0.8..1.6).contains(&(mean(&stated) / spread)), "{} for {spread}", mean(&stated));
    assert!(reports.iter().all(|own| own.lift.caveat.is_none() && own.uncertainty.model > 0.0));
    assert!(reports.iter().filter(|own| is_stale(own)).count() <= 2);
}

#[test]
fn more_traffic_shrinks_only_the_sampling_and_merging_changes_nothing() {
    let (world, model) = (world(), fit(&world(), 0, &Options::default()));
    let parts = [0, 1, 2, 3].map(|part| world.simulate(0, 10_000 + 3000 * part, 3000).unwrap());
    let [mut merged, rest @ ..] =
        parts.each_ref().map(|live| observe(live, &[Policy::greedy(target_scores(live))], &model));
    let first = merged.report(0).unwrap().uncertainty;
    rest.iter().rev().for_each(|own| merged.merge(own).unwrap());
    let (live, merged) =
        (world.simulate(0, 10_000, 12_000).unwrap(), merged.report(0).unwrap().uncertainty);
    let whole = observe(&live, &[Policy::greedy(target_scores(&live))], &model)
        .report(0)
        .unwrap()
        .uncertainty;
    close(merged.sampling, first.sampling / 2.0, 0.15, "sampling");
    close(merged.fit, first.fit, 0.25, "fit");
    // Without keys, the parts draw other rankings than the whole.
    close(merged.fit, whole.fit, 0.02, "merged");
}

#[test]
fn rankers_that_are_alike_share_the_models_error() {
    let (live, model) =
        (world().simulate(0, 10_000, 5000).unwrap(), fit(&world(), 0, &Options::default()));
    let near = |epsilon| Policy::EpsilonGreedy { scores: target_scores(&live), epsilon };
    let sums = observe(&live, &[near(0.0), near(0.01), live.logging()], &model);
    let [own, _, logger] = [0, 1, 2].map(|target| sums.report(target).unwrap().uncertainty.fit);
    assert!(
        logger < 0.25 * own && sums.difference(0, 1).unwrap().std_error < 0.25 * own,
        "{own} {logger}"
    );
}

/// A model that was fitted under a decay of 1, on traffic under this one.
pub fn after_a_change(decay: f64) -> Report {
    let world = with(world(), |w| w.behaviour = Behaviour::E1);
    let model = fit(&world, 0, &Options::default());
    serve(&with(world, |w| w.decay = decay).simulate(0, 10_000, 10_000).unwrap(), &model)
}

#[test]
fn another_curve_is_told_and_widens_the_interval() {
    let [same, steeper] = [1.0, 1.4].map(after_a_change);
    assert!(!is_stale(&same) && is_stale(&steeper));
    assert!(steeper.uncertainty.model > 1.5 * same.uncertainty.model);
}

#[test]
fn a_model_without_directions_or_a_settled_fit_says_so() {
    let live = world().simulate(0, 10_000, 2000).unwrap();
    let published = serve(&live, &fit(&world(), 0, &Options::paper()));
    assert_eq!((published.lift.caveat, published.uncertainty.fit), (Some(Caveat::FitError), 0.0));
    let hasty = serve(&live, &fit(&world(), 0, &with(Options::default(), |o| o.passes = 2)));
    assert!(hasty.warnings().any(|warning| warning == Warning::FitErrorUnknown));
    assert!(hasty.lift.std_error >= hasty.logged.value);
}
