//! The manual keeps up with the command.

use std::path::Path;

use rankope::{Caveat, Warning};
use serde_json::Value;

use crate::support::*;

fn page(name: &str) -> String {
    std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs").join(name))
        .unwrap()
}

/// The codes in the sources below `folder` that directly follow `call`.
fn codes_after(call: &str, folder: &Path) -> Vec<String> {
    let mut found = Vec::new();
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            found.extend(codes_after(call, &path));
            continue;
        }
        let source = std::fs::read_to_string(path).unwrap();
        let literal =
            |rest: &str| Some(rest.trim_start().strip_prefix('"')?.split_once('"')?.0.to_owned());
        found.extend(source.split(call).skip(1).filter_map(literal));
    }
    found
}

#[test]
fn every_warning_has_a_row_with_its_trigger_and_remedy_and_no_other_does() {
    let sources = |folder| Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(folder);
    let all_after = |call| {
        [codes_after(call, &sources("input")), codes_after(call, &sources("command"))].concat()
    };
    let mut given = all_after("warning(");
    given.extend(Warning::ALL.iter().map(|warning| warning.name().to_owned()));
    let manual = page("reports.md");
    let section = manual.split("\n## ").find(|section| section.starts_with("Warnings")).unwrap();
    let mut listed = Vec::new();
    for row in section.lines().filter(|line| line.starts_with("| `")) {
        let cells: Vec<_> = row.trim_matches('|').split('|').map(str::trim).collect();
        assert!(cells.len() == 3 && !cells.contains(&""), "{row}");
        listed.push(cells[0].trim_matches('`'));
    }
    given.sort();
    listed.sort();
    assert_eq!(listed, given);

    let both = manual + &page("files.md");
    let caveats = Caveat::ALL.iter().map(|caveat| caveat.name().to_owned());
    for code in all_after("remark(").into_iter().chain(all_after("notes.list(")).chain(caveats) {
        assert!(both.contains(&format!("`{code}`")), "{code} is not explained");
    }
}

#[test]
fn every_flag_and_json_key_is_in_the_manual() {
    fn keys(json: &Value, found: &mut Vec<String>) {
        json.as_array().into_iter().flatten().for_each(|inner| keys(inner, found));
        for (key, inner) in json.as_object().into_iter().flatten() {
            found.push(format!("`{key}`"));
            if !["estimates", "unavailable", "held_out_log_likelihood"].contains(&&**key) {
                keys(inner, found);
            }
        }
    }
    let (folder, mut words) = (Folder::new(), Vec::new());
    for line in [
        "simulate log.csv -n 50",
        "fit log.csv",
        "evaluate log.csv --target greedy --target uniform",
    ] {
        keys(&folder.json(line), &mut words);
        let help = folder.ok(&format!("{line} -h")).0;
        let flags = help.lines().filter(|line| line.trim_start().starts_with('-'));
        words.extend(
            flags
                .filter_map(|line| line.split(' ').find(|word| word.starts_with("--")))
                .map(String::from),
        );
    }
    let manual = page("cli.md") + &page("files.md");
    words.retain(|word| !manual.contains(word));
    assert_eq!(words, [""; 0]);
}
