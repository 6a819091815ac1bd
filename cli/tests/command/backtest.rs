//! `rankope backtest`.

use crate::support::*;

const SHOP: &str = "--world shop --revenue -n 4000 --items 2000";
const QUICK: &str = "backtest --examination position";

/// The columns of these names, in the rows that were shown.
fn bare(log: &str, names: &[&str]) -> String {
    let index = |name: &str| header(log).split(',').position(|own| own == name).unwrap();
    let (position, kept): (_, Vec<_>) =
        (index("position"), names.iter().map(|name| index(name)).collect());
    let shown = rows(log).into_iter().filter(|row| !row[position].is_empty());
    csv(&names.join(","), shown.map(|row| kept.iter().map(|&at| row[at].clone()).collect()))
}

#[test]
fn an_honest_experiment_agrees_and_one_that_lost_clicks_does_not() {
    let folder = Folder::simulated(SHOP);
    folder.ok(&format!("simulate full.csv {SHOP} --treatment --first 4000"));
    let full = folder.read("full.csv");
    folder.write("bare.csv", bare(&full, &["impression", "cluster", "click", "y_revenue"]));
    let lossy = edited(&bare(&full, &["impression", "click"]), "", |_, row| {
        if row[0].ends_with(['1', '2', '3']) {
            row[1] = "0".into();
        }
    });
    folder.write("lossy.csv", lossy);
    let line = format!(
        "{QUICK} --experiment log.csv,full.csv --experiment log.csv,bare.csv --experiment log.csv,lossy.csv"
    );
    let found = folder.json(&format!("{line} --report page.html"));
    let [whole, bare, lossy] = [0, 1, 2].map(|at| &found["experiments"][at]);
    assert_eq!(whole["predicted"], folder.json("evaluate log.csv --examination position")["lift"]);
    assert!(whole["measured"] == bare["measured"] && whole["outcomes"] == bare["outcomes"]);
    assert!(
        whole["agrees"] == true
            && whole["outcomes"]["revenue"]["agrees"] == true
            && lossy["agrees"] == false
    );
    assert!(
        codes(lossy, "warnings").contains(&"treatment-unclustered")
            && codes(lossy, "notes").contains(&"outcomes-unmeasured")
    );
    assert_close(number(&found["share_agreeing"]), 2.0 / 3.0, 1e-12);
    let clicks = |log: &str| {
        rows(&self::bare(log, &["click"])).iter().filter(|row| row[0] == "1").count() as f64
    };
    assert_close(
        number(&whole["measured"]["value"]),
        (clicks(&full) - clicks(&folder.read("log.csv"))) / 4000.0,
        1e-9,
    );
    let page = folder.read("page.html");
    assert!(page.contains("in 2 of 3 experiments") && page.matches("<circle").count() == 5);
}

#[test]
fn arms_that_share_impressions_are_refused_and_those_that_share_ids_are_warned_of() {
    let small = "--world shop -n 300 --items 2000";
    let folder = Folder::simulated(small);
    folder.ok(&format!("simulate overlap.csv {small} --treatment --first 290"));
    folder.refuses(
        &format!("{QUICK} --experiment log.csv,overlap.csv"),
        1,
        &["overlap.csv, line 2", "`impression`", "10 such"],
    );
    folder.refuses(&format!("{QUICK} --experiment log.csv,log.csv"), 1, &["line 2", "300 such"]);
    folder.ok(&format!("simulate apart.csv {small} --treatment --seed 1"));
    let found = folder.json(&format!("{QUICK} --experiment log.csv,apart.csv"));
    assert!(codes(&found["experiments"][0], "warnings").contains(&"shared-ids"));
    folder.refuses("backtest --experiment log.csv", 2, &["comma"]);
    folder.refuses(
        &format!("{QUICK} --experiment log.csv,apart.csv --target greedy --target uniform"),
        2,
        &["--target"],
    );
}
