//! The head of a report, in words: the verdict, the lift, and how sure that is.

use rankope::Verdict;

use crate::findings::{Findings, Target};
use crate::values::rounded;
use crate::values::{Remark, Uncertainty};
use crate::wording::{
    Digits, counted, difference_cell, lift_and_range, percent_decimals, percents,
};

/// The sentence that comes first, if some warnings are grave.
pub fn distrust(warnings: &[Remark], what: &str) -> Option<String> {
    let mut codes: Vec<_> =
        warnings.iter().filter(|own| own.is_grave).map(|own| &*own.code).collect();
    codes.sort_by_key(|code| warnings.iter().position(|own| own.code == *code));
    codes.dedup();
    (!codes.is_empty()).then(|| {
        format!("This {what} cannot be trusted: it fails the check {}.", codes.join(", and "))
    })
}

/// What follows "the lift" where there is more than one baseline.
pub(crate) fn over(target: &Target) -> &'static str {
    if target.has_own_control() { " over the control" } else { "" }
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

    /// Whether the log has only the items that were shown, so that the target could bring in no other.
    pub(crate) fn is_reordering(&self, target: &Target) -> bool {
        let mut all = target.warnings.iter().chain(&self.log.notes);
        all.any(|remark| ["shown-items-only", "reordering"].contains(&&*remark.code))
    }

    fn plain_verdict(&self, target: &Target) -> String {
        let name = match &*target.label.name {
            "target" => "the target".into(),
            name => format!("the target “{name}”"),
        };
        let name = if self.is_reordering(target) {
            format!("{name}, judged only as a reordering of the items that were shown,")
        } else {
            name
        };
        let with = |verdict| {
            let all = target.leads().filter(|own| own.1.verdict == verdict);
            all.map(|own| own.0).collect::<Vec<_>>().join(" and ")
        };
        let baseline = target.baseline();
        if target.is_mixed() {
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
            let earned = earned
                .replace("less clicks", "fewer clicks")
                .replace("less searches", "fewer searches");
            return format!("{lead}: {name} would have earned {earned} than the {baseline}{open}.");
        }
        match target.lead().verdict {
            Verdict::Better => {
                format!("Better: {name} would have earned more than the {baseline}.")
            }
            Verdict::Worse => format!("Worse: {name} would have earned less than the {baseline}."),
            _ => format!(
                "Cannot tell: this log does not show whether {name} is better than the {baseline}."
            ),
        }
    }

    /// The lift in percent, with its interval.
    pub fn lift(&self, target: &Target) -> String {
        let Some(lift) = &target.lead().relative_lift else {
            return format!(
                "The {} earned nothing, so the lift has no percentage.",
                target.baseline()
            );
        };
        let is_plain = target.outcomes.is_empty() && target.metric == "clicks";
        let ([value, low, high], of) = (
            percents(lift),
            if is_plain { String::new() } else { format!(" in {}", target.metric) },
        );
        format!("The lift{of}{} is {value} ({}: {low} to {high}).", over(target), self.level())
    }

    /// That sentence, and one for each outcome.
    pub fn lifts(&self, target: &Target) -> Vec<String> {
        let outcomes = target.leads().skip(1).map(|(name, lead)| {
            let [value, range] = lift_and_range(&lead.lift, lead.relative_lift.as_ref());
            let unit = if lead.relative_lift.is_some() { "" } else { " an impression" };
            format!(
                "The lift in {name}{} is {value}{unit} ({}: {range}).",
                over(target),
                self.level()
            )
        });
        [self.lift(target)].into_iter().chain(outcomes).collect()
    }

    /// Whether the log is an experiment. Sums alone show that only by a plain difference.
    pub(crate) fn has_arms(&self) -> bool {
        !self.arms.is_empty() || self.targets.iter().any(|own| own.controlled.measured.is_some())
    }

    /// The plain difference of the arms, in the clicks and in each outcome.
    fn measured(&self, target: &Target) -> Option<String> {
        let each = target.leads().filter_map(|(name, lead)| {
            let cell = difference_cell(lead.measured?, lead.baseline);
            Some(if target.outcomes.is_empty() { cell } else { format!("{cell} in {name}") })
        });
        let each = each.collect::<Vec<_>>().join("; ");
        let reading = match target.controlled.over_control?.disagrees {
            true => ". It disagrees with what the lists explain, so the lift follows it",
            false => "",
        };
        (!each.is_empty())
            .then(|| format!("{each}, of the target's arm less the control's{reading}"))
    }

    /// What the logger earned against the control, where they are not the same, with a heading.
    pub(crate) fn cost(&self, target: &Target) -> Option<(&'static str, String)> {
        let (logged, control) = (self.logged.value, target.lead().baseline);
        let over_logger =
            target.relative_lift.filter(|_| target.has_own_control() && control > 0.0)?;
        let (heading, cause) = match &*self.setting.logging {
            _ if self.has_arms() => ("The experiment", "the treatments' traffic"),
            "greedy" | "deterministic" => ("The logger", "its departures from the control's order"),
            _ => ("Exploration", "the logger's departures from the control's order"),
        };
        let [value, low, high] = percents(&over_logger);
        Some((
            heading,
            format!(
                "{cause} {} an estimated {:.*}% of the control's value; over the logger, which has that in it, the lift is {value} ({low} to {high})",
                if logged > control { "gained" } else { "cost" },
                percent_decimals(&over_logger),
                100.0 * (logged / control - 1.0).abs(),
            ),
        ))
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

    /// What stands behind the lift, each with a heading.
    pub fn evidence(&self, target: &Target) -> Vec<(&'static str, String)> {
        let outcomes = target.outcomes.iter().filter_map(|(name, own)| {
            let worth =
                own.controlled.over_control.map_or(own.ab_equivalent, |own| own.ab_equivalent);
            Some(format!("; for {name}, {} times", rounded(worth? / self.judged as f64)))
        });
        let worth =
            target.controlled.over_control.map_or(target.ab_equivalent, |own| own.ab_equivalent);
        let worth = worth.map(|count| {
            format!(
                "as sharp as an even A/B test on {}{}",
                self.traffic(count),
                outcomes.collect::<String>()
            )
        });
        let (cause, cost) = self.cost(target).unzip();
        [
            ("Plain difference", self.measured(target)),
            (cause.unwrap_or_default(), cost),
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
        let lead = target.lead();
        let decimals = percent_decimals(&lead.relative_lift?);
        let Uncertainty { sampling, fit, model } = target.lead_uncertainty();
        let [sampling, fit, model] = [sampling, fit, model]
            .map(|part| format!("{:.decimals$}", 100.0 * part / lead.baseline));
        Some(format!(
            "sampling {sampling}, the fit {fit}, the model's form {model} (standard errors, in points)"
        ))
    }

    fn values(&self, target: &Target) -> String {
        let (digits, lead) = (Digits::of(self), target.lead());
        // With arms the lift draws on their plain difference, which the estimate of the target's value does not.
        let value = if target.has_own_control() {
            lead.baseline + lead.lift.value
        } else {
            target.value.value
        };
        format!(
            "{} {} against the {}'s {}: {} ({})",
            digits.plain(value),
            self.unit(),
            target.baseline(),
            digits.plain(lead.baseline),
            digits.signed(lead.lift.value),
            digits.signed_range(&lead.lift),
        )
    }
}
