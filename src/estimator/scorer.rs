//! Turns one impression into its row of channels and its tallies.

use super::baselines::Lists;
use super::channels::{CALIBRATION, COUNT, Channels, LOGGED, Tally};
use super::exposure::{Averages, Exposure, Sampling};
use super::{Estimators, Metric, Weights, aips::Tree, cascade, probes};
use crate::error::{Error, ErrorKind, Place, Result};
use crate::log::{Dimensions, Impression};
use crate::math::random::{Purpose, Stream};
use crate::math::{dot, unit::Unit};
use crate::model::forecast::{ClickModel, Forecast, Needs};
use crate::model::predictions::Predictions;
use crate::policy::{MAX_TARGETS, Rankers, counts::Counts, ranker::Ranker};
use crate::runtime::arena::Arena;

/// A smaller logging probability counts as zero, and no weight is larger than its reciprocal. That
/// keeps sums of squares finite.
pub(crate) const LEAST_PROPENSITY: f64 = 1e-100;

/// Everything that decides an impression's scores.
#[derive(Clone, Copy)]
pub(crate) struct Rule<'a> {
    pub(crate) channels: &'a Channels,
    pub(crate) rankers: &'a Rankers<'a>,
    pub(crate) model: Option<&'a dyn ClickModel>,
    pub(crate) predictions: Option<&'a Predictions<'a>>,
    pub(crate) counts: Option<&'a Counts<'a>>,
    pub(crate) available: &'a [Estimators; MAX_TARGETS],
    pub(crate) metric: Metric<'a>,
    /// Never `Auto`.
    pub(crate) weights: Weights,
    pub(crate) clip: f64,
    pub(crate) draws: u32,
    pub(crate) window: u32,
    pub(crate) seed: u64,
    pub(crate) curve: &'a [f64],
    pub(crate) published: bool,
    /// What a pilot pass fitted, by target and half of the log; empty without one.
    pub(crate) controls: &'a [cascade::Control],
    pub(crate) trees: &'a [Tree],
    pub(crate) tracing: Tracing,
}

/// What is written down for each impression and target, for a later step of the one call.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Tracing {
    Off,
    /// The recommended value, and then each slot's α w.
    Weights,
    /// The recommended value, the scores of AIPS's behaviours, and then each slot's cascade step.
    Pilot,
}

impl Tracing {
    pub(crate) fn len(self, impressions: usize, slots: usize) -> usize {
        use crate::math::{product, total};
        match self {
            Self::Off => 0,
            Self::Weights => total([impressions, slots]),
            Self::Pilot => total([
                product([impressions, 1 + super::aips::BEHAVIOURS]),
                product([slots, cascade::STEP]),
            ]),
        }
    }
}

/// Where an impression's numbers go. They are added to `row` and `sums`.
pub(crate) struct Sink<'s> {
    pub(crate) row: &'s mut [f64],
    pub(crate) sums: &'s mut [f64],
    pub(crate) trace: &'s mut [f32],
}

/// One impression, as all of its targets see it.
pub(super) struct Case<'c, 'a> {
    pub(super) rule: &'c Rule<'a>,
    pub(super) impression: &'c Impression<'c>,
    /// Which half of the log it is in.
    pub(super) half: usize,
}

pub(crate) struct Scorer<'a> {
    pub(super) logger: Ranker<'a>,
    pub(super) target: Ranker<'a>,
    pub(super) forecast: Forecast<'a>,
    pub(super) logged_exposure: Exposure<'a>,
    pub(super) exposure: Exposure<'a>,
    pub(super) averages: Averages<'a>,
    /// Per slot: α, ê of the shown list, π₀, and the target's w.
    pub(super) worth: &'a mut [f64],
    pub(super) examined: &'a mut [f64],
    pub(super) propensity: &'a mut [f64],
    pub(super) ratio: &'a mut [f64],
    pub(super) lists: Lists<'a>,
}

