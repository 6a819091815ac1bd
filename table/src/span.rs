//! The least, the median and the greatest of each column of numbers, from one pass over the rows.
//!
//! A sample gives two bounds that the median all but surely lies between. The pass counts the numbers below them and
//! keeps those between, among which the exact median is then found.

use std::ops::Range;

use crate::value::Value;

const SAMPLED: usize = 4096;
/// So many rows stay in the cache while each of their columns is read.
const BLOCK: usize = 128;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Span {
    pub least: f64,
    pub median: f64,
    pub most: f64,
    /// A mark such as `-` counts as missing.
    pub has_missing: bool,
}

struct Tally {
    bounds: [f64; 2],
    ends: [f64; 2],
    /// How many numbers are below the lower bound, no more than it, and no more than the upper; and all of them.
    counts: [usize; 4],
    between: Vec<f64>,
    has_text: bool,
}

impl Tally {
    fn new(bounds: [f64; 2]) -> Self {
        let ends = [f64::INFINITY, f64::NEG_INFINITY];
        Self { bounds, ends, counts: [0; 4], between: Vec::new(), has_text: false }
    }

    /// It adds at most [`BLOCK`] values, with its sums in registers and no branch on their size.
    fn add(&mut self, values: impl Iterator<Item = Value>) {
        let ([low, high], [mut least, mut most]) = (self.bounds, self.ends);
        let (mut counts, mut between, mut len) = (self.counts, [0.0; BLOCK], 0);
        for value in values {
            let Some(x) = value.as_number() else {
                self.has_text |= value.among_numbers().is_text();
                continue;
            };
            (least, most) = (if x < least { x } else { least }, if x > most { x } else { most });
            for (count, holds) in counts.iter_mut().zip([x < low, x <= low, x <= high, true]) {
                *count += usize::from(holds);
            }
            between[len % BLOCK] = x;
            len += usize::from((low < x) & (x < high));
        }
        (self.ends, self.counts) = ([least, most], counts);
        self.between.extend_from_slice(&between[..len]);
    }

    /// None if it lies beyond the bounds.
    fn median(&mut self) -> Option<f64> {
        let [below, to_low, to_high, all] = self.counts;
        (below..to_high).contains(&(all / 2)).then(|| match (all / 2).checked_sub(to_low) {
            None => self.bounds[0],
            Some(rank) if rank >= self.between.len() => self.bounds[1],
            Some(rank) => *self.between.select_nth_unstable_by(rank, f64::total_cmp).1,
        })
    }
}

/// They lie four standard errors from the sample's median.
fn bounds(mut sample: Vec<f64>) -> [f64; 2] {
    sample.sort_unstable_by(f64::total_cmp);
    let (middle, reach) = (sample.len() / 2, 2 * sample.len().isqrt());
    let low = middle.checked_sub(reach).and_then(|at| sample.get(at));
    [*low.unwrap_or(&f64::NEG_INFINITY), *sample.get(middle + reach).unwrap_or(&f64::INFINITY)]
}

/// The span of each of some `columns` of the rows, unless it holds text, or no number.
pub(crate) fn of_columns(
    cells: &[Value],
    width: usize,
    columns: Range<usize>,
) -> Vec<Option<Span>> {
    let rows = || cells.chunks_exact(width.max(1));
    let sample = |column: usize| {
        let taken = rows().step_by((rows().len() / SAMPLED) | 1);
        taken.filter_map(|row| row[column].as_number()).collect()
    };
    let mut tallies: Vec<_> = columns.clone().map(|own| Tally::new(bounds(sample(own)))).collect();
    let blocks = || cells.chunks(BLOCK * width.max(1)).map(|own| own.chunks_exact(width.max(1)));
    for block in blocks() {
        for (tally, column) in tallies.iter_mut().zip(columns.clone()) {
            tally.add(block.clone().map(|row| row[column]));
        }
    }
    let span = |(column, mut tally): (usize, Tally)| {
        (!tally.has_text && tally.counts[3] > 0).then_some(())?;
        let median = tally.median().or_else(|| {
            let mut all = Tally::new([f64::NEG_INFINITY, f64::INFINITY]);
            blocks().for_each(|block| all.add(block.map(|row| row[column])));
            all.median()
        })?;
        let [least, most] = tally.ends;
        Some(Span { least, median, most, has_missing: tally.counts[3] < rows().len() })
    };
    columns.zip(tallies).map(span).collect()
}

#[cfg(test)]
#[test]
fn the_median_is_that_of_a_sort_even_where_the_sample_misleads() {
    // Of 20,480 rows every fifth is sampled.
    let columns: [fn(usize) -> f64; 5] = [
        |row| (row * 7919 % 1013) as f64,
        |row| f64::from(row % 3 == 0),
        |row| if row % 5 == 0 { -(row as f64) } else { row as f64 },
        |row| if row % 4 == 0 { f64::NAN } else { (row % 2) as f64 },
        |_| 2.5,
    ];
    for len in [2, 3, 40, 20_480] {
        let cells = (0..len).flat_map(|row| columns.map(|own| Value::number(own(row))));
        for (span, own) in of_columns(&cells.collect::<Vec<_>>(), 5, 0..5).into_iter().zip(columns)
        {
            let mut sorted: Vec<_> = (0..len).map(own).filter(|x| !x.is_nan()).collect();
            sorted.sort_by(f64::total_cmp);
            let [least, median, most] =
                [0, sorted.len() / 2, sorted.len() - 1].map(|at| sorted[at]);
            assert_eq!(span, Some(Span { least, median, most, has_missing: sorted.len() < len }));
        }
    }
    let cells = [Value::number(1.0), Value::MISSING, Value::text("a"), Value::MISSING];
    assert_eq!(of_columns(&cells, 2, 0..2), [None, None]);
}
