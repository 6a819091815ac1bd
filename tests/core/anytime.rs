//! Intervals that hold at every look.

use crate::support::{close, only, with};
use rankope::{
    Accumulator, Behaviour, Columns, Estimator, Log, Options, Policy, Rankers, Simulation, World,
};

fn options<'a>(anytime: bool) -> Options<'a> {
    with(only(&[Estimator::Iips]), |o| o.anytime = anytime)
}

fn world() -> World {
    with(World::default(), |w| {
        (w.items, w.positions, w.features, w.behaviour) = (4, 2, 1, Behaviour::E1)
    })
}

fn observed(live: &Simulation, anytime: bool) -> Accumulator<Vec<u8>> {
    let (log, targets) = (Log::new(live.columns()).unwrap(), [live.target()]);
    let rankers = Rankers::new(live.logging(), &targets);
    let mut sums =
        Accumulator::new(&rankers.dimensions(&log), &rankers, &options(anytime)).unwrap();
    sums.observe(&log, &rankers, &options(anytime)).map(|()| sums).unwrap()
}

#[test]
fn the_width_is_that_of_the_gaussian_mixture() {
    for n in [3000.0, 100_000.0f64] {
        let live = world().simulate(0, 0, n as usize).unwrap();
        let [plain, watched] =
            [false, true].map(|anytime| observed(&live, anytime).report(0).unwrap());
        let (sigma, rho2) = (plain.lift.std_error * n.sqrt(), 1e-3);
        let radius = sigma
            * (2.0 * (n * rho2 + 1.0) / (n * n * rho2) * ((n * rho2 + 1.0).sqrt() / 0.05).ln())
                .sqrt();
        close(watched.lift.high - watched.lift.value, radius, 0.01, n);
        assert!(watched.lift.high - watched.lift.low < 2.0 * (plain.lift.high - plain.lift.low));
        assert_eq!(
            (watched.lift.value, watched.ab_equivalent),
            (plain.lift.value, plain.ab_equivalent)
        );
        assert!(watched.anytime && !plain.anytime);
    }
}

#[test]
fn it_holds_at_every_look_where_the_plain_one_does_not() {
    let truth = world().truth(0, 400_000).unwrap();
    let held = [false, true].map(|anytime| {
        let holds = |&seed: &u64| {
            let mut sums = observed(&world().simulate(seed, 0, 20).unwrap(), anytime);
            (1..=40).all(|look| {
                sums.merge(&observed(&world().simulate(seed, 100 * look, 40).unwrap(), anytime))
                    .unwrap();
                let lift = sums.report(0).unwrap().lift;
                (lift.low..=lift.high).contains(&(truth.value - truth.logged))
            })
        };
        (1..=100).filter(holds).count()
    });
    assert!(held[0] < 80 && held[1] >= 95, "{held:?}");
}

/// Every one of these impressions is clicked, which has no spread at all.
#[test]
fn the_first_impressions_promise_little() {
    let (clicks, zeros, ones, offsets): (_, _, _, Vec<u32>) =
        ([1; 50], [0; 50], [1; 50], (0..=50).collect());
    for (n, least) in [(2, 1.0), (10, 0.9), (50, 0.1)] {
        let log = Log::new(Columns::new(
            &offsets[..=n],
            &offsets[..=n],
            &zeros[..n],
            &ones[..n],
            &clicks[..n],
        ))
        .unwrap();
        let rankers = Rankers::new(Policy::UNIFORM, &[Policy::UNIFORM]);
        let logged =
            rankope::evaluate(&log, &rankers, &options(true)).unwrap().report().unwrap().logged;
        assert!(logged.value - logged.low >= least && logged.high.is_finite(), "{n}: {logged:?}");
    }
}

#[test]
fn the_kind_of_interval_is_stored_and_must_match() {
    let live = world().simulate(0, 0, 100).unwrap();
    let [mut plain, mut watched] = [false, true].map(|anytime| observed(&live, anytime));
    assert!(plain.merge(&watched).is_err());
    let (log, targets) = (Log::new(live.columns()).unwrap(), [live.target()]);
    assert!(
        watched.observe(&log, &Rankers::new(live.logging(), &targets), &options(false)).is_err()
    );
    // 0.1.0 must refuse it, and not give a plain interval.
    assert_eq!((plain.seal()[8], watched.seal()[8]), (1, 2));
    assert!(Accumulator::load(watched.seal()).unwrap().report(0).unwrap().anytime);
}
