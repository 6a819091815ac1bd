//! The studies of a ranking server: a saved model on later traffic, and intervals that are watched.

mod trials;

use super::decisions::Plan;
use super::summary::{Measured, median};
use super::table::{Table, cell, share};
use crate::failure::Result;
use rankope::{Behaviour, Shop, ShopLogger, Verdict, Warning, World};
use trials::{Change, Served, WATCHED, Watched};

const FITTED: usize = 20_000;
/// A lift of this many points should be told.
const CLEAR_LIFT: f64 = 4.0;
/// Each with the share of the study's impressions that it is observed on.
const CHANGES: [(&str, Change, usize); 4] = [
    ("nothing", Change { fade: 0.0, scale: 1.0 }, 1),
    ("a steeper curve", Change { fade: 0.2, scale: 1.0 }, 1),
    ("a flatter curve", Change { fade: -0.2, scale: 1.0 }, 5),
    ("the logger's scores doubled", Change { fade: 0.0, scale: 2.0 }, 5),
];

fn served_cells(logs: &[&Served]) -> [String; 6] {
    let points = |own: &Served, clicks: f64| 100.0 * clicks / own.logged;
    let typical = |of: fn(&Served) -> f64| {
        format!("{:.2}", median(logs.iter().map(|own| points(own, of(own)))))
    };
    let clear = logs.iter().filter(|own| points(own, own.lift) >= CLEAR_LIFT);
    [
        cell(Measured::root_mean_square(
            logs.iter().map(|own| points(own, own.report.lift.value - own.lift)),
        )),
        share(
            logs.iter().map(|own| (own.report.lift.low..=own.report.lift.high).contains(&own.lift)),
        ),
        typical(|own| (own.report.lift.high - own.report.lift.low) / 2.0),
        typical(|own| own.report.uncertainty.fit),
        share(clear.map(|own| own.report.verdict == Verdict::Better)),
        share(logs.iter().map(|own| own.report.warnings().any(|one| one == Warning::StaleModel))),
    ]
}

pub(super) fn saved_model(plan: &Plan<'_>) -> Result<Table> {
    let impressions = plan.impressions.unwrap_or(200_000) as usize;
    let mut lines = Vec::new();
    for (block, logger) in
        (0..).zip([ShopLogger::Deterministic, ShopLogger::EpsilonGreedy, ShopLogger::Softmax])
    {
        let numbers: Vec<_> = (0..plan.seeds as usize).collect();
        let found = plan.runner.in_parallel("logs", &numbers, |&number| {
            let (mut shop, seed) = (Shop::default(), plan.seed(block, number));
            (shop.users, shop.logger) = (crate::study::runner::shopper(number), logger);
            let model = trials::fit(&shop, seed, FITTED.min(impressions))?;
            let serve = |&(_, change, part): &(_, _, usize)| {
                trials::serve(shop, seed, &model, change, impressions.div_ceil(part))
            };
            CHANGES.iter().map(serve).collect::<rankope::Result<Vec<_>>>()
        })?;
        for (at, (change, _, part)) in CHANGES.into_iter().enumerate() {
            let labels =
                [logger.to_string(), change.into(), impressions.div_ceil(part).to_string()];
            let cells = served_cells(&found.iter().map(|own| &own[at]).collect::<Vec<_>>());
            lines.push(labels.into_iter().chain(cells).collect());
        }
    }
    Ok(Table {
        caption: "In points: percent of the logger's value. The half-width and the fit's standard error are medians.",
        header: &[
            "logger",
            "what changed",
            "impressions",
            "RMSE",
            "interval holds",
            "half-width",
            "the fit",
            "tells 4% or more",
            "warns",
        ],
        lines,
    })
}

pub(super) fn anytime(plan: &Plan<'_>) -> Result<Table> {
    let long = plan.impressions.unwrap_or(1_000_000) as usize;
    let (mut usual, mut lines) = (World::default(), Vec::new());
    // Examination follows the position alone, so that IIPS has no bias.
    (usual.items, usual.positions, usual.features, usual.behaviour) = (6, 3, 2, Behaviour::E1);
    let mut rare = usual;
    rare.click_rate = 0.03;
    let settings = [
        ("usual", usual, [12, 250], 10),
        ("rare clicks", rare, [12, 250], 10),
        ("usual", usual, [long.div_ceil(1000), 1000], 1),
    ];
    for (block, (name, world, [looks, apart], runs)) in (0..).zip(settings) {
        let truth =
            world.truth(plan.first_seed, (4 * looks * apart).max(100_000).min(4 * long) as u64)?;
        let numbers: Vec<_> = (0..runs * plan.seeds as usize).collect();
        let found = plan.runner.in_parallel("streams", &numbers, |&number| {
            trials::watch(&world, &truth, plan.seed(block, number), [4000.min(long), looks, apart])
        })?;
        for (at, estimate) in WATCHED.into_iter().enumerate() {
            let all = || found.iter().map(move |own| -> Watched { own[at] });
            let widest = all().map(|own| own.widths).fold(0.0, f64::max);
            lines.push(vec![
                format!("{name}, {looks} looks {apart} apart"),
                estimate.into(),
                share(all().map(|own| own.held[0])),
                share(all().map(|own| own.held[1])),
                format!("{:.2} ({widest:.2})", median(all().map(|own| own.widths))),
            ]);
        }
    }
    Ok(Table {
        caption: "The runs in which a 95% interval held at every look. The plain one is 1.96 standard errors to each side.",
        header: &[
            "stream",
            "estimate",
            "anytime",
            "plain",
            "width over plain at the end (largest)",
        ],
        lines,
    })
}
