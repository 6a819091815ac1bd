//! The checks of a log: silent on sound logs, and sure of each fault.

use crate::shop_checks::{with_boxes, with_click_rates, with_kind};
use fastrand::Rng;
use itertools::{Itertools, iproduct};
use rankope::Warning::*;
use rankope::trained::{TrainedShop, TrainedTarget};
use rankope::{
    Behaviour, Columns, Examination, Finding, Log, Options, Policy, Rankers, Report, Shop,
    ShopLogger, ShopTarget, Shopper, StoredScores, Subject, Warning, World,
};
use std::collections::HashMap;

/// One candidate, with what became of it.
#[derive(Clone)]
pub struct Row {
    pub item: u64,
    pub features: Vec<f32>,
    pub logging: f64,
    pub target: f64,
    /// 0 where it was not shown.
    pub position: u32,
    pub click: u8,
}

#[derive(Clone)]
pub struct Page {
    pub rows: Vec<Row>,
    pub context: Vec<f32>,
    cluster: u64,
}

/// A log that can be edited. Its logger is stated, or else known by its scores alone.
#[derive(Clone)]
pub struct Export {
    pub pages: Vec<Page>,
    logger: for<'a> fn(&'a [f64], f64) -> Policy<'a>,
    parameter: f64,
    has_scores: bool,
}

pub fn normal(rng: &mut Rng) -> f64 {
    (-2.0 * (1.0 - rng.f64()).ln()).sqrt() * (std::f64::consts::TAU * rng.f64()).cos()
}

impl Export {
    fn of(c: Columns<'_>, logging: &[f64], target: &[f64]) -> Self {
        let page = |i: usize| {
            let row = |at: usize| Row {
                item: c.items[at],
                features: c.features[at * c.feature_width..][..c.feature_width].into(),
                logging: logging.get(at).copied().unwrap_or(0.0),
                target: target[at],
                position: 0,
                click: 0,
            };
            let mut rows = (c.candidate_offsets[i]..c.candidate_offsets[i + 1])
                .map(|at| row(at as usize))
                .collect_vec();
            for slot in c.slot_offsets[i] as usize..c.slot_offsets[i + 1] as usize {
                let row = &mut rows[c.shown[slot] as usize];
                (row.position, row.click) = (c.positions[slot], c.clicks[slot]);
            }
            let context = c.context[i * c.context_width..][..c.context_width].into();
            Page { rows, context, cluster: c.clusters.get(i).copied().unwrap_or(i as u64) }
        };
        let pages = (0..c.slot_offsets.len() - 1).map(page).collect();
        Self {
            pages,
            logger: |_, _| Policy::AsShown,
            parameter: 0.0,
            has_scores: !logging.is_empty(),
        }
    }

    pub fn shop(shop: &Shop, seed: u64, impressions: usize) -> Self {
        let log = shop.simulate(seed, 0, impressions).unwrap();
        Self::of(log.columns(), log.logging_scores(), log.target_scores())
    }

