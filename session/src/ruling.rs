//! The rules of a log, settled once for all its batches.

use std::collections::BTreeMap;

use rankope::rules::Rules;
use rankope_table::Batch;

/// Rules that were found, and the lists that they are read in.
pub(crate) struct Ruling {
    pub rules: Rules,
    /// In an experiment: the labels, each with the target whose scores its lists were sorted by, or None for the control.
    /// Empty where the logger sorted them all.
    pub arms: BTreeMap<u64, Option<usize>>,
}

pub(crate) fn scores(batch: &Batch, target: Option<usize>) -> &[f64] {
    target.map_or(&batch.logging.scores, |at| &batch.targets[at].scores)
}

/// The scores that an impression's list was sorted by. There are none for an arm that is not among these.
pub(crate) fn sorted_by<'b>(
    batch: &'b Batch,
    arms: &BTreeMap<u64, Option<usize>>,
    index: usize,
) -> &'b [f64] {
    match arms.is_empty() {
        true => scores(batch, None),
        false => batch
            .labels
            .get(index)
            .and_then(|label| arms.get(label))
            .map_or(&[], |&own| scores(batch, own)),
    }
}
