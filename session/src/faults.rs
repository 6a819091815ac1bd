//! The core's findings on a log, told by the names of its columns.

use rankope::{Finding, Subject, Warning, faulty};
use rankope_table::{Batch, Encoding, Summary, quote};

use rankope_report::{findings::Fault, values::Remark};

/// What to do about a leaked feature of this name. `is_left_out` is whether the fit goes without it.
pub fn leak_remedy(name: &str, is_left_out: bool) -> String {
    let cause = "It seems to have been measured after the list was shown";
    match is_left_out {
        true => format!(
            "{cause}, so it is left out of the fit. Log it as it was when the list was ranked; if it \
             was known then, pass --keep {name}."
        ),
        false => format!("{cause}, and the saved model uses it. Fit the model again without it."),
    }
}

/// What is done about a finding.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Handling {
    /// The log is fitted, and the fit goes without a leaked feature.
    Fitted,
    /// A saved model scores it.
    Scored,
    /// This share of its impressions is left out, and the rest is sound.
    Omitted(f64),
}

/// How the log's columns are called.
pub(crate) struct Naming<'a> {
    pub summary: &'a Summary,
    pub encoding: &'a Encoding,
    /// The role of each target's scores.
    pub targets: Vec<String>,
    pub batch: &'a Batch,
}

impl Naming<'_> {
    /// The normalised name of a finding's feature.
    pub fn feature(&self, finding: &Finding) -> Option<&str> {
        self.encoding.columns().nth(finding.index).filter(|_| finding.subject == Subject::Feature)
    }

    fn role(&self, finding: &Finding) -> &str {
        match finding.subject {
            Subject::Clicks => "click",
            Subject::Positions => "position",
            Subject::Keys => "impression",
            Subject::Items => "item",
            Subject::Queries => "query",
            Subject::Clusters => "cluster",
            Subject::Target => &self.targets[finding.index],
            _ => "logging_score",
        }
    }

    /// Whether a finding is about scores that the reader made of ranks, which are as they should be.
    pub fn is_about_ranks(&self, finding: &Finding) -> bool {
        matches!(finding.warning, Warning::TiedScores | Warning::RanksAsScores)
            && self.role(finding).starts_with("target_rank")
    }

    /// What was seen. A category, or a number that was shifted or scaled, is pointed out by one of its rows.
    fn evidence(&self, finding: &Finding) -> String {
        let is_encoded =
            finding.subject == Subject::Feature && !self.encoding.is_plain(finding.index);
        match faulty::example(finding)
            .filter(|_| is_encoded)
            .and_then(|slot| self.batch.locate_slot(slot))
        {
            Some(location) => format!("{finding:#}; one of them is at {location}"),
            None => finding.to_string(),
        }
    }

    pub fn fault(&self, finding: &Finding, handling: Handling) -> Fault {
        let (warning, feature) = (finding.warning, self.feature(finding));
        let mut used = self.summary.used.iter();
        let column = match feature {
            Some(feature) => used.find(|column| column.normal == feature),
            None if finding.subject == Subject::Outcome => {
                used.filter(|column| column.role.starts_with("y_")).nth(finding.index)
            }
            None => used.find(|column| column.role == self.role(finding)),
        };
        let unnamed = if finding.subject == Subject::Logging { "the logger" } else { "the log" };
        let name = column.map_or(unnamed.into(), |column| quote(&column.name));
        let spelled = feature.map(|feature| column.map_or(feature, |own| &own.name));
        let remedy = match (warning, spelled) {
            (Warning::LeakedFeature, Some(name)) => leak_remedy(name, handling == Handling::Fitted),
            (Warning::LostClicks, Some(name)) => {
                warning.message().replace("ask to keep the feature", &format!("pass --keep {name}"))
            }
            (Warning::ListOutcome, _) => warning
                .message()
                .replace("the metric any-click", "--metric any-click")
                .replace(", mrr", ", --metric mrr"),
            _ => warning.message().into(),
        };
        let (done, is_grave) = match handling {
            Handling::Omitted(share) => (
                format!(
                    " So {:.1}% of the impressions are left out, and the answer is for the rest.",
                    100.0 * share
                ),
                false,
            ),
            _ => (
                String::new(),
                warning.is_grave()
                    || warning == Warning::LeakedFeature && handling == Handling::Scored,
            ),
        };
        Fault {
            remark: Remark {
                code: warning.name().into(),
                message: format!("{name}: {}.{done} {remedy}", self.evidence(finding)),
                is_grave,
            },
            target: (finding.subject == Subject::Target && warning != Warning::UnlikeArms)
                .then_some(finding.index),
            outcome: (finding.subject == Subject::Outcome).then_some(finding.index),
        }
    }
}
