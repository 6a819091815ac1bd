//! Logs that are larger than `--memory`.

use std::fs::File;

use crate::support::*;

const SMALL: &str = "--memory 1MB";

#[test]
fn a_sample_and_the_stream_give_what_the_whole_log_gives() {
    let folder = Folder::simulated("-n 5000");
    let line = "evaluate log.csv --target egreedy:0.2 --estimator ed-dr,sips,sn-rips,aips";
    let (whole, parts) = (folder.json(line), folder.json(&format!("{line} {SMALL} --threads 1")));
    assert!(whole["sampled_impressions"].is_null());
    assert!((500.0..1500.0).contains(&number(&parts["sampled_impressions"])));
    assert_eq!(parts["model"]["impressions"], whole["impressions"]);
    let [own, held] = [&parts, &whole].map(|of| number(&of["uncertainty"]["fit"]));
    assert_close(own, held, 0.3);
    for count in ["rows", "impressions", "slots", "clicks"] {
        assert_eq!(parts[count], whole[count]);
    }
    for estimator in ["iips", "sips", "sn-rips"] {
        for key in ["value", "std_error"] {
            let [found, expected] =
                [&parts, &whole].map(|of| number(&of["estimates"][estimator][key]));
            assert_close(found, expected, 1e-11);
        }
    }
    // The two differ only in their click models.
    let error = number(&whole["estimates"]["ed-dr"]["std_error"]);
    assert!((estimate(&parts, "ed-dr") - estimate(&whole, "ed-dr")).abs() < 2.0 * error);
    assert!(parts["unavailable"]["aips"].as_str().unwrap().contains("whole log"));

    let mut piped =
        folder.command(&format!("{} {SMALL} --threads 8 --json", line.replace("log.csv", "-")));
    let (piped, _) =
        ended(piped.stdin(File::open(folder.path("log.csv")).unwrap()).output().unwrap(), 0);
    assert_eq!(
        serde_json::from_str::<serde_json::Value>(&piped).unwrap()["targets"],
        parts["targets"]
    );
    assert!(folder.ok(&format!("evaluate log.csv {SMALL}")).0.contains("uniform sample"));
    let plain =
        folder.json(&format!("evaluate log.csv --target egreedy:0.2 --estimator iips {SMALL}"));
    assert_close(estimate(&plain, "iips"), estimate(&whole, "iips"), 1e-11);
    folder.refuses(&format!("{line} {SMALL} --logging empirical"), 2, &["--memory"]);
}

#[test]
fn a_fit_counts_the_whole_log_or_says_that_it_has_no_room() {
    let folder = Folder::simulated("-n 4000");
    let [whole, parts] = ["", SMALL].map(|memory| folder.json(&format!("fit log.csv {memory}")));
    assert_eq!(parts["model"]["impressions"], 4000);
    for (own, held) in
        parts["curve"].as_array().unwrap().iter().zip(whole["curve"].as_array().unwrap())
    {
        assert_close(number(own), number(held), 0.05);
    }
    let published = folder.json(&format!("fit log.csv --preset paper {SMALL}"));
    assert_eq!(published["model"]["impressions"], published["sampled_impressions"]);

    let mut command = folder.command(&format!("fit log.csv {SMALL} --save model"));
    let (_, told) = ended(command.env("TMPDIR", folder.path("nowhere")).output().unwrap(), 1);
    assert!(told.contains("TMPDIR"), "{told}");
    assert_eq!(folder.names(), ["log.csv"]);
}

