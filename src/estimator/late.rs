//! Adds a click or an amount that came late, by its token. That is what scoring would have added for it. Nothing here can
//! panic.

use super::channels::{Channels, Doubt, LOGGED, PROBE, Tally, TargetTally};
use super::drift::{BANDS, band};
use super::portions::{
    ArmChannel, Measure, OutcomeTally, Portion, PortionChannel, PortionTally, Side,
};
use super::token::{Factor, Token};
use super::totals::add_to_tally;
use super::{Estimator, Estimators};
use crate::math::words::Word;

pub(crate) struct Late<'a> {
    pub(crate) channels: &'a Channels,
    pub(crate) body: &'a mut [Word],
    pub(crate) token: &'a Token,
}

impl Late<'_> {
    fn add(&mut self, channel: usize, score: f64) {
        self.channels.add_to_bucket(self.body, self.token.bucket(), channel, score);
    }

    fn tally(&mut self, index: usize, amount: f64) {
        add_to_tally(self.body, index, amount);
    }

    /// What a baseline earns by each unit.
    fn of_baseline(&self, target: usize, side: Side) -> f64 {
        if side == Side::Control {
            self.token.factor(target, Factor::Control)
        } else {
            self.token.worth()
        }
    }

    /// Adds an `amount` of a measure to each of its portions.
    fn add_to_portions(&mut self, target: usize, measure: Measure, amount: f64) {
        let (channels, token) = (self.channels, self.token);
        for &side in channels
            .portions
            .baselines()
            .iter()
            .filter(|&&side| Portion(side, measure) != Portion::CLICKS)
        {
            let (first, baseline) =
                (channels.portion(target, Portion(side, measure)), self.of_baseline(target, side));
            self.add(first + PortionChannel::Baseline as usize, baseline * amount);
            self.add(
                first + PortionChannel::Lift as usize,
                (token.factor(target, Factor::Target) - baseline) * amount,
            );
        }
        let weight = token.factor(target, Factor::Arm);
        if channels.portions.has_arms() {
            let first = channels.portion(
                target,
                Portion(if weight > 0.0 { Side::TargetArm } else { Side::ControlArm }, measure),
            );
            self.add(first + ArmChannel::Earned as usize, weight.abs() * token.worth() * amount);
        }
    }

    /// The logger's side of a click. `is_modelled` is whether a model's checks wait for it.
    pub(crate) fn add_click(&mut self, is_modelled: bool) {
        let (channels, token) = (self.channels, self.token);
        self.add(LOGGED, token.worth());
        self.add(channels.logged_at(channels.bin(token.position())), token.worth());
        self.tally(channels.tally(Tally::Clicks), 1.0);
        if is_modelled {
            self.add(PROBE, 1.0);
        }
        if channels.doubt == Doubt::Carried {
            self.add(channels.drift() + band(token.position()), 1.0);
            self.add(channels.drift() + BANDS, token.excess_relevance());
        }
    }

    /// One target's side of it, in the estimators that are `available`.
    pub(crate) fn add_click_of(&mut self, target: usize, available: Estimators) {
        use Estimator::*;
        let (channels, token) = (self.channels, self.token);
        let (weight, size) =
            (token.factor(target, Factor::Target), token.factor(target, Factor::Size));
        let factors = [
            (EdDr, Factor::Target),
            (LeIips, Factor::Unshrunk),
            (Iips, Factor::Importance),
            (DrIips, Factor::Importance),
        ];
        for (estimator, factor) in factors.into_iter().filter(|own| available.contains(own.0)) {
            self.add(channels.of(target, estimator), token.factor(target, factor));
        }
        self.add(channels.value_at(target, channels.bin(token.position())), weight);
        self.tally(channels.target_tally(target, TargetTally::ClickWeight), size);
        self.tally(channels.target_tally(target, TargetTally::ClickWeightSquared), size * size);
        for first in 0..target {
            self.add(
                channels.difference(first, target),
                weight - token.factor(first, Factor::Target),
            );
        }
        self.add_to_portions(target, Measure::Clicks, 1.0);
        for segment in (0..channels.portions.segments()).map(Measure::Segment) {
            let first = channels.portion(target, Portion(Side::Logger, segment));
            self.add(first + PortionChannel::WholeLift as usize, weight - token.worth());
        }
        for &segment in token.segments() {
            self.add_to_portions(target, Measure::Segment(segment.into()), 1.0);
        }
    }

    /// The powers, which tell how few events a mean rests on, take each amount as an impression's only one.
    pub(crate) fn add_amount(&mut self, outcome: usize, amount: f64) {
        let (channels, token) = (self.channels, self.token);
        for target in 0..channels.targets {
            self.add_to_portions(target, Measure::Outcome(outcome), amount);
            for &side in channels.portions.baselines() {
                let first =
                    channels.portion_tally(target, Portion(side, Measure::Outcome(outcome)));
                let (logged, lift) = (
                    token.worth() * amount,
                    (token.factor(target, Factor::Target) - self.of_baseline(target, side))
                        * amount,
                );
                self.tally(first + PortionTally::Count as usize, f64::from(amount != 0.0));
                self.tally(first + OutcomeTally::Gross as usize, logged.abs());
                for (powers, x) in
                    [(OutcomeTally::LoggedPowers, logged), (OutcomeTally::LiftPowers, lift)]
                {
                    for (at, power) in
                        (first + powers as usize..).zip([x * x, x * x * x, x * x * x * x])
                    {
                        self.tally(at, power);
                    }
                }
            }
        }
    }
}
