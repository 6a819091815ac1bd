//! Findings as text for a terminal.

use comfy_table::{CellAlignment, Table, presets};
use indexmap::IndexSet;
use indicatif::HumanCount;
use rankope::Caveat;
use textwrap::{Options, WordSplitter};

use crate::output;
use rankope_report::findings::{CheckFindings, Findings, FitFindings, Target};
use rankope_report::inputs;
use rankope_report::values::{Interval, Remark};
use rankope_report::wording::{Digits, counted, difference_cell, lift_and_range};
use rankope_report::{backtest::Backtests, decision::distrust};
use rankope_report::{headline::Headline, leaderboard::Paired, portions::Segment};
use rankope_report::{planning::PlanFindings, plans::TargetPlans};
use rankope_table::quote;

const WIDTH: usize = 100;
const MEASURED: &str = "Plain difference";

/// Wraps `text` beside `heading`. A flag or a name is never split.
fn hanging(heading: &str, text: &str) -> String {
    let indent = " ".repeat(heading.len());
    let options = Options::new(WIDTH).word_splitter(WordSplitter::NoHyphenation).break_words(false);
    textwrap::fill(text, options.initial_indent(heading).subsequent_indent(&indent))
}

pub(crate) fn facts<S: AsRef<str>>(facts: impl IntoIterator<Item = (S, String)>) -> String {
    let line = |(heading, text): (S, String)| hanging(&format!("{:<18}", heading.as_ref()), &text);
    facts.into_iter().map(line).collect::<Vec<_>>().join("\n")
}

/// The first column, and any without a heading, hold words. The others hold numbers. A column that is empty in
/// every row is left out.
fn grid<const N: usize>(header: [&str; N], rows: impl IntoIterator<Item = [String; N]>) -> String {
    let (mut table, rows) = (Table::new(), Vec::from_iter(rows));
    let kept = Vec::from_iter((0..N).filter(|&at| rows.iter().any(|row| !row[at].is_empty())));
    let header = Vec::from_iter(kept.iter().map(|&at| header[at]));
    let rows = rows.iter().map(|row| Vec::from_iter(kept.iter().map(|&at| &row[at])));
    table.load_style(presets::NOTHING).set_header(&header).add_rows(rows);
    for (index, column) in table.column_iter_mut().enumerate() {
        column.set_padding((0, 3));
        if index > 0 && !header[index].is_empty() {
            column.set_cell_alignment(CellAlignment::Right);
        }
    }
    if table.is_empty() { String::new() } else { table.trim_fmt() }
}

fn join(blocks: impl IntoIterator<Item = String>) -> String {
    blocks.into_iter().filter(|block| !block.is_empty()).collect::<Vec<_>>().join("\n\n")
}

pub fn evaluation(findings: &Findings) -> String {
    let mut blocks = match &findings.targets[..] {
        [only] => vec![verdict(findings, only)],
        _ => vec![leaderboard(findings), differences(findings)],
    };
    blocks.extend(findings.gate.as_ref().map(|gate| hanging("", &gate.sentence())));
    for target in findings.detailed() {
        if findings.targets.len() > 1 {
            blocks.extend([
                format!("== {}, judged alone ==", target.label.name),
                verdict(findings, target),
            ]);
        }
        let diagnostics = findings.diagnostics(target).map(|[name, value, _]| (name, value));
        blocks.extend([
            outcomes(findings, target),
            segments(findings, target),
            reasons(target),
            estimates(findings, target),
            caveats(target),
            positions(findings, target),
            facts(diagnostics),
        ]);
    }
    if !findings.inputs.is_empty() {
        blocks.push(grid(inputs::HEADINGS, findings.inputs.iter().map(inputs::Input::cells)));
    }
    blocks.push(facts(findings.method()));
    join(blocks)
}

/// The decision among several targets, and each one's place.
fn leaderboard(findings: &Findings) -> String {
    let Headline { title, sentences, .. } = findings.headline();
    let rows = findings.leaderboard.iter().map(|own| {
        let target = &findings.targets[own.target];
        let [lift, range] = lift_and_range(&target.lead().lift, own.relative_lift.as_ref());
        let outcomes = target.leads().skip(1).map(|(name, lead)| {
            let [lift, range] = lift_and_range(&lead.lift, lead.relative_lift.as_ref());
            format!("{name} {lift} ({range})")
        });
        let marks = [
            Some(own.verdict.name()),
            own.could_be_best.then_some("could be the best"),
            (!own.trusted).then_some("untrusted"),
        ];
        [
            own.name.clone(),
            lift,
            range,
            marks.into_iter().flatten().collect::<Vec<_>>().join(", "),
            outcomes.collect::<Vec<_>>().join("; "),
        ]
    });
    join([
        hanging("", &format!("{title}.\n{}", sentences.join(" "))),
        grid(["Target", "Lift", &findings.level(), "", ""], rows),
    ])
}

