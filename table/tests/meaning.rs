//! What columns and cells mean, and the mistakes that must not pass for a log.

mod support;

use rankope_table::{Encoding, ErrorKind, Reader, key, read_bytes};
use support::*;

fn lists(rows: &str) -> String {
    format!("impression,item,position,click\n{}\n", rows.replace(' ', "\n"))
}

fn with(columns: &str, rows: &str) -> String {
    lists(rows).replacen('\n', &format!(",{columns}\n"), 1)
}

#[test]
fn a_batch_follows_its_contract() {
    let log = read(
        "slate_id,doc_id,position,reward,pscore_item_position,pscore_cascade,target_score_b,target_propensity_a,\
         target_prefix_propensity,query,cluster,other\n\
         9,5,4,1,0.5,0.125,1,0,0.25,q,3,z\n9,6,1,0,0.25,0.25,2,1,0.5,q,3,z\n9,4,,,,,3,,,q,3,z\n2,5,1,0,0.75,0.75,4,0.5,1,7,3,z\n",
        "",
    );
    let batch = &log.batch;
    assert_eq!(
        (&batch.keys, &batch.items, batch.distinct_items),
        (&vec![2, 9], &vec![5, 4, 5, 6], 3)
    );
    assert_eq!((&batch.candidate_offsets, &batch.slot_offsets), (&vec![0, 1, 4], &vec![0, 1, 3]));
    assert_eq!(
        (&batch.shown, &batch.positions, &batch.clicks),
        (&vec![0, 2, 1], &vec![1, 1, 4], &vec![0, 0, 1])
    );
    assert_eq!((&batch.queries, &batch.clusters), (&vec![7, key("q")], &vec![3, 3]));
    assert_eq!(batch.logging.propensities, [0.75, 0.25, 0.5]);
    assert_eq!(batch.logging.prefix, [0.75, 0.25, 0.125]);
    assert_eq!(
        batch.targets.iter().map(|target| &*target.name).collect::<Vec<_>>(),
        ["target", "a", "b"]
    );
    assert_eq!(batch.targets[0].prefix, [1.0, 0.5, 0.25]);
    assert_eq!(batch.targets[1].propensities, [0.5, 1.0, 0.0]);
    assert_eq!(batch.targets[2].scores, [4.0, 3.0, 1.0, 2.0]);
    assert_eq!(
        (batch.locate_slot(2).unwrap().line, batch.locate_candidate(1).unwrap().line),
        (2, 4)
    );
    assert_eq!((log.summary.rows, log.summary.impressions, log.summary.used.len()), (4, 2, 11));
    assert_eq!(log.summary.ignored, ["other"]);
}

#[test]
fn flags_name_other_columns() {
    let renamed = LOG.replace("item", "sku").replace("x_age", "age");
    assert_eq!(
        content(&read(&renamed, "--column item=SKU --context a*").batch),
        content(&read(LOG, "").batch)
    );
    assert!(read(LOG, "--column target_score=").batch.targets.is_empty());
    for wrong in
        ["--column item=sku", "--column colour=item", "--context nothing", "--features click"]
    {
        let error = read_bytes(LOG.as_bytes(), &flags(wrong)).unwrap_err();
        assert_eq!((error.kind(), error.exit_code()), (ErrorKind::Usage, 2), "{wrong}");
    }
    assert_refused("item,outcome\na,1\n", "", &["no click column", "--column click=NAME"]);
    assert_refused("click,Click\n1,0\n", "", &["two columns"]);
}

#[test]
fn ids_are_never_read_as_numbers() {
    let ids = [
        "007",
        "7",
        "7.0",
        "1e3",
        "1000",
        "9007199254740992",
        "9007199254740993",
        "18446744073709551614",
        "-7",
    ];
    let log = read(table("item,click", ids.len(), |i| format!("{},0", ids[i])), "");
    assert_eq!(log.batch.distinct_items, ids.len());
    assert!(has_note(&log, "float-ids"));
    assert_eq!(key("9223372036854775807"), (1 << 63) - 1);
    assert_eq!(
        key("9223372036854775808"),
        xxhash_rust::xxh3::xxh3_64(b"9223372036854775808") | 1 << 63
    );
    assert_eq!(warnings(&read("item,click\n1.23457E+18,0\n", "")), ["rounded-ids"]);
    assert_refused(lists("1,NA,1,0"), "", &["line 2", "`item`", "needs an id"]);
}

