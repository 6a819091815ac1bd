//! A pass over the files of a log, which yields parsed rows a chunk at a time.

use super::args::{Candidates, ReadArgs};
use super::catalogue::Catalogue;
use super::columns::Columns;
use super::encoding::Encoding;
use super::error::{Error, Result};
use super::format::{self, Format, Table};
use super::names::Names;
use super::origin::{Files, Origin};
use super::parse::{Fault, Parser};
use super::rows::{Footprint, Rows};
use super::source::{Input, Progress};
use super::summary::{Notes, Summary};

pub(super) type ProgressHook = Box<dyn FnMut(Progress) + Send>;

pub(super) struct Scanner {
    pub args: ReadArgs,
    /// Those of the first file. The others have the same, perhaps in another order.
    pub columns: Columns,
    /// Given by the caller, and not learnt from this log.
    pub encoding: Option<Encoding>,
    /// Under `--candidates all`. Complete after the first pass.
    pub catalogue: Option<Catalogue>,
    pub files: Files,
    pub notes: Notes,
    inputs: Vec<Input>,
    names: Names,
    /// Whether pipes are kept for another pass.
    keep: bool,
    progress: ProgressHook,
    /// Per context feature and then per candidate feature: whether it has held text.
    is_text: Vec<bool>,
    pass: u32,
    /// The index of the open file, or of the next to open.
    file: usize,
    open: Option<(Box<dyn Table>, Parser)>,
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
        args: ReadArgs,
        encoding: Option<&Encoding>,
        keep: bool,
        progress: ProgressHook,
    ) -> Result<Self> {
        let mut this = Self {
            names: Names::new(&args)?,
            catalogue: (args.candidates == Some(Candidates::All)).then(Catalogue::default),
            args,
            columns: Columns::default(),
            encoding: encoding.cloned(),
            files: Files::default(),
            notes: Notes::default(),
            inputs,
            keep,
            progress,
            is_text: Vec::new(),
            pass: 1,
            file: 0,
            open: None,
            rows: Rows::new(&Columns::default()),
            counts: (0, 0),
            earlier_counts: None,
            finished_bytes: 0,
        };
        this.columns = this.open_file()?;
        this.rows = this.no_rows();
        let features = this.columns.context.len() + this.columns.features.len();
        this.is_text = encoding.map_or_else(|| vec![false; features], Encoding::are_categories);
        Ok(this)
    }

    /// Starts another pass, once this one has ended.
    pub fn rewind(&mut self) {
        self.earlier_counts = Some(std::mem::take(&mut self.counts));
        (self.pass, self.file, self.finished_bytes) = (self.pass + 1, 0, 0);
    }

    pub fn no_rows(&self) -> Rows {
        Rows::new(&self.columns)
    }

    pub fn first_name(&self) -> &str {
        &self.inputs[0].name
    }

    pub fn budget(&self) -> u64 {
        self.args.budget()
    }

    /// The size of a chunk that stays in the cache until it is copied.
    pub fn chunk_bytes(&self) -> u64 {
        self.batch_bytes().min(512 << 10)
    }

    /// The size of a streamed batch, which the caller holds beside the sample.
    pub fn batch_bytes(&self) -> u64 {
        (self.budget() / 8).min(16 << 20)
    }

    pub fn footprint(&self) -> Footprint {
        Footprint::new(
            &self.columns,
            &self.is_text,
            self.catalogue.as_ref().map_or(0, Catalogue::len),
        )
    }

    /// It counts runs as impressions.
    pub fn summary(&self) -> Summary {
        Summary {
            used: self.columns.used.clone(),
            ignored: self.columns.ignored.clone(),
            notes: self.notes.0.clone(),
            rows: self.counts.0,
            impressions: self.counts.1,
            sampled: None,
        }
    }

    /// Whole runs that take about `bytes`, or none at the end of the pass.
    pub fn next_chunk(&mut self, bytes: u64) -> Result<Option<Rows>> {
        let chunk = loop {
            if self.file == self.inputs.len() {
                let none = self.no_rows();
                break std::mem::replace(&mut self.rows, none);
            }
            if self.open.is_none() {
                let columns = self.open_file()?;
                columns
                    .check_same(&self.columns)
                    .map_err(|error| error.at(&self.inputs[self.file].name))?;
            }
            match self.read_file(bytes)? {
                Some(chunk) => break chunk,
                None => self.close_file()?,
            }
        };
        self.counts =
            (self.counts.0 + chunk.entries.len() as u64, self.counts.1 + chunk.runs.len() as u64);
        if let (Some(catalogue), 1) = (&mut self.catalogue, self.pass) {
            catalogue.add(&chunk, &self.columns, &self.files)?;
        }
        self.report_progress();
        if chunk.runs.is_empty()
            && self.earlier_counts.is_some_and(|earlier| earlier != self.counts)
        {
            return Err(Error::data("the log changed while it was being read; evaluate a copy"));
        }
        Ok((!chunk.runs.is_empty()).then_some(chunk))
    }

    /// Returns a chunk once it is full, or none at the end of the file.
    fn read_file(&mut self, bytes: u64) -> Result<Option<Rows>> {
        let footprint = self.footprint();
        let Some((table, parser)) = &mut self.open else { return Ok(None) };
        loop {
            let row = match table.next_row() {
                Ok(Some(row)) => row,
                Ok(None) => return Ok(None),
                Err(error) => {
                    return Err(error.at(self.files.locate(Origin::new(self.file, table.line()))));
                }
            };
            if parser.is_header(row) {
                continue;
            }
            let origin = Origin::new(self.file, row.line);
            let place = |fault: Fault| fault.at(&self.files, origin);
            let number = self.counts.1 + self.rows.runs.len() as u64;
            let new_key = parser.new_impression(row, &self.rows, number).map_err(place)?;
            let is_full = new_key.is_some() && footprint.of(&self.rows) >= bytes;
            let full = is_full.then(|| std::mem::replace(&mut self.rows, Rows::new(&self.columns)));
            parser.push(row, origin, new_key, &mut self.rows).map_err(place)?;
            if full.is_some() {
                parser.report(&mut self.is_text, &mut self.notes);
                return Ok(full);
            }
        }
    }

    fn open_file(&mut self) -> Result<Columns> {
        let input = &mut self.inputs[self.file];
        let opened = input.open(self.keep).and_then(|content| {
            let mut table = format::open(content, &self.names, &self.args, &mut self.notes)?;
            let columns =
                Columns::resolve(table.header(), &self.names, &self.args, self.encoding.as_ref())?;
            table.select(&columns.is_used)?;
            Ok((table, columns))
        });
        let (table, columns) = opened.map_err(|error| error.at(&input.name))?;
        self.files.record(self.file, &input.name, table.format() != Format::Parquet);
        let parser = Parser::new(&*table, columns.clone(), &self.args);
        self.open = Some((table, parser));
        Ok(columns)
    }

    fn close_file(&mut self) -> Result<()> {
        let input = &self.inputs[self.file];
        if let Some((_, parser)) = self.open.take() {
            parser.report(&mut self.is_text, &mut self.notes);
            parser.finish(&self.files)?;
        }
        self.finished_bytes += input.size().unwrap_or(input.bytes_read());
        self.file += 1;
        Ok(())
    }

    fn report_progress(&mut self) {
        let open = self.inputs.get(self.file).zip(self.open.as_ref());
        let within =
            open.map_or(0, |(input, (table, _))| table.bytes_read().unwrap_or(input.bytes_read()));
        let total = self.inputs.iter().map(Input::size).sum();
        (self.progress)(Progress { pass: self.pass, bytes: self.finished_bytes + within, total });
    }
}