fn differences(findings: &Findings) -> String {
    let digits = Digits::of(findings);
    let rows = findings.shown_differences().flat_map(|pair| {
        let row = |name: String, own: &Paired, digits: Digits| {
            let [share, range] = lift_and_range(&own.interval, own.relative_difference.as_ref());
            [name, digits.signed(own.interval.value), share, range]
        };
        let outcomes = pair.outcomes.iter().map(move |(name, own)| {
            row(
                format!("  in {name}"),
                own,
                Digits::for_size(own.interval.high.abs().max(own.interval.low.abs())),
            )
        });
        [row(format!("{} minus {}", pair.target, pair.other), &pair.paired, digits)]
            .into_iter()
            .chain(outcomes)
    });
    grid(["Between targets", "Difference", "In percent", &findings.level()], rows)
}

/// Where the lift comes from, with the first few winners and losers.
fn reasons(target: &Target) -> String {
    let Some(reasons) = &target.reasons else { return String::new() };
    let moves = reasons.moves.iter().map(|own| [own.meaning.into(), own.part.cell()]);
    let lists = reasons.lists().map(|(heading, list)| {
        let first =
            list.iter().take(3).map(|own| format!("{} ({})", quote(own.name()), own.part.cell()));
        hanging(&format!("{heading:<24}"), &first.collect::<Vec<_>>().join(", "))
    });
    join([grid(["Where the lift comes from", "Part"], moves), lists.collect::<Vec<_>>().join("\n")])
}

/// It names the warnings, so that a saved table keeps a trace of them.
fn verdict(findings: &Findings, target: &Target) -> String {
    let mut lines = [vec![findings.verdict(target)], findings.lifts(target)].concat();
    let warnings =
        target.warnings.iter().chain(target.outcomes.values().flat_map(|own| &own.warnings));
    let codes = Vec::from_iter(warnings.map(|warning| &*warning.code).collect::<IndexSet<_>>());
    if !codes.is_empty() {
        lines.push(format!(
            "Mind {}: {}.",
            counted(codes.len() as u64, "warning"),
            codes.join(", ")
        ));
    }
    join([hanging("", &lines.join("\n")), facts(findings.evidence(target))])
}

fn outcomes(findings: &Findings, target: &Target) -> String {
    let rows = target.outcomes.iter().map(|(name, own)| {
        let digits = Digits::for_size(own.logged.high.abs().max(own.logged.low.abs()));
        let lead = own.lead();
        [
            name.clone(),
            digits.plain(lead.baseline),
            digits.signed(lead.lift.value),
            digits.signed_range(&lead.lift),
            lead.measured.map(|own| digits.signed(own.value)).unwrap_or_default(),
            HumanCount(own.events).to_string(),
            lead.verdict.name().into(),
        ]
    });
    let baseline = if target.has_own_control() { "Control" } else { "Logger" };
    grid(["Per impression", baseline, "Lift", &findings.level(), MEASURED, "Events", ""], rows)
}

fn segments(findings: &Findings, target: &Target) -> String {
    let row = |own: &Segment| {
        let lead = own.lead();
        let [lift, range] = lift_and_range(&lead.lift, lead.relative_lift.as_ref());
        let measured =
            lead.measured.map(|own| difference_cell(own, lead.baseline)).unwrap_or_default();
        let remark =
            format!("{}{}", lead.verdict.name(), if own.differs { ", differs" } else { "" });
        [own.name(), HumanCount(own.impressions).to_string(), lift, range, measured, remark]
    };
    let lift = if target.has_own_control() { "Over control" } else { "Lift" };
    let mut tables = target.segmented().enumerate().map(|(number, (name, _, segments))| {
        let heading = if number == 0 { "Segment".into() } else { format!("Segment, in {name}") };
        grid(
            [&heading, "Impressions", lift, &findings.level(), MEASURED, ""],
            segments.iter().map(row),
        )
    });
    let differing = hanging("", &findings.differing(target).unwrap_or_default());
    join(tables.next().into_iter().chain([differing]).chain(tables))
}

pub fn plans(found: &PlanFindings) -> String {
    let of_target = |target: &TargetPlans| {
        let rows = target.plans.iter().map(|plan| plan.cells(found.log.impressions));
        [
            hanging("", &found.heading(target)),
            grid(["Design", "Impressions", "Times this log", "Cost in clicks"], rows),
        ]
    };
    let doubt = distrust(&found.warnings, "plan").map(|sentence| hanging("", &sentence));
    join(
        doubt
            .into_iter()
            .chain(found.targets.iter().flat_map(of_target))
            .chain([hanging("", &found.legend())]),
    )
}

