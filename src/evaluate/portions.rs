//! The lift of each measure over a baseline, and the reports on outcomes and segments.
//!
//! An outcome has an error of the fit of its own. A segment takes that of the whole log's clicks, in
//! proportion to how much of them the target moves; and so does an outcome under a model of format 2.

use super::doubt::Moves;
use super::intervals::Parts;
use super::reader::{Reader, Target};
use super::report::{Estimate, OutcomeReport, SegmentReport, Verdict};
use crate::error::{Result, argument};
use crate::estimator::Estimator;
use crate::estimator::channels::{LOGGED, Tally};
use crate::estimator::portions::{
    Measure, OutcomeTally, Portion, PortionChannel, PortionTally, Side,
};
use crate::math::divide_zero_as_zero;

/// So many of the largest events may have gone unseen. Alone they make an interval as wide as the rule
/// of three does.
pub(super) const UNSEEN_EVENTS: f64 = 2.3;
/// Fewer effective events are warned of, and fewer effective clusters with a click are not compared.
const FEW: f64 = 30.0;
/// Standard errors, as shares: of the amount that no residual corrects, through payoffs that are
/// extrapolated; and of the lift beyond the clicks', which rests on how payoffs differ.
const MISJUDGED_PAYOFF: f64 = 0.02;
const MISJUDGED_SHIFT: f64 = 0.05;

/// The sums of the squares, cubes and fourth powers of what each impression adds to a mean.
#[derive(Clone, Copy)]
struct Powers([f64; 3]);

impl Powers {
    /// The square of a large term: the mean of the squares, weighted by themselves.
    fn large_square(self) -> f64 {
        divide_zero_as_zero(self.0[2], self.0[0])
    }

    /// Allows for a variance that rests on few terms by Satterthwaite's degrees of freedom, and for
    /// their skew by the Cornish–Fisher term of a studentised mean. That only ever widens.
    fn widen(self, parts: Parts, quantile: f64) -> Parts {
        let ([squares, cubes, fourths], noise) = (self.0, parts.noise());
        if fourths * noise <= 0.0 {
            return parts;
        }
        let dilution = 1.0 + parts.model / noise;
        let skew = cubes / (squares * libm::sqrt(squares));
        let shift = libm::sqrt(noise) * skew * (2.0 * quantile * quantile + 1.0) / 6.0;
        Parts {
            freedom: Some(2.0 * squares * (squares / fourths) * dilution * dilution),
            slack: [parts.slack[0] + (-shift).max(0.0), parts.slack[1] + shift.max(0.0)],
            ..parts
        }
    }
}

/// A baseline, and a target's lift over it.
#[derive(Clone, Copy)]
pub(super) struct Lifted {
    pub(super) baseline: Parts,
    pub(super) lift: Parts,
    /// What was earned, whatever the signs.
    pub(super) gross: f64,
    /// The share of the log that they are means over.
    pub(super) share: f64,
    /// The baseline's channel, and the lift's. Where the second `is_value`, the lift is their difference.
    channels: [usize; 2],
    is_value: bool,
}

impl Lifted {
    pub(super) fn relative(&self, reader: &Reader<'_>) -> Result<Option<Estimate>> {
        let ([baseline, lift], offset) = (self.channels, f64::from(u8::from(self.is_value)));
        reader.relative(self.lift, self.baseline.value, |ratio| {
            [(lift, 1.0 / self.share), (baseline, -(offset + ratio) / self.share)]
        })
    }
}

/// The sums of one portion.
#[derive(Clone, Copy)]
struct PortionSums<'a> {
    target: &'a Target<'a>,
    side: Side,
    channel: usize,
    tally: usize,
}

