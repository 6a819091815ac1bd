//! What would settle a lift. The fields are keys of the JSON.

use rankope::{Accumulator, Design, Planner, Result};
use serde::{Serialize, Serializer};

use crate::values::rounded;

/// One way to settle a lift.
#[derive(Clone, Copy, Serialize)]
pub struct Plan {
    #[serde(serialize_with = "design")]
    pub design: Design,
    pub share: f64,
    /// Both are None where no amount of traffic would do.
    pub impressions: Option<f64>,
    pub cost: Option<f64>,
}

/// The plans for one target.
#[derive(Clone, Serialize)]
pub struct TargetPlans {
    pub name: String,
    /// Whether no warning is grave.
    pub trusted: bool,
    /// The lift that they would settle, in percent of the control's value.
    pub points: f64,
    pub plans: Vec<Plan>,
}

fn design<S: Serializer>(design: &Design, out: S) -> std::result::Result<S::Ok, S::Error> {
    design.name().serialize(out)
}

impl Plan {
    /// As in "a canary of 5%".
    pub fn name(&self) -> String {
        match self.design {
            Design::Canary => format!("a canary of {}%", 100.0 * self.share),
            Design::Even => "an even test".into(),
            Design::Swap => "swap:0.3".into(),
            Design::Shuffle => "shuffle:5".into(),
            other => other.name().into(),
        }
    }

    /// Its name, its impressions, how many times `logged` those are, and its cost.
    pub fn cells(&self, logged: u64) -> [String; 4] {
        let cell = |value: Option<f64>| value.map(rounded);
        [
            self.name(),
            cell(self.impressions).unwrap_or("no amount".into()),
            cell(self.impressions.map(|count| count / logged as f64)).unwrap_or_default(),
            self.cost.map(clicks).unwrap_or_default(),
        ]
    }
}

fn clicks(cost: f64) -> String {
    if cost > 0.0 { rounded(cost) } else { "0".into() }
}

impl TargetPlans {
    /// For the target of this number in the planner's evaluation.
    pub fn new(
        planner: &Planner<Vec<u8>>,
        sums: &Accumulator<Vec<u8>>,
        (index, name, trusted): (usize, &str, bool),
        points: f64,
    ) -> Result<Self> {
        let plans = planner.plans(sums, index, points / 100.0)?;
        let plans = plans.map(|own| Plan {
            design: own.design,
            share: own.share,
            impressions: own.impressions,
            cost: own.cost,
        });
        Ok(Self { name: name.into(), trusted, points, plans: plans.collect() })
    }

    /// The cheapest plan, in words. `traffic` words a number of impressions.
    pub(crate) fn cheapest(&self, traffic: impl Fn(f64) -> String) -> Option<String> {
        let costed =
            self.plans.iter().filter_map(|plan| Some((plan, plan.impressions?, plan.cost?)));
        let (plan, impressions, cost) = costed.min_by(|one, other| one.2.total_cmp(&other.2))?;
        Some(format!(
            "the cheapest way to tell a lift of {}% is {} on {}; it {} about {} clicks",
            self.points,
            plan.name(),
            traffic(impressions),
            if matches!(plan.design, Design::Canary | Design::Even) { "risks" } else { "costs" },
            clicks(cost),
        ))
    }
}
