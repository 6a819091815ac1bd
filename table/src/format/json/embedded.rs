//! A typed table whose columns of JSON are read as the keys of JSON Lines are.

use super::column::Column;
use super::keys::Keys;
use super::{Wanted, syntax};
use crate::cell::{Cell, Rules};
use crate::error::Result;
use crate::format::table::{Batches, Bytes, Field, Format, Records, Table};
use crate::names::Names;
use crate::nested::node::{Entry, Node};
use crate::text::normalise;

struct Embedded {
    inner: Box<dyn Table>,
    /// Per field of `inner`: its keys, if it holds JSON.
    keys: Vec<Option<Keys>>,
    fields: Vec<Field>,
    /// Per field: the field of `inner` that holds it, and its route among that one's keys.
    sources: Vec<(usize, Vec<usize>)>,
}

/// The table, with the fields in its JSON in place of their text.
pub(crate) fn decoded(inner: Box<dyn Table>, names: &Names) -> Result<Box<dyn Table>> {
    let is_json = |field: &Field| field.bytes == Bytes::Json && !field.is_map;
    if !inner.fields().iter().any(is_json) {
        return Ok(inner);
    }
    let (mut keys, mut fields, mut sources) = (Vec::new(), Vec::new(), Vec::new());
    for (at, field) in inner.fields().iter().enumerate() {
        let found = match is_json(field).then(|| survey(&*inner, at, names)) {
            // A column that is not used cannot cause an error.
            Some(Err(_)) if !names.means(&normalise(&field.path)) => None,
            found => found.transpose()?,
        };
        let own = found.as_ref().map_or_else(|| vec![(field.clone(), Vec::new())], Keys::fields);
        for (own, route) in own {
            fields.push(Field { root: field.root.clone(), ..own });
            sources.push((at, route));
        }
        keys.push(found);
    }
    Ok(Box::new(Embedded { inner, keys, fields, sources }))
}

fn survey(table: &dyn Table, at: usize, names: &Names) -> Result<Keys> {
    let (field, mut keys) = (&table.fields()[at], Keys::default());
    keys.add(&field.path, "null", names)?;
    for records in table.read(&[at])? {
        for_each_value(&records?, 0, field, |value| keys.add(&field.path, value, names))?;
    }
    Ok(keys)
}

/// Shows `visit` the JSON of each record in one of their columns.
fn for_each_value(
    records: &Records,
    column: usize,
    field: &Field,
    mut visit: impl FnMut(&str) -> Result<()>,
) -> Result<()> {
    let (node, mut text) = (Node::of(&records.columns[column], field)?, Vec::new());
    for (record, &line) in records.lines.iter().enumerate() {
        text.clear();
        write(node.get(record), &mut text);
        syntax::prepare(&text)
            .and_then(|value| visit(&value))
            .map_err(|error| error.about(&field.path).on_line(line))?;
    }
    Ok(())
}

/// A list of JSON values becomes one array.
fn write(entry: Entry<'_, '_>, text: &mut Vec<u8>) {
    match entry {
        Entry::Cell(Cell::Null) | Entry::Map(..) => text.extend(b"null"),
        Entry::Cell(Cell::Binary(bytes)) => text.extend(bytes),
        Entry::Cell(cell) => text.extend(&*cell.text(Rules::ByType)),
        Entry::List(node, start, end) => {
            text.push(b'[');
            for at in start..end {
                text.extend((at > start).then_some(b','));
                write(node.get(at), text);
            }
            text.push(b']');
        }
    }
}

/// The wanted fields of one column of JSON.
struct Decoder {
    field: Field,
    /// Their places among all the wanted ones. Each is read as the column's text.
    places: Vec<usize>,
    root: Wanted,
    columns: Vec<Column>,
}

impl Decoder {
    fn decode(&mut self, records: &mut Records) -> Result<()> {
        for_each_value(records, self.places[0], &self.field, |value| {
            self.root.children[0].push(value, 0, &mut self.columns)
        })?;
        for (&place, column) in self.places.iter().zip(&mut self.columns) {
            records.columns[place] = column.take();
        }
        Ok(())
    }
}

impl Table for Embedded {
    fn format(&self) -> Format {
        self.inner.format()
    }

    fn fields(&self) -> &[Field] {
        &self.fields
    }

    fn read(&self, wanted: &[usize]) -> Result<Batches> {
        let holders: Vec<_> = wanted.iter().map(|&at| self.sources[at].0).collect();
        let decoder = |(holder, keys): (usize, &Option<Keys>)| {
            let places: Vec<_> = (0..wanted.len()).filter(|&at| holders[at] == holder).collect();
            let keys = keys.as_ref().filter(|_| !places.is_empty())?;
            let own = places.iter().map(|&place| wanted[place]);
            let (root, columns) =
                Wanted::of(keys, own.map(|at| (&self.fields[at], &*self.sources[at].1)));
            Some(Decoder { field: self.inner.fields()[holder].clone(), places, root, columns })
        };
        let mut decoders: Vec<_> = self.keys.iter().enumerate().filter_map(decoder).collect();
        let mut has_failed = false;
        Ok(Box::new(self.inner.read(&holders)?.map_while(move |records| {
            let decoded = (!has_failed).then_some(records)?.and_then(|mut records| {
                decoders.iter_mut().try_for_each(|decoder| decoder.decode(&mut records))?;
                Ok(records)
            });
            has_failed = decoded.is_err();
            Some(decoded)
        })))
    }

    fn records(&self) -> Option<u64> {
        self.inner.records()
    }
}
