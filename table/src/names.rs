//! What a column's name says about its role.

use std::fmt;

use wildmatch::WildMatch;

use crate::args::ReadArgs;
use crate::error::{Error, Result, escape, quote};
use crate::limits;
use crate::text::normalise;

/// What a column says of a ranker.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Quantity {
    Score,
    Propensity,
    Prefix,
    /// The chance of the shown item, given the slots above.
    Conditional,
    Rank,
}

impl Quantity {
    /// Whether every candidate has one, and not only those shown.
    pub fn is_per_candidate(self) -> bool {
        matches!(self, Self::Score | Self::Rank)
    }
}

/// What a column other than a feature is for. The order is that of reports and of rankers.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Role {
    Impression,
    Item,
    Position,
    Click,
    Query,
    Cluster,
    Logger,
    Arm,
    Page,
    Mask,
    Weight,
    Logging(Quantity),
    /// The name is empty for the unnamed target.
    Target(String, Quantity),
    Outcome(String),
    /// These three may be features too.
    Time,
    Pinned,
    Eligible,
    /// The column of a `--by`, counted from 0. It keeps any other role.
    Split(usize),
    /// The same for a column that describes the candidate.
    CandidateSplit(usize),
}

/// Each role's own name, then its aliases. Where a file has several, the earliest wins.
const NAMES: [(Role, &[&str]); 22] = [
    (Role::Impression, &["impression", "slate_id", "impression_id"]),
    (Role::Item, &["item", "item_id", "doc_id", "action", "items"]),
    (Role::Position, &["position", "positions"]),
    (Role::Click, &["click", "reward", "clicked", "clicks"]),
    (Role::Query, &["query", "query_id"]),
    (Role::Cluster, &["cluster", "cluster_id"]),
    (Role::Logger, &["logger"]),
    (Role::Arm, &["arm"]),
    (Role::Time, &["time", "timestamp", "event_time", "datetime", "ts", "date", "dt", "day"]),
    (Role::Page, &["page", "page_number", "page_num", "page_index"]),
    (Role::Mask, &["mask"]),
    (Role::Pinned, &["pinned", "is_pinned"]),
    (Role::Eligible, &["eligible", "is_eligible"]),
    (Role::Weight, &["sample_weight"]),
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
    (Role::Logging(Quantity::Conditional), &["conditional_propensity", "conditional_propensities"]),
    (Role::Target(String::new(), Quantity::Score), &["target_score", "target_scores"]),
    (
        Role::Target(String::new(), Quantity::Propensity),
        &["target_propensity", "target_propensities"],
    ),
    (Role::Target(String::new(), Quantity::Prefix), &["target_prefix_propensity"]),
    (Role::Target(String::new(), Quantity::Rank), &["target_rank", "target_ranks"]),
];

impl Role {
    pub fn is_per_candidate(&self) -> bool {
        use Role::*;
        !matches!(
            self,
            Impression | Query | Cluster | Logger | Arm | Time | Page | Weight | Split(_)
        )
    }

    /// Whether it says nothing of what the impressions earned.
    fn describes_ranking(&self) -> bool {
        matches!(
            self,
            Self::Query
                | Self::Logger
                | Self::Arm
                | Self::Time
                | Self::Pinned
                | Self::Eligible
                | Self::Logging(_)
                | Self::Target(..)
        )
    }

