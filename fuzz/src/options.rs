//! The settings of a call, with few enough passes and draws that it is quick.

use crate::{blank, dice::Dice, log::Log, span};
use rankope::{Estimators, Examination, VectorUnit, Weights};
use rankope_capi::options::*;
use rankope_capi::runtime::rankope_task;
use std::ffi::c_void;

/// C options, and the arrays that they point to.
pub struct Options {
    pub c: rankope_options,
    arrays: Vec<Vec<f64>>,
    predictions: Box<rankope_predictions>,
}

/// Runs the tasks backwards on this thread, which keeps a finding repeatable.
unsafe extern "C" fn backwards(_: *mut c_void, tasks: usize, task: rankope_task, job: *mut c_void) {
    // SAFETY: the library pairs the task with its context.
    (0..tasks).rev().for_each(|index| unsafe { task.unwrap()(job, index) });
}

/// Cancels once `user` percent are done.
unsafe extern "C" fn progress(user: *mut c_void, done: f64) -> i32 {
    assert!((0.0..=1.0).contains(&done), "progress of {done}");
    (100.0 * done >= user.addr() as f64).into()
}

impl Options {
    pub fn new(dice: &mut Dice<'_>, log: &Log) -> Self {
        let (clip, published) = (dice.pick(&[0.0, 1.0, f64::INFINITY]), dice.below(8) == 7);
        let mut c = rankope_options {
            estimators: Estimators::ALL.bits() & !(dice.below(1 << 16) as u32),
            metric: dice.code(5),
            weights: dice.code(Weights::ALL.len()),
            examination: dice.code(Examination::ALL.len()),
            clip: dice.real(clip),
            confidence: dice.real(0.95),
            seed: dice.pick(&[0, 1, u64::MAX]),
            draws: 1 + dice.below(4) as u32,
            window: dice.code(3),
            passes: dice.pick(&[2, 3, 5, 12]),
            folds: dice.pick(&[2, 2, 2, 3, 4, 20]),
            published: published.into(),
            resumable: dice.flag().into(),
            label: span(&b"a label of some length"[..dice.below(18)]),
            threads: 1,
            vector_unit: dice.code(VectorUnit::ALL.len() - 1),
            grid: dice.code(5).into(),
            anytime: dice.flag().into(),
            ..blank!(rankope_options)
        };
        if dice.flag() {
            c.parallel_for = Some(backwards);
            c.threads = dice.size(3);
        }
        if dice.below(8) == 7 {
            c.progress = Some(progress);
            c.progress_user = std::ptr::without_provenance_mut(dice.below(256));
        }
        let predictions = Box::new(blank!(rankope_predictions));
        let mut this = Self { c, arrays: vec![], predictions };
        this.attach(dice, log);
        this
    }

    fn attach(&mut self, dice: &mut Dice<'_>, log: &Log) {
        let mut array = |dice: &mut Dice<'_>, wanted: bool, len| {
            self.arrays.push(if wanted { dice.reals(len) } else { vec![] });
            span(&self.arrays[self.arrays.len() - 1])
        };
        let (worth, curved) = (1 + dice.below(8), dice.below(4) == 3);
        self.c.metric_weights = array(dice, self.c.metric == RANKOPE_METRIC_CUSTOM, worth);
        self.c.curve = array(dice, curved, 2 * log.depth);
        if dice.below(4) == 3 {
            let (p, form, controlled) = (&mut *self.predictions, dice.below(3), dice.flag());
            p.relevance = array(dice, true, log.candidates);
            p.examination = array(dice, true, log.slots);
            p.carry = array(dice, form == 1, log.candidates);
            p.target_examination = array(dice, form == 2, log.candidates * log.depth);
            p.control = array(dice, controlled, log.candidates * log.depth);
            p.depth = dice.size(log.depth);
            self.c.predictions = p;
        }
    }

    /// Puts a model in place of a fit or predictions. The bytes must outlive the calls.
    pub fn use_model(&mut self, model: &[u8]) {
        if !model.is_empty() {
            (self.c.model, self.c.predictions) = (span(model), std::ptr::null());
        }
    }
}

impl std::fmt::Debug for Options {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let c = &self.c;
        f.debug_struct("Options")
            .field("estimators, metric, weights", &(c.estimators, c.metric, c.weights))
            .field("examination, published, resumable", &(c.examination, c.published, c.resumable))
            .field("clip, confidence, seed", &(c.clip, c.confidence, c.seed))
            .field("draws, window, passes, folds", &(c.draws, c.window, c.passes, c.folds))
            .field("threads, vector_unit, grid", &(c.threads, c.vector_unit, c.grid))
            .field("anytime", &c.anytime)
            .field("metric_weights, curve and predictions", &self.arrays)
            .finish()
    }
}
