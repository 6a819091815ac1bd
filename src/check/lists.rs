//! Faults in which lists and rows were kept, and in how their positions count.

use super::finding::{Evidence, Subject};
use super::found::Found;
use super::presence::Presence;
use crate::log::{Gaps, Impression, Log};
use crate::warning::Warning;

/// Fewer lists than this prove nothing.
const ENOUGH: f64 = 20.0;
/// So many clickless lists must be due at the very least. Far more are, where clicks thin out.
const DUE_CLICKLESS: f64 = 4.0;
/// A list may be cut this many slots below its last click, or fewer.
const MOST_BEYOND: usize = 2;

/// How many of the lists that could show something did.
#[derive(Clone, Copy, Default)]
struct Count {
    of: f64,
    did: f64,
    slots: f64,
}

impl Count {
    fn add(&mut self, list: &Impression<'_>, could: bool, did: bool) {
        if could {
            self.of += 1.0;
            self.did += f64::from(u8::from(did));
            self.slots += list.shown.len() as f64;
        }
    }

    fn share(&self) -> f64 {
        self.did / self.of
    }

    fn mean_length(&self) -> f64 {
        self.slots / self.of
    }
}

#[derive(Default)]
struct Shapes {
    clickless: Count,
    /// Of the lists with several slots: no click in the upper half, and the first click at the end.
    reach_half: Count,
    reach_end: Count,
    top_clicked: Count,
    all_clicked: Count,
    ends_at_click: [Count; MOST_BEYOND + 1],
    /// Unbroken lists that start at position 1, and at 2.
    starts: [Count; 2],
}

impl Shapes {
    fn add(&mut self, list: &Impression<'_>, most_slots: usize) {
        let (len, is_click) = (list.shown.len(), |&click: &u8| click == 1);
        let (first, last) =
            (list.clicks.iter().position(is_click), list.clicks.iter().rposition(is_click));
        self.clickless.add(list, true, first.is_none());
        self.reach_half.add(list, len > 1, first.is_none_or(|slot| 2 * slot >= len));
        self.reach_end.add(list, len > 1, first == Some(len - 1));
        self.top_clicked.add(list, len > 1, first == Some(0));
        self.all_clicked.add(list, len > 1 && first.is_some(), list.clicks.iter().all(is_click));
        for (beyond, count) in self.ends_at_click.iter_mut().enumerate() {
            let is_short = (beyond + 2..most_slots).contains(&len);
            count.add(
                list,
                is_short && last.is_some(),
                last.is_some_and(|slot| slot + beyond + 1 == len),
            );
        }
        let is_unbroken =
            len > 1 && (list.positions[len - 1] - list.positions[0]) as usize == len - 1;
        for (start, count) in (1..).zip(&mut self.starts) {
            count.add(list, is_unbroken && list.positions[0] == start, true);
        }
    }

    /// The least number of clickless lists that the others promise. Clicks thin out down a list, so
    /// as many pass its lower half as pass its upper, and its last slot is clicked no more than its top.
    fn expected_clickless(&self) -> f64 {
        match self.reach_half.of {
            0.0 => 0.5 * self.clickless.of,
            _ => {
                let odds = 1.0 / self.top_clicked.share().max(0.25) - 1.0;
                (self.reach_half.did * self.reach_half.share()).max(self.reach_end.did * odds)
            }
        }
    }
}

pub(super) fn check(log: &Log<'_>, presence: &Presence<'_>, found: &mut Found<'_>) {
    let mut shapes = Shapes::default();
    for list in log.thinned().filter(|list| !list.shown.is_empty()) {
        shapes.add(&list, log.dimensions().max_slots);
    }
    let Shapes { clickless, all_clicked, ends_at_click, starts: [first, second], .. } = shapes;
    let expected = shapes.expected_clickless();
    if expected >= DUE_CLICKLESS && clickless.did < 0.02 * expected {
        let evidence =
            Evidence::AllClicked { lists: clickless.of, clickless: clickless.did, expected };
        found.add(Warning::ClickedOnly, Subject::Clicks, 0, evidence);
    }
    let is_cut = |count: &Count| count.of >= ENOUGH && count.share() >= 0.95;
    // Where every list of two has its click on top, that is no cut.
    let cut = ends_at_click.iter().enumerate().find(|(_, count)| is_cut(count));
    let cut =
        cut.filter(|&(beyond, count)| beyond == 0 || count.mean_length() > beyond as f64 + 2.2);
    let cut = cut.map(|(beyond, count)| Evidence::EndsAtClick {
        lists: count.of,
        share: count.share(),
        beyond,
    });
    let sampling = presence.of_sampling();
    if all_clicked.of >= ENOUGH && all_clicked.share() >= 0.9 {
        let evidence =
            Evidence::EveryRowClicked { lists: all_clicked.of, share: all_clicked.share() };
        found.add(Warning::ListReward, Subject::Clicks, 0, evidence);
    } else if let Some(evidence) = sampling {
        found.add(Warning::SampledRows, Subject::Clicks, 0, evidence);
    } else if let Some(evidence) = cut.or_else(|| presence.of_ends()) {
        found.add(Warning::CutLists, Subject::Clicks, 0, evidence);
    } else if let Some(evidence) = super::robots::check(log) {
        found.add(Warning::Robots, Subject::Clicks, 0, evidence);
    }
    // A list whose top slot went unrecorded is one slot shorter, and a shifted one is not.
    let is_shifted =
        first.of > 0.0 && second.of > 0.0 && second.mean_length() > first.mean_length() - 0.5;
    if is_shifted
        && sampling.is_none()
        && log.columns().gaps == Gaps::Unrecorded
        && first.of + second.of >= ENOUGH.max(0.5 * clickless.of)
    {
        let evidence = Evidence::TwoOrigins { from_first: first.of, from_second: second.of };
        found.add(Warning::MixedPositions, Subject::Positions, 0, evidence);
    }
}
