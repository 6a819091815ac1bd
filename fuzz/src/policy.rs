//! A policy that fits a log.

use crate::{blank, dice::Dice, log::Log, span};
use rankope_capi::policy::*;

#[derive(Debug, Default)]
pub struct Policy {
    kind: u32,
    /// The temperature, epsilon, or the chance of a swap.
    parameter: f64,
    /// The weights, probabilities or propensities, as the kind has it.
    numbers: Vec<f64>,
    scores: Vec<f64>,
    prefix: Vec<f64>,
    offsets: Vec<u32>,
    rankings: Vec<u32>,
    depth: usize,
    top: usize,
    members: Members,
    served: Vec<u8>,
    arms: Vec<u8>,
    shares: Vec<f64>,
}

/// Several loggers, and the C array that points into them.
#[derive(Default)]
struct Members(Vec<Policy>, Vec<rankope_policy>);

impl std::fmt::Debug for Members {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(f)
    }
}

/// Scores that sort each impression as the log shows it. A logger that nearly sorts could show no
/// list of other scores.
pub fn sorting(log: &Log) -> Vec<f64> {
    let scores = |order: &Vec<u32>| {
        let mut scores = vec![0.0; order.len()];
        for (rank, &candidate) in order.iter().enumerate() {
            scores[candidate as usize] = -(rank as f64);
        }
        scores
    };
    log.orders.iter().flat_map(scores).collect()
}

impl Policy {
    pub fn new(dice: &mut Dice<'_>, log: &Log) -> Self {
        Self::with_members(dice, log, true)
    }

    /// A member may be several too, which must be refused, but has no members of its own.
    fn with_members(dice: &mut Dice<'_>, log: &Log, has_members: bool) -> Self {
        let kind = dice.code(10).wrapping_add(1);
        let mut p = Self { kind, depth: log.depth + dice.below(2), ..Self::default() };
        match kind {
            RANKOPE_POLICY_PLACKETT_LUCE => {
                p.parameter = dice.pick(&[1.0, 0.1, 1e-3, 1e3]);
                p.scores = dice.reals(log.candidates);
            }
            RANKOPE_POLICY_EPSILON_GREEDY => {
                p.parameter = dice.pick(&[0.2, 0.0, 1.0]);
                let bare = p.parameter == 1.0 && dice.flag();
                p.scores = dice.reals(if bare { 0 } else { log.candidates });
            }
            RANKOPE_POLICY_SHUFFLE | RANKOPE_POLICY_SWAP => {
                let top = dice.pick(&[100, 3, 2, 1]);
                (p.top, p.parameter) = (dice.size(top), dice.pick(&[0.5, 0.0, 1.0]));
                p.scores = if dice.flag() { dice.reals(log.candidates) } else { sorting(log) };
            }
            RANKOPE_POLICY_SEVERAL if has_members => p.mix(dice, log),
            RANKOPE_POLICY_RANKINGS => p.rank(dice, log),
            RANKOPE_POLICY_MARGINALS => p.spread(dice, log),
            RANKOPE_POLICY_LOGGED => {
                p.numbers = dice.reals(log.slots);
                p.prefix = if dice.flag() { dice.reals(log.slots) } else { vec![] };
                p.prefix.sort_by(|a, b| b.total_cmp(a));
            }
            _ => {}
        }
        if p.scores.is_empty() && dice.below(4) == 3 {
            p.scores = dice.reals(log.candidates);
        }
        (p.parameter, p.depth) = (dice.real(p.parameter), dice.size(p.depth));
        p
    }

    /// The control of an experiment, and then its targets. Each list mostly follows its arm's ranker.
    pub fn experiment(dice: &mut Dice<'_>, log: &Log, targets: usize) -> Vec<Self> {
        let (count, is_ramped) = (log.orders.len(), dice.flag());
        let (serving, whole) = (1 + dice.below(targets), dice.pick(&[0.5, 0.05, 1.0, 0.0, 1e-300]));
        let (mut arms, mut shares) = (vec![], vec![]);
        for index in 0..count {
            let treated = if is_ramped && 2 * index < count { 0.1 * whole } else { whole };
            if is_ramped || index == 0 {
                let share = |target| if target < serving { treated / serving as f64 } else { 0.0 };
                shares.extend((0..targets).map(share));
            }
            arms.push(if dice.bulk.f64() < treated { dice.bulk.u8(1..=serving as u8) } else { 0 });
        }
        let (sorted, misfits) = (sorting(log), dice.pick(&[0.0, 0.0, 0.1, 1.0]));
        let mut ranker = |arm: usize| {
            if arm > serving {
                return Self::new(dice, log);
            }
            let (mut scores, mut start) = (dice.reals(log.candidates), 0);
            for (order, &served) in log.orders.iter().zip(&arms) {
                let rows = start..start + order.len();
                start = rows.end;
                let follows = usize::from(served) == arm && dice.bulk.f64() >= misfits;
                if let Some(own) = scores.get_mut(rows.clone()).filter(|_| follows) {
                    own.copy_from_slice(&sorted[rows]);
                }
            }
            let is_shown = arm == 0 && dice.flag();
            let kind =
                if is_shown { RANKOPE_POLICY_AS_SHOWN } else { RANKOPE_POLICY_EPSILON_GREEDY };
            Self { kind, scores, parameter: dice.real(0.0), ..Self::default() }
        };
        let mut all: Vec<_> = (0..=targets).map(&mut ranker).collect();
        dice.spoil(&mut arms, |dice| dice.pick(&[0, 1, 9, 255]));
        dice.spoil(&mut shares, Dice::edge);
        // Arms on a target must be refused.
        let holder = &mut all[usize::from(dice.rarely())];
        (holder.arms, holder.shares) = (arms, shares);
        all
    }

    fn mix(&mut self, dice: &mut Dice<'_>, log: &Log) {
        let count = dice.pick(&[2, 2, 1, 3, 0, RANKOPE_MAX_LOGGERS, RANKOPE_MAX_LOGGERS + 1]);
        let members: Vec<_> = (0..count).map(|_| Self::with_members(dice, log, false)).collect();
        let array = members.iter().map(Self::c).collect();
        self.members = Members(members, array);
        self.served = log.orders.iter().map(|_| dice.bulk.u8(..count.max(1) as u8)).collect();
        dice.spoil(&mut self.served, |dice| dice.below(256) as u8);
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
            scores: span(&self.scores),
            temperature: self.parameter,
            epsilon: self.parameter,
            offsets: span(&self.offsets),
            weights: span(&self.numbers),
            rankings: span(&self.rankings),
            probabilities: span(&self.numbers),
            depth: self.depth,
            propensities: span(&self.numbers),
            prefix: span(&self.prefix),
            chance: self.parameter,
            top: self.top as u64,
            policies: span(&self.members.1).data.cast(),
            policy_count: self.members.1.len(),
            served: span(&self.served),
            arms: span(&self.arms),
            shares: span(&self.shares),
            ..blank!(rankope_policy)
        }
    }
}
