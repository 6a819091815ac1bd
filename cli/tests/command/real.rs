//! Other people's logs, from the folder that `RANKOPE_DATA` names.

use std::collections::HashMap;

use rankope::Estimator;

use crate::support::*;

fn real(name: &str) -> Option<String> {
    let Some(folder) = std::env::var_os("RANKOPE_DATA") else {
        // Unlike `eprintln!`, this is not captured.
        rankope_cli::output::tell(format!("skipped a test of {name}: RANKOPE_DATA is not set"));
        return None;
    };
    Some(std::fs::read_to_string(std::path::Path::new(&folder).join(name)).unwrap())
}

/// `even.csv` and `odd.csv`. The odd half has a target that sorts by smoothed clicks in the even half,
/// over those expected at the positions where the item stood.
fn yandex() -> Option<Folder> {
    let log = real("yandex-clicks.csv")?;
    assert_eq!(header(&log), "impression,query,item,position,click");
    let (item, position, click) = (2, 3, 4);
    let (even, odd): (Vec<_>, _) =
        rows(&log).into_iter().partition(|row| row[IMPRESSION].parse::<u64>().unwrap() % 2 == 0);
    let (mut positions, mut items) = (HashMap::<_, [f64; 2]>::new(), HashMap::<_, [f64; 2]>::new());
    let add = |sums: &mut [f64; 2], row: &Row, expected| {
        *sums = [sums[0] + f64::from(row[click] == "1"), sums[1] + expected]
    };
    even.iter().for_each(|row| add(positions.entry(&row[position]).or_default(), row, 1.0));
    for row in &even {
        let [clicks, slots] = positions[&row[position]];
        add(items.entry(&row[item]).or_default(), row, clicks / slots);
    }
    let score = |row: &Row| {
        items.get(&row[item]).map_or(0.5, |[clicks, expected]| (clicks + 1.0) / (expected + 2.0))
    };
    let folder = Folder::new();
    folder.write(
        "odd.csv",
        edited(&csv(header(&log), odd), ",target_score", |_, row| row.push(score(row).to_string())),
    );
    folder.write("even.csv", csv(header(&log), even));
    Some(folder)
}

#[track_caller]
fn assert_every_estimator_is_listed(found: &serde_json::Value) {
    for name in Estimator::ALL.iter().map(|estimator| estimator.name()) {
        match found["unavailable"][name].as_str() {
            Some(why) => assert!(why.contains(". ") && found["estimates"][name].is_null(), "{why}"),
            None => assert!(
                number(&found["estimates"][name]["low"])
                    < number(&found["estimates"][name]["high"])
            ),
        }
    }
}

#[test]
fn a_uniform_target_on_the_thompson_log_meets_what_the_uniform_logger_earned() {
    let Some(log) = real("obd-men-bts.csv") else { return };
    let folder = Folder::holding(&log);
    let line = "evaluate log.csv --target uniform --candidates all";
    let found = folder.json(line);
    assert_close(estimate(&found, "iips"), 0.0030086263272564827, 1e-9);
    let [low, high] = ["low", "high"].map(|end| number(&found["estimates"]["ed-dr"][end]));
    assert!(found["recommended"] == "ed-dr" && low < 0.0046 + 0.0013 && high > 0.0046 - 0.0013);
    assert_every_estimator_is_listed(&folder.json(&format!("{line} --estimator all")));
    folder.refuses("evaluate log.csv --target uniform", 1, &["--candidates all"]);
}

#[test]
fn a_uniform_target_on_the_uniform_log_is_the_logger() {
    let Some(log) = real("obd-men-random.csv") else { return };
    let found = Folder::holding(&log)
        .json("evaluate log.csv --target uniform --candidates all --estimator all");
    assert_every_estimator_is_listed(&found);
    assert_close(estimate(&found, "iips"), 0.0046, 1e-9);
    assert_eq!(found["verdict"], "cannot-tell");
}

#[test]
fn the_position_model_predicts_the_search_log_as_well_as_pyclick() {
    let Some(folder) = yandex() else { return };
    let found = folder.json("fit even.csv --examination position --test odd.csv");
    assert!(number(&found["test_log_likelihood"]) >= -0.3170, "{found:#}");
}

#[test]
fn the_position_curve_of_the_search_log_is_close_to_pyclicks() {
    let Some(folder) = yandex() else { return };
    let found = folder.json("fit even.csv --examination position");
    let pyclick = [1.0, 0.684, 0.576, 0.464, 0.373, 0.322, 0.298, 0.237, 0.249, 0.227];
    let curve = |index: usize| number(&found["curve"][index]);
    for index in 1..10 {
        // PyClick smooths every item towards a half, which lowers all positions against the first.
        assert!((curve(index) - pyclick[index]).abs() < 0.1, "{}", found["curve"]);
        assert!((curve(index) / curve(1) - pyclick[index] / pyclick[1]).abs() < 0.03);
    }
}

#[test]
fn the_family_learns_that_clicks_in_the_search_log_follow_each_other() {
    let Some(folder) = yandex() else { return };
    let found = folder.json("fit even.csv --test odd.csv");
    assert!(
        found["examination"] == "full" && number(&found["test_log_likelihood"]) >= -0.2995,
        "{found:#}"
    );
}

#[test]
fn an_empirical_logger_serves_the_search_log_and_says_what_it_assumed() {
    let Some(folder) = yandex() else { return };
    folder.refuses("evaluate odd.csv", 1, &["--logging empirical"]);
    let found = folder.json("evaluate odd.csv --logging empirical --estimator all");
    assert_every_estimator_is_listed(&found);
    let warnings = codes(&found, "warnings");
    assert!(
        warnings.contains(&"empirical-logger") && warnings.contains(&"shown-items-only"),
        "{warnings:?}"
    );
    for unfair in
        ["few-clicks", "propensity-misfit", "certain-propensities", "unrecorded-positions"]
    {
        assert!(!warnings.contains(&unfair), "{warnings:?}");
    }
}
