//! Findings as one web page that needs no other file and runs no script. `maud` escapes all text.

use maud::{DOCTYPE, Markup, PreEscaped, html};
use rankope::Caveat;

use super::chart::Axis;
use super::findings::{Findings, Interval, Remark, Target};
use super::wording::{Digits, counted};

pub fn render(findings: &Findings) -> String {
    let warnings = findings.warnings();
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                title { (findings.verdict(&findings.first)) }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body {
                main {
                    @for (index, target) in findings.targets.iter().enumerate() { (verdict(findings, target, index == 0)) }
                    p.aside {
                        "The " b { "logger" } " is the ranker that was live when the log was made. A " b { "target" }
                        " is a ranker that was not; what it would have earned is estimated from the same log."
                    }
                    (lifts(findings))
                    @for target in &findings.targets { (estimates(findings, target)) }
                    (examination(findings))
                    @for target in &findings.targets { (positions(findings, target)) }
                    @for target in &findings.targets { (weights(findings, target)) }
                    section #warnings {
                        h2 { "Warnings" }
                        @if warnings.is_empty() { p { "None of the checks found a reason to doubt the estimate." } }
                        (remarks(&warnings, "warning"))
                    }
                    @if !findings.log.notes.is_empty() {
                        section #notes { h2 { "What was assumed" } (remarks(&findings.log.notes, "note")) }
                    }
                    (method(findings))
                }
            }
        }
    };
    page.into_string()
}

fn verdict(findings: &Findings, target: &Target, is_first: bool) -> Markup {
    let sentence = findings.verdict(target);
    html! {
        header class=(if target.trusted { target.verdict.name() } else { "untrusted" }) {
            @if is_first { h1 { (sentence) } } @else { h2 { (sentence) } }
            p.lift { (findings.lift(target)) }
            dl { @for (heading, text) in findings.evidence(target) { dt { (heading) } dd { (text) } } }
            @if !target.warnings.is_empty() {
                p { a href="#warnings" { "Read the " (counted(target.warnings.len() as u64, "warning")) " before you act on this." } }
            }
        }
    }
}

fn heading(findings: &Findings, target: &Target, text: &str) -> Markup {
    html! { h2 { (text) @if findings.targets.len() > 1 { small { " " (target.label.name) } } } }
}

/// An axis for these intervals, and the value that they are compared with.
fn ends<'a>(intervals: impl IntoIterator<Item = &'a Interval>, reference: f64) -> Axis {
    Axis::holding(
        intervals.into_iter().flat_map(|interval| [interval.low, interval.high]).chain([reference]),
    )
}

fn lifts(findings: &Findings) -> Markup {
    let lifts = findings.targets.iter().map(|target| (&*target.label.name, "logger", &target.lift));
    let pairs =
        findings.differences.iter().map(|pair| (&*pair.target, &*pair.other, &pair.interval));
    let rows: Vec<_> = lifts.chain(pairs).collect();
    let (axis, digits) = (ends(rows.iter().map(|row| row.2), 0.0), Digits::of(findings));
    html! {
        section #lift {
            h2 { "The difference" }
            p {
                "In " (findings.unit()) ". The dot is the estimate, and the line its " (findings.level())
                ". Where a line crosses zero, the log cannot tell the two rankers apart."
            }
            @for (name, other, interval) in rows {
                (axis.row(
                    html! { (name) small { " minus " } (other) },
                    html! { (axis.reference(0.0)) (axis.interval(interval, "target", 50)) },
                    html! { b { (digits.signed(interval.value)) } " " small { (digits.signed_range(interval)) } },
                ))
            }
            (axis.labels())
        }
    }
}

