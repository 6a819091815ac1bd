//! Fitting one set of parameters to some of the table's lists.

use super::pass::{Chunk, Goal, Output, Pass};
use super::prior::{LEARNT, Prior};
use super::{Settings, harvest, table::Table};
use crate::error::Result;
use crate::log::Dimensions;
use crate::math::lbfgs::{Lbfgs, Outcome, Stop};
use crate::math::{lanes::PAD, ratio, total};
use crate::model::Examination;
use crate::model::layout::{GAMMA, INTERCEPT, Layout, TYPICAL, TYPICAL_LOGIT, Term, Terms};
use crate::runtime::{Host, arena::Arena};
use core::ops::Range;

/// The published method's iterations of regression EM.
const EM_ITERATIONS: u32 = 20;
/// A fit has settled when it gains less than this in log-likelihood. Moving one parameter by a
/// standard error is worth 0.5.
const SETTLED: f64 = 0.1;

/// The diagonal of the information overcounts what correlated parameters know, and so understates
/// their spread by about this factor.
const OVERCOUNT: f64 = 1.2;

/// What every fit of one call shares.
#[derive(Clone, Copy)]
pub(crate) struct Problem<'a> {
    pub(crate) table: &'a Table<'a>,
    pub(crate) layout: &'a Layout,
    /// Each item's row, from item 1 on; 0 for a rare one.
    pub(crate) rows: &'a [u32],
    pub(crate) settings: &'a Settings<'a>,
    pub(crate) host: &'a Host<'a>,
}

impl Problem<'_> {
    /// The terms that a model has, and those of them that the fit may move.
    pub(crate) fn terms(&self, examination: Examination) -> [Terms; 2] {
        let mut terms = Terms::of(examination);
        if self.settings.published {
            terms = terms.without(&[Term::Slope]);
        }
        if self.settings.curve.is_empty() {
            return [terms; 2];
        }
        [terms.without(&[Term::Context]), terms.without(&[Term::Context, Term::Position])]
    }

    /// One pass, with the model's `terms`, over `lists`.
    pub(crate) fn pass(
        &self,
        chunk: &mut Chunk<'_>,
        (terms, parameters): (Terms, &[f64]),
        lists: &[Range<usize>],
        goal: Goal<'_>,
        output: Output<'_>,
    ) -> f64 {
        let Self { table, layout, host, .. } = *self;
        Pass { unit: host.unit, table, layout, terms, parameters, slots: 0..0 }
            .run(chunk, lists, goal, output)
    }
}

/// One thread's memory for fitting.
pub(crate) struct Solver<'w> {
    pub(crate) lbfgs: Lbfgs<'w>,
    pub(crate) chunk: Chunk<'w>,
    /// Per slot, for regression EM: the chance that it was examined.
    seen: &'w mut [f32],
}

/// What a solve minimises, besides the prior.
#[derive(Clone, Copy)]
enum Loss {
    Clicks,
    Regression,
    /// The M-step; with `true`, its first pass makes the E-step.
    Complete(bool),
}

impl Loss {
    fn goal(self, seen: &mut [f32]) -> Goal<'_> {
        match self {
            Self::Clicks => Goal::Clicks,
            Self::Regression => Goal::Regression,
            Self::Complete(refresh) => Goal::Complete { seen, refresh },
        }
    }
}

/// One model, to be fitted to some lists.
pub(crate) struct Task<'a> {
    pub(crate) problem: Problem<'a>,
    pub(crate) lists: &'a [Range<usize>],
    pub(crate) terms: [Terms; 2],
    pub(crate) prior: &'a Prior,
}

impl<'w> Solver<'w> {
    pub(crate) fn carve(
        arena: &mut Arena<'w>,
        d: &Dimensions,
        layout: &Layout,
        published: bool,
    ) -> Self {
        Self {
            lbfgs: Lbfgs::carve(arena, layout.len),
            chunk: Chunk::carve(arena, d),
            seen: arena.take(if published { total([d.slots, PAD]) } else { 0 }),
        }
    }

    pub(super) fn start(&mut self, task: &Task<'_>, parameters: &mut [f64]) {
        let Problem { table, layout, settings, .. } = task.problem;
        let scratch = [&mut *self.lbfgs.gradient, &mut *self.lbfgs.scale];
        harvest::start(
            (table, layout, task.lists),
            (settings.curve, settings.published),
            parameters,
            scratch,
        );
    }

