//! Many targets in one run, and the gate.

use fastrand::Rng;
use serde_json::Value;

use crate::market::*;
use crate::support::*;

/// A log whose target `r0` is the market's own, and whose later ones are ever noisier copies of it.
fn sweep(pages: usize, targets: usize) -> Folder {
    let names: String = (1..targets).map(|own| format!(",target_score_r{own}")).collect();
    let log =
        written(&market(1, pages, NO_RULE).0, &format!("{names},y_revenue"), |index, page, a| {
            let mut rng = Rng::with_seed((index * CANDIDATES + a) as u64);
            let noisy = (1..targets)
                .map(|own| format!(",{:.5}", page.target[a] + 0.5 * own as f64 * rng.f64()));
            noisy
                .chain([format!(",{}", page.earned(a, 5.0 + (page.items[a] % 7) as f64))])
                .collect()
        });
    Folder::holding(&log.replacen("target_score,", "target_score_r0,", 1))
}

fn named<'a>(list: &'a Value, name: &str) -> &'a Value {
    list.as_array().unwrap().iter().find(|own| own["name"] == name).unwrap()
}

#[test]
fn each_of_many_targets_gets_the_answer_that_it_gets_alone() {
    let folder = sweep(1500, 10);
    let found = folder.json("evaluate log.csv");
    let alone = folder.json("evaluate log.csv --target r9=greedy");
    for key in ["lift", "over_control", "estimates", "outcomes", "reasons"] {
        assert_eq!(named(&found["targets"], "r9")[key], alone[key], "{key}");
    }

    let board = found["leaderboard"].as_array().unwrap();
    let lifts: Vec<_> = board.iter().map(|own| number(&own["relative_lift"]["value"])).collect();
    assert!(board.len() == 10 && lifts.is_sorted_by(|one, other| one >= other));
    let [best, worst] = ["r0", "r9"].map(|name| named(&found["leaderboard"], name));
    assert!(best["could_be_best"] == true && worst["could_be_best"] == false);
    let raw = |name: &str| &named(&found["targets"], name)["over_control"];
    let leader = &raw(board[0]["name"].as_str().unwrap())["relative_lift"];
    assert!(lifts[0] < number(&leader["value"]));
    assert!(number(&board[0]["relative_lift"]["low"]) < number(&leader["low"]));

    let differences = found["differences"].as_array().unwrap();
    let pair =
        differences.iter().find(|own| own["target"] == "r9" && own["other"] == "r0").unwrap();
    let wanted = number(&raw("r9")["lift"]["value"]) - number(&raw("r0")["lift"]["value"]);
    assert_eq!(differences.len(), 45);
    assert_close(number(&pair["value"]), wanted, 1e-9);
    assert_close(
        number(&pair["relative_difference"]["value"]),
        wanted / number(&raw("r0")["control"]["value"]),
        1e-9,
    );
    let revenue =
        |name| number(&named(&found["targets"], name)["outcomes"]["revenue"]["lift"]["value"]);
    assert_close(
        number(&pair["outcomes"]["revenue"]["value"]),
        revenue("r9") - revenue("r0"),
        1e-9,
    );
    assert!(number(&pair["outcomes"]["revenue"]["high"]) < 0.0);
}

#[test]
fn a_log_may_have_64_targets_and_no_more() {
    let found = sweep(40, 64).json("evaluate log.csv --estimator iips");
    assert_eq!(found["leaderboard"].as_array().unwrap().len(), 64);
    sweep(40, 65).refuses("evaluate log.csv", 1, &["65 targets", "64"]);
}

#[test]
fn a_long_log_takes_a_sweep_in_batches() {
    let folder = sweep(3000, 10);
    let [whole, parts] =
        ["", "--memory 3MB"].map(|flag| folder.json(&format!("evaluate log.csv {flag}")));
    assert!(parts["sampled_impressions"].is_u64());
    for name in ["r0", "r9"] {
        let [whole, parts] = [&whole, &parts].map(|found| &named(&found["targets"], name)["lift"]);
        assert!(
            (number(&whole["value"]) - number(&parts["value"])).abs()
                < 3.0 * number(&parts["std_error"])
        );
    }
    assert_eq!(named(&parts["leaderboard"], "r9")["could_be_best"], false);
}

#[test]
fn the_gate_needs_a_sure_lift_no_sure_loss_and_a_trusted_log() {
    let (mut pages, _) = market(2, 4000, NO_RULE);
    pages.iter_mut().for_each(Page::improve_target);
    // What the target promotes is cheap.
    let price =
        |page: &Page, a: usize| (2.0 * (page.logging[a] - page.target[a])).clamp(-2.0, 2.0).exp();
    let with_revenue = |pages: &[Page]| {
        written(pages, ",y_revenue", |_, page, a| format!(",{}", page.earned(a, price(page, a))))
    };
    let folder = Folder::holding(&with_revenue(&pages));
    let gate = |flags: &str, code| {
        let output = folder.command(&format!("evaluate log.csv --json {flags}")).output().unwrap();
        let gate = serde_json::from_str::<Value>(&ended(output, code).0).unwrap()["gate"].take();
        assert_eq!(gate["passed"], code == 0);
        gate["failures"].to_string()
    };
    assert_eq!(gate("--gate 0 --guard none", 0), "[]");
    assert!(gate("--gate 50 --guard none", 3).contains("not surely above 50%"));
    assert!(gate("--gate 0", 3).contains("guard rail `revenue`"));
    folder.refuses("evaluate log.csv --gate 0 --guard margin", 2, &["margin", "revenue"]);
    folder.refuses("evaluate log.csv --guard revenue", 2, &["--gate"]);

    pages.retain(|page| page.clicks.contains(&true));
    folder.write("log.csv", with_revenue(&pages));
    assert!(gate("--gate -100 --guard none", 3).contains("trusted"));
}
