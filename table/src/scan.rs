//! A pass over the files of a log, which yields parsed rows a chunk at a time.

use crate::args::{Candidates, ReadArgs};
use crate::catalogue::Catalogue;
use crate::cell::{Cell, Rules};
use crate::columns::Columns;
use crate::context::Context;
use crate::encoding::Encoding;
use crate::error::{Error, Result};
use crate::format::table::{Batches, Format, Records, Table};
use crate::format::{ahead, open::Opener};
use crate::names::Names;
use crate::nested::{
    explode::Exploder, header::Header, layout::Layout, members::Survey, node::Node,
};
use crate::origin::{Files, Origin};
use crate::parse::{Parser, Sink};
use crate::rows::Rows;
use crate::segments::Segments;
use crate::source::input::{Input, Progress};
use crate::spellings::Spellings;
use crate::summary::{Notes, Summary};
use crate::value::Value;

/// How a scan goes about its work. It changes no row.
pub(crate) struct Habits {
    pub progress: Box<dyn FnMut(Progress) + Send>,
    pub decodes_ahead: bool,
}

/// The file that is being read.
struct Open {
    batches: Batches,
    exploder: Exploder,
    parser: Parser,
    is_typed: bool,
    /// The records read, and how many there are if the file's bytes do not tell the progress.
    read: u64,
    records: Option<u64>,
}

pub(crate) struct Scanner {
    pub context: Context,
    opener: Opener,
    names: Names,
    rules: Rules,
    /// Of the whole log, once a file has had collections.
    survey: Survey,
    /// Whether pipes are kept for another pass.
    keep: bool,
    habits: Habits,
    pass: u32,
    /// The index of the open file, or of the next to open.
    file: usize,
    open: Option<Open>,
    /// Rows not yet handed out. The last run may be incomplete.
    rows: Rows,
    /// Rows and runs handed out in this pass, and in the pass before.
    counts: (u64, u64),
    earlier_counts: Option<(u64, u64)>,
    finished_bytes: u64,
}

impl Scanner {
    /// Reads the header of the first file.
    pub fn open(
        inputs: Vec<Input>,
        notes: Notes,
        args: ReadArgs,
        encoding: Option<&Encoding>,
        keep: bool,
        habits: Habits,
    ) -> Result<Self> {
        let catalogue = (args.candidates == Some(Candidates::All)).then(Catalogue::default);
        let rules = encoding.map_or(Rules::ByType, |encoding| encoding.rules);
        let mut this = Self {
            names: Names::new(&args, encoding.map(Encoding::names))?,
            context: Context {
                segments: Segments::new(args.segments.clone(), args.segments_closed),
                spellings: Spellings::default(),
                outcomes: Vec::new(),
                args,
                columns: Columns::default(),
                catalogue,
                held: Vec::new(),
                files: Files::default(),
                notes,
                first_position: None,
            },
            opener: Opener::new(inputs, rules),
            rules,
            survey: Survey::default(),
            keep,
            habits,
            pass: 1,
            file: 0,
            open: None,
            rows: Rows::new(&Columns::default()),
            counts: (0, 0),
            earlier_counts: None,
            finished_bytes: 0,
        };
        let columns =
            this.open_next()?.ok_or_else(|| Error::data("every file of the log is empty"))?;
        let features = columns.context.len() + columns.features.len();
        this.context.held =
            encoding.map_or_else(|| vec![Default::default(); features], Encoding::held);
        this.context.outcomes = columns.outcomes.iter().map(|own| own.0.clone()).collect();
        (this.rows, this.context.columns) = (Rows::new(&columns), columns);
        Ok(this)
    }

    /// Starts another pass, once this one has ended.
    pub fn rewind(&mut self) {
        self.earlier_counts = Some(std::mem::take(&mut self.counts));
        (self.pass, self.file, self.finished_bytes) = (self.pass + 1, 0, 0);
    }

