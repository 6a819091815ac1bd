//! Gathers rows into impressions, and refuses an impression that contradicts itself.

use std::ops::Range;

use crate::batch::{Batch, Ranker, count_distinct};
use crate::catalogue::Catalogue;
use crate::columns::{CLUSTER, CONTEXT, Column, QUERY};
use crate::context::Context;
use crate::conventions::{ASK, Positions, has_null_clicks};
use crate::encoding::{Encoding, NOT_A_NUMBER};
use crate::error::{Error, Result, escape};
use crate::order::{self, Impression, Order};
use crate::origin::{Location, Origin};
use crate::rows::{Entry, Rows, too_many_candidates};
use crate::sample::own_cluster;
use crate::text::{self, NO_CLICK};
use crate::value::Value;
use crate::{audit, learn, limits, outcomes};

/// How much of a log some rows are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    /// All of it.
    Whole,
    /// Enough of it to show how it is written.
    Sample,
    /// Any of its impressions, perhaps one or none. The meaning of position 0 is not guessed.
    Part,
}

/// What the first rows of a log decided, and all its batches follow.
pub(crate) struct Assembler {
    pub encoding: Encoding,
    positions: Positions,
    null_clicks: bool,
    /// The outcomes, by their index among the `y_` columns.
    outcomes: Vec<usize>,
}

impl Assembler {
    /// Makes the first batch. It learns the encoding, unless one is given.
    pub fn learn(
        mut rows: Rows,
        extent: Extent,
        given: Option<&Encoding>,
        context: &mut Context,
    ) -> Result<(Self, Batch)> {
        let (mut order, is_part) = (Order::by_key(&rows), extent == Extent::Part);
        merge_runs(&mut rows, &order, context)?;
        let impressions =
            (!is_part).then(|| order.impressions().map(|impression| impression.rows(&rows)));
        let positions = Positions::detect(&rows, impressions, context)?;
        context.first_position = positions.first();
        let null_clicks =
            context.lacks_positions() || has_null_clicks(&rows, positions, is_part, context);
        if extent == Extent::Whole && context.columns.impression.is_none() {
            order = Order::by_content(&rows, positions, &context.columns);
        }
        let mut encoding =
            given.cloned().map_or_else(|| learn::encoding(&rows, &order, context), Ok)?;
        encoding.check_width().map_err(|error| error.at(context.files.first_name()))?;
        let outcomes = outcomes::choose(
            &rows,
            &order,
            positions,
            encoding.outcomes.as_deref(),
            is_part,
            context,
        );
        context.settle_outcomes(&outcomes);
        encoding.outcomes.get_or_insert_with(|| context.outcomes.clone());
        let this = Self { encoding, positions, null_clicks, outcomes };
        let batch = this.build(rows, &order, context)?;
        if !is_part {
            audit::audit(&batch, extent == Extent::Whole, context)?;
        }
        Ok((this, batch))
    }

    /// Makes a later batch.
    pub fn assemble(&self, mut rows: Rows, context: &mut Context) -> Result<Batch> {
        let order = Order::by_key(&rows);
        merge_runs(&mut rows, &order, context)?;
        self.build(rows, &order, context)
    }

    fn build(&self, rows: Rows, order: &Order, context: &mut Context) -> Result<Batch> {
        let name = |name: &String| if name.is_empty() { "target".into() } else { escape(name, 48) };
        let candidates = context
            .catalogue
            .as_ref()
            .map_or(rows.entries.len(), |all| all.len() * order.impressions().count());
        let batch = Batch {
            items: Vec::with_capacity(if context.columns.item.is_some() { candidates } else { 0 }),
            origins: Vec::with_capacity(candidates),
            features: Vec::with_capacity(candidates * self.encoding.feature_width()),
            candidate_offsets: vec![0],
            slot_offsets: vec![0],
            context_width: self.encoding.context_width(),
            feature_width: self.encoding.feature_width(),
            outcome_width: self.outcomes.len(),
            segment_width: context.columns.splits.len(),
            logging: Ranker { name: "logging".into(), ..Ranker::default() },
            targets: context
                .columns
                .targets
                .iter()
                .map(|n| Ranker { name: name(n), ..Ranker::default() })
                .collect(),
            files: context.files.clone(),
            ..Batch::default()
        };
        let mut builder = Builder {
            assembler: self,
            context,
            rows: &rows,
            batch,
            slots: Vec::new(),
            has_pages: false,
        };
        let mut sorted = Vec::new();
        for impression in order.impressions() {
            order::candidates(impression, &rows, &context.columns, &mut sorted);
            builder.add_impression(impression, &sorted)?;
        }
        let Builder { mut batch, has_pages, .. } = builder;
        if has_pages {
            context.notes.remark("pages-joined", || {
                "positions start again on each page, so an impression's pages are read as one list".into()
            });
        }
        batch.segments = number_segments(&rows, order, context);
        // Freed first, so that the set of items takes its place.
        drop(rows);
        batch.distinct_items = match &context.catalogue {
            Some(catalogue) => catalogue.len(),
            None => count_distinct(&batch.items),
        };
        Ok(batch)
    }
}

