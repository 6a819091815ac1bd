//! The manual keeps up with the command.

use std::path::{Path, PathBuf};

use rankope::{Caveat, Note, Warning};
use serde_json::Value;

use crate::support::*;

fn page_path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs").join(name)
}

fn page(name: &str) -> String {
    std::fs::read_to_string(page_path(name)).unwrap()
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
    let sources = |folder| Path::new(env!("CARGO_MANIFEST_DIR")).join(folder);
    let all_after = |call| {
        [codes_after(call, &sources("../table/src")), codes_after(call, &sources("../session/src"))]
            .concat()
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
    given.dedup();
    listed.sort();
    assert_eq!(listed, given);

    let caveats = Caveat::ALL.iter().map(|caveat| caveat.name());
    let named = caveats.chain(Note::ALL.iter().map(|note| note.name())).map(String::from);
    for code in all_after("remark(").into_iter().chain(all_after("notes.list(")).chain(named) {
        assert!(manual.contains(&format!("`{code}`")), "{code} is not explained");
    }
}

#[test]
fn every_flag_and_json_key_is_in_the_manual() {
    fn keys(json: &Value, found: &mut Vec<String>) {
        json.as_array().into_iter().flatten().for_each(|inner| keys(inner, found));
        for (key, inner) in json.as_object().into_iter().flatten() {
            found.extend((key != "revenue").then(|| format!("`{key}`")));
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
        "simulate shop.csv --world shop -n 50 --revenue",
        "simulate other.csv --world shop -n 50 --revenue --first 50 --treatment",
        "evaluate shop.csv --by x_mobile",
        "plan shop.csv",
        "backtest --experiment shop.csv,other.csv",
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
    let manual = page("cli.md") + &page("logs.md") + &page("worlds.md");
    words.retain(|word| !manual.contains(word));
    assert_eq!(words, [""; 0]);
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let anchor = |heading: &str| -> String {
        let kept = heading.chars().filter(|own| own.is_alphanumeric() || " -_".contains(*own));
        kept.collect::<String>().trim().to_lowercase().replace(' ', "-")
    };
    let folders = ["..", ".", "figures", "internals"].map(page_path);
    let files =
        folders.iter().flat_map(|own| own.read_dir().unwrap()).map(|own| own.unwrap().path());
    let (mut links, mut broken) = (0, Vec::new());
    for path in files.filter(|own| own.extension().is_some_and(|kind| kind == "md")) {
        let text = std::fs::read_to_string(&path).unwrap();
        for link in text.split("](").skip(1).filter_map(|rest| rest.split(')').next()) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            let has_heading = |text: String| {
                text.lines().any(|line| line.starts_with('#') && anchor(line) == heading)
            };
            let leads = target.exists()
                && (heading.is_empty() || std::fs::read_to_string(target).is_ok_and(has_heading));
            links += 1;
            if !leads && !link.starts_with("https:") {
                broken.push(format!("{}: {link}", path.display()));
            }
        }
    }
    assert!(links > 100 && broken.is_empty(), "{broken:#?}");
}

/// The tutorial's commands are lines for a Unix shell.
#[cfg(unix)]
mod tutorial {
    use std::process::Command;

    use super::*;

    /// What a terminal shows of a line that succeeds: standard output and error, in their order.
    fn shell(folder: &Folder, line: &str) -> String {
        let script = format!(r#"exec 2>&1; rankope() {{ "$RANKOPE" "$@"; }}; {line}"#);
        let output = Command::new("sh")
            .args(["-c", &script])
            .env("RANKOPE", env!("CARGO_BIN_EXE_rankope"))
            .current_dir(folder.path("."))
            .output()
            .unwrap();
        let shown = String::from_utf8(output.stdout).unwrap();
        assert!(output.status.success(), "{line}\n{shown}");
        shown
    }

    /// The page, with what each `$ ` line of a `console` block prints in place of what it quotes.
    fn with_real_output(page: &str) -> String {
        let (folder, mut real, mut in_console) = (Folder::new(), String::new(), false);
        for line in page.lines() {
            if line.starts_with("```") {
                in_console = line == "```console";
                real += &format!("{line}\n");
            } else if !in_console {
                real += &format!("{line}\n");
            } else if let Some(command) = line.strip_prefix("$ ") {
                real += &format!("{line}\n{}", shell(&folder, command));
            }
        }
        real
    }

    #[test]
    fn quotes_the_real_output() {
        let quoted = page("tutorial.md");
        assert!(quoted.contains("```console\n$ rankope evaluate "), "there is nothing to check");
        let real = with_real_output(&quoted);
        if std::env::var_os("RANKOPE_WRITE_TUTORIAL").is_some() {
            std::fs::write(page_path("tutorial.md"), &real).unwrap();
        }
        let remedy = "run this test with RANKOPE_WRITE_TUTORIAL=1, then read the page";
        for (index, (quoted, real)) in page("tutorial.md").lines().zip(real.lines()).enumerate() {
            assert_eq!(quoted, real, "docs/tutorial.md:{}: {remedy}", index + 1);
        }
    }

    /// Rewriting the quoted output leaves the prose as it was, so its claims are checked apart.
    #[test]
    fn says_what_the_findings_bear_out() {
        let quoted = page("tutorial.md").split_whitespace().collect::<Vec<_>>().join(" ");
        // The percentages that follow some words, in their order.
        let after = |words: &str| -> Vec<f64> {
            let rest = quoted.split_once(words).expect(words).1.split([' ', '(']);
            let signed = rest.filter(|word| word.starts_with(['+', '-']));
            signed.filter_map(|word| word.split_once('%')?.0.parse().ok()).take(3).collect()
        };
        let (truth, screened) = (after("True lift: ")[0], after("The lift is "));
        assert!(quoted.contains("Cannot tell: this log") && !quoted.contains("Mind "));
        assert!((screened[1]..screened[2]).contains(&truth));

        let (truth, settled) =
            (after("True lift over the control: ")[0], after("The lift over the control is "));
        assert!(quoted.contains("Better: the target") && (settled[1]..settled[2]).contains(&truth));
        let plain = after("Plain difference ");
        assert!((2.5..3.5).contains(&((plain[2] - plain[1]) / (settled[2] - settled[1]))));
    }
}