    /// Leaves the diagonal of the Fisher information in the optimiser's `gradient`.
    fn inform(&mut self, task: &Task<'_>, loss: Loss, parameters: &[f64]) {
        self.lbfgs.gradient.fill(0.0);
        let output = Output::Information(self.lbfgs.gradient);
        task.problem.pass(
            &mut self.chunk,
            (task.terms[0], parameters),
            task.lists,
            loss.goal(self.seen),
            output,
        );
    }

    fn precondition_for(&mut self, task: &Task<'_>, loss: Loss, parameters: &[f64]) {
        self.inform(task, loss, parameters);
        self.lbfgs.scale.fill(0.0);
        for term in task.terms[1].iter() {
            let precision = task.prior.precision(term);
            for index in task.problem.layout.indices(term) {
                self.lbfgs.scale[index] = 1.0 / (self.lbfgs.gradient[index] + precision);
            }
        }
        // Through attention, a rare item's bias could memorise the clicks of the few items below it. It
        // stays where the position model left it.
        if task.terms[0].has(Term::Gamma) {
            let biases = &mut self.lbfgs.scale[task.problem.layout.range(Term::Bias)];
            biases
                .iter_mut()
                .zip(task.problem.rows)
                .filter(|(_, row)| **row == 0)
                .for_each(|(scale, _)| *scale = 0.0);
        }
    }

    /// Scales each free parameter by its information, and holds the others.
    pub(crate) fn precondition(&mut self, task: &Task<'_>, parameters: &[f64]) {
        self.lbfgs.forget();
        self.precondition_for(task, Loss::Clicks, parameters);
    }

    fn descend(
        &mut self,
        task: &Task<'_>,
        mut loss: Loss,
        parameters: &mut [f64],
        stop: Stop,
    ) -> Result<Outcome> {
        let (problem, Self { lbfgs, chunk, seen }) = (&task.problem, self);
        lbfgs.minimise(parameters, stop, &mut |point, gradient| {
            problem.host.advance(0.0)?;
            gradient.fill(0.0);
            let value = problem.pass(
                chunk,
                (task.terms[0], point),
                task.lists,
                loss.goal(seen),
                Output::Gradient(gradient),
            );
            if let Loss::Complete(refresh) = &mut loss {
                *refresh = false;
            }
            Ok(value + task.prior.penalty(problem.layout, task.terms[1], point, gradient))
        })
    }

    /// Before γ leaves zero, measures attention from the mean relevance of what was shown.
    pub(crate) fn centre_attention(&mut self, task: &Task<'_>, parameters: &mut [f64]) {
        if task.terms[0].has(Term::Gamma) && parameters[GAMMA] == 0.0 {
            let slots: usize =
                task.lists.iter().map(|lists| task.problem.table.slots(lists).len()).sum();
            let sum = task.problem.pass(
                &mut self.chunk,
                (task.terms[0], parameters),
                task.lists,
                Goal::Relevance,
                Output::Nothing,
            );
            parameters[TYPICAL] = ratio(sum, slots as f64).clamp(1e-12, 1.0 - 1e-12);
            parameters[TYPICAL_LOGIT] = crate::math::logit(parameters[TYPICAL]);
        }
    }

    /// Maximises the penalised likelihood, from where `parameters` stand.
    pub(super) fn maximise(&mut self, task: &Task<'_>, parameters: &mut [f64]) -> Result<Outcome> {
        let layout = task.problem.layout;
        let absent = Terms::ALL.into_iter().filter(|&term| !task.terms[0].has(term));
        absent.for_each(|term| parameters[layout.range(term)].fill(0.0));
        let fresh = parameters[layout.biases..layout.draws].iter().all(|&bias| bias == 0.0);
        if fresh && task.terms[0].has(Term::Gamma) && layout.has_rare_items() {
            self.maximise(
                &Task { terms: task.problem.terms(Examination::Position), ..*task },
                parameters,
            )?;
        }
        self.centre_attention(task, parameters);
        // With many parameters, chance alone leaves more to gain than any of them is worth.
        let gain = SETTLED + 2e-5 * layout.len as f64;
        let (mut outcome, mut round) =
            (Outcome { converged: false, evaluations: 0, gained: 0.0 }, if fresh { 8 } else { 40 });
        self.lbfgs.forget();
        while !outcome.converged && outcome.evaluations < task.problem.settings.passes {
            // The information changes as the fit moves, most of all early on.
            self.precondition_for(task, Loss::Clicks, parameters);
            let evaluations = round.min(task.problem.settings.passes - outcome.evaluations);
            let last = self.descend(
                task,
                Loss::Clicks,
                parameters,
                Stop { evaluations, gain, share: 0.0 },
            )?;
            outcome = Outcome { evaluations: outcome.evaluations + last.evaluations, ..last };
            round = round.saturating_mul(4);
        }
        Ok(outcome)
    }

