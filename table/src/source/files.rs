//! The files of a log: those that are named, and those of folders and globs.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use percent_encoding::percent_decode_str;
use walkdir::WalkDir;

use super::input::{Input, Source};
use crate::error::{Error, Result, escape};
use crate::limits;
use crate::names::{has_feature_prefix, normalise};
use crate::summary::Notes;

/// Folders in which a table keeps the list of the files that still count.
const TABLE_LOGS: [&str; 2] = ["_delta_log", ".hoodie"];
/// What Hive and Spark write in a path for a null.
const NULL_PARTITION: &str = "__HIVE_DEFAULT_PARTITION__";

fn name_of(path: &Path) -> String {
    escape(&path.to_string_lossy(), 200)
}

/// Writers mark with `_` or `.` what is no data: `_SUCCESS`, `_temporary`, `.part-0.crc`.
fn is_bookkeeping(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.starts_with('.') || name.starts_with('_') && !name.contains('=') || name.ends_with(".crc")
}

/// The `KEY=VALUE` folders above a file, the innermost first.
fn partitions(file: &Path) -> impl Iterator<Item = (&Path, String, Option<String>)> {
    file.ancestors().skip(1).filter_map(|folder| {
        let (key, value) = folder.file_name()?.to_str()?.split_once('=')?;
        let decoded = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
        Some((folder, decoded(key), (value != NULL_PARTITION).then(|| decoded(value))))
    })
}

/// A file, and the folder that it was found in.
type Found = (PathBuf, Option<PathBuf>);

fn walk(folder: &Path, found: &mut Vec<Found>, notes: &mut Notes) -> Result<()> {
    if let Some(log) = TABLE_LOGS.iter().find(|log| folder.join(log).is_dir()) {
        notes.warning("table-history", || {
            format!(
                "{} has a {log} folder, which is not read, so files that the table has replaced \
                 count too; export the table's present rows to a new folder",
                name_of(folder)
            )
        });
    }
    let entries = WalkDir::new(folder).follow_links(true).sort_by_file_name().into_iter();
    for entry in entries.filter_entry(|entry| entry.depth() == 0 || !is_bookkeeping(entry.path())) {
        let entry = entry.map_err(|error| Error::from(std::io::Error::other(error)))?;
        if entry.file_type().is_file() && found.len() <= limits::FILES {
            found.push((entry.into_path(), Some(folder.into())));
        }
    }
    Ok(())
}

fn expand(path: &Path, notes: &mut Notes) -> Result<Vec<Found>> {
    let mut found = Vec::new();
    let pattern = path.to_str().filter(|text| text.contains(['*', '?', '[']) && !path.exists());
    if let Some(pattern) = pattern {
        let bad = |error: glob::PatternError| Error::usage(error.msg).at(name_of(path));
        for matched in glob::glob(pattern).map_err(bad)? {
            let matched = matched.map_err(|error| Error::from(std::io::Error::other(error)))?;
            let mut own = matched.ancestors().take_while(|above| !path.starts_with(above));
            match matched.is_dir() {
                _ if own.any(is_bookkeeping) => {}
                true => walk(&matched, &mut found, notes)?,
                false => found.push((matched.clone(), Some(matched))),
            }
        }
        // `**` matches a folder and all that is in it.
        found.sort();
        found.dedup_by(|a, b| a.0 == b.0);
    } else if path.is_dir() {
        walk(path, &mut found, notes)?;
    } else {
        return Ok(vec![(path.into(), None)]);
    }
    match found.is_empty() {
        true => Err(Error::data("no file of data is there").at(name_of(path))),
        false => Ok(found),
    }
}

/// Gives each file the partitions of its path. Above a folder that was named, a partition counts
/// only if it is a feature or tells the files apart: `cluster=eu/log.csv` is not one user's log.
fn add_partitions(inputs: &mut [(Input, Found)]) {
    let value_of =
        |file: &Path, key: &str| partitions(file).find(|own| own.1 == key).map(|own| own.2);
    let Some((_, (first, root))) = inputs.first() else { return };
    let mut keys = Vec::new();
    for (folder, key, value) in partitions(first) {
        let is_inside =
            root.as_ref().is_some_and(|root| folder != root && folder.starts_with(root));
        let values: Option<Vec<_>> =
            inputs.iter().map(|(_, found)| value_of(&found.0, &key)).collect();
        let counts = |values: &Vec<_>| {
            is_inside
                || has_feature_prefix(&normalise(&key))
                || values.iter().any(|own| *own != value)
        };
        keys.extend(values.filter(counts).map(|values| (key.clone(), values)));
    }
    for (key, values) in keys {
        for ((input, _), value) in inputs.iter_mut().zip(values) {
            input.partitions.push((key.clone(), value));
        }
    }
}

/// Checks that each source exists and is given once, before any is read.
pub(crate) fn inputs(sources: Vec<Source>, notes: &mut Notes) -> Result<Vec<Input>> {
    let (mut seen, mut inputs, several) = (HashSet::new(), Vec::new(), sources.len() > 1);
    for source in sources {
        let Source::Path(path) = source else {
            let is_repeat = matches!(source, Source::Stdin) && !seen.insert("-".into());
            let input = Input::new(source)?;
            if is_repeat {
                return Err(given_twice(&input));
            }
            inputs.push((input, Found::default()));
            continue;
        };
        for found in expand(&path, notes)? {
            let mut input = Input::new(Source::Path(found.0.clone()))?;
            // A shell's glob takes in `_SUCCESS` too.
            input.may_be_empty = found.1.is_some() || several && is_bookkeeping(&found.0);
            if !seen.insert(found.0.canonicalize().unwrap_or_else(|_| found.0.clone())) {
                return Err(given_twice(&input));
            }
            if !(input.may_be_empty && input.size() == Some(0)) {
                inputs.push((input, found));
            }
        }
    }
    if inputs.is_empty() && !seen.is_empty() {
        return Err(Error::data("every file of the log is empty"));
    }
    if inputs.is_empty() || inputs.len() > limits::FILES {
        return Err(Error::usage(format!("a log is 1 to {} files", limits::FILES)));
    }
    add_partitions(&mut inputs);
    Ok(inputs.into_iter().map(|(input, _)| input).collect())
}

fn given_twice(input: &Input) -> Error {
    Error::usage("given twice, so its rows would count twice").at(&input.name)
}