pub fn backtests(found: &Backtests) -> String {
    let rows = found.experiments.iter().zip(1..).flat_map(|(experiment, number)| {
        experiment.comparisons().map(move |(name, own)| {
            let [predicted, measured, difference] = own.cells();
            [
                format!("{number} {name}"),
                predicted,
                measured,
                difference,
                if own.agrees { "agrees" } else { "disagrees" }.into(),
            ]
        })
    });
    let files = found.experiments.iter().zip(1..).map(|(own, number)| {
        (format!("Experiment {number}"), format!("{} and {}", own.control, own.treatment))
    });
    join([
        hanging("", &found.verdict()),
        grid(["Experiment", "Predicted", "Measured", "Difference", ""], rows),
        hanging("", &found.legend()),
        facts(files),
    ])
}

fn estimates(findings: &Findings, target: &Target) -> String {
    let digits = Digits::of(findings);
    let row = |name: &str, of: &Interval, remark: Option<&str>| {
        let remarks: Vec<_> = remark.into_iter().chain(of.caveat.map(Caveat::name)).collect();
        [
            name.into(),
            digits.plain(of.value),
            digits.plain(of.std_error),
            digits.range(of),
            remarks.join(", "),
        ]
    };
    let estimates = (target.estimates.iter()).map(|(&name, estimate)| {
        row(name, estimate, (name == target.recommended).then_some("recommended"))
    });
    let lift = format!("{} minus the logger", target.recommended);
    let others =
        [row("logger", &findings.logged, Some("observed")), row("lift", &target.lift, Some(&lift))];
    let control = target.controlled.over_control.filter(|_| target.has_own_control());
    let control = control.into_iter().flat_map(|own| {
        [
            row("control", &own.control, Some("estimated")),
            row("over control", &own.lift, Some("the lift that decides")),
        ]
    });
    let measured = target
        .controlled
        .measured
        .map(|own| row("measured", &own, Some("plain difference of the arms")));
    let rows = estimates.chain(others).chain(control).chain(measured);
    grid(["Estimator", "Value", "Std. error", &findings.level(), ""], rows)
}

/// What the caveats mean, and why some estimators are missing.
fn caveats(target: &Target) -> String {
    let caveats = target.caveats().map(|caveat| (caveat.name(), caveat.message().into()));
    let missing = target
        .missing()
        .into_iter()
        .map(|(names, reason)| ("unavailable", format!("{names}: {reason}")));
    facts(caveats.chain(missing))
}

fn positions(findings: &Findings, target: &Target) -> String {
    let digits = Digits::of(findings);
    let rows = target.positions.iter().map(|row| {
        [
            findings.position_name(target, row),
            digits.plain(row.target.value),
            digits.range(&row.target),
            digits.plain(row.logged.value),
            row.examination.map_or("-".into(), |examination| format!("{examination:.3}")),
            HumanCount(row.slots).to_string(),
        ]
    });
    grid(["Position", "Target", &findings.level(), "Logger", "Examination", "Slots"], rows)
}

pub fn fit(findings: &FitFindings) -> String {
    let mut summary = vec![("Click model", findings.model.description(findings.examination))];
    summary.extend(
        findings
            .test_log_likelihood
            .map(|value| ("Test", format!("log-likelihood {value:.5} per slot"))),
    );
    let curve = (1..)
        .zip(&findings.curve)
        .map(|(position, value)| [format!("{position}"), format!("{value:.3}")]);
    join([
        facts(summary),
        grid(["Position", "Examination"], curve),
        facts([("Log", findings.log.size())].into_iter().chain(findings.log.reading())),
    ])
}

pub fn check(findings: &CheckFindings) -> String {
    let codes: Vec<_> = findings.warnings.iter().map(|warning| &*warning.code).collect();
    let outcome = match (distrust(&findings.warnings, "log"), &*codes) {
        (Some(sentence), _) => sentence,
        (None, []) => "The log passes every check.".into(),
        (None, _) => format!(
            "The log can be used. Mind {}: {}.",
            counted(codes.len() as u64, "warning"),
            codes.join(", ")
        ),
    };
    let log = [("Log", findings.log.size())].into_iter().chain(findings.log.reading());
    join([hanging("", &outcome), facts(log)])
}

/// Prints to standard error, one a line, so that they can be searched for.
pub fn tell_remarks(notes: &[Remark], warnings: &[Remark]) {
    for (kind, remarks) in [("note", notes), ("warning", warnings)] {
        for Remark { code, message, .. } in remarks {
            output::tell(format_args!("{kind} [{code}]: {message}"));
        }
    }
}
