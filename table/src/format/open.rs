//! Tells a file's format from its content.

use std::sync::Arc;

use super::arrow::InMemory;
use super::delimited::Delimited;
use super::json::{JsonLines, embedded, keys::Keys};
use super::parquet::Parquet;
use super::partitioned::Partitioned;
use super::stream::ArrowStream;
use super::table::Table;
use super::text::{TextFile, decode};
use crate::args::ReadArgs;
use crate::cell::Rules;
use crate::error::{Error, Result};
use crate::limits;
use crate::names::Names;
use crate::source::input::{Content, Input, peek};
use crate::summary::Notes;

/// Opens the files of one log.
pub(crate) struct Opener {
    pub inputs: Vec<Arc<Input>>,
    /// Those of all its JSON files, since a key that one of them lacks is null there.
    keys: Option<Keys>,
    rules: Rules,
}

fn first_marks(head: &[u8]) -> (Option<u8>, Option<u8>) {
    let mut marks = head.iter().copied().filter(|byte| !byte.is_ascii_whitespace());
    (marks.next(), marks.next())
}

impl Opener {
    pub fn new(inputs: Vec<Input>, rules: Rules) -> Self {
        Self { inputs: inputs.into_iter().map(Arc::new).collect(), keys: None, rules }
    }

    /// Reads as far as the header. None for a part of a folder that holds nothing.
    pub fn open(
        &mut self,
        file: usize,
        names: &Names,
        args: &ReadArgs,
        notes: &mut Notes,
    ) -> Result<Option<Box<dyn Table>>> {
        let input = self.inputs[file].clone();
        let table: Option<Box<dyn Table>> =
            match input.open().map_err(|error| error.at(&input.name))? {
                Content::Text(stream) => {
                    let head = decode(stream, args.encoding)
                        .and_then(|text| Ok(peek(text, limits::HEADER_BYTES)?.0));
                    let head = head.map_err(|error| error.at(&input.name))?;
                    let text = TextFile { input: input.clone(), encoding: args.encoding };
                    match first_marks(&head) {
                        (Some(b'{'), _) => {
                            Some(Box::new(JsonLines::new(self.keys(&text, names)?, text)))
                        }
                        _ => delimited(&head, text, names, args, notes)
                            .map_err(|error| error.at(&input.name))?,
                    }
                }
                content => typed(content, &input)
                    .and_then(|table| match table {
                        Some(table) if self.rules >= Rules::ByType => {
                            embedded::decoded(table, names).map(Some)
                        }
                        table => Ok(table),
                    })
                    .map_err(|error| error.at(&input.name))?,
            };
        let table = table.filter(|table| !(input.may_be_empty && table.records() == Some(0)));
        Ok(table.map(|table| match input.partitions.is_empty() {
            true => table,
            false => Box::new(Partitioned::new(table, &input.partitions)),
        }))
    }

    /// Surveys every JSON file at the first that is met, and a pipe when its turn comes.
    fn keys(&mut self, own: &TextFile, names: &Names) -> Result<Keys> {
        let is_first = self.keys.is_none();
        let keys = self.keys.get_or_insert_default();
        for input in &self.inputs {
            if !if input.is_pipe() { Arc::ptr_eq(input, &own.input) } else { is_first } {
                continue;
            }
            // A file that fails to open here fails again in its turn.
            let text = TextFile { input: input.clone(), ..*own }.open();
            if let Ok((head, stream)) = text.and_then(|text| Ok(peek(text, limits::HEADER_BYTES)?))
                && first_marks(&head).0 == Some(b'{')
            {
                keys.survey(stream, names, &input.name)?;
            }
        }
        Ok(keys.clone())
    }
}

fn typed(content: Content, input: &Arc<Input>) -> Result<Option<Box<dyn Table>>> {
    Ok(match content {
        Content::ParquetFile(file) => Some(Box::new(Parquet::open(move || file.try_clone())?)),
        Content::ParquetBytes(bytes) => Some(Box::new(Parquet::open(move || Ok(bytes.clone()))?)),
        Content::Arrow(schema, batches) => Some(Box::new(InMemory::new(&schema, batches)?)),
        Content::ArrowStream(stream) => Some(Box::new(ArrowStream::open(input.clone(), stream)?)),
        Content::Text(_) => None,
    })
}

fn delimited(
    head: &[u8],
    file: TextFile,
    names: &Names,
    args: &ReadArgs,
    notes: &mut Notes,
) -> Result<Option<Box<dyn Table>>> {
    let second_line = head.split(|&byte| byte == b'\n').nth(1).unwrap_or_default();
    match first_marks(head) {
        (None, _) if file.input.may_be_empty => Ok(None),
        (None, _) => Err(Error::data("the file is empty")),
        (Some(b'#' | b'/' | b'`'), _) if second_line.starts_with(b"{\"") => {
            Err(Error::data("line 1: JSON Lines has no comments or titles; remove this line"))
        }
        (Some(b'['), Some(b'{')) => Err(Error::data(
            "this is one JSON array; write an object a line, as `jq -c '.[]'` does",
        )),
        _ => Ok(Some(Box::new(Delimited::open(head, file, names, args.delimiter, notes)?))),
    }
}
