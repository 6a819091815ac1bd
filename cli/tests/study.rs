//! `rankope study`, with a few seeds.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::Path;
use std::process::{Command, Output};

use tempfile::tempdir;

const STUDIES: [&str; 10] = [
    "sample-size",
    "decay",
    "injected-errors",
    "misspecification",
    "bias-bound",
    "dbn",
    "temperature",
    "accuracy",
    "robustness",
    "null",
];

type Row = HashMap<String, String>;

fn attempt(flags: &str, folder: &Path) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_rankope"));
    command.arg("study").args(flags.split(' ')).arg("--output").arg(folder).output().unwrap()
}

/// What it printed.
fn study(flags: &str, folder: &Path) -> String {
    let output = attempt(flags, folder);
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
    assert!(output.status.success());
    String::from_utf8(output.stdout).unwrap()
}

fn rows(folder: &Path, name: &str) -> Vec<Row> {
    let reader = csv::Reader::from_path(folder.join(format!("{name}.csv"))).unwrap();
    reader.into_deserialize().map(Result::unwrap).collect()
}

fn number(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap_or_else(|_| panic!("no {column} in {row:?}"))
}

fn assert_same_files(name: &str, folders: [&Path; 2]) {
    for extension in ["csv", "svg"] {
        let [a, b] = folders.map(|folder| fs::read(folder.join(name).with_extension(extension)));
        assert!(a.unwrap() == b.unwrap(), "{name}.{extension} differs");
    }
}

#[test]
fn the_threads_change_nothing() {
    let (one, three) = (tempdir().unwrap(), tempdir().unwrap());
    let printed = study("decay --seeds 2 --threads 1", one.path());
    assert!(printed.contains("| ed-dr (oracle) "), "{printed}");
    assert_eq!(printed, study("decay --seeds 2 --threads 3", three.path()));
    assert_same_files("decay", [one.path(), three.path()]);
}

#[test]
#[ignore = "slow unless optimised: cargo test --release --test study -- --ignored"]
fn every_study_writes_its_files_and_sharing_runs_changes_nothing() {
    let (all, alone) = (tempdir().unwrap(), tempdir().unwrap());
    let printed = study("all --seeds 2 --seed 7 --threads 3", all.path());
    assert_eq!(fs::read_dir(all.path()).unwrap().count(), 2 * STUDIES.len());
    for name in STUDIES {
        assert!(printed.contains(&format!("{name}: 2 seeds from 7.")), "{name}");
        let svg = fs::read_to_string(all.path().join(format!("{name}.svg"))).unwrap();
        assert!(
            svg.starts_with("<svg") && svg.contains("<circle") && !svg.contains("NaN"),
            "{name}"
        );
        for row in rows(all.path(), name) {
            let parts = number(&row, "squared_bias") + number(&row, "variance");
            assert!((parts / number(&row, "relative_mse") - 1.0).abs() < 1e-5, "{row:?}");
        }
    }
    // The bound is zero just where neither the truth nor the model depends on the ranking.
    for row in rows(all.path(), "bias-bound") {
        let (bound, ranked) =
            (number(&row, "bias_bound"), row.values().any(|x| x.ends_with(" E3")));
        assert!(if ranked { bound > 0.01 } else { bound < 1e-12 }, "{row:?}");
    }
    // Within `all`, this study takes its runs at ρ = 0 from an earlier one.
    assert!(printed.contains(&study("dbn --seeds 2 --seed 7 --threads 1", alone.path())));
    assert_same_files("dbn", [all.path(), alone.path()]);
}

#[test]
fn a_row_is_what_the_library_gives_on_those_seeds() -> rankope::Result<()> {
    let folder = tempdir().unwrap();
    study("misspecification --seeds 2 --seed 11", folder.path());
    let rows = rows(folder.path(), "misspecification");
    let row =
        rows.iter().find(|row| row["setting"] == "true E3" && row["estimator"] == "assumed E3");
    let (row, world) = (row.unwrap(), rankope::World::default());
    let truth = number(row, "truth");
    assert!((truth / world.truth(1, 100_000)?.value - 1.0).abs() < 0.01);
    let mut mse = 0.0;
    for seed in [11, 12] {
        let (simulation, mut options) = (world.simulate(seed, 0, 4000)?, rankope::Options::paper());
        options.seed = seed;
        let (log, targets) = (rankope::Log::new(simulation.columns())?, [simulation.target()]);
        let rankers = rankope::Rankers::new(simulation.logging(), &targets);
        let value = rankope::evaluate(&log, &rankers, &options)?.report()?.value.value;
        mse += (value / truth - 1.0).powi(2) / 2.0;
    }
    assert!((number(row, "relative_mse") / mse - 1.0).abs() < 1e-3);
    Ok(())
}

