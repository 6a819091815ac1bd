//! What `plan` found, and which lift a report plans for.

use rankope::Verdict;
use serde::Serialize;

use crate::findings::{Findings, LogFacts, Target};
use crate::plans::TargetPlans;
use crate::values::{Remark, rounded};
use crate::wording::level;

/// A real lift is about this large, as a share of the control's value.
const USUAL_LIFT: f64 = 0.01;

/// What `plan` found.
#[derive(Serialize)]
pub struct PlanFindings {
    #[serde(flatten)]
    pub first: TargetPlans,
    pub confidence: f64,
    pub warnings: Vec<Remark>,
    #[serde(flatten)]
    pub log: LogFacts,
    pub targets: Vec<TargetPlans>,
}

impl Target {
    /// The lift that is worth settling, in percent and to a tenth, where the log cannot tell: the estimate, but at least
    /// a usual lift or else half of what the interval reaches.
    pub fn open_lift(&self) -> Option<f64> {
        let lift =
            self.lead().relative_lift.filter(|_| self.lead().verdict == Verdict::CannotTell)?;
        let share = lift.value.abs().max(USUAL_LIFT.min(0.25 * (lift.high - lift.low)));
        (share > 0.0).then(|| (1000.0 * share).round().max(1.0) / 10.0)
    }
}

impl PlanFindings {
    /// There is at least one target.
    pub fn new(findings: Findings, targets: Vec<TargetPlans>) -> Self {
        Self {
            first: targets[0].clone(),
            confidence: findings.confidence,
            warnings: findings.warnings(),
            log: findings.log,
            targets,
        }
    }

    /// What a target's plans are for, and the cheapest.
    pub fn heading(&self, target: &TargetPlans) -> String {
        let name = match &*target.name {
            "target" => "the target".into(),
            name => format!("the target “{name}”"),
        };
        let cheapest = target.cheapest(|count| format!("about {} impressions", rounded(count)));
        format!(
            "For {name}, {}.",
            cheapest.unwrap_or("no design would tell so small a lift".into())
        )
    }

    pub fn legend(&self) -> String {
        format!(
            "At those impressions, of all arms together, the {} would reach {}% to each side at one look. A true lift of just \
             that size is then told about half of the time, and four times in five with twice the impressions. An arm costs its \
             clicks if the target is in truth that much worse, and exploring costs them in any case.",
            level(self.confidence, false),
            self.first.points,
        )
    }
}
