//! One request to a shop: its user, its candidates, and the two rankers' scores.

use super::settings::{Shop, ShopLogger, StoredScores};
use super::traits::{Item, LOG_PRICE_SPREAD, Subject, Traits, User};
use super::{sales::Sale, users::Appeal};
use crate::math::elementary::{exp, sigmoid};
use crate::math::{order::descending, random::combine};
use crate::runtime::arena::Arena;
use crate::simulate::output::row;

const QUERIES: usize = 400;
/// A query retrieves from this many times as many items as a request has candidates.
const SHELF_FACTOR: usize = 4;
/// The standard deviation of a recomputed score around the one that was served.
const RECOMPUTING_NOISE: f64 = 0.2;
/// The scale of the steps by which the target reorders its page for the pattern.
const REORDERING_STEP: f64 = 1e-4;

/// How a ranker reports its scores for one query.
#[derive(Clone, Copy)]
enum Scale {
    Plain,
    Probability { slope: f64, ceiling: f64 },
}

impl Scale {
    fn new(shop: &Shop, query: &mut Traits) -> Self {
        if !shop.probabilities {
            return Self::Plain;
        }
        Self::Probability { slope: 1.0 + query.uniform(), ceiling: exp(-4.0 * query.uniform()) }
    }

    fn report(self, score: f64) -> f64 {
        match self {
            Self::Plain => score,
            Self::Probability { slope, ceiling } => ceiling * sigmoid(slope * score),
        }
    }
}

/// Where a shop's requests and their scores come from.
pub(super) trait Source {
    /// The features of a candidate.
    const WIDTH: usize;

    /// Sets the user, the query and all about the candidates of request `number`.
    fn draw(&self, seed: u64, number: u64, request: &mut Request<'_>);
}

impl Source for Shop {
    const WIDTH: usize = Self::FEATURES.len();

    fn draw(&self, seed: u64, number: u64, request: &mut Request<'_>) {
        request.draw(self, seed, number);
    }
}

/// Its arrays have one entry for each candidate, or one row of features.
pub(super) struct Request<'w> {
    pub(super) user: User,
    pub(super) query: u64,
    pub(super) items: &'w mut [u64],
    pub(super) features: &'w mut [f32],
    pub(super) appeal: &'w mut [Appeal],
    /// What the logger acts on, and what the log keeps of that.
    pub(super) logging_scores: &'w mut [f64],
    pub(super) stored_scores: &'w mut [f64],
    pub(super) tie_breaks: &'w mut [f64],
    pub(super) sales: &'w mut [Sale],
    pub(super) target_scores: &'w mut [f64],
    /// It starts with the target's list.
    pub(super) target_order: &'w mut [u32],
    pattern: &'w mut [f64],
    /// Per item on the query's shelf: whether it is a candidate.
    retrieved: &'w mut [u8],
}

