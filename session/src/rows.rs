//! A row for each shown slot: what the model knows of it, and its part of each lift.
//!
//! A part is a share of a mean over the whole log, and an id's type depends on all the others. So the numbers wait in a
//! temporary file until the log has ended.

use std::fs::File;
use std::io::{BufWriter, Read, Seek, Write};
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray};
use rankope::ledger::{Ledger, SLOT_FACTS};
use rankope_report::control::Controlled;
use rankope_report::findings::Findings;
use rankope_table::{Batch, Id, Spellings, Summary};

use crate::error::{Error, Result};
use crate::run::Run;
use crate::spill::temporary;

const IDS: [(Id, &str); 4] = [
    (Id::Impression, "impression"),
    (Id::Cluster, "cluster"),
    (Id::Query, "query"),
    (Id::Item, "item"),
];
/// The words of a row that follow its ids. Those of each target of each run follow them.
const COUNTS: [&str; 3] = ["line", "position", "click"];
const CLICK: usize = IDS.len() + 2;
const SAMPLE_WEIGHT: usize = IDS.len() + COUNTS.len();
const FACTS: usize = SAMPLE_WEIGHT + 1;
/// So many words are read at once.
const CHUNK: usize = 1 << 20;

/// One target of one run.
struct Source {
    target: usize,
    is_for_outcomes: bool,
    /// Its words in a row.
    first: usize,
    width: usize,
}

pub(crate) struct Spool {
    file: BufWriter<File>,
    sources: Vec<Source>,
    /// The sum of each word over the rows, as a number.
    sums: Vec<f64>,
}

/// How a column follows from a row's words.
enum Column {
    Id(usize, bool),
    Count(usize),
    /// A word times the first of these, plus the sample weight times the second.
    Number(usize, [f64; 2]),
    Label,
    Weight,
}

/// The rows, in batches that have one schema. There is at least one batch.
pub struct Rows {
    file: File,
    width: usize,
    columns: Vec<(String, Column)>,
    spellings: Spellings,
}

impl Spool {
    pub fn new(runs: &[Run]) -> Result<Self> {
        let (mut sources, mut first) = (Vec::new(), FACTS);
        for run in runs {
            for (index, target) in run.group.judged() {
                if run
                    .sums
                    .report(index)
                    .is_ok_and(|report| report.recommended != rankope::Estimator::EdDr)
                {
                    return Err(Error::usage(
                        "rows",
                        "they need ed-dr, and so each target's scores and a click model",
                    ));
                }
                let width = Ledger::slot_width(run.sums.outcomes());
                sources.push(Source { target, is_for_outcomes: run.is_for_outcomes, first, width });
                first += width;
            }
        }
        Ok(Self {
            file: BufWriter::new(tempfile::tempfile().map_err(temporary)?),
            sources,
            sums: vec![0.0; first],
        })
    }

    /// The `runs` have just taken this batch.
    pub fn add(&mut self, batch: &Batch, runs: &[Run]) -> Result<()> {
        let of_runs = runs
            .iter()
            .flat_map(|run| run.group.judged().map(|(index, _)| run.ledger.take_slots(index)));
        let (numbers, lines): (Vec<_>, Vec<_>) = (of_runs.collect(), batch.lines().collect());
        for index in 0..batch.len() {
            let weight = batch.sample_weights.get(index).copied().unwrap_or(1.0);
            for slot in batch.slots(index).filter(|_| weight > 0.0) {
                let row = batch.candidates(index).start + batch.shown[slot] as usize;
                let ids = [
                    batch.keys.get(index),
                    batch.clusters.get(index),
                    batch.queries.get(index),
                    batch.items.get(row),
                ];
                let counts = [lines[row], batch.positions[slot].into(), batch.clicks[slot].into()];
                let of_targets = self
                    .sources
                    .iter()
                    .zip(&numbers)
                    .flat_map(|(own, all)| &all[slot * own.width..][..own.width]);
                let reals = [&weight]
                    .into_iter()
                    .chain(of_targets)
                    .zip(&mut self.sums[SAMPLE_WEIGHT..])
                    .map(|(&x, sum)| {
                        *sum += x;
                        x.to_bits()
                    });
                for word in
                    ids.map(|id| id.copied().unwrap_or(0)).into_iter().chain(counts).chain(reals)
                {
                    self.file.write_all(&word.to_le_bytes()).map_err(temporary)?;
                }
            }
        }
        Ok(())
    }

