//! The simulator against an independent version of the paper's world, and against itself.

use crate::support::{evaluate, near, options, with};
use itertools::{Itertools, iproduct};
use rankope::{Behaviour, Estimator, Policy, Simulation, World};

/// The target's and the logger's value, each with its Monte Carlo error, from 200,000 contexts of
/// an independent NumPy version. The settings are ρ, τ, ε and the click rate.
const REFERENCE: [(Behaviour, [f64; 4], [f64; 4]); 6] = [
    (Behaviour::E1, [0.0, 1.0, 0.2, 1.0], [1.982405, 0.000232, 1.530754, 0.000711]),
    (Behaviour::E2, [0.0, 1.0, 0.2, 1.0], [2.024181, 0.001634, 1.560176, 0.001463]),
    (Behaviour::E3, [0.0, 1.0, 0.2, 1.0], [1.185788, 0.000100, 0.951411, 0.000495]),
    (Behaviour::E3, [0.5, 1.0, 0.2, 1.0], [1.055109, 0.000091, 0.856178, 0.000441]),
    (Behaviour::E1, [1.0, 1.0, 0.2, 1.0], [0.968825, 0.000048, 0.876995, 0.000240]),
    (Behaviour::E3, [0.0, 0.1, 0.7, 0.1], [0.104990, 0.000034, 0.091716, 0.000045]),
];

#[test]
fn true_values_match_the_reference() {
    for (behaviour, settings, [value, error, logged, logged_error]) in REFERENCE {
        let world = with(World::default(), |w| {
            w.behaviour = behaviour;
            [w.leaving, w.temperature, w.epsilon, w.click_rate] = settings;
        });
        let truth = world.truth(1, 50_000).unwrap();
        near(truth.value, value, 4.0 * truth.std_error.hypot(error), world);
        near(truth.logged, logged, 4.0 * truth.logged_std_error.hypot(logged_error), world);
        // A quarter of the contexts gives twice the error.
        near(truth.logged_std_error, 2.0 * logged_error, 0.1 * logged_error, world);
    }
}

fn odd_world(behaviour: Behaviour) -> World {
    with(World::default(), |w| {
        (w.behaviour, w.items, w.positions, w.features) = (behaviour, 6, 4, 3);
        (w.omitted, w.curvature, w.coefficients) = (1.0, 0.5, Some(3));
    })
}

#[test]
fn logs_and_oracles_agree_with_the_true_values() {
    for (&behaviour, (leaving, reversed)) in iproduct!(Behaviour::ALL, [(0.0, false), (0.7, true)])
    {
        let world = with(odd_world(behaviour), |w| (w.leaving, w.reversed) = (leaving, reversed));
        let (truth, simulation) =
            (world.truth(2, 20_000).unwrap(), world.simulate_with_oracle(3, 0, 8000).unwrap());
        let report = evaluate(&simulation, &options(|o| o.predictions = simulation.oracle()))
            .report()
            .unwrap();
        near(
            report.logged.value,
            truth.logged,
            4.0 * report.logged.std_error.hypot(truth.logged_std_error),
            world,
        );
        for estimator in [Estimator::EdDr, Estimator::LeIips, Estimator::Dm] {
            let estimate = report.estimate(estimator).unwrap();
            near(
                estimate.value,
                truth.value,
                4.0 * estimate.std_error.hypot(truth.std_error),
                (estimator, world),
            );
        }
        assert_eq!(truth.value < truth.logged, reversed);
    }
}

/// Each array of a log, as numbers.
fn arrays(simulation: &Simulation) -> Vec<Vec<f64>> {
    let c = simulation.columns();
    let mut all = vec![
        c.shown.iter().map(|&x| x.into()).collect(),
        c.clicks.iter().map(|&x| x.into()).collect(),
        c.context.iter().map(|&x| x.into()).collect(),
    ];
    for policy in [simulation.logging(), simulation.target()] {
        let (Policy::PlackettLuce { scores, .. } | Policy::EpsilonGreedy { scores, .. }) = policy
        else {
            panic!("a simulated ranker has scores")
        };
        all.push(scores.to_vec());
    }
    let oracle = simulation.oracle().into_iter();
    all.extend(
        oracle
            .flat_map(|o| [o.relevance, o.examination, o.target_examination].map(<[f64]>::to_vec)),
    );
    all
}

#[test]
fn a_log_is_the_same_however_it_is_cut() {
    for world in [World::default(), odd_world(Behaviour::Similar)] {
        let piece = |first, len| arrays(&world.simulate_with_oracle(9, first, len).unwrap());
        let (whole, pieces) = (piece(0, 100), [piece(0, 1), piece(1, 62), piece(63, 37)]);
        for (index, array) in whole.iter().enumerate() {
            assert_eq!(array, &pieces.iter().flat_map(|piece| piece[index].clone()).collect_vec());
        }
        assert_eq!(arrays(&world.simulate(9, 0, 100).unwrap()), whole[..5]);
        assert_ne!(arrays(&world.simulate(10, 0, 100).unwrap())[0], whole[0]);
    }
}

#[test]
fn a_setting_out_of_range_is_named() {
    let named = |change: fn(&mut World)| {
        with(World::default(), change).simulate(0, 0, 1).unwrap_err().column()
    };
    assert_eq!(named(|w| w.items = 0), "items");
    assert_eq!(named(|w| w.positions = 11), "positions");
    assert_eq!(named(|w| (w.behaviour, w.features) = (Behaviour::E2, 0)), "features");
    assert_eq!(named(|w| w.decay = f64::NAN), "decay");
    assert_eq!(named(|w| w.leaving = 1.5), "leaving");
    assert_eq!(named(|w| w.temperature = 0.0), "temperature");
}
