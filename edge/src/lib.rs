//! rankope for small parts. It scores one impression at a time in `f32`, and keeps only sums.
//!
//! `rankope export` writes the model. A device adds each impression to its [`Sums`], and now and then
//! sends them as a message. `rankope merge` makes a report of a fleet's messages.
//!
//! ```
//! use rankope_edge::{Impression, MESSAGE_BYTES, Model, Sums};
//! # use rankope::{Log, Options, Policy, Rankers, World};
//! # let (mut world, mut options) = (World::default(), Options::default());
//! # world.features = 1;
//! # let past = world.simulate(0, 0, 300).unwrap();
//! # let saved = rankope::fit(&Log::new(past.columns()).unwrap(), None, &options).unwrap();
//! # let exported = saved.export(&Rankers::new(Policy::AsShown, &[Policy::greedy(&[])])).unwrap();
//!
//! // At most 10 candidates and 5 positions.
//! let model = Model::<10, 5>::open(&exported)?;
//! let mut sums = Sums::new();
//!
//! let mut impression = Impression::new(&[0.3, 1.2, -0.4], &[0, 1], &[0, 1]);
//! (impression.items, impression.context) = (&[4, 7, 2], &[0.5]);
//! model.observe(&impression, &mut sums)?;
//!
//! let mut message = [0; MESSAGE_BYTES];
//! model.message(&sums, &mut message)?;
//! # options.model = Some(saved.view());
//! # assert_eq!(rankope::Accumulator::from_message(&message, &options, false).unwrap().impressions(), 1);
//! # Ok::<(), rankope_edge::Error>(())
//! ```
#![no_std]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

#[cfg(feature = "archive")]
pub mod c;
mod error;
mod exposure;
mod forecast;
mod impression;
mod policy;
mod race;
mod score;
mod slopes;
mod table;
mod terms;

pub use error::Error;
pub use impression::Impression;
use rankope::portable::{self, Exported, Scores};

/// The length of every message.
pub const MESSAGE_BYTES: usize = portable::MESSAGE_BYTES;

/// What a device keeps of its impressions. It does not grow, and ten million lose nothing to rounding.
#[derive(Clone, Debug, PartialEq)]
#[repr(transparent)]
pub struct Sums(portable::Sums);

impl Sums {
    /// Of no impression. They are all zeros, and serve any model.
    pub const fn new() -> Self {
        Self(portable::Sums::EMPTY)
    }
}

impl Default for Sums {
    fn default() -> Self {
        Self::new()
    }
}

/// Out of line, the copies from which they are made take no stack from the scoring.
#[inline(never)]
fn no_scores() -> Scores {
    Scores::default()
}

/// An exported model, with its logger and its target. It borrows the bytes, which may stay in flash.
///
/// The two sizes are the most candidates and positions of an impression. They set the stack that a call takes.
pub struct Model<'a, const CANDIDATES: usize, const POSITIONS: usize>(Exported<'a>);

impl<'a, const CANDIDATES: usize, const POSITIONS: usize> Model<'a, CANDIDATES, POSITIONS> {
    /// Checks the bytes in full.
    #[inline]
    pub fn open(bytes: &'a [u8]) -> Result<Self, Error> {
        Exported::open(bytes).map(Self).ok_or(Error::Model)
    }

    /// Adds an impression. A failure leaves the sums as they were.
    pub fn observe(&self, impression: &Impression<'_>, sums: &mut Sums) -> Result<(), Error> {
        let model = &self.0;
        let mut scores = no_scores();
        Error::OtherModel.unless(sums.0.belong_to(model.identity))?;
        Error::TooLarge
            .unless(impression.candidates() <= CANDIDATES && impression.shown.len() <= POSITIONS)?;
        impression.check(model)?;
        if !impression.shown.is_empty() {
            let seed = impression.seed(sums.0.impressions());
            score::score::<CANDIDATES, POSITIONS>(model, (impression, seed), &mut scores)?;
        }
        Error::Overflow.unless(sums.0.add(model.identity, &scores))
    }

    /// Writes all the sums so far. A server should get each impression once: either start new sums
    /// after each message, or keep only a device's last.
    pub fn message(&self, sums: &Sums, out: &mut [u8; MESSAGE_BYTES]) -> Result<(), Error> {
        Error::OtherModel.unless(sums.0.belong_to(self.0.identity))?;
        sums.0.write(self.0.identity, out);
        Ok(())
    }
}
