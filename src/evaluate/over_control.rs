//! A target against the control, and how the plain difference of the arms bears on that.
//!
//! ED-DR's lift O has the noise N and an error of the model whose variance is M. The plain difference D has the far
//! larger noise V and no other error. Since D is O plus noise of its own, the best blend is O + λ (D − O), where
//! λ = M / (V − N + M). On a small log that is O. On a huge one it is D, and it is never wider.

use super::intervals::{Parts, positive};
use super::measured::Measured;
use super::portions::Lifted;
use super::reader::Target;
use super::report::{OverControl, Verdict};
use crate::error::Result;
use crate::estimator::channels::LOGGED;
use crate::estimator::portions::{Measure, Portion, PortionTally, Side};
use crate::math::divide_zero_as_zero;

/// The standard deviation of the error that arms leave in the model, however well they test its departures, as a share
/// of the control's value; and that of what no departure allows for, as a share of the clicks that the target moves.
const LEAST_DOUBT: f64 = 0.002;
const MISJUDGED_MOVES: f64 = 0.01;
/// The chance that sound arms are said to disagree: in the clicks, in any outcome, and in any segment.
const FALSE_ALARMS: f64 = 0.001;
/// Once the gap is this much beyond what chance allows, the lift is the plain difference alone.
const OVERRULING: f64 = 0.4;
/// A lift leans to one side from so many standard errors.
const LEANING: f64 = 0.5;
/// The share of the lists that may be out of their arm's order.
const TOLERATED_MISFITS: f64 = 0.05;

/// The variance that the departures leave `open`, with what only the plain difference can test. `moved` is the share of
/// the control's `value` that the target moves.
pub(super) fn with_unmodelled(open: f64, moved: f64, value: f64) -> f64 {
    let [misjudged, least] = [MISJUDGED_MOVES * moved * value, LEAST_DOUBT * value];
    (open + misjudged * misjudged).max(least * least)
}

/// A lift over the control, and the plain difference beside it.
#[derive(Clone, Copy)]
struct Answers {
    ours: Lifted,
    logged: Lifted,
    measured: Option<Measured>,
}

