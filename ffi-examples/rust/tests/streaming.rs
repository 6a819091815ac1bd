use rankope::{Columns, Estimator, Log, Policy, Rankers};
use rankope_example::fit_and_stream;

/// Two items in either order. Users click the second item wherever it is, and never the first.
#[test]
fn the_model_credits_the_item_that_users_want() -> rankope::Result<()> {
    const N: usize = 100;
    let offsets: [u32; N + 1] = core::array::from_fn(|i| 2 * i as u32);
    let shown: [u32; 2 * N] = core::array::from_fn(|slot| [0, 1, 1, 0][slot % 4]);
    let positions: [u32; 2 * N] = core::array::from_fn(|slot| [1, 2][slot % 2]);
    let items: [u64; 2 * N] = core::array::from_fn(|row| [7, 8][row % 2]);
    let clicks = shown.map(|candidate| candidate as u8);
    let part = |first: usize, len: usize| {
        let (offsets, rows) = (&offsets[..=len], 2 * first..2 * (first + len));
        let (shown, clicks) = (&shown[rows.clone()], &clicks[rows.clone()]);
        let mut columns = Columns::new(offsets, offsets, shown, &positions[rows.clone()], clicks);
        columns.items = &items[rows];
        Log::new(columns).expect("the columns are well formed")
    };

    let targets = [Policy::greedy(&[0.0, 1.0])];
    let rankers = Rankers::new(Policy::UNIFORM, &targets);
    let live = (N / 2..N).map(|i| (part(i, 1), rankers));
    let largest = rankers.dimensions(&part(0, 1));
    let report = fit_and_stream(&part(0, N / 2), live, (&largest, &rankers), &mut [0; 32768])?;

    assert_eq!((report.recommended, report.impressions), (Estimator::EdDr, 50));
    // Every list earns exactly one click, in any order.
    assert!((report.value.value - 1.0).abs() < 0.05, "{:?}", report.value);
    Ok(())
}
