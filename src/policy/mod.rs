//! Rankers as distributions over rankings, and their exact probabilities.

pub(crate) mod arms;
pub(crate) mod counts;
pub(crate) mod find;
pub(crate) mod pins;
mod prefix;
pub(crate) mod race;
pub(crate) mod ranker;
mod serve;
mod shuffle;
mod swap;
mod ties;
pub(crate) mod uniform;
mod validate;

use crate::log::{Dimensions, Impression, Log, span};
use crate::math::random::combine;
use crate::math::unit::prefetch;

/// Pads a ranking that is shorter than the others.
pub const NO_CANDIDATE: u32 = u32::MAX;
/// The most targets of one call.
pub const MAX_TARGETS: usize = 8;
/// The most loggers of one log.
pub const MAX_LOGGERS: usize = 16;

/// A ranker: the logging policy or a target. Its arrays run over the whole log.
///
/// Where a target or a draw sorts by score, ties go to the earlier candidate. A logger's ties may
/// fall in any order: it is read from the shown list.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Policy<'a> {
    /// Draws each next item with probability proportional to exp(score / temperature).
    PlackettLuce {
        /// Per candidate.
        scores: &'a [f64],
        /// Above 0.
        temperature: f64,
    },
    /// The list sorted by score with probability 1 − ε, and otherwise a uniform one.
    EpsilonGreedy {
        /// Per candidate. They may be left empty where ε is 1. A target whose ε is 0 never shows a
        /// candidate whose score is −∞.
        scores: &'a [f64],
        /// From 0, a deterministic ranker, to 1, a uniform one.
        epsilon: f64,
    },
    /// Weighted rankings for each impression: any ranker, by samples.
    Rankings {
        /// Impression `i` owns the rankings `offsets[i]..offsets[i + 1]`.
        offsets: &'a [u32],
        /// Per ranking, in any scale.
        weights: &'a [f64],
        /// Per ranking: `depth` indices among the impression's candidates, padded with
        /// [`NO_CANDIDATE`].
        rankings: &'a [u32],
        /// The length of a row of `rankings`.
        depth: usize,
    },
    /// The probability of each candidate at each position.
    Marginals {
        /// Per candidate: a row of `depth` probabilities.
        probabilities: &'a [f64],
        /// The length of a row.
        depth: usize,
    },
    /// The probabilities of what was shown, and of nothing else.
    Logged {
        /// Per slot: the probability of its item at its position.
        propensities: &'a [f64],
        /// Per slot, optional: the probability of its item together with those recorded above it.
        prefix: &'a [f64],
    },
    /// A logger whose probabilities are estimated by counting within each query. It needs the
    /// whole log, so it serves the one call only.
    Empirical,
    /// A deterministic ranker that shows what the log shows.
    AsShown,
    /// The list sorted by score, and then its top shuffled.
    Shuffle {
        /// Per candidate.
        scores: &'a [f64],
        /// How many are shuffled, from 1. It may exceed the candidates or the positions.
        top: usize,
    },
    /// The list sorted by score, with neighbours swapped. Pairs start at position 1 or 2 with even
    /// odds, and the last may reach one past the last position.
    Swap {
        /// Per candidate.
        scores: &'a [f64],
        /// The chance that a pair is swapped, from 0 to 1.
        chance: f64,
    },
    /// Several loggers in one log. Each impression is weighed under the one that served it.
    Several {
        /// From one to [`MAX_LOGGERS`], none of them `Several` or `Empirical`. The arrays of each
        /// run over the whole log.
        policies: &'a [Policy<'a>],
        /// Per impression: an index into `policies`.
        served: &'a [u8],
    },
}

impl<'a> Policy<'a> {
    /// Every ranking is equally likely.
    pub const UNIFORM: Self = Self::EpsilonGreedy { scores: &[], epsilon: 1.0 };

    /// The list sorted by score.
    pub const fn greedy(scores: &'a [f64]) -> Self {
        Self::EpsilonGreedy { scores, epsilon: 0.0 }
    }

    /// The policy that made impression `index`: itself, unless it is several.
    #[inline]
    pub(crate) fn served_by(&self, index: usize) -> Self {
        match *self {
            Self::Several { policies, served } => policies[usize::from(served[index])],
            policy => policy,
        }
    }

    /// Each of several loggers, or else itself.
    pub(crate) fn members(&self) -> &[Self] {
        match self {
            Self::Several { policies, .. } => policies,
            policy => core::slice::from_ref(policy),
        }
    }

