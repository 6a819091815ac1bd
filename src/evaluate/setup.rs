//! What a call will compute, settled from its options and its kinds of policy.

use super::annex::{SPARE_WATCHES, watch::MOST_WATCHED};
use super::header::{Flag, Header, words_for};
use super::{options::Options, screen::Faults};
use crate::build::{Extra, FULL_BUILD};
use crate::error::{Result, argument, limit};
use crate::estimator::availability::{Availability, Capabilities, MODELLED, Unavailable};
use crate::estimator::channels::{Channels, Doubt};
use crate::estimator::portions::{Against, Portions};
use crate::estimator::rule::{LEAST_PROPENSITY, Rule, Tracing};
use crate::estimator::{Estimator, Estimators, Weights};
use crate::log::{Dimensions, Log, MAX_FEATURES, MAX_POSITION, validate};
use crate::math::{random::combine, words::Word};
use crate::model::fit::order;
use crate::model::forecast::{ClickModel, Needs};
use crate::model::{Examination, stored::Stored, summary::FitSummary};
use crate::policy::{MAX_TARGETS, Policy, Rankers};

impl Options<'_> {
    pub(super) fn needs_model(&self) -> bool {
        self.estimators.any(&MODELLED)
            || (self.curve.is_empty()
                && self.estimators.any(&[Estimator::Pbm, Estimator::Interpol]))
    }

    pub(super) fn computed(&self) -> Estimators {
        let estimators = self.estimators.with(Estimator::Iips);
        if self.needs_model() { estimators.with(Estimator::EdDr) } else { estimators }
    }

    /// Checks the options against sizes that the caller may have written by hand.
    pub(super) fn channels(&self, d: &Dimensions) -> Result<Channels> {
        self.check(d.max_position)?;
        argument("targets", "there must be from 1 to 8")
            .unless((1..=MAX_TARGETS).contains(&d.targets))?;
        check_dimensions(d)?;
        if FULL_BUILD {
            self.check_names(d.targets)?;
        }
        Ok(Channels::new(
            d.targets,
            d.max_position,
            self.computed(),
            self.most_doubt(),
            Portions::of(d).against(if d.treatments > 0 {
                Against::Arms
            } else {
                Against::Control
            }),
        )
        .at_any_time(self.anytime))
    }

    /// The most words of an accumulator that has these `channels`, whatever else settles its layout.
    pub(super) fn most_words(&self, channels: &Channels, bucketed: bool) -> usize {
        let is_third = self.model.map(|model| model.summary().third_format);
        let has_annex = FULL_BUILD
            && (!self.names.is_empty() || is_third.unwrap_or(channels.doubt == Doubt::Carried));
        let watched = || self.stored().ok().flatten().map_or(MOST_WATCHED, |own| own.watched());
        let newest =
            channels.stored(true, if has_annex { (watched() + SPARE_WATCHES) as u8 } else { 0 });
        let may_be_earlier = (self.names.is_empty() || !FULL_BUILD) && is_third != Some(true);
        words_for(&newest, bucketed).max(if may_be_earlier {
            words_for(channels, bucketed)
        } else {
            0
        })
    }

    /// That of a call which fits a model and keeps it, unless the options bring one.
    fn most_doubt(&self) -> Doubt {
        let fits = self.needs_model() && self.predictions.is_none() && self.preset().sandwich;
        let second_format = self.model.map_or(fits, |model| !model.summary().first_format);
        if second_format { Doubt::Carried } else { Doubt::Slack }
    }

    pub(super) fn stored(&self) -> Result<Option<Stored<'_>>> {
        self.model.as_ref().map(|model| Stored::open(model.as_bytes())).transpose()
    }

    /// Checks that the policies and whatever stands in for a fit belong with the log.
    pub(super) fn check_inputs(
        &self,
        log: &Log<'_>,
        rankers: &Rankers<'_>,
        stored: Option<&Stored<'_>>,
    ) -> Result<()> {
        rankers.check(log)?;
        rankers.check_pins(log)?;
        stored.map_or(Ok(()), |stored| stored.check(log, Some(rankers)))?;
        stored.map_or(Ok(()), |stored| stored.check_outcomes(log.dimensions().outcomes))?;
        self.predictions.map_or(Ok(()), |given| given.check(log, rankers.targets.len()))
    }
}

