//! rankope's side of `make compare`: times one job, and prints `name seconds` lines.

mod support;

use rankope::{Columns, Examination, Log, Options, Policy, Rankers, VectorUnit};
use std::hint::black_box;
use std::time::Instant;
use support::{SlotArrays, fractions, one_call, paper_log};

/// The least time of several runs: other work on the machine can only add to it.
fn least<T>(runs: usize, mut job: impl FnMut() -> T) -> f64 {
    let time = |_| {
        let start = Instant::now();
        black_box(job());
        start.elapsed().as_secs_f64()
    };
    (0..runs).map(time).fold(f64::MAX, f64::min)
}

fn call(impressions: usize) {
    let (simulation, runs) = (paper_log(impressions), (100_000 / impressions).max(3));
    println!("paper {}", least(runs, || one_call(&simulation, &Options::paper())));
    println!("default {}", least(runs.min(5), || one_call(&simulation, &Options::default())));
}

fn plackett_luce() {
    for (candidates, positions) in [(10, 5), (10, 10), (100, 10), (1000, 10)] {
        let (scores, mut out) = (fractions(100_000, 0), vec![0.0; candidates * positions]);
        let policies = || {
            scores
                .chunks(candidates)
                .map(|scores| Policy::PlackettLuce { scores, temperature: 1.0 })
        };
        let bytes = policies().next().unwrap().workspace_size(candidates, positions).unwrap();
        let mut workspace = vec![0u64; bytes.div_ceil(8)];
        let mut reach = |policy: Policy<'_>| {
            policy
                .reach_in(
                    candidates,
                    &[],
                    &mut out,
                    VectorUnit::Auto,
                    workspace.as_mut_slice().into(),
                )
                .unwrap()
        };
        println!(
            "{candidates}x{positions} {}",
            least(10, || policies().for_each(&mut reach)) / policies().count() as f64
        );
    }
}

/// The plain loop reads the arrays side by side, a cache line of each at a time, as the kernel must.
fn slot_kernel() {
    let arrays = SlotArrays::new(1 << 24);
    let read = || {
        let lines = arrays.probabilities.each_ref().map(|values| values.as_chunks::<8>().0);
        let mut sums = [0u64; 8];
        for (index, &clicks) in arrays.clicks.as_chunks::<8>().0.iter().enumerate() {
            sums[0] ^= u64::from_le_bytes(clicks);
            for line in lines {
                sums.iter_mut().zip(line[index]).for_each(|(sum, x)| *sum ^= x.to_bits());
            }
        }
        sums
    };
    println!("read {}", least(10, read));
    println!("kernel {}", least(10, || arrays.slots().sum(&mut [], VectorUnit::Auto).unwrap()));
}

/// Full lists of ten, as little-endian rows of item and click, for fitting and for testing.
fn position_fit(paths: &[String]) {
    let arrays = paths.iter().map(|path| {
        let bytes = std::fs::read(path).unwrap();
        let rows = bytes.as_chunks::<8>().0.as_chunks::<2>().0.iter();
        let (items, clicks): (Vec<u64>, Vec<u8>) =
            rows.map(|[item, click]| (u64::from_le_bytes(*item), click[0])).unzip();
        let cycle =
            |first: u32| (first..first + 10).cycle().take(items.len()).collect::<Vec<u32>>();
        (
            (0..=items.len() as u32).step_by(10).collect::<Vec<u32>>(),
            cycle(0),
            cycle(1),
            clicks,
            items,
        )
    });
    let arrays: Vec<_> = arrays.collect();
    let log = |index: usize| {
        let (offsets, shown, positions, clicks, items) = &arrays[index];
        let mut columns = Columns::new(offsets, offsets, shown, positions, clicks);
        columns.items = items;
        Log::new(columns).unwrap()
    };
    let mut options = Options::default();
    options.examination = Examination::Position;
    let fit = || rankope::fit(&log(0), None, &options).unwrap();
    println!("fit {}", least(20, fit));
    println!("log_likelihood {}", fit().predict(&log(1), None, &mut [], &mut []).unwrap());
}

/// The default call on lists of ten, in which each of `items` is shown twice.
fn many_items(items: usize) {
    let slots = 2 * items;
    let offsets: Vec<u32> = (0..=slots as u32).step_by(10).collect();
    let [shown, positions] =
        [0, 1].map(|first| (first..first + 10).cycle().take(slots).collect::<Vec<u32>>());
    let ids: Vec<u64> = (0..slots as u64)
        .map(|i| if i < items as u64 { i } else { i * 1_000_003 % items as u64 })
        .collect();
    let appeal = fractions(items, 1);
    let chance = |slot: usize| appeal[ids[slot] as usize] / f64::from(positions[slot]);
    let clicks: Vec<u8> = fractions(slots, 2)
        .iter()
        .enumerate()
        .map(|(slot, &u)| u8::from(u < chance(slot)))
        .collect();
    let mut columns = Columns::new(&offsets, &offsets, &shown, &positions, &clicks);
    columns.items = &ids;
    let (log, scores) = (Log::new(columns).unwrap(), fractions(slots, 3));
    let targets = [Policy::greedy(&scores)];
    let (rankers, options) = (Rankers::new(Policy::UNIFORM, &targets), Options::default());
    println!("call {}", least(1, || rankope::evaluate(&log, &rankers, &options).unwrap()));
    println!(
        "bytes {}",
        rankope::evaluate_workspace_size(&rankers.dimensions(&log), &options).unwrap()
    );
}

fn main() {
    let arguments: Vec<String> =
        std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let size = || arguments[1].parse().unwrap();
    match arguments.first().map(String::as_str) {
        Some("call") => call(size()),
        Some("plackett-luce") => plackett_luce(),
        Some("slots") => slot_kernel(),
        Some("position") => position_fit(&arguments[1..]),
        Some("items") => many_items(size()),
        _ => {
            eprintln!("Jobs: call N, plackett-luce, slots, position FIT TEST, items N.")
        }
    }
}
