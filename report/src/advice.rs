//! What would sharpen an answer or settle it, in words. All of it is about the lift that the report leads with.

use indicatif::HumanCount;
use rankope::{Verdict, Warning};

use crate::findings::{Findings, Target};
use crate::values::{Uncertainty, rounded};

impl Findings {
    /// What would narrow the interval most, each in a sentence.
    pub fn sharpening(&self, target: &Target) -> Vec<String> {
        let Uncertainty { sampling, fit, model } = target.lead_uncertainty();
        let doubted = model * model / (sampling * sampling + fit * fit + model * model);
        let noise = format!(
            "More traffic: {:.0}% of the lift's variance is noise, which falls in step with the impressions.",
            100.0 * (1.0 - doubted)
        );
        let doubt = format!(
            "{:.0}% of the lift's variance is doubt about the click model",
            100.0 * doubted
        );
        let test = match (target.controlled.measured, self.has_arms()) {
            (Some(_), _) => format!(
                "A longer test, or more even shares: {doubt}, which the arms replace by evidence as they grow."
            ),
            (None, true) => {
                format!("An arm of its own beside the control's: {doubt}, which that would test.")
            }
            (None, false) => format!(
                "A canary: {doubt}. Serving a few users by the target would test it, and so would shuffling or \
                 swapping some lists."
            ),
        };
        let mut advice = match doubted {
            0.0 => vec![noise],
            ..0.5 => vec![noise, test],
            0.5.. => vec![test, noise],
            _ => vec!["Nothing would: the log shows no difference to tell.".into()],
        };
        let thin = target.outcomes.iter().filter(|(_, outcome)| outcome.has(Warning::FewEvents));
        advice.extend(thin.map(|(name, outcome)| {
            format!(
                "More events of {name}: the log has {}, and a few of them are most of it.",
                HumanCount(outcome.events)
            )
        }));
        advice
    }

    /// What would turn a "cannot tell" into a verdict. Without clicks there is no lift to go by.
    pub(crate) fn outlook(&self, target: &Target) -> Option<String> {
        let (lead, over_control) = (target.lead(), target.controlled.over_control);
        let is_open = lead.verdict == Verdict::CannotTell && lead.relative_lift.is_some();
        let cheapest =
            target.plans.as_ref().and_then(|plans| plans.cheapest(|count| self.traffic(count)));
        let needed = over_control.map_or(target.impressions_needed, |own| own.impressions_needed);
        is_open.then(|| match (cheapest, needed) {
            (Some(cheapest), _) => format!("{cheapest}. rankope plan has the other ways"),
            (None, Some(count)) => format!("{}, would tell a lift of this size", self.traffic(count)),
            _ if target.lead_uncertainty().model > 0.0 && lead.measured.is_none() => format!(
                "{} would: more of the same traffic leaves the doubt about the model's form, which is enough to \
                 hide a lift of this size",
                if self.has_arms() { "an arm of its own" } else { "a canary, or else exploration," }
            ),
            _ => "no amount of traffic would, since the log shows no difference to tell".into(),
        })
    }

    pub(crate) fn traffic(&self, impressions: f64) -> String {
        let times = rounded(impressions / self.judged as f64);
        format!("about {} impressions, {times} times this log", rounded(impressions))
    }
}
