//! What each design of an experiment would learn from one impression, by the click model's forecasts.

use crate::error::Result;
use crate::estimator::{rule::Rule, weights::POOLED};
use crate::log::{Dimensions, Impression, Log};
use crate::math::elementary::log;
use crate::math::random::{Purpose, Stream};
use crate::math::unit::Unit;
use crate::math::words::{Word, real};
use crate::model::forecast::{ClickModel, Forecast, Needs};
use crate::named::named_enum;
use crate::policy::{Policy, ranker::Ranker};
use crate::runtime::arena::Arena;

/// The forecasts are made on so many of the log's requests.
const SAMPLED: usize = 1500;
/// Items are counted in bins of their exposure, relative to the top slot's. Each has half of the one before.
pub(super) const BINS: usize = 12;
const SWAP_CHANCE: f64 = 0.3;
const SHUFFLED: usize = 5;

named_enum! {
    /// A way to log that can settle a lift.
    Design {
        /// The target serves a small share of the users.
        Canary = 0 "canary",
        /// It serves half of them.
        Even = 1 "even",
        /// The control's lists, with each pair of neighbours swapped at a chance of 0.3.
        Swap = 2 "swap",
        /// The control's lists, with their top five shuffled.
        Shuffle = 3 "shuffle",
    }
}

/// Each with the share of the traffic whose lists it changes.
pub(super) const DESIGNS: [(Design, f64); 6] = {
    use Design::*;
    [(Canary, 0.01), (Canary, 0.05), (Canary, 0.2), (Even, 0.5), (Swap, 1.0), (Shuffle, 1.0)]
};

impl Design {
    /// The logger that explores in this way, unless the design has arms.
    pub(super) fn logger(self, scores: &[f64]) -> Option<Policy<'_>> {
        match self {
            Self::Canary | Self::Even => None,
            Self::Swap => Some(Policy::Swap { scores, chance: SWAP_CHANCE }),
            Self::Shuffle => Some(Policy::Shuffle { scores, top: SHUFFLED }),
        }
    }
}

/// The means over the requests, for one target and one design.
#[derive(Clone, Copy, Default)]
pub(super) struct Prospect {
    /// The share of the log's doubt about the lift that concerns the order of a list. The rest concerns the unseen items.
    pub(super) of_order: f64,
    /// The control's clicks, those that the target moves, and those that exploring loses.
    pub(super) clicks: f64,
    pub(super) moved: f64,
    pub(super) lost: f64,
    /// The predicted lift, and its square.
    pub(super) lift: [f64; 2],
    /// The target's clicks on items that the control would not show, and the design's own.
    pub(super) unseen: [f64; 2],
    /// The information on the examination curve: Σ q × the variance of an item's log examination.
    pub(super) of_curve: f64,
    /// By bin: Σ w² q (1 − q), with weights that are not shrunk.
    pub(super) noise: [f64; BINS],
}

impl Prospect {
    pub(super) const WORDS: usize = 9 + BINS;

    /// Each of its numbers, in the order of its words.
    fn numbers(&mut self) -> impl Iterator<Item = &mut f64> {
        let single = [
            &mut self.of_order,
            &mut self.clicks,
            &mut self.moved,
            &mut self.lost,
            &mut self.of_curve,
        ];
        single.into_iter().chain(&mut self.lift).chain(&mut self.unseen).chain(&mut self.noise)
    }

    pub(super) fn read(words: &[Word; Self::WORDS]) -> Self {
        let mut own = Self::default();
        own.numbers().zip(words).for_each(|(number, &word)| *number = real(word));
        own
    }

    /// Adds a candidate, from its request's weight, its relevance, its exposures under the control and the target, and the slots that
    /// the design may give it. `top` is the greatest examination.
    fn add(
        &mut self,
        [weight, relevance]: [f64; 2],
        [control, target]: [f64; 2],
        slots: impl Iterator<Item = Offer>,
        top: f64,
    ) {
        let (mut logged, mut sums, mut certainty, mut marginal) = (0.0, [0.0; 2], 0.0, 0.0);
        for Offer { chance, examined, changed } in
            slots.filter(|own| own.chance * own.examined > 0.0)
        {
            let (exposure, depth) = (chance * examined, log(examined));
            (logged, certainty) =
                (logged + exposure, certainty + exposure * (examined * relevance).min(1.0));
            sums = [sums[0] + exposure * depth, sums[1] + exposure * depth * depth];
            marginal += changed * changed * examined / chance;
        }
        let clicks = weight * relevance;
        self.moved += 0.5 * clicks * (target - control).abs();
        if control == 0.0 {
            self.unseen = [self.unseen[0] + clicks * target, self.unseen[1] + clicks * logged];
        }
        if logged > 0.0 {
            // Each is Σ X₀ w², for weights of that kind.
            let pooled = (target - control) * (target - control) / logged;
            let blended = pooled + (1.0 - POOLED) * (1.0 - POOLED) * (marginal - pooled).max(0.0);
            let bin = libm::round(libm::log2(top / logged)).max(0.0) as usize;
            self.noise[bin.min(BINS - 1)] += clicks * blended * (1.0 - certainty / logged);
            self.of_curve += clicks * (sums[1] - sums[0] * sums[0] / logged).max(0.0);
        }
    }
}

/// A slot that a design may give a candidate.
struct Offer {
    chance: f64,
    examined: f64,
    /// What a click there is worth, if just one of the two rankers puts the candidate there and the weights have a part for
    /// that slot alone. Otherwise 0.
    changed: f64,
}