pub(super) fn check_dimensions(d: &Dimensions) -> Result<()> {
    validate::counts(d)?;
    argument("treatments", "there are at most 8").unless(d.treatments <= MAX_TARGETS)?;
    for (name, width) in [("context_width", d.context_width), ("feature_width", d.feature_width)] {
        limit(name, "there are more than 4,096 features").unless(width <= MAX_FEATURES)?;
    }
    argument("max_position", "it is beyond 65,535")
        .unless(d.max_position <= MAX_POSITION as usize)?;
    argument("max_slots", "it is more than max_position or max_candidates")
        .unless(d.max_slots <= d.depth())
}

/// Where ê and r̂ come from.
#[derive(Clone, Copy)]
pub(super) enum Source<'a> {
    Nothing(Unavailable),
    /// A model, how it was fitted, and the checksum of its stored form if it has one.
    Model(&'a dyn ClickModel, FitSummary, Option<u64>),
    Predictions(&'a dyn ClickModel),
}

impl<'a> Source<'a> {
    /// A model of format version 1 keeps the rule that it came with, and so does no model.
    pub(super) fn doubt(&self) -> Doubt {
        match self {
            Self::Model(_, summary, Some(_)) if !summary.first_format => Doubt::Carried,
            Self::Model(_, summary, None) if !summary.first_format => Doubt::Variance,
            _ => Doubt::Slack,
        }
    }

    /// What the options bring, if anything.
    pub(super) fn given(options: &'a Options<'_>, stored: Option<&'a Stored<'_>>) -> Self {
        match (stored, &options.predictions) {
            (Some(stored), _) => Self::Model(stored, stored.summary, Some(stored.checksum)),
            (_, Some(given)) => Self::Predictions(given),
            _ => Self::Nothing(Unavailable::NoModel),
        }
    }
}

/// What the model that the options bring needs of a forecast.
pub(super) fn given_needs(stored: Option<&Stored<'_>>) -> Needs {
    stored.map(Stored::needs).unwrap_or_default()
}

pub(super) struct Setup<'a> {
    pub(super) header: Header,
    model: Option<&'a dyn ClickModel>,
    checksum: u64,
    available: [Estimators; MAX_TARGETS],
    capabilities: Capabilities,
}

/// What `Auto` stands for.
fn weights(
    options: &Options<'_>,
    logging: &Policy<'_>,
    doubt: Doubt,
    target_examination: bool,
) -> Result<Weights> {
    argument("weights", "with target_examination they must be shown")
        .unless(!target_examination || matches!(options.weights, Weights::Auto | Weights::Shown))?;
    Ok(match options.weights {
        Weights::Auto if target_examination || !logging.has_table() => Weights::Shown,
        Weights::Auto if doubt != Doubt::Slack => Weights::Shrunk,
        Weights::Auto if logging.is_deterministic() => Weights::Pooled,
        Weights::Auto => Weights::Precision,
        chosen => chosen,
    })
}

/// The largest weight, for a model that was fitted on so many impressions.
pub(super) fn usual_clip(impressions: f64) -> f64 {
    libm::sqrt(impressions).max(10.0)
}

/// A hash of all that must be the same in two accumulators for them to merge.
fn fingerprint(
    options: &Options<'_>,
    rankers: &Rankers<'_>,
    checksum: u64,
    weights: Weights,
    clip: f64,
) -> u64 {
    let Options { metric, confidence, seed, draws, window, curve, .. } = options;
    let scoring =
        [metric.signature(), checksum, weights as u64, clip.to_bits(), confidence.to_bits()];
    let sampling = [*seed, (*draws).into(), (*window).into(), options.preset().number];
    let settings = scoring.into_iter().chain(sampling).chain([rankers.logging.signature()[0]]);
    let settings = settings.chain(curve.iter().map(|e| e.to_bits()));
    settings.chain(rankers.targets.iter().flat_map(Policy::signature)).fold(0, combine)
}

/// The log that sums will be made of.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    pub(super) clustered: bool,
    /// The number of impressions, where they are all at hand and no more will come.
    pub(super) whole: Option<usize>,
    /// Whether they are all at hand, and a logger that is as shown did not sort them by its scores.
    pub(super) is_reordered: bool,
    /// Whether a small device made the sums. It does not judge the control.
    is_message: bool,
}

