//! Threads, vector units, progress, cancellation, and the caller's memory.

use crate::support::rows::{Data, EXPLORING, Row, SHOP, SOFTMAX, Shop, by_attention};
use crate::support::{close, mean, only, options, units, value, with};
use itertools::{Itertools, iproduct};
use rankope::{
    Accumulator, ErrorKind, Estimator, Estimators, Examination, Gaps, Options, Parallel, Threads,
    VectorUnit,
};
use std::mem::MaybeUninit;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

const SHOP_WITH_GAPS: Shop =
    Shop { items: 9, slots: 4, examine: by_attention, ragged: Some(Gaps::Unrecorded), ..SHOP };

fn data(impressions: usize, clustered: bool) -> Data {
    let cluster =
        |(row, index): (Row, u64)| Row { cluster: clustered.then_some(index % 97), ..row };
    let rows = SHOP_WITH_GAPS.rows(1, impressions).into_iter().zip(0..).map(cluster).collect_vec();
    Data::new(&rows, SOFTMAX, &[EXPLORING, SOFTMAX])
}

/// Between them, these take every path of the fit and of the sweep.
fn paths<'a>() -> [Options<'a>; 5] {
    [
        options(|o| o.estimators = Estimators::ALL),
        Options::paper(),
        options(|o| (o.examination, o.resumable) = (Examination::Sequential, true)),
        options(|o| o.examination = Examination::Neighbours),
        options(|o| o.examination = Examination::Ranking),
    ]
}

/// Every byte that the one call gives.
fn bits(data: &Data, options: &Options<'_>) -> Vec<u8> {
    let evaluation = data.evaluate(options).unwrap();
    let model = evaluation.model.iter().flat_map(|model| model.as_bytes()).copied();
    evaluation.accumulator.into_inner().into_iter().chain(model).collect()
}

/// A parallel-for that runs its tasks last first, and drops the rest after `self.0` of them.
struct Wayward(usize);

impl Parallel for Wayward {
    fn threads(&self) -> usize {
        5
    }

    fn for_each(&self, tasks: usize, task: &(dyn Fn(usize) + Sync)) {
        (0..tasks).rev().take(self.0).for_each(task);
    }
}

#[test]
fn any_threads_give_the_same_bits() {
    let pools: [&dyn Parallel; 3] = [&Threads::new(2), &Threads::new(7), &Wayward(0)];
    for (options, clustered) in paths().into_iter().zip([true, false].into_iter().cycle()) {
        let data = data(600, clustered);
        let (alone, model) = (bits(&data, &options), data.fit(&options));
        for pool in pools {
            let options = with(options, |o| o.runtime.parallel = Some(pool));
            assert!(bits(&data, &options) == alone, "{options:?}");
            assert!(data.fit(&options).as_bytes() == model.as_bytes(), "{options:?}");
        }
        assert!(bits(&data, &with(options, |o| o.seed = 1)) != alone);
    }
}

#[test]
fn a_long_stream_gives_the_same_bits_on_any_threads() {
    for clustered in [false, true] {
        // More blocks than two threads take between merges.
        let (data, pool) = (data(17_000, clustered), Threads::new(2));
        let [alone, shared] = [None, Some(&pool as &dyn Parallel)]
            .map(|pool| data.observed(&options(|o| o.runtime.parallel = pool)).into_inner());
        assert!(alone == shared);
    }
}

#[test]
fn every_vector_unit_gives_the_same_bits_and_scalar_the_same_answer() {
    for (options, impressions) in paths().into_iter().zip([257, 255, 256, 511, 513]) {
        let data = data(impressions, false);
        let on = |unit| with(options, |o| o.runtime.vector_unit = unit);
        let widest = bits(&data, &options);
        for unit in units().filter(|unit| {
            ![VectorUnit::Scalar, VectorUnit::Auto, VectorUnit::detect()].contains(unit)
        }) {
            assert!(bits(&data, &on(unit)) == widest, "{unit}: {options:?}");
        }
        // A fit stops within a tolerance, so rounding can move it that far. A given model cannot move.
        let model = data.fit(&options);
        for (model, share) in [(None, 1e-2), (Some(model.view()), 1e-9)] {
            let [scalar, vector] = [VectorUnit::Scalar, VectorUnit::Auto]
                .map(|unit| data.report(&with(on(unit), |o| o.model = model)));
            for (estimator, _) in vector.estimates().filter(|(_, result)| result.is_ok()) {
                close(
                    value(&scalar, estimator),
                    value(&vector, estimator),
                    share,
                    (estimator, options),
                );
            }
        }
    }
}

