//! Gives the headings of a file their roles, by their names and the flags.

use std::collections::BTreeMap;

use wildmatch::WildMatch;

use crate::args::{Candidates, ReadArgs};
use crate::columns::{Column, Columns};
use crate::error::{Error, Result, escape, quote, quote_all};
use crate::limits;
use crate::names::{Names, Quantity, Role};
use crate::nested::header::{Header, Heading};
use crate::nested::members::Member;
use crate::summary::{Notes, UsedColumn};
use crate::text::normalise;

/// What a column of users is called, less any `_id`. The likeliest come first.
const USERS: [&str; 10] = [
    "user",
    "customer",
    "visitor",
    "member",
    "account",
    "client",
    "uid",
    "user_pseudo",
    "device",
    "session",
];

impl Columns {
    pub fn resolve(
        header: &Header,
        names: &Names,
        args: &ReadArgs,
        notes: &mut Notes,
    ) -> Result<Self> {
        let mut chooser =
            Chooser { header, columns: Self::default(), taken: vec![None; header.headings.len()] };
        let mut roles = chooser.roles(names, args)?;
        let also_features = roles.split_off(&Role::Time);
        chooser.limit_outcomes(&mut roles, notes);
        for (role, index) in roles {
            let column = chooser.take(index, role.to_string())?;
            chooser.columns.is_position_implied |= header.headings[index].field.is_none();
            chooser.columns.assign(role, column);
        }
        chooser.check_roles(args)?;
        let [context, features] = match &names.fixed {
            Some([context, features]) => [chooser.find_all(context)?, chooser.find_all(features)?],
            None => chooser.choose_features(args)?,
        };
        if context.len().max(features.len()) > limits::FEATURES {
            return Err(Error::data(format!(
                "there are more features than the limit of {}",
                limits::FEATURES
            )));
        }
        chooser.columns.context = chooser.take_features(context, "context")?;
        chooser.columns.features = chooser.take_features(features, "feature")?;
        for (role, index) in also_features {
            let column = chooser.take(index, role.to_string())?;
            chooser.columns.assign(role, column);
        }
        chooser.place_in_trial(names)?;
        chooser.note_users(names, notes);
        chooser.columns.ignored =
            chooser.unused().map(|heading| escape(&heading.spelled, 48)).collect();
        Ok(chooser.columns)
    }
}

/// [`Columns`] in the making.
struct Chooser<'h> {
    header: &'h Header,
    columns: Columns,
    /// Per heading: its index among the chosen.
    taken: Vec<Option<usize>>,
}

impl<'h> Chooser<'h> {
    fn all(&self) -> String {
        quote_all(
            self.header.headings.iter().filter(|own| own.field.is_some()).map(|own| &own.spelled),
        )
    }

