//! The checks for robots, copies, lost clicks, sampled rows, distances, and targets that have seen the log.

use crate::checks::{Export, Page, Row, normal, quick, shop};
use fastrand::Rng;
use itertools::{Itertools, iproduct};
use rankope::Warning::*;
use rankope::{Report, ShopLogger, Subject, Warning};
use std::collections::HashMap;

fn shown(page: &mut Page) -> impl Iterator<Item = &mut Row> {
    page.rows.iter_mut().filter(|row| row.position > 0)
}

/// By a row's `group`: the logarithm of its clicks over those that its positions are due, smoothed by so many `prior` clicks.
fn rates(log: &Export, prior: f64, group: impl Fn(&Row) -> u64) -> HashMap<u64, f64> {
    let rows = || log.pages.iter().flat_map(|page| &page.rows).filter(|row| row.position > 0);
    let due = rows().map(|row| (row.position, f64::from(row.click))).into_grouping_map().sum();
    let mut sums = HashMap::<_, [f64; 2]>::new();
    for row in rows() {
        let own = sums.entry(group(row)).or_insert([prior; 2]);
        *own =
            [own[0] + f64::from(row.click), own[1] + due[&row.position] / log.pages.len() as f64];
    }
    sums.into_iter().map(|(group, [clicks, due])| (group, (clicks / due).ln())).collect()
}

/// The target becomes the logger, plus each item's click rate in the log that it is `counted` on.
pub fn with_click_rates(export: Export, counted: &Export) -> Export {
    let rates = rates(counted, 1.0, |row| row.item);
    export.edited(|row| row.target = row.logging + 0.5 * rates.get(&row.item).unwrap_or(&0.0))
}

/// The same with the rates of small boxes of two features, as a deep tree learns them.
pub fn with_boxes(export: Export, counted: &Export) -> Export {
    let cell = |row: &Row| {
        [0, 2].iter().fold(0u64, |key, &at| key << 20 | (row.features[at] * 12.0 + 1e3) as u64)
    };
    let rates = rates(counted, 1.0, cell);
    export.edited(|row| {
        row.target =
            row.logging + 0.5 * rates.get(&cell(row)).map_or(0.0, |rate| rate.exp().min(4.0))
    })
}

/// A fifth of the items are of one kind, which keeps this share of its clicks.
pub fn with_kind(export: Export, kept: f64, rng: &mut Rng) -> Export {
    let export = export.with_feature(|row| f64::from(row.item % 5 == 0));
    export.edited(|row| row.click &= u8::from(row.item % 5 > 0 || rng.f64() < kept))
}

fn with_robots(mut export: Export, chance: f64, rng: &mut Rng) -> Export {
    export
        .pages
        .iter_mut()
        .step_by(30)
        .flat_map(shown)
        .for_each(|row| row.click = (rng.f64() < chance).into());
    export
}

fn with_copies(mut export: Export, step: usize) -> Export {
    export.pages.extend(export.pages.iter().step_by(step).cloned().collect_vec());
    export
}

/// A click often ends the visit, and a row is logged only once it has come within so many of the last that was looked at.
fn viewed(mut export: Export, beyond: u32, rng: &mut Rng) -> Export {
    for page in &mut export.pages {
        let stops = shown(page).filter_map(|row| {
            (rng.f64() < [0.1, 0.7][usize::from(row.click)]).then_some(row.position)
        });
        let last = stops.min().unwrap_or(100);
        for row in shown(page).filter(|row| row.position > last) {
            (row.click, row.position) =
                (0, if row.position > last + beyond { 0 } else { row.position });
        }
    }
    export
}

type Fault = fn(Export, &mut Rng) -> Export;

