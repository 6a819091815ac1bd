//! The sums that several checks keep.

use crate::math::divide_zero_as_zero;
use crate::runtime::arena::Plain;

/// The log of the odds against chance that rows need to count as all clicked.
const SURPRISE: f64 = 25.0;

/// The log of the odds against so many `hits` or more beside these `misses`, where each is a hit with this `chance`. It is
/// Chernoff's bound, and 0 where there are no more hits than are due.
pub(super) fn surprise(hits: f64, misses: f64, chance: f64) -> f64 {
    let all = hits + misses;
    let term = |count: f64, share: f64| {
        if count > 0.0 { count * libm::log(count / (all * share)) } else { 0.0 }
    };
    if hits > chance * all { term(hits, chance) + term(misses, 1.0 - chance) } else { 0.0 }
}

/// Rows of one kind: how many, their clicks, and the clicks that their positions are due.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub(super) struct Rows {
    pub(super) count: f64,
    pub(super) clicks: f64,
    pub(super) due: f64,
}

impl Rows {
    pub(super) fn add(&mut self, click: f64, rate: f64) {
        self.add_share(1.0, click, rate);
    }

    pub(super) fn add_share(&mut self, count: f64, clicks: f64, due: f64) {
        *self =
            Self { count: self.count + count, clicks: self.clicks + clicks, due: self.due + due };
    }

    /// Whether they are all clicked, or at least this `share`, where far fewer were due.
    pub(super) fn are_clicked(&self, share: f64) -> bool {
        self.count >= 10.0
            && self.clicks >= share * self.count
            && self.clicks * libm::log(self.clicks / self.due) > SURPRISE
    }
}

impl Plain for Rows {}

/// The sum of a residual over impressions, and of its square.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub(super) struct Score {
    pub(super) sum: f64,
    pub(super) squares: f64,
}

impl Plain for Score {}

impl Score {
    pub(super) fn add(&mut self, residual: f64) {
        self.sum += residual;
        self.squares += residual * residual;
    }

    /// In standard errors.
    pub(super) fn z(&self) -> f64 {
        divide_zero_as_zero(self.sum, libm::sqrt(self.squares))
    }
}
