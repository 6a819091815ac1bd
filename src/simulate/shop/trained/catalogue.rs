//! What a trained shop's queries retrieve, and how relevant it is.
//!
//! An *offer* is one item on one query's shelf, as one segment of the users sees it. Its features and
//! its scores never change, so they are kept in tables.

use crate::math::elementary::{exp, log, sigmoid};
use crate::math::random::{combine, scale};
use crate::simulate::shop::settings::Shop;
use crate::simulate::shop::traits::{Item, Subject, Traits, User};
use crate::simulate::shop::users::Appeal;
use alloc::vec::Vec;

const QUERIES: usize = 2000;
/// Query q is asked about as often as 1 / (q + this).
const HEAD: f64 = 8.0;
/// The share of the queries that want one item.
const NAVIGATIONAL: f64 = 0.12;
const WAREHOUSES: usize = 6;
pub(super) const SEGMENTS: usize = 3;

pub(super) const FEATURES: [&str; 7] =
    ["text", "price", "reviews", "sale", "title", "history", "affinity"];
pub(super) const TEXT: usize = 0;
pub(super) const PRICE: usize = 1;
pub(super) const REVIEWS: usize = 2;
pub(super) const TITLE: usize = 4;
pub(super) const HISTORY: usize = 5;
/// It is the last, so that a ranker can know all the others.
pub(super) const AFFINITY: usize = 6;

/// Its arrays have an entry for each offer. The segments of one query and item are adjacent.
#[derive(Debug)]
pub(super) struct Catalogue {
    seed: u64,
    candidates: usize,
    shelf: usize,
    pub(super) items: Vec<u64>,
    pub(super) features: Vec<[f32; FEATURES.len()]>,
    /// The relevance logit, without the user's part and the request's.
    merits: Vec<f64>,
}

impl Catalogue {
    /// The feature `history` is left at 0.
    pub(super) fn new(shop: &Shop, seed: u64) -> Self {
        let (candidates, items, features, merits) =
            (shop.candidates, Vec::new(), Vec::new(), Vec::new());
        let shelf = (candidates + candidates / 4).min(shop.items);
        let mut catalogue = Self { seed, candidates, shelf, items, features, merits };
        (0..QUERIES as u64).for_each(|query| catalogue.add_shelf(query, shop.items));
        catalogue
    }

    fn add_shelf(&mut self, query: u64, items: usize) {
        let mut traits = Traits::of(self.seed, Subject::Shelf, query);
        let (start, level, thrift) = (scale(traits.bits(), items), traits.bell(), traits.uniform());
        let wanted = (traits.uniform() < NAVIGATIONAL).then(|| scale(traits.bits(), self.shelf));
        for place in 0..self.shelf {
            let id = ((start + place) % items) as u64;
            let item = Item::new(self.seed, id);
            let mut pair = Traits::of(self.seed, Subject::QueryAndItem, combine(query, id));
            let is_wanted = wanted == Some(place);
            let text = pair.bell() + f64::from(is_wanted);
            let title = pair.uniform() < if is_wanted { 0.8 } else { 0.12 * sigmoid(2.0 * text) };
            // A poor match spoils a good item, and a sale counts only on a dear one.
            let browsing = -3.75
                + 0.4 * level
                + (1.3 + 0.5 * item.quality) * sigmoid(2.0 * text)
                + 0.2 * item.quality
                + 0.4 * f64::from(title)
                - 0.6 * thrift * item.dearness.max(-0.5)
                + 0.6 * f64::from(item.on_sale && item.dearness > 0.0)
                + 0.45 * pair.bell();
            let merit = match wanted {
                None => browsing,
                Some(_) if is_wanted => 0.3 + 0.5 * pair.bell(),
                Some(_) => browsing - 1.5,
            };
            for _ in 0..SEGMENTS {
                let affinity = pair.bell();
                let (sale, title) = (item.on_sale.into(), title.into());
                let features = [text, item.price(), item.reviews, sale, title, 0.0, affinity];
                self.items.push(id);
                self.features.push(features.map(|x| x as f32));
                self.merits.push(merit + 0.2 * affinity);
            }
        }
    }

    /// Draws a query, and gives it with the offers that one of the warehouses has in stock for it.
    pub(super) fn retrieve(
        &self,
        user: &User,
        dice: &mut Traits,
    ) -> (u64, impl Iterator<Item = usize> + use<>) {
        let rank = HEAD * (exp(dice.uniform() * log(1.0 + QUERIES as f64 / HEAD)) - 1.0);
        let query = (rank as usize).min(QUERIES - 1);
        let warehouse = scale(dice.bits(), WAREHOUSES);
        let mut stock =
            Traits::of(self.seed, Subject::Stock, (query * WAREHOUSES + warehouse) as u64);
        let (shelf, mut lacking, segment) =
            (self.shelf, self.candidates, (user.id % SEGMENTS as u64) as usize);
        let places = (0..shelf).filter(move |place| {
            let stocked = scale(stock.bits(), shelf - place) < lacking;
            lacking -= usize::from(stocked);
            stocked
        });
        (query as u64, places.map(move |place| (query * shelf + place) * SEGMENTS + segment))
    }

    /// The item of an offer, and how it strikes `user` this time.
    pub(super) fn appeal(&self, offer: usize, user: &User, dice: &mut Traits) -> (Item, Appeal) {
        let item = Item::new(self.seed, self.items[offer]);
        let relevance = sigmoid(self.merits[offer] + user.eagerness + 0.3 * dice.bell());
        let appeal = Appeal { relevance, brand: item.brand.into(), salience: item.salience };
        (item, appeal)
    }
}