    pub fn can_rewind(&self) -> bool {
        self.keep || !self.opener.inputs.iter().any(|input| input.is_pipe())
    }

    pub fn no_rows(&self) -> Rows {
        Rows::new(&self.context.columns)
    }

    /// The size of a chunk that stays in the cache until it is copied.
    pub fn chunk_bytes(&self) -> u64 {
        self.batch_bytes().min(512 << 10)
    }

    /// The size of a streamed batch, which the caller holds beside the sample.
    pub fn batch_bytes(&self) -> u64 {
        (self.context.args.budget() / 8).min(16 << 20)
    }

    /// It counts runs as impressions.
    pub fn summary(&self) -> Summary {
        let (used, ignored) = self.context.usage();
        Summary {
            used,
            ignored,
            notes: self.context.notes.0.clone(),
            rows: self.counts.0,
            impressions: self.counts.1,
            sampled: None,
            first_position: self.context.first_position,
            outcomes: self.context.outcomes.clone(),
            segments: self.context.segments.known.clone(),
            arms: Vec::new(),
            spellings: self.context.spellings.clone(),
        }
    }

    /// Whole runs that take about `bytes`, or none at the end of the pass.
    pub fn next_chunk(&mut self, bytes: u64) -> Result<Option<Rows>> {
        let chunk = loop {
            if let Some(chunk) = self.rows.take_front(bytes, &self.context.footprint()) {
                break chunk;
            }
            if self.open.is_some() {
                self.read_on()?;
            } else if let Some(columns) = self.open_next()? {
                let names = [&*self.opener.inputs[self.file].name, self.context.files.first_name()];
                columns.check_same(&self.context.columns, names)?;
            } else {
                let none = self.no_rows();
                break std::mem::replace(&mut self.rows, none);
            }
        };
        self.counts =
            (self.counts.0 + chunk.entries.len() as u64, self.counts.1 + chunk.runs.len() as u64);
        if let (Context { catalogue: Some(catalogue), columns, files, .. }, 1) =
            (&mut self.context, self.pass)
        {
            catalogue.add(&chunk, columns, files)?;
        }
        self.report_progress();
        if chunk.runs.is_empty()
            && self.earlier_counts.is_some_and(|earlier| earlier != self.counts)
        {
            return Err(Error::changed());
        }
        Ok((!chunk.runs.is_empty()).then_some(chunk))
    }

    /// Parses the next records of the open file, or closes it.
    fn read_on(&mut self) -> Result<()> {
        let Some(mut open) = self.open.take() else { return Ok(()) };
        let Some(records) =
            open.batches.next().transpose().map_err(|error| self.placed(error, self.file))?
        else {
            let input = &self.opener.inputs[self.file];
            self.finished_bytes += input.size().unwrap_or(input.bytes_read());
            self.file += 1;
            return open.parser.finish(&self.context.files);
        };
        self.parse(&mut open, &records).map_err(|error| self.placed(error, self.file))?;
        open.parser.report(&mut self.context.notes);
        open.read += records.len as u64;
        self.open = Some(open);
        Ok(())
    }

    fn parse(
        &mut self,
        Open { exploder, parser, is_typed, .. }: &mut Open,
        records: &Records,
    ) -> Result<()> {
        let nodes = Node::of_each(records, exploder.fields.iter())?;
        let last = vec![(Cell::Null, Value::MISSING); self.rows.shared_width];
        let mut sink = Sink {
            rows: &mut self.rows,
            earlier_runs: self.counts.1,
            held: &mut self.context.held,
            segments: &mut self.context.segments,
            last,
        };
        let mut walk = exploder.walk(&nodes);
        let origins = records.lines.iter().map(|&line| Origin::new(self.file, line));
        // In a text file, how a number is read may depend on the cells before it.
        let columns = walk.columns().filter(|_| *is_typed);
        if columns.is_some_and(|columns| parser.push_columns(columns, origins, &mut sink)) {
            return Ok(());
        }
        for (record, &line) in records.lines.iter().enumerate() {
            let origin = Origin::new(self.file, line);
            walk.record(record, &mut |row| parser.push(row, origin, &mut sink))
                .map_err(|error| error.on_line(line))?;
        }
        Ok(())
    }

