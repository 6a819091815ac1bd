//! The reports on outcomes and segments.
//!
//! An outcome has an error of the fit of its own. A segment takes that of the whole log's clicks, in
//! proportion to how much of them the target moves; and so does an outcome under a model of format 2.

use super::doubt::Moves;
use super::intervals::Parts;
use super::reader::Target;
use super::report::{OutcomeReport, SegmentReport, Verdict};
use crate::error::{Result, argument};
use crate::estimator::Estimator;
use crate::estimator::channels::{LOGGED, Tally};
use crate::estimator::portions::{OutcomeTally, Portion, PortionChannel, PortionTally};
use crate::math::divide_zero_as_zero;

/// So many of the largest events may have gone unseen. Alone they make an interval as wide as the rule
/// of three does.
const UNSEEN_EVENTS: f64 = 2.3;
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

/// The sums of one portion.
#[derive(Clone, Copy)]
struct PortionSums<'a> {
    target: &'a Target<'a>,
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

    /// The parts of its lift, as a mean over so many `impressions`, with the click model's doubt if
    /// it `borrows` that from the whole.
    fn lift(&self, impressions: f64, gross: f64, sampling: f64, borrows: bool) -> Result<Parts> {
        let (target, whole) = (self.target, self.target.lift()?);
        let totals = &target.reader.totals;
        let value = totals.sum(self.channel(PortionChannel::Lift)) / impressions;
        let mean = |tally: PortionTally| self.at(tally as usize) / impressions;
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
        let moves = Moves {
            gross,
            moved: mean(PortionTally::Moved),
            uncorrected: target.uncorrected(mean(PortionTally::Uncorrected), gross)?,
            correction: value - mean(PortionTally::Predicted),
            sampling,
        };
        let scale = if borrows { ratio(moves.moved, target.moves()?.moved) } else { 0.0 };
        let model = target.form_variance(moves) + scale * scale * target.open_variance();
        Ok(Parts { fit: scale * scale * whole.fit, model, ..parts })
    }
}

impl Target<'_> {
    fn sums(&self, portion: Portion) -> PortionSums<'_> {
        let (channels, index) = (self.channels, self.index);
        PortionSums {
            target: self,
            channel: channels.portion(index, portion),
            tally: channels.portion_tally(index, portion),
        }
    }

    /// How likely an event is to be one that the target changes.
    fn changed_share(&self) -> Result<f64> {
        if !self.has_model_variance(self.headline) {
            return Ok(1.0);
        }
        let Moves { gross, moved, .. } = self.moves()?;
        Ok(divide_zero_as_zero(2.0 * moved, gross).min(1.0))
    }

    pub(super) fn outcome(&self, index: usize) -> Result<OutcomeReport> {
        argument("outcome", "the accumulator has no outcome of that number")
            .unless(index < self.channels.portions.outcomes())?;
        let (reader, sums) = (self.reader, self.sums(Portion::Outcome(index)));
        let (totals, n) = (&reader.totals, reader.totals.impressions);
        let [logged, lift] =
            [PortionChannel::Logged, PortionChannel::Lift].map(|own| sums.channel(own));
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
        let shifts = if has_own_error { self.shift_variances(Some(index), None) } else { [0.0; 2] };
        let doubt = MISJUDGED_PAYOFF * sums.at(PortionTally::Uncorrected as usize) / n;
        let of_clicks =
            self.lift()?.value / totals.mean(LOGGED).max(1.0 / totals.counted.impressions);
        let shift = MISJUDGED_SHIFT * (parts.value - of_clicks * earned.value);
        let model = parts.model
            + doubt * doubt
            + shift * shift
            + shifts[1]
            + sums.at(OutcomeTally::ModelVariance as usize);
        let noise = |with: OutcomeTally, unseen: f64| {
            let tallies = [OutcomeTally::FitVariance, with, OutcomeTally::FitWithValue];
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
                _ => self.fit_noise(gross, tallies.map(|tally| sums.tally + tally as usize)),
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
        let (estimate, observed) = (reader.interval(parts)?, reader.interval(earned)?);
        Ok(OutcomeReport {
            value: reader.interval(amounts.widen(value, reader.quantile))?,
            logged: observed,
            lift: estimate,
            relative_lift: reader
                .relative(parts, earned.value, |share| [(lift, 1.0), (logged, -share)])?,
            verdict: Verdict::of(&estimate, gross),
            ab_equivalent: reader.ab_equivalent(parts, &observed)?.filter(|_| gross > 0.0),
            events: sums.at(PortionTally::Count as usize) as u64,
            few_events: gross * n * gross * n <= FEW * amounts.0[0],
        })
    }

    /// Whether a segment's relative lift differs from the rest's, by Bonferroni's bound over all segments.
    /// `doubt` is the variance of its own relative lift from all but sampling.
    fn differs(&self, sums: PortionSums<'_>, doubt: f64) -> Result<bool> {
        use PortionChannel::*;
        let (reader, [logged, lift, whole]) =
            (self.reader, [Logged, Lift, WholeLift].map(|own| sums.channel(own)));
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
            totals.sum(self.sums(Portion::Segment(segment)).channel(Count)) > 0.0
        };
        let compared = (0..self.channels.portions.segments()).filter(filled).count() as f64;
        let quantiles =
            reader.quantiles((1.0 - reader.header.confidence) / compared, clusters - 1.0);
        Ok((share - other).abs() > quantiles.reach(sampling + doubt, 0.0) + 1e-9)
    }

    /// `None` for a segment without impressions, or whose weights are all 0.
    pub(super) fn segment(&self, index: usize) -> Result<Option<SegmentReport>> {
        use PortionChannel::*;
        argument("segment", "the accumulator has no segment of that number")
            .unless(index < self.channels.portions.segments())?;
        let (reader, sums) = (self.reader, self.sums(Portion::Segment(index)));
        let (totals, [logged, lift, count]) =
            (&reader.totals, [Logged, Lift, Count].map(|own| sums.channel(own)));
        let (n, share, impressions) =
            (totals.sum(count), totals.mean(count), sums.at(PortionTally::Count as usize));
        if n <= 0.0 {
            return Ok(None);
        }
        // A mean over the segment is a ratio of two means over the log.
        let sampling = |channel| {
            let terms = [(channel, 1.0 / share), (count, -totals.sum(channel) / n / share)];
            totals.variance(&terms)
        };
        let freedom = Some(libm::floor(totals.effective_clusters(count) - 0.5).max(0.0));
        let click = totals.tally(Tally::Ceiling) / totals.tally(Tally::Slots) / impressions;
        let (value, unseen) = (totals.sum(logged) / n, UNSEEN_EVENTS * click * click);
        let earned =
            Parts { value, sampling: sampling(logged)?, fit: unseen, freedom, ..Parts::default() };
        let parts = sums.lift(n, value, sampling(lift)?, true)?;
        // The parameters that matter to a segment may rest on that segment alone.
        let parts =
            Parts { fit: parts.fit / share + unseen * self.changed_share()?, freedom, ..parts };
        let estimate = reader.interval(parts)?;
        Ok(Some(SegmentReport {
            logged: reader.value(earned)?,
            lift: estimate,
            relative_lift: reader
                .relative(parts, value, |ratio| [(lift, 1.0 / share), (logged, -ratio / share)])?,
            verdict: Verdict::of(&estimate, value),
            differs: self.differs(sums, (parts.fit + parts.model) / (value * value))?,
            impressions: impressions as u64,
            share,
        }))
    }
}
