//! Adds impressions to a batch, and refuses one that contradicts itself.

use std::ops::Range;

use super::candidates::Candidates;
use crate::batch::Batch;
use crate::catalogue::Catalogue;
use crate::columns::{CLUSTER, CONTEXT, Column, QUERY};
use crate::context::Context;
use crate::conventions::{ASK, Positions};
use crate::encoding::{Encoding, NOT_A_NUMBER};
use crate::error::{Error, Result};
use crate::order::{self, Impression, Order};
use crate::origin::{Location, Origin};
use crate::rows::{Entry, Rows, Rule, too_many_candidates};
use crate::sample::own_cluster;
use crate::text::{self, NO_CLICK};
use crate::value::Value;
use crate::{limits, outcomes};

/// How a log is written.
pub(super) struct Conventions {
    pub positions: Positions,
    pub null_clicks: bool,
    /// The outcomes, by their index among the `y_` columns.
    pub outcomes: Vec<usize>,
}

struct Slot {
    page: u16,
    position: u32,
    row: u32,
    /// Its rows among the impression's sorted ones: several under `--cap-clicks`, whose amounts add up.
    rows: Range<usize>,
    candidate: u32,
    click: u8,
}

pub(super) struct Builder<'a> {
    encoding: &'a Encoding,
    conventions: &'a Conventions,
    context: &'a Context,
    rows: &'a Rows,
    batch: Batch,
    candidates: Candidates<'a>,
    /// Those of the current impression.
    slots: Vec<Slot>,
    has_pages: bool,
}

impl<'a> Builder<'a> {
    pub fn new(
        (encoding, conventions): (&'a Encoding, &'a Conventions),
        context: &'a Context,
        rows: &'a Rows,
        batch: Batch,
    ) -> Self {
        let (candidates, slots) = (Candidates::new(encoding, context), Vec::new());
        Self { encoding, conventions, context, rows, batch, candidates, slots, has_pages: false }
    }

    /// Also says whether any impression's pages were joined.
    pub fn build(mut self, order: &Order) -> Result<(Batch, bool)> {
        let mut sorted = Vec::new();
        for impression in order.impressions() {
            impression.runs().for_each(|run| self.rows.fetch(run));
            order::candidates(impression, self.rows, &self.context.columns, &mut sorted);
            let added = self.add_impression(impression, &sorted);
            // A fault among the candidates that wait came first.
            if added.is_err() || self.candidates.are_many() {
                self.candidates.write(&mut self.batch)?;
            }
            added?;
        }
        self.candidates.write(&mut self.batch)?;
        if !self.batch.pinned.is_empty() {
            self.batch.pinned.resize(self.batch.clicks.len(), 0);
        }
        Ok((self.batch, self.has_pages))
    }

    fn add_impression(&mut self, impression: Impression, sorted: &[(u64, u32)]) -> Result<()> {
        let (columns, origin) = (&self.context.columns, self.rows.origin(impression.first_run()));
        if sorted.len() > limits::CANDIDATES {
            return Err(self.fault(origin, &columns.impression, too_many_candidates().to_string()));
        }
        self.add_shared(impression, origin)?;
        let start = self.batch.origins.len();
        let catalogue = self.context.catalogue.as_ref();
        let mut others = catalogue.iter().flat_map(|catalogue| &catalogue.items).peekable();
        self.slots.clear();
        let mut end = 0;
        for same in sorted.chunk_by(|a, b| a.0 == b.0) {
            end += same.len();
            let (entry, row) = (self.merge_repeats(same)?, same[0].1);
            if let Some(catalogue) = catalogue {
                while let Some((&item, values)) = others.next_if(|(item, _)| **item <= entry.item) {
                    if item != entry.item {
                        self.add_unlisted(item, values, origin, catalogue)?;
                    }
                }
            }
            let position = self.position(entry)?;
            for &index in self.conventions.outcomes.iter().filter(|_| position.is_none()) {
                self.amount(row, index, false)?;
            }
            if entry.rule == Rule::Barred {
                let cause = "the item was shown, though it was not eligible; if a rule put it there, mark it in a pinned column";
                position
                    .map_or(Ok(()), |_| Err(self.fault(entry.origin, &columns.eligible, cause)))?;
                continue;
            }
            if let Some(position) = position {
                let candidate = (self.batch.origins.len() - start) as u32;
                self.slots.push(Slot {
                    page: entry.page,
                    position,
                    row,
                    rows: end - same.len()..end,
                    candidate,
                    click: entry.click & 1,
                });
            }
            self.add_candidate(entry.item, self.rows.values(row as usize), entry.origin);
        }
        if let Some(catalogue) = catalogue {
            others.try_for_each(|(&item, values)| {
                self.add_unlisted(item, values, origin, catalogue)
            })?;
        }
        if self.slots.is_empty() && columns.impression.is_none() && sorted.len() == 1 {
            let cause = "the row was not shown, and belongs to no list; name the column that groups rows with \
                         --column impression=NAME";
            return Err(self.fault(origin, &columns.position, cause));
        }
        self.add_slots(sorted)?;
        // The cap on the memory budget keeps these within `u32`.
        self.batch.candidate_offsets.push(self.batch.origins.len() as u32);
        self.batch.slot_offsets.push(self.batch.shown.len() as u32);
        Ok(())
    }

