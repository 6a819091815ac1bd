//! Finds the rules that acted after a ranker, from how the shown lists depart from its order. Clicks play no part.
//!
//! ```text
//! signs (is it a rule, or scores that were not logged?) → rates (how common is each kind?) → reading (of each list)
//! ```

mod reading;
mod signs;

use crate::error::Result;
use crate::log::Log;
use crate::policy::{Policy, pins::is_sorted};
use crate::runtime::arena::zeros;
use alloc::vec::Vec;
use reading::{Rates, Reader, Tally};
use signs::SortedBy;

/// The rates are learnt on so many impressions, in so many rounds.
const SAMPLED: usize = 4000;
const ROUNDS: usize = 4;

/// How common each kind of rule is in a log. It reads any part of that log.
#[derive(Clone, Copy, Debug)]
pub struct Rules(Rates);

/// What the rules did to the lists of a log.
#[derive(Clone, Debug, Default)]
pub struct Ruled {
    /// Per slot: 1 where a rule filled it. It has the log's own pins too.
    pub pinned: Vec<u8>,
    /// Per candidate: whether a rule passed it over.
    pub passed: Vec<bool>,
    /// The lists that have a pin besides the log's own, those that passed a candidate over, and those that are wholly in
    /// another order.
    pub lists: [usize; 3],
}

/// Per impression: 0 if a sort by `scores` gives its list, and otherwise one more than the items that stand just above a
/// better one.
pub fn disorder(log: &Log<'_>, scores: &[f64]) -> Result<Vec<u32>> {
    Policy::greedy(scores).check("scores", log)?;
    let mut all = zeros(log.len())?;
    for (list, count) in log.impressions().zip(&mut all) {
        let own = &scores[list.candidates.clone()];
        let rises = list.shown.windows(2).filter(|two| own[two[0] as usize] < own[two[1] as usize]);
        *count = if is_sorted(&list, own) { 0 } else { 1 + rises.count() as u32 };
    }
    Ok(all)
}

impl Rules {
    /// None unless the lists depart from their scores as rules make them do. It cannot tell rules from exploration, so
    /// ask [`find_logger`](crate::find_logger) first. `others` are the scores of rankers that may have had a say in the lists.
    pub fn find(
        log: &Log<'_>,
        sorted_by: SortedBy<'_, '_>,
        others: &[&[f64]],
    ) -> Result<Option<Self>> {
        if !signs::are_of_rules(log, sorted_by, others)? {
            return Ok(None);
        }
        let (mut reader, mut rates) = (Reader::new(&log.dimensions())?, Rates::FIRST);
        for _ in 0..ROUNDS {
            let mut tally = Tally::default();
            for list in log.sample(SAMPLED) {
                let Some(scores) = sorted_by(list.index).get(list.candidates.clone()) else {
                    continue;
                };
                tally.add(&list, &reader.read(&list, scores, &rates));
            }
            rates = tally.rates();
        }
        Ok(Some(Self(rates)))
    }

    /// The likeliest account of each list. Under it, a sort by the list's scores gives just what was shown.
    pub fn read(&self, log: &Log<'_>, sorted_by: SortedBy<'_, '_>) -> Result<Ruled> {
        let (d, mut lists) = (log.dimensions(), [0; 3]);
        let (mut reader, mut pinned, mut passed) =
            (Reader::new(&d)?, zeros(d.slots)?, zeros(d.candidates)?);
        pinned.iter_mut().zip(log.columns().pinned).for_each(|(to, &own)| *to = own);
        for list in log.impressions() {
            let Some(scores) = sorted_by(list.index).get(list.candidates.clone()) else { continue };
            let reading = reader.read(&list, scores, &self.0);
            pinned[list.slots.clone()].copy_from_slice(reading.pinned);
            reading.passed.iter().for_each(|&a| passed[list.candidates.start + a as usize] = true);
            let kinds = [reading.pins > 0, !reading.passed.is_empty(), reading.is_reordered];
            lists.iter_mut().zip(kinds).for_each(|(count, has)| *count += usize::from(has));
        }
        Ok(Ruled { pinned, passed, lists })
    }
}
