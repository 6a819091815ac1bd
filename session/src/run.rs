//! The calls of the core that judge a log's targets, and the sums that each keeps from batch to batch.
//!
//! One call takes eight targets. In a sweep on a log that is held whole, each target gets a call of its own, and so the
//! very answer that it gets alone. A list metric takes no outcomes, so those get a second call.

use std::sync::{Mutex, PoisonError};

use rankope::ledger::Ledger;
use rankope::{
    Accumulator, Evaluation, Finding, MAX_TARGETS, Metric, Model, Options, Parallel, Planner,
    Threads,
};
use rankope_table::Batch;

use crate::error::{Error, Result};
use crate::lineup::TargetGroup;
use crate::request::threads;
use crate::session::{NOBODY, Session};

/// Each call that is under way has a workspace of its own.
const MOST_AT_ONCE: usize = 4;

pub(crate) struct Run {
    pub group: TargetGroup,
    /// Whether it is there only for the outcomes, beside a run of a list metric.
    pub is_for_outcomes: bool,
    pub sums: Accumulator<Vec<u8>>,
    pub ledger: Ledger,
    pub planner: Option<Planner<Vec<u8>>>,
    pub misfit: Option<Finding>,
    /// The model that it fitted, where more batches will come.
    model: Option<Model<Vec<u8>>>,
}

/// A call that has yet to be made.
pub(crate) struct Call {
    pub group: TargetGroup,
    is_for_outcomes: bool,
}

fn options_of<'a>(
    is_for_outcomes: bool,
    (ledger, batch, names): (&'a Ledger, &'a Batch, &'a str),
    options: &Options<'a>,
) -> Options<'a> {
    let mut own = *options;
    own.ledger = Some(ledger.lend(&batch.candidate_segments));
    // With names, the sums watch the inputs of a saved model of any format.
    own.names = if options.model.is_some() { names } else { "" };
    if is_for_outcomes {
        (own.metric, own.plans) = (Metric::Clicks, false);
    }
    own
}

impl Call {
    /// `is_whole` is whether the `first` batch is all of the log.
    pub fn all(
        session: &Session,
        first: &Batch,
        is_whole: bool,
        options: &Options<'_>,
    ) -> Result<Vec<Self>> {
        // Targets share the forecast of a saved model, the arms of a logger, and the passes over a file.
        let is_alone = is_whole && options.model.is_none() && first.arms.is_empty();
        let groups = session.groups(if is_alone { 1 } else { MAX_TARGETS });
        if groups.len() > 1 && options.model.is_some_and(|model| model.takes().targets > 0) {
            let cause = "it was fitted with some targets' scores, and so judges only those; for a sweep, fit it without --target, or leave it out";
            return Err(Error::usage("model", cause));
        }
        let is_split = options.metric.is_of_list() && first.outcome_width > 0;
        let calls = |group: TargetGroup| {
            let of_outcomes =
                is_split.then(|| Self { group: group.clone(), is_for_outcomes: true });
            [Self {
                group: TargetGroup { skips_outcomes: is_split, ..group },
                is_for_outcomes: false,
            }]
            .into_iter()
            .chain(of_outcomes)
        };
        Ok(groups.into_iter().flat_map(calls).collect())
    }

    /// The core's one call.
    pub fn evaluate(&self, session: &Session, batch: &Batch, options: &Options<'_>) -> Result<Run> {
        let ledger = Ledger::new(session.settings.rows);
        let names = session.names(&self.group);
        let options = options_of(self.is_for_outcomes, (&ledger, batch, &names), options);
        let Evaluation { accumulator, model, planner, misfit, .. } = session
            .call_on((&self.group, batch), |log, rankers| {
                rankope::evaluate(log, rankers.unwrap_or(&NOBODY), &options)
            })?;
        Ok(Run {
            group: self.group.clone(),
            is_for_outcomes: self.is_for_outcomes,
            sums: accumulator,
            ledger,
            planner,
            misfit,
            model,
        })
    }

    /// The start of a stream under a saved model.
    pub fn start(&self, session: &Session, batch: &Batch, options: &Options<'_>) -> Result<Run> {
        let (ledger, Self { group, is_for_outcomes }) = (Ledger::new(session.settings.rows), self);
        let sums = session.call_on((group, batch), |log, rankers| {
            let rankers = rankers.unwrap_or(&NOBODY);
            Accumulator::new(
                &rankers.dimensions(log),
                rankers,
                &options_of(*is_for_outcomes, (&ledger, batch, &session.names(group)), options),
            )
        })?;
        let mut run = Run {
            group: group.clone(),
            is_for_outcomes: *is_for_outcomes,
            sums,
            ledger,
            planner: None,
            misfit: None,
            model: None,
        };
        run.observe(session, batch, options).map(|()| run)
    }
}

impl Run {
    pub fn observe(
        &mut self,
        session: &Session,
        batch: &Batch,
        options: &Options<'_>,
    ) -> Result<()> {
        let names = session.names(&self.group);
        let mut options = options_of(self.is_for_outcomes, (&self.ledger, batch, &names), options);
        options.model = self.model.as_ref().map(Model::view).or(options.model);
        session.call_on((&self.group, batch), |log, rankers| {
            self.sums.observe(log, rankers.unwrap_or(&NOBODY), &options)
        })
    }
}

/// Makes the calls, several at a time if they `may_overlap`, and tells `progress` the share of them all that is done.
pub(crate) fn make_all(
    calls: &[Call],
    (options, may_overlap): (&Options<'_>, bool),
    progress: &(dyn Fn(f64) -> bool + Sync),
    make: &(dyn Fn(&Call, &Options<'_>) -> Result<Run> + Sync),
) -> Result<Vec<Run>> {
    let at_once = if may_overlap { threads(options).min(calls.len()).min(MOST_AT_ONCE) } else { 1 };
    let (each, shares) =
        (Threads::new(threads(options) / at_once), Mutex::new(vec![0.0; calls.len()]));
    let outcomes = Mutex::new(Vec::new());
    let work = |number: usize| {
        if outcomes
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .iter()
            .any(|own: &(usize, Result<Run>)| own.0 < number && own.1.is_err())
        {
            return;
        }
        let tell = |share: f64| {
            let mut shares = shares.lock().unwrap_or_else(PoisonError::into_inner);
            shares[number] = share;
            progress(shares.iter().sum::<f64>() / calls.len() as f64)
        };
        let mut own = *options;
        own.runtime.progress = Some(&tell);
        if at_once > 1 {
            own.runtime.parallel = Some(&each);
        }
        let outcome = make(&calls[number], &own);
        outcomes.lock().unwrap_or_else(PoisonError::into_inner).push((number, outcome));
    };
    match at_once {
        1 => (0..calls.len()).for_each(work),
        _ => Threads::new(at_once).for_each(calls.len(), &work),
    }
    let mut outcomes = outcomes.into_inner().unwrap_or_else(PoisonError::into_inner);
    outcomes.sort_by_key(|own| own.0);
    outcomes.into_iter().map(|own| own.1).collect()
}
