//! What every format gives: its fields by path, and its records as Arrow arrays.

use arrow_array::ArrayRef;

use crate::error::Result;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Delimited,
    JsonLines,
    /// Parquet, or a table in memory. It has rows, and no lines.
    Typed,
}

/// What the bytes of a binary field are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Bytes {
    /// Cells of a text file, in whatever encoding.
    #[default]
    Text,
    Raw,
    Uuid,
    /// A little-endian integer of 128 bits, with a sign or without.
    Wide {
        is_signed: bool,
    },
    Json,
}

/// A value, or a map, within any structs and lists.
#[derive(Clone, Debug, Default)]
pub(crate) struct Field {
    /// The names on the way to it, with dots between. Lists add none.
    pub path: String,
    /// The first of those names.
    pub root: String,
    /// The child to take in each struct of its array.
    pub route: Vec<String>,
    /// How many lists it lies in.
    pub depth: usize,
    /// For a field in a list that has a parent: the path of the innermost list of records that holds
    /// it, or else of that parent.
    pub owner: Option<String>,
    pub is_map: bool,
    pub bytes: Bytes,
}

impl Field {
    /// A column of text.
    pub fn plain(name: &str) -> Self {
        Self { path: name.into(), root: name.into(), ..Self::default() }
    }

    /// Its child of that name. `is_listed` is whether this field is itself a list of records.
    pub fn child(&self, name: &str, is_listed: bool) -> Self {
        let owner =
            if is_listed || self.depth == 0 { Some(self.path.clone()) } else { self.owner.clone() };
        Self { path: format!("{}.{name}", self.path), owner, ..self.clone() }
    }

    /// Completes a field that has no children.
    pub fn leaf(mut self) -> Self {
        self.owner.take_if(|_| self.depth == 0);
        self
    }
}

/// Some consecutive records.
pub(crate) struct Records {
    /// For each field that was asked for: the array that its route starts from.
    pub columns: Vec<ArrayRef>,
    pub len: usize,
    /// The line or row of each.
    pub lines: Vec<u64>,
}

/// It ends after an error, which has its line if one is at fault.
pub(crate) type Batches = Box<dyn Iterator<Item = Result<Records>> + Send>;

/// An open file.
pub(crate) trait Table {
    fn format(&self) -> Format;

    fn fields(&self) -> &[Field];

    /// Reads some of the fields from the start. No other field can cause an error.
    fn read(&self, wanted: &[usize]) -> Result<Batches>;

    /// How many records it has, if it is not read from start to end.
    fn records(&self) -> Option<u64> {
        None
    }
}

/// The records of a batch, and the cells and bytes, that stay in the cache until they are parsed.
pub(crate) const BATCH_RECORDS: usize = 1024;
pub(crate) const BATCH_CELLS: usize = 1 << 15;
pub(crate) const BATCH_BYTES: usize = 256 << 10;

/// A format that is read a record at a time.
pub(crate) trait Lines: Send + 'static {
    /// Adds the next record to the batch, and gives its line and its bytes; or none at the end.
    /// After an error the batch may have a part of the record.
    fn push_record(&mut self) -> Result<Option<(u64, usize)>>;

    fn take_columns(&mut self) -> Vec<ArrayRef>;
}

/// An error comes after the records before it, so that the first fault of a file is the one told.
pub(crate) fn in_batches(mut file: impl Lines) -> Batches {
    let mut end = None;
    Box::new(std::iter::from_fn(move || {
        let (mut lines, mut bytes) = (Vec::new(), 0);
        while end.is_none() && lines.len() < BATCH_RECORDS && bytes < BATCH_BYTES {
            match file.push_record() {
                Ok(Some((line, length))) => {
                    lines.push(line);
                    bytes += length;
                }
                other => end = Some(other.err()),
            }
        }
        match lines.len() {
            0 => end.as_mut()?.take().map(Err),
            len => Some(Ok(Records { columns: file.take_columns(), len, lines })),
        }
    }))
}