    /// The policy that serves one impression, with its arrays cut down to it.
    #[inline]
    pub(crate) fn restrict(self, impression: &Impression<'_>) -> Self {
        let (candidates, slots) = (impression.candidates.clone(), impression.slots.clone());
        match self.served_by(impression.index) {
            Self::PlackettLuce { scores, temperature } => {
                Self::PlackettLuce { scores: &scores[candidates], temperature }
            }
            Self::EpsilonGreedy { scores, epsilon } => {
                Self::EpsilonGreedy { scores: scores.get(candidates).unwrap_or_default(), epsilon }
            }
            Self::Rankings { offsets, weights, rankings, depth } => {
                let own = span(offsets, impression.index);
                let rankings = &rankings[own.start * depth..own.end * depth];
                Self::Rankings { offsets: &[], weights: &weights[own], rankings, depth }
            }
            Self::Marginals { probabilities, depth } => {
                let probabilities =
                    &probabilities[candidates.start * depth..candidates.end * depth];
                Self::Marginals { probabilities, depth }
            }
            Self::Logged { propensities, prefix } => Self::Logged {
                propensities: &propensities[slots.clone()],
                prefix: prefix.get(slots).unwrap_or_default(),
            },
            Self::Shuffle { scores, top } => Self::Shuffle { scores: &scores[candidates], top },
            Self::Swap { scores, chance } => Self::Swap { scores: &scores[candidates], chance },
            policy @ (Self::Empirical | Self::AsShown | Self::Several { .. }) => policy,
        }
    }

    /// Whether every ranking is equally likely, whatever the scores.
    pub(crate) fn is_uniform(&self) -> bool {
        matches!(self, Self::EpsilonGreedy { epsilon: 1.0, .. })
    }

    pub(crate) fn is_greedy(&self) -> bool {
        matches!(self, Self::EpsilonGreedy { epsilon: 0.0, .. })
    }

    /// Whether it gives the probability of every candidate at every position.
    pub(crate) fn has_table(&self) -> bool {
        !self.members().iter().any(|policy| matches!(policy, Self::Logged { .. }))
    }

    /// Whether it is a distribution over whole rankings.
    pub(crate) fn has_rankings(&self) -> bool {
        !self.members().iter().any(|policy| {
            matches!(policy, Self::Logged { .. } | Self::Marginals { .. } | Self::Empirical)
        })
    }

    /// Whether all that counts of it is the list that was shown, and the top of its sort.
    pub(crate) fn stays_near_top(&self) -> bool {
        self.is_greedy()
            || matches!(
                self,
                Self::Shuffle { .. } | Self::Swap { .. } | Self::AsShown | Self::Logged { .. }
            )
    }

    /// Whether each impression has one possible list.
    pub(crate) fn is_deterministic(&self) -> bool {
        self.members().iter().all(|policy| {
            matches!(
                policy,
                Self::AsShown
                    | Self::EpsilonGreedy { epsilon: 0.0, .. }
                    | Self::Shuffle { top: 1, .. }
                    | Self::Swap { chance: 0.0, .. }
            )
        })
    }

    /// Its scores, or none. Several loggers have scores only if each has, and then give those of
    /// the first: [`Self::restrict`] leads to an impression's own.
    pub(crate) fn scores(&self) -> &'a [f64] {
        let own = |policy: &Self| match *policy {
            Self::PlackettLuce { scores, .. }
            | Self::EpsilonGreedy { scores, .. }
            | Self::Shuffle { scores, .. }
            | Self::Swap { scores, .. } => scores,
            _ => &[],
        };
        self.members().iter().map(own).min_by_key(|scores| scores.len()).unwrap_or_default()
    }

    /// Its kind and its parameter, for telling accumulators apart.
    pub(crate) fn signature(&self) -> [u64; 2] {
        match *self {
            Self::PlackettLuce { temperature, .. } => [1, temperature.to_bits()],
            Self::EpsilonGreedy { epsilon, .. } => {
                [2 + u64::from(epsilon == 0.0), epsilon.to_bits()]
            }
            Self::Rankings { .. } => [4, 0],
            Self::Marginals { .. } => [5, 0],
            Self::Logged { .. } => [6, 0],
            Self::Empirical => [7, 0],
            Self::AsShown => [8, 0],
            Self::Shuffle { top, .. } => [9 + u64::from(top == 1), top as u64],
            Self::Swap { chance, .. } => [11 + u64::from(chance == 0.0), chance.to_bits()],
            Self::Several { policies, .. } => policies
                .iter()
                .map(Self::signature)
                .fold([13, 0], |all, own| [combine(all[0], own[0]), combine(all[1], own[1])]),
        }
    }
}

/// One impression's scores, with any of −∞ just below the others.
pub(crate) fn finite(scores: &[f64]) -> impl ExactSizeIterator<Item = f64> {
    let least = || scores.iter().copied().filter(|score| score.is_finite()).reduce(f64::min);
    let floor =
        if scores.contains(&f64::NEG_INFINITY) { least().unwrap_or(0.0) - 1.0 } else { f64::MIN };
    scores.iter().map(move |score| score.max(floor))
}

