//! What an evaluation says.

use crate::growable::growable;
use rankope::{Estimate, Estimator, Examination, FitSummary, Report, Unavailable, Uncertainty};

/// The length of a report's `estimates`: room for every estimator that there will be.
pub const RANKOPE_MAX_ESTIMATORS: usize = 32;
/// The length of a fit's `held_out_log_likelihood`: room for every examination model.
pub const RANKOPE_MAX_EXAMINATIONS: usize = 16;

const _: () = assert!(
    Estimator::ALL.len() <= RANKOPE_MAX_ESTIMATORS
        && Examination::ALL.len() <= RANKOPE_MAX_EXAMINATIONS
);

/// A value per impression, with its uncertainty. It will never grow.
#[repr(C)]
pub struct rankope_estimate {
    /// The estimate.
    pub value: f64,
    /// Its standard error.
    pub std_error: f64,
    /// The interval's lower end.
    pub low: f64,
    /// The interval's upper end.
    pub high: f64,
    /// 0, or RANKOPE_CAVEAT_*: what the interval leaves out.
    pub caveat: u32,
    /// 0, or RANKOPE_UNAVAILABLE_*: why there is no estimate. The four numbers are then NaN, so
    /// that none can pass for a result. Only a report's `estimates` can be unavailable.
    pub unavailable: u32,
}

impl From<Estimate> for rankope_estimate {
    fn from(Estimate { value, std_error, low, high, caveat, .. }: Estimate) -> Self {
        Self { value, std_error, low, high, caveat: caveat.map_or(0, |c| c as u32), unavailable: 0 }
    }
}

impl From<Unavailable> for rankope_estimate {
    fn from(reason: Unavailable) -> Self {
        let [value, std_error, low, high] = [f64::NAN; 4];
        Self { value, std_error, low, high, caveat: 0, unavailable: reason as u32 }
    }
}

/// How a click model was fitted. All zeros where there was none. It will never grow.
#[repr(C)]
pub struct rankope_fit_summary {
    /// RANKOPE_EXAMINATION_*: the model in use. It is 0 only where there was no model.
    pub examination: u32,
    /// Flag: it was fitted by the published method.
    pub published: u32,
    /// Flag: the fit settled within its passes.
    pub converged: u32,
    /// Flag: items change position often enough to tell examination from relevance, or the fit
    /// had the logger's scores or a given curve.
    pub identified: u32,
    /// The most passes over the log that any one fit of that model took.
    pub passes: u64,
    /// The impressions of the fitted log.
    pub impressions: u64,
    /// The standard deviation of the prior on each item's relevance logit.
    pub item_prior: f64,
    /// By RANKOPE_EXAMINATION_*: the mean log-likelihood per held-out slot, which is below 0. It is
    /// 0 for a model that was not measured.
    pub held_out_log_likelihood: [f64; RANKOPE_MAX_EXAMINATIONS],
}

impl rankope_fit_summary {
    pub(crate) fn set(&mut self, fit: &FitSummary) {
        (self.examination, self.published) = (fit.examination as u32, fit.published.into());
        (self.converged, self.identified) = (fit.converged.into(), fit.identified.into());
        (self.passes, self.impressions) = (fit.passes.into(), fit.impressions);
        self.item_prior = fit.item_prior;
        for (code, out) in (0..).zip(&mut self.held_out_log_likelihood) {
            let tried = Examination::from_code(code).and_then(|e| fit.held_out_log_likelihood(e));
            *out = tried.unwrap_or(0.0);
        }
    }
}

/// The recommended estimator's weights. It will never grow.
#[repr(C)]
pub struct rankope_diagnostics {
    /// (sum of w)^2 / sum of w^2: how many slots of equal weight would say as much.
    pub effective_sample_size: f64,
    /// The same over the clicked slots.
    pub effective_clicks: f64,
    /// The largest weight, after clipping.
    pub largest_weight: f64,
    /// The mean weight.
    pub mean_weight: f64,
    /// The share of slots whose weight was clipped.
    pub clipped_share: f64,
    /// The share of the target's exposure that the log never shows, or shows too rarely for the
    /// clipped weights to reach.
    pub unsupported_share: f64,
}

/// The parts of the lift's uncertainty, each as a standard error. It will never grow.
#[repr(C)]
pub struct rankope_uncertainty {
    /// From which requests and clicks the log happened to have. More traffic shrinks it.
    pub sampling: f64,
    /// From fitting the click model to those clicks. More traffic shrinks it.
    pub fit: f64,
    /// From the click model's form, and from what the logger never showed. Only exploration
    /// shrinks it.
    pub model: f64,
}

impl From<Uncertainty> for rankope_uncertainty {
    fn from(Uncertainty { sampling, fit, model, .. }: Uncertainty) -> Self {
        Self { sampling, fit, model }
    }
}

