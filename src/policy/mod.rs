//! Rankers as distributions over rankings, and their exact probabilities.

pub(crate) mod counts;
mod prefix;
mod race;
pub(crate) mod ranker;
mod serve;
mod uniform;
mod validate;

use crate::log::{Dimensions, Impression, Log, span};

/// Pads a ranking that is shorter than the others.
pub const NO_CANDIDATE: u32 = u32::MAX;
/// The most targets of one call.
pub const MAX_TARGETS: usize = 8;

/// A ranker: the logging policy or a target. Its arrays run over the whole log.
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
    /// The list sorted by score with probability 1 − ε, and otherwise a uniform one. Ties go to
    /// the earlier candidate.
    EpsilonGreedy {
        /// Per candidate. They may be left empty where ε is 1.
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
}

impl<'a> Policy<'a> {
    /// Every ranking is equally likely.
    pub const UNIFORM: Self = Self::EpsilonGreedy { scores: &[], epsilon: 1.0 };

    /// The list sorted by score.
    pub const fn greedy(scores: &'a [f64]) -> Self {
        Self::EpsilonGreedy { scores, epsilon: 0.0 }
    }

    /// The same policy with its arrays cut down to one impression.
    #[inline]
    pub(crate) fn restrict(self, impression: &Impression<'_>) -> Self {
        let (candidates, slots) = (impression.candidates.clone(), impression.slots.clone());
        match self {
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
            Self::Empirical | Self::AsShown => self,
        }
    }

    /// Whether it gives the probability of every candidate at every position.
    pub(crate) fn has_table(&self) -> bool {
        !matches!(self, Self::Logged { .. })
    }

    /// Whether it is a distribution over whole rankings.
    pub(crate) fn has_rankings(&self) -> bool {
        !matches!(self, Self::Logged { .. } | Self::Marginals { .. } | Self::Empirical)
    }

    pub(crate) fn is_deterministic(&self) -> bool {
        matches!(self, Self::AsShown | Self::EpsilonGreedy { epsilon: 0.0, .. })
    }

    pub(crate) fn scores(&self) -> &'a [f64] {
        match *self {
            Self::PlackettLuce { scores, .. } | Self::EpsilonGreedy { scores, .. } => scores,
            _ => &[],
        }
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
        }
    }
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
}

impl<'a> Rankers<'a> {
    /// Pairs a logger with its targets.
    pub const fn new(logging: Policy<'a>, targets: &'a [Policy<'a>]) -> Self {
        Self { logging, targets, logging_scores: &[] }
    }

    /// The logger's score of every candidate, or none.
    pub(crate) fn logger_scores(&self) -> &'a [f64] {
        Some(self.logging.scores()).filter(|own| !own.is_empty()).unwrap_or(self.logging_scores)
    }

    /// The sizes of `log` and of these policies, for the workspace size functions.
    pub fn dimensions(&self, log: &Log<'_>) -> Dimensions {
        let races = |policy: &Policy<'_>| matches!(policy, Policy::PlackettLuce { .. });
        Dimensions {
            targets: self.targets.len(),
            plackett_luce_logging: races(&self.logging),
            plackett_luce_target: self.targets.iter().any(races),
            empirical: matches!(self.logging, Policy::Empirical),
            ..log.dimensions()
        }
    }
}