#[test]
fn bad_usage_lists_the_valid_choices() {
    let folder = tempdir().unwrap();
    for (flags, wanted) in [
        ("figure-9", STUDIES.join(", ") + ", all, shop"),
        ("decay --parts large", "--parts serves only rankope study shop".into()),
        ("shop --parts small", "loggers, other-loggers, large".into()),
        ("shop --impressions 99", "100..=1000000".into()),
        ("decay --seeds 1", "2..=10000".into()),
        ("decay --seeds 10001", "2..=10000".into()),
        ("decay --threads 257", "0..=256".into()),
    ] {
        let output = attempt(flags, folder.path());
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.code() == Some(2) && message.contains(&wanted), "{flags}: {message}");
    }
}

#[test]
fn a_folder_that_cannot_be_made_is_named_before_any_work() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let output = attempt("all --seeds 2", file.path());
    assert_eq!(output.status.code(), Some(1));
    let wanted = format!("cannot write {}: ", file.path().display());
    assert!(String::from_utf8(output.stderr).unwrap().contains(&wanted));
}

#[test]
fn the_shop_study_has_every_table_and_a_part_alone_gives_the_same() {
    let (all, alone) = (tempdir().unwrap(), tempdir().unwrap());
    let printed = study("shop --seeds 2 --impressions 200 --threads 2", all.path());
    assert_eq!(printed.matches("\n|--").count(), 14, "{printed}");
    let svg = fs::read_to_string(all.path().join("shop.svg")).unwrap();
    assert!(svg.contains("150 requests recur") && svg.contains("<circle") && !svg.contains("NaN"));
    let flags = "shop --seeds 2 --impressions 200 --threads 1 --parts no-flag,large";
    let part = study(flags, alone.path());
    assert_eq!(part.matches("\n|--").count(), 2);
    assert!(part.split("\n\n").all(|block| printed.contains(block)), "{part}");
    let mut wanted = rows(all.path(), "shop");
    wanted.retain(|row| ["no-flag", "large"].contains(&&*row["part"]));
    assert_eq!(rows(alone.path(), "shop"), wanted);
    assert_eq!((wanted.len(), &*wanted[0]["impressions"]), (8, "2000"));
}

#[test]
fn a_shop_line_is_what_the_library_gives_on_its_seeds() -> rankope::Result<()> {
    let folder = tempdir().unwrap();
    let printed = study("shop --parts loggers --seeds 3 --seed 5 --impressions 500", folder.path());
    let rows = rows(folder.path(), "shop");
    let seeds: HashSet<_> = rows.iter().map(|row| &row["seed"]).collect();
    assert_eq!((rows.len(), seeds.len()), (9, 9));
    let (mut squares, mut held) = (0.0, 0);
    for (row, &users) in rows[6..].iter().zip(rankope::Shopper::ALL) {
        let mut shop = rankope::Shop::default();
        (shop.logger, shop.users, shop.clusters) = (rankope::ShopLogger::Softmax, users, 100);
        let made = shop.simulate(row["seed"].parse().unwrap(), 0, 500)?;
        let (log, targets) = (rankope::Log::new(made.columns())?, [made.target()]);
        let rankers = rankope::Rankers::new(made.logging(), &targets);
        let lift = rankope::evaluate(&log, &rankers, &Default::default())?.report()?.lift;
        let truth = made.truth();
        let error = 100.0 * (lift.value - truth.lift) / truth.logged;
        assert!((number(row, "lift") - number(row, "true_lift") - error).abs() < 1e-3, "{row:?}");
        squares += error * error;
        held += usize::from((lift.low..=lift.high).contains(&truth.lift));
    }
    let line = printed.lines().find(|line| line.starts_with("| softmax:0.15")).unwrap();
    let rmse = line.split('|').nth(3).and_then(|cell| cell.split_whitespace().next()).unwrap();
    let last_place = 0.1f64.powi(rmse.split_once('.').map_or(0, |(_, rest)| rest.len() as i32));
    assert!((rmse.parse::<f64>().unwrap() - (squares / 3.0).sqrt()).abs() < last_place, "{line}");
    assert!(line.contains(&format!("| {held} of 3 ")), "{line}");
    Ok(())
}

