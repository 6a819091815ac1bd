//! Flags, JSON keys and exit codes.

use rankope::{Estimator, Examination, Log, Metric, Options, Policy, Rankers, Weights, World};

use crate::support::*;

/// The library's report on the log that `simulate -n 600 --seed 3` writes.
fn from_library(options: &Options<'_>) -> rankope::Report {
    let simulation = World::default().simulate(3, 0, 600).unwrap();
    let (log, targets) = (Log::new(simulation.columns()).unwrap(), [simulation.target()]);
    rankope::evaluate(&log, &Rankers::new(simulation.logging(), &targets), options)
        .unwrap()
        .report()
        .unwrap()
}

#[test]
fn flags_reach_the_library_and_its_numbers_come_back_to_the_bit() {
    let mut overridden = Options::paper();
    (overridden.examination, overridden.clip) = (Examination::Position, None);
    let mut set = Options::default();
    (set.examination, set.weights, set.clip) =
        (Examination::Neighbours, Weights::Marginal, Some(3.0));
    (set.seed, set.folds, set.passes, set.draws, set.window) = (9, 3, 7, 25, 2);
    set.grid = 2;
    (set.confidence, set.estimators) = (0.8, rankope::Estimators::ALL);
    (set.metric, set.curve) = (Metric::Custom(&[1.0, 0.5, 0.25]), &[1.0, 0.5, 0.3, 0.2, 0.1]);
    let mut dcg = Options::default();
    (dcg.metric, dcg.estimators) =
        (Metric::Dcg, rankope::Estimators::of(&[Estimator::Sips, Estimator::Rips]));
    let folder = Folder::simulated("-n 600 --seed 3");
    for (flags, options) in [
        ("", Options::default()),
        ("--preset paper", Options::paper()),
        ("--examination position --preset paper --clip auto", overridden),
        ("--metric dcg --estimator sips,rips", dcg),
        (
            "--examination neighbours --weights marginal --clip 3 --seed 9 --folds 3 --passes 7 --draws 25 \
             --window 2 --grid 2 --confidence 0.8 --estimator all --metric 1,0.5,0.25 --curve 1,0.5,0.3,0.2,0.1",
            set,
        ),
    ] {
        let found = folder.json(&format!("evaluate log.csv --target egreedy:0.2 {flags}"));
        let report = from_library(&options);
        let assert_same = |json: &serde_json::Value, own: rankope::Estimate| {
            let numbers = ["value", "std_error", "low", "high"].map(|key| number(&json[key]));
            assert_eq!(numbers, [own.value, own.std_error, own.low, own.high], "{flags}");
        };
        for (estimator, result) in report.estimates() {
            match result {
                Ok(own) => assert_same(&found["estimates"][estimator.name()], own),
                Err(why) => assert_eq!(found["unavailable"][estimator.name()], why.message()),
            }
        }
        assert_same(&found["logged"], report.logged);
        assert_same(&found["lift"], report.lift);
        for json in [&found, &found["targets"][0]] {
            assert_same(&json["relative_lift"], report.relative_lift.unwrap());
            let (parts, own) = (&json["uncertainty"], report.uncertainty);
            let parts = ["sampling", "fit", "model"].map(|key| number(&parts[key]));
            assert_eq!(parts, [own.sampling, own.fit, own.model]);
            assert_eq!(json["ab_equivalent"].as_f64(), report.ab_equivalent);
            assert_eq!(json["impressions_needed"].as_f64(), report.impressions_needed);
        }
        assert_eq!(codes(&found, "notes"), Vec::from_iter(report.notes().map(|n| n.name())));
        assert_eq!(found["recommended"], report.recommended.name());
        assert_eq!(found["examination"].as_str(), report.fit.map(|fit| fit.examination.name()));
        assert_eq!(codes(&found, "warnings"), Vec::from_iter(report.warnings().map(|w| w.name())));
    }
}

#[test]
fn the_command_that_simulate_prints_recovers_its_true_value() {
    let folder = Folder::new();
    let truth = folder.json("simulate -o 'my log.csv.gz' --seed 1");
    let command = truth["command"].as_str().unwrap().strip_prefix("rankope ").unwrap();
    let found = folder.json(command);
    for (own, key) in
        [(&found["estimates"]["ed-dr"], "true_value"), (&found["logged"], "logged_value")]
    {
        assert!(
            (number(&own["value"]) - number(&truth[key])).abs() < 4.0 * number(&own["std_error"])
        );
    }
    assert!(std::fs::read(folder.path("my log.csv.gz")).unwrap().starts_with(&[0x1f, 0x8b]));
    let (table, remarks) = folder.ok(command);
    assert!(table.starts_with("Better: "), "{table}");
    for part in [
        "recommended",
        "model-error",
        "lift",
        "Examination",
        "held-out log-likelihood",
        "Effective slots",
        "Columns used",
    ] {
        assert!(table.contains(part), "{table} lacks {part}");
    }
    assert_eq!(remarks, "", "there is no bar off a terminal, and no warning in the paper's world");
}

