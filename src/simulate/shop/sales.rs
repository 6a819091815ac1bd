//! What a click brings: a sale now and then, of one piece or several, and now and then its refund.

use super::traits::Item;
use crate::math::elementary::{log, sigmoid};
use crate::math::random::Stream;
use crate::runtime::arena::Plain;

/// The chances that a sale is of three pieces, and that it is refunded at a cost of a fifth of its price.
const BULK: f64 = 0.08;
const REFUNDED: f64 = 0.05;
const REFUND_COST: f64 = 0.2;

#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Sale {
    chance: f64,
    price: f64,
}

impl Plain for Sale {}

impl Sale {
    /// A picture that catches the eye brings idle clicks. The log does not record which do.
    pub(super) fn new(item: &Item, relevance: f64) -> Self {
        let logit = -0.1 + 0.3 * log(relevance) - 0.3 * item.dearness - 0.8 * item.salience
            + 0.4 * f64::from(item.on_sale);
        Self { chance: sigmoid(logit), price: item.price() }
    }

    /// The expected revenue of a click.
    pub(super) fn worth(&self) -> f64 {
        self.chance * self.price * (1.0 + 2.0 * BULK) * (1.0 - REFUNDED * (1.0 + REFUND_COST))
    }

    pub(super) fn draw(&self, stream: &mut Stream) -> f64 {
        let [sold, bulk, refunded] =
            [self.chance, BULK, REFUNDED].map(|chance| stream.uniform() < chance);
        let paid = self.price * if bulk { 3.0 } else { 1.0 };
        match (sold, refunded) {
            (false, _) => 0.0,
            (true, false) => paid,
            (true, true) => -REFUND_COST * paid,
        }
    }
}
