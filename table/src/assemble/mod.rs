//! Gathers rows into batches of impressions, by what the first rows of the log decided.

mod builder;
mod candidates;

use crate::batch::{Batch, Ranker, count_distinct};
use crate::columns::Column;
use crate::context::Context;
use crate::conventions::{Positions, has_null_clicks};
use crate::encoding::Encoding;
use crate::error::{Result, escape};
use crate::order::{Impression, Order};
use crate::rows::Rows;
use crate::value::Value;
use crate::{audit, learn, limits, outcomes};
use builder::{Builder, Conventions};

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
    conventions: Conventions,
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
        if let Some(catalogue) = &context.catalogue {
            let held = order.impressions().count() as u64;
            catalogue.check_size(if extent == Extent::Sample { catalogue.runs } else { held })?;
        }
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
        let this = Self { encoding, conventions: Conventions { positions, null_clicks, outcomes } };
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
            outcome_width: self.conventions.outcomes.len(),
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
        let builder = Builder::new((&self.encoding, &self.conventions), context, &rows, batch);
        let (mut batch, has_pages) = builder.build(order)?;
        if has_pages {
            context.notes.remark("pages-joined", || {
                "positions start again on each page, so an impression's pages are read as one list".into()
            });
        }
        number_segments(&mut batch, &rows, order, context);
        place_in_trial(&mut batch, &rows, order, context);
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
                let merged = &mut rows.shared[impression.first_run() * rows.shared_width + index];
                if !context.columns.merge(index, merged, value) {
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

/// Gives each impression its row, and its label and its time if any has one.
fn place_in_trial(batch: &mut Batch, rows: &Rows, order: &Order, context: &Context) {
    let runs = || order.impressions().map(Impression::first_run);
    let column = |index: usize| {
        let values = move || runs().map(move |run| rows.shared(run)[index]);
        values().take(if values().all(|value| value == Value::MISSING) { 0 } else { usize::MAX })
    };
    let arm = context.columns.arm_place();
    batch.rows = runs().map(|run| rows.origin(run).0).collect();
    batch.labels = column(arm).map(|label| label.0).collect();
    batch.times = column(arm + 1).map(|time| time.as_number().unwrap_or(f64::NAN)).collect();
    batch.label_names = context.segments.labels.clone();
}

/// Gives each impression and each candidate its segment in each split.
fn number_segments(batch: &mut Batch, rows: &Rows, order: &Order, context: &mut Context) {
    let Context { columns, segments, notes, .. } = context;
    let shared = |impression: Impression| {
        &rows.shared(impression.first_run())[columns.first_split()..columns.arm_place()]
    };
    let of_impressions: Vec<_> =
        order.impressions().flat_map(shared).map(|value| value.0).collect();
    let mut number = |first: usize, splits: &[Column], keys: Vec<u64>| {
        let mut all = vec![0; keys.len()];
        for (split, column) in splits.iter().enumerate() {
            let own: Vec<_> = keys.iter().skip(split).step_by(splits.len()).copied().collect();
            let numbers = segments.number(first + split, &column.name, &own);
            all.iter_mut()
                .skip(split)
                .step_by(splits.len())
                .zip(numbers)
                .for_each(|(to, number)| *to = number);
        }
        all
    };
    batch.segments = number(0, &columns.splits, of_impressions);
    batch.candidate_segments = number(
        columns.splits.len(),
        &columns.candidate_splits,
        std::mem::take(&mut batch.segment_keys),
    );
    if segments.known.iter().any(|segment| segment.key.is_none()) {
        notes.remark("segments-pooled", || {
            format!("the rarest values of a --by column are one segment, (other); at most {} are their own", limits::SEGMENTS)
        });
    }
}