/// Gives the first run of each impression the shared values of all its runs.
fn merge_runs(rows: &mut Rows, order: &Order, context: &Context) -> Result<()> {
    for impression in order.impressions() {
        for run in impression.runs().skip(1) {
            for (index, column) in context.columns.shared().enumerate() {
                let value = rows.shared(run)[index];
                if !rows.shared[impression.first_run() * rows.shared_width + index].merge(value) {
                    let name = column.map_or("", |column| &column.name);
                    return Err(context.files.fault(
                        rows.origin(run),
                        name,
                        context.columns.disagreement(index),
                    ));
                }
            }
        }
    }
    Ok(())
}

/// Per impression: its segment in each split.
fn number_segments(rows: &Rows, order: &Order, context: &mut Context) -> Vec<u8> {
    let Context { columns, segments, notes, .. } = context;
    let mut all = vec![0; order.impressions().count() * columns.splits.len()];
    for (split, column) in columns.splits.iter().enumerate() {
        let key = |impression: Impression| {
            rows.shared(impression.first_run())[columns.first_split() + split].0
        };
        let numbers =
            segments.number(split, &column.name, &order.impressions().map(key).collect::<Vec<_>>());
        all.iter_mut()
            .skip(split)
            .step_by(columns.splits.len())
            .zip(numbers)
            .for_each(|(to, number)| *to = number);
    }
    if segments.known.iter().any(|segment| segment.key.is_none()) {
        notes.remark("segments-pooled", || {
            format!("the rarest values of a --by column are one segment, (other); at most {} are their own", limits::SEGMENTS)
        });
    }
    all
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

struct Builder<'a> {
    assembler: &'a Assembler,
    context: &'a Context,
    rows: &'a Rows,
    batch: Batch,
    /// Those of the current impression.
    slots: Vec<Slot>,
    has_pages: bool,
}

impl Builder<'_> {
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
            for &index in self.assembler.outcomes.iter().filter(|_| position.is_none()) {
                self.amount(row, index, false)?;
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
            self.add_candidate(entry.item, self.rows.values(row as usize), entry.origin)?;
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
            self.assembler.encoding.context.iter().zip(&shared[CONTEXT..]).zip(&columns.context)
        {
            if !feature.encode(value, &mut self.batch.context) {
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
        let (columns, positions) = (&self.context.columns, self.assembler.positions);
        let (column, cause) = match (positions.shown_at(entry.position), entry.click) {
            _ if entry.position == 0 && positions == Positions::NeverZero => (
                &columns.position,
                format!("the meaning of position 0 is unclear, since too few rows have it; {ASK}"),
            ),
            (Some(_), NO_CLICK) if !self.assembler.null_clicks => (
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
    fn add_candidate(&mut self, item: u64, values: &[Value], origin: Origin) -> Result<()> {
        let (columns, files) = (&self.context.columns, &self.context.files);
        self.batch.origins.push(origin);
        if columns.item.is_some() {
            self.batch.items.push(item);
        }
        let (policies, features) = values.split_at(columns.policies.len());
        for (policy, &value) in columns.policies.iter().zip(policies) {
            policy
                .push_candidate(value, &mut self.batch)
                .map_err(|cause| files.fault(origin, &policy.column.name, cause))?;
        }
        for ((feature, &value), column) in
            self.assembler.encoding.features.iter().zip(features).zip(&columns.features)
        {
            if !feature.encode(value, &mut self.batch.features) {
                return Err(files.fault(origin, &column.name, NOT_A_NUMBER));
            }
        }
        Ok(())
    }

    /// Adds a candidate that has no row in this impression.
    fn add_unlisted(
        &mut self,
        item: u64,
        values: &[Value],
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
        self.add_candidate(item, values, origin)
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
            for &index in &self.assembler.outcomes {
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
