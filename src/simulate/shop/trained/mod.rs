//! A shop whose rankers were trained on its own earlier clicks.

mod catalogue;
mod trees;

use super::owned::ShopSimulation;
use super::request::{Request, Source};
use super::settings::Shop;
use super::traits::{Subject, Traits, User};
use super::users::Visit;
use crate::error::{Result, argument};
use crate::math::elementary::{exp, log};
use crate::math::order::descending;
use crate::math::random::{Purpose, Stream, combine};
use crate::named::named_enum;
use crate::runtime::arena::{Arena, on_heap};
use crate::simulate::output::row;
use alloc::{vec, vec::Vec};
use catalogue::{AFFINITY, Catalogue, FEATURES, HISTORY, PRICE, REVIEWS, SEGMENTS, TEXT, TITLE};
use trees::{Counts, fit_and_score};

/// The tables of offers grow with the candidates.
const MOST_CANDIDATES: usize = 500;
/// The impressions of each period of the shop's past, and the users who made them.
const PAST_IMPRESSIONS: usize = 25_000;
const PAST_USERS: usize = 5000;
/// The clicks that shrink the feature `history` towards 0.
const HISTORY_PRIOR: f64 = 1.0;
/// The weight of the log of the price in the margin rule.
const MARGIN: f64 = 0.12;
/// The weight of the text's match in every score. It orders the candidates that the trees tie.
const TIE_BREAK: f64 = 1e-6;

named_enum! {
    /// How a trained shop's target differs from its logger.
    #[derive(Default)]
    TrainedTarget {
        /// It also knows the feature `affinity`.
        #[default]
        Feature = 0 "feature",
        /// It learnt from the clicks on the logger's lists.
        Retrained = 1 "retrained",
        /// It allows for position, by a curve that is estimated given the logger's scores.
        Debiased = 2 "debiased",
        /// Its training had another random seed.
        Reseeded = 3 "reseeded",
        /// It is the logger, with a bonus for dear items.
        Margin = 4 "margin",
    }
}

/// The periods of a shop's past, in their order.
#[derive(Clone, Copy)]
enum Period {
    /// A rule serves, and its clicks become the feature `history`.
    Launch,
    /// The rule still serves, and the logger learns from its clicks.
    Training,
    /// The logger serves.
    Recent,
}

/// The clicks of one period.
struct Past {
    positions: usize,
    /// Per slot: the offer that was shown.
    offers: Vec<usize>,
    clicks: Vec<u8>,
}

impl Past {
    /// Shows each request of the period its offers in the order of `scores`.
    fn new(
        shop: &Shop,
        catalogue: &Catalogue,
        seed: u64,
        period: Period,
        scores: &[f64],
    ) -> Result<Self> {
        let (seed, positions) = (combine(seed, period as u64), shop.positions);
        let (mut shown, mut clicks) = (Vec::new(), vec![0; PAST_IMPRESSIONS * positions]);
        let (mut order, page): (_, Vec<u32>) =
            (vec![0; shop.candidates], (0..positions as u32).collect());
        let bytes = Arena::size(Arena::measure(|arena| Visit::carve(arena, positions)))?;
        on_heap(bytes, |workspace| {
            let mut visit = Visit::carve(&mut Arena::new(workspace, bytes)?, positions);
            let mut stream = Stream::new(seed, Purpose::Simulation, 0);
            for (number, clicks) in (0..).zip(clicks.chunks_mut(positions)) {
                let mut dice = Traits::of(seed, Subject::Arrival, number);
                let user = User::draw(seed, PAST_USERS, &mut dice);
                let offers: Vec<usize> = catalogue.retrieve(&user, &mut dice).1.collect();
                let keys: Vec<f64> = offers.iter().map(|&offer| scores[offer]).collect();
                descending(&keys, positions, &mut order);
                let list = order[..positions].iter().map(|&a| offers[a as usize]);
                shown.extend(list.clone());
                let appeal: Vec<_> =
                    list.map(|offer| catalogue.appeal(offer, &user, &mut dice).1).collect();
                visit.show((shop.users, 0.0), &user, &appeal, &page);
                visit.draw_clicks(&mut stream, clicks);
            }
            Ok(())
        })?;
        Ok(Self { positions, offers: shown, clicks })
    }

    /// The click rate of all slots, at every position.
    fn flat_curve(&self) -> Vec<f64> {
        let clicks: f64 = self.clicks.iter().map(|&click| f64::from(click)).sum();
        vec![clicks / self.clicks.len() as f64; self.positions]
    }

    /// Each position's click rate for an offer whose log click rate in `scores` is 0. The plain rates
    /// would not do: they also fall because the offers get worse down the list.
    fn curve_given(&self, scores: &[f64]) -> Vec<f64> {
        let mut totals = vec![Counts::default(); self.positions];
        for (slot, (&offer, &click)) in self.offers.iter().zip(&self.clicks).enumerate() {
            let expected = exp(scores[offer]);
            totals[slot % self.positions].add(Counts { clicks: click.into(), expected });
        }
        totals.iter().map(|total| total.clicks / total.expected).collect()
    }