    /// Puts the file in front of an error, with the line if it has one.
    fn placed(&self, error: Error, file: usize) -> Error {
        match error.line() {
            Some(line) => self.context.files.place(Origin::new(file, line), error),
            None => error.at(&self.opener.inputs[file].name),
        }
    }

    fn table(&mut self, file: usize) -> Result<Option<(Box<dyn Table>, Layout)>> {
        let Context { args, notes, files, .. } = &mut self.context;
        let Some(table) = self.opener.open(file, &self.names, args, notes)? else {
            return Ok(None);
        };
        files.record(file, &self.opener.inputs[file].name, table.format() != Format::Typed);
        let layout =
            Layout::of(&*table, &self.names, notes).map_err(|error| self.placed(error, file))?;
        Ok(Some((table, layout)))
    }

    /// Finds the members of the collections in the first table, and then in every file but pipes.
    fn survey(&mut self, first: &dyn Table, layout: &Layout) -> Result<()> {
        self.survey
            .add(first, layout, &self.names)
            .map_err(|error| self.placed(error, self.file))?;
        for file in self.file + 1..self.opener.inputs.len() {
            if !self.survey.is_empty()
                && !self.opener.inputs[file].is_pipe()
                && let Some((table, layout)) = self.table(file)?
            {
                self.survey
                    .add(&*table, &layout, &self.names)
                    .map_err(|error| self.placed(error, file))?;
            }
        }
        Ok(())
    }

    /// Opens the next file that holds anything, and gives its columns.
    fn open_next(&mut self) -> Result<Option<Columns>> {
        while self.file < self.opener.inputs.len() {
            let Some((table, layout)) = self.table(self.file)? else {
                self.file += 1;
                continue;
            };
            if self.context.columns.used.is_empty() && !self.names.has_fixed_features() {
                self.survey(&*table, &layout)?;
            }
            return self
                .start(&*table, &layout)
                .map(Some)
                .map_err(|error| self.placed(error, self.file));
        }
        Ok(None)
    }

    fn start(&mut self, table: &dyn Table, layout: &Layout) -> Result<Columns> {
        let Context { args, notes, columns: first, spellings, .. } = &mut self.context;
        let header = Header::new(table.fields(), layout, &self.survey, &self.names, notes)?;
        let columns = Columns::resolve(&header, &self.names, args, notes)?;
        let exploder = Exploder::new(table.fields(), columns.chosen.clone(), header.depth);
        let batches = table.read(&exploder.wanted)?;
        let batches = if self.habits.decodes_ahead { ahead::decoded(batches) } else { batches };
        // The arms of a log are known only once all of it has been read, and it is scored after that.
        self.keep |= first.used.is_empty() && columns.arm.is_some();
        if !self.keep {
            self.opener.inputs[self.file].forget();
        }
        let parser = Parser::new(columns.clone(), args, (table.format(), self.rules), spellings);
        let (is_typed, records) = (table.format() == Format::Typed, table.records());
        self.open = Some(Open { batches, exploder, parser, is_typed, read: 0, records });
        Ok(columns)
    }

    fn report_progress(&mut self) {
        let inputs = &self.opener.inputs;
        let within = inputs.get(self.file).zip(self.open.as_ref()).map_or(0, |(input, open)| {
            let share = |records: u64| (open.read as f64 / records.max(1) as f64).min(1.0);
            let by_records =
                open.records.zip(input.size()).map(|(records, size)| share(records) * size as f64);
            by_records.map_or(input.bytes_read(), |bytes| bytes as u64)
        });
        let total = inputs.iter().map(|input| input.size()).sum();
        (self.habits.progress)(Progress {
            pass: self.pass,
            bytes: self.finished_bytes + within,
            total,
        });
    }
}
