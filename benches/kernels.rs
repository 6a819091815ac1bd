//! The three vector kernels on each unit, and the one call.
#![allow(missing_docs, reason = "criterion's macros make public functions")]

mod support;

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use rankope::{Examination, Log, Options, Policy, VectorUnit};
use support::{SlotArrays, fractions, one_call, paper_log};

fn units() -> impl Iterator<Item = VectorUnit> {
    VectorUnit::ALL.iter().copied().filter(|&unit| unit != VectorUnit::Auto && unit.is_available())
}

fn fit(c: &mut Criterion) {
    let (mut group, simulation) = (c.benchmark_group("fit"), paper_log(4000));
    let log = Log::new(simulation.columns()).unwrap();
    for unit in units() {
        let mut options = Options::default();
        (options.examination, options.runtime.vector_unit) = (Examination::Attention, unit);
        group.bench_function(unit.name(), |b| {
            b.iter(|| rankope::fit(&log, None, &options).unwrap())
        });
    }
}

fn plackett_luce(c: &mut Criterion) {
    let mut group = c.benchmark_group("plackett-luce");
    for (candidates, positions) in [(10, 5), (100, 10), (1000, 10)] {
        let scores = fractions(candidates, 0);
        let policy = Policy::PlackettLuce { scores: &scores, temperature: 1.0 };
        let mut workspace =
            vec![0u64; policy.workspace_size(candidates, positions).unwrap().div_ceil(8)];
        let mut out = vec![0.0; candidates * positions];
        for unit in units() {
            group.bench_function(
                BenchmarkId::new(unit.name(), format!("{candidates}x{positions}")),
                |b| {
                    b.iter(|| {
                        policy
                            .reach_in(
                                candidates,
                                &[],
                                &mut out,
                                unit,
                                workspace.as_mut_slice().into(),
                            )
                            .unwrap()
                    });
                },
            );
        }
    }
}

fn residual_sums(c: &mut Criterion) {
    let (mut group, arrays) = (c.benchmark_group("residual-sums"), SlotArrays::new(10_000));
    group.throughput(Throughput::Elements(arrays.clicks.len() as u64));
    for unit in units() {
        group
            .bench_function(unit.name(), |b| b.iter(|| arrays.slots().sum(&mut [], unit).unwrap()));
    }
}

fn evaluate(c: &mut Criterion) {
    let (mut group, simulation) = (c.benchmark_group("one-call"), paper_log(4000));
    for (name, options) in [("paper", Options::paper()), ("default", Options::default())] {
        group.bench_function(name, |b| b.iter(|| one_call(&simulation, &options)));
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(20).measurement_time(std::time::Duration::from_secs(3));
    targets = fit, plackett_luce, residual_sums, evaluate
}
criterion_main!(benches);
