//! Adds one file's rows of cells to [`Rows`].

mod flat;

use crate::args::{Decimal, ReadArgs};
use crate::cell::{Cell, Rules};
use crate::columns::{Column, Columns, Shared};
use crate::error::{Error, Result};
use crate::format::table::Format;
use crate::limits;
use crate::meaning::{self, Held, Meaning};
use crate::nested::explode::Row;
use crate::origin::{Files, Origin};
use crate::rows::{Entry, Rows, Rule, Run, too_many_candidates};
use crate::segments::Segments;
use crate::spellings::Spellings;
use crate::summary::Notes;
use crate::text::NO_POSITION;
use crate::trial;
use crate::value::Value;

/// An error names its column, and not its line.
pub(crate) struct Parser {
    columns: Columns,
    not_shown: Option<i32>,
    cap_clicks: bool,
    meaning: Meaning,
    /// Where the numbers first became doubtful.
    doubt: Option<(Origin, String)>,
}

/// Where parsed rows go.
pub(crate) struct Sink<'s, 'c> {
    pub rows: &'s mut Rows,
    /// Runs that were taken from `rows` before. An impression without an id is keyed by its number.
    pub earlier_runs: u64,
    /// Per context feature and then per candidate feature.
    pub held: &'s mut [Held],
    pub segments: &'s mut Segments,
    /// Per shared column: the last cell that was read, and its value. Most rows repeat them.
    pub last: Vec<(Cell<'c>, Value)>,
}

fn needs_id(column: &Column) -> Error {
    Error::data("the cell is empty or marks a missing value, and every row needs an id")
        .about(&column.name)
}

impl Parser {
    pub fn new(
        columns: Columns,
        args: &ReadArgs,
        (format, rules): (Format, Rules),
        spellings: &Spellings,
    ) -> Self {
        let (not_shown, cap_clicks) = (args.not_shown, args.cap_clicks);
        let decimal = if format == Format::Delimited { args.decimal } else { Some(Decimal::Point) };
        let ids = [&columns.item, &columns.query, &columns.impression, &columns.cluster];
        let names = ids.map(|column| Some(column.as_ref()?.name.clone()));
        let speller = spellings.speller(names, args.spells_every_id);
        let meaning = Meaning::new(decimal, rules, format == Format::Typed, speller);
        Self { columns, not_shown, cap_clicks, meaning, doubt: None }
    }

    #[inline]
    pub fn push<'c>(
        &mut self,
        row: Row<'_, 'c>,
        origin: Origin,
        sink: &mut Sink<'_, 'c>,
    ) -> Result<()> {
        self.start_run(row, origin, sink)?;
        self.merge_shared(row.cells, origin, sink)?;
        let Some(entry) = self.entry(row, origin)? else { return Ok(()) };
        let Self { columns, meaning, doubt, .. } = self;
        for policy in &columns.policies {
            let (column, value) = (&policy.column, meaning.number(row.cells[policy.column.index]));
            sink.rows.values.push(checked(value, column, meaning, origin, doubt)?);
        }
        for (column, held) in columns.features.iter().zip(&mut sink.held[columns.context.len()..]) {
            let value = meaning.feature(row.cells[column.index], &column.name, held);
            sink.rows.values.push(checked(value, column, meaning, origin, doubt)?);
        }
        for column in &columns.candidate_splits {
            sink.rows.values.push(segment(meaning, row.cells[column.index], sink.segments));
        }
        for (_, column) in &columns.outcomes {
            let value = Ok(meaning.amount(row.cells[column.index]));
            sink.rows.values.push(checked(value, column, meaning, origin, doubt)?);
        }
        sink.rows.entries.push(entry);
        if let Some(run) = sink.rows.runs.last_mut() {
            run.end += 1;
        }
        Ok(())
    }

    /// Adds a run, unless the row belongs to the last.
    #[inline]
    fn start_run(&mut self, row: Row, origin: Origin, sink: &mut Sink) -> Result<()> {
        let rows = &mut *sink.rows;
        let key = match &self.columns.impression {
            None if row.index > 0 => return Ok(()),
            None => sink.earlier_runs + rows.runs.len() as u64,
            Some(column) => {
                let key = self.meaning.id(row.cells[column.index], &column.name);
                match rows.runs.last().filter(|run| Some(run.key) == key) {
                    Some(run) if run.rows().len() == limits::CANDIDATES => {
                        return Err(too_many_candidates().about(&column.name));
                    }
                    Some(_) => return Ok(()),
                    // With a list of ids, an empty page has none.
                    None if row.is_empty && key.is_none() => {
                        crate::value::mix(origin.0, 0) | 1 << 63
                    }
                    None => key.ok_or_else(|| needs_id(column))?,
                }
            }
        };
        let start = rows.entries.len() as u32;
        rows.runs.push(Run { key, origin, start, end: start });
        rows.shared.resize(rows.shared.len() + rows.shared_width, Value::MISSING);
        Ok(())
    }

