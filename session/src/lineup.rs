//! Which policies the flags and the columns of a log describe.

use rankope::{MAX_TARGETS, Rankers};

use crate::error::{Error, Result};
use crate::experiment::Contender;
use crate::kind::Kind;
use crate::logger::Logger;
use crate::request::Settings;
use rankope_report::findings::Label;
use rankope_table::{Batch, Note, Ranker, limits, quote, quote_all};

/// A target, and which of the batch's targets holds its columns.
#[derive(Clone, Copy, PartialEq)]
struct Target {
    kind: Kind,
    columns: Option<usize>,
}

/// The policies of a run, settled once for all its batches.
pub(crate) struct Lineup {
    pub logging: Logger,
    /// Whether the logger has yet to be inferred. Until then it is what the log shows.
    pub is_open: bool,
    targets: Vec<Target>,
    /// In a sweep: the targets that have served an arm. The logger is a mix of them, so every call needs them.
    served: Vec<usize>,
}

/// The targets of one call of the core, by their numbers in the lineup.
#[derive(Clone, Default)]
pub(crate) struct TargetGroup {
    pub targets: Vec<usize>,
    /// So many of the first are there only as arms of the logger. An earlier group judges them.
    pub repeated: usize,
    /// Whether the call goes without the log's outcomes.
    pub skips_outcomes: bool,
}

impl TargetGroup {
    /// Each target that it judges: its index in the call, and its number in the lineup.
    pub fn judged(&self) -> impl Iterator<Item = (usize, usize)> {
        self.targets.iter().copied().enumerate().skip(self.repeated)
    }
}

const NO_TARGET: &str = "\
the log does not describe a ranker to evaluate. The choices:
  a target_score column        the target's score for every candidate
  a target_rank column         its place for each candidate that it would show
  a target_propensity column   its probability of each shown item at its position
  --column ROLE=NAME           any of those under another name, as in --column target_score=new
  --target uniform             a ranker that shuffles at random";

impl Settings {
    /// If it `may_lack` them, a log need not describe its logger or any target.
    pub(crate) fn lineup(
        &self,
        batch: &Batch,
        may_lack: bool,
        notes: &mut Vec<Note>,
    ) -> Result<Lineup> {
        let stated = match Logger::stated(&self.logging, batch, notes) {
            Err(_) if may_lack && self.logging.is_empty() => None,
            stated => stated?,
        };
        let (is_open, targets) = (stated.is_none(), self.chosen(batch, notes)?);
        if targets.is_empty() && !may_lack {
            return Err(Error::lacking("target", NO_TARGET));
        }
        Ok(Lineup {
            logging: stated.unwrap_or(Logger::Inferred(Kind::Deterministic)),
            is_open,
            targets,
            served: Vec::new(),
        })
    }

    /// The logger alone, beside a target that has no scores to learn from.
    pub(crate) fn of_logger(&self, batch: &Batch, notes: &mut Vec<Note>) -> Result<Lineup> {
        let stated = Logger::stated(&self.logging, batch, notes)?;
        Ok(Lineup {
            is_open: stated.is_none(),
            logging: stated.unwrap_or(Logger::Inferred(Kind::Deterministic)),
            targets: vec![Target { kind: Kind::Uniform, columns: None }],
            served: Vec::new(),
        })
    }

    fn chosen(&self, batch: &Batch, notes: &mut Vec<Note>) -> Result<Vec<Target>> {
        let mut targets = Vec::new();
        for (name, kind) in &self.targets {
            for target in matching(name.as_deref(), *kind, &batch.targets)? {
                if !targets.contains(&target) {
                    targets.push(target);
                }
            }
        }
        for (index, ranker) in batch.targets.iter().enumerate().filter(|_| self.targets.is_empty())
        {
            let offered = [Kind::GREEDY, Kind::Given].into_iter().find(|kind| kind.fits(ranker));
            targets.extend(offered.map(|kind| Target { kind, columns: Some(index) }));
            if offered == Some(Kind::GREEDY) && Kind::Given.fits(ranker) {
                let name = quote(&ranker.name);
                let message = format!(
                    "{name} is taken to sort by its scores; for its propensities pass --target given"
                );
                notes.push(Note::remark("target-assumed", message));
            }
        }
        match targets.len() {
            0..=limits::TARGETS => Ok(targets),
            count => Err(Error::usage(
                "target",
                format!(
                    "that makes {count} targets, and the limit is {}; pick some with --target NAME=POLICY",
                    limits::TARGETS
                ),
            )),
        }
    }
}