/// The memory in which prospects are worked out.
pub(super) struct Prospector<'w> {
    forecast: Forecast<'w>,
    ranker: Ranker<'w>,
    /// Per slot: the candidate of the list at hand, its examination, and the examination in the control's list.
    list: &'w mut [u32],
    examined: &'w mut [f64],
    curve: &'w mut [f64],
    /// Per slot: the candidates of the control and of the target. Per candidate: its Σ α X under the two.
    lists: &'w mut [[u32; 2]],
    exposures: &'w mut [[f64; 2]],
}

impl<'w> Prospector<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, d: &Dimensions, needs: Needs, unit: Unit) -> Self {
        Self {
            forecast: Forecast::carve(arena, d, needs, unit),
            ranker: Ranker::carve(arena, d, false, unit),
            list: arena.take(d.max_slots),
            examined: arena.take(d.max_slots),
            curve: arena.take(d.max_slots),
            lists: arena.take(d.max_slots),
            exposures: arena.take(d.max_candidates),
        }
    }

    /// Examines one list of the ranker that was taken up, and gives what its clicks are worth.
    fn draw(&mut self, rule: &Rule<'_>, impression: &Impression<'_>) -> f64 {
        let slots = impression.shown.len();
        let ranking = self.ranker.draw(&mut Stream::new(
            rule.seed,
            Purpose::Expectation,
            impression.index as u64,
        ));
        self.list[..slots]
            .iter_mut()
            .enumerate()
            .for_each(|(slot, a)| *a = ranking[impression.rank(slot)]);
        self.forecast.examine(&self.list[..slots], self.examined);
        let clicks = |slot: usize| {
            self.examined[slot] * self.forecast.appeal(slot, self.list[slot] as usize)
        };
        (0..slots).map(|slot| rule.metric.worth(impression.positions[slot]) * clicks(slot)).sum()
    }

    /// Adds a request that was forecast to each design's prospect.
    fn add(
        &mut self,
        rule: &Rule<'w>,
        impression: &Impression<'_>,
        target: usize,
        prospects: &mut [Prospect; DESIGNS.len()],
    ) {
        let (slots, count, weight) =
            (impression.shown.len(), impression.candidates.len(), impression.weight);
        let (control, mut clicks) = (rule.rankers.control(impression.index), [0.0; 2]);
        let worth = |slot: usize| rule.metric.worth(impression.positions[slot]);
        self.exposures[..count].fill([0.0; 2]);
        for (side, policy) in [(1, rule.rankers.targets[target]), (0, control)] {
            self.ranker.take_up(&policy, impression);
            clicks[side] = self.draw(rule, impression);
            for (slot, &a) in self.list[..slots].iter().enumerate() {
                self.lists[slot][side] = a;
                self.exposures[..count]
                    .get_mut(a as usize)
                    .into_iter()
                    .for_each(|own| own[side] = worth(slot) * self.examined[slot]);
            }
        }
        self.curve[..slots].copy_from_slice(&self.examined[..slots]);
        let (lift, top) = (
            clicks[1] - clicks[0],
            self.curve[..slots].iter().fold(0.0, |top: f64, &e| top.max(e)),
        );
        for (own, (design, share)) in prospects.iter_mut().zip(DESIGNS) {
            own.clicks += weight * clicks[0];
            own.lift = [own.lift[0] + weight * lift, own.lift[1] + weight * lift * lift];
            let logger = design.logger(control.scores());
            if let Some(logger) = &logger {
                self.ranker.load(logger, impression);
                own.lost += weight * (clicks[0] - self.draw(rule, impression));
            }
            for (a, &both) in self.exposures[..count].iter().enumerate() {
                let rates = [weight, self.forecast.relevance[a]];
                let of_arm = |(chance, examined)| Offer { chance, examined, changed: 0.0 };
                let explored = |slot: usize| Offer {
                    chance: self.ranker.row(impression.rank(slot))[a],
                    examined: self.curve[slot],
                    changed: match self.lists[slot].map(|own| own as usize == a) {
                        [true, false] | [false, true] => worth(slot),
                        _ => 0.0,
                    },
                };
                match logger {
                    Some(_) => own.add(rates, both, (0..slots).map(explored), top),
                    None => own.add(
                        rates,
                        both,
                        [1.0 - share, share].into_iter().zip(both).map(of_arm),
                        top,
                    ),
                }
            }
        }
    }

    /// Writes the prospects of each target. They stay zero for one that is not greedy, since that cannot be an arm.
    pub(super) fn survey(
        &mut self,
        rule: &Rule<'w>,
        model: &dyn ClickModel,
        log: &Log<'_>,
        of_order: &[f64],
        out: &mut [Word],
    ) -> Result<()> {
        let each = out.chunks_exact_mut(DESIGNS.len() * Prospect::WORDS).enumerate();
        for (target, out) in each.filter(|(target, _)| rule.rankers.targets[*target].is_greedy()) {
            let (mut prospects, mut weight) = ([Prospect::default(); DESIGNS.len()], 0.0);
            for impression in log.sample(SAMPLED) {
                weight += impression.weight;
                if !impression.shown.is_empty() {
                    self.forecast.read(Some(rule.rankers), &impression, target);
                    model.forecast(&impression, &mut self.forecast)?;
                    self.add(rule, &impression, target, &mut prospects);
                }
            }
            for (prospect, out) in prospects
                .iter_mut()
                .zip(out.chunks_exact_mut(Prospect::WORDS))
                .filter(|_| weight > 0.0)
            {
                prospect.numbers().for_each(|sum| *sum /= weight);
                prospect.of_order = of_order[target];
                prospect.numbers().zip(out).for_each(|(mean, word)| *word = mean.to_le_bytes());
            }
        }
        Ok(())
    }
}