    fn stating(self, logger: for<'a> fn(&'a [f64], f64) -> Policy<'a>, parameter: f64) -> Self {
        Self { logger, parameter, ..self }
    }

    fn rows(&mut self) -> impl Iterator<Item = &mut Row> {
        self.pages.iter_mut().flat_map(|page| &mut page.rows)
    }

    pub fn edited(mut self, mut edit: impl FnMut(&mut Row)) -> Self {
        self.rows().for_each(&mut edit);
        self
    }

    pub fn with_feature(self, mut feature: impl FnMut(&Row) -> f64) -> Self {
        self.edited(|row| {
            let value = feature(row);
            row.features.push(value as f32);
        })
    }

    /// Shows each page anew in the order of `key`, and draws clicks with the `chance` at each position.
    pub fn served(
        mut self,
        rng: &mut Rng,
        mut key: impl FnMut(&Row, &mut Rng) -> f64,
        chance: impl Fn(&Row) -> f64,
    ) -> Self {
        for Page { rows, .. } in &mut self.pages {
            let slots = rows.iter().filter(|row| row.position > 0).count() as u32;
            let keys = rows.iter().map(|row| key(row, rng)).collect_vec();
            for (a, rank) in
                (0..rows.len()).sorted_by(|&a, &b| keys[b].total_cmp(&keys[a])).zip(1..)
            {
                rows[a].position = if rank <= slots { rank } else { 0 };
                rows[a].click = (rank <= slots && rng.f64() < chance(&rows[a])).into();
            }
        }
        self
    }

    pub fn call<T>(&self, call: impl FnOnce(&Log<'_>, &Rankers<'_>) -> T) -> T {
        let (mut candidates, mut slots) = (vec![0], vec![0]);
        let (mut shown, mut positions, mut clicks) = (vec![], vec![], vec![]);
        for Page { rows, .. } in &self.pages {
            for (a, row) in (0..)
                .zip(rows)
                .filter(|(_, row)| row.position > 0)
                .sorted_by_key(|(_, row)| row.position)
            {
                shown.push(a);
                positions.push(row.position);
                clicks.push(row.click);
            }
            candidates.push(candidates[candidates.len() - 1] + rows.len() as u32);
            slots.push(shown.len() as u32);
        }
        let rows = || self.pages.iter().flat_map(|page| &page.rows);
        let (items, logging, target): (Vec<_>, Vec<_>, Vec<_>) =
            rows().map(|row| (row.item, row.logging, row.target)).multiunzip();
        let features = rows().flat_map(|row| row.features.clone()).collect_vec();
        let context = self.pages.iter().flat_map(|page| page.context.clone()).collect_vec();
        let clusters = self.pages.iter().map(|page| page.cluster).collect_vec();
        let mut columns = Columns::new(&candidates, &slots, &shown, &positions, &clicks);
        (columns.items, columns.clusters) = (&items, &clusters);
        (columns.features, columns.feature_width) = (&features, features.len() / items.len());
        (columns.context, columns.context_width) = (&context, context.len() / clusters.len());
        let targets = [Policy::greedy(&target)];
        let mut rankers = Rankers::new((self.logger)(&logging, self.parameter), &targets);
        rankers.logging_scores = if self.has_scores { &logging } else { &[] };
        call(&Log::new(columns).unwrap(), &rankers)
    }

    fn findings(&self) -> Vec<Finding> {
        self.call(|log, rankers| rankope::check(log, rankers).unwrap())
    }

    pub fn found(&self) -> Vec<(Warning, Subject, usize)> {
        self.findings().iter().map(|one| (one.warning, one.subject, one.index)).collect()
    }
}

fn softmax(scores: &[f64], temperature: f64) -> Policy<'_> {
    Policy::PlackettLuce { scores, temperature }
}

fn sigmoid(logit: f64) -> f64 {
    1.0 / (1.0 + (-logit).exp())
}

fn gumbel(rng: &mut Rng) -> f64 {
    -(-rng.f64().ln()).ln()
}

pub fn shop(seed: u64, logger: ShopLogger) -> Shop {
    let mut shop = Shop::default();
    (shop.users, shop.logger) = (Shopper::ALL[seed as usize % Shopper::ALL.len()], logger);
    shop
}

/// Sound, but it looks suspicious: the users and the logger go by one strong feature.
fn suspicious(export: Export, kind: usize, rng: &mut Rng) -> Export {
    let mut own = rng.fork();
    let export = export.with_feature(|_| normal(&mut own));
    let strong = |row: &Row| f64::from(row.features[4]);
    let export = export.edited(|row| {
        (row.logging, row.target) = (row.logging + 0.5 * strong(row), row.target + strong(row))
    });
    let relevance = |level: f64, slope: f64| {
        move |row: &Row| sigmoid(level + slope * strong(row)) / f64::from(row.position).sqrt()
    };
    let noise = [0.0, 0.15][kind / 5 % 2];
    let by_score = |row: &Row, rng: &mut Rng| row.logging + noise * gumbel(rng);
    match kind % 5 {
        0 => export.served(rng, by_score, relevance(-5.0, 4.0)),
        1 => export.served(rng, by_score, relevance(2.0, 1.0)),
        // Ties fall by the strong feature.
        2 => export
            .edited(|row| {
                (row.logging, row.target) =
                    ((3.0 * row.logging).round(), (2.0 * row.target).round())
            })
            .served(rng, |row, rng| by_score(row, rng) + 1e-3 * strong(row), relevance(-3.0, 1.0)),
        // A sponsored candidate goes to the top, or some way up.
        rule => export.with_feature(|_| f64::from(own.f64() < 0.04)).served(
            rng,
            |row, rng| by_score(row, rng) + [0.5, 100.0][rule - 3] * f64::from(row.features[5]),
            relevance(-3.0, 1.0),
        ),
    }
}

