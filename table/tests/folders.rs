//! Folders as warehouses leave them: partitions, manifests, and tables with a history.

mod support;

use std::fs;
use std::path::Path;

use rankope_table::{ErrorKind, Log, Reader, key};
use serde_json::{Value, json};
use support::*;

fn write(folder: &Path, name: &str, content: impl AsRef<[u8]>) {
    let path = folder.join(name);
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, content).unwrap();
}

fn read_path(path: impl AsRef<Path>) -> Log {
    Reader::new([path], &flags("")).unwrap().read().unwrap()
}

#[track_caller]
fn assert_path_refused(path: impl AsRef<Path>, parts: &[&str]) {
    let error = Reader::new([path], &flags("")).and_then(Reader::read).unwrap_err();
    assert_error(&error, ErrorKind::Data, parts);
}

fn skipped(log: &Log) -> String {
    let notes = log.summary.notes.iter().filter(|note| note.code == "files-skipped");
    notes.map(|note| &*note.message).collect()
}

/// A file with the one impression of this id.
fn impression(id: u64) -> String {
    format!("impression,item,position,click\n{id},a,1,0\n{id},b,2,1\n")
}

#[test]
fn a_folder_or_a_glob_is_one_log_with_its_partitions() {
    let folder = tempfile::tempdir().unwrap();
    let root = &folder.path().join("cluster=eu");
    let (header, rows) = PLAIN.split_once('\n').unwrap();
    write(root, "x_city=New%20York/query=7/part-0.csv", format!("{header}\n{}", &rows[..16]));
    write(
        root,
        "x_city=__HIVE_DEFAULT_PARTITION__/query=7/part-0.csv.gz",
        gzip(format!("{header}\n{}", &rows[16..])),
    );
    for (name, content) in [
        ("_SUCCESS", "{}"),
        ("x_city=a/query=7/.part-0.crc", "crc"),
        ("_temporary/0/part-9.csv", PLAIN),
        ("x_city=a/query=7/part-1.csv", ""),
    ] {
        write(root, name, content);
    }
    write(root, "x_city=a/query=7/part-2.csv.gz", gzip(""));
    write(root, "x_city=a/query=7/part-3.csv", header);
    let expected = read(with_columns("x_city,query", ["New York,7", "New York,7", ",7", ",7"]), "");
    assert_eq!(content(&read_path(root).batch), content(&expected.batch));
    assert_eq!(read_path(root.join("**/part-0*")).batch.context, expected.batch.context);
    assert_eq!(read_path(root.join("*")).batch.clicks, expected.batch.clicks);

    assert!(
        skipped(&read_path(root)).contains("_temporary")
            && !skipped(&read_path(root)).contains("_SUCCESS")
    );
    write(root, "_spark_metadata/0", "v1");
    assert_eq!(warnings(&read_path(root)), ["table-history"]);
    let error = Reader::new([root.join("*.parquet")], &flags("")).err().unwrap();
    assert!(error.to_string().contains("no file of data"), "{error}");
}

#[test]
fn snowflakes_null_partition_is_read() {
    let folder = tempfile::tempdir().unwrap();
    write(folder.path(), "query=boots/data_0.csv", impression(1));
    write(folder.path(), "_NULL_/data_0.csv", impression(2));
    for path in [folder.path().into(), folder.path().join("*/*.csv")] {
        let log = read_path(path);
        assert_eq!((&*log.batch.keys, log.batch.queries[0]), (&[1, 2][..], key("boots")));
        assert_ne!(log.batch.queries[1], key("boots"));
    }
}

#[test]
fn a_loose_file_beside_partitions_is_named_if_their_column_is_used() {
    for loose in ["a.csv", "z.csv"] {
        let folder = tempfile::tempdir().unwrap();
        write(folder.path(), "day=1/part.csv", impression(1));
        write(folder.path(), loose, impression(2));
        assert_eq!(read_path(folder.path()).batch.keys, [1, 2]);
        fs::rename(folder.path().join("day=1"), folder.path().join("sample_weight=5")).unwrap();
        assert_path_refused(folder.path(), &[&format!("{loose}: "), "lacks `sample_weight`"]);
    }
}

