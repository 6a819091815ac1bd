//! From an accumulator's sums to estimates and intervals.

use super::header::{FORMAT, Flag};
use super::quantiles::Quantiles;
use super::reader::{Reader, Target};
use super::report::{Caveat, Diagnostics, Estimate, PositionReport, Report, Uncertainty, Verdict};
use super::slack::DOUBTED_CORRECTION;
use crate::error::{Result, argument};
use crate::estimator::channels::{Doubt, LOGGED, REPORTED_POSITIONS, Tally, TargetTally};
use crate::estimator::{Estimator, availability::Unavailable, portions::Portion};
use crate::math::{divide_zero_as_zero, quantile::student};
use crate::warning::Warning;

/// An estimate, and all that its interval is made of.
#[derive(Clone, Copy, Default)]
pub(super) struct Parts {
    pub(super) value: f64,
    /// The variances from sampling, the fit, and the model's form.
    pub(super) sampling: f64,
    pub(super) fit: f64,
    pub(super) model: f64,
    /// The variance that comes in with the plain difference of the arms.
    pub(super) measured: f64,
    /// Twice the covariance of the first two, and the same for the fit and the logger's value.
    pub(super) covariance: f64,
    pub(super) with_logged: f64,
    pub(super) slack: [f64; 2],
    /// What the model added to IIPS.
    pub(super) correction: f64,
    pub(super) caveat: Option<Caveat>,
    /// The degrees of freedom, where they are fewer than the whole log's.
    pub(super) freedom: Option<f64>,
    /// The weight that a click is likely to have, if that is over 1.
    pub(super) click_weight: f64,
}

impl Parts {
    /// The variance from sampling and the fit together. Their covariance may come from a sample of the log, so
    /// it is held to what is possible.
    pub(super) fn noise(&self) -> f64 {
        let possible = 2.0 * libm::sqrt(self.sampling * self.fit);
        self.sampling + self.measured + self.fit + self.covariance.max(-possible).min(possible)
    }
}

