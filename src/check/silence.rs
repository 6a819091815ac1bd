//! Values of a feature whose clicks never reached the log: hundreds are due, and there is none at all.

use super::finding::{Evidence, Spot};
use super::page::Tested;
use super::values::{ByValue, Range, feature};
use crate::log::Impression;

/// So many clicks must be due. Results that are wanted a hundred times less than the rest then still have some.
const LEAST_DUE: f64 = 400.0;
/// A column is read in full only if some range of it has no click in so many impressions.
const GLANCED: usize = 1000;

fn is_silent(range: &Range) -> bool {
    range.rows.clicks == 0.0
}

/// `index` counts the features of the context first.
pub(super) fn of_feature(
    tested: &Tested<'_>,
    by_value: &mut ByValue<'_>,
    index: usize,
) -> Option<Evidence> {
    let (log, due) = (tested.log, |position| tested.rate(position));
    let column = &|list: &Impression<'_>, slot| feature(log, index, list, slot);
    // The glance may miss a rare value, or meet it too seldom to tell. Such a value matters little.
    by_value.tally(log, column, &mut log.sample(GLANCED), due).iter().find(|own| is_silent(own))?;
    let ranges = by_value.tally(log, column, &mut log.impressions(), due);
    let (mut start, slots) = (0, log.dimensions().slots as f64);
    ranges.chunk_by(|a, b| is_silent(a) == is_silent(b)).find_map(|run| {
        let (below, above) = (&ranges[..start], &ranges[start + run.len()..]);
        start += run.len();
        // Under a strong feature the clicks fade. Lost ones stop at once, though that may be within the next range.
        let near = below.iter().rev().take(2).chain(above.iter().take(2));
        let level = near.map(|own| own.rows.clicks / own.rows.due).fold(0.0, f64::max).min(1.0);
        let expected =
            if level < 0.5 { 0.0 } else { level * run.iter().map(|own| own.rows.due).sum::<f64>() };
        (is_silent(&run[0]) && expected >= LEAST_DUE).then(|| Evidence::Silent {
            spot: Spot::of(run, slots),
            expected,
            between: [
                below.last().map_or(f64::NEG_INFINITY, |own| own.clicked[1]),
                above.first().map_or(f64::INFINITY, |own| own.clicked[0]),
            ],
        })
    })
}
