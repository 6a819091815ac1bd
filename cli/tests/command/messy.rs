//! Logs that could give a wrong number that looks right.

use crate::support::*;

const HEADER: &str = "impression,item,position,click,target_score,propensity";

fn shuffled(impressions: usize) -> String {
    Folder::new().ok(&format!("simulate -n {impressions} --contexts 2 {SHUFFLED}")).0
}

/// The log with a propensity for each shown row, in place of the logger's scores.
fn with_propensity(log: &str, propensity: &str) -> String {
    let cell = |row: &Row| if row[POSITION].is_empty() { "" } else { propensity }.to_owned();
    let rows = rows(log).into_iter();
    csv(
        HEADER,
        rows.map(|row| [&row[..LOGGING_SCORE], &[row[TARGET_SCORE].clone(), cell(&row)]].concat()),
    )
}

fn shown_only(log: &str) -> String {
    csv(header(log), rows(log).into_iter().filter(|row| !row[POSITION].is_empty()))
}

#[test]
fn a_second_click_is_refused_or_capped_on_request() {
    for (rows, line) in [
        ("1,a,1,2,1,0.5\n1,b,,,0,\n", "line 2"),
        ("1,a,1,1,1,0.5\n1,a,1,1,1,0.5\n1,b,,,0,\n", "line 3"),
    ] {
        let folder = Folder::holding(&format!("{HEADER}\n{rows}"));
        folder.refuses("evaluate log.csv", 1, &[line, "--cap-clicks"]);
        assert_eq!(estimate(&folder.json("evaluate log.csv --cap-clicks"), "iips"), 2.0);
    }
}

#[test]
fn an_item_twice_in_a_list_is_refused() {
    let folder =
        Folder::holding(&format!("{HEADER}\n1,a,1,1,1,0.5\n1,b,2,0,0,0.5\n1,a,3,0,1,0.5\n"));
    folder.refuses("evaluate log.csv", 1, &["log.csv, line 4", "line 2"]);
}

#[test]
fn gaps_and_short_lists_shift_no_position() {
    let unrecorded = edited(&shuffled(500), "", |index, row| {
        if row[POSITION] == "2" || (index % 30 < 10 && row[POSITION] == "5") {
            row[POSITION..=CLICK].fill(String::new());
        }
    });
    let folder = Folder::holding(&unrecorded);
    let found = folder.json("evaluate log.csv --logging uniform");
    assert_close(estimate(&found, "iips"), greedy_iips(&unrecorded, |position| position), 1e-12);
    assert_eq!(
        Vec::from_iter(found["positions"].as_array().unwrap().iter().map(|row| &row["position"])),
        [1, 3, 4, 5]
    );
    assert!(codes(&found, "warnings").contains(&"unknown-gaps") && found["gaps"] == "unrecorded");

    let advert = folder.json("evaluate log.csv --logging uniform --gaps foreign");
    let past_advert = |position| if position > 2 { position - 1 } else { position };
    assert_close(estimate(&advert, "iips"), greedy_iips(&unrecorded, past_advert), 1e-12);
    assert_ne!(estimate(&advert, "iips"), estimate(&found, "iips"));
    assert!(!codes(&advert, "warnings").contains(&"unknown-gaps"));
}

#[test]
fn positions_beyond_the_candidates_mean_foreign_gaps() {
    let log = shuffled(300);
    let folder = Folder::holding(&edited(&log, "", |_, row| {
        row[POSITION] = row[POSITION].replace('5', "12")
    }));
    let found = folder.json("evaluate log.csv --logging uniform");
    assert_close(estimate(&found, "iips"), greedy_iips(&log, |position| position), 1e-12);
    assert!(codes(&found, "notes").contains(&"gaps-assumed") && found["gaps"] == "foreign");
    folder.refuses(
        "evaluate log.csv --gaps unrecorded",
        1,
        &["log.csv, line 2", "beyond the number of candidates"],
    );
}

