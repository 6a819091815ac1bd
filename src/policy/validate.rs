//! The checks that a policy fits its log.

use super::{MAX_LOGGERS, MAX_TARGETS, NO_CANDIDATE, Policy, Rankers, race};
use crate::build::FULL_BUILD;
use crate::error::{Error, ErrorKind, Place, Result, argument, limit};
use crate::log::{Log, span, validate::offsets};
use crate::math::{order::first_repeat, product};
use core::ops::Range;

/// Bounds the time that one impression can take under Plackett–Luce: nothing can cancel it midway.
const MOST_RACE_WORK: f64 = 4e11;

fn is_probability(p: f64) -> bool {
    (0.0..=1.0 + 1e-9).contains(&p)
}

impl Policy<'_> {
    /// Checks the arrays, for a log of this many impressions, candidates and slots.
    pub(super) fn check_arrays(&self, name: &'static str, counts: [usize; 3]) -> Result<()> {
        let [impressions, candidates, slots] = counts;
        let bad = |cause| Error::new(ErrorKind::Policy, name, cause);
        let check_scores = |scores: &[f64]| {
            bad("it needs one score for each candidate").unless(scores.len() == candidates)?;
            let may_leave_out =
                name == "target" && matches!(self, Self::EpsilonGreedy { epsilon: 0.0, .. });
            let valid =
                |score: f64| score.is_finite() || may_leave_out && score == f64::NEG_INFINITY;
            bad("a score is NaN or infinite").unless_all(scores, valid, Place::Candidate)
        };
        let improbable = bad("a probability is NaN or outside 0 to 1");
        match *self {
            Self::PlackettLuce { scores, temperature } => {
                bad("the temperature must be finite and above 0")
                    .unless(temperature.is_normal() && temperature > 0.0)?;
                check_scores(scores)
            }
            Self::EpsilonGreedy { scores: [], epsilon: 1.0 } => Ok(()),
            Self::EpsilonGreedy { scores, epsilon } => {
                bad("epsilon must be from 0 to 1").unless((0.0..=1.0).contains(&epsilon))?;
                check_scores(scores)
            }
            Self::Rankings { offsets: starts, weights, rankings, depth } => {
                bad("it needs one more offset than there are impressions")
                    .unless(starts.len() == impressions + 1)?;
                bad("it needs one weight and one row for each ranking").unless(
                    offsets(starts, bad)? == weights.len()
                        && depth > 0
                        && rankings.len() == product([weights.len(), depth]),
                )?;
                let valid = |weight| (0.0..1e290).contains(&weight);
                let invalid = bad("a weight is negative, NaN or infinite");
                invalid.unless_all(weights, valid, Place::Element)
            }
            Self::Marginals { probabilities, depth } => {
                bad("it needs a row of probabilities for each candidate")
                    .unless(depth > 0 && probabilities.len() == product([candidates, depth]))?;
                improbable
                    .unless_all(probabilities, is_probability, |i| Place::Candidate(i / depth))
            }
            Self::Logged { propensities, prefix } => {
                bad("it needs one propensity for each slot").unless(propensities.len() == slots)?;
                bad("it needs one prefix probability for each slot, or none")
                    .unless(prefix.is_empty() || prefix.len() == slots)?;
                improbable.unless_all(propensities, is_probability, Place::Slot)?;
                improbable.unless_all(prefix, is_probability, Place::Slot)
            }
            Self::Shuffle { scores, top } => {
                bad("a shuffle needs a top of at least 1").unless(top > 0)?;
                check_scores(scores)
            }
            Self::Swap { scores, chance } => {
                bad("the chance of a swap must be from 0 to 1")
                    .unless((0.0..=1.0).contains(&chance))?;
                check_scores(scores)
            }
            Self::Several { policies, served } => {
                bad("it needs to know which logger served each impression")
                    .unless(served.len() == impressions)?;
                let known = |logger| usize::from(logger) < policies.len();
                bad("it was served by a logger that is not among those given").unless_all(
                    served,
                    known,
                    Place::Impression,
                )?;
                policies.iter().try_for_each(|policy| policy.check_arrays(name, counts))
            }
            Self::Empirical | Self::AsShown => Ok(()),
        }
    }

    /// Checks that it can make `depth` choices among the candidates of impression `index`, and
    /// that it says what it puts at each of `ranks`.
    pub(super) fn check_impression(
        &self,
        name: &'static str,
        (index, candidates, depth): (usize, Range<usize>, usize),
        mut ranks: impl Iterator<Item = usize>,
    ) -> Result<()> {
        let bad = |cause| Error::new(ErrorKind::Policy, name, cause).at(Place::Impression(index));
        let count = candidates.len();
        bad("a position lies beyond the number of candidates; list every candidate, or set gaps \
             to foreign if something else filled the skipped positions")
        .unless(depth <= count)?;
        let shallow = bad("it has fewer positions than the log");
        match *self {
            Self::PlackettLuce { scores, temperature } => {
                let cause = "its exact probabilities would take too long; use fewer positions or \
                             candidates, or give sampled rankings";
                let bearable = |spread| race::work(count, depth, spread) <= MOST_RACE_WORK;
                let spread = || {
                    let own = scores[candidates].iter();
                    let (low, high) = own.fold((f64::MAX, f64::MIN), |(low, high), &score| {
                        (low.min(score), high.max(score))
                    });
                    (high - low) / temperature
                };
                limit(name, cause)
                    .at(Place::Impression(index))
                    .unless(bearable(f64::INFINITY) || bearable(spread()))
            }
            Self::Rankings { offsets, weights, rankings, depth: stride } => {
                let own = span(offsets, index);
                shallow.unless(depth <= stride)?;
                bad("no ranking has a positive weight")
                    .unless(depth == 0 || weights[own.clone()].iter().any(|&w| w.is_normal()))?;
                rankings[own.start * stride..own.end * stride].chunks(stride).try_for_each(|row| {
                    let len = row.iter().rposition(|&a| a != NO_CANDIDATE).map_or(0, |k| k + 1);
                    bad("a ranking names an index beyond the impression's candidates")
                        .unless(row[..len].iter().all(|&a| (a as usize) < count))?;
                    bad("a ranking holds the same candidate twice")
                        .unless(first_repeat(len, |k| row[k].into()).is_none())
                })
            }
            Self::Marginals { probabilities, depth: stride } => {
                shallow.unless(depth <= stride)?;
                let rows = probabilities[candidates.start * stride..candidates.end * stride]
                    .chunks(stride);
                let total = |rank: usize| rows.clone().map(|row| row[rank]).sum::<f64>();
                bad("the probabilities at a position do not sum to 1")
                    .unless(ranks.all(|rank| (total(rank) - 1.0).abs() < 1e-3))
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn check(&self, name: &'static str, log: &Log<'_>) -> Result<()> {
        let d = log.dimensions();
        self.check_arrays(name, [d.impressions, d.candidates, d.slots])?;
        log.impressions().try_for_each(|impression| {
            let policy = self.served_by(impression.index);
            if let Self::Logged { prefix, .. } = policy {
                let cause = "a prefix probability is larger than the one above it";
                let rise = (impression.slots.start + 1..impression.slots.end.min(prefix.len()))
                    .find(|&slot| prefix[slot] > prefix[slot - 1] * 1.001);
                let risen =
                    |slot| Err(Error::new(ErrorKind::Policy, name, cause).at(Place::Slot(slot)));
                return rise.map_or(Ok(()), risen);
            }
            let ranks = (0..impression.shown.len()).map(|slot| impression.rank(slot));
            let shape = (impression.index, impression.candidates.clone(), impression.depth());
            policy.check_impression(name, shape, ranks)
        })
    }
}

impl Rankers<'_> {
    /// What holds whatever the log.
    pub(crate) fn check_kinds(&self) -> Result<()> {
        argument("targets", "there must be from 1 to 8")
            .unless((1..=MAX_TARGETS).contains(&self.targets.len()))?;
        self.check_roles()
    }

    fn check_roles(&self) -> Result<()> {
        self.check_experiment()?;
        argument("logging", "the lean build has no empirical logger")
            .unless(FULL_BUILD || !matches!(self.logging, Policy::Empirical))?;
        if let Policy::Several { policies, .. } = self.logging {
            argument("logging", "there must be from 1 to 16 loggers")
                .unless((1..=MAX_LOGGERS).contains(&policies.len()))?;
            let single = |policy| !matches!(policy, Policy::Several { .. } | Policy::Empirical);
            argument("logging", "one of several loggers cannot be empirical, or several itself")
                .unless_all(policies, single, Place::Element)?;
        }
        argument("target", "only the logging policy can be several")
            .unless(!self.targets.iter().any(|target| matches!(target, Policy::Several { .. })))?;
        argument("target", "only the logging policy can be empirical")
            .unless(!self.targets.iter().any(|target| matches!(target, Policy::Empirical)))
    }

    pub(crate) fn check(&self, log: &Log<'_>) -> Result<()> {
        self.check_kinds()?;
        self.logging.check("logging", log)?;
        self.check_others(log)
    }

    /// The same where there may be no targets, and a logger that is as shown stands for any.
    pub(crate) fn check_any(&self, log: &Log<'_>) -> Result<()> {
        argument("targets", "there must be at most 8").unless(self.targets.len() <= MAX_TARGETS)?;
        self.check_roles()?;
        if !matches!(self.logging, Policy::AsShown) {
            self.logging.check("logging", log)?;
        }
        self.check_others(log)
    }

    fn check_others(&self, log: &Log<'_>) -> Result<()> {
        if let scores @ [_, ..] = self.logging_scores {
            let d = log.dimensions();
            Policy::greedy(scores)
                .check_arrays("logging", [d.impressions, d.candidates, d.slots])?;
        }
        if let prefix @ [_, ..] = self.logging_prefix {
            argument("logging", "prefix probabilities alone need a logger that is as shown")
                .unless(matches!(self.logging, Policy::AsShown))?;
            Policy::Logged { propensities: prefix, prefix }.check("logging", log)?;
        }
        self.check_arms(log)?;
        self.targets.iter().try_for_each(|target| target.check("target", log))
    }
}
