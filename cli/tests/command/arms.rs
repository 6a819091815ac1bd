//! Canaries and A/B tests: finding their arms and shares, and the plain difference.

use std::process::Stdio;
use std::sync::LazyLock;

use rankope_session::{Request, Settings};
use serde_json::{Value, json};

use crate::support::*;

const IMPRESSIONS: usize = 2400;
const SHOP: &str = "--world shop --items 60 --candidates 6 --positions 3 --clusters 1200 --revenue";
const HEADER: &str =
    "impression,cluster,x_mobile,item,position,click,logging_score,target_score,y_revenue";
const MOBILE: usize = 2;
const CLICKED: usize = 5;
const REVENUE: usize = 8;

/// The same requests as the control serves them, and as the target does.
static SERVED: LazyLock<[Vec<Vec<Row>>; 2]> = LazyLock::new(|| {
    ["", "--treatment"].map(|flag| {
        let log = Folder::simulated(&format!("{SHOP} -n {IMPRESSIONS} {flag}")).read("log.csv");
        let place = |name| header(&log).split(',').position(|own| own == name).unwrap();
        let places: Vec<_> = HEADER.split(',').map(place).collect();
        let narrow = |row: &Row| places.iter().map(|&at| row[at].clone()).collect();
        rows(&log).chunks(6).map(|list| list.iter().map(narrow).collect()).collect()
    })
});

#[derive(Clone)]
struct List {
    label: &'static str,
    rows: Vec<Row>,
}

impl List {
    fn sum(&self, column: usize) -> f64 {
        self.rows.iter().map(|row| row[column].parse().unwrap_or(0.0)).sum()
    }

    fn id(&self) -> usize {
        self.rows[0][0].parse().unwrap()
    }

    fn set(&mut self, column: usize, cell: impl Fn(&Row) -> String) {
        self.rows.iter_mut().for_each(|row| row[column] = cell(row));
    }
}

/// `label` is told an impression's number, and a number from 0 to 1 that its user keeps. The target serves `B`.
fn experiment(label: impl Fn(usize, f64) -> &'static str) -> Vec<List> {
    let list = |index: usize| {
        let user: f64 = SERVED[0][index][0][1].parse().unwrap();
        let label = label(index, (user * 0.618_033_988_749_895).fract());
        let mut rows = SERVED[usize::from(label == "B")][index].clone();
        // The simulator gives a treatment's log the scores that served it, in place of the control's.
        for row in &mut rows {
            let control = SERVED[0][index].iter().find(|own| own[3] == row[3]).unwrap();
            row[6].clone_from(&control[6]);
        }
        List { label, rows }
    };
    (0..IMPRESSIONS).map(list).collect()
}

fn split(share: f64) -> Vec<List> {
    experiment(|_, user| if user < share { "B" } else { "A" })
}

/// With `more` columns between the usual ones and the label's, which is called `arm`.
fn text(lists: &[List], more: &str, arm: &str) -> String {
    let labelled = |list: &List| {
        Vec::from_iter(list.rows.iter().map(|row| [row.clone(), vec![list.label.into()]].concat()))
    };
    csv(&format!("{HEADER}{more},{arm}"), lists.iter().flat_map(labelled))
}

fn holding(lists: &[List]) -> Folder {
    Folder::holding(&text(lists, "", "arm"))
}

/// What `B` earned per impression, less what `A` did.
fn difference<'l>(lists: impl IntoIterator<Item = &'l List> + Clone, column: usize) -> f64 {
    let mean = |label| {
        let own = Vec::from_iter(lists.clone().into_iter().filter(|own| own.label == label));
        own.iter().map(|own| own.sum(column)).sum::<f64>() / own.len() as f64
    };
    mean("B") - mean("A")
}

fn count(lists: &[List], label: &str) -> usize {
    lists.iter().filter(|own| own.label == label).count()
}