impl PortionSums<'_> {
    fn channel(&self, channel: PortionChannel) -> usize {
        self.channel + channel as usize
    }

    fn at(&self, tally: usize) -> f64 {
        self.target.reader.totals.at(self.tally + tally)
    }

    fn powers(&self, first: OutcomeTally) -> Powers {
        Powers([0, 1, 2].map(|power| self.at(first as usize + power)))
    }

    fn lifted(&self, [baseline, lift]: [Parts; 2], gross: f64, share: f64) -> Lifted {
        let channels =
            [PortionChannel::Baseline, PortionChannel::Lift].map(|own| self.channel(own));
        Lifted { baseline, lift, gross, share, channels, is_value: false }
    }

    /// As means over so many `impressions`.
    fn moves(&self, impressions: f64, gross: f64, sampling: f64) -> Result<Moves> {
        let mean = |tally: PortionTally| self.at(tally as usize) / impressions;
        let lift = self.target.reader.totals.sum(self.channel(PortionChannel::Lift)) / impressions;
        Ok(Moves {
            gross,
            moved: mean(PortionTally::Moved),
            uncorrected: self.target.uncorrected(mean(PortionTally::Uncorrected), gross)?,
            correction: lift - mean(PortionTally::Predicted),
            sampling,
        })
    }

    /// The noise of a fit on this log, `with` the lift or with the value.
    fn fit_noise(&self, gross: f64, with: OutcomeTally) -> Parts {
        let tallies = [OutcomeTally::FitVariance, with, OutcomeTally::FitWithValue];
        self.target.fit_noise(gross, tallies.map(|tally| self.tally + tally as usize))
    }

    /// The parts of its lift, as a mean over so many `impressions`, with the click model's doubt if
    /// it `borrows` that from the whole.
    fn lift(&self, impressions: f64, gross: f64, sampling: f64, borrows: bool) -> Result<Parts> {
        let (target, whole) = (self.target, self.target.clicks(self.side)?.lift);
        let totals = &target.reader.totals;
        let value = totals.sum(self.channel(PortionChannel::Lift)) / impressions;
        let ratio = |own: f64, whole: f64| if whole > 0.0 { own / whole } else { 1.0 };
        let size = ratio(gross, totals.mean(LOGGED));
        let slack = whole.slack.map(|slack| slack * size);
        let parts = Parts {
            value,
            sampling,
            slack,
            correction: whole.correction * size,
            covariance: 0.0,
            with_logged: 0.0,
            ..whole
        };
        if !target.has_model_variance(target.headline) {
            return Ok(parts);
        }
        let (moves, [moved, open]) =
            (self.moves(impressions, gross, sampling)?, target.moved_and_open(self.side)?);
        let scale = if borrows { ratio(moves.moved, moved) } else { 0.0 };
        let model = target.form_variance(moves) + scale * scale * open;
        Ok(Parts { fit: scale * scale * whole.fit, model, ..parts })
    }
}

