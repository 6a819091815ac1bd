//! Stored models and accumulators load, give the numbers that they gave, and go on.

use crate::{log::Table, releases};
use flate2::{Compression, read::GzDecoder, write::GzEncoder};
use rankope::{Accumulator, Estimate, Estimators, Examination, Model, Options, Policy, Rankers};
use serde_json::{Map, Value, json};
use std::fs::File;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

const MODELS: [&str; 7] =
    ["position", "contextual", "ranking", "attention", "neighbours", "sequential", "published"];

/// A stored file's bytes, which `make` gives when the release is frozen. Most are zeros.
fn stored(release: &Path, name: &str, make: impl FnOnce() -> Vec<u8>) -> Vec<u8> {
    let (path, mut bytes) = (release.join(format!("{name}.gz")), vec![]);
    if releases::is_freezing(release) {
        let mut file = GzEncoder::new(File::create(&path).unwrap(), Compression::best());
        file.write_all(&make()).and_then(|()| file.finish()).unwrap();
    }
    GzDecoder::new(File::open(path).unwrap()).read_to_end(&mut bytes).unwrap();
    bytes
}

fn fit(name: &str) -> Vec<u8> {
    let (table, mut options) = (Table::new(1, 200), Options::paper());
    if let Some(examination) = Examination::from_name(name) {
        options = Options::default();
        options.examination = examination;
    }
    options.label = name.as_bytes();
    let policies = table.policies();
    let rankers = Rankers::new(policies[0], &policies[1..2]);
    rankope::fit(&table.log(false), Some(&rankers), &options).unwrap().as_bytes().to_vec()
}

fn fit_shop() -> Vec<u8> {
    let (table, mut options) = (Table::new(1, 400).enriched(), Options::default());
    options.grid = 2;
    let policies = table.policies();
    let rankers = Rankers::new(Policy::AsShown, &policies[1..2]);
    rankope::fit(&table.log(true), Some(&rankers), &options).unwrap().as_bytes().to_vec()
}

fn predictions(model: &Model<Vec<u8>>) -> Value {
    let (table, mut relevance, mut examination) = (Table::new(2, 3), [0.0; 12], [0.0; 9]);
    let policies = table.policies();
    let rankers = Rankers::new(policies[0], &policies[1..2]);
    let mean = model.predict(&table.log(false), Some(&rankers), &mut relevance, &mut examination);
    let fit = model.summary();
    json!({
        "label": str::from_utf8(model.label()).unwrap(),
        "fit": [fit.examination.name(), fit.published, fit.converged, fit.passes, fit.impressions],
        "curve": model.curve().collect::<Vec<_>>(),
        "log_likelihood": mean.unwrap(),
        "relevance": relevance,
        "examination": examination,
    })
}

fn findings(sums: &Accumulator<Vec<u8>>) -> Value {
    let numbers = |e: Estimate| json!([e.value, e.std_error, e.low, e.high]);
    let target = |target| {
        let report = sums.report(target).unwrap();
        let estimates: Map<_, _> = (report.estimates())
            .filter_map(|(estimator, e)| Some((estimator.name().into(), numbers(e.ok()?))))
            .collect();
        let mut found = json!({
            "counts": [report.impressions, report.slots, report.clicks],
            "estimates": estimates,
            "lift": numbers(report.lift),
            "second_position": numbers(sums.position(target, 2).unwrap().value),
            "effective_sample_size": report.diagnostics.effective_sample_size,
            "less_first": (target > 0).then(|| numbers(sums.difference(target, 0).unwrap())),
        });
        if sums.outcomes() > 0 {
            found["outcome"] = numbers(sums.outcome(target, 0).unwrap().lift);
            found["segment"] = numbers(sums.segment(target, 1).unwrap().unwrap().lift);
        }
        found
    };
    (0..sums.targets()).map(target).collect()
}

/// How an accumulator was made.
#[derive(Clone, Copy)]
struct Job<'a> {
    options: Options<'a>,
    targets: usize,
    clustered: bool,
    /// Whether the log is enriched, and its logger's scores are hidden.
    shop: bool,
}

impl Job<'_> {
    /// Adds a seed's log to `sums`, or to a new accumulator.
    fn observe(&self, sums: Option<Accumulator<Vec<u8>>>, seed: u64) -> Accumulator<Vec<u8>> {
        let table = Table::new(seed, 60);
        let table = if self.shop { table.enriched() } else { table };
        let (log, policies) = (table.log(self.clustered), table.policies());
        let logging = if self.shop { Policy::AsShown } else { policies[0] };
        let rankers = Rankers::new(logging, &policies[1..=self.targets]);
        let new = || Accumulator::new(&rankers.dimensions(&log), &rankers, &self.options).unwrap();
        let mut sums = sums.unwrap_or_else(new);
        sums.observe(&log, &rankers, &self.options).unwrap();
        sums
    }

    /// The findings as stored, and after more impressions and a merge with one made today.
    fn resume(&self, release: &Path, name: &str) -> [(String, Value); 2] {
        let make = || self.observe(None, 3).seal().to_vec();
        let sums = Accumulator::load(stored(release, &format!("{name}.sums"), make)).unwrap();
        let before = findings(&sums);
        let mut sums = self.observe(Some(sums), 4);
        sums.merge(&self.observe(None, 5)).unwrap();
        let after = findings(&Accumulator::load(sums.seal().to_vec()).unwrap());
        [(format!("{name}.sums"), before), (format!("{name}.sums, resumed"), after)]
    }
}

/// The one call's accumulator also holds the error of its fit, and takes no more.
fn evaluated() -> Vec<u8> {
    let table = Table::new(1, 200);
    let policies = table.policies();
    let rankers = Rankers::new(policies[0], &policies[1..3]);
    let mut found = rankope::evaluate(&table.log(true), &rankers, &Options::default()).unwrap();
    found.accumulator.seal().to_vec()
}

fn check(release: &Path) {
    let mut record = Map::new();
    let models = MODELS.map(|name| {
        let file = format!("{name}.model");
        let model = Model::load(stored(release, &file, || fit(name))).unwrap();
        record.insert(file, predictions(&model));
        model
    });
    let plain = Job { options: Options::default(), targets: 1, clustered: false, shop: false };
    let (mut clustered, mut several) =
        (Job { clustered: true, ..plain }, Job { targets: 3, ..plain });
    clustered.options.model = Some(models[3].view());
    several.options.model = Some(models[4].view());
    several.options.estimators = Estimators::from_bits((1 << 15) - 1).unwrap();
    for (name, job) in [("plain", plain), ("clustered", clustered), ("several", several)] {
        record.extend(job.resume(release, name));
    }
    if releases::is_since(release, [0, 2]) {
        let full = Model::load(stored(release, "full.model", || fit("full"))).unwrap();
        record.insert("full.model".into(), predictions(&full));
        let mut watched = Job { targets: 2, ..plain };
        (watched.options.model, watched.options.anytime) = (Some(full.view()), true);
        record.extend(watched.resume(release, "watched"));
        let shop = Model::load(stored(release, "shop.model", fit_shop)).unwrap();
        let mut job = Job { shop: true, ..plain };
        job.options.model = Some(shop.view());
        record.extend(job.resume(release, "shop"));
    }
    let closed = Accumulator::load(stored(release, "closed.sums", evaluated)).unwrap();
    record.insert("closed.sums".into(), findings(&closed));
    releases::hold(release, "stored.json", &record.into());
}

#[test]
fn frozen_models_and_accumulators_give_their_numbers() {
    let root = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/frozen");
    releases::all(&root).iter().for_each(|release| check(release));
}
