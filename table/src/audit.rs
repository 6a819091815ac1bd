//! Looks for columns that are valid cell by cell, but are unlikely to mean what their names say.

use crate::batch::Batch;
use crate::columns::name_of;
use crate::context::Context;
use crate::error::{Error, Result, quote};
use crate::names::Quantity;

/// `whole` is whether the batch is all of the log.
pub(crate) fn audit(batch: &Batch, whole: bool, context: &mut Context) -> Result<()> {
    let Context { args, columns, notes, files, .. } = context;
    let file = files.first_name();
    let refuse = |column: &str, cause: &str| {
        Err(Error::data(cause).about(column).at(format_args!("{file}, column {}", quote(column))))
    };
    if whole && batch.shown.is_empty() {
        return refuse(name_of(&columns.position), "no row has a position, so nothing was shown");
    }
    if columns.impression.is_none() && batch.shown.len() == batch.len() {
        notes.remark("row-per-impression", || {
            "each row is an impression; if a column groups rows into lists, pass --column impression=NAME".into()
        });
    }
    if let empty @ 1.. = (0..batch.len()).filter(|&at| batch.candidates(at).is_empty()).count() {
        notes.remark("empty-pages", || {
            format!("{empty} impressions have no candidates, and count as worth 0 under any ranker")
        });
    }
    if columns.position.is_none() && !args.earnings_only {
        notes.remark("no-positions", || {
            "there is no position column, so every item is at position 1".into()
        });
    }
    for policy in &columns.policies {
        let ranker = policy.target.map_or(&batch.logging, |target| &batch.targets[target]);
        let (name, is_target) = (quote(&policy.column.name), policy.target.is_some());
        let all = |number: f64| {
            !batch.shown.is_empty() && ranker.propensities.iter().all(|&p| p == number)
        };
        match policy.quantity {
            Quantity::Score if (0..batch.len()).all(|at| batch.candidates(at).len() < 2) => notes.warning("one-candidate", || {
                format!("each impression has one candidate, so {name} ranks nothing; give every candidate a row")
            }),
            Quantity::Propensity if is_target && all(0.0) => {
                let cause = "the target gives every shown item a probability of 0, so the log says nothing about it; \
                             was it joined on the right item ids?";
                if whole {
                    return refuse(&policy.column.name, cause);
                }
                notes.warning("unrelated-target", || format!("{name}: {cause}"));
            }
            Quantity::Propensity if !is_target && all(1.0) => notes.warning("propensities-all-one", || {
                format!(
                    "{name} is always 1: the logger never explored, or the column is a placeholder. No interval \
                     covers what it never showed; log the real probabilities"
                )
            }),
            Quantity::Propensity if !is_target && (are_per_list(batch) || are_too_small(batch)) => {
                notes.warning("list-propensities", || {
                    format!(
                        "{name} looks like the probability of a whole list or of its top, not of one item at its \
                         position; give that, and name a probability of the top with --column prefix_propensity=NAME"
                    )
                });
            }
            _ => {}
        }
    }
    Ok(())
}

fn is_constant(numbers: &[f64]) -> bool {
    numbers.windows(2).all(|pair| pair[0] == pair[1])
}

/// Whether the slots of each list share one propensity that is not a uniform logger's one in so many.
fn are_per_list(batch: &Batch) -> bool {
    let lists = (0..batch.len())
        .map(|impression| (impression, &batch.logging.propensities[batch.slots(impression)]));
    let mut lists = lists.filter(|(_, list)| list.len() > 1);
    let is_uniform = |impression: usize, propensity: f64| {
        let choices = propensity.recip();
        (choices / choices.round() - 1.0).abs() < 0.02
            && most_choices(batch, impression).is_none_or(|most| choices < 1.5 * most)
    };
    lists.clone().all(|(_, list)| is_constant(list))
        && lists.any(|(impression, list)| !is_uniform(impression, list[0]))
}

/// Of m candidates, those with a probability under 1/(10 m) are shown at most a tenth of the time.
fn are_too_small(batch: &Batch) -> bool {
    let (mut lists, mut unlikely) = (0usize, 0);
    for impression in (0..batch.len()).filter(|&impression| batch.slots(impression).len() > 1) {
        let last = batch.logging.propensities[batch.slots(impression).end - 1];
        lists += 1;
        unlikely += usize::from(
            most_choices(batch, impression).is_some_and(|most| 10.0 * most * last < 1.0),
        );
    }
    lists >= 20 && unlikely > lists / 3
}

/// The most items that the logger chose among, if the log shows it.
fn most_choices(batch: &Batch, impression: usize) -> Option<f64> {
    if batch.origins.len() > batch.shown.len() {
        return Some(batch.candidates(impression).len() as f64);
    }
    // Where items recur often, few can have gone unseen.
    (batch.distinct_items > 0 && batch.shown.len() / 10 >= batch.distinct_items)
        .then_some(batch.distinct_items as f64)
}
