//! Worlds so small that every ranking and every pattern of clicks can be listed.

use super::laws::{Form, Law, Lists, expect, marginal};
use super::rows::{Data, Examine, Row, by_attention, by_position, carry};
use super::{moments, only, value, with};
use itertools::Itertools;
use rankope::{Estimator, Gaps, Metric, Predictions, Weights};

/// α_k
pub const WORTH: [f64; 5] = [1.0, 0.6, 0.8, 0.3, 0.2];

pub fn worth(row: &Row, slot: usize) -> f64 {
    WORTH[row.positions[slot] as usize - 1]
}

/// The paper's E2.
pub fn by_context(row: &Row, list: &[u32], slot: usize) -> f64 {
    by_position(row, list, slot).powf(1.0 + f64::from(row.context[0]))
}

#[derive(Clone)]
pub struct Tiny {
    /// Equally likely requests, with nothing shown yet.
    pub requests: Vec<Row>,
    pub logger: (Law, Form),
    pub target: (Law, Form),
    pub examine: Examine,
    /// This much of the relevance of the item above is added to a click's chance, against (A3).
    pub spill: f64,
    /// Whether the first click ends the visit.
    pub cascade: bool,
}

/// What the library is told, and how.
#[derive(Clone, Copy)]
pub struct Belief {
    pub examine: Examine,
    pub relevance: fn(f64) -> f64,
    pub told: Told,
    pub weights: Weights,
    pub curve: &'static [f64],
    pub window: u32,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Told {
    /// ê of the shown list, and ē^π by enumeration.
    Table,
    /// ê with nothing above, and each item's [`carry`].
    Carry,
    /// ê alone.
    Flat,
}

impl Belief {
    /// This examination, a wrong relevance, and the published weights.
    pub fn of(examine: Examine) -> Self {
        Self {
            examine,
            relevance: |r| 0.9 - 0.7 * r,
            told: Told::Table,
            weights: Weights::Shown,
            curve: &[],
            window: 1,
        }
    }

    pub fn flat(examine: Examine, weights: Weights) -> Self {
        Self { told: Told::Flat, weights, ..Self::of(examine) }
    }

    pub fn attention(weights: Weights) -> Self {
        Self { told: Told::Carry, weights, ..Self::of(by_attention) }
    }

    /// q̂_k
    pub fn click(&self, row: &Row, list: &[u32], slot: usize) -> f64 {
        (self.examine)(row, list, slot) * (self.relevance)(row.relevance[list[slot] as usize])
    }
}

/// X(k, a) = π(a | k) ē_k(a).
pub fn exposure(examine: Examine, row: &Row, lists: &Lists, slot: usize, a: u32) -> f64 {
    expect(lists, |list| if list[slot] == a { examine(row, list, slot) } else { 0.0 })
}

/// ē_k(a), or 0 where the item is never there.
pub fn mean_examination(examine: Examine, row: &Row, lists: &Lists, slot: usize, a: u32) -> f64 {
    exposure(examine, row, lists, slot, a) / marginal(lists, slot, a).max(1e-300)
}

impl Tiny {
    /// Two requests, with four candidates and three positions each.
    pub fn new(examine: Examine) -> Self {
        Self::shaped(examine, Gaps::Unrecorded, &[(4, &[1, 2, 3]), (4, &[1, 2, 3])])
    }

    /// A request for each number of candidates and set of positions.
    pub fn shaped(examine: Examine, gaps: Gaps, shapes: &[(usize, &[u32])]) -> Self {
        let rng = &mut fastrand::Rng::with_seed(5);
        let request = |(index, &(count, positions)): (usize, &(usize, &[u32]))| {
            let mut draw = |low: f64, high: f64| {
                (0..count).map(|_| low + (high - low) * rng.f64()).collect_vec()
            };
            Row {
                logging: draw(-1.0, 1.0),
                target: draw(-1.0, 1.0),
                relevance: draw(0.05, 0.9),
                context: vec![index as f32],
                positions: positions.to_vec(),
                gaps,
                ..Row::default()
            }
        };
        Self {
            requests: shapes.iter().enumerate().map(request).collect(),
            logger: (Law::Softmax(1.0), Form::Scores),
            target: (Law::Greedy(0.2), Form::Scores),
            examine,
            spill: 0.0,
            cascade: false,
        }
    }

    /// Lists of several lengths, with gaps, and one that is empty.
    pub fn ragged(examine: Examine, gaps: Gaps) -> Self {
        let shapes: [(usize, &[u32]); 6] =
            [(4, &[1, 3]), (3, &[1, 2, 3]), (4, &[2, 3, 4]), (5, &[3]), (2, &[]), (1, &[1])];
        Self::shaped(examine, gaps, &shapes)
    }

    pub fn logged_by(self, law: Law) -> Self {
        Self { logger: (law, Form::Scores), ..self }
    }

    pub fn logged_lists(&self, row: &Row) -> Lists {
        self.logger.0.lists(&row.logging, row)
    }

    pub fn target_lists(&self, row: &Row) -> Lists {
        self.target.0.lists(&row.target, row)
    }

    /// The chance of a click, for a user who has not left.
    fn chance(&self, row: &Row, list: &[u32], slot: usize) -> f64 {
        let r = |slot: usize| list.get(slot).map_or(0.0, |&a| row.relevance[a as usize]);
        (self.examine)(row, list, slot) * r(slot) + self.spill * r(slot.wrapping_sub(1))
    }

