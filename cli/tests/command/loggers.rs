//! The loggers that shops run: stated, several in one log, or inferred.

use rankope::{Log, Options, Policy, Rankers};
use serde_json::Value;

use crate::support::*;

type Logger = fn(&[f64]) -> Policy<'_>;

const GREEDY: Logger = |scores| Policy::greedy(scores);
const EGREEDY: Logger = |scores| Policy::EpsilonGreedy { scores, epsilon: 0.2 };
const COOL: Logger = |scores| Policy::PlackettLuce { scores, temperature: 0.15 };
const SHUFFLE: Logger = |scores| Policy::Shuffle { scores, top: 3 };
const SWAP: Logger = |scores| Policy::Swap { scores, chance: 0.3 };

/// A simulated log whose lists are drawn anew, by each of the loggers in turn. A position keeps its
/// click, and the column `logger` has `arm0`, `arm1`, ….
fn served_by(impressions: usize, loggers: &[Logger]) -> Folder {
    let folder = Folder::simulated(&format!("-n {impressions} --contexts 100"));
    let log = folder.read("log.csv");
    let mut all = rows(&log);
    for (key, rows) in all.chunks_mut(10).enumerate() {
        let scores: Vec<f64> = rows.iter().map(|row| row[LOGGING_SCORE].parse().unwrap()).collect();
        let arm = key % loggers.len();
        let (logger, mut ranking) = (loggers[arm](&scores), [0; 5]);
        let mut words = vec![0u64; logger.workspace_size(10, 5).unwrap().div_ceil(8)];
        logger
            .draw_in(10, (1, key as u64), &mut ranking, &mut [], (&mut words[..]).into())
            .unwrap();
        let before = rows.to_vec();
        for (candidate, row) in rows.iter_mut().enumerate() {
            let rank = ranking.iter().position(|&shown| shown as usize == candidate);
            row[POSITION] = rank.map(|rank| (rank + 1).to_string()).unwrap_or_default();
            let slot = before.iter().find(|old| old[POSITION] == row[POSITION]).unwrap();
            row[CLICK] = slot[CLICK].clone();
            row.push(format!("arm{arm}"));
        }
    }
    folder.write("log.csv", csv(&format!("{},logger", header(&log)), all));
    folder
}

/// The library's lift on `log.csv`. Several loggers take turns, and none stands for what was shown.
fn lift_by_library(folder: &Folder, loggers: &[Logger], target: Logger) -> f64 {
    let log = folder.read("log.csv");
    let b = rankope_table::read_bytes(log.as_bytes(), &Default::default()).unwrap().batch;
    let mut c = rankope::Columns::new(
        &b.candidate_offsets,
        &b.slot_offsets,
        &b.shown,
        &b.positions,
        &b.clicks,
    );
    (c.items, c.keys, c.context, c.context_width) =
        (&b.items, &b.keys, &b.context, b.context_width);
    let policies: Vec<_> = loggers.iter().map(|logger| logger(&b.logging.scores)).collect();
    let served: Vec<_> = (0..b.len()).map(|index| (index % loggers.len().max(1)) as u8).collect();
    let logging = match policies[..] {
        [] => Policy::AsShown,
        [only] => only,
        _ => Policy::Several { policies: &policies, served: &served },
    };
    let targets = [target(&b.targets[0].scores)];
    let mut rankers = Rankers::new(logging, &targets);
    rankers.logging_scores = &b.logging.scores;
    let found = rankope::evaluate(&Log::new(c).unwrap(), &rankers, &Options::default()).unwrap();
    found.report().unwrap().lift.value
}

fn note<'a>(findings: &'a Value, code: &str) -> Option<&'a str> {
    let mut notes = findings["notes"].as_array().unwrap().iter();
    notes.find(|note| note["code"] == code).map(|note| note["message"].as_str().unwrap())
}

fn uses(findings: &Value, role: &str) -> bool {
    findings["columns"].as_array().unwrap().iter().any(|column| column["role"] == role)
}

#[test]
fn shuffles_swaps_and_several_loggers_reach_the_library() {
    let named = "--logging arm1=swap:0.3 --logging arm2=softmax:0.15 --logging arm0=greedy";
    for (flags, loggers, target, logging) in [
        ("--logging shuffle:3 --target swap:0.3", &[SHUFFLE][..], SWAP, "shuffle:3"),
        ("--logging swap:0.3 --target shuffle:3", &[SWAP], SHUFFLE, "swap:0.3"),
        (named, &[GREEDY, SWAP, COOL], GREEDY, "arm1=swap:0.3, arm2=softmax:0.15, arm0=greedy"),
    ] {
        let folder = served_by(300, loggers);
        let found = folder.json(&format!("evaluate log.csv {flags}"));
        assert_eq!(number(&found["lift"]["value"]), lift_by_library(&folder, loggers, target));
        assert_eq!(found["logging"], logging);
        assert_eq!(uses(&found, "logger"), loggers.len() > 1);
    }
}