/// The findings on one target.
#[repr(C)]
pub struct rankope_report {
    /// sizeof(rankope_report), set by the caller.
    pub size: usize,
    /// RANKOPE_ESTIMATOR_*: the one to believe. It is ED-DR wherever that is available.
    pub recommended: u32,
    /// RANKOPE_VERDICT_*: what the lift says.
    pub verdict: u32,
    /// The recommended estimate.
    pub value: rankope_estimate,
    /// What the logger earned.
    pub logged: rankope_estimate,
    /// `value` less `logged`, with a paired interval.
    pub lift: rankope_estimate,
    /// Reasons to doubt the estimate: the bit UINT64_C(1) << RANKOPE_WARNING_* for each. Go through
    /// all 64, and show each one's rankope_message().
    pub warnings: u64,
    /// The level of the intervals.
    pub confidence: f64,
    /// The impressions observed.
    pub impressions: u64,
    /// Their slots.
    pub slots: u64,
    /// Their clicks.
    pub clicks: u64,
    /// Where the weights were clipped; it may be infinite.
    pub clip: f64,
    /// RANKOPE_WEIGHTS_*: the weights of ED-DR and LE-IIPS; never AUTO.
    pub weights: u32,
    /// The estimators that were asked for or added: the bit 1u << RANKOPE_ESTIMATOR_* for each.
    pub estimators: u32,
    /// How far the weights can be trusted.
    pub diagnostics: rankope_diagnostics,
    /// How the click model was fitted.
    pub fit: rankope_fit_summary,
    /// By RANKOPE_ESTIMATOR_*. Look at `unavailable` first.
    pub estimates: [rankope_estimate; RANKOPE_MAX_ESTIMATORS],
    /// What the estimate assumes: the bit UINT64_C(1) << RANKOPE_NOTE_* for each. Go through all
    /// 64, as for `warnings`.
    pub notes: u64,
    /// What the lift's interval is made of.
    pub uncertainty: rankope_uncertainty,
    /// The impressions of an even A/B test, split by cluster, whose interval would be as narrow. It
    /// is 0 where the lift or the logger's value has no spread.
    pub ab_equivalent: f64,
    /// The impressions of such a log at which the interval of a lift of this size would leave out
    /// zero. It is 0 where no amount of traffic would do that.
    pub impressions_needed: f64,
    /// The lift as a share of `logged`.
    pub relative_lift: rankope_estimate,
    /// Flag: `relative_lift` is known. It is not where the logger earned nothing.
    pub has_relative_lift: u32,
    /// Flag: some warning means that the numbers and the verdict cannot be trusted.
    pub untrusted: u32,
    /// Flag: the intervals hold at every look.
    pub anytime: u64,
}

growable!(rankope_report {
    required: [recommended, verdict, value, logged, lift, warnings],
    optional: [
        confidence,
        impressions,
        slots,
        clicks,
        clip,
        weights,
        estimators,
        diagnostics,
        fit,
        estimates,
        notes,
        uncertainty,
        ab_equivalent,
        impressions_needed,
        relative_lift,
        has_relative_lift,
        untrusted,
        anytime
    ]
});

impl rankope_report {
    /// Fills in a cleared report. It works in place, since firmware has little stack.
    pub(crate) fn set(&mut self, report: &Report) {
        (self.recommended, self.verdict) = (report.recommended as u32, report.verdict as u32);
        (self.value, self.logged) = (report.value.into(), report.logged.into());
        (self.lift, self.confidence) = (report.lift.into(), report.confidence);
        (self.impressions, self.slots, self.clicks) =
            (report.impressions, report.slots, report.clicks);
        (self.clip, self.weights) = (report.clip, report.weights as u32);
        self.warnings = report.warnings().fold(0, |bits, warning| bits | 1 << warning as u32);
        self.estimators = report.estimates().fold(0, |bits, (one, _)| bits | 1 << one as u32);
        (self.untrusted, self.anytime) = (report.untrusted.into(), report.anytime.into());
        self.notes = report.notes().fold(0, |bits, note| bits | 1 << note as u32);
        self.uncertainty = report.uncertainty.into();
        self.ab_equivalent = report.ab_equivalent.unwrap_or(0.0);
        self.impressions_needed = report.impressions_needed.unwrap_or(0.0);
        if let Some(share) = report.relative_lift {
            (self.relative_lift, self.has_relative_lift) = (share.into(), 1);
        }
        let d = &report.diagnostics;
        self.diagnostics = rankope_diagnostics {
            effective_sample_size: d.effective_sample_size,
            effective_clicks: d.effective_clicks,
            largest_weight: d.largest_weight,
            mean_weight: d.mean_weight,
            clipped_share: d.clipped_share,
            unsupported_share: d.unsupported_share,
        };
        if let Some(fit) = &report.fit {
            self.fit.set(fit);
        }
        for (code, out) in (0..).zip(&mut self.estimates) {
            let known = Estimator::from_code(code).ok_or(Unavailable::NotRequested);
            *out = known.and_then(|one| report.estimate(one)).map_or_else(Into::into, Into::into);
        }
    }
}
