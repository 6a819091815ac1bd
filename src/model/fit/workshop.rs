//! Fits one model to several folds at once, on the caller's threads.

use super::MAX_FOLDS;
use super::pass::{Goal, Output};
use super::prior::Prior;
use super::solver::{Problem, Solver, Task};
use crate::error::Result;
use crate::log::Dimensions;
use crate::math::lbfgs::Outcome;
use crate::model::Examination;
use crate::runtime::arena::Arena;
use core::ops::Range;

/// How a fit went, on one fold or on several.
#[derive(Clone, Copy)]
pub(super) struct Trial {
    pub(super) held_out: f64,
    pub(super) converged: bool,
    pub(super) passes: u32,
    /// The prior that its parameters suggest.
    pub(super) learnt: Prior,
}

pub(super) struct Workshop<'a, 'w> {
    pub(super) problem: Problem<'a>,
    pub(super) arena: &'a mut Arena<'w>,
    pub(super) d: &'a Dimensions,
    pub(super) starts: &'a [usize],
}

impl Workshop<'_, '_> {
    /// Runs `work` on the parameters of each of `sets`, and its share of `extra`. A set past the
    /// folds holds nothing out.
    pub(super) fn each<E: Send>(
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
    pub(super) fn fit(
        &mut self,
        (sets, parameters): (Range<usize>, &mut [f64]),
        model: (Examination, &Prior),
        fresh: bool,
    ) -> Result<Trial> {
        let first = Trial { held_out: 0.0, converged: true, passes: 0, learnt: *model.1 };
        let (mut outcomes, count) = ([first; MAX_FOLDS + 1], sets.len());
        self.each(
            (sets, parameters),
            outcomes.iter_mut(),
            model,
            |solver, task, (held, parameters), outcome| {
                let settings = task.problem.settings;
                if fresh {
                    solver.start(task, parameters);
                }
                let Outcome { converged, evaluations, .. } = if settings.published {
                    solver.expect_and_maximise(task, parameters)?
                } else {
                    solver.maximise(task, parameters)?
                };
                (outcome.converged, outcome.passes) = (converged, evaluations);
                if settings.examination == Examination::Auto {
                    let model = (task.terms[0], &*parameters);
                    outcome.held_out = -task.problem.pass(
                        &mut solver.chunk,
                        model,
                        &[held],
                        Goal::HeldOut,
                        Output::Nothing,
                    );
                    outcome.learnt = solver.learn_prior(task, parameters);
                }
                Ok(())
            },
        )?;
        let outcomes = &outcomes[..count];
        let mut joint = outcomes.iter().fold(first, |joint, own| Trial {
            held_out: joint.held_out + own.held_out,
            converged: joint.converged && own.converged,
            passes: joint.passes.max(own.passes),
            ..joint
        });
        for (term, spread) in joint.learnt.spread.iter_mut().enumerate().filter(|_| count > 0) {
            *spread =
                outcomes.iter().map(|own| own.learnt.spread[term]).sum::<f64>() / count as f64;
        }
        Ok(joint)
    }
}