#[test]
fn the_one_call_gives_the_plain_sum_around_each_block_boundary() {
    let rows = Shop { items: 4, ..SHOP }.rows(2, 514);
    let score = |row: &Row| {
        let weights =
            row.weights(&SOFTMAX.0.lists(&row.logging, row), &EXPLORING.0.lists(&row.target, row));
        weights.iter().zip(&row.clicks).map(|(w, &y)| w * f64::from(y)).sum()
    };
    let scores: Vec<f64> = rows.iter().map(score).collect();
    for (len, unit) in iproduct!((1..=9).chain(254..=258).chain(510..=514), units().collect_vec()) {
        let report = Data::usual(&rows[..len])
            .report(&with(only(&[Estimator::Iips]), |o| o.runtime.vector_unit = unit));
        close(report.value.value, mean(&scores[..len]), 1e-10, (len, unit));
    }
}

#[test]
fn threads_share_one_model() {
    let parts = (0..4).map(|seed| Data::usual(&SHOP_WITH_GAPS.rows(seed, 300))).collect_vec();
    let model = parts[0].fit(&options(|o| o.examination = Examination::Sequential));
    let observe =
        |part: &Data| part.observed(&options(|o| o.model = Some(model.view()))).into_inner();
    let together = std::thread::scope(|scope| {
        let workers = parts.iter().map(|part| scope.spawn(|| observe(part))).collect_vec();
        workers.into_iter().map(|worker| worker.join().unwrap()).collect_vec()
    });
    assert!(together == parts.iter().map(observe).collect_vec());
}

/// The three long calls.
fn long_calls(data: &Data, options: &Options<'_>, which: usize) -> rankope::Result<()> {
    match which {
        0 => data.evaluate(options).map(drop),
        1 => data.call(|log, rankers| rankope::fit(log, Some(rankers), options)).map(drop),
        _ => data.add_to(&mut data.accumulator(options), options),
    }
}

#[test]
fn progress_rises_to_the_end_and_can_cancel_at_any_point() {
    let data = data(600, false);
    for (path, pool, which) in iproduct!(0..3, [Threads::new(1), Threads::new(3)], 0..3) {
        let (seen, left) = (Mutex::new(vec![]), AtomicUsize::new(usize::MAX));
        let progress = |done| {
            seen.try_lock().expect("two calls at once").push(done);
            left.fetch_sub(1, Relaxed) > 1
        };
        let options = with(paths()[path], |o| {
            o.runtime.progress = Some(&progress);
            o.runtime.parallel = Some(&pool);
        });
        long_calls(&data, &options, which).unwrap();
        let shares = std::mem::take(&mut *seen.lock().unwrap());
        assert!(shares.is_sorted() && shares[0] < 0.9, "{shares:?}");
        assert_eq!(shares.last(), Some(&1.0), "path {path}, call {which}");
        // Threads skip a call while another is under way, so only one thread's count repeats.
        let calls = if pool.threads() == 1 { shares.len() } else { 1 };
        for stop in [1, calls.div_ceil(2), calls] {
            left.store(stop, Relaxed);
            assert_eq!(
                long_calls(&data, &options, which).unwrap_err().kind(),
                ErrorKind::Cancelled
            );
            assert_eq!(
                seen.lock().unwrap().drain(..).count(),
                stop,
                "it was called after it cancelled"
            );
        }
    }
}

