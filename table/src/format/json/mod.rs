//! JSON Lines: a row a line, or an impression a line with arrays.

mod column;
pub(crate) mod embedded;
pub(crate) mod keys;
mod syntax;

use arrow_array::ArrayRef;
use indexmap::IndexMap;

use super::table::{Batches, Field, Format, Lines, Table, in_batches};
use super::text::TextFile;
use super::window::Window;
use crate::error::{Error, Result};
use column::Column;
use keys::Keys;

pub(crate) struct JsonLines {
    file: TextFile,
    keys: Keys,
    fields: Vec<Field>,
    routes: Vec<Vec<usize>>,
}

impl JsonLines {
    pub fn new(keys: Keys, file: TextFile) -> Self {
        let (fields, routes) = keys.fields().into_iter().unzip();
        Self { file, keys, fields, routes }
    }
}

impl Table for JsonLines {
    fn format(&self) -> Format {
        Format::JsonLines
    }

    fn fields(&self) -> &[Field] {
        &self.fields
    }

    fn read(&self, wanted: &[usize]) -> Result<Batches> {
        let wanted = wanted.iter().map(|&at| (&self.fields[at], &*self.routes[at]));
        let (root, columns) = Wanted::of(&self.keys, wanted);
        Ok(in_batches(Reading { window: Window::new(self.file.open()?), line: 0, root, columns }))
    }
}

/// The keys that lead to wanted fields.
#[derive(Default)]
struct Wanted {
    children: IndexMap<String, Wanted, foldhash::fast::RandomState>,
    /// The columns at or below it.
    columns: Vec<usize>,
    /// That of its field, if it has no children.
    path: String,
}

impl Wanted {
    /// The root for some fields with their routes, and an empty column for each.
    fn of<'f>(
        keys: &Keys,
        fields: impl Iterator<Item = (&'f Field, &'f [usize])>,
    ) -> (Self, Vec<Column>) {
        let (mut root, mut columns) = (Self::default(), Vec::new());
        for (field, route) in fields {
            let (mut key, mut own) = (&keys.root, &mut root);
            for &index in route {
                let Some((name, child)) = key.children.get_index(index) else { break };
                own.columns.push(columns.len());
                (key, own) = (child, own.children.entry(name.clone()).or_default());
            }
            own.columns.push(columns.len());
            own.path.clone_from(&field.path);
            columns.push(Column::new(field.depth));
        }
        (root, columns)
    }

    /// Adds a value to each column at or below the key, within `depth` open lists.
    fn push(&self, value: &str, depth: usize, columns: &mut [Column]) -> Result<()> {
        let nested = || {
            Error::data("it holds a nested value; give each number or text a key of its own")
                .about(&self.path)
        };
        let text = match value.as_bytes() {
            [b'{', ..] if self.children.is_empty() && value[1..].trim() != "}" => {
                return Err(nested());
            }
            [b'{', ..] if !self.children.is_empty() => {
                return self.push_object(value, depth, columns);
            }
            [b'[', ..] => {
                let elements = syntax::elements(value)?;
                if self.columns.iter().all(|&at| columns[at].open(depth).is_deeper()) {
                    self.columns.iter().for_each(|&at| columns[at].open(depth).start_list());
                    return elements
                        .iter()
                        .try_for_each(|element| self.push(element.get(), depth + 1, columns));
                }
                // An array where other lines have an object holds none of its keys.
                None
            }
            b"null" | [b'{', ..] => None,
            _ if !self.children.is_empty() => None,
            _ => Some(syntax::plain(value).map_err(|error| error.about(&self.path))?),
        };
        self.columns.iter().for_each(|&at| columns[at].open(depth).push(text.as_deref()));
        Ok(())
    }

    fn push_object(&self, object: &str, depth: usize, columns: &mut [Column]) -> Result<()> {
        let mut values = vec![None; self.children.len()];
        syntax::for_each_member(object, |name, value| match self.children.get_index_of(name) {
            Some(at) if values[at].replace(value).is_some() => {
                Err(Error::data("the key is given twice").about(name))
            }
            _ => Ok(()),
        })?;
        let mut pairs = self.children.values().zip(values);
        pairs.try_for_each(|(child, value)| child.push(value.unwrap_or("null"), depth, columns))
    }
}

struct Reading {
    window: Window,
    line: u64,
    root: Wanted,
    columns: Vec<Column>,
}

impl Reading {
    fn push_line(&mut self) -> Result<Option<(u64, usize)>> {
        loop {
            self.line += 1;
            let Some(line) = self.window.line()?.map(syntax::prepare).transpose()? else {
                return Ok(None);
            };
            if !line.is_empty() {
                self.root.push_object(&line, 0, &mut self.columns)?;
                return Ok(Some((self.line, line.len())));
            }
        }
    }
}

impl Lines for Reading {
    fn push_record(&mut self) -> Result<Option<(u64, usize)>> {
        self.push_line().map_err(|error| error.on_line(self.line))
    }

    fn take_columns(&mut self) -> Vec<ArrayRef> {
        self.columns.iter_mut().map(Column::take).collect()
    }
}
