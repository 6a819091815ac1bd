//! The live files of a Delta table, by replaying its log from the last checkpoint.
//!
//! Delta's own crate would bring a second Arrow and an asynchronous runtime for this list of names.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::Type;
use percent_encoding::percent_decode_str;
use serde::Deserialize;

use super::found::{Partitions, name_of};
use crate::error::{Error, Result, escape, quote};
use crate::guard::guarded;

pub(super) const LOG: &str = "_delta_log";
pub(super) const REMEDY: &str = "export its present rows to a new folder as Parquet, or read it \
                                 with its own library and pass that to rankope in Python";

/// The reader features that change no row and no name of a file, or whose use is checked for.
const KNOWN_FEATURES: [&str; 7] = [
    "columnMapping",
    "deletionVectors",
    "timestampNtz",
    "typeWidening",
    "v2Checkpoint",
    "vacuumProtocolCheck",
    "variantType",
];

type Texts = Option<BTreeMap<String, Option<String>>>;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Action {
    add: Option<DataFile>,
    remove: Option<DataFile>,
    sidecar: Option<DataFile>,
    meta_data: Option<Metadata>,
    protocol: Option<Protocol>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct DataFile {
    path: String,
    partition_values: Texts,
    deletion_vector: Option<DeletionVector>,
}

#[derive(Deserialize)]
struct DeletionVector {
    cardinality: Option<u64>,
}

#[derive(Deserialize)]
struct Metadata {
    configuration: Texts,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Protocol {
    min_reader_version: u32,
    reader_features: Option<Vec<String>>,
}

/// A table as it stands.
pub(super) struct Snapshot {
    root: PathBuf,
    files: BTreeMap<PathBuf, DataFile>,
    metadata: Option<Metadata>,
    protocol: Option<Protocol>,
}

fn unreadable(error: impl std::fmt::Display) -> Error {
    Error::data(format!("this Delta log cannot be read ({})", escape(&error.to_string(), 200)))
}

/// The same group with only the children of these names, each as `narrow` makes it.
fn project(group: &Type, names: &[&str], narrow: impl Fn(&Type) -> Type) -> Type {
    let Type::GroupType { basic_info, fields } = group else { return group.clone() };
    let fields = fields.iter().filter(|field| names.contains(&field.name()));
    let fields = fields.map(|field| Arc::new(narrow(field))).collect();
    Type::GroupType { basic_info: basic_info.clone(), fields }
}

fn read_actions(path: &Path) -> Result<Vec<Action>> {
    let file = File::open(path)?;
    if path.extension().is_some_and(|kind| kind == "json") {
        let actions = serde_json::Deserializer::from_reader(BufReader::new(file)).into_iter();
        return actions.map(|action| action.map_err(unreadable)).collect();
    }
    const ACTIONS: [&str; 4] = ["add", "sidecar", "metaData", "protocol"];
    const PARTS: [&str; 7] = [
        "path",
        "partitionValues",
        "deletionVector",
        "id",
        "configuration",
        "minReaderVersion",
        "readerFeatures",
    ];
    guarded("Parquet", || {
        let reader = SerializedFileReader::new(file)?;
        let schema = reader.metadata().file_metadata().schema();
        let wanted = project(schema, &ACTIONS, |action| project(action, &PARTS, Type::clone));
        let rows = reader.get_row_iter(Some(wanted))?;
        rows.map(|row| serde_json::from_value(row?.to_json_value()).map_err(unreadable)).collect()
    })
}

/// The files of the last whole checkpoint, and then each later commit.
fn history(log: &Path) -> Result<Vec<PathBuf>> {
    let (mut commits, mut checkpoints) = (BTreeMap::new(), BTreeMap::<_, Vec<_>>::new());
    for entry in log.read_dir()? {
        let path = entry?.path();
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let parts: Vec<_> = name.split('.').collect();
        let Ok(version) = parts[0].parse::<u64>() else { continue };
        match parts[1..] {
            ["json"] => _ = commits.insert(version, path),
            ["checkpoint", "parquet"] | ["checkpoint", _, "parquet" | "json"] => {
                checkpoints.insert((version, 1), vec![path]);
            }
            ["checkpoint", _, count, "parquet"] => {
                checkpoints.entry((version, count.parse().unwrap_or(0))).or_default().push(path);
            }
            _ => {}
        }
    }
    let last = checkpoints.into_iter().rfind(|((_, count), files)| files.len() == *count);
    let (next, mut files) =
        last.map_or((0, Vec::new()), |((at, _), all)| (at.saturating_add(1), all));
    for (due, (version, path)) in (next..=u64::MAX).zip(commits.split_off(&next)) {
        if version != due {
            return Err(unreadable(format_args!("version {due} is missing")));
        }
        files.push(path);
    }
    Ok(files)
}

/// `root` is the table's folder.
pub(super) fn snapshot(root: &Path) -> Result<Snapshot> {
    let (log, files) = (root.join(LOG), BTreeMap::new());
    let mut snapshot = Snapshot { root: root.into(), files, metadata: None, protocol: None };
    for path in history(&log).map_err(|error| error.at(name_of(&log)))? {
        snapshot.replay(&path).map_err(|error| error.at(name_of(&path)))?;
    }
    match snapshot.objection() {
        Some(cause) => Err(snapshot.refusal(&cause)),
        None => Ok(snapshot),
    }
}

impl Snapshot {
    /// A path in the log is an address, which may be relative to the root.
    fn place(&self, file: &DataFile) -> PathBuf {
        self.root.join(&*percent_decode_str(&file.path).decode_utf8_lossy())
    }

    fn replay(&mut self, path: &Path) -> Result<()> {
        let mut actions = read_actions(path)?;
        let sidecars: Vec<_> = actions.iter_mut().filter_map(|own| own.sidecar.take()).collect();
        for sidecar in sidecars {
            let name = self.place(&sidecar);
            let folder = self.root.join(LOG).join("_sidecars");
            actions.extend(read_actions(&folder.join(name.file_name().unwrap_or_default()))?);
        }
        // One commit may remove a file and add it again with more rows deleted, in either order.
        for file in actions.iter().filter_map(|action| action.remove.as_ref()) {
            self.files.remove(&self.place(file));
        }
        for Action { add, meta_data, protocol, .. } in actions {
            if let Some(file) = add {
                self.files.insert(self.place(&file), file);
            }
            self.metadata = meta_data.or(self.metadata.take());
            self.protocol = protocol.or(self.protocol.take());
        }
        Ok(())
    }

    /// Why its live files are not simply its rows.
    fn objection(&self) -> Option<String> {
        let Some((protocol, metadata)) = self.protocol.as_ref().zip(self.metadata.as_ref()) else {
            return Some("has no whole log".into());
        };
        let mut features = protocol.reader_features.iter().flatten();
        let unknown =
            features.find(|own| !KNOWN_FEATURES.contains(&own.trim_end_matches("-preview")));
        let mapping = metadata.configuration.as_ref();
        let mapping = mapping.and_then(|all| all.get("delta.columnMapping.mode")?.as_deref());
        let is_elsewhere = |file: &DataFile| file.path.starts_with('/') || file.path.contains(":/");
        Some(match unknown {
            Some(feature) => format!("needs the reader feature {}", quote(feature)),
            _ if protocol.min_reader_version > 3 => "needs a later reader".into(),
            _ if mapping.is_some_and(|mode| mode != "none") => {
                "uses column mapping, so its files have other names for the columns".into()
            }
            _ if self.files.values().any(is_elsewhere) => "has files outside its folder".into(),
            _ => return None,
        })
    }

    fn refusal(&self, cause: &str) -> Error {
        Error::data(format!("this Delta table {cause}; {REMEDY}")).at(name_of(&self.root))
    }

    /// Refuses a table that has lost a live file within this folder.
    pub fn check_present(&self, folder: &Path) -> Result<()> {
        let later = self.files.range(folder.to_owned()..).map(|(path, _)| path);
        match later.take_while(|path| path.starts_with(folder)).find(|path| !path.is_file()) {
            Some(path) => {
                Err(Error::data("its Delta table lists this file, which is not here")
                    .at(name_of(path)))
            }
            None => Ok(()),
        }
    }

    /// None for a file that is not live.
    pub fn partitions_of(&self, path: &Path) -> Result<Option<Partitions>> {
        let Some(file) = self.files.get(path) else { return Ok(None) };
        if file.deletion_vector.as_ref().is_some_and(|own| own.cardinality != Some(0)) {
            return Err(
                self.refusal("has deletion vectors, so its files hold rows that were deleted")
            );
        }
        let values = file.partition_values.clone().unwrap_or_default().into_iter();
        Ok(Some(values.map(|(key, value)| (key, value.filter(|own| !own.is_empty()))).collect()))
    }
}