impl<'w> Request<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, shop: &Shop, width: usize) -> Self {
        let m = shop.candidates;
        Self {
            user: User::default(),
            query: 0,
            items: arena.take(m),
            features: arena.take(m * width),
            appeal: arena.take(m),
            logging_scores: arena.take(m),
            stored_scores: arena.take(m),
            tie_breaks: arena.take(m),
            sales: arena.take(m),
            target_scores: arena.take(m),
            target_order: arena.take(m),
            pattern: arena.take(m),
            retrieved: arena.take((SHELF_FACTOR * m).min(shop.items)),
        }
    }

    /// Takes request number `number` of `source`, and lets the target rank it.
    pub(super) fn arrive(&mut self, shop: &Shop, source: &impl Source, seed: u64, number: u64) {
        source.draw(seed, number, self);
        self.report_scores(shop, seed);
        descending(self.target_scores, shop.positions, self.target_order);
    }

    /// Draws a request whose scores are the truth plus noise. Its user and its candidates depend on
    /// neither ranker.
    fn draw(&mut self, shop: &Shop, seed: u64, number: u64) {
        let mut arrival = Traits::of(seed, Subject::Arrival, number);
        self.user = User::draw(seed, shop.clusters, &mut arrival);
        let id = if shop.recurring > 0 { arrival.popular(shop.recurring) as u64 } else { number };
        let mut request = Traits::of(seed, Subject::Request, id);
        // A request that recurs gets the same scores whoever makes it, so they are not personal.
        let known = if shop.recurring > 0 {
            self.query = id;
            User { taste: [request.bell(), request.bell()], ..User::default() }
        } else {
            self.query = request.popular(QUERIES) as u64;
            self.user
        };
        self.retrieve(shop, &mut request);
        for a in 0..shop.candidates {
            self.describe(shop, seed, id, &known, a);
        }
        if shop.pattern > 0.0 {
            self.reorder_by_pattern(shop);
        }
    }

    /// Draws distinct items from the query's shelf, which overlaps those of other queries.
    fn retrieve(&mut self, shop: &Shop, request: &mut Traits) {
        let (shelf, catalogue) = (self.retrieved.len(), shop.items as u64);
        let start = self.query % QUERIES as u64 * catalogue / QUERIES as u64;
        self.retrieved.fill(0);
        for item in &mut *self.items {
            let mut place = request.popular(shelf);
            while self.retrieved[place] != 0 {
                place = if place + 1 < shelf { place + 1 } else { 0 };
            }
            self.retrieved[place] = 1;
            *item = (start + place as u64) % catalogue;
        }
    }

    /// Sets all about candidate `a` of request `id`. `known` is the user as the rankers see them.
    fn describe(&mut self, shop: &Shop, seed: u64, id: u64, known: &User, a: usize) {
        let item = Item::new(seed, self.items[a]);
        let mut own = Traits::of(seed, Subject::Candidate, combine(id, self.items[a]));
        let mut pair = Traits::of(seed, Subject::QueryAndItem, combine(self.query, self.items[a]));
        let text = own.bell();
        let taste = known.taste[0] * item.style[0] + known.taste[1] * item.style[1];
        let merit = -3.45
            + 0.55 * item.quality
            + 0.35 * pair.bell()
            + 0.35 * taste
            + 1.1 * text / (1.0 + text.abs())
            - 0.15 * item.dearness * (1.0 + item.dearness)
            + 0.3 * f64::from(item.on_sale)
            + 0.35 * own.bell();
        self.pattern[a] = if text * item.dearness > 0.0 { shop.pattern } else { -shop.pattern };
        self.appeal[a] = Appeal {
            relevance: sigmoid(merit + self.user.eagerness + self.pattern[a]),
            brand: item.brand.into(),
            salience: item.salience,
        };
        let features = [text, item.price(), item.reviews, item.on_sale.into()];
        row(self.features, a, features.len()).copy_from_slice(&features.map(|x| x as f32));

        let [shared, fresh] = item.errors.map(|lasting| 0.6 * lasting + 0.8 * own.bell());
        let score = |error: f64| 0.5 * (merit + known.eagerness + error);
        self.logging_scores[a] = score(shared);
        self.target_scores[a] = score((1.0 - shop.gain) * shared + shop.churn * fresh)
            - shop.thrift * LOG_PRICE_SPREAD * item.dearness;
        self.finish_candidate(shop, a, &item, &mut own);
    }

    /// Sets what follows from the item and the appeal of candidate `a`, whatever the rankers.
    pub(super) fn finish_candidate(
        &mut self,
        shop: &Shop,
        a: usize,
        item: &Item,
        own: &mut Traits,
    ) {
        self.sales[a] = Sale::new(item, self.appeal[a].relevance);
        // Until `report_scores`, this holds only the stored score's error.
        self.stored_scores[a] = match shop.stored_scores {
            StoredScores::Recomputed => RECOMPUTING_NOISE * own.bell(),
            StoredScores::Exact | StoredScores::Missing => 0.0,
        };
        self.tie_breaks[a] = item.tie_break;
    }

    /// The target's second stage. The page's scores all end just above its lowest, so that their
    /// order follows the pattern and their level does not.
    fn reorder_by_pattern(&mut self, shop: &Shop) {
        descending(self.target_scores, shop.positions, self.target_order);
        let page = &self.target_order[..shop.positions];
        let lowest = self.target_scores[page[shop.positions - 1] as usize];
        for a in page.iter().map(|&a| a as usize) {
            let lead = self.target_scores[a] - lowest + 0.25 * (shop.pattern + self.pattern[a]);
            self.target_scores[a] = lowest + REORDERING_STEP * (1.0 + lead);
        }
    }

    /// Puts the scores in the form in which the rankers act on them.
    fn report_scores(&mut self, shop: &Shop, seed: u64) {
        let mut query = Traits::of(seed, Subject::Query, self.query);
        let (logging, target) = (Scale::new(shop, &mut query), Scale::new(shop, &mut query));
        let logging = if shop.treatment {
            self.logging_scores.copy_from_slice(self.target_scores);
            target
        } else {
            logging
        };
        let step = (shop.logger == ShopLogger::Ties).then(|| shop.parameter());
        let report = |score: f64| {
            let score = logging.report(score);
            step.map_or(score, |step| libm::round(score / step) * step)
        };
        for (served, stored) in self.logging_scores.iter_mut().zip(&mut *self.stored_scores) {
            (*served, *stored) = (report(*served), report(*served + *stored));
        }
        for score in &mut *self.target_scores {
            *score = target.report(*score);
        }
    }
}
