//! What a saved model takes, a wrong encoding of that, and sums of several nights.

use rankope::Model;
use rankope_table::{Provenance, ReadArgs, Reader, Source};
use serde_json::{Value, json};

use crate::market::*;
use crate::support::*;

/// The columns of [`day`], after those of the market.
const PRICE: usize = 7;
const KIND: usize = 8;

/// With text ids, categories of every sort, missing values, users and revenue.
fn day(seed: u64, count: usize) -> String {
    let log = written(
        &market(seed, count, NO_RULE).0,
        ",f_Price,f_kind,x_device,cluster,y_revenue",
        |index, page, a| {
            let (item, device) = (page.items[a], ["phone", "desk"][index % 2]);
            let price =
                if page.dice[a] < 0.1 { String::new() } else { format!("{}.5", 10 + item % 90) };
            format!(
                ",{price},{},{device},u{},{}",
                ["shoes", "bägs", "7", "2.50", "yes", "", "NA"][item % 7],
                index / 3,
                page.earned(a, 9.0)
            )
        },
    );
    edited(&log, "", |_, row| row[ITEM] = format!("sku-{}", row[ITEM]))
}

/// With `0.model`, fitted on `log.csv`.
fn fitted() -> Folder {
    let folder = Folder::holding(&day(0, 3000));
    folder.ok("fit log.csv --target greedy --save 0.model");
    folder
}

#[test]
fn a_server_encodes_as_the_command_does_by_the_names_that_it_describes() {
    let folder = fitted();
    let found = folder.json("describe 0.model");
    assert_eq!(
        [&found["takes"], &found["outcomes"]],
        [&json!(["item", "logging_score"]), &json!(["revenue"])]
    );
    let kind =
        found["features"].as_array().unwrap().iter().find(|own| own["name"] == "f_kind").unwrap();
    for category in [json!("bägs"), json!("2.5"), Value::Null] {
        assert!(kind["categories"].as_array().unwrap().contains(&category), "{kind}");
    }
    assert!(folder.ok("describe 0.model").0.contains("is 1 where f_kind is `shoes`, or else 0."));
    folder.refuses("describe log.csv", 1, &["log.csv", "rankope fit --save"]);

    let model = Model::load(std::fs::read(folder.path("0.model")).unwrap()).unwrap();
    let (encoding, log) = (
        Provenance::of_label(model.label()).encoding,
        edited(&day(1, 20), "", |at, row| {
            if at == 3 {
                row[KIND] = "new".into()
            }
        }),
    );
    folder.write("live.csv", &log);
    let reader =
        Reader::new([Source::from(folder.path("live.csv"))], &ReadArgs::default()).unwrap();
    let wanted = reader.stream(&encoding).unwrap().next().unwrap().unwrap();
    let [text, price, kind, device] =
        ["f_text", "F Price", "f-kind", "x_device"].map(|name| model.column(name).unwrap());
    let (mut context, mut features) =
        (vec![9.0; model.context_width()], vec![9.0; model.feature_width()]);
    for (at, row) in rows(&log).iter().enumerate() {
        text.set_number(&mut features, 0, row[6].parse().unwrap()).unwrap();
        price.set_number(&mut features, 0, row[PRICE].parse().unwrap_or(f64::NAN)).unwrap();
        kind.set_text(&mut features, 0, &row[KIND]).unwrap();
        device.set_text(&mut context, 0, &row[9]).unwrap();
        let impression = at / CANDIDATES;
        let own = wanted
            .candidates(impression)
            .find(|&own| wanted.items[own] == rankope::key(&row[ITEM]))
            .unwrap();
        assert_eq!(features, wanted.features[own * features.len()..][..features.len()], "{row:?}");
        assert_eq!(context, wanted.context[impression * context.len()..][..context.len()]);
    }
    assert!(
        device.is_context()
            && model.column("f_prize").is_err()
            && price.set_text(&mut features, 0, "$5").is_err()
    );
    assert!(
        price.set_number(&mut features, 1, 1.0).is_err()
            && price.set_number(&mut context, 0, 1.0).is_err()
    );
}

#[test]
fn the_encoder_and_describe_take_the_models_of_earlier_releases() {
    for release in ["0.1.0", "0.2.0"] {
        let path =
            format!("{}/../tests/frozen/{release}/command.model", env!("CARGO_MANIFEST_DIR"));
        let (found, model) = (
            Folder::new().json(&format!("describe {path}")),
            Model::load(std::fs::read(&path).unwrap()).unwrap(),
        );
        let mut inputs = 0;
        for (key, width) in
            [("context", model.context_width()), ("features", model.feature_width())]
        {
            for own in found[key].as_array().unwrap() {
                let (mut row, first, count) = (
                    vec![f32::NAN; width],
                    number(&own["first"]) as usize,
                    own["inputs"].as_array().unwrap().len(),
                );
                model
                    .column(own["name"].as_str().unwrap())
                    .unwrap()
                    .set_missing(&mut row, 0)
                    .unwrap();
                assert!(
                    (0..width)
                        .all(|at| row[at].is_finite() == (first..first + count).contains(&at)),
                    "{own}"
                );
                inputs += count;
            }
        }
        assert!(inputs > 0 && inputs == model.context_width() + model.feature_width());
    }
}

