//! From a ledger's sums, and the accumulator's, to the parts of each lift.
//!
//! A segment has a sampling error of its own. It takes the whole lift's doubt about the model in proportion to what the
//! target moves there. With arms, the lift over the control also draws on their plain difference, which no item
//! explains. That is a part of its own, and the segments share it by what they earned.

use super::book::{Book, Columns, Ledger};
use super::groups::{CONTROL, COUNT, Cells, LOGGED, SegmentSums, VALUE};
use super::movers::Mover;
use super::profile::Profile;
use crate::error::{Result, mismatch};
use crate::estimator::itemise::page::Move;
use crate::estimator::portions::{Measure, Portion, Side};
use crate::evaluate::accumulator::Accumulator;
use crate::evaluate::intervals::Parts;
use crate::evaluate::portions::{Lifted, UNSEEN_EVENTS};
use crate::evaluate::reader::Target;
use crate::evaluate::report::{Estimate, OverControl, SegmentReport, Verdict};
use crate::math::divide_zero_as_zero;
use alloc::vec::Vec;

/// An error of the examination curve cancels in the whole lift, where some items rise and others fall, and not in a
/// group that rises together. This is its standard deviation, as a share of what such a group gains beyond the rest.
const MISJUDGED_RISE: f64 = 0.1;

/// What one kind of move adds to the lift in clicks, per impression.
pub type Part = (Move, f64);

/// One measure in one segment.
#[derive(Clone, Copy, Debug)]
pub struct SegmentPart {
    /// The segment's number.
    pub segment: usize,
    /// 0 for the clicks, or one more than an outcome's number.
    pub measure: usize,
    /// A segment of candidates has a share of 1: its amounts are per impression of the whole log.
    pub report: SegmentReport,
    /// As the accumulator gives it for the whole, but without a plain difference.
    pub over_control: Option<OverControl>,
}

/// Where one target's lift comes from. It is the lift over the control where that is judged, and else over the logger.
#[derive(Clone, Debug)]
pub struct Explanation {
    /// With `unexplained`, they sum to the lift.
    pub moves: [Part; Move::ALL.len()],
    /// What the plain difference of the arms adds. None without one.
    pub unexplained: Option<f64>,
    /// The winners, and the losers.
    pub queries: [Vec<Mover>; 2],
    /// The same of the items.
    pub items: [Vec<Mover>; 2],
    /// Each outcome in each segment, and the clicks in those of the candidates.
    pub segments: Vec<SegmentPart>,
    /// Of the clicks, and then of each outcome.
    pub profiles: Vec<Profile>,
    /// The impressions of the log, by weight.
    pub impressions: f64,
}

fn measure_of(number: usize) -> Measure {
    number.checked_sub(1).map_or(Measure::Clicks, Measure::Outcome)
}

/// The target's value, less so many `times` a baseline.
fn less(baseline: usize, times: f64) -> Cells {
    let mut terms = Cells::default();
    (terms[VALUE], terms[baseline]) = (1.0, -times);
    terms
}

/// One measure of one target in one segment.
struct Segment<'a> {
    target: &'a Target<'a>,
    own: &'a SegmentSums,
    whole: &'a SegmentSums,
    /// The group whose impressions its means are over.
    counted: &'a SegmentSums,
    /// The variance, in a sum, of the large events that may have gone unseen.
    unseen: f64,
}

/// A segment against one baseline.
struct Compared {
    baseline: Estimate,
    lift: Parts,
    relative_lift: Option<Estimate>,
}

