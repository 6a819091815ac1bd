//! A rule after the ranker is kept for every target, whether the log shows it or states it.

use fastrand::Rng;

use crate::market::*;
use crate::support::*;

const OUT_OF_STOCK: f64 = 0.3;
const FILTER: Rule =
    |page, scores| sorted(|a| scores[a] - 1e3 * f64::from(page.dice[a] < OUT_OF_STOCK));
/// The first candidate is an advert, which takes the second slot.
const ADVERT: Rule = |_, scores| {
    let mut list = sorted(|a| if a == 0 { f64::MIN } else { scores[a] });
    list[1..].rotate_right(1);
    list
};
const BY_PRICE: Rule = |page, scores| {
    sorted(|a| if page.luck < 0.25 { page.text[a].sin() - page.text[a] } else { scores[a] })
};

#[test]
fn a_rule_that_the_log_shows_is_kept_for_the_target_and_named() {
    let rules = [(FILTER, "passes over"), (ADVERT, "did not earn"), (BY_PRICE, "another order")];
    for (seed, (rule, words)) in (0..).zip(rules) {
        let (pages, truth) = market(seed, 3000, rule);
        let folder = Folder::holding(&plainly(&pages));
        let found = folder.json("evaluate log.csv");
        assert_holds(&found, truth);
        assert_eq!(codes(&found, "warnings"), ["rule-after-ranker"]);
        assert!(message(&found, "rule-after-ranker").contains(words), "{}", found["warnings"]);
        assert_close(
            number(&found["lift"]["value"]),
            number(&found["over_control"]["lift"]["value"]),
            1e-6,
        );
        assert_eq!(codes(&folder.json("check log.csv"), "warnings"), ["rule-after-ranker"]);
        // A target that does away with the rule gains its cost.
        let unruled = folder.json("evaluate log.csv --rules stated");
        assert!(
            number(&unruled["lift"]["value"]) > number(&found["lift"]["high"]),
            "{words}: {}",
            unruled["lift"]
        );
    }
}

#[test]
fn a_large_log_and_a_saved_model_keep_it_too() {
    let both: Rule = |page, scores| {
        ADVERT(
            page,
            &(0..CANDIDATES)
                .map(|a| scores[a] - 1e3 * f64::from(page.dice[a] < 0.1))
                .collect::<Vec<_>>(),
        )
    };
    let (pages, truth) = market(3, 4000, both);
    let folder = Folder::holding(&plainly(&pages));
    folder.write("past.csv", plainly(&market(4, 3000, both).0));
    folder.ok("fit past.csv --target greedy --save model");
    for flags in ["--memory 2MB", "--model model", "--model model --memory 1MB"] {
        let found = folder.json(&format!("evaluate log.csv {flags}"));
        assert_holds(&found, truth);
        assert_eq!(codes(&found, "warnings"), ["rule-after-ranker"], "{flags}");
    }
}

#[test]
fn the_arms_of_an_experiment_are_matched_through_a_rule() {
    let ((mut pages, truth), rng) = (market(5, 4000, ADVERT), &mut Rng::with_seed(0));
    for page in pages.iter_mut().filter(|page| page.luck < 0.5) {
        page.show(&ADVERT(page, &page.target), rng);
    }
    let log =
        written(&pages, ",arm", |_, page, _| if page.luck < 0.5 { ",new" } else { ",old" }.into());
    let found = Folder::holding(&log).json("evaluate log.csv");
    assert_holds(&found, truth);
    assert_eq!(
        (codes(&found, "warnings"), &found["arms"][1]["label"]),
        (vec!["rule-after-ranker"], &"new".into())
    );
}

#[test]
fn stated_pins_are_kept_without_a_warning_unless_a_ranker_draws() {
    let (pages, truth) = market(6, 3000, ADVERT);
    let folder = Folder::holding(&written(&pages, ",Is_Pinned", |_, _, a| format!(",{}", a == 0)));
    for flags in ["", "--logging greedy", "--rules stated"] {
        let found = folder.json(&format!("evaluate log.csv {flags}"));
        assert_holds(&found, truth);
        assert!(
            codes(&found, "warnings").is_empty() && message(&found, "pins-kept").contains("20.0%")
        );
    }
    assert!(
        codes(&folder.json("evaluate log.csv --target softmax:0.2"), "warnings")
            .contains(&"pins-unkept")
    );
}

#[test]
fn a_candidate_that_was_not_eligible_is_one_without_a_row() {
    let pages = market(7, 1000, FILTER).0;
    let is_barred = |page: &Page, a| page.dice[a] < OUT_OF_STOCK && !page.shown.contains(&a);
    let log = written(&pages, ",eligible", |_, page, a| {
        if is_barred(page, a) { ",0" } else { "," }.into()
    });
    let folder = Folder::holding(&log);
    folder.write(
        "fewer.csv",
        csv(header(&log), rows(&log).into_iter().filter(|row| row[7].is_empty())),
    );
    // It needs no score.
    folder.write(
        "unscored.csv",
        edited(&log, "", |_, row| {
            if row[7] == "0" {
                row[LOGGING_SCORE].clear()
            }
        }),
    );
    let [stated, fewer, unscored] =
        ["log", "fewer", "unscored"].map(|name| folder.json(&format!("evaluate {name}.csv")));
    assert_eq!((&stated["lift"], &stated["lift"]), (&fewer["lift"], &unscored["lift"]));
    folder.refuses(
        "evaluate unscored.csv --column eligible=",
        1,
        &["`logging_score`", "afterwards"],
    );
}

#[test]
fn columns_of_those_names_that_hold_something_else_are_passed_over() {
    let pages = market(8, 300, NO_RULE).0;
    let folder = Folder::holding(&written(&pages, ",pinned,eligible", |_, _, a| {
        format!(",board {a},{}", a % 2)
    }));
    folder.write("plain.csv", plainly(&pages));
    let found = folder.json("evaluate log.csv");
    assert_eq!(found["lift"], folder.json("evaluate plain.csv")["lift"]);
    assert!(codes(&found, "warnings").contains(&"rule-unread"));
    folder.refuses("evaluate log.csv --column pinned=pinned", 1, &["`pinned`", "true"]);
    folder.refuses("evaluate log.csv --column eligible=eligible", 1, &["`eligible`", "was shown"]);
}

#[test]
fn other_scores_exploration_and_interleaving_are_no_rules() {
    let others: [Rule; 4] = [
        |page, scores| sorted(|a| scores[a] + 0.05 * page.dice[a]),
        |page, scores| sorted(|a| scores[a] + page.dice[a] + page.text[a]),
        |page, scores| sorted(|a| if page.luck < 0.2 { page.dice[a] } else { scores[a] }),
        |page, scores| {
            let (turns, mut list) =
                ([sorted(|a| scores[a]), sorted(|a| page.target[a])], Vec::new());
            for slot in 0..SLOTS {
                let next = turns[(slot + usize::from(page.luck < 0.5)) % 2]
                    .iter()
                    .find(|a| !list.contains(*a));
                list.push(*next.unwrap());
            }
            list
        },
    ];
    for (seed, other) in (10..).zip(others) {
        let found = Folder::holding(&plainly(&market(seed, 2000, other).0)).json("check log.csv");
        assert_eq!(codes(&found, "warnings"), [""; 0], "seed {seed}");
    }
}
