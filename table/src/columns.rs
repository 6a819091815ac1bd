//! Which columns of a file are used, and for what.

use crate::error::{Error, Result, quote_all};
use crate::names::{Quantity, Role};
use crate::nested::header::Heading;
use crate::summary::UsedColumn;
use crate::trial::MIXED_LABEL;
use crate::value::Value;

/// Indices among the values that an impression's rows share. The context features follow them, and
/// then any logger, any weight, the splits, the arm and the time.
pub(crate) const QUERY: usize = 0;
pub(crate) const CLUSTER: usize = 1;
pub(crate) const CONTEXT: usize = 2;

#[derive(Clone, Debug)]
pub(crate) struct Column {
    /// Among the chosen headings.
    pub index: usize,
    /// As the file spells it.
    pub name: String,
    /// The normalised name that it goes by.
    pub normal: String,
}

/// What a value that an impression's rows share is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shared {
    Id,
    /// The context feature of this number.
    Context(usize),
    Logger,
    Weight,
    Split,
    Arm,
    Time,
}

/// A column of scores or propensities.
#[derive(Clone, Debug)]
pub(crate) struct PolicyColumn {
    pub column: Column,
    /// The index among the targets, or none for the logger.
    pub target: Option<usize>,
    pub quantity: Quantity,
}

/// The used columns. No list's order depends on the order of columns in the file.
#[derive(Clone, Debug, Default)]
pub(crate) struct Columns {
    pub impression: Option<Column>,
    pub item: Option<Column>,
    pub position: Option<Column>,
    pub click: Option<Column>,
    pub query: Option<Column>,
    pub cluster: Option<Column>,
    pub logger: Option<Column>,
    pub arm: Option<Column>,
    pub time: Option<Column>,
    /// Whether a flag named the arm's column, and the time's.
    pub is_arm_named: bool,
    pub is_time_named: bool,
    pub page: Option<Column>,
    pub mask: Option<Column>,
    pub pinned: Option<Column>,
    pub eligible: Option<Column>,
    pub weight: Option<Column>,
    /// Those of `--by` that describe the impression, and those that describe the candidate.
    pub splits: Vec<Column>,
    pub candidate_splits: Vec<Column>,
    /// The `y_` columns, each with its NAME. Not all may turn out to be outcomes.
    pub outcomes: Vec<(String, Column)>,
    /// Whether a candidate's place in its list stands in for a position.
    pub is_position_implied: bool,
    pub policies: Vec<PolicyColumn>,
    pub targets: Vec<String>,
    pub context: Vec<Column>,
    pub features: Vec<Column>,
    /// The used headings, each once.
    pub chosen: Vec<Heading>,
    pub used: Vec<UsedColumn>,
    pub ignored: Vec<String>,
}

/// The name of a column that may be absent, for a message.
pub(crate) fn name_of(column: &Option<Column>) -> &str {
    column.as_ref().map_or("", |column| &column.name)
}

impl Columns {
    /// The columns that the rows of an impression share, in the order of a run's shared values.
    pub fn shared(&self) -> impl Iterator<Item = Option<&Column>> {
        [self.query.as_ref(), self.cluster.as_ref()]
            .into_iter()
            .chain(
                self.context
                    .iter()
                    .chain(&self.logger)
                    .chain(&self.weight)
                    .chain(&self.splits)
                    .map(Some),
            )
            .chain([self.arm.as_ref(), self.time.as_ref()])
    }

    /// Where the arm is among the shared values. The time follows it. Both have a place in every log, since only
    /// some of its files may have them.
    pub fn arm_place(&self) -> usize {
        self.first_split() + self.splits.len()
    }

    /// Takes what a row says into the shared value at `index`. Returns false if the two cannot both be right.
    #[inline]
    pub fn merge(&self, index: usize, merged: &mut Value, value: Value) -> bool {
        merged.merge(value) || self.reconcile(index, merged, value)
    }

    fn reconcile(&self, index: usize, merged: &mut Value, value: Value) -> bool {
        *merged = match self.kind(index) {
            Shared::Arm if !self.is_arm_named => Value(MIXED_LABEL),
            Shared::Time if value.as_number() < merged.as_number() => value,
            Shared::Time => *merged,
            _ => return false,
        };
        true
    }

    /// Where the candidates' splits start among a row's values.
    pub fn first_candidate_split(&self) -> usize {
        self.policies.len() + self.features.len()
    }