fn sound(seed: u64) -> Export {
    let (turn, mut rng) = (seed as usize / 4, Rng::with_seed(seed));
    let impressions = [300, 2000, 6000, 20_000][turn % 7 % 4];
    let mut own = shop(seed / 4, ShopLogger::ALL[(turn + seed as usize) % ShopLogger::ALL.len()]);
    match seed % 4 {
        0 => {
            let mut world = World::default();
            (world.behaviour, world.coefficients) =
                (Behaviour::ALL[turn % Behaviour::ALL.len()], Some(seed));
            (world.temperature, world.reversed) = ([1.0, 0.1, 3.0][turn % 3], turn % 5 == 0);
            world.leaving = [0.0, 1.0][turn % 2];
            let log = world.simulate(seed, 0, impressions).unwrap();
            let (
                Policy::PlackettLuce { scores, temperature },
                Policy::EpsilonGreedy { scores: target, .. },
            ) = (log.logging(), log.target())
            else {
                panic!("the paper's world has other policies");
            };
            let export = Export::of(log.columns(), scores, target).stating(softmax, temperature);
            // As whole numbers, a reversed target's points are a column of ranks by every sign.
            export.edited(|row| row.target += if world.reversed { 0.5 } else { 0.0 })
        }
        1 if turn % 5 == 1 => {
            let target = TrainedTarget::ALL[turn / 5 % TrainedTarget::ALL.len()];
            let log =
                TrainedShop::new(&own, target, seed).unwrap().simulate(0, impressions).unwrap();
            Export::of(log.columns(), log.logging_scores(), log.target_scores())
        }
        // The target has learnt from last week's clicks.
        1 if turn % 5 == 2 => {
            let last_week = own.simulate(seed, impressions as u64, impressions).unwrap();
            let last_week = Export::of(
                last_week.columns(),
                last_week.logging_scores(),
                last_week.target_scores(),
            );
            [with_click_rates, with_boxes][turn % 2](
                Export::shop(&own, seed, impressions),
                &last_week,
            )
        }
        1 if turn % 5 == 3 => with_kind(Export::shop(&own, seed, impressions), 0.02, &mut rng),
        1 => Export::shop(
            &own.with_target(ShopTarget::ALL[turn % ShopTarget::ALL.len()]),
            seed,
            impressions,
        ),
        2 => {
            match turn % 5 {
                0 => own.recurring = 150,
                1 => own.probabilities = true,
                2 => own.stored_scores = StoredScores::Recomputed,
                3 => {
                    (own.stored_scores, own.logger) =
                        (StoredScores::Missing, ShopLogger::Deterministic)
                }
                _ => own.pattern = 0.8,
            }
            Export::shop(&own, seed, impressions)
        }
        _ => suspicious(Export::shop(&own, seed, impressions), turn, &mut rng),
    }
}

#[test]
fn at_most_two_in_two_hundred_sound_logs_get_a_warning() {
    let alarms = (0..200)
        .map(|seed| (seed, sound(seed).findings()))
        .filter(|(_, found)| !found.is_empty())
        .collect_vec();
    println!("{} of 200 sound logs got a warning", alarms.len());
    assert!(alarms.len() <= 2, "{alarms:?}");
}

/// The log with each kind of leaked feature, which are its last six.
fn with_leaks(export: Export, rng: &mut Rng) -> Export {
    let mut counts = HashMap::<u64, f64>::new();
    let mut export = export
        .with_feature(|row| f64::from(row.click) * -30.0 * rng.f64().ln())
        .with_feature(|row| {
            if row.position > 0 { (normal(rng) * 0.7).exp() / f64::from(row.position) } else { 0.0 }
        })
        .with_feature(|row| if row.position > 0 { row.position.into() } else { 99.0 })
        .with_feature(|row| f64::from(row.click == 1 && rng.f64() < 0.05))
        // The item's clicks so far, and the user's on this item.
        .with_feature(|row| {
            let count = counts.entry(row.item).or_insert((row.item % 50) as f64);
            *count += f64::from(row.click);
            *count
        })
        .with_feature(|row| {
            (0..6).filter(|_| rng.f64() < 0.25).count() as f64 + f64::from(row.click)
        });
    export.rows().for_each(|row| row.target += 1.0 * f64::from(row.click));
    export
}