impl Extent {
    pub(super) const MESSAGE: Self = Self { is_message: true, ..Self::stream(false) };

    pub(super) const fn stream(clustered: bool) -> Self {
        Self { clustered, whole: None, is_reordered: false, is_message: false }
    }

    pub(super) fn whole(log: &Log<'_>, rankers: &Rankers<'_>) -> Self {
        let is_reordered =
            FULL_BUILD && !rankers.logger_scores().is_empty() && order::is_hidden(log, rankers);
        Self {
            clustered: log.dimensions().clustered,
            whole: Some(log.len()),
            is_reordered,
            is_message: false,
        }
    }
}

/// Which baselines need sums of their own. Sums that go on under an earlier model, or none, keep the layout that they
/// have always had, so that they merge with stored ones.
fn against(rankers: &Rankers<'_>, fit: Option<FitSummary>, extent: Extent) -> Against {
    let has_control = match extent.whole {
        Some(_) => !rankers.logger_scores().is_empty(),
        None => !extent.is_message && fit.is_some_and(|fit| fit.third_format && fit.scored),
    };
    let is_control = rankers.is_deterministic()
        && !extent.is_reordered
        && !fit.is_some_and(|fit| fit.is_reordered());
    match rankers.is_experiment() {
        true => Against::Arms,
        false if has_control && !is_control => Against::Control,
        false => Against::Logger,
    }
}

impl<'a> Setup<'a> {
    pub(super) fn new(
        rankers: &Rankers<'_>,
        options: &Options<'_>,
        channels: &Channels,
        source: Source<'a>,
        extent: Extent,
    ) -> Result<Self> {
        let (logging, given) = (&rankers.logging, options.predictions.unwrap_or_default());
        argument("logging", "an empirical logger needs the whole log in one call")
            .unless(!matches!(logging, Policy::Empirical) || extent.whole.is_some())?;
        let (model, fit, checksum) = match source {
            Source::Nothing(_) => (None, None, 0),
            Source::Model(model, summary, checksum) => {
                (Some(model), Some(summary), checksum.unwrap_or(0))
            }
            Source::Predictions(model) => (Some(model), None, 1),
        };
        let target_examination = !given.target_examination.is_empty();
        let weights = weights(options, logging, source.doubt(), target_examination)?;
        let seen = fit.map(|fit| fit.impressions as f64).or(extent.whole.map(|n| n as f64));
        let clip = options.clip.or(seen.map(usual_clip)).unwrap_or(f64::INFINITY);
        let capabilities = Capabilities {
            no_model: if let Source::Nothing(reason) = source { Some(reason) } else { None },
            ranking_dependent: fit.is_some_and(|fit| fit.examination.depends_on_ranking())
                || !given.carry.is_empty(),
            weights,
            curve: !options.curve.is_empty(),
            target_examination,
            whole_log: extent.whole.is_some(),
            list_metric: options.metric.is_of_list(),
        };
        let (fingerprint, confidence) =
            (fingerprint(options, rankers, checksum, weights, clip), options.confidence);
        argument("predictions", "with arms they cannot have target_examination")
            .unless(!target_examination || !rankers.is_experiment())?;
        let against =
            if target_examination { Against::Logger } else { against(rankers, fit, extent) };
        let is_third = fit.is_some_and(|fit| fit.third_format);
        let has_annex = FULL_BUILD
            && (!options.names.is_empty() || is_third && source.doubt() == Doubt::Carried);
        let channels = channels
            .with(source.doubt(), against)
            .stored(is_third, if has_annex { SPARE_WATCHES as u8 } else { 0 });
        let (flags, faults, shown_only) = (0, Faults::default(), 0);
        #[rustfmt::skip]
        let header = Header { fingerprint, channels, flags, faults, weights, confidence, clip, fit, shown_only };
        let mut setup = Self {
            header,
            model,
            checksum,
            available: [Estimators::of(&[]); MAX_TARGETS],
            capabilities,
        };
        setup.describe(rankers, extent);
        if options.metric.is_of_list() {
            setup.check_list_metric(rankers)?;
        }
        Ok(setup)
    }

