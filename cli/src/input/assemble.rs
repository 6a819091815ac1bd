//! Gathers rows into impressions, and refuses an impression that contradicts itself.

use foldhash::HashSet;

use super::batch::{Batch, Ranker};
use super::catalogue::Catalogue;
use super::cell::{self, NO_CLICK};
use super::columns::{Column, name_of};
use super::encoding::{Encoding, NOT_A_NUMBER};
use super::error::{Error, Result, escape};
use super::names::Quantity;
use super::order::{self, Impression, Order};
use super::origin::Origin;
use super::parse::disagreement;
use super::positions::{ASK, Positions};
use super::rows::{CLUSTER, CONTEXT, Entry, QUERY, Rows};
use super::sample::own_cluster;
use super::scan::Scanner;
use super::value::Value;
use super::{audit, limits};

/// What the first rows of a log decided, and all its batches follow.
pub(super) struct Assembler {
    pub encoding: Encoding,
    positions: Positions,
}

impl Assembler {
    /// Makes the first batch. `whole` is whether `rows` are all of the log.
    pub fn learn(mut rows: Rows, whole: bool, scanner: &mut Scanner) -> Result<(Self, Batch)> {
        let mut order = Order::by_key(&rows);
        merge_runs(&mut rows, &order, scanner)?;
        let positions = Positions::detect(&rows, &order, scanner)?;
        if whole && scanner.columns.impression.is_none() {
            order = Order::by_content(&rows, positions);
        }
        let encoding = match &scanner.encoding {
            Some(given) => given.clone(),
            None => Encoding::learn(&rows, &order, scanner)?,
        };
        encoding.check_width().map_err(|error| error.at(scanner.first_name()))?;
        let this = Self { encoding, positions };
        let batch = this.build(rows, &order, scanner)?;
        audit::audit(&batch, whole, scanner)?;
        Ok((this, batch))
    }

    /// Makes a later batch.
    pub fn assemble(&self, mut rows: Rows, scanner: &mut Scanner) -> Result<Batch> {
        let order = Order::by_key(&rows);
        merge_runs(&mut rows, &order, scanner)?;
        self.build(rows, &order, scanner)
    }

    fn build(&self, rows: Rows, order: &Order, scanner: &Scanner) -> Result<Batch> {
        let name = |name: &String| if name.is_empty() { "target".into() } else { escape(name, 48) };
        let candidates = scanner
            .catalogue
            .as_ref()
            .map_or(rows.entries.len(), |all| all.len() * order.impressions().count());
        let batch = Batch {
            items: Vec::with_capacity(if scanner.columns.item.is_some() { candidates } else { 0 }),
            origins: Vec::with_capacity(candidates),
            features: Vec::with_capacity(candidates * self.encoding.feature_width()),
            candidate_offsets: vec![0],
            slot_offsets: vec![0],
            context_width: self.encoding.context_width(),
            feature_width: self.encoding.feature_width(),
            logging: Ranker { name: "logging".into(), ..Ranker::default() },
            targets: scanner
                .columns
                .targets
                .iter()
                .map(|n| Ranker { name: name(n), ..Ranker::default() })
                .collect(),
            files: scanner.files.clone(),
            ..Batch::default()
        };
        let mut builder =
            Builder { assembler: self, scanner, rows: &rows, batch, slots: Vec::new() };
        let mut sorted = Vec::new();
        for impression in order.impressions() {
            order::candidates(impression, &rows, &scanner.columns, &mut sorted);
            builder.add_impression(impression, &sorted)?;
        }
        let mut batch = builder.batch;
        // Freed first, so that the set of items takes its place.
        drop(rows);
        batch.distinct_items = match &scanner.catalogue {
            Some(catalogue) => catalogue.len(),
            None => count_distinct(&batch.items),
        };
        Ok(batch)
    }
}

pub(super) fn count_distinct(items: &[u64]) -> usize {
    // `collect` would reserve room for every row.
    let mut distinct = HashSet::default();
    for &item in items {
        distinct.insert(item);
    }
    distinct.len()
}

