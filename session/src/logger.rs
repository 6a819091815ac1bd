//! The ranker that made the log: as the flags state it, or as the shown order reveals it.

use std::fmt;

use rankope::{FoundLogger, Policy};

use crate::error::{Error, Result};
use crate::kind::{Choice, Kind, named_loggers};
use rankope_table::{Batch, Note, escape, quote_all};

const NO_LOGGER: &str = "\
the log does not say how its lists were chosen, and every estimate depends on that. The choices:
  a logging_score column     the logger's score for every candidate
  a propensity column        its probability of each shown item at its position
  --column ROLE=NAME         either of those under another name, as in --column propensity=p
  --logging uniform          the lists were shuffled at random
  --logging empirical        estimate the probabilities by counting within each query
  --logging deterministic    a request always got the same list; the estimate then rests on the click model";

/// What the shown order says of the logger.
#[derive(Clone, Debug)]
pub struct Inference {
    /// It is `Deterministic` where nothing explains the order.
    pub kind: Kind,
    /// The share of the lists that are sorted by score.
    pub sorted_share: f64,
    /// What speaks against chance, where nothing explains the order.
    pub misfit: Option<String>,
}

impl Inference {
    /// From the parts of a [`FoundLogger`].
    pub fn new(kind: Kind, sorted_share: f64, misfit: Option<String>) -> Self {
        Self { kind: kind.rounded(), sorted_share, misfit }
    }

    pub(crate) fn of(found: &FoundLogger<'_>) -> Result<Self> {
        let unnamed = "the logger that was inferred has no name here; state one with --logging";
        let kind = Kind::of(found.policy).ok_or_else(|| Error::lacking("logging", unnamed))?;
        Ok(Self::new(kind, found.sorted_share, found.misfit.map(|misfit| misfit.to_string())))
    }

    /// Says what was found, unless that is the plain reading of the scores.
    pub fn note(&self) -> Option<Note> {
        let Self { kind, sorted_share, misfit } = self;
        let sorted = format!("{:.1}% of the lists are sorted by it", 100.0 * sorted_share);
        let message = match misfit {
            None => format!(
                "the logger is taken to be {kind}, from how the shown order follows its score \
                 ({sorted}); if it was something else, pass --logging"
            ),
            Some(misfit) => format!(
                "the shown order does not follow the logger's score ({sorted}), and the rest is not \
                 chance: {misfit}. So the logger is taken to be {kind}, and its score serves only to \
                 predict relevance. Log the scores that the lists were sorted by, as they were when \
                 served and after any business rule, or each shown item's propensity"
            ),
        };
        (*kind != Kind::Softmax(1.0)).then(|| Note::remark("logging-inferred", message))
    }
}

/// The logger of a run, settled once for all its batches.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Logger {
    /// By a flag, or by a column of propensities.
    Stated(Kind),
    /// From the scores and the shown order of the first batch.
    Inferred(Kind),
    /// By the probability of each slot given those above. Those tell nothing of an item at a position,
    /// so all but the estimators that weight whole lists take it as deterministic.
    Conditional,
    /// By the values of the logger column.
    Several(Vec<(String, Kind)>),
}

impl Logger {
    /// None where only the scores are known, so that it has to be inferred.
    pub fn stated(flags: &[Choice], batch: &Batch, notes: &mut Vec<Note>) -> Result<Option<Self>> {
        let (columns, named) = (&batch.logging, named_loggers(flags)?);
        let has_prefix_only = columns.propensities.is_empty()
            && columns.scores.is_empty()
            && !columns.prefix.is_empty();
        if has_prefix_only && matches!(flags, [] | [(None, Kind::Given)]) {
            let message = "only the probability of each slot given those above is known. rips and sips use \
                           it; the other estimators need that of an item at its position, so they rest on \
                           the click model, as for a deterministic logger. Log the logger's scores to sharpen them";
            notes.push(Note::remark("conditional-propensities", message));
            return Ok(Some(Self::Conditional));
        }
        if let Some((_, kind)) = flags.iter().find(|(_, kind)| !kind.fits(columns)) {
            return Err(kind.missing("logging", ["logging_score", "propensity"]));
        }
        let kind = match flags {
            _ if !named.is_empty() && batch.loggers.is_empty() => {
                let cause = "--logging NAME=POLICY needs a logger column that says which one served \
                             each impression; add one, or name it with --column logger=NAME";
                return Err(Error::lacking("logging", cause));
            }
            _ if !named.is_empty() => return Ok(Some(Self::Several(named))),
            [(_, kind), ..] => *kind,
            [] if Kind::Given.fits(columns) => Kind::Given,
            [] if Kind::GREEDY.fits(columns) => return Ok(None),
            [] => return Err(Error::lacking("logging", NO_LOGGER)),
        };
        if flags.is_empty() && !columns.scores.is_empty() {
            let message = "the logger's probabilities are taken from its propensities, and its scores \
                           serve only to predict relevance; to take them from the scores, pass a policy \
                           such as --logging softmax:TAU";
            notes.push(Note::remark("logging-assumed", message));
        }
        if kind == Kind::Empirical && batch.items.is_empty() {
            let cause = "--logging empirical counts items, so it needs an item column; name one with --column item=NAME";
            return Err(Error::lacking("logging", cause));
        }
        if kind == Kind::Empirical && batch.queries.is_empty() {
            let message = "there is no query column, so all impressions are counted as one query";
            notes.push(Note::remark("one-query", message));
        }
        Ok(Some(Self::Stated(kind)))
    }