#[test]
fn each_leak_is_found_in_nineteen_of_twenty_logs_of_a_deterministic_logger() {
    let mut found = HashMap::<_, u32>::new();
    for seed in 0..20 {
        let export = Export::shop(&shop(seed, ShopLogger::Deterministic), seed, 20_000);
        for finding in with_leaks(export, &mut Rng::with_seed(seed)).found() {
            *found.entry(finding).or_default() += 1;
        }
    }
    println!("{found:?}");
    let features = (5..11).map(|index| (LeakedFeature, Subject::Feature, index));
    for leak in features.chain([(LeakedScore, Subject::Target, 0)]) {
        assert!(found.remove(&leak) >= Some(19), "{leak:?}");
    }
    assert!(found.is_empty(), "{found:?}");
}

#[test]
fn leaks_are_found_under_every_logger() {
    for (&logger, seed) in
        ShopLogger::ALL.iter().zip(0..).filter(|(logger, _)| **logger != ShopLogger::Ties)
    {
        let export = Export::shop(&shop(seed, logger), seed, 20_000);
        let found = with_leaks(export, &mut Rng::with_seed(seed)).found();
        assert_eq!(found.iter().map(|one| one.2).collect_vec(), [5, 6, 7, 8, 9, 10, 0], "{logger}");
    }
}

fn small(seed: u64, logger: ShopLogger) -> Export {
    Export::shop(&shop(seed, logger), seed, 2000)
}

fn last_click(page: &Page) -> Option<u32> {
    page.rows.iter().filter(|row| row.click == 1).map(|row| row.position).max()
}

fn ranks(page: &mut Page, score: fn(&mut Row) -> &mut f64, first: f64) {
    let scores = page.rows.iter_mut().map(|row| *score(row)).collect_vec();
    for (row, own) in page.rows.iter_mut().zip(&scores) {
        *score(row) = first + scores.iter().filter(|&other| other > own).count() as f64;
    }
}

type Fault = fn(&mut Vec<Page>, &mut Rng);

fn faults() -> [(Warning, Subject, Fault); 15] {
    fn cut(pages: &mut [Page], beyond: u32) {
        for page in pages {
            let last = last_click(page).map_or(u32::MAX, |last| last + beyond);
            page.rows.iter_mut().filter(|row| row.position > last).for_each(|row| row.position = 0);
        }
    }
    fn rows(pages: &mut [Page]) -> impl Iterator<Item = &mut Row> {
        pages.iter_mut().flat_map(|page| &mut page.rows)
    }
    [
        (ClickedOnly, Subject::Clicks, |pages, _| pages.retain(|page| last_click(page).is_some())),
        (CutLists, Subject::Clicks, |pages, _| cut(pages, 0)),
        (CutLists, Subject::Clicks, |pages, _| cut(pages, 1)),
        (ListReward, Subject::Clicks, |pages, _| {
            for page in pages {
                let reward = last_click(page).is_some();
                page.rows
                    .iter_mut()
                    .for_each(|row| row.click = (reward && row.position > 0).into());
            }
        }),
        (MixedPositions, Subject::Positions, |pages, _| {
            rows(&mut pages[1..]).for_each(|row| row.position += u32::from(row.position > 0))
        }),
        (MixedPositions, Subject::Positions, |pages, _| {
            rows(&mut pages[..600]).for_each(|row| row.position += u32::from(row.position > 0))
        }),
        (RanksAsScores, Subject::Target, |pages, _| {
            pages.iter_mut().for_each(|page| ranks(page, |row| &mut row.target, 1.0))
        }),
        (RanksAsScores, Subject::Logging, |pages, _| {
            pages.iter_mut().for_each(|page| ranks(page, |row| &mut row.logging, 0.0))
        }),
        (TiedScores, Subject::Target, |pages, rng| {
            rows(pages).filter(|_| rng.f64() < 0.3).for_each(|row| row.target = 0.0)
        }),
        (TiedScores, Subject::Target, |pages, _| {
            rows(pages).filter(|row| row.item % 4 == 0).for_each(|row| row.target = -999.0)
        }),
        (TiedScores, Subject::Target, |pages, _| {
            rows(&mut pages[..500]).for_each(|row| row.target = 0.0)
        }),
        (TiedScores, Subject::Target, |pages, _| rows(pages).for_each(|row| row.target = 1.0)),
        (DominantCluster, Subject::Clusters, |pages, _| {
            pages.iter_mut().step_by(2).for_each(|page| page.cluster = 0)
        }),
        (RoundedIds, Subject::Clusters, |pages, rng| {
            pages.iter_mut().for_each(|page| page.cluster = rng.u64(1 << 60..1 << 62) as f64 as u64)
        }),
        (RoundedIds, Subject::Clusters, |pages, rng| {
            pages.iter_mut().for_each(|page| {
                page.cluster = (rng.u64(1 << 60..1 << 61) as f64).to_string().parse().unwrap()
            });
        }),
    ]
}