#[test]
fn a_trained_row_names_the_world_that_gave_its_truth() -> rankope::Result<()> {
    use rankope::trained::{TrainedShop, TrainedTarget};
    let folder = tempdir().unwrap();
    study("shop --parts trained-large --seeds 2 --impressions 100", folder.path());
    let rows = rows(folder.path(), "shop");
    assert_eq!(rows.len(), 2);
    for (row, &target) in rows.iter().zip(TrainedTarget::ALL) {
        assert_eq!((&*row["trained_target"], &*row["impressions"]), (target.name(), "1000"));
        let mut shop = rankope::Shop::default();
        (shop.users, shop.clusters) = (rankope::Shopper::from_name(&row["users"]).unwrap(), 200);
        let trained = TrainedShop::new(&shop, target, row["seed"].parse().unwrap())?;
        let truth = trained.simulate(0, 1000)?.truth();
        assert!((number(row, "true_lift") - 100.0 * truth.lift / truth.logged).abs() < 1e-4);
    }
    Ok(())
}

#[test]
fn the_studies_of_decisions_give_a_row_for_each_log() {
    let folder = tempdir().unwrap();
    for (name, lines, logs) in [("sample-weights", 3, 4), ("backtest", 3, 4)] {
        let table = study(&format!("{name} --seeds 2 --impressions 1000"), folder.path());
        assert_eq!(table.matches(&format!(" of {logs} (")).count(), lines, "{table}");
        let found = rows(folder.path(), name);
        assert!(
            found.len() == lines * logs
                && found.iter().all(|row| number(row, "low") < number(row, "high"))
        );
    }
    study("revenue --seeds 2 --impressions 500", folder.path());
    let found = rows(folder.path(), "revenue");
    let revenue: Vec<_> =
        found.iter().filter(|row| row["setting"].starts_with("revenue")).collect();
    let holds =
        |row: &&&Row| (number(row, "low")..number(row, "high")).contains(&number(row, "truth"));
    assert!(revenue.len() == 24 && revenue.iter().filter(holds).count() >= 20);
}

#[test]
fn the_study_of_experiments_has_a_line_for_each_kind_of_log() {
    let folder = tempdir().unwrap();
    let table = study(
        "experiments --seeds 2 --impressions 1000 --logs sorted,even,saved,shuffle",
        folder.path(),
    );
    let found = rows(folder.path(), "experiments");
    assert_eq!(
        found.iter().map(|row| &*row["log"]).collect::<Vec<_>>(),
        ["sorted", "even", "saved", "shuffle"]
    );
    assert!(found.iter().flat_map(Row::values).all(|cell| table.contains(cell)), "{table}");
    for row in &found[1..3] {
        assert!(number(row, "half-width") < number(row, "the plain one"), "{table}");
    }
    assert!(
        found[0]["the plain one"].is_empty()
            && found[1]["foretold within a quarter"].ends_with(" of 2")
    );
}

#[test]
fn the_studies_of_serving_print_what_they_write() {
    let folder = tempdir().unwrap();
    for (name, lines, column) in [("saved-model", 12, "interval holds"), ("anytime", 12, "anytime")]
    {
        let table = study(&format!("{name} --seeds 2 --impressions 300"), folder.path());
        let found = rows(folder.path(), name);
        assert_eq!(found.len(), lines);
        assert!(found.iter().flat_map(Row::values).all(|cell| table.contains(cell)), "{table}");
        let counts = found.iter().map(|row| row[column].split_once(" of ").unwrap());
        let [held, all] = counts.fold([0, 0], |[held, all], (some, of)| {
            [held + some.parse::<u32>().unwrap(), all + of.parse::<u32>().unwrap()]
        });
        assert!(10 * held >= 8 * all, "{table}");
    }
}