#[test]
fn a_cancelled_batch_leaves_the_accumulator_as_it_was() {
    for (impressions, clustered) in iproduct!([10, 1000], [false, true]) {
        let (data, stop) = (data(impressions, clustered), |done: f64| done < 0.9);
        let mut sums = data.observed(&Options::default());
        let before = sums.seal().to_vec();
        assert!(data.add_to(&mut sums, &options(|o| o.runtime.progress = Some(&stop))).is_err());
        assert!(sums.into_inner() == before);
    }
}

/// Exactly `bytes` of dirty memory, at the alignment that wastes most.
fn dirty(buffer: &mut Vec<MaybeUninit<u8>>, bytes: usize) -> &mut [MaybeUninit<u8>] {
    *buffer = vec![MaybeUninit::new(0xff); bytes + 72];
    let start = buffer.as_ptr().align_offset(64) + 8;
    &mut buffer[start..start + bytes]
}

#[track_caller]
fn without_allocating<T>(call: impl FnOnce() -> T) -> T {
    let mut result = None;
    assert_eq!(allocation_counter::measure(|| result = Some(call())).count_total, 0);
    result.unwrap()
}

#[test]
fn the_in_functions_need_only_the_memory_that_they_ask_for() {
    let (buffer, pool) = (&mut vec![], Wayward(9));
    for (options, clustered) in iproduct!(paths(), [false, true]) {
        let (data, options) = (
            data(300, clustered),
            with(options, |o| o.runtime.parallel = clustered.then_some(&pool)),
        );
        let wanted = data.report(&options);
        data.call(|log, rankers| {
            let d = rankers.dimensions(log);
            let workspace =
                dirty(buffer, rankope::evaluate_workspace_size(&d, &options).unwrap()).into();
            assert_eq!(
                without_allocating(
                    || rankope::evaluate_in(log, rankers, &options, workspace)?.report()
                ),
                Ok(wanted)
            );

            let mut out = vec![0xff; rankope::model_size(&d, &options).unwrap()];
            let workspace =
                dirty(buffer, rankope::fit_workspace_size(&d, &options).unwrap()).into();
            let model = without_allocating(|| {
                rankope::fit_in(log, Some(rankers), &options, &mut out, workspace)
            })
            .unwrap();
            assert!(
                model.as_bytes() == rankope::fit(log, Some(rankers), &options).unwrap().as_bytes()
            );

            let workspace = dirty(buffer, model.workspace_size(&d).unwrap()).into();
            let likelihood = without_allocating(|| {
                model.predict_in(log, Some(rankers), &mut [], &mut [], workspace)
            });
            assert_eq!(
                likelihood,
                Ok(model.predict(log, Some(rankers), &mut [], &mut []).unwrap())
            );

            let options = with(options, |o| o.model = Some(model));
            let bytes = vec![0xff; rankope::accumulator_size(&d, &options).unwrap()];
            let mut sums =
                without_allocating(|| Accumulator::new_in(bytes, &d, rankers, &options)).unwrap();
            let workspace = dirty(buffer, sums.workspace_size(&d, &options).unwrap()).into();
            without_allocating(|| sums.observe_in(log, rankers, &options, workspace)).unwrap();
            assert!(sums.seal() == data.observed(&options).seal());
        });
    }
}

#[test]
fn policies_and_the_simulator_do_not_allocate() {
    let (buffer, world) = (&mut vec![], rankope::World::default());
    let policy = rankope::Policy::PlackettLuce { scores: &[0.0, 1.0, 2.0, 3.0], temperature: 1.0 };
    let workspace = dirty(buffer, policy.workspace_size(4, 3).unwrap());
    without_allocating(|| {
        policy.reach_in(4, &[], &mut [0.0; 12], VectorUnit::Auto, (&mut *workspace).into())
    })
    .unwrap();
    without_allocating(|| policy.draw_in(4, (0, 0), &mut [0; 3], &mut [0.0; 3], workspace.into()))
        .unwrap();
    let workspace = dirty(buffer, world.workspace_size().unwrap());
    without_allocating(|| {
        world.simulate_in(0, 0, 5, &mut rankope::Sample::default(), (&mut *workspace).into())
    })
    .unwrap();
    assert_eq!(without_allocating(|| world.truth_in(0, 10, workspace.into())), world.truth(0, 10));
}
