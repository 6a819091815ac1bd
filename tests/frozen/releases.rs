//! The folders of the releases, and the records in them. The command's tests share this file.

use serde_json::Value;
use std::fs;
use std::path::{Path, PathBuf};

/// One folder for each release.
pub fn all(root: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(root).unwrap().map(|entry| entry.unwrap().path());
    let releases: Vec<_> = entries.filter(|path| path.join("rankope.h").exists()).collect();
    assert!(!releases.is_empty(), "{root:?} holds no release");
    releases
}

/// Whether a release is of this major and minor version, or of a later one.
pub fn is_since(release: &Path, version: [u32; 2]) -> bool {
    let name = release.file_name().unwrap().to_str().unwrap();
    name.split('.').map(|part| part.parse::<u32>().unwrap()).ge(version)
}

/// Whether `make freeze` is writing this release.
pub fn is_freezing(release: &Path) -> bool {
    std::env::var_os("RANKOPE_FREEZE").is_some() && release.ends_with(env!("CARGO_PKG_VERSION"))
}

/// Each entry of the release's record must still be there, and its numbers the same to rounding.
pub fn hold(release: &Path, name: &str, now: &Value) {
    let path = release.join(name);
    if is_freezing(release) {
        let entries = now.as_object().unwrap().iter();
        let lines: Vec<_> = entries.map(|(key, value)| format!("{key:?}: {value}")).collect();
        fs::write(&path, format!("{{\n{}\n}}\n", lines.join(",\n"))).unwrap();
    }
    let then = serde_json::from_slice(&fs::read(&path).unwrap()).unwrap();
    compare(&then, now, &path.to_string_lossy());
}

fn compare(then: &Value, now: &Value, place: &str) {
    match (then, now) {
        (Value::Object(then), _) => {
            then.iter().for_each(|(key, old)| compare(old, &now[key], &format!("{place}/{key}")));
        }
        (Value::Array(then), Value::Array(now)) if then.len() == now.len() => {
            then.iter().zip(now).for_each(|(old, new)| compare(old, new, place));
        }
        (Value::Number(then), Value::Number(now)) => {
            let (then, now) = (then.as_f64().unwrap(), now.as_f64().unwrap());
            assert!(
                (now - then).abs() <= 1e-9 * (1.0 + then.abs()),
                "{place}: {then} is now {now}"
            );
        }
        _ => assert!(then == now, "{place}: {then} is now {now}"),
    }
}
