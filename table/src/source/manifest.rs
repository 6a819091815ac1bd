//! Redshift's manifest, which lists the files that one `UNLOAD` wrote.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::found::{Found, name_of, note_skipped};
use crate::error::{Error, Result, escape};
use crate::summary::Notes;

#[derive(Deserialize)]
struct Manifest {
    entries: Vec<Entry>,
}

#[derive(Deserialize)]
struct Entry {
    url: String,
}

/// The manifest at a path, if one is there, and how the names of its files start.
fn read(path: &Path) -> Option<(Manifest, String)> {
    let prefix = path.to_str().filter(|_| path.is_file())?.strip_suffix("manifest")?;
    Some((serde_json::from_reader(BufReader::new(File::open(path).ok()?)).ok()?, prefix.into()))
}

/// The copy of an entry: the longest end of its address that is a file beside the manifest.
fn find(entry: &Entry, manifest: &Path) -> Result<PathBuf> {
    let ends = entry.url.match_indices('/').map(|(at, _)| &entry.url[at + 1..]);
    let mut places =
        ends.filter(|end| !end.starts_with('/')).map(|end| manifest.with_file_name(end));
    places.find(|place| place.is_file()).ok_or_else(|| {
        let url = escape(&entry.url, 200);
        let cause =
            format!("it lists {url}, which is not here; fetch that, or remove the manifest");
        Error::data(cause).at(name_of(manifest))
    })
}

/// The files without any manifest, and without those that an earlier `UNLOAD` left under its prefix.
/// A manifest that is given alone stands for its files.
pub(super) fn listed(mut files: Vec<Found>, notes: &mut Notes) -> Result<Vec<Found>> {
    let manifests: Vec<_> =
        files.iter().filter_map(|file| Some((file.path.clone(), read(&file.path)?))).collect();
    let mut listed = BTreeSet::new();
    for (path, (manifest, _)) in &manifests {
        for entry in &manifest.entries {
            listed.insert(find(entry, path)?);
        }
    }
    files.retain(|file| manifests.iter().all(|(path, _)| *path != file.path));
    if files.is_empty() {
        let root = manifests.first().and_then(|(path, _)| path.parent());
        return Ok(listed.into_iter().map(|path| Found::new(path, root)).collect());
    }
    files.retain(|Found { path, .. }| {
        let name = path.to_string_lossy();
        let is_stale = !listed.contains(path)
            && manifests.iter().any(|(_, (_, prefix))| name.starts_with(prefix));
        if is_stale {
            note_skipped(path, "the manifest does not list it", notes);
        }
        !is_stale
    });
    Ok(files)
}
