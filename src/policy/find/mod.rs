//! Finds the logger from the order in which it showed its candidates. Clicks play no part.
//!
//! ```text
//! survey (who can have made the log) → likelihood (who did, most likely) → misfit (did it?)
//! ```

#[cfg(feature = "alloc")]
pub(crate) mod arms;
mod choices;
mod likelihood;
mod misfit;
#[cfg(feature = "alloc")]
pub(crate) mod rules;
mod survey;

use super::{Policy, Rankers};
use crate::error::Result;
use crate::log::{Dimensions, Log};
use crate::math::unit::{Unit, VectorUnit};
use crate::runtime::arena::{Arena, Workspace};
use choices::Chooser;
use likelihood::Sample;
pub use misfit::Misfit;
use misfit::Tests;
use survey::Survey;

/// The log-likelihood that a logger must gain to replace temperature 1, without a fitted parameter
/// and with one.
const SIMPLE_PENALTY: f64 = 8.0;
const FITTED_PENALTY: f64 = 12.0;

/// What the shown order says of the logger.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct FoundLogger<'a> {
    /// The logger, or [`Policy::AsShown`] if none explains the order.
    pub policy: Policy<'a>,
    /// Whether `policy` explains the order. If not, pass the scores in [`Rankers::logging_scores`].
    pub explained: bool,
    /// The share of the lists that are sorted by score, among those that had a choice of candidates.
    pub sorted_share: f64,
    /// The likeliest logger: `policy` itself, unless it failed its tests.
    pub closest: Policy<'a>,
    /// What speaks against `closest`, if it does not explain the order.
    pub misfit: Option<Misfit>,
}

fn carve<'w>(
    arena: &mut Arena<'w>,
    d: &Dimensions,
    unit: Unit,
) -> (Survey<'w>, Chooser<'w>, Tests<'w>) {
    (Survey::carve(arena, d), Chooser::carve(arena, d, unit), Tests::carve(arena, d))
}

/// The workspace that [`find_logger_in`] needs, in bytes.
pub fn find_logger_workspace_size(dimensions: &Dimensions) -> Result<usize> {
    Arena::size(Arena::measure(|arena| carve(arena, dimensions, Unit::SCALAR)))
}

/// Infers the logger from its `scores`, one for each candidate, and the shown order.
///
/// A log that fits Plackett–Luce at temperature 1 gives exactly that. Otherwise the likeliest of a
/// sort, ε-greedy, Plackett–Luce, a shuffle and swaps is taken, and tested: given the scores, the
/// features, the items and the scores of `targets` must not predict the order. There may be no
/// targets. The same log always gives the same result.
pub fn find_logger_in<'a>(
    log: &Log<'_>,
    scores: &'a [f64],
    targets: &[Policy<'_>],
    workspace: Workspace<'_>,
) -> Result<FoundLogger<'a>> {
    let sort = Policy::greedy(scores);
    match targets {
        [] => sort.check("logging", log)?,
        _ => Rankers::new(sort, targets).check(log)?,
    }
    let d = log.dimensions();
    let mut arena = Arena::new(workspace, find_logger_workspace_size(&d)?)?;
    let (mut survey, mut chooser, tests) = carve(&mut arena, &d, VectorUnit::Auto.resolve()?);
    arena.check()?;
    survey.read(log, scores);
    let sample = Sample { log, indices: survey.all.sample(log), scores };
    let mut closest = likeliest(scores, &survey, sample, &mut chooser)?;
    let by_chance = match closest {
        Policy::EpsilonGreedy { epsilon: ..1.0, .. } => {
            Sample { indices: survey.unsorted.sample(log), ..sample }
        }
        _ => sample,
    };
    let is_default = matches!(closest, Policy::PlackettLuce { temperature: 1.0, .. });
    let mut misfit = tests.misfit(&closest, is_default, by_chance, targets, &mut chooser);
    if misfit.is_some() && survey.unsorted_lists == 0 && survey.scores_differ {
        // Only the ties were not left to chance, and a sort may put those in any order.
        (closest, misfit) = (sort, None);
    }
    Ok(FoundLogger {
        policy: if misfit.is_none() { closest } else { Policy::AsShown },
        explained: misfit.is_none(),
        sorted_share: 1.0 - survey.unsorted_lists as f64 / survey.lists.max(1) as f64,
        closest,
        misfit,
    })
}