fn measured(found: &Value) -> f64 {
    number(&found["measured"]["value"])
}

#[track_caller]
fn note<'f>(found: &'f Value, code: &str) -> &'f str {
    let note = found["notes"].as_array().unwrap().iter().find(|note| note["code"] == code);
    note.unwrap_or_else(|| panic!("{} lacks {code}", found["notes"]))["message"].as_str().unwrap()
}

/// No click model is needed for the arms and their plain difference.
fn plain(folder: &Folder, flags: &str) -> Value {
    folder.json(&format!("evaluate log.csv --estimator iips {flags}"))
}

#[test]
fn the_plain_difference_stands_beside_the_lift_of_clicks_outcomes_and_segments() {
    let lists = split(0.3);
    let folder = Folder::holding(&text(&lists, "", "variant"));
    let line = "evaluate log.csv --column arm=variant --by x_mobile --report page.html";
    let found = folder.json(line);
    let arm = |label, ranker| {
        let impressions = count(&lists, label);
        let share = impressions as f64 / IMPRESSIONS as f64;
        json!({"label": label, "ranker": ranker, "impressions": impressions, "share": share})
    };
    assert_eq!(found["arms"], json!([arm("A", "control"), arm("B", "target")]));
    assert_close(measured(&found), difference(&lists, CLICKED), 1e-9);
    assert_close(measured(&found["outcomes"]["revenue"]), difference(&lists, REVENUE), 1e-9);
    let mobile = lists.iter().filter(|own| own.rows[0][MOBILE] == "1");
    assert_close(measured(&found["segments"][1]), difference(mobile, CLICKED), 1e-9);
    let spread = |interval: &Value| number(&interval["std_error"]);
    assert!(spread(&found["over_control"]["lift"]) < 0.7 * spread(&found["measured"]));
    assert_eq!(found["trusted"], true);

    let lift = 100.0 * number(&found["over_control"]["relative_lift"]["value"]);
    let plain = 100.0 * measured(&found) / number(&found["over_control"]["control"]["value"]);
    for text in [folder.ok(line).0, folder.read("page.html")] {
        let parts = [format!("over the control is {lift:+.1}%"), format!("{plain:+.1}% (")];
        assert!(parts.iter().all(|part| text.contains(part)), "{parts:?} in {text}");
        assert!(!text.to_lowercase().contains("explor") && !text.contains("canary"), "{text}");
    }
}

#[test]
fn a_log_without_the_column_is_split_by_its_order() {
    let lists = split(0.3);
    let folder = Folder::holding(&text(&lists, "", "unread"));
    let found = plain(&folder, "");
    assert_close(number(&found["arms"][1]["impressions"]), count(&lists, "B") as f64, 0.06);
    assert_eq!((&found["arms"][1]["label"], &found["trusted"]), (&json!("target"), &json!(true)));
    assert!(!codes(&found, "warnings").contains(&"users-in-both-arms"));
    let large = plain(&folder, "--memory 300kB");
    assert_eq!(large["arms"], found["arms"]);
    assert_close(measured(&large), measured(&found), 1e-9);
}

#[test]
fn a_column_called_arm_for_something_else_changes_nothing() {
    let lists = &experiment(|index, _| ["left", "right"][index % 2])[..300];
    let before = plain(&Folder::holding(&text(lists, "", "unread")), "");
    // As in a bandit's log, where the arm is the item.
    let by_item = text(lists, "", "unread");
    let by_item = edited(&by_item, ",arm", |_, row| row.push(row[3].clone()));
    for (log, cause) in
        [(text(lists, "", "arm"), "`left` follows the control"), (by_item, "differs")]
    {
        let found = plain(&Folder::holding(&log), "");
        assert!(note(&found, "arm-ignored").contains(cause), "{found}");
        assert_eq!(found["estimates"], before["estimates"]);
        assert!(found.get("arms").is_none() && found.get("measured").is_none());
        assert!(found["ignored_columns"].as_array().unwrap().contains(&json!("arm")));
    }
}

