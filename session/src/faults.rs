//! The core's findings on a log, told by the names of its columns.

use rankope::{Finding, Subject, Warning};
use rankope_table::{Encoding, Summary, quote};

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

/// How the log's columns are called.
pub(crate) struct Naming<'a> {
    pub summary: &'a Summary,
    pub encoding: &'a Encoding,
    /// The role of each target's scores.
    pub targets: Vec<String>,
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

    /// `is_left_out` is whether the fit goes without a leaked feature.
    pub fn fault(&self, finding: &Finding, is_left_out: bool) -> Fault {
        let (warning, feature) = (finding.warning, self.feature(finding));
        let mut used = self.summary.used.iter();
        let column = match feature {
            Some(feature) => used.find(|column| column.normal == feature),
            None => used.find(|column| column.role == self.role(finding)),
        };
        let name = column.map_or("the logger".into(), |column| quote(&column.name));
        let remedy = match feature {
            Some(feature) if warning == Warning::LeakedFeature => {
                leak_remedy(column.map_or(feature, |own| &own.name), is_left_out)
            }
            _ => warning.message().into(),
        };
        let is_grave = warning.is_grave() || feature.is_some() && !is_left_out;
        Fault {
            remark: Remark {
                code: warning.name().into(),
                message: format!("{name}: {finding}. {remedy}"),
                is_grave,
            },
            target: (finding.subject == Subject::Target && warning != Warning::UnlikeArms)
                .then_some(finding.index),
        }
    }
}
