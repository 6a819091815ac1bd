//! Fields that stand for several columns: vectors, lists of tags, and maps.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::layout::{Layout, length};
use super::node::{Entry, Node};
use crate::cell::{Cell, Rules};
use crate::error::{Error, Result, quote};
use crate::format::table::{Field, Table};
use crate::limits;
use crate::names::Names;
use crate::text;
use crate::text::normalise;

/// Past this many different keys or tags, new ones are not counted.
const MOST_COUNTED: usize = 100_000;

/// Which part of a field a column is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Member {
    /// Its one value.
    Whole,
    /// An element of a vector.
    Index(usize),
    /// The value of a map at this normalised key, or whether a list has this tag.
    Named(String),
}

fn name_of(cell: Cell<'_>) -> String {
    normalise(&text::trimmed(&cell.text(Rules::ByType)))
}

fn is_named(entry: Entry<'_, '_>, name: &str) -> bool {
    let is_normal = |byte: &u8| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_');
    match entry {
        Entry::Cell(Cell::Text(text)) if text.iter().all(is_normal) => text == name.as_bytes(),
        Entry::Cell(cell) => name_of(cell) == name,
        _ => false,
    }
}

impl Member {
    /// The member that a column's normalised name stands for, if it is one of `field`.
    pub fn parse(column: &str, field: &str) -> Option<Self> {
        match column.strip_prefix(field)?.split_at_checked(1)? {
            ("_", index) => {
                text::canonical_decimal(index.as_bytes()).map(|at| Self::Index(at as usize))
            }
            (".", name) => Some(Self::Named(name.into())),
            _ => None,
        }
    }

    pub fn name(&self, field: &str) -> String {
        match self {
            Self::Whole => field.into(),
            Self::Index(index) => format!("{field}_{index}"),
            Self::Named(name) => format!("{field}.{name}"),
        }
    }

    #[inline]
    pub fn cell<'a>(&self, entry: Entry<'_, 'a>, is_map: bool) -> Result<Cell<'a>> {
        match (self, entry) {
            (Self::Whole, Entry::Cell(cell)) => Ok(cell),
            _ => self.nested_cell(entry, is_map),
        }
    }

    fn nested_cell<'a>(&self, entry: Entry<'_, 'a>, is_map: bool) -> Result<Cell<'a>> {
        let found = match (self, entry) {
            (Self::Whole, Entry::List(_, start, end)) if end - start > 1 => entry,
            (Self::Whole, Entry::List(..)) => return Self::Index(0).nested_cell(entry, is_map),
            (Self::Whole, _)
            | (Self::Index(0), Entry::Cell(_))
            | (Self::Index(_), Entry::Map(..)) => entry,
            (Self::Index(index), Entry::List(node, start, end)) if *index < end - start => {
                node.get(start + index)
            }
            (Self::Index(_), _) => Entry::NULL,
            (Self::Named(name), Entry::Map([keys, values], start, end)) => (start..end)
                .find(|&at| is_named(keys.get(at), name))
                .map_or(Entry::NULL, |at| values.get(at)),
            (Self::Named(_), _) if is_map => Entry::NULL,
            (Self::Named(name), Entry::List(node, start, end)) => {
                return Ok(Cell::Integer(
                    (start..end).any(|at| is_named(node.get(at), name)).into(),
                ));
            }
            (Self::Named(name), _) => return Ok(Cell::Integer(is_named(entry, name).into())),
        };
        match found {
            Entry::Cell(cell) => Ok(cell),
            _ => Err(Error::data(
                "it holds several values where one is due; give each candidate its own row",
            )),
        }
    }
}

/// How many of a field's lists line up with the candidates, if what lies below may be several columns.
pub(crate) fn levels_above(
    at: usize,
    field: &Field,
    layout: &Layout,
    names: &Names,
) -> Option<usize> {
    let (name, aligned) =
        (normalise(&layout.names[at]), if layout.aligned[at] { layout.depth } else { 0 });
    match field.depth.min(aligned) {
        _ if !names.may_have_members(&name) => None,
        levels if field.is_map || field.depth > levels => Some(levels),
        levels => levels.checked_sub(1).filter(|_| names.is_context(&name)),
    }
}

/// What the collections of one field hold.
#[derive(Default)]
struct Census {
    /// The lengths of the shortest and the longest list that is not empty.
    lengths: Option<(usize, usize)>,
    has_text: bool,
    has_fractions: bool,
    /// Whether some list is not one value, repeated for each candidate.
    varies: bool,
    counts: HashMap<String, u64>,
}

