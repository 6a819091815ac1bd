//! The settings of a call.

use crate::build::FULL_BUILD;
use crate::error::{Place, Result, argument};
use crate::estimator::itemise::LentLedger;
use crate::estimator::{Estimators, Metric, Weights, exposure::Averaging};
use crate::log::{Dimensions, MAX_POSITION};
use crate::model::fit::{Fit, settings::MAX_FOLDS, settings::Settings, shards::rest::Shards};
use crate::model::stored::{self, Model};
use crate::model::{Examination, predictions::Predictions};
use crate::runtime::Runtime;

/// The settings of a call. The default is the recommended rule.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Options<'a> {
    /// What to estimate. `iips` is always added, and so is `ed-dr` when a click model is needed.
    pub estimators: Estimators,
    /// What a click at each position is worth.
    pub metric: Metric<'a>,
    /// The weights of ED-DR and LE-IIPS.
    pub weights: Weights,
    /// Their largest size, from 1 to infinity. `None` stands for √n but at least 10, where n is
    /// the impressions of the log, or those that `model` was fitted on. An accumulator with no
    /// model then does not clip.
    pub clip: Option<f64>,
    /// The level of the intervals, from 0.5 to 0.9999.
    pub confidence: f64,
    /// Seeds the sampled rankings. The fit draws no random number.
    pub seed: u64,
    /// Rankings to sample for each impression, where an expectation has no closed form. Only a
    /// policy's random share is sampled, so ε-greedy takes ε times as many.
    pub draws: u32,
    /// How many positions away INTERPOL counts a click.
    pub window: u32,
    /// Optional: the examination at each position from 1 on, in any scale. The fit keeps it as θ,
    /// beside the model's other terms, and `pbm` and `interpol` use it.
    pub curve: &'a [f64],
    /// The examination model to fit.
    pub examination: Examination,
    /// How many positions fill a row of the page; 0 or 1 for a list.
    pub grid: u32,
    /// The most passes over the log for any one fit.
    pub passes: u32,
    /// The folds of the published method's cross-fit, from 2 to 20. The recommended fit has none.
    pub folds: u32,
    /// Whether to fit by the published regression EM, and average examination as published.
    pub published: bool,
    /// Whether the one call also fits a model to the whole log, so that its accumulator can go on
    /// with more impressions.
    pub resumable: bool,
    /// Optional: any bytes to keep with a fitted model, such as the names of its features.
    pub label: &'a [u8],
    /// A fitted model to use in place of a fit. It should not have seen these clicks.
    pub model: Option<Model<&'a [u8]>>,
    /// The caller's own predictions, in place of a fit.
    pub predictions: Option<Predictions<'a>>,
    /// Threads, progress and the vector unit.
    pub runtime: Runtime<'a>,
    /// Whether the one call and a fit run the [checks of the log](crate::check_in) first. Their
    /// findings become warnings, and a leaked feature is left out of the fit.
    pub checks: bool,
    /// The features that stay in the fit whatever the checks say, counting those of the context first.
    pub kept_features: &'a [u32],
    /// Optional: the rest of a log of which the call gets only a sample. The fit then counts both.
    ///
    /// The one call must be `resumable`. Observe the shards' impressions with the model that it gives.
    pub shards: Option<&'a dyn Shards>,
    /// Whether the intervals must hold at every look as the log grows, and not only at one. They are
    /// then up to about twice as wide.
    pub anytime: bool,
    /// Whether the one call also gives a [`Planner`](crate::Planner), which tells what experiment would settle a lift.
    pub plans: bool,
    /// Optional: the names of the logger and then of each target, with commas between them, as in `live-7,shadow-8`. An
    /// accumulator keeps them, and refuses sums and tokens of other rankers. Each has at most 64 bytes.
    pub names: &'a str,
    /// For the session. It is no part of the interface, and may change in any release.
    #[doc(hidden)]
    pub ledger: Option<LentLedger<'a>>,
}

impl Default for Options<'_> {
    fn default() -> Self {
        Self {
            estimators: Estimators::DEFAULT,
            metric: Metric::Clicks,
            weights: Weights::Auto,
            clip: None,
            confidence: 0.95,
            seed: 0,
            draws: 10,
            window: 1,
            curve: &[],
            examination: Examination::Auto,
            grid: 0,
            passes: 300,
            folds: 4,
            published: false,
            resumable: false,
            label: &[],
            model: None,
            predictions: None,
            runtime: Runtime::default(),
            checks: true,
            kept_features: &[],
            shards: None,
            anytime: false,
            plans: false,
            names: "",
            ledger: None,
        }
    }
}

