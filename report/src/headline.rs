//! The decision, in words that need no glossary.

use rankope::Verdict;

use crate::decision::distrust;
use crate::findings::{Findings, Target};
use crate::leaderboard::{Difference, Standing};
use crate::wording::{counted, first_few, lift_and_range, percents};

/// So many targets get a report of their own.
const MOST_DETAILED: usize = 8;

pub struct Headline {
    /// `untrusted`, `mixed`, or the name of a verdict.
    pub tone: &'static str,
    pub title: String,
    pub sentences: Vec<String>,
}

fn plain_name(name: &str) -> String {
    if name == "target" { "the new ranker".into() } else { format!("“{name}”") }
}

fn capitalised(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

impl Findings {
    pub fn leader(&self) -> (&Standing, &Target) {
        (&self.leaderboard[0], &self.targets[self.leaderboard[0].target])
    }

    /// The targets whose details are worth showing: all of a few, and of many the first of those that could be the best.
    pub fn detailed(&self) -> Vec<&Target> {
        if self.targets.len() <= MOST_DETAILED {
            return self.targets.iter().collect();
        }
        let best = self
            .leaderboard
            .iter()
            .enumerate()
            .filter(|(place, own)| *place == 0 || own.could_be_best);
        best.take(3).map(|(_, own)| &self.targets[own.target]).collect()
    }

    /// The same of the differences: among many targets, those from the leader.
    pub fn shown_differences(&self) -> impl Iterator<Item = &Difference> {
        let leader = &self.leaderboard[0].name;
        let is_shown = move |own: &&Difference| {
            self.targets.len() <= MOST_DETAILED || own.target == *leader || own.other == *leader
        };
        self.differences.iter().filter(is_shown)
    }

    fn title(&self) -> (&'static str, String) {
        let ((standing, leader), count) = (self.leader(), self.targets.len());
        let name = capitalised(&plain_name(&standing.name));
        let with = |verdict| {
            leader
                .leads()
                .skip(1)
                .filter(|own| own.1.verdict == verdict)
                .map(|own| own.0)
                .collect::<Vec<_>>()
                .join(" and ")
        };
        let ([more, less], metric) = ([Verdict::Better, Verdict::Worse].map(with), leader.metric);
        let are_all_worse =
            self.leaderboard.iter().all(|own| own.verdict == Verdict::Worse || !own.trusted);
        let fewer = if metric.ends_with("rank") { "less" } else { "fewer" };
        let (tone, title) = match standing.verdict {
            _ if !standing.trusted => {
                return (
                    "untrusted",
                    "Keep today's ranker for now: this log cannot be trusted".into(),
                );
            }
            Verdict::Better if !less.is_empty() => (
                "mixed",
                format!("{name} earns more {metric} than today's ranker, but less {less}"),
            ),
            Verdict::Better => ("better", format!("{name} beats today's ranker")),
            Verdict::Worse if !more.is_empty() => (
                "mixed",
                format!("{name} earns {fewer} {metric} than today's ranker, but more {more}"),
            ),
            _ if are_all_worse && count > 1 => {
                ("worse", format!("Keep today's ranker: it beats all {count} others"))
            }
            Verdict::Worse if count == 1 => {
                ("worse", format!("Keep today's ranker: it beats {}", plain_name(&standing.name)))
            }
            _ if count > 1 => (
                "cannot-tell",
                format!("None of the {count} rankers is shown to beat today's ranker"),
            ),
            _ if !less.is_empty() => (
                "mixed",
                format!(
                    "{name} earns less {less} than today's ranker, and is not shown to earn more {metric}"
                ),
            ),
            _ => (
                "cannot-tell",
                format!(
                    "This log cannot tell whether {} beats today's ranker",
                    plain_name(&standing.name)
                ),
            ),
        };
        (
            tone,
            if self.is_reordering(leader) {
                format!("{title}, judged only as a reordering of the items that were shown")
            } else {
                title
            },
        )
    }

    /// Which others could be the best.
    fn rivals(&self) -> Option<String> {
        let others = self.leaderboard[1..]
            .iter()
            .filter(|own| own.could_be_best)
            .map(|own| plain_name(&own.name))
            .collect::<Vec<_>>();
        (self.targets.len() > 1).then(|| match others.len() {
            0 => "No other could be the best.".into(),
            count => format!(
                "{} could be the best as well: {}.",
                capitalised(&counted(count as u64, "other")),
                first_few(others.into_iter(), 5)
            ),
        })
    }

    pub fn headline(&self) -> Headline {
        let ((standing, leader), (tone, title), count) =
            (self.leader(), self.title(), self.targets.len());
        let name = plain_name(&standing.name);
        let lift = match standing.relative_lift.as_ref().map(percents) {
            Some([value, low, high]) => format!(
                "would have changed the {} by {value} ({}: {low} to {high})",
                leader.metric,
                self.level()
            ),
            None => "has no lift in percent, since today's ranker earned nothing".into(),
        };
        let lift = match count {
            1 => format!("{} {lift}.", capitalised(&name)),
            _ => format!(
                "The leader, {name}, {lift}. That allows for its having been picked from {count}."
            ),
        };
        let outcomes = leader.leads().skip(1).map(|(name, lead)| {
            let [value, range] = lift_and_range(&lead.lift, lead.relative_lift.as_ref());
            format!("It would have changed {name} by {value} ({range}).")
        });
        let doubt = distrust(&leader.warnings, "result")
            .map(|first| format!("{first} Taken as it stands, the log says this."));
        Headline {
            tone,
            title,
            sentences: doubt
                .into_iter()
                .chain([lift])
                .chain(outcomes)
                .chain(self.rivals())
                .collect(),
        }
    }
}
