//! Numbers the values of the `--by` columns as the core's segments.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use crate::error::escape;
use crate::limits;
use crate::trial::LabelNames;
use crate::value::Value;

/// Each column has this many numbers. The last is that of its pool.
pub(crate) const NUMBERS: usize = limits::SEGMENTS + 1;
/// A column of ids would otherwise fill the memory with their text. A value that comes later is pooled.
const MOST_NAMES: usize = 200_000;

const _: () = assert!(NUMBERS * limits::SPLITS <= rankope::MAX_SEGMENTS);

/// A value of a `--by` column, or its rarest values together.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Segment {
    /// Its number in a [`Batch`](crate::Batch).
    pub number: u8,
    /// The column, as the file spells it.
    pub column: String,
    /// The value, escaped for a terminal; or `(missing)`, or `(other)` for the pool.
    pub value: String,
    /// The value's [`key`](crate::key). None for the pool.
    pub key: Option<u64>,
}

impl Segment {
    /// One that a program numbered itself.
    pub fn numbered(number: usize) -> Self {
        Self {
            number: number as u8,
            column: "segment".into(),
            value: number.to_string(),
            key: Some(number as u64),
        }
    }
}

#[derive(Default)]
pub(crate) struct Segments {
    /// Those that have a number so far, in its order.
    pub known: Vec<Segment>,
    /// The labels of arms are read as the values of segments are, and kept beside them.
    pub labels: LabelNames,
    is_closed: bool,
    names: HashMap<u64, String>,
}

impl Segments {
    pub fn new(known: Vec<Segment>, is_closed: bool) -> Self {
        Self { known, is_closed, ..Self::default() }
    }

    /// Keeps the text of a key. A whole number is its own key, and needs none.
    pub fn remember(&mut self, key: u64, text: impl FnOnce() -> String) {
        if key >> 63 == 1 && self.names.len() < MOST_NAMES {
            self.names.entry(key).or_insert_with(|| escape(&text(), 100));
        }
    }

    fn name(&self, key: u64) -> Option<String> {
        match key {
            _ if Value(key) == Value::MISSING => Some("(missing)".into()),
            _ if key >> 63 == 0 => Some(key.to_string()),
            _ => self.names.get(&key).cloned(),
        }
    }

    /// The number of each impression's key in one column. New keys take the free numbers, if they are
    /// the commonest. That never depends on the order of the impressions.
    pub fn number(&mut self, split: usize, column: &str, keys: &[u64]) -> Vec<u8> {
        let own = self.known.iter().filter(|known| usize::from(known.number) / NUMBERS == split);
        let mut numbers: HashMap<_, _> =
            own.filter_map(|known| Some((known.key?, known.number))).collect();
        let mut counts = HashMap::<u64, usize>::default();
        keys.iter()
            .filter(|key| !numbers.contains_key(key))
            .for_each(|&key| *counts.entry(key).or_default() += 1);
        let mut commonest: Vec<_> = counts.into_iter().collect();
        commonest.sort_unstable_by_key(|&(key, count)| (usize::MAX - count, key));
        let named = commonest
            .iter()
            .filter(|_| !self.is_closed)
            .filter_map(|&(key, _)| Some((key, self.name(key)?)));
        let mut admitted: Vec<_> =
            named.take(limits::SEGMENTS.saturating_sub(numbers.len())).collect();
        admitted.sort_by(|a, b| (a.0.min(1 << 63), &a.1).cmp(&(b.0.min(1 << 63), &b.1)));
        let (pool, is_pooled) =
            ((split * NUMBERS + limits::SEGMENTS) as u8, admitted.len() < commonest.len());
        let column = || escape(column, 48);
        for (key, value) in admitted {
            let number = (split * NUMBERS + numbers.len()) as u8;
            numbers.insert(key, number);
            self.known.push(Segment { number, column: column(), value, key: Some(key) });
        }
        if is_pooled && self.known.iter().all(|known| known.number != pool) {
            self.known.push(Segment {
                number: pool,
                column: column(),
                value: "(other)".into(),
                key: None,
            });
        }
        self.known.sort_by_key(|known| known.number);
        keys.iter().map(|key| numbers.get(key).copied().unwrap_or(pool)).collect()
    }
}