impl Reader<'_> {
    /// For a chance to `miss`, and these degrees of `freedom`.
    pub(super) fn quantiles(&self, miss: f64, freedom: f64) -> Quantiles {
        match self.header.channels.anytime {
            true => Quantiles::at_every_look(miss, freedom, self.totals.counted.impressions),
            false => Quantiles::at_one_look(miss, freedom),
        }
    }

    /// The variance that more impressions change, and the rest.
    pub(super) fn by_kind(
        &self,
        parts @ Parts { sampling, measured, fit, model, .. }: Parts,
    ) -> [f64; 2] {
        if self.has_saved_model() {
            [sampling + measured, fit + model]
        } else {
            [parts.noise(), model]
        }
    }

    /// At one look, whatever the intervals are for.
    fn interval_now(&self, parts: Parts) -> Result<Estimate> {
        let Parts { value, model, slack, correction, caveat, freedom, .. } = parts;
        let freedom = freedom.filter(|&freedom| freedom < self.totals.clusters - 1.0);
        let mut std_error = libm::sqrt(parts.noise() + model);
        let mut reach = std_error
            * freedom.map_or(self.quantile, |own| student(0.5 + 0.5 * self.header.confidence, own));
        let slack = slack.map(|slack| slack.max(DOUBTED_CORRECTION * correction.abs() - reach));
        // One cluster says nothing of the spread, so every value up to all slots clicked stays possible.
        if self.totals.clusters < 2.0 || freedom == Some(0.0) {
            std_error = self.ceiling();
            reach = std_error + value.abs();
        }
        let (low, high) = (value - reach - slack[0], value + reach + slack[1]);
        FORMAT.damaged().unless(low.is_finite() && high.is_finite())?;
        Ok(Estimate { value, std_error, low, high, caveat })
    }

    /// The value if every slot were clicked.
    fn ceiling(&self) -> f64 {
        self.totals.tally(Tally::Ceiling) / self.totals.impressions
    }

    pub(super) fn interval(&self, parts: Parts) -> Result<Estimate> {
        let now = self.interval_now(parts)?;
        let freedom = parts.freedom.unwrap_or(f64::MAX).min(self.totals.clusters - 1.0);
        if !self.header.channels.anytime || freedom <= 0.0 {
            return Ok(now);
        }
        // The first impressions may all be alike by chance, so one more click than they show is allowed for.
        let click = parts.click_weight.max(1.0) * self.totals.tally(Tally::Ceiling)
            / self.totals.tally(Tally::Slots)
            / self.totals.counted.impressions;
        let ([moving, lasting], miss) = (self.by_kind(parts), 1.0 - self.header.confidence);
        let plain = Quantiles::at_one_look(miss, freedom).reach(moving, lasting);
        let reach = self.quantiles(miss, freedom).reach(moving + click * click, lasting);
        // Until the variance is known, it goes as far as any value could lie.
        let wider = reach.min((self.ceiling() + parts.value.abs()).max(100.0 * plain)) - plain;
        Ok(Estimate { low: now.low - wider, high: now.high + wider, ..now })
    }

    /// The interval of a value, which stops at 0.
    pub(super) fn value(&self, parts: Parts) -> Result<Estimate> {
        let estimate = self.interval(parts)?;
        Ok(Estimate { low: estimate.low.max(estimate.value.min(0.0)), ..estimate })
    }

    pub(super) fn mean(&self, channel: usize) -> Result<Parts> {
        let (value, sampling) =
            (self.totals.mean(channel), self.totals.variance(&[(channel, 1.0)])?);
        Ok(Parts { value, sampling, ..Parts::default() })
    }

    pub(super) fn observed(&self, channel: usize) -> Result<Estimate> {
        let mean = self.mean(channel)?;
        self.value(Parts {
            slack: [0.0, if mean.value == 0.0 { self.unseen(1.0) } else { 0.0 }],
            ..mean
        })
    }

    /// The lift over the logger's value, by the delta method. `terms` are the channels of the lift
    /// less the share times the logger's value, given that share.
    pub(super) fn relative<const N: usize>(
        &self,
        lift: Parts,
        logged: f64,
        terms: impl Fn(f64) -> [(usize, f64); N],
    ) -> Result<Option<Estimate>> {
        if logged <= 0.0 {
            return Ok(None);
        }
        let share = lift.value / logged;
        let (sampling, covariance) =
            (self.totals.variance(&terms(share))?, lift.covariance - share * lift.with_logged);
        Ok(Some(self.interval(Parts { sampling, covariance, ..lift })?.over(logged)))
    }

    /// The impressions of an even A/B test that would be as sharp as this lift, at one look.
    pub(super) fn ab_equivalent(&self, lift: Parts, logged: &Estimate) -> Result<Option<f64>> {
        let ratio = 2.0 * logged.std_error / self.width(lift)?;
        Ok(positive(self.totals.counted.impressions * ratio * ratio))
    }

    /// What a lift's interval is made of, and the impressions at which that would leave out zero.
    pub(super) fn outlook(&self, lift: Parts) -> Result<(Uncertainty, Option<f64>)> {
        // Whatever widens the interval counts as doubt about the model.
        let (noise, width) = (lift.noise(), self.width(lift)?);
        let model = if width * width > noise * (1.0 + 1e-9) { width * width - noise } else { 0.0 };
        // Sampling and the fit share their covariance, each by its size.
        let sampling = lift.sampling + lift.measured;
        let shared = divide_zero_as_zero(noise, sampling + lift.fit);
        let [moving, lasting] = self.by_kind(Parts { model, ..lift });
        let quantiles = self.quantiles(1.0 - self.header.confidence, self.totals.clusters - 1.0);
        let [moving, lasting] = [quantiles.reach(moving, 0.0), quantiles.reach(0.0, lasting)];
        let times = moving * moving / (lift.value * lift.value - lasting * lasting);
        let [sampling, fit, model] = [shared * sampling, shared * lift.fit, model].map(libm::sqrt);
        Ok((
            Uncertainty { sampling, fit, model },
            positive(self.totals.counted.impressions * times).map(libm::ceil),
        ))
    }

    /// The standard error that would give an interval as wide, at one look.
    fn width(&self, parts: Parts) -> Result<f64> {
        let Estimate { low, high, .. } = self.interval_now(parts)?;
        Ok((high - low) / (2.0 * self.quantile))
    }
}

pub(super) fn positive(count: f64) -> Option<f64> {
    Some(count).filter(|count| count.is_finite() && *count > 0.0)
}

