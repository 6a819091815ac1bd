//! Choosing the examination model and the priors by held-out likelihood, and fitting the choice.

use super::fitter::{FoldFitter, Method};
use super::{maximum::Trial, prior::Prior, settings::Sets};
use crate::error::Result;
use crate::log::Dimensions;
use crate::math::random::{Purpose, Stream};
use crate::model::layout::{Term, Terms};
use crate::model::{Examination, inputs::RankerInputs, summary::FitSummary};

/// A richer model must gain this much held-out log-likelihood. Less is a tie.
const MARGIN: f64 = 3.0;
/// But attention too weak to win can still bias an estimate by several standard errors, so it is
/// kept unless a simpler model beats it by this much; ...
const MARGIN_AGAINST_ATTENTION: f64 = 1.0;
/// ... or by four times that, with fewer clicks than this.
const CLICKS_TO_SEE_ATTENTION: usize = 2500;
/// Past this many slots, two folds tell the models apart as well as all would.
const SLOTS_FOR_TWO_FOLDS: usize = 50_000;
/// The spread of u in the richer models, once the context has failed to predict examination.
const IDLE_CONTEXT: f64 = 0.04;
/// The same for δ.
const IDLE_ATTRACTION: f64 = 0.025;

/// The models worth trying after `Position`, the simpler first.
fn candidates(fitter: &FoldFitter<'_>) -> impl Iterator<Item = Examination> + use<> {
    // A given curve is the whole of examination; other terms would count its decay twice.
    let (open, d) = (fitter.settings.curve.is_empty(), fitter.d);
    let listed = open && d.max_slots > 1 && !fitter.ranking_free;
    let models = [
        (Examination::Contextual, open && d.context_width > 0 && d.max_position > 1),
        (Examination::Attention, listed),
        (Examination::Neighbours, listed),
        (Examination::Sequential, listed),
    ];
    models.into_iter().filter(|model| model.1).map(|model| model.0)
}

/// The best model so far, on the first few folds.
struct Selection<'c, 'a> {
    fitter: &'c mut FoldFitter<'a>,
    folds: usize,
    best: &'c mut [f64],
    candidate: &'c mut [f64],
    examination: Examination,
    prior: Prior,
    leader: Trial,
}

impl Selection<'_, '_> {
    /// Fits a model from where the leader stands. It takes the lead if it wins by `margin`.
    fn try_model(
        &mut self,
        examination: Examination,
        prior: Prior,
        margin: f64,
    ) -> Result<(Trial, bool)> {
        let fresh = self.leader.passes == 0;
        self.candidate.copy_from_slice(self.best);
        let trial = self.fitter.fit(examination, prior, 0..self.folds, self.candidate, fresh)?;
        let wins = fresh || trial.held_out > self.leader.held_out + margin;
        if wins {
            (self.examination, self.prior, self.leader) = (examination, prior, trial);
            self.best.copy_from_slice(self.candidate);
        }
        self.fitter.objective.host.advance(0.075)?;
        Ok((trial, wins))
    }

    /// Tries γ alone, and then with δ: the noise of a δ for each item would hide a weak γ.
    fn try_attention(&mut self, margin: f64) -> Result<(Trial, bool)> {
        let open = self.prior;
        self.prior.spread[Term::Attraction as usize] = IDLE_ATTRACTION;
        let narrow = self.try_model(Examination::Attention, self.prior, margin)?;
        let wide =
            self.try_model(Examination::Attention, open, if narrow.1 { 0.0 } else { margin })?;
        Ok(if wide.1 || wide.0.held_out > narrow.0.held_out { wide } else { narrow })
    }

    fn try_prior(&mut self, prior: Prior) -> Result<bool> {
        Ok(self.try_model(self.examination, prior, 0.0)?.1)
    }

    /// Narrows all the learnt spreads while that helps, or else widens them once.
    fn try_scales(&mut self, most: usize) -> Result<()> {
        let mut narrowed = 0;
        while narrowed < most && self.try_prior(self.prior.scaled(0.6))? {
            narrowed += 1;
        }
        if narrowed == 0 {
            self.try_prior(self.prior.scaled(1.6))?;
        }
        Ok(())
    }

