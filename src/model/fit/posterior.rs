//! What a fit does not know: the [`Noise`] while it is under way, and its [`directions`] at the end.

use super::noise::{BIASES, Noise};
use super::{fitter::FoldFitter, objective::Likelihood};
use crate::error::Result;
use crate::math::{elementary::sigmoid, words::Word};
use crate::model::directions;
use crate::model::layout::{TYPICAL_LOGIT, Term};

impl Likelihood<'_> {
    /// A term in the block makes none: it has few parameters, which the log knows well.
    fn noise<'n>(&self, parameters: &[f64], variances: &'n mut [f64]) -> Noise<'n> {
        variances.fill(0.0);
        let is_noisy = |&term: &Term| self.free.has(term) && !self.information.terms.has(term);
        for term in BIASES.into_iter().chain([Term::Slope]).filter(is_noisy) {
            for index in self.layout.range(term) {
                variances[index] =
                    1.0 / (self.information.diagonal[index] + self.prior.precision(term));
            }
        }
        let priors = BIASES.map(|term| 1.0 / self.prior.precision(term));
        Noise { variances, priors, typical: sigmoid(parameters[TYPICAL_LOGIT]) }
    }
}

impl FoldFitter<'_> {
    pub(super) fn draw_noise(&mut self, parameters: &[f64]) {
        let (objective, [variances, _]) = (&mut self.objective, self.solver.scratch());
        if objective.noisy {
            let noise = objective.noise(parameters, variances);
            noise.draw(objective.table, objective.layout, &[], objective.noise);
            if let Some(rest) = &mut objective.rest {
                rest.draft.set_noise(&noise);
            }
        }
    }

    /// Writes them for the whole log, under the prior that an interval allows for. It gives their words.
    pub(super) fn find_directions(
        &mut self,
        parameters: &[f64],
        out: &mut [Word],
    ) -> Result<usize> {
        self.hold_out(self.settings.folds);
        self.objective.noisy = false;
        self.precondition(parameters)?;
        let (inverse, [scratch, _]) = self.solver.parts();
        Ok(directions::write(inverse, scratch, out))
    }

    pub(super) fn absorb_noise(&mut self, parameters: &mut [f64]) {
        let (objective, [variances, _]) = (&self.objective, self.solver.scratch());
        if objective.noisy {
            objective.noise(parameters, variances).absorb(objective.layout, parameters);
        }
    }
}