#[test]
fn a_stated_logger_that_explores_wins_over_the_arms() {
    let found = plain(&holding(&split(0.3)[..300]), "--logging egreedy:0.3");
    assert!(note(&found, "arm-ignored").contains("egreedy:0.3") && found.get("arms").is_none());
}

#[test]
fn labels_that_share_a_ranker_are_pooled_and_those_without_one_are_left_out() {
    let mut lists = experiment(|_, user| ["A", "A2", "B", "C", ""][(5.0 * user) as usize]);
    for list in lists.iter_mut().filter(|own| own.label == "C") {
        list.set(4, |row| row[4].parse().map_or(String::new(), |at: u8| (4 - at).to_string()));
    }
    let found = plain(&holding(&lists), "");
    let mut labels =
        Vec::from_iter(found["arms"].as_array().unwrap().iter().map(|arm| arm["label"].as_str()));
    labels.sort();
    assert_eq!(labels, ["A", "A2", "B"].map(Some));
    for part in [
        format!("{} impressions of the arm `C`", count(&lists, "C")),
        format!("{} impressions without", count(&lists, "")),
    ] {
        assert!(note(&found, "arm-left-out").contains(&part), "{}", found["notes"]);
    }
    lists.iter_mut().filter(|own| own.label == "A2").for_each(|own| own.label = "A");
    assert_close(measured(&found), difference(&lists, CLICKED), 1e-9);
}

#[test]
fn each_treatment_has_its_own_difference_and_one_that_is_not_judged_is_left_out() {
    let mut lists = experiment(|_, user| ["A", "B", "C"][(3.0 * user) as usize]);
    for list in &mut lists {
        // `C` is served by a ranker that prefers the items of low ids.
        let items = Vec::from_iter(list.rows.iter().map(|row| row[3].parse::<i32>().unwrap()));
        for (row, item) in list.rows.iter_mut().zip(&items) {
            let place = 1 + items.iter().filter(|&other| other < item).count();
            if list.label == "C" && place <= 3 {
                (row[4], row[CLICKED]) =
                    (place.to_string(), u8::from(row[CLICKED] == "1").to_string());
            } else if list.label == "C" {
                [4, CLICKED, REVENUE].into_iter().for_each(|at| row[at].clear());
            }
            row.extend([format!("-{item}.5"), format!("{}", item * 37 % 61) + ".5"]);
        }
    }
    let folder = Folder::holding(&text(&lists, ",target_score_low,target_score_idle", "arm"));
    let (found, of_b) = (plain(&folder, ""), difference(&lists, CLICKED));
    let rankers = [0, 1, 2].map(|at| found["arms"][at]["ranker"].as_str().unwrap());
    assert_eq!(rankers, ["control", "target", "low"]);
    let [target, idle, low] = [0, 1, 2].map(|at| &found["targets"][at]);
    assert_close(measured(target), of_b, 1e-9);
    assert!(idle.get("measured").is_none() && idle.get("over_control").is_some());

    let alone = plain(&folder, "--target target=greedy");
    assert!(note(&alone, "arm-left-out").contains("--target low=greedy"));
    assert_close(measured(&alone), of_b, 1e-9);
    lists.retain(|own| own.label != "B");
    lists.iter_mut().filter(|own| own.label == "C").for_each(|own| own.label = "B");
    assert_close(measured(low), difference(&lists, CLICKED), 1e-9);
}

/// No user is treated at first, then a fifth and then four fifths, while the early lists lose most of their clicks.
fn ramp() -> Vec<List> {
    let share = |index: usize| [0.0, 0.2, 0.8][index * 3 / IMPRESSIONS];
    let mut lists = experiment(|index, user| if user < share(index) { "B" } else { "A" });
    for list in lists.iter_mut().filter(|own| own.id() < IMPRESSIONS / 3 * 2 && own.id() % 4 > 0) {
        list.set(CLICKED, |row| row[CLICKED].replace('1', "0"));
        list.set(REVENUE, |_| String::new());
    }
    lists
}

