//! `rankope simulate --world shop` and `--world trained`.

use rankope::trained::{TrainedShop, TrainedTarget};
use rankope::{Shop, ShopLogger, ShopTarget, Shopper};

use crate::support::*;

#[test]
fn the_file_holds_the_librarys_log_and_truth() {
    let folder = Folder::new();
    // Longer than one chunk.
    let printed = folder.json(
        "simulate log.csv --world shop -n 700 --seed 3 --users trust --logger several:0.2 \
         --target worse --churn 0.1",
    );
    let mut shop = Shop::default().with_target(ShopTarget::Worse);
    (shop.users, shop.churn) = (Shopper::Trust, 0.1);
    (shop.logger, shop.logger_parameter) = (ShopLogger::Several, Some(0.2));
    let made = shop.simulate(3, 0, 700).unwrap();
    let (columns, truth) = (made.columns(), made.truth());
    assert_close(number(&printed["logged_value"]), truth.logged, 1e-12);
    assert_close(number(&printed["true_relative_lift"]), truth.lift / truth.logged, 1e-12);

    let log = folder.read("log.csv");
    assert_eq!(
        header(&log),
        "impression,cluster,query,logger,x_mobile,item,position,click,logging_score,target_score,\
         f_text,f_price,f_reviews,f_sale"
    );
    let rows = rows(&log);
    assert_eq!(rows.len(), 700 * 30);
    for (index, row) in rows.iter().enumerate() {
        let (i, candidate) = (index / 30, index as u32 % 30);
        let slot = (i * 10..i * 10 + 10).find(|&slot| columns.shown[slot] == candidate);
        let expected = [
            i.to_string(),
            columns.clusters[i].to_string(),
            columns.queries[i].to_string(),
            ["main", "random"][usize::from(made.served()[i])].into(),
            columns.context[i].to_string(),
            columns.items[index].to_string(),
            slot.map(|slot| columns.positions[slot].to_string()).unwrap_or_default(),
            slot.map(|slot| columns.clicks[slot].to_string()).unwrap_or_default(),
        ];
        assert_eq!(row[..8], expected);
        assert_eq!(row[8].parse(), Ok(made.logging_scores()[index]));
        assert_eq!(row[9].parse(), Ok(made.target_scores()[index]));
        let features: Vec<f32> = row[10..].iter().map(|cell| cell.parse().unwrap()).collect();
        assert_eq!(features, columns.features[index * 4..][..4]);
    }
}

#[test]
fn a_trained_file_holds_the_librarys_log_and_truth() {
    let folder = Folder::new();
    // Longer than one chunk.
    let printed = folder.json(
        "simulate log.csv --world trained -n 700 --seed 3 --first 40 --users cascade \
         --target retrained --revenue",
    );
    let mut shop = Shop::default();
    shop.users = Shopper::Cascade;
    let trained = TrainedShop::new(&shop, TrainedTarget::Retrained, 3).unwrap();
    let made = trained.simulate(40, 700).unwrap();
    assert_close(number(&printed["logged_value"]), made.truth().logged, 1e-12);
    assert_close(number(&printed["true_lift"]), made.truth().lift, 1e-9);
    assert_eq!(printed["command"], "rankope evaluate log.csv --logging greedy");

    let log = folder.read("log.csv");
    assert_eq!(
        header(&log),
        "impression,cluster,query,x_mobile,item,position,click,logging_score,target_score,\
         f_text,f_price,f_reviews,f_sale,f_title,f_history,f_affinity,y_revenue"
    );
    let rows = rows(&log);
    assert_eq!(rows.len(), 700 * 30);
    for (index, row) in rows.iter().enumerate() {
        assert_eq!(row[7].parse(), Ok(made.logging_scores()[index]));
        assert_eq!(row[8].parse(), Ok(made.target_scores()[index]));
        let features: Vec<f32> = row[9..16].iter().map(|cell| cell.parse().unwrap()).collect();
        assert_eq!(features, made.columns().features[index * 7..][..7]);
    }
    assert_eq!(folder.json("evaluate log.csv --logging greedy")["impressions"], 700);
}

#[test]
fn the_printed_command_states_the_logger() {
    let folder = Folder::new();
    for (flags, stated) in [
        ("", "greedy"),
        ("--logger ties --users grid", "greedy --grid 5"),
        ("--logger egreedy", "egreedy:0.05"),
        ("--logger softmax:0.3", "softmax:0.3"),
        ("--logger shuffle", "shuffle:3"),
        ("--logger swap", "swap:0.3"),
        ("--logger several", "main=greedy --logging random=uniform"),
        ("--stored-scores recomputed", "deterministic"),
        ("--stored-scores missing", "deterministic"),
    ] {
        let printed = folder.json(&format!("simulate log.csv --world shop -n 200 {flags}"));
        let command = format!("evaluate log.csv --logging {stated}");
        assert_eq!(printed["command"], format!("rankope {command}"));
        assert_eq!(folder.read("log.csv").contains("logging_score"), !flags.contains("missing"));
    }
    assert_eq!(folder.json("evaluate log.csv --logging deterministic")["impressions"], 200);
}

#[test]
fn a_flag_of_the_other_world_or_out_of_range_is_refused() {
    let folder = Folder::new();
    for (flags, cause) in [
        ("--world shop --decay 1", "--decay belongs to the paper's kind of world"),
        ("--world shop --contexts 9", "--contexts belongs to the paper's kind of world"),
        ("--users attention", "--users belongs to a shop; add --world shop"),
        ("--world e1 --probabilities", "--probabilities belongs to a shop"),
        ("--world shop --logger bandit", "choose from deterministic, egreedy"),
        ("--world shop --logger swap:often", "a number must follow the colon"),
        ("--world shop --logger swap:2", "--logger: a chance must be from 0 to 1"),
        ("--world shop --gain -11", "--gain: it must be from -10 to 1"),
        ("--world shop --positions 31", "no more than candidates"),
        ("--world shop --target margin", "--target margin belongs to --world trained"),
        (
            "--world trained --target near",
            "belongs to --world shop; choose from feature, retrained",
        ),
        ("--world trained --decay 1", "not to --world trained"),
        ("--world trained --users trust --gain 0.1", "--gain belongs to --world shop"),
        ("--world trained --recurring 0", "--recurring belongs to --world shop"),
        ("--world trained --candidates 501", "--candidates: a trained world has at most 500"),
    ] {
        folder.refuses(&format!("simulate log.csv {flags}"), 2, &[cause]);
    }
    assert_eq!(folder.names(), [""; 0]);
}
