//! Logs that are larger than the memory budget.

mod support;

use std::collections::{BTreeMap, BTreeSet};

use rankope_table::{Batch, Encoding, ErrorKind, Reader, Result};
use support::*;

const SMALL: &str = "--memory 200kB";
const IMPRESSIONS: usize = 6_000;

/// Three rows an impression, ids that do not ascend, and 500 clusters that span the log.
fn large() -> String {
    table("impression,item,position,click,target_score,x_a,cluster", 3 * IMPRESSIONS, |row| {
        let (i, k) = (row / 3, row % 3);
        format!(
            "{},{},{},{},{},{},{}",
            i * 7 % IMPRESSIONS,
            (i + k) % 9,
            k + 1,
            u8::from(row % 5 == 0),
            (i + k) % 9,
            i % 4,
            i % 500
        )
    })
}

/// Each impression by its key, which must come once.
fn impressions(batches: impl IntoIterator<Item = Batch>) -> BTreeMap<u64, String> {
    let mut all = BTreeMap::new();
    for b in batches {
        assert!(!b.is_empty() && b.keys.is_sorted());
        for (i, &key) in b.keys.iter().enumerate() {
            let (rows, slots) = (b.candidates(i), b.slots(i));
            let candidates = (&b.items[rows.clone()], &b.targets[0].scores[rows], b.context[i]);
            let text =
                format!("{candidates:?} {:?} {:?}", &b.shown[slots.clone()], &b.clicks[slots]);
            assert!(all.insert(key, text).is_none());
        }
    }
    all
}

#[test]
fn the_sample_and_the_rest_make_the_whole_log() {
    for args in ["", "--candidates all"] {
        let whole = read(large(), args);
        assert!(whole.rest.is_none() && whole.summary.sampled.is_none());
        let log = read(gzip(large()), &format!("{SMALL} {args}"));
        assert_eq!(
            (log.summary.sampled, log.summary.impressions),
            (Some(log.batch.len() as u64), IMPRESSIONS as u64)
        );
        let rest: Vec<_> = log.rest.unwrap().map(Result::unwrap).collect();
        let sampled: BTreeSet<_> = log.batch.clusters.iter().collect();
        assert!(
            rest.len() > 10
                && rest.iter().flat_map(|batch| &batch.clusters).all(|c| !sampled.contains(c))
        );
        assert_eq!(impressions(rest.into_iter().chain([log.batch])), impressions([whole.batch]));
    }
}

#[test]
fn the_sample_is_seeded_uniform_and_independent_of_order() {
    let log = table("impression,position,click", 20_000, |i| format!("{i},1,0"));
    let sample = |log: &str, seed| reader(&[log], SMALL).seed(seed).read().unwrap().batch.keys;
    let keys = sample(&log, 1);
    assert_eq!(keys, sample(&shuffled(&log, 0), 1));
    assert_ne!(keys, sample(&log, 2));
    let expected = keys.len() as f64 / 4.0;
    for quarter in 0..4 {
        let count = keys.iter().filter(|&&key| key / 5_000 == quarter).count() as f64;
        assert!(
            expected > 200.0 && (count - expected).abs() < 4.0 * expected.sqrt(),
            "{count} of {expected}"
        );
    }
}

#[test]
fn impressions_without_ids_keep_their_numbers_across_passes() {
    let log = read(table("item,click,target_score,x_a", 5_000, |i| format!("{i},0,1,{i}")), SMALL);
    let batches: Vec<_> = log.rest.unwrap().map(Result::unwrap).chain([log.batch]).collect();
    assert!(batches.iter().all(|batch| batch.keys == batch.items));
    assert_eq!(impressions(batches).len(), 5_000);
}