#[test]
fn a_ramp_is_compared_within_its_periods_along_ids_rows_or_times() {
    let lists = ramp();
    let periods = || lists.chunks(IMPRESSIONS / 3).skip(1);
    let weight = |period: &[List]| (count(period, "A") * count(period, "B")) as f64;
    let within = periods().map(|own| weight(own) * difference(own, CLICKED)).sum::<f64>()
        / periods().map(weight).sum::<f64>();
    assert!(difference(&lists, CLICKED) > within + 0.05);

    let (mut by_arm, mut hashed) = (lists.clone(), lists.clone());
    by_arm.sort_by_key(|own| own.label);
    let mut timed = by_arm.clone();
    for list in &mut timed {
        let day = 1 + list.id() * 6 / IMPRESSIONS;
        list.rows.iter_mut().for_each(|row| row.push(format!("2025-03-0{day}")));
    }
    hashed.iter_mut().chain(&mut timed).for_each(|own| own.set(0, |row| format!("r{}", row[0])));
    for (log, flags, clock, tolerance) in [
        (text(&by_arm, "", "arm"), "", "ids", 0.01),
        (text(&hashed, "", "arm"), "--memory 300kB", "rows", 0.01),
        (text(&timed, ",date", "arm"), "", "`date`", 1e-9),
    ] {
        let found = plain(&Folder::holding(&log), flags);
        assert!(note(&found, "shares-changed").contains(clock), "{}", found["notes"]);
        assert!(
            (measured(&found) - within).abs() < tolerance,
            "{} is not {within}",
            found["measured"]
        );
        let warnings = codes(&found, "warnings");
        assert!(!warnings.contains(&"users-in-both-arms") && !warnings.contains(&"unlike-arms"));
    }
}

#[test]
fn a_large_log_and_a_saved_model_find_the_same_arms_in_a_file_for_each() {
    let mut lists = split(0.3);
    lists.sort_by_key(|own| own.label);
    for (id, list) in lists.iter_mut().enumerate() {
        list.set(0, |_| id.to_string());
    }
    let folder = holding(&lists);
    let whole = folder.json("evaluate log.csv");
    assert!(!codes(&whole, "notes").contains(&"shares-changed"));
    folder.write("past.csv", text(&split(0.5)[..800], "", "arm"));
    folder.ok("fit past.csv --target greedy --save model");
    let (controls, treated) = lists.split_at(count(&lists, "A"));
    folder.write("a.csv", text(controls, "", "arm"));
    folder.write("b.csv", text(treated, "", "arm"));
    let mut piped = folder.command("evaluate - --model model --memory 300kB --anytime --json");
    piped.stdin(Stdio::from(std::fs::File::open(folder.path("log.csv")).unwrap()));
    let piped: Value = serde_json::from_str(&ended(piped.output().unwrap(), 0).0).unwrap();
    let large = folder.json("evaluate a.csv b.csv --memory 500kB");
    let lift = |found: &Value, key: &str| number(&found["over_control"]["lift"][key]);
    for found in [&large, &piped] {
        assert_eq!((&found["arms"], &found["trusted"]), (&whole["arms"], &json!(true)));
        assert_close(measured(found), difference(&lists, CLICKED), 1e-9);
        assert!((lift(found, "value") - lift(&whole, "value")).abs() < lift(&whole, "std_error"));
    }
    assert!(lift(&piped, "high") - lift(&piped, "value") > 2.3 * lift(&piped, "std_error"));

    // Without labels, nothing shows the treatment until the second file.
    let late = folder.json("evaluate a.csv b.csv --model model --memory 300kB --column arm=");
    let impressions = [0, 1].map(|at| number(&late["arms"][at]["impressions"]));
    assert_eq!(impressions[0] + impressions[1], IMPRESSIONS as f64);
    assert_close(impressions[1], treated.len() as f64, 0.06);
    let mut unread = folder.command("evaluate - --model model --memory 300kB --column arm=");
    unread.stdin(Stdio::from(std::fs::File::open(folder.path("log.csv")).unwrap()));
    assert!(ended(unread.output().unwrap(), 0).1.contains("[arms-unread]"));
}