#[test]
fn with_a_saved_model_the_batches_and_the_files_do_not_matter() {
    let folder = Folder::simulated("-n 3000 --leaving 0.5");
    folder.ok("simulate earlier.csv -n 1000 --leaving 0.5 --seed 1");
    // This model samples rankings, so the result depends on what seeds each impression's draws.
    let fit = "fit earlier.csv --examination sequential --save model --test log.csv";
    let [whole, parts] = ["", "--memory 2MB"].map(|memory| folder.json(&format!("{fit} {memory}")));
    assert!(parts["sampled_impressions"].is_null());
    assert_close(
        number(&parts["test_log_likelihood"]),
        number(&whole["test_log_likelihood"]),
        1e-12,
    );

    let log = folder.read("log.csv");
    let rows = rows(&log);
    folder.write("start.csv", csv(header(&log), rows[..12_340].to_vec()));
    folder.write("end.csv", csv(header(&log), rows[12_340..].to_vec()));
    let [whole, parts] = ["log.csv", "end.csv start.csv --memory 300kB"]
        .map(|input| folder.json(&format!("evaluate {input} --model model --target egreedy:0.5")));
    for key in ["value", "low", "high"] {
        assert_close(number(&parts["lift"][key]), number(&whole["lift"][key]), 1e-10);
    }
}

#[test]
fn a_fault_at_the_end_of_a_stream_voids_the_result() {
    let folder = Folder::simulated("-n 3000");
    folder.ok("fit log.csv --examination position --save model");
    let log = folder.read("log.csv");
    folder.write(
        "apart.csv",
        format!("{log}{}\n", log.lines().nth(1).unwrap().replacen("0,0,", "0,77,", 1)),
    );
    let impossible = |index, row: &mut Row| {
        if index >= 29_990 && row[POSITION] == "1" {
            row[LOGGING_SCORE] = "-9000".into();
        }
    };
    folder.write("impossible.csv", edited(&log, "", impossible));
    let line = 2 + rows(&log).iter().rposition(|row| row[POSITION] == "1").unwrap();
    for flags in ["", "--model model"] {
        folder.refuses(&format!("evaluate apart.csv {SMALL} {flags}"), 1, &["line 30002"]);
        let place = format!("impossible.csv, line {line}: the logger was inferred to be softmax:1");
        folder.refuses(
            &format!("evaluate impossible.csv {SMALL} {flags} --report r.html"),
            1,
            &[&place, "--logging deterministic"],
        );
    }
    assert_eq!(folder.names(), ["apart.csv", "impossible.csv", "log.csv", "model"]);
}

#[test]
fn many_items_need_no_smaller_sample_and_every_impression_still_counts_once() {
    let folder = Folder::simulated("-n 9000 --items 3 --positions 2 --features 1");
    let log = folder.read("log.csv");
    let with_items = |item: fn(usize) -> usize| {
        edited(&log, ",cluster,f_size", |index, row| {
            let cluster = if index % 9 < 3 { String::new() } else { (index / 18).to_string() };
            row[ITEM] = item(index).to_string();
            row.extend([cluster, (index % 5).to_string()]);
        })
    };
    folder.write("few.csv", with_items(|index| index % 3));
    folder.write("many.csv", with_items(|index| index));
    let [whole, few, many] = ["many.csv", "few.csv --memory 2MB", "many.csv --memory 2MB"]
        .map(|input| folder.json(&format!("evaluate {input} --examination position --passes 5")));
    assert_eq!(number(&many["sampled_impressions"]), number(&few["sampled_impressions"]));
    assert_eq!(many["model"]["impressions"], whole["impressions"]);
    assert_eq!([&many["slots"], &many["clicks"]], [&whole["slots"], &whole["clicks"]]);
    assert_close(estimate(&many, "iips"), estimate(&whole, "iips"), 1e-11);
}

#[test]
fn with_a_saved_model_every_batch_is_checked() {
    let folder = Folder::simulated("-n 6000");
    folder.ok("simulate earlier.csv -n 1000 --seed 1");
    folder.ok("fit earlier.csv --examination position --save model");
    let line = format!("evaluate log.csv --model model {SMALL}");
    assert_eq!(folder.json(&line)["trusted"], true);
    // From some day on, the target's scores failed to join.
    let log = folder.read("log.csv");
    let mut rows = rows(&log);
    rows[40_000..].iter_mut().for_each(|row| row[TARGET_SCORE] = "0".into());
    folder.write("log.csv", csv(header(&log), rows));
    let found = folder.json(&line);
    assert_eq!(codes(&found, "warnings").iter().filter(|&&code| code == "tied-scores").count(), 1);
    assert_eq!(found["trusted"], false);
}