    /// Each pattern of clicks on a list, with its probability.
    pub fn patterns(&self, row: &Row, list: &[u32]) -> Vec<(f64, Vec<u8>)> {
        let pattern = |bits: u32| {
            let clicks = row.slots().map(|slot| (bits >> slot & 1) as u8).collect_vec();
            let chance = row.slots().map(|slot| {
                let left = self.cascade && clicks[..slot].contains(&1);
                let q = if left { 0.0 } else { self.chance(row, list, slot) };
                if clicks[slot] == 1 { q } else { 1.0 - q }
            });
            (chance.product(), clicks)
        };
        (0..1 << list.len()).map(pattern).collect()
    }

    /// q_k
    pub fn click(&self, row: &Row, list: &[u32], slot: usize) -> f64 {
        self.patterns(row, list).iter().map(|(p, clicks)| p * f64::from(clicks[slot])).sum()
    }

    pub fn over_requests(&self, of: impl Fn(&Row) -> f64) -> f64 {
        self.requests.iter().map(of).sum::<f64>() / self.requests.len() as f64
    }

    /// E Σ α_k `term`, over requests and the lists of one of the two policies.
    pub fn expected_sum(
        &self,
        lists: fn(&Self, &Row) -> Lists,
        term: impl Fn(&Row, &[u32], usize) -> f64,
    ) -> f64 {
        self.over_requests(|row| {
            expect(&lists(self, row), |list| {
                row.slots().map(|k| worth(row, k) * term(row, list, k)).sum()
            })
        })
    }

    /// V(π)
    pub fn value(&self) -> f64 {
        self.expected_sum(Self::target_lists, |row, list, k| self.click(row, list, k))
    }

    /// Every impression that can be logged, with its probability.
    pub fn impressions(&self) -> Vec<(f64, Row)> {
        let mut all = vec![];
        for row in &self.requests {
            for (p, shown) in self.logged_lists(row) {
                for (q, clicks) in self.patterns(row, &shown) {
                    let chance = p * q / self.requests.len() as f64;
                    all.push((chance, Row { shown: shown.clone(), clicks, ..row.clone() }));
                }
            }
        }
        all
    }

    /// The library's estimate from a log of this impression alone.
    pub fn estimate(&self, estimator: Estimator, belief: &Belief, row: &Row) -> f64 {
        if row.shown.is_empty() {
            return 0.0;
        }
        value(&self.evaluate(estimator, belief, row, [&[]; 2]).report().unwrap(), estimator)
    }

    /// With one outcome, if it has `amounts` for the slots and believed `payoffs` for the candidates.
    pub fn evaluate(
        &self,
        estimator: Estimator,
        belief: &Belief,
        row: &Row,
        [amounts, payoffs]: [&[f64]; 2],
    ) -> rankope::Evaluation<Vec<u8>> {
        let (candidates, lists) = (0..row.relevance.len() as u32, self.target_lists(row));
        let relevance = row.relevance.iter().map(|&r| (belief.relevance)(r)).collect_vec();
        let examine = if belief.told == Told::Carry { by_position } else { belief.examine };
        let examination = row.slots().map(|k| examine(row, &row.shown, k)).collect_vec();
        let carries = candidates.clone().map(|a| carry(row, a)).collect_vec();
        let table = candidates.cartesian_product(0..row.depth()).map(|(a, rank)| {
            let slot = row.ranks().iter().position(|&own| own == rank);
            slot.map_or(0.0, |slot| mean_examination(examine, row, &lists, slot, a))
        });
        let table = table.collect_vec();
        let predictions = with(Predictions::new(&relevance, &examination), |p| match belief.told {
            Told::Table => (p.target_examination, p.depth) = (&table, row.depth()),
            Told::Carry => p.carry = &carries,
            Told::Flat => {}
        });
        let options = with(only(&[estimator]), |o| {
            (o.predictions, o.metric) =
                (Some(with(predictions, |p| p.payoffs = payoffs)), Metric::Custom(&WORTH));
            (o.weights, o.clip) = (belief.weights, Some(f64::INFINITY));
            (o.curve, o.window) = (belief.curve, belief.window);
        });
        let data = Data::new(std::slice::from_ref(row), self.logger, &[self.target]);
        let columns = with(data.columns(), |c| {
            (c.outcomes, c.outcome_width) = (amounts, amounts.len().min(1))
        });
        let log = rankope::Log::new(columns).unwrap();
        data.call(|_, rankers| rankope::evaluate(&log, rankers, &options)).unwrap()
    }

    /// The mean and the variance of the library's estimate from one impression.
    pub fn moments(&self, estimator: Estimator, belief: &Belief) -> (f64, f64) {
        moments(
            self.impressions().iter().map(|(p, row)| (*p, self.estimate(estimator, belief, row))),
        )
    }

    pub fn bias(&self, estimator: Estimator, belief: &Belief) -> f64 {
        self.moments(estimator, belief).0 - self.value()
    }

    #[track_caller]
    pub fn assert_unbiased(&self, estimator: Estimator, belief: &Belief) {
        let what = (estimator, belief.weights, self.logger, self.target);
        super::near(self.bias(estimator, belief), 0.0, 1e-12, what);
    }

    #[track_caller]
    pub fn assert_biased(&self, estimator: Estimator, belief: &Belief) {
        super::apart(self.bias(estimator, belief), 0.0, (estimator, belief.weights));
    }
}
