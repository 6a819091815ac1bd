//! The files of a log: those that are named, and those of folders and globs.

use std::collections::HashSet;
use std::path::Path;

use walkdir::WalkDir;

use super::found::{Found, name_of, note_skipped};
use super::input::{Input, Source};
use super::{lakes, manifest, partitions};
use crate::error::{Error, Result};
use crate::limits;
use crate::summary::Notes;

/// How the names start of what writers and systems keep beside data. None holds rows of the log.
const MARKERS: [&str; 11] = [
    "_SUCCESS",
    "_committed",
    "_started",
    "_metadata",
    "_common_metadata",
    "_spark_metadata",
    "_delta_log",
    "_change_data",
    ".DS_Store",
    "._",
    ".git",
];

fn file_name(path: &Path) -> std::borrow::Cow<'_, str> {
    path.file_name().unwrap_or_default().to_string_lossy()
}

fn is_marker(path: &Path) -> bool {
    let name = file_name(path);
    name.ends_with(".crc") || MARKERS.iter().any(|marker| name.starts_with(marker))
}

/// Writers mark with `_` or `.` what is not a part of their output, such as `_temporary`.
fn is_hidden(path: &Path) -> bool {
    let name = file_name(path);
    let is_partition = name.contains('=') || name == partitions::NULL_FOLDER;
    name.starts_with('.') || name.starts_with('_') && !is_partition || is_marker(path)
}

/// Notes a hidden file or folder, if it may hold rows.
fn pass_over(path: &Path, notes: &mut Notes) {
    let entries = WalkDir::new(path).into_iter().filter_entry(|entry| !is_marker(entry.path()));
    if entries.flatten().any(|own| own.path().metadata().is_ok_and(|m| m.is_file() && m.len() > 0))
    {
        note_skipped(path, "its name starts with _ or a point", notes);
    }
}

fn walk(folder: &Path, found: &mut Vec<Found>, notes: &mut Notes) -> Result<()> {
    let entries = WalkDir::new(folder).follow_links(true).sort_by_file_name().into_iter();
    let entries = entries.filter_entry(|entry| {
        let is_read = entry.depth() == 0 || !is_hidden(entry.path());
        if !is_read {
            pass_over(entry.path(), notes);
        }
        is_read
    });
    for entry in entries {
        let entry = entry.map_err(|error| Error::from(std::io::Error::other(error)))?;
        if entry.file_type().is_file() {
            found.push(Found::new(entry.into_path(), Some(folder)));
        }
        if found.len() > limits::LISTED_FILES {
            return Err(wrong_count());
        }
    }
    Ok(())
}

fn expand(path: &Path, notes: &mut Notes) -> Result<Vec<Found>> {
    let mut found = Vec::new();
    let pattern = path.to_str().filter(|text| text.contains(['*', '?', '[']) && !path.exists());
    if let Some(pattern) = pattern {
        let bad = |error: glob::PatternError| Error::usage(error.msg).at(name_of(path));
        let mut hidden = HashSet::new();
        for matched in glob::glob(pattern).map_err(bad)? {
            let matched = matched.map_err(|error| Error::from(std::io::Error::other(error)))?;
            let own = matched.ancestors().take_while(|above| !path.starts_with(above));
            match own.filter(|own| is_hidden(own)).last() {
                Some(outermost) if hidden.insert(outermost.to_owned()) => {
                    pass_over(outermost, notes)
                }
                Some(_) => {}
                None if matched.is_dir() => walk(&matched, &mut found, notes)?,
                None => found.push(Found::new(matched.clone(), Some(&matched))),
            }
        }
        // `**` matches a folder and all that is in it.
        found.sort();
        found.dedup_by(|a, b| a.path == b.path);
    } else if path.is_dir() {
        walk(path, &mut found, notes)?;
    } else {
        return Ok(vec![Found::new(path.into(), None)]);
    }
    match found.is_empty() {
        true => Err(Error::data("no file of data is there").at(name_of(path))),
        false => Ok(found),
    }
}

/// The files that some paths stand for, each with its partitions.
fn files_of(paths: &[Source], notes: &mut Notes) -> Result<Vec<Found>> {
    let mut files = Vec::new();
    for source in paths {
        // A shell's glob takes in `_SUCCESS` too.
        if let Source::Path(path) = source
            && !(paths.len() > 1 && is_marker(path))
        {
            files.extend(expand(path, notes)?);
        }
    }
    let mut files = manifest::listed(lakes::live(files, notes)?, notes)?;
    partitions::add(&mut files);
    Ok(files)
}

/// Checks that each source exists and is given once, before any is read.
pub(crate) fn inputs(sources: Vec<Source>, notes: &mut Notes) -> Result<Vec<Input>> {
    let (mut seen, mut inputs) = (HashSet::new(), Vec::new());
    let is_path = |source: &Source| matches!(source, Source::Path(_));
    for sources in sources.chunk_by(|one, next| is_path(one) && is_path(next)) {
        if !is_path(&sources[0]) {
            let input = Input::new(sources[0].clone())?;
            if matches!(sources[0], Source::Stdin) && !seen.insert("-".into()) {
                return Err(given_twice(&input));
            }
            inputs.push(input);
        }
        for Found { path, root, partitions } in files_of(sources, notes)? {
            let mut input = Input::new(Source::Path(path.clone()))?;
            input.may_be_empty = root.is_some() || sources.len() > 1 && is_hidden(&path);
            input.partitions = partitions;
            if !seen.insert(path.canonicalize().unwrap_or(path)) {
                return Err(given_twice(&input));
            }
            if !(input.may_be_empty && input.size() == Some(0)) {
                inputs.push(input);
            }
        }
    }
    match inputs.len() {
        0 if !sources.is_empty() => Err(Error::data("every file of the log is empty")),
        1..=limits::FILES => Ok(inputs),
        _ => Err(wrong_count()),
    }
}

fn wrong_count() -> Error {
    Error::usage(format!("a log is 1 to {} files", limits::FILES))
}

fn given_twice(input: &Input) -> Error {
    Error::usage("given twice, so its rows would count twice").at(&input.name)
}