#[test]
fn propensities_on_another_scale_are_not_taken_for_probabilities() {
    let log = shuffled(300);
    let expected = greedy_iips(&log, |position| position);
    for (written, scale) in [("10".into(), "percent"), (0.1f64.ln().to_string(), "log")] {
        let (folder, flag) = (
            Folder::holding(&with_propensity(&log, &written)),
            format!("--propensity-scale {scale}"),
        );
        folder.refuses("evaluate log.csv", 1, &["line", &flag]);
        assert_close(
            estimate(&folder.json(&format!("evaluate log.csv {flag}")), "iips"),
            expected,
            1e-12,
        );
    }
    let of_list = with_propensity(&log, &(1.0 / 30_240.0).to_string());
    let (table, remarks) = Folder::holding(&of_list).ok("evaluate log.csv");
    for code in ["list-propensities", "propensity-misfit"] {
        assert!(
            table.contains(code) && remarks.contains(&format!("warning [{code}]")),
            "{remarks}"
        );
    }
    Folder::holding(&shown_only(&of_list)).refuses("evaluate log.csv", 1, &["whole list"]);
}

#[test]
fn without_real_propensities_there_is_no_confident_interval() {
    let log = with_propensity(&shuffled(2000), "1");
    for log in [shown_only(&log), log] {
        let folder = Folder::holding(&log);
        let found = folder.json("evaluate log.csv");
        assert!(codes(&found, "warnings").contains(&"propensities-all-one"));
        assert_eq!(found["verdict"], "cannot-tell");
        assert!(
            number(&found["lift"]["high"]) - number(&found["lift"]["low"])
                > number(&found["logged"]["value"])
        );

        let none = "evaluate log.csv --column propensity=";
        folder.refuses(
            none,
            1,
            &["logging_score", "--logging empirical", "--logging deterministic"],
        );
        for (logging, code) in
            [("empirical", "empirical-logger"), ("deterministic", "curve-unidentified")]
        {
            assert!(
                codes(&folder.json(&format!("{none} --logging {logging}")), "warnings")
                    .contains(&code)
            );
        }
        folder.refuses("evaluate log.csv --logging softmax:1", 1, &["logging_score"]);
        folder.refuses("evaluate log.csv --column target_score=", 1, &["--target uniform"]);
    }
}

#[test]
fn ids_that_look_like_one_number_stay_apart() {
    let ids = [
        "7",
        "007",
        "7.0",
        "1e3",
        "1000",
        "18446744073709551615",
        "18446744073709551614",
        "9007199254740992",
        "9007199254740993",
        "+7",
    ];
    let log = shuffled(300);
    let renamed = edited(&log, "", |index, row| row[ITEM] = ids[index % 10].into());
    let found = Folder::holding(&shown_only(&with_propensity(&renamed, "0.1")))
        .json("evaluate log.csv --column target_score= --target uniform --candidates all");
    // Only among ten items does a uniform target equal this logger.
    assert_close(estimate(&found, "iips"), number(&found["logged"]["value"]), 1e-12);
}

#[test]
fn awkward_features_do_not_spoil_the_fit() {
    let folder = Folder::simulated("-n 1500");
    let expected = folder.json("evaluate log.csv --examination attention");
    let awkward = edited(&folder.read("log.csv"), ",x_same,f_patchy", |index, row| {
        let [first, second] = [6, 7].map(|cell| row[cell].parse::<f64>().unwrap());
        (row[6], row[7]) = ((first * 1e12).to_string(), (second + 1e12).to_string());
        row.extend([
            "3".into(),
            if index % 7 < 3 { String::new() } else { (index % 11).to_string() },
        ]);
    });
    folder.write("log.csv", awkward);
    let found = folder.json("evaluate log.csv --examination attention");
    assert_eq!(
        (codes(&found, "notes"), codes(&found, "warnings")),
        (vec!["constant-feature", "missing-feature"], vec![])
    );
    for estimator in ["ed-dr", "dm"] {
        assert_close(estimate(&found, estimator), estimate(&expected, estimator), 0.005);
    }
}

