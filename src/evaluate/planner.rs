//! How sharp an experiment of each design would be, and so how long it must run.
//!
//! Its variance has two parts. The *noise* of the weighted clicks follows from the weights. The *doubt* is what the
//! log at hand leaves open. Arms measure the lift itself, and so remove any doubt in the end. A logger that explores
//! learns how examination depends on the order, but little of the items that the control never shows.

use super::accumulator::Accumulator;
use super::over_control::with_unmodelled;
use super::prospects::{DESIGNS, Design, Prospect};
use super::setup::usual_clip;
use crate::error::{Result, argument, mismatch};
use crate::estimator::portions::Measure;
use crate::estimator::{Weights, weights::Weighting};
use crate::math::quantile::student;

/// Arms tell the doubtful parameters as sharply as a measurement that has this share of the unshrunk weights' variance.
const OF_PARAMETERS: f64 = 0.5;
/// The share of the doubt about unseen items that remains, however often the best of them are swapped in.
const NEVER_SEEN: f64 = 0.25;
/// The standard deviation of the error in examination, by unit of its logarithm.
const MISJUDGED_CURVE: f64 = 0.06;
/// Plans are sought between these sizes.
const IMPRESSIONS: [f64; 2] = [1e3, 1e11];

/// One way to settle a lift.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// How the lists are made.
    pub design: Design,
    /// The share of the traffic whose lists that changes.
    pub share: f64,
    /// The impressions, of all arms together, at which the interval reaches as far as the lift to each side. It is at
    /// least 1,000, and `None` where no amount of traffic would do.
    pub impressions: Option<f64>,
    /// The clicks that those would lose: by exploring, or in an arm if the target is in truth worse by the lift.
    pub cost: Option<f64>,
}

/// What a log says of the experiments that could follow it. [`Options::plans`](crate::Options::plans) asks for it.
#[derive(Debug)]
pub struct Planner<B> {
    pub(super) bytes: B,
}

/// A design, and what the log at hand says of a target's lift.
#[derive(Clone, Copy)]
struct Outlook {
    design: Design,
    share: f64,
    prospect: Prospect,
    /// The control's value, and the quantile of the intervals.
    control: f64,
    quantile: f64,
    /// The variances of one impression's clicks, and of the fit if it were made on one impression.
    of_clicks: f64,
    of_fit: f64,
    of_form: f64,
}

/// The variance that is left of a `doubt` after a measurement that has this `noise`.
fn after(doubt: f64, noise: f64) -> f64 {
    1.0 / (1.0 / doubt + 1.0 / noise)
}

impl Outlook {
    fn has_arms(&self) -> bool {
        self.design.logger(&[]).is_none()
    }

    /// As a share of the control's value.
    fn half_width(&self, n: f64) -> f64 {
        let (Prospect { clicks, moved, lift, unseen, of_curve, noise: by_bin, .. }, square) =
            (self.prospect, |x: f64| x * x);
        let weighting = Weighting::unbiased(Weights::Shrunk, usual_clip(n), true).shrunk(&[1.0]);
        let shrunk = |(bin, noise): (usize, &f64)| {
            square(weighting.support(1.0 / (1u64 << bin) as f64)) * noise
        };
        let noise =
            (by_bin.iter().enumerate().map(shrunk).sum::<f64>() + lift[1] - square(lift[0])) / n;
        let before = self.of_form + self.of_fit / n;
        let variance = if self.has_arms() {
            let open = after(before, OF_PARAMETERS * by_bin.iter().sum::<f64>() / n);
            let doubt = with_unmodelled(open, moved / clicks, self.control);
            let plain = self.of_clicks / (n * self.share * (1.0 - self.share));
            (noise + after(doubt, (plain - noise).max(0.0))).min(plain)
        } else {
            let of_unseen = (1.0 - self.prospect.of_order) * before;
            let learnt =
                after(of_unseen, square(unseen[0]) / (n * unseen[1]).max(f64::MIN_POSITIVE));
            noise
                + NEVER_SEEN * of_unseen
                + (1.0 - NEVER_SEEN) * learnt
                + (before - of_unseen) / (1.0 + n * of_curve * square(MISJUDGED_CURVE))
        };
        self.quantile * libm::sqrt(variance.max(0.0)) / self.control
    }

