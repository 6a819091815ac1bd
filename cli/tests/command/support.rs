//! Runs the binary in a folder of its own.

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

use serde_json::Value;

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With `log.csv`, made by `simulate` with these flags.
    pub fn simulated(flags: &str) -> Self {
        let folder = Self::new();
        folder.ok(&format!("simulate log.csv {flags}"));
        folder
    }

    /// With `log.csv`.
    pub fn holding(log: &str) -> Self {
        let folder = Self::new();
        folder.write("log.csv", log);
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// `line` is split as a shell would split it.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_rankope"));
        command.args(shlex::split(line).unwrap()).current_dir(self.0.path()).stdin(Stdio::null());
        command
    }

    /// Standard output and standard error of a run that succeeds.
    #[track_caller]
    pub fn ok(&self, line: &str) -> (String, String) {
        ended(self.command(line).output().unwrap(), 0)
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{line} --json")).0).unwrap()
    }

    /// The run ends with `code`, prints no result, and says each of `parts`.
    #[track_caller]
    pub fn refuses(&self, line: &str, code: i32, parts: &[&str]) {
        let (out, message) = ended(self.command(line).output().unwrap(), code);
        assert_eq!(out, "");
        assert!(
            parts.iter().all(|part| message.contains(part)),
            "{message} lacks one of {parts:?}"
        );
    }
}

#[track_caller]
pub fn ended(output: Output, code: i32) -> (String, String) {
    let [out, error] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert_eq!(output.status.code(), Some(code), "{error}");
    (out, error)
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

#[track_caller]
pub fn estimate(findings: &Value, estimator: &str) -> f64 {
    number(&findings["estimates"][estimator]["value"])
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, relative: f64) {
    assert!((found - expected).abs() <= relative * expected.abs(), "{found} is not {expected}");
}

/// `list` is `warnings` or `notes`.
pub fn codes<'a>(findings: &'a Value, list: &str) -> Vec<&'a str> {
    findings[list]
        .as_array()
        .unwrap()
        .iter()
        .map(|remark| remark["code"].as_str().unwrap())
        .collect()
}

pub type Row = Vec<String>;

/// The cells of a simulated log.
pub const IMPRESSION: usize = 0;
pub const ITEM: usize = 1;
pub const POSITION: usize = 2;
pub const CLICK: usize = 3;
pub const LOGGING_SCORE: usize = 4;
pub const TARGET_SCORE: usize = 5;

/// The rows below the header of a plain CSV file.
pub fn rows(log: &str) -> Vec<Row> {
    log.lines().skip(1).map(|line| line.split(',').map(String::from).collect()).collect()
}

pub fn header(log: &str) -> &str {
    log.lines().next().unwrap()
}

pub fn csv(header: &str, rows: impl IntoIterator<Item = Row>) -> String {
    rows.into_iter().fold(format!("{header}\n"), |text, row| text + &row.join(",") + "\n")
}

/// The log with more columns, after `edit` has seen each row and its index.
pub fn edited(log: &str, more: &str, mut edit: impl FnMut(usize, &mut Row)) -> String {
    let mut rows = rows(log);
    rows.iter_mut().enumerate().for_each(|(index, row)| edit(index, row));
    csv(&format!("{}{more}", header(log)), rows)
}

/// Flags of `simulate` for a logger that is uniform to a few parts in a million.
pub const SHUFFLED: &str = "--temperature 1e6";

/// IIPS by its formula, of a greedy target on a log of ten items from a uniform logger. `rank` gives
/// the ranker's choice, from 1, that fills a position.
pub fn greedy_iips(log: &str, rank: impl Fn(usize) -> usize) -> f64 {
    let rows = rows(log);
    let is_match = |row: &&Row| {
        10 - row[TARGET_SCORE].parse::<usize>().unwrap() == rank(row[POSITION].parse().unwrap())
    };
    let matches = rows.iter().filter(|row| row[CLICK] == "1").filter(is_match).count();
    assert!(matches > 0);
    10.0 * matches as f64 / (rows.len() / 10) as f64
}
