//! One impression's way to its scores: forecast → exposure → weights → scores.

use super::baselines::{self, Lists};
use super::channels::{
    CALIBRATION, COUNT, Channels, Doubt, LOGGED, Tallies, Tally, TargetSink, TargetTally,
};
use super::equations::{Slot, ed_dr, le_iips};
use super::exposure::{Averages, Averaging, Exposure, Sampling, View};
use super::first_click::FirstClick;
use super::itemise::{Itemise, Scored};
use super::outcomes::Outcomes;
use super::portions::{Measure, Portion, Side};
use super::rule::{LEAST_PROPENSITY, Rule, Sink, Tracing};
use super::weights::{Weight, Weighting};
use super::{
    Estimator, Weights, comparison::Comparison, diagnostics, movement::Movement, probes, segments,
};
use super::{arms, compared::Compared, sensitivity::Sensitivity};
use crate::build::VECTORS;
use crate::error::{Error, Place, Result};
use crate::log::{Dimensions, Impression, Log};
use crate::math::random::{Purpose, Stream};
use crate::math::{add_scaled, divide_zero_as_zero, dot, unit::Unit};
use crate::model::Examination;
use crate::model::forecast::{Forecast, Needs};
use crate::policy::{MAX_TARGETS, Policy, arms::CONTROL, ranker::Ranker};
use crate::runtime::arena::Arena;
use core::cell::Cell;

pub(crate) struct Scorer<'a> {
    logger: Ranker<'a>,
    target: Ranker<'a>,
    forecast: Forecast<'a>,
    logging_exposure: Exposure<'a>,
    target_exposure: Exposure<'a>,
    averages: Averages<'a>,
    /// Per slot: α, ê of the shown list, and the target's weights.
    worth: &'a mut [f64],
    examined: &'a mut [f64],
    weights: &'a mut [Weight],
    /// Empty on a device, whose firmware has fixed the size of its workspace.
    remembered: &'a [Cell<f64>],
    lists: Lists<'a>,
    movement: Movement<'a>,
    outcomes: Outcomes<'a>,
    sensitivity: Sensitivity<'a>,
    /// Of the shown list.
    first_click: FirstClick<'a>,
}

/// The [`Comparison`] of a scorer's target. It borrows only the fields that it reads, as a method could not.
macro_rules! comparison {
    ($scorer:ident, $case:ident) => {{
        let (Case { rule, impression, .. }, slots) = ($case, $case.impression.shown.len());
        let counted = || &$scorer.first_click.steps[..rule.metric.counted(impression.clicks)];
        Comparison {
            impression,
            forecast: &$scorer.forecast,
            logger: &$scorer.logger,
            target: &$scorer.target,
            logging_exposure: &$scorer.logging_exposure,
            target_exposure: &$scorer.target_exposure,
            worth: &$scorer.worth[..slots],
            examined: &$scorer.examined[..slots],
            target_clicks: &$scorer.averages.clicks[..slots],
            remembered: $scorer.remembered,
            first_click: rule.metric.is_of_list().then(counted),
        }
    }};
}

/// An impression under a rule, with what seeds its draws and the half of the log that it is in.
#[derive(Clone, Copy)]
pub(crate) struct Case<'c, 'a> {
    pub(crate) rule: &'c Rule<'a>,
    pub(crate) log: &'c Log<'c>,
    pub(crate) impression: &'c Impression<'c>,
    pub(crate) key: u64,
    pub(crate) half: usize,
}

impl<'a> Scorer<'a> {
    pub(crate) fn carve(
        arena: &mut Arena<'a>,
        d: &Dimensions,
        needs: Needs,
        channels: &Channels,
        averaging: Averaging,
        unit: Unit,
    ) -> Self {
        Self {
            logger: Ranker::carve(arena, d, d.plackett_luce_logging, unit),
            target: Ranker::carve(arena, d, d.plackett_luce_target, unit),
            forecast: Forecast::carve(arena, d, needs, unit),
            logging_exposure: Exposure::carve(arena, d),
            target_exposure: Exposure::carve(arena, d),
            averages: Averages::carve(arena, d, averaging),
            worth: arena.take(d.max_slots),
            examined: arena.take(d.max_slots),
            weights: arena.take(d.max_slots),
            remembered: Cell::from_mut(arena.take(if VECTORS { d.max_slots } else { 0 }))
                .as_slice_of_cells(),
            lists: Lists::carve(arena, d, channels.estimators),
            movement: Movement::carve(arena, d, channels),
            outcomes: Outcomes::carve(arena, d, channels.portions.outcomes()),
            sensitivity: match channels.doubt {
                Doubt::Slack => Sensitivity::default(),
                _ => Sensitivity::carve(arena, d, needs),
            },
            first_click: FirstClick::carve(arena, d),
        }
    }

