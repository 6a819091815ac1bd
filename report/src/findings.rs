//! What a command found. The fields are the keys of its JSON, which `docs/cli.md` lists.

use indexmap::IndexMap;
use rankope::{Examination, FitSummary, Measure, Verdict, Warning};
use rankope_table::{Arm, Note, Summary, UsedColumn, quote};
use serde::Serialize;

pub use crate::answer::{Answer, Judged, Label};
use crate::control::Controlled;
use crate::inputs::Input;
use crate::leaderboard::{Contest, Difference, Standing};
use crate::plans::TargetPlans;
use crate::portions::{Outcome, Segment};
use crate::reasons::Reasons;
use crate::values::{Decision, Interval, Remark, Uncertainty, verdict};

/// The error is a message for the user.
type Result<T> = std::result::Result<T, String>;

/// What `evaluate` found.
#[derive(Serialize)]
pub struct Findings {
    #[serde(flatten)]
    pub first: Target,
    pub logged: Interval,
    pub examination: Option<&'static str>,
    pub model: Option<ModelFacts>,
    pub weights: &'static str,
    /// None where weights are not clipped.
    pub clip: Option<f64>,
    pub confidence: f64,
    pub anytime: bool,
    #[serde(flatten)]
    pub setting: Setting,
    /// The impressions that were judged: fewer than the log has, where an arm is left out.
    #[serde(skip)]
    pub judged: u64,
    pub slots: u64,
    pub clicks: u64,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub inputs: Vec<Input>,
    #[serde(flatten)]
    pub log: LogFacts,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub arms: Vec<Arm>,
    pub targets: Vec<Target>,
    pub differences: Vec<Difference>,
    /// The best first.
    pub leaderboard: Vec<Standing>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gate: Option<Decision>,
}

/// What `fit` found.
#[derive(Serialize)]
pub struct FitFindings {
    pub examination: &'static str,
    pub curve: Vec<f64>,
    pub test_log_likelihood: Option<f64>,
    pub model: ModelFacts,
    pub warnings: Vec<Remark>,
    #[serde(flatten)]
    pub log: LogFacts,
}

/// What `check` found.
#[derive(Serialize)]
pub struct CheckFindings {
    pub trusted: bool,
    pub warnings: Vec<Remark>,
    #[serde(flatten)]
    pub log: LogFacts,
}

/// What the command was asked, where the core's report does not say.
#[derive(Clone, Serialize)]
pub struct Setting {
    pub logging: String,
    pub metric: &'static str,
    pub gaps: &'static str,
    pub deepest_position: usize,
    pub files: Vec<String>,
}

#[derive(Clone, Serialize)]
pub struct Target {
    #[serde(flatten)]
    pub label: Label,
    /// Whether no warning is grave.
    pub trusted: bool,
    #[serde(serialize_with = "verdict")]
    pub verdict: Verdict,
    pub recommended: &'static str,
    /// What its lift is of, in words.
    #[serde(skip)]
    pub metric: &'static str,
    #[serde(skip)]
    pub value: Interval,
    /// What the logger earned.
    #[serde(skip)]
    pub logged: f64,
    pub lift: Interval,
    /// None where the logger earned nothing.
    pub relative_lift: Option<Interval>,
    pub uncertainty: Uncertainty,
    pub ab_equivalent: Option<f64>,
    /// None where more traffic would not tell a lift of this size.
    pub impressions_needed: Option<f64>,
    #[serde(flatten)]
    pub controlled: Controlled,
    pub outcomes: IndexMap<String, Outcome>,
    pub segments: Vec<Segment>,
    /// None where only the log's sums are at hand.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reasons: Option<Reasons>,
    pub estimates: IndexMap<&'static str, Interval>,
    pub unavailable: IndexMap<&'static str, &'static str>,
    /// Those about the log, then those about this target.
    pub warnings: Vec<Remark>,
    /// The core's. The JSON has them once, among the log's.
    #[serde(skip)]
    notes: Vec<Remark>,
    /// What would settle a lift that the log cannot tell, where that can be planned.
    #[serde(skip)]
    pub plans: Option<TargetPlans>,
    pub diagnostics: Diagnostics,
    pub positions: Vec<Position>,
}

#[derive(Clone, Serialize)]
pub struct Diagnostics {
    pub effective_sample_size: f64,
    pub effective_clicks: f64,
    pub largest_weight: f64,
    pub mean_weight: f64,
    pub clipped_share: f64,
    pub unsupported_share: f64,
}

#[derive(Clone, Serialize)]
pub struct Position {
    pub position: usize,
    pub target: Interval,
    pub logged: Interval,
    pub examination: Option<f64>,
    pub slots: u64,
}