/// The ranker that made a log, and those to be judged on it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Rankers<'a> {
    /// The logging policy π₀.
    pub logging: Policy<'a>,
    /// From one to [`MAX_TARGETS`] target policies π.
    pub targets: &'a [Policy<'a>],
    /// Per candidate, optional: the logger's scores, where its policy holds none. They serve only to
    /// predict relevance.
    pub logging_scores: &'a [f64],
    /// Per slot, optional, beside [`Policy::AsShown`]: the logger's probability of the list down to
    /// the slot, where that is all that is known. It serves the estimators that weight whole lists.
    pub logging_prefix: &'a [f64],
    /// Per impression, in a canary or an A/B test: 0 where the *control* served it, and otherwise one
    /// more than the index of the target that did. The control sorts by the logger's scores, so `logging`
    /// is then greedy, or as shown beside `logging_scores`.
    pub arms: &'a [u8],
    /// With `arms`: a row that has each target's share of the traffic, or one such row for each impression
    /// where the shares changed. The control had the rest. A target that has a share must be greedy.
    pub shares: &'a [f64],
}

impl<'a> Rankers<'a> {
    /// Pairs a logger with its targets.
    pub const fn new(logging: Policy<'a>, targets: &'a [Policy<'a>]) -> Self {
        Self { logging, targets, logging_scores: &[], logging_prefix: &[], arms: &[], shares: &[] }
    }

    /// The logger's score of every candidate, or none unless every logger has scores. Where there
    /// are several, take the values from [`Self::impression_scores`].
    pub(crate) fn logger_scores(&self) -> &'a [f64] {
        Some(self.logging.scores()).filter(|own| !own.is_empty()).unwrap_or(self.logging_scores)
    }

    /// The scores of an impression's candidates, from the logger that served it, or else from
    /// `logging_scores`. Empty if neither has any.
    #[inline]
    pub(crate) fn impression_scores(&self, impression: &Impression<'_>) -> &'a [f64] {
        let scores = self.control(impression.index).scores();
        scores.get(impression.candidates.clone()).unwrap_or_default()
    }

    /// Asks the cache for an impression that comes soon, in an order other than the log's.
    #[inline]
    pub(crate) fn prefetch(rankers: Option<&Self>, log: &Log<'_>, index: usize) {
        if !cfg!(target_arch = "x86_64") || index >= log.len() {
            return;
        }
        let one = log.impression(index);
        prefetch(one.items);
        [one.features, one.context].into_iter().for_each(prefetch);
        [one.shown, one.positions].into_iter().for_each(prefetch);
        prefetch(one.clicks);
        let Some(rankers) = rankers else { return };
        prefetch(rankers.impression_scores(&one));
        for target in rankers.targets {
            prefetch(target.scores().get(one.candidates.clone()).unwrap_or_default());
        }
    }

    /// These sizes, with as many targets and treatments as it has.
    pub(crate) fn sized(&self, d: &Dimensions) -> Dimensions {
        Dimensions { targets: self.targets.len(), treatments: self.treatments(), ..*d }
    }

    /// The sizes of `log` and of these policies, for the workspace size functions.
    pub fn dimensions(&self, log: &Log<'_>) -> Dimensions {
        let races = |policy: &Policy<'_>| matches!(policy, Policy::PlackettLuce { .. });
        Dimensions {
            plackett_luce_logging: self.logging.members().iter().any(races),
            plackett_luce_target: self.targets.iter().any(races),
            empirical: matches!(self.logging, Policy::Empirical),
            ..self.sized(&log.dimensions())
        }
    }
}

#[cfg(test)]
#[test]
fn an_impression_has_the_scores_of_its_own_logger() {
    let columns = crate::log::Columns::new(&[0, 1, 2, 3], &[0; 4], &[], &[], &[]);
    let log = Log::new(columns).unwrap();
    let policies =
        [Policy::greedy(&[1.0; 3]), Policy::Shuffle { scores: &[2.0; 3], top: 1 }, Policy::UNIFORM];
    let several =
        |count, served| Rankers::new(Policy::Several { policies: &policies[..count], served }, &[]);
    let scores = |rankers: Rankers<'_>| {
        [0, 1, 2].map(|i| rankers.impression_scores(&log.impression(i)).first().copied())
    };
    let (two, mut three) = (several(2, &[1, 0, 1]), several(3, &[1, 0, 2]));
    assert_eq!(scores(two), [2.0, 1.0, 2.0].map(Some));
    assert_eq!(scores(three), [Some(2.0), Some(1.0), None]);
    assert!(!two.logger_scores().is_empty() && three.logger_scores().is_empty());
    assert!(two.logging.is_deterministic() && !three.logging.is_deterministic());
    assert_ne!(two.logging.signature()[0], three.logging.signature()[0]);
    three.logging_scores = &[3.0; 3];
    assert_eq!(scores(three), [2.0, 1.0, 3.0].map(Some));
    assert!(!three.logger_scores().is_empty());
}