    pub(crate) fn score(
        &mut self,
        case: Case<'_, 'a>,
        sink: &mut Sink<'_>,
        mut page: Option<&mut (dyn Itemise + '_)>,
    ) -> Result<()> {
        let (Case { rule, log, impression, .. }, channels) = (case, case.rule.channels);
        sink.add(COUNT, 1.0);
        sink.tally(channels.tally(Tally::Impressions), 1.0);
        if channels.portions.weighted() {
            let clicks = impression.clicks.iter().filter(|&&click| click == 1).count();
            let counts = [1, impression.shown.len(), clicks].map(|count| count as f64);
            add_scaled(&mut sink.sums[channels.plain_counts()..], 1.0, &counts);
        }
        if channels.portions.segments() > 0 {
            segments::count(channels, log.segments(impression.index), sink);
        }
        if channels.portions.has_arms() {
            arms::add_earnings(rule, log, impression, sink);
        }
        if impression.shown.is_empty() || impression.weight == 0.0 {
            return Ok(());
        }
        self.read_logger(case, sink)?;
        let (mut values, traced) =
            ([0.0; MAX_TARGETS], rule.tracing.len(1, impression.shown.len()));
        for (target, policy) in rule.rankers.targets.iter().enumerate() {
            if target == 0 || rule.model.is_some() && self.forecast.has_other_member(target) {
                self.forecast(case, target, sink)?;
                self.expose(case, false);
                self.logging_exposure.pool(impression.shown.iter().map(|_| 1.0));
                self.remembered.iter().for_each(|own| own.set(f64::NAN));
            }
            let (row, sums, trace) =
                (&mut *sink.row, &mut *sink.sums, &mut sink.trace[target * traced..][..traced]);
            let judges_control = channels.portions.has_control() && rule.tracing != Tracing::Pilot;
            let (trace, of_control) =
                trace.split_at_mut(if judges_control { traced / 2 } else { traced });
            let own = &mut TargetSink {
                weight: sink.weight,
                channels,
                target,
                row,
                sums,
                trace: of_control,
            };
            let each = sink.gradients.len() / channels.targets;
            let (gradients, of_control) = sink.gradients[target * each..][..each]
                .split_at_mut(each >> u8::from(judges_control));
            let control = judges_control.then(|| {
                let value = self.judge_control(case, own);
                self.follow(case, Side::Control, own, of_control);
                value
            });
            if let Some(page) = page.as_mut().filter(|_| judges_control) {
                self.itemise(case, target, &mut |scored| page.add_control(scored));
            }
            own.trace = trace;
            self.load_target(
                case,
                policy,
                rule.rankers.served_arm(impression.index) == Some(target + 1),
            );
            values[target] = self.compare(case, control, own);
            self.follow(case, Side::Logger, own, gradients);
            if let Some(page) = &mut page {
                self.itemise(case, target, &mut |scored| page.add_target(scored));
            }
            for first in 0..target {
                sink.add(channels.difference(first, target), values[target] - values[first]);
            }
        }
        Ok(())
    }

    /// Shows `add` the ranker that was last scored: a target, or the control as that target's member judges it.
    #[inline(never)]
    fn itemise(&self, case: Case<'_, 'a>, target: usize, add: &mut dyn FnMut(&Scored<'_, '_>)) {
        let (Case { rule, log, .. }, comparison) = (case, &comparison!(self, case));
        add(&Scored {
            comparison,
            unshrunk: weightings(comparison, rule, rule.available[target].headline()).0,
            weights: self.weights,
            appraisal: &self.outcomes.appraisal,
            is_modelled: rule.available[target].headline() == Estimator::EdDr,
            metric: rule.metric,
            log,
            target,
        });
    }

    /// Loads the logger, and adds what it earned. Like the other steps it stays out of line, so that
    /// firmware needs the stack of one at a time.
    #[inline(never)]
    fn read_logger(&mut self, case: Case<'_, 'a>, sink: &mut Sink<'_>) -> Result<()> {
        let Case { rule, impression, .. } = case;
        let (channels, counts) = (rule.channels, rule.counts.get().flatten());
        if !channels.portions.has_arms() {
            self.logger.load_logger(&rule.rankers.logging, impression);
        } else if !self.logger.load_arms(rule.rankers, impression) {
            arms::count_misfit(channels, sink);
        }
        if let Some(counts) = counts {
            counts.fill(impression, &mut self.logger);
        }
        let checkable = rule.rankers.logging.has_table() && counts.is_none();
        sink.tally(channels.tally(Tally::Hidden), f64::from(u8::from(impression.has_hidden())));
        let counted = rule.metric.counted(impression.clicks);
        for (slot, (&position, &click)) in
            impression.positions.iter().zip(impression.clicks).enumerate()
        {
            let (worth, p) =
                (rule.metric.worth(position), self.logger.propensity(impression, slot));
            Error::IMPOSSIBLE_LIST
                .at(Place::Slot(impression.slots.start + slot))
                .unless(p >= LEAST_PROPENSITY)?;
            let (bin, y) = (channels.bin(position), f64::from(click));
            self.worth[slot] = worth;
            let earned = if slot < counted { worth * y } else { 0.0 };
            sink.add(LOGGED, earned);
            sink.add(channels.logged_at(bin), earned);
            sink.tally(channels.slots_at(bin), 1.0);
            if checkable {
                let row = self.logger.row(impression.rank(slot));
                sink.add(CALIBRATION, diagnostics::miscalibration(p, row));
            }
            let tallies = [
                Tally::Slots,
                Tally::Clicks,
                Tally::Ceiling,
                Tally::Exploration,
                Tally::Propensity,
            ];
            for (tally, amount) in tallies.into_iter().zip([1.0, y, worth, 1.0 - p, p]) {
                sink.tally(channels.tally(tally), amount);
            }
        }
        if channels.estimators.baselines().is_some() {
            self.lists.read_logger(&mut self.logger, rule.rankers.logging_prefix, impression);
        }
        Ok(())
    }

    /// Reads the inputs of the candidates that the logger, the control or a target may show.
    #[inline]
    fn read_inputs(&mut self, Case { rule, impression, .. }: Case<'_, 'a>) {
        let rankers = rule.rankers;
        self.forecast.read_some(Some(rankers), impression, 0, |keep| {
            if !self.logger.policy.stays_near_top()
                || !rankers.targets.iter().all(Policy::stays_near_top)
            {
                return false;
            }
            keep(self.logger.sorted());
            let control =
                rule.channels.portions.has_control().then(|| rankers.control(impression.index));
            for policy in control.iter().chain(rankers.targets) {
                self.target.take_up(policy, impression);
                keep(self.target.sorted());
            }
            true
        });
    }

    /// r̂ of each candidate, and ê of the shown list, by the member of the model that judges a target. The
    /// checks of the model and its curve are those of the first.
    #[inline(never)]
    fn forecast(&mut self, case: Case<'_, 'a>, target: usize, sink: &mut Sink<'_>) -> Result<()> {
        let Case { rule, impression, .. } = case;
        let slots = impression.shown.len();
        if let Some(model) = rule.model {
            match target {
                0 => self.read_inputs(case),
                _ => self.forecast.turn_to(target),
            }
            model.forecast(impression, &mut self.forecast)?;
            self.forecast.examine_shown(impression, self.examined);
            if target == 0 {
                if rule.channels.portions.outcomes() > 0 {
                    model.appraise(impression, &self.forecast, &mut self.outcomes.appraisal);
                }
                for (&position, e) in impression.positions.iter().zip(&*self.examined) {
                    sink.tally(rule.channels.slots_at(rule.channels.bin(position)) + 1, *e);
                }
                probes::probe(rule, impression, &self.forecast, self.examined, sink);
            }
        } else {
            // With ê = 1 and r̂ = 0, exposure is probability and ED-DR is IIPS.
            self.forecast.theta[..slots].fill(1.0);
            self.examined[..slots].fill(1.0);
        }
        if rule.metric.is_of_list() {
            let steps = self.first_click.follow(
                &self.forecast,
                rule.metric,
                (impression.shown, impression.positions),
            );
            for (slot, step) in steps.iter().enumerate().filter(|_| rule.model.is_some()) {
                (self.worth[slot], self.examined[slot]) = (step.gain, step.examined);
            }
        }
        for (e, &position) in self.forecast.curve.iter_mut().zip(impression.positions) {
            *e = rule.curve.get(position as usize - 1).or(rule.curve.last()).copied().unwrap_or(*e);
        }
        Ok(())
    }

    /// Loads a target or the control, and works out its exposure. The ties of one that `has_served` fall as shown.
    #[inline]
    fn load_target(&mut self, case: Case<'_, 'a>, policy: &Policy<'a>, has_served: bool) {
        match has_served {
            true => self.target.load_logger(policy, case.impression),
            false => self.target.load(policy, case.impression),
        }
        self.expose(case, true);
        self.target_exposure.pool(self.worth[..case.impression.shown.len()].iter().copied());
    }

    /// Scores the control as the next target will be scored, and returns its recommended score.
    #[inline(never)]
    fn judge_control(&mut self, case: Case<'_, 'a>, sink: &mut TargetSink<'_>) -> f64 {
        let Case { rule, log, impression, .. } = case;
        let (arm, slots) = (rule.rankers.served_arm(impression.index), impression.shown.len());
        self.load_target(
            case,
            &rule.rankers.control(impression.index),
            arm.is_none_or(|arm| arm == CONTROL),
        );
        let c = &comparison!(self, case);
        let (headline, weights) =
            (rule.available[sink.target].headline(), &mut self.weights[..slots]);
        let (unbiased, shrunk) = weightings(c, rule, headline);
        shrunk.unwrap_or(unbiased).weigh(c, weights);
        let decomposed = c.shown().map(|(slot, _)| decomposed(c, weights, slot));
        let modelled = headline == Estimator::EdDr;
        let value = if modelled {
            ed_dr(dot(c.worth, c.target_clicks), decomposed)
        } else {
            le_iips(decomposed)
        };
        self.movement.keep_control(c);
        if rule.channels.portions.outcomes() > 0 {
            self.outcomes.score(c, (rule, log), weights, (Side::Control, modelled), sink);
        }
        sink.trace.iter_mut().take(1).for_each(|cell| *cell = value as f32);
        value
    }

    /// The exposure of the target and its predicted clicks, or the logger's exposure.
    fn expose(&mut self, Case { rule, impression, key, .. }: Case<'_, 'a>, is_target: bool) {
        let (ranker, exposure) = match is_target {
            true => (&mut self.target, &mut self.target_exposure),
            false => (&mut self.logger, &mut self.logging_exposure),
        };
        let (forecast, averages, slots) =
            (&self.forecast, &mut self.averages, impression.shown.len());
        let view = View {
            impression,
            forecast,
            metric: rule.metric,
            worth: is_target.then_some(&*self.worth),
        };
        let averaged = (forecast.examination.depends_on_ranking()
            || rule.metric.is_of_list() && rule.model.is_some())
            && slots > 1
            // A deterministic logger's one list has been examined already.
            && (is_target || rule.weights != Weights::Shown && !rule.rankers.is_deterministic());
        let given =
            rule.predictions.filter(|given| is_target && !given.target_examination.is_empty());
        if let Some(given) = given {
            exposure.scale(impression, ranker, |slot, a| {
                given.cell(given.target_examination, impression, slot, a)
            });
        } else if averaged && ranker.policy.has_rankings() {
            // One stream for all policies: equal policies get equal exposure, and differences less noise.
            let stream = || Stream::new(rule.seed, Purpose::Expectation, key);
            let sampling = Sampling { draws: rule.draws, stream: &stream };
            exposure.average_diffuse(view, ranker, &sampling, averages);
            exposure.add_atoms(view, ranker, averages);
            if is_target && forecast.examination == Examination::Ranking {
                exposure.match_shown(impression, ranker, self.examined, averages);
            }
            return;
        } else if averaged && !is_target && ranker.policy.has_table() {
            exposure.approximate(impression, forecast, ranker, averages);
        } else {
            exposure.scale(impression, ranker, |slot, _| self.examined[slot]);
        }
        if is_target {
            exposure.predict_clicks(forecast, &mut averages.clicks[..slots]);
        }
    }

    /// Weighs the slots for one target, adds its scores, and returns the recommended one. `control` is that of the
    /// control, if it is judged.
    #[inline(never)]
    fn compare(
        &mut self,
        case: Case<'_, 'a>,
        control: Option<f64>,
        sink: &mut TargetSink<'_>,
    ) -> f64 {
        let Case { rule, log, impression, half, .. } = case;
        let (available, slots) = (rule.available[sink.target], impression.shown.len());
        let listed = available
            .baselines()
            .is_some_and(|set| self.lists.read_target(set, &mut self.target, impression));
        let c = &comparison!(self, case);
        let (headline, weights) = (available.headline(), &mut self.weights[..slots]);
        let (unbiased, shrunk) = weightings(c, rule, headline);
        let mut clipped = unbiased.weigh(c, weights);
        diagnostics::tally_support(c, unbiased, weights, sink);
        let weighted_clicks = le_iips(c.shown().map(|(slot, _)| decomposed(c, weights, slot)));
        if let Some(shrunk) = shrunk {
            clipped = shrunk.weigh(c, weights);
        }
        sink.tally(TargetTally::Clipped, clipped as f64);
        diagnostics::tally_weights(c, weights, sink);
        let moves = match rule.channels.doubt {
            Doubt::Slack => [0.0; 3],
            _ => self.movement.tally(c, shrunk, sink),
        };
        let scores = scores(c, weights, weighted_clicks);
        if rule.channels.portions.outcomes() > 0 {
            let modelled = headline == Estimator::EdDr;
            self.outcomes.score(c, (rule, log), weights, (Side::Logger, modelled), sink);
            self.outcomes.add_lifts(c, log, (modelled, shrunk), sink);
        }
        let value = scores[headline as usize];
        if rule.channels.portions.segments() > 0 {
            let values = [rule.metric.earned(impression, |slot| c.click(slot)), value];
            segments::add(Side::Logger, log.segments(impression.index), values, moves, sink);
        }
        if let Some(control) = control {
            let moves = self.movement.over_control(c, shrunk, sink.target);
            sink.add_lift(Portion(Side::Control, Measure::Clicks), [control, value], moves);
            segments::add(
                Side::Control,
                log.segments(impression.index),
                [control, value],
                moves,
                sink,
            );
        }
        for (&estimator, score) in
            Estimator::ALL.iter().zip(scores).filter(|(e, _)| available.contains(**e))
        {
            sink.add(estimator, 0, score);
        }
        add_by_position(c, weights, (headline == Estimator::EdDr, rule.is_served()), sink);
        sink.trace.iter_mut().take(1).for_each(|cell| *cell = value as f32);
        if let Some(wanted) = available.baselines() {
            let lists = listed.then_some(&self.lists);
            baselines::score(c, weights, lists, rule, wanted, half, sink);
        }
        value
    }

    /// Adds how the ED-DR scores of the ranker at hand move with the model: to the `gradients` of a fitted one, or to the
    /// shifts along a saved one's directions.
    #[inline(never)]
    fn follow(
        &mut self,
        Case { rule, impression, key, .. }: Case<'_, 'a>,
        side: Side,
        sink: &mut TargetSink<'_>,
        gradients: &mut [f64],
    ) {
        let is_modelled = rule.available[sink.target].contains(Estimator::EdDr);
        if !is_modelled || rule.saved.is_none() && rule.fitted.is_none() {
            return;
        }
        let Self { sensitivity, forecast, weights, worth, outcomes, .. } = self;
        sensitivity.draw(&mut self.target, impression, (rule.seed, key));
        let has_outcomes = rule.shifts_outcomes() || rule.fitted.is_some();
        for measure in 0..=if has_outcomes { rule.channels.portions.outcomes() } else { 0 } {
            let outcome = measure.checked_sub(1);
            let payoff = outcome.map(|outcome| (&outcomes.appraisal, outcome));
            sensitivity.add(impression, forecast, (rule.metric, payoff), &|slot| {
                weights[slot].at(worth[slot])
            });
            let slopes = &mut sensitivity.slopes;
            if let Some(model) = rule.fitted {
                model.add_gradient(impression, forecast, slopes, (gradients, measure));
                continue;
            }
            let portion = Portion(side, outcome.map_or(Measure::Clicks, Measure::Outcome));
            let shifts = sink.sums.get_mut(rule.channels.shifts(sink.target, portion)..);
            if let Some((model, shifts)) = rule.saved.zip(shifts.and_then(<[f64]>::first_chunk_mut))
            {
                model.add_shifts(impression, forecast, slopes, shifts);
            }
        }
    }
}

/// The rule for the weights of the `headline` estimator before any shrinking, and after if they are shrunk.
#[inline]
fn weightings(
    c: &Comparison<'_, '_>,
    rule: &Rule<'_>,
    headline: Estimator,
) -> (Weighting, Option<Weighting>) {
    let unbiased = match headline {
        Estimator::Iips => Weighting::IMPORTANCE,
        _ => Weighting::unbiased(rule.weights, rule.clip, c.logger.policy.is_deterministic()),
    };
    let is_shrunk = rule.weights == Weights::Shrunk && headline == Estimator::EdDr;
    (unbiased, is_shrunk.then(|| unbiased.shrunk(&c.forecast.theta[..c.worth.len()])))
}

#[inline]
fn decomposed(c: &Comparison<'_, '_>, weights: &[Weight], slot: usize) -> Slot {
    Slot {
        weight: weights[slot].at(c.worth[slot]),
        earned: c.click(slot),
        predicted: c.predicted(slot),
    }
}

/// `ed-dr`, `le-iips`, `iips`, `dr-iips` and `dm`. The second has weights of its own, and is given.
fn scores(c: &Comparison<'_, '_>, weights: &[Weight], weighted_clicks: f64) -> [f64; 5] {
    let count = c.impression.candidates.len();
    // As published, the last two take q̂ from a regression of the click.
    let regression = |slot| {
        c.forecast
            .regression
            .get(slot * count..(slot + 1) * count)
            .filter(|_| c.target.policy.has_table())
    };
    let independent = |(slot, a): (usize, usize)| {
        let clicks = c.target_exposure.row(slot)[a] * c.forecast.appeal(slot, a);
        let modelled = divide_zero_as_zero(clicks, c.target.propensity(c.impression, slot));
        let predicted = regression(slot).map_or(modelled, |row| row[a]);
        Slot { weight: c.worth[slot] * weights[slot].importance, earned: c.click(slot), predicted }
    };
    let regressed = |slot| {
        regression(slot)
            .map_or(c.target_clicks[slot], |q| dot(q, c.target.row(c.impression.rank(slot))))
    };
    let dm = c.shown().map(|(slot, _)| c.worth[slot] * regressed(slot)).sum();
    [
        ed_dr(
            dot(c.worth, c.target_clicks),
            c.shown().map(|(slot, _)| decomposed(c, weights, slot)),
        ),
        weighted_clicks,
        le_iips(c.shown().map(independent)),
        ed_dr(dm, c.shown().map(independent)),
        dm,
    ]
}

/// Splits the recommended score by position. `direct` is whether it has the model's term. Where the list `is_served`, a
/// residual stays at its own position, which is all that a token knows.
fn add_by_position(
    c: &Comparison<'_, '_>,
    weights: &[Weight],
    (direct, is_served): (bool, bool),
    sink: &mut TargetSink<'_>,
) {
    let (channels, target) = (sink.channels, sink.target);
    let at = |slot: usize| channels.value_at(target, channels.bin(c.impression.positions[slot]));
    for ((slot, a), weight) in c.shown().zip(weights) {
        let (base, predicted) =
            if direct { (c.target_clicks[slot], c.predicted(slot)) } else { (0.0, 0.0) };
        let residual =
            |weight| Slot { weight, earned: c.click(slot), predicted }.weighted_residual();
        sink.add_at(at(slot), c.worth[slot] * (base + residual(weight.own)));
        if is_served {
            sink.add_at(at(slot), residual(weight.pooled));
            continue;
        }
        // A pooled residual speaks for each position at which the target would show the item.
        let spread = residual(weight.per_exposure);
        for (other, worth) in c.worth.iter().enumerate().filter(|_| weight.pooled > 0.0) {
            sink.add_at(at(other), spread * worth * c.target_exposure.row(other)[a]);
        }
    }
}
