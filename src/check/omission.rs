//! Which impressions a finding condemns, where the rest of the log is plainly sound.

use super::copies::fingerprint;
use super::finding::{Evidence, Finding};
use super::robots;
use crate::error::Result;
use crate::log::Log;
use crate::runtime::arena::zeros;

/// No more than this share of a log is left out for one fault, but for copies, which lose nothing.
const MOST_OMITTED: f64 = 0.6;

/// Clears `kept` for each impression that a finding condemns, and says whether the rest is sound. If it is not, nothing is
/// cleared. `log` may be any part of the one that was checked, but copies are found only if it `is_whole`. `scores` are
/// the logger's, if there are any.
pub fn omit(
    finding: &Finding,
    (log, scores): (&Log<'_>, &[f64]),
    is_whole: bool,
    kept: &mut [bool],
) -> Result<bool> {
    let lists = log.impressions().zip(kept.iter_mut());
    match finding.evidence {
        Evidence::Robots { lists: ..MOST_OMITTED, collapse, .. } => {
            lists.for_each(|(list, kept)| *kept &= !robots::condemns(collapse, &list));
        }
        Evidence::Silent { spot, between: [low, high], .. }
            if finding.index < log.dimensions().context_width && spot.share < MOST_OMITTED =>
        {
            let is_silent = |x: f64| low < x && x < high;
            lists.for_each(|(list, kept)| *kept &= !is_silent(list.context[finding.index].into()));
        }
        Evidence::Copies { are_all: true, .. } if is_whole => {
            let mut prints = zeros(log.len())?;
            for (list, own) in log.impressions().zip(&mut prints) {
                let print = fingerprint(
                    log,
                    &list,
                    scores.get(list.candidates.clone()).unwrap_or_default(),
                );
                // Nothing tells two empty pages apart.
                *own = (print, if list.shown.is_empty() { list.index + 1 } else { 0 }, list.index);
            }
            prints.sort_unstable();
            let copies =
                prints.windows(2).filter(|two| (two[0].0, two[0].1) == (two[1].0, two[1].1));
            copies.for_each(|two| kept[two[1].2] = false);
        }
        _ => return Ok(false),
    }
    Ok(true)
}

/// A slot that has the value which a finding is about, if it is about one.
pub fn example(finding: &Finding) -> Option<usize> {
    match finding.evidence {
        Evidence::Silent { spot, .. } | Evidence::Residual { spot, .. } => Some(spot.example),
        _ => None,
    }
}
