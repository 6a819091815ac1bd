//! Opens a log, and reads it without a ranker's column that is broken and that no ranker needs.

use rankope_table::{Batch, Encoding, Note, Ranker, ReadArgs, Reader, Source, Summary, escape};

use crate::arm_notes;
use crate::error::{Error, Result};
use crate::request::{Request, Step, threads};

/// What a log is read for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    /// An estimate, or a fit that learns from the rankers.
    Rankers,
    /// A fit that does not.
    Clicks,
    /// The checks, which take whatever rankers there are.
    Check,
}

/// Whether a role, as `--column` names it, describes a ranker.
pub(crate) fn is_of_ranker(role: &str) -> bool {
    role.starts_with("target_")
        || ["logging_score", "propensity", "prefix_propensity", "conditional_propensity"]
            .contains(&role)
}

/// A batch with one value in each column that the log has, which is all that choosing the rankers asks.
fn outline(summary: &Summary) -> Batch {
    const STARTS: [&str; 4] =
        ["target_score", "target_rank", "target_propensity", "target_prefix_propensity"];
    let mut batch = Batch::default();
    for role in summary.used.iter().map(|column| &*column.role) {
        let of_target = STARTS.iter().find_map(|start| Some((*start, role.strip_prefix(start)?)));
        let ranker = match of_target.map(|(_, name)| name.strip_prefix('_').unwrap_or("target")) {
            None => &mut batch.logging,
            Some(name) => {
                // A target's columns are adjacent.
                if batch.targets.last().is_none_or(|last| last.name != name) {
                    batch.targets.push(Ranker { name: name.into(), ..Ranker::default() });
                }
                let last = batch.targets.len() - 1;
                &mut batch.targets[last]
            }
        };
        match of_target.map_or(role, |(start, _)| start) {
            "logging_score" | "target_score" | "target_rank" => ranker.scores.push(0.0),
            "propensity" | "target_propensity" => ranker.propensities.push(1.0),
            "item" => batch.items.push(0),
            "logger" => batch.loggers.push(0),
            own if is_of_ranker(own) => ranker.prefix.push(1.0),
            _ => {}
        }
    }
    batch
}

impl Request<'_> {
    pub(crate) fn reader(&self, sources: &[Source], args: &ReadArgs) -> Result<Reader> {
        let watcher = self.watcher.clone();
        Ok(Reader::new(sources.iter().cloned(), args)?
            .seed(self.options.seed)
            .threads(threads(&self.options))
            .on_progress(move |progress| watcher(Step::Reading(progress))))
    }

    /// Says which columns would be used, and reads no rows. `encoding` is that of a saved model.
    pub fn columns(&self, sources: &[Source], encoding: Option<&Encoding>) -> Result<Summary> {
        Ok(self.reader(sources, &self.settings.read)?.columns(encoding)?)
    }

    /// The roles of a column, if the rankers can do without all of them.
    fn spare_roles(
        &self,
        summary: &Summary,
        column: &str,
        purpose: Purpose,
    ) -> Option<Vec<String>> {
        let own = summary.used.iter().filter(|used| used.name == escape(column, 48));
        let roles: Vec<_> = own.map(|used| used.role.clone()).collect();
        let mut needed = Vec::new();
        if purpose != Purpose::Clicks {
            let outline = outline(summary);
            let lineup =
                self.settings.lineup(&outline, purpose == Purpose::Check, &mut Vec::new()).ok()?;
            needed = lineup.roles(&outline);
            needed.retain(|role| role != "logging_score" || lineup.needs_logging_scores());
        }
        // A column that merely has the name of these roles may hold anything.
        let is_suggested = |role: &String| {
            let is_named = |(own, _): &(String, String)| own.trim().eq_ignore_ascii_case(role);
            ["arm", "time", "pinned", "eligible"].contains(&&**role)
                && !self.settings.read.columns.iter().any(is_named)
        };
        let are_spare = roles
            .iter()
            .all(|role| is_of_ranker(role) && !needed.contains(role) || is_suggested(role));
        (are_spare && !roles.is_empty()).then_some(roles)
    }

    /// What `read` makes of the log, and a note on each column that it had to go without.
    pub(crate) fn read<T>(
        &self,
        sources: &[Source],
        (purpose, encoding): (Purpose, Option<&Encoding>),
        read: impl Fn(Reader) -> rankope_table::Result<T>,
    ) -> Result<(T, Vec<Note>)> {
        let (mut args, mut notes) = (self.settings.read.clone(), Vec::new());
        loop {
            let reader = self.reader(sources, &args)?;
            let is_repeatable = reader.is_repeatable();
            let error = match read(reader) {
                Ok(log) => return Ok((log, notes)),
                Err(error) if !is_repeatable || error.column().is_empty() => {
                    return Err(error.into());
                }
                Err(error) => Error::from(error),
            };
            let summary = self.reader(sources, &args)?.columns(encoding).ok();
            let spare = summary.and_then(|own| self.spare_roles(&own, &error.column, purpose));
            for role in spare.ok_or_else(|| error.clone())? {
                if role == "logging_score" {
                    let message =
                        format!("relevance is predicted without the logger's scores: {error}");
                    notes.push(Note::remark("logging-score-unused", message));
                }
                if role == "arm" {
                    notes.push(arm_notes::ignored(&format!("it cannot be read: {error}")));
                }
                if role == "pinned" || role == "eligible" {
                    let message = format!(
                        "the {role} column is not taken to state a rule, since it cannot be read as one: {error}"
                    );
                    notes.push(Note::warning("rule-unread", message));
                }
                let unused = (role, String::new());
                if args.columns.contains(&unused) {
                    return Err(error);
                }
                args.columns.retain(|(own, _)| *own != unused.0);
                args.columns.push(unused);
            }
        }
    }
}
