//! Gives each candidate of a record a row.

use super::header::Heading;
use super::members::Member;
use super::node::{Entry, Node, Plain};
use crate::cell::Cell;
use crate::error::{Error, Result, quote};
use crate::format::table::Field;
use crate::limits;

#[derive(Clone, Copy)]
pub(crate) struct Row<'r, 'a> {
    /// One for each chosen heading.
    pub cells: &'r [Cell<'a>],
    /// Its place in its list.
    pub index: usize,
    /// Whether it stands for a list that has no candidates.
    pub is_empty: bool,
}

/// The chosen headings of one table.
pub(crate) struct Exploder {
    headings: Vec<Heading>,
    /// The fields to read, each once, and the table's number for each.
    pub fields: Vec<Field>,
    pub wanted: Vec<usize>,
    /// Per heading: which of `fields` holds it.
    sources: Vec<Option<usize>>,
    /// Per level: the headings that have their cell there, and those that lie deeper.
    levels: Vec<[Vec<usize>; 2]>,
}

/// The records of one batch.
pub(crate) struct Walk<'e, 'n, 'a> {
    exploder: &'e Exploder,
    nodes: &'n [Node<'a>],
    /// Per level and heading.
    entries: Vec<Vec<Entry<'n, 'a>>>,
    cells: Vec<Cell<'a>>,
    /// Per heading, if every one is a whole column of plain cells, as most logs have them.
    columns: Vec<Plain<'n, 'a>>,
}

impl Exploder {
    pub fn new(all: &[Field], headings: Vec<Heading>, depth: usize) -> Self {
        let mut wanted: Vec<_> = headings.iter().filter_map(|heading| heading.field).collect();
        wanted.sort_unstable();
        wanted.dedup();
        let source = |heading: &Heading| wanted.binary_search(&heading.field?).ok();
        let those = |holds: &dyn Fn(usize) -> bool| {
            (0..headings.len()).filter(|&at| holds(headings[at].levels)).collect()
        };
        Self {
            fields: wanted.iter().map(|&at| all[at].clone()).collect(),
            sources: headings.iter().map(source).collect(),
            levels: (0..=depth)
                .map(|level| [those(&|own| own == level), those(&|own| own > level)])
                .collect(),
            wanted,
            headings,
        }
    }

    pub fn walk<'n, 'a>(&self, nodes: &'n [Node<'a>]) -> Walk<'_, 'n, 'a> {
        let entries = vec![vec![Entry::NULL; self.headings.len()]; self.levels.len()];
        let plain = |(heading, source): (&Heading, &Option<usize>)| {
            nodes[(*source)?]
                .plain()
                .filter(|_| self.levels.len() == 1 && heading.member == Member::Whole)
        };
        let columns = self.headings.iter().zip(&self.sources).map(plain).collect::<Option<_>>();
        let (cells, columns) = (vec![Cell::Null; self.headings.len()], columns.unwrap_or_default());
        Walk { exploder: self, nodes, entries, cells, columns }
    }
}

impl<'n, 'a> Walk<'_, 'n, 'a> {
    /// Per heading, if the table is flat.
    pub fn columns(&self) -> Option<&[Plain<'n, 'a>]> {
        Some(&self.columns[..]).filter(|columns| !columns.is_empty())
    }

    #[inline]
    pub fn record(
        &mut self,
        record: usize,
        visit: &mut impl FnMut(Row<'_, 'a>) -> Result<()>,
    ) -> Result<()> {
        if !self.columns.is_empty() {
            for (cell, column) in self.cells.iter_mut().zip(&self.columns) {
                *cell = column.get(record);
            }
            return visit(Row { cells: &self.cells, index: 0, is_empty: false });
        }
        for (entry, source) in self.entries[0].iter_mut().zip(&self.exploder.sources) {
            *entry = source.map_or(Entry::NULL, |source| self.nodes[source].get(record));
        }
        self.descend(0, 0, visit)
    }

    fn descend(
        &mut self,
        level: usize,
        index: usize,
        visit: &mut impl FnMut(Row<'_, 'a>) -> Result<()>,
    ) -> Result<()> {
        let Exploder { headings, fields, sources, levels, .. } = self.exploder;
        let [here, deeper] = &levels[level];
        for &at in here {
            self.cells[at] = match sources[at] {
                None => Cell::Integer(index as i64 + 1),
                Some(source) => {
                    (headings[at].member.cell(self.entries[level][at], fields[source].is_map))
                        .map_err(|error| error.about(&headings[at].spelled))?
                }
            };
        }
        if level + 1 == levels.len() {
            return visit(Row { cells: &self.cells, index, is_empty: false });
        }
        let length = self.length(level)?;
        if length == 0 {
            deeper.iter().for_each(|&at| self.cells[at] = Cell::Null);
            // Only the innermost list is a page of results.
            let is_page = level + 2 == levels.len();
            return if is_page {
                visit(Row { cells: &self.cells, index: 0, is_empty: true })
            } else {
                Ok(())
            };
        }
        for index in 0..length {
            for &at in deeper {
                self.entries[level + 1][at] = match self.entries[level][at] {
                    Entry::List(node, start, end) if start < end => node.get(start + index),
                    // An empty list stands for a null in each place.
                    Entry::List(..) => Entry::NULL,
                    entry => entry,
                };
            }
            self.descend(level + 1, index, visit)?;
        }
        Ok(())
    }

    /// The length that the lists at a level share. In JSON a line may hold plain values instead.
    fn length(&self, level: usize) -> Result<usize> {
        let (mut first, mut has_lists, mut has_cells) = (None, false, false);
        for &at in &self.exploder.levels[level][1] {
            let (name, entry) = (&self.exploder.headings[at].spelled, self.entries[level][at]);
            let Entry::List(_, start, end) = entry else {
                has_cells |= !matches!(entry, Entry::Cell(Cell::Null));
                continue;
            };
            has_lists = true;
            match (end - start, first) {
                (0, _) => {}
                (own, _) if own > limits::CANDIDATES => {
                    let cause =
                        format!("the list is longer than the limit of {}", limits::CANDIDATES);
                    return Err(Error::data(cause).about(name));
                }
                (own, None) => first = Some((name, own)),
                (own, Some((other, due))) if own != due => {
                    return Err(Error::data(format!(
                        "{} has {due} values but {} has {own}; give each array one value a candidate, with null for none",
                        quote(other),
                        quote(name)
                    )));
                }
                _ => {}
            }
        }
        Ok(first.map_or(usize::from(has_cells && !has_lists), |(_, length)| length))
    }
}
