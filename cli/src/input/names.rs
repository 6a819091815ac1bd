//! What a column's name says about its role.

use std::fmt;

use super::args::ReadArgs;
use super::error::{Error, Result, escape, quote};

/// What a column says of a ranker.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Quantity {
    Score,
    Propensity,
    Prefix,
}

/// What a column other than a feature is for. The order is that of reports and of rankers.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    Impression,
    Item,
    Position,
    Click,
    Query,
    Cluster,
    Logger,
    Logging(Quantity),
    /// The name is empty for the unnamed target.
    Target(String, Quantity),
}

/// Each role's own name, then its aliases. Where a file has several, the earliest wins.
const NAMES: [(Role, &[&str]); 13] = [
    (Role::Impression, &["impression", "slate_id", "impression_id"]),
    (Role::Item, &["item", "item_id", "doc_id", "action", "items"]),
    (Role::Position, &["position", "positions"]),
    (Role::Click, &["click", "reward", "clicked", "clicks"]),
    (Role::Query, &["query", "query_id"]),
    (Role::Cluster, &["cluster", "cluster_id"]),
    (Role::Logger, &["logger"]),
    (Role::Logging(Quantity::Score), &["logging_score", "logging_scores"]),
    (
        Role::Logging(Quantity::Propensity),
        &[
            "propensity",
            "propensity_score",
            "pscore_item_position",
            "logging_propensity",
            "propensities",
        ],
    ),
    (Role::Logging(Quantity::Prefix), &["prefix_propensity", "pscore_cascade"]),
    (Role::Target(String::new(), Quantity::Score), &["target_score", "target_scores"]),
    (
        Role::Target(String::new(), Quantity::Propensity),
        &["target_propensity", "target_propensities"],
    ),
    (Role::Target(String::new(), Quantity::Prefix), &["target_prefix_propensity"]),
];

impl Role {
    /// The role of a normalised name, and the rank of that name among the role's names.
    fn named(name: &str) -> Option<(Self, usize)> {
        let listed = NAMES
            .into_iter()
            .find_map(|(role, names)| Some((role, names.iter().position(|&n| n == name)?)));
        listed.or_else(|| {
            NAMES.into_iter().find_map(|(role, names)| {
                let Self::Target(_, quantity) = role else { return None };
                let target = name.strip_prefix(names[0])?.strip_prefix('_')?;
                Some((Self::Target(target.into(), quantity), 0))
            })
        })
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Target(name, quantity) if !name.is_empty() => {
                write!(f, "{}_{}", Self::Target(String::new(), *quantity), escape(name, 48))
            }
            _ => f.write_str(
                NAMES.iter().find(|(role, _)| role == self).map_or("", |(_, names)| names[0]),
            ),
        }
    }
}

/// A name without regard to letter case, or to what stands between its words.
pub(super) fn normalise(name: &str) -> String {
    let words =
        name.split(|c: char| c.is_whitespace() || matches!(c, '-' | '\u{feff}' | '\u{200b}'));
    words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_").to_lowercase()
}

/// The standard names, overruled by `--column`.
#[derive(Clone, Debug)]
pub(super) struct Names {
    /// Roles with the normalised name given for each. An empty name leaves the role unused.
    pub mapped: Vec<(Role, String)>,
}

impl Names {
    pub fn new(args: &ReadArgs) -> Result<Self> {
        let mut mapped: Vec<(Role, String)> = Vec::new();
        for (role, name) in &args.columns {
            let Some((role, _)) = Role::named(&normalise(role)) else {
                let roles = NAMES.map(|(_, names)| names[0]).join(", ");
                return Err(Error::usage(format!(
                    "--column: {} is not a role; the roles are {roles}",
                    quote(role)
                )));
            };
            if mapped.iter().any(|(other, _)| *other == role) {
                return Err(Error::usage(format!("--column: the role {role} is given twice")));
            }
            mapped.push((role, normalise(name)));
        }
        if !args.several_loggers {
            mapped.retain(|(role, _)| *role != Role::Logger);
            mapped.push((Role::Logger, String::new()));
        }
        Ok(Self { mapped })
    }

    /// The roles that a normalised name can fill, each with the name's rank for it.
    pub fn roles(&self, name: &str) -> Vec<(Role, usize)> {
        let given = self.mapped.iter().filter(|(_, given)| !name.is_empty() && given == name);
        let mut roles: Vec<_> = given.map(|(role, _)| (role.clone(), 0)).collect();
        // A ranker's column keeps its own role too, so that a logger can be its own target.
        let keeps = |role: &Role| roles.is_empty() || matches!(role, Role::Logging(_));
        let standard = Role::named(name)
            .filter(|(role, _)| keeps(role) && self.mapped.iter().all(|(r, _)| r != role));
        roles.extend(standard);
        roles
    }

    /// Whether a name, as a file spells it, can fill `role`.
    pub fn fills(&self, name: &str, role: &Role) -> bool {
        self.roles(&normalise(name)).iter().any(|(other, _)| other == role)
    }
}
