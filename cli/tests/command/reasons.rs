//! The parts of a lift: by move, by segment and by row. And the metrics of a whole list.

use serde_json::Value;

use crate::market::*;
use crate::support::*;

/// With revenue, a column of the impression, and one of the candidate.
fn described(pages: &[Page]) -> String {
    written(pages, ",y_revenue,device,category,query", |index, page, a| {
        let (item, device) = (page.items[a], ["phone", "desk"][index % 2]);
        let category = ["shoes", "bags", "hats"][item % 3];
        format!(",{},{device},{category},=q{}", page.earned(a, 5.0 + (item % 7) as f64), index % 40)
    })
}

fn sum(list: &Value, of: impl Fn(&Value) -> f64) -> f64 {
    list.as_array().unwrap().iter().map(of).sum()
}

/// The column of a CSV file that has this name.
fn column(file: &str, name: &str) -> Vec<String> {
    let at = header(file)
        .split(',')
        .position(|own| own == name)
        .unwrap_or_else(|| panic!("no {name} in {}", header(file)));
    rows(file).into_iter().map(|mut row| row.swap_remove(at)).collect()
}

fn numbers(file: &str, name: &str) -> Vec<f64> {
    column(file, name).iter().map(|cell| cell.parse().unwrap()).collect()
}

#[test]
fn every_kind_of_part_sums_to_the_whole() {
    let folder = Folder::holding(&described(&market(1, 2000, NO_RULE).0));
    for flags in [
        "--by device",
        "--by category",
        "--by category --memory 1MB",
        "--by category --metric mrr",
        "--by device --logging egreedy:0.01",
    ] {
        let found = folder.json(&format!("evaluate log.csv --rows rows.csv {flags}"));
        let (file, revenue) = (folder.read("rows.csv"), &found["outcomes"]["revenue"]);
        let moves = sum(&found["reasons"]["moves"], |own| number(&own["lift"]));
        assert_close(moves, number(&found["over_control"]["lift"]["value"]), 1e-6);
        for (whole, name) in [(&found, "lift"), (revenue, "revenue_lift")] {
            let lift = number(&whole["lift"]["value"]);
            let of_segments = sum(&whole["segments"], |own| {
                number(&own["share"]) * number(&own["lift"]["value"])
            });
            assert_close(of_segments, lift, 1e-6);
            assert_close(numbers(&file, name).iter().sum(), lift, 1e-6);
        }
    }
}

#[test]
fn a_category_that_is_promoted_wins_and_its_items_lead() {
    let (mut pages, _) = market(3, 3000, NO_RULE);
    for page in &mut pages {
        page.target =
            (0..CANDIDATES).map(|a| page.logging[a] + f64::from(page.items[a] % 3 == 0)).collect();
    }
    let found = Folder::holding(&described(&pages)).json("evaluate log.csv --by category");
    for segment in found["segments"].as_array().unwrap() {
        let kind =
            ["shoes", "bags", "hats"].iter().position(|&name| segment["value"] == name).unwrap();
        let [old, new] = [|page: &Page| page.logging.clone(), |page: &Page| page.target.clone()]
            .map(|scores| {
                let earned = |page: &Page| {
                    let list = NO_RULE(page, &scores(page));
                    (0..SLOTS)
                        .filter(|&slot| page.items[list[slot]] % 3 == kind)
                        .map(|slot| page.chance(&list, slot))
                        .sum::<f64>()
                };
                pages.iter().map(earned).sum::<f64>() / pages.len() as f64
            });
        let lift = &segment["lift"];
        assert!(
            (number(&lift["value"]) - (new - old)).abs() < 3.0 * number(&lift["std_error"]),
            "{segment}: {}",
            new - old
        );
        assert_eq!(segment["verdict"], if kind == 0 { "better" } else { "worse" });
    }
    for (side, is_promoted) in [("winners", true), ("losers", false)] {
        let items = found["reasons"]["items"][side].as_array().unwrap();
        let is_shoe = |own: &Value| own["id"].as_str().unwrap().parse::<usize>().unwrap() % 3 == 0;
        assert!(
            items.len() == 10 && items.iter().all(|own| is_shoe(own) == is_promoted),
            "{items:?}"
        );
    }
}

#[test]
fn the_rows_are_the_shown_slots_and_their_text_is_no_formula() {
    let (pages, _) = market(1, 3000, NO_RULE);
    let folder = Folder::holding(&described(&pages));
    folder.ok("evaluate log.csv --rows rows.csv");
    let (file, log) = (folder.read("rows.csv"), rows(&folder.read("log.csv")));
    let [line, position, click, examination, label] =
        ["line", "position", "click", "examination", "label"].map(|name| numbers(&file, name));
    assert_eq!(line.len(), SLOTS * pages.len());
    for (row, item) in column(&file, "item").iter().enumerate() {
        let source = &log[line[row] as usize - 2];
        assert_eq!(
            [item, &position[row].to_string(), &click[row].to_string()],
            [&source[ITEM], &source[POSITION], &source[CLICK]]
        );
        assert_close(label[row], click[row] / examination[row], 1e-12);
    }
    let looked_at = |at: f64| {
        position.iter().zip(&examination).filter(|own| *own.0 == at).map(|own| own.1).sum::<f64>()
    };
    assert_close(looked_at(3.0) / looked_at(1.0), 0.5, 0.25);
    assert_eq!(column(&file, "query")[0], "'=q0");
    folder.refuses("evaluate log.csv --rows log.csv", 2, &["log.csv"]);
}

#[test]
fn a_list_metric_holds_its_true_lift_and_an_outcome_in_its_place_is_warned_of() {
    let (mut pages, _) = market(4, 6000, NO_RULE);
    pages.iter_mut().for_each(Page::improve_target);
    let folder = Folder::holding(&plainly(&pages));
    for (metric, power) in [("any-click", 0), ("mrr", -1)] {
        let earned = |page: &Page, scores: &[f64]| {
            let list = NO_RULE(page, scores);
            (0..SLOTS).rev().fold(0.0, |below, slot| {
                let click = page.chance(&list, slot);
                click * (slot as f64 + 1.0).powi(power) + (1.0 - click) * below
            })
        };
        let old: f64 = pages.iter().map(|page| earned(page, &page.logging)).sum();
        let new: f64 = pages.iter().map(|page| earned(page, &page.target)).sum();
        assert_holds(&folder.json(&format!("evaluate log.csv --metric {metric}")), new / old - 1.0);
    }
    folder.write(
        "log.csv",
        written(&pages, ",y_rank", |_, page, a| {
            let first =
                page.clicks.iter().position(|&click| click).filter(|&slot| page.shown[slot] == a);
            format!(",{}", first.map_or(0.0, |slot| 1.0 / (slot as f64 + 1.0)))
        }),
    );
    let found = folder.json("evaluate log.csv");
    assert!(
        ["`y_rank`", "mrr", "any-click"]
            .iter()
            .all(|part| message(&found, "list-outcome").contains(part)),
        "{}",
        found["warnings"]
    );
}
