//! Which policies the flags and the columns of a log describe.

use std::fmt;

use rankope::{MAX_TARGETS, Policy};

use crate::failure::{Failure, Result};
use crate::input::{Batch, Note, Ranker, quote, quote_all};
use crate::report::findings::Label;

const TARGETS: &str =
    "greedy, egreedy:EPS (EPS from 0 to 1), softmax:TAU (TAU above 0), uniform, given";

#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Rankers", about = None, long_about = None)]
pub(super) struct RankerArgs {
    /// The ranker to judge: greedy, egreedy:EPS, softmax:TAU, uniform or given. Repeat it to compare
    /// several; NAME= picks the column target_score_NAME [default: greedy with scores, else given]
    #[arg(long = "target", value_name = "[NAME=]POLICY", value_parser = target)]
    pub targets: Vec<(Option<String>, Kind)>,

    /// The ranker that made the log: the same, or empirical or deterministic
    /// [default: given with propensities, else softmax:1]
    #[arg(long, value_name = "POLICY", value_parser = logging)]
    pub logging: Option<Kind>,
}

/// A policy as a flag names it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    EpsilonGreedy(f64),
    Softmax(f64),
    Uniform,
    Given,
    Empirical,
    Deterministic,
}

impl Kind {
    const GREEDY: Self = Self::EpsilonGreedy(0.0);

    fn parse(text: &str) -> Option<Self> {
        let number = |text: &str| text.parse::<f64>().ok();
        match text.split_once(':') {
            Some(("egreedy", epsilon)) => {
                number(epsilon).filter(|e| (0.0..=1.0).contains(e)).map(Self::EpsilonGreedy)
            }
            Some(("softmax", tau)) => {
                number(tau).filter(|&tau| tau.is_normal() && tau > 0.0).map(Self::Softmax)
            }
            _ => [Self::GREEDY, Self::Uniform, Self::Given, Self::Empirical, Self::Deterministic]
                .into_iter()
                .find(|kind| kind.to_string() == text),
        }
    }

    fn is_scored(self) -> bool {
        matches!(self, Self::EpsilonGreedy(_) | Self::Softmax(_))
    }

    /// Whether the columns that it reads are there.
    fn fits(self, ranker: &Ranker) -> bool {
        match self {
            Self::Given => !ranker.propensities.is_empty(),
            _ => !self.is_scored() || !ranker.scores.is_empty(),
        }
    }

    fn policy(self, ranker: Option<&Ranker>) -> Policy<'_> {
        let [scores, propensities, prefix] = ranker.map_or([&[][..]; 3], |ranker| {
            [&ranker.scores[..], &ranker.propensities, &ranker.prefix]
        });
        match self {
            Self::EpsilonGreedy(epsilon) => Policy::EpsilonGreedy { scores, epsilon },
            Self::Softmax(temperature) => Policy::PlackettLuce { scores, temperature },
            Self::Uniform => Policy::UNIFORM,
            Self::Given => Policy::Logged { propensities, prefix },
            Self::Empirical => Policy::Empirical,
            Self::Deterministic => Policy::AsShown,
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::EpsilonGreedy(0.0) => f.write_str("greedy"),
            Self::EpsilonGreedy(epsilon) => write!(f, "egreedy:{epsilon}"),
            Self::Softmax(tau) => write!(f, "softmax:{tau}"),
            Self::Uniform => f.write_str("uniform"),
            Self::Given => f.write_str("given"),
            Self::Empirical => f.write_str("empirical"),
            Self::Deterministic => f.write_str("deterministic"),
        }
    }
}

fn target(text: &str) -> std::result::Result<(Option<String>, Kind), String> {
    let (name, policy) = text.rsplit_once('=').map_or((None, text), |(n, p)| (Some(n.into()), p));
    match Kind::parse(policy) {
        None | Some(Kind::Empirical | Kind::Deterministic) => Err(format!("choose from {TARGETS}")),
        Some(kind) => Ok((name, kind)),
    }
}

fn logging(text: &str) -> std::result::Result<Kind, String> {
    Kind::parse(text).ok_or_else(|| format!("choose from {TARGETS}, empirical, deterministic"))
}

/// A target, and which of the batch's targets holds its columns.
#[derive(Clone, Copy, PartialEq)]
struct Target {
    kind: Kind,
    columns: Option<usize>,
}

/// The policies of a run, settled once for all its batches.
pub(super) struct Lineup {
    pub logging: Kind,
    targets: Vec<Target>,
}

const NO_LOGGER: &str = "\
the log does not say how its lists were chosen, and every estimate depends on that. The choices:
  a logging_score column     the logger's score for every candidate
  a propensity column        its probability of each shown item at its position
  --column ROLE=NAME         either of those under another name, as in --column propensity=p
  --logging uniform          the lists were shuffled at random
  --logging empirical        estimate the probabilities by counting within each query
  --logging deterministic    a request always got the same list; the estimate then rests on the click model";

