//! Choosing the examination model and the priors by held-out likelihood, and fitting the choice.

use super::pass::{Goal, Output};
use super::prior::Prior;
use super::solver::{Problem, Solver, Task};
use super::{Fitted, MAX_FOLDS, Settings};
use crate::error::Result;
use crate::log::Dimensions;
use crate::math::lbfgs::Outcome;
use crate::model::Examination;
use crate::model::layout::Term;
use crate::runtime::{Host, arena::Arena};
use core::ops::Range;

/// A richer model must gain this much held-out log-likelihood. Less is a tie.
const MARGIN: f64 = 2.0;
/// Below this many clicks, attention that matters to the estimate can hide inside a tie. Leaving it
/// out is then the larger risk, so a simpler model must win by the margin.
const CLICKS_TO_SEE_ATTENTION: usize = 2500;
/// Past this many slots, two folds tell the models apart as well as all would.
const SLOTS_FOR_TWO_JURORS: usize = 50_000;

/// How one fold's fit went.
#[derive(Clone, Copy)]
struct Verdict {
    held_out: f64,
    converged: bool,
    passes: u32,
    /// The prior that its parameters suggest.
    learnt: Prior,
}

struct Court<'a, 'w> {
    problem: Problem<'a>,
    arena: &'a mut Arena<'w>,
    d: &'a Dimensions,
    starts: &'a [usize],
}

impl Court<'_, '_> {
    /// Runs `work` on the parameters of each of `sets`, and its share of `extra`. A set past the
    /// folds holds nothing out.
    fn each<E: Send>(
        &mut self,
        (sets, parameters): (Range<usize>, &mut [f64]),
        extra: impl Iterator<Item = E> + Send,
        (examination, prior): (Examination, &Prior),
        work: impl Fn(&mut Solver<'_>, &Task<'_>, (Range<usize>, &mut [f64]), E) -> Result<()> + Sync,
    ) -> Result<()> {
        let (problem, d, starts) = (self.problem, self.d, self.starts);
        let (layout, settings, all) = (problem.layout, problem.settings, problem.table.lists);
        let bytes = Arena::measure(|arena| Solver::carve(arena, d, layout, settings.published));
        let jobs =
            sets.clone().zip(parameters.chunks_exact_mut(layout.len).skip(sets.start)).zip(extra);
        problem.host.share(
            self.arena,
            bytes,
            sets.len(),
            jobs,
            |arena, ((set, parameters), extra)| {
                let mut solver = Solver::carve(arena, d, layout, settings.published);
                arena.check()?;
                let held =
                    if set < settings.folds { starts[set]..starts[set + 1] } else { all..all };
                let task = Task {
                    problem,
                    lists: &[0..held.start, held.end..all],
                    terms: problem.terms(examination),
                    prior,
                };
                work(&mut solver, &task, (held, parameters), extra)
            },
        )
    }

    /// Fits a model to each of `sets`, from where its parameters stand unless `fresh`.
    fn hear(
        &mut self,
        (sets, parameters): (Range<usize>, &mut [f64]),
        model: (Examination, &Prior),
        fresh: bool,
    ) -> Result<Verdict> {
        let first = Verdict { held_out: 0.0, converged: true, passes: 0, learnt: *model.1 };
        let (mut verdicts, count) = ([first; MAX_FOLDS + 1], sets.len());
        self.each(
            (sets, parameters),
            verdicts.iter_mut(),
            model,
            |solver, task, (held, parameters), verdict| {
                let settings = task.problem.settings;
                if fresh {
                    solver.start(task, parameters);
                }
                let Outcome { converged, evaluations, .. } = if settings.published {
                    solver.expect_and_maximise(task, parameters)?
                } else {
                    solver.maximise(task, parameters)?
                };
                (verdict.converged, verdict.passes) = (converged, evaluations);
                if settings.examination == Examination::Auto {
                    let model = (task.terms[0], &*parameters);
                    verdict.held_out = -task.problem.pass(
                        &mut solver.chunk,
                        model,
                        &[held],
                        Goal::Clicks,
                        Output::Nothing,
                    );
                    verdict.learnt = solver.learn_prior(task, parameters);
                }
                Ok(())
            },
        )?;
        let verdicts = &verdicts[..count];
        let mut joint = verdicts.iter().fold(first, |joint, own| Verdict {
            held_out: joint.held_out + own.held_out,
            converged: joint.converged && own.converged,
            passes: joint.passes.max(own.passes),
            ..joint
        });
        for (term, spread) in joint.learnt.spread.iter_mut().enumerate().filter(|_| count > 0) {
            *spread =
                verdicts.iter().map(|own| own.learnt.spread[term]).sum::<f64>() / count as f64;
        }
        Ok(joint)
    }
}

