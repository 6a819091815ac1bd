//! Lists with more clicks than people make.
//!
//! Of the people who have made k clicks and could make another, a fair share stops, however large k is. Robots go on, so
//! where they are most of those who are left, that share collapses.

use super::finding::Evidence;
use super::sums::surprise;
use crate::log::{Impression, Log};

/// Counts of clicks up to this are told apart.
const COUNTS: usize = 64;
/// The share that stops has collapsed if it is surely below this part of the share at one or two clicks.
const COLLAPSED: f64 = 0.25;
const SURE: f64 = 8.0;
/// Fewer lists prove nothing, and a smaller share of the clicks changes nothing.
const FEWEST_LISTS: f64 = 20.0;
const LEAST_CLICKS: f64 = 0.02;

fn clicks(list: &Impression<'_>) -> usize {
    list.clicks.iter().map(|&click| usize::from(click)).sum()
}

/// Whether a list is a robot's, given the least and the greatest count of clicks at which hardly anybody stops. A list that
/// is short cannot get past those, but ends among them.
pub(super) fn condemns([least, greatest]: [usize; 2], list: &Impression<'_>) -> bool {
    let clicks = clicks(list);
    clicks > greatest || clicks >= least && clicks == list.shown.len()
}

pub(super) fn check(log: &Log<'_>) -> Option<Evidence> {
    // By count of clicks: the lists that stopped there with a slot to spare, and those that went on.
    let (mut stopped, mut went_on) = ([0.0; COUNTS], [0.0; COUNTS]);
    for list in log.thinned() {
        let clicks = clicks(&list);
        went_on[..clicks.min(COUNTS)].iter_mut().for_each(|count| *count += 1.0);
        stopped
            .get_mut(clicks)
            .filter(|_| clicks < list.shown.len())
            .into_iter()
            .for_each(|count| *count += 1.0);
    }
    let usual = (stopped[1] + stopped[2]) / (stopped[1] + stopped[2] + went_on[1] + went_on[2]);
    let has_collapsed =
        |&k: &usize| surprise(went_on[k], stopped[k], 1.0 - COLLAPSED * usual) > SURE;
    let mut counts = (3..COUNTS).filter(has_collapsed);
    let first = counts.next()?;
    let collapse = [first, counts.next_back().unwrap_or(first)];
    // For people and for robots: the lists, and their clicks.
    let mut sums = [[0.0; 2]; 2];
    for list in log.thinned() {
        let own = &mut sums[usize::from(condemns(collapse, &list))];
        *own = [own[0] + 1.0, own[1] + clicks(&list) as f64];
    }
    let [lists, clicks] = [0, 1].map(|at| sums[1][at] / (sums[0][at] + sums[1][at]));
    (sums[1][0] >= FEWEST_LISTS && clicks >= LEAST_CLICKS).then_some(Evidence::Robots {
        lists,
        clicks,
        collapse,
    })
}
