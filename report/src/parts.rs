//! The sections of the page that split a lift: by what moved, by query and item, and by segment.

use maud::{Markup, html};

use crate::chart::Axis;
use crate::decision::over;
use crate::findings::{Findings, Target};
use crate::frame::fold;
use crate::portions::Segment;
use crate::values::Interval;
use crate::wording::{counted, lift_and_range, percents};

pub(crate) fn reasons(target: &Target) -> Markup {
    let Some(reasons) = &target.reasons else { return html! {} };
    let shares = reasons.moves.iter().filter_map(|own| own.part.relative_lift);
    let axis = Axis::holding(shares.chain([0.0])).in_percent();
    let content = html! {
        p { "Each part is in percent of all the " (target.metric) ", and together they are the lift." }
        @for own in &reasons.moves {
            (axis.row(
                html! { (own.meaning) },
                html! { (axis.reference(0.0)) @if let Some(share) = own.part.relative_lift { (axis.bar(share)) } },
                html! { b { (own.part.cell()) } },
            ))
        }
        (axis.labels())
        .cards {
            @for (heading, list) in reasons.lists() {
                div {
                    h3 { (heading) }
                    table { @for own in list { tr { td { bdi { (own.name()) } } td.numbers { (own.part.cell()) } } } }
                }
            }
        }
    };
    fold("reasons", "Where the lift comes from", content)
}

/// A forest plot of one column's segments. `whole` is the lift of the whole log.
fn column(segments: &[Segment], whole: Option<Interval>) -> Markup {
    // A tiny segment's interval would squeeze all the others, so it may run off the axis.
    let large = segments.iter().filter(|own| own.impressions >= 100);
    let lifts = large.flat_map(|own| [own.lead().relative_lift, own.lead().relative_measured()]);
    let axis = Axis::around(&lifts.chain([whole]).flatten().collect::<Vec<_>>(), 0.0).in_percent();
    html! {
        @for segment in segments {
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
            @if let Some(measured) = lead.relative_measured() {
                @let [value, low, high] = percents(&measured);
                (axis.row(
                    html! { small { "plain difference" } },
                    html! { (axis.reference(0.0)) (axis.interval(&measured, "logger", 50)) },
                    html! { (value) " " small { (low) " to " (high) } },
                ))
            }
        }
        (axis.labels())
    }
}

pub(crate) fn segments(findings: &Findings, target: &Target) -> Markup {
    let Some(differing) = findings.differing(target) else { return html! {} };
    let content = html! {
        p {
            "The lift" (over(target)) ", with its " (findings.level()) ". The dashed line is zero, and the solid one the \
             whole log's lift. " b { (differing) }
        }
        @for (measure, lead, segments) in target.segmented() {
            @for own in segments.chunk_by(|one, other| one.column == other.column) {
                h3 { (own[0].column) " " small { "in " (measure) } }
                (column(own, lead.relative_lift))
            }
        }
    };
    fold("segments", "Segments", content)
}