/// The targets that one `--target` stands for: the named ranker, or each that has the columns.
fn matching(name: Option<&str>, kind: Kind, rankers: &[Ranker]) -> Result<Vec<Target>> {
    let is_named = |ranker: &Ranker| name.is_none_or(|name| name.to_lowercase() == ranker.name);
    if let Some(name) = name.filter(|_| !rankers.is_empty() && !rankers.iter().any(is_named)) {
        let (name, names) = (quote(name), quote_all(rankers.iter().map(|ranker| &ranker.name)));
        return Err(Error::usage("target", format!("the log has no {name}; choose from {names}")));
    }
    if matches!(kind, Kind::Uniform | Kind::Deterministic | Kind::Empirical) {
        return Ok(vec![Target { kind, columns: None }]);
    }
    let found = (0..rankers.len()).filter(|&at| is_named(&rankers[at]) && kind.fits(&rankers[at]));
    let found: Vec<_> = found.map(|at| Target { kind, columns: Some(at) }).collect();
    match found.is_empty() {
        true => Err(kind.missing("target", ["target_score", "target_propensity"])),
        false => Ok(found),
    }
}

impl Lineup {
    /// Whether it has more targets than one call of the core takes.
    pub fn is_sweep(&self) -> bool {
        self.targets.len() > MAX_TARGETS
    }

    /// The calls that judge every target. In a sweep each takes `most` new ones, as far as it has room.
    pub fn groups(&self, most: usize) -> Vec<TargetGroup> {
        let all = 0..self.targets.len();
        if !self.is_sweep() {
            return vec![TargetGroup { targets: all.collect(), ..TargetGroup::default() }];
        }
        let others: Vec<_> = all.filter(|own| !self.served.contains(own)).collect();
        let group = |(number, own): (usize, &[usize])| TargetGroup {
            targets: [&self.served, own].concat(),
            repeated: if number == 0 { 0 } else { self.served.len() },
            skips_outcomes: false,
        };
        others.chunks(most.min(MAX_TARGETS - self.served.len())).enumerate().map(group).collect()
    }

    /// How many targets have a column among a batch's shares.
    pub fn treatments(&self) -> usize {
        if self.is_sweep() { self.served.len() } else { self.targets.len() }
    }

    /// Takes these `contenders` to have `served`, and in a sweep numbers their arms anew.
    pub fn take_arms(&mut self, contenders: &mut [Contender], served: impl Fn(usize) -> bool) {
        for (number, contender) in
            contenders.iter_mut().enumerate().skip(1).filter(|_| self.targets.len() > MAX_TARGETS)
        {
            let target = contender.arm.filter(|_| served(number));
            self.served.extend(target.map(|arm| usize::from(arm) - 1));
            contender.arm = target.map(|_| self.served.len() as u8);
        }
    }