impl<'a> Scorer<'a> {
    pub(crate) fn carve(
        arena: &mut Arena<'a>,
        d: &Dimensions,
        needs: Needs,
        estimators: Estimators,
        unit: Unit,
    ) -> Self {
        Self {
            logger: Ranker::carve(arena, d, d.plackett_luce_logging, unit),
            target: Ranker::carve(arena, d, d.plackett_luce_target, unit),
            forecast: Forecast::carve(arena, d, needs, unit),
            logged_exposure: Exposure::carve(arena, d),
            exposure: Exposure::carve(arena, d),
            averages: Averages::carve(arena, d),
            worth: arena.take(d.max_slots),
            examined: arena.take(d.max_slots),
            propensity: arena.take(d.max_slots),
            ratio: arena.take(d.max_slots),
            lists: Lists::carve(arena, d, estimators),
        }
    }

    /// `key` seeds the impression's draws.
    pub(crate) fn score(
        &mut self,
        rule: &Rule<'a>,
        impression: &Impression<'_>,
        (key, half): (u64, usize),
        sink: &mut Sink<'_>,
    ) -> Result<()> {
        sink.row[COUNT] += 1.0;
        sink.sums[rule.channels.tally(Tally::Impressions)] += 1.0;
        if impression.shown.is_empty() {
            return Ok(());
        }
        let (case, channels) = (Case { rule, impression, half }, rule.channels);
        self.read_logger(&case, sink)?;
        self.read_model(&case, sink);
        self.expose(&case, None, key);
        self.lists.read_logger(&mut self.logger, impression);
        let (mut values, traced) =
            ([0.0; MAX_TARGETS], rule.tracing.len(1, impression.shown.len()));
        for (target, policy) in rule.rankers.targets.iter().enumerate() {
            self.target.load(policy, impression);
            for (slot, w) in self.ratio[..impression.shown.len()].iter_mut().enumerate() {
                *w = self.target.propensity(impression, slot) / self.propensity[slot];
            }
            self.expose(&case, Some(target), key);
            let mut own = Sink {
                row: sink.row,
                sums: sink.sums,
                trace: &mut sink.trace[target * traced..][..traced],
            };
            values[target] = self.decomposed(&case, target, &mut own);
            self.baselines(&case, target, &mut own);
            for first in 0..target {
                sink.row[channels.difference(first, target)] += values[target] - values[first];
            }
        }
        Ok(())
    }

    #[cfg_attr(rankope_lean, inline(never))]
    fn read_logger(
        &mut self,
        &Case { rule, impression, .. }: &Case<'_, 'a>,
        sink: &mut Sink<'_>,
    ) -> Result<()> {
        let channels = rule.channels;
        self.logger.load(&rule.rankers.logging, impression);
        if let Some(counts) = rule.counts.filter(|_| !crate::LEAN) {
            counts.fill(impression, &mut self.logger);
        }
        let checkable = rule.rankers.logging.has_table() && rule.counts.is_none();
        let [mut logged, mut clicks, mut ceiling, mut propensity, mut expected] = [0.0; 5];
        for (slot, (&position, &click)) in
            impression.positions.iter().zip(impression.clicks).enumerate()
        {
            let (worth, p) =
                (rule.metric.worth(position), self.logger.propensity(impression, slot));
            Error::new(
                ErrorKind::Policy,
                "logging",
                "it gives a shown item no chance of being shown there",
            )
            .at(Place::Slot(impression.slots.start + slot))
            .unless(p >= LEAST_PROPENSITY)?;
            (self.worth[slot], self.propensity[slot]) = (worth, p);
            let (bin, y) = (channels.bin(position), f64::from(click));
            sink.row[channels.logged_at(bin)] += worth * y;
            sink.sums[channels.slots_at(bin)] += 1.0;
            (logged, clicks, ceiling, propensity) =
                (logged + worth * y, clicks + y, ceiling + worth, propensity + p);
            // Under the right probabilities, π₀ of what is shown averages Σ π₀².
            let squares = |row: &[f64]| dot(row, row);
            expected += if checkable { squares(self.logger.row(impression.rank(slot))) } else { p };
        }
        let slots = impression.shown.len() as f64;
        sink.row[LOGGED] += logged;
        sink.row[CALIBRATION] += propensity - expected;
        for (tally, amount) in [
            (Tally::Slots, slots),
            (Tally::Clicks, clicks),
            (Tally::Ceiling, ceiling),
            (Tally::Hidden, u8::from(impression.has_hidden()).into()),
            (Tally::Surprise, slots - propensity),
            (Tally::Propensity, propensity),
        ] {
            sink.sums[channels.tally(tally)] += amount;
        }
        Ok(())
    }