fn estimates(findings: &Findings, target: &Target) -> Markup {
    let (axis, digits) = (
        ends(target.estimates.values().chain([&findings.logged]), findings.logged.value),
        Digits::of(findings),
    );
    let mark = |caveat: Caveat| "*".repeat(caveat as usize);
    let row = |name: Markup, interval: &Interval, class| {
        axis.row(
            html! { (name) @if let Some(caveat) = interval.caveat { (mark(caveat)) } },
            html! { (axis.reference(findings.logged.value)) (axis.interval(interval, class, 50)) },
            html! { b { (digits.plain(interval.value)) } " " small { (digits.range(interval)) } },
        )
    };
    html! {
        section.estimates {
            (heading(findings, target, "Estimates"))
            p {
                "What the target would have earned, in " (findings.unit()) ". The verdict rests on "
                b { (target.recommended) } ". The other methods assume other things about users, so they may disagree with it."
            }
            @for (&name, interval) in &target.estimates {
                @if name == target.recommended { (row(html! { b { (name) } small { " recommended" } }, interval, "target")) }
                @else { (row(html! { (name) }, interval, "other")) }
            }
            (row(html! { "logger" small { " observed" } }, &findings.logged, "logger"))
            (axis.labels())
            @for caveat in target.caveats() { p.aside { (mark(caveat)) " " (caveat.message()) } }
            @for (names, reason) in target.missing() { p.aside { b { "No result from " (names) ". " } (reason) } }
        }
    }
}

fn examination(findings: &Findings) -> Markup {
    let target = &findings.first;
    let curve: Vec<_> =
        target.positions.iter().filter_map(|row| Some((row, row.examination?))).collect();
    let axis = Axis::holding(curve.iter().map(|point| point.1).chain([0.0]));
    html! {
        section #examination {
            h2 { "Where users look" }
            @if curve.is_empty() { p { "There is no examination curve, since no click model was fitted." } }
            @else {
                p { "The examination curve: how often each position is looked at, relative to the top one, by the click model." }
                @for (row, share) in curve {
                    (axis.row(
                        html! { "Position " (findings.position_name(target, row)) },
                        axis.bar(share),
                        html! { b { (format!("{share:.2}")) } },
                    ))
                }
                (axis.labels())
            }
        }
    }
}

fn positions(findings: &Findings, target: &Target) -> Markup {
    let axis = ends(target.positions.iter().flat_map(|row| [&row.target, &row.logged]), 0.0);
    let digits = Digits::of(findings);
    html! {
        section.positions {
            (heading(findings, target, "Value by position"))
            p { "What each position earns under the " b.target { "●\u{a0}target" } " and, below it, the " b.logger { "○\u{a0}logger" } "." }
            @for row in &target.positions {
                (axis.row(
                    html! { "Position " (findings.position_name(target, row)) },
                    html! { (axis.interval(&row.target, "target", 32)) (axis.interval(&row.logged, "logger", 68)) },
                    html! { b.target { (digits.plain(row.target.value)) } " " small { "against " (digits.plain(row.logged.value)) } },
                ))
            }
            (axis.labels())
        }
    }
}

fn weights(findings: &Findings, target: &Target) -> Markup {
    html! {
        section.weights {
            (heading(findings, target, "Weights"))
            p {
                "A slot is one item at one position. It counts for more when the target would show it more often than the logger did. "
                "When a few slots carry most of the weight, the estimate is fragile."
            }
            .cards {
                @for [name, value, meaning] in findings.diagnostics(target) { div { (name) b { (value) } small { (meaning) } } }
            }
        }
    }
}

fn remarks(remarks: &[Remark], class: &str) -> Markup {
    html! { @for remark in remarks { p class=(class) { code { (remark.code) } " " (remark.message) } } }
}

fn method(findings: &Findings) -> Markup {
    html! {
        section #method {
            h2 { "How this was made" }
            dl {
                dt { "Files" } dd { (findings.setting.files.join(", ")) }
                @for (heading, text) in findings.method() { dt { (heading) } dd { (text) } }
                dt { "Program" } dd { "rankope " (env!("CARGO_PKG_VERSION")) }
            }
        }
    }
}
