//! The head of a report: the lift in percent, and how sure that is.

use serde_json::Value;

use crate::support::*;

/// The JSON, and the table and the page each as one line.
fn report(folder: &Folder, flags: &str) -> (Value, [String; 2]) {
    let line = format!("evaluate log.csv {flags} --report page.html");
    let texts = [folder.ok(&line).0, folder.read("page.html")];
    (folder.json(&line), texts.map(|text| Vec::from_iter(text.split_whitespace()).join(" ")))
}

/// The count of impressions that follows `start`.
#[track_caller]
fn count_after(text: &str, start: &str) -> f64 {
    let rest = text.split_once(start).unwrap_or_else(|| panic!("{text} lacks {start}")).1;
    let count = rest.split_once("about ").unwrap().1.split_once(" impressions").unwrap().0;
    count.replace(',', "").parse().unwrap()
}

#[test]
fn the_lift_comes_first_then_its_parts_then_the_traffic_that_it_is_worth() {
    let (found, texts) = report(&Folder::simulated("-n 1000"), "");
    let found = &found["over_control"];
    let [value, low, high] =
        ["value", "low", "high"].map(|key| 100.0 * number(&found["relative_lift"][key]));
    let [sampling, fit, model] = ["sampling", "fit", "model"]
        .map(|key| 100.0 * number(&found["uncertainty"][key]) / number(&found["control"]["value"]));
    let lift = format!(
        "The lift over the control is {value:+.1}% (95% interval: {low:+.1}% to {high:+.1}%)."
    );
    let parts = format!("sampling {sampling:.1}, the fit {fit:.1}, the model's form {model:.1}");
    for text in texts {
        let places = [&*lift, &parts, "A/B test", "ed-dr"].map(|part| text.find(part));
        assert!(places[0].is_some() && places.is_sorted(), "{places:?} in {text}");
        assert_close(count_after(&text, "A/B test"), number(&found["ab_equivalent"]), 0.05);
        assert!(!text.contains("To settle it") && !text.contains("chosen"), "{text}");
    }
}

#[test]
fn a_cannot_tell_says_how_many_impressions_would_settle_it() {
    let (found, texts) = report(&Folder::simulated("-n 30"), "--estimator iips");
    let found = &found["over_control"];
    assert_eq!(found["verdict"], "cannot-tell");
    assert!(number(&found["impressions_needed"]) > 30.0);
    for text in texts {
        assert_close(
            count_after(&text, "To settle it"),
            number(&found["impressions_needed"]),
            0.05,
        );
    }
}

#[test]
fn a_cannot_tell_that_no_traffic_would_settle_says_so() {
    let folder = Folder::simulated("-n 300");
    // IIPS has nothing to say of the lists that a deterministic logger never showed.
    let unexplored = "--estimator iips --logging deterministic";
    let itself = "--estimator iips --column target_score=logging_score";
    for (flags, outlook) in
        [(unexplored, "a canary, or else exploration, would"), (itself, "no amount of traffic")]
    {
        let (found, texts) = report(&folder, flags);
        let found = &found["over_control"];
        assert_eq!(found["verdict"], "cannot-tell");
        assert_eq!(found["impressions_needed"], Value::Null);
        assert!(texts.iter().all(|text| text.contains(outlook)), "{}", texts[0]);
    }
}

#[test]
fn a_log_without_clicks_has_no_percentage() {
    let folder = Folder::simulated("-n 100");
    let unclick = |_, row: &mut Row| row[CLICK] = row[CLICK].replace('1', "0");
    folder.write("log.csv", edited(&folder.read("log.csv"), "", unclick));
    let (found, texts) = report(&folder, "");
    assert_eq!(found["relative_lift"], Value::Null);
    for text in texts {
        assert!(text.contains("the lift has no percentage") && !text.contains("NaN"), "{text}");
    }
}