    #[inline]
    fn merge_shared<'c>(
        &mut self,
        cells: &[Cell<'c>],
        origin: Origin,
        sink: &mut Sink<'_, 'c>,
    ) -> Result<()> {
        let Self { columns, meaning, doubt, .. } = self;
        let start = sink.rows.shared.len() - sink.rows.shared_width;
        let shared = sink.rows.shared[start..].iter_mut().zip(&mut sink.last);
        for (index, (column, (merged, last))) in columns.shared().zip(shared).enumerate() {
            let Some(column) = column else { continue };
            let cell = cells[column.index];
            if cell != last.0 {
                let known = (&mut *sink.held, &mut *sink.segments);
                let value = shared_value(meaning, (columns, index, column), cell, known);
                *last = (cell, checked(value, column, meaning, origin, doubt)?);
            }
            if !columns.merge(index, merged, last.1) {
                return Err(Error::data(columns.disagreement(index)).about(&column.name));
            }
        }
        Ok(())
    }

    /// None for padding, and for the row that an outer join leaves of an empty page.
    #[inline]
    fn entry(&mut self, row: Row, origin: Origin) -> Result<Option<Entry>> {
        let (columns, cell) = (&self.columns, |column: &Column| row.cells[column.index]);
        let mut entry = Entry::blank(origin);
        if row.is_empty {
            return Ok(None);
        }
        if let Some(column) = &columns.mask
            && meaning::click(cell(column), true).is_ok_and(|kept| kept != 1)
        {
            let click = columns.click.as_ref().map(|click| meaning::click(cell(click), true));
            let cause = "it marks a clicked row as padding; write 1 for the rows that count, or \
                         leave it unused with --column mask=";
            return match click {
                Some(Ok(1)) => Err(Error::data(cause).about(&column.name)),
                _ => Ok(None),
            };
        }
        if let Some(column) = &columns.position {
            entry.position = meaning::position(cell(column), self.not_shown)
                .map_err(|e| e.about(&column.name))?;
        }
        if let Some(column) = &columns.click {
            entry.click =
                meaning::click(cell(column), self.cap_clicks).map_err(|e| e.about(&column.name))?;
        }
        entry.page = columns.page.as_ref().map_or(0, |column| meaning::page(cell(column)));
        entry.rule = rule(columns, cell)?;
        let Some(column) = &columns.item else { return Ok(Some(entry)) };
        if let Some(item) = self.meaning.id(cell(column), &column.name) {
            return Ok(Some(Entry { item, ..entry }));
        }
        let mut scores = columns.policies.iter().map(|policy| cell(&policy.column));
        let is_blank = (entry.position == NO_POSITION || columns.is_position_implied)
            && entry.click != 1
            && scores
                .all(|score| self.meaning.number(score).is_ok_and(|value| value == Value::MISSING));
        if is_blank { Ok(None) } else { Err(needs_id(column)) }
    }

    pub fn report(&self, notes: &mut Notes) {
        self.meaning.report(notes);
    }

    /// Refuses a file whose numbers could be read in two ways.
    pub fn finish(self, files: &Files) -> Result<()> {
        let Some((number, (origin, column))) = self.meaning.numbers.doubtful.zip(self.doubt) else {
            return Ok(());
        };
        let cause = "may have a decimal comma or a thousands separator; pass --decimal comma or --decimal point";
        Err(files.fault(origin, &column, format!("{number} {cause}")))
    }
}

/// A pin overrules a bar, since a rule may show what the ranker could not. An empty cell says nothing.
#[inline]
fn rule<'c>(columns: &Columns, cell: impl Fn(&Column) -> Cell<'c>) -> Result<Rule> {
    let is = |column: &Option<Column>, flag: u8| {
        let Some(column) = column else { return Ok(false) };
        let refused = |_| Error::data("it must be 1, 0, true, false or empty").about(&column.name);
        meaning::click(cell(column), false).map(|own| own == flag).map_err(refused)
    };
    Ok(match (is(&columns.pinned, 1)?, is(&columns.eligible, 0)?) {
        (true, _) => Rule::Pinned,
        (_, true) => Rule::Barred,
        _ => Rule::Nothing,
    })
}

fn segment(meaning: &mut Meaning, cell: Cell<'_>, segments: &mut Segments) -> Value {
    meaning.label(cell, |key, text| segments.remember(key, || text.into()))
}

fn shared_value(
    meaning: &mut Meaning,
    (columns, index, column): (&Columns, usize, &Column),
    cell: Cell<'_>,
    (held, segments): (&mut [Held], &mut Segments),
) -> Result<Value> {
    match columns.kind(index) {
        Shared::Id | Shared::Logger => {
            Ok(meaning.id(cell, &column.name).map_or(Value::MISSING, Value))
        }
        Shared::Context(feature) => meaning.feature(cell, &column.name, &mut held[feature]),
        Shared::Weight => meaning.weight(cell),
        Shared::Split => Ok(segment(meaning, cell, segments)),
        Shared::Arm => Ok(meaning.label(cell, |key, text| segments.labels.remember(key, text))),
        Shared::Time => trial::time(cell, &column.normal, columns.is_time_named),
    }
}

/// Names the column in an error, and notes where a number first was doubtful.
#[inline(always)]
fn checked(
    value: Result<Value>,
    column: &Column,
    meaning: &Meaning,
    origin: Origin,
    doubt: &mut Option<(Origin, String)>,
) -> Result<Value> {
    if meaning.numbers.doubtful.is_some() && doubt.is_none() {
        *doubt = Some((origin, column.name.clone()));
    }
    value.map_err(|error| error.about(&column.name))
}
