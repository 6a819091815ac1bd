//! When each warning and each note is given.

use super::report::{Diagnostics, Estimate, Verdict};
use super::slack::TOLERATED_UNSUPPORTED;
use super::{header::Flag, reader::Target, screen::Faults, stale};
use crate::build::FULL_BUILD;
use crate::error::Result;
use crate::estimator::channels::{CALIBRATION, PROBE, PROBES, Tally};
use crate::estimator::{Estimator, availability::Unavailable, portions::Measure};
use crate::model::summary::FitSummary;
use crate::warning::{Note, Warning};

/// Past this share of unsupported exposure, the estimate is mostly the model's word.
const EXTRAPOLATED_AT_MOST: f64 = 0.5;
/// Lists recur, if two impressions show the same one this often.
const RECURRING: f64 = 1e-3;
/// A real change of ranker seldom gains this share.
const LARGE_LIFT: f64 = 0.05;
/// A check fails beyond this many standard errors, if its effect is large enough to matter too.
const SURPRISING: f64 = 4.5;

impl Target<'_> {
    /// Whether the logger's probabilities are wrong, and whether the target's are.
    fn propensities_misfit(&self) -> Result<[bool; 2]> {
        let totals = &self.reader.totals;
        let calibration = totals.sum(CALIBRATION).abs() / totals.tally(Tally::Propensity);
        let (excess, score) = self.excess()?;
        // Unbounded weights are skewed, so far too large a mean shows only a small score.
        let inflated = self.knows_shown_only() && excess > 1.0 && score > 2.5;
        let faults = self.reader.header.faults;
        let logger_off =
            totals.standard_score(CALIBRATION)?.abs() > SURPRISING && calibration > 0.02;
        // A target that has seen the log puts the mean weight off, under any logger.
        let weights_off = (inflated || score.abs() > SURPRISING && excess.abs() > 0.1)
            && !faults.has(Warning::LeakedScore, self.index);
        let is_targets = self.knows_shown_only() && faults.0 & Faults::LOGGER_TESTED != 0;
        let testable = !self.reader.header.has(Flag::Empirical) && !self.reader.all_certain();
        let logger = faults.has(Warning::PropensityMisfit, self.index)
            || testable && (logger_off || weights_off && !is_targets);
        Ok([logger, testable && weights_off && !logger])
    }

    fn model_misfit(&self) -> Result<bool> {
        let (totals, mut misfit) = (&self.reader.totals, false);
        let surprising = SURPRISING * libm::sqrt(stale::inflation(self.reader.header, totals));
        for probe in 0..PROBES {
            let effect =
                totals.sum(PROBE + probe).abs() / totals.at(self.channels.probe_scale(probe));
            misfit |= totals.standard_score(PROBE + probe)?.abs() > surprising && effect > 0.05;
        }
        Ok(misfit && totals.counted.clicks >= 30.0 && self.headline != Estimator::Iips)
    }

    fn is_sorted(&self) -> bool {
        let totals = &self.reader.totals;
        totals.tally(Tally::Exploration) < 0.02 * totals.tally(Tally::Slots)
            && self.channels.positions > 1
            && !self.channels.portions.has_arms()
    }

    /// A bit for each note, by its number. `lift` is the relative one over the logger.
    pub(super) fn notes(&self, diagnostics: &Diagnostics, lift: Option<Estimate>) -> Result<u64> {
        let lift = match self.reader.header.judges_control() {
            true => self
                .over_control(Measure::Clicks)?
                .and_then(|own| own.relative_lift.filter(|_| own.measured.is_none())),
            false => lift,
        };
        let fit = self.reader.header.fit.filter(|_| self.has_model_variance(self.headline));
        let is_extrapolated = diagnostics.unsupported_share > TOLERATED_UNSUPPORTED;
        let applies = |note| match (note, fit) {
            (Note::ManySegments, _) => self.channels.portions.segments() > 0,
            (Note::SampleWeights, _) => self.channels.portions.weighted(),
            (Note::SeveralModels, _) => FULL_BUILD && self.reader.annex().has_other_models(),
            (_, None) => false,
            (Note::SortedLogger, Some(fit)) => {
                self.is_sorted() && fit.scored && fit.disorder == 0.0
            }
            (Note::HiddenScore, Some(fit)) => fit.disorder > 0.0 && !fit.ranks_only,
            (Note::RanksOnly, Some(fit)) => fit.ranks_only,
            (Note::Extrapolated, _) => is_extrapolated,
            (Note::RecurringRequests, _) => self.is_sorted() && self.recurring() > RECURRING,
            // Where the logger's dice cover the target, the lift rests on the clicks, and the dice test for a leak.
            (Note::LargeLift, Some(fit)) => {
                let is_large = lift.is_some_and(|own| own.low > 0.0 && own.value >= LARGE_LIFT);
                is_large && fit.scored && (self.is_sorted() || is_extrapolated)
            }
        };
        let given = Note::ALL.iter().filter(|&&note| applies(note));
        Ok(given.fold(0, |bits, &note| bits | 1 << note as u32))
    }

    /// A bit for each warning, by its number.
    pub(super) fn warnings(&self, diagnostics: &Diagnostics, verdict: Verdict) -> Result<u64> {
        let (header, totals) = (self.reader.header, &self.reader.totals);
        let (slots, clicks) = (totals.counted.slots, totals.tally(Tally::Clicks));
        let ([propensity_misfit, target_misfit], model_misfit) =
            (self.propensities_misfit()?, self.model_misfit()?);
        let effective = diagnostics.effective_sample_size;
        let fit = header.fit.filter(|_| self.headline != Estimator::Iips);
        let noted = self.has_model_variance(self.headline);
        let tolerated = if noted { EXTRAPOLATED_AT_MOST } else { TOLERATED_UNSUPPORTED };
        let unidentified = |fit: FitSummary| {
            self.is_sorted() && !header.has(Flag::CurveGiven) && !(noted && fit.scored)
        };
        let lack = self.availability.lack(Estimator::EdDr);
        let [control_verdict, arms_disagree, arm_misfit] = self.doubts_of_control(verdict)?;
        let listed = slots > totals.counted.impressions;
        let fires = |warning| match warning {
            Warning::LowEffectiveSampleSize => {
                effective < 100.0 || effective < (0.02 * slots).min(1000.0)
            }
            Warning::UnsupportedExposure => diagnostics.unsupported_share > tolerated,
            Warning::CurveUnidentified => fit.is_some_and(unidentified),
            Warning::NotConverged => fit.is_some_and(|fit| !fit.converged),
            Warning::NoClicks => clicks == 0.0,
            Warning::FewClicks => clicks > 0.0 && diagnostics.effective_clicks < 30.0,
            Warning::PropensityMisfit => propensity_misfit,
            Warning::ModelMisfit => model_misfit,
            Warning::FitErrorUnknown => self.reader.is_fit_unknown(),
            Warning::StaleModel => self.reader.stale.is_some() && noted,
            Warning::InputDrift => {
                FULL_BUILD && self.reader.annex().inputs().any(|own| own.drifted)
            }
            Warning::TooSmallToFit => lack == Some(Unavailable::TooSmall),
            Warning::EmpiricalLogger => header.has(Flag::Empirical),
            Warning::DeterministicLogger => header.has(Flag::Deterministic) && !noted,
            Warning::UnrecordedPositions => {
                totals.tally(Tally::Hidden) > 0.0 && self.headline != Estimator::Iips
            }
            Warning::FewClusters => header.has(Flag::Clustered) && totals.clusters < 30.0,
            Warning::CertainPropensities => self.reader.all_certain(),
            Warning::ExaminationIgnored => {
                self.headline == Estimator::Iips
                    && listed
                    && !matches!(lack, Some(Unavailable::NotRequested | Unavailable::TooSmall))
            }
            Warning::ControlVerdict => control_verdict,
            Warning::ArmsDisagree => arms_disagree,
            Warning::ArmMisfit => arm_misfit,
            Warning::TargetMisfit => target_misfit,
            Warning::LeakedFeature if header.fit.is_some_and(|fit| fit.left_out_leaks) => true,
            checked => header.faults.has(checked, self.index),
        };
        let fired = Warning::ALL.iter().filter(|&&warning| fires(warning));
        Ok(fired.fold(0, |bits, &warning| bits | 1 << warning as u32))
    }
}