#[test]
fn two_clicks_on_an_item_need_a_flag() {
    let once = lists("1,a,1,1 1,b,2,0");
    for twice in [lists("1,a,1,2 1,b,2,0"), lists("1,a,1,1 1,b,2,0 1,a,1,1")] {
        assert_refused(&twice, "", &["line", "--cap-clicks"]);
        assert_same(&twice, "--cap-clicks", &once);
    }
    assert_refused(lists("1,a,1,0.5"), "--cap-clicks", &["line 2", "`click`", "`0.5`"]);
}

#[test]
fn an_impression_that_contradicts_itself_is_refused() {
    assert_refused(
        lists("1,a,1,0 1,b,2,0 1,a,3,0"),
        "--cap-clicks",
        &["line 4", "`item`", "line 2"],
    );
    assert_refused(lists("1,a,1,0 1,b,1,0"), "", &["line 3", "`position`", "line 2"]);
    assert_refused(lists("1,a,1,0 1,b,,1"), "", &["line 3", "not shown"]);
    assert_refused(lists("1,a,1,0 1,b,2,"), "", &["line 3", "`click`"]);
    assert_refused(lists("1,a,,"), "", &["nothing was shown"]);
    assert_refused(with("x_a", "1,a,1,0,5 1,b,2,0,6"), "", &["line 3", "`x_a`", "--features"]);
    assert_refused(with("cluster", "1,a,1,0,u 2,a,1,0,u 1,b,2,0,v"), "", &["line 4", "`cluster`"]);
    assert_refused("item,position,click\na,1,0\nb,,\n", "", &["line 3", "--column impression"]);
}

#[test]
fn gaps_and_short_lists_keep_their_positions() {
    let batch = read(lists("1,a,1,0 1,b,4,1 1,c,2,0 2,a,3,0"), "").batch;
    assert_eq!((batch.positions, batch.slot_offsets), (vec![1, 2, 4, 3], vec![0, 3, 4]));
}

#[test]
fn positions_from_zero_are_recognised() {
    for (zero, one) in [
        ("1,a,0,1 1,b,1,0", "1,a,1,1 1,b,2,0"),
        ("1,a,0,0 1,b,1,0 1,c,-1,0", "1,a,1,0 1,b,2,0 1,c,,"),
    ] {
        assert_same(lists(zero), "", &lists(one));
        assert!(has_note(&read(lists(zero), ""), "positions-from-zero"));
    }
    assert_same("item,position,click\na,0,0\nb,1,1\n", "", "item,position,click\na,1,0\nb,2,1\n");
}

#[test]
fn marks_for_not_shown_are_recognised_or_asked_for() {
    let plain = lists("1,a,1,1 1,b,, 1,c,,");
    for marked in ["1,a,1,1 1,b,0,0 1,c,0,0", "1,a,1,1 1,b,-1,0 1,c,-1,-1", "1,a,1,1 1,b,0, 1,c,,"]
    {
        assert_same(lists(marked), "", &plain);
    }
    assert_same(lists("1,a,1,1 1,b,99,0 1,c,99,0"), "--not-shown 99", &plain);
    let unclear = lists("1,a,0,0 1,b,1,1");
    assert_refused(&unclear, "", &["line 2", "--first-position 0", "--not-shown 0"]);
    assert_same(&unclear, "--first-position 0", &lists("1,a,1,0 1,b,2,1"));
    assert_same(&unclear, "--not-shown 0", &lists("1,a,, 1,b,1,1"));
}

