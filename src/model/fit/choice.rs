//! Choosing the examination model and the priors by held-out likelihood, and fitting the choice.

use super::prior::Prior;
use super::solver::Problem;
use super::workshop::{Trial, Workshop};
use super::{Fitted, Settings};
use crate::error::Result;
use crate::log::Dimensions;
use crate::model::layout::Term;
use crate::model::{Examination, summary::FitSummary};
use crate::runtime::{Host, arena::Arena};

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
const IDLE_DRAW: f64 = 0.025;

/// The models worth trying after `Position`, the simpler first.
fn candidates(
    d: &Dimensions,
    settings: &Settings<'_>,
) -> impl Iterator<Item = Examination> + use<> {
    // A given curve is the whole of examination; other terms would count its decay twice.
    let open = settings.curve.is_empty();
    let listed = open && d.max_slots > 1 && !settings.ranking_free;
    let models = [
        (Examination::Contextual, open && d.context_width > 0 && d.max_position > 1),
        (Examination::Attention, listed),
        (Examination::Neighbours, listed),
        (Examination::Sequential, listed),
    ];
    models.into_iter().filter(|model| model.1).map(|model| model.0)
}

/// The best model so far, on the first few folds.
struct Contest<'c, 'a, 'w> {
    workshop: &'c mut Workshop<'a, 'w>,
    folds: usize,
    best: &'c mut [f64],
    challenger: &'c mut [f64],
    examination: Examination,
    prior: Prior,
    leader: Trial,
    /// Each trial's part of the call's progress.
    share: f64,
}

impl Contest<'_, '_, '_> {
    /// Fits a model from where the leader stands. It takes the lead if it wins by `margin`.
    fn challenge(
        &mut self,
        examination: Examination,
        prior: Prior,
        margin: f64,
    ) -> Result<(Trial, bool)> {
        let fresh = self.leader.passes == 0;
        self.challenger.copy_from_slice(self.best);
        let trial =
            self.workshop.fit((0..self.folds, self.challenger), (examination, &prior), fresh)?;
        let wins = fresh || trial.held_out > self.leader.held_out + margin;
        if wins {
            (self.examination, self.prior, self.leader) = (examination, prior, trial);
            self.best.copy_from_slice(self.challenger);
        }
        self.workshop.problem.host.advance(self.share)?;
        Ok((trial, wins))
    }

    /// Tries γ alone, and then with δ: the noise of a δ for each item would hide a weak γ.
    fn try_attention(&mut self, margin: f64) -> Result<(Trial, bool)> {
        let open = self.prior;
        self.prior.spread[Term::Draw as usize] = IDLE_DRAW;
        let narrow = self.challenge(Examination::Attention, self.prior, margin)?;
        let wide =
            self.challenge(Examination::Attention, open, if narrow.1 { 0.0 } else { margin })?;
        Ok(if wide.1 || wide.0.held_out > narrow.0.held_out { wide } else { narrow })
    }

    fn try_prior(&mut self, prior: Prior) -> Result<bool> {
        Ok(self.challenge(self.examination, prior, 0.0)?.1)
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
        let (Problem { table, layout, settings, .. }, d) = (self.workshop.problem, self.workshop.d);
        let slots = table.slots(&(0..self.workshop.starts[self.folds])).len().max(1) as f64;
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
        for examination in candidates(d, settings) {
            let (trial, wins) = if examination == Examination::Attention {
                self.try_attention(-against)?
            } else {
                self.challenge(examination, self.prior, MARGIN)?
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

impl Fitted<'_> {
    pub(super) fn choose_and_fit(
        &mut self,
        arena: &mut Arena<'_>,
        d: &Dimensions,
        settings: &Settings<'_>,
        (host, share): (&Host<'_>, f64),
    ) -> Result<()> {
        let Self { design, summary, prior, table, starts, sets, .. } = self;
        let (layout, folds) = (&design.layout, settings.folds);
        let mut workshop = Workshop {
            problem: Problem { table, layout, rows: design.rows(), settings, host },
            arena,
            d,
            starts,
        };
        let mut trials = [Trial { held_out: 0.0, converged: true, passes: 0, learnt: *prior }; 3];
        let mut done = 0;
        if settings.examination == Examination::Auto {
            done = if d.slots > SLOTS_FOR_TWO_FOLDS { folds.min(2) } else { folds };
            let mut contest = Contest {
                workshop: &mut workshop,
                folds: done,
                best: &mut sets.parameters[..done * layout.len],
                challenger: &mut sets.spare[..done * layout.len],
                examination: Examination::Position,
                prior: *prior,
                leader: trials[0],
                share: 0.075 * share,
            };
            contest.run(summary)?;
            (summary.examination, *prior, trials[0]) =
                (contest.examination, contest.prior, contest.leader);
        }
        let model = (summary.examination, &*prior);
        if settings.cross {
            trials[1] = workshop.fit((done..folds, sets.parameters), model, true)?;
        }
        if settings.whole {
            let warm = done > 0 && !layout.has_rare_items();
            if warm {
                sets.parameters.copy_within(..layout.len, folds * layout.len);
            }
            trials[2] = workshop.fit((folds..folds + 1, sets.parameters), model, !warm)?;
        }
        if settings.regression {
            let regression = (Examination::Position, &Prior::PUBLISHED);
            workshop.each(
                (0..folds, sets.spare),
                0..,
                regression,
                |solver, task, (_, parameters), _| solver.regress(task, parameters).map(drop),
            )?;
        }
        let used = if settings.cross { 0 } else { folds }..settings.sets();
        let curves = sets.curves.chunks_exact_mut(layout.positions).skip(used.start);
        workshop.each(
            (used, sets.parameters),
            curves,
            model,
            |solver, task, (_, parameters), curve| {
                solver.trace_curve(task, parameters, curve);
                Ok(())
            },
        )?;
        let judged = &trials[if settings.cross { 0 } else { 2 }..];
        summary.converged = judged.iter().all(|trial| trial.converged);
        summary.passes = judged.iter().map(|trial| trial.passes).max().unwrap_or(0);
        summary.item_prior = prior.spread[Term::Bias as usize];
        host.advance(if done > 0 { 0.25 * share } else { share })
    }
}
