//! The maximum of the penalised likelihood on each fold, and the priors that it suggests.

use super::fitter::{FoldFitter, NOT_FINITE};
use super::harvest::Start;
use super::pass::{Output, loss::Clicks, loss::HeldOut};
use super::prior::{LEARNT, Prior};
use crate::error::Result;
use crate::math::lbfgs::{Stop, Tolerance};
use crate::model::Examination;
use crate::model::layout::{Term, Terms};
use core::ops::Range;

/// A fit has settled when it gains less than this in log-likelihood. Moving one parameter by a
/// standard error is worth 0.5.
const SETTLED: f64 = 0.1;
/// The diagonal of the information overcounts what correlated parameters know, and so understates
/// their spread by about this factor.
const OVERCOUNT: f64 = 1.2;
const START: Start = Start { level: |top_rate| (2.0 * top_rate).min(0.9), falling: false };

/// How a fit went on several folds.
#[derive(Clone, Copy)]
pub(super) struct Trial {
    pub(super) held_out: f64,
    pub(super) converged: bool,
    pub(super) passes: u32,
    /// The prior that its parameters suggest.
    pub(super) learnt: Prior,
}

impl FoldFitter<'_> {
    /// Maximises the penalised likelihood, from where `parameters` stand.
    fn maximise(&mut self, model: Examination, parameters: &mut [f64]) -> Result<(Stop, u32)> {
        let (layout, terms) = (self.objective.layout, Terms::of(model));
        let absent = Terms::ALL.into_iter().filter(|&term| !terms.has(term));
        absent.for_each(|term| parameters[layout.range(term)].fill(0.0));
        let fresh = parameters[layout.biases..layout.attractions].iter().all(|&bias| bias == 0.0);
        if fresh && terms.has(Term::Gamma) && layout.has_rare_items() {
            self.maximise(Examination::Position, parameters)?;
        }
        self.objective.set_terms(terms, self.settings.curve);
        self.objective.centre_attention(parameters);
        // With many parameters, chance alone leaves more to gain than any of them is worth.
        let gain = SETTLED + 2e-5 * layout.len as f64;
        let (mut stop, mut passes, mut round) =
            (Stop::OutOfEvaluations, 0, if fresh { 8 } else { 40u32 });
        self.solver.forget();
        while stop == Stop::OutOfEvaluations && passes < self.settings.passes {
            // The information changes as the fit moves, most of all early on.
            self.precondition(parameters)?;
            let evaluations = round.min(self.settings.passes - passes);
            let last = self.descend(parameters, Tolerance { evaluations, gain, share: 0.0 })?;
            (stop, passes, round) = (last.0, passes + last.1, round.saturating_mul(4));
        }
        Ok((stop, passes))
    }

    /// MacKay's update of each learnt term's spread: its squared size over its effective number of
    /// parameters, with one pseudo-parameter of the present spread.
    fn learn_prior(&mut self, parameters: &[f64]) -> Result<Prior> {
        let (objective, [information, _]) = (&mut self.objective, self.solver.scratch());
        information.fill(0.0);
        objective.sum(parameters, Output::Information, information)?;
        let mut learnt = objective.prior;
        for term in LEARNT.into_iter().filter(|&term| objective.free.has(term)) {
            let precision = objective.prior.precision(term);
            let (mut squares, mut effective) = (1.0 / precision, 1.0);
            for index in objective.layout.indices(term) {
                squares += parameters[index] * parameters[index];
                effective += information[index] / (information[index] + precision);
            }
            learnt.spread[term as usize] = OVERCOUNT * libm::sqrt(squares / effective);
        }
        Ok(learnt)
    }

    pub(super) fn held_out(&mut self, lists: Range<usize>, parameters: &[f64]) -> Result<f64> {
        // The kernels would turn a NaN into the least probability.
        NOT_FINITE.unless(parameters.iter().all(|x| x.is_finite()))?;
        (self.objective.lists, self.objective.loss) = ([lists, 0..0], &HeldOut);
        let loss = self.objective.sum(parameters, Output::Nothing, &mut []);
        self.objective.loss = &Clicks;
        loss.and_then(|loss| NOT_FINITE.unless(loss.is_finite()).map(|()| -loss))
    }

    /// Fits a model to each of `sets`, from where its parameters stand unless `fresh`.
    pub(super) fn fit(
        &mut self,
        model: Examination,
        prior: Prior,
        sets: Range<usize>,
        parameters: &mut [f64],
        fresh: bool,
    ) -> Result<Trial> {
        let mut trial = Trial { held_out: 0.0, converged: true, passes: 0, learnt: prior };
        let (count, mut spreads) = (sets.len() as f64, [0.0; Terms::ALL.len()]);
        let own = parameters.chunks_exact_mut(self.objective.layout.len).skip(sets.start);
        self.objective.prior = prior;
        for (set, parameters) in sets.zip(own) {
            let held = self.hold_out(set);
            if fresh {
                self.start(&START, parameters);
            }
            let (stop, passes) = self.maximise(model, parameters)?;
            trial.converged &= stop == Stop::Converged;
            trial.passes = trial.passes.max(passes);
            if self.settings.examination == Examination::Auto {
                crate::math::add_scaled(&mut spreads, 1.0, &self.learn_prior(parameters)?.spread);
                trial.learnt.spread = spreads.map(|sum| sum / count);
                trial.held_out += self.held_out(held, parameters)?;
            }
        }
        Ok(trial)
    }
}
