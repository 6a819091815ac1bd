//! A fit over a log that stays with the caller, against the same log in memory.

use crate::support::{close, near, options, with};
use itertools::Itertools;
use rankope::{Error, ErrorKind, Examination, FitPass, Log, Model, Options, Rankers, Report};
use rankope::{Result, Shards, Shop, ShopLogger, ShopSimulation};
use std::ops::Range;
use std::sync::Mutex;

const SAMPLE: usize = 1000;
const ALL: usize = 8000;

/// Some impressions of one shop's log.
struct Part {
    log: ShopSimulation,
    keys: Vec<u64>,
    weights: Vec<f64>,
}

impl Part {
    fn new(range: Range<usize>, weighted: bool) -> Self {
        let shop =
            with(Shop::default(), |s| (s.items, s.logger) = (600, ShopLogger::EpsilonGreedy));
        let keys = range.clone().map(|key| key as u64).collect_vec();
        let weights = keys.iter().filter(|_| weighted).map(|key| (key % 3) as f64).collect();
        Self { log: shop.simulate(3, range.start as u64, range.len()).unwrap(), keys, weights }
    }

    fn call<T>(&self, call: impl FnOnce(&Log<'_>, &Rankers<'_>) -> T) -> T {
        let columns = with(self.log.columns(), |c| {
            (c.keys, c.clusters, c.sample_weights) = (&self.keys, &[], &self.weights);
        });
        call(&Log::new(columns).unwrap(), &Rankers::new(self.log.logging(), &[self.log.target()]))
    }

    fn encode(&self, pass: &FitPass<'_>) -> Vec<u8> {
        self.call(|log, rankers| pass.encode(log, Some(rankers))).unwrap()
    }
}

fn rest(size: usize, weighted: bool) -> Vec<Part> {
    let part = |first: usize| Part::new(first..ALL.min(first + size), weighted);
    (SAMPLE..ALL).step_by(size).map(part).collect()
}

struct Passes<F>(Mutex<F>);

impl<F: FnMut(&FitPass<'_>, &mut [u8]) -> bool + Send> Shards for Passes<F> {
    fn sum(&self, pass: &FitPass<'_>, sums: &mut [u8]) -> bool {
        self.0.lock().unwrap()(pass, sums)
    }
}

fn passes<F: FnMut(&FitPass<'_>, &mut [u8]) -> bool + Send>(each: F) -> Passes<F> {
    Passes(Mutex::new(each))
}

/// As on a cluster: each part gets the pass as bytes, and sends its sums back.
fn far_apart(parts: &[Part]) -> impl Shards {
    let mut shards = Vec::new();
    passes(move |pass, sums| {
        let sent = FitPass::load(pass.as_bytes()).unwrap();
        shards.extend(parts[shards.len()..].iter().map(|part| part.encode(&sent)));
        for shard in shards.iter().rev() {
            let mut own = vec![0; sent.sums_size()];
            sent.add(shard, &mut own).unwrap();
            pass.merge(sums, &own).unwrap();
        }
        true
    })
}

fn evaluate(parts: &[Part], shards: Option<&dyn Shards>) -> (Report, Model<Vec<u8>>) {
    let sample = Part::new(0..SAMPLE, !parts[0].weights.is_empty());
    let fitting = options(|o| (o.resumable, o.shards) = (true, shards));
    let mut found = sample.call(|log, rankers| rankope::evaluate(log, rankers, &fitting)).unwrap();
    let model = Model::load(found.model.unwrap().as_bytes().to_vec()).unwrap();
    let scoring = options(|o| o.model = Some(model.view()));
    for part in parts {
        part.call(|log, rankers| found.accumulator.observe(log, rankers, &scoring)).unwrap();
    }
    (found.accumulator.report(0).unwrap(), model)
}

#[test]
fn shards_make_the_fit_as_sharp_as_the_whole_log_in_memory() {
    for weighted in [false, true] {
        let (parts, whole) = (rest(3500, weighted), Part::new(0..ALL, weighted));
        let held = whole.call(|log, rankers| rankope::evaluate(log, rankers, &Options::default()));
        let (held, sampled) = (held.unwrap().report().unwrap(), evaluate(&parts, None).0);
        let sharded = evaluate(&parts, Some(&far_apart(&parts))).0;
        assert_eq!(
            sharded.fit.map(|fit| (fit.impressions, fit.converged)),
            Some((ALL as u64, true))
        );
        near(sharded.lift.value, held.lift.value, 2.0 * held.lift.std_error, "the lift");
        let [sharded, held, sampled] =
            [sharded, held, sampled].map(|own| own.uncertainty.fit.hypot(own.uncertainty.sampling));
        close(sharded, held, 0.25, "the error that more traffic removes");
        assert!(sharded < 0.7 * sampled, "{sharded} against {sampled}");
    }
}