    fn plan(&self, lift: f64) -> Plan {
        let [mut short, mut enough] = IMPRESSIONS;
        for _ in 0..40 {
            let middle = libm::sqrt(short * enough);
            *if self.half_width(middle) <= lift { &mut enough } else { &mut short } = middle;
        }
        let impressions = (self.half_width(enough) <= lift).then(|| libm::round(enough));
        let lost = if self.has_arms() {
            self.share * lift
        } else {
            (self.prospect.lost / self.prospect.clicks).max(0.0)
        };
        let cost = impressions.map(|count| count * self.control * lost);
        Plan { design: self.design, share: self.share, impressions, cost }
    }
}

impl<B: AsRef<[u8]>> Planner<B> {
    /// The words of its bytes.
    pub(super) fn words(targets: usize) -> usize {
        targets * DESIGNS.len() * Prospect::WORDS
    }

    fn outlooks(&self, sums: &Accumulator<B>, target: usize) -> Result<[Outlook; DESIGNS.len()]> {
        let (report, over_control) =
            (sums.report(target)?, sums.over_control(target, Measure::Clicks)?);
        let all =
            self.bytes.as_ref().as_chunks::<8>().0.as_chunks().0.as_chunks::<{ DESIGNS.len() }>().0;
        let found = all.get(target).zip(over_control).zip(report.fit);
        let ((words, over_control), fit) =
            found.ok_or(mismatch("accumulator", "it is not that of the planner's evaluation"))?;
        let prospects = words.each_ref().map(Prospect::read);
        argument(
            "target",
            "only a greedy one can be an arm, so no experiment can be planned for it",
        )
        .unless(prospects[0].clicks > 0.0)?;
        let (control, uncertainty) = (over_control.control.value, over_control.uncertainty);
        argument("log", "it has no clicks to plan by")
            .unless(control > 0.0 && report.clicks > 0)?;
        Ok(core::array::from_fn(|at| Outlook {
            design: DESIGNS[at].0,
            share: DESIGNS[at].1,
            prospect: prospects[at],
            control,
            quantile: student(0.5 + 0.5 * report.confidence, 1e9),
            of_clicks: report.logged.std_error
                * report.logged.std_error
                * report.impressions as f64,
            of_fit: uncertainty.fit * uncertainty.fit * fit.impressions as f64,
            of_form: uncertainty.model * uncertainty.model,
        }))
    }

    /// What would settle a `lift` of a target over the control, which is a share such as 0.01: canaries of 1%, 5% and
    /// 20%, an even test, swaps and a shuffle. `sums` is the accumulator of the same evaluation. The plans are for one
    /// look at the end.
    pub fn plans(
        &self,
        sums: &Accumulator<B>,
        target: usize,
        lift: f64,
    ) -> Result<impl Iterator<Item = Plan> + use<B>> {
        argument("lift", "it must be finite and above 0").unless(lift > 0.0 && lift.is_finite())?;
        Ok(self.outlooks(sums, target)?.map(|outlook| outlook.plan(lift)).into_iter())
    }

    /// The half-width that each of those designs would have after so many `impressions`, as a share of the control's value.
    pub fn half_widths(
        &self,
        sums: &Accumulator<B>,
        target: usize,
        impressions: f64,
    ) -> Result<impl Iterator<Item = f64> + use<B>> {
        argument("impressions", "it must be finite and at least 1")
            .unless(impressions >= 1.0 && impressions.is_finite())?;
        Ok(self.outlooks(sums, target)?.map(|outlook| outlook.half_width(impressions)).into_iter())
    }
}
