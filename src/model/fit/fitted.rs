//! What a fit leaves, and its forecasts.

use super::{design::Design, ids::Ids, payoff::PayoffFit, published::folds::Folds};
use super::{settings::Sets, table::Tables};
use crate::build::Extra;
use crate::error::Result;
use crate::log::Impression;
use crate::math::words::Word;
use crate::model::forecast::{ClickModel, Forecast};
use crate::model::slopes::{Differentiable, Slopes};
use crate::model::{
    payoff::Appraisal, predictor::Predictor, stored::Contents, summary::FitSummary,
};

/// The models of one call.
pub(crate) struct Fitted<'w> {
    pub(crate) design: Design<'w>,
    pub(crate) summary: FitSummary,
    pub(crate) tables: Tables<'w>,
    pub(crate) sets: Sets<'w>,
    pub(crate) payoff: PayoffFit<'w>,
    /// What the table's weights are, over the sample weights.
    pub(crate) weight_scale: f64,
    /// How many times the table the whole log is: more than 1 with shards.
    pub(crate) multiple: f64,
    pub(super) folds: Folds<'w>,
    /// In their stored form. Empty for a model that is not kept, or is published.
    pub(super) directions: &'w [Word],
}

impl Fitted<'_> {
    /// The model of the whole log.
    pub(crate) fn contents(&self) -> Contents<'_> {
        let (parameters, curve) = self.sets.whole(&self.design.layout);
        Contents {
            design: &self.design,
            summary: self.summary,
            curve,
            parameters,
            payoff: self.payoff.numbers(),
            directions: self.directions,
        }
    }

    /// A member of the recommended model; or the published model that never saw the impression.
    pub(super) fn predictor(
        &self,
        impression: &Impression<'_>,
        member: usize,
    ) -> Predictor<'_, f64, Ids<'_>> {
        let (Self { design, summary, sets, .. }, fold) = (self, self.folds.of(impression.index));
        let [parameters, frozen] =
            if summary.published { [sets.parameters(fold), &[]] } else { sets.member(member) };
        let (layout, encoder, curve) = (&design.layout, design.encoder(), sets.curve(fold));
        Predictor { layout, summary, encoder, parameters, frozen, curve, directory: &design.ids }
    }
}

impl ClickModel for Fitted<'_> {
    fn appraise(
        &self,
        impression: &Impression<'_>,
        forecast: &Forecast<'_>,
        out: &mut Appraisal<'_>,
    ) {
        if let Some(numbers) = Extra::new(self.payoff.numbers()).get() {
            let model = (&self.design.layout, &self.design.encoder(), numbers);
            out.predict(model, impression, forecast.context, &forecast.inputs);
        }
    }

    fn forecast(&self, impression: &Impression<'_>, out: &mut Forecast<'_>) -> Result<()> {
        let (predictor, sets) = (self.predictor(impression, out.member), &self.sets);
        if !out.regression.is_empty() {
            let parameters =
                &sets.regressions[self.folds.of(impression.index) * sets.len..][..sets.len];
            Predictor { parameters, ..predictor }.regress(impression, out)?;
        }
        predictor.forecast(impression, out)
    }
}

impl Differentiable for Fitted<'_> {
    fn add_gradient(
        &self,
        impression: &Impression<'_>,
        forecast: &Forecast<'_>,
        slopes: &mut Slopes<'_>,
        (gradients, number): (&mut [f64], usize),
    ) {
        let (model, len) =
            (self.predictor(impression, forecast.member), self.design.layout.gradient_len());
        let gradient = &mut gradients[number * len..][..len];
        model.follow(impression, forecast, slopes, &mut |index, slope| {
            gradient[index] += self.multiple * slope
        });
    }
}
