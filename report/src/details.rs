//! The sections of the page that stand behind the decision.

use maud::{Markup, html};
use rankope::Caveat;

use crate::chart::Axis;
use crate::control::Controlled;
use crate::findings::{Findings, Target};
use crate::frame::fold;
use crate::values::Interval;
use crate::wording::Digits;

pub(crate) fn lifts(findings: &Findings) -> Markup {
    let lifts = findings.detailed().into_iter().flat_map(|target| {
        let (name, Controlled { over_control, measured }) =
            (&*target.label.name, &target.controlled);
        let over_control =
            over_control.as_ref().filter(|_| target.has_own_control()).map(|own| &own.lift);
        let rows = [
            ("control", over_control),
            ("control, measured", measured.as_ref()),
            ("logger", Some(&target.lift)),
        ];
        rows.into_iter().filter_map(move |(other, lift)| Some((name, other, lift?)))
    });
    let pairs = findings
        .shown_differences()
        .map(|pair| (&*pair.target, &*pair.other, &pair.paired.interval));
    let rows: Vec<_> = lifts.chain(pairs).collect();
    let (axis, digits) = (Axis::around(rows.iter().map(|row| row.2), 0.0), Digits::of(findings));
    let content = html! {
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
    };
    fold("lift", "Differences", content)
}

pub(crate) fn estimates(findings: &Findings, target: &Target) -> Markup {
    let (axis, digits) = (
        Axis::around(
            target
                .estimates
                .values()
                .chain([&findings.logged])
                .chain(target.controlled.over_control.as_ref().map(|own| &own.control)),
            findings.logged.value,
        ),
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
    let content = html! {
        p {
            "What the target would have earned, in " (findings.unit()) ". The verdict rests on "
            b { (target.recommended) } ". The other methods assume other things about users, so they may disagree with it."
        }
        @for (&name, interval) in &target.estimates {
            @if name == target.recommended { (row(html! { b { (name) } small { " recommended" } }, interval, "target")) }
            @else { (row(html! { (name) }, interval, "other")) }
        }
        @if let Some(own) = target.controlled.over_control.filter(|_| target.has_own_control()) {
            (row(html! { "control" small { " estimated" } }, &own.control, "logger"))
        }
        (row(html! { "logger" small { " observed" } }, &findings.logged, "logger"))
        (axis.labels())
        @for caveat in target.caveats() { p.aside { (mark(caveat)) " " (caveat.message()) } }
        @for (names, reason) in target.missing() { p.aside { b { "No result from " (names) ". " } (reason) } }
    };
    fold("estimates", "Estimates by each method", content)
}

pub(crate) fn examination(findings: &Findings) -> Markup {
    let target = &findings.first;
    let curve: Vec<_> =
        target.positions.iter().filter_map(|row| Some((row, row.examination?))).collect();
    let axis = Axis::holding(curve.iter().map(|point| point.1).chain([0.0]));
    let content = html! {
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
    };
    fold("examination", "Where users look", content)
}

pub(crate) fn positions(findings: &Findings, target: &Target) -> Markup {
    let axis =
        Axis::around(target.positions.iter().flat_map(|row| [&row.target, &row.logged]), 0.0);
    let digits = Digits::of(findings);
    let content = html! {
        p { "What each position earns under the " b.target { "●\u{a0}target" } " and, below it, the " b.logger { "○\u{a0}logger" } "." }
        @for row in &target.positions {
            (axis.row(
                html! { "Position " (findings.position_name(target, row)) },
                html! { (axis.interval(&row.target, "target", 32)) (axis.interval(&row.logged, "logger", 68)) },
                html! { b.target { (digits.plain(row.target.value)) } " " small { "against " (digits.plain(row.logged.value)) } },
            ))
        }
        (axis.labels())
    };
    fold("positions", "Value by position", content)
}

pub(crate) fn weights(findings: &Findings, target: &Target) -> Markup {
    let content = html! {
        p {
            "A slot is one item at one position. It counts for more when the target would show it more often than the logger did. "
            "When a few slots carry most of the weight, the estimate is fragile."
        }
        .cards {
            @for [name, value, meaning] in findings.diagnostics(target) { div { (name) b { (value) } small { (meaning) } } }
        }
    };
    fold("weights", "Weights", content)
}