impl Segment<'_> {
    fn against(&self, baseline: usize, of_all: &Lifted) -> Result<Compared> {
        let Self { target, own, whole, counted, unseen } = *self;
        let (reader, n, freedom) = (target.reader, counted.sum(COUNT), Some(counted.freedom()));
        let (gain, times) = (
            |group: &SegmentSums| group.sum(VALUE) - group.sum(baseline),
            reader.totals.impressions / n,
        );
        let size = divide_zero_as_zero(own.gross, whole.gross);
        let moved = if whole.moved > 0.0 { own.moved / whole.moved } else { size };
        let is_of_candidates = core::ptr::eq(counted, whole);
        let rise = if is_of_candidates {
            MISJUDGED_RISE * (own.predicted - moved * whole.predicted) / n
        } else {
            0.0
        };
        let lift = Parts {
            value: gain(own) / n
                + times * size * (of_all.lift.value - gain(whole) / reader.totals.impressions),
            sampling: own.variance(counted, less(baseline, 1.0)),
            measured: times * times * size * of_all.lift.measured,
            // The parameters that matter to a segment may rest on that segment alone.
            fit: times * times * moved * of_all.lift.fit
                + unseen * target.changed_share()? / (n * n),
            model: times * times * moved * moved * of_all.lift.model + rise * rise,
            slack: of_all.lift.slack.map(|slack| times * size * slack),
            freedom,
            caveat: of_all.lift.caveat,
            ..Parts::default()
        };
        let mut alone = Cells::default();
        alone[baseline] = 1.0;
        let earned = Parts {
            value: own.sum(baseline) / n,
            sampling: own.variance(counted, alone),
            fit: unseen / (n * n),
            freedom,
            ..Parts::default()
        };
        let relative = |share: f64| {
            let sampling = own.variance(counted, less(baseline, 1.0 + share));
            reader.interval(Parts { sampling, ..lift }).map(|own| own.over(earned.value))
        };
        Ok(Compared {
            baseline: reader.interval(earned)?,
            lift,
            relative_lift: (earned.value > 0.0)
                .then(|| relative(lift.value / earned.value))
                .transpose()?,
        })
    }

    /// Whether its relative lift differs from the whole log's, by Bonferroni's bound over so many `segments`.
    fn differs(&self, own: &Compared, of_all: &Lifted, segments: usize) -> bool {
        let (reader, freedom) = (self.target.reader, self.counted.freedom());
        let quantiles =
            reader.quantiles((1.0 - reader.header.confidence) / segments as f64, freedom);
        own.relative_lift.filter(|_| of_all.baseline.value > 0.0 && freedom > 0.0).is_some_and(
            |own| {
                (own.value - of_all.lift.value / of_all.baseline.value).abs()
                    > quantiles.reach(own.std_error * own.std_error, 0.0) + 1e-9
            },
        )
    }

    fn report(
        &self,
        over_logger: &Lifted,
        over_control: Option<&Lifted>,
        segments: usize,
    ) -> Result<(SegmentReport, Option<OverControl>)> {
        let (reader, n) = (self.target.reader, self.counted.sum(COUNT));
        let (logged, size) = (self.against(LOGGED, over_logger)?, self.own.gross / n);
        let controlled = over_control.map(|of_all| self.against(CONTROL, of_all)).transpose()?;
        let lift = reader.interval(logged.lift)?;
        let report = SegmentReport {
            logged: logged.baseline,
            lift,
            relative_lift: logged.relative_lift,
            verdict: Verdict::of(&lift, size),
            differs: self.differs(
                controlled.as_ref().unwrap_or(&logged),
                over_control.unwrap_or(over_logger),
                segments,
            ),
            impressions: self.own.impressions,
            share: n / self.whole.sum(COUNT),
        };
        let of_control = |own: Compared| {
            let (lift, (uncertainty, impressions_needed)) =
                (reader.interval(own.lift)?, reader.outlook(own.lift)?);
            Ok(OverControl {
                control: own.baseline,
                lift,
                relative_lift: own.relative_lift,
                verdict: Verdict::of(&lift, size),
                uncertainty,
                ab_equivalent: None,
                impressions_needed,
                measured: None,
                disagrees: false,
            })
        };
        Ok((report, controlled.map(of_control).transpose()?))
    }
}

impl Target<'_> {
    fn explain_segments(
        &self,
        measure: usize,
        Columns { whole, segments, .. }: &Columns,
        out: &mut Vec<SegmentPart>,
    ) -> Result<()> {
        let (totals, of) = (&self.reader.totals, measure_of(measure));
        let (Some(over_logger), over_control) =
            (self.lifted(Side::Logger, of)?, self.lifted_over_control(of)?)
        else {
            return Ok(());
        };
        let one = totals.impressions / totals.counted.impressions;
        let unseen = match of {
            Measure::Clicks => UNSEEN_EVENTS * one * one,
            _ => over_logger.baseline.fit * totals.impressions * totals.impressions,
        };
        let filled = || segments.iter().enumerate().filter(|own| own.1.impressions > 0);
        for (segment, own) in filled() {
            let counted = if segment < self.channels.portions.segments() { own } else { whole };
            if counted.sum(COUNT) > 0.0 {
                let (report, over_control) = Segment { target: self, own, whole, counted, unseen }
                    .report(&over_logger, over_control.as_ref(), filled().count())?;
                out.push(SegmentPart { segment, measure, report, over_control });
            }
        }
        Ok(())
    }

    /// Under a saved model, the doubts are its shifts. A plain difference brings an error that is the arm's own.
    fn profile(
        &self,
        measure: Measure,
        Columns { whole, errors, .. }: &Columns,
    ) -> Result<Profile> {
        let side = if self.reader.header.judges_control() { Side::Control } else { Side::Logger };
        let of_saved = || {
            whole
                .errors(whole, less(CONTROL, 1.0))
                .chain(self.shifts(Portion(side, measure)))
                .collect()
        };
        let blended = self.over_control(measure)?.filter(|own| own.measured.is_some());
        Ok(Profile::new(
            errors.terms().unwrap_or_else(of_saved),
            blended.map_or(0.0, |own| own.lift.std_error * own.lift.std_error),
        ))
    }

    fn explain(&self, book: &Book) -> Result<Explanation> {
        let (n, mut segments, mut profiles) =
            (self.reader.totals.impressions, Vec::new(), Vec::new());
        for (measure, columns) in book.measures.iter().enumerate() {
            self.explain_segments(measure, columns, &mut segments)?;
            profiles.push(self.profile(measure_of(measure), columns)?);
        }
        let blended = self.over_control(Measure::Clicks)?.filter(|own| own.measured.is_some());
        let rounding = 1e-12 * book.measures[0].whole.gross / n;
        Ok(Explanation {
            moves: Move::ALL.map(|kind| (kind, book.moves[kind as usize] / n)),
            unexplained: blended.map(|own| own.lift.value - book.moves.iter().sum::<f64>() / n),
            queries: book.queries.leaders(n, rounding),
            items: book.items.leaders(n, rounding),
            segments,
            profiles,
            impressions: n,
        })
    }
}

impl Ledger {
    /// `sums` took the same calls. It fails where their report on the target does.
    pub fn explain(
        &self,
        sums: &Accumulator<impl AsRef<[u8]>>,
        target: usize,
    ) -> Result<Explanation> {
        let (books, unlike) =
            (self.books(), mismatch("ledger", "it has not taken the accumulator's impressions"));
        let book = books
            .targets
            .get(target)
            .filter(|book| book.measures[0].whole.impressions == sums.impressions());
        sums.read(|reader| reader.target(target)?.explain(book.ok_or(unlike)?))
    }
}
