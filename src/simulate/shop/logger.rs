//! The list that a shop's logger shows. It shares no code with `policy`, which it serves to check.

use super::request::Request;
use super::settings::{Shop, ShopLogger};
use super::traits::{Subject, Traits};
use crate::math::{elementary::log, order::descending, random::Stream};
use crate::runtime::arena::Arena;

pub(super) struct Logger<'w> {
    keys: &'w mut [f64],
    /// It starts with the shown list.
    pub(super) order: &'w mut [u32],
    /// Whether that list is a uniform one, and whether it is the target's.
    pub(super) explored: bool,
    pub(super) treated: bool,
}

impl<'w> Logger<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, candidates: usize) -> Self {
        Self {
            keys: arena.take(candidates),
            order: arena.take(candidates),
            explored: false,
            treated: false,
        }
    }

    pub(super) fn rank(
        &mut self,
        shop: &Shop,
        request: &Request<'_>,
        seed: u64,
        stream: &mut Stream,
    ) {
        self.treated = Traits::of(seed, Subject::Arm, request.user.id).uniform() < shop.share;
        let parameter = shop.parameter();
        self.explored = matches!(shop.logger, ShopLogger::EpsilonGreedy | ShopLogger::Several)
            && stream.uniform() < parameter;
        for (a, key) in self.keys.iter_mut().enumerate() {
            let score = request.logging_scores[a];
            *key = match shop.logger {
                _ if self.explored => stream.uniform(),
                _ if self.treated => request.target_scores[a],
                ShopLogger::Softmax => score / parameter - log(-log(stream.uniform())),
                ShopLogger::Ties => score + 0.5 * parameter * request.tie_breaks[a],
                _ => score,
            };
        }
        let sort = |order: &mut [u32], keep: usize| {
            descending(self.keys, keep, order);
            keep.min(order.len())
        };
        match shop.logger {
            ShopLogger::Shuffle => {
                let top = parameter as usize;
                let sorted = sort(self.order, top.max(shop.positions));
                for k in 1..top.min(sorted) {
                    self.order.swap(k, stream.below(k + 1));
                }
            }
            ShopLogger::Swap => {
                // The last pair may bring in the first candidate that is off the page.
                let sorted = sort(self.order, shop.positions + 1);
                for pair in self.order[stream.below(2)..sorted].chunks_exact_mut(2) {
                    if stream.uniform() < parameter {
                        pair.swap(0, 1);
                    }
                }
            }
            _ => descending(self.keys, shop.positions, self.order),
        }
    }

    /// Replaces the list by the control's, and gives whether the logger could have shown another.
    pub(super) fn sort(&mut self, shop: &Shop, request: &Request<'_>) -> bool {
        let may_differ =
            self.treated || !matches!(shop.logger, ShopLogger::Deterministic | ShopLogger::Ties);
        if may_differ {
            descending(request.logging_scores, shop.positions, self.order);
        }
        may_differ
    }
}
