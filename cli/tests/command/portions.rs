//! Outcomes, sample weights and segments.

use serde_json::Value;

use crate::support::*;

const QUICK: &str = "evaluate log.csv --examination position --target egreedy:0.2";

/// The paper's world, with more columns from each row's impression and click.
fn with_columns(names: &str, cells: impl Fn(usize, &Row) -> String) -> Folder {
    let folder = Folder::simulated("-n 600");
    let log = edited(&folder.read("log.csv"), &format!(",{names}"), |_, row| {
        row.push(cells(row[IMPRESSION].parse().unwrap(), row))
    });
    folder.write("log.csv", log);
    folder
}

fn message<'a>(found: &'a Value, list: &str, code: &str) -> &'a str {
    let own = found[list].as_array().unwrap().iter().find(|own| own["code"] == code);
    own.unwrap_or_else(|| panic!("no {code} in {}", found[list]))["message"].as_str().unwrap()
}

#[test]
fn the_first_sentence_says_where_clicks_and_revenue_disagree() {
    let folder = Folder::simulated("--world shop -n 12000 --revenue --thrift 0.4 --gain 0.9");
    let (text, _) =
        folder.ok("evaluate log.csv --examination position --by x_mobile --report page.html");
    let first = "Mixed: the target would have earned more clicks but less revenue than the logger.";
    assert_eq!(text.lines().next(), Some(first), "{text}");
    let page = folder.read("page.html");
    let parts = [
        "earns more clicks than today's ranker, but less revenue</h1>",
        ">Segments<",
        first,
        "The lift in clicks is +",
        "The lift in revenue is -",
        "A/B traffic",
        "What would sharpen",
        ">Estimates by each method<",
    ];
    assert!(parts.map(|part| page.rfind(part).expect(part)).is_sorted());
}

#[test]
fn a_streamed_log_and_a_saved_model_carry_them_too() {
    let cells =
        |at: usize, row: &Row| format!("{},{},{}", row[CLICK], 1 + at % 3, ["a", "b", ""][at % 3]);
    let folder = with_columns("y_Same,sample_weight,kind", cells);
    folder.ok("fit log.csv --save model --examination position");
    let streams =
        [format!("{QUICK} --memory 300kB"), "evaluate log.csv --model model --memory 300kB".into()];
    for line in [QUICK.into()].into_iter().chain(streams) {
        let found = folder.json(&format!("{line} --by kind"));
        let (lift, segments) =
            (number(&found["lift"]["value"]), found["segments"].as_array().unwrap());
        assert_close(number(&found["outcomes"]["same"]["lift"]["value"]), lift, 1e-9);
        assert_close(
            segments.iter().map(|own| number(&own["share"]) * number(&own["lift"]["value"])).sum(),
            lift,
            1e-9,
        );
        let named: Vec<_> = segments
            .iter()
            .map(|own| (own["value"].as_str().unwrap(), own["impressions"].as_u64().unwrap()))
            .collect();
        assert_eq!(named, [("(missing)", 200), ("a", 200), ("b", 200)]);
        assert_close(number(&segments[0]["share"]), 0.5, 1e-12);
        let clicked = rows(&folder.read("log.csv")).into_iter().filter(|row| row[CLICK] == "1");
        let clicks: usize =
            clicked.map(|row| 1 + row[IMPRESSION].parse::<usize>().unwrap() % 3).sum();
        assert_close(number(&found["logged"]["value"]), clicks as f64 / 1200.0, 1e-12);
    }
    folder.ok("fit log.csv --save plain --examination position --column y_same=");
    let found = folder.json("evaluate log.csv --model plain");
    assert!(
        message(&found, "notes", "outcomes-unmodelled").contains("y_Same")
            && found["outcomes"] == serde_json::json!({})
    );
}

#[test]
fn what_cannot_be_an_outcome_is_skipped_and_changes_nothing() {
    let cells = |at: usize, row: &Row| {
        format!(
            "0.{},yes please,{},{}",
            row[ITEM].len() + at,
            if at.is_multiple_of(4) { 30 } else { 0 },
            row[CLICK]
        )
    };
    let (folder, plain) =
        (with_columns("y_pred,y_text,y_order,y_good", cells), Folder::simulated("-n 600"));
    let found = folder.json(QUICK);
    let note = message(&found, "notes", "outcomes-skipped");
    assert!(
        note.contains("`y_pred`")
            && note.contains("`y_text`, since it holds text, at log.csv, line 2"),
        "{note}"
    );
    assert!(message(&found, "warnings", "list-amounts").contains("`y_order`"));
    assert_eq!(found["outcomes"].as_object().unwrap().keys().collect::<Vec<_>>(), ["good"]);
    assert_eq!(found["lift"], plain.json(QUICK)["lift"]);
}

#[test]
fn the_rarest_values_are_pooled_and_names_stay_text() {
    let name = |at: usize| {
        if at.is_multiple_of(2) {
            "<script>\u{1b}[2J".into()
        } else {
            format!("जूते{}", at % 100)
        }
    };
    let folder = with_columns("word", |at, _| name(at));
    let (text, remarks) = folder.ok(&format!("{QUICK} --by word --by x_0 --report page.html"));
    assert!(
        text.contains(r"word = <script>\u{1b}[2J")
            && !text.contains('\u{1b}')
            && text.contains("word = (other)"),
        "{text}"
    );
    assert!(text.contains("word = जूते"), "{text}");
    assert!(
        remarks.contains("[segments-pooled]") && remarks.contains("[many-segments]"),
        "{remarks}"
    );
    assert!(!folder.read("page.html").contains("<script"));
    let found = folder.json(&format!("{QUICK} --by word --by x_0"));
    assert_eq!(found["segments"].as_array().unwrap().len(), 50);
    assert_eq!(found["lift"], folder.json(QUICK)["lift"]);
}

#[test]
fn bad_cells_are_named_by_column_and_line() {
    let folder = Folder::new();
    let refuses = |cells: [&str; 3], flags: &str, parts: &[&str]| {
        let [first, second, third] = cells;
        let log = format!(
            "impression,item,position,click,logging_score,target_score,sample_weight,y_gmv,kind\n1,1,1,1,3,1,{first}\n1,2,2,0,2,2,{second}\n1,3,,,1,3,{third}\n"
        );
        folder.write("log.csv", log);
        folder.refuses(&format!("evaluate log.csv {flags}"), 1, parts);
    };
    refuses(["-1,5,a", "-1,,a", "-1,,a"], "", &["line 2", "`sample_weight`", "not -1"]);
    refuses(["1,5,a", "inf,,a", "1,,a"], "", &["line 3", "`sample_weight`"]);
    refuses(["1,5,a", "1,,a", "5,,a"], "", &["line 4", "`sample_weight`", "differs"]);
    refuses([",5,a", ",,a", ",,a"], "", &["line 2", "`sample_weight`", "write 1"]);
    refuses(["1,5,a", "1,-inf,a", "1,,a"], "", &["line 3", "`y_gmv`", "infinite"]);
    refuses(["1,5,a", "1,,a", "1,9,a"], "", &["line 4", "`y_gmv`", "not shown"]);
    folder.refuses("evaluate log.csv --by colour", 2, &["--by", "`colour`"]);
    for reward in ["2", "12.5"] {
        folder.write("log.csv", format!("item,reward\n1,{reward}\n"));
        folder.refuses("evaluate log.csv", 1, &["line 2", "y_NAME"]);
    }
}