    fn unused(&self) -> impl Iterator<Item = &'h Heading> {
        let pairs = self.header.headings.iter().zip(&self.taken);
        pairs.filter(|(own, taken)| taken.is_none() && !own.spelled.is_empty()).map(|(own, _)| own)
    }

    /// The heading of each role that has one.
    fn roles(&self, names: &Names, args: &ReadArgs) -> Result<BTreeMap<Role, usize>> {
        let (mut best, headings) = (BTreeMap::new(), &self.header.headings);
        for (index, heading) in headings.iter().enumerate() {
            let by_path = heading.aliases.iter().take(1).flat_map(|path| names.roles(path));
            for (role, rank) in names
                .roles(&heading.name)
                .into_iter()
                .chain(by_path.filter(|(role, _)| names.is_mapped(role)))
            {
                let entry = best.entry(role).or_insert((rank, index));
                *entry = (rank, index).min(*entry);
            }
        }
        // A treatment arm may lack what the flags name for its control.
        let is_needed =
            |role: &Role| !args.earnings_only || matches!(role, Role::Click | Role::Impression);
        let is_absent = |(role, name): &&(Role, String)| {
            !name.is_empty() && !best.contains_key(role) && is_needed(role)
        };
        if let Some((role, name)) = names.mapped.iter().find(is_absent) {
            let flag = if matches!(role, Role::Split(_) | Role::CandidateSplit(_)) {
                "--by".into()
            } else {
                format!("--column {role}")
            };
            let cause = format!("{flag}: there is no column {} among {}", quote(name), self.all());
            return Err(Error::usage(cause).about(name));
        }
        let mut roles: BTreeMap<_, _> =
            best.into_iter().map(|(role, (_, index))| (role, index)).collect();
        for role in roles.clone().into_keys() {
            if let Some(&index) = roles.get(&role) {
                self.settle(&role, &headings[index], names, &mut roles);
            }
        }
        Ok(roles)
    }

    /// Drops the `y_` columns that have no value for each row, and those past the limit.
    fn limit_outcomes(&self, roles: &mut BTreeMap<Role, usize>, notes: &mut Notes) {
        let mut count = 0;
        roles.retain(|role, &mut index| {
            let (Role::Outcome(_), heading) = (role, &self.header.headings[index]) else { return true };
            if heading.member != Member::Whole || heading.is_nested || heading.levels != self.header.depth {
                let told = format!("{}, since it has no single value for each candidate", quote(&heading.spelled));
                notes.list("outcomes-skipped", "not an outcome", &told);
                return false;
            }
            count += 1;
            if count > limits::OUTCOMES {
                notes.warning("too-many-outcomes", || {
                    let (name, limit) = (quote(&heading.spelled), limits::OUTCOMES);
                    format!("only {limit} y_ columns are read, so not {name} and those after it; leave some out with --column y_NAME=")
                });
            }
            count <= limits::OUTCOMES
        });
    }

    /// Drops a role that a log of 0.1.0 may have had by chance, unless `--column` gave it.
    fn settle(
        &self,
        role: &Role,
        heading: &Heading,
        names: &Names,
        roles: &mut BTreeMap<Role, usize>,
    ) {
        use Quantity::*;
        let is_plain = heading.member == Member::Whole && !heading.is_nested;
        let (rivals, fits) = match role {
            Role::Target(name, Rank) => {
                ([Score, Propensity].map(|own| Role::Target(name.clone(), own)).into(), true)
            }
            Role::Logging(Conditional) => {
                ([Score, Propensity, Prefix].map(Role::Logging).into(), true)
            }
            Role::Mask => {
                (Vec::new(), is_plain && heading.levels > 0 && heading.levels == self.header.depth)
            }
            Role::Pinned | Role::Eligible => {
                (Vec::new(), is_plain && heading.levels == self.header.depth)
            }
            Role::Page => (Vec::new(), is_plain),
            _ => return,
        };
        if names.is_mapped(role) {
            let is_overruled = |rival: &Role| !matches!(rival, Role::Logging(Score));
            roles.retain(|own, _| !(rivals.contains(own) && is_overruled(own)));
        } else if !fits || rivals.iter().any(|rival| roles.contains_key(rival)) {
            roles.remove(role);
        }
    }

    fn take(&mut self, index: usize, role: String) -> Result<Column> {
        let (heading, columns) = (&self.header.headings[index], &mut self.columns);
        let name = heading.spelled.clone();
        if self.header.headings.iter().filter(|other| other.name == heading.name).count() > 1 {
            let cause =
                format!("two columns are named {}; rename or remove one", quote(&heading.name));
            return Err(Error::data(cause).about(&name));
        }
        let index = *self.taken[index].get_or_insert_with(|| {
            columns.chosen.push(heading.clone());
            columns.chosen.len() - 1
        });
        columns.used.push(UsedColumn {
            role,
            name: escape(&name, 48),
            normal: heading.name.clone(),
            root: heading.root.clone(),
        });
        Ok(Column { index, name, normal: heading.name.clone() })
    }

    fn take_features(&mut self, indices: Vec<usize>, role: &str) -> Result<Vec<Column>> {
        let outcomes = [&self.columns.click, &self.columns.position]
            .map(|own| own.as_ref().map(|own| own.index));
        if let Some(&index) = indices
            .iter()
            .find(|&&at| self.taken[at].is_some() && outcomes.contains(&self.taken[at]))
        {
            let name = &self.header.headings[index].spelled;
            let cause =
                format!("{} cannot be a feature: it is not known before ranking", quote(name));
            return Err(Error::usage(cause).about(name));
        }
        indices.into_iter().map(|index| self.take(index, role.into())).collect()
    }

    fn check_roles(&self, args: &ReadArgs) -> Result<()> {
        let (columns, headings) = (&self.columns, &self.header.headings);
        let absent = |role: &str| {
            format!(
                "there is no {role} column among {}; name it with --column {role}=NAME",
                self.all()
            )
        };
        if columns.click.is_none() {
            let is_value = |own: &&Heading| own.spelled.parse::<f64>().is_ok();
            let cause = match headings.iter().filter(is_value).count() {
                2.. if columns.used.is_empty() => format!(
                    "the file has no header: its first line holds values, {}; add a line that names the \
                     columns, as Spark does with header=true",
                    self.all()
                ),
                _ if headings.len() == 1 => {
                    absent("click") + ", or give the separator with --delimiter"
                }
                _ => absent("click"),
            };
            return Err(Error::data(cause).about("click"));
        }
        if columns.position.is_none() && columns.impression.is_some() && !args.earnings_only {
            return Err(Error::data(absent("position")).about("position"));
        }
        if columns.item.is_none() && args.candidates == Some(Candidates::All) {
            return Err(Error::usage(format!(
                "--candidates all needs items, but {}",
                absent("item")
            )));
        }
        if columns.targets.len() > limits::TARGETS {
            return Err(Error::data(format!(
                "there are {} targets, and the limit is {}; leave one out with --column target_score_NAME=",
                columns.targets.len(),
                limits::TARGETS
            )));
        }
        Ok(())
    }

    /// A page number may be a feature as well.
    fn is_free(&self, index: usize) -> bool {
        self.taken[index].is_none()
            || self.taken[index] == self.columns.page.as_ref().map(|page| page.index)
    }

    /// The indices of the context and of the candidate features. A flag overrules a prefix.
    fn choose_features(&self, args: &ReadArgs) -> Result<[Vec<usize>; 2]> {
        let headings = &self.header.headings;
        let mut lists = [
            self.matching(&args.context, "--context")?,
            self.matching(&args.features, "--features")?,
        ];
        if let Some(&index) = lists[0].iter().find(|index| lists[1].contains(index)) {
            let name = &headings[index].spelled;
            return Err(Error::usage(format!(
                "{} is in both --context and --features",
                quote(name)
            ))
            .about(name));
        }
        let flagged = lists.concat();
        for (list, prefix) in lists.iter_mut().zip(["x_", "f_"]) {
            let is_marked =
                |&at: &usize| headings[at].name.starts_with(prefix) && self.taken[at].is_none();
            list.extend((0..headings.len()).filter(is_marked).filter(|at| !flagged.contains(at)));
            // `x_2` comes before `x_10`.
            list.sort_by_key(|&index| {
                let name = &headings[index].name;
                (name.trim_end_matches(|c: char| c.is_ascii_digit()), name.len(), name, index)
            });
            list.dedup();
        }
        Ok(lists)
    }

    /// A wildcard passes over columns that have a role; an exact name does not.
    fn matching(&self, patterns: &[String], flag: &str) -> Result<Vec<usize>> {
        let mut indices = Vec::new();
        for given in patterns {
            let (exact, before) = (normalise(given), indices.len());
            let pattern = WildMatch::new(&exact);
            let matches = |(index, heading): &(usize, &Heading)| {
                heading.answers_to(|name| {
                    !name.is_empty()
                        && (name == exact || self.is_free(*index) && pattern.matches(name))
                })
            };
            indices.extend(
                self.header.headings.iter().enumerate().filter(matches).map(|(index, _)| index),
            );
            if indices.len() == before {
                return Err(Error::usage(format!(
                    "{flag}: {} matches no column among {}",
                    quote(given),
                    self.all()
                )));
            }
        }
        Ok(indices)
    }

    fn find_all(&self, wanted: &[String]) -> Result<Vec<usize>> {
        let headings = &self.header.headings;
        let find = |name: &String| {
            let by_path = || headings.iter().position(|own| own.aliases.first() == Some(name));
            headings.iter().position(|own| own.name == *name).or_else(by_path).ok_or_else(|| {
                Error::data(format!(
                    "the model was fitted with a feature {} that this log lacks",
                    quote(name)
                ))
                .about(name)
            })
        };
        wanted.iter().map(find).collect()
    }

    /// Takes a plain column for the arm or the time by its name, unless that has another role. The time is of use only
    /// where the log has the scores of two rankers.
    fn place_in_trial(&mut self, names: &Names) -> Result<()> {
        let (headings, columns) = (&self.header.headings, &mut self.columns);
        (columns.is_arm_named, columns.is_time_named) =
            (columns.arm.is_some(), columns.time.is_some());
        let scored = || columns.policies.iter().filter(|own| own.quantity.is_per_candidate());
        let has_rivals =
            scored().any(|own| own.target.is_none()) && scored().any(|own| own.target.is_some());
        for role in [Some(Role::Arm), has_rivals.then_some(Role::Time)].into_iter().flatten() {
            let is_usable = |own: &Heading| {
                let has_role = |used: &UsedColumn| {
                    used.normal == own.name && !matches!(&*used.role, "context" | "by")
                };
                own.member == Member::Whole
                    && !own.is_nested
                    && own.levels == 0
                    && !self.columns.used.iter().any(has_role)
                    && headings.iter().filter(|other| other.name == own.name).count() == 1
            };
            let ranked = headings.iter().enumerate().filter_map(|(index, own)| {
                Some((names.suggests(&own.name, &role).filter(|_| is_usable(own))?, index))
            });
            if let Some((_, index)) = ranked.min() {
                let column = self.take(index, role.to_string())?;
                self.columns.assign(role, column);
            }
        }
        Ok(())
    }

    fn note_users(&self, names: &Names, notes: &mut Notes) {
        let is_settled = names.mapped.iter().any(|(role, _)| *role == Role::Cluster);
        let names_users = |user: &str, heading: &Heading| {
            let name = heading.name.replace('.', "_");
            let rest = name.strip_prefix(user);
            // A bare `device` or `client` is more often a kind than an id.
            matches!(rest, Some("_id" | "id" | "_key" | "_hash"))
                || rest == Some("") && !matches!(user, "device" | "client")
        };
        let found =
            USERS.iter().find_map(|user| self.unused().find(|heading| names_users(user, heading)));
        if let Some(heading) = found.filter(|_| self.columns.cluster.is_none() && !is_settled) {
            notes.remark("users-unused", || {
                format!(
                    "{} is not used, so every impression counts as independent; if users recur, the \
                     intervals are too narrow until you pass --column cluster={}",
                    quote(&heading.spelled),
                    escape(&heading.spelled, 48)
                )
            });
        }
    }
}
