//! The recommended fit: the whole log by its penalised likelihood, with the priors that it suggests,
//! and then each fold from there.

use super::fitter::{FoldFitter, Method};
use super::pass::{Output, loss::Clicks, loss::HeldOut};
use super::{
    harvest::Start, information::block_size, objective::Room, prior::Prior, prior::Relevance,
    settings::Sets,
};
use crate::error::Result;
use crate::log::Dimensions;
use crate::math::lbfgs::{NOT_FINITE, Stop, Tolerance};
use crate::math::logit;
use crate::math::random::{Purpose, Stream};
use crate::model::layout::{TRUST, TYPICAL, TYPICAL_LOGIT, Term, Terms};
use crate::model::{Examination, inputs::RankerInputs, predictor::MOST_TRUST, summary::FitSummary};
use core::ops::Range;

const START: Start = Start { level: |top_rate| (2.0 * top_rate).min(0.9), falling: false };
/// A fit has settled when it gains less than this in log-likelihood. Moving one parameter by a
/// standard error is worth 0.5.
const SETTLED: f64 = 0.1;
/// While the prior still moves, this many times as much is near enough.
const ROUGH: f64 = 10.0;
/// A fold starts from the whole log's fit. It stops once all but this share of the gain is made.
const FOLD_SHARE: f64 = 0.005;
/// The turns that the parameters and their prior take, once every term is free.
const TURNS: u32 = 3;
/// The most passes of the position model, which is only a start.
const OPENING: u32 = 25;
/// The passes between two measurements of the information, which changes most early on.
const ROUND: u32 = 10;
/// Below this share of the clicks, relevance has given way to trust, and the model says nothing.
const LEAST_EXPLAINED: f64 = 0.1;

/// With many parameters, chance alone leaves more to gain than any of them is worth.
fn settled(parameters: &[f64]) -> f64 {
    SETTLED + 2e-6 * parameters.len() as f64
}

impl FoldFitter<'_> {
    /// Goes on until a step promises less than `gain`, or `share` of what was gained. The information
    /// changes most early on, so it is measured again after each round that falls short.
    fn settle(
        &mut self,
        parameters: &mut [f64],
        gain: f64,
        share: f64,
        left: &mut u32,
    ) -> Result<Stop> {
        let mut round = ROUND;
        loop {
            self.solver.forget();
            let tolerance =
                Tolerance { evaluations: round.min(*left), gain, share, promise: 0.3 * gain };
            let (stop, passes) = self.descend(parameters, tolerance)?;
            *left = left.saturating_sub(passes);
            if stop != Stop::OutOfEvaluations || *left < 2 {
                return Ok(stop);
            }
            self.precondition(parameters)?;
            round = round.saturating_add(round / 2);
        }
    }

    /// Takes `turns` at the parameters and their prior.
    fn explore(
        &mut self,
        guess: &Prior,
        turns: u32,
        parameters: &mut [f64],
        left: &mut u32,
    ) -> Result<()> {
        self.precondition(parameters)?;
        for turn in 0..turns {
            self.draw_noise(parameters);
            self.settle(parameters, ROUGH * settled(parameters), 0.0, left)?;
            if turn == 0 {
                self.precondition(parameters)?;
            }
            self.learn_prior(guess, parameters)?;
            self.objective.host.advance(0.1)?;
        }
        Ok(())
    }

    fn relevance(&mut self, parameters: &[f64]) -> Relevance {
        let (table, mut sums) = (self.objective.table, [0.0; 5]);
        self.objective.predict(parameters, &mut |slot, own| {
            let r = own.relevance;
            crate::math::add_scaled(
                &mut sums,
                table.weight(slot),
                &[1.0, r, r * r, own.examination * r, own.click],
            );
        });
        let [_, mean, square, explained, clicks] = sums.map(|sum| sum / sums[0]);
        let (mean, spread) =
            (mean.clamp(1e-6, 1.0 - 1e-6), libm::sqrt((square - mean * mean).max(0.0)));
        Relevance { mean, spread, explained: explained / clicks }
    }

    /// Fits the whole log, and gives the first guess of the prior. The position model comes first:
    /// from a flat start, trust could explain every click.
    fn fit_whole(
        &mut self,
        model: Examination,
        parameters: &mut [f64],
        left: &mut u32,
    ) -> Result<Prior> {
        let (layout, curve) = (self.objective.layout, self.settings.curve);
        let mut guess =
            Prior::guess(layout, model, Relevance { mean: 0.5, spread: 0.25, explained: 1.0 });
        self.objective.prior = guess;
        self.objective.set_terms(Terms::of(Examination::Position), curve);
        self.start(&START, parameters);
        let allowed = OPENING.min(*left);
        let mut unused = allowed;
        self.explore(&guess, 1, parameters, &mut unused)?;
        *left -= allowed - unused;
        let relevance = self.relevance(parameters);
        (parameters[TYPICAL], parameters[TYPICAL_LOGIT]) = (relevance.mean, logit(relevance.mean));
        // Slots that were merged have no one draw.
        self.objective.noisy = !self.objective.table.merged;
        guess = Prior::guess(layout, model, relevance);
        for term in
            Terms::ALL.into_iter().filter(|&term| !Terms::of(Examination::Position).has(term))
        {
            self.objective.prior.spread[term as usize] = guess.spread[term as usize];
        }
        self.objective.set_terms(Terms::of(model), curve);
        self.explore(&guess, TURNS, parameters, left).map(|()| guess)
    }

    pub(super) fn held_out(&mut self, lists: Range<usize>, parameters: &[f64]) -> Result<f64> {
        // The kernels would turn a NaN into the least probability.
        NOT_FINITE.unless(parameters.iter().all(|x| x.is_finite()))?;
        (self.objective.lists, self.objective.loss) = ([lists, 0..0], &HeldOut);
        let noisy = core::mem::take(&mut self.objective.noisy);
        let loss = self.objective.sum(parameters, Output::Nothing, &mut []);
        (self.objective.loss, self.objective.noisy) = (&Clicks, noisy);
        loss.and_then(|loss| NOT_FINITE.unless(loss.is_finite()).map(|()| -loss))
    }
}

