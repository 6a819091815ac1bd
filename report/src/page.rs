//! An evaluation as a web page. The first screen has the decision and one plot, and all the rest is folded away.

use maud::{Markup, html};
use rankope::Verdict;

use crate::chart::Axis;
use crate::details::{estimates, examination, lifts, positions, weights};
use crate::findings::{Findings, Target};
use crate::frame::{fold, page, remarks};
use crate::inputs;
use crate::leaderboard::Standing;
use crate::parts::{reasons, segments};
use crate::values::Interval;
use crate::wording::{counted, percents};

pub fn render(findings: &Findings) -> String {
    let (headline, warnings, (standing, leader)) =
        (findings.headline(), findings.warnings(), findings.leader());
    let content = html! {
        header class=(headline.tone) {
            h1 { (headline.title) }
            p { (headline.sentences.join(" ")) }
            @if let Some(gate) = &findings.gate { p { b { (gate.sentence()) } } }
            @if !warnings.is_empty() && standing.trusted {
                p { a href="#warnings" { "Read the " (counted(warnings.len() as u64, "warning")) " before you act on this." } }
            }
            @if !standing.trusted { (remarks(&Vec::from_iter(warnings.iter().filter(|own| own.is_grave).cloned()), "warning")) }
        }
        (plot(findings))
        @if let Some(outlook) = findings.outlook(leader).filter(|_| standing.trusted) { p { b { "To settle it: " } (outlook) "." } }
        @if let Some((heading, cost)) = findings.cost(leader) { p.aside { (heading) ": " (cost) "." } }
        p.aside {
            "From " (counted(findings.judged, "impression")) ". Below, "
            @if findings.targets.iter().any(Target::has_own_control) {
                "today's ranker is called the " b { "control" } ", and one that might replace it a " b { "target" } ". The "
                b { "logger" } " is what was really shown."
            } @else {
                "today's ranker is called the " b { "logger" } ", and one that might replace it a " b { "target" } "."
            }
        }
        (fold("warnings", &format!("Warnings: {}", if warnings.is_empty() { "none".into() } else { warnings.len().to_string() }), html! {
            #warnings {
                @if warnings.is_empty() { p { "None of the checks found a reason to doubt the estimate." } }
                (remarks(&warnings, "warning"))
            }
        }))
        @for target in findings.detailed() {
            @if findings.targets.len() == 1 { (details(findings, target)) }
            @else { (fold("target", &format!("“{}”, judged alone", target.label.name), details(findings, target))) }
        }
        (lifts(findings))
        (examination(findings))
        @if !findings.inputs.is_empty() {
            (fold("inputs", "The saved model's inputs", html! {
                table {
                    tr { @for heading in inputs::HEADINGS { th { (heading) } } }
                    @for own in &findings.inputs { tr { @for cell in own.cells() { td { bdi { (cell) } } } } }
                }
            }))
        }
        @if !findings.log.notes.is_empty() { (fold("notes", "What was assumed", remarks(&findings.log.notes, "note"))) }
        (method(findings))
    };
    page(&headline.title, content)
}

/// One line of the plot.
struct Line<'a> {
    /// Only a target's first line names it.
    standing: Option<&'a Standing>,
    measure: &'a str,
    class: &'static str,
    lift: Interval,
}

/// A target's lift in each measure, and below it any plain difference of the arms.
fn lines<'a>(findings: &'a Findings, standing: &'a Standing) -> Vec<Line<'a>> {
    let mut lines = Vec::new();
    for (number, (measure, lead)) in findings.targets[standing.target].leads().enumerate() {
        let (verdict, lift) = if number == 0 {
            (standing.verdict, standing.relative_lift)
        } else {
            (lead.verdict, lead.relative_lift)
        };
        let class = if standing.trusted { verdict.name() } else { Verdict::CannotTell.name() };
        lines.extend(lift.map(|lift| Line { standing: None, measure, class, lift }));
        lines.extend(lead.relative_measured().map(|lift| Line {
            standing: None,
            measure: "plain difference",
            class: "logger",
            lift,
        }));
    }
    lines.iter_mut().take(1).for_each(|first| first.standing = Some(standing));
    lines
}

/// Every target and measure on one axis, the best first.
fn plot(findings: &Findings) -> Markup {
    let lines: Vec<_> = findings.leaderboard.iter().flat_map(|own| lines(findings, own)).collect();
    let axis = Axis::around(lines.iter().map(|line| &line.lift), 0.0).in_percent();
    let (has_rivals, has_measures) =
        (findings.targets.len() > 1, lines.iter().any(|line| line.standing.is_none()));
    html! {
        @if !lines.is_empty() {
            section.plot {
                p.aside {
                    "The change in " @if has_measures { "each measure" } @else { (findings.first.metric) } " against today's ranker, which is the dashed line. \
                     A dot is the estimate, and its line the " (findings.level()) "."
                    @if has_rivals { " ★ marks a ranker that could be the best." }
                }
                @for Line { standing, measure, class, lift } in &lines {
                    @let [value, low, high] = percents(lift);
                    div.first[standing.is_some()] {
                        (axis.row(
                            html! {
                                @if let Some(own) = standing.filter(|_| has_rivals) {
                                    @if own.could_be_best { "★\u{a0}" } b { bdi { (own.name) } } @if !own.trusted { " " b.differs { "untrusted" } } " "
                                }
                                @if has_measures || !has_rivals { span.measure { (measure) } }
                            },
                            html! { (axis.reference(0.0)) (axis.interval(lift, class, 50)) },
                            html! { b { (value) } " " small { (low) " to " (high) } },
                        ))
                    }
                }
                (axis.labels())
            }
        }
    }
}

/// All that is one target's own.
fn details(findings: &Findings, target: &Target) -> Markup {
    let evidence = html! {
        p { b { (findings.verdict(target)) } " " (findings.lifts(target).join(" ")) }
        dl { @for (heading, text) in findings.evidence(target) { dt { (heading) } dd { (text) } } }
        h3 { "What would sharpen the answer" }
        ul { @for advice in findings.sharpening(target) { li { (advice) } } }
    };
    html! {
        (reasons(target))
        (segments(findings, target))
        (fold("evidence", "How sure it is", evidence))
        (estimates(findings, target))
        (positions(findings, target))
        (weights(findings, target))
    }
}

fn method(findings: &Findings) -> Markup {
    let facts = html! {
        dl {
            @if !findings.setting.files.is_empty() { dt { "Files" } dd { (findings.setting.files.join(", ")) } }
            @for (heading, text) in findings.method() { dt { (heading) } dd { (text) } }
            dt { "Program" } dd { "rankope " (env!("CARGO_PKG_VERSION")) }
        }
    };
    fold("method", "How this was made", facts)
}