#[test]
fn a_given_encoding_takes_one_pass_unless_all_items_are_candidates() {
    for (args, passes) in [("", 1), ("--candidates all", 2)] {
        let (text, (sender, progress)) = (large(), std::sync::mpsc::channel());
        let whole = read(&text, args);
        let reader = reader(&[&text], &format!("{SMALL} {args}"))
            .on_progress(move |p| sender.send(p).unwrap());
        let mut stream = reader.stream(&whole.encoding).unwrap();
        assert_eq!(impressions(stream.by_ref().map(Result::unwrap)), impressions([whole.batch]));
        assert_eq!(
            (stream.summary().rows, stream.summary().impressions),
            (whole.summary.rows, IMPRESSIONS as u64)
        );
        let progress: Vec<_> = progress.try_iter().map(|p| (p.pass, p.bytes, p.total)).collect();
        assert!(progress.is_sorted());
        assert_eq!(progress.last(), Some(&(passes, text.len() as u64, Some(text.len() as u64))));
    }
}

#[test]
fn scattered_rows_are_gathered_in_a_small_log_and_refused_in_a_large_one() {
    let encoding = read(large(), "").encoding;
    let stream =
        |log: &str, args| reader(&[log], args).stream(&encoding)?.collect::<Result<Vec<_>>>();
    assert_eq!(
        impressions(stream(&shuffled(&large(), 0), "").unwrap()),
        impressions([read(large(), "").batch])
    );
    let one_stray_row = large() + "0,8,4,0,8,0,0\n";
    for log in [&shuffled(&large(), 0), &one_stray_row] {
        assert_refused(log, SMALL, &["`impression`", "sort the log", "--memory"]);
        assert_error(&stream(log, SMALL).unwrap_err(), ErrorKind::Data, &["sort the log"]);
    }
    assert_refused(one_stray_row, SMALL, &["line 18002", "line 2,"]);
}

#[test]
fn a_late_position_zero_is_not_guessed_at() {
    let log = large() + "9999,1,0,0,1,0,0\n";
    let batches: Result<Vec<_>> =
        reader(&[&log], SMALL).stream(&Encoding::default()).unwrap().collect();
    assert_error(&batches.unwrap_err(), ErrorKind::Data, &["line 18002", "--first-position"]);
}

#[test]
fn an_impression_may_span_two_files_but_their_columns_must_agree() {
    let text = large();
    let (header, cut) =
        (text.lines().next().unwrap(), text.match_indices('\n').nth(10_000).unwrap().0);
    let log = reader(&[&text[..cut], &format!("{header}{}", &text[cut..])], SMALL).read().unwrap();
    let batches = log.rest.unwrap().map(Result::unwrap).chain([log.batch]);
    assert_eq!(impressions(batches), impressions([read(&text, "").batch]));
    let error = reader(&["item,click\na,1\n", "item,click,x_a\na,1,2\n"], "").read().unwrap_err();
    assert_error(&error, ErrorKind::Data, &["same columns", "`x_a`"]);
}

#[test]
fn a_file_that_changes_between_passes_or_is_given_twice_is_refused() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, large()).unwrap();
    let log = Reader::new([file.path()], &flags(SMALL)).unwrap().read().unwrap();
    std::fs::write(&file, large() + "9999,1,1,0,1,0,0\n").unwrap();
    assert_error(&log.rest.unwrap().last().unwrap().unwrap_err(), ErrorKind::Data, &["changed"]);
    for twice in [[file.path(); 2], ["-".as_ref(); 2]] {
        assert_error(&Reader::new(twice, &flags("")).err().unwrap(), ErrorKind::Usage, &["twice"]);
    }
}

#[cfg(unix)]
#[test]
fn a_pipe_is_kept_for_the_second_pass() {
    use std::io::Write;
    use std::os::fd::AsRawFd;

    let (pipe, mut writer) = std::io::pipe().unwrap();
    let (written, wait) = std::sync::mpsc::channel();
    let reader = Reader::new([format!("/dev/fd/{}", pipe.as_raw_fd())], &flags(SMALL)).unwrap();
    // More than a pipe holds, so that the writer is still there when the reader opens it.
    std::thread::spawn(move || written.send(writer.write_all(large().as_bytes())));
    let log = reader.read().unwrap();
    wait.recv().unwrap().unwrap();
    let batches = log.rest.unwrap().map(Result::unwrap).chain([log.batch]);
    assert_eq!(impressions(batches), impressions([read(large(), "").batch]));
}