/// The one call's report on a log that has this fault.
pub fn deserving(warning: Warning) -> Report {
    if matches!(warning, UsersInBothArms | UnlikeArms) {
        return crate::arm_checks::badly_dealt();
    }
    if let Some(report) = crate::shop_checks::deserving(warning) {
        return report;
    }
    let (mut export, rng) = (small(0, ShopLogger::Softmax), &mut Rng::with_seed(0));
    match faults().into_iter().find(|fault| fault.0 == warning) {
        Some((.., fault)) => fault(&mut export.pages, rng),
        None if warning == TargetMisfit => return with_wrong_target(),
        None => export = with_leaks(export, rng),
    }
    export.call(|log, rankers| rankope::evaluate(log, rankers, &quick()).unwrap().report().unwrap())
}

#[test]
fn each_fault_of_an_export_is_named_and_nothing_else() {
    for (seed, ((warning, subject, fault), logger)) in
        (0..).zip(iproduct!(faults(), [ShopLogger::Deterministic, ShopLogger::Softmax]))
    {
        let mut export = small(seed, logger);
        fault(&mut export.pages, &mut Rng::with_seed(seed));
        assert_eq!(export.found(), [(warning, subject, 0)], "fault {}, {logger}", seed / 2);
    }
}

#[test]
fn what_only_looks_like_a_fault_passes() {
    let edits: [fn(&mut Page); 5] = [
        // Points for a rank, so that the best has the most.
        |page| {
            ranks(page, |row| &mut row.target, 1.0);
            page.rows.iter_mut().for_each(|row| row.target = 31.0 - row.target);
        },
        // A score with a floor.
        |page| page.rows.iter_mut().for_each(|row| row.target = row.target.max(-2.0)),
        // Ids from a clock, whose last bits or digits are 0.
        |page| page.cluster = (1 << 60) + (page.cluster << 22),
        |page| page.cluster = 1_700_000_000_000_000_000 + 1000 * page.cluster,
        // The top slot of some lists went unrecorded.
        |page| {
            let is_hidden = page.cluster % 3 == 0;
            page.rows
                .iter_mut()
                .filter(|row| row.position == 1 && is_hidden)
                .for_each(|row| (row.position, row.click) = (0, 0));
        },
    ];
    for (seed, edit) in (0..).zip(edits) {
        let mut export = small(seed, ShopLogger::Softmax);
        export.pages.iter_mut().for_each(edit);
        assert_eq!(export.found(), [], "edit {seed}");
    }
}