    fn run(&mut self, summary: &mut FitSummary) -> Result<()> {
        let (table, layout) = (self.fitter.objective.table, self.fitter.objective.layout);
        let slots = table.slots(&(0..self.fitter.starts[self.folds])).len().max(1) as f64;
        let mut record = |examination: Examination, trial: &Trial| {
            summary.held_out[examination as usize] =
                (trial.held_out / slots).min(-f64::MIN_POSITIVE);
        };
        let few_clicks =
            table.click.iter().filter(|&&click| click == 1).count() < CLICKS_TO_SEE_ATTENTION;
        let against = MARGIN_AGAINST_ATTENTION * if few_clicks { 4.0 } else { 1.0 };
        // Relevance's priors come first: under poor ones, every richer model overfits.
        self.try_prior(self.prior)?;
        self.try_prior(self.leader.learnt)?;
        // Items that were shown only a few times say little of their own spread.
        if layout.has_rare_items() {
            self.try_scales(3)?;
        }
        record(Examination::Position, &self.leader);
        for examination in candidates(self.fitter) {
            let (trial, wins) = if examination == Examination::Attention {
                self.try_attention(-against)?
            } else {
                self.try_model(examination, self.prior, MARGIN)?
            };
            record(examination, &trial);
            if examination == Examination::Contextual && !wins {
                self.prior.spread[Term::Context as usize] = IDLE_CONTEXT;
            }
        }
        self.try_prior(self.leader.learnt)?;
        // Under attention, rare items' biases no longer follow the prior.
        if layout.has_rare_items() { Ok(()) } else { self.try_scales(1) }
    }
}

/// The recommended method.
pub(crate) struct Penalised;

impl Method for Penalised {
    fn ranker_inputs(&self, offered: RankerInputs) -> RankerInputs {
        offered
    }

    fn salt(&self, seed: u64) -> Option<u64> {
        Some(Stream::new(seed, Purpose::Folds, 0).uniform().to_bits())
    }

    fn labels(&self, _: &Dimensions) -> usize {
        0
    }

    fn fit(
        &self,
        fitter: &mut FoldFitter<'_>,
        sets: &mut Sets<'_>,
        summary: &mut FitSummary,
    ) -> Result<()> {
        let (settings, layout, folds) =
            (fitter.settings, fitter.objective.layout, fitter.settings.folds);
        let (mut prior, mut done) = (Prior::new(layout, settings.examination), 0);
        let mut trials = [Trial { held_out: 0.0, converged: true, passes: 0, learnt: prior }; 3];
        if settings.examination == Examination::Auto {
            done = if fitter.d.slots > SLOTS_FOR_TWO_FOLDS { folds.min(2) } else { folds };
            let (best, candidate) =
                (&mut sets.parameters[..done * sets.len], &mut sets.spare[..done * sets.len]);
            let (examination, leader) = (Examination::Position, trials[0]);
            let mut selection =
                Selection { fitter, folds: done, best, candidate, examination, prior, leader };
            selection.run(summary)?;
            (summary.examination, prior, trials[0]) =
                (selection.examination, selection.prior, selection.leader);
        }
        if settings.cross {
            trials[1] =
                fitter.fit(summary.examination, prior, done..folds, sets.parameters, true)?;
        }
        if settings.whole {
            let warm = done > 0 && !layout.has_rare_items();
            sets.parameters.copy_within(..usize::from(warm) * sets.len, folds * sets.len);
            trials[2] =
                fitter.fit(summary.examination, prior, folds..folds + 1, sets.parameters, !warm)?;
        }
        let judged = &trials[if settings.cross { 0 } else { 2 }..];
        summary.converged = judged.iter().all(|trial| trial.converged);
        summary.passes = judged.iter().map(|trial| trial.passes).max().unwrap_or(0);
        fitter.objective.prior = prior;
        fitter.objective.set_terms(Terms::of(summary.examination), settings.curve);
        fitter.objective.host.advance(if done > 0 { 0.25 } else { 1.0 })
    }
}
