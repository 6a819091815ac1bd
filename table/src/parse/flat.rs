//! Parses the records of a flat, typed table a column at a time.
//!
//! A cell means what it does in a row. Where some row would be refused or passed over, the records
//! are left for the parser of rows, which knows the first fault and its line.

use super::{Parser, Sink, rule, segment, shared_value};
use crate::cell::Cell;
use crate::limits;
use crate::meaning;
use crate::nested::node::Plain;
use crate::origin::Origin;
use crate::rows::{Entry, Rows, Run};
use crate::value::Value;

impl Parser {
    /// Adds a record for each origin, or else nothing, and says which.
    pub fn push_columns(
        &mut self,
        cells: &[Plain<'_, '_>],
        origins: impl Iterator<Item = Origin>,
        sink: &mut Sink<'_, '_>,
    ) -> bool {
        let (first, runs) = (sink.rows.entries.len(), sink.rows.runs.len());
        sink.rows.entries.extend(origins.map(Entry::blank));
        let added = (self.entries(cells, &mut sink.rows.entries[first..]))
            .and_then(|()| self.values(cells, first, sink))
            .and_then(|()| self.runs(cells, first, sink.rows))
            .and_then(|()| self.shared(cells, first, sink));
        if added.is_none() {
            sink.rows.truncate(runs, first);
        }
        added.is_some()
    }

    fn entries(&mut self, cells: &[Plain<'_, '_>], entries: &mut [Entry]) -> Option<()> {
        let Self { columns, meaning, not_shown, cap_clicks, .. } = self;
        let item = columns.item.as_ref().filter(|_| columns.mask.is_none())?;
        cells[item.index].fill(
            entries.iter_mut(),
            #[inline(always)]
            |entry, cell| meaning.id(cell, &item.name).map(|id| entry.item = id),
        )?;
        if let Some(column) = &columns.position {
            cells[column.index].fill(
                entries.iter_mut(),
                #[inline(always)]
                |entry, cell| {
                    meaning::position(cell, *not_shown)
                        .ok()
                        .map(|position| entry.position = position)
                },
            )?;
        }
        if let Some(column) = &columns.click {
            cells[column.index].fill(
                entries.iter_mut(),
                #[inline(always)]
                |entry, cell| {
                    meaning::click(cell, *cap_clicks).ok().map(|click| entry.click = click)
                },
            )?;
        }
        if columns.pinned.is_some() || columns.eligible.is_some() {
            for (at, entry) in entries.iter_mut().enumerate() {
                entry.rule = rule(columns, |column| cells[column.index].get(at)).ok()?;
            }
        }
        if let Some(column) = &columns.page {
            (0..)
                .zip(entries)
                .for_each(|(at, entry)| entry.page = meaning::page(cells[column.index].get(at)));
        }
        Some(())
    }

    fn values(&mut self, cells: &[Plain<'_, '_>], first: usize, sink: &mut Sink) -> Option<()> {
        let (Self { columns, meaning, .. }, Rows { values, entries, width, .. }) =
            (self, &mut *sink.rows);
        values.resize(entries.len() * *width, Value::MISSING);
        let (values, width) = (&mut values[first * *width..], *width);
        for (at, policy) in columns.policies.iter().enumerate() {
            cells[policy.column.index].fill(
                values.chunks_exact_mut(width),
                #[inline(always)]
                |row, cell| meaning.number(cell).ok().map(|value| row[at] = value),
            )?;
        }
        let features = columns.features.iter().zip(&mut sink.held[columns.context.len()..]);
        for (at, (column, held)) in (columns.policies.len()..).zip(features) {
            cells[column.index].fill(
                values.chunks_exact_mut(width),
                #[inline(always)]
                |row, cell| {
                    meaning.feature(cell, &column.name, held).ok().map(|value| row[at] = value)
                },
            )?;
        }
        for (at, column) in (columns.first_candidate_split()..).zip(&columns.candidate_splits) {
            for (record, row) in values.chunks_exact_mut(width).enumerate() {
                row[at] = segment(meaning, cells[column.index].get(record), sink.segments);
            }
        }
        for (at, (_, column)) in (width - columns.outcomes.len()..).zip(&columns.outcomes) {
            for (record, row) in values.chunks_exact_mut(width).enumerate() {
                row[at] = meaning.amount(cells[column.index].get(record));
            }
        }
        Some(())
    }

    fn runs(&mut self, cells: &[Plain<'_, '_>], first: usize, rows: &mut Rows) -> Option<()> {
        let (column, Rows { runs, entries, .. }) = (self.columns.impression.as_ref()?, rows);
        cells[column.index].fill(
            (first as u32..).zip(&entries[first..]),
            #[inline(always)]
            |(row, entry), cell| {
                let key = self.meaning.id(cell, &column.name)?;
                match runs.last_mut().filter(|run| run.key == key) {
                    Some(run) => {
                        run.end = Some(row + 1).filter(|_| run.rows().len() < limits::CANDIDATES)?
                    }
                    None => runs.push(Run { key, origin: entry.origin, start: row, end: row + 1 }),
                }
                Some(())
            },
        )
    }

    fn shared(&mut self, cells: &[Plain<'_, '_>], first: usize, sink: &mut Sink) -> Option<()> {
        let (Self { columns, meaning, .. }, Rows { runs, shared, shared_width, entries, .. }) =
            (self, &mut *sink.rows);
        shared.resize(runs.len() * *shared_width, Value::MISSING);
        let earliest = runs.partition_point(|run| run.end as usize <= first);
        for (index, column) in columns.shared().enumerate() {
            let Some(column) = column else { continue };
            let (mut run, mut last) = (earliest, (Cell::Null, Value::MISSING));
            cells[column.index].fill(
                first as u32..entries.len() as u32,
                #[inline(always)]
                |row, cell| {
                    run += runs[run..].iter().position(|run| run.end > row)?;
                    // The derived comparison is a call, and this is once for each row.
                    let is_same = match (cell, &last.0) {
                        (Cell::Integer(own), Cell::Integer(other)) => own == *other,
                        (Cell::Single(own), Cell::Single(other)) => own == *other,
                        (Cell::Double(own), Cell::Double(other)) => own == *other,
                        _ => cell == last.0,
                    };
                    if !is_same {
                        let known = (&mut *sink.held, &mut *sink.segments);
                        last = (
                            cell,
                            shared_value(meaning, (columns, index, column), cell, known).ok()?,
                        );
                    }
                    columns
                        .merge(index, &mut shared[run * *shared_width + index], last.1)
                        .then_some(())
                },
            )?;
        }
        Some(())
    }
}
