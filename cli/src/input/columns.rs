//! Which columns of a file are used, and for what.

use std::collections::BTreeMap;

use wildmatch::WildMatch;

use super::args::{Candidates, ReadArgs};
use super::encoding::Encoding;
use super::error::{Error, Result, escape, quote, quote_all};
use super::limits;
use super::names::{Names, Quantity, Role, normalise};
use super::rows::CONTEXT;
use super::summary::UsedColumn;

#[derive(Clone, Debug)]
pub(super) struct Column {
    pub index: usize,
    /// As the file spells it.
    pub name: String,
}

/// A column of scores or propensities.
#[derive(Clone, Debug)]
pub(super) struct PolicyColumn {
    pub column: Column,
    /// The index among the targets, or none for the logger.
    pub target: Option<usize>,
    pub quantity: Quantity,
}

/// The used columns. No list's order depends on the order of columns in the file.
#[derive(Clone, Debug, Default)]
pub(super) struct Columns {
    pub impression: Option<Column>,
    pub item: Option<Column>,
    pub position: Option<Column>,
    pub click: Option<Column>,
    pub query: Option<Column>,
    pub cluster: Option<Column>,
    pub logger: Option<Column>,
    pub policies: Vec<PolicyColumn>,
    pub targets: Vec<String>,
    pub context: Vec<Column>,
    pub features: Vec<Column>,
    /// Per column of the file.
    pub is_used: Vec<bool>,
    pub used: Vec<UsedColumn>,
    pub ignored: Vec<String>,
}

/// The name of a column that may be absent, for a message.
pub(super) fn name_of(column: &Option<Column>) -> &str {
    column.as_ref().map_or("", |column| &column.name)
}

impl Columns {
    /// With an `encoding`, the features are the ones that it names.
    pub fn resolve(
        header: &[String],
        names: &Names,
        args: &ReadArgs,
        encoding: Option<&Encoding>,
    ) -> Result<Self> {
        let header =
            Header { spelled: header, normal: header.iter().map(|name| normalise(name)).collect() };
        let mut columns = Self { is_used: vec![false; header.normal.len()], ..Self::default() };
        for (role, index) in header.roles(names)? {
            let column = columns.take(&header, index, role.to_string())?;
            columns.assign(role, column);
        }
        columns.check_roles(&header, args)?;

        let (context, features) = match encoding {
            Some(encoding) => (
                header.find_all(encoding.context_columns())?,
                header.find_all(encoding.feature_columns())?,
            ),
            None => columns.choose_features(&header, args)?,
        };
        if context.len().max(features.len()) > limits::FEATURES {
            return Err(Error::data(format!(
                "there are more features than the limit of {}",
                limits::FEATURES
            )));
        }
        columns.context = columns.take_features(&header, context, "context")?;
        columns.features = columns.take_features(&header, features, "feature")?;
        let unused = header
            .spelled
            .iter()
            .zip(&columns.is_used)
            .filter(|(name, used)| !**used && !name.is_empty());
        columns.ignored = unused.map(|(name, _)| escape(name, 48)).collect();
        Ok(columns)
    }

    /// The columns that the rows of an impression share, in the order of a run's shared values.
    pub fn shared(&self) -> impl Iterator<Item = Option<&Column>> {
        [self.query.as_ref(), self.cluster.as_ref()]
            .into_iter()
            .chain(self.context.iter().chain(&self.logger).map(Some))
    }

    /// Whether the shared value at `index` is a context feature, and not an id.
    pub fn is_context(&self, index: usize) -> bool {
        (CONTEXT..CONTEXT + self.context.len()).contains(&index)
    }

    /// Checks that another file of the same log has the same roles and features.
    pub fn check_same(&self, first: &Self) -> Result<()> {
        let meanings = |columns: &Self| -> Vec<String> {
            let is_feature = |used: &UsedColumn| matches!(&*used.role, "context" | "feature");
            columns
                .used
                .iter()
                .map(
                    |used| if is_feature(used) { normalise(&used.name) } else { used.role.clone() },
                )
                .collect()
        };
        let (these, those) = (meanings(self), meanings(first));
        if these == those
            && self.context.len() == first.context.len()
            && self.features.len() == first.features.len()
        {
            return Ok(());
        }
        let differing =
            these.iter().chain(&those).filter(|name| these.contains(name) != those.contains(name));
        Err(Error::data(format!(
            "the files of one log need the same columns, but only one of this file and the first has {}",
            quote_all(differing)
        )))
    }

    fn take(&mut self, header: &Header, index: usize, role: String) -> Result<Column> {
        let name = header.spelled[index].clone();
        if header.normal.iter().filter(|other| **other == header.normal[index]).count() > 1 {
            return Err(Error::data(format!(
                "two columns are named {}; rename or remove one",
                quote(name)
            )));
        }
        self.is_used[index] = true;
        self.used.push(UsedColumn { role, name: escape(&name, 48) });
        Ok(Column { index, name })
    }