    #[cfg_attr(rankope_lean, inline(never))]
    fn read_model(&mut self, &Case { rule, impression, .. }: &Case<'_, 'a>, sink: &mut Sink<'_>) {
        let slots = impression.shown.len();
        if let Some(model) = rule.model {
            model.forecast(impression, Some(rule.rankers), &mut self.forecast);
            self.forecast.examine(impression.shown, self.examined);
            for (&position, e) in impression.positions.iter().zip(&*self.examined) {
                sink.sums[rule.channels.slots_at(rule.channels.bin(position)) + 1] += e;
            }
            probes::probe(rule.channels, impression, (&self.forecast, self.examined), sink);
        } else {
            // With ê = 1 and r̂ = 0, exposure is probability and ED-DR is IIPS.
            self.forecast.theta[..slots].fill(1.0);
            self.examined[..slots].fill(1.0);
        }
        for (e, &position) in self.forecast.curve.iter_mut().zip(impression.positions) {
            *e = rule.curve.get(position as usize - 1).or(rule.curve.last()).copied().unwrap_or(*e);
        }
    }

    /// Works out the exposure of a target and its predicted clicks, or the logger's exposure.
    fn expose(
        &mut self,
        &Case { rule, impression, .. }: &Case<'_, 'a>,
        target: Option<usize>,
        key: u64,
    ) {
        let (ranker, exposure) = match target {
            Some(_) => (&mut self.target, &mut self.exposure),
            None => (&mut self.logger, &mut self.logged_exposure),
        };
        let (forecast, examined, slots) = (&self.forecast, &*self.examined, impression.shown.len());
        let dependent = forecast.examination.depends_on_ranking() && slots > 1;
        let averaged = dependent && ranker.policy.has_rankings();
        let given = rule
            .predictions
            .filter(|given| target.is_some() && !given.target_examination.is_empty());
        if let Some(given) = given {
            exposure.scale(impression, ranker, |slot, a| {
                given.cell(given.target_examination, impression, slot, a)
            });
        } else if averaged && (target.is_some() || rule.weights != Weights::Shown) {
            // One stream for all policies: equal policies get equal exposure, and differences less noise.
            let stream = || Stream::new(rule.seed, Purpose::Expectation, key);
            let published = Some(examined).filter(|_| rule.published && target.is_some());
            let sampling = Sampling { draws: rule.draws, stream: &stream, published };
            return exposure.average((impression, forecast), ranker, &sampling, &mut self.averages);
        } else if dependent
            && target.is_none()
            && rule.weights != Weights::Shown
            && ranker.policy.has_table()
        {
            exposure.approximate((impression, forecast), ranker, &mut self.averages);
        } else {
            exposure.scale(impression, ranker, |slot, _| examined[slot]);
        }
        if target.is_some() {
            exposure.predict_clicks(slots, forecast, &mut self.averages);
        }
    }
}

impl Rule<'_> {
    /// Whether only the shown items' probabilities are known, of the logger or of this target.
    pub(crate) fn is_blind(rankers: &Rankers<'_>, target: usize) -> bool {
        !rankers.logging.has_table() || !rankers.targets[target].has_table()
    }
}