impl Target<'_> {
    pub(super) fn lifted(&self, side: Side, measure: Measure) -> Result<Option<Lifted>> {
        Ok(match measure {
            Measure::Clicks => Some(self.clicks(side)?),
            Measure::Outcome(index) => Some(self.outcome_over(side, index)?.0),
            Measure::Segment(index) => self.segment_over(side, index)?,
        })
    }

    fn answers(&self, measure: Measure) -> Result<Option<Answers>> {
        let Some(logged) = self.lifted(Side::Logger, measure)? else { return Ok(None) };
        if !self.reader.header.judges_control() {
            return Ok(self.reader.header.is_own_control().then_some(Answers {
                ours: logged,
                logged,
                measured: None,
            }));
        }
        let Some(mut ours) = self.lifted(Side::Control, measure)? else { return Ok(None) };
        // The control's value is the target's less this lift, so it has the doubt of both.
        ours.baseline.fit += ours.lift.fit + logged.lift.fit;
        ours.baseline.model += ours.lift.model + logged.lift.model;
        let measured = self.measured(measure, &logged)?;
        if measured.is_some() {
            let moved = divide_zero_as_zero(
                self.moved_and_open(Side::Control)?[0],
                self.reader.totals.mean(LOGGED),
            );
            ours.lift.model = with_unmodelled(ours.lift.model, moved.min(1.0), ours.gross);
        }
        Ok(Some(Answers { ours, logged, measured }))
    }

    /// How far the plain difference overrules the model: above 0 where the two disagree beyond chance, and at most 1.
    fn disagreement(&self, measure: Measure, Answers { ours, measured, .. }: &Answers) -> f64 {
        let Some(measured) = measured.filter(|own| own.freedom > 0.0) else { return 0.0 };
        let tests = match measure {
            Measure::Clicks => 1,
            Measure::Outcome(_) => self.channels.portions.outcomes(),
            Measure::Segment(_) => self.channels.portions.segments(),
        };
        let ([moving, lasting], gap) =
            (self.reader.by_kind(ours.lift), measured.estimate.value - ours.lift.value);
        let quantiles = self.reader.quantiles(FALSE_ALARMS / tests as f64, measured.freedom);
        let allowed = quantiles.reach(measured.variance.max(moving), lasting)
            + ours.lift.slack[usize::from(gap > 0.0)]
            + 1e-9 * ours.gross;
        if gap.abs() > allowed { ((gap.abs() / allowed - 1.0) / OVERRULING).min(1.0) } else { 0.0 }
    }

    /// O + λ (D − O). Where the two disagree, λ goes on to 1, and the gap itself is the doubt about O.
    fn blend(&self, ours: Parts, measured: &Measured, disagreement: f64) -> Parts {
        let ([moving, lasting], gap) =
            (self.reader.by_kind(ours), measured.estimate.value - ours.value);
        let extra = (measured.variance - moving).max(0.0);
        if extra + lasting == 0.0 || measured.freedom == 0.0 {
            return ours;
        }
        let kept = (1.0 - disagreement) * extra / (extra + lasting);
        let unexplained = if disagreement > 0.0 { gap * gap + extra } else { 0.0 };
        Parts {
            value: ours.value + (1.0 - kept) * gap,
            measured: (1.0 - kept) * (1.0 - kept) * extra,
            fit: if self.reader.has_saved_model() { kept * kept * ours.fit } else { ours.fit },
            model: kept * kept * (ours.model + unexplained),
            slack: ours.slack.map(|slack| kept * slack),
            correction: kept * ours.correction,
            ..ours
        }
    }

    /// The answers once ours has drawn on the plain difference, and how far the two disagree in this measure.
    fn blended(&self, measure: Measure) -> Result<Option<(Answers, f64)>> {
        let Some(mut answers) = self.answers(measure)? else { return Ok(None) };
        let own = self.disagreement(measure, &answers);
        if let Some(measured) = &answers.measured {
            // What spoils the clicks spoils every other measure, whether or not that can show it.
            let of_clicks = self
                .answers(Measure::Clicks)?
                .map_or(0.0, |all| self.disagreement(Measure::Clicks, &all));
            answers.ours.lift = self.blend(answers.ours.lift, measured, own.max(of_clicks));
        }
        Ok(Some((answers, own)))
    }

    #[cfg(feature = "std")]
    pub(super) fn lifted_over_control(&self, measure: Measure) -> Result<Option<Lifted>> {
        Ok(self.blended(measure)?.map(|own| own.0.ours))
    }

    pub(super) fn over_control(&self, measure: Measure) -> Result<Option<OverControl>> {
        let (reader, Some((Answers { ours, logged, measured }, own))) =
            (self.reader, self.blended(measure)?)
        else {
            return Ok(None);
        };
        let (lift, (uncertainty, needed)) =
            (reader.interval(ours.lift)?, reader.outlook(ours.lift)?);
        // The plain difference tells any lift in the end.
        let plainly = measured.and_then(|Measured { estimate, .. }| {
            let times = 0.5 * (estimate.high - estimate.low) / lift.value;
            positive(libm::ceil(reader.totals.counted.impressions * times * times))
        });
        let control = match measure {
            Measure::Clicks if !self.channels.portions.has_control() => reader.observed(LOGGED)?,
            Measure::Outcome(_) => reader.interval(ours.baseline)?,
            _ => reader.value(ours.baseline)?,
        };
        Ok(Some(OverControl {
            control,
            lift,
            relative_lift: ours.relative(reader)?,
            verdict: Verdict::of(&lift, ours.gross),
            uncertainty,
            ab_equivalent: reader
                .ab_equivalent(ours.lift, &reader.interval(logged.baseline)?)?
                .filter(|_| ours.gross > 0.0),
            impressions_needed: needed.into_iter().chain(plainly).reduce(f64::min),
            measured: measured.map(|own| own.estimate),
            disagrees: own > 0.0,
        }))
    }

    /// Whether the `verdict` over the logger differs from that over the control, whether the arms disagree with the
    /// model, and whether their lists are out of order.
    pub(super) fn doubts_of_control(&self, verdict: Verdict) -> Result<[bool; 3]> {
        let (portions, totals) = (self.channels.portions, &self.reader.totals);
        if !self.reader.header.judges_control() {
            return Ok([false; 3]);
        }
        // A lift that merely cannot confirm the verdict yet, but leans its way, does not speak against it.
        let leans = |OverControl { verdict: own, lift, .. }: OverControl| {
            let towards = if verdict == Verdict::Better { lift.value } else { -lift.value };
            own == Verdict::CannotTell && towards > LEANING * lift.std_error
        };
        let differs = self
            .over_control(Measure::Clicks)?
            .is_some_and(|own| own.verdict != verdict && !leans(own));
        let mut disagree = false;
        for measure in portions.measures().filter(|_| portions.has_arms()) {
            disagree |=
                self.answers(measure)?.is_some_and(|own| self.disagreement(measure, &own) > 0.0);
        }
        let misfits = self.channels.portion_tally(0, Portion(Side::Control, Measure::Clicks))
            + PortionTally::Count as usize;
        Ok([differs, disagree, totals.at(misfits) > TOLERATED_MISFITS * totals.counted.impressions])
    }
}