    fn take_features(
        &mut self,
        header: &Header,
        indices: Vec<usize>,
        role: &str,
    ) -> Result<Vec<Column>> {
        let is_outcome = |index| {
            [&self.click, &self.position].into_iter().flatten().any(|column| column.index == index)
        };
        if let Some(&index) = indices.iter().find(|&&index| is_outcome(index)) {
            let name = quote(&header.spelled[index]);
            return Err(Error::usage(format!(
                "{name} cannot be a feature: it is not known before ranking"
            )));
        }
        indices.into_iter().map(|index| self.take(header, index, role.into())).collect()
    }

    fn assign(&mut self, role: Role, column: Column) {
        match role {
            Role::Impression => self.impression = Some(column),
            Role::Item => self.item = Some(column),
            Role::Position => self.position = Some(column),
            Role::Click => self.click = Some(column),
            Role::Query => self.query = Some(column),
            Role::Cluster => self.cluster = Some(column),
            Role::Logger => self.logger = Some(column),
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

    fn check_roles(&self, header: &Header, args: &ReadArgs) -> Result<()> {
        let absent = |role: &str| {
            format!(
                "there is no {role} column among {}; name it with --column {role}=NAME",
                quote_all(header.spelled)
            )
        };
        if self.click.is_none() {
            let hint = if header.spelled.len() == 1 {
                ", or give the separator with --delimiter"
            } else {
                ""
            };
            return Err(Error::data(absent("click") + hint));
        }
        if self.position.is_none() && self.impression.is_some() {
            return Err(Error::data(absent("position")));
        }
        if self.item.is_none() && args.candidates == Some(Candidates::All) {
            return Err(Error::usage(format!(
                "--candidates all needs items, but {}",
                absent("item")
            )));
        }
        if self.targets.len() > limits::TARGETS {
            return Err(Error::data(format!(
                "there are {} targets, and the limit is {}; leave one out with --column target_score_NAME=",
                self.targets.len(),
                limits::TARGETS
            )));
        }
        Ok(())
    }

    /// The indices of the context and of the candidate features. A flag overrules a prefix.
    fn choose_features(
        &self,
        header: &Header,
        args: &ReadArgs,
    ) -> Result<(Vec<usize>, Vec<usize>)> {
        let mut context = self.matching(header, &args.context, "--context")?;
        let mut features = self.matching(header, &args.features, "--features")?;
        if let Some(&index) = context.iter().find(|index| features.contains(index)) {
            return Err(Error::usage(format!(
                "{} is in both --context and --features",
                quote(&header.spelled[index])
            )));
        }
        for (index, name) in header.normal.iter().enumerate() {
            let list = match name.as_bytes() {
                _ if self.is_used[index]
                    || context.contains(&index)
                    || features.contains(&index) =>
                {
                    continue;
                }
                [b'x', b'_', ..] => &mut context,
                [b'f', b'_', ..] => &mut features,
                _ => continue,
            };
            list.push(index);
        }
        for list in [&mut context, &mut features] {
            // `x_2` comes before `x_10`.
            list.sort_by_key(|&index| {
                let name = &header.normal[index];
                (name.trim_end_matches(|c: char| c.is_ascii_digit()), name.len(), name, index)
            });
            list.dedup();
        }
        Ok((context, features))
    }

    /// A wildcard passes over columns that have a role; an exact name does not.
    fn matching(&self, header: &Header, patterns: &[String], flag: &str) -> Result<Vec<usize>> {
        let mut indices = Vec::new();
        for given in patterns {
            let (exact, before) = (normalise(given), indices.len());
            let pattern = WildMatch::new(&exact);
            indices.extend(header.normal.iter().enumerate().filter_map(|(index, name)| {
                (!name.is_empty()
                    && (*name == exact || !self.is_used[index] && pattern.matches(name)))
                .then_some(index)
            }));
            if indices.len() == before {
                let all = quote_all(header.spelled);
                return Err(Error::usage(format!(
                    "{flag}: {} matches no column among {all}",
                    quote(given)
                )));
            }
        }
        Ok(indices)
    }
}

struct Header<'a> {
    spelled: &'a [String],
    normal: Vec<String>,
}

impl Header<'_> {
    fn roles(&self, names: &Names) -> Result<impl Iterator<Item = (Role, usize)>> {
        if let Some((role, name)) =
            names.mapped.iter().find(|(_, name)| !name.is_empty() && !self.normal.contains(name))
        {
            let (name, all) = (quote(name), quote_all(self.spelled));
            return Err(Error::usage(format!(
                "--column {role}: there is no column {name} among {all}"
            )));
        }
        let mut best = BTreeMap::new();
        for (index, name) in self.normal.iter().enumerate() {
            for (role, rank) in names.roles(name) {
                let entry = best.entry(role).or_insert((rank, index));
                *entry = (rank, index).min(*entry);
            }
        }
        Ok(best.into_iter().map(|(role, (_, index))| (role, index)))
    }

    fn find_all<'a>(&self, wanted: impl Iterator<Item = &'a str>) -> Result<Vec<usize>> {
        let find = |name| {
            (self.normal.iter().position(|other| other == name)).ok_or_else(|| {
                Error::data(format!(
                    "the model was fitted with a feature {} that this log lacks",
                    quote(name)
                ))
            })
        };
        wanted.map(find).collect()
    }
}
