//! The items of a whole log, for `--candidates all`.

use std::collections::BTreeMap;

use crate::columns::{Columns, name_of};
use crate::error::{Error, Result};
use crate::limits;
use crate::origin::Files;
use crate::rows::Rows;
use crate::value::Value;

#[derive(Debug, Default)]
pub(crate) struct Catalogue {
    /// Per item key, what its rows hold. An added candidate gets its scores and features from here.
    pub items: BTreeMap<u64, Box<[Value]>>,
    /// Per value of a row: whether two rows of one item disagree on it.
    pub varies: Vec<bool>,
    /// The runs of rows so far. In a log that streams, each is an impression.
    pub runs: u64,
}

impl Catalogue {
    pub fn len(&self) -> usize {
        self.items.len()
    }

    pub fn add(&mut self, rows: &Rows, columns: &Columns, files: &Files) -> Result<()> {
        self.varies.resize(rows.width, false);
        self.runs += rows.runs.len() as u64;
        for (row, entry) in rows.entries.iter().enumerate() {
            let known = self.items.entry(entry.item).or_insert_with(|| rows.values(row).into());
            for ((known, &value), varies) in
                known.iter_mut().zip(rows.values(row)).zip(&mut self.varies)
            {
                *varies |= !known.merge(value);
            }
            if self.items.len() > limits::CANDIDATES {
                let cause = format!(
                    "--candidates all finds more items than the limit of {}; list each impression's candidates",
                    limits::CANDIDATES
                );
                return Err(files.fault(entry.origin, name_of(&columns.item), cause));
            }
        }
        Ok(())
    }

    /// Refuses a log whose candidates would grow with the square of its rows.
    pub fn check_size(&self, impressions: u64) -> Result<()> {
        let items = self.len();
        if items <= limits::FEW_ITEMS || items as u64 * impressions <= limits::ADDED_CANDIDATES {
            return Ok(());
        }
        Err(Error::usage(format!(
            "--candidates all would give each of {impressions} impressions {items} candidates. With over \
             {} items, the limit is {} million in all; list each impression's own candidates",
            limits::FEW_ITEMS,
            limits::ADDED_CANDIDATES / 1_000_000
        )))
    }
}
