//! What a call will compute, settled from its options and its kinds of policy.

use super::header::{Flag, Header};
use super::options::Options;
use crate::error::{Error, ErrorKind, Result, argument};
use crate::estimator::availability::{Availability, MODELLED, Supplies, Unavailable};
use crate::estimator::channels::Channels;
use crate::estimator::scorer::{LEAST_PROPENSITY, Rule, Tracing};
use crate::estimator::{Estimator, Estimators, Weights};
use crate::log::{Dimensions, Log, MAX_FEATURES, MAX_POSITION};
use crate::math::random::combine;
use crate::model::forecast::{ClickModel, Needs};
use crate::model::{stored::Stored, summary::FitSummary};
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
        Ok(Channels::new(d.targets, d.max_position, self.computed()))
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
        stored.map_or(Ok(()), |stored| stored.check(log, Some(rankers)))?;
        self.predictions.map_or(Ok(()), |given| given.check(log, rankers.targets.len()))
    }
}

pub(super) fn check_dimensions(d: &Dimensions) -> Result<()> {
    for (name, width) in [("context_width", d.context_width), ("feature_width", d.feature_width)] {
        Error::new(ErrorKind::Limit, name, "there are more than 4,096 features")
            .unless(width <= MAX_FEATURES)?;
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
    Model(&'a dyn ClickModel, FitSummary, u64),
    Predictions(&'a dyn ClickModel),
}

impl<'a> Source<'a> {
    /// What the options bring, if anything.
    pub(super) fn given(options: &'a Options<'_>, stored: Option<&'a Stored<'_>>) -> Self {
        match (stored, &options.predictions) {
            (Some(stored), _) => Self::Model(stored, stored.summary, stored.checksum),
            (_, Some(given)) => Self::Predictions(given),
            _ => Self::Nothing(Unavailable::NoModel),
        }
    }
}

/// What the model that the options bring needs of a forecast.
pub(super) fn given_needs(stored: Option<&Stored<'_>>) -> Needs {
    stored.map(Stored::needs).unwrap_or_default()
}

pub(super) struct Blueprint<'a> {
    pub(super) header: Header,
    model: Option<&'a dyn ClickModel>,
    available: [Estimators; MAX_TARGETS],
    supplies: Supplies,
}

impl<'a> Blueprint<'a> {
    /// `whole_log` is the number of impressions, where they are all at hand and no more will come.
    pub(super) fn new(
        (rankers, options): (&Rankers<'_>, &Options<'_>),
        (channels, clustered): (Channels, bool),
        source: Source<'a>,
        whole_log: Option<usize>,
    ) -> Result<Self> {
        let logging = &rankers.logging;
        let empirical = matches!(logging, Policy::Empirical);
        argument("logging", "an empirical logger needs the whole log in one call")
            .unless(!empirical || whole_log.is_some())?;
        let (model, fit, checksum) = match source {
            Source::Nothing(_) => (None, None, 0),
            Source::Model(model, summary, checksum) => (Some(model), Some(summary), checksum),
            Source::Predictions(model) => (Some(model), None, 1),
        };
        let given = options.predictions.unwrap_or_default();
        let target_examination = !given.target_examination.is_empty();
        argument("weights", "with target_examination they must be shown").unless(
            !target_examination || matches!(options.weights, Weights::Auto | Weights::Shown),
        )?;
        let weights = match options.weights {
            Weights::Auto if target_examination || !logging.has_table() => Weights::Shown,
            Weights::Auto if logging.is_deterministic() => Weights::Pooled,
            Weights::Auto => Weights::Precision,
            chosen => chosen,
        };
        let seen = fit
            .map(|fit| fit.impressions as f64)
            .or(whole_log.map(|impressions| impressions as f64));
        let clip = options.clip.or(seen.map(|n| libm::sqrt(n).max(10.0))).unwrap_or(f64::INFINITY);
        let supplies = Supplies {
            no_model: if let Source::Nothing(reason) = source { Some(reason) } else { None },
            ranking_dependent: fit.is_some_and(|fit| fit.examination.depends_on_ranking())
                || !given.carry.is_empty(),
            weights,
            curve: !options.curve.is_empty(),
            target_examination,
            whole_log: whole_log.is_some(),
        };
        let settings = [
            options.metric.signature(),
            checksum,
            weights as u64,
            clip.to_bits(),
            options.confidence.to_bits(),
            options.seed,
            options.draws.into(),
            options.window.into(),
            options.published.into(),
            logging.signature()[0],
        ];
        let settings = settings.into_iter().chain(options.curve.iter().map(|e| e.to_bits()));
        let fingerprint =
            settings.chain(rankers.targets.iter().flat_map(Policy::signature)).fold(0, combine);
        let mut header = Header {
            fingerprint,
            channels,
            flags: 0,
            weights,
            confidence: options.confidence,
            clip,
            fit,
            blind: 0,
        };
        header.set(Flag::Bucketed, clustered && whole_log.is_none());
        header.set(Flag::Closed, whole_log.is_some());
        header.set(Flag::Clustered, clustered);
        header.set(Flag::CurveGiven, supplies.curve);
        header.set(Flag::Modelled, model.is_some());
        header.set(Flag::Deterministic, logging.is_deterministic());
        header.set(Flag::Empirical, empirical);
        let mut available = [Estimators::of(&[]); MAX_TARGETS];
        for (target, (set, policy)) in available.iter_mut().zip(rankers.targets).enumerate() {
            let availability = supplies.assess(channels.estimators, logging, policy);
            *set = availability.set();
            header.blind |= u64::from(Rule::is_blind(rankers, target)) << target;
            header.fingerprint = combine(header.fingerprint, set.bits().into());
        }
        Ok(Self { header, model, available, supplies })
    }

    pub(super) fn availability(&self, rankers: &Rankers<'_>, target: usize) -> Availability {
        self.supplies.assess(
            self.header.channels.estimators,
            &rankers.logging,
            &rankers.targets[target],
        )
    }

    pub(super) fn rule(&'a self, rankers: &'a Rankers<'a>, options: &'a Options<'a>) -> Rule<'a> {
        Rule {
            channels: &self.header.channels,
            rankers,
            model: self.model,
            predictions: options.predictions.as_ref(),
            counts: None,
            available: &self.available,
            metric: options.metric,
            weights: self.header.weights,
            clip: self.header.clip.min(1.0 / LEAST_PROPENSITY),
            draws: options.draws,
            window: options.window,
            seed: options.seed,
            curve: options.curve,
            published: options.published,
            controls: &[],
            trees: &[],
            tracing: Tracing::Off,
        }
    }
}