    /// The kind of each logger, as it is run. An inferred sort gives the same numbers as the lists
    /// that it showed, and those allow for a rare unsorted one in a later batch.
    pub fn kinds(&self) -> Vec<Kind> {
        match self {
            Self::Inferred(kind) if *kind == Kind::GREEDY => vec![Kind::Deterministic],
            Self::Conditional => vec![Kind::Deterministic],
            Self::Stated(kind) | Self::Inferred(kind) => vec![*kind],
            Self::Several(named) => named.iter().map(|&(_, kind)| kind).collect(),
        }
    }

    /// Lends `call` its policy on a batch.
    pub fn with_policy<T>(
        &self,
        batch: &Batch,
        call: impl FnOnce(Policy<'_>) -> Result<T>,
    ) -> Result<T> {
        let policies: Vec<_> =
            self.kinds().iter().map(|kind| kind.policy(Some(&batch.logging))).collect();
        match self {
            Self::Several(named) => {
                call(Policy::Several { policies: &policies, served: &served(named, batch)? })
            }
            // As in C, where this kind holds the scores itself, so that Python gives the same bits.
            Self::Stated(Kind::Uniform) => {
                call(Policy::EpsilonGreedy { scores: &batch.logging.scores, epsilon: 1.0 })
            }
            _ => call(policies[0]),
        }
    }

    /// Words an error of the core's about the logger.
    pub fn blame(&self, error: &rankope::Error) -> String {
        let (cause, is_contradiction) = (error.cause(), error.is_impossible_list());
        match self {
            Self::Inferred(kind) if is_contradiction => format!(
                "the logger was inferred to be {kind} from a part of the log, but {cause}; pass the \
                 policy that ran as --logging, or --logging deterministic, or raise --memory to infer \
                 it from the whole log"
            ),
            Self::Inferred(_) => format!("the inferred logger: {cause}"),
            Self::Stated(kind) if is_contradiction && kind.is_scored() => format!(
                "--logging {kind}: {cause}; leave out --logging to infer the logger from the shown order"
            ),
            _ => format!("--logging {self}: {cause}"),
        }
    }
}

/// Per impression: which of the named loggers served it.
fn served(named: &[(String, Kind)], batch: &Batch) -> Result<Vec<u8>> {
    let keys: Vec<_> = named.iter().map(|(name, _)| rankope_table::key(name)).collect();
    let index = |(impression, logger)| {
        keys.iter().position(|key| key == logger).map(|at| at as u8).ok_or_else(|| {
            let cause = format!(
                "it is none of {}; give each value of the column a --logging NAME=POLICY",
                quote_all(named.iter().map(|(name, _)| name)),
            );
            Error::log("logger", cause).at("logger").located(batch.locate_impression(impression))
        })
    };
    batch.loggers.iter().enumerate().map(index).collect()
}

/// As `--logging` takes it, with a comma between several.
impl fmt::Display for Logger {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Stated(kind) | Self::Inferred(kind) => kind.fmt(f),
            Self::Conditional => Kind::Given.fmt(f),
            Self::Several(named) => {
                let each = named.iter().map(|(name, kind)| format!("{}={kind}", escape(name, 48)));
                f.write_str(&each.collect::<Vec<_>>().join(", "))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_that_an_inferred_logger_could_not_show_names_the_inference_and_the_remedy() {
        let columns = rankope::Columns::new(&[0, 2], &[0, 1], &[1], &[1], &[0]);
        let logging = Policy::greedy(&[1.0, 0.0]);
        let rankers = rankope::Rankers::new(logging, &[Policy::UNIFORM]);
        let log = rankope::Log::new(columns).unwrap();
        let error = rankope::evaluate(&log, &rankers, &Default::default()).err().unwrap();
        let message = Logger::Inferred(Kind::Swap(0.1)).blame(&error);
        assert!(message.contains("inferred to be swap:0.1"), "{message}");
        assert!(message.contains("--logging deterministic"), "{message}");
    }
}