#[test]
fn every_setting_of_a_world_reaches_the_simulator() {
    let mut world = World::default();
    (world.items, world.positions, world.features) = (6, 3, 2);
    (world.behaviour, world.decay, world.attention, world.leaving) =
        (rankope::Behaviour::Neighbours, 0.5, 2.0, 0.3);
    (world.temperature, world.epsilon, world.click_rate) = (0.7, 0.1, 0.8);
    (world.omitted, world.curvature, world.reversed, world.coefficients) =
        (1.5, 0.4, true, Some(4));
    let (log, truth) = Folder::new().ok(
        "simulate -n 7000 --seed 5 --contexts 500 --json --items 6 --positions 3 --features 2 --behaviour neighbours \
         --decay 0.5 --attention 2 --leaving 0.3 --temperature 0.7 --epsilon 0.1 --click-rate 0.8 --omitted 1.5 \
         --curvature 0.4 --reversed --coefficients 4",
    );
    let truth: serde_json::Value = serde_json::from_str(&truth).unwrap();
    assert_eq!(number(&truth["true_value"]), world.truth(5, 500).unwrap().value);
    assert_eq!(header(&log), "impression,item,position,click,logging_score,target_score,x_0,x_1");
    // So many impressions take more than one chunk.
    let batch = rankope_table::read_bytes(log.as_bytes(), &Default::default()).unwrap().batch;
    let own = world.simulate(5, 0, 7000).unwrap();
    assert!(batch.shown == own.columns().shown && batch.clicks == own.columns().clicks);
    assert!(batch.context == own.columns().context);
    assert!(
        matches!(own.logging(), Policy::PlackettLuce { scores, .. } if scores == batch.logging.scores)
    );
}

#[test]
fn neither_threads_nor_the_order_of_rows_change_a_bit() {
    let folder = Folder::simulated("-n 1500 --leaving 0.8");
    let line = "evaluate log.csv --target egreedy:0.3 --estimator all --json";
    let expected = folder.ok(&format!("{line} --threads 1"));
    assert_eq!(folder.ok(&format!("{line} --threads 5")), expected);
    let log = folder.read("log.csv");
    let mut rows = rows(&log);
    rows.sort_by_cached_key(|row| rankope_table::key(&row.concat()));
    folder.write("log.csv", csv(header(&log), rows));
    assert_eq!(folder.ok(line), expected);
}

#[test]
fn several_targets_share_a_pass_and_get_paired_differences() {
    let folder = Folder::simulated("-n 1000");
    let backwards = |_, row: &mut Row| row.push(format!("-{}", row[TARGET_SCORE]));
    folder.write("log.csv", edited(&folder.read("log.csv"), ",target_score_worst", backwards));
    let both = folder.json("evaluate log.csv");
    let [first, second] = [&both["targets"][0], &both["targets"][1]];
    assert_eq!([&first["name"], &second["name"]], ["target", "worst"]);
    assert_eq!([&first["verdict"], &second["verdict"]], ["better", "worse"]);
    assert_eq!(both["estimates"], first["estimates"]);
    let pair = &both["differences"][0];
    assert_eq!([&pair["target"], &pair["other"]], ["worst", "target"]);
    assert_close(
        number(&pair["value"]),
        estimate(second, "ed-dr") - estimate(first, "ed-dr"),
        1e-9,
    );

    let mixed = folder.json("evaluate log.csv --estimator iips --target worst=greedy --target worst=egreedy:0.25 --target uniform");
    let [greedy, blend, uniform] =
        [0, 1, 2].map(|index| estimate(&mixed["targets"][index], "iips"));
    assert_eq!(greedy, estimate(second, "iips"));
    assert_close(blend, 0.75 * greedy + 0.25 * uniform, 1e-12);
    assert_eq!(mixed["targets"][1]["name"], "worst=egreedy:0.25");
    assert_eq!(mixed["differences"].as_array().unwrap().len(), 3);
    assert_eq!(mixed["ignored_columns"], serde_json::json!(["target_score"]));
    folder.refuses("evaluate log.csv --target best=greedy", 2, &["`best`", "`target`, `worst`"]);
}