#[test]
fn propensities_on_another_scale_need_a_flag() {
    let log = |propensity: &str| with("propensity", &format!("1,a,1,0,{propensity}"));
    assert_refused(log("25"), "", &["line 2", "`propensity`", "--propensity-scale percent"]);
    assert_refused(log("-1.5"), "", &["--propensity-scale log"]);
    assert_refused(log("0"), "", &["above 0"]);
    assert_refused(log(""), "", &["needs a probability"]);
    assert_same(log("25"), "--propensity-scale percent", &log("0.25"));
    assert_same(log("25%"), "", &log("0.25"));
    assert_eq!(
        read(log("-1.5"), "--propensity-scale log").batch.logging.propensities,
        [(-1.5f64).exp()]
    );
    assert_refused(
        with("prefix_propensity", "1,a,1,0,0.1 1,b,2,0,0.2"),
        "",
        &["line 3", "position above"],
    );
}

#[test]
fn doubtful_propensities_get_a_warning() {
    // Lists of 3 out of 10 items.
    let warn = |propensity: &dyn Fn(usize) -> f64| {
        let row = |i: usize| format!("{},{},{},0,{}", i / 3, i % 10, i % 3 + 1, propensity(i));
        warnings(&read(table("impression,item,position,click,propensity", 300, row), ""))
    };
    assert!(warn(&|_| 0.1).is_empty());
    assert!(warn(&|i| 0.05 + (i % 7) as f64 / 20.0).is_empty());
    assert_eq!(warn(&|_| 1.0), ["propensities-all-one"]);
    assert_eq!(warn(&|_| 1.0 / 720.0), ["list-propensities"]);
    assert_eq!(warn(&|i| 0.11 + (i / 3 % 7) as f64 / 20.0), ["list-propensities"]);
    assert_eq!(warn(&|i| [0.1, 1.0 / 90.0, 1.0 / 720.0][i % 3]), ["list-propensities"]);
}

#[test]
fn a_target_that_is_unrelated_to_the_items_is_not_a_result() {
    assert_refused(
        with("target_propensity", "1,a,1,1,0 1,b,2,0,0"),
        "",
        &["`target_propensity`", "item ids"],
    );
    assert_refused(
        with("target_score", "1,a,1,1, 1,b,2,0,"),
        "",
        &["`target_score`", "finite score"],
    );
    assert_eq!(warnings(&read(with("target_score", "1,a,1,1,3 2,b,2,0,4"), "")), ["one-candidate"]);
}

#[test]
fn all_items_become_candidates() {
    let batch = read(
        with("target_score,f_a", "1,5,1,1,0.5,1 2,3,2,0,0.25,2 3,9,1,0,1,3"),
        "--candidates all",
    )
    .batch;
    assert_eq!((batch.items, batch.shown), ([3, 5, 9].repeat(3), vec![1, 0, 2]));
    assert_eq!(
        (&batch.targets[0].scores, batch.features),
        (&[0.25, 0.5, 1.0].repeat(3), [2.0, 1.0, 3.0].repeat(3))
    );
    let varying = with("target_score", "1,5,1,1,0.5 2,3,2,0,0.25 3,5,1,0,1");
    assert_refused(varying, "--candidates all", &["`target_score`", "give every candidate a row"]);
}

fn context(cells: &[&str]) -> String {
    table("impression,position,click,x_a", cells.len(), |i| format!("{i},1,0,{}", cells[i]))
}

#[test]
fn awkward_features_stay_finite_and_distinct() {
    let encoded = |cells: &[&str]| read(context(cells), "").batch.context;
    assert_eq!(encoded(&["0.5", "-2", "true"]), [0.5, -2.0, 1.0]);
    assert_eq!(encoded(&["1000000000001", "1000000000002", "1000000000004"]), [-1.0, 0.0, 2.0]);
    assert_eq!(encoded(&["1e308", "-1e308", "0"]), [1.0, -1.0, 0.0]);
    assert_eq!(encoded(&["1e-300", "0"]), [1.0, 0.0]);
    assert_eq!(encoded(&["1", "", "3", "9"]), [1.0, 0.0, 3.0, 1.0, 3.0, 0.0, 9.0, 0.0]);
    assert_eq!(encoded(&["b", "a", "b"]), [1.0, 0.0, 0.0, 1.0, 1.0, 0.0]);
    for constant in [["7", "7"], ["", "NA"], ["a", "a"]] {
        let log = read(context(&constant), "");
        assert!(
            log.batch.context.is_empty()
                && log.batch.context_width == 0
                && has_note(&log, "constant-feature")
        );
    }
}

