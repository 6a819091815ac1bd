//! The sentences and number formats that the table and the page share.

use indicatif::HumanCount;
use rankope::Caveat;

use crate::findings::{Findings, LogFacts, ModelFacts, Position, Target};
use crate::values::Interval;

/// Prints the values of one report with the same decimals, so that they line up.
#[derive(Clone, Copy)]
pub struct Digits(usize);

impl Digits {
    /// Four significant digits of the larger of the logger's value and the first target's upper end.
    pub fn of(findings: &Findings) -> Self {
        Self::for_size(findings.logged.value.max(findings.first.value.high.abs()))
    }

    pub fn for_size(scale: f64) -> Self {
        Self(if scale > 0.0 { (3.0 - scale.log10().floor()).clamp(0.0, 20.0) as usize } else { 4 })
    }

    pub fn plain(self, value: f64) -> String {
        format!("{value:.*}", self.0)
    }

    pub fn signed(self, value: f64) -> String {
        format!("{value:+.*}", self.0)
    }

    pub fn range(self, interval: &Interval) -> String {
        format!("{} to {}", self.plain(interval.low), self.plain(interval.high))
    }

    pub fn signed_range(self, interval: &Interval) -> String {
        format!("{} to {}", self.signed(interval.low), self.signed(interval.high))
    }
}

/// A share and its interval in percent, with a second decimal where that is under a point on each side.
pub fn percents(share: &Interval) -> [String; 3] {
    [share.value, share.low, share.high]
        .map(|x| format!("{:+.*}%", percent_decimals(share), 100.0 * x))
}

pub(crate) fn percent_decimals(share: &Interval) -> usize {
    if share.high - share.low < 0.02 { 2 } else { 1 }
}

/// A lift and its range: in percent, or as it is where the logger earned nothing to set it against.
pub fn lift_and_range(lift: &Interval, relative: Option<&Interval>) -> [String; 2] {
    let digits = Digits::for_size(lift.high.abs().max(lift.low.abs()));
    match relative.map(percents) {
        Some([value, low, high]) => [value, format!("{low} to {high}")],
        None => [digits.signed(lift.value), digits.signed_range(lift)],
    }
}

/// A difference in one cell, with its range: in percent of `whole`, if that is above 0.
pub fn difference_cell(difference: Interval, whole: f64) -> String {
    let [value, range] = lift_and_range(&difference, difference.share_of(whole).as_ref());
    format!("{value} ({range})")
}

/// As in "95% interval".
pub fn level(confidence: f64, anytime: bool) -> String {
    format!(
        "{}% {}interval",
        (confidence * 1e6).round() / 1e4,
        if anytime { "anytime " } else { "" }
    )
}

pub fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", HumanCount(count), if count == 1 { "" } else { "s" })
}

