//! Tables whose folders also hold rows that were deleted or replaced: Delta, Iceberg and the like.

use std::collections::{HashMap, HashSet};
use std::path::{Component, Path, PathBuf};

use super::delta::{self, Snapshot};
use super::found::{Found, name_of, note_skipped};
use crate::error::{Error, Result};
use crate::summary::Notes;

/// Iceberg numbers these files, as in `v3.metadata.json` or `00003-….metadata.json`.
fn has_iceberg_metadata(folder: &Path) -> bool {
    folder.join("metadata").read_dir().into_iter().flatten().flatten().any(|entry| {
        let name = entry.file_name().to_string_lossy().into_owned();
        name.contains(".metadata.json")
            && name.trim_start_matches('v').starts_with(|c: char| c.is_ascii_digit())
    })
}

/// The live files of the Delta table whose root this is, if it is one. Any other kind is refused.
fn open(folder: &Path, notes: &mut Notes) -> Result<Option<Snapshot>> {
    let has = |name: &str| folder.join(name).is_dir();
    let kind = match () {
        _ if has(delta::LOG) => return delta::snapshot(folder).map(Some),
        _ if has_iceberg_metadata(folder) => "an Iceberg",
        _ if has(".hoodie") => "a Hudi",
        _ if has("snapshot") && has("manifest") && has("schema") => "a Paimon",
        _ if has("_spark_metadata") => {
            notes.warning("table-history", || {
                format!(
                    "{} is the output of a Spark stream, whose list of committed files is not read, \
                     so those of a failed batch count too; export its rows to a new folder",
                    name_of(folder)
                )
            });
            return Ok(None);
        }
        _ => return Ok(None),
    };
    let cause = format!(
        "this is {kind} table, whose files also hold rows that were deleted or replaced; {}",
        delta::REMEDY
    );
    Err(Error::data(cause).at(name_of(folder)))
}

/// The folders that were looked at, each with the table whose root it is.
#[derive(Default)]
struct Lakes(HashMap<PathBuf, Option<Snapshot>>);

impl Lakes {
    /// The root of the Delta table that holds a file, and the file's whole path. Links may lead into
    /// a table or out of it, so the path is tried as it is written and as it resolves.
    fn holder(&mut self, file: &Path, notes: &mut Notes) -> Result<Option<(PathBuf, PathBuf)>> {
        let is_plain = |path: &PathBuf| path.components().all(|part| part != Component::ParentDir);
        let paths = [std::path::absolute(file).ok().filter(is_plain), file.canonicalize().ok()];
        for path in paths.into_iter().flatten().filter(|path| path.is_file()) {
            for folder in path.ancestors().skip(1) {
                if !self.0.contains_key(folder) {
                    self.0.insert(folder.into(), open(folder, notes)?);
                }
                if self.0[folder].is_some() {
                    return Ok(Some((folder.into(), path)));
                }
            }
        }
        Ok(None)
    }
}

/// The files without those that their table no longer lists.
pub(super) fn live(files: Vec<Found>, notes: &mut Notes) -> Result<Vec<Found>> {
    let (mut lakes, mut checked) = (Lakes::default(), HashSet::new());
    let (mut kept, mut last_dead) = (Vec::new(), None);
    for mut file in files {
        let Some((root, path)) = lakes.holder(&file.path, notes)? else {
            kept.push(file);
            continue;
        };
        let Some(snapshot) = &lakes.0[&root] else { continue };
        // All of the folder that was asked for must be there, or all of the file's own.
        let below = file.root.as_ref().and_then(|named| file.path.strip_prefix(named).ok());
        let steps = below.map_or(0, |below| below.components().count()).max(1);
        let scope = path.ancestors().nth(steps).unwrap_or(&root);
        if checked.insert(scope.to_owned()) {
            snapshot.check_present(scope)?;
        }
        match snapshot.partitions_of(&path)? {
            Some(partitions) => {
                file.partitions = partitions;
                kept.push(file);
            }
            None => {
                note_skipped(&file.path, "its Delta table does not list it", notes);
                last_dead = Some(file.path);
            }
        }
    }
    match last_dead.filter(|_| kept.is_empty()) {
        Some(path) => Err(Error::data(
            "this lies in a Delta table that does not list it, so its rows were deleted or \
             replaced; name the table's folder, or copy the file out of it",
        )
        .at(name_of(&path))),
        None => Ok(kept),
    }
}
