//! The head of a report, in words: the verdict, the lift, and how sure that is.

use indicatif::HumanCount;
use rankope::Verdict;

use crate::findings::{Findings, Target, Uncertainty};
use crate::values::Remark;
use crate::wording::{Digits, counted, lift_and_range, percent_decimals, percents};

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
        warnings.iter().filter(|own| own.is_grave).map(|own| &*own.code).collect();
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
        let with = |verdict| {
            let outcomes = target.outcomes.iter().map(|(name, own)| (&**name, own.verdict));
            let all = [("clicks", target.verdict)].into_iter().chain(outcomes);
            all.filter(|own| own.1 == verdict).map(|own| own.0).collect::<Vec<_>>().join(" and ")
        };
        if target.outcomes.values().any(|outcome| outcome.verdict != target.verdict) {
            let [more, less, open] =
                [Verdict::Better, Verdict::Worse, Verdict::CannotTell].map(with);
            let (lead, earned) = match (&*more, &*less) {
                (_, "") => ("Partly better", format!("more {more}")),
                ("", _) => ("Partly worse", format!("less {less}")),
                _ => ("Mixed", format!("more {more} but less {less}")),
            };
            let open = if open.is_empty() {
                open
            } else {
                format!(", and this log cannot tell for {open}")
            };
            let earned = earned.replace("less clicks", "fewer clicks");
            return format!("{lead}: {name} would have earned {earned} than the logger{open}.");
        }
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
        let ([value, low, high], of) =
            (percents(lift), if target.outcomes.is_empty() { "" } else { " in clicks" });
        format!("The lift{of} is {value} ({}: {low} to {high}).", self.level())
    }

    /// That sentence, and one for each outcome.
    pub fn lifts(&self, target: &Target) -> Vec<String> {
        let outcomes = target.outcomes.iter().map(|(name, outcome)| {
            let [value, range] = lift_and_range(&outcome.lift, outcome.relative_lift.as_ref());
            let unit = if outcome.relative_lift.is_some() { "" } else { " an impression" };
            format!("The lift in {name} is {value}{unit} ({}: {range}).", self.level())
        });
        [self.lift(target)].into_iter().chain(outcomes).collect()
    }

    /// Which segments differ from the rest, if there are segments.
    pub fn differing(&self, target: &Target) -> Option<String> {
        let names: Vec<_> =
            target.segments.iter().filter(|own| own.differs).map(|own| own.name()).collect();
        let among = counted(target.segments.len() as u64, "segment");
        (!target.segments.is_empty()).then(|| match names.len() {
            0 => format!(
                "No segment differs from the rest by more than chance allows among {among}."
            ),
            _ => format!(
                "These differ from the rest by more than chance allows among {among}: {}.",
                names.join("; ")
            ),
        })
    }

    /// What would narrow the interval most, each in a sentence.
    pub fn sharpening(&self, target: &Target) -> Vec<String> {
        let Uncertainty { sampling, fit, model } = target.uncertainty;
        let doubted = model * model / (sampling * sampling + fit * fit + model * model);
        let traffic = format!(
            "More traffic: {:.0}% of the lift's variance is noise, which falls in step with the impressions.",
            100.0 * (1.0 - doubted)
        );
        let exploration = format!(
            "Exploration: {:.0}% of the lift's variance is doubt about the click model, which more of the same \
             traffic leaves. Shuffle or swap some lists, and log how.",
            100.0 * doubted
        );
        let mut advice = match doubted {
            0.0 => vec![traffic],
            ..0.5 => vec![traffic, exploration],
            0.5.. => vec![exploration, traffic],
            _ => vec!["Nothing would: the log shows no difference to tell.".into()],
        };
        let thin = target.outcomes.iter().filter(|(_, outcome)| !outcome.warnings.is_empty());
        advice.extend(thin.map(|(name, outcome)| {
            format!(
                "More events of {name}: the log has {}, and a few of them are most of it.",
                HumanCount(outcome.events)
            )
        }));
        advice
    }

    /// What stands behind the lift, each with a heading.
    pub fn evidence(&self, target: &Target) -> Vec<(&'static str, String)> {
        let outcomes = target.outcomes.iter().filter_map(|(name, own)| {
            Some(format!(
                "; for {name}, {} times",
                rounded(own.ab_equivalent? / self.log.impressions as f64)
            ))
        });
        let worth = target.ab_equivalent.map(|count| {
            format!(
                "as sharp as an even A/B test on {}{}",
                self.traffic(count),
                outcomes.collect::<String>()
            )
        });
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
        let decimals = percent_decimals(&target.relative_lift?);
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