/// The models worth trying on a log, each richer than or as rich as the one before.
fn candidates(
    d: &Dimensions,
    settings: &Settings<'_>,
) -> impl Iterator<Item = Examination> + use<> {
    // A given curve is the whole of examination; other terms would count its decay twice.
    let open = settings.curve.is_empty();
    let listed = open && d.max_slots > 1 && !settings.ranking_free;
    let models = [
        (Examination::Position, true),
        (Examination::Contextual, open && d.context_width > 0 && d.max_position > 1),
        (Examination::Attention, listed),
        (Examination::Neighbours, listed),
        (Examination::Sequential, listed),
    ];
    models.into_iter().filter(|model| model.1).map(|model| model.0)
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
        let mut court =
            Court { problem: Problem { table, layout, settings, host }, arena, d, starts };
        let mut verdicts =
            [Verdict { held_out: f64::NEG_INFINITY, converged: true, passes: 0, learnt: *prior };
                3];
        let mut jurors = 0;
        if settings.examination == Examination::Auto {
            jurors = if d.slots > SLOTS_FOR_TWO_JURORS { folds.min(2) } else { folds };
            let (best, trial) = (
                &mut sets.parameters[..jurors * layout.len],
                &mut sets.spare[..jurors * layout.len],
            );
            let slots = table.slots(&(0..starts[jurors])).len().max(1) as f64;
            let few_clicks =
                table.click.iter().filter(|&&click| click == 1).count() < CLICKS_TO_SEE_ATTENTION;
            let leader = &mut verdicts[0];
            for examination in candidates(d, settings) {
                let fresh = examination == Examination::Position;
                let verdict = court.hear((0..jurors, trial), (examination, prior), fresh)?;
                summary.held_out[examination as usize] =
                    (verdict.held_out / slots).min(-f64::MIN_POSITIVE);
                let margin = if examination == Examination::Attention && few_clicks {
                    -MARGIN
                } else {
                    MARGIN
                };
                if fresh || verdict.held_out > leader.held_out + margin {
                    (*leader, summary.examination) = (verdict, examination);
                    best.copy_from_slice(trial);
                }
                host.advance(0.1 * share)?;
            }
            // The spreads that the parameters suggest, for as long as they help; then all at once.
            for step in [Step::Learn, Step::Learn, Step::Scale(0.6), Step::Scale(1.7)] {
                let proposal = match step {
                    Step::Learn => leader.learnt,
                    Step::Scale(factor) => prior.scaled(factor),
                };
                trial.copy_from_slice(best);
                let verdict =
                    court.hear((0..jurors, trial), (summary.examination, &proposal), false)?;
                if verdict.held_out > leader.held_out {
                    (*leader, *prior) = (verdict, proposal);
                    best.copy_from_slice(trial);
                } else {
                    leader.learnt = verdict.learnt;
                }
                host.advance(0.05 * share)?;
            }
        }
        let model = (summary.examination, &*prior);
        if settings.cross {
            verdicts[1] = court.hear((jurors..folds, sets.parameters), model, true)?;
        }
        if settings.whole {
            let warm = jurors > 0 && !settings.published;
            if warm {
                sets.parameters.copy_within(..layout.len, folds * layout.len);
            }
            verdicts[2] = court.hear((folds..folds + 1, sets.parameters), model, !warm)?;
        }
        if settings.regression {
            let regression = (Examination::Position, &Prior::PUBLISHED);
            court.each(
                (0..folds, sets.spare),
                0..,
                regression,
                |solver, task, (_, parameters), _| solver.regress(task, parameters).map(drop),
            )?;
        }
        let used = if settings.cross { 0 } else { folds }..settings.sets();
        let curves = sets.curves.chunks_exact_mut(layout.positions).skip(used.start);
        court.each(
            (used, sets.parameters),
            curves,
            model,
            |solver, task, (_, parameters), curve| {
                solver.trace_curve(task, parameters, curve);
                Ok(())
            },
        )?;
        let judged = &verdicts[if settings.cross { 0 } else { 2 }..];
        summary.converged = judged.iter().all(|verdict| verdict.converged);
        summary.passes = judged.iter().map(|verdict| verdict.passes).max().unwrap_or(0);
        summary.item_prior = prior.spread[Term::Bias as usize];
        host.advance(if jurors > 0 { 0.3 * share } else { share })
    }
}

enum Step {
    Learn,
    Scale(f64),
}