/// [`find_logger_in`] with memory from the heap.
#[cfg(feature = "alloc")]
pub fn find_logger<'a>(
    log: &Log<'_>,
    scores: &'a [f64],
    targets: &[Policy<'_>],
) -> Result<FoundLogger<'a>> {
    let bytes = find_logger_workspace_size(&log.dimensions())?;
    crate::runtime::arena::on_heap(bytes, |workspace| {
        find_logger_in(log, scores, targets, workspace)
    })
}

pub(crate) fn contradiction_bytes(d: &Dimensions) -> usize {
    Arena::measure(|arena| carve(arena, d, Unit::SCALAR))
}

/// What the scores or the items say against a stated Plackett–Luce `logger`. The features and the
/// targets have no say, since they may be at fault themselves.
pub(crate) fn contradiction(
    arena: &mut Arena<'_>,
    log: &Log<'_>,
    logger: &Policy<'_>,
) -> Result<Option<Misfit>> {
    let (d, mut arena, scores) =
        (Dimensions { feature_width: 0, ..log.dimensions() }, arena.scope(), logger.scores());
    let (mut survey, mut chooser, tests) = carve(&mut arena, &d, VectorUnit::Auto.resolve()?);
    arena.check()?;
    survey.read(log, scores);
    let sample = Sample { log, indices: survey.all.sample(log), scores };
    Ok(tests.misfit(logger, true, sample, &[], &mut chooser))
}

/// Of the loggers that give every shown item a chance, the one of highest penalised likelihood.
fn likeliest<'a: 'w, 'w>(
    scores: &'a [f64],
    survey: &Survey<'_>,
    sample: Sample<'_, 'w>,
    chooser: &mut Chooser<'w>,
) -> Result<Policy<'a>> {
    let softmax = |temperature| Policy::PlackettLuce { scores, temperature };
    let uniform = Policy::EpsilonGreedy { scores, epsilon: 1.0 };
    let mut loggers = [None; 6];
    loggers[0] = Some((softmax(1.0), 0.0));
    if survey.unsorted_lists == 0 {
        loggers[1] = Some((Policy::greedy(scores), SIMPLE_PENALTY));
    } else {
        let unsorted_share = survey.unsorted_lists as f64 / survey.lists as f64;
        let epsilon = unsorted_share / sample.unsorted_if_uniform(chooser);
        // Short of 0 and 1, so that a pair may both stay and swap.
        let chance = (2.0 * survey.steps_down as f64).max(1.0) / survey.steps.max(1) as f64;
        let chance = chance.min(1.0 - 1.0 / (2.0 + survey.steps as f64));
        let shuffles_some = survey.top < sample.log.dimensions().max_candidates;
        loggers[1..].copy_from_slice(&[
            Some((uniform, SIMPLE_PENALTY)),
            shuffles_some.then_some((Policy::Shuffle { scores, top: survey.top }, SIMPLE_PENALTY)),
            (epsilon < 1.0).then_some((Policy::EpsilonGreedy { scores, epsilon }, FITTED_PENALTY)),
            survey.swappable.then_some((Policy::Swap { scores, chance }, FITTED_PENALTY)),
            sample.temperature(chooser).map(|fitted| (softmax(fitted), FITTED_PENALTY)),
        ]);
    }
    let mut best = (f64::NEG_INFINITY, uniform);
    for (logger, penalty) in loggers.into_iter().flatten() {
        let merit = sample.log_likelihood(&logger, chooser) - penalty;
        if merit > best.0 && covers(&logger, survey, sample.log, chooser)? {
            best = (merit, logger);
        }
    }
    Ok(best.1)
}

/// Whether a logger can have shown the most disordered lists, which the sample may have missed.
/// The survey has already settled that for those that sort.
fn covers<'w>(
    logger: &Policy<'w>,
    survey: &Survey<'_>,
    log: &Log<'_>,
    chooser: &mut Chooser<'w>,
) -> Result<bool> {
    if let Policy::PlackettLuce { .. } = logger {
        for index in survey.furthest.iter().filter_map(|furthest| furthest.index) {
            if !chooser.is_credible(logger, &log.impression(index))? {
                return Ok(false);
            }
        }
    }
    Ok(true)
}