#[test]
fn the_logger_column_counts_only_beside_named_flags() {
    let folder = served_by(300, &[GREEDY, SWAP]);
    let (log, both) = (folder.read("log.csv"), "--logging arm0=greedy --logging arm1=swap:0.3");
    let line = format!("evaluate log.csv --estimator iips {both}");
    let expected = estimate(&folder.json(&line), "iips");
    assert_close(estimate(&folder.json(&format!("{line} --memory 50kB")), "iips"), expected, 1e-9);
    folder.refuses("evaluate log.csv --logging arm0=greedy", 1, &["line 12", "none of `arm0`"]);

    folder.write("log.csv", log.replace(",logger", ",bucket"));
    folder.refuses(&line, 1, &["needs a logger column", "--column logger=NAME"]);
    assert_eq!(estimate(&folder.json(&format!("{line} --column logger=bucket")), "iips"), expected);

    folder.write("log.csv", log.replacen("arm1", "arm0", 1));
    folder.refuses(&line, 1, &["line 13", "logger", "one logger serves a whole list"]);
    let single = folder.json("evaluate log.csv --estimator iips --logging swap:0.15");
    assert_eq!(single["ignored_columns"], serde_json::json!(["logger"]));
}

#[test]
fn the_scores_and_the_query_are_used_under_any_logger() {
    let folder = served_by(300, &[GREEDY]);
    let found = folder.json("evaluate log.csv --logging deterministic");
    assert_eq!(number(&found["lift"]["value"]), lift_by_library(&folder, &[], GREEDY));
    let more =
        |index: usize, row: &mut Row| row.extend([(index / 10 % 3).to_string(), "0.1".into()]);
    folder.write("log.csv", edited(&folder.read("log.csv"), ",query,propensity", more));
    for logging in ["deterministic", "given", "empirical", "uniform"] {
        let found = folder.json(&format!("evaluate log.csv --estimator iips --logging {logging}"));
        assert!(uses(&found, "logging_score") && uses(&found, "query"), "{logging}");
    }
    let unstated = folder.json("evaluate log.csv --estimator iips");
    assert_eq!(unstated["logging"], "given");
    assert!(note(&unstated, "logging-assumed").is_some() && uses(&unstated, "logging_score"));
    assert!(uses(&folder.json("fit log.csv"), "query"));
}

#[test]
fn without_a_flag_the_logger_is_inferred_and_named_as_the_flag_takes_it() {
    for (logger, kind, parameter) in
        [(GREEDY, "greedy", 0.0), (EGREEDY, "egreedy", 0.2), (COOL, "softmax", 0.15)]
    {
        let folder = served_by(1000, &[logger]);
        let found = folder.json("evaluate log.csv");
        let name = found["logging"].as_str().unwrap();
        let (start, own) = name.split_once(':').unwrap_or((name, "0"));
        assert_eq!(start, kind);
        assert!(own.len() <= "0.123".len(), "{name}");
        assert_close(own.parse().unwrap(), parameter, 0.2);
        assert!(note(&found, "logging-inferred").unwrap().contains(name));
        let stated = folder.json(&format!("evaluate log.csv --logging {name}"));
        for key in ["value", "std_error"] {
            assert_close(number(&found["lift"][key]), number(&stated["lift"][key]), 1e-9);
        }
        assert_eq!(note(&stated, "logging-inferred"), None);

        let fit = folder.json("fit log.csv --target greedy --save model");
        assert_eq!(note(&fit, "logging-inferred"), note(&found, "logging-inferred"));
        assert_eq!(folder.json("evaluate log.csv --model model")["logging"], name);
    }
    let plain = Folder::simulated("-n 1000").json("evaluate log.csv --estimator iips");
    assert_eq!(plain["logging"], "softmax:1");
    assert_eq!(note(&plain, "logging-inferred"), None);
}

#[test]
fn an_order_that_does_not_follow_the_scores_is_read_as_deterministic() {
    let folder = served_by(1000, &[GREEDY]);
    // The scores were recomputed: the stored ones leave out a part that the target knows.
    let recompute = |_, row: &mut Row| {
        let [own, target] = [LOGGING_SCORE, TARGET_SCORE].map(|at| row[at].parse::<f64>().unwrap());
        row[LOGGING_SCORE] = (own - 0.05 * target).to_string();
    };
    folder.write("log.csv", edited(&folder.read("log.csv"), "", recompute));
    let found = folder.json("evaluate log.csv");
    assert_eq!(found["logging"], "deterministic");
    let message = note(&found, "logging-inferred").unwrap();
    assert!(message.contains("does not follow") && message.contains("Log the scores"), "{message}");
    assert_eq!(found["lift"], folder.json("evaluate log.csv --logging deterministic")["lift"]);
    folder.refuses("evaluate log.csv --logging greedy", 1, &["no chance", "leave out --logging"]);
}

#[test]
fn a_rare_unsorted_list_beyond_the_first_batch_does_not_end_the_run() {
    let folder = served_by(1000, &[GREEDY]);
    folder.ok("fit log.csv --target greedy --save model");
    let reverse_last = |index: usize, row: &mut Row| {
        if index >= 9990 {
            row[LOGGING_SCORE] = (-row[LOGGING_SCORE].parse::<f64>().unwrap()).to_string();
        }
    };
    folder.write("log.csv", edited(&folder.read("log.csv"), "", reverse_last));
    for flags in ["--memory 200kB", "--memory 200kB --model model"] {
        let found = folder.json(&format!("evaluate log.csv {flags}"));
        assert_eq!((&found["logging"], &found["impressions"]), (&"greedy".into(), &1000.into()));
        folder.refuses(&format!("evaluate log.csv {flags} --logging greedy"), 1, &["no chance"]);
    }
}
