//! Writes the candidates' scores and features to a batch, a column at a time.

use crate::batch::Batch;
use crate::context::Context;
use crate::encoding::{Encoding, NOT_A_NUMBER};
use crate::error::Result;
use crate::value::Value;

/// So many cells stay in the cache while their columns are written.
const CELLS: usize = 2048;

/// The last candidates of a batch, which has their origins but not yet their values.
pub(super) struct Candidates<'a> {
    encoding: &'a Encoding,
    context: &'a Context,
    rows: Vec<&'a [Value]>,
}

impl<'a> Candidates<'a> {
    pub fn new(encoding: &'a Encoding, context: &'a Context) -> Self {
        Self { encoding, context, rows: Vec::new() }
    }

    #[inline]
    pub fn push(&mut self, values: &'a [Value]) {
        self.rows.push(values);
    }

    pub fn are_many(&self) -> bool {
        self.rows.len() * self.rows.first().map_or(1, |row| row.len() + 1) >= CELLS
    }

    pub fn write(&mut self, batch: &mut Batch) -> Result<()> {
        let (Context { columns, files, .. }, first) =
            (self.context, batch.origins.len() - self.rows.len());
        let column = |at: usize| self.rows.iter().map(move |row| row[at]);
        for (at, policy) in columns.policies.iter().enumerate() {
            if let Some((row, cause)) = policy.push_candidates(column(at), batch) {
                return Err(files.fault(batch.origins[first + row], &policy.column.name, cause));
            }
        }
        let (width, mut start) = (batch.feature_width, 0);
        batch.features.resize(batch.origins.len() * width, 0.0);
        let features = self.encoding.features.iter().zip(&columns.features);
        for (at, (feature, named)) in (columns.policies.len()..).zip(features) {
            let cells = batch.features[first * width..].chunks_exact_mut(width.max(1));
            if let Some(row) = feature.encode(column(at).zip(cells.map(|row| &mut row[start..]))) {
                return Err(files.fault(batch.origins[first + row], &named.name, NOT_A_NUMBER));
            }
            start += feature.width();
        }
        let splits = columns.first_candidate_split()
            ..columns.first_candidate_split() + columns.candidate_splits.len();
        batch
            .segment_keys
            .extend(self.rows.iter().flat_map(|row| &row[splits.clone()]).map(|value| value.0));
        self.rows.clear();
        Ok(())
    }
}