    fn add_shared(&mut self, impression: Impression, origin: Origin) -> Result<()> {
        let (columns, shared) = (&self.context.columns, self.rows.shared(impression.first_run()));
        let or =
            |value: Value, missing: u64| if value == Value::MISSING { missing } else { value.0 };
        self.batch.keys.push(impression.key());
        if columns.query.is_some() {
            self.batch.queries.push(or(shared[QUERY], text::key("")));
        }
        if columns.cluster.is_some() {
            self.batch.clusters.push(or(shared[CLUSTER], own_cluster(impression.key())));
        }
        if columns.logger.is_some() {
            self.batch.loggers.push(or(shared[CONTEXT + columns.context.len()], text::key("")));
        }
        if columns.weight.is_some() {
            let cause =
                "the impression has no sample weight; write 1 for one that stands for itself";
            let weight = shared[columns.first_split() - 1].as_number();
            self.batch
                .sample_weights
                .push(weight.ok_or_else(|| self.context.fault(origin, &columns.weight, cause))?);
        }
        for ((feature, &value), column) in
            self.encoding.context.iter().zip(&shared[CONTEXT..]).zip(&columns.context)
        {
            let start = self.batch.context.len();
            self.batch.context.resize(start + feature.width(), 0.0);
            if feature.encode([(value, &mut self.batch.context[start..])]).is_some() {
                return Err(self.context.files.fault(origin, &column.name, NOT_A_NUMBER));
            }
        }
        Ok(())
    }

    /// The one entry of an item. Under `--cap-clicks` a slot may have a row for each click.
    #[inline]
    fn merge_repeats(&self, same: &[(u64, u32)]) -> Result<Entry> {
        let (first, width) =
            (same[0].1 as usize, self.rows.width - self.context.columns.outcomes.len());
        let mut entry = self.rows.entries[first];
        for &(_, row) in &same[1..] {
            let other = self.rows.entries[row as usize];
            let is_same_slot = (other.page, other.position) == (entry.page, entry.position)
                && entry.click.max(other.click) != NO_CLICK
                && self.rows.values(row as usize)[..width] == self.rows.values(first)[..width];
            if !(is_same_slot && self.context.args.cap_clicks) {
                let remedy = match is_same_slot {
                    true => "to count the rows of one slot as one, pass --cap-clicks",
                    false => {
                        "a ranking holds an item once, so keep one row, or give each list its own impression id"
                    }
                };
                let cause = format!(
                    "the impression has this item already, at {}; {remedy}",
                    self.locate(entry.origin)
                );
                return Err(self.fault(other.origin, &self.context.columns.item, cause));
            }
            entry.click |= other.click;
        }
        Ok(entry)
    }

    /// The amount of one of a row's `y_` columns.
    fn amount(&self, row: u32, index: usize, is_shown: bool) -> Result<f64> {
        let (all, origin) =
            (&self.context.columns.outcomes, self.rows.entries[row as usize].origin);
        let value = self.rows.values(row as usize)[self.rows.width - all.len() + index];
        outcomes::amount(value, is_shown)
            .map_err(|cause| self.context.files.fault(origin, &all[index].1.name, cause))
    }

    /// The position from 1 if the row was shown, which its click must agree with.
    #[inline]
    fn position(&self, entry: Entry) -> Result<Option<u32>> {
        let (columns, positions) = (&self.context.columns, self.conventions.positions);
        let (column, cause) = match (positions.shown_at(entry.position), entry.click) {
            _ if entry.position == 0 && positions == Positions::NeverZero => (
                &columns.position,
                format!("the meaning of position 0 is unclear, since too few rows have it; {ASK}"),
            ),
            (Some(_), NO_CLICK) if !self.conventions.null_clicks => (
                &columns.click,
                "a shown item needs a click of 0 or 1; write 0 for no click".into(),
            ),
            (None, 1) => (
                &columns.position,
                "the item was clicked, but its position says that it was not shown; was one click of the list copied to \
                 all its rows?"
                    .into(),
            ),
            (position, _) => return Ok(position),
        };
        Err(self.fault(entry.origin, column, cause))
    }