impl<'a> Options<'a> {
    /// The method as published: `ranking` examination by regression EM, two folds, 100 draws, and
    /// `shown` weights with no clipping.
    pub fn paper() -> Self {
        Self {
            weights: Weights::Shown,
            clip: Some(f64::INFINITY),
            draws: 100,
            examination: Examination::Ranking,
            folds: 2,
            published: true,
            ..Self::default()
        }
    }

    /// `deepest` is the log's deepest position.
    pub(super) fn check(&self, deepest: usize) -> Result<()> {
        self.metric.check()?;
        argument("estimators", "the lean build has only the default five")
            .unless(self.estimators.are_built())?;
        argument("clip", "it must be at least 1")
            .unless(self.clip.is_none_or(|clip| clip >= 1.0))?;
        argument("confidence", "it must be from 0.5 to 0.9999")
            .unless((0.5..=0.9999).contains(&self.confidence))?;
        argument("draws", "there must be from 1 to 100,000")
            .unless((1..=100_000).contains(&self.draws))?;
        argument("passes", "there must be from 2 to 100,000")
            .unless((2..=100_000).contains(&self.passes))?;
        argument("grid", "a row must have at most 65,535 positions")
            .unless(self.grid <= MAX_POSITION)?;
        argument("folds", "there must be from 2 to 20")
            .unless((2..=MAX_FOLDS as u32).contains(&self.folds))?;
        let invalid = argument("curve", "a value must be from 1e-9 to 1e9");
        invalid.unless_all(self.curve, |e| (1e-9..=1e9).contains(&e), Place::Element)?;
        argument("curve", "it needs a value for each position down to the log's deepest")
            .unless(self.curve.is_empty() || self.curve.len() >= deepest)?;
        argument("examination", "the published method fits position, contextual or ranking")
            .unless(self.preset().models.contains(&self.examination))?;
        argument("shards", "the published method and the lean build take none")
            .unless(self.shards.is_none() || FULL_BUILD && !self.published)?;
        argument("predictions", "give them or a model, not both")
            .unless(self.model.is_none() || self.predictions.is_none())
    }

    /// The most bytes of a saved model.
    pub(super) fn model_bytes(&self, d: &Dimensions) -> usize {
        let fit = self.fit();
        let bytes =
            |layout| stored::bytes_for(&layout, fit.most_attached(&layout, self.label.len()));
        fit.bounds(d).map(bytes).into_iter().max().unwrap_or(0)
    }

    pub(super) fn makes_plans(&self) -> bool {
        FULL_BUILD && self.plans && !self.metric.is_of_list()
    }

    pub(super) fn preset(&self) -> &'static Preset {
        if self.published { &PUBLISHED } else { &RECOMMENDED }
    }

    /// The fit of one model to a whole log.
    pub(super) fn fit(&self) -> Fit<'a> {
        let Self { examination, passes, curve, published, .. } = *self;
        let grid = if self.grid > 1 { self.grid as usize } else { 0 };
        #[rustfmt::skip]
        let settings = Settings {
            examination, passes, curve, grid, published, folds: 0, whole: true, scores: false, regression: false, left_out: &[],
        };
        Fit { settings, shards: self.shards }
    }
}

/// All that [`Options::published`] chooses.
pub(super) struct Preset {
    pub(super) number: u64,
    models: &'static [Examination],
    pub(super) averaging: Averaging,
    /// Whether `dm` and `dr-iips` get a regression of their own.
    pub(super) regression: bool,
    /// Whether the one call measures the error of its fit.
    pub(super) sandwich: bool,
}

const PUBLISHED: Preset = Preset {
    number: 1,
    models: &[Examination::Position, Examination::Contextual, Examination::Ranking],
    averaging: Averaging::Matched,
    regression: true,
    sandwich: false,
};

const RECOMMENDED: Preset = Preset {
    number: 0,
    models: Examination::ALL,
    averaging: Averaging::Overall,
    regression: false,
    sandwich: true,
};