#[test]
fn it_does_not_matter_how_the_log_is_cut() {
    let (few, many) = (rest(ALL, false), rest(333, false));
    let mut joined = Vec::new();
    let end_to_end = passes(|pass, sums| {
        if pass.number() == 1 {
            joined = many.iter().flat_map(|part| part.encode(pass)).collect();
        }
        pass.add(&joined, sums).is_ok()
    });
    let wanted = evaluate(&few, Some(&far_apart(&few))).0.lift;
    for shards in [&far_apart(&many) as &dyn Shards, &end_to_end] {
        let lift = evaluate(&many, Some(shards)).0.lift;
        close(lift.value, wanted.value, 1e-7, "the lift");
        close(lift.high, wanted.high, 1e-7, "its interval");
    }
}

/// A fit whose sample has so many impressions.
fn fit(shards: &dyn Shards, sample: u64) -> Result<Model<Vec<u8>>> {
    let options = options(|o| (o.shards, o.examination) = (Some(shards), Examination::Attention));
    Part::new(0..sample as _, false).call(|log, rankers| rankope::fit(log, Some(rankers), &options))
}

fn named<T>(result: Result<T>) -> Option<(ErrorKind, &'static str)> {
    result.err().map(|error: Error| (error.kind(), error.column()))
}

#[test]
fn a_shard_that_is_lost_or_repeated_in_one_pass_fails_the_fit() {
    let part = Part::new(300..600, false);
    for (times, wanted) in
        [(1, None), (0, Some(ErrorKind::Mismatch)), (2, Some(ErrorKind::Mismatch))]
    {
        let shards = passes(|pass, sums| {
            let times = if pass.number() == 3 { times } else { 1 };
            (0..times).all(|_| pass.add(&part.encode(pass), sums).is_ok())
        });
        assert_eq!(named(fit(&shards, 300)), wanted.map(|kind| (kind, "shards")));
    }
    assert_eq!(named(fit(&passes(|_, _| false), 300)), Some((ErrorKind::Cancelled, "shards")));
    let scribbled = passes(|_, sums| {
        sums.fill(1);
        true
    });
    assert_eq!(named(fit(&scribbled, 300)), Some((ErrorKind::Format, "sums")));
}

#[test]
fn damaged_and_foreign_bytes_are_refused_and_change_nothing() {
    let (part, mut seen) = (Part::new(300..320, false), Vec::new());
    for sample in [300, 299] {
        let shards = passes(|pass, _| {
            seen.push(pass.as_bytes().to_vec());
            pass.number() < 2
        });
        fit(&shards, sample).unwrap_err();
    }
    let [first, second, foreign] = [0, 1, 2].map(|at| FitPass::load(&seen[at]).unwrap());
    let (shard, mut sums) = (part.encode(&first), vec![0; first.sums_size()]);
    first.add(&shard, &mut sums).unwrap();
    let before = sums.clone();
    let flipped = |bytes: &[u8], at: usize| with(bytes.to_vec(), |own| own[at] ^= 1 << (at % 8));
    for at in 0..shard.len() {
        assert!(first.add(&flipped(&shard, at), &mut sums).is_err(), "byte {at}");
        assert!(at == 0 || first.add(&shard[..at], &mut sums).is_err(), "{at} bytes");
    }
    for at in (0..sums.len()).step_by(97) {
        assert!(first.merge(&mut sums, &flipped(&before, at)).is_err());
    }
    for at in (0..seen[0].len()).step_by(97) {
        assert!(
            FitPass::load(&flipped(&seen[0], at)).is_err()
                && FitPass::load(&seen[0][..at]).is_err()
        );
    }
    let mismatch = |column| Some((ErrorKind::Mismatch, column));
    assert_eq!(named(second.add(&shard, &mut sums)), mismatch("sums"));
    assert_eq!(named(first.add(&part.encode(&foreign), &mut sums)), mismatch("shard"));
    assert_eq!(named(first.add(&shard, &mut sums[1..])), Some((ErrorKind::Buffer, "sums")));
    assert_eq!(sums, before);

    let encode = |part: &Part| named(part.call(|log, rankers| first.encode(log, Some(rankers))));
    assert_eq!(encode(&Part::new(300..320, true)), mismatch("sample_weights"));
    assert_eq!(encode(&with(part, |part| part.keys.clear())), None);
}

#[test]
fn a_call_that_could_not_use_the_shards_refuses_them() {
    let (shards, sample) = (passes(|_, _| true), Part::new(0..100, false));
    for mut options in [Options::default(), with(Options::paper(), |o| o.resumable = true)] {
        options.shards = Some(&shards);
        let found = sample.call(|log, rankers| rankope::evaluate(log, rankers, &options));
        assert_eq!(named(found), Some((ErrorKind::Argument, "shards")));
    }
}
