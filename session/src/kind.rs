//! The names of policies.

use std::fmt;

use rankope::{MAX_LOGGERS, Policy};

use crate::error::{Error, Result};
use rankope_table::{Ranker, quote};

/// Those that a target may have, for a message.
pub const KINDS: &str = "greedy, egreedy:EPS (EPS from 0 to 1), softmax:TAU (TAU above 0), \
                                shuffle:K (K from 1), swap:P (P from 0 to 1), uniform, given";

/// A policy as a flag names it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// Sorts by score, but with this chance shuffles.
    EpsilonGreedy(f64),
    /// Plackett–Luce at this temperature.
    Softmax(f64),
    /// Sorts, and shuffles so many at the top.
    Shuffle(usize),
    /// Sorts, and swaps neighbours with this chance.
    Swap(f64),
    /// Shuffles all.
    Uniform,
    /// Known by its propensities.
    Given,
    /// Known by counting its lists.
    Empirical,
    /// Always shows a request the list that the log has.
    Deterministic,
}

/// One `[NAME=]POLICY`. The name picks a target's columns, or a value of the logger column.
pub type Choice = (Option<String>, Kind);

/// The loggers that the flags name: none where they state one logger for all, or nothing.
pub(crate) fn named_loggers(flags: &[Choice]) -> Result<Vec<(String, Kind)>> {
    let named: Vec<_> =
        flags.iter().filter_map(|(name, kind)| Some((name.clone()?, *kind))).collect();
    let is_repeat = |&at: &usize| named[..at].iter().any(|earlier| earlier.0 == named[at].0);
    let cause = match (0..named.len()).find(is_repeat) {
        Some(at) => format!("{} is named twice", quote(&named[at].0)),
        None if flags.len() > named.len().max(1) => {
            "give one POLICY for the whole log, or NAME=POLICY for each value of its logger column"
                .into()
        }
        None if named.iter().any(|(name, _)| name.is_empty()) => {
            "put a value of the logger column before the =".into()
        }
        None if named.iter().any(|&(_, kind)| kind == Kind::Empirical) => {
            "one of several loggers cannot be empirical".into()
        }
        None if named.len() > MAX_LOGGERS => format!("the limit is {MAX_LOGGERS} loggers"),
        None => return Ok(named),
    };
    Err(Error::usage("logging", cause))
}

impl Kind {
    /// Sorts by score.
    pub const GREEDY: Self = Self::EpsilonGreedy(0.0);

    /// The reverse of its display. None for any other text.
    pub fn parse(text: &str) -> Option<Self> {
        let number = |text: &str| text.parse::<f64>().ok();
        match text.split_once(':') {
            Some(("egreedy", epsilon)) => {
                number(epsilon).filter(|e| (0.0..=1.0).contains(e)).map(Self::EpsilonGreedy)
            }
            Some(("softmax", tau)) => {
                number(tau).filter(|&tau| tau.is_normal() && tau > 0.0).map(Self::Softmax)
            }
            Some(("shuffle", top)) => top.parse().ok().filter(|&top| top > 0).map(Self::Shuffle),
            Some(("swap", chance)) => {
                number(chance).filter(|p| (0.0..=1.0).contains(p)).map(Self::Swap)
            }
            _ => [Self::GREEDY, Self::Uniform, Self::Given, Self::Empirical, Self::Deterministic]
                .into_iter()
                .find(|kind| kind.to_string() == text),
        }
    }

    /// The same for `[NAME=]POLICY`.
    pub fn parse_choice(text: &str) -> Option<Choice> {
        let Some((name, policy)) = text.rsplit_once('=') else {
            return Some((None, Self::parse(text)?));
        };
        Some((Some(name.trim().into()), Self::parse(policy)?))
    }

    /// None for a policy that no flag names.
    pub fn of(policy: Policy<'_>) -> Option<Self> {
        Some(match policy {
            Policy::EpsilonGreedy { epsilon, .. } => Self::EpsilonGreedy(epsilon),
            Policy::PlackettLuce { temperature, .. } => Self::Softmax(temperature),
            Policy::Shuffle { top, .. } => Self::Shuffle(top),
            Policy::Swap { chance, .. } => Self::Swap(chance),
            Policy::AsShown => Self::Deterministic,
            _ => return None,
        })
    }

    /// With its parameter to three significant digits, which is all that an inference knows. A
    /// parameter that would become 1 stays, since 1 is another policy.
    pub(crate) fn rounded(self) -> Self {
        let round = |x: f64| format!("{x:.2e}").parse().ok().filter(|&r| r != 1.0).unwrap_or(x);
        match self {
            Self::EpsilonGreedy(epsilon) => Self::EpsilonGreedy(round(epsilon)),
            Self::Softmax(temperature) => Self::Softmax(round(temperature)),
            Self::Swap(chance) => Self::Swap(round(chance)),
            other => other,
        }
    }

    /// Says which of a ranker's two columns `--flag` lacks.
    pub(crate) fn missing(self, flag: &str, [score, propensity]: [&str; 2]) -> Error {
        let role = if self.is_scored() { score } else { propensity };
        Error::lacking(
            flag,
            format!(
                "--{flag} {self} needs a {role} column; add one, or name it with --column {role}=NAME"
            ),
        )
    }

    pub(crate) fn is_scored(self) -> bool {
        matches!(self, Self::EpsilonGreedy(_) | Self::Softmax(_) | Self::Shuffle(_) | Self::Swap(_))
    }

    /// Whether the columns that it reads are there.
    pub(crate) fn fits(self, ranker: &Ranker) -> bool {
        match self {
            Self::Given => !ranker.propensities.is_empty(),
            _ => !self.is_scored() || !ranker.scores.is_empty(),
        }
    }

    /// The core's policy, over a ranker's columns if it has any.
    pub fn policy(self, ranker: Option<&Ranker>) -> Policy<'_> {
        let [scores, propensities, prefix] = ranker.map_or([&[][..]; 3], |ranker| {
            [&ranker.scores[..], &ranker.propensities, &ranker.prefix]
        });
        match self {
            Self::EpsilonGreedy(epsilon) => Policy::EpsilonGreedy { scores, epsilon },
            Self::Softmax(temperature) => Policy::PlackettLuce { scores, temperature },
            Self::Shuffle(top) => Policy::Shuffle { scores, top },
            Self::Swap(chance) => Policy::Swap { scores, chance },
            Self::Uniform => Policy::UNIFORM,
            Self::Given => Policy::Logged { propensities, prefix },
            Self::Empirical => Policy::Empirical,
            Self::Deterministic => Policy::AsShown,
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::EpsilonGreedy(0.0) => f.write_str("greedy"),
            Self::EpsilonGreedy(epsilon) => write!(f, "egreedy:{epsilon}"),
            Self::Softmax(tau) => write!(f, "softmax:{tau}"),
            Self::Shuffle(top) => write!(f, "shuffle:{top}"),
            Self::Swap(chance) => write!(f, "swap:{chance}"),
            Self::Uniform => f.write_str("uniform"),
            Self::Given => f.write_str("given"),
            Self::Empirical => f.write_str("empirical"),
            Self::Deterministic => f.write_str("deterministic"),
        }
    }
}
