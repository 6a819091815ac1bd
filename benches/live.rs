//! A server's side of `make compare`: times one job, and prints `name seconds` lines. It uses only the interface of
//! 0.2.0, since it is built against that release too.

use rankope::{Accumulator, Log, Options, Policy, Rankers, Shop, ShopLogger, ShopSimulation};
use std::hint::black_box;
use std::time::Instant;

/// The median time of a call, in the fastest of three rounds.
fn median(calls: usize, mut call: impl FnMut(usize)) -> f64 {
    let round = |_| {
        let time = |number| {
            let start = Instant::now();
            call(number);
            start.elapsed().as_secs_f64()
        };
        let mut times: Vec<f64> = (0..calls).map(time).collect();
        times.sort_by(f64::total_cmp);
        times[calls / 2]
    };
    (0..3).map(round).fold(f64::MAX, f64::min)
}

/// The scores of so many targets, each of which departs a little from the shop's own.
fn targets_of(simulation: &ShopSimulation, count: usize) -> Vec<Vec<f64>> {
    let Policy::EpsilonGreedy { scores, .. } = simulation.target() else { panic!("it sorts") };
    let noise = |score: f64, target: usize| 0.1 * (1e4 * score * target as f64).sin();
    (0..count).map(|target| scores.iter().map(|&own| own + noise(own, target)).collect()).collect()
}

fn greedy(scores: &[Vec<f64>]) -> Vec<Policy<'_>> {
    scores.iter().map(|own| Policy::greedy(own)).collect()
}

/// Each impression is checked and observed by itself, as a server would, under the default model.
fn observe(
    [candidates, positions, targets]: [usize; 3],
    logger: ShopLogger,
) -> rankope::Result<()> {
    let mut shop = Shop::default();
    (shop.candidates, shop.positions, shop.logger) = (candidates, positions, logger);
    let (past, mut options) = (shop.simulate(0, 0, 100_000 / positions)?, Options::default());
    let (log, scores) = (Log::new(past.columns())?, targets_of(&past, targets));
    let policies = greedy(&scores);
    let rankers = Rankers::new(past.logging(), &policies);
    let model = rankope::fit(&log, Some(&rankers), &options)?;
    options.model = Some(model.view());
    let mut sums = Accumulator::new(&rankers.dimensions(&log), &rankers, &options)?;
    let mut space = vec![0u64; sums.workspace_size(&rankers.dimensions(&log), &options)? / 8 + 1];
    let requests = (0..20_000 / positions as u64).map(|index| shop.simulate(0, 100_000 + index, 1));
    let requests = requests.collect::<rankope::Result<Vec<_>>>()?;
    let scores: Vec<_> = requests.iter().map(|own| targets_of(own, targets)).collect();
    let policies: Vec<_> = scores.iter().map(|own| greedy(own)).collect();
    let time = median(requests.len(), |number| {
        let log = Log::new(requests[number].columns()).unwrap();
        let rankers = Rankers::new(requests[number].logging(), &policies[number]);
        sums.observe_in(&log, &rankers, &options, space[..].as_mut().into()).unwrap();
    });
    println!("observe {time}");
    Ok(())
}

/// A Plackett–Luce list, with its propensities and without.
fn draw([candidates, positions]: [usize; 2]) -> rankope::Result<()> {
    let mut shop = Shop::default();
    (shop.candidates, shop.positions) = (candidates, positions);
    let scores = targets_of(&shop.simulate(0, 0, 500)?, 1).remove(0);
    let policy = |number: usize| Policy::PlackettLuce {
        scores: &scores[number * candidates..][..candidates],
        temperature: 0.15,
    };
    let mut space = vec![0u64; policy(0).workspace_size(candidates, positions)? / 8 + 1];
    for (name, len) in [("alone", 0), ("propensities", positions)] {
        let (mut ranking, mut propensities) = (vec![0; positions], vec![0.0; len]);
        let time = median(500, |number| {
            let (key, space) = ((0, number as u64), space[..].as_mut().into());
            policy(number)
                .draw_in(candidates, key, &mut ranking, &mut propensities, space)
                .unwrap();
            black_box((&ranking, &propensities));
        });
        println!("{name} {time}");
    }
    Ok(())
}

fn main() -> rankope::Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|own| own != "--bench").collect();
    let size = |at: usize| arguments[at].parse().unwrap();
    match arguments.first().map(String::as_str) {
        Some("observe") => {
            observe([1, 2, 3].map(size), ShopLogger::from_name(&arguments[4]).unwrap())
        }
        Some("draw") => draw([1, 2].map(size)),
        _ => {
            eprintln!(
                "Jobs: observe CANDIDATES POSITIONS TARGETS LOGGER, draw CANDIDATES POSITIONS."
            );
            Ok(())
        }
    }
}