#[test]
fn arms_that_were_not_dealt_by_user_or_at_random_are_told_by_column() {
    let by_request = holding(&experiment(|index, _| ["A", "B"][index * index / 7 % 2]));
    let (_, told) = by_request.ok("check log.csv");
    assert!(told.contains("[users-in-both-arms]: `cluster`"), "{told}");
    let is_mobile = |index: usize| SERVED[0][index][0][MOBILE] == "1";
    let skewed =
        holding(&experiment(|index, user| if is_mobile(index) && user < 0.6 { "B" } else { "A" }));
    let (_, told) = ended(skewed.command("check log.csv").output().unwrap(), 1);
    assert!(told.contains("[unlike-arms]: `x_mobile`") && !told.contains("leaked"), "{told}");
}

#[test]
fn a_target_that_has_seen_the_clicks_is_found_beside_one_that_served() {
    let mut lists = split(0.5);
    for row in lists.iter_mut().flat_map(|own| &mut own.rows) {
        let score = row[6].parse::<f64>().unwrap() + if row[CLICKED] == "1" { 5.0 } else { 0.0 };
        row.push(score.to_string());
    }
    let folder = Folder::holding(&text(&lists, ",target_score_seen", "arm"));
    let (_, told) = ended(folder.command("check log.csv").output().unwrap(), 1);
    assert_eq!(told.matches("warning [").count(), 1, "{told}");
    assert!(told.contains("[leaked-score]: `target_score_seen`"), "{told}");
}

#[test]
fn the_parts_of_a_log_merge_even_where_each_has_one_arm() {
    let lists = &split(0.3)[..600];
    let folder = holding(lists);
    let mut options = rankope::Options::default();
    options.estimators = rankope::Estimators::of(&[rankope::Estimator::Iips]);
    let request = Request::new(Settings::default(), options).unwrap();
    let sample = request.sample(&[folder.path("log.csv").into()]).unwrap();
    let (arms, mut sums) = (sample.arms(), None);
    for label in ["A", "B"] {
        let own = Vec::from_iter(lists.iter().filter(|own| own.label == label).cloned());
        folder.write("part.csv", text(&own, "", "arm"));
        let sources = [folder.path("part.csv").into()];
        let part = request.part_with_arms(&sources, None, sample.inferred(), arms.as_deref());
        let part = part.unwrap().unwrap();
        let sums = sums.get_or_insert_with(|| part.start(3, &options).unwrap());
        part.observe(sums, &options).unwrap();
    }
    let found = sums.unwrap().over_control(0, rankope::Measure::Clicks).unwrap().unwrap();
    assert_close(found.measured.unwrap().value, difference(lists, CLICKED), 1e-9);
}

#[test]
fn an_impression_with_two_arms_and_a_backtest_of_an_experiment_are_refused() {
    let log = text(&split(0.5)[..300], "", "arm");
    let folder = Folder::holding(&edited(&log, "", |index, row| {
        row[9] += if index == 7 { "x" } else { "" }
    }));
    folder.refuses("evaluate log.csv", 1, &["line 8", "one arm serves a whole list"]);
    folder.write("log.csv", &log);
    folder.write("other.csv", text(&split(1.0)[300..600], "", "arm"));
    folder.refuses(
        "backtest --experiment log.csv,other.csv",
        1,
        &["log.csv", "arms of an experiment"],
    );
}