#[test]
fn redshifts_manifest_says_which_files_count() {
    let folder = tempfile::tempdir().unwrap();
    let entries = [0, 1].map(|n| json!({"url": format!("s3://bucket/out/log_000{n}_part_00")}));
    write(folder.path(), "log_manifest", json!({"entries": entries}).to_string());
    (0..3).for_each(|n| write(folder.path(), &format!("log_000{n}_part_00"), impression(n)));
    let log = read_path(folder.path());
    assert_eq!(log.batch.keys, [0, 1]);
    assert!(skipped(&log).contains("log_0002_part_00"));
    assert_eq!(read_path(folder.path().join("log_manifest")).batch.keys, [0, 1]);
    fs::remove_file(folder.path().join("log_0001_part_00")).unwrap();
    assert_path_refused(folder.path(), &["log_0001_part_00", "not here"]);
}

fn commit(root: &Path, version: u64, actions: &[Value]) {
    let lines: String = actions.iter().map(|action| action.to_string() + "\n").collect();
    write(root, &format!("_delta_log/{version:020}.json"), lines);
}

/// Impression 1 was replaced by 3, and 4 was never committed.
fn delta_table() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    let names = ["query=a b/1.csv", "xq/2.csv", "query=a b/3.csv", "query=a b/4.csv"];
    (1..).zip(names).for_each(|(id, name)| write(folder.path(), name, impression(id)));
    let add = |path, query| json!({"add": {"path": path, "partitionValues": {"query": query}}});
    let start = [json!({"protocol": {"minReaderVersion": 1}}), json!({"metaData": {}})];
    let files = [add("query=a%20b/1.csv", "a b"), add("xq/2.csv", "c")];
    commit(folder.path(), 0, &[start, files].concat());
    let removal = json!({"remove": {"path": "query=a%20b/1.csv"}});
    commit(
        folder.path(),
        1,
        &[json!({"commitInfo": {}}), add("query=a%20b/3.csv", "a b"), removal],
    );
    folder
}

#[test]
fn only_the_live_files_of_a_delta_table_count_from_any_folder_in_it() {
    let folder = delta_table();
    for path in ["", "*", "*/*.csv"].map(|end| folder.path().join(end)) {
        let log = read_path(path);
        assert_eq!((log.batch.keys, log.batch.queries), (vec![2, 3], vec![key("c"), key("a b")]));
    }
    let log = read_path(folder.path().join("query=a b"));
    assert_eq!(log.batch.keys, [3]);
    assert!(skipped(&log).contains("1.csv"));
    assert_path_refused(folder.path().join("query=a b/1.csv"), &["Delta", "deleted"]);
    fs::remove_dir_all(folder.path().join("xq")).unwrap();
    assert_path_refused(folder.path(), &["2.csv", "not here"]);
}

#[test]
fn a_table_that_cannot_be_read_rightly_is_refused_by_name() {
    let marked = json!({"add": {"path": "xq/2.csv", "deletionVector": {"cardinality": 1}}});
    let mapped = json!({"metaData": {"configuration": {"delta.columnMapping.mode": "name"}}});
    let later = json!({"protocol": {"minReaderVersion": 3, "readerFeatures": ["catalogManaged"]}});
    for (version, actions, cause) in [
        (2, vec![marked, json!({"remove": {"path": "xq/2.csv"}})], "deletion vectors"),
        (2, vec![mapped], "column mapping"),
        (2, vec![later], "catalogManaged"),
        (2, vec![json!({"add": {"path": "s3://other/0.parquet"}})], "outside its folder"),
        (3, vec![], "version 2 is missing"),
    ] {
        let folder = delta_table();
        commit(folder.path(), version, &actions);
        assert_path_refused(folder.path().join("xq"), &["Delta", cause]);
    }
    for (marker, name) in [("metadata/00001-ab.metadata.json", "Iceberg"), (".hoodie/a", "Hudi")] {
        let folder = tempfile::tempdir().unwrap();
        write(folder.path(), marker, "{}");
        write(folder.path(), "data/day=1/0.csv", impression(1));
        for end in ["", "data", "data/day=1", "data/*/*.csv", "data/day=1/0.csv"] {
            assert_path_refused(folder.path().join(end), &[name, "export"]);
        }
    }
}
