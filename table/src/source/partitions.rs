//! The columns that the `KEY=VALUE` folders above a file give it.

use std::path::Path;

use indexmap::IndexSet;
use percent_encoding::percent_decode_str;

use super::found::Found;
use crate::names::has_feature_prefix;
use crate::text::normalise;

/// What Hive and Spark write in a path for a null.
const NULL_VALUE: &str = "__HIVE_DEFAULT_PARTITION__";
/// The folder in which Snowflake puts the rows whose partition is null.
pub(super) const NULL_FOLDER: &str = "_NULL_";

/// The `KEY=VALUE` folders above a file, the innermost first.
fn above(file: &Path) -> impl Iterator<Item = (&Path, String, Option<String>)> {
    file.ancestors().skip(1).filter_map(|folder| {
        let (key, value) = folder.file_name()?.to_str()?.split_once('=')?;
        let decoded = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let is_null = [NULL_VALUE, NULL_FOLDER].contains(&value);
        Some((folder, decoded(key), (!is_null).then(|| decoded(value))))
    })
}

/// None if the file's path says nothing of the key.
fn value_of(file: &Path, key: &str) -> Option<Option<String>> {
    let is_null = || file.ancestors().any(|folder| folder.ends_with(NULL_FOLDER));
    above(file).find(|own| own.1 == key).map(|own| own.2).or_else(|| is_null().then_some(None))
}

/// Gives each file the partitions of its path. Above a folder that was named, a partition counts
/// only if it is a feature or tells the files apart: `cluster=eu/log.csv` is not one user's log.
///
/// A file that lacks a key lacks that column, which is refused if the column is used.
pub(super) fn add(files: &mut [Found]) {
    let (mut keys, mut inside) = (IndexSet::new(), IndexSet::new());
    for Found { path, root, .. } in &*files {
        for (folder, key, _) in above(path) {
            if root.as_ref().is_some_and(|root| folder != root && folder.starts_with(root)) {
                inside.insert(key.clone());
            }
            keys.insert(key);
        }
    }
    for key in keys {
        let values: Vec<_> = files.iter().map(|file| value_of(&file.path, &key)).collect();
        let differs = values.iter().any(|own| *own != values[0]);
        if differs || inside.contains(&key) || has_feature_prefix(&normalise(&key)) {
            for (file, value) in files.iter_mut().zip(values) {
                file.partitions.extend(value.map(|value| (key.clone(), value)));
            }
        }
    }
}
