//! From an accumulator's sums to estimates and intervals.

use super::header::{FORMAT, Flag, Header, availability, body_start};
use super::report::{Caveat, Diagnostics, Estimate, PositionReport, Report, Verdict};
use crate::error::{Error, ErrorKind, Result, argument};
use crate::estimator::Estimator;
use crate::estimator::availability::{Availability, Unavailable};
use crate::estimator::baselines::LISTWISE;
use crate::estimator::channels::{Channels, LOGGED, MOST_POSITIONS, Tally, TargetTally};
use crate::estimator::totals::Totals;
use crate::math::{quantile::student, ratio, words::Word};

/// Past this share of unsupported exposure, the report warns and the intervals widen.
pub(super) const TOLERATED_UNSUPPORTED: f64 = 0.05;
/// No fitted model has quite the right form, and no size of log mends that. So ED-DR's interval
/// always allows for this share of its correction to IIPS being wrong.
const DOUBTED_CORRECTION: f64 = 0.15;
/// In a smaller log, a target may match nothing by chance.
const IMPRESSIONS_TO_EXPECT_OVERLAP: f64 = 10.0;

pub(super) struct Reader<'a> {
    pub(super) header: &'a Header,
    pub(super) totals: Totals<'a>,
    all: &'a [Word],
    quantile: f64,
}

/// The sums of one target.
pub(super) struct Target<'a> {
    pub(super) reader: &'a Reader<'a>,
    pub(super) channels: &'a Channels,
    pub(super) index: usize,
    pub(super) availability: Availability,
    pub(super) headline: Estimator,
}

impl<'a> Reader<'a> {
    pub(super) fn new(header: &'a Header, all: &'a [Word]) -> Result<Self> {
        let totals = Totals::new(&header.channels, &all[body_start(&header.channels)..]);
        Error::new(ErrorKind::Log, "accumulator", "it holds no impression that shows an item")
            .unless(totals.tally(Tally::Slots) > 0.0)?;
        let quantile = student(0.5 + 0.5 * header.confidence, totals.units - 1.0);
        Ok(Self { header, totals, all, quantile })
    }

    pub(super) fn target(&self, index: usize) -> Result<Target<'_>> {
        let channels = &self.header.channels;
        argument("target", "the accumulator has no target of that number")
            .unless(index < channels.targets)?;
        let availability = availability(self.all, index);
        let set = availability.set();
        FORMAT.damaged().unless(
            set.bits() & !channels.estimators.bits() == 0 && set.contains(Estimator::Iips),
        )?;
        let target =
            Target { reader: self, channels, index, availability, headline: set.headline() };
        let cause = "it gives no weight to anything that the log showed; check that both name the same items";
        Error::new(ErrorKind::Policy, "target", cause)
            .unless(target.overlaps(TargetTally::Weight))?;
        Ok(target)
    }

    /// `slack` widens the interval below and above.
    fn interval(
        &self,
        value: f64,
        variance: f64,
        slack: [f64; 2],
        caveat: Option<Caveat>,
    ) -> Result<Estimate> {
        // One unit says nothing of the spread, so every value up to all slots clicked stays possible.
        let ceiling = self.totals.tally(Tally::Ceiling) / self.totals.impressions;
        let (std_error, reach) = if self.totals.units < 2.0 {
            (ceiling, ceiling + value.abs())
        } else {
            (libm::sqrt(variance), libm::sqrt(variance) * self.quantile)
        };
        let (low, high) = (value - reach - slack[0], value + reach + slack[1]);
        FORMAT.damaged().unless(low.is_finite() && high.is_finite())?;
        Ok(Estimate { value, std_error, low, high, caveat })
    }

    /// Raises `slack` until the interval covers the doubted share of a correction.
    fn doubt(&self, correction: f64, variance: f64, slack: [f64; 2]) -> [f64; 2] {
        let short = DOUBTED_CORRECTION * correction.abs() - libm::sqrt(variance) * self.quantile;
        slack.map(|slack| slack.max(short))
    }

    /// What clicks too rare to have been seen could be worth, at this weight: the rule of three.
    fn unseen(&self, weight: f64) -> f64 {
        let worth = self.totals.tally(Tally::Ceiling) / self.totals.tally(Tally::Slots);
        -libm::log(1.0 - self.header.confidence) * worth * weight.max(1.0) / self.totals.impressions
    }

    fn observed(&self, channel: usize) -> Result<Estimate> {
        let value = self.totals.mean(channel);
        let unseen = if value == 0.0 { self.unseen(1.0) } else { 0.0 };
        self.interval(value, self.totals.variance(&[(channel, 1.0)]), [0.0, unseen], None)
            .map(not_negative)
    }

    /// Whether the logger claims to have been certain of every slot, without being declared so.
    pub(super) fn all_certain(&self) -> bool {
        self.totals.tally(Tally::Surprise) == 0.0 && !self.header.has(Flag::Deterministic)
    }

    /// The variance that the fit adds, from its two tallies. It never narrows an interval.
    fn fit_variance(&self, own: usize, with: usize) -> f64 {
        (self.totals.at(own) + self.totals.at(with) / self.totals.impressions).max(0.0)
    }
}