impl Census {
    fn add(&mut self, entry: Entry<'_, '_>, levels: usize) {
        match entry {
            Entry::List(node, start, end) if levels > 0 => {
                (start..end).for_each(|at| self.add(node.get(at), levels - 1))
            }
            Entry::List(node, start, end) if start < end => {
                let (least, most) = self.lengths.unwrap_or((usize::MAX, 0));
                self.lengths = Some((least.min(end - start), most.max(end - start)));
                let mut first = None;
                for at in start..end {
                    match node.get(at) {
                        Entry::Cell(Cell::Null) => {}
                        Entry::Cell(cell) => {
                            self.varies |= *first.get_or_insert(cell) != cell;
                            self.add_element(cell);
                        }
                        _ => self.varies = true,
                    }
                }
            }
            Entry::Map([keys, _], start, end) => {
                for at in start..end {
                    if let Entry::Cell(key) = keys.get(at) {
                        self.count(key);
                    }
                }
            }
            _ => {}
        }
    }

    fn add_element(&mut self, cell: Cell<'_>) {
        let number = match cell {
            Cell::Double(number) => Some(number),
            Cell::Single(number) => Some(number.into()),
            Cell::Integer(_) | Cell::Time(_) => Some(0.0),
            _ => {
                let bytes = cell.text(Rules::ByType);
                let spelled = || text::truth(&text::trimmed(&bytes)).map(f64::from);
                fast_float2::parse(&bytes).ok().or_else(spelled)
            }
        };
        self.has_text |= number.is_none();
        self.has_fractions |= number.is_some_and(|number| number.fract() != 0.0);
        if self.has_text || !self.has_fractions {
            self.count(cell);
        }
    }

    fn count(&mut self, cell: Cell<'_>) {
        let name = name_of(cell);
        if !name.is_empty() && (self.counts.len() < MOST_COUNTED || self.counts.contains_key(&name))
        {
            *self.counts.entry(name).or_default() += 1;
        }
    }

    fn members(&self, is_map: bool, may_repeat: bool) -> Vec<Member> {
        let (least, most) = self.lengths.unwrap_or_default();
        let limit = match () {
            _ if is_map => limits::FEATURES + 1,
            _ if may_repeat && !self.varies || most == 0 => return vec![Member::Whole],
            // Whole numbers in lists of any length are ids.
            _ if self.has_text || least < most && !self.has_fractions => limits::CATEGORIES,
            _ => return (0..most.min(limits::FEATURES + 1)).map(Member::Index).collect(),
        };
        let mut names: Vec<_> = self.counts.iter().collect();
        names.sort_unstable_by_key(|&(name, count)| (std::cmp::Reverse(count), name));
        names.into_iter().take(limit).map(|(name, _)| Member::Named(name.clone())).collect()
    }
}

/// The members of each collection of a log, by its normalised name.
#[derive(Default)]
pub(crate) struct Survey(BTreeMap<String, Census>);

impl Survey {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Reads all the collections of one table that may be features.
    pub fn add(&mut self, table: &dyn Table, layout: &Layout, names: &Names) -> Result<()> {
        let fields = table.fields();
        let levels = |at| Some((at, levels_above(at, &fields[at], layout, names)?));
        let found: Vec<_> = (0..fields.len()).filter_map(levels).collect();
        if found.is_empty() {
            return Ok(());
        }
        let wanted: Vec<_> = found.iter().map(|&(at, _)| at).chain(layout.anchor).collect();
        for records in table.read(&wanted)? {
            let records = records?;
            let nodes = Node::of_each(&records, wanted.iter().map(|&at| &fields[at]))?;
            for (&(at, levels), node) in found.iter().zip(&nodes) {
                let census = self.0.entry(normalise(&layout.names[at])).or_default();
                for record in 0..records.len {
                    let (entry, anchor) = (node.get(record), nodes.get(found.len()));
                    let is_due =
                        anchor.is_some_and(|anchor| length(anchor.get(record)) == length(entry));
                    census.varies |= length(entry) > 0 && !is_due;
                    census.add(entry, levels);
                }
            }
        }
        Ok(())
    }

    /// `may_repeat` is whether the field could be one value, copied to each candidate.
    pub fn members(&self, name: &str, field: &Field, may_repeat: bool) -> Result<Vec<Member>> {
        let members = self.0.get(name).map(|census| census.members(field.is_map, may_repeat));
        match members.unwrap_or_else(|| vec![Member::Whole]) {
            members if members.len() > limits::FEATURES => Err(Error::data(format!(
                "{} holds more features than the limit of {}",
                quote(&field.path),
                limits::FEATURES
            ))),
            members => Ok(members),
        }
    }
}