#[test]
fn a_target_that_is_unrelated_to_the_log_gives_no_zero() {
    let log = with_propensity(&shuffled(100), "0.1");
    let zeros = edited(&log, ",target_propensity", |_, row| row.push("0".into()));
    Folder::holding(&zeros).refuses("evaluate log.csv --target given", 1, &["item ids"]);
    let strangers =
        edited(&log, "", |_, row| row[4] = u8::from(row[POSITION].is_empty()).to_string());
    Folder::holding(&strangers).refuses("evaluate log.csv", 1, &["target", "the same items"]);
    let tied = edited(&log, "", |_, row| row[4] = "0".into());
    assert!(
        codes(&Folder::holding(&tied).json("evaluate log.csv"), "warnings")
            .contains(&"tied-scores")
    );
}

#[test]
fn a_log_of_shown_items_is_not_taken_for_one_of_all_candidates() {
    let log = shown_only(&with_propensity(&shuffled(500), "0.1"));
    let folder = Folder::holding(&log);
    for flags in
        ["", "--target uniform", "--column impression=", "--column impression= --target uniform"]
    {
        folder.refuses(&format!("evaluate log.csv {flags}"), 1, &["--candidates all"]);
    }
    let reordered = "evaluate log.csv --logging uniform";
    assert_eq!(codes(&folder.json(reordered), "warnings"), ["shown-items-only"]);
    assert_eq!(
        codes(&folder.json(&format!("{reordered} --candidates listed")), "warnings"),
        [""; 0]
    );

    let sparse = rows(&log).into_iter().filter(|row| ["2", "5"].contains(&&*row[POSITION]));
    Folder::holding(&csv(HEADER, sparse)).refuses(
        "evaluate log.csv --target uniform",
        1,
        &["--candidates all"],
    );

    // Given probabilities need no candidates.
    folder.write("log.csv", edited(&log, ",target_propensity", |_, row| row.push("0.1".into())));
    let given = folder.json("evaluate log.csv --column impression= --target given");
    assert_close(estimate(&given, "iips"), number(&given["logged"]["value"]), 1e-12);
    assert!(given["unavailable"]["ed-dr"].as_str().unwrap().contains("target's scores"));
}

#[test]
fn positions_from_zero_are_recognised_and_said() {
    let log = shuffled(200);
    let lowered = edited(&log, "", |_, row| {
        row[POSITION] =
            row[POSITION].parse().map_or(String::new(), |position: u32| (position - 1).to_string())
    });
    let folder = Folder::holding(&lowered);
    assert!(folder.ok("evaluate log.csv").1.contains("note [positions-from-zero]"));
    assert_eq!(
        folder.json("evaluate log.csv")["targets"],
        Folder::holding(&log).json("evaluate log.csv")["targets"]
    );
}

#[test]
fn a_log_without_clicks_or_too_small_to_fit_still_gets_a_result() {
    let silent = Folder::simulated("-n 200 --click-rate 0");
    for line in ["evaluate log.csv --report page.html", "fit log.csv"] {
        assert!(codes(&silent.json(line), "warnings").contains(&"no-clicks"));
    }
    assert!(!silent.read("page.html").contains("NaN"));
    let tiny = Folder::simulated("-n 1").json("evaluate log.csv --report page.html");
    assert!(
        tiny["recommended"] == "iips" && codes(&tiny, "warnings").contains(&"too-small-to-fit")
    );
    Folder::holding(&format!("{HEADER}\n")).refuses("evaluate log.csv", 1, &["no rows"]);
}

#[test]
fn text_from_a_log_cannot_steer_a_terminal() {
    let log = shuffled(50).replacen("target_score", "target_score_\u{1b}[2j", 1).replacen(
        "x_0",
        "\u{1b}]0;x\u{7}",
        1,
    );
    let (table, remarks) = Folder::holding(&log).ok("evaluate log.csv");
    assert!(table.contains(r"\u{1b}[2j") && !(table + &remarks).contains(['\u{1b}', '\u{7}']));
}
