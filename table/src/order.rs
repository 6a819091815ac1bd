//! The canonical order of impressions and candidates, which makes the order of rows irrelevant.

use crate::columns::Columns;
use crate::conventions::Positions;
use crate::rows::Rows;
use crate::value::{Value, mix};

/// Pairs of an impression's key and the index of one of its runs, in ascending order.
pub(crate) struct Order(Vec<(u64, u32)>);

/// The runs of one impression, in the order of the file.
#[derive(Clone, Copy)]
pub(crate) struct Impression<'a>(&'a [(u64, u32)]);

impl Impression<'_> {
    pub fn key(self) -> u64 {
        self.0[0].0
    }

    pub fn first_run(self) -> usize {
        self.0[0].1 as usize
    }

    pub fn runs(self) -> impl Iterator<Item = usize> {
        self.0.iter().map(|&(_, run)| run as usize)
    }

    pub fn rows(self, rows: &Rows) -> impl Iterator<Item = usize> {
        self.runs().flat_map(|run| rows.runs[run].rows())
    }
}

impl Order {
    pub fn by_key(rows: &Rows) -> Self {
        let mut pairs: Vec<_> = rows.runs.iter().map(|run| run.key).zip(0..).collect();
        pairs.sort_unstable();
        Self(pairs)
    }

    /// Numbers impressions that have no ids in an order that their content decides. Equal impressions are
    /// scattered like any others: side by side they would be dealt evenly to the folds, and tie them together.
    pub fn by_content(rows: &Rows, positions: Positions, columns: &Columns) -> Self {
        // Outcomes and splits only settle ties, so that asking for them changes no other result.
        let (width, shared) = (columns.first_candidate_split(), columns.first_split());
        let row_hash = |row: usize| {
            let entry = rows.entries[row];
            let slot = positions
                .shown_at(entry.position)
                .map_or(0, |at| u64::from(at) << 8 | u64::from(entry.click));
            hash(mix(entry.item, slot), &rows.values(row)[..width])
        };
        let content = |run: usize| {
            hash(
                rows.runs[run].rows().map(row_hash).fold(0, u64::wrapping_add),
                &rows.shared(run)[..shared],
            )
        };
        let mut pairs: Vec<_> = (0..rows.runs.len()).map(content).zip(0..).collect();
        let rest = |run: usize| {
            let amounts =
                rows.runs[run].rows().map(|row| hash(row_hash(row), &rows.values(row)[width..]));
            hash(amounts.fold(0, u64::wrapping_add), &rows.shared(run)[shared..columns.arm_place()])
        };
        let in_trial = |run: usize| &rows.shared(run)[columns.arm_place()..];
        pairs.sort_by_cached_key(|&(hash, run)| (hash, rest(run as usize), in_trial(run as usize)));
        scatter(&mut pairs, 0);
        for (pair, number) in pairs.iter_mut().zip(0..) {
            pair.0 = number;
        }
        Self(pairs)
    }

    pub fn impressions(&self) -> impl Iterator<Item = Impression<'_>> + Clone {
        self.0.chunk_by(|a, b| a.0 == b.0).map(Impression)
    }
}

/// Lists the rows of an impression as pairs of a sort key and a row: by item, or without items by a hash.
/// Ties in a ranker go to the earlier candidate, so the order must not give away what was shown.
pub(crate) fn candidates(
    impression: Impression,
    rows: &Rows,
    columns: &Columns,
    sorted: &mut Vec<(u64, u32)>,
) {
    sorted.clear();
    if columns.item.is_some() {
        sorted.extend(impression.rows(rows).map(|row| (rows.entries[row].item, row as u32)));
        return sort_by_item(sorted);
    }
    sorted.extend(impression.rows(rows).map(|row| {
        let (policies, features) = rows.values(row).split_at(columns.policies.len());
        let features = &features[..columns.features.len()];
        let scores = policies
            .iter()
            .zip(&columns.policies)
            .filter(|(_, policy)| policy.quantity.is_per_candidate());
        (hash(0, scores.map(|(score, _)| score).chain(features)), row as u32)
    }));
    sorted.sort_unstable_by_key(|&(hash, row)| (hash, rows.entries[row as usize].position));
    scatter(sorted, impression.key());
}

/// Sorts pairs whose rows ascend. In a short list each is placed by counting the lesser items, which has no branch
/// to mispredict.
fn sort_by_item(pairs: &mut Vec<(u64, u32)>) {
    const COUNTED: usize = 48;
    let (len, mut repeats) = (pairs.len(), [0u8; COUNTED]);
    if len > COUNTED || pairs.is_sorted() {
        return pairs.sort_unstable();
    }
    pairs.extend_from_within(..);
    let (sorted, given) = pairs.split_at_mut(len);
    for &pair in &*given {
        let rank = given.iter().filter(|other| other.0 < pair.0).count();
        sorted[rank + usize::from(repeats[rank])] = pair;
        repeats[rank] += 1;
    }
    pairs.truncate(len);
}

/// Gives sorted pairs new hashes that differ even where the old were equal, and sorts them by those.
fn scatter(pairs: &mut [(u64, u32)], seed: u64) {
    for equal in pairs.chunk_by_mut(|a, b| a.0 == b.0) {
        for (pair, copy) in equal.iter_mut().zip(0..) {
            pair.0 = mix(mix(pair.0, seed), copy);
        }
    }
    pairs.sort_unstable();
}

fn hash<'a>(start: u64, values: impl IntoIterator<Item = &'a Value>) -> u64 {
    values.into_iter().fold(start, |hash, value| mix(hash, value.0))
}