    /// Where the splits start among the shared values. Any weight is just before.
    pub fn first_split(&self) -> usize {
        CONTEXT
            + self.context.len()
            + usize::from(self.logger.is_some())
            + usize::from(self.weight.is_some())
    }

    /// What the shared value at `index` is.
    #[inline]
    pub fn kind(&self, index: usize) -> Shared {
        match index {
            ..CONTEXT => Shared::Id,
            _ if index < CONTEXT + self.context.len() => Shared::Context(index - CONTEXT),
            _ if index > self.arm_place() => Shared::Time,
            _ if index == self.arm_place() => Shared::Arm,
            _ if index >= self.first_split() => Shared::Split,
            _ if index + 1 == self.first_split() && self.weight.is_some() => Shared::Weight,
            _ => Shared::Logger,
        }
    }

    /// Why two rows of an impression cannot differ in the shared value at `index`.
    pub fn disagreement(&self, index: usize) -> String {
        let remedy = match self.kind(index) {
            Shared::Arm => ", but one arm serves a whole list",
            Shared::Id | Shared::Time => "; are impression ids used again?",
            Shared::Context(_) => "; if it describes the candidate, name it with --features",
            Shared::Logger => ", but one logger serves a whole list",
            Shared::Weight => {
                ", but a sample keeps or drops whole impressions; give all its rows one weight"
            }
            Shared::Split => {
                ", and --by takes a column of the candidates only from a whole log that can be read twice, as a pipe cannot"
            }
        };
        format!("the value differs between rows of one impression{remedy}")
    }

    /// Checks that another file of the same log has the same roles and features. `names` has its
    /// own, and that of the first file.
    pub fn check_same(&self, first: &Self, names: [&str; 2]) -> Result<()> {
        let meanings = |columns: &Self| -> Vec<String> {
            // Another file may do without these.
            let is_role = |role: &&String| {
                !matches!(
                    &***role,
                    "context"
                        | "feature"
                        | "page"
                        | "mask"
                        | "arm"
                        | "time"
                        | "pinned"
                        | "eligible"
                )
            };
            let roles = columns.used.iter().map(|used| &used.role).filter(is_role);
            let features =
                columns.context.iter().chain(&columns.features).map(|column| &column.normal);
            roles.chain(features).cloned().collect()
        };
        let (these, those) = (meanings(self), meanings(first));
        if these == those && self.context.len() == first.context.len() {
            return Ok(());
        }
        let lacked = |own: &[String], other: &[String]| {
            quote_all(other.iter().filter(|name| !own.contains(name)))
        };
        let (lacking, other, columns) = match [lacked(&these, &those), lacked(&those, &these)] {
            [own, _] if !own.is_empty() => (names[0], names[1], own),
            [_, of_first] => (names[1], names[0], of_first),
        };
        let cause = format!(
            "the files of one log need the same columns, but this one lacks {columns}, which {other} \
             has in it or in its path"
        );
        Err(Error::data(cause).at(lacking))
    }

    pub fn assign(&mut self, role: Role, column: Column) {
        match role {
            Role::Impression => self.impression = Some(column),
            Role::Item => self.item = Some(column),
            Role::Position => self.position = Some(column),
            Role::Click => self.click = Some(column),
            Role::Query => self.query = Some(column),
            Role::Cluster => self.cluster = Some(column),
            Role::Logger => self.logger = Some(column),
            Role::Arm => self.arm = Some(column),
            Role::Time => self.time = Some(column),
            Role::Page => self.page = Some(column),
            Role::Mask => self.mask = Some(column),
            Role::Pinned => self.pinned = Some(column),
            Role::Eligible => self.eligible = Some(column),
            Role::Weight => self.weight = Some(column),
            Role::Outcome(name) => self.outcomes.push((name, column)),
            Role::Split(_) => self.splits.push(column),
            Role::CandidateSplit(_) => self.candidate_splits.push(column),
            Role::Logging(quantity) => {
                self.policies.push(PolicyColumn { column, target: None, quantity })
            }
            Role::Target(name, quantity) => {
                // Roles arrive in order, so a target's columns are adjacent.
                if self.targets.last() != Some(&name) {
                    self.targets.push(name);
                }
                self.policies.push(PolicyColumn {
                    column,
                    target: Some(self.targets.len() - 1),
                    quantity,
                });
            }
        }
    }
}