pub(super) fn too_many_candidates() -> Error {
    Error::data(format!(
        "the impression has more candidates than the limit of {}",
        limits::CANDIDATES
    ))
}

/// Gives the first run of each impression the shared values of all its runs.
fn merge_runs(rows: &mut Rows, order: &Order, scanner: &Scanner) -> Result<()> {
    for impression in order.impressions() {
        for run in impression.runs().skip(1) {
            for (index, column) in scanner.columns.shared().enumerate() {
                let value = rows.shared(run)[index];
                if !rows.shared[impression.first_run() * rows.shared_width + index].merge(value) {
                    let name = column.map_or("", |column| &column.name);
                    return Err(scanner.files.fault(
                        rows.origin(run),
                        name,
                        disagreement(&scanner.columns, index),
                    ));
                }
            }
        }
    }
    Ok(())
}

struct Slot {
    position: u32,
    row: u32,
    candidate: u32,
    click: u8,
}

struct Builder<'a> {
    assembler: &'a Assembler,
    scanner: &'a Scanner,
    rows: &'a Rows,
    batch: Batch,
    /// Those of the current impression.
    slots: Vec<Slot>,
}

impl Builder<'_> {
    fn add_impression(&mut self, impression: Impression, sorted: &[(u64, u32)]) -> Result<()> {
        let (columns, origin) = (&self.scanner.columns, self.rows.origin(impression.first_run()));
        if sorted.len() > limits::CANDIDATES {
            return Err(self.fault(origin, &columns.impression, too_many_candidates().to_string()));
        }
        self.add_shared(impression, origin)?;
        let start = self.batch.origins.len();
        let catalogue = self.scanner.catalogue.as_ref();
        let mut others = catalogue.iter().flat_map(|catalogue| &catalogue.items).peekable();
        self.slots.clear();
        for same in sorted.chunk_by(|a, b| a.0 == b.0) {
            let (entry, row) = (self.merge_repeats(same)?, same[0].1);
            if let Some(catalogue) = catalogue {
                while let Some((&item, values)) = others.next_if(|(item, _)| **item <= entry.item) {
                    if item != entry.item {
                        self.add_unlisted(item, values, origin, catalogue)?;
                    }
                }
            }
            if let Some(position) = self.position(entry)? {
                let candidate = (self.batch.origins.len() - start) as u32;
                self.slots.push(Slot { position, row, candidate, click: entry.click });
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
        self.add_slots()?;
        // The cap on the memory budget keeps these within `u32`.
        self.batch.candidate_offsets.push(self.batch.origins.len() as u32);
        self.batch.slot_offsets.push(self.batch.shown.len() as u32);
        Ok(())
    }

    fn add_shared(&mut self, impression: Impression, origin: Origin) -> Result<()> {
        let (columns, shared) = (&self.scanner.columns, self.rows.shared(impression.first_run()));
        let or =
            |value: Value, missing: u64| if value == Value::MISSING { missing } else { value.0 };
        self.batch.keys.push(impression.key());
        if columns.query.is_some() {
            self.batch.queries.push(or(shared[QUERY], cell::key("")));
        }
        if columns.cluster.is_some() {
            self.batch.clusters.push(or(shared[CLUSTER], own_cluster(impression.key())));
        }
        if columns.logger.is_some() {
            self.batch.loggers.push(or(shared[CONTEXT + columns.context.len()], cell::key("")));
        }
        for ((feature, &value), column) in
            self.assembler.encoding.context.iter().zip(&shared[CONTEXT..]).zip(&columns.context)
        {
            if !feature.encode(value, &mut self.batch.context) {
                return Err(self.scanner.files.fault(origin, &column.name, NOT_A_NUMBER));
            }
        }
        Ok(())
    }

    /// The one entry of an item. Under `--cap-clicks` a slot may have a row for each click.
    #[inline]
    fn merge_repeats(&self, same: &[(u64, u32)]) -> Result<Entry> {
        let first = same[0].1 as usize;
        let mut entry = self.rows.entries[first];
        for &(_, row) in &same[1..] {
            let other = self.rows.entries[row as usize];
            let is_same_slot = other.position == entry.position
                && entry.click.max(other.click) != NO_CLICK
                && self.rows.values(row as usize) == self.rows.values(first);
            if !(is_same_slot && self.scanner.args.cap_clicks) {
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
                return Err(self.fault(other.origin, &self.scanner.columns.item, cause));
            }
            entry.click |= other.click;
        }
        Ok(entry)
    }

    /// The position from 1 if the row was shown, which its click must agree with.
    #[inline]
    fn position(&self, entry: Entry) -> Result<Option<u32>> {
        let (columns, positions) = (&self.scanner.columns, self.assembler.positions);
        let (column, cause) = match (positions.shown_at(entry.position), entry.click) {
            _ if entry.position == 0 && positions == Positions::NeverZero => (
                &columns.position,
                format!("position 0 is rare in this log, and its meaning is unclear; {ASK}"),
            ),
            (Some(position), _) if position > limits::POSITION => (
                &columns.position,
                format!("counted from 1, the position is past the limit of {}", limits::POSITION),
            ),
            (Some(_), NO_CLICK) => (
                &columns.click,
                "a shown item needs a click of 0 or 1; write 0 for no click".into(),
            ),
            (None, 1) => (
                &columns.position,
                "the item was clicked, but its position says that it was not shown".into(),
            ),
            (position, _) => return Ok(position),
        };
        Err(self.fault(entry.origin, column, cause))
    }

    #[inline(always)]
    fn add_candidate(&mut self, item: u64, values: &[Value], origin: Origin) -> Result<()> {
        let (columns, files) = (&self.scanner.columns, &self.scanner.files);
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
        let columns = &self.scanner.columns;
        let scores = columns
            .policies
            .iter()
            .map(|policy| (policy.quantity == Quantity::Score).then_some(&policy.column));
        let mut needed = scores.chain(columns.features.iter().map(Some)).zip(&catalogue.varies);
        if let Some(column) = needed.find_map(|(column, &varies)| column.filter(|_| varies)) {
            let cause = "--candidates all adds items that have no row in this impression, and this column differs \
                         between the rows of an item; give every candidate a row, or leave the column out";
            return Err(self.scanner.files.fault(origin, &column.name, cause));
        }
        self.add_candidate(item, values, origin)
    }

    fn add_slots(&mut self) -> Result<()> {
        let (columns, files) = (&self.scanner.columns, &self.scanner.files);
        let origin = |slot: &Slot| self.rows.entries[slot.row as usize].origin;
        self.slots.sort_unstable_by_key(|slot| (slot.position, slot.row));
        if let Some([first, second]) =
            self.slots.windows(2).find(|pair| pair[0].position == pair[1].position)
        {
            let cause = format!(
                "the impression has this position already, at {}; give each list its own impression id, or if the \
                 number means \"not shown\", pass it to --not-shown",
                self.locate(origin(first))
            );
            return Err(self.fault(origin(second), &columns.position, cause));
        }
        for (index, slot) in self.slots.iter().enumerate() {
            self.batch.shown.push(slot.candidate);
            self.batch.positions.push(slot.position);
            self.batch.clicks.push(slot.click);
            for (policy, &value) in columns.policies.iter().zip(self.rows.values(slot.row as usize))
            {
                (policy.push_slot(
                    value,
                    index == 0,
                    self.scanner.args.propensity_scale,
                    &mut self.batch,
                ))
                .map_err(|cause| files.fault(origin(slot), &policy.column.name, cause))?;
            }
        }
        Ok(())
    }

    fn locate(&self, origin: Origin) -> super::Location {
        self.scanner.files.locate(origin)
    }

    #[cold]
    fn fault(&self, origin: Origin, column: &Option<Column>, cause: impl Into<String>) -> Error {
        self.scanner.files.fault(origin, name_of(column), cause)
    }
}