#[test]
fn a_stated_logger_is_blamed_only_for_its_own_fault() {
    let misfit = [(PropensityMisfit, Subject::Logging, 0)];
    let export = small(1, ShopLogger::Softmax);
    assert_eq!(export.clone().stating(softmax, 0.15).found(), []);
    assert_eq!(export.clone().stating(softmax, 0.3).found(), misfit);
    let uniform = export.stating(|_, _| Policy::UNIFORM, 0.0);
    assert_eq!(uniform.found(), misfit);
    assert_eq!(Export { has_scores: false, ..uniform.clone() }.found(), misfit);

    let rng = &mut Rng::with_seed(0);
    let shuffled = uniform.served(rng, |_, rng| rng.f64(), |row| 0.4 / f64::from(row.position));
    assert_eq!(shuffled.found(), []);
    let leaked = shuffled.edited(|row| row.target += 3.0 * f64::from(row.click));
    let report = leaked
        .call(|log, rankers| rankope::evaluate(log, rankers, &quick()).unwrap().report().unwrap());
    let warnings = report.warnings().collect_vec();
    assert!(
        report.untrusted
            && warnings.contains(&LeakedScore)
            && !warnings.contains(&PropensityMisfit),
        "{warnings:?}"
    );
}

fn with_wrong_target() -> Report {
    let log = World::default().simulate(0, 0, 2000).unwrap();
    let inflated = vec![0.9; log.columns().shown.len()];
    let targets = [Policy::Logged { propensities: &inflated, prefix: &[] }];
    let rankers = Rankers::new(log.logging(), &targets);
    rankope::evaluate(&Log::new(log.columns()).unwrap(), &rankers, &quick())
        .unwrap()
        .report()
        .unwrap()
}

#[test]
fn wrong_probabilities_of_a_target_are_its_own_fault() {
    let warnings = with_wrong_target().warnings().collect_vec();
    assert!(
        warnings.contains(&TargetMisfit) && !warnings.contains(&PropensityMisfit),
        "{warnings:?}"
    );
}

pub fn quick() -> Options<'static> {
    let mut options = Options::default();
    (options.examination, options.folds) = (Examination::Position, 2);
    options
}

#[test]
fn the_one_call_and_a_fit_leave_a_leaked_feature_out_unless_it_is_kept() {
    let dwell = |seed| {
        let mut rng = Rng::with_seed(seed);
        let mut export = small(0, ShopLogger::Softmax)
            .with_feature(|row| f64::from(row.click) * (1.0 + rng.f64()));
        export
            .pages
            .iter_mut()
            .for_each(|page| page.context.push(last_click(page).unwrap_or(0) as f32 * rng.f32()));
        export
    };
    let report = |export: &Export, options: &Options<'_>| {
        export.call(|log, rankers| {
            rankope::evaluate(log, rankers, options).unwrap().report().unwrap()
        })
    };
    let (one, other) = (dwell(1), dwell(2));
    assert_eq!(one.found(), [1, 6].map(|index| (LeakedFeature, Subject::Feature, index)));
    // What is left out has no say, whatever it holds.
    let left_out = report(&one, &quick());
    assert_eq!(left_out, report(&other, &quick()));
    assert!(left_out.warnings().contains(&LeakedFeature) && !left_out.untrusted);
    let mut options = quick();
    options.kept_features = &[1, 6];
    let kept = report(&one, &options);
    assert!(kept.lift != left_out.lift && !kept.warnings().contains(&LeakedFeature));

    for (fitting, is_trusted) in [(quick(), true), (options, false)] {
        let model = one.call(|log, _| rankope::fit(log, None, &fitting).unwrap());
        let mut options = Options::default();
        options.model = Some(model.view());
        assert_eq!(report(&one, &options) == report(&other, &options), is_trusted);
        assert_eq!(report(&one, &options).untrusted, !is_trusted);
    }
}

#[test]
fn a_score_of_minus_infinity_is_a_candidate_that_the_target_leaves_out() {
    let (shown, positions, clicks) = ([0, 1, 1, 2], [1, 2, 1, 2], [1, 1, 1, 1]);
    let log = Log::new(Columns::new(&[0, 3, 6], &[0, 2, 4], &shown, &positions, &clicks)).unwrap();
    let iips = |scores: &[f64]| {
        let targets = [Policy::greedy(scores)];
        let report =
            rankope::evaluate(&log, &Rankers::new(Policy::UNIFORM, &targets), &Options::default());
        report.unwrap().report().unwrap().value.value
    };
    // Each match has a weight of 3.
    let out = f64::NEG_INFINITY;
    assert_eq!(iips(&[2.0, 1.0, 0.0, 0.0, 2.0, 1.0]), 6.0);
    assert_eq!(iips(&[2.0, out, out, out, 2.0, 1.0]), 4.5);
}
