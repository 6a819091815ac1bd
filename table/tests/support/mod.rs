//! Helpers for the reader's tests, which include this file as a module.
#![allow(dead_code, missing_docs)]

use std::io::Write;

use clap::Parser;
use rankope_table::{Batch, Error, ErrorKind, Log, ReadArgs, Reader, Source, read_bytes};

/// Two impressions with every kind of column.
pub const LOG: &str = "\
impression,item,position,click,logging_score,target_score,x_age,f_price,f_kind
1,café,2,1,0.5,3,0.25,9.5,red
1,b,1,0,1.5,2,0.25,1200.25,grün
1,c,,,-0.5,1,0.25,3,red
2,café,,,0.75,1,-1.5,9.5,red
2,b,2,0,0.125,2,-1.5,7,grün
2,c,1,1,2,3,-1.5,3,blue
";

pub fn flags(flags: &str) -> ReadArgs {
    #[derive(Parser)]
    struct Command {
        #[command(flatten)]
        read: ReadArgs,
    }
    Command::try_parse_from(["rankope"].into_iter().chain(flags.split_whitespace())).unwrap().read
}

#[track_caller]
pub fn read(log: impl AsRef<[u8]>, args: &str) -> Log {
    read_bytes(log.as_ref(), &flags(args)).unwrap()
}

pub fn reader(logs: &[&str], args: &str) -> Reader {
    Reader::new(logs.iter().map(|log| Source::Bytes(log.to_string().into())), &flags(args)).unwrap()
}

/// Everything in a batch but where its rows stood.
pub fn content(b: &Batch) -> String {
    let shape = (
        &b.keys,
        &b.candidate_offsets,
        &b.slot_offsets,
        &b.items,
        &b.shown,
        &b.positions,
        &b.clicks,
    );
    format!(
        "{shape:?} {:?}",
        (&b.context, &b.features, &b.queries, &b.clusters, &b.logging, &b.targets)
    )
}

#[track_caller]
pub fn assert_same(log: impl AsRef<[u8]>, args: &str, plain: &str) {
    let (log, plain) = (read(log, args), read(plain, ""));
    assert_eq!(content(&log.batch), content(&plain.batch));
    assert_eq!(log.encoding, plain.encoding);
}

#[track_caller]
pub fn assert_error(error: &Error, kind: ErrorKind, parts: &[&str]) {
    let message = error.to_string();
    assert_eq!(error.kind(), kind, "{message}");
    assert!(parts.iter().all(|part| message.contains(part)), "{message} lacks one of {parts:?}");
}

/// The log is bad data, and the message holds each of `parts`.
#[track_caller]
pub fn assert_refused(log: impl AsRef<[u8]>, args: &str, parts: &[&str]) {
    let error = read_bytes(log.as_ref(), &flags(args)).map(|log| log.summary).unwrap_err();
    assert_error(&error, ErrorKind::Data, parts);
}

pub fn has_note(log: &Log, code: &str) -> bool {
    log.summary.notes.iter().any(|note| note.code == code)
}

pub fn warnings(log: &Log) -> Vec<&'static str> {
    log.summary.notes.iter().filter(|note| note.warning).map(|note| note.code).collect()
}

/// A header and the rows that `row` makes of 0, 1, ….
pub fn table(header: &str, rows: usize, row: impl Fn(usize) -> String) -> String {
    std::iter::once(header.into())
        .chain((0..rows).map(row))
        .map(|line: String| line + "\n")
        .collect()
}

pub fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

/// The rows below the header in another order.
pub fn shuffled(log: &str, seed: u64) -> String {
    let mut lines: Vec<_> = log.lines().enumerate().collect();
    lines[1..].sort_by_key(|(index, _)| rankope_table::key(&format!("{seed} {index}")));
    lines.iter().flat_map(|(_, line)| [line, "\n"]).collect()
}

pub const PLAIN: &str = "impression,item,position,click\n1,a,1,0\n1,b,2,1\n2,a,2,0\n2,c,1,1\n";

/// `PLAIN` with more columns, whose cells are given by row.
pub fn with_columns(columns: &str, cells: [&str; 4]) -> String {
    PLAIN
        .lines()
        .zip([columns].iter().chain(&cells))
        .map(|(line, more)| format!("{line},{more}\n"))
        .collect()
}
