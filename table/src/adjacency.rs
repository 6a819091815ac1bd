//! Proves that each impression of a large log is one run of rows, in little memory.
//!
//! The keys of the runs go to a temporary file in sorted blocks. A key that comes twice lands in the
//! same bucket of both blocks, so the buckets are searched one at a time.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};

use crate::context::Context;
use crate::error::Result;
use crate::origin::Origin;
use crate::rows::Rows;
use crate::source::pipe::temporary;

const BUCKETS: usize = 1024;

/// A scrambled key and the origin of its run, in that order of significance.
type Record = u128;

pub(crate) struct Adjacency {
    pending: Vec<Record>,
    block_length: usize,
    file: Option<File>,
    /// Per block and bucket: the number of records in the file before it. At the end, their total.
    starts: Vec<u64>,
    /// While keys ascend none can repeat, and the search is spared.
    ascending: bool,
    last: Option<u64>,
}

impl Adjacency {
    pub fn starting_with(rows: &Rows, context: &Context) -> Result<Self> {
        let block_length = (context.args.budget() / 256).clamp(1 << 12, 1 << 19) as usize;
        let mut this = Self {
            pending: Vec::new(),
            block_length,
            file: None,
            starts: vec![0],
            ascending: true,
            last: None,
        };
        this.add(rows, context)?;
        Ok(this)
    }

    pub fn add(&mut self, rows: &Rows, context: &Context) -> Result<()> {
        if context.columns.impression.is_none() {
            return Ok(());
        }
        for (index, run) in rows.runs.iter().enumerate() {
            self.ascending &= self.last.replace(run.key) < Some(run.key);
            // An odd factor spreads consecutive keys over the buckets, and keeps distinct keys distinct.
            let scrambled = run.key.wrapping_mul(0x9e37_79b9_7f4a_7c15);
            self.pending.push(Record::from(scrambled) << 64 | Record::from(rows.origin(index).0));
            if self.pending.len() == self.block_length {
                self.spill(context)?;
            }
        }
        Ok(())
    }

    pub fn finish(mut self, context: &Context) -> Result<()> {
        if self.ascending {
            return Ok(());
        }
        if self.file.is_none() {
            return check(&mut self.pending, context);
        }
        self.spill(context)?;
        let Some(mut file) = self.file else { return Ok(()) };
        let mut bytes = Vec::new();
        for bucket in 0..BUCKETS {
            bytes.clear();
            for range in self
                .starts
                .windows(2)
                .skip(bucket)
                .step_by(BUCKETS)
                .filter(|range| range[0] < range[1])
            {
                file.seek(SeekFrom::Start(16 * range[0])).map_err(temporary)?;
                (&file)
                    .take(16 * (range[1] - range[0]))
                    .read_to_end(&mut bytes)
                    .map_err(temporary)?;
            }
            self.pending.clear();
            self.pending
                .extend(bytes.as_chunks().0.iter().map(|&record| Record::from_ne_bytes(record)));
            check(&mut self.pending, context)?;
        }
        Ok(())
    }

    fn spill(&mut self, context: &Context) -> Result<()> {
        check(&mut self.pending, context)?;
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile().map_err(temporary)?),
        };
        for records in self.pending.chunks(1 << 12) {
            let bytes: Vec<_> = records.iter().map(|record| record.to_ne_bytes()).collect();
            file.write_all(bytes.as_flattened()).map_err(temporary)?;
        }
        let written = self.starts[self.starts.len() - 1];
        let end = |bucket| {
            self.pending
                .partition_point(|record| (record >> (128 - BUCKETS.ilog2())) as usize <= bucket)
        };
        self.starts.extend((0..BUCKETS).map(|bucket| written + end(bucket) as u64));
        self.pending.clear();
        Ok(())
    }
}

/// Sorts the records, and refuses two with one key.
fn check(records: &mut [Record], context: &Context) -> Result<()> {
    records.sort_unstable();
    let Some(pair) = records.windows(2).find(|pair| pair[0] >> 64 == pair[1] >> 64) else {
        return Ok(());
    };
    let cause = format!(
        "this impression also has rows at {}, and the log is too large to gather them in memory; \
         sort the log by impression, or raise --memory",
        context.files.locate(Origin(pair[0] as u64))
    );
    Err(context.fault(Origin(pair[1] as u64), &context.columns.impression, cause))
}
