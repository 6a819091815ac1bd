//! Each release's flags, JSON keys and saved model keep working. `make freeze` records this one's.

#[path = "../../../tests/frozen/releases.rs"]
mod releases;

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Map, Value, json};

use crate::support::Folder;

fn releases() -> Vec<PathBuf> {
    releases::all(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/frozen"))
}

/// Numbers and text as features, clusters, and two targets. It never changes.
fn log() -> String {
    let row = |row: usize| {
        let (i, item) = (row / 3, row % 3);
        let (position, kind) = (1 + (item + i) % 3, ["new", "old"][i / 3 % 2]);
        let (click, price) = (u8::from(row * row % 17 * position < 9), row % 7);
        format!("{i},item{item},{position},{click},0,{item},{price},{},{kind},{price}.5,\n", i % 35)
    };
    let header = "impression,item,position,click,logging_score,target_score,target_score_b,cluster,\
                  x_kind,f_price,other\n";
    (0..300).map(row).fold(header.to_owned(), |text, row| text + &row)
}

/// Each flag in a command's help, and each value that the help lists for it.
fn flags(help: &str, command: &str, surface: &mut Map<String, Value>) {
    let mut flag = command.to_owned();
    for line in help.lines().map(str::trim) {
        let words = line.split([' ', ',']).filter(|word| !word.is_empty());
        for name in words.take_while(|word| word.starts_with('-') && word.len() > 1) {
            flag = format!("{command} {name}");
            surface.insert(flag.clone(), "flag".into());
        }
        let values =
            line.split_once("[possible values: ").and_then(|(_, rest)| rest.split(']').next());
        for value in values.into_iter().flat_map(|values| values.split(", ")) {
            surface.insert(format!("{flag} {value}"), "value".into());
        }
    }
}

/// The path and the type of each value.
fn keys(value: &Value, path: &str, surface: &mut Map<String, Value>) {
    let kind = match value {
        Value::Object(entries) => {
            // Which models `auto` tries, and which intervals have a caveat, is no promise.
            let fixed = |key: &str| key != "caveat" && !path.ends_with("held_out_log_likelihood");
            for (key, value) in entries.iter().filter(|(key, _)| fixed(key)) {
                keys(value, &format!("{path}.{key}"), surface);
            }
            "object"
        }
        Value::Array(values) => {
            values.iter().for_each(|value| keys(value, &format!("{path}[]"), surface));
            "array"
        }
        Value::Number(_) => "number",
        Value::String(_) => "string",
        Value::Bool(_) => "boolean",
        Value::Null => "null",
    };
    surface.insert(path.into(), kind.into());
}

#[test]
fn frozen_flags_and_json_keys_are_all_there() {
    let (folder, mut surface) = (Folder::holding(&log()), Map::new());
    for command in
        "evaluate plan backtest check fit describe merge export simulate study".split(' ')
    {
        flags(&folder.ok(&format!("{command} -h")).0, command, &mut surface);
    }
    for (command, flags) in [
        ("evaluate", "log.csv --estimator ed-dr,le-iips,dr-iips,dm"),
        ("fit", "log.csv --test log.csv"),
        ("simulate", "new.csv -n 5 --contexts 10"),
    ] {
        keys(&folder.json(&format!("{command} {flags}")), command, &mut surface);
    }
    folder.ok("simulate sorted.csv --world shop -n 300");
    folder.ok("simulate canary.csv --world shop -n 300 --share 0.5 --revenue");
    folder.ok("fit log.csv --save saved.model");
    for (name, line) in [
        ("canary", "evaluate canary.csv --by x_mobile"),
        ("plan", "plan sorted.csv"),
        ("check", "check sorted.csv"),
        ("describe", "describe saved.model"),
    ] {
        // What lies below these keys may be empty or null, as the figures fall.
        let json = folder.json(line);
        surface.extend(
            json.as_object().unwrap().keys().map(|key| (format!("{name}.{key}"), "key".into())),
        );
    }
    let surface = surface.into();
    releases().iter().for_each(|release| releases::hold(release, "command.json", &surface));
}

#[test]
fn frozen_model_of_the_command_gives_its_numbers() {
    for release in releases() {
        let (folder, model) = (Folder::holding(&log()), release.join("command.model"));
        if releases::is_freezing(&release) {
            folder.ok("fit log.csv --examination attention --save saved.model");
            fs::copy(folder.path("saved.model"), &model).unwrap();
        }
        fs::copy(model, folder.path("saved.model")).unwrap();
        let found = folder.json("evaluate log.csv --model saved.model");
        let value = |name: &str| &found["estimates"][name]["value"];
        let record = json!({"ed-dr": value("ed-dr"), "dm": value("dm")});
        releases::hold(&release, "command-model.json", &record);
    }
}

#[test]
fn frozen_sums_of_the_default_model_give_their_numbers_and_merge_with_those_of_another() {
    for release in releases().iter().filter(|own| releases::is_since(own, [0, 3])) {
        let (folder, names) = (Folder::holding(&log()), ["default.model", "default.sums"]);
        let night = |model: &str, sums: &str| {
            folder.json(&format!(
                "evaluate log.csv --target greedy --model {model} --save-sums {sums}"
            ))
        };
        if releases::is_freezing(release) {
            folder.ok("fit log.csv --target greedy --save default.model");
            night(names[0], names[1]);
            names
                .iter()
                .for_each(|name| _ = fs::copy(folder.path(name), release.join(name)).unwrap());
        }
        names.iter().for_each(|name| _ = fs::copy(release.join(name), folder.path(name)).unwrap());
        let (stored, again) = (folder.json("merge default.sums"), night(names[0], "again.sums"));
        let record = json!({
            "stored": stored["over_control"]["lift"],
            "again": again["over_control"]["lift"]["value"],
        });
        assert!(record["again"].is_number());
        releases::hold(release, "default.json", &record);
        folder.ok("fit log.csv --target greedy --grid 2 --save other.model");
        night("other.model", "other.sums");
        assert_eq!(folder.json("merge default.sums other.sums")["impressions"], 200);
    }
}
