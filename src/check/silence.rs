//! Values of a feature whose clicks never reached the log: hundreds are due, and there is none at all.

use super::finding::{Evidence, Spot};
use super::page::Tested;
use super::values::{ByValue, Range, feature};
use crate::log::Impression;

/// So many clicks must be due to some impressions, and to some candidates. A kind of result may be wanted a hundred times
/// less than the rest, and must then still have a few.
const LEAST_DUE: [f64; 2] = [100.0, 250.0];
/// Clicks that were lost stop at once, so near them the clicks are at least this share of those that are due. Under a
/// strong feature they fade.
const LEAST_LEVEL: f64 = 0.5;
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
    let heard = ranges.iter().filter(|own| !is_silent(own));
    let [clicks, due_to_heard] =
        heard.fold([0.0; 2], |sums, own| [sums[0] + own.rows.clicks, sums[1] + own.rows.due]);
    let mut start = 0;
    ranges.chunk_by(|a, b| is_silent(a) == is_silent(b)).find_map(|run| {
        let (below, above) = (&ranges[..start], &ranges[start + run.len()..]);
        start += run.len();
        // The silence may begin within the next range.
        let near = below.iter().rev().take(2).chain(above.iter().take(2));
        let level = near.map(|own| own.rows.clicks / own.rows.due).fold(0.0, f64::max);
        let between = [
            below.last().map_or(f64::NEG_INFINITY, |own| own.clicked[1]),
            above.first().map_or(f64::INFINITY, |own| own.clicked[0]),
        ];
        let silent = (is_silent(&run[0]) && level >= LEAST_LEVEL)
            .then(|| Range::between(log, column, between, due))?;
        let expected = level.min(clicks / due_to_heard) * silent.rows.due;
        let spot = Spot::of(&silent, log.dimensions().slots as f64);
        (expected >= LEAST_DUE[usize::from(index >= log.dimensions().context_width)])
            .then_some(Evidence::Silent { spot, expected, between })
    })
}