impl Target<'_> {
    fn sums(&self, portion: Portion) -> PortionSums<'_> {
        let (channels, index) = (self.channels, self.index);
        PortionSums {
            target: self,
            side: portion.0,
            channel: channels.portion(index, portion),
            tally: channels.portion_tally(index, portion),
        }
    }

    /// How likely an event is to be one that the target changes.
    pub(super) fn changed_share(&self) -> Result<f64> {
        if !self.has_model_variance(self.headline) {
            return Ok(1.0);
        }
        let Moves { gross, moved, .. } = self.moves()?;
        Ok(divide_zero_as_zero(2.0 * moved, gross).min(1.0))
    }

    /// The clicks that it moves from a baseline, and the variance that the priors leave open in that lift.
    pub(super) fn moved_and_open(&self, side: Side) -> Result<[f64; 2]> {
        if side == Side::Logger {
            return Ok([self.moves()?.moved, self.open_variance()]);
        }
        let portion = Portion(side, Measure::Clicks);
        let (sums, shifts) = (self.sums(portion), self.shift_variances(portion, None));
        Ok([
            sums.at(PortionTally::Moved as usize) / self.reader.totals.impressions,
            sums.at(OutcomeTally::ModelVariance as usize) + shifts[1],
        ])
    }

    pub(super) fn clicks(&self, side: Side) -> Result<Lifted> {
        let (reader, whole, portion) = (self.reader, self.lift()?, Portion(side, Measure::Clicks));
        let gross = reader.totals.mean(LOGGED);
        if side == Side::Logger {
            let (baseline, channels) =
                (reader.mean(LOGGED)?, [LOGGED, self.channel(self.headline)]);
            return Ok(Lifted {
                baseline,
                lift: whole,
                gross,
                share: 1.0,
                channels,
                is_value: true,
            });
        }
        let sums = self.sums(portion);
        let Parts { value, sampling, .. } = reader.mean(sums.channel(PortionChannel::Lift))?;
        let mut lift = Parts { value, sampling, ..whole };
        if self.has_model_variance(self.headline) {
            let Parts { fit, covariance, with_logged, .. } =
                sums.fit_noise(gross, OutcomeTally::FitWithLift);
            let form =
                self.form_variance(sums.moves(reader.totals.impressions, gross, sampling)?);
            let (fit, model) = (
                fit + self.shift_variances(portion, None)[0],
                form + self.moved_and_open(side)?[1],
            );
            lift = Parts { fit, covariance, with_logged, model, ..lift };
        }
        Ok(sums.lifted([reader.mean(sums.channel(PortionChannel::Baseline))?, lift], gross, 1.0))
    }

    /// It also gives the target's value, and whether the events are few.
    pub(super) fn outcome_over(&self, side: Side, index: usize) -> Result<(Lifted, Parts, bool)> {
        argument("outcome", "the accumulator has no outcome of that number")
            .unless(index < self.channels.portions.outcomes())?;
        let portion = Portion(side, Measure::Outcome(index));
        let (reader, sums) = (self.reader, self.sums(portion));
        let (totals, n) = (&reader.totals, reader.totals.impressions);
        let [logged, lift] =
            [PortionChannel::Baseline, PortionChannel::Lift].map(|own| sums.channel(own));
        let (amounts, lifts) =
            (sums.powers(OutcomeTally::LoggedPowers), sums.powers(OutcomeTally::LiftPowers));
        let (gross, unit) =
            (sums.at(OutcomeTally::Gross as usize) / n, n / totals.counted.impressions);
        let large_square = if gross > 0.0 { amounts.large_square() } else { unit * unit };
        let unseen = UNSEEN_EVENTS * large_square / (n * n);

        let earned = reader.mean(logged)?;
        let earned = amounts.widen(Parts { fit: unseen, ..earned }, reader.quantile);
        let has_own_error = reader.has_departures() && self.headline == Estimator::EdDr;
        let parts = sums.lift(n, gross, totals.variance(&[(lift, 1.0)])?, !has_own_error)?;
        let shifts = if has_own_error { self.shift_variances(portion, None) } else { [0.0; 2] };
        let doubt = MISJUDGED_PAYOFF * sums.at(PortionTally::Uncorrected as usize) / n;
        let clicks = self.clicks(side)?;
        let of_clicks =
            clicks.lift.value / clicks.baseline.value.max(1.0 / totals.counted.impressions);
        let shift = MISJUDGED_SHIFT * (parts.value - of_clicks * earned.value);
        let model = parts.model
            + doubt * doubt
            + shift * shift
            + shifts[1]
            + sums.at(OutcomeTally::ModelVariance as usize);
        let noise = |with: OutcomeTally, unseen: f64| {
            let own = match reader.header.fit {
                _ if self.headline != Estimator::EdDr
                    || reader.is_fit_unknown() && !has_own_error =>
                {
                    Parts::default()
                }
                // A saved model's payoffs are taken to err as much as sampling would on its own log.
                Some(fit) if reader.has_saved_model() && !reader.is_fit_unknown() => {
                    let fit = parts.sampling * totals.counted.impressions
                        / (fit.impressions as f64).max(1.0);
                    Parts { fit, ..Parts::default() }
                }
                _ => sums.fit_noise(gross, with),
            };
            let (fit, Parts { covariance, with_logged, .. }) =
                (parts.fit + own.fit + shifts[0] + unseen, own);
            Parts { fit, covariance, with_logged, model, ..parts }
        };
        let value = Parts {
            value: earned.value + parts.value,
            sampling: totals.variance(&[(logged, 1.0), (lift, 1.0)])?,
            ..noise(OutcomeTally::FitWithValue, unseen)
        };
        let parts = lifts.widen(
            noise(OutcomeTally::FitWithLift, unseen * self.changed_share()?),
            reader.quantile,
        );
        let is_few = gross * n * gross * n <= FEW * amounts.0[0];
        Ok((
            sums.lifted([earned, parts], gross, 1.0),
            amounts.widen(value, reader.quantile),
            is_few,
        ))
    }

    pub(super) fn outcome(&self, index: usize) -> Result<OutcomeReport> {
        let (reader, (own, value, few_events)) =
            (self.reader, self.outcome_over(Side::Logger, index)?);
        let (lift, logged) = (reader.interval(own.lift)?, reader.interval(own.baseline)?);
        Ok(OutcomeReport {
            value: reader.interval(value)?,
            logged,
            lift,
            relative_lift: own.relative(reader)?,
            verdict: Verdict::of(&lift, own.gross),
            ab_equivalent: reader.ab_equivalent(own.lift, &logged)?.filter(|_| own.gross > 0.0),
            events: self
                .sums(Portion(Side::Logger, Measure::Outcome(index)))
                .at(PortionTally::Count as usize) as u64,
            few_events,
        })
    }

    /// Whether a segment's relative lift differs from the rest's, by Bonferroni's bound over all segments.
    /// `doubt` is the variance of its own relative lift from all but sampling.
    fn differs(&self, sums: PortionSums<'_>, doubt: f64) -> Result<bool> {
        use PortionChannel::*;
        let (reader, [logged, lift, whole]) =
            (self.reader, [Baseline, Lift, WholeLift].map(|own| sums.channel(own)));
        let totals = &reader.totals;
        let (own, rest) = (totals.mean(logged), totals.mean(LOGGED) - totals.mean(logged));
        let others = totals.effective_clusters(LOGGED) * rest / totals.mean(LOGGED);
        let clusters = totals.effective_clusters(logged).min(others);
        if own <= 0.0 || clusters < FEW {
            return Ok(false);
        }
        let (share, other) =
            (totals.mean(lift) / own, (totals.mean(whole) - totals.mean(lift)) / rest);
        let terms = [
            (lift, 1.0 / own + 1.0 / rest),
            (logged, -share / own - other / rest),
            (whole, -1.0 / rest),
            (LOGGED, other / rest),
        ];
        // The model may misjudge the two in opposite ways.
        let (sampling, doubt) =
            (totals.variance(&terms)?, doubt / (1.0 - own / totals.mean(LOGGED)));
        let filled = |&segment: &usize| {
            totals.sum(self.sums(Portion(Side::Logger, Measure::Segment(segment))).channel(Count))
                > 0.0
        };
        let compared = (0..self.channels.portions.segments()).filter(filled).count() as f64;
        let quantiles =
            reader.quantiles((1.0 - reader.header.confidence) / compared, clusters - 1.0);
        Ok((share - other).abs() > quantiles.reach(sampling + doubt, 0.0) + 1e-9)
    }

    /// `None` for a segment without impressions, or whose weights are all 0.
    pub(super) fn segment_over(&self, side: Side, index: usize) -> Result<Option<Lifted>> {
        use PortionChannel::*;
        argument("segment", "the accumulator has no segment of that number")
            .unless(index < self.channels.portions.segments())?;
        let (reader, sums) = (self.reader, self.sums(Portion(side, Measure::Segment(index))));
        let (totals, [logged, lift, count]) =
            (&reader.totals, [Baseline, Lift, Count].map(|own| sums.channel(own)));
        let (n, share, impressions) =
            (totals.sum(count), totals.mean(count), sums.at(PortionTally::Count as usize));
        if n <= 0.0 {
            return Ok(None);
        }
        let sampling = |channel| totals.variance_of_ratio(channel, count);
        let freedom = Some(totals.freedom(count));
        let click = totals.tally(Tally::Ceiling) / totals.tally(Tally::Slots) / impressions;
        let (value, unseen) = (totals.sum(logged) / n, UNSEEN_EVENTS * click * click);
        let earned =
            Parts { value, sampling: sampling(logged)?, fit: unseen, freedom, ..Parts::default() };
        let parts = sums.lift(n, value, sampling(lift)?, true)?;
        // The parameters that matter to a segment may rest on that segment alone.
        let parts =
            Parts { fit: parts.fit / share + unseen * self.changed_share()?, freedom, ..parts };
        Ok(Some(sums.lifted([earned, parts], value, share)))
    }

    pub(super) fn segment(&self, index: usize) -> Result<Option<SegmentReport>> {
        let Some(own) = self.segment_over(Side::Logger, index)? else { return Ok(None) };
        let (reader, sums) =
            (self.reader, self.sums(Portion(Side::Logger, Measure::Segment(index))));
        let lift = reader.interval(own.lift)?;
        Ok(Some(SegmentReport {
            logged: reader.value(own.baseline)?,
            lift,
            relative_lift: own.relative(reader)?,
            verdict: Verdict::of(&lift, own.gross),
            differs: self
                .differs(sums, (own.lift.fit + own.lift.model) / (own.gross * own.gross))?,
            impressions: sums.at(PortionTally::Count as usize) as u64,
            share: own.share,
        }))
    }
}
