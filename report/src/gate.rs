//! Whether an evaluation passes a gate, as in CI.

use rankope::Verdict;
use rankope_table::{quote, quote_all};

use crate::decision::distrust;
use crate::findings::Findings;
use crate::values::Decision;
use crate::wording::{lift_and_range, percents};

/// What the leader must show.
#[derive(Clone, Debug)]
pub struct Gate {
    /// Its lift must be surely above this, in percent.
    pub points: f64,
    /// The outcomes in which it must not be surely worse. None stands for all that can be judged.
    pub guards: Option<Vec<String>>,
}

impl Gate {
    /// The error is a message for the user.
    pub fn decide(&self, findings: &Findings) -> Result<Decision, String> {
        let (standing, leader) = findings.leader();
        let untrusted =
            findings.targets.iter().filter(|own| !own.trusted).flat_map(|own| own.warnings.clone());
        let mut failures = Vec::from_iter(distrust(&untrusted.collect::<Vec<_>>(), "log"));
        let (name, baseline) = (quote(&standing.name), leader.baseline());
        match standing.relative_lift {
            // A lift that is only rounding is none.
            Some(lift) if lift.low > self.points / 100.0 + 1e-9 => {}
            Some(lift) => {
                let [value, low, high] = percents(&lift);
                failures.push(format!("The lift of {name} over the {baseline} is {value} ({low} to {high}), which is not surely above {}%.", self.points));
            }
            None => failures.push(format!(
                "The {baseline} earned nothing, so the lift of {name} has no percentage."
            )),
        }
        let named = |given: &String| {
            let given = given.trim().to_lowercase();
            let is_named =
                |name: &&String| **name == given || given.strip_prefix("y_") == Some(name);
            leader.outcomes.keys().find(is_named).cloned().ok_or_else(|| {
                match leader.outcomes.is_empty() {
                    true => {
                        format!("the log has no outcome {}, nor any other y_ column", quote(&given))
                    }
                    false => format!(
                        "the log has no outcome {}; choose from {}",
                        quote(&given),
                        quote_all(leader.outcomes.keys())
                    ),
                }
            })
        };
        let guards: Vec<_> = match &self.guards {
            Some(guards) => guards.iter().map(named).collect::<Result<_, _>>()?,
            None => leader.leads().skip(1).map(|own| own.0.into()).collect(),
        };
        for (guard, lead) in guards.iter().map(|guard| (guard, leader.outcomes[guard].lead())) {
            if lead.verdict == Verdict::Worse {
                let [value, range] = lift_and_range(&lead.lift, lead.relative_lift.as_ref());
                failures.push(format!(
                    "{name} surely earns less of the guard rail {}: {value} ({range}).",
                    quote(guard)
                ));
            }
        }
        Ok(Decision {
            passed: failures.is_empty(),
            leader: standing.name.clone(),
            points: self.points,
            guards,
            failures,
        })
    }
}

impl Decision {
    pub fn sentence(&self) -> String {
        let guards = if self.guards.is_empty() {
            String::new()
        } else {
            format!(", and it is not surely worse in {}", quote_all(&self.guards))
        };
        match self.passed {
            true => format!(
                "The gate is passed: the lift of {} is surely above {}%{guards}.",
                quote(&self.leader),
                self.points
            ),
            false => format!("The gate is failed. {}", self.failures.join(" ")),
        }
    }
}