    /// Only ED-DR can judge a list metric, so the call has no other estimator to fall back on.
    fn check_list_metric(&self, rankers: &Rankers<'_>) -> Result<()> {
        let Header { channels, fit, .. } = &self.header;
        argument("metric", "a list metric takes no outcomes; judge those in a call of their own")
            .unless(channels.portions.outcomes() == 0)?;
        let is_plain = channels.doubt != Doubt::Slack
            && fit.is_some_and(|fit| fit.examination != Examination::Ranking);
        argument("metric", "a list metric needs a click model of the recommended kind, and not the ranking model, the published method or predictions")
            .unless(is_plain || self.model.is_none())?;
        for (target, available) in self.available.iter().enumerate().take(rankers.targets.len()) {
            let cause = match self.availability(rankers, target).lack(Estimator::EdDr) {
                _ if !rankers.targets[target].has_rankings() => {
                    "a list metric needs each target's scores or rankings"
                }
                Some(Unavailable::LoggingProbabilities) => {
                    "a list metric needs ed-dr, which needs shown weights under this logger"
                }
                _ => {
                    "a list metric needs ed-dr, and so a saved model or at least 10 clusters to fit one"
                }
            };
            argument("metric", cause).unless(available.contains(available.headline()))?;
        }
        Ok(())
    }

    /// Notes what a report must know of the log and the policies.
    fn describe(&mut self, rankers: &Rankers<'_>, extent: Extent) {
        self.header.set(Flag::Bucketed, extent.clustered && extent.whole.is_none());
        self.header.set(Flag::Closed, extent.whole.is_some());
        self.header.set(Flag::Clustered, extent.clustered);
        self.header.set(Flag::CurveGiven, self.capabilities.curve);
        self.header.set(Flag::Modelled, self.model.is_some());
        self.header.set(Flag::Deterministic, rankers.is_deterministic());
        self.header.set(Flag::Empirical, matches!(rankers.logging, Policy::Empirical));
        if rankers.logging.has_table() && !rankers.targets.iter().all(Policy::has_table) {
            self.header.faults.0 |= Faults::LOGGER_TESTED;
        }
        for (target, policy) in rankers.targets.iter().enumerate() {
            let shown_only = !rankers.logging.has_table() || !policy.has_table();
            self.available[target] = self.availability(rankers, target).set();
            self.header.shown_only |= u8::from(shown_only) << target;
            self.header.fingerprint =
                combine(self.header.fingerprint, self.available[target].bits().into());
        }
    }

    /// Writes an empty accumulator. `saved` is the model, which names the outcomes. If the options brought it, its inputs are watched. `salt` is whatever else
    /// keeps its sums from those of others.
    pub(super) fn start<'b>(
        &mut self,
        bytes: &'b mut [u8],
        (rankers, options): (&Rankers<'_>, &Options<'_>),
        saved: Option<&Stored<'_>>,
        salt: u64,
    ) -> Result<&'b mut [Word]> {
        let has_annex = FULL_BUILD && self.header.channels.watches() > 0;
        if has_annex {
            self.header.channels = self.header.channels.stored(
                true,
                (SPARE_WATCHES + options.model.and(saved).map_or(0, Stored::watched)) as u8,
            );
        }
        let all = self.header.start(bytes, |target| self.availability(rankers, target))?;
        if has_annex {
            self.header.parts_mut(all).0.start((rankers, options), (self.checksum, saved), salt);
        }
        Ok(all)
    }

    fn availability(&self, rankers: &Rankers<'_>, target: usize) -> Availability {
        let Rankers { logging, targets, .. } = rankers;
        self.capabilities.assess(self.header.channels.estimators, logging, &targets[target])
    }

    pub(super) fn rule(&'a self, rankers: &'a Rankers<'a>, options: &'a Options<'a>) -> Rule<'a> {
        Rule {
            channels: &self.header.channels,
            rankers,
            model: self.model,
            saved: None,
            fitted: None,
            predictions: options.predictions.as_ref(),
            counts: Extra::new(None),
            available: &self.available,
            metric: options.metric,
            weights: self.header.weights,
            clip: self.header.clip.min(1.0 / LEAST_PROPENSITY),
            draws: options.draws,
            window: options.window,
            seed: options.seed,
            curve: options.curve,
            controls: &[],
            trees: &[],
            tracing: Tracing::Off,
            ledger: Extra::new(options.ledger),
            served: Extra::new(false),
        }
    }
}
