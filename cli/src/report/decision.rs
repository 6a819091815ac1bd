//! The head of a report, in words: the verdict, the lift, and how sure that is.

use indicatif::HumanCount;
use rankope::Verdict;

use super::findings::{Findings, Interval, Remark, Target, Uncertainty};
use super::wording::Digits;

/// The decimals of a percentage: a second one where the interval is under a point on each side.
fn decimals(relative_lift: &Interval) -> usize {
    if relative_lift.high - relative_lift.low < 0.02 { 2 } else { 1 }
}

/// To two significant digits, since a forecast of traffic is no more exact.
fn rounded(value: f64) -> String {
    let exponent = value.log10().floor() - 1.0;
    match exponent {
        ..-6.0 | 14.0.. => format!("{value:.1e}"),
        ..0.0 => format!("{value:.*}", -exponent as usize),
        _ => {
            let step = 10u64.pow(exponent as u32);
            HumanCount((value / step as f64).round() as u64 * step).to_string()
        }
    }
}

/// The sentence that comes first, if some warnings are grave.
pub fn distrust(warnings: &[Remark], what: &str) -> Option<String> {
    let mut codes: Vec<_> =
        warnings.iter().filter(|own| own.is_grave).map(|own| own.code).collect();
    codes.dedup();
    (!codes.is_empty()).then(|| {
        format!("This {what} cannot be trusted: it fails the check {}.", codes.join(", and "))
    })
}

impl Findings {
    /// The verdict, after any reason not to trust it.
    pub fn verdict(&self, target: &Target) -> String {
        match distrust(&target.warnings, "result") {
            Some(first) => format!(
                "{first} Taken as it stands, the log says this. {}",
                self.plain_verdict(target)
            ),
            None => self.plain_verdict(target),
        }
    }

    fn plain_verdict(&self, target: &Target) -> String {
        let name = match &*target.label.name {
            "target" => "the target".into(),
            name => format!("the target “{name}”"),
        };
        match target.verdict {
            Verdict::Better => format!("Better: {name} would have earned more than the logger."),
            Verdict::Worse => format!("Worse: {name} would have earned less than the logger."),
            _ => format!(
                "Cannot tell: this log does not show whether {name} is better than the logger."
            ),
        }
    }

    /// The lift in percent, with its interval.
    pub fn lift(&self, target: &Target) -> String {
        let Some(lift) = &target.relative_lift else {
            return "The logger earned nothing, so the lift has no percentage.".into();
        };
        let [value, low, high] = [lift.value, lift.low, lift.high]
            .map(|share| format!("{:+.*}%", decimals(lift), 100.0 * share));
        format!("The lift is {value} ({}: {low} to {high}).", self.level())
    }

    /// What stands behind the lift, each with a heading.
    pub fn evidence(&self, target: &Target) -> Vec<(&'static str, String)> {
        let worth = target
            .ab_equivalent
            .map(|count| format!("as sharp as an even A/B test on {}", self.traffic(count)));
        [
            ("Uncertainty", self.uncertainty(target)),
            ("A/B traffic", worth),
            ("To settle it", self.outlook(target)),
            ("Values", Some(self.values(target))),
        ]
        .into_iter()
        .filter_map(|(heading, text)| Some((heading, text?)))
        .collect()
    }

    fn uncertainty(&self, target: &Target) -> Option<String> {
        let decimals = decimals(&target.relative_lift?);
        let Uncertainty { sampling, fit, model } = target.uncertainty;
        let [sampling, fit, model] = [sampling, fit, model]
            .map(|part| format!("{:.decimals$}", 100.0 * part / self.logged.value));
        Some(format!(
            "sampling {sampling}, the fit {fit}, the model's form {model} (standard errors, in points)"
        ))
    }

    /// What would turn a "cannot tell" into a verdict. Without clicks there is no lift to go by.
    fn outlook(&self, target: &Target) -> Option<String> {
        let is_open = target.verdict == Verdict::CannotTell && target.relative_lift.is_some();
        is_open.then(|| match target.impressions_needed {
            Some(count) => format!("{}, would tell a lift of this size", self.traffic(count)),
            None if target.uncertainty.model > 0.0 => {
                "only exploration would: more of the same traffic leaves the doubt about the model's \
                 form, which is enough to hide a lift of this size"
                    .into()
            }
            None => "no amount of traffic would, since the log shows no difference to tell".into(),
        })
    }

    fn traffic(&self, impressions: f64) -> String {
        let times = rounded(impressions / self.log.impressions as f64);
        format!("about {} impressions, {times} times this log", rounded(impressions))
    }

    fn values(&self, target: &Target) -> String {
        let digits = Digits::of(self);
        format!(
            "{} {} against the logger's {}: {} ({})",
            digits.plain(target.value.value),
            self.unit(),
            digits.plain(self.logged.value),
            digits.signed(target.lift.value),
            digits.signed_range(&target.lift),
        )
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn traffic_has_two_significant_digits_at_any_size() {
        let shown = [0.0412, 0.96, 7.26, 12.4, 349_999.0, 3e17].map(super::rounded);
        assert_eq!(shown, ["0.041", "0.96", "7.3", "12", "350,000", "3.0e17"]);
    }
}