#[test]
fn each_wrong_encoding_is_named_and_a_sound_log_is_not() {
    let (folder, log) = (fitted(), day(1, 1500));
    let change = |cell: &mut String, by: fn(f64) -> f64| {
        *cell = cell.parse().map_or(String::new(), |own| by(own).to_string())
    };
    type Mistake<'a> = (&'a str, &'a dyn Fn(&mut Row));
    let faults: [Mistake<'_>; 6] = [
        ("", &|_| {}),
        ("item", &|row| row[ITEM] = row[ITEM].to_uppercase()),
        ("f_kind", &|row| row[KIND] = format!("kind:{}", row[KIND])),
        ("f_price", &|row| {
            if row[PRICE].is_empty() {
                row[PRICE] = "0".into()
            }
        }),
        ("f_price", &|row| change(&mut row[PRICE], |own| 100.0 * own)),
        ("target_score", &|row| change(&mut row[TARGET_SCORE], |own| 1.0 / (1.0 + (-own).exp()))),
    ];
    for (name, fault) in faults {
        folder.write("live.csv", edited(&log, "", |_, row| fault(row)));
        let found = folder.json("evaluate live.csv --model 0.model");
        let drifted =
            found["inputs"].as_array().unwrap().iter().filter(|own| own["drifted"] == true);
        assert_eq!(
            drifted.map(|own| own["name"].as_str().unwrap()).collect::<String>(),
            name,
            "{}",
            found["inputs"]
        );
        if name.is_empty() {
            assert_eq!(found["warnings"], json!([]));
        } else {
            assert!(message(&found, "input-drift").starts_with(&format!("`{name}` ")));
            assert!(
                !found["warnings"].to_string().contains("model again")
                    && !found["warnings"].to_string().contains("refit")
            );
        }
    }
}

#[test]
fn the_sums_of_two_nights_merge_and_those_of_other_rankers_do_not() {
    let folder = fitted();
    folder.write("1.csv", day(1, 2000));
    folder.write("2.csv", day(2, 1000));
    folder.ok("fit 1.csv --target greedy --save 1.model");
    let days = [(1, ""), (2, "--confidence 0.8 --memory 1MB")].map(|(day, flags)| {
        folder.json(&format!(
            "evaluate {day}.csv --model {}.model --save-sums {day}.sums {flags}",
            day - 1
        ))
    });
    let (found, lift) =
        (folder.json("merge 1.sums 2.sums"), |own: &Value| number(&own["lift"]["value"]));
    assert_close(lift(&found), (2.0 * lift(&days[0]) + lift(&days[1])) / 3.0, 1e-9);
    assert!(
        found["impressions"] == 3000
            && found["confidence"] == 0.95
            && found["outcomes"]["revenue"].is_object()
    );
    assert!(codes(&found, "notes").contains(&"several-models"));
    assert!(
        number(&folder.json("merge 2.sums 1.sums --anytime --report page.html")["lift"]["low"])
            < number(&found["lift"]["low"])
    );
    let both = ["1.sums", "2.sums"].map(|name| std::fs::read(folder.path(name)).unwrap()).concat();
    folder.write("both", &both);
    assert_eq!(folder.json("merge both")["lift"], found["lift"]);

    folder.write("cut", &both[..1000]);
    folder.write("other.csv", day(2, 1000).replacen("target_score", "target_score_b", 1));
    folder.ok("evaluate other.csv --model 1.model --save-sums other.sums");
    folder.refuses(
        "merge 1.sums other.sums",
        1,
        &["other.sums", "1.sums", "target 1 is `b` here, and `target` there"],
    );
    folder.refuses("merge both 2.sums", 1, &["2.sums: it is a copy of both, accumulator 2"]);
    folder.refuses("merge cut", 1, &["cut short"]);
    folder.refuses("evaluate 1.csv --save-sums x", 2, &["--model"]);

    // What the checks found of a log stays with its sums.
    let (mut pages, _) = market(3, 3000, NO_RULE);
    pages.retain(|page| page.clicks.contains(&true));
    folder.write("clicked.csv", plainly(&pages));
    folder.write("plain.csv", plainly(&market(4, 500, NO_RULE).0));
    folder.ok("fit plain.csv --target greedy --save plain.model");
    folder.ok("evaluate clicked.csv --model plain.model --save-sums clicked.sums");
    assert!(codes(&folder.json("merge clicked.sums"), "warnings").contains(&"clicked-only"));
}