    /// Lends `call` a group's rankers on a batch.
    pub fn with_rankers<T>(
        &self,
        (group, batch): (&TargetGroup, &Batch),
        call: impl FnOnce(&Rankers<'_>) -> Result<T>,
    ) -> Result<T> {
        let policy =
            |target: &Target| target.kind.policy(target.columns.map(|at| &batch.targets[at]));
        let targets: Vec<_> = group.targets.iter().map(|&own| policy(&self.targets[own])).collect();
        let shares = if batch.shares.is_empty() { &batch.changing_shares } else { &batch.shares };
        let padded = |row: &[f64]| [row, &[0.0; MAX_TARGETS][row.len()..targets.len()]].concat();
        let shares: Vec<_> = shares.chunks(self.treatments().max(1)).flat_map(padded).collect();
        self.logging.with_policy(batch, |logging| {
            let mut rankers = Rankers::new(logging, &targets);
            rankers.logging_scores = &batch.logging.scores;
            rankers.arms = &batch.arms;
            rankers.shares = &shares;
            if self.logging == Logger::Conditional {
                rankers.logging_prefix = &batch.logging.prefix;
            }
            call(&rankers)
        })
    }

    /// The control, the targets that are judged as plain sorts, and then the log's other rankers. The error says why
    /// the log cannot be an experiment. `is_flagged` is whether a flag states the logger.
    pub fn contenders(
        &self,
        batch: &Batch,
        is_flagged: bool,
    ) -> std::result::Result<Vec<Contender>, String> {
        let is_certain = || batch.logging.propensities.iter().all(|&chance| chance == 1.0);
        match &self.logging {
            _ if batch.logging.scores.is_empty() => {
                return Err("arms need the control's order, from a logging_score column".into());
            }
            Logger::Stated(kind) | Logger::Inferred(kind)
                if [Kind::GREEDY, Kind::Deterministic].contains(kind) => {}
            Logger::Stated(Kind::Given) if !is_flagged && is_certain() => {}
            Logger::Stated(Kind::Given) if !is_flagged => {
                return Err(
                    "the propensities state the logger; to read the arms, pass --logging greedy"
                        .into(),
                );
            }
            logger => {
                return Err(format!(
                    "the logger is {logger}, and the arms of an experiment only sort"
                ));
            }
        }
        let (labels, mut others) = (self.labels(batch), Vec::new());
        let mut all = vec![Contender { name: "control".into(), columns: None, arm: Some(0) }];
        for (at, ranker) in batch.targets.iter().enumerate().filter(|own| Kind::GREEDY.fits(own.1))
        {
            let columns = Some(at);
            match self.targets.iter().position(|own| *own == Target { kind: Kind::GREEDY, columns })
            {
                Some(index) => {
                    let (name, arm) = (labels[index].name.clone(), Some(index as u8 + 1));
                    all.push(Contender { name, columns, arm });
                }
                None => others.push(Contender { name: ranker.name.clone(), columns, arm: None }),
            }
        }
        all.extend(others);
        match all.len() {
            1 => {
                Err("arms need a treatment's order, from a target_score or target_rank column"
                    .into())
            }
            _ => Ok(all),
        }
    }

    /// Takes the logger to be the control of an experiment. A stray list is then no error.
    pub fn run_control(&mut self) {
        (self.logging, self.is_open) = (Logger::Inferred(Kind::GREEDY), false);
    }

    /// Whether the probabilities of some policy depend on what the candidates are.
    pub fn ranks_candidates(&self) -> bool {
        let targets = self.targets.iter().map(|target| target.kind);
        targets.chain(self.logging.kinds()).any(|kind| kind != Kind::Given)
    }

    /// Whether some ranker draws its lists from its scores, or uniformly.
    pub fn draws(&self) -> bool {
        let mut kinds = self.targets.iter().map(|target| target.kind).chain(self.logging.kinds());
        kinds.any(|kind| kind == Kind::Uniform || kind.is_scored() && kind != Kind::GREEDY)
    }

    /// Whether the logger's scores are needed, and not only of use to predict relevance.
    pub fn needs_logging_scores(&self) -> bool {
        self.is_open || self.logging.kinds().iter().any(|kind| kind.is_scored())
    }

    /// A name for each target that tells it from the others.
    pub fn labels(&self, batch: &Batch) -> Vec<Label> {
        let label = |target: &Target| {
            let policy = target.kind.to_string();
            let is_alone = self.targets.iter().filter(|t| t.columns == target.columns).count() == 1;
            let name = match target.columns.map(|at| &batch.targets[at].name) {
                Some(name) if is_alone && *name != policy => name.clone(),
                Some(name) => format!("{name}={policy}"),
                None => policy.clone(),
            };
            Label { name, policy }
        };
        self.targets.iter().map(label).collect()
    }

    /// For each target: the role that its scores have, or would have.
    pub fn score_roles(&self, batch: &Batch) -> Vec<String> {
        let role = |target: &Target| {
            let ranker = target.columns.map(|at| &batch.targets[at]);
            let role = if ranker.is_some_and(|own| own.is_ranked) {
                "target_rank"
            } else {
                "target_score"
            };
            ranker
                .filter(|own| own.name != "target")
                .map_or(role.into(), |own| format!("{role}_{}", own.name))
        };
        self.targets.iter().map(role).collect()
    }

    /// The roles, as `--column` names them, of the columns that these policies read.
    pub fn roles(&self, batch: &Batch) -> Vec<String> {
        let mut roles = vec!["logging_score".to_owned()];
        if self.logging.kinds().contains(&Kind::Given) || self.logging == Logger::Conditional {
            roles.extend(
                ["propensity", "prefix_propensity", "conditional_propensity"].map(String::from),
            );
        }
        for target in &self.targets {
            let Some(name) = target.columns.map(|at| &batch.targets[at].name) else { continue };
            let own: &[&str] = match target.kind {
                Kind::Given => &["target_propensity", "target_prefix_propensity"],
                _ => &["target_score", "target_rank"],
            };
            roles.extend(own.iter().map(|role| format!("{role}_{name}")));
            roles.extend(own.iter().filter(|_| name == "target").map(|&role| role.into()));
        }
        roles
    }
}
