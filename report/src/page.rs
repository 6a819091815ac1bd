//! An evaluation as a web page, which leads with the decision.

use maud::{Markup, html};
use rankope::Verdict;

use crate::chart::Axis;
use crate::decision::over;
use crate::details::{estimates, examination, heading, lifts, positions, weights};
use crate::findings::{Findings, Target};
use crate::frame::{page, remarks};
use crate::portions::Segment;
use crate::values::Interval;
use crate::wording::{counted, lift_and_range, percents};

pub fn render(findings: &Findings) -> String {
    let warnings = findings.warnings();
    let content = html! {
        @for (index, target) in findings.targets.iter().enumerate() { (verdict(findings, target, index == 0)) }
        p.aside {
            @if findings.targets.iter().any(Target::has_own_control) {
                "The " b { "control" } " is the ranker that sorts by the logger's scores, and a " b { "target" }
                " is one that might replace it. What each would have earned on all the traffic is estimated from the same log. The "
                b { "logger" } " is what was really shown."
            } @else {
                "The " b { "logger" } " is the ranker that was live when the log was made. A " b { "target" }
                " is a ranker that was not; what it would have earned is estimated from the same log."
            }
        }
        @for target in &findings.targets { (segments(findings, target)) }
        @for target in &findings.targets {
            section.sharpening {
                (heading(findings, target, "What would sharpen the answer"))
                ul { @for advice in findings.sharpening(target) { li { (advice) } } }
            }
        }
        section #warnings {
            h2 { "Warnings" }
            @if warnings.is_empty() { p { "None of the checks found a reason to doubt the estimate." } }
            (remarks(&warnings, "warning"))
        }
        (lifts(findings))
        @for target in &findings.targets { (estimates(findings, target)) }
        (examination(findings))
        @for target in &findings.targets { (positions(findings, target)) }
        @for target in &findings.targets { (weights(findings, target)) }
        @if !findings.log.notes.is_empty() {
            section #notes { h2 { "What was assumed" } (remarks(&findings.log.notes, "note")) }
        }
        (method(findings))
    };
    page(&findings.verdict(&findings.first), content)
}

fn verdict(findings: &Findings, target: &Target, is_first: bool) -> Markup {
    let sentence = findings.verdict(target);
    let warnings = target.warnings.len()
        + target.outcomes.values().map(|own| own.warnings.len()).sum::<usize>();
    html! {
        header class=(if !target.trusted { "untrusted" } else if target.is_mixed() { "mixed" } else { target.lead().verdict.name() }) {
            @if is_first { h1 { (sentence) } } @else { h2 { (sentence) } }
            .lifts { @for lift in findings.lifts(target) { p.lift { (lift) } } }
            (decision(target))
            dl { @for (heading, text) in findings.evidence(target) { dt { (heading) } dd { (text) } } }
            @if warnings > 0 {
                p { a href="#warnings" { "Read the " (counted(warnings as u64, "warning")) " before you act on this." } }
            }
        }
    }
}

/// The relative lifts of the clicks and of each outcome, on one axis.
fn decision(target: &Target) -> Markup {
    let rows: Vec<_> = target
        .leads()
        .filter_map(|(name, lead)| {
            Some((name, lead.verdict, lead.relative_lift?, lead.relative_measured()))
        })
        .collect();
    let axis = Axis::around(rows.iter().flat_map(|row| [&row.2].into_iter().chain(&row.3)), 0.0)
        .in_percent();
    html! {
        @for (name, verdict, lift, measured) in &rows {
            (axis.row(
                html! { (name) },
                html! { (axis.reference(0.0)) (axis.interval(lift, verdict.name(), 50)) },
                html! { b { @if *verdict == Verdict::CannotTell { "cannot tell" } @else { (verdict.name()) } } },
            ))
            @if let Some(measured) = measured { (plain_difference(&axis, measured)) }
        }
        @if !rows.is_empty() { (axis.labels()) }
    }
}

/// The row below a lift, in an experiment. `measured` is a share.
fn plain_difference(axis: &Axis, measured: &Interval) -> Markup {
    let [value, low, high] = percents(measured);
    axis.row(
        html! { small { "plain difference" } },
        html! { (axis.reference(0.0)) (axis.interval(measured, "logger", 50)) },
        html! { (value) " " small { (low) " to " (high) } },
    )
}

/// A forest plot.
fn segments(findings: &Findings, target: &Target) -> Markup {
    let (Some(differing), whole) = (findings.differing(target), target.lead().relative_lift) else {
        return html! {};
    };
    // A tiny segment's interval would squeeze all the others, so it may run off the axis.
    let axis_of = |column: &[Segment]| {
        let large = column.iter().filter(|own| own.impressions >= 100);
        let lifts =
            large.flat_map(|own| [own.lead().relative_lift, own.lead().relative_measured()]);
        Axis::around(&lifts.chain([whole]).flatten().collect::<Vec<_>>(), 0.0).in_percent()
    };
    html! {
        section.segments {
            (heading(findings, target, "Segments"))
            p {
                "The lift in clicks" (over(target)) ", with its " (findings.level()) ". The dashed line is zero, and the solid one the \
                 whole log's lift. " b { (differing) }
            }
            @for column in target.segments.chunk_by(|one, other| one.column == other.column) {
                h3 { (column[0].column) }
                @let axis = axis_of(column);
                @for segment in column {
                    @let lead = segment.lead();
                    @let [value, range] = lift_and_range(&lead.lift, lead.relative_lift.as_ref());
                    (axis.row(
                        html! { bdi { (segment.value) } @if segment.differs { " " b.differs { "differs" } } " " small { (counted(segment.impressions, "impression")) } },
                        html! {
                            (axis.reference(0.0))
                            @if let Some(whole) = whole { (axis.upright(whole.value, "whole")) }
                            @if let Some(lift) = &lead.relative_lift { (axis.interval(lift, if segment.differs { "mixed" } else { "target" }, 50)) }
                        },
                        html! { b { (value) } " " small { (range) } },
                    ))
                    @if let Some(measured) = lead.relative_measured() { (plain_difference(&axis, &measured)) }
                }
                (axis.labels())
            }
        }
    }
}

fn method(findings: &Findings) -> Markup {
    html! {
        section #method {
            h2 { "How this was made" }
            dl {
                @if !findings.setting.files.is_empty() { dt { "Files" } dd { (findings.setting.files.join(", ")) } }
                @for (heading, text) in findings.method() { dt { (heading) } dd { (text) } }
                dt { "Program" } dd { "rankope " (env!("CARGO_PKG_VERSION")) }
            }
        }
    }
}