#[test]
fn bad_usage_exits_with_2_and_lists_the_choices_before_any_log_is_read() {
    let folder = Folder::new();
    for (line, part) in [
        ("evaluate no.csv --estimator ips", "cascade-dr"),
        ("evaluate no.csv --examination cascade", "sequential"),
        ("evaluate no.csv --weights even", "pooled"),
        ("evaluate no.csv --preset fast", "paper"),
        ("evaluate no.csv --gaps advert", "foreign"),
        ("evaluate no.csv --metric ndcg", "clicks, dcg"),
        ("evaluate no.csv --metric 1,-1", "--metric"),
        ("evaluate no.csv --target empirical", "egreedy:EPS"),
        ("evaluate no.csv --target egreedy:1.5", "from 0 to 1"),
        ("evaluate no.csv --logging softmax:0", "deterministic"),
        ("evaluate no.csv --logging shuffle:0", "K from 1"),
        ("evaluate no.csv --target swap:2", "P from 0 to 1"),
        ("evaluate no.csv --logging greedy --logging uniform", "NAME=POLICY for each"),
        ("evaluate no.csv --logging a=greedy --logging uniform", "NAME=POLICY for each"),
        ("evaluate no.csv --logging a=greedy --logging a=uniform", "`a` is named twice"),
        ("evaluate no.csv --logging a=empirical", "cannot be empirical"),
        ("evaluate no.csv --logging =greedy", "logger column"),
        ("evaluate no.csv --grid 0", "--grid"),
        ("fit no.csv --grid 70000", "--grid: a row must have at most 65,535"),
        ("evaluate no.csv --clip 0.5", "at least 1"),
        ("evaluate no.csv --confidence 95", "from 0.5 to 0.9999"),
        ("evaluate no.csv --folds 1", "from 2 to 20"),
        ("evaluate no.csv --draws 0", "from 1 to 100,000"),
        ("evaluate no.csv --curve 1,0", "--curve"),
        (
            "evaluate no.csv --preset paper --examination attention",
            "position, contextual or ranking",
        ),
        ("evaluate no.csv --model m --examination position", "cannot be used with"),
        ("fit no.csv --passes 1", "from 2 to 100,000"),
        ("fit no.csv --logging uniform", "--target"),
        ("simulate --behaviour e4", "e1, e2, e3"),
        ("simulate --click-rate 2", "--click-rate: it must be from 0 to 1"),
        ("simulate --items 3", "no more than items"),
        ("simulate -n 0", "--impressions"),
        ("evaluate", "<LOG>"),
    ] {
        folder.refuses(line, 2, &[part]);
    }
    folder.refuses("evaluate no.csv", 1, &["no.csv"]);
}

#[test]
fn a_saved_model_reads_other_logs_as_it_read_its_own() {
    let folder = Folder::simulated("-n 1500");
    folder.ok("simulate other.csv -n 1000 --seed 1");
    let fit = folder.json("fit log.csv --examination attention --test other.csv --save model");
    assert_eq!((&fit["examination"], number(&fit["curve"][0])), (&"attention".into(), 1.0));
    let other = folder.read("other.csv");
    let rate = rows(&other).iter().filter(|row| row[CLICK] == "1").count() as f64 / 5000.0;
    let of_one_rate = rate * rate.ln() + (1.0 - rate) * (1.0 - rate).ln();
    assert!((of_one_rate + 0.1..0.0).contains(&number(&fit["test_log_likelihood"])));

    let expected = folder.json("evaluate other.csv --model model");
    assert_eq!(codes(&expected, "warnings"), [""; 0]);
    let swapped = header(&other).replace("x_0,x_1", "x_1,x_0");
    folder.write("other.csv", other.replace(header(&other), &swapped));
    assert_ne!(folder.json("evaluate other.csv --model model")["estimates"], expected["estimates"]);
    folder.write("other.csv", edited(&folder.read("other.csv"), "", |_, row| row.swap(6, 7)));
    assert_eq!(folder.json("evaluate other.csv --model model")["estimates"], expected["estimates"]);
    folder.write("other.csv", other.replace("x_4", "y"));
    folder.refuses("evaluate other.csv --model model", 1, &["x_4"]);

    let own = folder.json("evaluate log.csv --model model --target uniform --estimator aips");
    assert!(codes(&own, "warnings").contains(&"model-saw-log") && estimate(&own, "aips") > 0.0);
    folder.ok("evaluate log.csv --model model --logging empirical");
    folder.refuses("evaluate log.csv --model log.csv", 1, &["log.csv", "rankope fit --save"]);
    folder.ok("fit log.csv --examination position --target greedy --save model");
    folder.ok("evaluate log.csv --model model");
    folder.refuses("evaluate log.csv --model model --target uniform", 1, &["the targets' scores"]);
}