/// A finding of the checks of the log.
#[derive(Clone)]
pub struct Fault {
    pub remark: Remark,
    /// The one target that it concerns, if it spares the others.
    pub target: Option<usize>,
    /// The same of the outcomes.
    pub outcome: Option<usize>,
}

impl Fault {
    pub fn is_leak_of(&self, target: usize) -> bool {
        self.target == Some(target) && self.remark.code == Warning::LeakedScore.name()
    }
}

#[derive(Serialize)]
pub struct ModelFacts {
    pub published: bool,
    pub converged: bool,
    pub identified: bool,
    pub passes: u32,
    pub impressions: u64,
    pub item_prior: f64,
    /// Of the model in use. One that 0.1.0 saved also has those that it tried, the best first.
    pub held_out_log_likelihood: IndexMap<&'static str, f64>,
}

#[derive(Serialize)]
pub struct LogFacts {
    pub rows: u64,
    pub impressions: u64,
    pub sampled_impressions: Option<u64>,
    pub columns: Vec<UsedColumn>,
    pub ignored_columns: Vec<String>,
    pub notes: Vec<Remark>,
}

impl From<FitSummary> for ModelFacts {
    fn from(fit: FitSummary) -> Self {
        let FitSummary {
            published, converged, identified, passes, impressions, item_prior, ..
        } = fit;
        let tried =
            |&model: &Examination| Some((model.name(), fit.held_out_log_likelihood(model)?));
        let mut held_out: IndexMap<_, _> = Examination::ALL.iter().filter_map(tried).collect();
        held_out.sort_by(|_, one, _, other| other.total_cmp(one));
        Self {
            published,
            converged,
            identified,
            passes,
            impressions,
            item_prior,
            held_out_log_likelihood: held_out,
        }
    }
}

impl LogFacts {
    /// Also gives the notes that are warnings.
    pub fn new(summary: Summary) -> (Self, Vec<Remark>) {
        let remarks = |warning: bool| {
            let notes = summary.notes.iter().filter(|note| note.warning == warning);
            notes
                .map(|Note { code, message, .. }| Remark {
                    code: (*code).into(),
                    message: message.clone(),
                    is_grave: false,
                })
                .collect()
        };
        let facts = Self {
            rows: summary.rows,
            impressions: summary.impressions,
            sampled_impressions: summary.sampled,
            notes: remarks(false),
            columns: summary.used,
            ignored_columns: summary.ignored,
        };
        (facts, remarks(true))
    }
}

/// Those of the checks, of the reader, and of one target's report.
fn warnings(
    (report, sums): (&rankope::Report, &rankope::Accumulator<Vec<u8>>),
    target: usize,
    shared: &[Remark],
    faults: &[Fault],
) -> Vec<Remark> {
    let own = faults.iter().filter(|fault| fault.target.is_none_or(|index| index == target));
    let mut all: Vec<_> = own.map(|fault| &fault.remark).chain(shared).cloned().collect();
    // A target that has seen the log puts the mean weight off, under any logger.
    let is_leaked = faults.iter().any(|fault| fault.is_leak_of(target));
    for warning in
        report.warnings().filter(|&warning| !(is_leaked && warning == Warning::PropensityMisfit))
    {
        if all.iter().all(|known| known.code != warning.name()) {
            all.push(Remark { message: sums.explain(warning).to_string(), ..warning.into() });
        }
    }
    all
}