pub(crate) struct Recommended;

impl Method for Recommended {
    fn ranker_inputs(&self, offered: RankerInputs) -> RankerInputs {
        offered
    }

    fn salt(&self, seed: u64) -> Option<u64> {
        Some(Stream::new(seed, Purpose::Folds, 0).uniform().to_bits())
    }

    fn room(&self, d: &Dimensions, len: usize) -> Room {
        Room { len, block: block_size(d), labels: 0, noise: d.slots, scratch: 0 }
    }

    fn fit(
        &self,
        fitter: &mut FoldFitter<'_>,
        sets: &mut Sets<'_>,
        summary: &mut FitSummary,
    ) -> Result<()> {
        let (settings, table, model) =
            (fitter.settings, fitter.objective.table, summary.examination);
        let (folds, whole) = sets.parameters.split_at_mut(settings.folds * sets.len);
        let mut left = settings.passes;
        let guess = fitter.fit_whole(model, whole, &mut left)?;
        if let Some(rest) = &mut fitter.objective.rest {
            (rest.counts, left) = (true, settings.passes);
            fitter.explore(&guess, TURNS, whole, &mut left)?;
        }
        fitter.draw_noise(whole);
        summary.converged =
            fitter.settle(whole, settled(whole), 0.0, &mut left)? == Stop::Converged;
        summary.converged &=
            whole[TRUST] < MOST_TRUST && fitter.relevance(whole).explained >= LEAST_EXPLAINED;
        summary.passes = settings.passes - left;
        let mut held_out = 0.0;
        for (fold, parameters) in folds.chunks_exact_mut(sets.len).enumerate() {
            let (held, mut left) = (fitter.hold_out(fold), settings.passes);
            parameters.copy_from_slice(whole);
            summary.converged &=
                fitter.settle(parameters, settled(whole), FOLD_SHARE, &mut left)?
                    == Stop::Converged;
            summary.passes = summary.passes.max(settings.passes - left);
            fitter.absorb_noise(parameters);
            held_out += fitter.held_out(held, parameters)?;
            fitter.objective.host.advance(0.5 / settings.folds as f64)?;
        }
        fitter.absorb_noise(whole);
        let rest = fitter.objective.rest.as_ref().and_then(|rest| rest.totals);
        summary.impressions += rest.map_or(0, |rest| rest.impressions as u64);
        summary.held_out[model as usize] = held_out / table.total_weight();
        summary.item_prior = fitter.objective.prior.spread[Term::Bias as usize];
        fitter.objective.prior = fitter.objective.prior.doubted(&guess);
        Ok(())
    }
}