fn not_negative(estimate: Estimate) -> Estimate {
    Estimate { low: estimate.low.max(estimate.value.min(0.0)), ..estimate }
}

impl Target<'_> {
    pub(super) fn tally(&self, tally: TargetTally) -> f64 {
        self.reader.totals.at(self.channels.target_tally(self.index, tally))
    }

    fn overlaps(&self, tally: TargetTally) -> bool {
        self.tally(tally) > 0.0 || self.reader.totals.impressions < IMPRESSIONS_TO_EXPECT_OVERLAP
    }

    pub(super) fn is_blind(&self) -> bool {
        self.reader.header.blind >> self.index & 1 == 1
    }

    /// How far the mean item-position weight lies from what it should be, and in standard errors.
    pub(super) fn excess(&self) -> (f64, f64) {
        let (totals, channel) = (&self.reader.totals, self.channels.excess(self.index));
        (totals.sum(channel) / totals.tally(Tally::Slots), totals.standard_score(channel))
    }

    /// The share of the exposure in `tally`, and whatever the mean weight shows to be missing.
    fn share(&self, tally: TargetTally) -> f64 {
        let (excess, score) = self.excess();
        let missing = if self.is_blind() && score < -3.0 { -excess } else { 0.0 };
        (ratio(self.tally(tally), self.tally(TargetTally::Exposure)) + missing).min(1.0)
    }

    /// Exposure that the log cannot vouch for may have earned anything from nothing to twice the
    /// rest's rate. `modelled` estimates count it at the model's rate, and the others at nothing.
    fn slack(&self, value: f64, modelled: bool) -> [f64; 2] {
        let (reader, totals) = (self.reader, &self.reader.totals);
        let share =
            self.share(if modelled { TargetTally::Unsupported } else { TargetTally::Uncovered });
        let scale = value.abs().max(totals.mean(LOGGED));
        let unseen = value == 0.0 || self.tally(TargetTally::ClickWeight) == 0.0;
        let unseen = if unseen {
            reader.unseen(totals.at(self.channels.largest_weight(self.index)))
        } else {
            0.0
        };
        let [below, above] = match share {
            _ if reader.all_certain() => [scale, 2.0 * scale],
            ..=TOLERATED_UNSUPPORTED => [0.0; 2],
            _ if modelled => [share * scale; 2],
            _ => [0.0, 2.0 * share * scale.max(value / (1.0 - share).max(0.05))],
        };
        [below + unseen, above + unseen]
    }

    fn caveat(&self, estimator: Estimator) -> Option<Caveat> {
        let (header, measured) =
            (self.reader.header, self.reader.totals.tally(Tally::FitMeasured) > 0.0);
        match estimator {
            Estimator::Dm => Some(Caveat::ModelError),
            Estimator::EdDr if measured => None,
            Estimator::Pbm | Estimator::Interpol if header.has(Flag::CurveGiven) => None,
            Estimator::EdDr | Estimator::LeIips | Estimator::Pbm | Estimator::Interpol => {
                Some(Caveat::FitError)
            }
            _ => None,
        }
    }

    fn fit_variance(&self, estimator: Estimator, with: TargetTally) -> f64 {
        let [own, with] = [TargetTally::FitVariance, with]
            .map(|tally| self.channels.target_tally(self.index, tally));
        if estimator == Estimator::EdDr { self.reader.fit_variance(own, with) } else { 0.0 }
    }

    fn lack(&self, estimator: Estimator) -> Option<Unavailable> {
        use Estimator::*;
        let overlap = match estimator {
            Sips | SnSips => TargetTally::ListMatches,
            Rips | SnRips | CascadeDr => TargetTally::TopMatches,
            Iips | SnIips | DrIips | Aips => TargetTally::Matches,
            _ => TargetTally::Weight,
        };
        let unknown = LISTWISE.contains(&estimator) && self.tally(TargetTally::NoPrefix) > 0.0;
        let uneven = estimator == PseudoInverse && self.tally(TargetTally::NotUniform) > 0.0;
        (self.availability.lack(estimator))
            .or(unknown.then_some(Unavailable::ListProbabilities))
            .or(uneven.then_some(Unavailable::UniformLogger))
            .or((!self.overlaps(overlap)).then_some(Unavailable::NoOverlap))
    }

    /// Σ over the groups of slots of their weighted clicks over their mean weight, with the delta
    /// method's variance. It stays out of line, so that only its callers need its 2 KB of stack.
    #[inline(never)]
    fn self_normalised(&self, estimator: Estimator) -> (f64, f64) {
        let (totals, first) = (&self.reader.totals, self.channels.of(self.index, estimator));
        let groups = if estimator == Estimator::SnSips { 1 } else { self.channels.positions };
        let slots = |group| {
            if groups == 1 {
                totals.tally(Tally::Slots)
            } else {
                totals.at(self.channels.slots_at(group))
            }
        };
        // Each sum is a pass over the buckets, so the coefficients are worked out once.
        let (mut value, mut coefficients) = (0.0, [[0.0; 2]; MOST_POSITIONS]);
        for (group, pair) in coefficients[..groups].iter_mut().enumerate() {
            // What is left of a sum of w − 1 where every w is 0 is rounding.
            let weight = Some(slots(group) + totals.sum(first + 2 * group + 1))
                .filter(|&sum| sum > 1e-12 * slots(group))
                .unwrap_or(0.0);
            let scale = ratio(slots(group), weight);
            let own = totals.mean(first + 2 * group) * scale;
            (value, *pair) = (value + own, [scale, -ratio(own * totals.impressions, weight)]);
        }
        let term = |index: usize| (first + index, coefficients.as_flattened()[index]);
        (value, totals.variance_of(2 * groups, &term))
    }

    fn estimate(&self, estimator: Estimator) -> Result<Estimate> {
        let (totals, channel) = (&self.reader.totals, self.channels.of(self.index, estimator));
        let (value, variance) = match estimator {
            Estimator::SnIips | Estimator::SnSips | Estimator::SnRips if !crate::LEAN => {
                self.self_normalised(estimator)
            }
            _ => (totals.mean(channel), totals.variance(&[(channel, 1.0)])),
        };
        let variance = variance + self.fit_variance(estimator, TargetTally::FitWithValue);
        let slack = self.reader.doubt(
            self.correction(estimator),
            variance,
            self.slack_of(estimator, value),
        );
        self.reader.interval(value, variance, slack, self.caveat(estimator)).map(not_negative)
    }

    /// What a fitted model makes ED-DR add to IIPS, less what the noise of IIPS could explain.
    fn correction(&self, estimator: Estimator) -> f64 {
        if estimator != Estimator::EdDr || self.reader.header.fit.is_none_or(|fit| fit.published) {
            return 0.0;
        }
        let (totals, iips) = (&self.reader.totals, self.channels.of(self.index, Estimator::Iips));
        let gap = totals.mean(self.channels.of(self.index, estimator)) - totals.mean(iips);
        (gap.abs() - 2.0 * libm::sqrt(totals.variance(&[(iips, 1.0)]))).max(0.0).copysign(gap)
    }

    fn slack_of(&self, estimator: Estimator, value: f64) -> [f64; 2] {
        use Estimator::*;
        match (estimator, self.slack(value, true)) {
            (EdDr | Dm | Pbm, slack) => slack,
            (LeIips, [below, above]) => [below, 2.0 * above],
            (DrIips | CascadeDr | SnIips | SnSips | SnRips, _) => [self.slack(value, false)[1]; 2],
            _ => self.slack(value, false),
        }
    }

    fn diagnostics(&self) -> Diagnostics {
        let (totals, effective) = (&self.reader.totals, |sum, squares| {
            ratio(self.tally(sum) * self.tally(sum), self.tally(squares))
        });
        Diagnostics {
            effective_sample_size: effective(TargetTally::Weight, TargetTally::WeightSquared),
            effective_clicks: effective(TargetTally::ClickWeight, TargetTally::ClickWeightSquared),
            largest_weight: totals.at(self.channels.largest_weight(self.index)),
            mean_weight: self.tally(TargetTally::Weight) / totals.tally(Tally::Slots),
            clipped_share: self.tally(TargetTally::Clipped) / totals.tally(Tally::Slots),
            unsupported_share: self.share(if self.headline == Estimator::Iips {
                TargetTally::Uncovered
            } else {
                TargetTally::Unsupported
            }),
        }
    }

    pub(super) fn report(&self) -> Result<Report> {
        let Reader { header, totals, .. } = self.reader;
        let mut estimates = [Err(Unavailable::NotRequested); Estimator::ALL.len()];
        for (result, &estimator) in estimates.iter_mut().zip(Estimator::ALL) {
            *result = match self.lack(estimator) {
                Some(lack) => Err(lack),
                None => Ok(self.estimate(estimator)?),
            };
        }
        let (value, logged) = (self.estimate(self.headline)?, self.reader.observed(LOGGED)?);
        let variance =
            totals.variance(&[(self.channels.of(self.index, self.headline), 1.0), (LOGGED, -1.0)]);
        let variance = variance + self.fit_variance(self.headline, TargetTally::FitWithLift);
        let slack = self.reader.doubt(
            self.correction(self.headline),
            variance,
            self.slack_of(self.headline, value.value),
        );
        let lift =
            self.reader.interval(value.value - logged.value, variance, slack, value.caveat)?;
        let rounding = 1e-9 * logged.value;
        let diagnostics = self.diagnostics();
        Ok(Report {
            recommended: self.headline,
            value,
            logged,
            lift,
            verdict: if lift.low > rounding {
                Verdict::Better
            } else if lift.high < -rounding {
                Verdict::Worse
            } else {
                Verdict::CannotTell
            },
            confidence: header.confidence,
            impressions: totals.impressions as u64,
            slots: totals.tally(Tally::Slots) as u64,
            clicks: totals.tally(Tally::Clicks) as u64,
            weights: header.weights,
            clip: header.clip,
            fit: header.fit,
            diagnostics,
            estimates,
            warnings: self.warnings(&diagnostics),
        })
    }

    pub(super) fn position(&self, position: usize) -> Result<PositionReport> {
        let Reader { header, totals, .. } = self.reader;
        argument("position", "it must be from 1 to the accumulator's deepest")
            .unless((1..=self.channels.positions).contains(&position))?;
        let (bin, slots) = (position - 1, |bin| totals.at(self.channels.slots_at(bin)));
        let examined = |bin| {
            Some(ratio(totals.at(self.channels.slots_at(bin) + 1), slots(bin))).filter(|&e| e > 0.0)
        };
        let top =
            (0..self.channels.positions).find_map(examined).filter(|_| header.has(Flag::Modelled));
        let (channel, caveat) = (
            self.channels.value_at(self.index, bin),
            (self.headline != Estimator::Iips).then_some(Caveat::FitError),
        );
        // Each position takes its share of the whole value's slack.
        let (value, whole) =
            (totals.mean(channel), totals.mean(self.channels.of(self.index, self.headline)));
        let slack = self
            .slack_of(self.headline, whole)
            .map(|slack| slack * if whole > 0.0 { (value / whole).abs().min(1.0) } else { 1.0 });
        Ok(PositionReport {
            value: not_negative(self.reader.interval(
                value,
                totals.variance(&[(channel, 1.0)]),
                slack,
                caveat,
            )?),
            logged: self.reader.observed(self.channels.logged_at(bin))?,
            examination: examined(bin).zip(top).map(|(own, top)| own / top),
            slots: slots(bin) as u64,
        })
    }

    pub(super) fn less(&self, other: &Target<'_>) -> Result<Estimate> {
        argument("other", "it must be another target").unless(self.index != other.index)?;
        let (totals, first, second) =
            (&self.reader.totals, self.index.min(other.index), self.index.max(other.index));
        let (channel, fit) =
            (self.channels.difference(first, second), self.channels.pair_tally(first, second));
        let value = totals.mean(channel) * if self.index == second { 1.0 } else { -1.0 };
        let variance = totals.variance(&[(channel, 1.0)]) + self.reader.fit_variance(fit, fit + 1);
        let slack = |target: &Target<'_>| {
            target.slack_of(
                target.headline,
                totals.mean(self.channels.of(target.index, target.headline)),
            )
        };
        let (own, others) = (slack(self), slack(other));
        let caveat = self.caveat(self.headline).or(other.caveat(other.headline));
        let correction = self.correction(self.headline) - other.correction(other.headline);
        let slack =
            self.reader.doubt(correction, variance, [own[0] + others[1], own[1] + others[0]]);
        self.reader.interval(value, variance, slack, caveat)
    }
}
