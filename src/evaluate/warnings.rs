//! Reasons to doubt an estimate, and when each is given.

use super::header::Flag;
use super::intervals::{TOLERATED_UNSUPPORTED, Target};
use super::report::Diagnostics;
use crate::estimator::Estimator;
use crate::estimator::availability::Unavailable;
use crate::estimator::channels::{CALIBRATION, PROBE, PROBES, Tally};
use crate::named::named_enum;

named_enum! {
    /// A reason to doubt an estimate.
    Warning {
        LowEffectiveSampleSize = 0 "low-effective-sample-size" => "A few slots carry most of the weight, so the estimate and its interval are unstable. Log more impressions, or explore more.",
        UnsupportedExposure = 1 "unsupported-exposure" => "The target gives over 5% of its exposure to items or positions that the logger never or hardly ever showed. The log cannot vouch for that part, and the intervals are widened for it. Explore more, or test a target nearer to the logger.",
        CurveUnidentified = 2 "curve-unidentified" => "Items hardly change position by chance, so the log cannot tell examination from relevance. Give an examination curve from an experiment, or shuffle some lists.",
        NotConverged = 3 "not-converged" => "The click model's fit ran out of passes before it settled. Allow more passes.",
        NoClicks = 4 "no-clicks" => "The log has no clicks, so it gives only an upper bound. Check the click column.",
        FewClicks = 5 "few-clicks" => "The estimate rests on fewer than 30 effective clicks, so its interval may be too narrow. Log more impressions.",
        PropensityMisfit = 6 "propensity-misfit" => "The logging probabilities do not fit what was shown. Check the logger's scores and temperature, and that each propensity is that of one item at one position: not of the whole list, nor a percentage or a logarithm.",
        ModelMisfit = 7 "model-misfit" => "The click model's held-out errors follow a pattern that it ignores, which can bias the estimate. Let the model be chosen automatically, add features, or refit a saved model.",
        TooSmallToFit = 8 "too-small-to-fit" => "The log is too small to cross-fit a click model, so only the estimators that need none are given. Log more impressions, or pass a saved model.",
        EmpiricalLogger = 9 "empirical-logger" => "The logger's probabilities were estimated by counting within each query. That assumes that its choices within a query had nothing to do with the user or the time; the intervals leave out any such bias. Log propensities to be sure.",
        DeterministicLogger = 10 "deterministic-logger" => "The logger is deterministic. The estimate assumes that the examination model is right, and that an item's relevance is the same at every position. Randomise some lists to be sure.",
        UnrecordedPositions = 11 "unrecorded-positions" => "Some lists have unrecorded positions above recorded ones. The attention that their items drew is taken to be the same under every ranker. Log whole lists to be sure.",
        FewClusters = 12 "few-clusters" => "There are fewer than 30 clusters, so the standard errors are rough. Log more users, or cluster by something finer.",
        CertainPropensities = 13 "certain-propensities" => "Every logging probability is 1, so the log says nothing of what else could have been shown, and the intervals are made very wide. Log the real propensities and all candidates, estimate them by counting, or declare the logger deterministic.",
        ExaminationIgnored = 14 "examination-ignored" => "The recommended estimate is IIPS, which is biased if items draw attention from each other. Give what ED-DR needs.",
    }
}

/// A check fails beyond this many standard errors, if its effect is large enough to matter too.
const SURPRISING: f64 = 4.5;

impl Target<'_> {
    fn propensities_misfit(&self) -> bool {
        let totals = &self.reader.totals;
        let calibration = totals.sum(CALIBRATION).abs() / totals.tally(Tally::Propensity);
        let (excess, score) = self.excess();
        // Unbounded weights are skewed, so far too large a mean shows only a small score.
        let inflated = self.is_blind() && excess > 1.0 && score > 2.5;
        let off = (totals.standard_score(CALIBRATION).abs() > SURPRISING && calibration > 0.02)
            || (score.abs() > SURPRISING && excess.abs() > 0.1);
        (off || inflated) && !self.reader.header.has(Flag::Empirical) && !self.reader.all_certain()
    }

    fn model_misfit(&self) -> bool {
        let totals = &self.reader.totals;
        let effect =
            |probe| totals.sum(PROBE + probe).abs() / totals.at(self.channels.probe_scale(probe));
        totals.tally(Tally::Clicks) >= 30.0
            && (0..PROBES).any(|probe| {
                totals.standard_score(PROBE + probe).abs() > SURPRISING && effect(probe) > 0.05
            })
    }

    /// A bit for each warning, by its number.
    pub(super) fn warnings(&self, diagnostics: &Diagnostics) -> u64 {
        let (header, totals) = (self.reader.header, &self.reader.totals);
        let (slots, clicks, effective) = (
            totals.tally(Tally::Slots),
            totals.tally(Tally::Clicks),
            diagnostics.effective_sample_size,
        );
        let fit = header.fit.filter(|_| self.headline != Estimator::Iips);
        let still = totals.tally(Tally::Surprise) < 0.02 * slots && self.channels.positions > 1;
        let lack = self.availability.lack(Estimator::EdDr);
        let listed = slots > totals.impressions;
        let fires = |warning| match warning {
            Warning::LowEffectiveSampleSize => {
                effective < 100.0 || effective < (0.02 * slots).min(1000.0)
            }
            Warning::UnsupportedExposure => diagnostics.unsupported_share > TOLERATED_UNSUPPORTED,
            Warning::CurveUnidentified => fit.is_some() && still && !header.has(Flag::CurveGiven),
            Warning::NotConverged => fit.is_some_and(|fit| !fit.converged),
            Warning::NoClicks => clicks == 0.0,
            Warning::FewClicks => clicks > 0.0 && diagnostics.effective_clicks < 30.0,
            Warning::PropensityMisfit => self.propensities_misfit(),
            Warning::ModelMisfit => self.headline != Estimator::Iips && self.model_misfit(),
            Warning::TooSmallToFit => lack == Some(Unavailable::TooSmall),
            Warning::EmpiricalLogger => header.has(Flag::Empirical),
            Warning::DeterministicLogger => header.has(Flag::Deterministic),
            Warning::UnrecordedPositions => {
                totals.tally(Tally::Hidden) > 0.0 && self.headline != Estimator::Iips
            }
            Warning::FewClusters => header.has(Flag::Clustered) && totals.units < 30.0,
            Warning::CertainPropensities => self.reader.all_certain(),
            Warning::ExaminationIgnored => {
                self.headline == Estimator::Iips
                    && listed
                    && !matches!(lack, Some(Unavailable::NotRequested | Unavailable::TooSmall))
            }
        };
        Warning::ALL
            .iter()
            .fold(0, |bits, &warning| bits | u64::from(fires(warning)) << warning as u32)
    }
}
