//! Findings by the names of their columns, and `rankope check`.

use crate::support::*;

const QUICK: &str = "--examination position --folds 2";

fn with_column(name: &str, cell: impl Fn(&[String]) -> String) -> (Folder, String) {
    let folder = Folder::simulated("-n 1500");
    let log = edited(&folder.read("log.csv"), &format!(",{name}"), |_, row| row.push(cell(row)));
    folder.write("more.csv", &log);
    (folder, log)
}

fn is_clicked(row: &[String]) -> bool {
    row[3] == "1"
}

#[test]
fn a_leaked_feature_is_named_and_left_out_of_a_fit_and_a_stream_unless_kept() {
    let status = |row: &[String]| if is_clicked(row) { "booked" } else { "none" }.into();
    let (folder, _) = with_column("F_Status", status);
    let lift = |line: &str| folder.json(&format!("{line} {QUICK}"))["lift"].clone();
    let found = folder.json(&format!("evaluate more.csv {QUICK}"));
    assert_eq!(
        (codes(&found, "warnings"), &found["trusted"]),
        (vec!["leaked-feature"], &true.into())
    );
    let message = found["warnings"][0]["message"].as_str().unwrap();
    assert!(message.starts_with("`F_Status`") && message.contains("--keep F_Status"), "{message}");
    assert_eq!(found["lift"], lift("evaluate log.csv"));
    assert_ne!(found["lift"], lift("evaluate more.csv --keep f_status"));
    folder.refuses("evaluate more.csv --keep f_other", 2, &["--keep", "`f_other`"]);
    let streamed = folder.json(&format!("evaluate more.csv --memory 1MB {QUICK}"));
    assert!(
        streamed["sampled_impressions"].is_u64()
            && codes(&streamed, "warnings") == ["leaked-feature"]
    );

    // The saved model does without the column, unless it was kept.
    folder.ok("fit more.csv --examination position --save clean.model");
    assert_eq!(folder.json("evaluate log.csv --model clean.model")["trusted"], true);
    folder.ok("fit more.csv --examination position --keep f_status --save leaky.model");
    assert_eq!(folder.json("evaluate more.csv --model leaky.model")["trusted"], false);
}

#[test]
fn a_grave_finding_comes_before_the_verdict_and_spares_the_other_targets() {
    let seen = |row: &[String]| {
        (row[4].parse::<f64>().unwrap() + 3.0 * f64::from(is_clicked(row))).to_string()
    };
    let (folder, _) = with_column("target_score_seen", seen);
    let found = folder.json(&format!("evaluate more.csv {QUICK}"));
    assert_eq!([0, 1].map(|at| found["targets"][at]["trusted"].clone()), [true, false]);
    assert_eq!(found["logging"], "softmax:1");
    let (table, remarks) =
        folder.ok(&format!("evaluate more.csv --target seen=greedy --report r.html {QUICK}"));
    assert!(
        table.starts_with("This result cannot be trusted: it fails the check leaked-score."),
        "{table}"
    );
    assert!(remarks.contains("[leaked-score]: `target_score_seen`"), "{remarks}");
    assert!(folder.read("r.html").contains("this log cannot be trusted</h1>"));
}

#[test]
fn check_exits_with_1_where_the_log_cannot_be_trusted() {
    let (folder, _) = with_column("f_dwell", |row| if is_clicked(row) { "9" } else { "" }.into());
    assert!(folder.ok("check log.csv").0.starts_with("The log passes every check."));
    assert_eq!(codes(&folder.json("check more.csv"), "warnings"), ["leaked-feature"]);
    for (flags, code) in
        [("--logging uniform", "propensity-misfit"), ("--logging egreedy:0.2", "propensity-misfit")]
    {
        let (_, remarks) =
            ended(folder.command(&format!("check log.csv {flags}")).output().unwrap(), 1);
        assert!(remarks.contains(code), "{remarks}");
    }
    // It needs neither a logger nor a target.
    let rewarded = (0..200).map(|i| format!("{},{},{}\n", i / 4, i % 4 + 1, i / 4 % 2));
    folder
        .write("bare.csv", format!("impression,position,click\n{}", rewarded.collect::<String>()));
    let (table, _) = ended(folder.command("check bare.csv").output().unwrap(), 1);
    assert!(
        table.starts_with("This log cannot be trusted: it fails the check list-reward."),
        "{table}"
    );
}

#[test]
fn a_list_from_zero_is_named_where_every_candidate_is_shown() {
    let folder = Folder::simulated("-n 300 --items 4 --positions 4");
    let lowered = edited(&folder.read("log.csv"), "", |_, row| {
        row[2] = (row[2].parse::<u32>().unwrap() - u32::from(row[0].ends_with('7'))).to_string();
    });
    folder.write("log.csv", lowered);
    assert!(
        codes(&folder.json(&format!("evaluate log.csv {QUICK}")), "warnings")
            .contains(&"mixed-positions")
    );
}
