//! The lift over the control, where the logger explores and where it does not.

use crate::support::*;

const SHOP: &str = "--world shop --items 200 --candidates 12 --positions 6";

#[test]
fn a_worse_target_is_not_called_better_for_what_exploration_cost() {
    for logger in ["shuffle:5", "egreedy:0.2"] {
        let folder = Folder::new();
        let flags = format!("{SHOP} -n 2000 --target worse");
        let truth = folder.json(&format!("simulate sorted.csv {flags}"));
        let explored = folder.json(&format!("simulate log.csv {flags} --logger {logger}"));
        assert!(number(&truth["true_lift"]) < 0.0 && number(&explored["true_lift"]) > 0.0);
        let found = folder.json(&format!("evaluate log.csv --logging {logger} --report page.html"));
        let own = &found["over_control"];
        assert_ne!(own["verdict"], "better");
        let interval = number(&own["lift"]["low"])..number(&own["lift"]["high"]);
        assert!(interval.contains(&number(&truth["true_lift"])), "{own}");
        let cost = 1.0 - number(&found["logged"]["value"]) / number(&own["control"]["value"]);
        let page = folder.read("page.html");
        assert!(page.contains(&format!("order cost an estimated {:.1}%", 100.0 * cost)), "{page}");
        assert!(
            page.contains("than the control.</b>") && !page.contains("<h1>The new ranker beats")
        );
        assert!(found.get("measured").is_none() && found.get("arms").is_none());
    }
}

#[test]
fn a_logger_that_sorts_is_its_own_control() {
    let folder = Folder::simulated(&format!("{SHOP} -n 300"));
    let (text, _) = folder.ok("evaluate log.csv --json --report page.html");
    let found: serde_json::Value = serde_json::from_str(&text).unwrap();
    for key in
        ["verdict", "lift", "relative_lift", "uncertainty", "ab_equivalent", "impressions_needed"]
    {
        assert_eq!(found["over_control"][key], found[key], "{key}");
    }
    assert_eq!(found["over_control"]["control"], found["logged"]);
    let keys = ["\n  \"impressions_needed\"", "\n  \"over_control\"", "\n  \"outcomes\""];
    assert!(keys.map(|key| text.find(key).unwrap()).is_sorted());
    assert!(!folder.read("page.html").contains("control"));
}
