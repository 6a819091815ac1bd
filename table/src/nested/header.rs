//! A table's fields as a flat list of columns, by which roles and features are chosen.

use super::layout::Layout;
use super::members::{Member, Survey, levels_above};
use crate::error::Result;
use crate::format::table::Field;
use crate::names::{Names, Role};
use crate::summary::Notes;
use crate::text::normalise;

#[derive(Clone, Debug)]
pub(crate) struct Heading {
    /// Its whole path, as the file spells it.
    pub spelled: String,
    /// The top-level column that holds it.
    pub root: String,
    /// The normalised name that it goes by.
    pub name: String,
    /// Other normalised names by which a flag may call it: its path, and the collection that it is in.
    pub aliases: Vec<String>,
    /// None for the place in the list, which stands in for a position.
    pub field: Option<usize>,
    pub member: Member,
    /// How many of the field's lists line up with the candidates.
    pub levels: usize,
    /// Whether it holds a list or a map below those.
    pub is_nested: bool,
}

impl Heading {
    pub fn answers_to(&self, matches: impl Fn(&str) -> bool) -> bool {
        matches(&self.name) || self.aliases.iter().any(|alias| matches(alias))
    }
}

pub(crate) struct Header {
    pub headings: Vec<Heading>,
    /// How many lists lie between a record and a candidate.
    pub depth: usize,
}

impl Header {
    /// Where `names` knows the features, they say what the members are, and `survey` does not.
    pub fn new(
        fields: &[Field],
        layout: &Layout,
        survey: &Survey,
        names: &Names,
        notes: &mut Notes,
    ) -> Result<Self> {
        let mut headings = Vec::new();
        for (at, field) in fields.iter().enumerate() {
            let (name, path) = (normalise(&layout.names[at]), normalise(&field.path));
            let whole = field.depth.min(if layout.aligned[at] { layout.depth } else { 0 });
            let above = levels_above(at, field, layout, names);
            let mut members = match above {
                None => vec![Member::Whole],
                Some(_) if names.has_fixed_features() => Vec::new(),
                Some(levels) => survey.members(&name, field, levels < whole)?,
            };
            for member in names
                .asked_for()
                .filter(|_| above.is_some())
                .filter_map(|asked| Member::parse(asked, &name))
            {
                if !members.contains(&member)
                    && !layout.names.iter().any(|other| normalise(other) == member.name(&name))
                {
                    members.push(member);
                }
            }
            if members.is_empty() && (names.has_fixed_features() || !field.is_map) {
                members.push(Member::Whole);
            }
            headings.extend(members.into_iter().map(|member| Heading {
                spelled: member.name(&field.path),
                root: field.root.clone(),
                name: member.name(&name),
                aliases: vec![member.name(&path), name.clone(), path.clone()],
                field: Some(at),
                levels: if member == Member::Whole { whole } else { above.unwrap_or(whole) },
                is_nested: field.is_map || field.depth > whole,
                member,
            }));
        }
        let has_positions = headings.iter().any(|own| {
            own.answers_to(|name| own.member == Member::Whole && names.fills(name, &Role::Position))
        });
        if layout.depth > 0 && !has_positions && !names.is_mapped(&Role::Position) {
            notes.remark("positions-from-order", || {
                "there are no positions, so arrays are read top first".into()
            });
            let (spelled, name) = ("position".into(), "position".into());
            let (root, aliases, member) = (String::new(), Vec::new(), Member::Whole);
            headings.push(Heading {
                spelled,
                root,
                name,
                aliases,
                field: None,
                member,
                levels: layout.depth,
                is_nested: false,
            });
        }
        Ok(Self { headings, depth: layout.depth })
    }
}