    /// Each offer's clicks, against those that `curve` expects at the positions where it was shown.
    fn counts(&self, offers: usize, curve: &[f64]) -> Vec<Counts> {
        let mut counts = vec![Counts::default(); offers];
        for ((&offer, &click), &expected) in
            self.offers.iter().zip(&self.clicks).zip(curve.iter().cycle())
        {
            counts[offer].add(Counts { clicks: click.into(), expected });
        }
        counts
    }
}

/// A [`Shop`] whose two rankers are boosted trees over the features that its log stores. The seed
/// draws the catalogue, the past that the rankers learnt from, and the requests.
#[derive(Debug)]
pub struct TrainedShop {
    shop: Shop,
    seed: u64,
    catalogue: Catalogue,
    /// Per offer.
    logging_scores: Vec<f64>,
    target_scores: Vec<f64>,
}

impl TrainedShop {
    /// The names of the candidate features, in the order of a row.
    pub const FEATURES: &'static [&'static str] = &FEATURES;

    /// Trains both rankers. They depend on the shop's sizes and its kind of user, and not on its
    /// logger. Its `gain`, `churn`, `thrift`, `pattern` and `recurring` play no part.
    pub fn new(shop: &Shop, target: TrainedTarget, seed: u64) -> Result<Self> {
        shop.check()?;
        argument("candidates", "a trained world has at most 500")
            .unless(shop.candidates <= MOST_CANDIDATES)?;
        let mut catalogue = Catalogue::new(shop, seed);
        let rule: Vec<f64> = (catalogue.features.iter().map(|row| row.map(f64::from)))
            .map(|row| row[TEXT] + row[TITLE] + 0.3 * log(1.0 + row[REVIEWS]))
            .collect();
        let launch = Past::new(shop, &catalogue, seed, Period::Launch, &rule)?;
        let launch = launch.counts(rule.len(), &launch.flat_curve());
        for (rows, counts) in catalogue.features.chunks_mut(SEGMENTS).zip(launch.chunks(SEGMENTS)) {
            let mut all = Counts::default();
            counts.iter().for_each(|&own| all.add(own));
            rows.iter_mut().for_each(|row| row[HISTORY] = all.log_ratio(HISTORY_PRIOR) as f32);
        }

        let rows = &catalogue.features;
        let train = |past: &Past, curve: &[f64], known, run| {
            let (counts, dice) =
                (past.counts(rows.len(), curve), Traits::of(seed, Subject::Training, run));
            let trees = fit_and_score(rows, known, &counts, dice).into_iter().zip(rows);
            trees.map(|(score, row)| score + TIE_BREAK * f64::from(row[TEXT])).collect::<Vec<_>>()
        };
        let past = Past::new(shop, &catalogue, seed, Period::Training, &rule)?;
        let flat = past.flat_curve();
        let logging_scores = train(&past, &flat, AFFINITY, 0);
        let target_scores = match target {
            TrainedTarget::Feature => train(&past, &flat, FEATURES.len(), 0),
            TrainedTarget::Retrained => {
                let recent = Past::new(shop, &catalogue, seed, Period::Recent, &logging_scores)?;
                train(&recent, &recent.flat_curve(), AFFINITY, 0)
            }
            TrainedTarget::Debiased => {
                train(&past, &past.curve_given(&logging_scores), AFFINITY, 0)
            }
            TrainedTarget::Reseeded => train(&past, &flat, AFFINITY, 1),
            TrainedTarget::Margin => (logging_scores.iter().zip(rows))
                .map(|(score, row)| score + MARGIN * log(f64::from(row[PRICE])))
                .collect(),
        };
        Ok(Self { shop: *shop, seed, catalogue, logging_scores, target_scores })
    }

    /// As [`Shop::simulate`], with the seed of the training.
    pub fn simulate(&self, first: u64, impressions: usize) -> Result<ShopSimulation> {
        self.shop.serve(self, self.seed, first, impressions)
    }
}

impl Source for TrainedShop {
    const WIDTH: usize = FEATURES.len();

    fn draw(&self, seed: u64, number: u64, request: &mut Request<'_>) {
        let mut dice = Traits::of(seed, Subject::Arrival, number);
        request.user = User::draw(seed, self.shop.clusters, &mut dice);
        let (query, offers) = self.catalogue.retrieve(&request.user, &mut dice);
        request.query = query;
        for (a, offer) in offers.enumerate() {
            let mut own = Traits::of(seed, Subject::Candidate, dice.bits());
            let (item, appeal) = self.catalogue.appeal(offer, &request.user, &mut own);
            request.items[a] = self.catalogue.items[offer];
            row(request.features, a, Self::WIDTH).copy_from_slice(&self.catalogue.features[offer]);
            request.appeal[a] = appeal;
            request.logging_scores[a] = self.logging_scores[offer];
            request.target_scores[a] = self.target_scores[offer];
            request.finish_candidate(&self.shop, a, &item, &mut own);
        }
    }
}
