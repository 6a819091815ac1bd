//! The lasting traits of a shop's items and users. They come from hashes, so that a catalogue of
//! any size needs no memory.

use crate::math::elementary::exp;
use crate::math::random::{combine, mix, scale};

pub(super) const BRANDS: usize = 6;
/// The standard deviation of the log of a price.
pub(super) const LOG_PRICE_SPREAD: f64 = 0.9;

/// What a run of traits belongs to.
#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "alloc"), expect(dead_code, reason = "a trained shop needs the heap"))]
pub(super) enum Subject {
    Item = 1,
    User = 2,
    Query = 3,
    Request = 4,
    Candidate = 5,
    QueryAndItem = 6,
    Arrival = 7,
    Shelf = 8,
    Stock = 9,
    Training = 10,
    Arm = 11,
    Lag = 12,
}

/// The random numbers of one subject: a SplitMix64 sequence, which costs nothing to start.
pub(super) struct Traits(u64);

impl Traits {
    pub(super) fn of(seed: u64, subject: Subject, id: u64) -> Self {
        Self(combine(combine(seed, subject as u64), id))
    }

    pub(super) fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        mix(self.0)
    }

    /// Uniform on [0, 1).
    pub(super) fn uniform(&mut self) -> f64 {
        (self.bits() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// Close to standard normal, and within ±3.5: the sum of four uniform numbers.
    pub(super) fn bell(&mut self) -> f64 {
        let bits = self.bits();
        let sum = (bits & 0xFFFF) + (bits >> 16 & 0xFFFF) + (bits >> 32 & 0xFFFF) + (bits >> 48);
        (sum as f64 - 131_070.0) / 37_837.2
    }

    /// A number below `bound`, with a long tail: the first eighth comes up half of the time.
    pub(super) fn popular(&mut self, bound: usize) -> usize {
        let u = self.uniform();
        ((u * u * u * bound as f64) as usize).min(bound - 1)
    }
}

pub(super) struct Item {
    pub(super) quality: f64,
    pub(super) style: [f64; 2],
    /// The logarithm of the price, standardised.
    pub(super) dearness: f64,
    pub(super) reviews: f64,
    pub(super) on_sale: bool,
    pub(super) brand: u32,
    /// How far its picture catches the eye, from 0 to 1.
    pub(super) salience: f64,
    /// What the logger always gets wrong about it, and what the target does.
    pub(super) errors: [f64; 2],
    /// Its place among equal scores.
    pub(super) tie_break: f64,
}

impl Item {
    pub(super) fn new(seed: u64, id: u64) -> Self {
        let mut traits = Traits::of(seed, Subject::Item, id);
        let (quality, errors) = (traits.bell(), [traits.bell(), traits.bell()]);
        Self {
            quality,
            style: [traits.bell(), traits.bell()],
            dearness: traits.bell(),
            // Items that the logger overrates have been seen, and so reviewed, more.
            reviews: f64::from(exp(1.5 + quality + 0.7 * errors[0] + traits.bell()) as u32),
            on_sale: traits.uniform() < 0.15,
            brand: scale(traits.bits(), BRANDS) as u32,
            salience: traits.uniform(),
            errors,
            tie_break: traits.uniform(),
        }
    }

    pub(super) fn price(&self) -> f64 {
        libm::round(3500.0 * exp(LOG_PRICE_SPREAD * self.dearness)) / 100.0
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct User {
    pub(super) id: u64,
    pub(super) mobile: bool,
    /// Added to every relevance logit.
    pub(super) eagerness: f64,
    /// Scales how fast examination falls down the list. The log's `mobile` explains most of it.
    pub(super) haste: f64,
    pub(super) taste: [f64; 2],
    /// Picks the user's kind in a mixture, and a loyal user's brand.
    pub(super) kind: u64,
}

impl User {
    /// One of `clusters` users, the first of whom return most often.
    pub(super) fn draw(seed: u64, clusters: usize, dice: &mut Traits) -> Self {
        let u = dice.uniform();
        let id = (u * (0.1 + 0.9 * u) * clusters as f64) as u64;
        let mut traits = Traits::of(seed, Subject::User, id);
        let mobile = traits.uniform() < 0.55;
        Self {
            id,
            mobile,
            eagerness: 0.4 * traits.bell(),
            haste: if mobile { 1.2 } else { 0.75 } * exp(0.15 * traits.bell()),
            taste: [traits.bell(), traits.bell()],
            kind: traits.bits(),
        }
    }
}