/// The features of the shop are one of the context, and four of the candidate.
fn faults() -> [(Warning, Subject, usize, Fault); 13] {
    [
        (Robots, Subject::Clicks, 0, |export, rng| with_robots(export, 1.0, rng)),
        (Robots, Subject::Clicks, 0, |export, rng| with_robots(export, 0.85, rng)),
        (DuplicateImpressions, Subject::Keys, 0, |export, _| with_copies(export, 1)),
        (DuplicateImpressions, Subject::Keys, 0, |export, _| with_copies(export, 10)),
        (LostClicks, Subject::Feature, 5, |export, rng| with_kind(export, 0.0, rng)),
        (LostClicks, Subject::Feature, 1, |mut export, _| {
            for (hour, page) in (0..).zip(&mut export.pages) {
                page.context.push(hour as f32 / 60.0);
                shown(page).for_each(|row| row.click &= u8::from(hour < 7000));
            }
            export
        }),
        (SampledRows, Subject::Clicks, 0, |export, rng| {
            export.edited(|row| row.position *= u32::from(row.click == 1 || rng.f64() < 0.3))
        }),
        (CutLists, Subject::Clicks, 0, |export, rng| viewed(export, 0, rng)),
        (CutLists, Subject::Clicks, 0, |export, rng| viewed(export, 3, rng)),
        (ReversedScores, Subject::Logging, 0, |export, _| {
            export.edited(|row| row.logging = (-row.logging).exp())
        }),
        (ReversedTarget, Subject::Target, 0, |export, _| {
            export.edited(|row| row.target = (-row.target).exp())
        }),
        (LeakedScore, Subject::Target, 0, |export, _| with_click_rates(export.clone(), &export)),
        (PossibleLeak, Subject::Target, 0, |export, _| with_boxes(export.clone(), &export)),
    ]
}

fn plain(seed: u64, logger: ShopLogger) -> Export {
    Export::shop(&shop(seed, logger), seed, 8000)
}

/// The one call's report on a log that has this fault, if it is one of these.
pub fn deserving(warning: Warning) -> Option<Report> {
    let (.., fault) = faults().into_iter().find(|fault| fault.0 == warning)?;
    let export = fault(plain(0, ShopLogger::Deterministic), &mut Rng::with_seed(0));
    Some(
        export.call(|log, rankers| {
            rankope::evaluate(log, rankers, &quick()).unwrap().report().unwrap()
        }),
    )
}

#[test]
fn each_fault_is_named_by_its_column_and_nothing_else_is() {
    let mut wrong = Vec::new();
    for (seed, ((warning, subject, index, fault), logger)) in
        (0..).zip(iproduct!(faults(), [ShopLogger::Deterministic, ShopLogger::Softmax]))
    {
        let found = fault(plain(seed, logger), &mut Rng::with_seed(seed)).found();
        if found != [(warning, subject, index)] {
            wrong.push((seed / 2, logger, found));
        }
    }
    assert_eq!(wrong, []);
}

#[test]
fn what_only_looks_like_one_passes() {
    let lookalikes: [Fault; 5] = [
        // Each request comes just twice, and its clicks are drawn anew.
        |export, rng| {
            with_copies(export, 1).served(
                rng,
                |row, _| row.logging,
                |row| 0.2 / f64::from(row.position),
            )
        },
        // Rows go missing by chance.
        |export, rng| {
            export.edited(|row| {
                if rng.f64() < 0.4 {
                    (row.position, row.click) = (0, 0)
                }
            })
        },
        // Searches have few results or many, and the last of them draws some extra looks.
        |mut export, rng| {
            for page in &mut export.pages {
                let last = rng.u32(2..14);
                for row in shown(page) {
                    let chance =
                        [0.3, 0.45][usize::from(row.position == last)] / f64::from(row.position);
                    (row.position, row.click) = if row.position > last {
                        (0, 0)
                    } else {
                        (row.position, (rng.f64() < chance).into())
                    };
                }
            }
            export
        },
        // A twentieth of the people click four times as much as the rest.
        |mut export, rng| {
            for (index, page) in export.pages.iter_mut().enumerate() {
                shown(page).for_each(|row| {
                    row.click = (rng.f64() < [0.08, 0.32][usize::from(index % 20 == 0)]).into()
                });
            }
            export
        },
        // Editors pin a poor item with a score just above the best.
        |mut export, rng| {
            for page in export.pages.iter_mut().step_by(4) {
                let best = page.rows.iter().map(|row| row.logging).fold(f64::MIN, f64::max);
                page.rows[0].logging = best + 0.01;
            }
            let export = export.with_feature(|_| normal(rng));
            export.served(rng, |row, _| row.logging, |row| 0.2 / f64::from(row.position))
        },
    ];
    for (seed, edit) in (0..).zip(lookalikes) {
        let export = edit(plain(seed, ShopLogger::Deterministic), &mut Rng::with_seed(seed));
        assert_eq!(export.found(), [], "lookalike {seed}");
    }
}
