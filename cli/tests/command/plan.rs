//! `rankope plan`, and what a report that cannot tell quotes of it.

use serde_json::Value;

use crate::support::*;

const SHOP: &str = "--world shop --items 500 --candidates 12 --positions 6";

fn plans(found: &Value) -> &[Value] {
    found["plans"].as_array().unwrap()
}

#[test]
fn the_experiment_that_is_planned_gets_about_the_interval_that_was_asked_for() {
    let folder = Folder::simulated(&format!("{SHOP} -n 2000"));
    let found = folder.json("plan log.csv --lift 2.5");
    let designs: Vec<_> = plans(&found)
        .iter()
        .map(|own| (own["design"].as_str().unwrap(), number(&own["share"])))
        .collect();
    let canaries = [("canary", 0.01), ("canary", 0.05), ("canary", 0.2)];
    assert_eq!(designs, [canaries, [("even", 0.5), ("swap", 1.0), ("shuffle", 1.0)]].concat());
    let even = &plans(&found)[3];
    folder.ok(&format!("simulate even.csv {SHOP} --share 0.5 -n {}", number(&even["impressions"])));
    let own = &folder.json("evaluate even.csv")["over_control"];
    assert_close(
        number(&own["relative_lift"]["high"]) - number(&own["relative_lift"]["value"]),
        0.025,
        0.25,
    );
    let risked = 0.5 * number(&even["impressions"]) * 0.025 * number(&own["control"]["value"]);
    assert_close(number(&even["cost"]), risked, 0.15);
    folder.refuses("plan even.csv", 1, &["an experiment already"]);
}

#[test]
fn a_report_that_cannot_tell_quotes_the_cheapest_plan() {
    let folder = Folder::simulated(&format!("{SHOP} -n 500 --gain 0.05"));
    let words = |text: String| text.split_whitespace().collect::<Vec<_>>().join(" ");
    let report = words(folder.ok("evaluate log.csv").0);
    assert!(
        report.starts_with("Cannot tell") && !report.contains("more of the same traffic"),
        "{report}"
    );
    let (points, quoted) = report
        .split_once("cheapest way to tell a lift of ")
        .unwrap()
        .1
        .split_once("% is ")
        .unwrap();
    let found = folder.json(&format!("plan log.csv --lift {points}"));
    let cheapest = plans(&found)
        .iter()
        .filter(|own| !own["cost"].is_null())
        .min_by(|one, other| number(&one["cost"]).total_cmp(&number(&other["cost"])))
        .unwrap();
    assert!(
        quoted.starts_with(&format!("a canary of {}%", 100.0 * number(&cheapest["share"]))),
        "{quoted}"
    );
    let impressions = quoted.split_once(" on about ").unwrap().1.split_once(' ').unwrap().0;
    assert_close(
        impressions.replace(',', "").parse().unwrap(),
        number(&cheapest["impressions"]),
        0.05,
    );
    assert!(
        words(folder.ok(&format!("plan log.csv --lift {points}")).0)
            .contains(&format!("on about {impressions} impressions"))
    );
}

#[test]
fn what_cannot_be_planned_is_refused() {
    let folder = Folder::simulated(&format!("{SHOP} -n 100"));
    folder.refuses("plan log.csv --lift -1", 2, &["--lift", "above 0"]);
    folder.refuses("plan log.csv --anytime", 2, &["one look"]);
    folder.refuses("plan log.csv --target uniform", 1, &["greedy"]);
    folder.refuses("plan log.csv --preset paper", 1, &["--preset"]);
    folder.refuses(
        "plan log.csv --column logging_score= --logging deterministic",
        1,
        &["logging_score"],
    );
}