impl Target {
    fn new(
        judged: &Judged<'_>,
        (setting, summary): (&Setting, &Summary),
        shared: &[Remark],
        faults: &[Fault],
    ) -> rankope::Result<Self> {
        let (Answer { sums, index, explanation }, baseline) =
            (judged.metric, judged.deciding(None)?.baseline);
        let report = sums.report(index)?;
        let (mut estimates, mut unavailable) = (IndexMap::new(), IndexMap::new());
        for (estimator, result) in report.estimates() {
            match result {
                Ok(estimate) => estimates.extend([(estimator.name(), estimate.into())]),
                Err(reason) => unavailable.extend([(estimator.name(), reason.message())]),
            }
        }
        let mut positions = Vec::new();
        for position in 1..=sums.positions() {
            let rankope::PositionReport { value, logged, examination, slots, .. } =
                sums.position(index, position)?;
            if slots > 0 {
                positions.push(Position {
                    position,
                    target: value.into(),
                    logged: logged.into(),
                    examination,
                    slots,
                });
            }
        }
        let weights = report.diagnostics;
        let warnings = warnings((&report, sums), judged.number, shared, faults);
        let mut outcomes = Outcome::all(judged.outcomes, summary)?;
        for (number, outcome) in outcomes.values_mut().enumerate() {
            outcome.warnings.extend(
                faults
                    .iter()
                    .filter(|own| own.outcome == Some(number))
                    .map(|own| own.remark.clone()),
            );
        }
        Ok(Self {
            label: judged.label.clone(),
            trusted: !warnings.iter().any(|warning| warning.is_grave),
            verdict: report.verdict,
            recommended: report.recommended.name(),
            metric: match setting.metric {
                "any-click" => "searches with a click",
                "mrr" => "reciprocal rank",
                _ => "clicks",
            },
            value: report.value.into(),
            logged: report.logged.value,
            lift: report.lift.into(),
            relative_lift: report.relative_lift.map(Interval::from),
            uncertainty: report.uncertainty.into(),
            ab_equivalent: report.ab_equivalent,
            impressions_needed: report.impressions_needed,
            controlled: Controlled::new(sums, index, Measure::Clicks)?,
            outcomes,
            segments: Segment::all(judged.metric, None, summary)?,
            reasons: explanation.map(|own| Reasons::new(own, baseline, &summary.spellings)),
            estimates,
            unavailable,
            warnings,
            notes: report.notes().map(Remark::from).collect(),
            plans: None,
            diagnostics: Diagnostics {
                effective_sample_size: weights.effective_sample_size,
                effective_clicks: weights.effective_clicks,
                largest_weight: weights.largest_weight,
                mean_weight: weights.mean_weight,
                clipped_share: weights.clipped_share,
                unsupported_share: weights.unsupported_share,
            },
            positions,
        })
    }
}

impl Findings {
    /// There is at least one target.
    pub fn new(
        judged: &[Judged<'_>],
        setting: Setting,
        summary: Summary,
        faults: &[Fault],
    ) -> Result<Self> {
        let (mut log, warnings) = LogFacts::new(summary.clone());
        let targets = judged.iter().map(|own| {
            Target::new(own, (&setting, &summary), &warnings, faults)
                .map_err(|error| format!("target {}: {}", quote(&own.label.name), error.cause()))
        });
        let targets = targets.collect::<Result<Vec<_>>>()?;
        log.notes.extend(gather(&targets, |target| &target.notes));
        let Answer { sums, index, .. } = judged[0].metric;
        let report = sums.report(index).map_err(|error| error.to_string())?;
        let (outcomes, trusted) =
            (targets[0].outcomes.keys(), Vec::from_iter(targets.iter().map(|own| own.trusted)));
        let compared = Contest::new(judged, outcomes.len()).and_then(|contest| {
            Ok((contest.differences(outcomes)?, contest.standings(&trusted, report.confidence)?))
        });
        let (differences, leaderboard) = compared.map_err(|error| error.to_string())?;
        Ok(Self {
            first: targets[0].clone(),
            logged: report.logged.into(),
            examination: report.fit.map(|fit| fit.examination.name()),
            model: report.fit.map(ModelFacts::from),
            weights: report.weights.name(),
            clip: Some(report.clip).filter(|clip| clip.is_finite()),
            confidence: report.confidence,
            anytime: report.anytime,
            setting,
            judged: sums.impressions(),
            slots: report.slots,
            clicks: report.clicks,
            inputs: Input::all(judged),
            log,
            arms: summary.arms,
            targets,
            differences,
            leaderboard,
            gate: None,
        })
    }

    /// Each warning once.
    pub fn warnings(&self) -> Vec<Remark> {
        let mut all = gather(&self.targets, |target| &target.warnings);
        for (name, outcome) in &self.first.outcomes {
            let named = |own: &Remark| Remark {
                message: format!("{}: {}", quote(name), own.message),
                ..own.clone()
            };
            all.extend(
                outcome.warnings.iter().filter(|own| !self.first.warnings.contains(own)).map(named),
            );
        }
        all
    }
}

/// Each of the targets' remarks once. One that spares some targets names those that it concerns.
fn gather(targets: &[Target], remarks: fn(&Target) -> &[Remark]) -> Vec<Remark> {
    let mut all = Vec::new();
    for remark in targets.iter().flat_map(remarks) {
        let concerned = targets.iter().filter(|target| remarks(target).contains(remark));
        let names: Vec<_> = concerned.map(|target| quote(&target.label.name)).collect();
        let mut remark = remark.clone();
        if names.len() < targets.len() {
            remark.message = format!("For {}: {}", names.join(", "), remark.message);
        }
        if !all.contains(&remark) {
            all.push(remark);
        }
    }
    all
}