    /// The parts of one measure's lifts, whose words start at `first`. With arms, what their plain difference adds
    /// belongs to no slot, so all share it.
    fn parts(
        &self,
        first: usize,
        (controlled, is_apart): (Controlled, bool),
        impressions: f64,
    ) -> Vec<(&'static str, Column)> {
        let over_control = controlled.over_control.filter(|_| is_apart).map(|own| {
            let rest = if controlled.measured.is_some() {
                own.lift.value - self.sums[first + 1] / impressions
            } else {
                0.0
            };
            (
                "over_control",
                Column::Number(first + 1, [1.0 / impressions, rest / self.sums[SAMPLE_WEIGHT]]),
            )
        });
        [("lift", Column::Number(first, [1.0 / impressions, 0.0]))]
            .into_iter()
            .chain(over_control)
            .collect()
    }

    /// The log has so many `impressions`, by weight.
    pub fn into_rows(
        self,
        findings: &Findings,
        summary: &Summary,
        impressions: f64,
    ) -> Result<Rows> {
        let ids =
            IDS.into_iter().enumerate().filter(|(_, (_, role))| summary.column(role).is_some());
        let mut columns = Vec::from_iter(ids.map(|(word, (id, role))| {
            (role.into(), Column::Id(word, summary.spellings.is_text(id)))
        }));
        columns.extend(
            (IDS.len()..).zip(COUNTS).map(|(word, name)| (name.into(), Column::Count(word))),
        );
        let plain = |word| Column::Number(word, [1.0, 0.0]);
        let facts = [
            ("examination", plain(FACTS)),
            ("relevance", plain(FACTS + 1)),
            ("label", Column::Label),
            ("weight", Column::Weight),
        ];
        columns.extend(facts.map(|(name, column)| (name.into(), column)));
        for (number, target) in findings.targets.iter().enumerate() {
            let suffix = if target.label.name == "target" {
                String::new()
            } else {
                format!("_{}", target.label.name)
            };
            let of = |prefix: String, first: usize, controlled| {
                let parts = self
                    .parts(first, (controlled, target.has_own_control()), impressions)
                    .into_iter();
                Vec::from_iter(
                    parts.map(|(name, column)| (format!("{prefix}{name}{suffix}"), column)),
                )
            };
            for Source { first, width, is_for_outcomes, .. } in
                self.sources.iter().filter(|own| own.target == number)
            {
                if !is_for_outcomes {
                    columns.push((format!("target_weight{suffix}"), plain(first + SLOT_FACTS - 1)));
                    columns.extend(of(String::new(), first + SLOT_FACTS, target.controlled));
                }
                let words = (first + Ledger::slot_width(0)..first + width).step_by(2);
                for (word, (name, outcome)) in words.zip(&target.outcomes) {
                    columns.extend(of(format!("{name}_"), word, outcome.controlled));
                }
            }
        }
        let mut file = self.file.into_inner().map_err(|error| temporary(error.into_error()))?;
        file.rewind().map_err(temporary)?;
        Ok(Rows { file, width: self.sums.len(), columns, spellings: summary.spellings.clone() })
    }
}

impl Rows {
    fn array(&self, column: &Column, words: &[u64]) -> ArrayRef {
        let (rows, real) =
            (words.chunks_exact(self.width), |row: &[u64], word: usize| f64::from_bits(row[word]));
        let reals = |of: &dyn Fn(&[u64]) -> f64| {
            Arc::new(Float64Array::from_iter_values(rows.clone().map(of)))
        };
        match *column {
            Column::Id(word, true) => {
                Arc::new(StringArray::from_iter(rows.map(|row| self.spellings.of(row[word]))))
            }
            Column::Id(word, false) | Column::Count(word) => {
                Arc::new(Int64Array::from_iter(rows.map(|row| i64::try_from(row[word]).ok())))
            }
            Column::Number(word, [times, shared]) => {
                reals(&|row| times * real(row, word) + shared * real(row, SAMPLE_WEIGHT))
            }
            Column::Label => reals(&|row| row[CLICK] as f64 / real(row, FACTS)),
            Column::Weight => reals(&|row| real(row, SAMPLE_WEIGHT) * real(row, FACTS)),
        }
    }

    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        let mut bytes = Vec::new();
        (&self.file)
            .take((8 * self.width * CHUNK.div_ceil(self.width)) as u64)
            .read_to_end(&mut bytes)
            .map_err(temporary)?;
        let words: Vec<_> =
            bytes.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word)).collect();
        let columns = self
            .columns
            .iter()
            .map(|(name, own)| (name, self.array(own, &words), matches!(own, Column::Id(..))));
        let batch = (!words.is_empty()).then(|| RecordBatch::try_from_iter_with_nullable(columns));
        batch.transpose().map_err(|error| Error::log("rows", error.to_string()))
    }
}

impl Iterator for Rows {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_batch().transpose()
    }
}
