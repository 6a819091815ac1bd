//! Which of a table's lists hold the candidates, and by what name each field goes.
//!
//! A field of a record in a list goes by its own name, as `click` for `results.click`, only if that
//! list is about the candidates. So a user's `history` of earlier searches takes no role.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::node::{Entry, Node};
use crate::error::{Result, quote};
use crate::format::table::{Field, Table};
use crate::names::{Names, Role};
use crate::summary::Notes;
use crate::text::normalise;

pub(crate) struct Layout {
    /// Per field: the name that it goes by, as the file spells it.
    pub names: Vec<String>,
    /// Per field: whether its outer lists line up with the candidates.
    pub aligned: Vec<bool>,
    /// How many lists lie between a record and a candidate.
    pub depth: usize,
    /// A field of that depth, unless it is 0.
    pub anchor: Option<usize>,
}

/// The shorter name of a nested field, if there is one that means something.
fn alias<'f>(field: &'f Field, names: &Names) -> Option<&'f str> {
    let inner = field.path.get(field.owner.as_ref()?.len() + 1..)?;
    let last = inner.rsplit('.').next()?;
    [inner, last, &field.path].into_iter().find(|name| names.means(&normalise(name)))
}

/// The field whose lists are the candidates. None where a record is a candidate.
fn anchor(fields: &[Field], names: &Names) -> Option<usize> {
    let fills = |field: &Field, role: &Role| {
        names.fills(&field.path, role)
            || alias(field, names).is_some_and(|name| names.fills(name, role))
    };
    let plain = |role: &Role| fields.iter().any(|field| field.depth == 0 && fills(field, role));
    if plain(&Role::Click) && (plain(&Role::Item) || plain(&Role::Position)) {
        // Only a list that is named before them overrules them, as `click` does a total of `clicks`.
        let rank =
            |field: &Field| names.rank(alias(field, names).unwrap_or(&field.path), &Role::Click);
        let best = fields.iter().filter_map(|field| Some((rank(field)?, field.depth > 0))).min();
        if plain(&Role::Item) || best.is_none_or(|(_, is_list)| !is_list) {
            return None;
        }
    }
    let mut roles = BTreeMap::<_, usize>::new();
    for field in fields.iter().filter(|field| field.depth > 0) {
        let name = normalise(alias(field, names).unwrap_or(&field.path));
        *roles.entry(&field.owner).or_default() += names.roles(&name).len();
    }
    [Role::Click, Role::Item].iter().find_map(|role| {
        let listed =
            (0..fields.len()).filter(|&at| fields[at].depth > 0 && fills(&fields[at], role));
        listed.min_by_key(|&at| {
            let (field, owner) = (&fields[at], &fields[at].owner);
            let rank = names.rank(alias(field, names).unwrap_or(&field.path), role);
            (rank, owner.is_some(), Reverse(roles[owner]))
        })
    })
}

pub(crate) fn length(entry: Entry<'_, '_>) -> usize {
    if let Entry::List(_, start, end) = entry { end - start } else { 0 }
}

/// Those of `others` whose lists are as long as the anchor's in most of the first records.
fn lining_up(table: &dyn Table, anchor: usize, others: &[usize]) -> Result<Vec<usize>> {
    let wanted: Vec<_> = [anchor].iter().chain(others).copied().collect();
    let Some(records) = table.read(&wanted)?.next().transpose()? else { return Ok(others.into()) };
    let nodes = Node::of_each(&records, wanted.iter().map(|&at| &table.fields()[at]))?;
    let agrees = |node: &Node<'_>| {
        let pairs = (0..records.len).map(|at| (length(nodes[0].get(at)), length(node.get(at))));
        let votes =
            pairs.filter(|&(_, own)| own > 0).map(|(due, own)| if due == own { 1 } else { -1 });
        votes.sum::<i64>() > 0
    };
    Ok(others.iter().zip(&nodes[1..]).filter(|(_, node)| agrees(node)).map(|(&at, _)| at).collect())
}

impl Layout {
    pub fn of(table: &dyn Table, names: &Names, notes: &mut Notes) -> Result<Self> {
        let fields = table.fields();
        let anchor = anchor(fields, names);
        let mut layout = Self {
            names: fields.iter().map(|field| field.path.clone()).collect(),
            aligned: vec![false; fields.len()],
            depth: anchor.map_or(0, |anchor| fields[anchor].depth),
            anchor,
        };
        let Some(anchor) = anchor else { return Ok(layout) };
        // The records that hold the anchor are aligned, and so are any records that hold those.
        let is_own = |field: &Field| {
            field
                .owner
                .as_ref()
                .is_none_or(|owner| fields[anchor].path.starts_with(&format!("{owner}.")))
        };
        let is_doubtful = |&at: &usize| !is_own(&fields[at]) && alias(&fields[at], names).is_some();
        let doubtful: Vec<_> = (0..fields.len()).filter(is_doubtful).collect();
        let lined_up =
            if doubtful.is_empty() { Vec::new() } else { lining_up(table, anchor, &doubtful)? };
        for (at, field) in fields.iter().enumerate() {
            layout.aligned[at] = is_own(field) || lined_up.contains(&at);
        }
        layout.shorten(fields, names, &is_own);
        let taken: BTreeSet<_> = layout
            .names
            .iter()
            .flat_map(|name| names.roles(&normalise(name)))
            .map(|role| role.0)
            .collect();
        for &at in doubtful.iter().filter(|&&at| !layout.aligned[at]) {
            let roles = names.roles(&normalise(alias(&fields[at], names).unwrap_or_default()));
            if roles.is_empty()
                || roles.iter().any(|(role, _)| role.is_per_candidate() && !taken.contains(role))
            {
                let what = "not read, since their lists are not as long as those of the candidates";
                notes.list("unrelated-list", what, &quote(&fields[at].path));
            }
        }
        Ok(layout)
    }

    /// Gives aligned fields their short names, where no better field has the name.
    fn shorten(&mut self, fields: &[Field], names: &Names, is_own: &dyn Fn(&Field) -> bool) {
        let mut holders = BTreeMap::new();
        for (at, field) in fields.iter().enumerate() {
            let name = match &field.owner {
                None => &*field.path,
                Some(_) => match alias(field, names).filter(|_| self.aligned[at]) {
                    Some(name) => name,
                    None => continue,
                },
            };
            let normal = normalise(name);
            // A widget's `position` on the page yields to its items', and an item's `query` to the search's.
            let per_candidate =
                names.roles(&normal).iter().any(|(role, _)| role.is_per_candidate());
            let merit = (is_own(field), per_candidate == (field.depth > 0), field.owner.is_none());
            holders.entry(normal).or_insert_with(Vec::new).push((merit, at, name));
        }
        for rivals in holders.values() {
            let best = rivals.iter().map(|rival| rival.0).max();
            for &(merit, at, name) in rivals {
                if Some(merit) == best {
                    self.names[at] = name.into();
                } else if fields[at].owner.is_none() {
                    self.names[at] = format!(".{name}");
                }
            }
        }
    }
}
