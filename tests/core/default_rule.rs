//! The default rule in the worlds that each of its safeguards is there for.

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

fn choice(world: &World, seed: u64, impressions: usize) -> Examination {
    report(&world.simulate(seed, 0, impressions).unwrap(), &Options::default())
        .fit
        .unwrap()
        .examination
}

#[test]
fn weak_attention_is_mostly_kept() {
    let mut world = World::default();
    world.attention = 0.3;
    let kept = (0..8).filter(|&seed| choice(&world, seed, 4000) == Examination::Attention).count();
    assert!(kept >= 6, "{kept}");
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
    (0..30).for_each(|_| sums.merge(&sums.clone()).unwrap());
    let found = sums.report(0).unwrap();
    let correction = (found.value.value - found.estimate(Estimator::Iips).unwrap().value).abs();
    for estimate in [found.value, found.lift] {
        assert!(
            estimate.std_error < 1e-6
                && ((estimate.high - estimate.value) / correction - 0.15).abs() < 1e-3,
            "{estimate:?}"
        );
    }
}
