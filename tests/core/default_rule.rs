//! The default rule in the worlds that each of its safeguards is there for.

use crate::support::near;
use rankope::{
    Accumulator, Behaviour, Estimator, Estimators, Examination, Log, Options, Rankers, Report,
    Simulation, Threads, World,
};

fn report(simulation: &Simulation, options: &Options<'_>) -> Report {
    let (log, targets) = (Log::new(simulation.columns()).unwrap(), [simulation.target()]);
    rankope::evaluate(&log, &Rankers::new(simulation.logging(), &targets), options)
        .unwrap()
        .report()
        .unwrap()
}

#[test]
fn weak_attention_is_not_shrunk_away() {
    let mut world = World::default();
    world.attention = 0.3;
    let mut blind = Options::default();
    blind.examination = Examination::Position;
    let truth = world.truth(0, 100_000).unwrap().value;
    let [own, ignored] = [Options::default(), blind].map(|options| {
        let value = |seed| report(&world.simulate(seed, 0, 4000).unwrap(), &options).value.value;
        (0..12).map(value).sum::<f64>() / 12.0 / truth - 1.0
    });
    assert!(own.abs() < 0.6 * ignored.abs(), "{own} against {ignored}");
}

#[test]
fn attention_does_not_memorise_a_long_tail() {
    let mut world = World::default();
    (world.items, world.features, world.behaviour) = (2000, 0, Behaviour::E1);
    let [seen, fresh] = [0, 1].map(|seed| world.simulate(seed, 0, 1000).unwrap());
    let [position, attention] =
        [Examination::Position, Examination::Attention].map(|examination| {
            let mut options = Options::default();
            options.examination = examination;
            let model = rankope::fit(&Log::new(seen.columns()).unwrap(), None, &options).unwrap();
            assert!(model.summary().converged);
            model.predict(&Log::new(fresh.columns()).unwrap(), None, &mut [], &mut []).unwrap()
        });
    assert!(attention > position - 0.005, "{attention} against {position}");
}

#[test]
fn a_resumable_call_takes_more_threads_than_it_has_folds() {
    let (simulation, threads) = (World::default().simulate(0, 0, 300).unwrap(), Threads::new(16));
    let mut options = Options::default();
    options.resumable = true;
    let alone = report(&simulation, &options);
    options.runtime.parallel = Some(&threads);
    assert_eq!(report(&simulation, &options), alone);
}

#[test]
fn no_size_of_log_removes_the_doubt_about_the_models_form() {
    let simulation = World::default().simulate(0, 0, 4000).unwrap();
    let (log, targets) = (Log::new(simulation.columns()).unwrap(), [simulation.target()]);
    let (rankers, mut options) = (Rankers::new(simulation.logging(), &targets), Options::default());
    (options.examination, options.estimators) =
        (Examination::Attention, Estimators::of(&[Estimator::EdDr]));
    let model = rankope::fit(&log, Some(&rankers), &options).unwrap();
    options.model = Some(model.view());
    let mut sums = Accumulator::new(&rankers.dimensions(&log), &rankers, &options).unwrap();
    sums.observe(&log, &rankers, &options).unwrap();
    let before = sums.report(0).unwrap().uncertainty;
    (0..30).for_each(|_| sums.merge(&sums.clone()).unwrap());
    let found = sums.report(0).unwrap();
    let after = found.uncertainty;
    assert!(after.sampling < 1e-6 && after.model > 1e-3 && after.fit > 1e-3, "{after:?}");
    assert!(after.model >= before.model, "{after:?}, from {before:?}");
    near(after.fit, before.fit, 1e-4, "the saved fit");
    near(found.lift.std_error, after.model.hypot(after.fit), 1e-6, "the standard error");
}