    /// The published regression EM, from the harvested start.
    pub(super) fn expect_and_maximise(
        &mut self,
        task: &Task<'_>,
        parameters: &mut [f64],
    ) -> Result<Outcome> {
        // Relevance starts from a regression that takes every slot as examined.
        let relevance = task.terms[1].without(&[Term::Position, Term::Context, Term::Draw]);
        let opening = Task { terms: [relevance; 2], ..*task };
        self.seen.fill(1.0);
        self.lbfgs.forget();
        self.precondition_for(&opening, Loss::Complete(false), parameters);
        let stop = Stop { evaluations: 20, gain: 0.0, share: 0.03 };
        let mut passes =
            self.descend(&opening, Loss::Complete(false), parameters, stop)?.evaluations;
        self.lbfgs.forget();
        for iteration in 0..EM_ITERATIONS {
            // The M-step's Hessian changes slowly, so later steps reuse what earlier ones learnt.
            if iteration < 2 || iteration == 5 {
                self.precondition_for(task, Loss::Complete(true), parameters);
            }
            let evaluations = match iteration {
                0 | 1 => 8,
                2..6 => 3,
                _ => 2,
            };
            passes += self
                .descend(task, Loss::Complete(true), parameters, Stop { evaluations, ..stop })?
                .evaluations;
        }
        Ok(Outcome { converged: true, evaluations: passes, gained: 0.0 })
    }

    /// The published regression of the click on position, context and item.
    pub(super) fn regress(&mut self, task: &Task<'_>, parameters: &mut [f64]) -> Result<Outcome> {
        let table = task.problem.table;
        let slots = || task.lists.iter().flat_map(|lists| table.slots(lists));
        let clicks = slots().filter(|&slot| table.click[slot] == 1).count();
        parameters.fill(0.0);
        parameters[INTERCEPT] =
            crate::math::logit((clicks as f64 + 0.5) / (slots().count() as f64 + 1.0));
        self.lbfgs.forget();
        self.precondition_for(task, Loss::Regression, parameters);
        let stop = Stop { evaluations: task.problem.settings.passes, gain: 0.3, share: 0.0 };
        self.descend(task, Loss::Regression, parameters, stop)
    }

    /// MacKay's update of each learnt term's spread: its squared size over its effective number of
    /// parameters, with one pseudo-parameter of the present spread.
    pub(super) fn learn_prior(&mut self, task: &Task<'_>, parameters: &[f64]) -> Prior {
        self.inform(task, Loss::Clicks, parameters);
        let mut learnt = *task.prior;
        for term in LEARNT.into_iter().filter(|&term| task.terms[1].has(term)) {
            let precision = task.prior.precision(term);
            let (mut squares, mut effective) = (1.0 / precision, 1.0);
            for index in task.problem.layout.indices(term) {
                squares += parameters[index] * parameters[index];
                effective += self.lbfgs.gradient[index] / (self.lbfgs.gradient[index] + precision);
            }
            learnt.spread[term as usize] = OVERCOUNT * libm::sqrt(squares / effective);
        }
        learnt
    }

    /// Writes the mean examination by place. A place that no slot has takes that of its neighbour.
    pub(super) fn trace_curve(&mut self, task: &Task<'_>, parameters: &[f64], curve: &mut [f64]) {
        let counts = &mut self.lbfgs.gradient[..curve.len()];
        counts.fill(0.0);
        curve.fill(0.0);
        task.problem.pass(
            &mut self.chunk,
            (task.terms[0], parameters),
            task.lists,
            Goal::Curve(curve, counts),
            Output::Nothing,
        );
        let mut last = counts
            .iter()
            .position(|&count| count > 0.0)
            .map_or(1.0, |top| curve[top] / counts[top]);
        for (e, &count) in curve.iter_mut().zip(&*counts) {
            last = if count > 0.0 { ratio(*e, count) } else { last };
            *e = last.max(1e-100);
        }
    }
}