#[test]
fn text_among_numbers_does_not_pass_silently() {
    for slip in ["oops", "inf"] {
        let log =
            table(
                "click,x_a",
                100,
                |i| if i == 50 { format!("0,{slip}") } else { format!("0,{i}.5") },
            );
        assert_refused(log, "", &["line 52", "`x_a`", "not a finite number"]);
    }
    for dressed in ["$9.50", "9.50 kg", "(9.50)", "9.50-"] {
        assert_eq!(warnings(&read(context(&["1", dressed]), "")), ["number-as-text"]);
    }
    assert!(warnings(&read(context(&["18-24", "4G", "2024-02-01"]), "")).is_empty());
}

#[test]
fn a_stored_encoding_reads_another_log_the_same_way() {
    let fitted = read(
        with("x_time,f_kind", "1,1,1,0,1000000000000,a 1,2,2,0,,b 2,1,1,0,1000000000002,a"),
        "",
    );
    let encoding: Encoding =
        serde_json::from_str(&serde_json::to_string(&fitted.encoding).unwrap()).unwrap();
    assert_eq!(encoding, fitted.encoding);
    let again = |log: &str| {
        reader(&[log], "").stream(&encoding).map(|mut stream| stream.next().unwrap().unwrap())
    };
    let batch =
        again(&with("F_Kind,x_new,x_time", "1,1,1,0,b,5,1000000000005 2,1,1,0,unseen,6,")).unwrap();
    assert_eq!((batch.context, batch.features), (vec![3.0, 0.0], vec![0.0, 1.0, 0.0, 0.0]));
    assert_error(
        &again(&with("f_kind", "1,1,1,0,a")).unwrap_err(),
        ErrorKind::Data,
        &["`x_time`", "lacks"],
    );
    assert_error(
        &again(&with("f_kind,x_time", "1,1,1,0,a,noon")).unwrap_err(),
        ErrorKind::Data,
        &["line 2", "`x_time`"],
    );
}

#[test]
fn text_from_a_log_cannot_steer_the_terminal() {
    assert_refused("item,click\na,\x1b[2J\u{202e}\n", "", &["\\u{1b}[2J\\u{202e}"]);
    let log = read("click,\x1b[2J,target_propensity_\x1b[2J,x_\x1b[2J\n1,a,1,b\n", "");
    let (summary, name) = (log.summary, log.batch.targets[0].name.clone());
    let used = summary.used.into_iter().flat_map(|used| [used.role, used.name]);
    let mut texts = used
        .chain(summary.ignored)
        .chain(summary.notes.into_iter().map(|note| note.message))
        .chain([name]);
    assert!(texts.all(|text| !text.contains('\x1b')));
}

#[test]
fn public_logs_are_read_as_they_are() {
    let Some(folder) = std::env::var_os("RANKOPE_DATA").map(std::path::PathBuf::from) else {
        // The test harness would hide `eprintln!`.
        std::io::Write::write_all(
            &mut std::io::stderr(),
            b"skipped the public logs: RANKOPE_DATA is not set\n",
        )
        .unwrap();
        return;
    };
    let read = |name: &str, args: &str| {
        Reader::new([folder.join(name)], &flags(args)).unwrap().read().unwrap()
    };
    let obd = read("obd-men-bts.csv", "--candidates all");
    assert_eq!(
        (obd.batch.len(), obd.batch.distinct_items, obd.batch.items.len()),
        (10_000, 34, 340_000)
    );
    let weighted = obd
        .batch
        .clicks
        .iter()
        .zip(&obd.batch.logging.propensities)
        .map(|(&y, p)| f64::from(y) / 34.0 / p);
    assert!((weighted.sum::<f64>() / 1e4 / 0.003_008_626_327_256_482_7 - 1.0).abs() < 1e-9);
    let yandex = read("yandex-clicks.csv", "");
    assert_eq!(
        (yandex.batch.len(), yandex.batch.shown.len(), yandex.batch.queries.len()),
        (35_064, 350_640, 35_064)
    );
    assert!(warnings(&obd).is_empty() && warnings(&yandex).is_empty());
}
