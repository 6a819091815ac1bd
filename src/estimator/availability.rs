//! What each estimator needs, and what it says when that is missing.

use super::{Estimator, Estimators, Weights};
use crate::named::named_enum;
use crate::policy::Policy;

named_enum! {
    /// Why an estimator has no result.
    Unavailable {
        NotRequested = 1 "not-requested" => "It was not asked for. Add it to the estimators.",
        NoModel = 2 "no-model" => "It needs a click model. Fit one and pass it in, or give predictions of your own.",
        TooSmall = 3 "too-small" => "It needs a click model, and the log is too small to cross-fit one. Log at least 10 impressions (and 10 clusters, if there are any), or pass a saved model.",
        TargetProbabilities = 4 "target-probabilities" => "It needs the target's probability of every candidate at every position. Give the target's scores or rankings, not only the shown items' propensities.",
        TargetRankings = 5 "target-rankings" => "It needs the target's whole rankings. Give the target's scores or sampled rankings.",
        LoggingProbabilities = 6 "logging-probabilities" => "It needs the logger's probability of the shown item at other positions too. Log the logger's scores, or for ED-DR use shown weights.",
        ListProbabilities = 7 "list-probabilities" => "It needs the probability of the shown list under both policies, which is unknown or zero for some impressions. Give scores, rankings or prefix propensities.",
        UniformLogger = 8 "uniform-logger" => "It is exact only for a uniform logger, or where one slot is recorded, and needs the target's scores or rankings. Log with uniform shuffles, or use another estimator.",
        WholeLog = 9 "whole-log" => "It is fitted to the whole log, so it cannot stream. Evaluate a log that fits in memory in one call.",
        NoOverlap = 10 "no-overlap" => "The target gives no weight to anything that the log showed. Check that both name the same items, or log with more exploration.",
        ListMetric = 11 "list-metric" => "It sums over the slots, and this metric counts only a list's first click. Use ed-dr.",
    }
}

/// The estimators that need a click model. `Pbm` and `Interpol` need one only for its curve.
pub(crate) const MODELLED: [Estimator; 6] = [
    Estimator::EdDr,
    Estimator::LeIips,
    Estimator::DrIips,
    Estimator::Dm,
    Estimator::CascadeDr,
    Estimator::Aips,
];

/// What a call has to offer its estimators, besides the policies.
#[derive(Clone, Copy)]
pub(crate) struct Capabilities {
    /// Why there is no click model, if there is none.
    pub(crate) no_model: Option<Unavailable>,
    /// Whether the model's examination must be averaged over whole rankings.
    pub(crate) ranking_dependent: bool,
    pub(crate) weights: Weights,
    pub(crate) curve: bool,
    pub(crate) target_examination: bool,
    pub(crate) whole_log: bool,
    pub(crate) list_metric: bool,
}

impl Capabilities {
    /// The first thing that `estimator` lacks. Some wants show only in the log; the sums count those.
    fn lack(
        &self,
        estimator: Estimator,
        logging: &Policy<'_>,
        target: &Policy<'_>,
    ) -> Option<Unavailable> {
        use Estimator::*;
        let unless = |holds: bool, reason| (!holds).then_some(reason);
        let table = unless(target.has_table(), Unavailable::TargetProbabilities);
        let rankings = unless(target.has_rankings(), Unavailable::TargetRankings);
        let logger_table = unless(logging.has_table(), Unavailable::LoggingProbabilities);
        let model = self.no_model.or(rankings.filter(|_| self.ranking_dependent));
        let weights = logger_table.filter(|_| {
            matches!(
                self.weights,
                Weights::Pooled | Weights::Blend | Weights::Precision | Weights::Shrunk
            )
        });
        // What a logger that is as shown earned needs no weights.
        let is_observed = matches!((logging, target), (Policy::AsShown, Policy::AsShown))
            && self.no_model.is_some();
        match estimator {
            EdDr | Dm if self.list_metric => {
                model.or(rankings).or(weights.filter(|_| estimator == EdDr))
            }
            Iips if is_observed => None,
            _ if self.list_metric => Some(Unavailable::ListMetric),
            Iips | SnIips | Sips | Rips | SnSips | SnRips | PseudoInverse => None,
            EdDr => table.or(model).or(weights),
            LeIips => table.filter(|_| !self.target_examination).or(model).or(weights),
            Dm | DrIips => table.or(model),
            CascadeDr => rankings.or(model),
            Aips => unless(self.whole_log, Unavailable::WholeLog).or(table).or(model).or(weights),
            Pbm | Interpol => table.or(logger_table).or(self.no_model.filter(|_| !self.curve)),
        }
    }

    pub(crate) fn assess(
        &self,
        wanted: Estimators,
        logging: &Policy<'_>,
        target: &Policy<'_>,
    ) -> Availability {
        let mut reasons = [0; Availability::ESTIMATORS];
        for (reason, &estimator) in reasons.iter_mut().zip(Estimator::ALL) {
            let lack = if wanted.contains(estimator) {
                self.lack(estimator, logging, target)
            } else {
                Some(Unavailable::NotRequested)
            };
            *reason = lack.map_or(0, |lack| lack as u8);
        }
        Availability(reasons)
    }
}

/// For one target, by estimator: 0, or the number of what it lacks.
#[derive(Clone, Copy, Default)]
pub(crate) struct Availability(pub(crate) [u8; Self::ESTIMATORS]);

impl Availability {
    /// Stored accumulators have room for this many.
    pub(crate) const ESTIMATORS: usize = 32;

    pub(crate) fn lack(&self, estimator: Estimator) -> Option<Unavailable> {
        Unavailable::from_code(self.0[estimator as usize].into())
    }

    pub(crate) fn set(&self) -> Estimators {
        let has = Estimators::ALL.iter().filter(|&estimator| self.lack(estimator).is_none());
        has.fold(Estimators::of(&[]), Estimators::with)
    }
}

impl Estimators {
    /// The one to recommend. It always keeps a weighted residual term.
    pub(crate) fn headline(self) -> Estimator {
        [Estimator::EdDr, Estimator::LeIips]
            .into_iter()
            .find(|&e| self.contains(e))
            .unwrap_or(Estimator::Iips)
    }
}
