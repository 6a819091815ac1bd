//! A release's exported model still runs, and its message still merges with today's.

use crate::releases;
use crate::support::{Job, Saved, merged, message};
use rankope_edge::Impression;
use serde_json::json;
use std::fs;
use std::path::PathBuf;

/// They come from no simulator, so that they never change.
fn sent(exported: &[u8]) -> [u8; rankope_edge::MESSAGE_BYTES] {
    let numbers: Vec<f32> = (0..200).map(|i| (i * 37 % 101) as f32 / 50.0 - 1.0).collect();
    let (items, clicks): (Vec<u64>, Vec<u8>) = (0..200).map(|i| (i, u8::from(i % 7 == 0))).unzip();
    let impressions = (0..40).map(|i| {
        let mut one = Impression::new(&numbers[i..][..6], &[4, 0, 2], &clicks[i..][..3]);
        (one.logging_scores, one.items) = (&numbers[2 * i..][..6], &items[i..][..6]);
        (one.context, one.features) = (&numbers[i..][..1], &numbers[i..][..24]);
        one
    });
    message(exported, impressions)
}

#[test]
fn frozen_exports_and_messages_give_their_numbers() {
    let root = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../tests/frozen");
    let jobs = [("edge", Job::USUAL, [0, 2]), ("edge-default", Job::DEFAULT, [0, 3])];
    for (release, (name, job, since)) in
        releases::all(&root).iter().flat_map(|own| jobs.map(|job| (own, job)))
    {
        if !releases::is_since(release, since) {
            continue;
        }
        let paths =
            ["model", "export", "message"].map(|kind| release.join(format!("{name}.{kind}")));
        if releases::is_freezing(release) {
            let (saved, exported) = job.fit();
            let contents = [saved.as_bytes(), &exported, &sent(&exported)];
            paths.iter().zip(contents).for_each(|(path, bytes)| fs::write(path, bytes).unwrap());
        }
        let [saved, exported, then] = paths.map(|path| fs::read(path).unwrap());
        let (saved, then) = (Saved::load(saved).unwrap(), then.try_into().unwrap());
        let report = merged(&saved, &[then], false).report(0).unwrap();
        let record = json!({ "lift": [report.lift.value, report.lift.low, report.lift.high] });
        releases::hold(release, &format!("{name}.json"), &record);
        let today = merged(&saved, &[then, sent(&exported)], false).report(0).unwrap();
        assert!((today.lift.value - report.lift.value).abs() < 1e-5 && today.impressions == 80);
    }
}