    #[inline(always)]
    fn add_candidate(&mut self, item: u64, values: &'a [Value], origin: Origin) {
        self.batch.origins.push(origin);
        if self.context.columns.item.is_some() {
            self.batch.items.push(item);
        }
        self.candidates.push(values);
    }

    /// Adds a candidate that has no row in this impression.
    fn add_unlisted(
        &mut self,
        item: u64,
        values: &'a [Value],
        origin: Origin,
        catalogue: &Catalogue,
    ) -> Result<()> {
        let columns = &self.context.columns;
        let scores = columns
            .policies
            .iter()
            .map(|policy| (policy.quantity.is_per_candidate()).then_some(&policy.column));
        let mut needed = scores.chain(columns.features.iter().map(Some)).zip(&catalogue.varies);
        if let Some(column) = needed.find_map(|(column, &varies)| column.filter(|_| varies)) {
            let cause = "--candidates all adds items that have no row in this impression, and this column differs \
                         between the rows of an item; give every candidate a row, or leave the column out";
            return Err(self.context.files.fault(origin, &column.name, cause));
        }
        self.add_candidate(item, values, origin);
        Ok(())
    }

    /// Where a later page counts its positions anew, goes on from the page before.
    fn join_pages(&mut self) {
        self.slots.sort_unstable_by_key(|slot| (slot.page, slot.position, slot.row));
        let starts_again = |pair: &[Slot]| pair[0].page < pair[1].page && pair[1].position == 1;
        if !self.slots.windows(2).any(starts_again) {
            return;
        }
        let (mut before, mut last_page) = (0u32, None);
        for page in self.slots.chunk_by_mut(|a, b| a.page == b.page) {
            let (number, length) = (page[0].page, page[page.len() - 1].position);
            // A page that is missing is taken to be as long as the one before it.
            if let Some((last, length)) = last_page.replace((number, length)) {
                before = before.saturating_add(u32::from(number - last) * length);
            }
            page.iter_mut().for_each(|slot| slot.position = slot.position.saturating_add(before));
        }
        self.has_pages = true;
    }

    fn add_slots(&mut self, sorted: &[(u64, u32)]) -> Result<()> {
        if self.context.lacks_positions() {
            self.slots
                .iter_mut()
                .zip(1..)
                .for_each(|(slot, position)| (slot.page, slot.position) = (0, position));
        }
        if self.slots.iter().any(|slot| slot.page != self.slots[0].page) {
            self.join_pages();
        }
        let (columns, files) = (&self.context.columns, &self.context.files);
        let origin = |slot: &Slot| self.rows.entries[slot.row as usize].origin;
        self.slots.sort_unstable_by_key(|slot| (slot.position, slot.row));
        if let Some([first, second]) =
            self.slots.windows(2).find(|pair| pair[0].position == pair[1].position)
        {
            let cause = format!(
                "the impression has this position already, at {}; give each list its own impression id. If each page \
                 counts anew, name the page's number with --column page=NAME; and if the number means \"not shown\", \
                 pass it to --not-shown",
                self.locate(origin(first))
            );
            return Err(self.fault(origin(second), &columns.position, cause));
        }
        if let Some(last) = self.slots.last().filter(|last| last.position > limits::POSITION) {
            let cause =
                format!("counted from 1, the position is past the limit of {}", limits::POSITION);
            return Err(self.fault(origin(last), &columns.position, cause));
        }
        for (index, slot) in self.slots.iter().enumerate() {
            self.batch.shown.push(slot.candidate);
            self.batch.positions.push(slot.position);
            self.batch.clicks.push(slot.click);
            if self.rows.entries[slot.row as usize].rule == Rule::Pinned {
                self.batch.pinned.resize(self.batch.clicks.len() - 1, 0);
                self.batch.pinned.push(1);
            }
            for &index in &self.conventions.outcomes {
                let amounts =
                    sorted[slot.rows.clone()].iter().map(|own| self.amount(own.1, index, true));
                let amount = amounts.sum::<Result<f64>>()?;
                self.batch.outcomes.push(amount);
            }
            for (policy, &value) in columns.policies.iter().zip(self.rows.values(slot.row as usize))
            {
                (policy.push_slot(
                    value,
                    index == 0,
                    self.context.args.propensity_scale,
                    &mut self.batch,
                ))
                .map_err(|cause| files.fault(origin(slot), &policy.column.name, cause))?;
            }
        }
        Ok(())
    }

    fn locate(&self, origin: Origin) -> Location {
        self.context.files.locate(origin)
    }

    #[cold]
    fn fault(&self, origin: Origin, column: &Option<Column>, cause: impl Into<String>) -> Error {
        self.context.fault(origin, column, cause)
    }
}