impl Target<'_> {
    fn caveat(&self, estimator: Estimator) -> Option<Caveat> {
        use Estimator::*;
        match estimator {
            Dm => Some(Caveat::ModelError),
            EdDr if self.channels.doubt != Doubt::Slack && !self.reader.is_fit_unknown() => None,
            Pbm | Interpol if self.reader.header.has(Flag::CurveGiven) => None,
            EdDr | LeIips | Pbm | Interpol => Some(Caveat::FitError),
            _ => None,
        }
    }

    /// The noise that the fit adds to an estimator's value, or to its lift.
    fn fit_parts(&self, estimator: Estimator, with: TargetTally) -> Parts {
        if estimator != Estimator::EdDr {
            return Parts::default();
        }
        let tallies = [TargetTally::FitVariance, with, TargetTally::FitWithValue];
        let own = self.fit_noise(
            self.reader.totals.mean(LOGGED),
            tallies.map(|tally| self.channels.target_tally(self.index, tally)),
        );
        Parts { fit: own.fit + self.shift_variances(Portion::CLICKS, None)[0], ..own }
    }

    /// Σ over the groups of slots of their weighted clicks over their mean weight, with the delta
    /// method's variance. It stays out of line, so that only its callers need its 2 KB of stack.
    #[inline(never)]
    fn self_normalised(&self, estimator: Estimator) -> Result<Parts> {
        let (totals, first) = (&self.reader.totals, self.channel(estimator));
        let groups = if estimator == Estimator::SnSips { 1 } else { self.channels.positions };
        // Each sum is a pass over the buckets, so the coefficients are worked out once.
        let (mut value, mut coefficients) = (0.0, [[0.0; 2]; REPORTED_POSITIONS]);
        for (group, pair) in coefficients[..groups].iter_mut().enumerate() {
            let slots = if groups == 1 {
                totals.tally(Tally::Slots)
            } else {
                totals.at(self.channels.slots_at(group))
            };
            let weight = slots + totals.sum(first + 2 * group + 1);
            // By rule, a group in which every w is 0 counts as 0. What is left of its sum is rounding.
            if weight > 1e-12 * slots {
                let own = totals.mean(first + 2 * group) * (slots / weight);
                (value, *pair) =
                    (value + own, [slots / weight, -own * totals.impressions / weight]);
            }
        }
        let term = |index: usize| (first + index, coefficients.as_flattened()[index]);
        Ok(Parts { value, sampling: totals.variance_of(2 * groups, &term)?, ..Parts::default() })
    }

    /// Σ w² / Σ w: the mean weight, weighted by itself. That of the estimators on π / π₀ follows from the
    /// spread of those, whose mean is 1.
    fn click_weight(&self, estimator: Estimator) -> Result<f64> {
        let (totals, weights) = (&self.reader.totals, self.tally(TargetTally::Weight));
        let own = divide_zero_as_zero(self.tally(TargetTally::WeightSquared), weights);
        if estimator == self.headline || !self.channels.anytime {
            return Ok(own);
        }
        let spread = totals.variance(&[(self.channels.excess(self.index), 1.0)])?
            * totals.counted.impressions;
        Ok(own.max(1.0 + spread * totals.impressions / totals.tally(Tally::Slots)))
    }

    pub(super) fn parts(&self, estimator: Estimator) -> Result<Parts> {
        let mean = match (estimator, self.channels.estimators.baselines()) {
            (Estimator::SnIips | Estimator::SnSips | Estimator::SnRips, Some(_)) => {
                self.self_normalised(estimator)?
            }
            _ => self.reader.mean(self.channel(estimator))?,
        };
        let Parts { fit, covariance, .. } = self.fit_parts(estimator, TargetTally::FitWithValue);
        Ok(Parts {
            fit,
            covariance,
            model: if self.has_model_variance(estimator) { self.model_variance()? } else { 0.0 },
            slack: self.slack(estimator, mean.value)?,
            correction: self.correction(estimator)?,
            caveat: self.caveat(estimator),
            click_weight: self.click_weight(estimator)?,
            ..mean
        })
    }

    pub(super) fn lift_variance(&self) -> Result<f64> {
        self.reader.totals.variance(&[(self.channel(self.headline), 1.0), (LOGGED, -1.0)])
    }

    pub(super) fn lift(&self) -> Result<Parts> {
        let (totals, value) = (&self.reader.totals, self.parts(self.headline)?);
        let Parts { fit, covariance, with_logged, .. } =
            self.fit_parts(self.headline, TargetTally::FitWithLift);
        Ok(Parts {
            value: value.value - totals.mean(LOGGED),
            sampling: self.lift_variance()?,
            fit,
            covariance,
            with_logged,
            ..value
        })
    }

    fn diagnostics(&self) -> Result<Diagnostics> {
        use TargetTally::*;
        let (totals, slots) = (&self.reader.totals, self.reader.totals.tally(Tally::Slots));
        let effective = |sum, squares| {
            divide_zero_as_zero(self.tally(sum) * self.tally(sum), self.tally(squares))
        };
        Ok(Diagnostics {
            effective_sample_size: effective(Weight, WeightSquared),
            effective_clicks: effective(ClickWeight, ClickWeightSquared),
            largest_weight: totals.at(self.channels.largest_weight(self.index)),
            mean_weight: self.tally(Weight) / slots,
            clipped_share: self.tally(Clipped) / slots,
            unsupported_share: self.share(if self.headline == Estimator::Iips {
                Uncovered
            } else {
                Unsupported
            })?,
        })
    }

    pub(super) fn report(&self) -> Result<Report> {
        let (reader @ Reader { header, totals, .. }, diagnostics) =
            (self.reader, self.diagnostics()?);
        let mut estimates = [Err(Unavailable::NotRequested); Estimator::ALL.len()];
        for (result, &estimator) in estimates.iter_mut().zip(Estimator::ALL) {
            *result = match self.lack(estimator) {
                Some(lack) => Err(lack),
                None => Ok(reader.value(self.parts(estimator)?)?),
            };
        }
        let (logged, parts) = (reader.observed(LOGGED)?, self.lift()?);
        let (lift, counted) = (reader.interval(parts)?, totals.counted);
        let (verdict, (uncertainty, impressions_needed)) =
            (Verdict::of(&lift, logged.value), reader.outlook(parts)?);
        let warnings = self.warnings(&diagnostics, verdict)?;
        let is_grave =
            |warning: &Warning| warning.is_grave() && warnings >> *warning as u32 & 1 == 1;
        let relative_lift = reader.relative(parts, logged.value, |share| {
            [(self.channel(self.headline), 1.0), (LOGGED, -1.0 - share)]
        })?;
        Ok(Report {
            untrusted: Warning::ALL.iter().any(is_grave) || header.faults.keeps_leak(),
            recommended: self.headline,
            value: reader.value(self.parts(self.headline)?)?,
            logged,
            lift,
            relative_lift,
            uncertainty,
            ab_equivalent: reader.ab_equivalent(parts, &logged)?,
            impressions_needed,
            verdict,
            confidence: header.confidence,
            anytime: header.channels.anytime,
            impressions: counted.impressions as u64,
            slots: counted.slots as u64,
            clicks: counted.clicks as u64,
            weights: header.weights,
            clip: header.clip,
            fit: header.fit,
            diagnostics,
            estimates,
            warnings,
            notes: self.notes(&diagnostics, relative_lift)?,
        })
    }

    pub(super) fn position(&self, position: usize) -> Result<PositionReport> {
        let (reader @ Reader { header, totals, .. }, channels) = (self.reader, self.channels);
        argument("position", "it must be from 1 to the accumulator's deepest")
            .unless((1..=channels.positions).contains(&position))?;
        let (bin, slots) = (position - 1, |bin| totals.at(channels.slots_at(bin)));
        let examined =
            |bin| Some(totals.at(channels.slots_at(bin) + 1) / slots(bin)).filter(|&e| e > 0.0);
        let top = (0..channels.positions).find_map(examined).filter(|_| header.has(Flag::Modelled));
        // Each position takes its share of the whole value's doubt about the model.
        let (mean, whole) =
            (reader.mean(channels.value_at(self.index, bin))?, self.parts(self.headline)?);
        let share = if whole.value > 0.0 { (mean.value / whole.value).abs().min(1.0) } else { 1.0 };
        let caveat = (self.headline != Estimator::Iips).then_some(Caveat::FitError);
        Ok(PositionReport {
            value: reader.value(Parts {
                slack: whole.slack.map(|slack| slack * share),
                model: whole.model * share * share,
                caveat,
                ..mean
            })?,
            logged: reader.observed(channels.logged_at(bin))?,
            examination: examined(bin).zip(top).map(|(own, top)| own / top),
            slots: libm::ceil(
                slots(bin) * (totals.counted.slots / totals.tally(Tally::Slots)) * (1.0 - 1e-12),
            ) as u64,
        })
    }

    pub(super) fn less(&self, other: &Target<'_>) -> Result<Estimate> {
        argument("other", "it must be another target").unless(self.index != other.index)?;
        let (earlier, later) = if self.index < other.index { (self, other) } else { (other, self) };
        let (first, second) = (earlier.index, later.index);
        let (mean, fit) = (
            self.reader.mean(self.channels.difference(first, second))?,
            self.channels.pair_tally(first, second),
        );
        let (own, others) = (self.parts(self.headline)?, other.parts(other.headline)?);
        let noise = self.fit_noise(self.reader.totals.mean(LOGGED), [fit, fit + 1, fit + 1]);
        self.reader.interval(Parts {
            value: if self.index == second { mean.value } else { -mean.value },
            sampling: mean.sampling,
            fit: noise.fit + self.shift_variances(Portion::CLICKS, Some(other))[0],
            covariance: noise.covariance,
            with_logged: 0.0,
            measured: 0.0,
            model: if self.channels.doubt != Doubt::Slack {
                later.model_variance_from(earlier)?
            } else {
                0.0
            },
            slack: [own.slack[0] + others.slack[1], own.slack[1] + others.slack[0]],
            correction: own.correction - others.correction,
            caveat: own.caveat.or(others.caveat),
            freedom: None,
            click_weight: own.click_weight.max(others.click_weight),
        })
    }
}