const NO_TARGET: &str = "\
the log does not describe a ranker to evaluate. The choices:
  a target_score column        the target's score for every candidate
  a target_propensity column   its probability of each shown item at its position
  --column ROLE=NAME           either of those under another name, as in --column target_score=new
  --target uniform             a ranker that shuffles at random";

impl RankerArgs {
    pub fn lineup(&self, batch: &Batch, notes: &mut Vec<Note>) -> Result<Lineup> {
        Ok(Lineup { logging: self.logger(batch, notes)?, targets: self.chosen(batch, notes)? })
    }

    fn logger(&self, batch: &Batch, notes: &mut Vec<Note>) -> Result<Kind> {
        let columns = &batch.logging;
        // Propensities are exact, whereas scores leave the temperature open.
        let offered = [Kind::Given, Kind::Softmax(1.0)].into_iter().find(|kind| kind.fits(columns));
        let kind = self.logging.or(offered).ok_or_else(|| Failure::Data(NO_LOGGER.into()))?;
        if !kind.fits(columns) {
            return Err(missing("logging", kind, ["logging_score", "propensity"]));
        }
        if self.logging.is_none() && kind == Kind::Given && !columns.scores.is_empty() {
            let message = "the logger's propensities are used, not its scores; for those pass --logging softmax:TAU";
            notes.push(Note::remark("logging-assumed", message));
        }
        if kind == Kind::Empirical && batch.items.is_empty() {
            let cause = "--logging empirical counts items, so it needs an item column; name one with --column item=NAME";
            return Err(Failure::Data(cause.into()));
        }
        if kind == Kind::Empirical && batch.queries.is_empty() {
            let message = "there is no query column, so all impressions are counted as one query";
            notes.push(Note::remark("one-query", message));
        }
        Ok(kind)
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
            0 => Err(Failure::Data(NO_TARGET.into())),
            1..=MAX_TARGETS => Ok(targets),
            count => Err(Failure::Usage(format!(
                "that makes {count} targets, and the limit is {MAX_TARGETS}; pick some with --target NAME=POLICY"
            ))),
        }
    }
}

/// The targets that one `--target` stands for: the named ranker, or each that has the columns.
fn matching(name: Option<&str>, kind: Kind, rankers: &[Ranker]) -> Result<Vec<Target>> {
    let is_named = |ranker: &Ranker| name.is_none_or(|name| name.to_lowercase() == ranker.name);
    if let Some(name) = name.filter(|_| !rankers.is_empty() && !rankers.iter().any(is_named)) {
        let (name, names) = (quote(name), quote_all(rankers.iter().map(|ranker| &ranker.name)));
        return Err(Failure::Usage(format!(
            "--target: the log has no {name}; choose from {names}"
        )));
    }
    if kind == Kind::Uniform {
        return Ok(vec![Target { kind, columns: None }]);
    }
    let found = (0..rankers.len()).filter(|&at| is_named(&rankers[at]) && kind.fits(&rankers[at]));
    let found: Vec<_> = found.map(|at| Target { kind, columns: Some(at) }).collect();
    match found.is_empty() {
        true => Err(missing("target", kind, ["target_score", "target_propensity"])),
        false => Ok(found),
    }
}

fn missing(flag: &str, kind: Kind, [score, propensity]: [&str; 2]) -> Failure {
    let role = if kind.is_scored() { score } else { propensity };
    Failure::Data(format!(
        "--{flag} {kind} needs a {role} column; add one, or name it with --column {role}=NAME"
    ))
}

impl Lineup {
    pub fn policies<'a>(&self, batch: &'a Batch) -> (Policy<'a>, Vec<Policy<'a>>) {
        let policy =
            |target: &Target| target.kind.policy(target.columns.map(|at| &batch.targets[at]));
        (self.logging.policy(Some(&batch.logging)), self.targets.iter().map(policy).collect())
    }

    /// Whether the probabilities of some policy depend on what the candidates are.
    pub fn ranks_candidates(&self) -> bool {
        self.logging != Kind::Given || self.targets.iter().any(|target| target.kind != Kind::Given)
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

    /// The roles, as `--column` names them, of the columns that these policies read.
    pub fn roles(&self, batch: &Batch) -> Vec<String> {
        let logger: &[&str] = match self.logging {
            Kind::Given => &["propensity", "prefix_propensity"],
            Kind::Empirical => &["query"],
            kind if kind.is_scored() => &["logging_score"],
            _ => &[],
        };
        let mut roles: Vec<_> = logger.iter().map(|&role| role.to_owned()).collect();
        for target in &self.targets {
            let Some(name) = target.columns.map(|at| &batch.targets[at].name) else { continue };
            let own: &[&str] = match target.kind {
                Kind::Given => &["target_propensity", "target_prefix_propensity"],
                _ => &["target_score"],
            };
            roles.extend(own.iter().map(|role| format!("{role}_{name}")));
            roles.extend(own.iter().filter(|_| name == "target").map(|&role| role.into()));
        }
        roles
    }
}
