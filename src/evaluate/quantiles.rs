//! How many standard errors an interval reaches: at one look, or at every look.
//!
//! The second is the asymptotic confidence sequence of Waudby-Smith, Arbour, Sinha, Kennedy and Ramdas,
//! with a Gaussian mixture. It needs only the mean, its variance and the count, so it comes from sums
//! that merge in any order.

use crate::math::quantile::student;

/// The mixture's ρ². The sequence is tightest near 8,000 impressions, and under twice as wide as one look's
/// interval from 750 to ten million.
const MIXTURE: f64 = 1e-3;
/// An error that stays the same from look to look needs no sequence. But sampling's ups and downs would
/// carry one that is nearly too large over the edge, so it gets only this share of the misses.
const LASTING_SHARE: f64 = 1.0 / 3.0;

/// One for each kind of error.
#[derive(Clone, Copy)]
pub(super) struct Quantiles {
    /// That which more impressions change.
    pub(super) moving: f64,
    pub(super) lasting: f64,
}

impl Quantiles {
    /// `miss` is the chance that the interval may miss.
    pub(super) fn at_one_look(miss: f64, freedom: f64) -> Self {
        let quantile = student(1.0 - 0.5 * miss, freedom);
        Self { moving: quantile, lasting: quantile }
    }

    /// It is infinite while the `freedom` is far too little to know the variance.
    pub(super) fn at_every_look(miss: f64, freedom: f64, impressions: f64) -> Self {
        let information = impressions * MIXTURE;
        let squared =
            2.0 * (1.0 + 1.0 / information) * libm::log(libm::sqrt(1.0 + information) / miss);
        // A studentised mean has the tail (1 + t² / ν)^(−ν / 2), where a normal has exp(−z² / 2).
        let moving = libm::sqrt(freedom * (libm::exp(squared / freedom) - 1.0));
        Self { moving, lasting: student(1.0 - 0.5 * LASTING_SHARE * miss, freedom) }
    }

    pub(super) fn reach(self, moving: f64, lasting: f64) -> f64 {
        if self.moving == self.lasting {
            return self.moving * libm::sqrt(moving + lasting);
        }
        libm::sqrt(self.moving * self.moving * moving + self.lasting * self.lasting * lasting)
    }
}
