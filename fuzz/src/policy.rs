//! A policy that fits a log.

use crate::{blank, dice::Dice, log::Log, span};
use rankope_capi::policy::*;

#[derive(Debug, Default)]
pub struct Policy {
    kind: u32,
    /// The temperature, or epsilon.
    parameter: f64,
    /// The scores, weights, probabilities or propensities, as the kind has it.
    numbers: Vec<f64>,
    prefix: Vec<f64>,
    offsets: Vec<u32>,
    rankings: Vec<u32>,
    depth: usize,
}

impl Policy {
    pub fn new(dice: &mut Dice<'_>, log: &Log) -> Self {
        let kind = dice.code(7).wrapping_add(1);
        let mut p = Self { kind, depth: log.depth + dice.below(2), ..Self::default() };
        match kind {
            RANKOPE_POLICY_PLACKETT_LUCE => {
                p.parameter = dice.pick(&[1.0, 0.1, 1e-3, 1e3]);
                p.numbers = dice.reals(log.candidates);
            }
            RANKOPE_POLICY_EPSILON_GREEDY => {
                p.parameter = dice.pick(&[0.2, 0.0, 1.0]);
                let bare = p.parameter == 1.0 && dice.flag();
                p.numbers = dice.reals(if bare { 0 } else { log.candidates });
            }
            RANKOPE_POLICY_RANKINGS => p.rank(dice, log),
            RANKOPE_POLICY_MARGINALS => p.spread(dice, log),
            RANKOPE_POLICY_LOGGED => {
                p.numbers = dice.reals(log.slots);
                p.prefix = if dice.flag() { dice.reals(log.slots) } else { vec![] };
                p.prefix.sort_by(|a, b| b.total_cmp(a));
            }
            _ => {}
        }
        (p.parameter, p.depth) = (dice.real(p.parameter), dice.size(p.depth));
        p
    }

    fn rank(&mut self, dice: &mut Dice<'_>, log: &Log) {
        let (each, as_logged, cut) = (1 + dice.below(3), dice.flag(), dice.flag());
        for mut order in log.orders.iter().cloned() {
            for index in 0..each {
                if index > 0 || !as_logged {
                    dice.bulk.shuffle(&mut order);
                }
                let len = if cut { dice.bulk.usize(..=order.len()) } else { order.len() };
                let padded = order[..len].iter().chain(std::iter::repeat(&RANKOPE_NO_CANDIDATE));
                self.rankings.extend(padded.take(self.depth));
            }
        }
        self.offsets = (0..=log.orders.len()).map(|index| (index * each) as u32).collect();
        self.numbers = dice.reals(log.orders.len() * each);
        dice.spoil_indices(&mut self.offsets);
        dice.spoil_indices(&mut self.rankings);
    }

    /// A mixture of a uniform ranker and a fixed one.
    fn spread(&mut self, dice: &mut Dice<'_>, log: &Log) {
        let uniform = dice.pick(&[0.5, 0.0, 1.0, 1e-300, 1e-320]);
        for count in log.orders.iter().map(Vec::len) {
            for candidate in 0..count {
                let fixed = |rank| if rank == candidate { 1.0 - uniform } else { 0.0 };
                self.numbers.extend((0..self.depth).map(|k| uniform / count as f64 + fixed(k)));
            }
        }
        dice.spoil(&mut self.numbers, Dice::edge);
    }

    pub fn c(&self) -> rankope_policy {
        rankope_policy {
            kind: self.kind,
            scores: span(&self.numbers),
            temperature: self.parameter,
            epsilon: self.parameter,
            offsets: span(&self.offsets),
            weights: span(&self.numbers),
            rankings: span(&self.rankings),
            probabilities: span(&self.numbers),
            depth: self.depth,
            propensities: span(&self.numbers),
            prefix: span(&self.prefix),
            ..blank!(rankope_policy)
        }
    }
}