    /// The role of a normalised name, and the rank of that name among the role's names.
    fn named(name: &str) -> Option<(Self, usize)> {
        let listed = NAMES
            .into_iter()
            .find_map(|(role, names)| Some((role, names.iter().position(|&n| n == name)?)));
        let outcome = name.strip_prefix("y_").filter(|rest| !rest.is_empty());
        listed.or(outcome.map(|name| (Self::Outcome(name.into()), 0))).or_else(|| {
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
            Self::Outcome(name) => write!(f, "y_{}", escape(name, 48)),
            Self::Split(_) | Self::CandidateSplit(_) => f.write_str("by"),
            _ => f.write_str(
                NAMES.iter().find(|(role, _)| role == self).map_or("", |(_, names)| names[0]),
            ),
        }
    }
}

pub(crate) fn has_feature_prefix(name: &str) -> bool {
    name.starts_with("x_") || name.starts_with("f_")
}

/// The normalised names of the context features, and of the candidate features.
pub(crate) type FeatureNames = [Vec<String>; 2];

/// The standard names, overruled by `--column`.
#[derive(Clone, Debug)]
pub(crate) struct Names {
    /// Roles with the normalised name given for each. An empty name leaves the role unused.
    pub mapped: Vec<(Role, String)>,
    /// The patterns of `--context` and `--features`.
    patterns: [Vec<WildMatch>; 2],
    /// The features of a saved model, which leave no choice.
    pub fixed: Option<FeatureNames>,
    earnings_only: bool,
}

impl Names {
    pub fn new(args: &ReadArgs, fixed: Option<FeatureNames>) -> Result<Self> {
        let mut mapped: Vec<(Role, String)> = Vec::new();
        for (role, name) in &args.columns {
            let Some((role, _)) = Role::named(&normalise(role)) else {
                let roles = NAMES.map(|(_, names)| names[0]).join(", ");
                return Err(Error::usage(format!(
                    "--column: {} is not a role; the roles are {roles}, y_NAME",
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
        if args.by.len() > limits::SPLITS {
            return Err(Error::usage(format!("--by: the limit is {} columns", limits::SPLITS)));
        }
        for (split, name) in args.by.iter().map(|name| normalise(name)).enumerate() {
            if name.is_empty() || args.by[..split].iter().any(|other| normalise(other) == name) {
                return Err(Error::usage("--by: name each column once"));
            }
            let is_of_candidates = args.by_candidate.contains(&args.by[split]);
            mapped.push((
                if is_of_candidates { Role::CandidateSplit(split) } else { Role::Split(split) },
                name,
            ));
        }
        mapped.retain(|(role, _)| !(args.earnings_only && role.describes_ranking()));
        let patterns = [&args.context, &args.features]
            .map(|given| given.iter().map(|text| WildMatch::new(&normalise(text))).collect());
        Ok(Self { mapped, patterns, fixed, earnings_only: args.earnings_only })
    }

    pub fn is_mapped(&self, role: &Role) -> bool {
        self.mapped.iter().any(|(own, name)| own == role && !name.is_empty())
    }

    pub fn has_fixed_features(&self) -> bool {
        self.fixed.is_some()
    }

    /// The normalised names that a flag or a model asks for exactly.
    pub fn asked_for(&self) -> impl Iterator<Item = &str> {
        let mapped = self.mapped.iter().map(|(_, name)| name);
        mapped.chain(self.fixed.iter().flatten().flatten()).map(String::as_str)
    }

    /// Whether a normalised name is a feature of one kind, or holds some: 0 for context, 1 for candidates.
    fn is_feature(&self, name: &str, kind: usize) -> bool {
        let matches = |kind: usize| self.patterns[kind].iter().any(|pattern| pattern.matches(name));
        match &self.fixed {
            Some(fixed) => fixed[kind].iter().any(|own| own == name || is_within(own, name)),
            None => matches(kind) || name.starts_with(["x_", "f_"][kind]) && !matches(1 - kind),
        }
    }

    pub fn is_context(&self, name: &str) -> bool {
        self.is_feature(name, 0)
    }

    /// Whether anything asks for a column of this normalised name, or for a member of it.
    pub fn means(&self, name: &str) -> bool {
        !self.roles(name).is_empty()
            || self.is_feature(name, 1)
            || self.is_context(name)
            || self.holds_role(name)
    }

    fn holds_role(&self, name: &str) -> bool {
        self.mapped.iter().any(|(_, own)| is_within(own, name))
    }

    /// Whether a list or a map of this normalised name would be read as several columns.
    pub fn may_have_members(&self, name: &str) -> bool {
        let is_whole = !self.roles(name).is_empty() || self.asked_for().any(|own| own == name);
        !is_whole && self.means(name)
    }

    /// The place of a name, as a file spells it, among those of `role`.
    pub fn rank(&self, name: &str, role: &Role) -> Option<usize> {
        self.roles(&normalise(name)).into_iter().find(|(own, _)| own == role).map(|(_, rank)| rank)
    }

    /// The roles that a normalised name can fill, each with the name's rank for it.
    pub fn roles(&self, name: &str) -> Vec<(Role, usize)> {
        let given = self.mapped.iter().filter(|(_, given)| !name.is_empty() && given == name);
        let mut roles: Vec<_> = given.map(|(role, _)| (role.clone(), 0)).collect();
        // A ranker's column keeps its own role too, so that a logger can be its own target.
        let is_free = roles
            .iter()
            .all(|(role, _)| matches!(role, Role::Time | Role::Split(_) | Role::CandidateSplit(_)));
        let keeps = |role: &Role| match role {
            _ if self.earnings_only && role.describes_ranking() => false,
            Role::Logging(_) => true,
            Role::Arm | Role::Time => false,
            Role::Pinned | Role::Eligible => is_free && !self.is_context(name),
            Role::Outcome(_) => is_free && !self.is_context(name) && !self.is_feature(name, 1),
            _ => is_free,
        };
        let standard = Role::named(name)
            .filter(|(role, _)| keeps(role) && self.mapped.iter().all(|(r, _)| r != role));
        roles.extend(standard);
        roles
    }

    /// The rank of a normalised name for the arm or the time, if no flag has settled that role. Such a name alone
    /// asks for no column, so it changes nothing of how the others are read.
    pub fn suggests(&self, name: &str, role: &Role) -> Option<usize> {
        let is_open = !self.earnings_only && self.mapped.iter().all(|(own, _)| own != role);
        let (_, rank) = Role::named(name).filter(|(own, _)| own == role && is_open)?;
        // A bare `time` is the least sure of its role's names.
        Some(if name == "time" { usize::MAX } else { rank })
    }

    /// Whether a name, as a file spells it, can fill `role`.
    pub fn fills(&self, name: &str, role: &Role) -> bool {
        self.rank(name, role).is_some()
    }
}

/// Whether `name` is that of a member of `parent`, as `v_0` and `tags.sale` are.
pub(crate) fn is_within(name: &str, parent: &str) -> bool {
    match name.strip_prefix(parent).and_then(|rest| rest.split_at_checked(1)) {
        Some(("_", index)) => index.parse::<usize>().is_ok(),
        rest => matches!(rest, Some((".", _))),
    }
}
