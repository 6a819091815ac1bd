//! What a late click costs, as a share of an observed impression: `cargo bench --bench serving`.

use rankope::{Accumulator, Log, Options, Rankers, Shop};
use std::hint::black_box;
use std::time::Instant;

/// The seconds of one call, in the fastest of several rounds.
fn time(calls: u32, mut call: impl FnMut()) -> f64 {
    let round = |_| {
        let start = Instant::now();
        (0..calls).for_each(|_| call());
        start.elapsed().as_secs_f64() / f64::from(calls)
    };
    (0..20).map(round).fold(f64::INFINITY, f64::min)
}

fn main() -> rankope::Result<()> {
    let (past, live) =
        (Shop::default().simulate(0, 0, 5000)?, Shop::default().simulate(0, 5000, 1)?);
    let (mut options, mut columns, targets) = (Options::default(), live.columns(), [live.target()]);
    let model = rankope::fit(
        &Log::new(past.columns())?,
        Some(&Rankers::new(past.logging(), &[past.target()])),
        &options,
    )?;
    (options.model, columns.clicks) = (Some(model.view()), &[0; 10]);
    let (log, rankers) = (Log::new(columns)?, Rankers::new(live.logging(), &targets));
    let mut sums = Accumulator::new(&rankers.dimensions(&log), &rankers, &options)?;
    let mut space = vec![0u64; sums.workspace_size(&rankers.dimensions(&log), &options)? / 8 + 1];
    let mut tokens = [0; 320];
    let observe = time(500, || {
        sums.observe_in(black_box(&log), &rankers, &options, space[..].as_mut().into()).unwrap()
    });
    let serve = time(500, || {
        _ = sums
            .serve_in(
                black_box(&log),
                &rankers,
                &options,
                space[..].as_mut().into(),
                &mut tokens,
                32,
            )
            .unwrap()
    });
    let click = time(5000, || sums.click(black_box(&tokens[..31])).unwrap());
    println!(
        "observe {:.1} µs; serve {:.2} times that; a click 1/{:.0} of it",
        1e6 * observe,
        serve / observe,
        observe / click
    );
    Ok(())
}