impl Findings {
    pub fn unit(&self) -> &'static str {
        match self.setting.metric {
            "clicks" => "clicks per impression",
            "dcg" => "DCG per impression",
            "any-click" => "lists with a click per impression",
            "mrr" => "reciprocal rank per impression",
            _ => "weighted clicks per impression",
        }
    }

    pub fn level(&self) -> String {
        level(self.confidence, self.anytime)
    }

    /// The last position of a report also counts any that lie deeper.
    pub fn position_name(&self, target: &Target, row: &Position) -> String {
        let is_last = target.positions.last().is_some_and(|last| last.position == row.position);
        let deeper = if is_last && self.setting.deepest_position > row.position { "+" } else { "" };
        format!("{}{deeper}", row.position)
    }

    /// Each diagnostic's name, value and meaning.
    pub fn diagnostics(&self, target: &Target) -> [[String; 3]; 6] {
        let weights = &target.diagnostics;
        let of = |part: f64, whole| {
            format!("{} of {}", HumanCount(part.round() as u64), HumanCount(whole))
        };
        let percent = |share: f64| format!("{:.1}%", 100.0 * share);
        [
            (
                "Effective slots",
                of(weights.effective_sample_size, self.slots),
                "How many slots of equal weight would say as much.",
            ),
            (
                "Effective clicks",
                of(weights.effective_clicks, self.clicks),
                "The same for clicks. Under 30 is too few.",
            ),
            (
                "Mean weight",
                format!("{:.2}", weights.mean_weight),
                "Near 1 where the log covers what the target shows.",
            ),
            (
                "Largest weight",
                format!("{:.1}", weights.largest_weight),
                "How many times the heaviest slot counts.",
            ),
            ("Clipped", percent(weights.clipped_share), "The slots whose weight was capped."),
            (
                "Unsupported",
                percent(weights.unsupported_share),
                "The part of the target's exposure that the log cannot vouch for.",
            ),
        ]
        .map(|(name, value, meaning)| [name.into(), value, meaning.into()])
    }

    /// The log and the settings, each with a heading.
    pub fn method(&self) -> Vec<(&'static str, String)> {
        let size = format!("{}, {}", counted(self.slots, "slot"), counted(self.clicks, "click"));
        let mut facts = vec![
            ("Log", format!("{}, {size}", self.log.size())),
            ("Logger", self.setting.logging.clone()),
        ];
        let arms = self.arms.iter().map(|arm| {
            let ranker =
                if arm.label == arm.ranker { String::new() } else { format!(" ({})", arm.ranker) };
            let count = counted(arm.impressions, "impression");
            ("Arm", format!("{}{ranker}: {count}, {:.1}%", arm.label, 100.0 * arm.share))
        });
        facts.extend(arms);
        for target in self.targets.iter().take(if self.targets.len() > rankope::MAX_TARGETS {
            0
        } else {
            usize::MAX
        }) {
            let (name, policy) = (&target.label.name, &target.label.policy);
            let is_plain = name == "target" || name.ends_with(policy);
            let alone = self.targets.len() == 1 && is_plain;
            facts.push((
                "Target",
                if alone || name == policy { policy.clone() } else { format!("{name} ({policy})") },
            ));
        }
        if let Some((name, model)) = self.examination.zip(self.model.as_ref()) {
            let clip =
                self.clip.map_or("not clipped".into(), |clip| format!("clipped at {clip:.1}"));
            facts.extend([
                ("Click model", model.description(name)),
                ("Weights", format!("{}, {clip}", self.weights)),
            ]);
        }
        facts.extend(self.log.reading());
        facts.retain(|(_, text)| !text.is_empty());
        facts
    }
}

impl ModelFacts {
    /// `name` is that of the model in use.
    pub fn description(&self, name: &str) -> String {
        let how = if self.published { ", as published" } else { "" };
        let held_out = (self.held_out_log_likelihood.get(name))
            .map(|value| format!("; held-out log-likelihood {value:.5} per slot"));
        let fitted = counted(self.impressions, "impression");
        format!("{name}{how}; fitted on {fitted}{}", held_out.unwrap_or_default())
    }
}

impl LogFacts {
    pub fn size(&self) -> String {
        let impressions = counted(self.impressions, "impression");
        if self.rows == 0 {
            impressions
        } else {
            format!("{}, {impressions}", counted(self.rows, "row"))
        }
    }

    /// The sample and the columns, each with a heading.
    pub fn reading(&self) -> Vec<(&'static str, String)> {
        let used = self.columns.iter().map(|column| match &*column.role {
            role if role == column.name => column.name.clone(),
            "context" if column.name.starts_with("x_") => column.name.clone(),
            "feature" if column.name.starts_with("f_") => column.name.clone(),
            role => format!("{} ({role})", column.name),
        });
        let sample = self.sampled_impressions.map(|count| {
            format!(
                "the log is larger than --memory, so its checks and the fit's first steps (under --preset paper, all of them) took a uniform sample of {}",
                counted(count, "impression")
            )
        });
        let ignored = (!self.ignored_columns.is_empty())
            .then(|| first_few(self.ignored_columns.iter().cloned(), 6));
        [("Sample", sample), ("Columns used", Some(first_few(used, 40))), ("Ignored", ignored)]
            .into_iter()
            .filter_map(|(heading, text)| Some((heading, text?)))
            .collect()
    }
}

pub(crate) fn first_few(mut names: impl Iterator<Item = String>, few: usize) -> String {
    let listed = names.by_ref().take(few).collect::<Vec<_>>().join(", ");
    match names.count() {
        0 => listed,
        more => format!("{listed} and {more} more"),
    }
}

impl Target {
    /// The caveats that its estimates carry.
    pub fn caveats(&self) -> impl Iterator<Item = Caveat> {
        let is_carried =
            |&caveat: &Caveat| self.estimates.values().any(|of| of.caveat == Some(caveat));
        Caveat::ALL.iter().copied().filter(is_carried)
    }

    /// The unavailable estimators that share a reason, and that reason.
    pub fn missing(&self) -> Vec<(String, &'static str)> {
        let mut groups = indexmap::IndexMap::<_, Vec<_>>::new();
        for (&name, &reason) in &self.unavailable {
            groups.entry(reason).or_default().push(name);
        }
        groups.into_iter().map(|(reason, names)| (names.join(", "), reason)).collect()
    }
}
