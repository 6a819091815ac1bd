//! The report in a real browser. `make test-browser` runs it.

use std::process::Command;

use serde_json::Value;

use crate::support::*;

const NAME: &str = "<img/src=x/onerror=alert(1)>";
const IGNORED: &str = "</dd><script>alert(1)</script>";

/// What `browser.html` measures of `page.html` at each width.
fn measure(folder: &Folder) -> Vec<Value> {
    folder.write("browser.html", include_str!("browser.html"));
    let mut browser = Command::new(std::env::var_os("CHROMIUM").unwrap_or("chromium".into()));
    browser.args([
        "--headless",
        "--disable-gpu",
        "--no-first-run",
        "--allow-file-access-from-files",
    ]);
    browser.args([
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
    ]);
    browser.args(["--host-resolver-rules=MAP * ~NOTFOUND", "--dump-dom"]);
    // Chromium will not start as root with its sandbox.
    if Command::new("id").arg("-u").output().is_ok_and(|id| id.stdout == b"0\n") {
        browser.arg("--no-sandbox");
    }
    browser.arg(format!("--user-data-dir={}", folder.path("profile").display()));
    let (dom, _) =
        ended(browser.arg(folder.path("browser.html")).output().expect("no Chromium"), 0);
    let json =
        dom.split_once("<output>").and_then(|(_, rest)| rest.split_once("</output>")).unwrap().0;
    serde_json::from_str(&json.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&"))
        .unwrap()
}

#[test]
#[ignore = "needs Chromium"]
fn the_report_reads_well_wide_and_narrow_and_text_stays_text() {
    // A hundred slots are too few, so there is a warning to show.
    let folder = Folder::simulated("-n 20");
    let log = folder.read("log.csv").replacen("target_score", &format!("target_score_{NAME}"), 1);
    folder.write(
        "log.csv",
        edited(&log.replacen("x_4", IGNORED, 1), ",y_sales,kind", |_, row| {
            row.extend([row[CLICK].clone(), format!("{NAME}{}", row[IMPRESSION].len())]);
        }),
    );
    let found = folder.json(
        "evaluate log.csv --target greedy --target uniform --estimator all --by kind --report page.html",
    );
    let views = measure(&folder);
    assert_eq!(views.len(), 3);
    for view in views {
        let text = view["text"].as_str().unwrap();
        let (title, first) =
            (view["title"].as_str().unwrap(), view["firstScreen"]["text"].as_str().unwrap());
        assert!(title.contains("today's ranker") && first.starts_with(title), "{first}");
        assert!(first.contains(NAME) && !first.contains(IGNORED) && text.contains(IGNORED));
        // Both targets, in clicks and in sales, are on one axis.
        assert!(view["plotted"] == 4 && view["axes"] == 1);
        assert!(view["width"] == "340" || number(&view["firstScreen"]["height"]) < 800.0);
        assert!(!codes(&found, "warnings").is_empty());
        let sections = [
            "The lift in clicks over the control is",
            "The lift in sales over the control is",
            "Segments",
            "Differences",
            "What would sharpen the answer",
            "Uncertainty",
            "A/B traffic",
            "Estimates",
            "Where users look",
            "Value by position",
            "Weights",
            "Warnings",
        ];
        for part in codes(&found, "warnings").into_iter().chain(sections) {
            assert!(text.contains(part), "{part} is not shown");
        }
        for fault in ["active", "overflow", "collisions"] {
            assert_eq!(view[fault], 0, "{fault} at {} px", view["width"]);
        }
        // Read against the axis as it is drawn, the recommended dot and its line give the JSON's numbers.
        for key in ["value", "low", "high"] {
            let miss = number(&view[key]) - number(&found["estimates"]["ed-dr"][key]);
            assert!(miss.abs() < 2.0 * number(&view["pixel"]), "{key} at {} px", view["width"]);
        }
    }
}
